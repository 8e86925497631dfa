"""What a step tells its caller: alarms, prices and how each limit stands."""

from collections.abc import Sequence

import numpy as np

from ecdcore.base.tolerances import LIMIT_TOLERANCE, MW_TOLERANCE
from ecdcore.form.model import Model

from .._compiled.fleet import by_unit
from .._compiled.form import Problem
from .._compiled.windows import overruns
from .._constraints.component import RowComponent, first_periods
from .._constraints.flows import FLOWS
from .._constraints.kinds import parts_of
from .._constraints.network import NETWORK
from .._constraints.reserves import RESERVES
from .._constraints.storage import STORAGE
from .._constraints.unserved import UNSERVED
from .._model.clock import time_at
from .._model.frozen import Floats, FrozenDict, Mask, read_only
from .._model.timed import TimedRecord
from .._results.answer import Answer, Status
from .._results.buses import dual_prices
from .._results.margins import incremental_costs, regulation
from .alarms import BREACHES, Alarm, AlarmKind
from .ledger.entries import Ledger
from .planning.budget import Budget
from .planning.horizon import Horizon
from .planning.plan import LATER_SECURITY, Plan
from .state import Memory
from .step import Step

POOR_ODDS = 0.5  # standard errors of room, below which a limit is at risk
_USUAL_LAMBDA = 5.0  # times a typical incremental cost; within it, no penalty can be at work
_NOTHING: FrozenDict[float] = FrozenDict()


def service_alarms(problem: Problem, answer: Answer, shortfalls: list[float]) -> list[Alarm]:
    if problem.case.unserved_price is not None:
        shortfalls = (UNSERVED.shed(problem, answer.readings)[0] + shortfalls).tolist()
    alarms = [
        Alarm(AlarmKind.LOAD_SHORT if short > 0 else AlarmKind.LOAD_SURPLUS, company, abs(short))
        for company, short in zip(problem.fleet.companies or ("",), shortfalls, strict=True)
        if abs(short) > MW_TOLERANCE
    ]
    if problem.parts:
        output, readings = answer.output[:1], first_periods(answer.readings, 1)
        alarms += [
            Alarm(AlarmKind(component.alarm), name, mw)
            for component, _ in parts_of(problem)
            if isinstance(component, RowComponent)
            for excess in component.excesses(problem, output, readings)
            for _, name, _, mw in excess.breaches()
        ]
    return alarms


def limit_alarms(plan: Plan, ledger: Ledger, planned: Floats | None) -> list[Alarm]:
    """Each limit's gravest, for its worst window."""
    budget, rows, pacer = plan.budget, plan.budget.rows, plan.budget.pacer
    is_poor = pacer.odds < POOR_ODDS
    if plan.uncushioned is not None:
        is_poor |= plan.uncushioned
    # A minimum or a ratio can still be made good until its window closes.
    is_cap = (rows.signs[:, 0] > 0) & (rows.signs[:, 1] == 0)
    is_final = (is_cap | (budget.closes <= ledger.now)) & budget.is_hard
    is_final &= (budget.opens <= ledger.now - 1) & (budget.closes >= ledger.now)
    found = {
        AlarmKind.LIMIT_EXCEEDED: (
            is_final & (pacer.left < -LIMIT_TOLERANCE * rows.scale),
            -pacer.left,
        ),
    }
    if planned is not None:
        # Past its share of a longer window is only a risk: the rest may yet make up for it.
        beyond = np.where(is_cap, planned * pacer.share - (1 - pacer.share) * pacer.left, 0)
        sure = np.where((pacer.share < 1) & budget.is_open, beyond, planned) * (planned > 0)
        found[AlarmKind.LIMIT_UNREACHABLE] = sure > 0, sure
        is_poor |= planned > 0
    found[AlarmKind.LIMIT_AT_RISK] = budget.is_open & is_poor, -pacer.spare
    alarms: dict[str, Alarm] = {}
    for kind in AlarmKind.LIMIT_AT_RISK, AlarmKind.LIMIT_UNREACHABLE, AlarmKind.LIMIT_EXCEEDED:
        if kind in found:
            own, amounts = np.flatnonzero(found[kind][0]), found[kind][1]
            for r in own[amounts[own].argsort(kind="stable")].tolist():
                alarms[budget.names[r]] = Alarm(kind, budget.names[r], abs(float(amounts[r])))
    return list(alarms.values())


