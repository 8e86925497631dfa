"""Generating units."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._errors import CaseError
from . import checks
from .checks import LARGEST_MW, non_negative
from .curves import Curve, PerFuel, Polynomial
from .frozen import Floats, Record
from .pieces import Piece
from .shapes import Zones, checked_zones, merged

OPTIONAL_NUMBERS = (
    *("ramp_up", "ramp_down", "initial_output", "initial_hours_off", "initial_hours_on"),
    *("startup_limit", "shutdown_limit", "shutdown_output", "start_minutes"),
)


def check_pollutant(name: str, at: str) -> None:
    if name in ("cost", "fuel", "energy"):  # the other objectives and quantities
        raise CaseError(f"{at} {name!r} is reserved and cannot name a pollutant")


@dataclass(frozen=True, eq=False)
class Startup(Record):
    """What a start takes after t hours off, and what a stop emits.

    Attributes:
        cold_fuel: MBtu; cooling burns cold_fuel·(1 − exp(−t / time_constant)).
        time_constant: Hours.
        banking_fuel: MBtu an hour; banking burns banking_fuel·t.
        fixed_cost: Currency a start.
        fuel_price: Currency per MBtu; by default, the unit's.
        mode: "cooling", "banking", or whichever is "cheaper".
        emissions: {pollutant: mass a start}, on top of what the unit's PerFuel factors give.
        shutdown_emissions: {pollutant: mass a stop}.
        cost_by_hours_off: Rising (hours, currency) pairs: the cost of a start after at least so
            many hours off, on top of the rest. The first also serves for less.
        fuel_by_hours_off: The same for MBtu, in place of the cooling formula.
        stop_cost: Currency a stop.
    """

    cold_fuel: float | None = None
    time_constant: float | None = None
    banking_fuel: float | None = None
    fixed_cost: float = 0.0
    fuel_price: float | None = None
    mode: str = "cheaper"
    emissions: Mapping[str, float] = field(default_factory=dict)
    shutdown_emissions: Mapping[str, float] = field(default_factory=dict)
    cost_by_hours_off: Sequence[Sequence[float]] = field(default=(), kw_only=True)
    fuel_by_hours_off: Sequence[Sequence[float]] = field(default=(), kw_only=True)
    stop_cost: float = field(default=0.0, kw_only=True)

    def __post_init__(self) -> None:
        for key in "cold_fuel", "time_constant", "banking_fuel", "fuel_price":
            self._set(**{key: checks.optional(getattr(self, key), f"startup {key}", 0)})
        self._set(
            fixed_cost=non_negative(self.fixed_cost, "startup fixed_cost"),
            stop_cost=non_negative(self.stop_cost, "startup stop_cost"),
            mode=checks.choice(self.mode, "startup mode", ("cooling", "banking", "cheaper")),
            emissions=checks.keyed(self.emissions, "startup emissions", non_negative),
            shutdown_emissions=checks.keyed(
                self.shutdown_emissions, "shutdown emissions", non_negative
            ),
        )
        for key in "cost_by_hours_off", "fuel_by_hours_off":
            self._set(**{key: _checked_steps(getattr(self, key), f"startup {key}")})
        if self.mode == "banking" and self.banking_fuel is None:
            raise CaseError("startup mode 'banking' needs banking_fuel")


def _checked_steps(value: object, place: str) -> tuple[tuple[float, float], ...]:
    if not (pairs := checks.listed(() if value is None else value, place)):
        return ()
    table = checks.numbers(pairs, place, 0, axes=("pair",))
    if table.ndim != 2 or table.shape[1] != 2:
        raise CaseError(f"{place} must be a list of (hours, amount) pairs")
    steps = tuple((hours, amount) for hours, amount in table.tolist())
    for before, after in pairwise(steps):
        if after[0] <= before[0] or after[1] < before[1]:
            raise CaseError(f"{place} must rise, but {after} follows {before}")
    return steps


class UnitCurves(NamedTuple):
    """A unit's fuel and emission curves, cut at the union of their knots."""

    kind: tuple[tuple[str, ...], int]  # the curves' quantities; the number of rates
    ends: tuple[float, ...]  # of each segment; the last is infinite
    terms: Floats  # (quantity, segment, a b c d and a k for each rate)
    rates: Floats  # (segment, exponential or ripple)
    origins: Floats  # of the ripples, and infinite for the exponentials
    zones: Zones = ()  # those of the unit's that bar some of the range
    jumps: Zones = ()  # the narrow band beside each
    is_nonconvex: bool = False  # some curve is not convex


