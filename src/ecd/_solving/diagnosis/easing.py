"""Why a problem has no solution, and the dispatch that comes closest.

Constraints give way in turn, each as little as it can: first the load, then the stores' final
energy, then reserves and flows, then the limits. Ranges and ramps never do, and zones only for a
unit that cannot keep out of them. What is left is solved for the true objective.
"""

import numpy as np

from ecdcore.base.deadline import Deadline
from ecdcore.form.model import Model
from ecdcore.measures.storage import fullest

from ..._compiled.form import Elastic, Objective, Problem
from ..._compiled.problem import delivered, with_objective, without_rows
from ..._compiled.security import security_overrun, split_security
from ..._compiled.spans import span_of
from ..._compiled.stores import discharge_costs, floors, net_of
from ..._compiled.tracks import Tracks, without_zones
from ..._results.answer import LIMIT_TOLERANCE, MW_TOLERANCE, Answer, Status
from ..nonconvex.search import UNDECIDED
from ..pipeline import SIDE_EFFORT, method_for
from ..verify import judged, stopped
from . import causes
from .conflicts import Conflicts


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
        if self.original.fleet.shapes is not None:
            self._ease_zones()
        if self.original.stores is not None:
            self._ease_charging()
        known = attempt
        steps = [self._ease_load, self._ease_final_energy, self._ease_security, self._ease_limits]
        for ease in steps[3:] if self._only_limits_fail() else steps:
            eased = ease()
            if self.deadline.expired:
                return stopped(attempt._replace(status=Status.INFEASIBLE))
            known = eased or known
        for penalty_weight in 1.0, 1e3:
            answer = method_for(self.eased, start=known).solve(
                self.deadline, penalty_weight=penalty_weight
            )
            if answer.status is not Status.INFEASIBLE:
                break
        if not answer.is_met:
            answer = answer._replace(output=known.output, storage=known.storage, gap=None)
        left = net_of(self.original, answer.storage)
        model = Model(left)
        if self.causes:
            objective = model.measure(answer.output)[0] if not answer.is_met else answer.objective
            message = "; ".join(self.causes)
            if attempt.message == UNDECIDED:
                message = f"{UNDECIDED}. In the closest that it found, {message}"
            return answer._replace(
                status=Status.INFEASIBLE, gap=None, objective=objective, message=message
            )
        # It was feasible, to within the tolerances. The eased problem's bound holds for it too.
        bound = (
            -np.inf if answer.gap is None else answer.objective - answer.gap * abs(answer.objective)
        )
        stores, schedule, extra = self.original.stores, answer.storage, 0.0
        if stores is not None and schedule is not None:
            extra = float(discharge_costs(self.original, schedule, stores.price).sum())
        answer = judged(left, model, answer, bound - extra, 1e-300)
        answer = answer._replace(objective=answer.objective + extra)
        if not answer.is_met:
            return answer._replace(message="no dispatch was found within the tolerances")
        return answer

    def _ease_zones(self) -> None:
        while stuck := (tracks := Tracks(self.eased)).tighten(*tracks.ranges()):
            self.causes.append(causes.zone_conflict(self.eased, stuck[0], tracks.leader[stuck[1]]))
            self.eased = without_zones(self.eased, stuck[1])
            self._conflicts = Conflicts(self.eased, self.deadline)

    def _ease_charging(self) -> None:
        """Each store's floors, to what it can reach by charging all the time."""
        problem, stores = self.eased, self.eased.stores
        assert stores is not None
        most = fullest(stores, problem.periods.hours, 1)
        if (floors(stores) > most).any():
            self.causes += causes.stores_short(problem, most, "even if it charges all the time")
            least, final = np.minimum(stores.least, most), np.minimum(stores.final, most[-1])
            self.eased = problem._replace(stores=stores._replace(least=least, final=final))
            self._conflicts = Conflicts(self.eased, self.deadline)

    def _ease_final_energy(self) -> Answer | None:
        problem, stores = self.eased, self.eased.stores
        if stores is None:
            return None
        soft = stores._replace(final_price=1.0)
        answer = self._least_breach(
            without_rows(problem)._replace(reserves=None, flows=None, stores=soft)
        )
        assert answer.storage is not None
        if answer.is_met:
            self.causes += causes.stores_short(
                problem, answer.storage.energy, "with the load served"
            )
            held = answer.storage.energy[-1]
            final = np.where(held < stores.final, held - 0.1 * MW_TOLERANCE, stores.final)
            self.eased = problem._replace(stores=stores._replace(final=final))
        return answer

    def _only_limits_fail(self) -> bool:
        limits = self._conflicts.everyone
        return bool(limits) and self._conflicts.pass_least(limits).is_met

    def _least_breach(self, problem: Problem) -> Answer:
        flat = with_objective(problem, 0.0, Objective("cost"))
        return method_for(flat, False, effort=SIDE_EFFORT).solve(self.deadline)

    def _ease_load(self) -> Answer:
        problem, count = self.eased, len(self.eased.periods.hours)
        # Dearer early, so that the miss lands on the period that ramps cannot reach.
        elastic = Elastic(np.linspace(1.5, 1, count), np.full(count, np.inf), 0)
        bare = without_rows(problem)._replace(reserves=None, flows=None, elastic=elastic)
        bare = bare._replace(
            stores=bare.stores and bare.stores._replace(final=0 * bare.stores.final)
        )
        answer = self._least_breach(bare)
        left = net_of(bare, answer.storage)
        short = Model(left).measure(answer.output)[2]
        self.causes += causes.load(
            problem, short, answer.storage, lambda t, b: self._gap(bare, t, b)
        )
        demand = problem.periods.demand - np.where(np.abs(short) > 0.1 * MW_TOLERANCE, short, 0)
        self.eased = problem._replace(periods=problem.periods._replace(demand=demand))
        return answer

    def _gap(self, bare: Problem, t: int, b: int) -> tuple[float, float] | None:
        """The nearest demands on each side that the period alone can serve, if zones bar its own.

        Nothing lies nearer than the nearest, so each miss can be mirrored until the far side shows.
        """
        if bare.fleet.shapes is None or bare.stores is not None:
            return None
        alone, wanted = span_of(bare, t, t + 1), float(bare.periods.demand[t, b])
        demand, sides = alone.periods.demand.copy(), dict[bool, float]()
        periods = alone.periods
        least, most = (
            delivered(alone, e[0] * periods.on[0])[b] for e in (periods.low, periods.high)
        )
        while len(sides) < 2 and least <= wanted <= most and not self.deadline.expired:
            trial = alone._replace(periods=periods._replace(demand=demand.copy()))
            served = float(delivered(trial, self._least_breach(trial).output[0])[b])
            if abs(served - wanted) <= MW_TOLERANCE:
                return None
            sides[served > wanted] = served
            if demand[0, b] in (least, most) and len(sides) < 2:
                return None
            demand[0, b] = np.clip(2 * demand[0, b] - served, least, most)
        return (sides[False], sides[True]) if len(sides) == 2 else None

    def _ease_security(self) -> Answer | None:
        problem, count = self.eased, len(self.eased.periods.hours)
        reserves, flows = problem.reserves, problem.flows
        if reserves is None and flows is None:
            return None
        elastic = Elastic(np.full(count, np.inf), np.ones(count), count)
        answer = self._least_breach(without_rows(problem)._replace(elastic=elastic))
        overrun = security_overrun(net_of(problem, answer.storage), answer.output)
        self.causes += causes.security(problem, overrun)
        short, above, below = split_security(problem, np.maximum(overrun + 0.05 * MW_TOLERANCE, 0))
        self.eased = problem._replace(
            reserves=reserves and reserves._replace(requirement=reserves.requirement - short),
            flows=flows and flows._replace(max=flows.max + above, min=flows.min - below),
        )
        return answer

    def _ease_limits(self) -> Answer | None:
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
        self.eased = self.eased._replace(rows=rows._replace(bound=rows.bound + easing))
        return least.answer
