"""Drive the interior-point kernel, bringing rows in as they come near their bounds."""

import numpy as np

from ecdcore.base.deadline import Deadline
from ecdcore.coupled.interior_point import InteriorPoint
from ecdcore.form.codes import Ending, RowKind
from ecdcore.form.model import Model
from ecdcore.form.records import WorkingRows

from ..._compiled.form import ALWAYS, Problem, Rows
from ..._compiled.security import security_overrun, security_prices, split_security
from ..._model.frozen import Floats, Mask
from ..._results.answer import GAP_TOLERANCE, LIMIT_TOLERANCE, MW_TOLERANCE, Answer, Status
from ..verify import judged
from .screening import Screening

_FEW_ROWS = 16  # limit rows that cost too little to be worth leaving out
_LINES_A_ROUND = 40
_NEAR = 0.03  # of a bound; the margin doubles each time that a row was missed


def solve_interior(
    problem: Problem,
    model: Model,
    guess: Answer,
    deadline: Deadline,
    penalty_weight: float,
    is_relaxed_optimum: bool = False,
    is_careful: bool = False,
) -> tuple[Ending, Answer]:
    """A bound for the problem with rows left out also holds for the whole one."""
    rows, bounds = problem.rows, _security_bounds(problem)
    size = _security_size(problem)
    limits = (guess.row_prices(problem) > 0) | (len(rows.bound) <= _FEW_ROWS)
    limits |= rows.window == ALWAYS
    security = np.zeros(bounds.shape, bool)
    overrun = _row_overrun(problem, model, guess, limits)
    over = security_overrun(problem, guess.output)
    near, box = _NEAR, None
    if is_relaxed_optimum:
        box = Screening.around(problem, model, guess, over.max(axis=1, initial=0) > 0)
    while True:
        limits |= _worst_of_runs(rows, ~limits & (overrun > -near * rows.scale), overrun)
        security |= _worst_in_periods(~security & (over > -near * size), over, security)
        working = _working_rows(problem, guess, limits, security, bounds)
        inner = box.problem() if box else problem
        inner_model = Model(inner) if box else model
        kernel = InteriorPoint(inner_model, inner, working, penalty_weight, is_careful)
        ending, output, prices, bound, floor = kernel.solve(deadline)
        answer = _spread(problem, output, prices, limits, security)
        overrun = _row_overrun(problem, model, answer, limits)
        over = security_overrun(problem, output)
        missed = (~limits & (overrun > 0.01 * LIMIT_TOLERANCE * rows.scale)).any()
        missed |= (~security & (over > 0.01 * MW_TOLERANCE)).any()
        if box and ending != Ending.STOPPED:
            proof = _spread(problem, output, kernel.proving_prices, limits, security)
            gain = box.widen(proof) if ending == Ending.CONVERGED else np.inf
            if gain > 0.1 * GAP_TOLERANCE * max(abs(bound), floor):
                box, guess = (box, answer) if gain < np.inf and box.has_tries else (None, guess)
                continue
            bound -= gain
        elif box:
            bound = -np.inf
        if ending == Ending.UNREACHABLE and bound > -np.inf:
            return Ending.UNREACHABLE, judged(problem, model, answer, bound, floor)._replace(
                bound=np.inf
            )
        if not missed or ending in (Ending.STOPPED, Ending.UNREACHABLE):
            return Ending(ending), judged(problem, model, answer, bound, floor)
        near *= 2


