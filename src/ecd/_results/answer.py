"""What a method proposes, and what that is found to be, still in the compiled form's terms."""

import math
from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple, TypeAlias

from .._compiled.form import Problem
from .._constraints.component import Readings
from .._model.frozen import Floats, FrozenDict

Run: TypeAlias = tuple[Sequence[str], int, float]  # the methods tried, iterations and seconds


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


class Candidate(NamedTuple):
    """A method's word, of which only the bound and the prices are taken on trust."""

    output: Floats  # (period, column)
    prices: Floats  # each period's λ for each balance, then each row's shadow price
    bound: float = -math.inf  # infinite if it has proven that there is no dispatch
    period_prices: Floats | None = None  # (period, row), as `Reading.prices`
    readings: Readings = FrozenDict()
    remark: str = ""  # why it may fall short
    ending: int = 0  # its kernel's `Ending`

    def lambdas(self, problem: Problem) -> Floats:
        demand = problem.periods.demand
        return self.prices[: demand.size].reshape(demand.shape)

    def row_prices(self, problem: Problem) -> Floats:
        return self.prices[problem.periods.demand.size :]


class Answer(NamedTuple):
    """A candidate that has been measured. INFEASIBLE says only that this one fails."""

    status: Status
    output: Floats
    prices: Floats
    objective: float
    gap: float | None = None
    period_prices: Floats | None = None
    message: str = ""
    cost: float | None = None  # the running cost, where it came free
    bound: float = -math.inf
    readings: Readings = FrozenDict()  # by component that has a part
    method: str = ""
    breach: float = 0.0  # the worst, in MW

    @property
    def is_met(self) -> bool:
        return self.status in (Status.OPTIMAL, Status.FEASIBLE)

    @property
    def is_disproved(self) -> bool:
        """There is no dispatch at all, which is more than that none was found."""
        return self.bound == math.inf

    @property
    def candidate(self) -> Candidate:
        return Candidate(self.output, self.prices, self.bound, self.period_prices, self.readings)

    def lambdas(self, problem: Problem) -> Floats:
        demand = problem.periods.demand
        return self.prices[: demand.size].reshape(demand.shape)

    def row_prices(self, problem: Problem) -> Floats:
        return self.prices[problem.periods.demand.size :]