@dataclass(frozen=True, eq=False)
class Unit(Record):
    """A generator.

    Attributes:
        name: Unique in its case.
        p_min: The least MW while on line.
        p_max: The most MW.
        fuel: MBtu an hour as a curve of MW; none for wind or hydro.
        fuel_price: Currency per MBtu. At 1, `fuel` can be a cost.
        om_cost: Currency per MWh.
        emissions: {pollutant: curve of mass an hour, or PerFuel}.
        plant: The plant's name, for limits and reports.
        owners: {company: share}; the shares sum to 1.
        ramp_up: MW a minute; by default, no limit.
        ramp_down: MW a minute.
        initial_output: MW just before the first period, from which the unit ramps. It may be
            negative if `p_min` is.
        initial_hours_off: Hours off line before the first period; 0 says that it is on line.
        startup: What a start and a stop take.
        prohibited_zones: (low, high) pairs in MW. The unit may sit at either end, and not between.
        nonconvex: Its curves may be concave, or jump where two segments meet.
        min_up_hours: Once started, it stays on line this long, or until the case ends.
        min_down_hours: Once stopped, it stays off line this long.
        initial_hours_on: Hours on line before the first period. With neither this nor
            `initial_hours_off`, it has long been as the case's commitment first shows it.
        must_run: It is on line whenever its `p_max` is above 0.
        startup_limit: The most MW in its first period on line, with any reserve that shares its
            ramp.
        shutdown_limit: The same for its last.
        shutdown_output: The most MW in its last period on line, with its reserve apart.
        bus: Where the case has a network.
        start_minutes: How soon it can reach its output from off line, for an `offline` reserve.
    """

    name: str
    p_min: float
    p_max: float
    fuel: Curve | None = None
    fuel_price: float = 1.0
    om_cost: float = 0.0
    emissions: Mapping[str, Curve | PerFuel] = field(default_factory=dict)
    plant: str | None = None
    owners: Mapping[str, float] = field(default_factory=dict)
    ramp_up: float | None = None
    ramp_down: float | None = None
    initial_output: float | None = None
    initial_hours_off: float | None = None
    startup: Startup | None = None
    prohibited_zones: Sequence[Sequence[float]] = field(default=(), kw_only=True)
    nonconvex: bool = field(default=False, kw_only=True)
    min_up_hours: float = field(default=0.0, kw_only=True)
    min_down_hours: float = field(default=0.0, kw_only=True)
    initial_hours_on: float | None = field(default=None, kw_only=True)
    must_run: bool = field(default=False, kw_only=True)
    startup_limit: float | None = field(default=None, kw_only=True)
    shutdown_limit: float | None = field(default=None, kw_only=True)
    shutdown_output: float | None = field(default=None, kw_only=True)
    bus: str | None = field(default=None, kw_only=True)
    start_minutes: float | None = field(default=None, kw_only=True)
    _curves: UnitCurves = field(init=False, repr=False)

    def __post_init__(self) -> None:
        at = f"unit {checks.name(self.name, 'a unit name')!r}:"
        self._set(
            name=str(self.name),
            p_min=checks.number(self.p_min, f"{at} p_min", -LARGEST_MW, LARGEST_MW),
            p_max=checks.number(self.p_max, f"{at} p_max", -LARGEST_MW, LARGEST_MW),
            fuel_price=non_negative(self.fuel_price, f"{at} fuel_price"),
            om_cost=checks.number(self.om_cost, f"{at} om_cost"),
            emissions=checks.keyed(self.emissions, f"{at} emissions", self._checked_emission),
            plant=None if self.plant is None else checks.name(self.plant, f"{at} plant"),
            bus=None if self.bus is None else checks.name(self.bus, f"{at} bus"),
            owners=checks.keyed(self.owners, f"{at} owners' share", checks.positive),
            prohibited_zones=checked_zones(self.prohibited_zones, f"{at} prohibited_zones"),
            nonconvex=checks.flag(self.nonconvex, f"{at} nonconvex"),
            must_run=checks.flag(self.must_run, f"{at} must_run"),
            min_up_hours=checks.number(self.min_up_hours, f"{at} min_up_hours", 0, 1e9),
            min_down_hours=checks.number(self.min_down_hours, f"{at} min_down_hours", 0, 1e9),
        )
        for key in OPTIONAL_NUMBERS:
            least = -LARGEST_MW if key == "initial_output" and self.p_min < 0 else 0
            value = checks.optional(getattr(self, key), f"{at} {key}", least, LARGEST_MW)
            self._set(**{key: value})
        if self.p_min > self.p_max:
            raise CaseError(f"{at} p_min {self.p_min:g} is above p_max {self.p_max:g}")
        if self.owners and abs(sum(self.owners.values()) - 1) > 1e-6:
            raise CaseError(f"{at} owners' shares sum to {sum(self.owners.values()):.8g}, not 1")
        for key in "initial_output", "initial_hours_on":
            if getattr(self, key) and self.initial_hours_off:
                raise CaseError(f"{at} {key} says that it is on, initial_hours_off that it is off")
        if not isinstance(self.fuel, Curve | None):
            raise CaseError(f"{at} fuel must be a curve, not {checks.shown(self.fuel)}")
        if not isinstance(self.startup, Startup | None):
            raise CaseError(f"{at} startup must be a Startup, not {checks.shown(self.startup)}")
        for pollutant in self._pollutants():
            check_pollutant(pollutant, at)
        self._set(_curves=self._curves_over(self.p_min, self.p_max))
        if any(low < self.p_min and high > self.p_max for low, high in self._curves.zones):
            raise CaseError(
                f"{at} prohibited_zones leave nothing of its {self.p_min:g} to {self.p_max:g} MW"
            )

    def _checked_emission(self, curve: object, place: str) -> Curve | PerFuel:
        if not isinstance(curve, Curve | PerFuel):
            raise CaseError(f"{place} must be a curve or PerFuel, not {checks.shown(curve)}")
        if isinstance(curve, PerFuel) and self.fuel is None:
            raise CaseError(f"{place} is PerFuel, but the unit has no fuel curve")
        return curve

    def _pollutants(self) -> list[str]:
        if self.startup is None:
            return [*self.emissions]
        return [*self.emissions, *self.startup.emissions, *self.startup.shutdown_emissions]

    @property
    def _was_on(self) -> bool | None:
        """Before the first period; None if it is not stated, for 0 MW alone may mean either."""
        if self.initial_hours_off is not None:
            return self.initial_hours_off == 0
        return True if self.initial_output or self.initial_hours_on is not None else None

    @property
    def _initial_mw(self) -> float | None:
        """None unless the unit is known to be on line."""
        return self.initial_output if self._was_on else None

    @property
    def _last_output(self) -> float | None:
        """The most MW from which it may stop, by the lower of its two limits on that."""
        limits = self.shutdown_limit, self.shutdown_output
        return min((mw for mw in limits if mw is not None), default=None)

    def _curves_over(self, low: float, high: float) -> UnitCurves:
        fuel, jumps, is_nonconvex = self._cut("fuel", self.fuel or Polynomial(), low, high)
        curves = [fuel]
        for pollutant, curve in self.emissions.items():
            if isinstance(curve, PerFuel):
                curves.append([piece.scaled(curve.factor) for piece in fuel])
            else:
                pieces, more, bends = self._cut(pollutant, curve, low, high)
                curves.append(pieces)
                jumps, is_nonconvex = jumps + more, is_nonconvex or bends
        zones = merged(((start, end) for start, end in self.prohibited_zones), low, high)
        # A knot in each zone lets the loop put a toll on crossing it.
        knots = [middle for middle in (0.5 * sum(zone) for zone in zones) if low < middle < high]
        table = _on_common_segments(("fuel", *self.emissions), curves, knots)
        if zones or is_nonconvex:
            return table._replace(zones=zones, jumps=jumps, is_nonconvex=is_nonconvex)
        return table

    def _cut(
        self, quantity: str, curve: Curve, low: float, high: float
    ) -> tuple[list[Piece], Zones, bool]:
        try:
            return curve._over(low, high, self.nonconvex)
        except CaseError as error:
            hint = "; set nonconvex=True to take it as it is, or repair a table with ecd.convexify"
            hint *= "convex" in str(error)
            raise CaseError(f"unit {self.name!r}: the {quantity} curve {error}{hint}") from None


