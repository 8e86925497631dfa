# A first guess at a dispatch. Each segment's output is taken as a parabola in the price, which
# needs no root or division. Without it one interval takes nearly twice as long.

cimport cython
from libc.math cimport INFINITY, fabs, sqrt

from ecdcore.base.lanes cimport LANES, Lanes, any_lane, clamp, empty, index
from ecdcore.dispatch.blocks cimport Piece
from ecdcore.form.curves cimport Cubic, CurveTable, cubic_slope
from ecdcore.form.model cimport Model, series

cdef enum:
    GUESS_PASSES = 8

cdef double GUESS_REACH = 1e-2  # of the capacity on line


@cython.final
cdef class FirstGuess:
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
        for _ in range(GUESS_PASSES):
            self.respond(pieces, segments, count, &lam, &total, &give)
            for k in range(LANES):
                miss = need.at[k] - total.at[k]
                below.at[k] = lam.at[k] if miss > 0 else below.at[k]
                above.at[k] = above.at[k] if miss > 0 else lam.at[k]
                newton = lam.at[k] + miss / give.at[k]
                is_near = (fabs(miss) <= GUESS_REACH * capacity.at[k]) & (give.at[k] > 0)
                far.at[k] = 0 if is_near else 1
                lam.at[k] = (newton if (newton >= below.at[k]) & (newton <= above.at[k])
                             else 0.5 * (below.at[k] + above.at[k]))
            if not any_lane(&far):
                break
        return lam
