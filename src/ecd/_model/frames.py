"""The labels and times of pandas, polars and Arrow objects. None of them is ever imported."""

import re
from collections.abc import Mapping, Sequence
from datetime import UTC, date, datetime
from typing import Any, NamedTuple

import numpy as np

from .._errors import CaseError, note
from . import checks
from .clock import Clock, checked_time
from .frozen import Floats, Indices

_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d|$)")
_LIKE_A_TIME = re.compile(r"\d{1,4}[-./]\w{1,3}[-./]\d{1,4}(?:\s|$)|.{0,20}\b\d\d?:\d\d")


class Times(NamedTuple):
    """A frame's rows, in order of time."""

    first: datetime
    elapsed: Floats  # minutes from the first
    rows: Indices
    step: float | None  # minutes, where the index states its frequency

    def lengths(self, place: str) -> float | Floats | None:
        gaps = np.diff(self.elapsed)
        if len(set(gaps.tolist())) <= 1:
            return float(gaps[0]) if len(gaps) else self.step
        steps, counts = np.unique(gaps, return_counts=True)
        usual = steps[counts.argmax()]
        is_long = np.concatenate(([False], gaps >= 2 * usual, [False]))
        if (lone := np.flatnonzero(is_long[1:-1] & ~is_long[2:] & ~is_long[:-2])).size:
            raise CaseError(
                f"{place}: a gap in the times, of {gaps[lone[0]]:g} minutes after period "
                f"{lone[0]}; "
                "fill it, or give period_minutes"
            )
        return np.append(gaps, gaps[-1])


def times_of(value: Any, place: str) -> Times | None:
    """From a time index, or from a frame's column of times."""
    if isinstance(value, int | float | np.ndarray | list | tuple | Mapping | None):
        return None
    index = _index_times(getattr(value, "index", None), place)
    if index is None:
        columns = (value[name] for name in checks.column_names(value))
        index = next(filter(checks.holds_times, columns), None)
    if hasattr(index, "to_pylist"):
        index = _as_times(index.to_pylist(), place)
    if index is None or not len(index):
        return None
    if isinstance(index, list):
        stamps = np.array(
            [
                t and t.replace(tzinfo=t.tzinfo or UTC).astimezone(UTC).replace(tzinfo=None)
                for t in index
            ],
            "datetime64[us]",
        )
    else:
        stamps = np.asarray(index.to_numpy())
    if stamps.dtype == object and hasattr(getattr(index, "dt", index), "tz_convert"):
        stamps = np.asarray(getattr(index, "dt", index).tz_convert(None))
    stamps = stamps.astype("datetime64[us]")
    if np.isnat(stamps).any():
        raise CaseError(f"{place}: the time in row {np.isnat(stamps).argmax()} is missing")
    rows = stamps.argsort(kind="stable")
    elapsed = (stamps[rows] - stamps[rows[0]]).astype(float) / 6e7
    items = getattr(index, "iloc", index)
    if (twice := np.flatnonzero(np.diff(elapsed) == 0)).size:
        raise CaseError(
            f"{place}: has two rows for {items[int(rows[twice[0]])]}; give the times a zone if a "
            f"clock change repeats it"
        )
    first = items[int(rows[0])]
    if not isinstance(first, datetime) and isinstance(first, date):
        first = datetime(first.year, first.month, first.day)
    try:
        step = index.freq.nanos / 6e10
    except (AttributeError, ValueError):
        step = None
    return Times(first, elapsed, rows, step)


def _index_times(index: Any, place: str) -> Any:
    """A pandas index as times, however it holds them; None if it holds none."""
    if not hasattr(index, "dtype") or not len(index):
        return None
    if index.nlevels > 1:
        levels = (_index_times(index.get_level_values(n), place) for n in range(index.nlevels))
        if (found := next((each for each in levels if each is not None), None)) is None:
            return None
        if len(set(found)) == len(found):
            return found
        raise CaseError(f"{place}: its index repeats its times; give it one level of times")
    if hasattr(index, "to_timestamp") and hasattr(index, "start_time"):
        return index.to_timestamp()
    if hasattr(index, "left"):  # of intervals
        return _index_times(index.left, place)
    if checks.holds_times(index):
        return index
    if isinstance(first := index[0], date) or (isinstance(first, str) and _ISO_DATE.match(first)):
        return _as_times(list(index), place)
    if hasattr(first, "minute") or index.dtype.kind == "m" or _LIKE_A_TIME.match(str(first)):
        note(
            f"{place}: its index looks like times, as in {first!s}, but they are not read; turn "
            "them into datetimes, or give period_minutes"
        )
    return None


