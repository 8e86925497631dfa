"""Timestamps as people write them."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone
from functools import lru_cache

from ..._errors import CaseError
from ..._model import checks

NO_DATE = datetime(1900, 1, 1)  # the day of a time that has none

_MONTH_NAMES = (
    *("jan ene gen", "feb fev fév", "mar mär mrz mrt", "apr avr abr", "may mai mei mag maj"),
    *("jun juin giu", "jul juil lug", "aug aoû aou ago", "sep set", "oct okt ott out", "nov"),
    "dec dez déc dic",
)
_MONTHS = {name: n for n, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
OFFSETS: dict[str, float] = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "bst": 1, "west": 1, "cet": 1}
OFFSETS |= {"cest": 2, "mez": 1, "mesz": 2, "eet": 2, "eest": 3, "jst": 9, "kst": 9, "sast": 2}
OFFSETS |= {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
OFFSETS |= {"ast": -4, "adt": -3, "akst": -9, "akdt": -8, "hst": -10, "nzst": 12, "nzdt": 13}
OFFSETS |= {"aest": 10, "aedt": 11, "acst": 9.5, "acdt": 10.5, "awst": 8}
# These say that the clock is the local one, or mark the second pass of an hour.
_LOCAL = re.compile(r"(?<=[\dm.])(?:\s?\*|\s(?:dst|[ecmp]p?t|lt|local|uhr)|\[[a-z_/]+\])$")
_CLOCK = re.compile(
    r"(?:^|[\st,:])(?P<hour>\d{1,2})(?::(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?|(?=\s?[ap]\.?m))"
    r"\s?(?:(?P<half>[ap])\.?m\.?)?\s?(?P<zone>[a-z]{1,4})?\s?(?P<offset>[+-]\d\d:?(?:\d\d)?)?$"
)
_HOUR = timedelta(hours=1)
_RANGE = re.compile(r"(.*\d:\d\d.*?)\s+(?:[-–—~/]|to|bis|à)\s+(.*\d.*)")
_TIGHT_RANGE = re.compile(r"(.*\d:\d\dZ?)[-–—/](\d{4}-.*|\d\d?:\d\d)")
_HOUR_RANGE = re.compile(r"(.*\s|)(\d\d?)\s*[-–—]\s*(\d\d?)")


def split_range(text: str) -> tuple[str, str] | None:
    """Its two ends. A time that is followed by a UTC offset is no range."""
    if len(text) > 130:
        return None
    if match := _RANGE.fullmatch(text):
        return match[1], match[2]
    if (match := _HOUR_RANGE.fullmatch(text)) and (int(match[3]) - int(match[2])) % 24 == 1:
        return f"{match[1]}{match[2]}:00", f"{match[3]}:00"
    match = _TIGHT_RANGE.fullmatch(text)
    return (match[1], match[2]) if match and (len(match[1]) < 6 or len(match[2]) > 5) else None


def looks_like_time(text: str) -> bool:
    """A number alone never does."""
    if not re.search(
        r"\d[:/-]\s?\d|\d\.\d\d?\.\s?\d|\d\W*[^\W\d_]|[^\W\d]{3}\W+\d| - ", text[:130]
    ):
        return False
    for day_first in False, True:
        with suppress(CaseError):
            return bool(parse_time((split_range(text) or (text,))[0], day_first))
    return False


def has_clock(text: str) -> bool:
    return bool(_CLOCK.search(_tidied(text)) or re.search(r"\dT\d", text))


def _tidied(text: str) -> str:
    text = re.sub(r"\(([a-z]+)\)$", r" \1", " ".join(text.casefold().split()))
    text = re.sub(r"(?<![\d.])(\d\d?)h(\d\d)$", r"\1:\2", " ".join(text.split()))
    return _LOCAL.sub("", text)


def parse_time(text: str, day_first: bool) -> datetime:
    """`day_first` settles dates such as 03/08/2026; those with dots always have the day first."""
    with suppress(ValueError):
        return datetime.fromisoformat(text)
    text = _tidied(text)
    with suppress(ValueError, OverflowError):
        if len(text) > 60:
            raise ValueError
        with suppress(ValueError):
            return datetime.fromisoformat(text.upper())
        clock = _CLOCK.search(text)
        day = _parse_date(text[: clock.start()] if clock else text, day_first)
        return day if clock is None else _with_clock(day, clock)
    raise CaseError(f"{checks.shown(text)} is not a time such as 2026-03-08 13:00")


@lru_cache(maxsize=64)
def _parse_date(text: str, day_first: bool) -> datetime:
    parts = re.findall(r"\d+", text)
    words = [part for word in re.findall(r"[^\W\d_]+", text) for part in (word[:4], word[:3])]
    named = [_MONTHS[word] for word in words if word in _MONTHS]
    if not text.strip():
        return NO_DATE
    if named:
        day, year = parts[::-1] if len(parts[0] if parts else "") == 4 else parts
        month = str(named[-1])
    elif len(parts) == 1 and len(parts[0]) == 8:
        year, month, day = parts[0][:4], parts[0][4:6], parts[0][6:]
    elif parts and len(parts[0]) == 4:
        year, month, day = parts
    elif day_first or "." in text:
        day, month, year = parts
    else:
        month, day, year = parts
    return datetime(int(year) + 2000 * (len(year) <= 2), int(month), int(day))


def _with_clock(day: datetime, clock: re.Match[str]) -> datetime:
    hour, minute = int(clock["hour"]), int(clock["minute"] or 0)
    if hour > (12 if clock["half"] else 24) or minute > 59 or clock["zone"] not in (None, *OFFSETS):
        raise ValueError
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "p")
    if clock["offset"]:
        day = day.replace(
            tzinfo=datetime.fromisoformat(f"2000-01-01T00:00{clock['offset'].rstrip(':')}").tzinfo
        )
    elif clock["zone"]:
        day = day.replace(tzinfo=timezone(OFFSETS[clock["zone"]] * _HOUR))
    return day + timedelta(
        hours=hour, minutes=minute, seconds=float((clock["second"] or "0").replace(",", "."))
    )


def from_number(value: float) -> datetime:
    """Seconds since 1970, or a spreadsheet's days, which rounding leaves good to the minute."""
    if value < 1e9:
        return datetime(1899, 12, 30) + timedelta(minutes=round(1440 * value))
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(
        seconds=value / (1e3 if value > 1e11 else 1)
    )
