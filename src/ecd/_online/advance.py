"""One step of the loop, as a function from a state to the next."""

from typing import NamedTuple

import numpy as np

from ecdcore.form.model import Model

from .._constraints.assembly import priced_rows
from .._constraints.component import Reading, first_periods
from .._constraints.network import NETWORK
from .._constraints.storage import STORAGE
from .._constraints.store_schedule import discharge_costs
from .._errors import CaseError
from .._model.clock import checked_time, time_at
from .._model.frozen import Floats
from .._results.answer import Status
from .._solving.pipeline import no_deadline
from . import booking, report
from .alarms import Alarm, AlarmKind
from .forecast_update import in_force
from .inputs import arguments as inputs
from .inputs.availability import checked_available
from .inputs.forecast import CurrentForecast
from .inputs.meters import book_meters, checked_readings
from .inputs.orders import Orders
from .inputs.state_of_charge import moved_on, shortfalls, with_readings
from .inputs.telemetry import screened
from .ledger.entries import Entry
from .ledger.placement import tick_of
from .planning import learning
from .planning.base_points import settled
from .planning.budget import Budget
from .planning.learning import Learner
from .planning.plan import Plan, Present, convex_method
from .settings import DETAIL_DAYS
from .state import Memory, State, current_horizon
from .step import Step


class Call(NamedTuple):
    """`Dispatcher.step`'s arguments, not yet checked."""

    load: object
    measured: object = None
    commitment: object = None
    emitted: object = None
    at: object = None
    ranges: object = None
    stored: object = None
    available: object = None


def advance(state: State, call: Call) -> tuple[State, Step]:
    alarms: list[Alarm] = []
    missed = 0
    if call.at is not None:
        state, missed = _moved_to(state, call.at)
        if missed:
            alarms.append(Alarm(AlarmKind.INTERVALS_MISSED, amount=missed))
    if state.upcoming or state.ledger.now >= state.horizon.current.schedule.until:
        state = in_force(state)
    before, current = state.memory, state.horizon.current
    loads = inputs.checked_load(current.fleet, call.load)
    alarms += before.alarms
    if state.ledger.now >= current.end:
        alarms.append(Alarm(AlarmKind.FORECAST_ENDED))
    if call.commitment is not None or call.ranges is not None:
        state = _ordered(state, call, alarms)
    initial, scans = before.output, None
    available = None if call.available is None else checked_available(current, call.available)
    if call.measured is not None:
        state, initial, scans = _measured(state, call.measured, available, 1 + missed, alarms)
    if call.stored is not None:
        charges, doubts = with_readings(current.case, state.memory.charges, call.stored)
        state, alarms = (
            state._replace(memory=state.memory._replace(charges=charges)),
            alarms + doubts,
        )
    if call.emitted is not None:
        state = _metered(state, call.emitted, alarms)
    return _dispatched(state, before, loads, initial, scans, alarms, available)


def _moved_to(state: State, at: object) -> tuple[State, int]:
    """The state just before that interval, and how many were missed on the way."""
    now, clock = state.ledger.now, state.schedule.clock
    if clock is None and state.upcoming:
        clock = state.upcoming[-1].clock
    time = checked_time(at, "at")
    tick = tick_of(time, clock, now, "at")
    if tick == now - 1 and state.earlier is not None:
        if state.ledger.entries[-1].rank is not None:
            raise CaseError(f"at {time} is in an interval that is over: it has been metered")
        ledger = state.ledger.without_last()
        return state._replace(ledger=ledger, memory=state.earlier, plan=None), 0
    if tick < now:
        raise CaseError(f"at {time} is past: the next interval starts at {time_at(clock, now)}")
    # A wild time would move the clock on for good.
    last_end = max(now, *(each.end for each in (state.schedule, *state.upcoming)))
    if tick > last_end + state.settings.detail:
        raise CaseError(
            f"at {time} is over {DETAIL_DAYS} days past the forecast's end; update it first"
        )
    return _caught_up(state, tick), tick - now


