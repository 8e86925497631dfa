"""Among dispatches of equal least fuel or emission, the cheapest."""

import numpy as np

from ecdcore.base.deadline import Deadline

from .._compiled.form import OBJECTIVE, Problem
from .._compiled.periods import in_every_period, narrowed
from .._compiled.problem import minimising, with_cap, with_softness
from .._constraints.component import repriced
from .._model.frozen import Floats
from .._results.answer import Answer, Status
from .pipeline import Pipeline
from .verify import verified
from .workspace import SIDE_EFFORT, Options

_SLIVER = 1e-7  # MW


def cheapest_tie(pipeline: Pipeline, least: Answer, deadline: Deadline) -> Answer:
    """`least` is its last answer. Its prices are kept, which are in the unit of its objective."""
    problem = pipeline.problem
    terms = problem.terms[OBJECTIVE]
    is_straight = ~terms[:, 2:].any(axis=1)
    free = len({*problem.fleet.column[is_straight]}) + 2 * any(
        each.schedule for each in least.readings.values()
    )
    if least.status is not Status.OPTIMAL or free < 2:
        return least
    scale = max(abs(least.objective), 1e-4 * float(np.abs(terms[:, 1]).max() * least.output.sum()))
    scale = scale or 1.0
    costed = with_softness(minimising(pipeline.around(least), "cost"), problem.objective.softness)
    held = at_the_minimum(costed, terms, problem.objective.quantity, least, scale)
    cheapest = Pipeline(held, Options(effort=SIDE_EFFORT, start=least)).solve(deadline)
    if not cheapest.is_met:
        return least
    readings = repriced(cheapest.readings, least.readings)
    tie = least.candidate._replace(output=cheapest.output, readings=readings)
    answer = verified(problem, tie, least.method)
    return answer if answer.status is Status.OPTIMAL else least


def at_the_minimum(
    problem: Problem, terms: Floats, quantity: str, least: Answer, scale: float
) -> Problem:
    """The problem held to the dispatches that minimise `terms`, of which `least` is one.

    A cap alone leaves a curved total no room at all, and its price is infinite. But wherever the
    total is curved, all those dispatches agree; so the others keep to their straight stretch.
    """
    fleet, periods, output = problem.fleet, problem.periods, least.output
    is_curved = terms[:, 2:].any(axis=1)
    if is_curved.any():
        low, high = (
            in_every_period(each, len(output)).copy() for each in (periods.low, periods.high)
        )
        for s in np.flatnonzero(is_curved).tolist():
            i, start, end = fleet.column[s], fleet.segment_start[s], fleet.segment_end[s]
            mw = output[:, i].clip(low[:, i], high[:, i])
            low[:, i] = np.where(
                mw > start + _SLIVER, np.maximum(low[:, i], np.minimum(end, mw)), low[:, i]
            )
            high[:, i] = np.where(
                mw < end - _SLIVER, np.minimum(high[:, i], np.maximum(start, mw)), high[:, i]
            )
        problem = problem._replace(periods=narrowed(periods, problem.ramps, low, high))
    # The least is only known to its own gap, and other limits to their tolerance.
    return with_cap(problem, terms, quantity, least.objective + 1e-11 * scale, scale)
