# The interior point's Newton system, solved exactly in time linear in the horizon.

cimport cython

from ecdcore.base.lanes cimport index
from ecdcore.coupled.stages cimport Stages


@cython.final
cdef class Elimination:
    cdef Stages stages
    # Set by the caller.
    cdef double[::1] variance, link_weight, row_variance, entry_slope
    # Chains: a cell's step is `carry` times its predecessor's, plus noise of variance `fresh`.
    cdef double[::1] spread, stiffness, carry, fresh, prior
    cdef double[::1] tilt, scaled_tilt  # by entry; the second is times its slice's variance
    cdef index[::1] before, source, first_gain, entry_slice, entry_weight
    cdef index width  # of a row of the covariance
    cdef double[::1] covariance, previous, gain, pivot, row_prior, innovation
    cdef double[::1] state, moved, mean_force, force, pushed, cell_work, slice_work

    cdef void place_entries(self, index t, index term) noexcept nogil
    cdef inline index closing_row(self, index t, index w) noexcept nogil
    cdef inline index feeding_term(self, index t, index w) noexcept nogil
    cdef inline void sum_by_cell(self, const double[::1] values, double[::1] result) noexcept nogil
    cdef void factor(self) noexcept nogil
    cdef void factor_chains(self) noexcept nogil
    cdef void advance_covariance(self, index t) noexcept nogil
    cdef void split_terms(self) noexcept nogil
    cdef void add_terms(self, index t) noexcept nogil
    cdef inline double shared_tilt(self, index a, index b) noexcept nogil
    cdef void observe_rows(self, index t) noexcept nogil
    cdef void observe(self, index r, index position, index size) noexcept nogil
    cdef void solve(self, double[::1] step, const double[::1] link_force, double[::1] row_step,
                    double[::1] link_step, double[::1] cell_step) noexcept nogil
    cdef void solve_chains(self, const double[::1] link_force, double[::1] link_step,
                           double[::1] cell_step) noexcept nogil
    cdef void filter_forward(self, const double[::1] wanted,
                             const double[::1] cell_step) noexcept nogil
    cdef void smooth_backward(self, double[::1] row_step, double[::1] step) noexcept nogil

    cdef inline index place(self, index i, index j) noexcept nogil:
        """Only the lower triangle is kept."""
        return max(i, j) * self.width + min(i, j)