def passed_windows(horizon: Horizon, ledger: Ledger, chosen: Mask) -> list[Alarm]:
    """For the chosen windows that are past a hard bound for good."""
    if not chosen.any():
        return []
    case, totals, count = horizon.current.case, horizon.totals(ledger), len(chosen)
    whole = horizon.windows._replace(
        share=np.ones(count), start=np.zeros(count, np.intp), stop=np.ones(count, np.intp)
    )
    is_hard, is_total = (
        np.array([getattr(limit, key) is None for limit in case.limits])[whole.limit]
        for key in ("penalty", "per")
    )
    is_closed = (horizon.closes <= ledger.now) & (horizon.closes > horizon.opens)
    over = np.where(
        is_closed, overruns(case, whole, totals), is_total * (totals[:, 0] - whole.max).clip(0)
    )
    passed = np.flatnonzero(chosen & is_hard & (over > LIMIT_TOLERANCE * np.abs(totals[:, 0])))
    worst = {whole.limit[w]: float(over[w]) for w in passed[over[passed].argsort(kind="stable")]}
    return [Alarm(AlarmKind.LIMIT_EXCEEDED, case.limits[k].name, by) for k, by in worst.items()]


def just_closed(horizon: Horizon, ledger: Ledger) -> list[Alarm]:
    """The readings of a window's last interval may still take it past its bound."""
    return passed_windows(horizon, ledger, np.ceil(horizon.closes) == ledger.now)


def projections(plan: Plan, answer: Answer) -> FrozenDict[float]:
    """By limit, the final total of the open window that the plan brings nearest to its bound."""
    budget, rows, pacer = plan.budget, plan.problem.rows, plan.budget.pacer
    added = ((plan.method.overruns(answer) + rows.bound + plan.coming) / pacer.share).tolist()
    left, since, begun = pacer.left.tolist(), pacer.since_opening.tolist(), budget.begun
    projected, divisors = {name: total for name, (_, total) in budget.idle.items()}, None
    for name, own in budget.open_rows.items():
        if own:
            r, standing = (
                own[0] if len(own) == 1 else min(own, key=lambda o: left[o[0]] - added[o[0]])
            )
            (sign, ratio), (amount, divisor) = budget.signs[r], since[r] if begun[r] else (0, 0)
            more = 0.0
            if standing.is_ratio:
                divisors = plan.planned_divisors(answer) if divisors is None else divisors
                more = float(divisors[r] / pacer.share[r])
            projected[name] = standing.total(
                amount + sign * (added[r] - ratio * more), divisor + more
            )
    return FrozenDict(projected)


def _remaining(budget: Budget) -> FrozenDict[float]:
    """As of the pacer's last reading."""
    since, begun, remaining = budget.pacer.since_opening.tolist(), budget.begun, {}
    for name, rows in budget.open_rows.items():
        values = [each.remaining(*(since[r] if begun[r] else (0, 0))) for r, each in rows]
        is_to_take = rows and rows[0][1].high == np.inf and not rows[0][1].is_ratio
        remaining[name] = (max if is_to_take else min)(values) if rows else budget.idle[name][0]
    return FrozenDict(remaining)


def _lambdas(
    plan: Plan, problem: Problem, answer: Answer, change: Floats, shown_prices: Floats | None
) -> list[float]:
    """The plan's own, unless a price at which something gives way has found its way into them.

    Then each is the incremental cost of the units that would take the next MW.
    """
    if shown_prices is not None:
        return [*incremental_costs(plan.problem, answer.output[0], shown_prices, change).tolist()]
    scale = plan.budget.horizon.slope_scale
    lambdas: list[float] = answer.prices[: len(problem.fleet.first_column) - 1].tolist()
    if max(map(abs, lambdas)) <= max(
        _USUAL_LAMBDA * scale, 1.001 * (problem.case.unserved_price or 0)
    ):
        return lambdas
    by_row = np.zeros(1) if answer.period_prices is None else answer.period_prices
    highest = max(np.abs(answer.lambdas(problem)).max(), np.abs(by_row).max(initial=0))
    if highest < 0.1 * LATER_SECURITY * scale:
        return lambdas
    prices = answer.row_prices(problem)
    return [*incremental_costs(problem, answer.output[0], prices, change).tolist()]