def _as_times(items: list[Any], place: str) -> list[datetime | None]:
    times = [None if item is None else checked_time(item, f"{place}: its index") for item in items]
    if len({time.tzinfo is None for time in times if time}) > 1:
        raise CaseError(f"{place}: some of its times have a UTC offset and some do not")
    return times


def taken(value: Any, rows: Indices) -> Any:
    if hasattr(type(value), "column_names"):
        return value.take(rows)
    return value.iloc[rows] if hasattr(value, "iloc") else value[rows.tolist()]


class Frame(NamedTuple):
    """The periods that series are matched to."""

    clock: Clock
    starts: Floats  # minutes on it

    def rows_of(self, times: Times, place: str, minutes: Any) -> Indices | None:
        """The row that covers each period; None if some period has none."""
        first = checked_time(times.first, place)
        if first.tzinfo is not None and self.clock.zone is None:
            raise CaseError(
                f"{place}: its times have a zone, but the case's have none; give a time_zone"
            )
        own = self.clock.position(first, place) + times.elapsed
        gaps = np.diff(own)
        step = np.median(gaps) if len(gaps) else times.step or np.ravel(minutes)[0]
        spans = np.append(gaps, gaps[-1:] if len(gaps) else step)
        spans = np.where((spans >= 2 * step) & (len(own) != len(self.starts)), step, spans)
        rows = (own.searchsorted(self.starts + 1e-3, "right") - 1).clip(0)
        if len(own) == len(self.starts) and np.allclose(own, self.starts, 0, 1e-3):
            return times.rows
        covers = (own[rows] <= self.starts + 1e-3) & (
            self.starts + minutes <= (own + spans)[rows] + 1e-3
        )
        return times.rows[rows] if covers.all() else None

    def matched(self, value: Any, place: str, minutes: Any) -> Any:
        """The value with each of its series, at any depth, laid over these periods."""
        if isinstance(value, Mapping):
            return {
                key: self.matched(item, f"{place} of {key!r}", minutes)
                for key, item in value.items()
            }
        if (times := times_of(value, place)) is None:
            return value
        if (rows := self.rows_of(times, place, minutes)) is None:
            raise CaseError(
                f"{place}: its {len(times.rows)} times from {times.first} do not cover the "
                f"{len(self.starts)} periods from {self.clock.time(self.starts[0])}"
            )
        return taken(value, rows)


def first_times(value: Any, place: str) -> Times | None:
    if isinstance(value, Mapping):
        found = (first_times(item, f"{place} of {key!r}") for key, item in value.items())
        return next((times for times in found if times is not None), None)
    return times_of(value, place)


def frame_of(times: Times, place: str, time_zone: str | None) -> Frame:
    return Frame(Clock.starting(checked_time(times.first, place), time_zone), times.elapsed)


def labels_of(value: Any) -> list[str] | None:
    """A frame's columns, or a labelled column's index."""
    if hasattr(value, "columns"):
        return [str(label) for label in checks.data_columns(value)]
    index = getattr(value, "index", None)
    return (
        [str(label) for label in index] if index is not None and hasattr(index, "dtype") else None
    )


def order_by_label(
    labels: Sequence[str] | None, names: Sequence[str], place: str
) -> list[int] | None:
    """Where each unit stands among the labels; None if they only number the columns."""
    if labels is None:
        return None
    position = {label: n for n, label in enumerate(labels)}
    is_default = all(label in (str(n), f"column_{n}") for n, label in enumerate(labels))
    if position.keys() != set(names) and (is_default or position.keys().isdisjoint(names)):
        if not is_default:
            note(
                f"{place}: no label, such as {labels[0]!r}, is a unit's name, so they go by "
                f"position"
            )
        return None
    checks.distinct(labels, place)
    for label in labels:
        checks.choice(label, place, names, "unit")
    if missing := [name for name in names if name not in position]:
        raise CaseError(f"{place}: has nothing for unit {missing[0]!r}")
    return [position[name] for name in names]


def in_unit_order(value: Any, names: Sequence[str], place: str) -> Any:
    """A table with a column for each unit, by its labels if it has any."""
    if isinstance(value, Mapping):
        places = order_by_label([str(key) for key in value], names, place) or range(len(value))
        return np.stack(
            np.broadcast_arrays(*(checks.floats([*value.values()][n], place) for n in places)), -1
        )
    if (labels := labels_of(value)) is None or (
        not hasattr(value, "columns") and times_of(value, place)
    ):
        return value
    table = checks.floats(
        checks.without_times(value) if hasattr(value, "columns") else value,
        place,
        ("row", "column"),
    )
    order = order_by_label(labels, names, place)
    return table if order is None else table[..., order]
