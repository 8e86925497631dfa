"""Timestamps as people write them, and the periods that they imply."""

import re
import warnings
from collections import Counter
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone
from itertools import pairwise
from typing import NamedTuple

from ..._errors import CaseError, CaseWarning
from ..._model import checks

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_OFFSETS = {"z": 0, "utc": 0, "gmt": 0, "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_OFFSETS |= {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_CLOCK = re.compile(
    r"(?:^|[\st,:])(?P<hour>\d{1,2})(?::(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?|(?=\s?[ap]\.?m))"
    r"\s?(?:(?P<half>[ap])\.?m\.?)?\s?(?P<zone>[a-z]{1,4})?\s?(?P<offset>[+-]\d\d:?(?:\d\d)?)?$"
)
_ZONES = ("America/New_York", "Europe/Berlin", "Australia/Sydney", "Pacific/Auckland")
_HOUR = timedelta(hours=1)


class Timing(NamedTuple):
    start: datetime | None
    minutes: float | None  # None if a single row leaves it open
    slots: list[int] | None = None  # where gaps are allowed: each row's period


def parse_time(text: str, day_first: bool) -> datetime:
    """`day_first` settles dates such as 03/08/2026; those with dots always have the day first."""
    text = " ".join(text.casefold().split())
    with suppress(ValueError, OverflowError):
        if len(text) > 60:
            raise ValueError
        with suppress(ValueError):
            return datetime.fromisoformat(text.upper())
        clock = _CLOCK.search(text)
        day = _parse_date(text[: clock.start()] if clock else text, day_first)
        return day if clock is None else _with_clock(day, clock)
    raise CaseError(f"{checks.shown(text)} is not a time such as 2026-03-08 13:00")


def _parse_date(text: str, day_first: bool) -> datetime:
    parts = re.findall(r"\d+", text)
    named = [word[:3] for word in re.findall("[a-z]+", text) if word[:3] in _MONTHS]
    if not text.strip():
        return datetime(1900, 1, 1)  # a time of day alone
    if named:
        day, year = parts[::-1] if len(parts[0] if parts else "") == 4 else parts
        month = str(1 + _MONTHS.index(named[0]))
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
    if (
        hour > (12 if clock["half"] else 24)
        or minute > 59
        or clock["zone"] not in (None, *_OFFSETS)
    ):
        raise ValueError
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "p")
    if clock["offset"]:
        day = day.replace(
            tzinfo=datetime.fromisoformat(f"2000-01-01T00:00{clock['offset'].rstrip(':')}").tzinfo
        )
    elif clock["zone"]:
        day = day.replace(tzinfo=timezone(_OFFSETS[clock["zone"]] * _HOUR))
    return day + timedelta(
        hours=hour, minutes=minute, seconds=float((clock["second"] or "0").replace(",", "."))
    )


def timing(
    stamps: list[tuple[str, timedelta]],
    places: list[str],
    lengths: list[float] | None,
    gaps_allowed: bool = False,
) -> Timing:
    """From each row's stamp, and any numbered hour to add to it. `lengths` are given minutes."""
    outcomes, errors = [], []
    for day_first in False, True:
        times: list[datetime] = []
        try:
            for (text, extra), place in zip(stamps, places, strict=True):
                try:
                    moment = parse_time(text, day_first) + extra
                    # Spreadsheets keep times as fractions of a day, which drift by microseconds.
                    times.append((moment + timedelta(seconds=0.5)).replace(microsecond=0))
                except (CaseError, OverflowError) as error:
                    raise CaseError(f"{place}: {error}") from None
            numbered = any(extra for _, extra in stamps)
            outcomes.append(_spacing(times, places, lengths, numbered, gaps_allowed))
        except CaseError as error:
            errors.append((len(times), not day_first, error))
        if not re.match(r"\s*\d{1,2}[/-]\d", stamps[0][0]):
            break
    if not outcomes:
        raise max(errors, key=lambda item: item[:2])[2]
    found, changes = outcomes[0]
    if found.minutes != outcomes[-1][0].minutes:
        raise CaseError(f"{places[0]}: the day or the month could come first; write 2026-03-08")
    if found != outcomes[-1][0]:
        changes = [
            f"{places[0]}: the day or the month could come first, so start_time is left unset"
        ]
        found = found._replace(start=None)
    for note in changes:
        warnings.warn(note, CaseWarning, stacklevel=2)
    return found


def _spacing(
    times: list[datetime],
    places: list[str],
    lengths: list[float] | None,
    numbered: bool,
    gaps_allowed: bool,
) -> tuple[Timing, list[str]]:
    for moment, place in zip(times, places, strict=True):
        if (moment.tzinfo is None) != (times[0].tzinfo is None):
            raise CaseError(f"{place}: some times have a UTC offset and some do not")
    gaps = [after - before for before, after in pairwise(times)]
    is_dateless = times[0].date() == datetime(1900, 1, 1).date()
    if is_dateless:
        gaps = [gap % timedelta(days=1) for gap in gaps]
    counts = Counter(gap for gap in gaps if gap > timedelta())
    usual = min(counts, key=lambda gap: (-counts[gap], gap), default=_HOUR)
    notes, changed, slots = [], set(), [0]
    for n, gap in enumerate(gaps):
        slots.append(slots[-1] + 1)
        extra = gap - (timedelta(minutes=min(abs(lengths[n]), 1e9)) if lengths else usual)
        if abs(extra) <= timedelta(seconds=1):
            continue
        day = times[n] - _HOUR * numbered * (times[n].hour == 0)
        if (
            (numbered or day.hour <= 3)
            and day.date() not in changed
            and extra in _clock_changes(day)
        ):
            changed.add(day.date())
            notes.append(
                f"{places[n + 1]}: read as a clock change, giving a {24 - extra // _HOUR}-hour day"
            )
            continue
        if gaps_allowed and extra > timedelta() and not extra % usual:
            slots[-1] += extra // usual
            continue
        cause = "a gap" if extra > timedelta() else "a repeat" if not gap else "out of step"
        raise CaseError(f"{places[n + 1]}: {cause} in the times: {times[n + 1]} follows {times[n]}")
    minutes = usual.total_seconds() / 60 if gaps else None
    return Timing(
        None if is_dateless else times[0], minutes, slots if gaps_allowed else None
    ), notes


def _clock_changes(day: datetime) -> set[timedelta]:
    """How far clocks commonly move on this date; nothing for a stated offset."""
    from zoneinfo import ZoneInfo

    changes = set()
    for zone in _ZONES if day.tzinfo is None else ():
        with suppress(KeyError, OSError, OverflowError):
            start, end = (
                day.replace(hour=h, tzinfo=ZoneInfo(zone)).astimezone(UTC) for h in (0, 12)
            )
            changes.add(12 * _HOUR - (end - start))
    return changes
