"""Find the columns that tell a row's time: by what they hold, and for numbers by their header."""

import re
from collections.abc import Callable, Collection
from itertools import pairwise
from typing import NamedTuple

from ..text.clock import OFFSETS, has_clock, looks_like_time, split_range
from ..text.headers import as_text, folded
from ..text.numerals import is_number
from ..text.sheets import Sheet

_WORDS = {
    "year": "year yr yyyy jahr année annee año ano anno jaar rok",
    "month": "month mm monat mois mes mês mese maand",
    "day": "day dd tag jour día dia giorno dag",
    "minute": "minute min",
    "minutes": "minutes periodminutes duration durationminutes lengthminutes",
    "hour": "hour hours hr he hb hourending hourbeginning hourend hourofday stunde heure hora ora "
    "uur godzina timme oprhr ophour deliveryhour hrend hrending tradinghour",
    "period": "period interval step t time timestep snapshot index periode période periodo "
    "settlementperiod tradingperiod sp halfhour quarterhour block timeblock slot deliveryinterval",
    "stamp": "date datum fecha data timestamp datetime starttime intervalstart localtime timeutc "
    "utc zeit zeitpunkt",
}
TIME_HEADERS = {word: role for role, words in _WORDS.items() for word in words.split()}
_ENDING = re.compile(r"ending|(?:\b|_)(?:end|he|to|bis|ende|fin|until)(?:\b|_)", re.IGNORECASE)
_UNIVERSAL = re.compile(r"(?:\b|_)(?:utc|gmt)(?![+−-]\s?\d)|utc$|gmt$", re.IGNORECASE)
_BEGINNING = re.compile(r"begin|start|(?:\b|_)(?:hb|from|von)(?:\b|_)", re.IGNORECASE)
_COUNT = re.compile(
    r"(?:he?|hb|hour|sp|p)?\s?(\d{1,9})(?:[.,]0+)?\s?(?:\*|[abdx]|dst)?", re.IGNORECASE
)
_COMPACT = re.compile(
    r"((?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01]))(\d\d)?(\d\d)?(\d\d)?"
)
_OFFSET = re.compile(r"(?:utc|gmt)?[+-]\d\d:\d\d", re.IGNORECASE)


class TimeColumns(NamedTuple):
    roles: dict[str, int]  # the columns that are read: "stamp", "date", "clock", "hour" and so on
    spare: list[int]  # those that tell the same again


def count_in(text: str) -> int | None:
    """Such as 7, HE07, or 2* for the second pass of an hour."""
    match = _COUNT.fullmatch(text)
    return int(match[1]) if match else None


def header_words(sheet: Sheet, column: int) -> str:
    """With the row of units, and with IntervalEnd as two words."""
    text = " ".join(sheet.header[column : column + 1] + sheet.unit_row[column : column + 1])
    return re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{4})(?=END)|(?<=END)(?=TIME)", " ", text)


def marks_end(sheet: Sheet, column: int) -> bool | None:
    """None where the header does not say."""
    words = header_words(sheet, column)
    return False if _BEGINNING.search(words) else True if _ENDING.search(words) else None


def is_universal(sheet: Sheet, column: int) -> bool:
    return bool(_UNIVERSAL.search(header_words(sheet, column)))


def is_compact_time(text: str) -> bool:
    return bool(_COMPACT.fullmatch(text))


def stamp_text(text: str) -> str:
    """A time that is written as one number, in words that `parse_time` reads."""
    if match := _COMPACT.fullmatch(text):
        return f"{match[1]} {':'.join(match.groups('00')[1:])}" if match[2] else match[1]
    return text


def find_time_columns(
    sheet: Sheet, is_data: Callable[[int], bool], values: Collection[str]
) -> TimeColumns:
    """`values` are the folded headers of columns that never hold a time."""
    found: dict[str, list[int]] = {}
    for column in range(len(sheet.header)):
        texts = [as_text(c) for row in sheet.rows[:400] for c in row.cells[column : column + 1]]
        texts = [text for text in texts if text]
        is_open = texts and not is_data(column) and folded(sheet.header[column]) not in values
        if is_open and (role := _role(sheet, column, texts)):
            found.setdefault(role, []).append(column)
    if "count" in found:
        _settle_counts(sheet, found)
    roles = _chosen(sheet, found)
    spare = [c for columns in found.values() for c in columns if c not in roles.values()]
    return TimeColumns(roles, spare)


