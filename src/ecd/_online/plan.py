"""The problem that a step solves: this interval, then the rest of the horizon.

Nothing in it is hard but ranges, ramps and the present load, which is first cut to what is in
reach, so it always has a solution. The prices at which the rest gives way set the priorities.
"""

from typing import NamedTuple

import numpy as np

import ecdcore

from .._compiled.form import FAMILIES, OBJECTIVE, Elastic, Periods, Problem
from .._compiled.limits import start_totals
from .._compiled.periods import demand_for, within_reach
from .._compiled.problem import delivered, with_objective, without_rows
from .._compiled.startups import find_starts
from .._model.frozen import Floats, Indices
from .._results.answer import LIMIT_TOLERANCE, Answer
from .._solving.exact import ExactMethod, unlimited_watch
from .budget import Budget
from .horizon import Horizon

# Times a typical incremental cost. Limits give way before any of these.
_LATER_SECURITY, _LATER_LOAD, _PRESENT_SECURITY = 5e3, 5e4, 5e5


class Present(NamedTuple):
    now: int
    load: Floats  # by balance
    initial: Floats  # each column's MW; NaN where no ramp ties it
    overrides: dict[int, bool]  # by unit


class Plan(NamedTuple):
    problem: Problem
    short: Floats  # by balance: present MW beyond reach


def lay_plan(budget: Budget, present: Present) -> Plan:
    """Its rows still lack their bounds."""
    horizon, now = budget.horizon, present.now
    base = horizon.problem
    ticks, source = _grid(horizon, now, budget.cut)
    periods = _periods(horizon, present, ticks, source)
    ramps = base.ramps and base.ramps._replace(initial=present.initial)
    if ramps is not None:
        periods = within_reach(_ramping_back(periods, *ramps), ramps)
    on, wanted = periods.on[0], periods.demand[0].copy()
    least, most = delivered(base, periods.low[0] * on), delivered(base, periods.high[0] * on)
    periods.demand[0] = np.minimum(np.maximum(wanted, least), most)
    penalties = np.empty((2, len(source)))
    penalties[0], penalties[1] = _LATER_LOAD * horizon.slope_scale, _LATER_SECURITY * horizon.slope_scale
    penalties[0, 0], penalties[1, 0] = np.inf, _PRESENT_SECURITY * horizon.slope_scale
    problem = base._replace(
        periods=periods,
        rows=budget.rows._replace(
            start=ticks.searchsorted(budget.opens), stop=ticks.searchsorted(budget.closes)
        ),
        ramps=ramps,
        elastic=Elastic(penalties[0], penalties[1], 1),
    )
    return Plan(_with_security_of(problem, source), wanted - periods.demand[0])


def _grid(horizon: Horizon, now: int, cut: int) -> tuple[Indices, Indices]:
    """The plan's period edges, and the forecast's period for each of its own."""
    edges, fine = horizon.edges, max(min(now + horizon.look_ahead, cut), now + 1)
    first, stop = edges.searchsorted((fine, cut), "right")
    ticks = np.concatenate((np.arange(now, fine + 1), edges[first:stop]))
    return ticks, edges[1:-1].searchsorted(ticks[:-1], "right")


def _periods(horizon: Horizon, present: Present, ticks: Indices, source: Indices) -> Periods:
    base = horizon.problem.periods
    load = base.load.take(source, axis=0)
    # The present error is expected to fade.
    fading = np.exp((ticks[:-1] + ticks[1:] - (2 * ticks[0] + 1)) * (-0.5 * horizon.hours / horizon.settings.error_hours))
    error = [
        min(max(actual / forecast - 1, -0.5), 0.5) if forecast else 0.0
        for actual, forecast in zip(present.load.tolist(), load[0].tolist(), strict=True)
    ]
    load *= 1 + fading[:, None] * error
    load[0] = present.load
    on = base.on.take(source, axis=0)
    p_min, p_max, fuel_price = (
        table if len(table) == 1 else table.take(source, axis=0)
        for table in (base.p_min, base.p_max, base.fuel_price)
    )
    for unit, is_on in present.overrides.items():
        on[:, horizon.fleet.unit == unit] = is_on
    if present.overrides:
        p_min = np.minimum(p_min, p_max)  # the case vouches for a range only when it commits
    hours = (ticks[1:] - ticks[:-1]) * horizon.hours
    demand = demand_for(horizon.case, load)
    return Periods(hours, load, demand.copy(), on, p_min, p_max, p_min, p_max, fuel_price)


