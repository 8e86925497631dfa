"""From a compiled problem to a verified answer. Every solve in the library goes through here."""

import logging
from functools import cached_property

import numpy as np

from ecdcore.base.deadline import Deadline
from ecdcore.simplex.tangent import Tangent

from .._compiled.form import Problem
from .._compiled.periods import narrowed
from .._model.frozen import Floats
from .._results.answer import Answer, Status
from .._results.margins import quick_lambda_test
from .methods import table
from .methods.price_search import search_of
from .threads import Threads
from .verify import stopped
from .workspace import Options, Workspace

LOG = logging.getLogger("ecd")
_OPTIMAL, _DEBUG = Status.OPTIMAL, logging.DEBUG


class Pipeline(Workspace):
    """One problem, laid out for any number of solves."""

    def __init__(self, problem: Problem, options: Options = Options()) -> None:  # noqa: B008
        super().__init__(problem, options)
        self.kind = table.kind_of(problem, self.model.is_straight, options.curtails)
        self.methods = [method for method in table.METHODS if self.kind in method.takes]
        self.tried: list[str] = []

    def solve(self, deadline: Deadline, warm: bool = False, team: Threads | None = None) -> Answer:
        """An INFEASIBLE answer says that no method found a dispatch, unless it `is_disproved`."""
        self.warm, self.team, self.tried = warm, team, []
        best = None
        for name, _, run in self.methods:
            if (candidate := run(self, best, deadline)) is None:
                continue
            answer = self.verifier.verify(candidate, name)
            self.tried.append(name)
            if LOG.isEnabledFor(_DEBUG):
                _tell(answer, deadline)
            if answer.status is _OPTIMAL:
                return answer
            best = _better(best, answer)
            if best.is_disproved or deadline.expired:
                break
        assert best is not None
        is_near_enough = best.gap is not None and best.gap <= (self.options.gap or 0)
        return stopped(best) if deadline.expired and not is_near_enough else best

    def adopt(self, prices: Floats) -> None:
        """Start the next warm solve from these shadow prices, and from nothing else."""
        self.simplex = None
        if self.kind in ("linear", "convex", "concave"):
            search_of(self).adopt(prices)

    def serve(self, problem: Problem) -> None:
        """Take a problem that differs in its load alone; or, with no ramps, in its commitment."""
        if problem.periods.on is not self.problem.periods.on:
            self.model.commit(problem.periods.on)
            self.simplex = self.spare_simplex = self.identical = None
            if self.search is not None:
                self.search.lay_out_again()
        self.model.serve(problem.periods.demand)
        self.problem = self.verifier.problem = problem
        self.curtailer = None

    def rebound(self, problem: Problem) -> bool:
        """Take a problem that differs in its load and its rows' bounds alone; False if in more."""
        old, new = self.problem, problem
        if old.fleet is not new.fleet or old.periods.on is not new.periods.on:
            return False
        if old.rows is not new.rows:
            if _shape_of(old) != _shape_of(new):
                return False
            self.model.rebound(new.rows.bound, new.rows.scale)
        self.simplex = self.spare_simplex = self.identical = None
        self.serve(problem)
        return True

    @cached_property
    def lambda_test(self) -> Tangent | None:
        return quick_lambda_test(self.problem, self.model) if self.kind == "convex" else None

    def repenalise(self, penalty: Floats) -> None:
        """Take other penalties for the rows."""
        self.model.repenalise(penalty)
        self.serve(self.problem._replace(rows=self.problem.rows._replace(penalty=penalty)))
        if self.simplex is not None and not self.simplex.take_penalties():
            self.simplex = None

    def overruns(self, answer: Answer) -> Floats:
        """Each row's total less its bound, under the answer that `solve` has just given."""
        if answer.status is _OPTIMAL:
            return self.verifier.inspection.overruns()
        return self.model.measure(answer.output)[1]

    def around(self, answer: Answer) -> Problem:
        """The problem without outputs that no optimum has, as far as the last solve shows them."""
        problem = self.problem
        if self.simplex is None:
            return problem
        periods, (low, high) = problem.periods, self.simplex.optimal_ranges()
        low, high = (
            each.clip(periods.low, periods.high)
            for each in (np.minimum(low, answer.output), np.maximum(high, answer.output))
        )
        return problem._replace(periods=narrowed(periods, problem.ramps, low, high))


def _shape_of(problem: Problem) -> list[bytes]:
    rows = problem.rows
    parts = (
        rows.concave,
        rows.exclusion,
        rows.family,
        rows.start,
        rows.stop,
        rows.edges,
        rows.penalty,
    )
    return [part.tobytes() for part in (problem.terms, *parts)]


def _better(best: Answer | None, answer: Answer) -> Answer:
    """Of two that fail, the later has had more work."""
    if best is None or not best.is_met:
        return answer
    is_tie = answer.gap is not None and best.gap is None and answer.objective == best.objective
    return answer if answer.is_met and (answer.objective < best.objective or is_tie) else best


def _tell(answer: Answer, deadline: Deadline) -> None:
    outcome = (
        "there is none" if answer.is_disproved else answer.status if answer.is_met else "not met"
    )
    LOG.debug(
        "%s: %s, objective %.10g, bound %.10g, worst breach %.2g MW, after %d iterations",
        *(
            answer.method,
            outcome,
            answer.objective,
            answer.bound,
            answer.breach,
            deadline.iterations,
        ),
    )


def no_deadline() -> Deadline:
    return Deadline(np.inf, 2**62)
