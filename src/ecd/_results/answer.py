"""What a method hands back, still in the compiled form's terms."""

import math
from enum import StrEnum
from typing import NamedTuple

from .._compiled.form import Problem
from .._compiled.stores import StoreSchedule
from .._model.frozen import Floats

# What `optimal` promises.
GAP_TOLERANCE = 1e-8
MW_TOLERANCE = 1e-6
LIMIT_TOLERANCE = 1e-8  # relative


class Status(StrEnum):
    """What an answer promises.

    Attributes:
        OPTIMAL: It meets everything, and is proven within 1e-8 of the best.
        FEASIBLE: It meets everything, with no such proof.
        INFEASIBLE: Nothing does, and this is the closest.
        STOPPED: A time or iteration limit ended the search.
    """

    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"
    STOPPED = "stopped"


class Answer(NamedTuple):
    status: Status
    output: Floats  # (period, column)
    prices: Floats  # each period's λ for each balance, then each row's shadow price
    objective: float
    gap: float | None = None
    security_prices: Floats | None = None  # laid out as `security_overrun`
    message: str = ""
    cost: float | None = None  # the running cost, where it came free
    bound: float = -math.inf  # proven, where the method kept it; infinite if nothing is feasible
    storage: StoreSchedule | None = None

    @property
    def is_met(self) -> bool:
        return self.status in (Status.OPTIMAL, Status.FEASIBLE)

    def lambdas(self, problem: Problem) -> Floats:
        demand = problem.periods.demand
        return self.prices[: demand.size].reshape(demand.shape)

    def row_prices(self, problem: Problem) -> Floats:
        return self.prices[problem.periods.demand.size :]