def _named(items: Sequence[TimedRecord], values: Floats) -> FrozenDict[float]:
    return FrozenDict(zip([item.name for item in items], values.tolist(), strict=True))


def _bus_prices(
    plan: Plan, problem: Problem, answer: Answer, system_lambda: float
) -> FrozenDict[float]:
    """Where something hard has given way, its price is nobody's cost, and all buses show λ."""
    if (lines := NETWORK.part(problem)) is None:
        return _NOTHING
    prices = dual_prices(lines, np.array([system_lambda]), answer)[0]
    own = 0.0 if answer.period_prices is None else np.abs(answer.period_prices[0]).max(initial=0)
    if own > max(
        0.1 * LATER_SECURITY * plan.budget.horizon.slope_scale, 1.01 * (lines.penalty or 0)
    ):
        prices[:] = system_lambda
    prices = prices.clip(max=problem.case.unserved_price or np.inf)
    return FrozenDict(zip(lines.grid.position, prices.tolist(), strict=True))


def step_of(
    plan: Plan,
    problem: Problem,
    model: Model,
    answer: Answer,
    ledger: Ledger,
    memory: Memory,
    projected: FrozenDict[float],
    costs: tuple[float, float],
    alarms: list[Alarm],
) -> Step:
    """`costs` are the interval's running cost, and that of its trades."""
    budget, current = plan.budget, plan.budget.horizon.current
    case, fleet = current.case, current.fleet
    units, output = len(case.units), answer.output[0].copy()
    change = regulation(problem, model, answer)
    lambdas = _lambdas(plan, problem, answer, change, memory.shown_prices)
    system_lambda = lambdas[0]
    if len(lambdas) > 1:
        weights = [abs(load) + 1e-300 for load in problem.periods.load[0].tolist()]
        system_lambda = sum(map(float.__mul__, lambdas, weights)) / sum(weights)
    amounts = read_only(by_unit(fleet, ledger.entries[-1].modelled[:, : len(output)], units))
    held = flows = given = stored = _NOTHING
    if (schedule := STORAGE.schedule(answer.readings)) is not None:
        given, stored = (_named(case.storage, table[0]) for table in schedule[:2])
    awards, prices, unserved = FrozenDict[Floats](), _NOTHING, 0.0
    if problem.parts:
        first = problem, answer.output[:1], first_periods(answer.readings, 1)
        lines = () if case.network is None else case.network.lines
        flows = _named(
            (*case.flow_limits, *lines), np.append(FLOWS.carried(*first), NETWORK.flows(*first))
        )
        prices = _bus_prices(plan, problem, answer, system_lambda)
        unserved = float(UNSERVED.shed(problem, answer.readings)[0].sum())
    if case.reserves:
        found = RESERVES.awards(*first)
        held, tables = (
            _named(case.reserves, found.held[0]),
            by_unit(fleet, found.units[:, 0], units),
        )
        awards = FrozenDict(
            {each.name: read_only(mw) for each, mw in zip(case.reserves, tables, strict=True)}
        )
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
        cost=costs[0],
        emissions=FrozenDict({name: amounts[fleet.quantities[name]] for name in case.pollutants}),
        shadow_prices=budget.shadow_prices(memory.reported_prices),
        remaining=_remaining(budget),
        alarms=tuple(dict.fromkeys(alarms)) if alarms else (),
        _ownership=(case, fleet, output),
        time=time_at(current.schedule.clock, ledger.now - 1),
        projected=projected,
        reserve_held=held,
        flows=flows,
        _bounds=budget.bounds,
        storage_output=given,
        stored_energy=stored,
        bus_prices=prices,
        trades=FrozenDict(memory.trades) if memory.trades else _NOTHING,
        trade_cost=costs[1],
        reserve_awards=awards,
        unserved=unserved,
    )
