# A model laid out in blocks of LANES periods.

cdef Lanes SWITCHES[1 << LANES]  # every pattern of ones and zeros, by its bits
cdef index _bits, _lane
for _bits in range(1 << LANES):
    for _lane in range(LANES):
        SWITCHES[_bits].at[_lane] = _bits >> _lane & 1

cdef struct Piece:  # the part of a segment that lies inside its column's range
    double low[LANES]
    double width[LANES]
    double used[LANES]


@cython.final
cdef class Scratch:
    """One thread's working memory."""

    cdef Offers offers
    cdef LaneRows slopes  # by family and piece
    cdef LaneRows columns
    cdef index[::1] steady, varying  # the priced families: at one price in the block, or not
    cdef MeritOrder merit  # None unless the model is straight
    cdef QuickPass quick  # None unless the sweep gives it one
    cdef index steady_count, varying_count

    def __cinit__(self, Blocks blocks):
        cdef Model model = blocks.model
        cdef index segments = model.table.segments
        if model.is_straight and not (
                model.has_losses or model.fuel_is_priced or model.table.exponentials
                or model.excludes):
            self.merit = MeritOrder(blocks)
        self.offers = Offers(segments, model.table.exponentials)
        self.slopes = LaneRows(model.families * segments)
        self.columns = LaneRows(model.columns)
        self.steady = empty(model.families, INDEX)
        self.varying = empty(model.families, INDEX)


cdef inline Lanes* lanes_at(double[:, ::1] values, index row, index block) noexcept nogil:
    return <Lanes*>&values[row, block * LANES]


@cython.final
cdef class Blocks:
    """Arrays shaped (..., periods) are padded to whole blocks with copies of the last period."""

    cdef Model model
    cdef CurveTable table
    cdef index count, padded, segments
    cdef LaneRows storage
    cdef index[:, ::1] segment, first_piece  # of each piece; of each balance in a block
    cdef index[:, ::1] position  # in each block, of the first piece at or after each segment
    cdef index[::1] column  # of each segment
    cdef index[:, ::1] span  # the segments outside which a family is zero
    cdef unsigned char[:, ::1] on  # (block, column): a bit for each lane
    cdef double[:, ::1] least, capacity  # (balance, period): the MW at minimum; the MW above it
    cdef double[:, ::1] base, rates  # (curve, period): at minimum output; as dispatched
    cdef double[:, ::1] price  # (family, period)
    cdef bint splits  # some column has several segments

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

    cdef inline Piece* piece(self, index block, index j) noexcept nogil:
        return <Piece*>self.storage.at(
            (block * self.segments + j) * (sizeof(Piece) // sizeof(Lanes)))

    cdef inline index period(self, index block, index k) noexcept nogil:
        return min(block * LANES + k, self.model.periods - 1)

    cdef inline void gather(self, const double[:, ::1] values, index block, index i,
                            Lanes* lanes) noexcept nogil:
        cdef index k
        if values.shape[0] == 1:
            fill(lanes, values[0, i])
        else:
            for k in range(LANES):
                lanes.at[k] = values[self.period(block, k), i]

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

    cdef inline void gather_on(self, index block, index i, Lanes* on) noexcept nogil:
        on[0] = SWITCHES[self.on[block, i]]

    cdef inline void counted(self, index f, index block, index i, const Lanes* values,
                             Lanes* result) noexcept nogil:
        """The values, with 0 in the periods in which family f leaves column i out."""
        cdef index k
        for k in range(LANES):
            result.at[k] = values.at[k] * self.model.counts(f, self.period(block, k), i)

    cdef inline void fuel_factors(self, index block, index i, Lanes* factor) noexcept nogil:
        cdef double weight = self.model.fuel_weight[i]
        cdef index k
        self.gather(self.model.fuel_price, block, i, factor)
        for k in range(LANES):
            factor.at[k] *= weight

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

    cdef inline bint has_prices(self, index block, double[::1] prices) noexcept nogil:
        """Set `prices` to those of the block's first period; true if they were that already."""
        cdef bint is_same = True
        cdef index f
        for f in range(self.model.families):
            is_same &= prices[f] == self.price[f, block * LANES]
            prices[f] = self.price[f, block * LANES]
        return is_same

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
