"""Among dispatches of equal least fuel or emission, the cheapest."""

import numpy as np

from ecdcore.base.deadline import Deadline

from .._compiled.form import OBJECTIVE, Problem
from .._compiled.problem import minimising, with_cap
from .._results.answer import GAP_TOLERANCE, Answer, Status
from .exact import ExactMethod


def cheapest_tie(problem: Problem, least: Answer, deadline: Deadline) -> Answer:
    """Keeps `least`'s prices, which are in the unit of its objective."""
    terms = problem.terms[OBJECTIVE]
    is_straight = ~terms[:, 2:].any(axis=1)
    if least.status is not Status.OPTIMAL or len(np.unique(problem.fleet.column[is_straight])) < 2:
        return least
    scale = max(abs(least.objective), 1e-4 * float(np.abs(terms[:, 1]).max() * least.output.sum()))
    if scale == 0:
        scale = 1.0
    capped = with_cap(minimising(problem, "cost"), terms, least.objective, scale)
    method = ExactMethod(capped)
    cheapest = method.solve(deadline)
    if not cheapest.is_met:
        return least
    rise = float(method.model.measure(cheapest.output)[1][-1])
    gap = (least.gap or 0.0) + max(rise, 0) / scale
    if gap > GAP_TOLERANCE:
        return least
    return least._replace(
        output=cheapest.output, objective=least.objective + rise, gap=gap, cost=cheapest.cost
    )
