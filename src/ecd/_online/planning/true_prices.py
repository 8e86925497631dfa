"""Prices without the penalties at which a plan lets hard limits and the stores' targets give way.

Those penalties only rank what to give up, and are nobody's cost. Whatever has given way is left
out, and the rest is priced without it.
"""

from collections.abc import Callable

import numpy as np

from ..._compiled.form import Problem
from ..._constraints.storage import STORAGE
from ..._model.frozen import Floats, Mask
from ..._results.answer import Answer

AT_PENALTY = 0.99  # of a row's penalty, above which its price shows that it has given way
_SHORT_MWH = 1e-4


def short_stores(problem: Problem, answer: Answer) -> Mask:
    """Those that end under their target."""
    stores, schedule = STORAGE.part(problem), STORAGE.schedule(answer.readings)
    if stores is None or schedule is None:
        return np.zeros(0, bool)
    is_short: Mask = stores.final - schedule.energy[-1] > _SHORT_MWH
    return is_short


def true_prices(
    problem: Problem,
    answer: Answer,
    is_inner: Mask,
    solve: Callable[[Problem], Answer],
    rows_only: bool = False,
) -> Answer:
    """The answer whose prices are to be reported; `answer` itself if nothing has given way.

    `is_inner` marks the rows whose penalty is not the case's own.
    """
    for _ in range(len(is_inner) + len(problem.case.storage) + 1):
        rows, prices, short = (
            problem.rows,
            answer.row_prices(problem),
            short_stores(problem, answer),
        )
        lost = is_inner & (rows.penalty > 0) & (prices > AT_PENALTY * rows.penalty)
        if not (lost.any() or short.any()):
            break
        if rows_only and not (prices[~lost] > 1e-9 * rows.penalty[~lost]).any():
            unpriced: Floats = np.append(answer.lambdas(problem), 0 * prices)
            return answer._replace(prices=unpriced)
        problem = problem._replace(rows=rows._replace(penalty=np.where(lost, 0, rows.penalty)))
        if (stores := STORAGE.part(problem)) is not None and short.any():
            final = np.where(short, 0, stores.final)
            problem = STORAGE.with_part(problem, stores._replace(final=final))
        answer = solve(problem)
    return answer
