"""The stores' arrays, and the arithmetic of their schedule."""

from typing import NamedTuple

import numpy as np

from ecdcore.measures.storage import trace_energy

from .._model.frozen import Floats


class Stores(NamedTuple):
    charge_max: Floats  # (period, store), as are the next three
    discharge_max: Floats
    inflow: Floats
    least: Floats  # MWh at each period's end
    capacity: Floats
    charging: Floats  # efficiency
    discharging: Floats
    retention: Floats  # the share that is left after an hour
    initial: Floats
    final: Floats
    final_price: float  # at which `final` gives way; infinite if it cannot
    om_cost: Floats
    delivery: Floats  # (balance, store): the share that each takes


class StoreSchedule(NamedTuple):
    """Each is shaped (period, store)."""

    output: Floats  # MW given to the grid
    energy: Floats  # MWh at the period's end
    spill: Floats  # MW


def floors(stores: Stores) -> Floats:
    """The MWh that each must hold at each period's end."""
    least = stores.least.copy()
    if stores.final_price == np.inf:
        least[-1] = np.maximum(least[-1], stores.final)
    return least


def traced(
    stores: Stores,
    hours: Floats,
    output: Floats,
    slack: float,
    repairs: bool,
    top: Floats | None = None,
) -> StoreSchedule:
    """As `trace_energy`, up to the capacity unless there is a lower `top`."""
    top = np.tile(stores.capacity, (len(hours), 1)) if top is None else top
    energy, spill = trace_energy(stores, hours, output, floors(stores), top, slack, repairs)
    return StoreSchedule(output, energy, spill)


def discharge_costs(stores: Stores, hours: Floats, schedule: StoreSchedule) -> Floats:
    """Shaped (period, store)."""
    costs: Floats = schedule.output.clip(0) * stores.om_cost * hours[:, None]
    return costs


def lasting_room(
    stores: Stores, schedule: StoreSchedule, s: int, is_up: bool, slack: float = 0.0
) -> tuple[Floats, Floats]:
    """By period: the MW by which store s could change its output, and the MWh behind them."""
    mw, energy, own = schedule.output[:, s], schedule.energy[:, s], slice(len(schedule.output))
    if is_up:
        behind = (energy + slack - stores.least[own, s]) * stores.discharging[s]
        return (stores.discharge_max[own, s] - mw).clip(0), behind.clip(0)
    behind = (stores.capacity[s] + slack - energy) / stores.charging[s]
    return (stores.charge_max[own, s] + mw).clip(0), behind.clip(0)
