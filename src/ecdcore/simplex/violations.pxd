# Find the constraints that a dispatch breaks, and bring them into the program as rows.

cimport cython

from ecdcore.base.lanes cimport index
from ecdcore.form.model cimport Model
from ecdcore.simplex.program cimport Program


@cython.final
cdef class Violations:
    cdef Program program
    cdef Model model
    cdef index first_side  # the label after the last ramp's
    cdef unsigned char[::1] is_in  # by label, up to that one
    cdef object has_side  # (period, side of a period's row)
    cdef index[::1] first_family, families  # by segment: the families that rise along it
    cdef double[:, ::1] base, running  # (family, period): at minimum output; summed as dispatched
    cdef double[::1] overrun

    cdef int bring_in(self, bint limits, bint others) except -1
    cdef void measure_limits(self) noexcept
    cdef bint has_every_limit(self) noexcept
    cdef int bring_limits(self) except -1
    cdef int add_limit(self, index r) except -1
    cdef int bring_ramps(self) except -1
    cdef int bring_period_rows(self) except -1
    cdef int add_side(self, index t, index side, double over) except -1
