"""What the loop remembers. A step swaps in a whole new state, so a failure changes nothing."""

from typing import NamedTuple

import numpy as np

from .._compiled.startups import initial_hours_off
from .._model.frozen import Floats
from .horizon import Horizon
from .ledger import Ledger, open_ledger
from .plan import Plan


class State(NamedTuple):
    horizon: Horizon
    ledger: Ledger
    output: Floats  # each column's last base point; NaN if it was off or is not known
    hours_off: Floats  # by unit; 0 if it was on
    overrides: dict[int, bool]  # by unit
    prices: Floats  # of each of the horizon's rows, from the last plan
    cost: float
    startup_cost: float
    plan: Plan | None = None  # worked out from the rest, and kept to save time


def first_state(horizon: Horizon) -> State:
    case, fleet = horizon.case, horizon.fleet
    initial = np.array([unit.initial_output or np.nan for unit in case.units])
    return State(
        horizon,
        open_ledger(horizon.problem),
        output=initial[fleet.unit] * fleet.share,
        hours_off=initial_hours_off(case),
        overrides={},
        prices=np.zeros(len(horizon.problem.rows.bound)),
        cost=0.0,
        startup_cost=0.0,
    )
