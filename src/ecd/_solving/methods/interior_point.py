"""Drive the interior-point kernel, bringing rows in as they come near their bounds."""

from itertools import count

import numpy as np

from ecdcore.base.deadline import Deadline
from ecdcore.base.tolerances import LIMIT_TOLERANCE, MW_AIM, MW_TOLERANCE, ROW_AIM
from ecdcore.coupled.interior_point import InteriorPoint
from ecdcore.form.codes import Ending, RowKind
from ecdcore.form.model import Model
from ecdcore.form.records import WorkingRows

from ..._compiled.form import ALWAYS, Problem, Rows
from ..._constraints.component import RowSet
from ..._constraints.kinds import security_overrun, security_penalties, security_rows
from ..._model.frozen import Floats, Mask
from ..._results.answer import Answer, Candidate, Status
from ..workspace import Workspace

_FEW_ROWS = 16  # limit rows that cost too little to be worth leaving out
_LINES_A_ROUND = 40
_DEEP, _MOST_ROUNDS = 100, 2  # open windows, and rounds of bringing them in, before all are taken
_CAREFUL_WEIGHTS = 1.0, 1e-2, 30.0  # on the hard rows' price, tried in turn
_NEAR = 0.03  # of a bound; the margin doubles each time that a row was missed


def interior_point(work: Workspace, best: Answer | None, deadline: Deadline) -> Candidate:
    return solve_interior(work, deadline, work.options.penalty_weight, False)


def careful_interior_point(
    work: Workspace, best: Answer | None, deadline: Deadline
) -> Candidate | None:
    """Only this proves some caps at the very minimum, which leave almost no interior."""
    kept: tuple[tuple[bool, float], Candidate] | None = None
    for factor in _CAREFUL_WEIGHTS:
        if work.ending != Ending.STALLED or deadline.expired:
            break
        candidate = solve_interior(work, deadline, factor * work.options.penalty_weight, True)
        answer = work.verifier.verify(candidate, "")
        if answer.status is Status.OPTIMAL:
            return candidate
        rank = not answer.is_met, answer.objective * answer.is_met
        kept = (rank, candidate) if kept is None or rank <= kept[0] else kept
    return kept and kept[1]


def solve_interior(
    work: Workspace, deadline: Deadline, penalty_weight: float, is_careful: bool
) -> Candidate:
    """A bound for the problem with rows left out also holds for the whole one."""
    problem, model, rows = work.problem, work.model, work.problem.rows
    guess, sets = work.guess or middle_guess(work), security_rows(problem)
    size = _side_by_side(problem, [each.reach for each in sets])
    limits = (guess.row_prices(problem) > 0) | (len(rows.bound) <= _FEW_ROWS)
    limits |= rows.window == ALWAYS
    security, near = np.zeros(size.shape, bool), _NEAR
    overrun = _row_overrun(model, guess.output, limits)
    over = security_overrun(problem, guess.output)
    by_totals = False
    for rounds in count():
        limits |= _worst_of_runs(rows, ~limits & (overrun > -near * rows.scale), overrun)
        security |= _worst_in_periods(~security & (over > -near * size), over, security)
        if not by_totals and (rounds >= _MOST_ROUNDS or _overlap(rows, limits) > _DEEP):
            by_totals = suits_totals(problem)
            limits |= by_totals
        working = _working_rows(problem, guess, limits, security, sets)
        kernel = InteriorPoint(model, problem, working, penalty_weight, is_careful, by_totals)
        work.ending, output, prices, bound = kernel.solve(deadline)
        overrun, over = _row_overrun(model, output, limits), security_overrun(problem, output)
        missed = (~limits & (overrun > ROW_AIM * rows.scale)).any()
        missed |= (~security & (over > MW_AIM)).any()
        if not missed or work.ending in (Ending.STOPPED, Ending.UNREACHABLE):
            bound = np.inf if work.ending == Ending.UNREACHABLE and bound > -np.inf else bound
            all_prices, security_prices = _spread(problem, prices, limits, security)
            return Candidate(work.verifier.repair(output), all_prices, bound, security_prices)
        near *= 2
    raise AssertionError("each round brings in a row")


def suits_totals(problem: Problem) -> bool:
    """So many windows overlap that a sparse system in running totals is the smaller."""
    rows, periods = problem.rows, problem.periods
    if len(rows.bound) <= _DEEP:
        return False
    depth, turns = (
        _overlap(rows, np.ones(len(rows.bound), bool)),
        len(periods.hours) / (rows.stop - rows.start).max(),
    )
    linked = 0 if periods.linked is None else periods.linked.sum(axis=1).mean()
    return bool(depth > _DEEP and linked * turns < depth)


def _overlap(rows: Rows, chosen: Mask) -> int:
    """The most of these windows that hold one period."""
    if np.count_nonzero(chosen) <= _DEEP:
        return 0
    size = int(rows.stop.max()) + 1
    opened, closed = (np.bincount(at[chosen], minlength=size) for at in (rows.start, rows.stop))
    return int((opened - closed).cumsum().max())


def middle_guess(work: Workspace) -> Candidate:
    periods = work.problem.periods
    prices = np.zeros(periods.demand.size + len(work.problem.rows.bound))
    prices[: periods.demand.size] = work.model.slope_scale
    return Candidate(0.5 * (periods.low + periods.high) * periods.on, prices)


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


def _row_overrun(model: Model, output: Floats, chosen: Mask) -> Floats:
    return np.zeros(len(chosen)) if chosen.all() else model.measure(output)[1]


def _side_by_side(problem: Problem, tables: list[Floats]) -> Floats:
    return np.concatenate([np.empty((len(problem.periods.hours), 0)), *tables], axis=1)


def _working_rows(
    problem: Problem, guess: Candidate, limits: Mask, security: Mask, sets: list[RowSet]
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
    bounds, counts = (
        _side_by_side(problem, [s.bound for s in sets]),
        [s.bound.shape[1] for s in sets],
    )
    kind = np.repeat(np.array([each.kind for each in sets], np.intp), counts)
    which = np.array([n for count in counts for n in range(count)], np.intp)
    t, j = np.divmod(np.flatnonzero(security), max(security.shape[1], 1))
    looks_back = np.concatenate([np.empty(0, bool), *(each.looks_back for each in sets)])
    secured = (
        *(kind[j], which[j], t - (looks_back[j] & (t > 0)), t + 1, *np.ones((2, len(t)))),
        *(
            hours[t] * bounds[t, j],
            security_penalties(problem, t, j),
            tolerance[t],
            np.zeros(len(t)),
        ),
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
    problem: Problem, prices: Floats, limits: Mask, security: Mask
) -> tuple[Floats, Floats]:
    """Put the working rows' prices in their places."""
    balances = problem.periods.demand.size
    secured = balances + np.count_nonzero(limits)
    all_prices, secured_prices = np.zeros(balances + len(limits)), np.zeros(security.shape)
    all_prices[:balances] = prices[:balances]
    all_prices[balances:][limits] = prices[balances:secured]
    secured_prices[security] = prices[secured : secured + np.count_nonzero(security)]
    return all_prices, secured_prices
