# Curves cut into segments, and their values at any output.

cimport cython
from libc.math cimport cos, exp, fabs, sin

from ecdcore.base.lanes cimport empty, index, zeros


@cython.final
cdef class CurveTable:
    """Curve c on segment s is a + bP + cP² + dP³ + Σ k·exp(rate·P).

    `terms[c, s]` holds a, b, c, d and then a k for each of `rates[s]`. Column i owns segments
    `first[i]` to `first[i + 1]`; its outermost ones run on to infinity. A term with an origin is a
    ripple, k·|sin(rate·(P − origin))|, and its segment lies within the first hump.
    """

    def __cinit__(self, fleet, const double[:, :, ::1] terms):
        self.first = fleet.first_segment
        self.start = fleet.segment_start
        self.end = fleet.segment_end
        self.rates = fleet.rates
        self.terms = terms
        self.columns = self.first.shape[0] - 1
        self.segments = self.start.shape[0]
        self.exponentials = self.rates.shape[1]
        self.has_ripples = fleet.shapes is not None
        if self.has_ripples:
            self.origins = fleet.shapes.origins

    cdef double exponential(self, index c, index s, double mw, int order) noexcept nogil:
        """The derivative of this order of the exponentials and ripples alone."""
        cdef double term, angle, total = 0
        cdef index e
        for e in range(self.exponentials):
            term = self.terms[c, s, 4 + e]
            if term != 0:
                if self.is_ripple(s, e):
                    angle = self.rates[s, e] * (mw - self.origins[s, e])
                    term *= cos(angle) if order == 1 else (1 - order) * fabs(sin(angle))
                else:
                    term *= exp(self.rates[s, e] * mw)
                for _ in range(order):
                    term *= self.rates[s, e]
                total += term
        return total

    cdef bint is_zero(self, index c, index s, index first_term) noexcept nogil:
        cdef index k
        for k in range(first_term, self.terms.shape[2]):
            if self.terms[c, s, k] != 0:
                return False
        return True

    cdef bint lacks(self, index c, index column) noexcept nogil:
        cdef index s
        for s in range(self.first[column], self.first[column + 1]):
            if not self.is_zero(c, s, 0):
                return False
        return True

    cdef bint bends(self, index first_curve) noexcept nogil:
        cdef index c, s
        for c in range(first_curve, self.terms.shape[0]):
            for s in range(self.segments):
                if not self.is_zero(c, s, 2):
                    return True
        return False

    def values(self, index c, const double[:, ::1] output, const unsigned char[:, ::1] on,
               const double[::1] hours=None):
        """Curve c's hourly rate at each output, times the period's hours if given; 0 off line."""
        result = empty((output.shape[0], self.columns))
        cdef double[:, ::1] rate = result
        cdef double[:, ::1] terms
        cdef double length, mw
        cdef index t, i, k, columns = self.columns
        if self.segments == columns and not self.exponentials:  # so that the loop is by vector
            terms = empty((4, columns))
            for i in range(columns):
                for k in range(4):
                    terms[k, i] = self.terms[c, i, k]
            for t in range(output.shape[0]):
                length = 1 if hours is None else hours[t]
                for i in range(columns):
                    mw = output[t, i]
                    rate[t, i] = length * (
                        terms[0, i] + mw * (terms[1, i] + mw * (terms[2, i] + mw * terms[3, i])))
                for i in range(columns):
                    if not on[t, i]:
                        rate[t, i] = 0
            return result
        for t in range(output.shape[0]):
            length = 1 if hours is None else hours[t]
            for i in range(columns):
                mw = output[t, i]
                rate[t, i] = length * self.value(c, self.segment_at(i, mw), mw) if on[t, i] else 0
        return result

    def amounts(self, const double[::1] output, const unsigned char[::1] on, double hours):
        """Every curve's total over one period, shaped (curve, column)."""
        result = zeros((self.terms.shape[0], self.columns))
        cdef double[:, ::1] amount = result
        cdef index c, i, s
        for i in range(self.columns):
            if on[i]:
                s = self.segment_at(i, output[i])
                for c in range(self.terms.shape[0]):
                    amount[c, i] = hours * self.value(c, s, output[i])
        return result

    def slopes(self, index c, const double[:, ::1] output, double offset):
        """Curve c's slope at each output, on the segment that holds output + offset."""
        result = empty((output.shape[0], self.columns))
        cdef double[:, ::1] slope = result
        cdef index t, i
        for t in range(output.shape[0]):
            for i in range(self.columns):
                slope[t, i] = self.slope(c, self.segment_at(i, output[t, i] + offset), output[t, i])
        return result

    def at(self, const index[::1] segment, const double[::1] mw, bint bends):
        """Every curve's value, or second derivative, shaped (point, curve)."""
        result = empty((mw.shape[0], self.terms.shape[0]))
        cdef double[:, ::1] found = result
        cdef index k, c
        for k in range(mw.shape[0]):
            for c in range(self.terms.shape[0]):
                found[k, c] = (self.bend(c, segment[k], mw[k]) if bends
                               else self.value(c, segment[k], mw[k]))
        return result
