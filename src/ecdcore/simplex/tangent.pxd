# The constraints that hold a dispatch in place, and its slopes to either side.

cimport cython

from ecdcore.base.lanes cimport index
from ecdcore.form.model cimport Model


@cython.final
cdef class Tangent:
    cdef Model model
    cdef object problem
    cdef bint has_ramps, looks_back
    cdef double snap  # MW; an output this near a bound, a knot or a ramp counts as at it
    cdef const double[:, ::1] output, period_overrun, held_prices
    cdef const double[::1] overrun, up, down
    cdef const unsigned char[:, ::1] linked
    cdef const index[::1] tight_rows
    cdef double[:, ::1] work  # the trades' products, a copy of those, and two trades
    cdef index[::1] rows
    cdef unsigned char[:, ::1] doubt

    cdef index segment(self, index t, index i, double side) noexcept
    cdef double ramp_side(self, index t, index i, double side) noexcept
    cdef double delivery(self, index t, index i) noexcept
    cdef double row_slope(self, index r, index t, index i, index s) noexcept
    cdef bint is_free(self, index t, index i) noexcept
    cdef bint find_doubt(self) noexcept
    cdef bint are_independent(self) noexcept
