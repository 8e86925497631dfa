"""Numbered periods: how long each is, and how far into its day it begins."""

from collections import Counter
from collections.abc import Callable
from datetime import datetime
from itertools import groupby, pairwise
from typing import NamedTuple

from ..._errors import CaseError
from .spacing import clock_changes

_SHORT = (60, 30, 15, 10, 5)  # minutes, of periods that a day of 23 or 25 hours is counted in
_NAMED = {"settlementperiod": 30, "halfhour": 30, "quarterhour": 15}


class Numbered(NamedTuple):
    days: list[datetime]
    numbers: list[int]
    header: str  # folded
    place: Callable[[int], str]

    def offsets(
        self, is_hour: bool, stated: float | None, from_zero: bool
    ) -> tuple[list[float], float, str]:
        """Each row's minutes after midnight, the periods' length, and a note of any assumption."""
        first = 0 if from_zero else min(*self.numbers, 1)
        length, why = (stated, "") if stated else self._length(is_hour, first)
        return [(number - first) * length for number in self.numbers], length, why

    def _length(self, is_hour: bool, first: int) -> tuple[float, str]:
        last: dict[datetime, int] = {}
        for day, number in zip(self.days, self.numbers, strict=True):
            last[day] = max(last.get(day, 0), number - first + 1)
        if is_hour and max(last.values()) <= 25:
            return 60, ""
        # Only a day that another follows is known to be whole.
        whole = Counter(_day_length(day, last[day]) for day in sorted(last)[:-1])
        if length := next((n for n, _ in whole.most_common() if n), None):
            return length, ""
        if self.header in _NAMED:
            length = _NAMED[self.header]
            return length, f"{self.place(0)}: by its header, each period is {length} minutes"
        day, count = max(last.items())
        length = _day_length(day, count)
        if is_hour and len(last) == 1 and length not in _SHORT:
            return 60, f"{self.place(0)}: the {count} hours run on past their date"
        if len(last) == 1 and length in _SHORT and not is_hour:
            why = f"its {count} periods are taken as a whole day, of {length:g} minutes each"
            return length, f"{self.place(0)}: {why}"
        raise CaseError(
            f"{self.place(0)}: periods numbered to {max(self.numbers)} do not show how long each "
            "is; give --minutes, a column of minutes, or times"
        )


def _day_length(day: datetime, count: int) -> float | None:
    for change in clock_changes(day):
        if (1440 - change) / count in _SHORT:
            return (1440 - change) / count
    return 1440 / count if 1440 % count == 0 else None


def on_the_clock(days: list[datetime], offsets: list[float], length: float) -> list[float]:
    """Minutes after midnight as a clock shows them, from minutes gone by.

    They differ on a day of 23 or 25 hours that is numbered straight through. A 25th hour that is
    listed among the first ones is the repeat of the hour before it.
    """
    shown, first, last_day = offsets.copy(), 0, max(days)
    for day, group in groupby(days):
        rows = range(first, first := first + len(list(group)))
        if not (changes := clock_changes(day)) or 60 % length:
            continue
        own = sorted({offsets[n] for n in rows})
        # Clocks change at 2:00. They go back to 1:00 in America and Britain, and elsewhere to 2:00.
        repeated = 60 if day.month == 11 or (length == 30 and day.month == 10) else 120
        extra = [n for n in rows if offsets[n] >= 1440]
        if -60 in changes and extra and rows[0] < extra[0] and extra[-1] < rows[-1]:
            hour = min(offsets[extra[0] - 1], offsets[extra[-1] + 1]) // 60 * 60
            for n in extra if hour <= 120 else ():
                shown[n] += hour - 1440
        elif -60 in changes and own[-1] + length == 1500:
            for n in rows:
                shown[n] -= 60 * (offsets[n] >= repeated + 60)
        elif 60 in changes and own[-1] + length == 1380 == len(own) * length and day < last_day:
            for n in rows:
                shown[n] += 60 * (offsets[n] >= 120)
    return shown


def undated_length(numbers: list[float], place: Callable[[int], str]) -> float | None:
    """Numbers with no date must count up. Where they start again, a day has ended."""
    length = None
    for n, (last, number) in enumerate(pairwise(numbers), 1):
        if number == last + 1:
            continue
        if number not in (0, 1) or 1440 / max(last - number + 1, 1) not in _SHORT:
            cause = "a gap" if number > last else "a repeat"
            raise CaseError(f"{place(n)}: {cause}: {number:g} follows {last:g}")
        length = 1440 / (last - number + 1)
    return None if length == 60 else length
