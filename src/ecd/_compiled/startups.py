"""The starts and stops that a commitment implies."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .._model.case import Case
from .._model.curves import PerFuel
from .._model.frozen import Floats, FrozenDict, Mask
from .._model.units import Startup, Unit
from .fleet import dispatched_share
from .form import Fleet, Periods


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
    """One stop of a unit that has `Startup.shutdown_emissions`.

    Attributes:
        unit: The unit's name.
        period: The first period in which it is off line.
        emissions: {pollutant: mass}.
    """

    unit: str
    period: int
    emissions: Mapping[str, float]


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
        if unit.startup and unit.startup.shutdown_emissions:
            own = np.flatnonzero(fleet.unit == i)
            if not len(own):
                continue
            share, masses = float(fleet.share[own].sum()), unit.startup.shutdown_emissions
            emissions = FrozenDict({name: share * mass for name, mass in masses.items()})
            before = bool(unit._was_on) if was_on is None else was_on[own[0]]
            changes = np.diff(periods.on[:, own[0]].astype(int), prepend=int(before))
            shutdowns += [
                Shutdown(unit.name, t, emissions) for t in np.flatnonzero(changes < 0).tolist()
            ]
    return tuple(sorted(shutdowns, key=lambda shutdown: shutdown.period))


def find_starts(
    case: Case, fleet: Fleet, periods: Periods, hours_off: Floats | None = None
) -> tuple[Start, ...]:
    """Amounts are for the part of the unit that the case dispatches.

    `hours_off` is each unit's time off line before the first period.
    """
    if hours_off is None:
        hours_off = initial_hours_off(case)
    members, columns = np.unique(fleet.unit, return_index=True)
    share = dispatched_share(fleet, len(case.units))
    elapsed = np.concatenate(([0], periods.hours.cumsum()))
    starts = []
    for i, column in zip(members.tolist(), columns.tolist(), strict=True):
        unit, off_since = case.units[i], -hours_off[i]
        if unit.startup is None:
            continue
        on = periods.on[:, column]
        for t in np.flatnonzero(np.diff(on, prepend=np.uint8(off_since == 0))).tolist():
            if on[t]:
                price = periods.fuel_price[min(t, len(periods.fuel_price) - 1), column]
                hours = float(elapsed[t] - off_since)
                starts.append(_start(unit, unit.startup, t, hours, float(price), float(share[i])))
            else:
                off_since = elapsed[t]
    return tuple(sorted(starts, key=lambda start: start.period))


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


def _start(
    unit: Unit, startup: Startup, period: int, hours: float, fuel_price: float, share: float
) -> Start:
    mode, fuel = startup._fuel_after(hours)
    emissions = dict.fromkeys(unit.emissions, 0.0) | dict(startup.emissions)
    for pollutant, curve in unit.emissions.items():
        if isinstance(curve, PerFuel):
            emissions[pollutant] += curve.factor * fuel
    price = fuel_price if startup.fuel_price is None else startup.fuel_price
    return Start(
        unit=unit.name,
        period=period,
        hours_off=hours,
        mode=mode,
        fuel=share * fuel,
        cost=share * (fuel * price + startup._cost_after(hours)),
        emissions=FrozenDict({name: share * mass for name, mass in emissions.items()}),
    )


def start_amounts(
    case: Case, fleet: Fleet, events: Sequence[Start | Shutdown], quantity: str, periods: int
) -> Floats:
    """The events' "cost", fuel or emission, shaped (period, column)."""
    amounts = np.zeros((periods, len(case.units)))
    for event in events:
        own = {"cost": event.cost, "fuel": event.fuel} if isinstance(event, Start) else {}
        amount = own.get(quantity) or event.emissions.get(quantity, 0.0)
        amounts[event.period, case._position[event.unit]] += amount
    return (
        amounts[:, fleet.unit] * fleet.share / dispatched_share(fleet, len(case.units))[fleet.unit]
    )
