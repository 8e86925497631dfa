"""Why a problem has no solution, and the dispatch that comes closest.

Constraints give way in turn, each as little as it can: first the load, then each component in its
order, and last the limits. Ranges and ramps never do, and zones only for a unit that cannot keep
out of them. What is left is solved for the true objective.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ecdcore.base.deadline import Deadline
from ecdcore.base.tolerances import LIMIT_TOLERANCE, MW_TOLERANCE
from ecdcore.form.model import Model

from ..._compiled.form import NO_OBJECTIVE, Elastic, Problem
from ..._compiled.problem import delivered, is_out_of_reach, with_objective
from ..._compiled.tracks import Tracks, without_zones
from ..._constraints.component import Component
from ..._constraints.giving_way import balancing, easing_order
from ..._constraints.kinds import has_columns, net_load, only
from ..._constraints.spans import span_of
from ..._constraints.storage import STORAGE
from ..._results.answer import Answer, Status
from ..pipeline import LOG, Pipeline
from ..verify import stopped, verified
from ..workspace import SIDE_EFFORT, Options
from . import causes
from .conflicts import Conflicts

UNDECIDED = "the search found no dispatch, though it has not ruled one out"


class Diagnosis:
    def __init__(self, problem: Problem, deadline: Deadline) -> None:
        self.original = self.eased = problem
        self.deadline = deadline
        self.causes: list[str] = []
        self.conflict: tuple[str, ...] = ()
        self.is_proven = False
        self._conflicts = Conflicts(problem, deadline)

    def closest(self, attempt: Answer) -> Answer:
        """`attempt` is the pipeline's last dispatch, which is kept if time runs out."""
        self._ease_what_is_plain()
        problem = self.original
        self.is_proven = bool(self.causes) or attempt.is_disproved
        self.is_proven |= not has_columns(problem) and is_out_of_reach(problem)
        known = attempt
        steps: list[Callable[[], Answer | None]] = [self._ease_load]
        steps += [partial(self._ease, *each) for each in easing_order()]
        for ease in (
            [self._ease_limits] if self._only_limits_fail() else [*steps, self._ease_limits]
        ):
            is_first, eased = not self.causes, ease()
            if self.deadline.expired:
                self.conflict = ()  # the solves behind it were cut short
                return stopped(attempt._replace(status=Status.INFEASIBLE))
            if eased is not None and is_first and self.causes:
                self.is_proven |= eased.status is Status.OPTIMAL or eased.bound > MW_TOLERANCE
            known = eased or known
        LOG.debug("diagnosis: %d causes; solving what is left", len(self.causes))
        for weight in 1.0, 1e3:
            answer = Pipeline(self.eased, Options(start=known, penalty_weight=weight)).solve(
                self.deadline
            )
            if answer.status is not Status.INFEASIBLE:
                break
        # The eased problem's bound holds for the true one too.
        found = answer.candidate
        if not answer.is_met:
            found = found._replace(output=known.output, readings=known.readings, bound=-np.inf)
        true = verified(problem, found, answer.method)
        if true.is_met and not self.causes:
            return true  # it was feasible, to within the tolerances
        message = "; ".join(self.causes) or "no dispatch was found within the tolerances"
        if not self.is_proven:
            message = f"{UNDECIDED}. In the closest that it found, {message}"
        return true._replace(status=Status.INFEASIBLE, gap=None, message=message)

    def _ease_what_is_plain(self) -> None:
        """What fails whatever the other units do."""
        if self.original.periods.ramp_conflict is not None:
            self.causes.append(causes.ramp_conflict(self.original))
        while self.eased.fleet.shapes and (
            stuck := (tracks := Tracks(self.eased)).tighten(*tracks.ranges())
        ):
            self.causes.append(causes.zone_conflict(self.eased, stuck[0], tracks.leader[stuck[1]]))
            self.eased = without_zones(self.eased, stuck[1])
        self.eased, words = STORAGE.within_reach(self.eased)
        self.causes += words
        if self.eased is not self.original:
            self._conflicts = Conflicts(self.eased, self.deadline)

    def _ease(self, component: Component[Any], kept: list[Component[Any]]) -> Answer | None:
        if (relaxed := component.relaxed(only(self.eased, *kept))) is None:
            return None
        answer = self._least_breach(relaxed)
        if answer.is_met or component is not STORAGE:
            self.eased, words = component.eased(self.eased, answer.output, answer.readings)
            self.causes += words
        return answer

    def _only_limits_fail(self) -> bool:
        limits = self._conflicts.everyone
        return bool(limits) and self._conflicts.pass_least(limits).is_met

    def _least_breach(self, problem: Problem) -> Answer:
        flat = with_objective(problem, 0.0, NO_OBJECTIVE)
        return Pipeline(flat, Options(effort=SIDE_EFFORT, evens_identical=False)).solve(
            self.deadline
        )

    def _ease_load(self) -> Answer:
        problem, count = self.eased, len(self.eased.periods.hours)
        # Dearer early, so that the miss lands on the period that ramps cannot reach.
        elastic = Elastic(np.linspace(1.5, 1, count), np.full(count, np.inf), 0)
        bare = STORAGE.without_finals(only(problem, *balancing())._replace(elastic=elastic))
        answer = self._least_breach(bare)
        left = net_load(bare, answer.readings)
        short = Model(left).measure(answer.output)[2]
        self.causes += causes.load(
            problem, short, STORAGE.schedule(answer.readings), lambda t, b: self._gap(bare, t, b)
        )
        demand = problem.periods.demand - np.where(np.abs(short) > 0.1 * MW_TOLERANCE, short, 0)
        self.eased = problem._replace(periods=problem.periods._replace(demand=demand))
        return answer

    def _gap(self, bare: Problem, t: int, b: int) -> tuple[float, float] | None:
        """The nearest demands on each side that the period alone can serve, if zones bar its own.

        Nothing lies nearer than the nearest, so each miss can be mirrored until the far side shows.
        """
        if bare.fleet.shapes is None or bare.parts:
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
