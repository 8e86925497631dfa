"""The list of components, and what is done to all of them."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._compiled.cache import compiled
from .._compiled.form import Problem
from .._compiled.period_rows import in_periods
from .._compiled.periods import with_checked_load
from .._compiled.problem import compile_units, minimising
from .._model.case import Case
from .._model.frozen import Floats, Indices
from .component import Component, Excess, Readings
from .flows import FLOWS
from .injections import injections
from .limits import LIMITS
from .markets import MARKETS
from .network import NETWORK
from .ramps import RAMPS
from .reserves import RESERVES
from .run_times import RUN_TIMES
from .storage import STORAGE
from .unserved import UNSERVED

# In the order in which they are compiled and built, and in which they give way once the load has.
COMPONENTS: list[Component[Any]] = [
    RUN_TIMES,
    RAMPS,
    STORAGE,
    MARKETS,
    UNSERVED,
    RESERVES,
    FLOWS,
    NETWORK,
    LIMITS,
]


def compile_unlimited(case: Case, quantity: str = "cost", reciprocal: bool = False) -> Problem:
    """Everything but the limits, whose bounds may depend on this problem's solution."""
    key = quantity, reciprocal, any(limit.penalty is not None for limit in case.limits)
    known = compiled(case).unlimited
    if key not in known:
        problem = compile_units(case)
        for component in COMPONENTS:
            problem = component.compiled(problem)
        known[key] = case.load, *minimising(problem, quantity, reciprocal)[1:]
    load, fleet, periods, *rest = known[key]
    if load is not case.load:
        periods = with_checked_load(case, fleet, periods, case.load)
    return Problem(case, fleet, periods, *rest)


def parts_of(problem: Problem) -> list[tuple[Component[Any], Any]]:
    """The components that the problem has a part for, each with it."""
    parts = problem.parts
    return [(each, parts[each.plural]) for each in COMPONENTS if each.plural in parts]


def has_columns(problem: Problem) -> bool:
    """Something other than the units may serve the load."""
    return any(each.serves_load for each, _ in parts_of(problem))


def stated(case: Case, *but: Component[Any]) -> Iterator[str]:
    """The first constraint of each kind that the case has, in words."""
    return filter(None, (next(each.stated(case), "") for each in COMPONENTS if each not in but))


def only(problem: Problem, *kept: Component[Any]) -> Problem:
    """With the balances, the ranges, and these kinds alone."""
    for component in COMPONENTS:
        problem = problem if component in kept else component.removed(problem)
    return problem if problem.period_rows is None else problem._replace(period_rows=None)


def over_periods(problem: Problem, source: Indices) -> Problem:
    """For a problem whose periods are now copies of these."""
    rows, extras = problem.period_rows, problem.extras
    if not (problem.parts or rows or extras):
        return problem
    return problem._replace(
        parts={each.plural: each.over(part, source) for each, part in parts_of(problem)},
        pooled={name: pooled.over(source) for name, pooled in problem.pooled.items()},
        period_rows=rows and in_periods(rows, source),
        extras=extras and extras._replace(weights=extras.weights.take(source, axis=1)),
    )


def excesses(problem: Problem, output: Floats, readings: Readings) -> Iterator[Excess]:
    for component in COMPONENTS:
        yield from component.excesses(problem, output, readings)


def net_load(problem: Problem, readings: Readings) -> Problem:
    """With the demand, and the room in each row, that are left for the units."""
    demand, rows = problem.periods.demand, problem.rows
    for given in injections(problem, readings):
        demand = demand - np.einsum("te,be->tb", given.mw, given.delivery)
    if MARKETS.plural in readings:
        rows = rows._replace(bound=rows.bound - MARKETS.in_rows(problem, readings))
    return problem._replace(periods=problem.periods._replace(demand=demand), rows=rows)


def penalty_costs(problem: Problem, output: Floats, readings: Readings) -> float:
    return sum(
        (each.penalty_costs(problem, output, readings) for each, _ in parts_of(problem)), 0.0
    )
