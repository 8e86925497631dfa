# One row's price, where straight segments give the dual corners that Newton's method cannot turn.

cdef enum:
    MAX_SECANTS = 5

cdef struct Tangent:  # to the dual, along the row's price
    double price
    double value
    double slope


cdef int cut_planes(PriceSearch search) noexcept nogil:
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
            if price > PRICE_CEILING * search.price_scale(row) and ceiling == INFINITY:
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
        if search.watch.spent():
            return STOPPED
        search.price[row] = price
        search.evaluate()
    return STALLED


cdef int blend(PriceSearch search, index row, Tangent here, Tangent other) noexcept nogil:
    """Mix the present dispatch with the other side's, so that the row is met exactly."""
    cdef double dual = search.dual, slack = search.slack, share, near, far
    cdef Lanes other_side
    cdef Piece* piece
    cdef index block, j, k, lam_size = search.sweep.lam.shape[1]
    if search.model.has_losses or search.watch.spent():
        return STALLED if search.model.has_losses else STOPPED
    with gil:
        try:
            search.spare = LaneRows(search.blocks.count * search.blocks.segments)
            search.spare_lam = empty((search.model.balances, lam_size))
        except BaseException as error:
            search.watch.fail(error)
            return STOPPED
    for block in range(search.blocks.count):
        for j in range(search.blocks.position[block, search.blocks.segments]):
            memcpy(search.spare.at(block * search.blocks.segments + j),
                   search.blocks.piece(block, j).used, sizeof(Lanes))
    memcpy(&search.spare_lam[0, 0], &search.sweep.lam[0, 0],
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
                other_side = search.spare.at(block * search.blocks.segments + j)[0]
                for k in range(LANES):
                    piece.used[k] += share * (other_side.at[k] - piece.used[k])
        search.sweep.run(RETOTAL)
        search.add_up()
        far = search.overrun[row]
    memcpy(&search.sweep.lam[0, 0], &search.spare_lam[0, 0],
           search.model.balances * lam_size * sizeof(double))
    search.price[row], search.dual, search.slack = here.price, dual, slack
    search.sweep.has_lean = False
    return CONVERGED if search.meets_rows() else STALLED
