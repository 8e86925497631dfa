"""One step of the loop, as a function from a state to the next."""

from typing import Any

import numpy as np

from .._compiled.fleet import by_unit
from .._compiled.form import Problem
from .._compiled.security import security_overrun
from .._compiled.startups import find_starts, start_amounts
from .._model.frozen import Floats, FrozenDict, read_only
from .._results.answer import LIMIT_TOLERANCE, MW_TOLERANCE, Answer, Status
from .._results.breaches import security_breaches
from .._results.margins import next_megawatt
from .._results.ownership import by_company
from .._solving.exact import ExactMethod
from . import inputs
from .alarms import Alarm, AlarmKind
from .budget import Budget
from .ledger import RUNNING, STARTING, Ledger
from .plan import Plan, Present, at_last_prices, coming_starts, lay_plan, replan
from .state import State
from .step import Step

BREACHES = {
    AlarmKind.LOAD_SHORT,
    AlarmKind.LOAD_SURPLUS,
    AlarmKind.RESERVE_SHORT,
    AlarmKind.FLOW_EXCEEDED,
    AlarmKind.LIMIT_UNREACHABLE,
    AlarmKind.LIMIT_EXCEEDED,
}
_TELEMETRY_NOISE = 1e-3  # MW outside its range that a unit may read without an alarm


def advance(state: State, load: Any, measured: Any, commitment: Any, emitted: Any) -> tuple[State, Step]:
    horizon, ledger, budget, alarms = state.horizon, state.ledger, state.budget, list[Alarm]()
    case, fleet, now = horizon.case, horizon.fleet, ledger.now
    loads = inputs.checked_load(fleet, load)
    overrides = state.overrides
    if commitment is not None:
        overrides = inputs.changed_overrides(case, overrides, commitment)
    readings = None if measured is None else inputs.by_unit_or_nan(case, measured, "measured")
    if emitted is not None:
        ledger = inputs.with_meters(case, fleet, ledger, emitted, alarms)
    if budget is None or now >= budget.until:
        if now in horizon.edges:
            ledger = ledger.marked(now - horizon.history, horizon.window_edges)
        budget = Budget(horizon, ledger)
    if now >= horizon.end:
        alarms.append(Alarm(AlarmKind.FORECAST_ENDED))
    if commitment is not None:
        alarms += _trips(state, budget, overrides)
    initial = state.output if readings is None else _measured(state, budget, overrides, readings, alarms)

    plan = lay_plan(budget, Present(now, loads, initial, overrides))
    left = budget.left(budget.since_opening(ledger))
    if horizon.counts_starts:
        left -= coming_starts(plan.problem, state.hours_off)
    row_prices = state.prices[budget.chosen]
    method, answer, overrun = replan(plan.problem, budget, left, now, row_prices)
    if answer.is_met:
        row_prices = answer.row_prices(plan.problem)
    else:
        alarms.append(Alarm(AlarmKind.REPLAN_FAILED))
        method, answer = at_last_prices(plan.problem, budget, row_prices)
        answer = answer._replace(status=Status.STOPPED)

    after, cost = _booked(state._replace(ledger=ledger), plan.problem, answer.output[0])
    prices = state.prices.copy()
    prices[budget.chosen] = row_prices
    since_opening = budget.since_opening(after.ledger)
    alarms += _service_alarms(plan, method.problem, answer)
    alarms += _limit_alarms(budget, -budget.left(since_opening), overrun)
    step = _report(after.ledger, method, answer, budget, since_opening, row_prices, cost, alarms)
    return after._replace(overrides=overrides, prices=prices, budget=budget), step


def _trips(state: State, budget: Budget, overrides: dict[int, bool]) -> list[Alarm]:
    case, fleet, base = state.horizon.problem[:3]
    scheduled = by_unit(fleet, 1.0 * base.on[budget.period], len(case.units))
    last = by_unit(fleet, np.nan_to_num(state.output), len(case.units))
    return [
        Alarm(AlarmKind.UNIT_TRIPPED, case.unit_names[unit], float(last[unit]))
        for unit, is_on in overrides.items()
        if not is_on and state.overrides.get(unit, True) and scheduled[unit]
    ]


def _measured(
    state: State, budget: Budget, overrides: dict[int, bool], readings: Floats, alarms: list[Alarm]
) -> Floats:
    """Each column's present MW, from which it ramps; NaN for one that is only now starting."""
    case, fleet, base = state.horizon.problem[:3]
    units, t = len(case.units), budget.period
    on = by_unit(fleet, 1.0 * base.on[t], units) > 0
    on[list(overrides)] = list(overrides.values())
    last, low, high = (
        by_unit(fleet, values, units)
        for values in (state.output, *(r[min(t, len(r) - 1)] for r in (base.p_min, base.p_max)))
    )
    missing = np.isnan(readings)
    was_on = ~np.isnan(last)
    if state.ledger.now == 0:
        was_on |= (state.hours_off == 0) & ((readings > 0) | (low <= 0))
    mw = np.where(missing, last, np.where(was_on, readings, np.nan))
    outside = np.maximum(low - mw, mw - high)
    for i in np.flatnonzero(on & (missing | (outside > _TELEMETRY_NOISE))).tolist():
        if missing[i]:
            assumed = float(np.nan_to_num(last[i]))
            alarms.append(Alarm(AlarmKind.MEASUREMENT_MISSING, case.unit_names[i], assumed))
        else:
            alarms.append(Alarm(AlarmKind.UNIT_OUT_OF_RANGE, case.unit_names[i], float(outside[i])))
    return inputs.spread(fleet, state.output, mw)


