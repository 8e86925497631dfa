# Which columns would take the next MW.

from libc.math cimport INFINITY, fabs

from ecdcore.base.lanes cimport empty, index, zeros
from ecdcore.form.codes cimport FAMILIES
from ecdcore.form.model cimport KNOT_TOLERANCE, Model, series


def marginal_give(Model model, const double[:, ::1] output, const double[::1] row_price,
                  const double[:, ::1] room):
    """dP/dλ of the columns that offer the cheapest next MW, and 0 for the rest.

    It covers the periods of `room`, the MW by which each column can rise. A straight segment gives
    far more than any curve, in proportion to its width; but one that is not begun waits for any
    that is.
    """
    cdef index periods = room.shape[0], t, i, b, f, r, s
    result = zeros((periods, model.columns))
    cdef double[:, ::1] give = result, price = zeros((periods, model.families))
    cdef double[::1] offer = empty(model.columns), begun = empty(model.columns)
    cdef bint some_begun
    cdef double mw, bend, width, cheapest, scale
    for r in range(model.rows):
        if row_price[r] > 0:
            for t in range(model.row_start[r], min(model.row_stop[r], periods)):
                price[t, model.row_family[r]] += row_price[r] * model.row_share(r, t)
    for t in range(periods):
        for b in range(model.balances):
            cheapest = INFINITY
            for i in range(model.first_column[b], model.first_column[b + 1]):
                offer[i] = INFINITY
                if not model.on[t, i] or room[t, i] <= KNOT_TOLERANCE:
                    continue
                mw = output[t, i]
                s = model.table.segment_at(i, mw + KNOT_TOLERANCE)
                offer[i] = model.objective_slope(t, i, s, mw)
                bend = model.objective_bend(t, i, s, mw)
                for f in range(model.families):
                    if not model.counts(f, t, i):
                        continue
                    offer[i] += price[t, f] * model.table.slope(FAMILIES + f, s, mw)
                    bend += price[t, f] * model.table.bend(FAMILIES + f, s, mw)
                if model.has_losses:
                    offer[i] /= 1 - model.loss_linear[i] - 2 * model.coupling(t, i, output)
                width = (min(model.table.end[s], series(model.high, t, i))
                         - max(model.table.start[s], series(model.low, t, i)))
                give[t, i] = 1 / max(bend, 1e-9 * model.slope_scale / max(width, KNOT_TOLERANCE))
                begun[i] = 0 if bend else 1 if mw > KNOT_TOLERANCE + max(
                    model.table.start[s], series(model.low, t, i)) else -1
                cheapest = min(cheapest, offer[i])
            scale, some_begun = max(fabs(cheapest), 1e-3 * model.slope_scale), False
            for i in range(model.first_column[b], model.first_column[b + 1]):
                if not offer[i] <= cheapest + 2e-6 * scale:
                    give[t, i] = 0
                some_begun |= give[t, i] > 0 and begun[i] > 0
            for i in range(model.first_column[b], model.first_column[b + 1]):
                if some_begun and begun[i] < 0:
                    give[t, i] = 0
    return result
