"""Times, time zones, and the calendar's blocks."""

import re
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from typing import NamedTuple

import numpy as np

from .._errors import CaseError
from . import checks

CALENDAR = ("hour", "day", "week", "month", "year")

_OFFSET = re.compile(r"(?:UTC)?([+-])([01]\d|2[0-3])(?::?([0-5]\d))?")
_MONDAY = datetime(2001, 1, 1)


def zone_named(name: str) -> tzinfo:
    if name in ("UTC", "Z"):
        return UTC
    if offset := _OFFSET.fullmatch(name):
        sign, hours, minutes = offset.groups("0")
        return timezone(int(f"{sign}1") * timedelta(hours=int(hours), minutes=int(minutes)))
    from zoneinfo import ZoneInfo, available_timezones

    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        if not (known := available_timezones()):
            raise CaseError(
                f"time_zone {checks.shown(name)} cannot be looked up, because this machine has no "
                "database of time zones; install the tzdata package"
            ) from None
        hint = checks.suggestion(name, known)
        raise CaseError(
            f"time_zone must be a name such as America/New_York or an offset such as -05:00, "
            f"not {checks.shown(name)}{hint}"
        ) from None


def is_time(value: object) -> bool:
    return isinstance(value, str | date | np.datetime64)


def checked_time(value: object, place: str) -> datetime:
    """A date is its first instant. A zone becomes its offset, so that sums give true times."""
    if isinstance(value, np.datetime64):
        value = str(value.astype("datetime64[us]"))
    try:
        text = value if isinstance(value, str) else value.isoformat()  # type: ignore[attr-defined]
        time = datetime.fromisoformat(text)
    except (ValueError, AttributeError, TypeError):
        raise CaseError(
            f"{place} must be a time such as 2026-03-08T00:00-05:00, not {checks.shown(value)}"
        ) from None
    return time.replace(fold=getattr(value, "fold", 0)) if time.tzinfo is None else time


class Clock(NamedTuple):
    """Turns times into positions, counted in units of `minutes` from `zero`, and back."""

    zero: datetime  # in UTC, unless the zone is not known
    zone: tzinfo | None
    minutes: float = 1.0

    @classmethod
    def starting(cls, start: datetime, time_zone: str | None) -> "Clock":
        zone = start.tzinfo if time_zone is None else zone_named(time_zone)
        if zone is None:
            return cls(start, None)
        try:
            return cls(start.replace(tzinfo=start.tzinfo or zone).astimezone(UTC), zone)
        except OverflowError:
            raise CaseError(f"start_time {start} is outside the calendar") from None

    def position(self, time: datetime, place: str = "the time") -> float:
        if time.tzinfo is not None and self.zone is None:
            raise CaseError(
                f"{place} has a UTC offset, but the case's start_time has none; give a time_zone"
            )
        elapsed = time.replace(tzinfo=time.tzinfo or self.zone) - self.zero
        return elapsed.total_seconds() / 60 / self.minutes

    def time(self, position: float) -> datetime:
        time = self.zero + timedelta(milliseconds=round(60_000 * position * self.minutes))
        if self.zone is None:
            return time
        return time.astimezone(timezone(time.astimezone(self.zone).utcoffset() or timedelta()))

    def block_at(self, position: float, unit: str) -> int:
        """The number of the hour, day, week, month or year that holds this position."""
        local = self.time(position)
        if unit == "hour":
            return int((position * self.minutes + self._past_the_hour() + 1e-6) // 60)
        if unit in ("day", "week"):
            return (local.date() - _MONDAY.date()).days // (7 if unit == "week" else 1)
        return local.year if unit == "year" else 12 * local.year + local.month - 1

    def block_start(self, number: int, unit: str) -> float:
        if unit == "hour":  # counted in true hours, since a clock change repeats or skips one
            return (60 * number - self._past_the_hour()) / self.minutes
        if unit in ("day", "week"):
            return self.position(_MONDAY + timedelta(days=number * (7 if unit == "week" else 1)))
        year, month = (number, 0) if unit == "year" else divmod(number, 12)
        return self.position(datetime(year, month + 1, 1))

    def _past_the_hour(self) -> float:
        local = self.time(0)
        return local.minute + (local.second + 1e-6 * local.microsecond) / 60


def time_at(clock: Clock | None, position: float) -> datetime | None:
    """None without a clock, or outside the calendar."""
    try:
        return None if clock is None else clock.time(position)
    except OverflowError:
        return None
