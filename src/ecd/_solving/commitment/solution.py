"""From a case to a verified answer: lay it out, search, and put the schedule through the exit."""

import math
from collections.abc import Mapping

import numpy as np

from ..._compiled.form import Problem, Windows
from ..._compiled.problem import compile_units
from ..._compiled.windows import (
    follows_load,
    window_totals,
    with_events,
    with_outlooks,
    with_reductions,
)
from ..._constraints.markets import MARKETS
from ..._constraints.run_times import with_history
from ..._errors import Error
from ..._model.case import Case
from ..._model.frozen import Mask
from ..._results.answer import Answer, Status
from ..._results.committed import Committed
from ..._results.infeasible import InfeasibleError
from ..._results.result import Result
from ..diagnosis.easing import Diagnosis
from ..pipeline import Pipeline, no_deadline
from ..solver import OnInfeasible
from ..verify import stopped, verified
from .closest import Closest, closest_to
from .conditions import Conditions
from .fixed_dispatch import committed
from .program.rules import compile_rules, widest_commitment
from .search import Search
from .state import Request
from .stated_limits import written_out
from .stuck_units import Loosened, loosened
from .tuning import TUNING

_DISPROVED = "no commitment meets the case"
_UNDECIDED = "the search found no schedule, though it has not ruled one out"
_NO_BASELINE = "stopped before the best schedule with no limits was found, so the bounds are rough"


def choose(
    case: Case, is_free: Mask, request: Request, on_infeasible: OnInfeasible, conditions: Conditions
) -> Committed:
    """`is_free` is shaped (period, unit)."""
    clock, given = no_deadline(), compile_units(case)
    brought = given.periods.on.T > 0
    # An outage in the first period says nothing of the time before it.
    is_unnamed = np.array([name not in case.commitment for name in case.unit_names])
    case = with_history(case, brought[:, 0] | is_unnamed)
    unlimited = conditions.unlimited(with_commitment(case, widest_commitment(given, is_free).T))
    windows, is_interrupted = conditions.windows_of(unlimited), False
    if any(map(follows_load, case.limits)):
        # A permit's cap must not depend on the caller's patience, so this has no time limit.
        fixed_effort = Request(TUNING.baseline_gap, team=request.team)
        free = choose(case.replace(limits=()), is_free, fixed_effort, on_infeasible, conditions)
        windows, is_interrupted = _following(case, windows, free), free.status is Status.STOPPED
    request = request._replace(seconds=0.0 if is_interrupted else request.seconds - clock.elapsed())
    search = Search(
        conditions.limited(unlimited, windows), compile_rules(unlimited, is_free), request
    )
    if stuck := search.stuck_units():
        eased = {i: loosened(unlimited, is_free, i) for i in stuck}
        return _with_loosened_rules(case, eased, is_free, request, on_infeasible, conditions)
    search.run(brought)
    if search.state.best is not None:
        closest, dispatch = Closest(search.state.best.on), search.state.best.answer
    else:
        closest, dispatch = closest_to(search), None

    chosen = unlimited._replace(case=with_commitment(case, closest.on))
    bare, startup_cost = committed(chosen, closest.on)
    bare = bare._replace(objective=bare.objective._replace(is_running_cost=False))
    problem = conditions.limited(bare, with_events(bare.case, bare.fleet, bare.periods, windows))
    dispatch = dispatch or nearest_dispatch(problem)
    candidate = dispatch.candidate._replace(bound=min(search.state.bound, search.state.cost))
    answer = verified(problem, candidate, "unit commitment", startup_cost=startup_cost)
    is_disproved = search.state.best is None and search.state.bound == math.inf
    if not (dispatch.is_met and answer.is_met):
        opening = _DISPROVED if is_disproved else _UNDECIDED
        cause = closest.message or f"in the closest that was found, {dispatch.message}"
        answer = answer._replace(status=Status.INFEASIBLE, gap=None, message=f"{opening}: {cause}")
    if search.state.is_stopped and not (answer.gap is not None and answer.gap <= request.gap):
        answer = stopped(answer)
    if is_interrupted:
        answer = answer._replace(status=Status.STOPPED, message=_NO_BASELINE)
    prices = search.window_prices() if answer.is_met else None
    run = list(dict.fromkeys(search.state.stages)), search.state.iterations, clock.elapsed()
    result = Committed(problem, answer, run, dispatch, _as_stated(problem.case, windows), prices)
    if answer.status is Status.INFEASIBLE and on_infeasible == "raise":
        raise InfeasibleError(answer.message, result, closest.limits, proven=is_disproved)
    return result


def _with_loosened_rules(
    case: Case,
    eased: Mapping[int, Loosened],
    is_free: Mask,
    request: Request,
    on_infeasible: OnInfeasible,
    conditions: Conditions,
) -> Committed:
    """The stuck units break their rules as little as they can, and the rest serve the load."""
    units = [eased[i].unit if i in eased else unit for i, unit in enumerate(case.units)]
    if units == list(case.units):
        raise Error(
            f"unit {case.unit_names[min(eased)]!r} has no schedule, and no rule explains it"
        )
    quiet = request._replace(progress=None)
    found = choose(case.replace(units=units), is_free, quiet, "closest", conditions)
    causes = [cause for each in eased.values() for cause in each.causes]
    causes += [] if found._answer.is_met else [f"even then, {found.message}"]
    message = f"{_DISPROVED}: {'; '.join(causes)}"
    answer = found._answer._replace(status=Status.INFEASIBLE, gap=None, message=message)
    problem = found._problem._replace(case=found._problem.case.replace(units=case.units))
    stated = found.case.replace(units=case.units)
    result = Committed(problem, answer, found._run, found._dispatch, stated)
    if on_infeasible == "raise":
        raise InfeasibleError(message, result)
    return result


def nearest_dispatch(problem: Problem) -> Answer:
    answer = Pipeline(problem).solve(no_deadline())
    if answer.is_met and not problem.periods.ramp_conflict:
        return answer
    return Diagnosis(problem, no_deadline()).closest(answer)


def with_commitment(case: Case, on: Mask) -> Case:
    """`on` is shaped (unit, period)."""
    return case.replace(commitment=dict(zip(case.unit_names, on, strict=True)))


def _following(case: Case, windows: Windows, free: Result) -> Windows:
    """Reductions and outlooks go by the best schedule with no limits."""
    problem = free._problem._replace(case=with_commitment(case, free.commitment.T))
    periods = problem.periods._replace(excluded=compile_units(case).periods.excluded)
    counted = with_events(problem.case, problem.fleet, periods, windows)
    counted = MARKETS.in_windows(problem, counted, free._readings)
    totals = window_totals(problem._replace(periods=periods), counted, free._columns)
    return with_reductions(case, with_outlooks(case, windows, totals), totals)


def _as_stated(case: Case, windows: Windows) -> Case:
    """`solve` would take a reduction afresh, from a commitment that has already made most of it."""
    if not any(map(follows_load, case.limits)):
        return case
    limits = [
        written_out(case, windows, k) if follows_load(limit) else [limit]
        for k, limit in enumerate(case.limits)
    ]
    return case.replace(limits=[limit for group in limits for limit in group])
