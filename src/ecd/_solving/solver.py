"""`solve` and `Solver`."""

from __future__ import annotations

from _thread import allocate_lock
from collections.abc import Mapping
from functools import partial
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ecdcore.base.deadline import Deadline

from .._compiled.cache import compiled
from .._compiled.form import Problem
from .._compiled.periods import with_commitment, with_load
from .._compiled.problem import minimising
from .._compiled.windows import (
    follows_commitment,
    follows_load,
)
from .._constraints.component import Readings
from .._constraints.kinds import compile_unlimited, stated
from .._constraints.limits import LIMITS
from .._constraints.run_times import RUN_TIMES, has_run_times
from .._errors import CaseError
from .._model import checks
from .._model.case import Case
from .._model.checks import Series
from .._model.frozen import Arguments, Floats
from .._model.losses import BMatrix
from .._model.timed import for_periods
from .._results.answer import Answer, Status
from .._results.infeasible import InfeasibleError
from .._results.result import Result
from . import workspace
from .diagnosis.easing import Diagnosis
from .diagnosis.quick import plain_surplus, quick_cause
from .evaluate import evaluate
from .methods.curtail import check_curtailable
from .oversights import warn_of_oversights
from .pipeline import LOG, Pipeline, no_deadline
from .shortfalls import with_shortfalls_held
from .threads import WORTH_THREADS, Threads
from .ties import cheapest_tie

Method = Literal["exact", "curtail"]
OnInfeasible = Literal["raise", "closest"]

_INFEASIBLE = Status.INFEASIBLE


class Options(NamedTuple):
    objective: str
    method: Method
    on_infeasible: OnInfeasible
    emission_penalty_factors: bool
    time_limit: float | None
    max_iterations: int | None
    threads: int
    gap: float | None = None


_MOST_HANDED_ON = 20_000  # unit-periods; a larger case would hold much memory, and gain little


