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
from .._results.margins import regulation
from .._solving.exact import ExactMethod
from . import inputs
from .alarms import Alarm, AlarmKind
from .budget import Budget
from .ledger import RUNNING, STARTING, Ledger
from .plan import Plan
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


def advance(
    state: State, load: Any, measured: Any, commitment: Any, emitted: Any
) -> tuple[State, Step]:
    horizon, ledger, plan = state.horizon, state.ledger, state.plan
    alarms: list[Alarm] = []
    case, fleet, now = horizon.case, horizon.fleet, ledger.now
    loads = inputs.checked_load(fleet, load)
    overrides = state.overrides
    if commitment is not None:
        overrides = inputs.changed_overrides(case, overrides, commitment)
    readings = None if measured is None else inputs.by_unit_or_nan(case, measured, "measured")
    if emitted is not None:
        ledger = inputs.with_meters(case, fleet, ledger, emitted, alarms)
    if plan is not None and now < plan.budget.until:
        budget = plan.budget
    else:
        if now in horizon.edges:
            ledger = ledger.marked(now - horizon.history, horizon.window_edges)
        budget = Budget(horizon, ledger)
    if now >= horizon.end:
        alarms.append(Alarm(AlarmKind.FORECAST_ENDED))
    if commitment is not None:
        alarms += _trips(state, budget, overrides)
    initial = (
        state.output if readings is None else _measured(state, budget, overrides, readings, alarms)
    )

    if plan is None or not plan.serves(budget, now, overrides):
        plan = Plan(budget, now, initial, overrides)
    short = plan.take_load(now, loads)
    budget.pacer.read(ledger.total.ravel())
    if horizon.counts_starts:
        budget.left -= plan.coming_starts(state.hours_off)
    budget.pacer.hold_back(now)
    method, row_prices = plan.method, state.prices[budget.chosen]
    answer, overrun = plan.solve(row_prices)
    if answer.is_met:
        row_prices = answer.row_prices(plan.problem)
    else:
        alarms.append(Alarm(AlarmKind.REPLAN_FAILED))
        method, answer = plan.at_last_prices(row_prices)
        answer = answer._replace(status=Status.STOPPED)

    after, cost = _booked(state, ledger, plan, answer.output[0], row_prices)
    alarms += _service_alarms(method.problem, answer, short)
    if budget.pacer.read(after.ledger.total.ravel()) or overrun is not None:
        alarms += _limit_alarms(budget, overrun)
    return after, _report(after.ledger, method, answer, budget, row_prices, cost, alarms)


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


def _booked(
    state: State, ledger: Ledger, plan: Plan, output: Floats, row_prices: Floats
) -> tuple[State, float]:
    """The state after this interval, and its running cost."""
    horizon, (case, fleet, periods) = state.horizon, plan.problem[:3]
    amounts = horizon.curves.amounts(output, plan.on, horizon.hours)
    cost = float(plan.unit_prices.dot(amounts[:2].ravel()))  # fuel and energy come first
    total, prices, startup_cost = ledger.total.copy(), state.prices.copy(), state.startup_cost
    total[RUNNING] += amounts
    prices[plan.budget.chosen] = row_prices
    if plan is not state.plan and state.hours_off[plan.unit_on].any():
        first = periods._replace(on=periods.on[:1], hours=periods.hours[:1])
        starts = find_starts(case, fleet, first, state.hours_off)
        startup_cost += sum(start.cost for start in starts)
        for quantity, q in fleet.quantities.items():
            total[STARTING, q] += start_amounts(case, fleet, starts, quantity, 1)[0]
    hours_off = state.hours_off + horizon.hours
    hours_off[plan.unit_on] = 0
    ledger = Ledger(ledger.now + 1, total, amounts, ledger.marks)
    last = np.where(plan.on, output, np.nan)
    after = State(
        horizon,
        ledger,
        last,
        hours_off,
        plan.overrides,
        prices,
        state.cost + cost,
        startup_cost,
        plan,
    )
    return after, cost


def _service_alarms(problem: Problem, answer: Answer, shortfalls: list[float]) -> list[Alarm]:
    alarms = [
        Alarm(AlarmKind.LOAD_SHORT if short > 0 else AlarmKind.LOAD_SURPLUS, company, abs(short))
        for company, short in zip(problem.fleet.companies or ("",), shortfalls, strict=True)
        if abs(short) > MW_TOLERANCE
    ]
    if problem.reserves is not None or problem.flows is not None:
        kinds = {"reserve": AlarmKind.RESERVE_SHORT, "flow": AlarmKind.FLOW_EXCEEDED}
        breaches = security_breaches(problem, security_overrun(problem, answer.output)[:1])
        alarms += [Alarm(kinds[breach.kind], breach.name, breach.amount) for breach in breaches]
    return alarms


def _limit_alarms(budget: Budget, planned: Floats | None) -> list[Alarm]:
    rows, passed, worst = budget.rows, -budget.left, dict[tuple[AlarmKind, str], float]()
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
    row_prices: Floats,
    cost: float,
    alarms: list[Alarm],
) -> Step:
    problem = method.problem
    case, fleet = problem.case, problem.fleet
    units, output = len(case.units), answer.output[0].copy()
    change = regulation(problem, method.model, answer)
    lambdas = answer.prices[: len(fleet.first_column) - 1].tolist()
    weights = [abs(load) + 1e-300 for load in problem.periods.load[0].tolist()]
    system_lambda = (
        sum(map(float.__mul__, lambdas, weights)) / sum(weights) if len(weights) > 1 else lambdas[0]
    )
    amounts = read_only(by_unit(fleet, ledger.last, units))
    is_breached = alarms and any(alarm.kind in BREACHES for alarm in alarms)
    return Step(
        index=ledger.now - 1,
        status=Status.INFEASIBLE if is_breached else answer.status,
        output=read_only(by_unit(fleet, output, units)),
        participation=read_only(by_unit(fleet, change, units)),
        system_lambda=system_lambda,
        company_lambda=FrozenDict(zip(fleet.companies, lambdas, strict=True))
        if fleet.companies
        else FrozenDict(dict.fromkeys(case.companies, system_lambda)),
        cost=cost,
        emissions=FrozenDict({name: amounts[fleet.quantities[name]] for name in case.pollutants}),
        shadow_prices=budget.shadow_prices(row_prices),
        remaining=budget.remaining(),
        alarms=tuple(alarms),
        _ownership=(case, fleet, output),
    )
