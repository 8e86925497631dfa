"""The rest of the forecast as a case of its own, from where each unit really stands."""

from typing import NamedTuple

import numpy as np

from ..._compiled.form import Periods
from ..._compiled.periods import in_every_period
from ..._compiled.startups import commitment_of
from ..._constraints.component import Excess
from ..._constraints.run_times import has_run_times, outages, run_time_excesses, with_history
from ..._model.case import Case
from ..._model.clock import time_at
from ..._model.frozen import Indices, Mask
from ..._model.limits import Limit
from ..._model.resampling import resampled_fields
from ..._model.units import Unit
from ..planning.learning import expected_errors
from ..state import Memory, State

_MOST_HOURS = 1e7


class Remainder(NamedTuple):
    first: int  # the forecast's period that is under way
    ticks: Indices  # the edges of the periods that are left
    case: Case  # its limits say only what they count; their bounds are the ledger's to give


def periods_left(state: State) -> tuple[int, Indices]:
    """As in `Remainder`."""
    edges, now = state.schedule.edges, state.ledger.now
    first = int(edges[1:].searchsorted(now, "right"))
    return first, np.append(now, edges[first + 1 :])


def under_orders(state: State, scheduled: Mask) -> Periods:
    """The forecast's periods, with this commitment by column and the operators' orders over it."""
    forecast, orders = state.schedule.forecast, state.memory.orders
    periods = forecast.periods._replace(on=np.ascontiguousarray(scheduled, np.uint8))
    ordered = orders.applied(forecast.case, forecast.fleet, periods)
    # A unit that is ordered on through a derate below its minimum has no range to plan with.
    is_ranged = np.isin(forecast.fleet.unit, [forecast.case._position[n] for n in orders.ranges])
    return ordered._replace(on=ordered.on & (is_ranged | (periods.p_min <= periods.p_max)))


def remainder(state: State) -> Remainder:
    """With the commitment in force."""
    forecast, settings, memory = state.schedule.forecast, state.settings, state.memory
    case, (first, ticks) = forecast.case, periods_left(state)
    fields = resampled_fields(case, np.arange(first, case.periods, dtype=np.intp))
    periods = under_orders(state, forecast.periods.on > 0)
    for name in memory.orders.ranges:
        for key in "p_min", "p_max":
            table = in_every_period(getattr(periods, key), case.periods)
            fields[key][name] = table[first:, case._position[name]]
    errors = expected_errors(memory.learner, settings, ticks)
    units = [_as_it_stands(unit, memory, i) for i, unit in enumerate(case.units)]
    fields |= {
        "units": units if state.ledger.now else case.units,
        "load": np.broadcast_to(fields["load"], len(errors)) * (1 + errors),
        "period_minutes": np.diff(ticks) * settings.interval_minutes,
        "commitment": dict(zip(case.unit_names, periods.on[first:].T, strict=True)),
        "start_time": time_at(state.schedule.clock, int(ticks[0])),
        "limits": [*map(_counting_only, fields["limits"])],
        "storage": [
            store.replace(initial_energy=max(charge.energy, float(np.ravel(store.min_energy)[0])))
            for store, charge in zip(fields["storage"], memory.charges.values(), strict=True)
        ],
    }
    return Remainder(first, ticks, with_history(case.replace(**fields), _was_on(state, first)))


def _counting_only(limit: Limit) -> Limit:
    unplaced = dict.fromkeys(("start", "stop", "every", "rolling", "history", "outlook"))
    bound = {} if limit.reduction is None else {"reduction": None, "max": 0.0}
    return limit.replace(**unplaced, **bound)


def _as_it_stands(unit: Unit, memory: Memory, i: int) -> Unit:
    if not memory.has_history[i]:
        return unit.replace(initial_output=None, initial_hours_on=None, initial_hours_off=None)
    mw, hours_on, hours_off = (
        min(float(values[i]), _MOST_HOURS)
        for values in (memory.output, memory.hours_on, memory.hours_off)
    )
    return unit.replace(
        p_min=min(unit.p_min, mw) if mw < 0 else unit.p_min,  # a series may allow what it does not
        initial_output=None if np.isnan(mw) or hours_off else mw,
        initial_hours_on=None if hours_off else hours_on,
        initial_hours_off=hours_off or None,
    )


def _was_on(state: State, first: int) -> Mask:
    """By unit. One that has had no step yet has long been as the commitment shows it."""
    forecast, memory = state.schedule.forecast, state.memory
    scheduled = commitment_of(forecast.case, forecast.fleet, forecast.periods)[first]
    is_unnamed = np.array(
        [name not in forecast.case.commitment for name in forecast.case.unit_names]
    )
    was_on: Mask = (memory.hours_off == 0) & (memory.has_history | scheduled | is_unnamed)
    return was_on


def run_time_breaches(state: State, scheduled: Mask) -> list[Excess]:
    """From the present period on. A unit that is under an order is the operator's affair."""
    forecast, memory, (first, ticks) = state.schedule.forecast, state.memory, periods_left(state)
    case = forecast.case
    if len(ticks) < 2 or not has_run_times(case):
        return []
    periods = under_orders(state, scheduled)
    on, was_on = commitment_of(case, forecast.fleet, periods)[first:], _was_on(state, first)
    so_far = np.where(memory.has_history, memory.hours_on + memory.hours_off, np.inf)
    is_out, hours = outages(forecast)[first:], np.diff(ticks) * state.settings.hours
    is_scheduled = np.array([name not in memory.orders.commitment for name in case.unit_names])
    return [
        each._replace(amounts=np.where(is_scheduled, each.amounts, 0))
        for each in run_time_excesses(case.units, hours, on, is_out, was_on, so_far)
    ]