class Solver:
    """A case, validated and laid out once for any number of solves. It takes `solve`'s options.

    Threads may share one: a call that finds it busy lays out a copy of its own.
    """

    def __init__(
        self,
        case: Case,
        objective: str = "cost",
        method: Method = "exact",
        *,
        on_infeasible: OnInfeasible = "raise",
        emission_penalty_factors: bool = False,
        time_limit: float | None = None,
        max_iterations: int | None = None,
        threads: int = 1,
        gap: float | None = None,
    ) -> None:
        given = objective, method, on_infeasible, emission_penalty_factors, time_limit
        self._compile(case, _checked_options(case, Options(*given, max_iterations, threads, gap)))
        self._pipeline = Pipeline(self._problem, self._methods)

    def _compile(self, case: Case, options: Options) -> None:
        self._options = options
        self._unlimited = compile_unlimited(
            case, options.objective, options.emission_penalty_factors
        )
        self._problem = _limited_once(self._unlimited)
        warn_of_oversights(case)
        self._has_run_times = has_run_times(case)
        if self._has_run_times:
            RUN_TIMES.warn(self._unlimited)
        curtails = options.method == "curtail" and bool(case.limits or case.storage)
        self._methods = workspace.Options(options.gap, stops=True, curtails=curtails)
        LOG.debug("compiled %r", case)
        self._lock = allocate_lock()
        self._seconds = np.inf if options.time_limit is None else options.time_limit
        self._iterations = options.max_iterations or 2**62
        self._size = case.periods * len(self._problem.fleet.column)
        self._threads = options.threads if self._size >= WORTH_THREADS else 1
        self._is_plain = (options.objective, self._threads) == ("cost", 1)
        self._bounds_follow_load = any(map(follows_load, case.limits))
        self._bounds_follow_commitment = any(map(follows_commitment, case.limits))

    def __repr__(self) -> str:
        return f"<Solver of {self.case!r}>"

    def __reduce__(self) -> tuple[object, ...]:
        return _rebuild, (self.case, self._options._asdict())

    @property
    def case(self) -> Case:
        """The case that was laid out."""
        return self._problem.case

    def solve(
        self,
        load: Series | Mapping[str, Series] | None = None,
        commitment: Mapping[str, Series] | ArrayLike | None = None,
        warm_start: bool = True,
    ) -> Result:
        """Solve the case, with this load or commitment in place of its own for this call.

        `commitment` is {unit: series} for the units to change, or a (periods, units) array.
        `warm_start` begins from the last solve's prices.
        """
        problem = self._problem
        if load is not None or commitment is not None:
            problem = self._changed(load, commitment)
        deadline = Deadline(self._seconds, self._iterations)
        if problem.parts and self._options.objective != "cost":
            problem = with_shortfalls_held(problem, deadline)
        if self._lock.acquire(False):
            try:
                pipeline = self._pipeline
                if pipeline.problem is not problem:
                    pipeline = self._pipeline = _laid_out(pipeline, problem, warm_start)
                if self._is_plain:
                    answer = pipeline.solve(deadline, warm_start)
                else:
                    answer = self._run(pipeline, deadline, warm_start)
                tried, test = pipeline.work.tried, pipeline.lambda_test
                has_one_lambda = test is not None and test.settles(answer.output)
            finally:
                self._lock.release()
        else:
            answer = self._run(pipeline := Pipeline(problem, self._methods), deadline, False)
            tried, has_one_lambda = pipeline.work.tried, False
        if answer.status is _INFEASIBLE or problem.periods.ramp_conflict:
            return self._closest(problem, answer, deadline, tried)
        result = Result(problem, answer, (tried, deadline.iterations, deadline.elapsed()))
        if has_one_lambda:
            vars(result)["_has_one_lambda"] = True
        return result

    def evaluate(
        self,
        load: ArrayLike | Mapping[str, ArrayLike],
        commitment: ArrayLike,
        *,
        period: int | None = None,
        relax: bool = False,
    ) -> Floats:
        """The hourly cost of each of m rows, allowances included; inf where it cannot be served.

        `load` is (m,) and `commitment` (m, units). Rows stand alone, so a case with limits,
        ramps or rows of any other kind is refused unless `relax` leaves those out. Stores are idle.
        `period` picks the ranges and fuel prices, where they vary.
        """
        return evaluate(self._problem, load, commitment, period, relax, self._options.threads)

    def _solve_once(self) -> Result:
        """Cases that differ only in load or limits hand their kernels' memory on to one another."""
        case, terms = self._problem.case, self._unlimited.terms
        handed_on = compiled(case).handed_on
        try:
            owner, last_terms, last = (
                handed_on.pop()
            )  # so that no other thread can use it meanwhile
        except IndexError:
            owner, last_terms, last = 0, terms[:0], None
        is_alike = last_terms is terms and last and last.options == self._methods
        is_ready = is_alike and last.rebound(self._problem)
        self._pipeline = last if is_ready else Pipeline(self._problem, self._methods)
        result, pipeline = self.solve(warm_start=False), self._pipeline
        is_quick = self._size < _MOST_HANDED_ON and pipeline.work.tried == ["price search"]
        has_siblings = last_terms is terms and owner != id(case)
        handed_on[:] = [(id(case), terms, pipeline if is_quick and has_siblings else None)]
        return result

    @property
    def _may_move(self) -> bool:
        """Nothing but the load ties the case to its times."""
        case = self.case
        others = (v for at, v in case._series() if not at.startswith(("load", "period_minutes")))
        return not any(map(np.ndim, others)) and not any(limit._is_dated for limit in case.limits)

    def _changed(self, load: object, commitment: object) -> Problem:
        case, fleet, periods = self._problem.case, self._problem.fleet, self._problem.periods
        if not (isinstance(load, np.ndarray | None) and isinstance(commitment, np.ndarray | None)):
            given = {"load": load, "commitment": commitment}
            load, commitment = for_periods(case, given, self._may_move).values()
        if load is not None:
            periods = with_load(case, fleet, periods, load)
        if commitment is not None:
            periods = with_commitment(case, fleet, periods, self._problem.ramps, commitment)
            if self._has_run_times:
                RUN_TIMES.warn(self._problem._replace(periods=periods))
        if self._bounds_follow_load or (commitment is not None and self._bounds_follow_commitment):
            return limited(self._unlimited._replace(periods=periods))
        return self._problem._replace(periods=periods)

    def _run(self, pipeline: Pipeline, deadline: Deadline, warm: bool) -> Answer:
        if self._threads > 1:
            with Threads(self._threads, self._size) as team:
                answer = pipeline.solve(deadline, warm, team)
        else:
            answer = pipeline.solve(deadline, warm)
        if self._options.objective != "cost":
            answer = cheapest_tie(pipeline, answer, deadline)
        if pipeline.problem.objective.reciprocal_factors and answer.is_met:
            message = "emission penalty factors are a policy, and do not give the least emission"
            answer = answer._replace(status=Status.FEASIBLE, gap=None, message=message)
        return answer

    def _closest(
        self, problem: Problem, attempt: Answer, deadline: Deadline, tried: list[str]
    ) -> Result:
        raises = self._options.on_infeasible == "raise"
        surplus = plain_surplus(problem) if raises else ""
        if raises and (message := surplus or quick_cause(problem, attempt, deadline)):
            later = partial(closest_result, problem, attempt, tried, self._options.time_limit)
            raise InfeasibleError._deferred(message, later, says_all=bool(surplus))
        result, conflict, is_proven = closest_result(problem, attempt, tried, deadline)
        if result.status is _INFEASIBLE and raises:
            raise InfeasibleError(result.message, result, conflict, proven=is_proven)
        return result


def closest_result(
    problem: Problem, attempt: Answer, tried: list[str], budget: Deadline | float | None
) -> tuple[Result, tuple[str, ...], bool]:
    """Also the limits in conflict, and whether that is proven. `budget` may be in seconds."""
    deadline = budget if isinstance(budget, Deadline) else Deadline(budget or np.inf, 2**62)
    diagnosis = Diagnosis(problem, deadline)
    answer = diagnosis.closest(attempt)
    run = [*tried, "diagnosis"], deadline.iterations, deadline.elapsed()
    return Result(problem, answer, run), diagnosis.conflict, diagnosis.is_proven


