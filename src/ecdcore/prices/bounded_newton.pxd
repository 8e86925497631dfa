# The Newton step of the shadow-price search: a small quadratic program over a box.

cimport cython

from ecdcore.base.lanes cimport index


@cython.final
cdef class BoundedNewton:
    cdef double[::1] hessian, factor  # row-major, `size` to a row
    cdef double[::1] gradient, lower, upper, step, work
    cdef index[::1] side, free  # side: −1 or 1 at a bound, 0 between

    cdef void solve(self, index size) noexcept nogil
    cdef void solve_free(self, index size) noexcept nogil
