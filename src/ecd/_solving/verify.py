"""The one exit. A candidate is measured from its outputs, whatever its method claims."""

import math

import numpy as np

from ecdcore.base.tolerances import GAP_TOLERANCE, LIMIT_TOLERANCE, MW_TOLERANCE
from ecdcore.dispatch.inspection import Inspection
from ecdcore.form.model import Model
from ecdcore.form.period_sums import PeriodSums
from ecdcore.measures.ramps import make_safe

from .._compiled.form import Problem
from .._compiled.tracks import Tracks
from .._constraints.assembly import Form, form_of
from .._model.frozen import Floats
from .._results.answer import Answer, Candidate, Status

_MET = "the dispatch meets every constraint"
_OPTIMAL, _INFEASIBLE = Status.OPTIMAL, Status.INFEASIBLE
_new = tuple.__new__  # a third of the time of a named tuple's own, which one interval would feel
_FALSE_BOUND = (
    1e-5  # relative; the tolerances let a dispatch undercut a true bound, but not by this
)


class Verifier:
    """For a problem in the solvers' form.

    It reads the problem's arrays afresh at each call, so the loop may rewrite them in place.
    """

    __slots__ = (
        "_elsewhere",
        "_is_plain",
        "_startup_cost",
        "_sums",
        "inspection",
        "model",
        "problem",
    )

    def __init__(
        self, problem: Problem, model: Model, startup_cost: float = 0.0, elsewhere: float = 0.0
    ) -> None:
        """`startup_cost` is part of the objective where the commitment was a choice. `elsewhere` is
        the worst breach of anything that the problem leaves out."""
        self._startup_cost, self._elsewhere = startup_cost, elsewhere
        self.problem, self.model, self.inspection = problem, model, Inspection(model, problem)
        self._sums = None if problem.period_rows is None else PeriodSums(problem)
        self._is_plain = not (self._sums or elsewhere or problem.fleet.shapes)

    def verify(self, candidate: Candidate, method: str) -> Answer:
        """Nothing else gives a dispatch the status OPTIMAL."""
        output, prices, bound, period_prices, readings, message, _ = candidate
        if self._is_plain:
            objective, breach, overrun, cost = self.inspection.measure(output)
            is_met = (
                breach <= MW_TOLERANCE and overrun <= LIMIT_TOLERANCE and objective == objective
            )
        else:
            (objective, is_met, breach), cost = self.measure(output), None
        status, gap, objective = _INFEASIBLE, None, objective + self._startup_cost
        if is_met:
            short = objective - bound
            size = abs(objective)
            if not abs(short) < GAP_TOLERANCE * size:
                size = max(size, gap_floor(self.problem, self.model))
            if -_FALSE_BOUND * size <= short < math.inf:
                gap = short / size if short > 0 else 0.0
            else:
                bound = -math.inf
            if gap is not None and gap <= GAP_TOLERANCE:
                status, message = _OPTIMAL, ""
            else:
                status, message = Status.FEASIBLE, message or self._shortfall(gap)
        fields = status, output, prices, objective, gap, period_prices, message, cost, bound
        return _new(Answer, (*fields, readings, method, breach))

    def measure(self, output: Floats) -> tuple[float, bool, float]:
        """The objective with its penalties, whether everything hard is met, and the worst MW."""
        problem = self.problem
        objective, breach, overrun, _ = self.inspection.measure(output)
        breach = max(breach, self._elsewhere)
        if self._sums is not None:
            penalties, worst = self._sums.measure(output)
            objective, breach = objective + penalties, max(breach, worst)
        if problem.fleet.shapes is not None and len(problem.fleet.shapes.zones):
            tracks = Tracks(problem)
            breach = max(breach, float(tracks.zones.sides(tracks.of(output))[2].max()))
        is_met = breach <= MW_TOLERANCE and overrun <= LIMIT_TOLERANCE and math.isfinite(objective)
        return objective, is_met, breach

    def _shortfall(self, gap: float | None) -> str:
        if gap is not None:
            return f"{_MET}, and is proven within {gap:.2g} of the best"
        may_be_concave = self.problem.losses is not None or self.problem.rows.concave.any()
        why = ": the problem is not convex at these prices" if may_be_concave else ""
        return f"{_MET}, but is not proven to be the best{why}"

    def repair(self, output: Floats) -> Floats:
        """In place: within its ranges and ramps, and then in balance as far as they allow."""
        if make_safe(self.model, self.problem, output, False) > MW_TOLERANCE:
            make_safe(self.model, self.problem, output, True)
        return output


def verified(
    problem: Problem,
    candidate: Candidate,
    method: str,
    form: Form | None = None,
    startup_cost: float = 0.0,
) -> Answer:
    """For any problem. Its components' own audits stand in for their linking rows."""
    if not problem.parts:
        return Verifier(problem, Model(problem), startup_cost).verify(candidate, method)
    output, readings = candidate.output, candidate.readings
    if form is None or form.builder.separators:
        form, columns = form_of(problem, output, readings)
    else:
        columns = form.columns(output, readings)
    amounts = [each.amounts.max() for each in form.linking_excesses(output, readings)]
    unlinked, worst = form.unlinked(), float(np.nan_to_num(np.max([0, *amounts]), nan=np.inf))
    verifier = Verifier(unlinked, Model(unlinked), startup_cost, worst)
    return verifier.verify(candidate._replace(output=columns), method)._replace(output=output)


def gap_floor(problem: Problem, model: Model) -> float:
    """What a gap is relative to, where the objective is near 0."""
    periods = problem.periods
    energy = float(periods.hours @ np.abs(periods.demand).sum(axis=1))
    return 1e-3 * model.slope_scale * energy or 1.0


def stopped(answer: Answer) -> Answer:
    meets = (
        "meets every constraint" if answer.is_met else "keeps ranges and ramps, but not all else"
    )
    message = f"stopped at the time or iteration limit; the dispatch so far {meets}"
    return answer._replace(status=Status.STOPPED, message=message)
