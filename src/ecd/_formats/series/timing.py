"""Read a table's time columns, put its rows in order, and say when each period is."""

import re
from collections import Counter
from collections.abc import Callable
from datetime import UTC, datetime, timedelta, timezone
from itertools import pairwise
from typing import NamedTuple

from ..._errors import CaseError, note
from ..text.clock import NO_DATE, from_number, parse_time, split_range
from ..text.headers import folded
from ..text.numerals import is_number
from ..text.sheets import Row, Sheet
from .numbering import Numbered, on_the_clock, undated_length
from .spacing import Spacing, Stamps, clock_changes, is_dateless, spacing
from .time_columns import count_in, is_compact_time, is_universal, marks_end, stamp_text

_HALF_SECOND = timedelta(seconds=0.5)


class Timing(NamedTuple):
    start: datetime | None = None
    minutes: float | list[float] | None = None  # None where nothing says
    slots: list[int] | None = None  # each row's period, counting those that are missing
    readings: tuple[list[datetime], ...] = ()  # each row's start; two if day and month may swap
    is_universal: bool = False  # times with no offset are UTC

    def start_on(self, has_zone: bool) -> datetime | None:
        """A case with a zone would read a bare time on its own clock."""
        is_bare = self.start is not None and self.start.tzinfo is None
        return (
            self.start.replace(tzinfo=UTC)
            if self.start and is_bare and has_zone and self.is_universal
            else self.start
        )


class TimeOptions(NamedTuple):
    stamps: str | None = None  # "beginning" or "ending"
    minutes: float | None = None  # of numbered periods
    gaps_allowed: bool = False


def read_timing(sheet: Sheet, time_options: TimeOptions, is_blank: Callable[[Row], bool]) -> Timing:
    """The sheet has claimed its time columns by their roles. Its rows are left in order of time."""
    columns = sheet.columns
    if not columns.keys() & {"stamp", "clock", "date", "year"}:
        return _undated(sheet)
    first = sheet.rows[0].text(next(k for k in ("stamp", "date", "clock", "year") if k in columns))
    outcomes, errors = [], []
    for day_first in (False, True) if re.match(r"\D{0,12}\d{1,2}[/-]\d", first) else (False,):
        reader = _Reader(sheet, time_options, day_first)
        try:
            outcomes.append(reader.read(is_blank))
        except CaseError as error:
            errors.append((reader.progress, not day_first, error))
        except OverflowError:
            errors.append((0, not day_first, CaseError(f"{reader.place(0)}: outside the calendar")))
    if not outcomes:
        raise max(errors, key=lambda item: item[:2])[2]
    (rows, found), other = outcomes[0], outcomes[-1][1]
    if _roughness(found) != _roughness(other):
        rows, found = min(outcomes, key=lambda each: _roughness(each[1]))
        other = found
    sheet.rows, start = rows, None if is_dateless(found.starts[0]) else found.starts[0]
    if found.minutes != other.minutes:
        raise CaseError(
            f"{reader.place(0)}: the day or the month could come first; write 2026-03-08"
        )
    if found.starts != other.starts:
        start = None
        note(
            f"{reader.place(0)}: the day or the month could come first, so start_time is left unset"
        )
    for text in found.notes:
        note(text)
    minutes = found.minutes
    is_even = minutes is not None and len(set(minutes)) == 1 and "minutes" not in columns
    readings = (found.starts,) if start or found is other else (found.starts, other.starts)
    in_utc = is_universal(sheet, columns[reader.key])
    return Timing(
        start, minutes[0] if minutes and is_even else minutes, found.slots, readings, in_utc
    )


def _roughness(found: Spacing) -> tuple[int, int]:
    """Of two readings of the dates, the one with even steps and no gaps is meant."""
    return len(set(found.minutes or ())), found.slots[-1]


