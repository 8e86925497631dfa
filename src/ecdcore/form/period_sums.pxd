# The terms of the rows that hold in each period. No other kernel knows how they are shaped.
#
# Each term is a straight line in one column's output, with at most one knot. A row that counts
# spare capacity gets min(edge − output, cap) from each column. If it shares the ramp there is no
# cap, and it gets (edge − output) + min(0, last period's output − earlier_knot). Downward, the
# signs turn.

cimport cython
from libc.math cimport INFINITY

from ecdcore.base.lanes cimport index
from ecdcore.form.model cimport series


@cython.final
cdef class PeriodSums:
    cdef index count, bent  # the first `bent` rows count spare capacity
    cdef bint any_looks_back, has_ceiling, has_shift, has_standby
    cdef object record
    cdef const double[:, ::1] factors, shift, low, high, cap, idle, standby, p_min, p_max, ceiling
    cdef const unsigned char[:, ::1] on, linked
    cdef const unsigned char[::1] is_firm
    cdef const double[::1] sign, shared_hours, hours, up, down, initial
    cdef const double[::1] serves, own_penalty, elastic_penalty, scale

    cdef double next_knot(self, index t, index i, double mw, double end) noexcept nogil
    cdef double total(self, index j, index t, const double[:, ::1] output) noexcept nogil
    cdef double earlier_total(self, index j, index t, const double[:, ::1] output) noexcept nogil
    cdef double spare(self, index j, index t, const double[:, ::1] output) noexcept nogil

    cdef inline double penalty(self, index j, index t) noexcept nogil:
        """Per MWh by which the row is passed."""
        if self.own_penalty[j] < INFINITY or self.is_firm[j] or self.elastic_penalty is None:
            return self.own_penalty[j]
        return self.elastic_penalty[t]

    cdef inline double factor(self, index j, index t, index i) noexcept nogil:
        if not self.has_shift:
            return self.factors[j, i]
        return self.factors[j, i] - series(self.shift, t, j) * self.serves[i]

    cdef inline double slope(self, index j, index t, index i, double mw) noexcept nogil:
        if j < self.bent and self.cap[j, i] > 0 and self.sign[j] * (mw - self.knot(j, t, i)) > 0:
            return self.factor(j, t, i) - self.sign[j]
        return self.factor(j, t, i)

    cdef inline double earlier_slope(self, index j, index t, index i, double mw) noexcept nogil:
        """Of period t's row, in the output of period t − 1."""
        return self.sign[j] if self.sign[j] * (mw - self.earlier_knot(j, t, i)) < 0 else 0

    cdef inline bint looks_back(self, index j) noexcept nogil:
        return self.any_looks_back and j < self.bent and self.shared_hours[j] > 0

    cdef inline double reach(self, index j, index t, index i) noexcept nogil:
        """MW from the last period's output; infinite if that does not matter."""
        if not (self.looks_back(j) and self.linked[t, i] and self.cap[j, i] > 0):
            return INFINITY
        return ((self.up[i] if self.sign[j] > 0 else self.down[i])
                * max(self.hours[t], self.shared_hours[j]))

    cdef inline double edge(self, index j, index t, index i) noexcept nogil:
        """The output to which spare capacity is counted."""
        cdef double low = series(self.p_min, t, i), high = series(self.p_max, t, i)
        cdef double reach = INFINITY if t else self.reach(j, 0, i)
        if self.sign[j] < 0:
            return max(low, self.initial[i] - reach) if reach < INFINITY else low
        if self.has_ceiling and self.looks_back(j):
            high = max(min(high, self.ceiling[t, i]), low)
        return min(high, self.initial[i] + reach) if reach < INFINITY else high

    cdef inline double knot(self, index j, index t, index i) noexcept nogil:
        """The output beyond which the edge, not the cap, sets the spare capacity."""
        return self.edge(j, t, i) - self.sign[j] * self.cap[j, i]

    cdef inline double earlier_knot(self, index j, index t, index i) noexcept nogil:
        """The output in period t − 1 beyond which the edge, not the ramp, sets it."""
        return self.edge(j, t, i) - self.sign[j] * self.reach(j, t, i)
