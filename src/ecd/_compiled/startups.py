"""The starts and stops that a commitment implies."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ecdcore.measures.starts import StartTable

from .._model.case import Case
from .._model.curves import PerFuel
from .._model.frozen import Floats, FrozenDict, Mask
from .._model.units import Startup, Unit
from .cache import compiled
from .fleet import dispatched_share
from .form import Fleet, Periods

_FREE = Startup()


@dataclass(frozen=True)
class Start:
    """One start of a unit.

    Attributes:
        unit: The unit's name.
        period: The one in which it comes on line.
        hours_off: Before that.
        mode: "cooling" or "banking".
        fuel: MBtu.
        cost: Currency, for the fuel and the fixed cost.
        emissions: {pollutant: mass}.
    """

    unit: str
    period: int
    hours_off: float
    mode: str
    fuel: float
    cost: float
    emissions: Mapping[str, float]


@dataclass(frozen=True)
class Shutdown:
    """One stop of a unit that has `Startup.shutdown_emissions` or a `stop_cost`.

    Attributes:
        unit: The unit's name.
        period: The first period in which it is off line.
        emissions: {pollutant: mass}.
        cost: Currency.
    """

    unit: str
    period: int
    emissions: Mapping[str, float]
    cost: float = 0.0


def commitment_of(case: Case, fleet: Fleet, periods: Periods) -> Mask:
    """Shaped (period, unit). A unit that no company in the case dispatches is off."""
    on = np.zeros((len(periods.on), len(case.units)), bool)
    on[:, fleet.unit] = periods.on
    return on


def find_shutdowns(
    case: Case, fleet: Fleet, periods: Periods, was_on: Mask | None = None
) -> tuple[Shutdown, ...]:
    """`was_on` marks the columns known to be on line before the first period."""
    shutdowns = []
    for i, unit in enumerate(case.units):
        if unit.startup and (unit.startup.shutdown_emissions or unit.startup.stop_cost):
            own = np.flatnonzero(fleet.unit == i)
            if not len(own):
                continue
            share, masses = float(fleet.share[own].sum()), unit.startup.shutdown_emissions
            emissions = FrozenDict({name: share * mass for name, mass in masses.items()})
            before = bool(unit._was_on) if was_on is None else was_on[own[0]]
            changes = np.diff(periods.on[:, own[0]].astype(int), prepend=int(before))
            shutdowns += [
                Shutdown(unit.name, t, emissions, share * unit.startup.stop_cost)
                for t in np.flatnonzero(changes < 0).tolist()
            ]
    return tuple(sorted(shutdowns, key=lambda shutdown: shutdown.period))


def find_starts(
    case: Case, fleet: Fleet, periods: Periods, hours_off: Floats | None = None
) -> tuple[Start, ...]:
    """Amounts are for the part of the unit that the case dispatches.

    `hours_off` is each unit's time off line before the first period.
    """
    table, initial = start_table(case, fleet)
    found = table.starts(periods, initial if hours_off is None else hours_off)
    shares = dispatched_share(fleet, len(case.units)).tolist() if found else []
    return tuple(
        Start(
            case.unit_names[i],
            *(period, hours, "banking" if is_banked else "cooling", fuel, cost),
            _emissions(case.units[i], fuel, shares[i]),
        )
        for i, period, hours, is_banked, fuel, cost in found
    )


def startup_cost(case: Case, fleet: Fleet, periods: Periods) -> float:
    """The last one is kept with the very commitment that it is of."""
    on, cost = compiled(case).startup_cost or (None, 0.0)
    if on is not periods.on:
        table, initial = start_table(case, fleet)
        cost = table.total_cost(periods, initial)
        if any([unit.startup and unit.startup.stop_cost for unit in case.units]):  # noqa: C419
            cost += sum(stop.cost for stop in find_shutdowns(case, fleet, periods))
        compiled(case).startup_cost = periods.on, cost
    return float(cost)


def start_table(case: Case, fleet: Fleet) -> tuple[StartTable, Floats]:
    """And each unit's hours off before the case."""
    known = compiled(case)
    known.starts = known.starts or _start_table(case, fleet)
    return known.starts


def _start_table(case: Case, fleet: Fleet) -> tuple[StartTable, Floats]:
    figures, tables = [], list[Sequence[Sequence[float]]]()
    for startup in (unit.startup or _FREE for unit in case.units):
        cools, banks = startup.mode != "banking", startup.mode != "cooling"
        cold = startup.cold_fuel if banks else startup.cold_fuel or 0.0
        banking = startup.banking_fuel if banks else None
        own = startup.time_constant, banking, startup.fixed_cost, startup.fuel_price
        figures.append((cold if cools else None, *own))
        tables += [startup.cost_by_hours_off, startup.fuel_by_hours_off if cools else ()]
    column = np.full(len(case.units), -1, np.intp)
    members, firsts = np.unique(fleet.unit, return_index=True)
    column[members] = firsts
    if "starts" not in case._counts:  # or else even a free start counts
        column[[unit.startup is None for unit in case.units]] = -1
    first = np.cumsum([0, *map(len, tables)], dtype=np.intp)
    steps = np.array([step for table in tables for step in table], float).reshape(-1, 2)
    share = dispatched_share(fleet, len(case.units))
    return StartTable(np.array(figures, float), first, steps, column, share), initial_hours_off(
        case
    )


def find_events(
    case: Case,
    fleet: Fleet,
    periods: Periods,
    hours_off: Floats | None = None,
    was_on: Mask | None = None,
) -> list[Start | Shutdown]:
    starts = find_starts(case, fleet, periods, hours_off)
    return [*starts, *find_shutdowns(case, fleet, periods, was_on)]


def initial_hours_off(case: Case) -> Floats:
    return np.array([unit.initial_hours_off or 0.0 for unit in case.units])


def _emissions(unit: Unit, fuel: float, share: float) -> FrozenDict[float]:
    masses = dict.fromkeys(unit.emissions, 0.0)
    masses |= {name: share * mass for name, mass in (unit.startup or _FREE).emissions.items()}
    for pollutant, curve in unit.emissions.items():
        if isinstance(curve, PerFuel):
            masses[pollutant] += curve.factor * fuel
    return FrozenDict(masses)


def start_amounts(
    case: Case, fleet: Fleet, events: Sequence[Start | Shutdown], quantity: str, periods: int
) -> Floats:
    """The events' "cost", fuel, emission or count of "starts", shaped (period, column)."""
    shares = dispatched_share(fleet, len(case.units))
    amounts = np.zeros((periods, len(case.units)))
    for event in events:
        own = {"cost": event.cost}
        if isinstance(event, Start):
            count = shares[case._position[event.unit]] * ("starts" in case._counts)
            own |= {"fuel": event.fuel, "starts": count}
        amount = own.get(quantity) or event.emissions.get(quantity, 0.0)
        amounts[event.period, case._position[event.unit]] += amount
    return amounts[:, fleet.unit] * fleet.share / shares[fleet.unit]