def _on_common_segments(
    names: tuple[str, ...], curves: list[list[Piece]], knots: list[float]
) -> UnitCurves:
    own_ends = [[piece.end for piece in pieces] for pieces in curves]
    ends = sorted(set(knots).union(*own_ends))
    segments = [
        [pieces[bisect_left(own, end)] for pieces, own in zip(curves, own_ends, strict=True)]
        for end in ends
    ]
    # Each rate with its origin.
    slots = [
        sorted(
            {(piece.r, math.inf) for piece in segment if piece.k}
            | {(piece.f, piece.origin) for piece in segment if piece.e}
        )
        for segment in segments
    ]
    count = max(map(len, slots))
    terms, rates = np.zeros((len(curves), len(ends), 4 + count)), np.zeros((len(ends), count))
    origins = np.full(rates.shape, np.inf) if count else rates
    for s, (segment, own) in enumerate(zip(segments, slots, strict=True)):
        for n, slot in enumerate(own):
            rates[s, n], origins[s, n] = slot
        for c, piece in enumerate(segment):
            terms[c, s, :4] = piece[1:5]
            if piece.k:
                terms[c, s, 4 + own.index((piece.r, math.inf))] = piece.k
            if piece.e:
                terms[c, s, 4 + own.index((piece.f, piece.origin))] = piece.e
    return UnitCurves((names, count), tuple(ends), terms, rates, origins)
