# A compiled problem as the kernels see it. `records` describes the arrays.

cimport cython

from ecdcore.base.lanes cimport index
from ecdcore.form.codes cimport FUEL, OBJECTIVE
from ecdcore.form.curves cimport CurveTable

cdef double KNOT_TOLERANCE  # MW; an output this near a knot or a limit counts as at it


cdef inline double series(const double[:, ::1] values, index t, index column) noexcept nogil:
    """An array with a single row holds in every period."""
    return values[min(t, values.shape[0] - 1), column]


@cython.final
cdef class Model:
    cdef CurveTable table
    cdef index periods, columns, balances, families, rows
    cdef const index[::1] first_column, row_family, row_start, row_stop
    cdef const double[::1] hours, fuel_weight, om_cost, row_bound, row_penalty, row_scale
    cdef const double[:, ::1] demand, low, high, fuel_price
    cdef const unsigned char[:, ::1] on
    cdef const unsigned char[::1] concave
    cdef const double[:, ::1] row_edges
    cdef const index[::1] exclusion
    cdef const unsigned char[:, :, ::1] excluded
    cdef bint excludes  # some family leaves out some columns in some periods
    cdef const index[:, ::1] curve_of
    cdef bint is_mapped  # the columns' curves change by period, which only `coupled` can follow
    cdef index first_extra  # the count of columns, if there are no extras
    cdef const double[:, ::1] delivery
    cdef const index[::1] weighting
    cdef const double[:, :, ::1] weights
    cdef bint fuel_is_priced, has_losses
    cdef readonly bint is_straight  # every segment of the objective and the families is
    cdef const double[:, ::1] loss_matrix
    cdef const double[::1] loss_linear
    cdef double loss_constant
    cdef readonly double slope_scale  # a typical incremental objective
    cdef readonly object family_price_scale  # the price at which a family rivals the objective
    cdef double[::1] price_scale
    cdef index[:, ::1] span  # by curve: the first column that has it, and the one past the last

    cdef void find_spans(self) noexcept
    cdef void find_scales(self, const double[::1] typical) noexcept
    cdef double priced(self, index t, index i, double mw,
                       const double[:, ::1] family_price) noexcept nogil
    cdef double rate(self, index c, index t, const double[:, ::1] output) noexcept nogil
    cdef double coupling(self, index t, index i, const double[:, ::1] output) noexcept nogil
    cdef double delivered(self, index t, index b, const double[:, ::1] output) noexcept nogil
    cdef double cost_of(self, const double[:, ::1] output) noexcept nogil

    cdef inline index curve(self, index t, index i) noexcept nogil:
        return self.curve_of[t, i] if self.is_mapped else i

    cdef inline double row_share(self, index r, index t) noexcept nogil:
        """The part of period t, one of row r's, that lies in its window."""
        return (self.row_edges[r, 0] if t == self.row_start[r]
                else self.row_edges[r, 1] if t == self.row_stop[r] - 1 else 1)

    cdef inline double row_total(self, index r, const double[:, ::1] running,
                                 index f) noexcept nogil:
        """From `running[f]`, which adds up the periods before each."""
        cdef index start = self.row_start[r], stop = self.row_stop[r]
        return (running[f, stop] - running[f, start]
                - (1 - self.row_edges[r, 0]) * (running[f, start + 1] - running[f, start])
                - (1 - self.row_edges[r, 1]) * (running[f, stop] - running[f, stop - 1]))

    cdef inline bint is_partial(self, index f) noexcept nogil:
        return self.excludes and self.exclusion[f] >= 0

    cdef inline bint counts(self, index f, index t, index i) noexcept nogil:
        return not (self.is_partial(f) and self.excluded[self.exclusion[f], t, i])

    cdef inline double weight(self, index f, index t, index i) noexcept nogil:
        """`counts`, for a kernel that takes extras."""
        if i >= self.first_extra and self.weighting[f] >= 0:
            return self.weights[self.weighting[f], t, i - self.first_extra]
        return self.counts(f, t, i)

    cdef inline double fuel_factor(self, index t, index i) noexcept nogil:
        """The fuel curve's weight in the objective, where that varies by period."""
        return self.fuel_weight[i] * series(self.fuel_price, t, i) if self.fuel_is_priced else 0

    cdef inline double objective_value(self, index t, index i, index s, double mw) noexcept nogil:
        cdef double value = self.table.value(OBJECTIVE, s, mw)
        if self.fuel_is_priced:
            value += self.fuel_factor(t, i) * self.table.value(FUEL, s, mw)
        return value

    cdef inline double objective_slope(self, index t, index i, index s, double mw) noexcept nogil:
        cdef double slope = self.table.slope(OBJECTIVE, s, mw)
        if self.fuel_is_priced:
            slope += self.fuel_factor(t, i) * self.table.slope(FUEL, s, mw)
        return slope

    cdef inline double objective_bend(self, index t, index i, index s, double mw) noexcept nogil:
        cdef double bend = self.table.bend(OBJECTIVE, s, mw)
        if self.fuel_is_priced:
            bend += self.fuel_factor(t, i) * self.table.bend(FUEL, s, mw)
        return bend
