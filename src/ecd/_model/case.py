"""A whole dispatch problem, checked across its parts."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from datetime import datetime
from functools import partial
from itertools import compress
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from .._errors import CaseError
from . import checks
from .checks import LARGEST_MW, Series, non_negative
from .clock import Clock, checked_time, zone_named
from .constraints import FlowLimit, Reserve, ShiftFactors
from .frames import first_times
from .frozen import Floats, FrozenDict, Record, read_only
from .limits import Limit
from .losses import BMatrix, PenaltyFactors
from .markets import Market
from .network import Network
from .resampling import part_fields
from .storage import Storage
from .timed import TimedRecord, Unstated, with_own_times
from .units import Unit, UnitCurves

# The fields that hold a list of constraints.
RECORDS: dict[str, type[TimedRecord]] = {
    "limits": Limit,
    "reserves": Reserve,
    "flow_limits": FlowLimit,
    "storage": Storage,
    "markets": Market,
}
COUNTS = ("hours", "starts")  # quantities of a limit, unless a pollutant has the name
_MOST_GROUPS = 2000  # a study may go on to ever more of them
megawatts = partial(checks.series, least=-LARGEST_MW, most=LARGEST_MW)


class Shared:
    """What is worked out once for all the cases that differ only in their load or limits."""

    __slots__ = ("compiled", "groups")

    def __init__(self) -> None:
        self.groups: dict[tuple[object, ...], Floats] = {}
        self.compiled: Any = None  # a `CompiledCase`, which this layer cannot name


@dataclass(frozen=True, eq=False, repr=False)
class Case(Record):
    """Units, load and everything that constrains them.

    A series is one number or one number a period, and is stored as a float or a read-only array.
    pandas and polars objects are matched by label and by time.

    >>> Case([Unit("coal", 0, 200, Polynomial(0, 20, 0.05))], load=[150, 180]).periods
    2

    Attributes:
        units: The generators, in the order that results follow.
        load: MW, as a series or as {company: series}.
        period_minutes: The periods' lengths, as a series.
        commitment: {unit: 0/1 series}; a unit that is not named is on line.
        p_min: {unit: series} of MW, in place of the unit's own.
        p_max: The same for its maximum.
        fuel_price: {unit: series} in currency per MBtu, in place of the unit's own.
        limits: Bounds on totals of pollutants, fuel, energy, hours on line or starts.
        prices: {pollutant: currency per unit of mass}, or {pollutant: {unit: price}}.
        losses: Transmission losses.
        reserves: Reserve requirements.
        flow_limits: Limits on lines and interfaces.
        name: For reports.
        description: For reports.
        labels: The names that reports give the units of "mass", "fuel" and "currency".
        start_time: When the first period begins, as a datetime or ISO text.
        time_zone: An IANA name, or an offset such as "-05:00", for times that have no offset and
            for the calendar.
        storage: Batteries, pumped hydro and reservoirs.
        proposed_for: In the case of a loop's proposal, a name for the forecast that it is for. It
            is saved with the case, and plays no part in comparing two cases.
        network: Buses and lines. Every unit, store and market then needs a `bus`.
        markets: Ties over which energy is bought and sold.
        unserved_price: Currency per MWh of load that is shed, at any bus; by default, none may be.
        periods: How many there are. This and the next three are worked out from the rest.
        unit_names: In the units' order.
        pollutants: Every one that some unit or import emits.
        companies: Every owner of a unit.
    """

    units: Sequence[Unit]
    load: Series | Mapping[str, Series]
    _: KW_ONLY
    period_minutes: Series = Unstated(60)  # noqa: RUF009  # a float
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
    time_zone: str | None = None
    storage: Sequence[Storage] = ()
    proposed_for: str = field(default="", compare=False)
    network: Network | None = None
    markets: Sequence[Market] = ()
    unserved_price: float | None = None
    periods: int = field(init=False)
    unit_names: tuple[str, ...] = field(init=False)
    pollutants: tuple[str, ...] = field(init=False)
    companies: tuple[str, ...] = field(init=False)
    _position: Mapping[str, int] = field(init=False)
    _counts: tuple[str, ...] = field(init=False)  # those of COUNTS that its limits bound
    _curves: tuple[UnitCurves, ...] = field(init=False)
    _clock: Clock | None = field(init=False)  # in minutes
    if TYPE_CHECKING:  # not a field, which `dataclasses.asdict` would try to copy
        _shared: Shared = field(init=False)

    _RECORDS = tuple(RECORDS)

    def __post_init__(self) -> None:
        self._set(_shared=Shared(), **with_own_times(vars(self), RECORDS))
        self._check_fields()
        self._check_clock()
        self._check_names()
        self._check_system()
        self._check_periods()
        for limit in self.limits:
            self._check_limit(limit)
        self._check_ranges()

    def replace(self, **changes: object) -> Self:
        """A copy with these fields changed, checked like a new one. A load's times come with it."""
        if changes.keys() <= {"load", "limits"} and (copy := self._with_few(changes)) is not None:
            return copy
        if first_times(changes.get("load"), "load"):
            is_counted = any(limit._counts_periods for limit in self.limits)
            own = {} if is_counted else {"period_minutes": Unstated(60)}
            changes = {"start_time": None, **own, **changes}
        return super().replace(**changes)

    def between(
        self, start: int | datetime | str | None, stop: int | datetime | str | None
    ) -> Case:
        """The part of it from `start` up to `stop`, each a period's number, a time or None.

        Its limits keep their windows, so a cap on the whole case outlasts the part. The units'
        history, the stores' energy and each limit's `used` are copied as they stand.
        """
        return self.replace(**part_fields(self, start, stop))

    def _with_few(self, changes: Mapping[str, object]) -> Self | None:
        """Check only what the changes touch. None where that may be more than themselves."""
        copy = object.__new__(type(self))
        vars(copy).update(vars(self))
        if "load" in changes:
            load = changes["load"]
            if not (type(load) in (np.ndarray, list) and isinstance(self.load, np.ndarray)):
                return None
            copy._set(load=(checked := megawatts(load, "load")))
            if np.shape(checked) != self.load.shape:
                return None
        if "limits" in changes:
            if type(changes["limits"]) not in (list, tuple):
                return None
            limits = checks.instances(changes["limits"], "limits", Limit)
            if any(limit.exclude for limit in (*limits, *self.limits)):
                return None
            if self._counted_in(limits) != self._counts:
                return None
            copy._set(limits=limits)
            checks.distinct((limit.name for limit in limits), "limits")
            for limit in limits:
                for name in limit._units_named(self._position):
                    checks.choice(name, f"limit {limit.name!r}", self._position, "unit")
                copy._check_limit(limit)
        return copy

    def __repr__(self) -> str:
        counts = {
            "unit": len(self.units),
            "period": self.periods,
            "store": len(self.storage),
            "market": len(self.markets),
            "line": 0 if self.network is None else len(self.network.lines),
            "limit": len(self.limits),
            "reserve": len(self.reserves),
            "flow limit": len(self.flow_limits),
        }
        parts = [f"{n:,} {noun}{'s' * (n != 1)}" for noun, n in counts.items() if n]
        parts += ["losses"] * (self.losses is not None)
        return f"<Case{f' {self.name!r}' if self.name else ''}: {', '.join(parts)}>"

    @property
    def _first_nonconvex(self) -> str | None:
        shaped = (table.zones or table.is_nonconvex for table in self._curves)
        return next(compress(self.unit_names, shaped), None)

    def _counted_in(self, limits: Sequence[Limit]) -> tuple[str, ...]:
        bounded = {limit.quantity for limit in limits}
        return tuple([name for name in COUNTS if name in bounded and name not in self.pollutants])

    def _counts_events(self, limit: Limit) -> bool:
        """Starts or stops add to it."""
        return limit.include_startup or (limit.quantity == "starts" and "starts" in self._counts)

    def _label(self, quantity: str) -> str:
        """The unit in which reports give "cost", "energy", "fuel", a count or a pollutant."""
        if quantity in self._counts:
            return "h" if quantity == "hours" else "starts"
        labels = {"currency": "$", "fuel": "MBtu", "mass": "ton", "energy": "MWh", **self.labels}
        return labels[
            {"cost": "currency", "fuel": "fuel", "energy": "energy"}.get(quantity, "mass")
        ]

    def _limit_label(self, limit: Limit) -> str:
        per = None if limit._rates else limit.per
        return "/".join(self._label(name) for name in (limit.quantity, per) if name)

    def _check_fields(self) -> None:
        units = checks.instances(self.units, "units", Unit)
        if not units:
            raise CaseError("units is empty")
        self._set(
            units=units,
            load=checked_load(self.load, [name for unit in units for name in unit.owners]),
            period_minutes=checks.series(self.period_minutes, "period_minutes", 1e-3, 1e7),
            commitment=checks.keyed(self.commitment, "commitment", checks.switch_series),
            p_min=checks.keyed(self.p_min, "p_min", megawatts),
            p_max=checks.keyed(self.p_max, "p_max", megawatts),
            fuel_price=checks.keyed(self.fuel_price, "fuel_price", partial(checks.series, least=0)),
            prices=checks.keyed(self.prices, "prices", _checked_price),
            **{
                key: checks.instances(getattr(self, key), key, kind)
                for key, kind in RECORDS.items()
            },
            name=checks.text(self.name, "name"),
            description=checks.text(self.description, "description"),
            proposed_for=checks.text(self.proposed_for, "proposed_for"),
            labels=checks.keyed(self.labels, "labels", checks.text),
            unit_names=tuple(unit.name for unit in units),
            pollutants=tuple(dict.fromkeys(name for unit in units for name in unit._pollutants())),
            companies=tuple(dict.fromkeys(name for unit in units for name in unit.owners)),
            _position={unit.name: position for position, unit in enumerate(units)},
        )
        imported = (name for market in self.markets for name in market.emissions)
        self._set(pollutants=tuple(dict.fromkeys((*self.pollutants, *imported))))
        self._set(_counts=self._counted_in(self.limits))
        for flow in self.flow_limits:
            if isinstance(flow.factors, ShiftFactors):
                if flow.factors.position == self._position:
                    self._set(_position=flow.factors.position)
                break
        if not isinstance(self.losses, PenaltyFactors | BMatrix | None):
            raise CaseError(
                f"losses must be PenaltyFactors or BMatrix, not {checks.shown(self.losses)}"
            )

    def _check_clock(self) -> None:
        zone = self.time_zone
        if zone is None:  # a datetime's own zone is the calendar that its owner means
            own = getattr(self.start_time, "tzinfo", None)
            zone = getattr(own, "key", None) or getattr(own, "zone", None)
        if zone is not None:
            zone_named(checks.text(zone, "time_zone"))
        start = None if self.start_time is None else checked_time(self.start_time, "start_time")
        clock = None if start is None else Clock.starting(start, zone)
        if start is not None and start.fold and clock is not None:
            start = clock.time(0)  # only an offset tells the two passes of an hour apart in a file
        self._set(start_time=start, time_zone=zone, _clock=clock)

    def _check_names(self) -> None:
        for key in "units", *RECORDS:
            checks.distinct((item.name for item in getattr(self, key)), key)
        if self.storage:
            self._check_storage()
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

    def _check_system(self) -> None:
        if self.unserved_price is not None:
            self._set(unserved_price=checks.positive(self.unserved_price, "unserved_price"))
        placed: tuple[Unit | Storage | Market, ...] = (*self.units, *self.storage, *self.markets)
        is_by_company = isinstance(self.load, Mapping) and len(self.load) > 1
        if self.markets:
            checks.distinct((each.name for each in placed), "units, storage and markets")
            if is_by_company:
                raise CaseError("markets need a single balance, not a load by company")
        if (network := self.network) is None:
            return
        if not isinstance(network, Network):
            raise CaseError(f"network must be a Network, not {checks.shown(network)}")
        if is_by_company and self.unserved_price is not None:
            raise CaseError(
                "unserved_price with a network needs a single balance, not a load by company"
            )
        checks.distinct(
            (each.name for each in (*network.lines, *self.flow_limits)), "lines and flow limits"
        )
        buses = dict.fromkeys(network.buses)
        for each in placed:
            place = f"{getattr(each, '_NOUN', 'unit')} {each.name!r}"
            if each.bus is None:
                raise CaseError(f"{place} needs a bus, since the case has a network")
            checks.choice(each.bus, place, buses, "bus")

    def _check_storage(self) -> None:
        names = [store.name for store in self.storage]
        checks.distinct([*self.unit_names, *names], "units and storage")
        for store in self.storage if isinstance(self.load, Mapping) else ():
            if not store.owners.keys() & self.load.keys():  # type: ignore[union-attr]
                raise CaseError(
                    f"storage {store.name!r} needs an owner with a load, since load is by company"
                )

    def _without_stores(self, names: Iterable[str], only_stores: bool = False) -> list[str]:
        """And without the markets, unless only stores may be named."""
        others = {
            each.name for each in (*self.storage, *self.markets[: 0 if only_stores else None])
        }
        return [name for name in names if name not in others]

    def _unit_references(self) -> Iterator[tuple[str, Iterable[str]]]:
        for key in "commitment", "p_min", "p_max", "fuel_price":
            yield key, getattr(self, key)
        for pollutant, price in self.prices.items():
            if isinstance(price, Mapping):
                yield f"prices of {pollutant!r}", price
        for record in self._records():
            names = record._units_named(self._position)
            place = f"{record._NOUN} {record.name!r}"
            others = self._without_stores(names, not isinstance(record, FlowLimit))
            yield place, others if record._MAY_NAME_STORES else names
        if isinstance(self.losses, PenaltyFactors):
            yield "losses: penalty_factors", self.losses.penalty_factors

    def _records(self) -> list[TimedRecord]:
        return [record for key in RECORDS for record in getattr(self, key)]

    def _series(self) -> Iterator[tuple[str, Any]]:
        for key in "load", "period_minutes", "commitment", "p_min", "p_max", "fuel_price":
            value = getattr(self, key)
            if isinstance(value, Mapping):
                yield from ((f"{key} of {name!r}", item) for name, item in value.items())
            else:
                yield key, value
        for record in self._records():
            yield from record._series()
        if self.network is not None:
            yield from self.network._series()
            for line in self.network.lines:
                if isinstance(line.max, np.ndarray) or isinstance(line.emergency_max, np.ndarray):
                    yield from line._series()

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
        checks.choice(limit.quantity, at, (*self.pollutants, "fuel", "energy", *COUNTS), "quantity")
        if limit.plant is not None:
            plants = dict.fromkeys(unit.plant for unit in self.units if unit.plant)
            checks.choice(limit.plant, at, plants, "plant")
        if limit.company is not None:
            served = self.load if isinstance(self.load, Mapping) else self.companies
            checks.choice(limit.company, at, served, "company")
        counted = self._counted_by(limit)
        if not np.count_nonzero(counted):
            raise CaseError(f"{at}: no dispatched unit is in its group")
        if limit._rates:
            self._check_plan(limit, counted)
        if isinstance(limit.start, int) and limit.start >= self.periods:
            raise CaseError(f"{at}: start {limit.start} is past the case's {self.periods} periods")
        if limit._is_dated:
            self._check_dates(limit)

    def _check_plan(self, limit: Limit, counted: Floats) -> None:
        for name, part in zip(self.unit_names, counted.tolist(), strict=True):
            if bool(part) != (name in limit._rates):
                cause = (
                    "is in its group, but has no rate" if part else "has a rate, but is left out"
                )
                raise CaseError(f"limit {limit.name!r}: unit {name!r} {cause}")

    def _check_dates(self, limit: Limit) -> None:
        at = f"limit {limit.name!r}"
        if self._clock is None:
            raise CaseError(f"{at} goes by the calendar, so the case needs a start_time")
        start, stop = (
            self._clock.position(edge, f"{at}: {key}") if isinstance(edge, datetime) else None
            for key, edge in (("start", limit.start), ("stop", limit.stop))
        )
        if start is not None and stop is not None and stop <= start:
            raise CaseError(f"{at}: stop {limit.stop} must be after start {limit.start}")

    def _counted_by(self, limit: Limit) -> Floats:
        """The part of each unit that is dispatched and that the limit counts."""
        group, known = (limit.units, limit.plant, limit.company, *limit._rates), self._shared.groups
        if (counted := known.get(group)) is None:
            if len(known) > _MOST_GROUPS:
                known.clear()
            counted = known[group] = self._count_group(limit)
        return counted

    def _count_group(self, limit: Limit) -> Floats:
        part = np.ones(len(self.units))
        companies = self.load if isinstance(self.load, Mapping) else None
        if owners := [limit.company] if limit.company else companies:
            part *= [sum(unit.owners.get(owner, 0) for owner in owners) for unit in self.units]
        if limit.plant:
            part *= [unit.plant == limit.plant for unit in self.units]
        if limit.units:
            part *= self._is_among(limit.units)
        elif limit._rates and not (limit.plant or limit.company):
            part *= self._is_among([*limit._rates])
        return read_only(part)

    def _is_among(self, names: Sequence[str] | None) -> Floats:
        among = np.zeros(len(self.units))
        among[[self._position[name] for name in self._without_stores(names or self.unit_names)]] = 1
        return among

    def _is_on(self, name: str) -> Series:
        """A unit that the commitment does not name is on, but for outages that leave no range."""
        if name in self.commitment or name not in self.p_max:
            return self.commitment.get(name, True)
        p_min = self.p_min.get(name, self.units[self._position[name]].p_min)
        return np.not_equal(self.p_max[name], 0) | np.less_equal(p_min, 0)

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
                self._is_on(name),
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
            self._set(losses=self.losses._in_order_of(self.unit_names))
            self.losses._check_fits(self.unit_names, least, most)


def checked_load(
    value: object, companies: Collection[str] = ()
) -> float | Floats | FrozenDict[float | Floats]:
    """A frame with one column that is no company's is the whole load."""
    columns = checks.data_columns(value) if hasattr(value, "columns") else []
    if not checks.is_keyed(value) or (len(columns) == 1 and columns[0] not in companies):
        return megawatts(value, "load")
    loads = checks.keyed(value, "load", megawatts)
    if not loads:
        raise CaseError("load names no company")
    return loads


def _checked_price(value: object, place: str) -> float | FrozenDict[float]:
    if hasattr(value, "items"):
        return checks.keyed(value, place, non_negative)
    return non_negative(value, place)
