"""Start a loop on a forecast, and move it on to the next."""

from datetime import datetime

import numpy as np

from .._compiled.form import Problem
from .._errors import CaseError
from .._model.case import Case
from .._model.clock import Clock
from .._model.frozen import Floats, Mask, same
from .inputs.state_of_charge import charges_for
from .ledger.accounts import with_accounts
from .ledger.calibration import Calibration
from .ledger.entries import Ledger, Relayout, layout_for
from .ledger.placement import PlacedForecast, period_edges
from .settings import Settings
from .state import Memory, State, first_memory, new_horizon

_JITTER = 0.1  # of an interval, by which a forecast's start may miss an edge


def first_state(forecast: Problem, settings: Settings) -> State:
    schedule = placed(forecast, settings, 0, None)
    ledger = Ledger.blank(layout_for(forecast.case, forecast.fleet))
    calibration, memory = Calibration.blank(ledger.layout), first_memory(forecast, settings)
    schedule = with_accounts(schedule, None, ledger)
    horizon = new_horizon(schedule, settings, ledger, calibration, memory.orders)
    return State(horizon, ledger, calibration, memory)


def placed(
    forecast: Problem, settings: Settings, origin: int, clock: Clock | None
) -> PlacedForecast:
    """A forecast with a start time sets the clock; one without keeps the clock that there is."""
    edges = period_edges(forecast.case, settings.interval_minutes, origin)
    if (own := forecast.case._clock) is not None:
        own = own._replace(minutes=settings.interval_minutes)
        try:
            zero = own.zero + (own.time(-origin) - own.time(0))
        except OverflowError:
            raise CaseError("start_time puts the loop's start outside the calendar") from None
        is_same = clock is not None and (clock.zone is None) == (own.zone is None)
        if clock is not None and is_same and abs(clock.position(zero)) <= _JITTER:
            zero = clock.zero
        clock = own._replace(zero=zero)
    return PlacedForecast(forecast, edges, clock, int(edges[-1]))


def updated(state: State, forecast: Problem, elapsed_minutes: float | None) -> State:
    """For any case but a proposal."""
    old, now = state.schedule, state.ledger.now
    if sorted(forecast.fleet.companies) != sorted(old.forecast.fleet.companies):
        raise CaseError("the new case must have a load for the same companies, for the ledger")
    origin = _origin(forecast.case, old, state.settings.interval_minutes, now, elapsed_minutes)
    schedule = placed(forecast, state.settings, origin, old.clock)
    if schedule.end <= now:
        interval = state.settings.interval_minutes
        raise CaseError(
            f"the new forecast does not cover the present: it runs from "
            f"{(origin - now) * interval:+g} to {(schedule.end - now) * interval:+g} minutes"
        )
    for n, known in enumerate((old, *state.upcoming)):
        if origin == known.origin and _differs_only_in_commitment(
            forecast.case, known.forecast.case
        ):
            return _with_new_commitment(state, n, schedule)
    sooner = tuple(each for each in state.upcoming if each.origin < origin)
    switched = _switched(state, schedule)  # even if it must wait, so that any fault shows now
    if origin > now:
        return state._replace(upcoming=(*sooner, schedule))
    return switched._replace(upcoming=())


def recommitted(state: State, forecast: Problem, name: str = "") -> State:
    """The same forecast, so its reductions stand, and so do the forecasts that are to follow."""
    schedule = state.schedule._replace(forecast=forecast, name=name)
    return _switched(state, schedule, keeps_accounts=True)


def _with_new_commitment(state: State, place: int, schedule: PlacedForecast) -> State:
    """For the forecast in force, which is at place 0, or for one that follows it."""
    if place == 0:
        return recommitted(state, schedule.forecast)
    if schedule.origin == state.ledger.now:  # it has just begun, though no step has taken it up
        return recommitted(in_force(state), schedule.forecast)
    _switched(state, schedule)  # so that any fault shows now
    return state._replace(
        upcoming=(*state.upcoming[: place - 1], schedule, *state.upcoming[place:])
    )


