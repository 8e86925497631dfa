# What ramp rates allow, apart from any optimisation. Rates are in MW an hour.

from libc.math cimport INFINITY, fabs

import numpy as np

from ecdcore.base.lanes cimport clamp, empty, index, zeros
from ecdcore.form.model cimport Model, series


def reachable_ranges(periods, ramps):
    """Narrow each range to the outputs on some path that keeps the ramps.

    Return (low, high, linked, conflict). `linked` marks where a ramp ties a period to the one
    before. Where ranges alone would break a ramp or a ceiling, that tie is cut, and `conflict` is
    the first such (period, column, MW too far).
    """
    cdef const double[::1] hours = periods.hours, up = ramps.up, down = ramps.down
    cdef const double[::1] initial = ramps.initial
    cdef const double[:, ::1] p_min = periods.p_min, p_max = periods.p_max
    cdef const unsigned char[:, ::1] on = periods.on
    shape = (on.shape[0], on.shape[1])
    low_array, high_array, linked_array = empty(shape), empty(shape), zeros(shape, np.uint8)
    cdef double[:, ::1] low = low_array, high = high_array
    cdef unsigned char[:, ::1] linked = linked_array
    cdef const double[:, ::1] ceiling = periods.ceiling
    cdef double least, most, miss
    cdef index t, i
    cdef bint has_ceiling = periods.ceiling is not None
    conflict = None
    for t in range(on.shape[0]):
        for i in range(on.shape[1]):
            low[t, i], high[t, i] = series(p_min, t, i), series(p_max, t, i)
            if has_ceiling and ceiling[t, i] < high[t, i]:
                if low[t, i] - ceiling[t, i] > 1e-9 and conflict is None:
                    conflict = (t, i, low[t, i] - ceiling[t, i])
                high[t, i] = max(ceiling[t, i], low[t, i])
            if not (on[t, i] and (on[t - 1, i] if t else initial[i] == initial[i])):
                continue
            least = (low[t - 1, i] if t else initial[i]) - down[i] * hours[t]
            most = (high[t - 1, i] if t else initial[i]) + up[i] * hours[t]
            miss = max(least - high[t, i], low[t, i] - most)
            if miss > 1e-9 and conflict is None:
                conflict = (t, i, miss)
            linked[t, i] = miss <= 1e-9 and min(up[i], down[i]) < INFINITY
            least, most = clamp(least, low[t, i], high[t, i]), clamp(most, low[t, i], high[t, i])
            low[t, i], high[t, i] = least, most
    for t in range(on.shape[0] - 1, 0, -1):
        for i in range(on.shape[1]):
            if linked[t, i]:
                least = clamp(low[t, i] - up[i] * hours[t], low[t - 1, i], high[t - 1, i])
                most = clamp(high[t, i] + down[i] * hours[t], low[t - 1, i], high[t - 1, i])
                low[t - 1, i], high[t - 1, i] = least, most
    return low_array, high_array, linked_array, conflict


def worst_ramp_breach(periods, ramps, const double[:, ::1] output):
    """In MW; the first period's ramp is already in its range."""
    cdef const double[::1] hours = periods.hours, up = ramps.up, down = ramps.down
    cdef const unsigned char[:, ::1] linked = periods.linked
    cdef double change, worst = 0
    cdef index t, i
    for t in range(1, output.shape[0]):
        for i in range(output.shape[1]):
            if linked[t, i]:
                change = output[t, i] - output[t - 1, i]
                worst = max(worst, change - up[i] * hours[t], -change - down[i] * hours[t])
    return worst


def make_safe(Model model, problem, double[:, ::1] output, bint rebalance):
    """Move a dispatch inside its ranges and ramps, period by period.

    With `rebalance`, also share out any mismatch with the load as far as they allow. Without,
    return the worst mismatch.
    """
    cdef const double[::1] up, down
    cdef const unsigned char[:, ::1] linked
    cdef double[::1] low = empty(model.columns), high = empty(model.columns)
    cdef bint ramps = problem.ramps is not None
    cdef double miss, room, worst = 0
    cdef index t, i, b
    if ramps:
        up, down, linked = problem.ramps.up, problem.ramps.down, problem.periods.linked
    for t in range(model.periods):
        for i in range(model.columns):
            low[i] = series(model.low, t, i) if model.on[t, i] else 0
            high[i] = series(model.high, t, i) if model.on[t, i] else 0
            if ramps and t and linked[t, i]:
                low[i], high[i] = (
                    clamp(output[t - 1, i] - down[i] * model.hours[t], low[i], high[i]),
                    clamp(output[t - 1, i] + up[i] * model.hours[t], low[i], high[i]))
            output[t, i] = min(output[t, i], high[i]) if output[t, i] > low[i] else low[i]
        for b in range(0 if rebalance else model.balances):
            worst = max(worst, fabs(model.demand[t, b] - model.delivered(t, b, output)))
        for b in range(model.balances if rebalance else 0):
            for _ in range(30 if model.has_losses else 1):
                miss, room = model.demand[t, b] - model.delivered(t, b, output), 0
                for i in range(model.first_column[b], model.first_column[b + 1]):
                    room += high[i] - output[t, i] if miss > 0 else output[t, i] - low[i]
                if fabs(miss) < 1e-9 or room <= 0:
                    break
                for i in range(model.first_column[b], model.first_column[b + 1]):
                    output[t, i] += min(fabs(miss) / room, 1) * (
                        (high[i] if miss > 0 else low[i]) - output[t, i])
    return worst
