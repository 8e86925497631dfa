# Where every curve is straight and a block has one set of prices, no search is needed: sort the
# segments once, and load them cheapest first.

@cython.final
cdef class MeritOrder:
    """Each thread has its own. The order depends on the prices alone, not on earlier sorts."""

    cdef Blocks blocks
    cdef index[::1] order, spare
    cdef double[::1] slope, sorted_at  # by segment; the families' prices
    cdef LaneRows rates  # by curve
    cdef bint is_sorted, is_usable

    def __cinit__(self, Blocks blocks):
        self.blocks = blocks
        self.order = empty(blocks.segments, INDEX)
        self.spare = empty(blocks.segments, INDEX)
        self.rates = LaneRows(FAMILIES + blocks.model.families)
        self.slope = empty(blocks.segments)
        self.sorted_at = empty(blocks.model.families)

    cdef inline index first_segment(self, index balance) noexcept nogil:
        return self.blocks.table.first[self.blocks.model.first_column[balance]]

    cdef bint prepare(self, index block) noexcept nogil:
        """Sort at this block's prices; false if a column's segments would load out of order."""
        cdef index f, s, b
        cdef double price
        cdef bint is_same = True
        for f in range(self.blocks.model.families):
            price = self.blocks.price[f, block * LANES]
            is_same &= price == self.sorted_at[f]
            self.sorted_at[f] = price
        if self.is_sorted and is_same:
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

    cdef index line_up(self, index block, index balance) noexcept nogil:
        """List the segments whose columns are on line in this block, cheapest first."""
        cdef index n, s, count = 0
        for n in range(self.first_segment(balance), self.first_segment(balance + 1)):
            self.spare[count] = s = self.order[n]
            count += self.blocks.position[block, s + 1] - self.blocks.position[block, s]
        return count

    cdef inline Piece* in_line(self, index block, index n) noexcept nogil:
        return self.blocks.piece(block, self.blocks.position[block, self.spare[n]])

    cdef void load(self, index block, index balance, Search* search) noexcept nogil:
        """Set the pieces' `used`, and add their rises to `rates`. Tied segments take
        equal shares of their widths, so that twins get equal output."""
        cdef Lanes left, lam, looking, width, share, tolerance
        cdef Piece* piece
        cdef double slope, part
        cdef index k, n = 0, last = 0, count = self.line_up(block, balance)
        memcpy(left.at, search.need, sizeof(Lanes))
        memcpy(tolerance.at, search.tolerance, sizeof(Lanes))
        fill(&lam, 0)
        fill(&looking, 1)  # for the first MW left unused, whose price is λ
        while n < count:
            slope = self.slope[self.spare[n]]
            fill(&width, 0)
            while last < count and self.slope[self.spare[last]] == slope:
                piece = self.in_line(block, last)
                for k in range(LANES):
                    width.at[k] += piece.width[k]
                last += 1
            for k in range(LANES):
                part = left.at[k] / (width.at[k] + 1e-200) if left.at[k] > tolerance.at[k] else 0
                share.at[k] = part = 1 if left.at[k] >= width.at[k] - tolerance.at[k] else part
                left.at[k] -= clamp(left.at[k], 0, width.at[k])
                lam.at[k] = slope if looking.at[k] * width.at[k] > 0 else lam.at[k]
                looking.at[k] = (0 if (1 - part) * width.at[k] > 16 * tolerance.at[k]
                                 else looking.at[k])
            while n < last:
                self.use(block, n, &share)
                n += 1
        search.lam = lam
        memcpy(search.shortfall, left.at, sizeof(Lanes))
        memset(search.slack, 0, sizeof(Lanes))

    cdef inline void use(self, index block, index n, const Lanes* share) noexcept nogil:
        cdef Piece* piece = self.in_line(block, n)
        cdef Lanes used
        cdef Lanes* rise
        cdef double slope
        cdef index k, c, s = self.spare[n]
        for k in range(LANES):
            used.at[k] = piece.used[k] = share.at[k] * piece.width[k]
        for c in range(OBJECTIVE, FAMILIES + self.blocks.model.families):
            slope, rise = self.blocks.table.terms[c, s, 1], self.rates.at(c)
            for k in range(LANES):
                rise.at[k] += slope * used.at[k]
