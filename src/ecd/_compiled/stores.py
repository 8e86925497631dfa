"""The stores' schedule, and what it leaves for the units to do."""

from typing import NamedTuple

import numpy as np

from ecdcore.measures.storage import trace_energy

from .._model.frozen import Floats
from .form import Problem, Stores


class StoreSchedule(NamedTuple):
    """Each is shaped (period, store)."""

    output: Floats  # MW given to the grid
    energy: Floats  # MWh at the period's end
    spill: Floats  # MW
    value: Floats  # of one more MWh held then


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
    return StoreSchedule(output, energy, spill, np.zeros(output.shape))


def stores_reserve(problem: Problem, schedule: StoreSchedule, slack: float = 0.0) -> Floats:
    """MW, shaped (period, reserve): what power allows, and energy can keep up for its minutes."""
    stores, reserves, (output, energy, _, _) = problem.stores, problem.reserves, schedule
    assert stores is not None and reserves is not None
    held = np.zeros(reserves.requirement.shape)
    for j, s in np.argwhere(stores.reserve_hours).tolist():
        if reserves.is_up[j]:
            power = stores.discharge_max[:, s] - output[:, s]
            room = (energy[:, s] + slack - stores.least[:, s]) * stores.discharging[s]
        else:
            power = stores.charge_max[:, s] + output[:, s]
            room = (stores.capacity[s] + slack - energy[:, s]) / stores.charging[s]
        held[:, j] += np.minimum(power, room / stores.reserve_hours[j, s]).clip(0)
    return held


def net_of(problem: Problem, schedule: StoreSchedule | None, slack: float = 0.0) -> Problem:
    """The units' own problem, once the stores' schedule is fixed, to within `slack` MWh."""
    stores, reserves, flows = problem.stores, problem.reserves, problem.flows
    if stores is None or schedule is None:
        return problem
    demand = problem.periods.demand - (schedule.output[:, None] * stores.delivery).sum(axis=2)
    if reserves is not None:
        left = reserves.requirement - stores_reserve(problem, schedule, slack)
        reserves = reserves._replace(requirement=left)
    if flows is not None:
        carried = (schedule.output[:, None] * stores.factors).sum(axis=2)
        flows = flows._replace(offset=flows.offset + carried)
    periods = problem.periods._replace(demand=demand)
    return problem._replace(periods=periods, reserves=reserves, flows=flows, stores=None)


def discharge_costs(problem: Problem, schedule: StoreSchedule, prices: Floats) -> Floats:
    """Shaped (period, store), at these prices for a MWh given."""
    costs: Floats = schedule.output.clip(0) * prices * problem.periods.hours[:, None]
    return costs