def _undated(sheet: Sheet) -> Timing:
    rows, columns = sheet.rows, sheet.columns
    minutes = [row.value("minutes") for row in rows] if "minutes" in columns else None
    key = next((key for key in ("period", "hour", "minute") if key in columns), None)
    if length := _within_undated_hours(sheet):
        return Timing(None, minutes or length)
    if key is None:
        # With nothing to number the periods, an empty row may be a missing value.
        steps = {after.number - before.number for before, after in pairwise(rows)}
        for before, after in pairwise(rows if len(steps) > 1 else ()):
            if after.number - before.number > 1:
                raise CaseError(
                    f"{sheet.source}, row {before.number + 1}: is blank, and a value is needed"
                )
        rises = {after - before for before, after in pairwise(minutes or ())}
        if (
            minutes
            and len(minutes) > 2
            and len(rises) == 1
            and minutes[0] in (0, *rises)
            and min(rises) > 0
        ):
            note(f"{rows[0].place('minutes')}: read as the time gone by, not as lengths")
            return Timing(None, min(rises))
        return Timing(None, minutes)
    numbers = [row.value(key) if is_number(row.text(key)) else _count(row, key) for row in rows]
    if len(rows) > 1 and all(a - b == 1 for a, b in pairwise(numbers)):
        note(f"{rows[0].place(key)}: the rows run backwards, and are turned round")
        rows.reverse()
        return _undated(sheet)
    spans = {round(b - a, 3) for a, b in pairwise(numbers)}
    measure = sheet.heading(columns[key]).measure
    size = 60 * measure.size if measure else {"hour": 60, "minute": 1}.get(key)
    if size and len(spans) == 1 and min(spans) > 0 and (size, *spans) != (60, 1) and len(rows) > 2:
        return Timing(
            None, minutes or round(size * (numbers[-1] - numbers[0]) / (len(rows) - 1), 2)
        )
    length = undated_length(numbers, lambda n: rows[n].place(key))
    if length and not minutes:
        note(
            f"{rows[0].place(key)}: the count starts again each day, so periods are {length:g} "
            f"minutes"
        )
    return Timing(None, minutes or length)


def _within_undated_hours(sheet: Sheet) -> float | None:
    """The periods' length, where each numbered hour has rows for its minutes or its intervals."""
    rows, key = sheet.rows, "minute" if "minute" in sheet.columns else "period"
    if len(rows) < 2 or not sheet.columns.keys() >= {"hour", key}:
        return None
    hours, parts = ([count_in(row.text(each)) for row in rows] for each in ("hour", key))
    if None in hours or None in parts or all(a != b for a, b in pairwise(hours)):
        return None
    numbers = [part or 0 for part in parts]
    if key == "period" and all(b == a + 1 for a, b in pairwise(numbers)):
        return None  # they count straight through
    size = 1.0 if key == "minute" else 60 / (max(numbers) - min(*numbers, 1) + 1)
    times = [60 * (hour or 0) + size * part for hour, part in zip(hours, numbers, strict=True)]
    steps = [(after - before) % 1440 for before, after in pairwise(times)]
    length = Counter(steps).most_common(1)[0][0]
    for row, step in zip(rows[1:], steps, strict=True):
        if not step or abs(step - length) > 1e-6:
            raise CaseError(f"{row.place(key)}: {'a gap' if step else 'a repeat'} in the times")
    return length


def _count(row: Row, key: str) -> int:
    if (count := count_in(row.text(key))) is None:
        raise CaseError(f"{row.place(key)}: {row.text(key)[:40]!r} is not a period's number")
    return count


