# The staged problem's functions, and the lower bound that a point and its prices prove.

cimport cython

from ecdcore.base.lanes cimport index
from ecdcore.coupled.stages cimport Stages
from ecdcore.dispatch.offers cimport add_exponentials
from ecdcore.form.model cimport Model


@cython.final
cdef class Lagrangian:
    cdef Stages stages
    cdef Model model
    cdef double[::1] gradient, hessian  # by slice
    cdef double[::1] entry_slope
    cdef double[::1] rise, cell_price  # by cell; rise is MW above `low`
    cdef double[::1] overrun, term_price, term_value, work
    cdef double objective
    # By period and family of windows: its price, and its total up to then.
    cdef double[:, ::1] family_price, family_total

    cdef void evaluate(self, const double[::1] used, const double[::1] row_price,
                       const double[::1] link_price) noexcept nogil
    cdef inline void evaluate_objective(self, const double[::1] used) noexcept nogil
    cdef void evaluate_period(self, index t, const double[::1] used,
                              const double[::1] row_price) noexcept nogil
    cdef inline bint is_summed(self, index r) noexcept nogil
    cdef void spread_prices(self, const double[::1] row_price) noexcept nogil
    cdef void add_up_windows(self) noexcept nogil
    cdef double add_entries(self, index t, index stop, index entry, index term, double price,
                            const double[::1] used) noexcept nogil
    cdef double exponential_size(self, index t, index k, index term, index e) noexcept nogil
    cdef double add_exponentials(self, index t, index entry, index start, index count, index term,
                                 double price, const double[::1] used) noexcept nogil
    cdef void write_output(self, index t, const double[::1] rise) noexcept nogil
    cdef double weigh_losses(self, index t, index term) noexcept nogil
    cdef double drop_to_box(self, const double[::1] slack) noexcept nogil
    cdef bint is_convex(self, double least_eigenvalue, double most_eigenvalue) noexcept nogil
    cdef double least_bend(self, index t, index k) noexcept nogil
