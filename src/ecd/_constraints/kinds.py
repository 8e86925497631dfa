"""The list of components, and what is done to all of them."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ecdcore.base.tolerances import MW_TOLERANCE

from .._compiled.form import Elastic, Problem
from .._compiled.periods import with_checked_load
from .._compiled.problem import compile_units, minimising
from .._compiled.stores import StoreSchedule, net_of
from .._model.case import Case
from .._model.frozen import Floats, Indices
from .component import Component, Excess, PeriodRows, RowSet
from .flows import FLOWS
from .limits import LIMITS
from .ramps import RAMPS
from .reserves import RESERVES
from .run_times import RUN_TIMES
from .storage import STORAGE
from .wording import in_mw, worst_of_each

# In the order in which they are compiled, and in which they give way once the load has.
COMPONENTS: tuple[Component, ...] = (RUN_TIMES, RAMPS, STORAGE, RESERVES, FLOWS, LIMITS)
PERIOD_ROWS = tuple(each for each in COMPONENTS if isinstance(each, PeriodRows))
_MOST_CAUSES = 8


def compile_unlimited(case: Case, quantity: str = "cost", reciprocal: bool = False) -> Problem:
    """Everything but the limits, whose bounds may depend on this problem's solution."""
    key = quantity, reciprocal, any(limit.penalty is not None for limit in case.limits)
    load, fleet, periods, *rest = case._keep(key, _compiled, quantity, reciprocal)
    if load is not case.load:
        periods = with_checked_load(case, fleet, periods, case.load)
    return Problem(case, fleet, periods, *rest)


def _compiled(case: Case, quantity: str, reciprocal: bool) -> tuple[Any, ...]:
    """A problem's fields, with the load in place of the case, which would make a cycle."""
    problem = compile_units(case)
    for component in COMPONENTS:
        problem = component.compiled(problem)
    return case.load, *minimising(problem, quantity, reciprocal)[1:]


def stated(case: Case, *but: Component) -> Iterator[str]:
    """The first constraint of each kind that the case has, in words."""
    return filter(None, (next(each.stated(case), "") for each in COMPONENTS if each not in but))


def only(problem: Problem, *kept: Component) -> Problem:
    """With the balances, the ranges, and these kinds alone."""
    for component in COMPONENTS:
        problem = problem if component in kept else component.removed(problem)
    return problem


def over_periods(problem: Problem, source: Indices) -> Problem:
    """For a problem whose periods are now copies of these."""
    for component in COMPONENTS:
        problem = component.over(problem, source)
    return problem


def excesses(problem: Problem, output: Floats, storage: StoreSchedule | None) -> Iterator[Excess]:
    # A short reserve magnifies the rounding of the energy behind it.
    net = net_of(problem, storage, MW_TOLERANCE)._replace(stores=problem.stores)
    for component in COMPONENTS:
        yield from component.excesses(net, output, storage)


def security_rows(problem: Problem) -> list[RowSet]:
    return [rows for each in PERIOD_ROWS if each.count(problem) for rows in each.rows(problem)]


def security_overrun(problem: Problem, output: Floats) -> Floats:
    """MW past the bound of each of a period's rows, with each kind's side by side."""
    if problem.reserves is None and problem.flows is None:
        return np.empty((len(output), 0))
    parts = [each.overrun(problem, output) for each in PERIOD_ROWS if each.count(problem)]
    return np.concatenate([np.empty((len(output), 0)), *parts], axis=1)


def by_kind(problem: Problem, table: Floats | None) -> dict[PeriodRows, Floats]:
    """The parts of a table that is laid out as `security_overrun` is. None stands for zeros."""
    edges = np.cumsum([0, *(each.count(problem) for each in PERIOD_ROWS)]).tolist()
    table = np.zeros((len(problem.periods.hours), edges[-1])) if table is None else table
    return {each: table[:, edges[n] : edges[n + 1]] for n, each in enumerate(PERIOD_ROWS)}


def security_penalties(problem: Problem, period: Indices, item: Indices) -> Floats:
    """The prices at which these places of `security_overrun` give way."""
    if problem.elastic is None:
        return np.full(len(period), np.inf)
    prices, flows = problem.elastic.security[period], problem.flows
    if flows is not None and flows.firm:
        flow, count = item - RESERVES.count(problem), len(flows.factors)
        prices[(flow >= 0) & (flow % count >= count - flows.firm)] = np.inf
    return prices


class Security(Component):
    """All the `PeriodRows` as one, for the diagnosis."""

    def relaxed(self, problem: Problem) -> Problem | None:
        if not any(each.count(problem) for each in PERIOD_ROWS):
            return None
        count = len(problem.periods.hours)
        return problem._replace(elastic=Elastic(np.full(count, np.inf), np.ones(count), count))

    def eased(
        self, problem: Problem, output: Floats, storage: StoreSchedule | None
    ) -> tuple[Problem, list[str]]:
        found = []
        for each, over in by_kind(
            problem, security_overrun(net_of(problem, storage), output)
        ).items():
            if over.size:
                for name, t, mw, others in worst_of_each(each.excess(problem, over).breaches()):
                    found.append((mw, f"{each.cause(name, in_mw(mw))} in period {t}{others}"))
                problem = each.widened(problem, np.maximum(over + 0.05 * MW_TOLERANCE, 0))
        causes = [words for _, words in sorted(found, key=lambda x: -x[0])[:_MOST_CAUSES]]
        more = len(found) - _MOST_CAUSES
        return problem, causes + [f"{more} more reserves or flow limits fail"] * (more > 0)


def easing_order() -> Iterator[tuple[Component, tuple[Component, ...]]]:
    """Each kind that may give way, with those that are in the problem when it does."""
    for n, component in enumerate(COMPONENTS, 1):
        if component not in PERIOD_ROWS[:-1]:
            yield Security() if component in PERIOD_ROWS else component, COMPONENTS[:n]
