"""A local search, for a `min` or ratio limit that pays a tabled unit to burn more.

The interior-point kernel would fill such a unit's segments out of order. Holding each output to one
segment makes the problem honest; outputs that reach a knot try the next segment in a later round.
"""

import numpy as np

from ecdcore.base.deadline import Deadline
from ecdcore.form.model import Model

from ..._compiled.fleet import is_bent
from ..._compiled.form import FAMILIES, Problem
from ..._compiled.periods import narrowed
from ..._model.frozen import Floats, Indices
from ..._results.answer import Answer, Candidate
from ..verify import Verifier
from ..workspace import Earlier, Workspace
from .interior_point import solve_interior

_MAX_ROUNDS = 40
_PAST_KNOT = 1e-4  # MW


def tabled_columns(problem: Problem) -> Indices:
    fleet = problem.fleet
    bent = np.zeros(len(fleet.unit))
    for family in problem.terms[FAMILIES:][problem.rows.concave > 0]:
        bent += is_bent(fleet, family)
    return np.flatnonzero((bent > 0) & (np.diff(fleet.first_segment) > 1))


def segment_search(
    work: Workspace, start: Answer | None, earlier: Earlier, deadline: Deadline
) -> Candidate | None:
    problem, model = work.problem, work.model
    rows, columns = problem.rows, tabled_columns(problem)
    if start is None or not len(columns):
        return None
    # Soft, since the segments of the first rounds may not reach the limits.
    ceiling = np.maximum(1e4 * model.family_price_scale[rows.family], 0)
    soft = problem._replace(
        rows=rows._replace(penalty=np.where(rows.penalty < np.inf, rows.penalty, ceiling))
    )
    best, value, idle = start.candidate, Verifier(soft, Model(soft)).measure(start.output)[:2], 0
    for round_number in range(_MAX_ROUNDS):
        offset = _PAST_KNOT if round_number % 2 else -_PAST_KNOT
        boxed = _on_segments(soft, best.output + offset, columns)
        inner = work.nested(boxed)
        answer = inner.verifier.verify(solve_interior(inner, best, deadline), "")
        is_better = answer.is_met and (
            not value[1] or answer.objective < value[0] - 1e-9 * abs(value[0])
        )
        if is_better:
            best, value = answer.candidate, (answer.objective, True)
        idle = 0 if is_better else idle + 1
        if idle == 2 or deadline.expired:
            break
    return best._replace(bound=-np.inf)


def _on_segments(problem: Problem, output: Floats, columns: Indices) -> Problem:
    fleet, periods = problem.fleet, problem.periods
    low, high = (
        np.broadcast_to(bound, output.shape).copy() for bound in (periods.low, periods.high)
    )
    for i in columns:
        own = slice(*fleet.first_segment[i : i + 2])
        segment = own.start + np.searchsorted(fleet.segment_end[own], output[:, i])
        edges = fleet.segment_start[segment], fleet.segment_end[segment]
        low[:, i], high[:, i] = np.clip(edges, low[:, i], high[:, i])
    return problem._replace(periods=narrowed(periods, problem.ramps, low, high))
