"""Limits on totals, reserve requirements and flow limits."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from .._errors import CaseError
from . import checks
from .checks import LARGEST_MW, Series
from .frozen import Record


@dataclass(frozen=True, eq=False)
class Limit(Record):
    """A bound on a pollutant, "fuel" or "energy", totalled over each window of periods.

    `name` defaults to the quantity, after the plant, company or single unit that it covers.
    """

    quantity: str
    name: str = ""
    _: KW_ONLY
    max: float | None = None
    min: float | None = None
    reduction: float | None = None
    units: Sequence[str] | None = None
    plant: str | None = None
    company: str | None = None
    start: int = 0
    stop: int | None = None
    every: int | None = None
    rolling: int | None = None
    per: str | None = None
    penalty: float | None = None
    used: float = 0.0
    include_startup: bool = False

    def __post_init__(self) -> None:
        quantity = checks.name(self.quantity, "a limit's quantity")
        name = "" if self.name is None else checks.text(self.name, "a limit's name")
        at = f"limit {name or quantity!r}:"
        self._set(
            quantity=quantity,
            max=checks.optional(self.max, f"{at} max"),
            min=checks.optional(self.min, f"{at} min"),
            reduction=checks.optional(self.reduction, f"{at} reduction (0.04 is 4 %)", 0, 1),
            units=checks.group(self.units, f"{at} units"),
            start=0 if self.start is None else checks.whole(self.start, f"{at} start"),
            penalty=checks.optional(self.penalty, f"{at} penalty", 0),
            used=checks.number(self.used, f"{at} used", 0),
            include_startup=checks.flag(self.include_startup, f"{at} include_startup"),
        )
        for key in "plant", "company":
            if getattr(self, key) is not None:
                self._set(**{key: checks.name(getattr(self, key), f"{at} {key}")})
        for key in "stop", "every", "rolling":
            if getattr(self, key) is not None:
                self._set(**{key: checks.whole(getattr(self, key), f"{at} {key}", 1)})
        if self.per is not None:
            checks.choice(self.per, f"{at} per", ("energy", "fuel"))
        self._check_combination(at)
        only_unit = self.units[0] if self.units and len(self.units) == 1 else None
        scope = [part for part in (self.company, self.plant, only_unit) if part]
        self._set(name=name if name.strip() else " ".join([*scope, quantity]))

    def _check_combination(self, at: str) -> None:
        if self.max is None and self.min is None and self.reduction is None:
            raise CaseError(f"{at} give a max, a min or a reduction")
        if self.max is not None and self.reduction is not None:
            raise CaseError(f"{at} give a max or a reduction, not both")
        if self.max is not None and self.min is not None and self.min > self.max:
            raise CaseError(f"{at} min {self.min:g} is above max {self.max:g}")
        if self.every and self.rolling:
            raise CaseError(f"{at} give every or rolling, not both")
        if self.stop is not None and self.stop <= self.start:
            raise CaseError(f"{at} stop {self.stop} must be after start {self.start}")
        if self.per == self.quantity:
            raise CaseError(f"{at} {self.per} per {self.per} is always 1")
        if self.per and self.used:
            raise CaseError(
                f"{at} used cannot go with per, since it leaves the ratio's divisor open"
            )


@dataclass(frozen=True, eq=False)
class Reserve(Record):
    """MW that the units on line must be able to add (or drop) within `minutes`."""

    name: str
    requirement: Series
    minutes: float = 10.0
    units: Sequence[str] | None = None
    direction: str = "up"

    def __post_init__(self) -> None:
        name = checks.name(self.name, "a reserve's name")
        at = f"reserve {name!r}:"
        self._set(
            requirement=checks.series(self.requirement, f"{at} requirement", 0, LARGEST_MW),
            minutes=checks.positive(self.minutes, f"{at} minutes"),
            units=checks.group(self.units, f"{at} units"),
            direction=checks.choice(self.direction, f"{at} direction", ("up", "down")),
        )


@dataclass(frozen=True, eq=False)
class FlowLimit(Record):
    """min ≤ Σ factor·output + offset ≤ max in each period, in MW."""

    name: str
    factors: Mapping[str, float]
    offset: Series = 0.0
    min: Series | None = None
    max: Series | None = None

    def __post_init__(self) -> None:
        name = checks.name(self.name, "a flow limit's name")
        at = f"flow limit {name!r}:"
        self._set(factors=checks.keyed(self.factors, f"{at} factor", checks.number))
        for key in "offset", "min", "max":
            if key == "offset" or getattr(self, key) is not None:
                value = checks.series(getattr(self, key), f"{at} {key}", -LARGEST_MW, LARGEST_MW)
                self._set(**{key: value})
        if self.min is None and self.max is None:
            raise CaseError(f"{at} give a min or a max")
        if self.min is not None and self.max is not None:
            low, high = np.atleast_1d(self.min), np.atleast_1d(self.max)
            if len(low) != len(high) and 1 not in (len(low), len(high)):
                raise CaseError(f"{at} min has {len(low)} values and max has {len(high)}")
            if (crossed := np.greater(low, high)).any():
                raise CaseError(f"{at} min is above max in period {crossed.argmax()}")
