"""The exact method: the cheapest kernel that can prove this problem's optimum."""

import numpy as np

from ecdcore.base.deadline import Deadline
from ecdcore.form.codes import Ending
from ecdcore.form.model import Model
from ecdcore.measures.ramps import worst_ramp_breach
from ecdcore.prices.shadow_prices import PriceSearch

from .._compiled.form import Problem
from .._compiled.security import security_overrun
from .._model.frozen import Floats
from .._results.answer import GAP_TOLERANCE, MW_TOLERANCE, Answer, Status
from .concave_limits import search_segments, tabled_columns
from .interior import solve_interior
from .threads import Threads
from .verdict import judged, relative_gap, stopped

_OPTIMAL, _CONVERGED = Status.OPTIMAL, int(Ending.CONVERGED)


class ExactMethod:
    """One problem, laid out for any number of solves. The answer's status is INFEASIBLE if no
    dispatch was found that meets everything; `diagnosis` then finds out why."""

    __slots__ = ("is_coupled", "model", "problem", "search")

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.model = Model(problem)
        self.search = PriceSearch(self.model, problem)
        self.is_coupled = bool(problem.ramps or problem.reserves or problem.flows)

    def serve(self, problem: Problem) -> None:
        """Take a problem that differs in its load alone."""
        self.model.serve(problem.periods.demand)
        self.problem = problem

    def solve(
        self,
        deadline: Deadline,
        warm: bool = False,
        team: Threads | None = None,
        hardness: float = 1.0,
    ) -> Answer:
        # Leave ramps, reserves and lines out first: if they then hold, that is the optimum.
        ending, output, prices, objective, bound, cost = self.search.solve(deadline, warm, team)
        if ending == _CONVERGED and (not self.is_coupled or self._is_secure(output)):
            if objective - bound < GAP_TOLERANCE * abs(objective):
                gap = (objective - bound) / abs(objective) if objective > bound else 0.0
                return Answer(_OPTIMAL, output, prices, objective, gap, None, "", cost)
            small_gap = relative_gap(objective, bound, self._gap_floor())
            if small_gap is not None and small_gap <= GAP_TOLERANCE:
                return Answer(_OPTIMAL, output, prices, objective, small_gap)
        relaxed = Answer(Status.STOPPED, output, prices, objective)
        answer = self._go_on(Ending(ending), relaxed, bound, deadline, hardness)
        return stopped(answer) if deadline.expired and answer.status is not _OPTIMAL else answer

    def overruns(self, answer: Answer) -> Floats:
        """Each row's total less its bound, under the answer that `solve` has just given."""
        if answer.status is _OPTIMAL and answer.security_prices is None:
            return self.search.overruns()
        return self.model.measure(answer.output)[1]

    def _go_on(
        self,
        ending: Ending,
        relaxed: Answer,
        bound: float,
        deadline: Deadline,
        hardness: float,
    ) -> Answer:
        problem, model = self.problem, self.model
        if deadline.expired or (
            problem.objective.reciprocal_factors and problem.losses is not None
        ):
            return judged(problem, model, relaxed)
        if ending is not Ending.CONVERGED:
            # The prices of a search that failed are no guide.
            relaxed.row_prices(problem)[:] = 0
            relaxed.lambdas(problem)[:] = model.slope_scale
        answer = solve_interior(
            problem, model, relaxed, deadline, hardness, ending is Ending.CONVERGED
        )
        if answer.status is not _OPTIMAL and not deadline.expired and len(tabled_columns(problem)):
            answer = search_segments(problem, model, answer, deadline)
        if not answer.is_met and ending is Ending.CONVERGED and self._is_secure(relaxed.output):
            return judged(problem, model, relaxed, bound, self._gap_floor())
        return answer

    def _is_secure(self, output: Floats) -> bool:
        problem, tolerance = self.problem, 0.1 * MW_TOLERANCE
        if problem.ramps is not None and (
            worst_ramp_breach(problem.periods, problem.ramps, output) > tolerance
        ):
            return False
        return not (problem.reserves or problem.flows) or bool(
            security_overrun(problem, output).max() <= tolerance
        )

    def _gap_floor(self) -> float:
        periods = self.problem.periods
        energy = float(periods.hours @ np.abs(periods.demand).sum(axis=1))
        return 1e-3 * self.model.slope_scale * energy or 1.0


def no_deadline() -> Deadline:
    return Deadline(np.inf, 2**62)
