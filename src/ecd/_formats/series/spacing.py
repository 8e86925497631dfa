"""The periods that a table's times imply."""

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from itertools import groupby, pairwise
from statistics import median
from typing import NamedTuple

from ..._errors import CaseError
from ..text.clock import NO_DATE

_ZONES = ("America/New_York", "Europe/Berlin", "Australia/Sydney", "Pacific/Auckland")
_ROUND_MINUTES = (1, 2, 3, 5, 6, 10, 12, 15, 20, 30, 60, 120, 180, 240, 360, 480, 720, 1440)
_DRIFT = 0.1  # of a period
_SECOND = 1.01 / 60
_RUN = 3  # equal gaps that show a change of period, and not missing rows


class Stamps(NamedTuple):
    """A time for each row, in the rows' order."""

    times: list[datetime]
    place: Callable[[int], str]
    lengths: list[float] | None = None  # minutes, where the table states them
    mark_ends: bool = False
    is_numbered: bool = False  # a date and a count, so a clock change may show at the day's end
    are_lengths_rough: bool = False  # from a second time, which may be on another clock


class Spacing(NamedTuple):
    starts: list[datetime]  # as the table's own clock shows them
    minutes: list[float] | None  # None if a single row leaves it open
    slots: list[int]  # each row's period, counting those that are missing
    notes: list[str]


class RepeatError(CaseError):
    """Two rows have the same time."""


