# A first guess at a dispatch.

cimport cython

from ecdcore.base.lanes cimport LANES, Lanes, clamp, fill, index
from ecdcore.dispatch.blocks cimport Piece
from ecdcore.form.curves cimport Cubic

cdef struct Parabola:  # output = start + x·(linear − square·x), for x from 0 to 1
    double first, inverse  # x = (λ − first)·inverse
    double start, linear, square
    double give, give_fall  # d output / dλ = give − give_fall·x


@cython.final
cdef class FirstGuess:
    cdef double[:, ::1] parabolas  # by segment
    cdef double[::1] start, width  # of each segment, within its column's widest range
    cdef double cheapest, dearest, mean, spread

    cdef void draw(self, const Cubic* curves) noexcept nogil
    cdef Lanes dispatch(self, Piece* pieces, const index* segments, index count,
                        const Lanes* need, const Lanes* capacity) noexcept nogil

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
