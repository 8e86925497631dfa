# Newton's method on a block's outputs and λ, with the whole B matrix.

cimport cython

from ecdcore.base.lanes cimport LaneRows, Lanes, index
from ecdcore.dispatch.blocks cimport Blocks

cdef enum:
    MOST_COLUMNS = 60  # a step costs their cube, and beyond this the penalty factors are quicker

cdef struct Linearised:  # one piece, at its present output
    Lanes mw
    Lanes free  # 1 unless it is pressed against an end
    Lanes gradient
    Lanes delivery
    Lanes bend


@cython.final
cdef class LossNewton:
    cdef Blocks blocks
    cdef LaneRows response  # by block, family and piece: dP / d price. Threads share it
    cdef LaneRows pieces, matrix, work
    cdef index[::1] moving, column  # the pieces that are free in some lane, and their columns
    cdef index block, size, stride
    cdef Lanes missing  # MW

    cdef void follow(self, index block, const double[:, ::1] last_price) noexcept nogil
    cdef void linearise(self, index block, const Lanes* lam) noexcept nogil
    cdef void factorise(self, const Lanes* lam) noexcept nogil
    cdef Lanes step(self, Lanes* lam, double[:, ::1] lambda_slope,
                    double[:, ::1] curvature) noexcept nogil
    cdef inline void solve(self, index row, const Lanes* lambda_step) noexcept nogil

    cdef inline Lanes* entry(self, index i, index j) noexcept nogil:
        return self.matrix.at(i * self.stride + j)

    cdef inline Lanes* responses(self, index block, index f) noexcept nogil:
        return self.response.at((block * self.blocks.model.families + f) * self.blocks.segments)
