# A pool of convex piecewise-linear functions of output.

cimport cython

from ecdcore.base.lanes cimport index


@cython.final
cdef class Convex:
    cdef double[:, ::1] mw, slope  # (slot, point); a slope is to the right of its point
    cdef double[::1] value  # at the first point
    cdef index[::1] count  # of points; 0 if no output is possible
    cdef double best_mw  # where `least` was found

    cdef void hull(self, index f, const double[::1] mw, index first, const double[::1] values,
                   index count) noexcept nogil
    cdef double least(self, index f, double ceiling) noexcept nogil
    cdef void copy(self, index f, index source) noexcept nogil
    cdef void flat(self, index f, double low, double high, double value) noexcept nogil
    cdef void add_hinge(self, index f, double knot, double slope) noexcept nogil
    cdef void spread(self, index f, index source, double down, double up) noexcept nogil
    cdef void add(self, index f, index source, Convex pool, index other, double sign,
                  double ceiling) noexcept nogil
    cdef double lowest_point(self, index f) noexcept nogil
    cdef bint is_parallel(self, index f, index other) noexcept nogil
