"""Lay series that carry their own times over a case's periods."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, ClassVar, Self

import numpy as np

from .._errors import CaseError, note
from . import checks
from .clock import Clock, checked_time
from .frames import Frame, Times, first_times, frame_of
from .frozen import Arguments, Floats, Record

BY_PERIOD = ("load", "commitment", "p_min", "p_max", "fuel_price")


class Unstated(float):
    """A default, which a time index may overrule."""


def with_own_times(fields: Mapping[str, Any], records: Iterable[str]) -> Arguments:
    """The changes to a case's arguments that their time indexes ask for. The load's lead."""
    indexed = {key: fields[key] for key in BY_PERIOD}
    for key in records:
        for item in fields[key] if isinstance(fields[key], list | tuple) else ():
            if own := getattr(item, "_indexed", None):
                indexed[f"{key} {item.name!r}"] = own
    network = fields["network"]
    for item in (network, *network.lines) if isinstance(network, TimedRecord) else ():  # type: ignore[attr-defined]
        if own := getattr(item, "_indexed", None):
            indexed[item._place] = own
    found = ((place, first_times(value, place)) for place, value in indexed.items())
    place, times = next(((place, times) for place, times in found if times), ("", None))
    if times is None:
        return {}
    start, zone, minutes = fields["start_time"], fields["time_zone"], fields["period_minutes"]
    if isinstance(minutes, Unstated):
        minutes = times.lengths(place)
        minutes = 60.0 if minutes is None else minutes
    minutes = checks.series(minutes, "period_minutes", 1e-3, 1e7)
    frame = frame_of(times, place, zone)
    if start is not None and place != "load":
        count = max((np.size(each) for each in _leaves(fields["load"])), default=1)
        clock = Clock.starting(checked_time(start, "start_time"), zone)
        frame = Frame(clock, starts_of(minutes, count if count > 1 else len(times.rows)))
    elif np.size(minutes) in (1, len(times.rows)) and not _is_spaced(times, minutes):
        note(f"{place}: its times are not period_minutes apart, and period_minutes holds")
    elif start is not None and abs(_distance(frame.clock, start)) > 1e-3:
        note(f"{place}: its times begin at {times.first}, not at start_time, and start_time holds")
    if np.size(minutes) not in (1, len(frame.starts)):
        raise CaseError(
            f"period_minutes has {np.size(minutes)} values, but {place} has {len(frame.starts)} "
            f"periods"
        )
    changes = {key: frame.matched(fields[key], key, minutes) for key in BY_PERIOD}
    for key in records:
        changes[key] = [
            _laid_over(item, frame, minutes) for item in checks.listed(fields[key], key)
        ]
    if isinstance(network, TimedRecord):
        lines = [_laid_over(line, frame, minutes) for line in network.lines]  # type: ignore[attr-defined]
        changes["network"] = _laid_over(network, frame, minutes).replace(lines=lines)
    return changes | {
        "period_minutes": minutes,
        "start_time": times.first if start is None else start,
    }


def _leaves(value: Any) -> list[Any]:
    return (
        [*checks.keyed(value, "load", lambda item, _: item).values()]
        if checks.is_keyed(value)
        else [value]
    )


def _distance(clock: Clock, start: object) -> float:
    time = checked_time(start, "start_time")
    return clock.position(time if clock.zone else time.replace(tzinfo=None))


def _laid_over(item: Any, frame: Frame, minutes: object) -> Any:
    own = getattr(item, "_indexed", None)
    if not own:
        return item
    item = item.replace(**frame.matched(own, repr(item.name), minutes))
    del vars(item)["_indexed"]
    return item


def starts_of(minutes: Any, count: int) -> Floats:
    lengths = np.broadcast_to(minutes, count) if np.size(minutes) == 1 else minutes
    starts: Floats = np.cumsum(lengths) - lengths
    return starts


def _is_spaced(times: Times, minutes: Any) -> bool:
    return bool(np.allclose(times.elapsed, starts_of(minutes, len(times.rows)), 0, 1e-3))


class TimedRecord(Record):
    """It keeps copies of series that carry times, for a case to lay over its own periods."""

    _NOUN: ClassVar[str]
    _SERIES: ClassVar[tuple[str, ...]]  # its fields that may hold a number for each period
    _MAY_NAME_STORES: ClassVar[bool] = True
    name: str

    @property
    def _place(self) -> str:
        return f"{self._NOUN} {self.name!r}" if self.name else self._NOUN

    def _series(self) -> Iterator[tuple[str, Any]]:
        for key in self._SERIES:
            at, value = f"{self._place}: {key}", getattr(self, key)
            if isinstance(value, Mapping):
                yield from ((f"{at} of {name!r}", item) for name, item in value.items())
            else:
                yield at, value

    def _units_named(self, position: Mapping[str, int]) -> Iterable[str]:
        return ()

    def _keep_times(self) -> None:
        fields = {
            key: value for key in self._SERIES if first_times(value := getattr(self, key), key)
        }
        if fields:
            from copy import deepcopy

            self._set(_indexed=deepcopy(fields))

    def replace(self, **changes: object) -> Self:
        """A copy with these fields changed, checked like a new one."""
        return super().replace(**vars(self).get("_indexed", {}) | changes)


def for_periods(case: Any, values: Arguments, may_move: bool = False) -> Arguments:
    """A call's series, laid over the case's periods.

    With `may_move`, those of other times pass too, if nothing else in the case is tied to a time.
    """
    found = ((place, first_times(value, place)) for place, value in values.items())
    place, times = next(((place, times) for place, times in found if times), ("", None))
    if times is None:
        return values
    minutes = case.period_minutes
    frame = case._clock and Frame(case._clock, starts_of(minutes, case.periods))
    if not frame or (may_move and place == "load" and frame.rows_of(times, place, minutes) is None):
        if len(times.rows) == case.periods and not _is_spaced(times, minutes):
            raise CaseError(f"{place}: its times are not the case's period_minutes apart")
        frame = frame_of(times, place, case.time_zone)
    return {
        key: frame.matched(value, key, minutes if len(frame.starts) == case.periods else 0)
        for key, value in values.items()
    }
