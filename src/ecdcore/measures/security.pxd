# What each column can give towards each reserve.
#
# An ordinary reserve gets min(edge − output, cap). One that shares the ramp has no cap, and gets
#     (edge − output) + min(0, last period's output − earlier_knot).
# For a downward reserve the signs turn.

cimport cython
from libc.math cimport INFINITY

from ecdcore.base.lanes cimport index
from ecdcore.form.model cimport series


@cython.final
cdef class Headroom:
    cdef index count
    cdef bint any_shares, has_ceiling
    cdef const double[:, ::1] cap, p_min, p_max, ceiling
    cdef const unsigned char[::1] is_up
    cdef const unsigned char[:, ::1] linked
    cdef const double[::1] shared_hours, hours, up, down, initial

    cdef inline double sign(self, index j) noexcept nogil:
        return 1 if self.is_up[j] else -1

    cdef inline bint shares(self, index j) noexcept nogil:
        return self.any_shares and self.shared_hours[j] > 0

    cdef inline double reach(self, index j, index t, index i) noexcept nogil:
        """MW from the last period's output; infinite if that does not matter."""
        if not (self.shares(j) and self.linked[t, i] and self.cap[j, i] > 0):
            return INFINITY
        return ((self.up[i] if self.is_up[j] else self.down[i])
                * max(self.hours[t], self.shared_hours[j]))

    cdef inline double edge(self, index j, index t, index i) noexcept nogil:
        """The output to which the reserve counts."""
        cdef double low = series(self.p_min, t, i), high = series(self.p_max, t, i)
        cdef double reach = INFINITY if t else self.reach(j, 0, i)
        if not self.is_up[j]:
            return max(low, self.initial[i] - reach) if reach < INFINITY else low
        if self.has_ceiling and self.shares(j):
            high = max(min(high, self.ceiling[t, i]), low)
        return min(high, self.initial[i] + reach) if reach < INFINITY else high

    cdef inline double knot(self, index j, index t, index i) noexcept nogil:
        """The output beyond which the edge, not the cap, sets the reserve."""
        return self.edge(j, t, i) - self.sign(j) * self.cap[j, i]

    cdef inline double earlier_knot(self, index j, index t, index i) noexcept nogil:
        """The output in period t − 1 beyond which the edge, not the ramp, sets it."""
        return self.edge(j, t, i) - self.sign(j) * self.reach(j, t, i)

    cdef inline double own_part(self, index j, index t, index i, double mw) noexcept nogil:
        if not self.cap[j, i] > 0:
            return 0
        return min(self.sign(j) * (self.edge(j, t, i) - mw), self.cap[j, i])

    cdef inline double earlier_part(self, index j, index t, index i, double mw) noexcept nogil:
        return min(self.sign(j) * (mw - self.earlier_knot(j, t, i)), 0)
