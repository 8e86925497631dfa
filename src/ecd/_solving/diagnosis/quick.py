"""The cause in a solve or two, where it is plain. The closest dispatch can then wait."""

import numpy as np

from ecdcore.base.deadline import Deadline
from ecdcore.base.tolerances import LIMIT_TOLERANCE, MW_TOLERANCE

from ..._compiled.form import Problem
from ..._compiled.problem import without_rows
from ..._constraints.assembly import Form
from ..._results.answer import Answer
from ..pipeline import Pipeline
from ..workspace import Options
from . import causes
from .conflicts import least_total

_FEW_LIMITS = 4  # each is then tried alone
_SMALL = 2000  # unit-periods, for which the whole diagnosis is soon done
_LONG = 100_000  # unit-periods
_MOST_NAMES = 6


def plain_surplus(problem: Problem) -> str:
    """For a long case with stores, whose closest dispatch takes a global search.

    Empty unless some period's minimums are more than the load and all else can take.
    """
    periods = problem.periods
    if not problem.case.storage or problem.losses is not None or periods.on.size <= _LONG:
        return ""
    whole = Form(problem).problem
    assert whole.extras is not None
    serves = np.append(np.ones(periods.on.shape[1]), whole.extras.delivery.sum(axis=0))
    over = (whole.periods.low * whole.periods.on) @ serves - periods.demand.sum(axis=1)
    if not (count := np.count_nonzero(over > MW_TOLERANCE)):
        return ""
    return (
        f"period {over.argmax()} is at least {over.max():.4f} MW over: the units on line give more "
        f"than the load and the stores can take, as they do in {count:,} periods in all; `commit` "
        "chooses which units run"
    )


def quick_cause(problem: Problem, attempt: Answer, deadline: Deadline) -> str:
    """Empty unless it is proven that the limits cannot be met, and that all else can."""
    rows, case = problem.rows, problem.case
    hard = np.flatnonzero(rows.penalty == np.inf)
    is_plain = problem.fleet.shapes is None and problem.periods.ramp_conflict is None
    if not (attempt.is_disproved and len(hard) and is_plain) or deadline.expired:
        return ""
    owners = problem.windows.limit[rows.window[hard]].tolist()
    if len(set(owners)) == len(owners) <= _FEW_LIMITS:
        lone = []
        for row, limit in zip(hard.tolist(), owners, strict=True):
            least = least_total(problem, row, deadline)
            if least is None or least.gap is None or case.limits[limit].per or deadline.expired:
                return ""
            if least.bound - rows.bound[row] > LIMIT_TOLERANCE * rows.scale[row]:
                mine = np.where(np.arange(len(rows.bound)) == row, 0.0, -np.inf)
                figure = causes.nearest_figure(problem, limit, least, mine)
                lone.append(causes.lone_limit(problem, limit, figure))
        return "; ".join(lone)
    if len(set(owners)) <= _FEW_LIMITS or attempt.output.size <= _SMALL:
        return ""
    if not Pipeline(without_rows(problem), Options(evens_identical=False)).solve(deadline).is_met:
        return ""
    # The prices that the search had reached point at the limits that stand in its way.
    worth = np.bincount(owners, (attempt.row_prices(problem) * rows.scale)[hard])
    names = [repr(case.limits[k].name) for k in np.argsort(-worth, kind="stable") if worth[k] > 0]
    more = f" and {len(names) - _MOST_NAMES} more" * (len(names) > _MOST_NAMES)
    among = f"; the ones that bind hardest are {', '.join(names[:_MOST_NAMES])}{more}" * bool(names)
    return (
        f"the limits conflict, though all else can be met{among}. The error's `limits` has the "
        "smallest set in conflict, and its `result.message` the nearest figures that work"
    )