def _caught_up(state: State, tick: int) -> State:
    # A loop that starts late may lack some output, and then the forecast's dispatch stands in.
    is_off = state.memory.hours_off[state.horizon.current.fleet.unit] > 0
    is_lacking = np.isnan(state.memory.output) & (~is_off | is_off.all())
    is_blind = state.ledger.now == 0 and bool(is_lacking.any())
    while state.ledger.now < tick:
        state = in_force(state)
        current = state.horizon.current
        period = current.period_at(state.ledger.now)
        stop = min(int(current.ticks[period + 1]), tick, *(each.origin for each in state.upcoming))
        if is_blind:
            memory, loads = state.memory, current.problem.periods.load[period].tolist()
            state, _ = _dispatched(state, memory, loads, memory.output, None, [])
            learner, carried = memory.learner, memory.alarms
            state = state._replace(memory=state.memory._replace(learner=learner, alarms=carried))
        state = booking.held(state, stop - state.ledger.now)
    return state


def _ordered(state: State, call: Call, alarms: list[Alarm]) -> State:
    current, memory = state.horizon.current, state.memory
    orders = memory.orders.changed(current.case, current.fleet, call.commitment, call.ranges)
    if orders == memory.orders:
        return state
    alarms += _trips(current, state.ledger.now, memory, orders)
    horizon = current_horizon(state.horizon, state.ledger, state.calibration, orders)
    return state._replace(horizon=horizon, memory=memory._replace(orders=orders))


def _trips(current: CurrentForecast, now: int, memory: Memory, orders: Orders) -> list[Alarm]:
    scheduled = current.by_unit(1.0 * current.scheduled[current.period_at(now)])
    last, position = current.by_unit(np.nan_to_num(memory.output)), current.case._position
    return [
        Alarm(AlarmKind.UNIT_TRIPPED, name, float(last[position[name]]))
        for name, is_on in orders.commitment.items()
        if not is_on and memory.orders.commitment.get(name, True) and scheduled[position[name]]
    ]


def _measured(
    state: State, measured: object, available: Floats | None, intervals: int, alarms: list[Alarm]
) -> tuple[State, Floats, Floats]:
    """Also returns each column's present MW, from which it ramps, and the record of scans."""
    current, ledger, memory = state.horizon.current, state.ledger, state.memory
    readings, _ = inputs.by_unit_or_nan(current.case, measured, "measured")
    last = current.by_unit(memory.output)
    sent = np.where(np.isnan(last) & (memory.hours_off > 0), 0, last)
    period, is_weathered = current.period_at(ledger.now), np.zeros(len(sent), bool)
    if available is not None:
        is_weathered[current.fleet.unit] = ~np.isnan(available)
    scan = screened(current, readings, sent, memory.scans, period, intervals, is_weathered)
    alarms += scan.alarms
    # A unit that is only now starting has no ramp to keep.
    was_on = ~np.isnan(last) | np.isnan(sent) & ((scan.present > 0) | (current.widest[0] <= 0))
    mw = np.where(np.isnan(scan.present), last, np.where(was_on, scan.present, np.nan))
    if ledger.entries:
        ledger, calibration = booking.rebooked(
            current, ledger, state.calibration, memory.output, scan.believed
        )
        state = state._replace(ledger=ledger, calibration=calibration)
    return state, inputs.spread(current.fleet, memory.output, mw), scan.scans


def _metered(state: State, emitted: object, alarms: list[Alarm]) -> State:
    current, ledger = state.horizon.current, state.ledger
    readings = checked_readings(current, emitted, "emitted")
    if not ledger.entries:
        return state  # that interval was before the loop began, where `used` counts
    span = ledger.now - 1, ledger.now
    ledger, calibration, found = book_meters(current, ledger, state.calibration, readings, span)
    alarms += found
    return state._replace(ledger=ledger, calibration=calibration)


