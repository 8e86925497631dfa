"""The method that suits a problem."""

from .._compiled.form import Problem
from .._model.frozen import Floats
from .exact import ExactMethod
from .nonconvex.search import GlobalSearch

SIDE_EFFORT = 0.1  # of the default, for the searches that only serve another


def method_for(
    problem: Problem,
    evens_twins: bool = True,
    *,
    gap: float | None = None,
    effort: float = 1.0,
    start: Floats | None = None,
) -> ExactMethod | GlobalSearch:
    """The keywords matter only where units are not convex. `start` meets everything."""
    if problem.fleet.shapes is None:
        return ExactMethod(problem, evens_twins)
    search = GlobalSearch(problem, gap, effort)
    search.start = start
    return search
