"""The dual simplex method, where every curve is straight."""

import math

from ecdcore.base.deadline import Deadline
from ecdcore.form.codes import Ending
from ecdcore.simplex.dual_simplex import DualSimplex

from ..._results.answer import Answer, Candidate
from ..identical_units import IdenticalUnits
from ..workspace import Workspace


def warm_simplex(work: Workspace, best: Answer | None, deadline: Deadline) -> Candidate | None:
    """From the last solve's basis."""
    simplex, work.simplex = work.simplex, None
    if simplex is not None and work.warm:
        return _pivot(work, simplex, deadline)
    if simplex is not None and work.problem.elastic is None:  # else its slices go by the load
        work.spare_simplex = simplex
    return None


def dual_simplex(work: Workspace, best: Answer | None, deadline: Deadline) -> Candidate:
    simplex, work.spare_simplex = work.spare_simplex, None
    if simplex is None:
        simplex = DualSimplex(work.model, work.problem)
    else:
        simplex.restart()
    simplex.start(work.guess and work.guess.prices)
    return _pivot(work, simplex, deadline)


def _pivot(work: Workspace, simplex: DualSimplex, deadline: Deadline) -> Candidate:
    ending, output, prices, security_prices, bound = simplex.solve(deadline)
    work.simplex = simplex if ending == Ending.CONVERGED else None
    if ending == Ending.CONVERGED and work.options.evens_identical:
        work.identical = work.identical or IdenticalUnits(work.problem)
        work.identical.even_out(output)
    if ending in (Ending.UNREACHABLE, Ending.STALLED):
        bound = math.inf if ending == Ending.UNREACHABLE else -math.inf
    return Candidate(work.verifier.repair(output), prices, bound, security_prices)