class _Reader:
    """One reading of the dates: with the day first, or the month."""

    def __init__(self, sheet: Sheet, time_options: TimeOptions, day_first: bool) -> None:
        self.sheet, self.time_options, self.day_first = sheet, time_options, day_first
        self.rows, self.columns, self.progress = sheet.rows, sheet.columns, 0
        self.key = next(k for k in ("stamp", "clock", "date", "day") if k in self.columns)
        self.notes: list[str] = []

    def place(self, n: int) -> str:
        return self.rows[n].place(self.key)

    def read(self, is_blank: Callable[[Row], bool]) -> tuple[list[Row], Spacing]:
        stamps = self._stamped() if self.key in ("stamp", "clock") else self._numbered()
        if "minutes" in self.columns:
            lengths = [min(abs(row.value("minutes")), 1e9) for row in self.rows]
            stamps = stamps._replace(lengths=lengths, are_lengths_rough=False)
        order = self._order(stamps.times)
        order = self._filled(order, stamps.times, is_blank)
        self.rows = [self.rows[n] for n in order]
        lengths_in_order = stamps.lengths and [stamps.lengths[n] for n in order]
        stamps = stamps._replace(times=[stamps.times[n] for n in order], lengths=lengths_in_order)
        found = spacing(stamps, self.time_options.gaps_allowed)
        return self.rows, found._replace(notes=self.notes + found.notes)

    def _filled(
        self, order: list[int], times: list[datetime], is_blank: Callable[[Row], bool]
    ) -> list[int]:
        """Without an hour that clocks skip, a tail that is not yet published, or the blank rows
        of a grid that is finer than the values."""
        blank = {n for n in order if is_blank(self.rows[n])}
        if not blank or len(blank) == len(order):
            return order
        order = [n for n in order if not (n in blank and _is_skipped(times[n]))]
        filled = [k for k, n in enumerate(order) if n not in blank]
        strides, last = {b - a for a, b in pairwise(filled)}, filled[-1]
        has_lengths = self.columns.keys() & {"minutes", "end"}
        if (
            len(filled) > 2
            and len(strides) == 1
            and min(strides) > filled[0]
            and strides != {1}
            and not has_lengths
        ):
            self.notes.append(
                f"{self.place(order[filled[0]])}: only one row in {min(strides)} has a value, so "
                "the others are left out"
            )
            return [order[k] for k in filled]
        if (tail := len(order) - last - 1) < 2:
            return order
        self.notes.append(
            f"{self.place(order[last + 1])}: left out the last {tail:,} rows, which have no values"
        )
        return order[: last + 1]

    def _order(self, times: list[datetime]) -> list[int]:
        order = list(range(len(times)))
        if len({time.tzinfo is None for time in times}) > 1:
            return order
        falls = sum(after < before for before, after in pairwise(times))
        if 2 * falls > len(times) - 1 and sum(b > a for a, b in pairwise(times)) <= len(
            times
        ) // 1000 + (len(times) > 8):
            self.notes.append(
                f"{self.place(0)}: the newest row is first, so the rows are turned round"
            )
            return order[::-1]
        if falls and not is_dateless(times[0]) and (by_time := _in_order(times) or order) != order:
            self.notes.append(f"{self.place(0)}: the rows are put in order of time")
            return by_time
        return order

    def _parsed(self, row: Row, key: str, text: str) -> datetime:
        try:
            if is_number(text) and not is_compact_time(text):
                return from_number(row.value(key))
            # Spreadsheets keep times as fractions of a day, which drift by microseconds.
            time = parse_time(stamp_text(text), self.day_first)
            return (time + _HALF_SECOND).replace(microsecond=0) if time.microsecond else time
        except (CaseError, OverflowError, ValueError) as error:
            raise CaseError(f"{row.place(key)}: {error}") from None

    def _day(self, row: Row) -> datetime:
        if "date" in self.columns:
            return self._parsed(row, "date", row.text("date"))
        if "year" in self.columns:
            return self._parsed(row, "day", "-".join(map(row.text, ("year", "month", "day"))))
        return NO_DATE

    def _time(self, row: Row, key: str, text: str) -> datetime:
        if "zone" in self.columns and key != "universal":
            text = f"{text} {row.text('zone')}"
        if self.key == "stamp":
            return self._parsed(row, key, text)
        time = self._parsed(row, key, text)
        since = time.replace(tzinfo=None) - NO_DATE
        since = since if timedelta() <= since <= timedelta(days=1) else since % timedelta(days=1)
        return (self._day(row) + since).replace(tzinfo=time.tzinfo)

    def _stamped(self) -> Stamps:
        key, times, lengths = self.key, [], []
        is_range = split_range(self.rows[0].text(key)) is not None
        for row in self.rows:
            self.progress += 1
            text, end = (is_range and split_range(row.text(key))) or (row.text(key), "")
            time = self._time(row, key, text)
            if end or "end" in self.columns:
                until = self._time(row, key if end else "end", end or row.text("end"))
                lengths.append(_minutes_between(time, until, key == "clock"))
            if "universal" in self.columns and time.tzinfo is None:
                offset = time - self._time(row, "universal", row.text("universal")).replace(
                    tzinfo=None
                )
                if abs(offset) > timedelta(hours=15):
                    raise CaseError(f"{row.place('universal')}: is not the same time as {text}")
                time = time.replace(tzinfo=timezone(offset))
            times.append(time)
        self.progress += 1
        if len(lengths) == len(times):
            return Stamps(times, self.place, lengths, are_lengths_rough=True)
        return Stamps(times, self.place, None, self._mark_ends(times))

    def _mark_ends(self, times: list[datetime]) -> bool:
        said = marks_end(self.sheet, self.columns[self.key])
        if self.time_options.stamps is not None:
            return self.time_options.stamps == "ending"
        if said is not None:
            self.notes += [f"{self.place(0)}: by the header, each time ends its period"] * said
            return said
        midnights = [
            row.text(self.key)
            for row, t in zip(self.rows, times, strict=True)
            if t.time() == NO_DATE.time()
        ]
        if len(times) < 3:
            return False
        early = sorted(time.replace(tzinfo=None) for time in (*times[:2], *times[-2:]))
        step = abs(times[1].replace(tzinfo=None) - times[0].replace(tzinfo=None))
        if step >= timedelta(days=1):
            return False
        opens_late = (early[0] - step).time() == NO_DATE.time()
        closes_at_midnight = early[-1].time() == NO_DATE.time()
        is_24 = bool(midnights) and all(re.search(r"\b24:00", text) for text in midnights)
        if is_24 and (opens_late or closes_at_midnight or len(midnights) > 1):
            self.notes.append(
                f"{self.place(0)}: the day runs to 24:00, so each time ends its period"
            )
            return True
        if not (opens_late and (closes_at_midnight or is_dateless(early[0]))):
            return False
        self.notes.append(
            f"{self.place(0)}: each time is taken to begin its period; if it ends it, as the "
            "first and last suggest, give --stamps ending"
        )
        return False

    def _numbered(self) -> Stamps:
        days = []
        for row in self.rows:
            self.progress += 1
            days.append(self._day(row))
        self.progress += 1
        key = next((key for key in ("hour", "period") if key in self.columns), None)
        if key is None:
            return Stamps(days, self.place, None, self.time_options.stamps == "ending")
        column = self.columns[key]
        numbers = [_count(row, key) for row in self.rows]
        numbered = Numbered(
            days, numbers, folded(self.sheet.header[column]), lambda n: self.rows[n].place(key)
        )
        says_start = (
            self.time_options.stamps == "beginning" or marks_end(self.sheet, column) is False
        )
        from_zero = key == "hour" and max(numbers) < 24 and (says_start or "minute" in self.columns)
        within = self._within_hours(days, numbers) if key == "hour" else None
        stated = (
            self.rows[0].value("minutes")
            if "minutes" in self.columns
            else self.time_options.minutes
        )
        is_by_hour = key == "hour" and (
            within is not None or (max(numbers) <= 25 and len(set(days)) > 1)
        )
        offsets, length, why = numbered.offsets(
            key == "hour", None if is_by_hour else stated, from_zero
        )
        self.notes += [why] * bool(why)
        offsets = on_the_clock(days, offsets, length)
        offsets = [a + b for a, b in zip(offsets, within, strict=True)] if within else offsets
        times = [day + timedelta(minutes=n) for day, n in zip(days, offsets, strict=True)]
        lengths = [length] if len(times) == 1 else None
        return Stamps(times, self.place, lengths, bool(within) and 60 in (within or ()), True)

    def _within_hours(self, days: list[datetime], hours: list[int]) -> list[float] | None:
        """Minutes past the hour, from a column of them or from intervals that are numbered."""
        if "minute" in self.columns:
            return [row.value("minute") for row in self.rows]
        if "period" not in self.columns or len({*zip(days, hours, strict=True)}) > 0.6 * len(hours):
            return None
        parts = [_count(row, "period") for row in self.rows]
        first = min(*parts, 1)
        by_hour: dict[tuple[datetime, int], set[int]] = {}
        for day, hour, part in zip(days, hours, parts, strict=True):
            by_hour.setdefault((day, hour), set()).add(part)
        count = max(map(len, by_hour.values()))
        if len(by_hour) < 2 and not self.time_options.minutes:
            raise CaseError(
                f"{self.place(0)}: one hour does not show its intervals' length; give --minutes"
            )
        length = (
            self.time_options.minutes
            if len(by_hour) < 2 and self.time_options.minutes
            else 60 / count
        )
        return [(part - first) * length % 60 for part in parts]


def _minutes_between(start: datetime, end: datetime, is_clock: bool) -> float:
    if is_clock or is_dateless(end):
        return (
            (60 * (end.hour - start.hour) + end.minute - start.minute) % 1440
            + end.second / 60
            - start.second / 60
        )
    if (start.tzinfo is None) != (end.tzinfo is None):
        start, end = start.replace(tzinfo=None), end.replace(tzinfo=None)
    return (end - start).total_seconds() / 60


def _in_order(times: list[datetime]) -> list[int] | None:
    """None if a time is repeated, unless clocks go back then. Each pass keeps its rows together."""
    counts, seen, keys = Counter(times), Counter[datetime](), []
    for time in times:
        is_twice = counts[time] == 2 and time.hour <= 3 and -60 in clock_changes(time)
        if counts[time] > 1 and not is_twice:
            return None
        keys.append((time.replace(minute=0, second=0) if is_twice else time, seen[time], time))
        seen[time] += 1
    return sorted(range(len(times)), key=keys.__getitem__)


def _is_skipped(time: datetime) -> bool:
    return 1 <= time.hour <= 3 and 60 in clock_changes(time)
