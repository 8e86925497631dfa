# One row's price, where straight segments give the dual corners that Newton's method cannot turn.
# Without it, a week of tabled units under one cap takes over four times as long.

from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy

from ecdcore.base.lanes cimport LANES, LaneRows, Lanes, clamp, empty, index
from ecdcore.dispatch.blocks cimport Piece
from ecdcore.dispatch.sweep cimport RETOTAL
from ecdcore.form.codes cimport CONVERGED, STALLED, STOPPED, UNREACHABLE
from ecdcore.prices.dual cimport ROW_TOLERANCE, Dual

cdef enum:
    MAX_SECANTS = 5

cdef struct Tangent:  # to the dual, along the row's price
    double price
    double value
    double slope


cdef int cut_planes(Dual search) noexcept nogil:
    """Find the price of the one row in play, from tangents to the dual on either side."""
    cdef Tangent low, high, here, last
    cdef double price, secant, ceiling, peak
    cdef index r, row = -1, secants = MAX_SECANTS
    for r in range(search.model.rows):
        if not search.is_met(r) or 0 < search.price[r] < search.model.row_penalty[r]:
            if row >= 0:
                return STALLED
            row = r
    if row < 0:
        return CONVERGED
    low = high = here = Tangent(-1, 0, 0)  # none yet
    peak, ceiling = INFINITY, search.model.row_penalty[row]
    for _ in range(200):
        if not search.convex:
            return STALLED
        last, here = here, Tangent(search.price[row], search.dual, search.overrun[row])
        if search.is_met(row):
            return CONVERGED if search.meets_rows() else STALLED
        if here.slope == low.slope or here.slope == high.slope:
            secants = 0  # down to single corners
        if here.slope > 0:
            low = here
        else:
            high = here
        if peak - search.dual <= 2e-15 * (
                fabs(search.objective) + here.price * search.model.row_scale[row]):
            return blend(search, row, here, high if here.slope > 0 else low)
        if low.price < 0:
            price = 0
        elif high.price < 0:
            price = min(max(4 * low.price, 0.5 * search.price_scale(row)), ceiling)
            if search.is_hopeless(row, price):
                return UNREACHABLE
        else:
            price = clamp(low.price + (high.value - low.value - high.slope * (
                high.price - low.price)) / (low.slope - high.slope), low.price, high.price)
            if price < 1e-11 * search.price_scale(row):
                price = low.price
            peak = low.value + low.slope * (price - low.price)
            # While many corners remain the dual is nearly smooth, and secants are faster.
            secant = (
                here.price - here.slope * (here.price - last.price) / (here.slope - last.slope))
            if secants and low.price < secant < high.price:
                price, peak, secants = secant, INFINITY, secants - 1
        if search.deadline.spent():
            return STOPPED
        search.price[row] = price
        search.evaluate()
    return STALLED


cdef int blend(Dual search, index row, Tangent here, Tangent other) noexcept nogil:
    if search.model.has_losses or search.deadline.spent():
        return STALLED if search.model.has_losses else STOPPED
    with gil:
        try:
            return mix(search, row, here, other)
        except BaseException as error:
            search.deadline.fail(error)
            return STOPPED


cdef int mix(Dual search, index row, Tangent here, Tangent other) except -1:
    cdef LaneRows spare = LaneRows(search.blocks.count * search.blocks.segments)
    cdef double[:, ::1] spare_lam = empty((search.model.balances, search.sweep.lam.shape[1]))
    with nogil:
        return mix_into(search, row, here, other, spare, spare_lam)


cdef int mix_into(Dual search, index row, Tangent here, Tangent other, LaneRows spare,
                  double[:, ::1] spare_lam) noexcept nogil:
    """Mix the present dispatch with the other side's, so that the row is met exactly."""
    cdef double dual = search.dual, slack = search.slack, share, near, far
    cdef Lanes other_side
    cdef Piece* piece
    cdef index block, j, k, lam_size = search.sweep.lam.shape[1]
    for block in range(search.blocks.count):
        for j in range(search.blocks.position[block, search.blocks.segments]):
            memcpy(spare.at(block * search.blocks.segments + j),
                   search.blocks.piece(block, j).used, sizeof(Lanes))
    memcpy(&spare_lam[0, 0], &search.sweep.lam[0, 0],
           search.model.balances * lam_size * sizeof(double))
    search.price[row] = other.price
    search.evaluate()
    # `share` of the way from the other side to here. Curved segments need further steps.
    near, far = here.slope, search.overrun[row]
    for _ in range(8):
        if far * near >= 0 or fabs(far) <= ROW_TOLERANCE * search.model.row_scale[row]:
            break
        share = far / (far - near)
        for block in range(search.blocks.count):
            for j in range(search.blocks.position[block, search.blocks.segments]):
                piece = search.blocks.piece(block, j)
                other_side = spare.at(block * search.blocks.segments + j)[0]
                for k in range(LANES):
                    piece.used[k] += share * (other_side.at[k] - piece.used[k])
        search.sweep.run(RETOTAL)
        search.add_up()
        far = search.overrun[row]
    memcpy(&search.sweep.lam[0, 0], &spare_lam[0, 0],
           search.model.balances * lam_size * sizeof(double))
    search.price[row], search.dual, search.slack = here.price, dual, slack
    search.sweep.has_lambda_slope = False
    return CONVERGED if search.meets_rows() else STALLED
