"""From a compiled problem to a verified answer. Every solve in the library goes through here."""

import logging
from functools import cached_property

import numpy as np

from ecdcore.base.deadline import Deadline
from ecdcore.simplex.tangent import Tangent

from .._compiled.form import Problem
from .._compiled.periods import narrowed
from .._constraints.assembly import Form, priced_rows, with_pool
from .._constraints.component import Readings
from .._constraints.markets import MARKETS
from .._model.frozen import Floats
from .._results.answer import Answer, Candidate, Status
from .._results.margins import quick_lambda_test
from .assembled import solve_form, workspace_for
from .methods import table
from .methods.curtail import with_idle_stores
from .methods.price_search import search_of
from .threads import Threads
from .verify import stopped
from .workspace import Options, Workspace

LOG = logging.getLogger("ecd")
_OPTIMAL, _DEBUG = Status.OPTIMAL, logging.DEBUG


class Pipeline:
    """One problem, laid out for any number of solves."""

    def __init__(self, problem: Problem, options: Options = Options()) -> None:  # noqa: B008
        self.problem, self.options = problem, options
        self.work = Workspace(problem, options, try_methods)
        self.model = self.work.model
        # Where components have parts: their form, its workspace, and the rows last found.
        self._form: Form | None = None
        self._solving = self.work
        self._readings: Readings = {}
        self._adopted: Floats | None = None

    @property
    def has_basis(self) -> bool:
        return self._solving.simplex is not None

    def solve(self, deadline: Deadline, warm: bool = False, team: Threads | None = None) -> Answer:
        """An INFEASIBLE answer says that no method found a dispatch, unless it `is_disproved`."""
        work = self.work
        work.warm, work.team = warm, team
        if not self.problem.parts:
            return try_methods(work, deadline)
        work.tried = []
        if self.options.curtails:
            return with_idle_stores(work, deadline, lambda: Pipeline(self.problem).solve(deadline))
        form = self._form
        # The loop rewrites the load and the bounds in place, and extra columns have copies of them.
        if form is None or form.problem.extras or (form.builder.separators and not warm):
            self._readings = priced_rows(self._readings)
            form = self._form = Form(with_pool(self.problem, self._readings if warm else {}))
            self._solving = workspace_for(form, work)
        if self._adopted is not None:
            _adopt(self._solving, self._adopted)
        self._solving.warm, self._solving.team, self._adopted = warm, team, None
        answer = solve_form(form, self._solving, work, deadline)
        self._readings = answer.readings if form.builder.separators else {}
        return answer

    def adopt(self, prices: Floats) -> None:
        """Start the next warm solve from these shadow prices, and from nothing else."""
        if self.problem.parts:
            self._adopted = prices
        else:
            _adopt(self.work, prices)

    def shadow_prices(self) -> Floats | None:
        """Those that the last price search reached."""
        search = self._solving.search
        return None if search is None else search.shadow_prices()

    def serve(self, problem: Problem) -> None:
        """Take a problem that differs in its load alone; or, with no ramps, in its commitment."""
        is_recommitted, work = problem.periods.on is not self.problem.periods.on, self.work
        if is_recommitted:
            work.model.commit(problem.periods.on)
            work.simplex = work.spare_simplex = work.identical = None
            if work.search is not None:
                work.search.lay_out_again()
        work.model.serve(problem.periods.demand)
        work.take(problem)
        if (form := self._form) is not None:
            if is_recommitted or form.problem.extras or problem.rows is not self.problem.rows:
                self._form = None
            else:
                form.base, form.problem = problem, form.problem._replace(periods=problem.periods)
                self._solving.model.serve(problem.periods.demand)
                self._solving.take(form.problem)
        self.problem = problem

    def rebound(self, problem: Problem) -> bool:
        """Take a problem that differs in its load and its rows' bounds alone; False if in more."""
        old, new = self.problem, problem
        if old.fleet is not new.fleet or old.periods.on is not new.periods.on:
            return False
        if old.rows is not new.rows:
            if _shape_of(old) != _shape_of(new):
                return False
            self.model.rebound(new.rows.bound, new.rows.scale)
        self.work.simplex = self.work.spare_simplex = self.work.identical = self._form = None
        self.serve(problem)
        return True

    @cached_property
    def lambda_test(self) -> Tangent | None:
        """Once it has solved."""
        return quick_lambda_test(self.problem, self.model) if self.work.kind == "convex" else None

    def repenalise(self, penalty: Floats) -> None:
        """Take other penalties for the rows."""
        problem, form, work = self.problem, self._form, self._solving
        self.problem = problem._replace(rows=problem.rows._replace(penalty=penalty))
        self.model.repenalise(penalty)
        self.work.take(self.problem)
        if form is not None and form.problem.extras:
            return
        if form is not None:
            form.base, form.problem = self.problem, form.problem._replace(rows=self.problem.rows)
            work.model.repenalise(penalty)
            work.take(form.problem)
        if work.simplex is not None and not work.simplex.take_penalties():
            work.simplex = None

    def overruns(self, answer: Answer) -> Floats:
        """Each row's total less its bound, under the answer that `solve` has just given."""
        if answer.status is _OPTIMAL and not self.problem.parts:
            return self.work.verifier.inspection.overruns()
        return self.model.measure(answer.output)[1] + MARKETS.in_rows(self.problem, answer.readings)

    def around(self, answer: Answer) -> Problem:
        """The problem without outputs that no optimum has, as far as the last solve shows them."""
        problem, simplex = self.problem, self._solving.simplex
        if simplex is None or (self._form is not None and self._form.is_relaxed):
            return problem
        periods, count = problem.periods, answer.output.shape[1]
        low, high = (each[:, :count] for each in simplex.optimal_ranges())
        low, high = (
            each.clip(periods.low, periods.high)
            for each in (np.minimum(low, answer.output), np.maximum(high, answer.output))
        )
        return problem._replace(periods=narrowed(periods, problem.ramps, low, high))


def try_methods(work: Workspace, deadline: Deadline) -> Answer:
    """In the table's order, until an answer is proven."""
    kind = work.kind or _kind_of(work)
    earlier: dict[str, Candidate] = {}
    best, work.tried = None, []
    for name, takes, run in table.METHODS:
        if kind not in takes or (candidate := run(work, best, earlier, deadline)) is None:
            continue
        answer = work.verifier.verify(candidate, name)
        work.tried.append(name)
        if LOG.isEnabledFor(_DEBUG):
            _tell(answer, deadline)
        if answer.status is _OPTIMAL:
            return answer
        best, earlier[name] = _better(best, answer), candidate
        if best.is_disproved or deadline.expired:
            break
    assert best is not None
    is_near_enough = best.gap is not None and best.gap <= (work.options.gap or 0)
    return stopped(best) if deadline.expired and not is_near_enough else best


def _kind_of(work: Workspace) -> str:
    work.kind = table.kind_of(work.problem, work.model.is_straight, work.options.curtails)
    return work.kind


def _adopt(work: Workspace, prices: Floats) -> None:
    work.simplex = None
    if (work.kind or _kind_of(work)) in ("linear", "convex", "concave"):
        search_of(work).adopt(prices)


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
