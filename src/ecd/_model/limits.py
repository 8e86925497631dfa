"""Limits on totals, as permits and contracts state them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from datetime import date, datetime
from typing import Self, TypeAlias

import numpy as np

from .._errors import CaseError
from . import checks
from .checks import Series
from .clock import CALENDAR, checked_time, is_time
from .timed import TimedRecord

Amount: TypeAlias = float | tuple[float, float]  # with `per`: (amount, divisor)


@dataclass(frozen=True, eq=False)
class Limit(TimedRecord):
    """A bound on a total over each of a set of windows of time.

    Amounts are in the quantity's own unit: mass, MBtu or MWh. A window that outlasts the case
    gets a share of what it has left, by time or by `outlook`.

    Attributes:
        quantity: A pollutant, "fuel" or "energy".
        name: By default the quantity, after the plant, company or single unit that it covers.
        max: The most that a window may hold. With `per`, {unit: rate} is an averaging plan: the
            total is at most Σ rate × the unit's own energy or fuel.
        min: The least that a window must hold.
        reduction: In place of `max`, the share to cut from the least-cost dispatch with no limits.
        units: The names of the units that count; by default, all.
        plant: Count only this plant's units.
        company: Count only this company's shares.
        start: The first period covered, from 0; or a date, a datetime or ISO text.
        stop: The period or time at which the limit ends. It may lie past the case.
        every: A window for each block of this many periods, or for each "hour", "day", "week"
            (from Monday), "month" or "year".
        rolling: A window for each run of this many periods or, with `every`, blocks.
        per: "energy" or "fuel": the bound is on the ratio of the window's totals.
        penalty: The price, in currency for each unit of the quantity, of passing the bound.
        used: What the block or window in which the case starts holds already. With `per`,
            (amount, divisor); an averaging plan's divisor is the amount that it allowed.
        include_startup: Count startups and shutdowns too.
        history: The totals of the whole blocks before that one, oldest first, each like `used`.
        operating: Skip each block in which no counted unit is on.
        exclude: {unit: 0/1 series}; the unit does not count in the periods marked 1.
        outlook: For a single window, what the counted units would add to it after the case's
            end if there were no limit.
    """

    quantity: str
    name: str = ""
    _: KW_ONLY
    max: float | Mapping[str, float] | None = None
    min: float | None = None
    reduction: float | None = None
    units: Sequence[str] | None = None
    plant: str | None = None
    company: str | None = None
    start: int | date | str = 0
    stop: int | date | str | None = None
    every: int | str | None = None
    rolling: int | None = None
    per: str | None = None
    penalty: float | None = None
    used: Amount = 0.0
    include_startup: bool = False
    history: Sequence[Amount] = ()
    operating: bool = False
    exclude: Mapping[str, Series] = field(default_factory=dict)
    outlook: float | None = None

    _NOUN, _SERIES, _MAY_NAME_STORES = "limit", ("exclude",), False

    def _units_named(self, position: Mapping[str, int]) -> Iterable[str]:
        return (*(self.units or ()), *self._rates, *self.exclude)

    def replace(self, **changes: object) -> Self:
        """A copy with these fields changed, checked like a new one."""
        if (
            changes.keys() != {"max"}
            or type(self.max) is not float
            or hasattr(changes["max"], "items")
        ):
            return super().replace(**changes)
        copy, at = object.__new__(type(self)), f"limit {self.name!r}:"  # a planner's, so quickly
        vars(copy).update(vars(self), max=checks.optional(changes["max"], f"{at} max"))
        copy._check_bounds(at)
        copy._check_windows(at)
        return copy

    def __post_init__(self) -> None:
        self._keep_times()
        quantity = checks.name(self.quantity, "a limit's quantity")
        name = "" if self.name is None else checks.text(self.name, "a limit's name")
        at = f"limit {name or quantity!r}:"
        if self.per is not None:
            checks.choice(self.per, f"{at} per", ("energy", "fuel"))
        history = () if self.history is None else checks.listed(self.history, f"{at} history")
        self._set(
            quantity=quantity,
            max=checks.keyed(self.max, f"{at} max", checks.non_negative)
            if hasattr(self.max, "items")
            else checks.optional(self.max, f"{at} max"),
            min=checks.optional(self.min, f"{at} min"),
            reduction=checks.optional(self.reduction, f"{at} reduction (0.04 is 4 %)", 0, 1),
            units=checks.group(self.units, f"{at} units"),
            start=0 if self.start is None else _checked_edge(self.start, f"{at} start", 0),
            stop=None if self.stop is None else _checked_edge(self.stop, f"{at} stop", 1),
            penalty=checks.optional(self.penalty, f"{at} penalty", 0),
            used=self._checked_amount(self.used, f"{at} used"),
            include_startup=checks.flag(self.include_startup, f"{at} include_startup"),
            history=tuple(
                self._checked_amount(item, f"{at} history[{n}]") for n, item in enumerate(history)
            ),
            operating=checks.flag(self.operating, f"{at} operating"),
            exclude=checks.keyed(self.exclude, f"{at} exclude", checks.switch_series),
            outlook=checks.optional(self.outlook, f"{at} outlook", 0),
        )
        for key in "plant", "company":
            if getattr(self, key) is not None:
                self._set(**{key: checks.name(getattr(self, key), f"{at} {key}")})
        if isinstance(self.every, str):
            checks.choice(self.every, f"{at} every", CALENDAR, "block")
        elif self.every is not None:
            self._set(every=checks.whole(self.every, f"{at} every", 1))
        if self.rolling is not None:
            self._set(rolling=checks.whole(self.rolling, f"{at} rolling", 1))
        self._check_bounds(at)
        self._check_windows(at)
        only_unit = self.units[0] if self.units and len(self.units) == 1 else None
        scope = [part for part in (self.company, self.plant, only_unit) if part]
        self._set(name=name if name.strip() else " ".join([*scope, quantity]))

    @property
    def _rates(self) -> Mapping[str, float]:
        """An averaging plan's; empty for any other limit."""
        return self.max if isinstance(self.max, Mapping) else {}

    @property
    def _is_on_whole_system(self) -> bool:
        """So it counts what comes with imports too."""
        return not (self.units or self.plant or self.company or self._rates)

    @property
    def _is_dated(self) -> bool:
        edges = self.start, self.stop
        return isinstance(self.every, str) or any(isinstance(edge, datetime) for edge in edges)

    @property
    def _counts_periods(self) -> bool:
        """Its meaning depends on the length of the case's periods."""
        counts = self.start, self.stop, self.every or self.rolling
        return any(isinstance(count, int) and count for count in counts)

    def _checked_amount(self, value: object, place: str) -> Amount:
        if not isinstance(value, list | tuple) and not np.ndim(value):  # type: ignore[arg-type]
            amount = checks.non_negative(value, place)
            if self.per and amount:
                raise CaseError(f"{place} must be (amount, {self.per}), since the limit is a ratio")
            return amount
        pair = checks.numbers(value, place, 0, axes=("item",))
        if not self.per or pair.shape != (2,):
            wanted = f"(amount, {self.per})" if self.per else "one number, as the limit has no per"
            raise CaseError(f"{place} must be {wanted}, not {checks.shown(value)}")
        return float(pair[0]), float(pair[1])

    def _check_bounds(self, at: str) -> None:
        if self.max is None and self.min is None and self.reduction is None:
            raise CaseError(f"{at} give a max, a min or a reduction")
        if self.max is not None and self.reduction is not None:
            raise CaseError(f"{at} give a max or a reduction, not both")
        if isinstance(self.max, Mapping):
            if not (self.max and self.per and self.min is None):
                raise CaseError(f"{at} an averaging plan needs a rate, needs per, and has no min")
        elif self.max is not None and self.min is not None and self.min > self.max:
            raise CaseError(f"{at} min {self.min:g} is above max {self.max:g}")
        if self.per == self.quantity:
            raise CaseError(f"{at} {self.per} per {self.per} is always 1")

    def _check_windows(self, at: str) -> None:
        if isinstance(self.start, int) and isinstance(self.stop, int) and self.stop <= self.start:
            raise CaseError(f"{at} stop {self.stop} must be after start {self.start}")
        if self.history and not self.rolling:
            raise CaseError(f"{at} history needs rolling; give what one window holds as used")
        if self.operating and not (self.every or self.rolling):
            raise CaseError(f"{at} operating needs blocks to skip; give every or rolling")
        if self.outlook is not None and (self.every or self.rolling):
            raise CaseError(f"{at} outlook is for a single window, not with every or rolling")


def _checked_edge(value: object, place: str, least: int) -> int | datetime:
    return checked_time(value, place) if is_time(value) else checks.whole(value, place, least)