def _role(sheet: Sheet, column: int, texts: list[str]) -> str | None:
    header = folded(sheet.header[column])
    named = TIME_HEADERS.get(header) or TIME_HEADERS.get(folded(sheet.heading(column).stem))
    if header.startswith(("hourend", "hourbegin")):
        named = "hour"
    sample = texts[:: max(len(texts) // 7, 1)]
    if all(text.casefold() in OFFSETS or _OFFSET.fullmatch(text) for text in sample):
        return "zone" if re.search("zone|tz|offset", header) and header != "zone" else None
    if named == "minutes" or (named in ("year", "month", "day", "minute") and is_number(texts[0])):
        return named
    timely = sum(looks_like_time(text) or is_compact_time(text) for text in sample)
    may_be_compact = named or re.search("dat|time", header) or not header
    if 2 * timely >= len(sample) and (may_be_compact or not is_number(texts[0])):
        return _time_role([stamp_text(text) for text in texts])
    if not all(is_number(text) or count_in(text) is not None for text in sample):
        return "stamp" if named in ("stamp", "period", "hour") and header != "data" else None
    return _number_role(sheet, column, named, texts)


def _time_role(texts: list[str]) -> str:
    starts = [(split_range(text) or (text,))[0] for text in texts[:60]]
    if all(
        re.match(r"\d\d?(?:[:h]|\s?[aApP]\.?[mM])|1899-|1900-01-0", text) for text in starts[:3]
    ):
        return "clock"
    timed = [t for t in starts if has_clock(t) and not re.search(r"[T ]0?0:00(:00)?$", t)]
    return "stamp" if timed else "date"


def _number_role(sheet: Sheet, column: int, named: str | None, texts: list[str]) -> str | None:
    header, counts = folded(sheet.header[column]), [count_in(text) for text in texts]
    is_timely = named in ("stamp", "period", "hour") or bool(re.search("time|date|epoch", header))
    if is_timely and re.fullmatch(r"[1-4]\d{9}(\d{3})?", texts[0]):
        return "epoch"
    is_count = None not in counts and header in (
        "timestamp",
        "time",
        "t",
        "period",
        "step",
        "index",
        "hour",
    )
    if is_timely and not is_count and re.fullmatch(r"[2-7]\d{4}([.,]\d+)?", texts[0]):
        return "serial"
    if named in ("hour", "period"):
        return named
    if named == "stamp" and header != "data":
        return "period"
    steps = [b - a for a, b in pairwise(counts) if a is not None and b is not None]
    counts_up = (
        None not in counts and 4 * sum(abs(step) == 1 for step in steps) >= 3 * len(steps) > 0
    )
    is_small = counts_up and min(count or 0 for count in counts) <= (1 if len(texts) > 24 else 24)
    return (
        "count" if is_small and sheet.header[column] and not sheet.heading(column).measure else None
    )


def _settle_counts(sheet: Sheet, found: dict[str, list[int]]) -> None:
    """An unknown header over 1, 2, 3 numbers the periods only where a date repeats without it."""
    column = found.pop("count")[0]
    dates = found.get("date") or found.get("day")
    if dates and not found.keys() & {"stamp", "clock", "hour", "period"}:
        cells = [cell for row in sheet.rows[:400] for cell in row.cells[dates[0] : dates[0] + 1]]
        if len(set(cells)) < len(cells):
            found["period"] = [column]


def _chosen(sheet: Sheet, found: dict[str, list[int]]) -> dict[str, int]:
    def varied(column: int) -> int:
        return len({cell for row in sheet.rows[:400] for cell in row.cells[column : column + 1]})

    roles: dict[str, int] = {role: found[role][0] for role in ("minutes", "zone") if role in found}
    for role in "stamp", "clock":
        # A time that never changes, such as that of publication, is not the rows' own.
        most = max(map(varied, found.get(role, ())), default=0)
        columns = [c for c in found.get(role, ()) if 2 * varied(c) > most]
        has_others = bool(found.keys() & {"hour", "period", "clock"} - {role})
        if columns and not (most == 1 < len(sheet.rows) and has_others):
            roles |= _ends_and_zones(sheet, role, columns)
            if role == "stamp":
                return roles
    for role in "epoch", "serial":
        if role in found and not found.keys() & {"date", "year"}:
            column = found[role][0]
            cells = [as_text(c) for row in sheet.rows[:400] for c in row.cells[column : column + 1]]
            # A day's number with a fraction tells the time of day itself.
            is_day = role == "serial" and not any(re.search(r"[.,]0*[1-9]", c) for c in cells)
            roles["date" if is_day and found.keys() & {"clock", "hour", "period"} else "stamp"] = (
                column
            )
    if "date" in found:
        roles["date"] = max(found["date"], key=varied)
    elif found.keys() >= {"year", "month", "day"}:
        roles |= {role: found[role][0] for role in ("year", "month", "day")}
    if not roles.keys() & {"clock", "stamp"}:
        dates = [roles[key] for key in ("date", "year", "month", "day") if key in roles]
        rows = sheet.rows[:400]
        days = {tuple(cell for c in dates for cell in row.cells[c : c + 1]) for row in rows}
        roles |= {role: found[role][0] for role in ("hour", "period", "minute") if role in found}
        if len(days) == len(rows) > 2:  # a row a day, so a period only numbers the rows
            roles.pop("period", None)
    return roles


def _ends_and_zones(sheet: Sheet, role: str, columns: list[int]) -> dict[str, int]:
    """The local start is read. A UTC time beside it gives the offset, and an end the length."""
    first = min(columns, key=lambda c: (bool(marks_end(sheet, c)), is_universal(sheet, c)))
    roles, is_end = {role: first}, bool(marks_end(sheet, first))
    for column in columns:
        same_end = bool(marks_end(sheet, column)) == is_end
        same_clock = is_universal(sheet, column) == is_universal(sheet, first)
        if same_end != same_clock and (same_clock or is_universal(sheet, column)):
            roles.setdefault("end" if same_clock else "universal", column)
    return roles
