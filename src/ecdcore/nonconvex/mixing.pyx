# The cheapest mix of known dispatches that keeps the rows: Dantzig and Wolfe's master program.

from libc.math cimport INFINITY, fabs

import numpy as np

from ecdcore.base.deadline cimport Deadline
from ecdcore.base.lanes cimport index, zeros
from ecdcore.form.codes cimport CONVERGED
from ecdcore.form.model cimport Model
from ecdcore.simplex.pivots cimport Pivots
from ecdcore.simplex.program cimport Program

from ecdcore.base import tolerances

cdef double HARD = 1e6  # times a family's price scale: what passing a hard row costs
cdef double TOLERANCE = tolerances.ROW_AIM  # of a row's scale

cdef enum:
    ROWS_A_ROUND = 32


def best_mix(Model model, problem, const index[::1] block, const double[:, ::1] amounts,
             Deadline deadline):
    """Each dispatch has a block, in rising order, and its hourly objective and families.

    Return each one's weight, the rows' prices, the mix's objective with the rows' penalties, and
    whether it keeps the hard rows.
    """
    cdef Program program = Program(model, problem, False)
    cdef double[::1] prices = zeros(model.rows)
    cdef double[::1] overrun = zeros(model.rows)
    cdef double value = 0
    cdef index r, k, n
    cdef bint is_met = True
    add_slices(program, block, amounts)
    cdef Pivots pivots = Pivots(program)
    for n in range(program.groups):
        pivots.start_group(n, 0, 1e-13 * program.least[n], program.is_balance(n))
    is_left_out = np.ones(model.rows, bool)
    while pivots.settle(deadline, 0) == CONVERGED:
        measure(program, amounts, overrun)
        passed = np.asarray(overrun) / np.asarray(model.row_scale) * is_left_out
        worst = np.argsort(-passed, kind="stable")[:ROWS_A_ROUND + program.rows // 2]
        worst = worst[passed[worst] > TOLERANCE]
        if not len(worst):
            break
        is_left_out[worst] = False
        for r in worst:
            add_row(program, r, amounts, overrun[r])
    measure(program, amounts, overrun)
    for n in range(program.rows):
        prices[program.label[n]] = (
            min(max(program.price[n], 0), program.penalty[n]) / program.scale[n])
    for k in range(program.slices):
        value += program.used[k] * amounts[k, 0] * model.hours[block[k] // model.balances]
    for r in range(model.rows):
        if overrun[r] > 2 * TOLERANCE * model.row_scale[r]:
            value += penalty(model, r) * overrun[r]
            is_met &= model.row_penalty[r] < INFINITY or overrun[r] < 5e-9 * model.row_scale[r]
    return np.maximum(program.used, 0), np.asarray(prices), value, is_met


cdef double penalty(Model model, index r) noexcept:
    if model.row_penalty[r] < INFINITY:
        return model.row_penalty[r]
    return HARD * model.price_scale[model.row_family[r]]


cdef int add_slices(Program program, const index[::1] block,
                    const double[:, ::1] amounts) except -1:
    """A slice for each dispatch, costed from its block's cheapest, whose size is `least`."""
    cdef index g, n, k = 0, t
    cdef double least
    program.allot(block.shape[0])
    for g in range(program.groups):
        program.first_slice[g], least, t = k, INFINITY, g // program.sides
        while k < block.shape[0] and program.is_balance(g) and block[k] == g - t:
            least = min(least, amounts[k, 0])
            k += 1
        for n in range(program.first_slice[g], k):
            program.group[n], program.width[n] = g, 2
            program.cost[n] = program.model.hours[t] * (amounts[n, 0] - least)
            program.least[g] = program.model.hours[t] * (fabs(least) + program.model.slope_scale)
    return program.close_slices(k)


cdef int add_row(Program program, index r, const double[:, ::1] amounts, double overrun) except -1:
    cdef Model model = program.model
    cdef index g, k, t, f = 1 + model.row_family[r]
    cdef index first = model.row_start[r] * program.sides, stop = model.row_stop[r] * program.sides
    program.make_room(program.first_slice[stop] - program.first_slice[first])
    for g in range(first, stop):
        t = g // program.sides
        for k in range(program.first_slice[g], program.first_slice[g + 1]):
            program.put(k, model.hours[t] * model.row_share(r, t) * (
                amounts[k, f] - amounts[program.first_slice[g], f]))
    program.close_row(r, overrun, penalty(model, r), TOLERANCE * model.row_scale[r])
    return 0


cdef int measure(Program program, const double[:, ::1] amounts, double[::1] overrun) except -1:
    cdef Model model = program.model
    cdef double[:, ::1] running = zeros((model.families, model.periods + 1))
    cdef index t, f, k, r
    for f in range(model.families):
        for t in range(model.periods):
            running[f, t + 1] = running[f, t]
            for k in range(program.first_slice[t * program.sides],
                           program.first_slice[(t + 1) * program.sides]):
                running[f, t + 1] += model.hours[t] * program.used[k] * amounts[k, 1 + f]
    for r in range(model.rows):
        overrun[r] = model.row_total(r, running, model.row_family[r]) - model.row_bound[r]
    return 0
