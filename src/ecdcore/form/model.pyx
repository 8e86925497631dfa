# A compiled problem as the kernels see it. `records` describes the arrays.

cimport cython
from libc.math cimport fabs

from ecdcore.base.lanes cimport INDEX, empty, index, zeros
from ecdcore.form.codes cimport FAMILIES, FUEL, OBJECTIVE
from ecdcore.form.curves cimport CurveTable

from ecdcore.base import tolerances

KNOT_TOLERANCE = tolerances.KNOT_TOLERANCE


@cython.final
cdef class Model:
    """Minimise Σ hours·objective(P) subject to a balance for each company and period, each
    column's range, and rows Σ hours·family(P) ≤ bound over windows of periods."""

    def __cinit__(self, problem):
        fleet = problem.fleet
        periods = problem.periods
        rows = problem.rows
        losses = problem.losses
        self.table = CurveTable(fleet, problem.terms)
        self.first_column = fleet.first_column
        self.om_cost = fleet.om_cost
        self.hours = periods.hours
        self.demand = periods.demand
        self.on = periods.on
        self.low = periods.low
        self.high = periods.high
        self.fuel_price = periods.fuel_price
        self.fuel_is_priced = problem.objective.fuel_weight is not None
        if self.fuel_is_priced:
            self.fuel_weight = problem.objective.fuel_weight
        self.concave = rows.concave
        self.row_family = rows.family
        self.row_start = rows.start
        self.row_stop = rows.stop
        self.row_bound = rows.bound
        self.row_penalty = rows.penalty
        self.row_scale = rows.scale
        self.row_edges = rows.edges
        self.excludes = periods.excluded is not None
        if self.excludes:
            self.exclusion, self.excluded = rows.exclusion, periods.excluded
        self.has_losses = losses is not None
        if self.has_losses:
            self.loss_matrix = losses.matrix
            self.loss_linear = losses.linear
            self.loss_constant = losses.constant
        self.periods = self.hours.shape[0]
        self.columns = self.on.shape[1]
        self.is_mapped = periods.curve_of is not None
        if self.is_mapped:
            self.curve_of = periods.curve_of
        self.balances = self.first_column.shape[0] - 1
        self.first_extra = self.first_column[self.balances]
        if problem.extras is not None:
            self.delivery, self.weights = problem.extras.delivery, problem.extras.weights
            self.weighting = problem.extras.weighting
        self.families = self.table.terms.shape[0] - FAMILIES
        self.rows = self.row_bound.shape[0]
        self.is_straight = not self.table.bends(FUEL if self.fuel_is_priced else OBJECTIVE)
        self.family_price_scale = empty(self.families)
        self.price_scale = self.family_price_scale
        self.span = empty((FAMILIES + self.families, 2), INDEX)
        self.find_spans()
        self.find_scales(fleet.typical_output)

    cdef void find_spans(self) noexcept:
        cdef index c, first, stop
        cdef bint is_sparse
        for c in range(self.span.shape[0]):
            first, stop = 0, self.columns
            is_sparse = c >= FAMILIES and not self.is_mapped
            while is_sparse and first < stop and self.table.lacks(c, first):
                first += 1
            while is_sparse and first < stop and self.table.lacks(c, stop - 1):
                stop -= 1
            self.span[c, 0], self.span[c, 1] = first, stop

    cdef void find_scales(self, const double[::1] typical) noexcept:
        cdef index i, f, s
        cdef double slope, size, weight
        for f in range(-1, self.families):
            size = weight = 0
            for i in range(self.columns):
                s = self.table.segment_at(self.curve(0, i), typical[i])
                slope = (self.objective_slope(0, i, s, typical[i]) if f < 0
                         else self.table.slope(FAMILIES + f, s, typical[i]))
                size += fabs(slope * typical[i])
                weight += fabs(typical[i]) if slope != 0 else 0
            size = size / weight if size > 0 else 1
            if f < 0:
                self.slope_scale = size
            else:
                self.price_scale[f] = self.slope_scale / size

    cdef double priced(self, index t, index i, double mw,
                       const double[:, ::1] family_price) noexcept nogil:
        """A column's hourly objective, plus its families at these prices."""
        cdef index f, s = self.table.segment_at(self.curve(t, i), mw)
        cdef double value = self.objective_value(t, i, s, mw)
        for f in range(self.families):
            value += (self.weight(f, t, i) * family_price[t, f]
                      * self.table.value(FAMILIES + f, s, mw))
        return value

    def priced_values(self, const index[::1] periods, const double[:, ::1] output,
                      const double[:, ::1] family_price):
        """`priced` for each column on line, where each row of `output` is of one of `periods`."""
        result = zeros((periods.shape[0], self.columns))
        cdef double[:, ::1] value = result
        cdef index n, i
        for n in range(periods.shape[0]):
            for i in range(self.columns):
                if self.on[periods[n], i]:
                    value[n, i] = self.priced(periods[n], i, output[n, i], family_price)
        return result

    def family_prices(self, const double[::1] row_price):
        """What the rows' prices put on each family, shaped (period, family)."""
        result = zeros((self.periods, self.families))
        cdef double[:, ::1] price = result
        cdef index r, t
        for r in range(self.rows):
            if row_price[r] > 0:
                for t in range(self.row_start[r], self.row_stop[r]):
                    price[t, self.row_family[r]] += row_price[r] * self.row_share(r, t)
        return result

    cdef double rate(self, index c, index t, const double[:, ::1] output) noexcept nogil:
        """The fleet's hourly total of curve c in period t."""
        cdef double mw, weight, total = 0
        cdef index i, s
        for i in range(self.span[c, 0], self.span[c, 1]):
            weight = self.weight(c - FAMILIES, t, i) if c >= FAMILIES else 1
            if self.on[t, i] and weight != 0:
                mw = output[t, i]
                s = self.table.segment_at(self.curve(t, i), mw)
                total += (self.objective_value(t, i, s, mw) if c == OBJECTIVE
                          else weight * self.table.value(c, s, mw))
        return total

    cdef double coupling(self, index t, index i, const double[:, ::1] output) noexcept nogil:
        """Row i of B times the outputs."""
        cdef const double* row = &self.loss_matrix[i, 0]
        cdef const double* mw = &output[t, 0]
        cdef double a = 0, b = 0, c = 0, d = 0  # four chains, so that the additions overlap
        cdef index j, whole = self.first_extra - self.first_extra % 4
        for j in range(0, whole, 4):
            a, b = a + row[j] * mw[j], b + row[j + 1] * mw[j + 1]
            c, d = c + row[j + 2] * mw[j + 2], d + row[j + 3] * mw[j + 3]
        for j in range(whole, self.first_extra):
            a += row[j] * mw[j]
        return (a + b) + (c + d)

    cdef double delivered(self, index t, index b, const double[:, ::1] output) noexcept nogil:
        """Generation less B-matrix losses."""
        cdef double total = -self.loss_constant if self.has_losses else 0
        cdef index i
        for i in range(self.first_column[b], self.first_column[b + 1]):
            total += output[t, i]
            if self.has_losses and output[t, i] != 0:
                total -= output[t, i] * (self.coupling(t, i, output) + self.loss_linear[i])
        for i in range(self.first_extra, self.columns):
            total += self.delivery[b, i - self.first_extra] * output[t, i]
        return total

    def commit(self, const unsigned char[:, ::1] on):
        """Swap the commitment, where no ramp makes the ranges depend on it."""
        self.on = on

    def serve(self, const double[:, ::1] demand):
        """Swap the demand, on which no layout depends."""
        self.demand = demand

    def rebound(self, const double[::1] bound, const double[::1] scale):
        """Swap the rows' bounds."""
        self.row_bound, self.row_scale = bound, scale

    def repenalise(self, const double[::1] penalty):
        """Swap the rows' penalties."""
        self.row_penalty = penalty

    def running_cost(self, const double[:, ::1] output):
        """Fuel and O&M at true prices."""
        return self.cost_of(output)

    cdef double cost_of(self, const double[:, ::1] output) noexcept nogil:
        cdef double mw, hourly, total = 0
        cdef index t, i
        for t in range(self.periods):
            hourly = 0
            for i in range(self.columns):
                if self.on[t, i]:
                    mw = output[t, i]
                    hourly += self.om_cost[i] * mw + series(self.fuel_price, t, i) * (
                        self.table.value(FUEL, self.table.segment_at(i, mw), mw))
            total += self.hours[t] * hourly
        return total

    def measure(self, const double[:, ::1] output):
        """A dispatch's objective, each row's total less its bound, and each balance's MW short."""
        overrun_array, short_array = empty(self.rows), empty((self.periods, self.balances))
        cdef double[::1] overrun = overrun_array
        cdef double[:, ::1] short_by = short_array
        cdef double[:, ::1] running = zeros((self.families, self.periods + 1))
        cdef double objective = 0
        cdef index t, f, b, r
        with nogil:
            for t in range(self.periods):
                objective += self.hours[t] * self.rate(OBJECTIVE, t, output)
                for f in range(self.families):
                    running[f, t + 1] = running[f, t] + self.hours[t] * self.rate(
                        FAMILIES + f, t, output)
                for b in range(self.balances):
                    short_by[t, b] = self.demand[t, b] - self.delivered(t, b, output)
            for r in range(self.rows):
                overrun[r] = self.row_total(r, running, self.row_family[r]) - self.row_bound[r]
        return objective, overrun_array, short_array