def _ramping_back(periods: Periods, up: Floats, down: Floats, initial: Floats) -> Periods:
    """Widen the range of a unit that is outside it, along its fastest way back."""
    if not ((initial < periods.p_min[0]) | (initial > periods.p_max[0])).any():
        return periods
    elapsed = periods.hours.cumsum()[:, None]
    initial = np.where(np.minimum.accumulate(periods.on) > 0, initial, np.nan)
    p_min = np.fmin(periods.p_min, initial + up * elapsed)
    return periods._replace(p_min=p_min, p_max=np.fmax(periods.p_max, initial - down * elapsed))


def _with_security_of(problem: Problem, source: Indices) -> Problem:
    reserves, flows = problem.reserves, problem.flows
    if reserves is None and flows is None:
        return problem
    return problem._replace(
        reserves=reserves and reserves._replace(requirement=reserves.requirement[source]),
        flows=flows and flows._replace(offset=flows.offset[source], min=flows.min[source], max=flows.max[source]),
    )


def coming_starts(problem: Problem, hours_off: Floats) -> Floats:
    """What the plan's starts will add to each row."""
    case, fleet, periods, rows = problem.case, problem.fleet, problem.periods, problem.rows
    windows = problem.windows._replace(start=0 * problem.windows.start, stop=0 * problem.windows.stop)
    windows.start[rows.window], windows.stop[rows.window] = rows.start, rows.stop
    starts = find_starts(case, fleet, periods, hours_off)
    totals = start_totals(case, fleet, windows, starts, len(periods.hours))
    added: Floats = (rows.signs * totals[rows.window]).sum(axis=1)
    return added


def replan(
    problem: Problem, budget: Budget, left: Floats, now: int, last_prices: Floats
) -> tuple[ExactMethod, Answer, Floats | None]:
    """Also returns how far the plan passes each hard row's true bound, if it passes any."""
    watch = ecdcore.kernels.Watch(budget.horizon.settings.time_limit, 2**62)
    rows, held = problem.rows, budget.held_back(left, now)
    while True:
        method = ExactMethod(problem._replace(rows=rows._replace(bound=left - held)))
        method.search.adopt(last_prices)
        answer = method.solve(watch, True)
        if not (answer.is_met and (answer.row_prices(problem) > 0.99 * rows.penalty).any()):
            return method, answer, None
        overrun = (method.model.measure(answer.output)[1] - held) * budget.is_hard
        overrun[overrun <= LIMIT_TOLERANCE * rows.scale] = 0
        if held is budget.margin or not overrun.any():
            return method, answer, overrun
        held = budget.margin  # one limit's cushion must not cost another its bound


def at_last_prices(problem: Problem, budget: Budget, prices: Floats) -> tuple[ExactMethod, Answer]:
    """This interval alone, which is quick however large the plan."""
    charges = prices * budget.is_open
    priced = np.tensordot(charges, problem.terms[FAMILIES + problem.rows.family], 1)
    periods = Periods(*(None if table is None else table[:1] for table in problem.periods[:-1]))  # type: ignore[arg-type]
    elastic = problem.elastic and Elastic(problem.elastic.load[:1], problem.elastic.security[:1], 1)
    single = without_rows(problem)._replace(periods=periods, elastic=elastic)
    single = _with_security_of(single, np.zeros(1, np.intp))
    method = ExactMethod(with_objective(single, problem.terms[OBJECTIVE] + priced, problem.objective))
    return method, method.solve(unlimited_watch())
