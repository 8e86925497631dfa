"""What the methods share while they work on one problem, and keep between its solves."""

from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeAlias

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

Earlier: TypeAlias = Mapping[str, Candidate]  # by method, those of the solve in hand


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
    """For a problem in the solvers' form. `run` tries the methods on a workspace."""

    def __init__(
        self, problem: Problem, options: Options, run: Callable[["Workspace", Deadline], Answer]
    ) -> None:
        self.problem, self.options, self.model, self.run = problem, options, Model(problem), run
        self.verifier = Verifier(problem, self.model)
        self.kind: str | None = None  # once it is known
        self.search: PriceSearch | None = None
        self.simplex: DualSimplex | None = None  # with the basis of the last solve, if it made one
        self.spare_simplex: DualSimplex | None = None  # for its layout, in a cold solve
        self.identical: IdenticalUnits | None = None
        self.curtailer: Callable[[Deadline], Candidate] | None = None
        # Of the solve in hand.
        self.warm = False
        self.team: Threads | None = None
        self.tried: list[str] = []

    def nested(self, problem: Problem, options: Options = Options()) -> "Workspace":  # noqa: B008
        """For a method that needs another problem solved."""
        return Workspace(problem, options, self.run)

    def solve(self, deadline: Deadline) -> Answer:
        return self.run(self, deadline)

    def take(self, problem: Problem) -> None:
        """The same problem, but for what the model has already been given or does not hold."""
        if problem.period_rows is not None:
            self.verifier = Verifier(problem, self.model)
        self.problem = self.verifier.problem = problem
        self.curtailer = None

    def take_rows(self, problem: Problem) -> None:
        """The same problem, with more period rows after those that it had."""
        self.take(problem)
        self.identical = None
        if self.simplex is not None:
            self.simplex.take_rows(problem)
        self.spare_simplex = None