def spacing(stamps: Stamps, gaps_allowed: bool = False) -> Spacing:
    times, notes = stamps.times, list[str]()
    for n, time in enumerate(times):
        if (time.tzinfo is None) != (times[0].tzinfo is None):
            raise CaseError(f"{stamps.place(n)}: some times have a UTC offset and some do not")
    if stamps.lengths is None and (steady := _without_drift(times)) != times:
        times = steady
        notes.append(f"{stamps.place(0)}: the times drift, and are rounded to even periods")
    gaps = _gaps(times)
    counts = Counter(gap for gap in gaps if gap > 0)
    usual = min(counts, key=lambda gap: (-counts[gap], gap), default=60.0)
    stated = stamps.lengths and stamps.lengths[stamps.mark_ends :]
    gaps = _without_clock_changes(stamps._replace(times=times), gaps, stated, usual, notes)
    odd = _unexplained(gaps, usual) if stated is None else _unlike(gaps, stated, stamps)
    slots = [0]
    for n, gap in enumerate(gaps):
        expected = stated[n] if stated else usual
        slots.append(slots[-1] + 1)
        if n in odd and gaps_allowed and expected > 0 < gap and not gap % expected:
            slots[-1], gaps[n] = slots[-1] + int(gap // expected) - 1, expected
        elif n in odd:
            cause = "a gap" if gap > expected else "a repeat" if not gap else "out of step"
            hint = "; if that period is so long, add a column of minutes" * (gap > expected)
            raise (RepeatError if gap == 0 else CaseError)(
                f"{stamps.place(n + 1)}: {cause} in the times: {times[n + 1]} follows "
                f"{times[n]}{hint}"
            )
    minutes = _lengths(stamps, gaps, usual)
    if minutes and stamps.lengths is None and len(set(minutes)) > 1:
        notes.append(
            f"{stamps.place(0)}: the periods are uneven, from {min(minutes):.4g} to "
            f"{max(minutes):.4g} minutes; each lasts until the next"
        )
    if stamps.mark_ends:
        lengths = minutes or [60.0]
        times = [t - timedelta(minutes=m) for t, m in zip(times, lengths, strict=True)]
    return Spacing(times, minutes, slots, notes)


def _gaps(times: list[datetime]) -> list[float]:
    gaps = [(after - before).total_seconds() / 60 for before, after in pairwise(times)]
    return [gap % 1440 for gap in gaps] if is_dateless(times[0]) else gaps


def is_dateless(time: datetime) -> bool:
    return abs(time.replace(tzinfo=None) - NO_DATE) <= timedelta(days=1)


def _without_drift(times: list[datetime]) -> list[datetime]:
    gaps = _gaps(times)
    typical = median(gaps) if gaps else 0
    step = min(_ROUND_MINUTES, key=lambda minutes: abs(minutes - typical))
    slack = min(_DRIFT * step, 5)
    if len(set(gaps)) < 2 or abs(typical - step) > 2 * slack or not any(g % step for g in gaps):
        return times
    on_clock = [time.hour * 60 + time.minute + time.second / 60 for time in times]
    for phase in 0, round(median(minute % step for minute in on_clock)):
        off = [(minute - phase + step / 2) % step - step / 2 for minute in on_clock]
        if max(map(abs, off)) <= slack:
            return [t - timedelta(seconds=round(60 * m)) for t, m in zip(times, off, strict=True)]
    return times


def _without_clock_changes(
    stamps: Stamps, gaps: list[float], stated: list[float] | None, usual: float, notes: list[str]
) -> list[float]:
    changed, corrected = set(), gaps.copy()
    for n, gap in enumerate(gaps):
        extra = gap - (stated[n] if stated and not stamps.are_lengths_rough else usual)
        if abs(extra) != 60:
            continue
        day = stamps.times[n]
        if stamps.is_numbered and day.hour == 0 and extra < 0:
            day -= timedelta(hours=1)
        is_possible = (stamps.is_numbered or day.hour <= 3) and day.date() not in changed
        if is_possible and extra in clock_changes(day):
            changed.add(day.date())
            corrected[n] -= extra
            hours = 24 - int(extra) // 60
            notes.append(
                f"{stamps.place(n + 1)}: read as a clock change, giving a {hours}-hour day"
            )
    return corrected


def _unexplained(gaps: list[float], usual: float) -> set[int]:
    """Odd gaps pass as a run of equal ones, or as short ones that fill whole periods."""
    odd, first = set[int](), 0
    for is_short, group in groupby(gaps, lambda gap: 0 < gap < usual - _SECOND):
        own = list(group)
        whole = abs((sum(own) + usual / 2) % usual - usual / 2) <= _SECOND
        for gap, run in groupby(own):
            count = len(list(run))
            is_known = abs(gap - usual) <= _SECOND or (is_short and whole)
            if gap <= 0 or not (is_known or count >= _RUN):
                odd.add(first)
            first += count
            odd.update(range(first - count, first) if first - count in odd else ())
    return odd


def _unlike(gaps: list[float], stated: list[float], stamps: Stamps) -> set[int]:
    """An end may be the period's last minute, and one across a clock change is an hour out."""

    def fits(n: int, miss: float) -> bool:
        if not stamps.are_lengths_rough:
            return abs(miss) <= _SECOND
        time = stamps.times[n]
        return 0 <= miss <= 1 or (time.hour <= 3 and abs(miss) == 60 and bool(clock_changes(time)))

    return {n for n, gap in enumerate(gaps) if gap <= 0 or not fits(n, gap - stated[n])}


def _lengths(stamps: Stamps, gaps: list[float], usual: float) -> list[float] | None:
    if stamps.lengths is not None and not stamps.are_lengths_rough:
        return stamps.lengths
    gaps = [usual if abs(gap - usual) <= _SECOND else gap for gap in gaps]
    if stamps.lengths is not None:
        last = stamps.lengths[-1]
        return [*gaps, usual if last <= 0 or 0 <= usual - last <= 1 else last]
    if not gaps:
        return None
    edge = gaps[:_RUN] if stamps.mark_ends else gaps[-_RUN:]
    outer = edge[0] if len(set(edge)) == 1 else usual
    return [outer, *gaps] if stamps.mark_ends else [*gaps, outer]


def clock_changes(time: datetime) -> frozenset[float]:
    """Minutes by which clocks commonly move on this date; none for a stated offset."""
    return _changes_on(time.year, time.month, time.day) if time.tzinfo is None else frozenset()


@lru_cache(maxsize=1024)
def _changes_on(year: int, month: int, day: int) -> frozenset[float]:
    from zoneinfo import ZoneInfo

    changes = set()
    for zone in _ZONES:
        with suppress(KeyError, OSError, OverflowError):
            start, end = (
                datetime(year, month, day, h, tzinfo=ZoneInfo(zone)).astimezone(UTC)
                for h in (0, 12)
            )
            changes.add(720 - (end - start).total_seconds() / 60)
    return frozenset(changes - {0})
