"""When each unit may run: its history, minimum times and outages, and what the caller has fixed."""

import numpy as np

from ecdcore.base.tolerances import TIME_TOLERANCE
from ecdcore.commitment.records import Rules
from ecdcore.form.curves import CurveTable

from ...._compiled.form import Problem
from ...._compiled.periods import in_every_period
from ...._constraints.run_times import history, outages
from ...._model.frozen import Floats, Indices, Mask

_ROUNDING = 1e-9  # MW


def widest_commitment(problem: Problem, is_free: Mask) -> Mask:
    """On wherever a unit could be. `is_free` and the result are shaped (period, unit)."""
    periods = problem.periods
    return np.where(is_free, ~outages(problem) & (periods.p_min <= periods.p_max), periods.on > 0)


def compile_rules(problem: Problem, is_free: Mask) -> Rules:
    """The problem has the widest commitment. What is not free is the caller's word."""
    units, periods, ramps = problem.case.units, problem.periods, problem.ramps
    count, hours = len(periods.hours), periods.hours
    opens = np.append(0, hours.cumsum())
    may_run, is_out, is_free = periods.on.T > 0, outages(problem).T, is_free.T
    up, down, must_run = np.array(
        [(u.min_up_hours, u.min_down_hours, u.must_run) for u in units]
    ).T[:, :, None]
    was_on, so_far = np.array([history(unit, True) for unit in units]).T[:, :, None]
    may_rest = ~(may_run & (~is_free | (must_run > 0)))
    excused_stop = _next(~may_run & (is_out | ~is_free))
    excused_start = _next(~may_rest)

    def after(time: Floats, excused: Indices) -> Indices:
        return np.minimum(opens.searchsorted(time - TIME_TOLERANCE), excused)

    later = np.arange(1, count + 1)
    first_stop = np.maximum(after(opens[:-1] + up, excused_stop), later)
    first_start = np.maximum(after(opens[:-1] + down, excused_start), later)
    may_rest &= (was_on == 0) | (later > after(up - so_far, excused_stop[:, :1]))
    may_run &= (was_on > 0) | (later > after(down - so_far, excused_start[:, :1]))
    first_stop[was_on[:, 0] > 0, 0] = 1

    low, high = (in_every_period(mw, count).T.copy() for mw in (periods.p_min, periods.p_max))
    rise = fall = first_limit = last_limit = last_output = np.full(len(units), np.inf)
    if ramps is not None:
        rise, fall = ramps.up, ramps.down
        if ramps.startup_limit is not None and ramps.shutdown_limit is not None:
            first_limit, last_limit = ramps.startup_limit, ramps.shutdown_limit
            last_output = last_limit if ramps.shutdown_output is None else ramps.shutdown_output
        may_rest[:, 0] &= ~(ramps.initial > last_output + _ROUNDING) | (high[:, 0] == 0)
        least = np.fmax(low[:, 0], ramps.initial - fall * hours[0])
        most = np.fmin(high[:, 0], ramps.initial + rise * hours[0])
        may_run[:, 0] &= least <= most + _ROUNDING
        low[:, 0], high[:, 0] = np.minimum(least, most), most
    low, high = np.where(may_run, low, 0), np.where(may_run, high, 0)
    can_bind = (high[:, 1:] - low[:, :-1] > rise[:, None] * hours[1:] + _ROUNDING) | (
        high[:, :-1] - low[:, 1:] > fall[:, None] * hours[1:] + _ROUNDING
    )
    is_ramped = (can_bind & may_run[:, 1:] & may_run[:, :-1]).any(axis=1)
    is_simple = (
        ~is_ramped & ((up + down)[:, 0] == 0) & (np.minimum(first_limit, last_output) == np.inf)
    )
    may_rest &= ~(may_run & (low <= 0) & (high >= 0) & (is_simple & _idles_free(problem))[:, None])
    runs, rests, began_on, ramped = (
        np.ascontiguousarray(mask, np.uint8)
        for mask in (may_run, may_rest, was_on[:, 0], is_ramped)
    )
    stops, starts = (np.ascontiguousarray(at, np.intp) for at in (first_stop, first_start))
    limits = first_limit, last_limit, last_output, rise, fall
    return Rules(runs, rests, began_on, stops, starts, low, high, *limits, ramped)


def _next(is_so: Mask) -> Indices:
    """The first period, from each on, in which it is so; or the number of periods."""
    at = np.where(is_so, np.arange(is_so.shape[1]), is_so.shape[1])
    return np.minimum.accumulate(at[:, ::-1], axis=1)[:, ::-1]


def _idles_free(problem: Problem) -> Mask:
    """By unit: on line at 0 MW is the same as off line, so there is nothing to decide."""
    fleet, units = problem.fleet, problem.case.units
    idle = CurveTable(fleet, fleet.curves).amounts(
        np.zeros(len(units)), np.ones(len(units), np.uint8), 1.0
    )
    if "hours" in problem.case._counts:  # they matter only to the units that a limit counts
        idle[fleet.quantities["hours"]] = 0
    is_plain = [
        unit.startup is None and not unit.prohibited_zones and unit.start_minutes is None
        for unit in units
    ]
    for limit in problem.case.limits:
        if limit.quantity in problem.case._counts:
            idle[:, problem.case._counted_by(limit) > 0] = 1
    is_free: Mask = (np.count_nonzero(idle, axis=0) == 0) & np.array(is_plain)
    return is_free
