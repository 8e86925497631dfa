# The dual of the limits, as a function of their prices μ.

from ecdcore.base.deadline cimport Deadline
from ecdcore.base.lanes cimport index
from ecdcore.dispatch.blocks cimport Blocks
from ecdcore.dispatch.sweep cimport Sweep
from ecdcore.form.model cimport Model

cdef double ROW_TOLERANCE  # relative to a row's scale
cdef double PRICE_CEILING  # times a family's price scale


cdef class Dual:
    cdef Model model
    cdef Sweep sweep
    cdef Blocks blocks
    cdef Deadline deadline
    cdef double[::1] price, overrun
    cdef double[:, ::1] running  # sums over the periods before each
    cdef index first_soft_period
    cdef bint convex, is_disproved
    cdef double objective, dual, slack

    cdef bint meets_load(self) noexcept nogil
    cdef bint meets_rows(self) noexcept nogil
    cdef void spread_prices(self) noexcept nogil
    cdef void evaluate(self, double rough_reach=*) noexcept nogil
    cdef void add_up(self) noexcept nogil
    cdef bint is_hopeless(self, index r, double price) noexcept nogil

    cdef inline bint is_met(self, index r) noexcept nogil:
        cdef double tolerance = ROW_TOLERANCE * self.model.row_scale[r]
        return ((self.overrun[r] <= tolerance or self.price[r] >= self.model.row_penalty[r])
                and (self.overrun[r] >= -tolerance or self.price[r] <= 0))

    cdef inline void accumulate(self, index into, const double[:, ::1] rates,
                                index row) noexcept nogil:
        cdef double total = 0
        cdef index t
        for t in range(self.model.periods):
            total += self.model.hours[t] * rates[row, t]
            self.running[into, t + 1] = total

    cdef inline double price_scale(self, index r) noexcept nogil:
        return self.model.price_scale[self.model.row_family[r]]
