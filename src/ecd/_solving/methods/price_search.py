"""The exact method: the cheapest kernel that can prove this problem's optimum."""

import numpy as np

from ecdcore.base.deadline import Deadline
from ecdcore.form.codes import Ending
from ecdcore.form.model import Model
from ecdcore.measures.ramps import worst_ramp_breach
from ecdcore.prices.shadow_prices import PriceSearch
from ecdcore.simplex.dual_simplex import DualSimplex

from ..._compiled.form import Problem
from ..._compiled.periods import narrowed
from ..._compiled.security import security_overrun
from ..._model.frozen import Floats
from ..._results.answer import GAP_TOLERANCE, MW_TOLERANCE, Answer, Status
from ..identical_units import IdenticalUnits
from ..threads import Threads
from ..verify import gap_floor, judged, relative_gap, stopped
from .interior_point import solve_interior
from .segment_search import search_segments, tabled_columns

_OPTIMAL, _CONVERGED = Status.OPTIMAL, int(Ending.CONVERGED)
_CAREFUL_PENALTY_WEIGHTS = 1.0, 1e-2, 30.0  # tried in turn where the interior point stalls


class ExactMethod:
    """One problem, laid out for any number of solves. The answer's status is INFEASIBLE if no
    dispatch was found that meets everything; `diagnosis` then finds out why."""

    __slots__ = (
        "_evens_identical",
        "_identical",
        "_simplex",
        "is_coupled",
        "model",
        "problem",
        "search",
    )

    def __init__(self, problem: Problem, evens_identical: bool = True) -> None:
        self.problem, self._evens_identical = problem, evens_identical
        self.model = Model(problem)
        is_mapped = problem.periods.curve_of is not None or problem.extras is not None
        self.search = _NoSearch(problem) if is_mapped else PriceSearch(self.model, problem)
        self.is_coupled = bool(problem.ramps or problem.reserves or problem.flows)
        self._simplex: DualSimplex | None = None  # with the basis of the last solve, if it made one
        self._identical: IdenticalUnits | None = None

    def adopt(self, prices: Floats) -> None:
        """Start the next warm solve from these shadow prices, and from nothing else."""
        self.search.adopt(prices)
        self._simplex = None

    def serve(self, problem: Problem) -> None:
        """Take a problem that differs in its load alone."""
        self.model.serve(problem.periods.demand)
        self.problem = problem

    def repenalise(self, penalty: Floats) -> None:
        """Take other penalties for the rows."""
        self.model.repenalise(penalty)
        self.problem = self.problem._replace(rows=self.problem.rows._replace(penalty=penalty))
        if self._simplex is not None and not self._simplex.take_penalties():
            self._simplex = None

    @property
    def has_basis(self) -> bool:
        return self._simplex is not None

    def solve(
        self,
        deadline: Deadline,
        warm: bool = False,
        team: Threads | None = None,
        penalty_weight: float = 1.0,
    ) -> Answer:
        if self._simplex is not None:
            simplex, self._simplex = self._simplex, None
            if warm and (pivoted := self._pivot(simplex, deadline)) is not None:
                return pivoted
        # Leave ramps, reserves and lines out first: if they then hold, that is the optimum.
        ending, output, prices, objective, bound, cost = self.search.solve(deadline, warm, team)
        if ending == _CONVERGED and (not self.is_coupled or is_secure(self.problem, output)):
            if objective - bound < GAP_TOLERANCE * abs(objective):
                gap = (objective - bound) / abs(objective) if objective > bound else 0.0
                return Answer(_OPTIMAL, output, prices, objective, gap, None, "", cost)
            small_gap = relative_gap(objective, bound, gap_floor(self.problem, self.model))
            if small_gap is not None and small_gap <= GAP_TOLERANCE:
                return Answer(_OPTIMAL, output, prices, objective, small_gap)
        relaxed = Answer(Status.STOPPED, output, prices, objective)
        answer = self._go_on(Ending(ending), relaxed, bound, deadline, penalty_weight)
        return stopped(answer) if deadline.expired and answer.status is not _OPTIMAL else answer

    def solve_from(self, guess: Answer, deadline: Deadline, penalty_weight: float) -> Answer:
        """By the interior point, from any outputs and prices."""
        answer = self._interior(guess, deadline, penalty_weight, False)
        return stopped(answer) if deadline.expired and answer.status is not _OPTIMAL else answer

    def overruns(self, answer: Answer) -> Floats:
        """Each row's total less its bound, under the answer that `solve` has just given."""
        if answer.status is _OPTIMAL and answer.security_prices is None:
            return self.search.overruns()
        return self.model.measure(answer.output)[1]

    def around(self, answer: Answer) -> Problem:
        """The problem without outputs that no optimum has, as far as the last solve shows them."""
        problem = self.problem
        if self._simplex is None:
            return problem
        periods, (low, high) = problem.periods, self._simplex.optimal_ranges()
        low, high = (
            each.clip(periods.low, periods.high)
            for each in (np.minimum(low, answer.output), np.maximum(high, answer.output))
        )
        return problem._replace(periods=narrowed(periods, problem.ramps, low, high))

    def _go_on(
        self,
        ending: Ending,
        relaxed: Answer,
        bound: float,
        deadline: Deadline,
        penalty_weight: float,
    ) -> Answer:
        problem, model = self.problem, self.model
        if deadline.expired or (
            problem.objective.reciprocal_factors and problem.losses is not None
        ):
            return judged(problem, model, relaxed)
        if self._is_linear and (pivoted := self._pivot(DualSimplex(model, problem), deadline)):
            return pivoted
        if ending is not Ending.CONVERGED:
            # The prices of a search that failed are no guide.
            relaxed.row_prices(problem)[:] = 0
            relaxed.lambdas(problem)[:] = model.slope_scale
        answer = self._interior(relaxed, deadline, penalty_weight, ending is Ending.CONVERGED)
        if not answer.is_met and ending is Ending.CONVERGED and is_secure(problem, relaxed.output):
            return judged(problem, model, relaxed, bound, gap_floor(problem, model))
        return answer

    def _interior(
        self, relaxed: Answer, deadline: Deadline, penalty_weight: float, is_relaxed_optimum: bool
    ) -> Answer:
        problem, model = self.problem, self.model
        last, answer = solve_interior(
            problem, model, relaxed, deadline, penalty_weight, is_relaxed_optimum
        )
        for factor in _CAREFUL_PENALTY_WEIGHTS:
            if answer.status is _OPTIMAL or last is not Ending.STALLED or deadline.expired:
                break
            last, retry = solve_interior(
                problem, model, relaxed, deadline, factor * penalty_weight, is_careful=True
            )
            if (
                retry.status is _OPTIMAL
                or not answer.is_met
                or (retry.is_met and retry.objective < answer.objective)
            ):
                answer = retry
        if (
            answer.status is not _OPTIMAL
            and not deadline.expired
            and problem.rows.concave.any()
            and len(tabled_columns(problem))
        ):
            answer = search_segments(problem, model, answer, deadline)
        return answer

    @property
    def _is_linear(self) -> bool:
        problem = self.problem
        is_plain = problem.losses is None and not isinstance(self.search, _NoSearch)
        return self.model.is_straight and is_plain and not problem.rows.concave.any()

    def _pivot(self, simplex: DualSimplex, deadline: Deadline) -> Answer | None:
        """None unless the simplex method settles the matter, or runs out of time."""
        problem = self.problem
        ending, output, prices, security_prices, bound = simplex.solve(deadline)
        if ending == Ending.STALLED:
            return None
        if ending == Ending.CONVERGED and self._evens_identical:
            self._identical = self._identical or IdenticalUnits(problem)
            self._identical.even_out(output)
        answer = Answer(Status.STOPPED, output, prices, np.nan, None, security_prices)
        answer = judged(problem, self.model, answer, bound, gap_floor(self.problem, self.model))
        if ending == Ending.STOPPED:
            return stopped(answer)
        if answer.status is _OPTIMAL:
            self._simplex = simplex if ending == Ending.CONVERGED else None
            return answer
        is_disproved = ending == Ending.UNREACHABLE and not answer.is_met
        return answer._replace(bound=np.inf) if is_disproved else None


class _NoSearch:
    """Where the price search cannot run, it gives up at once."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def adopt(self, prices: Floats) -> None:
        pass

    def shadow_prices(self) -> Floats:
        return np.zeros(len(self._problem.rows.bound))

    overruns = shadow_prices

    def solve(self, *_: object) -> tuple[int, Floats, Floats, float, float, None]:
        periods = self._problem.periods
        prices = np.zeros(periods.demand.size + len(self._problem.rows.bound))
        output = 0.5 * (periods.low + periods.high) * periods.on
        return Ending.STALLED, output, prices, np.nan, -np.inf, None


def is_secure(problem: Problem, output: Floats) -> bool:
    """The ramps, reserves and flow limits hold."""
    tolerance = 0.1 * MW_TOLERANCE
    if problem.ramps is not None and (
        worst_ramp_breach(problem.periods, problem.ramps, output) > tolerance
    ):
        return False
    return not (problem.reserves or problem.flows) or bool(
        security_overrun(problem, output).max() <= tolerance
    )


def no_deadline() -> Deadline:
    return Deadline(np.inf, 2**62)