def _worst_of_runs(rows: Rows, wanted: Mask, overrun: Floats) -> Mask:
    """Long rolling windows pass their bound in runs, and holding the worst holds most others."""
    own = np.flatnonzero(wanted & (rows.stop - rows.start > _FEW_ROWS))
    length = (rows.stop - rows.start)[own]
    run = np.column_stack([rows.family[own], 8 * rows.start[own] // np.maximum(length, 1)])
    order = np.lexsort((-overrun[own], *run.T))
    is_follower = np.zeros(len(own), bool)
    is_follower[1:] = (run[order][1:] == run[order][:-1]).all(axis=1)
    chosen = wanted.copy()
    chosen[own[order[is_follower]]] = False
    return chosen


def _worst_in_periods(wanted: Mask, over: Floats, present: Mask) -> Mask:
    """A step costs the cube of a period's rows, so only a few more are taken at a time."""
    most = _LINES_A_ROUND + int(present.sum(axis=1).max(initial=0)) // 4
    if wanted.sum(axis=1).max(initial=0) <= most:
        return wanted
    ranked = np.where(wanted, over, -np.inf)
    chosen: Mask = wanted & (ranked >= np.partition(ranked, -most, axis=1)[:, -most, None])
    return chosen


def _row_overrun(problem: Problem, model: Model, answer: Answer, chosen: Mask) -> Floats:
    return np.zeros(len(chosen)) if chosen.all() else model.measure(answer.output)[1]


def _security_bounds(problem: Problem) -> Floats:
    """In MW, for rows of the form ±Σ ≤ bound, laid out as `security_overrun`."""
    parts = [np.empty((len(problem.periods.hours), 0))]
    if problem.reserves is not None:
        parts.append(-problem.reserves.requirement)
    if (flows := problem.flows) is not None:
        parts += [flows.max - flows.offset, flows.offset - flows.min]
    return np.concatenate(parts, axis=1)


def _security_size(problem: Problem) -> Floats:
    """MW by which a row may be expected to move."""
    parts = [np.empty((len(problem.periods.hours), 0))]
    if problem.reserves is not None:
        parts.append(10 * problem.reserves.requirement)
    if (flows := problem.flows) is not None:
        sizes = np.abs(np.concatenate((flows.max, flows.min), axis=1))
        parts.append(np.where(sizes < np.inf, 3 * sizes, 0))
    return np.concatenate(parts, axis=1)


def _working_rows(
    problem: Problem, guess: Answer, limits: Mask, security: Mask, bounds: Floats
) -> WorkingRows:
    hours, demand, rows = problem.periods.hours, problem.periods.demand, problem.rows
    load_penalty = np.full(len(hours), np.inf) if problem.elastic is None else problem.elastic.load
    tolerance = 0.02 * MW_TOLERANCE * hours

    t, b = np.divmod(np.arange(demand.size), demand.shape[1])
    lambdas = guess.lambdas(problem).ravel()
    balances = (
        *(np.full(len(t), RowKind.BALANCE), b, t, t + 1, *np.ones((2, len(t)))),
        *(-hours[t] * demand.ravel(), load_penalty[t], tolerance[t], lambdas),
    )
    r = np.flatnonzero(limits)
    windows = (
        *(np.full(len(r), RowKind.LIMIT), rows.family[r], rows.start[r], rows.stop[r]),
        *rows.edges[r].T,
        *(rows.bound[r], rows.penalty[r], 0.02 * LIMIT_TOLERANCE * rows.scale[r]),
        guess.row_prices(problem)[r],
    )
    counts = [part.shape[1] for part in split_security(problem, bounds)]
    kind = np.repeat([RowKind.RESERVE, RowKind.FLOW_MAX, RowKind.FLOW_MIN], counts)
    which = np.concatenate([np.arange(count) for count in counts])
    t, j = np.divmod(np.flatnonzero(security), max(security.shape[1], 1))
    secured = (
        *(kind[j], which[j], t, t + 1, *np.ones((2, len(t)))),
        *(hours[t] * bounds[t, j], security_prices(problem, t, j), tolerance[t], np.zeros(len(t))),
    )
    rank = 0 if problem.losses is None else len(problem.losses.root)
    t, j = np.divmod(np.arange(len(hours) * rank), max(rank, 1))
    curvature = (
        *(np.full(len(t), RowKind.LOSS_FACTOR), j, t, t + 1, *np.ones((2, len(t)))),
        *np.empty((4, 0)),
    )
    columns = zip(balances, windows, secured, curvature, strict=True)
    return WorkingRows(
        *(
            np.concatenate(parts, dtype=np.intp if n < 4 else float)
            for n, parts in enumerate(columns)
        )
    )


def _spread(
    problem: Problem, output: Floats, prices: Floats, limits: Mask, security: Mask
) -> Answer:
    """Put the working rows' prices in their places."""
    balances = problem.periods.demand.size
    secured = balances + np.count_nonzero(limits)
    all_prices, secured_prices = np.zeros(balances + len(limits)), np.zeros(security.shape)
    all_prices[:balances] = prices[:balances]
    all_prices[balances:][limits] = prices[balances:secured]
    secured_prices[security] = prices[secured : secured + np.count_nonzero(security)]
    return Answer(Status.STOPPED, output, all_prices, np.nan, None, secured_prices)
