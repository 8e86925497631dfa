"""The exact dispatch of each schedule that is tried."""

import math
from typing import NamedTuple

import numpy as np

from ..._compiled.form import Problem
from ..._compiled.periods import under_ramps
from ..._compiled.problem import is_out_of_reach
from ..._compiled.startups import find_events
from ..._compiled.windows import event_totals
from ..._constraints.kinds import has_columns
from ..._model.frozen import Mask
from ..._results.answer import Answer
from ..pipeline import Pipeline, no_deadline


class FixedDispatch(NamedTuple):
    on: Mask  # (unit, period)
    problem: Problem
    answer: Answer | None  # None where it plainly has no dispatch
    startup_cost: float

    @property
    def cost(self) -> float:
        """The objective, with the starts; infinite unless every constraint is met."""
        is_met = self.answer is not None and self.answer.is_met
        return self.answer.objective + self.startup_cost if self.answer and is_met else math.inf

    @property
    def bound(self) -> float:
        """On any dispatch of this schedule."""
        return math.inf if self.answer is None else self.answer.bound + self.startup_cost


def committed(problem: Problem, on: Mask) -> tuple[Problem, float]:
    """With this commitment, and its starts' cost. The given rows have counted no start yet."""
    case, fleet, windows, rows = problem.case, problem.fleet, problem.windows, problem.rows
    periods = problem.periods._replace(on=np.ascontiguousarray(on.T, np.uint8))
    periods = under_ramps(periods, problem.ramps)
    events = find_events(case, fleet, periods)
    if any(map(case._counts_events, case.limits)):
        added = event_totals(case, fleet, periods, windows, events)
        windows = windows._replace(counted=windows.counted + added)
        rows = rows._replace(bound=rows.bound - (rows.signs * added[rows.window]).sum(axis=1))
    cost = sum(event.cost for event in events)
    return problem._replace(periods=periods, windows=windows, rows=rows), cost


def dispatched(problem: Problem, on: Mask) -> FixedDispatch:
    own, startup_cost = committed(problem, on)
    if own.periods.ramp_conflict or (not has_columns(own) and is_out_of_reach(own)):
        return FixedDispatch(on, own, None, startup_cost)
    return FixedDispatch(on, own, Pipeline(own).solve(no_deadline()), startup_cost)
