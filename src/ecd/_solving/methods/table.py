"""Which method takes which problem. They are tried in this order, until one's answer is proven."""

from collections.abc import Callable
from typing import NamedTuple

from ecdcore.base.deadline import Deadline

from ..._compiled.form import Problem
from ..._results.answer import Answer, Candidate
from ..nonconvex.search import branch_and_bound
from ..workspace import Workspace
from .curtail import curtail
from .interior_point import careful_interior_point, interior_point
from .price_search import price_search
from .segment_search import segment_search
from .simplex import dual_simplex, warm_simplex
from .storage_relaxation import storage_relaxation, storage_search


class Method(NamedTuple):
    name: str
    takes: frozenset[str]  # kinds of problem, as `kind_of` names them
    # It is given the best answer so far, and returns None if it has nothing to add.
    run: Callable[[Workspace, Answer | None, Deadline], Candidate | None]


def _method(
    name: str, takes: str, run: Callable[[Workspace, Answer | None, Deadline], Candidate | None]
) -> Method:
    return Method(name, frozenset(takes.split()), run)


METHODS = (
    _method("curtail", "curtailed", curtail),
    _method("warm dual simplex", "linear", warm_simplex),
    _method("price search", "linear convex concave policy", price_search),
    _method("dual simplex", "linear", dual_simplex),
    _method("interior point", "linear convex concave mapped", interior_point),
    _method("careful interior point", "linear convex concave mapped", careful_interior_point),
    _method("segment search", "concave", segment_search),
    _method("storage relaxation", "stores", storage_relaxation),
    _method("storage search", "stores", storage_search),
    _method("branch and bound", "nonconvex", branch_and_bound),
)


def kind_of(problem: Problem, is_straight: bool, curtails: bool) -> str:
    if curtails:
        return "curtailed"  # the thesis's method is asked for
    if problem.stores is not None:
        return "stores"
    if problem.fleet.shapes is not None:
        return "nonconvex"  # zones, valve points or changes of fuel
    if problem.periods.curve_of is not None or problem.extras is not None:
        return "mapped"  # envelopes that differ by period, or stores as columns
    if problem.objective.reciprocal_factors and problem.losses is not None:
        return "policy"  # the thesis's emission penalty factors, which minimise nothing
    if 1 in problem.rows.concave.tolist():
        return "concave"  # a min or a ratio that may pay a unit to burn more
    return "linear" if is_straight and problem.losses is None else "convex"
