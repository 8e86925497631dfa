"""Price the limits, and dispatch each period alone. If all else then holds, that is the optimum."""

import math

from ecdcore.base.deadline import Deadline
from ecdcore.form.codes import Ending
from ecdcore.prices.shadow_prices import PriceSearch

from ..._results.answer import Answer, Candidate
from ..workspace import Workspace

_CONVERGED = int(Ending.CONVERGED)


def search_of(work: Workspace) -> PriceSearch:
    if work.search is None:
        work.search = PriceSearch(work.model, work.problem)
    return work.search


def price_search(work: Workspace, best: Answer | None, deadline: Deadline) -> Candidate:
    search = work.search or search_of(work)
    work.ending, output, prices, bound = search.solve(deadline, work.warm, work.team)
    if work.ending == _CONVERGED and not deadline.expired:
        work.guess = candidate = Candidate(output, prices, bound)
        return candidate
    # The prices of a search that failed are no guide.
    work.guess = Candidate(output.copy(), 0 * prices)
    work.guess.lambdas(work.problem)[:] = work.model.slope_scale
    is_last = deadline.expired or work.problem.objective.reciprocal_factors
    bound = bound if bound == math.inf else -math.inf
    return Candidate(work.verifier.repair(output) if is_last else output, prices, bound)
