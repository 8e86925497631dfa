"""Reserve requirements and flow limits."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress

import numpy as np

from .._errors import CaseError
from . import checks, limits
from .checks import LARGEST_MW, Series
from .frozen import Floats
from .timed import TimedRecord


@dataclass(frozen=True, eq=False)
class Reserve(TimedRecord):
    """MW that the units must be able to add, or drop, in time.

    Attributes:
        name: Unique among the case's reserves.
        requirement: MW, as a series.
        minutes: The time within which a unit's ramp must deliver it.
        units: The names of those that may give it; by default, all.
        direction: "up" or "down".
        shares_ramp: A unit's output plus its reserve may be no more than its last period's output
            plus its ramp over this period or `minutes`, whichever is longer.
        exclusive: Among the exclusive reserves of one direction, a MW of a unit's room serves only
            one. Any other reserve is met on its own.
        offline: A unit that is off line also gives its `p_max`, or its `startup_limit`, if its
            `start_minutes` are within `minutes` and its minimum down time is over.
        penalty: Currency per MW and hour of shortfall. Without it the requirement is hard.
    """

    name: str
    requirement: Series
    minutes: float = 10.0
    units: Sequence[str] | None = None
    direction: str = "up"
    shares_ramp: bool = field(default=False, kw_only=True)
    exclusive: bool = field(default=False, kw_only=True)
    offline: bool = field(default=False, kw_only=True)
    penalty: float | None = field(default=None, kw_only=True)

    _NOUN, _SERIES = "reserve", ("requirement",)

    def _units_named(self, position: Mapping[str, int]) -> Iterable[str]:
        return self.units or ()

    def __post_init__(self) -> None:
        name = checks.name(self.name, "a reserve's name")
        at = f"reserve {name!r}:"
        self._keep_times()
        self._set(
            requirement=checks.series(self.requirement, f"{at} requirement", 0, LARGEST_MW),
            minutes=checks.positive(self.minutes, f"{at} minutes"),
            units=checks.group(self.units, f"{at} units"),
            direction=checks.choice(self.direction, f"{at} direction", ("up", "down")),
            shares_ramp=checks.flag(self.shares_ramp, f"{at} shares_ramp"),
            exclusive=checks.flag(self.exclusive, f"{at} exclusive"),
            offline=checks.flag(self.offline, f"{at} offline"),
            penalty=None
            if self.penalty is None
            else checks.positive(self.penalty, f"{at} penalty"),
        )
        if self.offline and self.direction == "down":
            raise CaseError(
                f"{at} a unit that is off line has no output to drop, so offline is for up"
            )


class ShiftFactors(Mapping[str, float]):
    """One row of a network's table, whose zeros are left out. Its lines share `position`."""

    def __init__(self, position: Mapping[str, int], row: Floats) -> None:
        self.position, self.row = position, row

    def __getitem__(self, name: str) -> float:
        if factor := float(self.row[self.position[name]]):
            return factor
        raise KeyError(name)

    def __iter__(self) -> Iterator[str]:
        return compress(self.position, self.row.tolist())

    def __len__(self) -> int:
        return int(np.count_nonzero(self.row))

    def __repr__(self) -> str:
        return repr(dict(self))


@dataclass(frozen=True, eq=False)
class FlowLimit(TimedRecord):
    """min ≤ Σ factor·output + offset ≤ max in each period.

    Attributes:
        name: Unique among the case's flow limits.
        factors: {unit, store or market: MW of flow for each MW of output}.
        offset: MW that flow whatever the units do, as a series.
        min: MW, as a series.
        max: MW, as a series.
    """

    name: str
    factors: Mapping[str, float]
    offset: Series = 0.0
    min: Series | None = None
    max: Series | None = None

    _NOUN, _SERIES = "flow limit", ("offset", "min", "max")

    def _units_named(self, position: Mapping[str, int]) -> Iterable[str]:
        return self.factors if self._row_in(position) is None else ()

    def _row_in(self, position: Mapping[str, int]) -> Floats | None:
        """Its factors in these units' order, if it holds them so."""
        if isinstance(self.factors, ShiftFactors) and self.factors.position is position:
            return self.factors.row
        return None

    def __post_init__(self) -> None:
        name = checks.name(self.name, "a flow limit's name")
        at = f"flow limit {name!r}:"
        self._keep_times()
        if not isinstance(self.factors, ShiftFactors):
            self._set(factors=checks.keyed(self.factors, f"{at} factor", checks.number))
        for key in "offset", "min", "max":
            if key == "offset" or getattr(self, key) is not None:
                value = checks.series(getattr(self, key), f"{at} {key}", -LARGEST_MW, LARGEST_MW)
                self._set(**{key: value})
        if self.min is None and self.max is None:
            raise CaseError(f"{at} give a min or a max")
        if isinstance(self.min, float) and isinstance(self.max, float) and self.min <= self.max:
            return
        if self.min is not None and self.max is not None:
            low, high = np.atleast_1d(self.min), np.atleast_1d(self.max)
            if len(low) != len(high) and 1 not in (len(low), len(high)):
                raise CaseError(f"{at} min has {len(low)} values and max has {len(high)}")
            if (crossed := np.greater(low, high)).any():
                raise CaseError(f"{at} min is above max in period {crossed.argmax()}")


def __getattr__(name: str) -> object:
    """Pickles name a class by the module that held it when they were made."""
    if name == "Limit":
        return limits.Limit
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
