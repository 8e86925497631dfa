"""Drive the interior-point kernel, bringing rows in as they come near their bounds."""

from itertools import count

import numpy as np

from ecdcore.base.deadline import Deadline
from ecdcore.base.tolerances import LIMIT_TOLERANCE, MW_AIM, MW_TOLERANCE, ROW_AIM
from ecdcore.coupled.interior_point import InteriorPoint
from ecdcore.form.codes import Ending, RowKind
from ecdcore.form.model import Model
from ecdcore.form.period_sums import PeriodSums
from ecdcore.form.records import WorkingRows

from ..._compiled.form import ALWAYS, Problem, Rows
from ..._compiled.period_rows import looks_back
from ..._model.frozen import Flags, Floats, Mask
from ..._results.answer import Answer, Candidate, Status
from ..workspace import Earlier, Workspace
from .price_search import guess_from

_FEW_ROWS = 16  # limit rows that cost too little to be worth leaving out
_DEEP, _MOST_ROUNDS = 100, 2  # open windows, and rounds of bringing them in, before all are taken
_CAREFUL_WEIGHTS = 1.0, 1e-2, 30.0  # on the hard rows' price, tried in turn
_NEAR = 0.03  # of a bound; the margin doubles each time that a row was missed


def interior_point(
    work: Workspace, best: Answer | None, earlier: Earlier, deadline: Deadline
) -> Candidate:
    return solve_interior(work, guess_from(work, earlier), deadline, work.options.penalty_weight)


def careful_interior_point(
    work: Workspace, best: Answer | None, earlier: Earlier, deadline: Deadline
) -> Candidate | None:
    """Only this proves some caps at the very minimum, which leave almost no interior."""
    kept: tuple[tuple[bool, float], Candidate] | None = None
    candidate, guess = earlier["interior point"], guess_from(work, earlier)
    for factor in _CAREFUL_WEIGHTS:
        if candidate.ending != Ending.STALLED or deadline.expired:
            break
        weight = factor * work.options.penalty_weight
        candidate = solve_interior(work, guess, deadline, weight, is_careful=True)
        answer = work.verifier.verify(candidate, "")
        if answer.status is Status.OPTIMAL:
            return candidate
        rank = not answer.is_met, answer.objective * answer.is_met
        kept = (rank, candidate) if kept is None or rank <= kept[0] else kept
    return kept and kept[1]


def solve_interior(
    work: Workspace,
    guess: Candidate | None,
    deadline: Deadline,
    penalty_weight: float = 1.0,
    is_careful: bool = False,
) -> Candidate:
    """A bound for the problem with rows left out also holds for the whole one."""
    problem, model, rows = work.problem, work.model, work.problem.rows
    guess, sums = guess or middle_guess(work), PeriodSums(problem)
    limits = (guess.row_prices(problem) > 0) | (len(rows.bound) <= _FEW_ROWS)
    limits |= rows.window == ALWAYS
    overrun = _row_overrun(model, guess.output, limits)
    over = sums.overruns(guess.output)
    sides, near, by_totals = np.zeros(over.shape, np.uint8), _NEAR, False
    for rounds in count():
        limits |= _worst_of_runs(rows, ~limits & (overrun > -near * rows.scale), overrun)
        sums.bring_in(over, sides, near)
        if not by_totals and (rounds >= _MOST_ROUNDS or _overlap(rows, limits) > _DEEP):
            by_totals = suits_totals(problem)
            limits |= by_totals
        working = _working_rows(problem, guess, limits, sides, sums)
        kernel = InteriorPoint(model, problem, working, penalty_weight, is_careful, by_totals)
        ending, output, prices, bound = kernel.solve(deadline)
        overrun, over = _row_overrun(model, output, limits), sums.overruns(output)
        missed = (~limits & (overrun > ROW_AIM * rows.scale)).any()
        missed |= ((sides == 0) & (over > MW_AIM)).any()
        if not missed or ending in (Ending.STOPPED, Ending.UNREACHABLE):
            bound = np.inf if ending == Ending.UNREACHABLE and bound > -np.inf else bound
            all_prices, period_prices = _spread(problem, prices, limits, sides)
            output = work.verifier.repair(output)
            return Candidate(output, all_prices, bound, period_prices, ending=ending)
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


def _row_overrun(model: Model, output: Floats, chosen: Mask) -> Floats:
    return np.zeros(len(chosen)) if chosen.all() else model.measure(output)[1]


def _working_rows(
    problem: Problem, guess: Candidate, limits: Mask, sides: Flags, sums: PeriodSums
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
    t, side = np.divmod(np.flatnonzero(sides), max(sides.shape[1], 1))
    j, is_upper, back, bound = side >> 1, side & 1, np.zeros(len(t), bool), np.empty(0)
    if (own := problem.period_rows) is not None:
        bound = np.where(is_upper, own.high[t, j], -own.low[t, j])
        if own.spares is not None and looks_back(problem):
            back = np.isin(j, np.flatnonzero(own.spares.shared_hours)) & (t > 0)
    in_periods = (
        *(RowKind.AT_LEAST + is_upper, j, t - back, t + 1, *np.ones((2, len(t)))),
        *(hours[t] * bound, sums.penalties(t, j), tolerance[t], np.zeros(len(t))),
    )
    rank = 0 if problem.losses is None else len(problem.losses.root)
    t, j = np.divmod(np.arange(len(hours) * rank), max(rank, 1))
    curvature = (
        *(np.full(len(t), RowKind.LOSS_FACTOR), j, t, t + 1, *np.ones((2, len(t)))),
        *np.empty((4, 0)),
    )
    columns = zip(balances, windows, in_periods, curvature, strict=True)
    return WorkingRows(
        *(
            np.concatenate(parts, dtype=np.intp if n < 4 else float)
            for n, parts in enumerate(columns)
        )
    )


def _spread(problem: Problem, prices: Floats, limits: Mask, sides: Flags) -> tuple[Floats, Floats]:
    """Put the working rows' prices in their places."""
    balances = problem.periods.demand.size
    first_side = balances + np.count_nonzero(limits)
    all_prices, by_side = np.zeros(balances + len(limits)), np.zeros(sides.shape)
    all_prices[:balances] = prices[:balances]
    all_prices[balances:][limits] = prices[balances:first_side]
    by_side[sides > 0] = prices[first_side : first_side + np.count_nonzero(sides)]
    return all_prices, by_side[:, 1::2] - by_side[:, ::2]
