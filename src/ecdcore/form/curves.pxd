# Curves cut into segments, and their values at any output.

cimport cython
from libc.math cimport INFINITY

from ecdcore.base.lanes cimport index

cdef struct Cubic:  # the start of `terms[c, s]`; all of it if there are no exponentials
    double a, b, c, d


cdef inline double cubic_slope(const Cubic* curve, double mw) noexcept nogil:
    return curve.b + mw * (2 * curve.c + 3 * curve.d * mw)


cdef inline double cubic_rise(const Cubic* curve, double low, double used) noexcept nogil:
    """From low to low + used, without the cancellation of two values."""
    cdef double mw = low + used
    return used * (curve.b + (mw + low) * (curve.c + curve.d * mw) + curve.d * low * low)


@cython.final
cdef class CurveTable:
    cdef const index[::1] first
    cdef const double[::1] start, end
    cdef const double[:, ::1] rates, origins
    cdef const double[:, :, ::1] terms
    cdef index columns, segments, exponentials  # the last counts the ripples too
    cdef bint has_ripples

    cdef double exponential(self, index c, index s, double mw, int order) noexcept nogil
    cdef bint is_zero(self, index c, index s, index first_term) noexcept nogil
    cdef bint lacks(self, index c, index column) noexcept nogil
    cdef bint bends(self, index first_curve) noexcept nogil

    cdef inline bint is_ripple(self, index s, index e) noexcept nogil:
        return self.has_ripples and self.origins[s, e] < INFINITY

    cdef inline index segment_at(self, index column, double mw) noexcept nogil:
        """At a knot, the segment above it."""
        cdef index s = self.first[column], last = self.first[column + 1] - 1
        while s < last and mw >= self.end[s]:
            s += 1
        return s

    cdef inline double value(self, index c, index s, double mw) noexcept nogil:
        cdef double value = self.terms[c, s, 0] + mw * (
            self.terms[c, s, 1] + mw * (self.terms[c, s, 2] + mw * self.terms[c, s, 3]))
        return value + self.exponential(c, s, mw, 0) if self.exponentials else value

    cdef inline double slope(self, index c, index s, double mw) noexcept nogil:
        cdef double slope = self.terms[c, s, 1] + mw * (
            2 * self.terms[c, s, 2] + 3 * mw * self.terms[c, s, 3])
        return slope + self.exponential(c, s, mw, 1) if self.exponentials else slope

    cdef inline double bend(self, index c, index s, double mw) noexcept nogil:
        cdef double bend = 2 * self.terms[c, s, 2] + 6 * mw * self.terms[c, s, 3]
        return bend + self.exponential(c, s, mw, 2) if self.exponentials else bend
