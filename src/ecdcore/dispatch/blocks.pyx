# A model laid out in blocks of LANES periods.

cimport cython
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

import numpy as np

from ecdcore.base.lanes cimport (
    INDEX, LANES, LaneRows, Lanes, any_lane, clamp, empty, fill, index, zeros,
)
from ecdcore.dispatch.supply cimport Offers
from ecdcore.form.codes cimport FAMILIES, FUEL, OBJECTIVE
from ecdcore.form.model cimport Model

cdef index _bits, _lane

for _bits in range(1 << LANES):
    for _lane in range(LANES):
        SWITCHES[_bits].at[_lane] = _bits >> _lane & 1


cdef class Scratch:
    """One thread's working memory."""

    def __init__(self, Model model):
        cdef index segments = model.table.segments
        self.offers = Offers(segments, model.table.exponentials)
        self.slopes = LaneRows(model.families * segments)
        self.columns = LaneRows(model.columns)
        self.steady = empty(model.families, INDEX)
        self.varying = empty(model.families, INDEX)


@cython.final
cdef class Blocks:
    """Arrays shaped (..., periods) are padded to whole blocks with copies of the last period."""

    def __cinit__(self, Model model):
        cdef index i, s, f
        self.model, self.table = model, model.table
        self.segments = model.table.segments
        self.splits = self.segments > model.columns
        self.count = (model.periods + LANES - 1) // LANES
        self.padded = self.count * LANES
        self.storage = LaneRows(self.count * self.segments * (sizeof(Piece) // sizeof(Lanes)))
        self.segment = empty((self.count, self.segments), INDEX)
        self.first_piece = empty((self.count, model.balances + 1), INDEX)
        self.position = empty((self.count, self.segments + 1), INDEX)
        self.column = empty(self.segments, INDEX)
        self.span = zeros((model.families, 2), INDEX)
        self.on = empty((self.count, model.columns), np.uint8)
        self.least = empty((model.balances, self.padded))
        self.capacity = empty((model.balances, self.padded))
        self.base = empty((FAMILIES + model.families, self.padded))
        self.rates = empty((FAMILIES + model.families, self.padded))
        self.price = zeros((model.families, self.padded))
        for i in range(model.columns):
            for s in range(self.table.first[i], self.table.first[i + 1]):
                self.column[s] = i
        for f in range(model.families):
            for s in range(self.segments):
                if not self.table.is_zero(FAMILIES + f, s, 0):
                    if self.span[f, 1] == 0:
                        self.span[f, 0] = s
                    self.span[f, 1] = s + 1

    cdef void pack_commitment(self, index block) noexcept nogil:
        cdef const unsigned char* rows[LANES]
        cdef unsigned char* packed = &self.on[block, 0]
        cdef uint64_t word, bits
        cdef index i, k, size, columns = self.model.columns
        for k in range(LANES):
            rows[k] = &self.model.on[self.period(block, k), 0]
        # A flag is a byte of 0 or 1, so one shift moves eight columns' flags.
        for i in range(0, columns, 8):
            size, bits = min(columns - i, 8), 0
            if size < 8 <= columns:
                i, size = columns - 8, 8
            for k in range(LANES):
                word = 0
                if size == 8:
                    memcpy(&word, rows[k] + i, 8)
                else:
                    memcpy(&word, rows[k] + i, size)
                bits |= word << k
            memcpy(packed + i, &bits, size)

    cdef void lay_out(self, index block) noexcept nogil:
        """Cut the ranges into pieces, and total every curve at minimum output."""
        cdef Lanes on, low, high, least, capacity, holds
        cdef Piece* piece
        cdef double start, end
        cdef index b, i, s, k, c, j = 0
        self.pack_commitment(block)
        for c in range(OBJECTIVE, self.base.shape[0]):
            fill(lanes_at(self.base, c, block), 0)
        for b in range(self.model.balances):
            self.first_piece[block, b] = j
            fill(&least, 0)
            fill(&capacity, 0)
            for i in range(self.model.first_column[b], self.model.first_column[b + 1]):
                if not self.on[block, i]:
                    for s in range(self.table.first[i], self.table.first[i + 1]):
                        self.position[block, s] = j
                    continue
                self.gather_on(block, i, &on)
                self.gather(self.model.low, block, i, &low)
                self.gather(self.model.high, block, i, &high)
                for k in range(LANES):
                    low.at[k] *= on.at[k]
                    high.at[k] *= on.at[k]
                    least.at[k] += low.at[k]
                    capacity.at[k] += high.at[k] - low.at[k]
                for s in range(self.table.first[i], self.table.first[i + 1]):
                    piece = self.piece(block, j)
                    self.segment[block, j], self.position[block, s] = s, j
                    start, end = self.table.start[s], self.table.end[s]
                    for k in range(LANES):
                        piece.low[k] = clamp(start, low.at[k], high.at[k])
                        piece.width[k] = clamp(end, low.at[k], high.at[k]) - piece.low[k]
                        piece.used[k] = 0
                        holds.at[k] = on.at[k] if (low.at[k] >= start) & (low.at[k] < end) else 0
                    self.add_base(block, s, &low, &holds)
                    j += 1
            lanes_at(self.least, b, block)[0] = least
            lanes_at(self.capacity, b, block)[0] = capacity
        self.first_piece[block, self.model.balances] = self.position[block, self.segments] = j

    cdef inline void add_base(self, index block, index s, const Lanes* low,
                              const Lanes* holds) noexcept nogil:
        cdef Lanes factor
        cdef index f, c, k
        self.add_value(OBJECTIVE, s, low, holds, lanes_at(self.base, OBJECTIVE, block))
        for f in range(self.model.families):
            if self.span[f, 0] <= s < self.span[f, 1]:
                c = FAMILIES + f
                factor = holds[0]
                if self.model.is_partial(f):
                    self.counted(f, block, self.column[s], holds, &factor)
                self.add_value(c, s, low, &factor, lanes_at(self.base, c, block))
        if self.model.fuel_is_priced:
            self.fuel_factors(block, self.column[s], &factor)
            for k in range(LANES):
                factor.at[k] *= holds.at[k]
            self.add_value(FUEL, s, low, &factor, lanes_at(self.base, OBJECTIVE, block))

    cdef inline void add_value(self, index curve, index s, const Lanes* mw, const Lanes* weight,
                               Lanes* total) noexcept nogil:
        cdef double a = self.table.terms[curve, s, 0], b = self.table.terms[curve, s, 1]
        cdef double c = self.table.terms[curve, s, 2], d = self.table.terms[curve, s, 3]
        cdef index k
        for k in range(LANES):
            total.at[k] += weight.at[k] * (a + mw.at[k] * (b + mw.at[k] * (c + mw.at[k] * d)))
        if self.table.exponentials:
            for k in range(LANES):
                if weight.at[k] != 0:
                    total.at[k] += weight.at[k] * self.table.exponential(curve, s, mw.at[k], 0)

    cdef bint sort_prices(self, Scratch scratch, index block) noexcept nogil:
        """List the families that have a price here; true if one of them is not convex."""
        cdef Lanes* price
        cdef bint varies, concave = False
        cdef index f, k
        scratch.steady_count = scratch.varying_count = 0
        for f in range(self.model.families):
            price = lanes_at(self.price, f, block)
            if any_lane(price):
                concave |= self.model.concave[f]
                varies = self.model.is_partial(f)
                for k in range(1, LANES):
                    varies |= price.at[k] != price.at[0]
                if varies:
                    scratch.varying[scratch.varying_count] = f
                    scratch.varying_count += 1
                else:
                    scratch.steady[scratch.steady_count] = f
                    scratch.steady_count += 1
        return concave
