"""`evaluate` for units that are not convex: each row has a search of its own."""

import numpy as np

from ecdcore.base.tolerances import GAP_TOLERANCE
from ecdcore.form.curves import CurveTable
from ecdcore.form.model import Model
from ecdcore.nonconvex.periods import PeriodSearch

from .._compiled.form import FAMILIES, Problem
from .._compiled.periods import resampled
from .._compiled.tracks import Tracks
from .._model.frozen import Flags, Floats
from .nonconvex.effort import WHOLE_SEARCH
from .pipeline import Pipeline, no_deadline

_CHUNK = 4096  # rows


def search_rows(block: Problem, demand: Floats, on: Flags) -> Floats:
    """`block` has the ranges and prices. Its last curve is the cost, and may be its objective."""
    is_alone = block.losses is None and not len(Tracks(block).members)
    size, costs = _CHUNK if is_alone else 1, [np.empty(0)]
    for first in range(0, len(demand), size):
        own = np.ascontiguousarray(demand[first : first + size])
        periods = resampled(block.periods, np.zeros(len(own), np.intp), np.ones(len(own)))
        committed = on[first : first + size].take(block.fleet.unit, axis=1)
        problem = block._replace(periods=periods._replace(load=own, demand=own, on=committed))
        costs.append((_all_at_once if is_alone else _one)(problem))
    return np.concatenate(costs)


def _all_at_once(problem: Problem) -> Floats:
    deadline, known = no_deadline(), np.full(problem.periods.demand.shape, np.inf)
    free, work = (
        np.zeros((len(known), len(problem.terms) - FAMILIES)),
        WHOLE_SEARCH,
    )
    _, values, _, _, amounts = PeriodSearch(Model(problem), problem).solve(
        *Tracks(problem).ranges(), free, known, 0, 0.2 * GAP_TOLERANCE, work, deadline
    )
    deadline.reraise()
    return np.where(values.max(axis=1) < np.inf, amounts[:, :, -1].sum(axis=1), np.inf)


def _one(problem: Problem) -> Floats:
    answer = Pipeline(problem).solve(no_deadline())
    table = CurveTable(problem.fleet, problem.terms)
    cost = table.values(len(problem.terms) - 1, answer.output, problem.periods.on).sum()
    return np.array([cost if answer.is_met else np.inf])
