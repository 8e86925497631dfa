"""Why a problem has no solution, and the dispatch that comes closest.

Constraints give way in turn, each as little as it can: first the load, then reserves and flows,
then the limits. Ranges and ramps never do. What is left is solved for the true objective.
"""

from collections.abc import Callable
from itertools import combinations
from math import comb

import numpy as np

from ecdcore.base.deadline import Deadline
from ecdcore.form.model import Model

from .._compiled.form import Elastic, Objective, Problem
from .._compiled.problem import select_rows, with_limits, with_objective, without_rows
from .._compiled.security import security_overrun, split_security
from .._compiled.windows import as_bounded, at_this_pace, window_totals
from .._model.frozen import Floats, Mask
from .._results.answer import LIMIT_TOLERANCE, MW_TOLERANCE, Answer, Status
from . import causes
from .exact import ExactMethod
from .verdict import judged, stopped

_MAX_SUBSETS = 120  # of one size to try, before settling for a set that no limit can leave


class Diagnosis:
    def __init__(self, problem: Problem, deadline: Deadline) -> None:
        self.original = self.eased = problem
        self.deadline = deadline
        self.causes: list[str] = []
        self.conflict: tuple[str, ...] = ()

    def closest(self, attempt: Answer) -> Answer:
        """`attempt` is the exact method's last dispatch, which is kept if time runs out."""
        if self.original.periods.ramp_conflict is not None:
            self.causes.append(causes.ramp_conflict(self.original))
        model = Model(self.original)
        output = attempt.output
        for ease in self._ease_load, self._ease_security, self._ease_limits:
            eased_output = ease()
            if self.deadline.expired:
                return stopped(attempt._replace(status=Status.INFEASIBLE))
            output = output if eased_output is None else eased_output
        for hardness in 1.0, 1e3:
            answer = ExactMethod(self.eased).solve(self.deadline, hardness=hardness)
            if answer.status is not Status.INFEASIBLE:
                break
        if not answer.is_met:
            answer = answer._replace(output=output, gap=None)
        if self.causes:
            objective = model.measure(answer.output)[0] if not answer.is_met else answer.objective
            message = "; ".join(self.causes)
            return answer._replace(
                status=Status.INFEASIBLE, gap=None, objective=objective, message=message
            )
        # It was feasible, to within the tolerances. The eased problem's bound holds for it too.
        bound = (
            -np.inf if answer.gap is None else answer.objective - answer.gap * abs(answer.objective)
        )
        answer = judged(self.original, model, answer, bound, 1e-300)
        if not answer.is_met:
            return answer._replace(message="no dispatch was found within the tolerances")
        return answer

    def _least_breach(self, problem: Problem) -> Floats:
        flat = with_objective(problem, 0.0, Objective("cost"))
        return ExactMethod(flat).solve(self.deadline).output

    def _ease_load(self) -> Floats:
        problem, count = self.eased, len(self.eased.periods.hours)
        # Dearer early, so that the miss lands on the period that ramps cannot reach.
        elastic = Elastic(np.linspace(1.5, 1, count), np.full(count, np.inf), 0)
        bare = without_rows(problem).replace(reserves=None, flows=None, elastic=elastic)
        output = self._least_breach(bare)
        short = Model(bare).measure(output)[2]
        self.causes += causes.load(problem, short)
        demand = problem.periods.demand - np.where(np.abs(short) > 0.1 * MW_TOLERANCE, short, 0)
        self.eased = problem.replace(periods=problem.periods.replace(demand=demand))
        return output

    def _ease_security(self) -> Floats | None:
        problem, count = self.eased, len(self.eased.periods.hours)
        reserves, flows = problem.reserves, problem.flows
        if reserves is None and flows is None:
            return None
        elastic = Elastic(np.full(count, np.inf), np.ones(count), count)
        output = self._least_breach(without_rows(problem).replace(elastic=elastic))
        overrun = security_overrun(problem, output)
        self.causes += causes.security(problem, overrun)
        short, above, below = split_security(problem, np.maximum(overrun + 0.05 * MW_TOLERANCE, 0))
        self.eased = problem.replace(
            reserves=reserves and reserves.replace(requirement=reserves.requirement - short),
            flows=flows and flows.replace(max=flows.max + above, min=flows.min - below),
        )
        return output

    def _ease_limits(self) -> Floats | None:
        rows = self.eased.rows
        hard = rows.penalty == np.inf
        if not hard.any():
            return None
        output, overrun = self._pass_least(self.eased, hard)
        passed = _passed(overrun, rows.scale)
        if passed.any():
            self._explain(hard, passed)
        easing = np.where(hard, np.maximum(overrun + 0.02 * LIMIT_TOLERANCE * rows.scale, 0), 0)
        self.eased = self.eased.replace(rows=rows.replace(bound=rows.bound + easing))
        return output

    def _pass_least(
        self, problem: Problem, soft: Mask, held: Mask | None = None
    ) -> tuple[Floats, Floats]:
        """The dispatch with the least sum of relative overruns on the `soft` rows, and those."""
        rows = problem.rows
        model = Model(problem)
        unit_price = model.family_price_scale[rows.family] / model.slope_scale
        weight = np.min((unit_price * rows.scale)[soft]) / rows.scale
        priced = rows.replace(penalty=np.where(soft, weight, np.inf))
        chosen = soft if held is None else soft | held
        output = self._least_breach(problem.replace(rows=select_rows(priced, chosen)))
        return output, np.where(soft, model.measure(output)[1], -np.inf)

    def _best_ratio(self, limit: int, own: Mask, held: Mask, output: Floats) -> Floats:
        """The least overrun in mass is not the best ratio, so bisect the bound."""
        problem, windows = self.eased, self.eased.windows
        bound, mine = problem.case.limits[limit], windows.limit == limit
        if bound.max is None or bound.min is not None:
            return output

        def worst(dispatch: Floats) -> float:
            totals = at_this_pace(windows, window_totals(problem, windows, dispatch))
            return float(as_bounded(problem.case, windows, totals)[mine].max())

        low, high = float(windows.max[mine][0]), worst(output)
        for _ in range(40):
            trial = min(0.5 * (low + high), 10 * low) if low > 0 else 0.5 * (low + high)
            if high - low <= 1e-6 * abs(low) or trial == np.inf:
                break
            eased = with_limits(problem, windows.replace(max=np.where(mine, trial, windows.max)))
            dispatch, overrun = self._pass_least(eased, own, held)
            if _passed(overrun, eased.rows.scale).any():
                low = trial
            else:
                output, high = dispatch, min(worst(dispatch), trial)
        return output

    def _explain(self, hard: Mask, passed: Mask) -> None:
        problem = self.eased
        owner = problem.windows.limit[problem.rows.window]
        everyone = np.unique(owner[hard]).tolist()

        def conflicts(limits: list[int]) -> bool:
            overrun = self._pass_least(problem, hard & np.isin(owner, limits))[1]
            return bool(_passed(overrun, problem.rows.scale).any())

        def figure(limit: int, others: list[int]) -> str:
            own, held = hard & (owner == limit), hard & np.isin(owner, others)
            output, overrun = self._pass_least(problem, own, held)
            if problem.case.limits[limit].per:
                output = self._best_ratio(limit, own, held, output)
            return causes.nearest_figure(problem, limit, output, overrun)

        suspects = np.unique(owner[passed]).tolist()
        found = [k for k in suspects if len(everyone) == 1 or conflicts([k])]
        if found:
            self.causes += [causes.lone_limit(problem, k, figure(k, [])) for k in found]
        else:
            found = _smallest_conflict(everyone, suspects, conflicts)
            figures = [figure(k, [other for other in found if other != k]) for k in found]
            self.causes.append(causes.conflicting_limits(problem, found, figures))
        self.conflict = tuple(problem.case.limits[k].name for k in found)


def _passed(overrun: Floats, scale: Floats) -> Mask:
    return overrun > 0.9 * LIMIT_TOLERANCE * scale


def _smallest_conflict(
    everyone: list[int], suspects: list[int], conflicts: Callable[[list[int]], bool]
) -> list[int]:
    needed = everyone
    for limit in everyone:
        rest = [other for other in needed if other != limit]
        if len(rest) > 1 and conflicts(rest):
            needed = rest
    for size in range(2, len(needed)):
        if comb(len(everyone), size) > _MAX_SUBSETS:
            break
        # Limits that the closest dispatch meets cannot conflict among themselves.
        for subset in combinations(everyone, size):
            if not set(subset).isdisjoint(suspects) and conflicts(list(subset)):
                return list(subset)
    return needed
