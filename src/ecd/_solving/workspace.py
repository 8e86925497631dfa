"""What the methods share while they work on one problem, and keep between its solves."""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from ecdcore.base.deadline import Deadline
from ecdcore.form.model import Model
from ecdcore.prices.shadow_prices import PriceSearch
from ecdcore.simplex.dual_simplex import DualSimplex

from .._compiled.form import Problem
from .._results.answer import Answer, Candidate
from .identical_units import IdenticalUnits
from .threads import Threads
from .verify import Verifier

SIDE_EFFORT = 0.1  # of the default, for the searches that only serve another


class Options(NamedTuple):
    gap: float | None = None  # for a global search; it lifts the limit on effort
    effort: float = 1.0  # a multiple of that search's default
    stops: bool = False  # Ctrl-C ends that search, and no more
    evens_identical: bool = True  # give identical units equal outputs
    curtails: bool = False
    penalty_weight: float = 1.0  # on the price at which the interior point lets a hard row go
    start: Answer | None = None  # known to meet everything
    is_hurried: bool = False  # for the loop: a good answer soon is worth more than a proof
    guess: Candidate | None = None  # for the interior point to start from


class Workspace:
    """A method that needs another problem solved makes a `nested` one, and calls its `solve`."""

    def __init__(self, problem: Problem, options: Options = Options()) -> None:  # noqa: B008
        self.problem, self.options, self.model = problem, options, Model(problem)
        self.verifier = Verifier(problem, self.model)
        self.search: PriceSearch | None = None
        self.simplex: DualSimplex | None = None  # with the basis of the last solve, if it made one
        self.spare_simplex: DualSimplex | None = None  # for its layout, in a cold solve
        self.identical: IdenticalUnits | None = None
        self.curtailer: Callable[[Deadline], Candidate] | None = None
        # Of the solve in hand.
        self.warm = False
        self.team: Threads | None = None
        self.guess = options.guess
        self.relaxed_objective = 0.0  # with stores that may waste energy
        self.relaxed_storage = np.empty((0, 0))  # and what they then give
        self.ending = 0  # the last kernel's `Ending`

    def nested(self, problem: Problem, options: Options = Options()) -> Self:  # noqa: B008
        return type(self)(problem, options)

    def solve(self, deadline: Deadline) -> Answer:
        raise NotImplementedError