def _limited_once(unlimited: Problem) -> Problem:
    """A case that differs from an earlier one only in its load has that one's rows."""
    case = unlimited.case
    if not case.limits or any(map(follows_load, case.limits)):
        return limited(unlimited)
    known = compiled(case).limited
    if known is None or known[0] is not case.limits or known[1] is not unlimited.terms:
        problem = limited(unlimited)
        own = problem.terms, problem.windows, problem.rows
        compiled(case).limited = case.limits, unlimited.terms, *own
        return problem
    return unlimited._replace(terms=known[2], windows=known[3], rows=known[4])


def _laid_out(last: Pipeline, problem: Problem, warm: bool) -> Pipeline:
    is_alike = last.problem.periods.on is problem.periods.on or problem.ramps is None
    is_alike = is_alike and last.problem.objective is problem.objective
    if is_alike and last.problem.rows is problem.rows and last.problem.pooled is problem.pooled:
        last.serve(problem)
        return last
    pipeline = Pipeline(problem, last.options)
    prices = last.shadow_prices() if warm else None
    if prices is not None and len(prices) == len(problem.rows.bound):
        pipeline.adopt(prices)
    return pipeline


def solve(
    case: Case,
    objective: str = "cost",
    method: Method = "exact",
    *,
    on_infeasible: OnInfeasible = "raise",
    emission_penalty_factors: bool = False,
    time_limit: float | None = None,
    max_iterations: int | None = None,
    threads: int = 1,
    gap: float | None = None,
) -> Result:
    """Dispatch a case.

    Args:
        case: With the commitment to dispatch. A unit that this does not name is on line.
        objective: "cost", "fuel" or a pollutant.
        method: "exact", or "curtail" for the thesis's.
        on_infeasible: "raise" an InfeasibleError, or return the "closest" dispatch.
        emission_penalty_factors: Weight a pollutant by 1 / penalty factor, as the thesis does.
        time_limit: Seconds, after which it stops with the status "stopped".
        max_iterations: It stops in the same way after this many.
        threads: For long horizons. The answer has the same bits with any number.
        gap: Where units are not convex, search until the answer is proven this near, however long
            that takes. By default the search ends at a fixed effort.
    """
    given = objective, method, on_infeasible, emission_penalty_factors, time_limit
    solver = object.__new__(Solver)
    solver._compile(case, _checked_options(case, Options(*given, max_iterations, threads, gap)))
    return solver._solve_once()


def _rebuild(case: Case, options: Arguments) -> Solver:
    return Solver(case, **options)


def check_case(case: object) -> None:
    if not isinstance(case, Case):
        raise CaseError(f"expected a Case, not {checks.shown(case)}; ecd.read_case opens a file")


def _checked_options(case: Case, given: Options) -> Options:
    check_case(case)
    time_limit, max_iterations = given.time_limit, given.max_iterations
    options = Options(
        checks.text(given.objective, "objective"),
        given.method,
        given.on_infeasible,
        checks.flag(given.emission_penalty_factors, "emission_penalty_factors"),
        None if time_limit == np.inf else checks.optional(time_limit, "time_limit", 0),
        None if max_iterations is None else checks.whole(max_iterations, "max_iterations", 1),
        min(checks.whole(given.threads, "threads", 1), 256),
        checks.optional(given.gap, "gap", 0, 1),
    )
    checks.choice(options.objective, "objective", ("cost", "fuel", *case.pollutants), "quantity")
    checks.choice(options.method, "method", ("exact", "curtail"))
    checks.choice(options.on_infeasible, "on_infeasible", ("raise", "closest"))
    if options.method == "curtail":
        check_curtailable(case, options.objective)
    if options.emission_penalty_factors:
        if options.objective not in case.pollutants:
            raise CaseError("emission_penalty_factors needs a pollutant as the objective")
        if isinstance(case.losses, BMatrix) and (name := case._first_nonconvex):
            raise CaseError(
                "emission_penalty_factors with a B matrix is a rule for convex units, and "
                f"{name!r} is not one"
            )
        if isinstance(case.losses, BMatrix) and (first := next(stated(case), "")):
            raise CaseError(
                "emission_penalty_factors with a B matrix is a rule for one period at a time, and "
                f"cannot honour {first}"
            )
    return options


def limited(unlimited: Problem) -> Problem:
    return LIMITS.added(unlimited, unlimited_output)


def unlimited_output(unlimited: Problem) -> tuple[Floats, Readings]:
    economic, deadline = minimising(unlimited, "cost"), no_deadline()
    answer = Pipeline(economic, workspace.Options(effort=workspace.SIDE_EFFORT)).solve(deadline)
    answer = answer if answer.is_met else Diagnosis(economic, deadline).closest(answer)
    return answer.output, answer.readings