def _booked(state: State, problem: Problem, output: Floats) -> tuple[State, float]:
    """The state after this interval, and its running cost."""
    horizon, ledger, (case, fleet, periods) = state.horizon, state.ledger, problem[:3]
    on = periods.on[0]
    amounts = horizon.curves.amounts(output, on, horizon.hours)
    cost = float(periods.fuel_price[0] @ amounts[0] + fleet.om_cost @ amounts[1])
    total, startup_cost = ledger.total.copy(), state.startup_cost
    total[RUNNING] += amounts
    unit_on = by_unit(fleet, 1.0 * on, len(case.units)) > 0
    if state.hours_off @ unit_on:
        first = periods._replace(on=periods.on[:1], hours=periods.hours[:1])
        starts = find_starts(case, fleet, first, state.hours_off)
        startup_cost += sum(start.cost for start in starts)
        for quantity, q in fleet.quantities.items():
            total[STARTING, q] += start_amounts(case, fleet, starts, quantity, 1)[0]
    return state._replace(
        ledger=Ledger(ledger.now + 1, total, amounts, ledger.marks),
        output=np.where(on, output, np.nan),
        hours_off=np.where(unit_on, 0, state.hours_off + horizon.hours),
        cost=state.cost + cost,
        startup_cost=startup_cost,
    ), cost


def _service_alarms(plan: Plan, problem: Problem, answer: Answer) -> list[Alarm]:
    alarms = [
        Alarm(AlarmKind.LOAD_SHORT if short > 0 else AlarmKind.LOAD_SURPLUS, company, abs(short))
        for company, short in zip(problem.fleet.companies or ("",), plan.short.tolist(), strict=True)
        if abs(short) > MW_TOLERANCE
    ]
    if problem.reserves is not None or problem.flows is not None:
        kinds = {"reserve": AlarmKind.RESERVE_SHORT, "flow": AlarmKind.FLOW_EXCEEDED}
        breaches = security_breaches(problem, security_overrun(problem, answer.output)[:1])
        alarms += [Alarm(kinds[breach.kind], breach.name, breach.amount) for breach in breaches]
    return alarms


def _limit_alarms(budget: Budget, passed: Floats, planned: Floats | None) -> list[Alarm]:
    if planned is None and not passed.max(initial=0) > 0:
        return []
    rows, worst = budget.rows, dict[tuple[AlarmKind, str], float]()
    # A minimum or a ratio can still be made good until its window closes.
    is_cap = (rows.signs[:, 0] > 0) & (rows.signs[:, 1] == 0) & budget.is_open
    exceeded = is_cap & budget.is_hard & (passed > LIMIT_TOLERANCE * rows.scale)
    amounts = np.where(exceeded, passed, 0 if planned is None else planned)
    for r in np.flatnonzero(amounts).tolist():
        kind = AlarmKind.LIMIT_EXCEEDED if exceeded[r] else AlarmKind.LIMIT_UNREACHABLE
        key = kind, budget.horizon.case.limits[budget.limit[r]].name
        worst[key] = max(worst.get(key, 0), float(amounts[r]))
    return [Alarm(kind, name, amount) for (kind, name), amount in worst.items()]


def _report(
    ledger: Ledger,
    method: ExactMethod,
    answer: Answer,
    budget: Budget,
    since_opening: Floats,
    row_prices: Floats,
    cost: float,
    alarms: list[Alarm],
) -> Step:
    problem = method.problem
    case, fleet, units, output = problem.case, problem.fleet, len(problem.case.units), answer.output[0]
    # Regulation acts within the interval, so later ramps do not hold it back.
    change = next_megawatt(problem._replace(ramps=None), answer, 1, method.model)[0]
    lambdas = answer.prices[: len(fleet.first_column) - 1].tolist()
    weights = [abs(load) + 1e-300 for load in problem.periods.load[0].tolist()]
    system_lambda = sum(map(float.__mul__, lambdas, weights)) / sum(weights) if len(weights) > 1 else lambdas[0]
    amounts = read_only(by_unit(fleet, ledger.last.copy(), units))
    is_breached = any(alarm.kind in BREACHES for alarm in alarms)
    return Step(
        index=ledger.now - 1,
        status=Status.INFEASIBLE if is_breached else answer.status,
        output=read_only(by_unit(fleet, output.copy(), units)),
        shares=by_company(case, fleet, output),
        participation=read_only(by_unit(fleet, change / (change.sum() or 1), units)),
        system_lambda=system_lambda,
        company_lambda=FrozenDict(zip(fleet.companies, lambdas, strict=True))
        if fleet.companies
        else FrozenDict(dict.fromkeys(case.companies, system_lambda)),
        cost=cost,
        emissions=FrozenDict({name: amounts[fleet.quantities[name]] for name in case.pollutants}),
        shadow_prices=budget.shadow_prices(row_prices),
        remaining=budget.remaining(since_opening),
        alarms=tuple(alarms),
    )
