"""Which method takes which problem. They are tried in this order, until one's answer is proven."""

from collections.abc import Callable
from typing import NamedTuple

from ecdcore.base.deadline import Deadline

from ..._compiled.form import Problem
from ..._results.answer import Answer, Candidate
from ..nonconvex.search import branch_and_bound
from ..workspace import Earlier, Workspace
from .curtail import curtail
from .interior_point import careful_interior_point, interior_point
from .price_search import price_search
from .segment_search import segment_search
from .simplex import dual_simplex, warm_simplex

# It is given the best answer so far, and returns None if it has nothing to add.
Run = Callable[[Workspace, Answer | None, Earlier, Deadline], Candidate | None]


class Method(NamedTuple):
    name: str
    takes: frozenset[str]  # kinds of problem, as `kind_of` names them
    run: Run


def _method(name: str, takes: str, run: Run) -> Method:
    return Method(name, frozenset(takes.split()), run)


METHODS = (
    _method("curtail", "curtailed", curtail),
    _method("warm dual simplex", "linear extended", warm_simplex),
    _method("price search", "linear convex concave policy", price_search),
    _method("dual simplex", "linear extended", dual_simplex),
    _method("interior point", "linear convex concave mapped extended", interior_point),
    _method(
        "careful interior point", "linear convex concave mapped extended", careful_interior_point
    ),
    _method("segment search", "concave", segment_search),
    _method("branch and bound", "nonconvex", branch_and_bound),
)


def kind_of(problem: Problem, is_straight: bool, curtails: bool) -> str:
    if curtails:
        return "curtailed"  # the thesis's method is asked for
    if problem.fleet.shapes is not None:
        return "nonconvex"  # zones, valve points or changes of fuel
    if problem.periods.curve_of is not None:
        return "mapped"  # envelopes that differ by period
    if (extras := problem.extras) is not None:
        is_whole = {*extras.delivery.ravel().tolist()} <= {0, 1}
        is_linear = is_straight and problem.losses is None and not problem.rows.concave.any()
        return "extended" if is_whole and is_linear else "mapped"  # the first is a linear program
    if problem.objective.reciprocal_factors and problem.losses is not None:
        return "policy"  # the thesis's emission penalty factors, which minimise nothing
    if 1 in problem.rows.concave.tolist():
        return "concave"  # a min or a ratio that may pay a unit to burn more
    return "linear" if is_straight and problem.losses is None else "convex"
