# Newton's method on a block's outputs and λ, with the whole B matrix. The penalty factors alone
# take three times as many sweeps. It proves nothing: they still make the last sweep, and judge it.
#
# Over the free pieces, H = F'' + 2λB. Three kinds of row are put under H: the delivery
# δ = 1 − dLoss/dP, the gradient F' − λδ, and each family's slope. One LDL elimination then leaves
# −u·H⁻¹·v in the corner for each pair of them, and those give the step in λ and the curvature.
# The prices' own step needs every block, so the outputs follow it in the next sweep.

cimport cython
from libc.math cimport fabs

from ecdcore.base.lanes cimport (
    INDEX, LANES, LaneRows, Lanes, add_product, any_lane, clamp, empty, fill, index,
)
from ecdcore.dispatch.blocks cimport Blocks, Piece, lanes_at
from ecdcore.form.codes cimport FAMILIES, OBJECTIVE
from ecdcore.form.curves cimport Cubic, cubic_rise, cubic_slope

cdef enum:  # the rows under H
    DELIVERY = 0
    GRADIENT = 1
    SLOPES = 2

cdef double LONGEST_STEP = 0.25  # of λ; a period with no free unit would ask for any length


@cython.final
cdef class LossNewton:
    """Each thread has its own. Every column must be a single polynomial."""

    def __cinit__(self, Blocks blocks, LaneRows response):
        self.blocks, self.response = blocks, response
        self.stride = blocks.segments + SLOPES + blocks.model.families
        self.matrix, self.work = LaneRows(self.stride * self.stride), LaneRows(2 * self.stride)
        self.pieces = LaneRows(blocks.segments * (sizeof(Linearised) // sizeof(Lanes)))
        self.moving, self.column = empty((2, blocks.segments), INDEX)

    cdef void follow(self, index block, const double[:, ::1] last_price) noexcept nogil:
        """Move the outputs with the prices, and back inside their ranges."""
        cdef Piece* pieces = self.blocks.piece(block, 0)
        cdef const Lanes* response
        cdef Lanes change
        cdef index f, j, k, count = self.blocks.first_piece[block, 1]
        for f in range(self.blocks.model.families):
            response = self.responses(block, f)
            for k in range(LANES):
                change.at[k] = (self.blocks.price[f, block * LANES + k]
                                - last_price[f, block * LANES + k])
            if any_change(&change):
                for j in range(count):
                    add_product(<Lanes*>pieces[j].used, &change, &response[j])
        for j in range(count):
            for k in range(LANES):
                pieces[j].used[k] = clamp(pieces[j].used[k], 0, pieces[j].width[k])

    cdef void linearise(self, index block, const Lanes* lam) noexcept nogil:
        """Also sets the families' rates, and the MW that are missing."""
        cdef const Piece* pieces = self.blocks.piece(block, 0)
        cdef const index* columns = &self.blocks.segment[block, 0]
        cdef const double* row
        cdef Linearised* own = <Linearised*>self.pieces.at(0)
        cdef Linearised now
        cdef Lanes* slopes = self.work.at(0)
        cdef Lanes coupling, missing, price, rate, slope, lam_now = lam[0]
        cdef Cubic terms
        cdef double factor
        cdef index f, i, j, k, n, count = self.blocks.first_piece[block, 1]
        cdef index families = self.blocks.model.families
        self.block, self.size = block, 0
        self.blocks.gather(self.blocks.model.demand, block, 0, &missing)
        for f in range(FAMILIES, FAMILIES + families):
            lanes_at(self.blocks.rates, f, block)[0] = lanes_at(self.blocks.base, f, block)[0]
        for j in range(count):
            for k in range(LANES):
                slope.at[k] = pieces[j].low[k] + pieces[j].used[k]
            own[j].mw = slope
        for j in range(count):
            i, now.mw = columns[j], own[j].mw
            row = &self.blocks.model.loss_matrix[i, 0]
            fill(&coupling, 0)
            for n in range(count):
                factor = row[columns[n]]
                for k in range(LANES):
                    coupling.at[k] += factor * own[n].mw.at[k]
            terms = (<Cubic*>&self.blocks.table.terms[OBJECTIVE, i, 0])[0]
            factor = 1 - self.blocks.model.loss_linear[i]
            for k in range(LANES):
                missing.at[k] -= now.mw.at[k] * (factor - coupling.at[k])
                now.delivery.at[k] = factor - 2 * coupling.at[k]
                now.gradient.at[k] = (cubic_slope(&terms, now.mw.at[k])
                                      - lam_now.at[k] * now.delivery.at[k])
                now.bend.at[k] = 2 * terms.c + 6 * terms.d * now.mw.at[k]
            for f in range(families):
                terms = (<Cubic*>&self.blocks.table.terms[FAMILIES + f, i, 0])[0]
                price = lanes_at(self.blocks.price, f, block)[0]
                rate = lanes_at(self.blocks.rates, FAMILIES + f, block)[0]
                for k in range(LANES):
                    slope.at[k] = cubic_slope(&terms, now.mw.at[k])
                    now.gradient.at[k] += price.at[k] * slope.at[k]
                    now.bend.at[k] += price.at[k] * (2 * terms.c + 6 * terms.d * now.mw.at[k])
                    rate.at[k] += cubic_rise(&terms, pieces[j].low[k], pieces[j].used[k])
                lanes_at(self.blocks.rates, FAMILIES + f, block)[0], slopes[f] = rate, slope
            for k in range(LANES):
                now.free.at[k] = 1 if (
                    ((pieces[j].used[k] > 0) | (now.gradient.at[k] < 0))
                    & ((pieces[j].used[k] < pieces[j].width[k]) | (now.gradient.at[k] > 0))
                    & (pieces[j].width[k] > 0)) else 0
            own[j] = now
            if any_lane(&now.free):
                # The rows under H wait at the foot of the matrix, since its size is not yet known.
                n = self.blocks.segments
                masked(self.entry(n + DELIVERY, self.size), &now.delivery, &now.free)
                masked(self.entry(n + GRADIENT, self.size), &now.gradient, &now.free)
                for f in range(families):
                    masked(self.entry(n + SLOPES + f, self.size), &slopes[f], &now.free)
                self.moving[self.size], self.column[self.size] = j, i
                self.size += 1
        for k in range(LANES):
            self.missing.at[k] = missing.at[k] + self.blocks.model.loss_constant

    cdef void factorise(self, const Lanes* lam) noexcept nogil:
        """Column by column. A row holds L·D until its own turn comes, and L after it."""
        cdef const Linearised* own = <Linearised*>self.pieces.at(0)
        cdef const double* losses
        cdef Lanes* scaled = self.work.at(0)
        cdef Lanes* inverse = self.work.at(self.stride)
        cdef Lanes* row
        cdef Lanes total, weight, free
        cdef double factor, least = 1e-12 * self.blocks.model.slope_scale
        cdef index i, j, k, n, size = self.size, foot = self.blocks.segments
        for j in range(size):
            row, free = self.entry(j, 0), own[self.moving[j]].free
            losses = &self.blocks.model.loss_matrix[self.column[j], 0]
            for n in range(j):
                masked(&scaled[n], &row[n], &inverse[n])
            factor = losses[self.column[j]]
            for k in range(LANES):
                weight.at[k] = 2 * lam.at[k] * free.at[k]
                total.at[k] = own[self.moving[j]].bend.at[k] + weight.at[k] * factor
            total = less_product(&total, row, scaled, j)
            for k in range(LANES):
                total.at[k] = free.at[k] / max(total.at[k], least)
            inverse[j] = total
            for n in range(j):
                row[n] = scaled[n]
            for i in range(j + 1, size):
                factor, free = losses[self.column[i]], own[self.moving[i]].free
                for k in range(LANES):
                    total.at[k] = factor * weight.at[k] * free.at[k]
                self.entry(i, j)[0] = less_product(&total, self.entry(i, 0), scaled, j)
            for i in range(foot, self.stride):
                self.entry(i, j)[0] = less_product(self.entry(i, j), self.entry(i, 0), scaled, j)
        fill(&total, 0)
        for j in range(foot, self.stride):
            row = self.entry(j, 0)
            for n in range(size):
                masked(&scaled[n], &row[n], &inverse[n])
            for i in range(j, self.stride):
                self.entry(i, j)[0] = less_product(&total, self.entry(i, 0), scaled, size)
            for n in range(size):
                row[n] = scaled[n]

    cdef Lanes step(self, Lanes* lam, double[:, ::1] lambda_slope,
                    double[:, ::1] curvature) noexcept nogil:
        """Move λ, the outputs and the rates. Return about what the move was worth, in $/h."""
        cdef Piece* pieces = self.blocks.piece(self.block, 0)
        cdef const Lanes* moves = self.work.at(0)
        cdef Lanes* response
        cdef Lanes give, move, worth, slope, total
        cdef index f, g, j, k, pair = 0, foot = self.blocks.segments
        cdef index first = foot + DELIVERY, second = foot + GRADIENT, rest = foot + SLOPES
        cdef Lanes pulled = self.entry(second, first)[0], spread = self.entry(second, second)[0]
        for k in range(LANES):
            give.at[k] = 1e-100 - self.entry(first, first).at[k]
            move.at[k] = clamp((self.missing.at[k] - pulled.at[k]) / give.at[k],
                               -LONGEST_STEP * lam.at[k], LONGEST_STEP * lam.at[k])
            worth.at[k] = fabs(spread.at[k]) + fabs(move.at[k] * self.missing.at[k])
            lam.at[k] += move.at[k]
        self.solve(second, &move)
        for j in range(self.size):
            for k in range(LANES):
                total.at[k] = pieces[self.moving[j]].used[k] + moves[j].at[k]
            (<Lanes*>pieces[self.moving[j]].used)[0] = total
        for f in range(self.blocks.model.families):
            total = lanes_at(self.blocks.rates, FAMILIES + f, self.block)[0]
            pulled, spread = self.entry(rest + f, first)[0], self.entry(rest + f, second)[0]
            for k in range(LANES):
                total.at[k] += spread.at[k] - move.at[k] * pulled.at[k]
                slope.at[k] = -pulled.at[k] / give.at[k]
            lanes_at(self.blocks.rates, FAMILIES + f, self.block)[0] = total
            lanes_at(lambda_slope, f, self.block)[0] = slope
            for g in range(f + 1):
                pulled, spread = self.entry(rest + g, first)[0], self.entry(rest + f, rest + g)[0]
                for k in range(LANES):
                    total.at[k] = slope.at[k] * pulled.at[k] - spread.at[k]
                lanes_at(curvature, pair, self.block)[0] = total
                pair += 1
            self.solve(rest + f, &slope)
            response = self.responses(self.block, f)
            for j in range(self.blocks.first_piece[self.block, 1]):
                fill(&response[j], 0)
            for j in range(self.size):
                response[self.moving[j]] = moves[j]
        return worth

    cdef inline void solve(self, index row, const Lanes* lambda_step) noexcept nogil:
        """Leave H⁻¹(δ·lambda_step − that row) in `work`."""
        cdef const Lanes* delivery = self.entry(self.blocks.segments + DELIVERY, 0)
        cdef const Lanes* given = self.entry(row, 0)
        cdef const Lanes* factors
        cdef Lanes* moves = self.work.at(0)
        cdef Lanes total, known
        cdef index j, k, n
        for j in range(self.size):
            for k in range(LANES):
                total.at[k] = lambda_step.at[k] * delivery[j].at[k] - given[j].at[k]
            moves[j] = total
        for j in range(self.size - 1, 0, -1):
            factors = self.entry(j, 0)
            for k in range(LANES):
                known.at[k] = -moves[j].at[k]
            for n in range(j):
                add_product(&moves[n], &factors[n], &known)


cdef inline void masked(Lanes* result, const Lanes* values, const Lanes* mask) noexcept nogil:
    cdef Lanes product
    cdef index k
    for k in range(LANES):
        product.at[k] = values.at[k] * mask.at[k]
    result[0] = product


cdef inline Lanes less_product(const Lanes* start, const Lanes* a, const Lanes* b,
                               index count) noexcept nogil:
    cdef Lanes total = start[0]
    cdef index k, n
    for n in range(count):
        for k in range(LANES):
            total.at[k] -= a[n].at[k] * b[n].at[k]
    return total


cdef inline bint any_change(const Lanes* change) noexcept nogil:
    cdef Lanes size
    cdef index k
    for k in range(LANES):
        size.at[k] = fabs(change.at[k])
    return any_lane(&size)
