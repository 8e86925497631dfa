"""The one exit. A candidate is measured from its outputs, whatever its method claims."""

import math

import numpy as np

from ecdcore.base.tolerances import GAP_TOLERANCE, LIMIT_TOLERANCE, MW_TOLERANCE
from ecdcore.dispatch.inspection import Inspection
from ecdcore.form.model import Model
from ecdcore.measures.ramps import make_safe

from .._compiled.form import Problem
from .._compiled.stores import StoreSchedule, discharge_costs, net_of
from .._compiled.tracks import Tracks
from .._constraints.kinds import PERIOD_ROWS, security_overrun, security_penalties
from .._constraints.storage import STORAGE
from .._model.frozen import Floats
from .._results.answer import Answer, Candidate, Status

_MET = "the dispatch meets every constraint"
_OPTIMAL, _INFEASIBLE = Status.OPTIMAL, Status.INFEASIBLE
_new = tuple.__new__  # a third of the time of a named tuple's own, which one interval would feel
_FALSE_BOUND = (
    1e-5  # relative; the tolerances let a dispatch undercut a true bound, but not by this
)


class Verifier:
    """It reads the problem's arrays afresh at each call, so the loop may rewrite them in place."""

    __slots__ = ("_has_rows", "_is_plain", "_startup_cost", "inspection", "model", "problem")

    def __init__(self, problem: Problem, model: Model, startup_cost: float = 0.0) -> None:
        """`startup_cost` is part of the objective where the commitment was a choice."""
        self._startup_cost = startup_cost
        self.problem, self.model, self.inspection = problem, model, Inspection(model, problem)
        self._has_rows = any([each.count(problem) for each in PERIOD_ROWS])  # noqa: C419
        self._is_plain = not (self._has_rows or problem.stores or problem.fleet.shapes)

    def verify(self, candidate: Candidate, method: str) -> Answer:
        """Nothing else gives a dispatch the status OPTIMAL."""
        output, prices, bound, security_prices, storage, message = candidate
        if self._is_plain:
            objective, breach, overrun, cost = self.inspection.measure(output)
            is_met = (
                breach <= MW_TOLERANCE and overrun <= LIMIT_TOLERANCE and objective == objective
            )
        else:
            (objective, is_met, breach), cost = self.measure(output, storage), None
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
        fields = status, output, prices, objective, gap, security_prices, message, cost, bound
        return _new(Answer, (*fields, storage, method, breach))

    def measure(
        self, output: Floats, storage: StoreSchedule | None = None
    ) -> tuple[float, bool, float]:
        """The objective with its penalties, whether everything hard is met, and the worst MW."""
        problem = self.problem
        if problem.stores is not None:
            return self._with_stores(output, storage)
        objective, breach, overrun, _ = self.inspection.measure(output)
        if self._has_rows:
            over = security_overrun(problem, output)
            if (worst := float(over.max())) > MW_TOLERANCE:
                periods, items = np.nonzero(over > MW_TOLERANCE)
                prices, mw = security_penalties(problem, periods, items), over[periods, items]
                is_soft = prices < np.inf
                objective += float((prices * problem.periods.hours[periods] * mw)[is_soft].sum())
                worst = float(mw[~is_soft].max(initial=0))
            breach = max(breach, worst)
        if problem.fleet.shapes is not None and len(problem.fleet.shapes.zones):
            tracks = Tracks(problem)
            breach = max(breach, float(tracks.zones.sides(tracks.of(output))[2].max()))
        is_met = breach <= MW_TOLERANCE and overrun <= LIMIT_TOLERANCE and math.isfinite(objective)
        return objective, is_met, breach

    def _with_stores(
        self, output: Floats, storage: StoreSchedule | None
    ) -> tuple[float, bool, float]:
        problem, stores = self.problem, self.problem.stores
        assert stores is not None and storage is not None
        left = net_of(problem, storage)
        units = Verifier(left, Model(left))
        objective, is_met, breach = units.measure(output)
        self.inspection = units.inspection
        objective += float(discharge_costs(problem, storage, stores.price).sum())
        if stores.final_price < np.inf:
            short = stores.final - storage.energy[-1]
            objective += stores.final_price * float(short[short > MW_TOLERANCE].sum())
        worst = max(
            float(each.amounts.max()) for each in STORAGE.excesses(problem, output, storage)
        )
        return objective, is_met and worst <= MW_TOLERANCE, max(breach, worst)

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