def _differs_only_in_commitment(new: Case, old: Case) -> bool:
    if new.unit_names != old.unit_names or new.periods != old.periods:
        return False
    is_alike = same(new._values() | {"commitment": old.commitment}, old._values())
    # The very same case, sent again, withdraws the forecasts that were to follow it.
    return is_alike and new != old


def _origin(
    case: Case, old: PlacedForecast, interval: float, now: int, elapsed: float | None
) -> int:
    length = int(period_edges(case, interval, 0)[-1])
    if elapsed is not None:
        origin = now - elapsed / interval
    elif case._clock is not None and old.clock is not None:
        assert isinstance(case.start_time, datetime)
        if (case._clock.zone is None) != (old.clock.zone is None):
            raise CaseError("start_time must have a UTC offset in both forecasts, or in neither")
        origin = old.clock.position(case._clock.zero)
    elif length == old.end - now or old.origin + length <= now:
        origin = now
    else:
        origin = old.origin
    if abs(origin - round(origin)) > _JITTER:
        raise CaseError(f"the new forecast must start on a {interval:g}-minute interval's edge")
    return round(origin)


def in_force(state: State) -> State:
    """Take up any forecast whose time has come. With none, the last period goes on standing."""
    now = state.ledger.now
    due = [each for each in state.upcoming if each.origin <= now]
    if due:
        state = _switched(state, due[-1])._replace(upcoming=state.upcoming[len(due) :])
    if now >= state.schedule.until:
        until = now + state.settings.intervals_in(24)
        state = _switched(state, state.schedule._replace(until=until))
    return state


def _switched(state: State, schedule: PlacedForecast, keeps_accounts: bool = False) -> State:
    old, forecast = state.schedule, schedule.forecast
    layout = layout_for(forecast.case, forecast.fleet, state.ledger.layout)
    ledger, calibration = state.ledger.marked(old.marks()).laid_out(layout), state.calibration
    if layout != state.ledger.layout:
        move = Relayout(state.ledger.layout, layout)
        sums, runs = move.table(calibration.sums), move.table(calibration.runs)
        calibration = Calibration(calibration.when, sums, runs).with_factors()
    schedule = schedule if keeps_accounts else with_accounts(schedule, old, ledger)
    ledger = ledger.marked(schedule.marks())
    memory = _for_fleet(state.memory, old.forecast, forecast, state.settings)
    earlier = state.earlier and _for_fleet(state.earlier, old.forecast, forecast, state.settings)
    horizon = new_horizon(schedule, state.settings, ledger, calibration, memory.orders)
    return State(horizon, ledger, calibration, memory, earlier, state.upcoming)


def _for_fleet(memory: Memory, old: Problem, new: Problem, settings: Settings) -> Memory:
    """Units and stores are matched by name. A new one starts from its own initial state."""
    memory = memory._replace(charges=charges_for(new.case, memory.charges))
    before, after = (layout_for(each.case, each.fleet).columns for each in (old, new))
    if before == after and old.case.unit_names == new.case.unit_names:
        return memory
    first = first_memory(new, settings)
    output = dict(zip(before, memory.output.tolist(), strict=True))

    def carried(known: Floats | Mask, stated: Floats | Mask) -> Floats:
        by_name = dict(zip(old.case.unit_names, known.tolist(), strict=True))
        return np.array([*map(by_name.get, new.case.unit_names, stated.tolist())])

    return memory._replace(
        output=np.array([*map(output.get, after, first.output.tolist())]),
        hours_off=carried(memory.hours_off, first.hours_off),
        hours_on=carried(memory.hours_on, first.hours_on),
        has_history=carried(memory.has_history, first.has_history) > 0,
        orders=memory.orders.for_case(new.case),
        scans=None,
    )
