"""A result as a case and plain arrays, and the reader for what earlier releases pickled."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._compiled.form import Objective, Problem, Windows
from .._compiled.periods import under_ramps
from .._compiled.problem import with_limits
from .._constraints.component import Reading, Readings
from .._constraints.flows import FLOWS
from .._constraints.kinds import compile_unlimited
from .._constraints.reserves import RESERVES
from .._constraints.storage import STORAGE
from .._errors import Error
from .._model.frozen import Floats
from .answer import Answer, Status

VERSION = 1
State = dict[str, Any]
_FIGURES = "objective", "gap", "message", "cost", "bound", "method", "breach"


def problem_state(problem: Problem) -> State:
    objective = problem.objective
    return {
        "version": VERSION,
        "case": problem.case,
        "minimised": (objective.quantity, objective.reciprocal_factors, objective.is_running_cost),
        "load": problem.periods.load,
        "demand": problem.periods.demand,
        "on": problem.periods.on,
        "curves": problem.fleet.curves,  # a loop's are as its meters have them
        "windows": problem.windows._asdict(),
    }


def problem_from(state: State) -> Problem:
    if state["version"] > VERSION:
        raise Error("this result was pickled by a later release of ecd")
    quantity, reciprocal, is_running_cost = state["minimised"]
    problem = compile_unlimited(state["case"], quantity, reciprocal)
    periods = problem.periods._replace(**{key: state[key] for key in ("load", "demand", "on")})
    problem = problem._replace(
        fleet=problem.fleet._replace(curves=state["curves"]),
        periods=under_ramps(periods, problem.ramps),
        objective=problem.objective._replace(is_running_cost=is_running_cost),
    )
    return with_limits(problem, Windows(**state["windows"]))


def readings_state(readings: Readings) -> State:
    return {
        name: each._asdict() | {"schedule": dict(each.schedule)} for name, each in readings.items()
    }


def readings_from(state: State) -> Readings:
    return {name: Reading(**fields) for name, fields in state.items()}


def _sides(problem: Problem) -> tuple[Any, Any]:
    return problem.rows.window, (problem.rows.signs[:, 0] < 0).astype(np.intp)


def has_only_its_own_rows(problem: Problem) -> bool:
    """Its rows follow from its case and windows, as a frontier's and a proposal's do not."""
    own = with_limits(problem, problem.windows).rows
    return not problem.pooled and all(
        np.array_equal(getattr(own, k), getattr(problem.rows, k)) for k in ("bound", "penalty")
    )


def answer_state(problem: Problem, answer: Answer) -> State:
    """The limits' prices go by window, for its max and for its min."""
    prices, (window, side) = np.zeros((len(problem.windows.limit), 2)), _sides(problem)
    np.add.at(
        prices, (window[window >= 0], side[window >= 0]), answer.row_prices(problem)[window >= 0]
    )
    figures = {key: getattr(answer, key) for key in _FIGURES}
    return figures | {
        "status": answer.status.value,
        "lambdas": answer.lambdas(problem),
        "window_prices": prices,
    }


def answer_from(problem: Problem, output: Floats, readings: Readings, state: State) -> Answer:
    prices = np.append(state["lambdas"], state["window_prices"][_sides(problem)])
    figures = {key: state[key] for key in _FIGURES}
    return Answer(Status(state["status"]), output, prices, readings=readings, **figures)


def upgraded(state: State) -> State:
    """Releases up to 0.2 pickled their private tuples, whose fields go by position."""
    problem = _upgraded_problem(state["_problem"])
    state = state | {"_problem": problem}
    for key in state.keys() & {"_answer", "_dispatch"}:
        old = state[key]
        readings = _upgraded_readings(problem, old[9], old[5])
        state[key] = old._replace(period_prices=None, readings=readings)
    audited = _upgraded_readings(problem, state.pop("_schedule", None), None)
    state["_readings"] = state["_answer"].readings if "_answer" in state else audited
    return state


def _upgraded_problem(old: Problem) -> Problem:
    periods, ramps, windows, rows = old.periods, old.ramps, old.windows, old.rows
    if periods.shared_ceiling is None:
        periods = periods._replace(shared_ceiling=periods.ceiling)
    if ramps is not None and ramps.shutdown_output is None:
        ramps = ramps._replace(shutdown_output=ramps.shutdown_limit)
    if len(windows.baseline) < len(windows.limit):
        windows = windows._replace(baseline=np.full(len(windows.limit), np.nan))
    if windows.before.ndim < 2:
        whole = np.ones((len(windows.limit), 2))
        windows = windows._replace(
            before=windows.counted, share=whole[:, 0], edges=whole, times=0 * whole
        )
        exclusion = np.full(len(rows.concave), -1, np.intp)
        rows = rows._replace(edges=np.ones((len(rows.bound), 2)), exclusion=exclusion)
    objective, parts = Objective(*old.objective), compile_unlimited(old.case).parts
    return Problem(
        old.case,
        old.fleet,
        periods,
        old.terms,
        objective,
        windows,
        rows,
        old.losses,
        ramps,
        parts=parts,
    )


def _upgraded_readings(problem: Problem, storage: Any, prices: Floats | None) -> Readings:
    """`prices` has each reserve's, then each flow limit's for its max, and then for its min."""
    reserves, flows = len(problem.case.reserves), len(problem.case.flow_limits)
    readings = dict.fromkeys(problem.parts, Reading())
    if isinstance(storage, tuple):
        schedule: Mapping[str, Floats] = dict(
            zip(("output", "energy", "spill"), storage, strict=False)
        )
        readings[STORAGE.plural] = Reading(schedule, value=storage[3])
    if prices is not None and prices.size:
        held, above, below = np.split(prices, [reserves, reserves + flows], axis=1)
        for component, table in (RESERVES, -held), (FLOWS, above - below):
            if table.size:
                keys = np.arange(table.shape[1], dtype=np.intp)
                readings[component.plural] = Reading({}, keys, table)
    return readings
