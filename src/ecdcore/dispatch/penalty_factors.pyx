# B-matrix losses, by linearising them around the last dispatch.
#
# Updating the penalty factors alone swings for ever when cost curves are flat. So each column is
# also pulled towards its last output, with the curvature that the losses showed along the last
# step (a Barzilai-Borwein step). If that has not settled after SPECTRAL_ROUNDS, the pull becomes
# one that dominates B, which is slower but cannot swing.
#
# A column's penalty factor is 1 / (1 − dLoss/dP), and it runs where factor × incremental cost = λ.
# It stops when the last linearisation's slopes were right to 2e-9 of λ in every period.

cimport cython
from libc.math cimport fabs, sqrt

from ecdcore.base.lanes cimport LANES, LaneRows, Lanes, clamp, empty, fill, index, zeros
from ecdcore.dispatch.blocks cimport Blocks, Piece, Scratch, lanes_at
from ecdcore.dispatch.lambda_search cimport Search
from ecdcore.dispatch.supply cimport Offer, Offers
from ecdcore.dispatch.totals cimport collect_outputs


cdef inline Lanes* add_pull(const Pull* pull, const Piece* piece, index s,
                            Offer* offer) noexcept nogil:
    """Also returns the column's delivery."""
    cdef index k, i = pull.column[s]
    cdef Lanes anchor = pull.anchor[i]
    cdef double diagonal = pull.diagonal[i]
    for k in range(LANES):
        offer.first[k] += pull.strength.at[k] * diagonal * (piece.low[k] - anchor.at[k])
        offer.bend[k] += pull.strength.at[k] * diagonal
    return &pull.delivery[i]


@cython.final
cdef class PenaltyFactors:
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
        cdef Lanes coupling, offset, along, norm, error, span, low, high, on
        cdef Lanes pull = lanes_at(self.state, PULL, block)[0]
        cdef Lanes* mw
        cdef Lanes* anchor
        cdef Lanes* delivery
        cdef double factor, fresh, moved, change, width, least, scale = self.model.slope_scale
        cdef index i, k
        collect_outputs(self.blocks, block, scratch.columns.at(0))
        fill(&offset, self.model.loss_constant)
        fill(&along, 0)
        fill(&norm, 1e-300)
        fill(&error, 0)
        fill(&span, 0)
        for i in range(self.model.columns):
            if not self.blocks.on[block, i]:
                continue
            self.couple(i, scratch.columns.at(0), &coupling)
            self.blocks.gather_on(block, i, &on)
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
                offset.at[k] += on.at[k] * low.at[k] * (1 - fresh) - mw.at[k] * coupling.at[k]
                along.at[k] += 0.5 * moved * change
                norm.at[k] += factor * moved * moved
                # The gradient by which the true Lagrangian differs from the one just minimised.
                error.at[k] += width * fabs(lam.at[k] * change - pull.at[k] * factor * moved)
                span.at[k] += width
                coupling.at[k] = fresh
            anchor[0] = mw[0]
            delivery[0] = coupling
        least = 1e-3 if self.rounds < SPECTRAL_ROUNDS and not self.reciprocal else self.dominant
        for k in range(LANES):
            pull.at[k] = 2 * clamp(along.at[k] / norm.at[k], least, self.dominant) * max(
                fabs(lam.at[k]), 1e-6 * scale)
            span.at[k] *= 2e-9 * max(fabs(lam.at[k]), 1e-3 * scale)
            span.at[k] = 1 if (fabs(along.at[k]) > 1e-9) | (error.at[k] > span.at[k]) else 0
            error.at[k] += fabs(lam.at[k] * along.at[k])
        lanes_at(self.state, PULL, block)[0] = pull
        lanes_at(self.state, OFFSET, block)[0] = offset
        lanes_at(self.state, SLACK, block)[0] = error
        lanes_at(self.state, UNSETTLED, block)[0] = span

    cdef inline void couple(self, index i, const Lanes* mw, Lanes* result) noexcept nogil:
        """Row i of B times the outputs, in two sums so that the additions overlap."""
        cdef const double* row = &self.model.loss_matrix[i, 0]
        cdef Lanes even, odd
        cdef double first, second
        cdef index pair, k, last = self.model.columns - 1
        fill(&even, 0)
        first = 0 if last & 1 else row[last]
        for k in range(LANES):
            odd.at[k] = first * mw[last].at[k]
        for pair in range((last + 1) >> 1):
            first, second = row[2 * pair], row[2 * pair + 1]
            for k in range(LANES):
                even.at[k] += first * mw[2 * pair].at[k]
                odd.at[k] += second * mw[2 * pair + 1].at[k]
        for k in range(LANES):
            result.at[k] = even.at[k] + odd.at[k]

    cdef void adjust_offers(self, Offers offers, index block, Search* search) noexcept nogil:
        """Add the pull, and restate the offers and the need in MW delivered."""
        cdef Pull pull = self.pull_in(block)
        cdef Lanes delivery
        cdef Offer* offer
        cdef double inverse, weight
        cdef index j, k, e
        self.restate_need(block, <Lanes*>search.need)
        for j in range(offers.count):
            offer = offers.at(j)
            delivery = add_pull(
                &pull, self.blocks.piece(block, j), self.blocks.segment[block, j], offer)[0]
            for k in range(LANES):
                inverse = 1 / delivery.at[k]
                weight = delivery.at[k] if self.reciprocal else inverse
                offer.first[k] *= weight
                offer.bend[k] *= weight * inverse
                offer.cubic[k] *= weight * inverse * inverse
                offer.width[k] *= delivery.at[k]
            for e in range(0, 2 * offers.exponentials, 2):
                for k in range(LANES):
                    offers.growth[j, e, k] *= (delivery.at[k] if self.reciprocal
                                               else 1 / delivery.at[k])
                    offers.growth[j, e + 1, k] /= delivery.at[k]

    cdef void read_offers(self, Offers offers, index block) noexcept nogil:
        """Turn MW delivered back into MW generated."""
        cdef Lanes delivery
        cdef Piece* piece
        cdef Offer* offer
        cdef index i, j, k
        for j in range(offers.count):
            i = self.blocks.column[self.blocks.segment[block, j]]
            piece, offer = self.blocks.piece(block, j), offers.at(j)
            delivery = self.of(self.delivery, block, i)[0]
            for k in range(LANES):
                piece.used[k] = (piece.width[k] if offer.used[k] == offer.width[k]
                                 else offer.used[k] / delivery.at[k])

    cdef void value_pull(self, index block) noexcept nogil:
        cdef Lanes pull = lanes_at(self.state, PULL, block)[0], anchor, value
        cdef Piece* piece
        cdef double diagonal
        cdef index i, j, k
        fill(&value, 0)
        for j in range(self.blocks.first_piece[block, 1]):
            i = self.blocks.column[self.blocks.segment[block, j]]
            piece = self.blocks.piece(block, j)
            anchor, diagonal = self.of(self.anchor, block, i)[0], self.diagonal[i]
            for k in range(LANES):
                value.at[k] += pull.at[k] * diagonal * piece.used[k] * (
                    piece.low[k] - anchor.at[k] + 0.5 * piece.used[k])
        lanes_at(self.state, PULL_VALUE, block)[0] = value

    cdef bint settled(self, index first, index stop) noexcept nogil:
        cdef index t
        for t in range(first * LANES, stop * LANES):
            if self.state[UNSETTLED, t]:
                return False
        return True
