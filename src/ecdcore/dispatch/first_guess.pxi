# A first guess at a dispatch. Each segment's output is taken as a parabola in the price, which
# needs no root or division.

cdef struct Parabola:  # output = start + x·(linear − square·x), for x from 0 to 1
    double first, inverse  # x = (λ − first)·inverse
    double start, linear, square
    double give, give_fall  # d output / dλ = give − give_fall·x

cdef enum:
    SKETCH_PASSES = 8

cdef double SKETCH_REACH = 1e-2  # of the capacity on line


@cython.final
cdef class Sketch:
    cdef double[:, ::1] parabolas  # by segment
    cdef double[::1] start, width  # of each segment, within its column's widest range
    cdef double cheapest, dearest, mean, spread

    def __cinit__(self, Model model):
        cdef CurveTable table = model.table
        cdef double low, high
        cdef index t, i, s
        self.parabolas = empty((table.segments, sizeof(Parabola) // sizeof(double)))
        self.start, self.width = empty(table.segments), empty(table.segments)
        for i in range(model.columns):
            low, high = INFINITY, -INFINITY
            # A few periods show the range well enough.
            for t in range(0, model.periods, 1 + model.periods // 16):
                low, high = min(low, series(model.low, t, i)), max(high, series(model.high, t, i))
            for s in range(table.first[i], table.first[i + 1]):
                self.start[s] = clamp(table.start[s], low, high)
                self.width[s] = clamp(table.end[s], low, high) - self.start[s]

    cdef void draw(self, const Cubic* curves) noexcept nogil:
        cdef Parabola* parabolas = <Parabola*>&self.parabolas[0, 0]
        cdef double start, width, first, rise, inverse, bulge
        cdef double total = 1e-100, mean = 0, square = 0
        cdef index s
        self.cheapest, self.dearest = INFINITY, -INFINITY
        for s in range(self.start.shape[0]):
            start, width = self.start[s], self.width[s]
            first = cubic_slope(&curves[s], start)
            rise = max(width * (2 * curves[s].c + 3 * curves[s].d * (2 * start + width)), 0)
            inverse = 1 / (rise + 1e-100)
            bulge = width * clamp(3 * curves[s].d * width * width * inverse, -1, 1)
            parabolas[s] = Parabola(first, inverse, start, width + bulge, bulge,
                                    (width + bulge) * inverse, 2 * bulge * inverse)
            self.cheapest, self.dearest = min(self.cheapest, first), max(self.dearest, first + rise)
            total += width
            mean += width * (first + 0.5 * rise)
            square += width * (first * (first + rise) + rise * rise * (1.0 / 3))
        self.mean = mean / total
        self.spread = sqrt(3 * max(square / total - self.mean * self.mean, 0))

    cdef Lanes dispatch(self, Piece* pieces, const index* segments, index count,
                        const Lanes* need, const Lanes* capacity) noexcept nogil:
        """Return λ, by Newton's method in a bracket, from taking the prices as spread evenly."""
        cdef Lanes lam, below, above, total, give, far
        cdef double miss, newton
        cdef bint is_near
        cdef index k
        for k in range(LANES):
            below.at[k], above.at[k] = self.cheapest, self.dearest
            lam.at[k] = self.mean + self.spread * (
                2 * clamp(need.at[k] / (capacity.at[k] + 1e-100), 0, 1) - 1)
        for _ in range(SKETCH_PASSES):
            self.respond(pieces, segments, count, &lam, &total, &give)
            for k in range(LANES):
                miss = need.at[k] - total.at[k]
                below.at[k] = lam.at[k] if miss > 0 else below.at[k]
                above.at[k] = above.at[k] if miss > 0 else lam.at[k]
                newton = lam.at[k] + miss / give.at[k]
                is_near = (fabs(miss) <= SKETCH_REACH * capacity.at[k]) & (give.at[k] > 0)
                far.at[k] = 0 if is_near else 1
                lam.at[k] = (newton if (newton >= below.at[k]) & (newton <= above.at[k])
                             else 0.5 * (below.at[k] + above.at[k]))
            if not any_lane(&far):
                break
        return lam

    cdef inline void respond(self, Piece* pieces, const index* segments, index count,
                             const Lanes* price, Lanes* total, Lanes* give) noexcept nogil:
        cdef const Parabola* parabolas = <Parabola*>&self.parabolas[0, 0]
        cdef Lanes lam = price[0], total_used, total_give
        cdef Parabola curve
        cdef double x, used
        cdef index j, k
        fill(&total_used, 0)
        fill(&total_give, 0)
        for j in range(count):
            curve = parabolas[segments[j]]
            for k in range(LANES):
                x = clamp((lam.at[k] - curve.first) * curve.inverse, -1e-9, 1 + 1e-9)
                used = curve.start - pieces[j].low[k] + x * (curve.linear - curve.square * x)
                pieces[j].used[k] = clamp(used, 0, pieces[j].width[k])
                total_used.at[k] += pieces[j].used[k]
                total_give.at[k] += (curve.give - curve.give_fall * x
                                     if (used > 0) & (used < pieces[j].width[k]) else 0)
        total[0], give[0] = total_used, total_give
