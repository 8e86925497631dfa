"""The dual simplex method, where every curve is straight."""

import math

from ecdcore.base.deadline import Deadline
from ecdcore.form.codes import Ending
from ecdcore.simplex.dual_simplex import DualSimplex

from ..._results.answer import Answer, Candidate
from ..identical_units import IdenticalUnits
from ..workspace import Earlier, Workspace
from .price_search import guess_from


def warm_simplex(
    work: Workspace, best: Answer | None, earlier: Earlier, deadline: Deadline
) -> Candidate | None:
    """From the last solve's basis."""
    simplex, work.simplex = work.simplex, None
    if simplex is not None and work.warm:
        return _pivot(work, simplex, deadline)
    if simplex is not None and work.problem.elastic is None:  # else its slices go by the load
        work.spare_simplex = simplex
    return None


def dual_simplex(
    work: Workspace, best: Answer | None, earlier: Earlier, deadline: Deadline
) -> Candidate:
    simplex, work.spare_simplex = work.spare_simplex, None
    if simplex is None:
        simplex = DualSimplex(work.model, work.problem)
    else:
        simplex.restart()
    guess = guess_from(work, earlier) if work.problem.extras is None else None
    simplex.start(guess and guess.prices)
    return _pivot(work, simplex, deadline)


def _pivot(work: Workspace, simplex: DualSimplex, deadline: Deadline) -> Candidate:
    ending, output, prices, period_prices, bound = simplex.solve(deadline)
    work.simplex = simplex if ending == Ending.CONVERGED else None
    if ending == Ending.CONVERGED and work.options.evens_identical:
        work.identical = work.identical or IdenticalUnits(work.problem)
        work.identical.even_out(output)
    if ending in (Ending.UNREACHABLE, Ending.STALLED):
        bound = math.inf if ending == Ending.UNREACHABLE else -math.inf
    return Candidate(work.verifier.repair(output), prices, bound, period_prices, ending=ending)
