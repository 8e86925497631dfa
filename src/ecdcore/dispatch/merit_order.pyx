# Where every curve is straight and a block has one set of prices, no search is needed: sort the
# segments once, and load them cheapest first. That takes a quarter to two fifths of the time.

cimport cython
from libc.math cimport fabs
from libc.string cimport memcpy

from ecdcore.base.lanes cimport INDEX, LANES, Lanes, empty, fill, index
from ecdcore.dispatch.blocks cimport Blocks, Piece, lanes_at
from ecdcore.dispatch.lambda_search cimport Search
from ecdcore.form.codes cimport FAMILIES, OBJECTIVE
from ecdcore.form.curves cimport Cubic


@cython.final
cdef class MeritOrder:
    """Each thread has its own. The order depends on the prices alone, not on earlier sorts."""

    def __cinit__(self, Blocks blocks):
        self.blocks = blocks
        self.order = empty(blocks.segments, INDEX)
        self.spare = empty(blocks.segments, INDEX)
        self.slope = empty(blocks.segments)
        self.sorted_at = empty(blocks.model.families)

    cdef inline index first_segment(self, index balance) noexcept nogil:
        return self.blocks.table.first[self.blocks.model.first_column[balance]]

    cdef bint prepare(self, index block) noexcept nogil:
        """Sort at this block's prices; false if a column's segments would load out of order."""
        cdef index f, s, b
        cdef double price
        if self.blocks.has_prices(block, self.sorted_at) and self.is_sorted:
            return self.is_usable
        # The last order is nearly right, which the merge sort profits from.
        for s in range(0 if self.is_sorted else self.blocks.segments):
            self.order[s] = s
        self.is_sorted = self.is_usable = True
        for s in range(self.blocks.segments):
            price = self.blocks.table.terms[OBJECTIVE, s, 1]
            for f in range(self.blocks.model.families):
                price += self.sorted_at[f] * self.blocks.table.terms[FAMILIES + f, s, 1]
            self.slope[s] = price
            if s and self.blocks.column[s] == self.blocks.column[s - 1]:
                self.is_usable &= price > self.slope[s - 1] or self.are_one_line(s - 1, s)
        for b in range(self.blocks.model.balances if self.is_usable else 0):
            self.merge_sort(self.first_segment(b), self.first_segment(b + 1))
        return self.is_usable

    cdef bint are_one_line(self, index s, index other) noexcept nogil:
        cdef index c
        for c in range(OBJECTIVE, self.blocks.table.terms.shape[0]):
            if fabs(self.blocks.table.terms[c, s, 1] - self.blocks.table.terms[c, other, 1]) > (
                    1e-13 * fabs(self.blocks.table.terms[c, s, 1])):
                return False
        return True

    cdef inline bint precedes(self, index s, index other) noexcept nogil:
        return ((self.slope[s] < self.slope[other])
                | ((self.slope[s] == self.slope[other]) & (s < other)))

    cdef void merge_sort(self, index first, index stop) noexcept nogil:
        cdef index middle = (first + stop) // 2, left = first, right = middle, n = first
        cdef bint takes_right
        if stop - first < 2:
            return
        if stop - first > 2:
            self.merge_sort(first, middle)
            self.merge_sort(middle, stop)
        if self.precedes(self.order[middle - 1], self.order[middle]):
            return
        memcpy(&self.spare[first], &self.order[first], (middle - first) * sizeof(index))
        while left < middle and right < stop:
            takes_right = self.precedes(self.order[right], self.spare[left])
            self.order[n] = self.order[right] if takes_right else self.spare[left]
            n, left, right = n + 1, left + 1 - takes_right, right + takes_right
        if left < middle:
            memcpy(&self.order[n], &self.spare[left], (middle - left) * sizeof(index))

    cdef Lanes find_lambda(self, index block, index balance, const Search* search) noexcept nogil:
        """The price of the first MW left unused, or else of the last one used."""
        cdef const index* position = &self.blocks.position[block, 0]
        cdef const Piece* pieces = self.blocks.piece(block, 0)
        cdef const Piece* piece
        cdef Lanes left, lam
        cdef double slope
        cdef index n, k, s, count = 0
        # Listing the segments on line first spares the next loop an unpredictable branch.
        for n in range(self.first_segment(balance), self.first_segment(balance + 1)):
            self.spare[count] = s = self.order[n]
            count += position[s + 1] - position[s]
        for k in range(LANES):
            left.at[k], lam.at[k] = max(search.need[k], 0) + 16 * search.tolerance[k], 0
        for n in range(count):
            piece, slope = &pieces[position[self.spare[n]]], self.slope[self.spare[n]]
            for k in range(LANES):
                lam.at[k] = slope if (left.at[k] >= 0) & (piece.width[k] > 0) else lam.at[k]
                left.at[k] -= piece.width[k]
        return lam

    cdef void load(self, index block, index balance, Search* search) noexcept nogil:
        """Set the pieces' `used`. Tied ones take equal shares of their widths."""
        cdef index j, k, first = self.blocks.first_piece[block, balance]
        cdef index stop = self.blocks.first_piece[block, balance + 1]
        cdef const index* segments = &self.blocks.segment[block, 0]
        cdef const double* slopes = &self.slope[0]
        cdef Piece* pieces = self.blocks.piece(block, 0)
        cdef Lanes lam = self.find_lambda(block, balance, search), cheaper, tied, share
        cdef double slope, left
        fill(&cheaper, 0)
        fill(&tied, 0)
        for j in range(first, stop):
            slope = slopes[segments[j]]
            for k in range(LANES):
                cheaper.at[k] += pieces[j].width[k] if slope < lam.at[k] else 0
                tied.at[k] += pieces[j].width[k] if slope == lam.at[k] else 0
        for k in range(LANES):
            left = search.need[k] - cheaper.at[k]
            share.at[k] = (0 if left <= search.tolerance[k]
                           else 1 if left >= tied.at[k] - search.tolerance[k]
                           else left / tied.at[k])
            search.shortfall[k], search.slack[k] = left - share.at[k] * tied.at[k], 0
        search.lam = lam
        for j in range(first, stop):
            slope = slopes[segments[j]]
            for k in range(LANES):
                pieces[j].used[k] = pieces[j].width[k] * (
                    1 if slope < lam.at[k] else share.at[k] if slope == lam.at[k] else 0)

    cdef void total(self, index block) noexcept nogil:
        """As `total_rates`, for straight segments."""
        cdef const index* segments = &self.blocks.segment[block, 0]
        cdef const Piece* pieces = self.blocks.piece(block, 0)
        cdef const Cubic* curve
        cdef Lanes rate
        cdef double slope
        cdef index c, j, k
        for c in range(OBJECTIVE, self.blocks.rates.shape[0]):
            curve = <Cubic*>&self.blocks.table.terms[c, 0, 0]
            rate = lanes_at(self.blocks.base, c, block)[0]
            for j in range(self.blocks.position[block, self.blocks.segments]):
                slope = curve[segments[j]].b
                for k in range(LANES):
                    rate.at[k] += slope * pieces[j].used[k]
            lanes_at(self.blocks.rates, c, block)[0] = rate
