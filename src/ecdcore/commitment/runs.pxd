# What each of one unit's possible runs costs at given prices.

cimport cython
from libc.math cimport INFINITY

from ecdcore.base.lanes cimport index
from ecdcore.commitment.piecewise cimport Convex

cdef struct Ceiling:  # what a start or a stop allows in one period
    double output
    double shared  # on output plus the spare capacity that shares the ramp


@cython.final
cdef class Runs:
    cdef index periods, unit, longest_head
    cdef const double[::1] hours, startup_limit, shutdown_limit, shutdown_output
    cdef const double[::1] ramp_up, ramp_down, sign, shared_hours, mw
    cdef const double[:, ::1] cap, values, fuel_weight, output_price, spare_price, tally_price
    cdef const double[:, ::1] on_line, stopping
    cdef const double[:, :, ::1] edge
    cdef const unsigned char[::1] was_on, is_ramped
    cdef const unsigned char[:, ::1] may_run, may_rest
    cdef const unsigned char[:, :, ::1] counted
    cdef const index[::1] first, curve
    cdef const index[:, ::1] grid_of
    cdef double cost_weight
    cdef Convex cells, chains
    cdef double[::1] priced, closing, offset, ceilings
    cdef double[:, ::1] head
    cdef index[::1] head_length, last_stop, open_starts, slots

    cdef void prepare(self, index unit) noexcept nogil
    cdef void price_cell(self, index t) noexcept nogil
    cdef void sum_periods(self) noexcept nogil
    cdef void follow_ramps(self) noexcept nogil
    cdef double withheld(self, index t, double ceiling) noexcept nogil
    cdef double alone(self, index t, Ceiling ceiling) noexcept nogil
    cdef void advance(self, index f, index source, index t, Ceiling ceiling) noexcept nogil
    cdef double step(self, index f, bint is_first, index t, bint is_start) noexcept nogil
    cdef void dispatch(self, index start, index stop, double[:, ::1] output,
                       double[:, ::1] amounts) noexcept nogil
    cdef void count(self, index t, double mw, double before, double ceiling,
                    double[:, ::1] amounts) noexcept nogil

    cdef inline double cost(self, index start, index stop) noexcept nogil:
        if stop - start <= self.head_length[start]:
            return self.head[start, stop - start - 1]
        return self.offset[start] + self.closing[stop]

    cdef inline bint may_start(self, index t) noexcept nogil:
        return self.may_run[self.unit, t] and (t == 0 or self.may_rest[self.unit, t - 1])

    cdef inline Ceiling ceiling(self, index t, bint is_first, bint is_last) noexcept nogil:
        """In a run's first period, in its last, in both or in neither."""
        cdef double first = INFINITY
        if is_first and (t or not self.was_on[self.unit]):
            first = self.startup_limit[self.unit]
        if not is_last or t + 1 == self.periods:
            return Ceiling(first, first)
        return Ceiling(min(first, self.shutdown_output[self.unit]),
                       min(first, self.shutdown_limit[self.unit]))

    cdef inline bint shares(self, index j) noexcept nogil:
        return self.shared_hours[j] > 0 and self.cap[j, self.unit] > 0

    cdef inline double shared_edge(self, index j, index t, double ceiling) noexcept nogil:
        cdef double edge = self.edge[j, self.unit, t]
        return min(edge, ceiling) if self.sign[j] > 0 else edge

    cdef inline double reach(self, index j, index t) noexcept nogil:
        return ((self.ramp_up[self.unit] if self.sign[j] > 0 else self.ramp_down[self.unit])
                * max(self.hours[t], self.shared_hours[j]))
