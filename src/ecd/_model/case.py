"""A whole dispatch problem, checked across its parts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from datetime import datetime, timezone
from functools import partial
from typing import Any

import numpy as np

from .._errors import CaseError
from . import checks
from .checks import LARGEST_MW, Series
from .constraints import FlowLimit, Limit, Reserve
from .frozen import Floats, FrozenDict, Record
from .losses import BMatrix, PenaltyFactors
from .units import Unit, UnitCurves, non_negative

megawatts = partial(checks.series, least=-LARGEST_MW, most=LARGEST_MW)


@dataclass(frozen=True, eq=False, repr=False)
class Case(Record):
    """Units, load and everything that constrains them.

    A series is one number or one number a period, and is stored as a float or a read-only array.
    `periods`, `unit_names`, `pollutants` and `companies` are worked out from the rest.
    """

    units: Sequence[Unit]
    load: Series | Mapping[str, Series]
    _: KW_ONLY
    period_minutes: Series = 60.0
    commitment: Mapping[str, Series] = field(default_factory=dict)
    p_min: Mapping[str, Series] = field(default_factory=dict)
    p_max: Mapping[str, Series] = field(default_factory=dict)
    fuel_price: Mapping[str, Series] = field(default_factory=dict)
    limits: Sequence[Limit] = ()
    prices: Mapping[str, float | Mapping[str, float]] = field(default_factory=dict)
    losses: PenaltyFactors | BMatrix | None = None
    reserves: Sequence[Reserve] = ()
    flow_limits: Sequence[FlowLimit] = ()
    name: str = ""
    description: str = ""
    labels: Mapping[str, str] = field(default_factory=dict)
    start_time: datetime | str | None = None
    periods: int = field(init=False)
    unit_names: tuple[str, ...] = field(init=False)
    pollutants: tuple[str, ...] = field(init=False)
    companies: tuple[str, ...] = field(init=False)
    _position: Mapping[str, int] = field(init=False)
    _curves: tuple[UnitCurves, ...] = field(init=False)

    def __post_init__(self) -> None:
        self._check_fields()
        self._check_names()
        self._check_periods()
        for limit in self.limits:
            self._check_limit(limit)
        self._check_ranges()

    def __repr__(self) -> str:
        counts = {
            "unit": len(self.units),
            "period": self.periods,
            "limit": len(self.limits),
            "reserve": len(self.reserves),
            "flow limit": len(self.flow_limits),
        }
        parts = [f"{n:,} {noun}{'s' * (n != 1)}" for noun, n in counts.items() if n]
        parts += ["losses"] * (self.losses is not None)
        return f"<Case{f' {self.name!r}' if self.name else ''}: {', '.join(parts)}>"

    def _label(self, quantity: str) -> str:
        """The unit in which reports give "cost", "energy", "fuel" or a pollutant."""
        labels = {"currency": "$", "fuel": "MBtu", "mass": "ton", "energy": "MWh", **self.labels}
        return labels[
            {"cost": "currency", "fuel": "fuel", "energy": "energy"}.get(quantity, "mass")
        ]

    def _limit_label(self, limit: Limit) -> str:
        return "/".join(self._label(name) for name in (limit.quantity, limit.per) if name)

    def _check_fields(self) -> None:
        units = checks.instances(self.units, "units", Unit)
        if not units:
            raise CaseError("units is empty")
        self._set(
            units=units,
            load=checked_load(self.load),
            period_minutes=checks.series(self.period_minutes, "period_minutes", 1e-3, 1e7),
            commitment=checks.keyed(self.commitment, "commitment", checks.switch_series),
            p_min=checks.keyed(self.p_min, "p_min", megawatts),
            p_max=checks.keyed(self.p_max, "p_max", megawatts),
            fuel_price=checks.keyed(self.fuel_price, "fuel_price", partial(checks.series, least=0)),
            limits=checks.instances(self.limits, "limits", Limit),
            prices=checks.keyed(self.prices, "prices", _checked_price),
            reserves=checks.instances(self.reserves, "reserves", Reserve),
            flow_limits=checks.instances(self.flow_limits, "flow_limits", FlowLimit),
            name=checks.text(self.name, "name"),
            description=checks.text(self.description, "description"),
            labels=checks.keyed(self.labels, "labels", checks.text),
            start_time=_checked_time(self.start_time),
            unit_names=tuple(unit.name for unit in units),
            pollutants=tuple(dict.fromkeys(name for unit in units for name in unit._pollutants())),
            companies=tuple(dict.fromkeys(name for unit in units for name in unit.owners)),
            _position={unit.name: position for position, unit in enumerate(units)},
        )
        if not isinstance(self.losses, PenaltyFactors | BMatrix | None):
            raise CaseError(
                f"losses must be PenaltyFactors or BMatrix, not {checks.shown(self.losses)}"
            )

    def _check_names(self) -> None:
        for key in "units", "limits", "reserves", "flow_limits":
            checks.distinct((item.name for item in getattr(self, key)), key)
        for label in self.labels:
            checks.choice(label, "labels", ("mass", "fuel", "currency"), "key")
        for pollutant in self.prices:
            checks.choice(pollutant, "prices", self.pollutants, "pollutant")
        for place, names in self._unit_references():
            for name in names:
                checks.choice(name, place, self._position, "unit")
        if isinstance(self.load, Mapping):
            for company in self.load:
                checks.choice(company, "load", self.companies, "company")
            for unit in self.units:
                if not unit.owners:
                    raise CaseError(f"unit {unit.name!r} needs owners, since load is by company")
            if len(self.load) > 1 and isinstance(self.losses, BMatrix):
                raise CaseError("losses: a B matrix needs a single balance, not a load by company")

    def _unit_references(self) -> Iterator[tuple[str, Sequence[str] | Mapping[str, Any]]]:
        for key in "commitment", "p_min", "p_max", "fuel_price":
            yield key, getattr(self, key)
        for pollutant, price in self.prices.items():
            if isinstance(price, Mapping):
                yield f"prices of {pollutant!r}", price
        for limit in self.limits:
            yield f"limit {limit.name!r}", limit.units or ()
        for reserve in self.reserves:
            yield f"reserve {reserve.name!r}", reserve.units or ()
        for flow in self.flow_limits:
            yield f"flow limit {flow.name!r}", flow.factors
        if isinstance(self.losses, PenaltyFactors):
            yield "losses: penalty_factors", self.losses.penalty_factors

    def _series(self) -> Iterator[tuple[str, Any]]:
        for key in "load", "period_minutes", "commitment", "p_min", "p_max", "fuel_price":
            value = getattr(self, key)
            if isinstance(value, Mapping):
                yield from ((f"{key} of {name!r}", item) for name, item in value.items())
            else:
                yield key, value
        for reserve in self.reserves:
            yield f"reserve {reserve.name!r}: requirement", reserve.requirement
        for flow in self.flow_limits:
            for key in "offset", "min", "max":
                yield f"flow limit {flow.name!r}: {key}", getattr(flow, key)

    def _check_periods(self) -> None:
        lengths = [(at, len(item)) for at, item in self._series() if isinstance(item, np.ndarray)]
        source, periods = lengths[0] if lengths else ("load", 1)
        for place, length in lengths:
            if length != periods:
                raise CaseError(f"{place} has {length} values, but {source} has {periods} periods")
        checks.size(len(self.units), periods)
        self._set(periods=periods)

    def _check_limit(self, limit: Limit) -> None:
        at = f"limit {limit.name!r}"
        checks.choice(limit.quantity, at, (*self.pollutants, "fuel", "energy"), "quantity")
        if limit.plant is not None:
            plants = dict.fromkeys(unit.plant for unit in self.units if unit.plant)
            checks.choice(limit.plant, at, plants, "plant")
        if limit.company is not None:
            served = self.load if isinstance(self.load, Mapping) else self.companies
            checks.choice(limit.company, at, served, "company")
        if not self._counted_by(limit).any():
            raise CaseError(f"{at}: no dispatched unit is in its group")
        if limit.start >= self.periods or (limit.stop or 0) > self.periods:
            key, value = (
                ("start", limit.start) if limit.start >= self.periods else ("stop", limit.stop)
            )
            raise CaseError(f"{at}: {key} {value} is past the case's {self.periods} periods")

    def _counted_by(self, limit: Limit) -> Floats:
        """The part of each unit that is dispatched and that the limit counts."""
        part = np.ones(len(self.units))
        companies = self.load if isinstance(self.load, Mapping) else None
        if owners := [limit.company] if limit.company else companies:
            part *= [sum(unit.owners.get(owner, 0) for owner in owners) for unit in self.units]
        if limit.plant:
            part *= [unit.plant == limit.plant for unit in self.units]
        if limit.units:
            part *= self._is_among(limit.units)
        return part

    def _is_among(self, names: Sequence[str] | None) -> Floats:
        among = np.zeros(len(self.units))
        among[[self._position[name] for name in names or self.unit_names]] = 1
        return among

    def _check_ranges(self) -> None:
        """A range given by period may pass the unit's own, if the curves hold that far."""
        curves = [unit._curves for unit in self.units]
        least = np.array([unit.p_min for unit in self.units])
        most = np.array([unit.p_max for unit in self.units])
        for name in {**self.p_min, **self.p_max}:
            i = self._position[name]
            unit = self.units[i]
            low, high, on = np.broadcast_arrays(
                np.atleast_1d(self.p_min.get(name, unit.p_min)),
                self.p_max.get(name, unit.p_max),
                self.commitment.get(name, True),
            )
            if (crossed := (low > high) & on).any():
                t = crossed.argmax()
                raise CaseError(
                    f"unit {name!r}: p_min {low[t]:g} is above p_max {high[t]:g} in period {t}"
                )
            least[i] = low.min(where=on, initial=least[i])
            most[i] = high.max(where=on, initial=most[i])
            if least[i] < unit.p_min or most[i] > unit.p_max:
                curves[i] = unit._curves_over(float(least[i]), float(most[i]))
        self._set(_curves=tuple(curves))
        if isinstance(self.losses, BMatrix):
            self.losses._check_fits(self.unit_names, least, most)


def checked_load(value: Any) -> float | Floats | FrozenDict[float | Floats]:
    if not checks.is_keyed(value):
        return megawatts(value, "load")
    loads = checks.keyed(value, "load", megawatts)
    if not loads:
        raise CaseError("load names no company")
    return loads


def _checked_price(value: Any, place: str) -> float | FrozenDict[float]:
    if hasattr(value, "items"):
        return checks.keyed(value, place, non_negative)
    return non_negative(value, place)


def _checked_time(value: Any) -> datetime | None:
    if value is None:
        return None
    try:
        time = datetime.fromisoformat(value if isinstance(value, str) else value.isoformat())
    except (ValueError, AttributeError):
        raise CaseError(
            f"start_time must be a time such as 2026-03-08T00:00-05:00, not {checks.shown(value)}"
        ) from None
    # A fixed offset, so that adding the periods' lengths gives true times across a clock change.
    offset = time.utcoffset()
    return time if offset is None else time.replace(tzinfo=timezone(offset))
