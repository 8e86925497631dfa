# B-matrix losses, by linearising them around the last dispatch.
#
# Updating the penalty factors alone swings for ever when cost curves are flat. So each column is
# also pulled towards its last output, with the curvature that the losses showed along the last
# step (a Barzilai-Borwein step). If that has not settled after SPECTRAL_ROUNDS, the pull becomes
# one that dominates B, which is slower but cannot swing.

cdef enum:
    SPECTRAL_ROUNDS = 150
    MAX_LOSS_ROUNDS = 5000

cdef enum:  # what is kept for each period
    PULL = 0
    PULL_VALUE = 1  # its share of the objective minimised
    OFFSET = 2  # the linearised losses' constant
    SLACK = 3  # a bound on the hourly cost above the best
    UNSETTLED = 4
    LOSS_STATES = 5


@cython.final
cdef class PenaltyFactors:
    cdef Blocks blocks
    cdef Model model
    cdef LaneRows anchor, delivery  # by block and column: output; 1 − dLoss/dP there
    cdef double[:, ::1] state  # (PULL and so on, period)
    cdef double[::1] diagonal
    cdef double dominant
    cdef bint reciprocal  # weight by 1/pf, as the thesis's emission penalty factors do
    cdef index rounds

    def __cinit__(self, Blocks blocks, bint reciprocal):
        cdef double largest = 1e-300, row
        cdef index i, j, columns = blocks.model.columns
        self.blocks, self.model, self.reciprocal = blocks, blocks.model, reciprocal
        self.anchor = LaneRows(blocks.count * columns)
        self.delivery = LaneRows(blocks.count * columns)
        self.state = zeros((LOSS_STATES, blocks.padded))
        self.diagonal = empty(columns)
        for i in range(columns):
            largest = max(largest, self.model.loss_matrix[i, i])
        for i in range(columns):
            self.diagonal[i] = max(self.model.loss_matrix[i, i], 1e-6 * largest)
        for i in range(columns):
            row = 0
            for j in range(columns):
                row += fabs(self.model.loss_matrix[i, j]) / sqrt(self.diagonal[i]) / sqrt(
                    self.diagonal[j])
            self.dominant = max(self.dominant, row)

    cdef inline Lanes* of(self, LaneRows values, index block, index i) noexcept nogil:
        return values.at(block * self.model.columns + i)

    cdef void start(self, Scratch scratch, index block) noexcept nogil:
        """Linearise with every column at the same share of its range."""
        cdef Lanes share, nothing
        cdef Piece* piece
        cdef index i, j, k, pieces = self.blocks.first_piece[block, 1]
        fill(&share, 1e-100)
        fill(&nothing, 0)
        for j in range(pieces):
            for k in range(LANES):
                share.at[k] += self.blocks.piece(block, j).width[k]
        for k in range(LANES):
            share.at[k] = clamp((self.model.demand[self.blocks.period(block, k), 0]
                                 - self.blocks.least[0, block * LANES + k]) / share.at[k], 0, 1)
        for j in range(pieces):
            piece = self.blocks.piece(block, j)
            for k in range(LANES):
                piece.used[k] = share.at[k] * piece.width[k]
        for i in range(self.model.columns):
            fill(self.of(self.anchor, block, i), 0)
            fill(self.of(self.delivery, block, i), 1)
        fill(lanes_at(self.state, PULL, block), 0)
        self.update(scratch, block, &nothing)

    cdef void update(self, Scratch scratch, index block, const Lanes* lam) noexcept nogil:
        """Linearise at the present dispatch, and record how far off the last linearisation was."""
        cdef Lanes coupling, quadratic, along, norm, error, span, low, high, on
        cdef Lanes pull = lanes_at(self.state, PULL, block)[0]
        cdef Lanes* mw
        cdef Lanes* anchor
        cdef Lanes* delivery
        cdef double factor, fresh, moved, change, width
        cdef index i, j, k, t
        self.blocks.collect(block, scratch.columns)
        fill(&quadratic, 0)
        fill(&along, 0)
        fill(&norm, 1e-300)
        fill(&error, 0)
        fill(&span, 0)
        for i in range(self.model.columns):
            self.blocks.gather_on(block, i, &on)
            if not any_lane(&on):
                continue
            fill(&coupling, 0)
            for j in range(self.model.columns):
                factor, mw = self.model.loss_matrix[i, j], scratch.columns.at(j)
                for k in range(LANES):
                    coupling.at[k] += factor * mw.at[k]
            self.blocks.gather(self.model.low, block, i, &low)
            self.blocks.gather(self.model.high, block, i, &high)
            mw = scratch.columns.at(i)
            anchor, delivery = self.of(self.anchor, block, i), self.of(self.delivery, block, i)
            factor = self.diagonal[i]
            for k in range(LANES):
                fresh = max(1 - self.model.loss_linear[i] - 2 * coupling.at[k], 1e-6)
                moved = mw.at[k] - anchor.at[k]
                change = delivery.at[k] - fresh
                width = on.at[k] * (high.at[k] - low.at[k])
                quadratic.at[k] += mw.at[k] * coupling.at[k]
                along.at[k] += 0.5 * moved * change
                norm.at[k] += factor * moved * moved
                # The gradient by which the true Lagrangian differs from the one just minimised.
                error.at[k] += width * fabs(lam.at[k] * change - pull.at[k] * factor * moved)
                span.at[k] += width
                coupling.at[k] = fresh
            anchor[0] = mw[0]
            delivery[0] = coupling
        for k in range(LANES):
            t = block * LANES + k
            factor = (clamp(along.at[k] / norm.at[k], 1e-3, self.dominant)
                      if self.rounds < SPECTRAL_ROUNDS and not self.reciprocal else self.dominant)
            self.state[PULL, t] = 2 * factor * max(fabs(lam.at[k]), 1e-6 * self.model.slope_scale)
            self.state[OFFSET, t] = self.model.loss_constant - quadratic.at[k]
            self.state[SLACK, t] = error.at[k] + fabs(lam.at[k] * along.at[k])
            self.state[UNSETTLED, t] = (
                fabs(along.at[k]) > 1e-9 or error.at[k] > 2e-9 * span.at[k] * max(
                    fabs(lam.at[k]), 1e-3 * self.model.slope_scale))

    cdef void adjust_offers(self, Offers offers, index block, Search* search) noexcept nogil:
        """Add the pull, and restate the offers and the need in MW delivered."""
        cdef Lanes pull = lanes_at(self.state, PULL, block)[0], anchor, delivery, need
        cdef Piece* piece
        cdef Offer* offer
        cdef double inverse, weight, diagonal
        cdef index i, j, k, e, previous = -1
        for k in range(LANES):
            need.at[k] = (search.need[k] + self.blocks.least[0, block * LANES + k]
                          + self.state[OFFSET, block * LANES + k])
        for j in range(offers.count):
            i = self.blocks.column[self.blocks.segment[block, j]]
            piece, offer = self.blocks.piece(block, j), offers.at(j)
            anchor = self.of(self.anchor, block, i)[0]
            delivery = self.of(self.delivery, block, i)[0]
            diagonal = self.diagonal[i]
            if i != previous:
                for k in range(LANES):
                    need.at[k] -= delivery.at[k] * piece.low[k]
            previous = i
            for k in range(LANES):
                inverse = 1 / delivery.at[k]
                weight = delivery.at[k] if self.reciprocal else inverse
                offer.first[k] = weight * (
                    offer.first[k] + pull.at[k] * diagonal * (piece.low[k] - anchor.at[k]))
                offer.bend[k] = weight * inverse * (offer.bend[k] + pull.at[k] * diagonal)
                offer.cubic[k] *= weight * inverse * inverse
                offer.width[k] *= delivery.at[k]
            for e in range(0, 2 * offers.exponentials, 2):
                for k in range(LANES):
                    offers.growth[j, e, k] *= (delivery.at[k] if self.reciprocal
                                               else 1 / delivery.at[k])
                    offers.growth[j, e + 1, k] /= delivery.at[k]
        for k in range(LANES):
            search.need[k] = need.at[k]

    cdef void read_offers(self, Offers offers, index block) noexcept nogil:
        """Turn MW delivered back into MW generated, and value the pull."""
        cdef Lanes pull = lanes_at(self.state, PULL, block)[0], anchor, delivery, value
        cdef Piece* piece
        cdef Offer* offer
        cdef double diagonal
        cdef index i, j, k
        fill(&value, 0)
        for j in range(offers.count):
            i = self.blocks.column[self.blocks.segment[block, j]]
            piece, offer = self.blocks.piece(block, j), offers.at(j)
            anchor = self.of(self.anchor, block, i)[0]
            delivery = self.of(self.delivery, block, i)[0]
            diagonal = self.diagonal[i]
            for k in range(LANES):
                piece.used[k] = (piece.width[k] if offer.used[k] == offer.width[k]
                                 else offer.used[k] / delivery.at[k])
                value.at[k] += pull.at[k] * diagonal * piece.used[k] * (
                    piece.low[k] - anchor.at[k] + 0.5 * piece.used[k])
        lanes_at(self.state, PULL_VALUE, block)[0] = value

    cdef bint settled(self, index first, index stop) noexcept nogil:
        cdef index t
        for t in range(first * LANES, stop * LANES):
            if self.state[UNSETTLED, t]:
                return False
        return True
