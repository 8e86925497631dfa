# The interior-point kernel's variables and constraints, period by period.

cimport cython

from ecdcore.base.lanes cimport index
from ecdcore.form.codes cimport AT_LEAST, EARLIER
from ecdcore.form.curves cimport CurveTable
from ecdcore.form.model cimport Model
from ecdcore.form.period_sums cimport PeriodSums


@cython.final
cdef class Stages:
    cdef Model model
    cdef CurveTable table
    cdef index periods, cells, slices, links, terms, rows, constraints, entries, slots, widest
    cdef unsigned char[::1] is_plain  # by family: one slope a column, so its terms need no entries
    cdef bint curved  # some slope changes along a slice
    # Periods. Linked cells come first, and terms that windows share come before rows' own.
    cdef index[::1] first_cell, first_term, linked_cells, shared_terms
    cdef index[:, ::1] open_row  # (period, slot): the window that the slot adds up, or −1
    cdef index[:, ::1] family_term  # (period, family), or −1; `place_terms` adds some families
    cdef index[::1] row_family
    # Cells, slices and links.
    cdef index[::1] column, first_slice, cell, segment, link_to, link_from
    cdef double[::1] low, origin, width, rise_limit, fall_limit
    # Terms. Each has a weight a cell, from `first_weight`. One that bends also has an
    # entry a slice, from `first_entry`; the objective's entries come first. Only the cells from
    # `term_cell` to `term_stop` count in it, and only their slices have entries.
    cdef index[::1] kind, which, row, first_weight, first_entry, term_cell, term_stop
    cdef double[::1] constant, weight, slope, bend, cubic
    cdef double objective_constant
    cdef double[:, ::1] output
    cdef const index[::1] row_kind, row_which, row_start, row_stop
    cdef const double[::1] bound, first_share, last_share
    cdef const double[:, ::1] loss_factors
    cdef PeriodSums sums

    cdef inline bint is_window(self, index r) noexcept nogil
    cdef int place_terms(self) except -1
    cdef inline bint moves(self, index t, index i) noexcept nogil
    cdef int place_cells(self, problem) except -1
    cdef inline double widest_rise(self, index to, index since, index i) noexcept nogil
    cdef inline double knot(self, index term, index t, index i) noexcept nogil
    cdef int cut_slices(self) except -1
    cdef int weigh_terms(self) except -1
    cdef inline void add_curve(self, index entry, index k, index curve,
                               double scale) noexcept nogil
    cdef void find_cells(self, index t, index term) noexcept nogil
    cdef bint is_linear(self, index f) noexcept nogil
    cdef void weigh_limit(self, index t, index term) noexcept nogil
    cdef void weigh_knotted(self, index t, index term) noexcept nogil
    cdef inline double linear_factor(self, index term, index t, index i) noexcept nogil
    cdef void weigh_linear(self, index t, index term) noexcept nogil

    cdef inline double share(self, index r, index t) noexcept nogil:
        """The part of period t, one of row r's, that lies in its window."""
        return (self.first_share[r] if t == self.row_start[r]
                else self.last_share[r] if t == self.row_stop[r] - 1 else 1)

    cdef inline double counted_hours(self, index t, index term) noexcept nogil:
        """Of a limit's term. One that windows share is whole, and each takes its share of it."""
        return self.model.hours[t] * (1 if self.row[term] < 0 else self.first_share[self.row[term]])

    cdef inline bint is_knotted(self, index term) noexcept nogil:
        return self.kind[term] == EARLIER or (
            self.kind[term] == AT_LEAST and self.which[term] < self.sums.bent)

    cdef inline index term_slice(self, index term) noexcept nogil:
        return self.first_slice[self.term_cell[term]]

    cdef inline index term_slices(self, index term) noexcept nogil:
        return self.first_slice[self.term_stop[term]] - self.term_slice(term)

    cdef inline index slice_start(self, index t) noexcept nogil:
        return self.first_slice[self.first_cell[t]]
