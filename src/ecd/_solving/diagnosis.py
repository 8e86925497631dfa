"""Why a problem has no solution, and the dispatch that comes closest.

Constraints give way in turn, each as little as it can: first the load, then reserves and flows,
then the limits. Ranges and ramps never do. What is left is solved for the true objective.
"""

import numpy as np

from ecdcore.base.deadline import Deadline
from ecdcore.form.model import Model

from .._compiled.form import Elastic, Objective, Problem
from .._compiled.problem import with_objective, without_rows
from .._compiled.security import security_overrun, split_security
from .._model.frozen import Floats
from .._results.answer import LIMIT_TOLERANCE, MW_TOLERANCE, Answer, Status
from . import causes
from .conflicts import Conflicts
from .exact import ExactMethod
from .verdict import judged, stopped


class Diagnosis:
    def __init__(self, problem: Problem, deadline: Deadline) -> None:
        self.original = self.eased = problem
        self.deadline = deadline
        self.causes: list[str] = []
        self.conflict: tuple[str, ...] = ()
        self._conflicts = Conflicts(problem, deadline)

    def closest(self, attempt: Answer) -> Answer:
        """`attempt` is the exact method's last dispatch, which is kept if time runs out."""
        if self.original.periods.ramp_conflict is not None:
            self.causes.append(causes.ramp_conflict(self.original))
        model = Model(self.original)
        output = attempt.output
        steps = [self._ease_load, self._ease_security, self._ease_limits]
        for ease in steps[2:] if self._only_limits_fail() else steps:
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

    def _only_limits_fail(self) -> bool:
        limits = self._conflicts.everyone
        return bool(limits) and self._conflicts.pass_least(limits).is_met

    def _least_breach(self, problem: Problem) -> Floats:
        flat = with_objective(problem, 0.0, Objective("cost"))
        return ExactMethod(flat, False).solve(self.deadline).output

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
        rows, conflicts = self.eased.rows, self._conflicts
        if not conflicts.everyone:
            return None
        if conflicts.problem is not self.eased:
            conflicts = Conflicts(self.eased, self.deadline)
        least = conflicts.pass_least(conflicts.everyone)
        if least.passed:
            words, found = conflicts.explain()
            self.causes += words
            self.conflict = tuple(self.eased.case.limits[k].name for k in found)
        easing = np.maximum(least.overrun + 0.02 * LIMIT_TOLERANCE * rows.scale, 0)
        self.eased = self.eased.replace(rows=rows.replace(bound=rows.bound + easing))
        return least.output