def _dispatched(
    state: State,
    before: Memory,
    loads: list[float],
    initial: Floats,
    scans: Floats | None,
    alarms: list[Alarm],
    available: Floats | None = None,
) -> tuple[State, Step]:
    ledger, calibration, memory, plan = state.ledger, state.calibration, state.memory, state.plan
    horizon = current_horizon(state.horizon, ledger, calibration, memory.orders)
    current, now, learner = horizon.current, ledger.now, memory.learner
    settings = current.settings
    if plan is not None and plan.budget.horizon is horizon and now < plan.budget.until:
        budget = plan.budget
    else:
        if now // current.hour != learner.hour:
            learner = learning.in_hour(learner, now // current.hour, settings)
        ledger = ledger.marked(current.marks)
        budget = Budget(horizon, ledger, learning.belief_of(learner, settings))
        alarms += report.just_closed(horizon, ledger) if calibration.when == now > 0 else ()
    if plan is None or available is not None or not plan.serves(budget, now):
        carried = memory.charges, memory.trades, memory.line_keys
        plan = Plan(
            budget, now, Present(initial, memory.hours_off, memory.was_on, *carried, available)
        )
    if now < current.end:
        # Wind that does not come is learnt as load that does.
        net = sum(loads) if available is None else sum(loads) + float(plan.lacking.sum())
        seen = learner.actual + net, learner.expected + budget.expected_load
        learner = Learner(*learner[:6], *seen, learner.intervals + 1)
    surprise = learning.surprise(learner, budget.belief) * learner.intervals / current.hour

    short, pacer = plan.corrector.correct(now, loads, surprise, plan.lacking), budget.pacer
    pacer.read(ledger.total.ravel())
    if horizon.counts_starts:
        plan.count_events(memory.hours_off, memory.was_on[current.fleet.unit])
    if settings.load_error != 0 and (doubt := calibration.unsettled(now, settings)) is not None:
        pacer.weigh_doubt(doubt.ravel())
    odds = pacer.hold_back(now, surprise, plan.coming)
    problem, model = plan.problem, plan.model
    prices = budget.last_prices(memory.price_keys, memory.prices)
    answer, overrun = plan.solve(prices)
    projected = report.projections(plan, answer)
    if answer.is_met:
        prices, shown = answer.row_prices(plan.problem).copy(), plan.shown_prices(answer)
    else:
        if (shown := memory.shown_prices) is not None:
            shown = budget.last_prices(memory.price_keys, shown)
        alarms.append(Alarm(AlarmKind.REPLAN_FAILED))
        problem = plan.alone(prices)
        model, answer = Model(problem), convex_method(problem).solve(no_deadline())
        answer = answer._replace(status=Status.STOPPED)
    if problem.fleet.shapes is not None:
        answer, missed, crossings = settled(plan, answer, prices, memory.output)
        short, alarms = (missed + short).tolist(), alarms + crossings

    output = answer.output[0]
    modelled = current.amounts(output, plan.on)
    trades, trade_cost, line_keys = memory.trades, 0.0, memory.line_keys
    if problem.parts:
        trades, trade_cost = booking.traded(
            current, problem, first_periods(answer.readings, 1), modelled
        )
        line_keys = priced_rows(answer.readings).get(NETWORK.plural, Reading()).keys
    starting, start_cost = (
        (None, 0.0) if plan is state.plan else booking.events(current, plan, memory)
    )
    booked = booking.calibrated(modelled, calibration)
    ledger = ledger.with_entry(
        Entry(modelled, booked, None, starting, budget.excluded), current.detail
    )
    cost = float(np.vdot(plan.unit_prices, modelled[:2]))  # fuel and energy come first
    charges = memory.charges
    if (
        charges
        and (stores := STORAGE.part(problem))
        and (schedule := STORAGE.schedule(answer.readings))
    ):
        cost += float(discharge_costs(stores, problem.periods.hours, schedule)[0].sum())
        if problem is plan.problem:
            alarms += shortfalls(problem.case, charges, schedule.energy)
        charges = moved_on(charges, settings.hours, schedule.output[0], schedule.energy[0])
    hours_off = memory.hours_off + settings.hours
    hours_off[plan.unit_on] = 0
    after = Memory(
        output=np.where(plan.on, output, np.nan),
        hours_off=hours_off,
        orders=memory.orders,
        learner=learner,
        scans=scans,
        price_keys=budget.keys,
        prices=prices,
        cost=memory.cost + cost,
        startup_cost=memory.startup_cost + start_cost,
        charges=charges,
        hours_on=(memory.hours_on + settings.hours) * plan.unit_on,
        has_history=memory.has_history if plan is state.plan else memory.has_history | plan.unit_on,
        shown_prices=shown,
        trades=trades,
        trade_cost=memory.trade_cost + trade_cost,
        line_keys=line_keys,
    )
    alarms += report.service_alarms(problem, answer, short)
    is_tight = overrun is not None or odds < report.POOR_ODDS or plan.uncushioned is not None
    if pacer.read(ledger.total.ravel()) or is_tight:
        alarms += report.limit_alarms(plan, ledger, overrun)
    step = report.step_of(
        plan, problem, model, answer, ledger, after, projected, (cost, trade_cost), alarms
    )
    return State(horizon, ledger, calibration, after, before, state.upcoming, plan), step
