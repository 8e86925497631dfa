"""The method that suits a problem."""

from typing import TypeAlias

from .._compiled.form import Problem
from .._results.answer import Answer
from .methods.price_search import ExactMethod
from .methods.storage_relaxation import StorageMethod
from .nonconvex.search import GlobalSearch

AnyMethod: TypeAlias = ExactMethod | GlobalSearch | StorageMethod

SIDE_EFFORT = 0.1  # of the default, for the searches that only serve another


def method_for(
    problem: Problem,
    evens_identical: bool = True,
    *,
    gap: float | None = None,
    effort: float = 1.0,
    stops: bool = False,
    start: Answer | None = None,
) -> AnyMethod:
    """The keywords are for the global search. `start` meets everything."""
    if problem.stores is None and problem.fleet.shapes is None:
        return ExactMethod(problem, evens_identical)
    method = (StorageMethod if problem.stores else GlobalSearch)(problem, gap, effort, stops)
    method.start = start
    return method
