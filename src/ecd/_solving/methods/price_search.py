"""Price the limits, and dispatch each period alone. If all else then holds, that is the optimum."""

import math

from ecdcore.base.deadline import Deadline
from ecdcore.form.codes import Ending
from ecdcore.prices.shadow_prices import PriceSearch

from ..._results.answer import Answer, Candidate
from ..workspace import Earlier, Workspace

_CONVERGED = int(Ending.CONVERGED)


def search_of(work: Workspace) -> PriceSearch:
    if work.search is None:
        work.search = PriceSearch(work.model, work.problem)
    return work.search


def price_search(
    work: Workspace, best: Answer | None, earlier: Earlier, deadline: Deadline
) -> Candidate:
    search = work.search or search_of(work)
    ending, output, prices, bound = search.solve(deadline, work.warm, work.team)
    if ending == _CONVERGED and not deadline.expired:
        return Candidate(output, prices, bound)
    is_last = deadline.expired or work.problem.objective.reciprocal_factors
    bound = bound if bound == math.inf else -math.inf
    output = work.verifier.repair(output) if is_last else output
    return Candidate(output, prices, bound, ending=ending or Ending.STOPPED)


def guess_from(work: Workspace, earlier: Earlier) -> Candidate | None:
    """For a later method to start from. The prices of a search that failed are no guide."""
    found = earlier.get("price search")
    if found is None or work.options.guess is not None:
        return work.options.guess
    if found.ending == _CONVERGED:
        return found
    guess = Candidate(found.output, 0 * found.prices)
    guess.lambdas(work.problem)[:] = work.model.slope_scale
    return guess
