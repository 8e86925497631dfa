"""The stores, as variables and rows of a linear program."""

from typing import NamedTuple

import numpy as np

from ecdcore.base.tolerances import MW_TOLERANCE

from ...._compiled.form import Problem
from ...._compiled.stores import floors
from ...._model.frozen import Floats, Indices
from .milp import ZERO, Milp, Terms, each, joined


class StoreTerms(NamedTuple):
    output: Terms  # by (period, store)
    reserve: Terms  # by (period, reserve)
    charge: Indices
    discharge: Indices

    def wastes(self, solution: Floats) -> bool:
        """Some store charges and discharges at once."""
        both = np.minimum(solution[self.charge], solution[self.discharge])
        return bool((both > MW_TOLERANCE).any())


def add_stores(program: Milp, problem: Problem, one_way: bool = False) -> StoreTerms:
    """Unless they are held to `one_way`, they may share a period between the two."""
    stores, hours, none = problem.stores, problem.periods.hours[:, None], np.empty(0, np.intp)
    if stores is None:
        return StoreTerms(each(none), each(none), none, none)
    shape, cells = stores.inflow.shape, stores.inflow.size
    charge, discharge, spill = (
        program.variables(cells, 0, most).reshape(shape)
        for most in (stores.charge_max, stores.discharge_max, stores.inflow)
    )
    top = np.broadcast_to(stores.capacity, shape)
    energy = program.variables(cells, floors(stores), top).reshape(shape)
    program.objective.append(each(discharge, hours * stores.price))
    kept, due = stores.retention**hours, hours * stores.inflow
    due[0] += kept[0] * stores.initial
    program.require(
        cells,
        each(energy),
        each(np.vstack((np.full(shape[1], ZERO), energy[:-1])), -kept),
        each(spill, hours),
        each(discharge, hours / stores.discharging),
        each(charge, -hours * stores.charging),
        low=due,
        high=due,
    )
    if stores.final_price < np.inf:
        short = program.variables(shape[1])
        program.objective.append(each(short, stores.final_price))
        program.require(shape[1], each(energy[-1]), each(short), low=stores.final)
    gives = program.variables(cells, 0, 1, one_way).reshape(shape)
    program.require(cells, each(discharge), each(gives, -stores.discharge_max), high=0)
    program.require(cells, each(charge), each(gives, stores.charge_max), high=stores.charge_max)

    held, count = [each(none)], shape[0]
    for j, s in np.argwhere(stores.reserve_hours).tolist() if problem.reserves else ():
        assert problem.reserves is not None
        mw, lasts = program.variables(count), stores.reserve_hours[j, s]
        if problem.reserves.is_up[j]:
            sign, power, edge = 1, stores.discharge_max[:, s], stores.least[:, s]
            lasts /= stores.discharging[s]
        else:
            sign, power, edge = -1, stores.charge_max[:, s], top[:, s]
            lasts *= stores.charging[s]
        given = each(discharge[:, s], sign), each(charge[:, s], -sign)
        program.require(count, each(mw), *given, high=power)
        program.require(count, each(mw, lasts), each(energy[:, s], -sign), high=-sign * edge)
        held.append(each(mw).into(np.arange(count) * len(stores.reserve_hours) + j))
    return StoreTerms(joined(each(discharge), each(charge, -1)), joined(*held), charge, discharge)
