# The staged problem's functions, and the lower bound that a point and its prices prove.

cimport cython
from libc.math cimport exp, expm1

from ecdcore.base.lanes cimport clear, dot, empty, index, zeros
from ecdcore.base.masked_loops cimport padded, short_add, short_dot, sum_into
from ecdcore.coupled.stages cimport Stages
from ecdcore.form.codes cimport BALANCE, FAMILIES, FUEL, LIMIT, LOSS_FACTOR, OBJECTIVE

cdef enum:
    MANY_SLOTS = 100


@cython.final
cdef class Lagrangian:
    """Objective + Σ y·(row − bound) + the links' terms, with the slices' bounds left out."""

    def __cinit__(self, Stages stages):
        self.stages, self.model = stages, stages.model
        self.gradient, self.hessian, self.work = padded(3, stages.slices)
        self.entry_slope = stages.slope.copy() if stages.curved else stages.slope
        self.rise, self.cell_price = padded(2, stages.cells)
        self.overrun, self.term_price = zeros(stages.rows), empty(stages.terms)
        self.term_value = empty(stages.terms)
        self.family_price, self.family_total = zeros(
            (2, stages.periods + 1, stages.family_term.shape[1]))

    cdef void evaluate(self, const double[::1] used, const double[::1] row_price,
                       const double[::1] link_price) noexcept nogil:
        cdef index t, k, r, link
        clear(self.rise, 0, self.stages.cells)
        clear(self.cell_price, 0, self.stages.cells)
        sum_into(self.rise, self.stages.cell, used, 0, self.stages.slices)
        for link in range(self.stages.links):
            self.cell_price[self.stages.link_to[link]] += link_price[link]
            self.cell_price[self.stages.link_from[link]] -= link_price[link]
        for r in range(self.stages.constraints):
            self.overrun[r] = -self.stages.bound[r]
        self.objective = self.stages.objective_constant
        self.evaluate_objective(used)
        self.spread_prices(row_price)
        for t in range(self.stages.periods):
            self.evaluate_period(t, used, row_price)
        self.add_up_windows()
        for k in range(self.stages.slices):
            self.gradient[k] += self.cell_price[self.stages.cell[k]]

    cdef inline void evaluate_objective(self, const double[::1] used) noexcept nogil:
        cdef index t
        clear(self.gradient, 0, self.stages.slices)
        if self.stages.curved:
            clear(self.hessian, 0, self.stages.slices)
        if self.model.table.exponentials:
            for t in range(self.stages.periods):
                self.objective += self.add_entries(
                    t, t + 1, self.stages.slice_start(t), -1, 1, used)
        else:
            self.objective += self.add_entries(0, self.stages.periods, 0, -1, 1, used)

    cdef void evaluate_period(self, index t, const double[::1] used,
                              const double[::1] row_price) noexcept nogil:
        cdef index term, r, first, cells, weight
        cdef double value
        for term in range(self.stages.first_term[t], self.stages.first_term[t + 1]):
            r = self.stages.row[term]
            if self.stages.kind[term] == LOSS_FACTOR:
                continue
            if r >= 0:
                self.term_price[term] = row_price[r]
            if self.stages.first_entry[term] >= 0:
                value = self.stages.constant[term] + self.add_entries(
                    t, t + 1, self.stages.first_entry[term], term, self.term_price[term], used)
            else:
                first = self.stages.term_cell[term]
                cells = self.stages.term_stop[term] - first
                weight = self.stages.first_weight[term] + first - self.stages.first_cell[t]
                if self.stages.kind[term] == BALANCE and self.model.has_losses:
                    value = self.weigh_losses(t, term)
                else:
                    value = self.stages.constant[term] + short_dot(
                        self.stages.weight, weight, self.rise, first, cells)
                short_add(self.cell_price, first, self.term_price[term], self.stages.weight, weight,
                          cells)
            if r >= 0:
                self.overrun[r] += value
            self.term_value[term] = value

    cdef inline bint is_summed(self, index r) noexcept nogil:
        """By running sums, which lose a few digits, and so only where many windows overlap."""
        return self.stages.slots > MANY_SLOTS and (
            self.stages.row_stop[r] - self.stages.row_start[r] > MANY_SLOTS)

    cdef void spread_prices(self, const double[::1] row_price) noexcept nogil:
        """Put each window's price on the terms that it shares."""
        cdef index r, t, f, start, stop
        cdef double price
        clear(self.term_price, 0, self.stages.terms)
        for r in range(self.stages.constraints):
            start, stop = self.stages.row_start[r], self.stages.row_stop[r]
            if stop - start < 2:
                continue
            f, t = self.stages.row_family[r], start
            while t < stop:
                self.term_price[self.stages.family_term[t, f]] += (
                    self.stages.share(r, t) * row_price[r])
                t = stop - 1 if t == start and self.is_summed(r) else t + 1
            if self.is_summed(r):
                self.family_price[start + 1, f] += row_price[r]
                self.family_price[stop - 1, f] -= row_price[r]
        for f in range(self.family_price.shape[1] if self.stages.slots > MANY_SLOTS else 0):
            price = 0
            for t in range(self.stages.periods):
                price += self.family_price[t, f]
                self.family_price[t, f] = 0
                if self.stages.family_term[t, f] >= 0:
                    self.term_price[self.stages.family_term[t, f]] += max(price, 0)

    cdef void add_up_windows(self) noexcept nogil:
        cdef index r, t, f, start, stop, term
        for t in range(self.stages.periods if self.stages.slots > MANY_SLOTS else 0):
            for f in range(self.family_total.shape[1]):
                term = self.stages.family_term[t, f]
                self.family_total[t + 1, f] = self.family_total[t, f] + (
                    self.term_value[term] if term >= 0 else 0)
        for r in range(self.stages.constraints):
            start, stop = self.stages.row_start[r], self.stages.row_stop[r]
            if stop - start < 2:
                continue
            f, t = self.stages.row_family[r], start
            while t < stop:
                self.overrun[r] += (
                    self.stages.share(r, t) * self.term_value[self.stages.family_term[t, f]])
                t = stop - 1 if t == start and self.is_summed(r) else t + 1
            if self.is_summed(r):
                self.overrun[r] += self.family_total[stop - 1, f] - self.family_total[start + 1, f]

    cdef double add_entries(self, index t, index stop, index entry, index term, double price,
                            const double[::1] used) noexcept nogil:
        """Add a term's priced derivatives; return its rise above the cells' minimums.

        Term −1 is the objective. It may cover several periods, unless there are exponentials.
        """
        cdef index start = self.stages.slice_start(t)
        cdef index k, count = self.stages.slice_start(stop) - start
        cdef double u, value
        if term >= 0:
            start, count = self.stages.term_slice(term), self.stages.term_slices(term)
        if self.stages.curved:
            for k in range(count):
                u = used[start + k]
                self.entry_slope[entry + k] = self.stages.slope[entry + k] + u * (
                    self.stages.bend[entry + k] + u * self.stages.cubic[entry + k])
            for k in range(count):
                self.hessian[start + k] += price * (
                    self.stages.bend[entry + k]
                    + 2 * used[start + k] * self.stages.cubic[entry + k])
            for k in range(count):
                u = used[start + k]
                self.work[k] = self.stages.slope[entry + k] + u * (
                    0.5 * self.stages.bend[entry + k]
                    + u * (1.0 / 3) * self.stages.cubic[entry + k])
            value = short_dot(self.work, 0, used, start, count)
            if self.model.table.exponentials and (term < 0 or self.stages.kind[term] == LIMIT):
                value += self.add_exponentials(t, entry, start, count, term, price, used)
        else:
            value = short_dot(self.entry_slope, entry, used, start, count)
        short_add(self.gradient, start, price, self.entry_slope, entry, count)
        return value

    cdef double exponential_size(self, index t, index k, index term, index e) noexcept nogil:
        cdef index s = self.stages.segment[k], i = self.stages.column[self.stages.cell[k]]
        cdef double size, hours
        if term < 0:
            size = self.model.table.terms[OBJECTIVE, s, 4 + e] + (
                self.model.table.terms[FUEL, s, 4 + e] * self.model.fuel_factor(t, i))
            hours = self.model.hours[t]
        else:
            size = self.model.table.terms[FAMILIES + self.stages.which[term], s, 4 + e] * (
                self.model.counts(self.stages.which[term], t, i))
            hours = self.stages.counted_hours(t, term)
        if size == 0:
            return 0
        return hours * size * exp(self.model.table.rates[s, e] * self.stages.origin[k])

    cdef double add_exponentials(self, index t, index entry, index start, index count, index term,
                                 double price, const double[::1] used) noexcept nogil:
        cdef index k, e
        cdef double size, rate, grown, value = 0
        for k in range(start, start + count):
            for e in range(self.model.table.exponentials):
                size = self.exponential_size(t, k, term, e)
                if size != 0:
                    rate = self.model.table.rates[self.stages.segment[k], e]
                    grown = expm1(rate * used[k])
                    value += size * grown
                    self.entry_slope[entry + k - start] += size * rate * (grown + 1)
                    self.hessian[k] += price * size * rate * rate * (grown + 1)
        return value

    cdef void write_output(self, index t, const double[::1] rise) noexcept nogil:
        cdef index c
        for c in range(self.stages.first_cell[t], self.stages.first_cell[t + 1]):
            self.stages.output[t, self.stages.column[c]] = self.stages.low[c] + rise[c]

    cdef double weigh_losses(self, index t, index term) noexcept nogil:
        cdef index c, i, first = self.stages.first_cell[t]
        self.write_output(t, self.rise)
        for c in range(first, self.stages.first_cell[t + 1]):
            i = self.stages.column[c]
            if i >= self.model.first_extra:
                continue
            self.stages.weight[self.stages.first_weight[term] + c - first] = self.model.hours[t] * (
                2 * self.model.coupling(t, i, self.stages.output) + self.model.loss_linear[i] - 1)
        return -self.model.hours[t] * self.model.delivered(t, 0, self.stages.output)

    cdef double drop_to_box(self, const double[::1] slack) noexcept nogil:
        """How far the tangent plane falls inside the slices' bounds: convexity makes it a bound."""
        cdef index k, slices = self.stages.slices
        cdef double drop
        for k in range(slices):
            self.work[k] = max(self.gradient[k], 0)
        drop = dot(self.work, 0, slack, 0, slices)
        for k in range(slices):
            self.work[k] = max(-self.gradient[k], 0)
        return drop + dot(self.work, 0, slack, slices, slices)

    cdef bint is_convex(self, double least_eigenvalue, double most_eigenvalue) noexcept nogil:
        """At the prices last evaluated. The slices must curve up more than B curves down."""
        cdef index t, term, k, c
        cdef double needed, lam
        cdef bint suspect
        for t in range(self.stages.periods):
            needed, suspect = 0, False
            for term in range(self.stages.first_term[t], self.stages.first_term[t + 1]):
                if self.stages.kind[term] == BALANCE:
                    lam = 2 * self.model.hours[t] * self.term_price[term]
                    needed = max(-lam * least_eigenvalue, -lam * most_eigenvalue, 0)
                elif self.stages.kind[term] == LIMIT:
                    suspect |= self.model.concave[self.stages.which[term]]
            if needed > 0 or suspect:
                for k in range(self.stages.slice_start(t), self.stages.slice_start(t + 1)):
                    c = self.stages.cell[k]
                    if self.stages.column[c] >= self.model.first_extra:
                        continue
                    if self.stages.width[k] * (self.least_bend(t, k) - needed * (
                            self.stages.first_slice[c + 1] - self.stages.first_slice[c])) < (
                                -1e-9 * self.model.slope_scale * self.model.hours[t]):
                        return False
        return True

    cdef double least_bend(self, index t, index k) noexcept nogil:
        cdef double bend = self.stages.bend[k], cubic = self.stages.cubic[k], size, rate
        cdef index term, entry, e
        for term in range(self.stages.first_term[t], self.stages.first_term[t + 1]):
            entry = k - self.stages.term_slice(term)
            if self.stages.first_entry[term] >= 0 and 0 <= entry < self.stages.term_slices(term):
                entry += self.stages.first_entry[term]
                bend += self.term_price[term] * self.stages.bend[entry]
                cubic += self.term_price[term] * self.stages.cubic[entry]
        bend += min(2 * cubic * self.stages.width[k], 0)
        for e in range(self.model.table.exponentials):
            size = self.exponential_size(t, k, -1, e)
            for term in range(self.stages.first_term[t], self.stages.first_term[t + 1]):
                if self.stages.kind[term] == LIMIT:
                    size += self.term_price[term] * self.exponential_size(t, k, term, e)
            if size != 0:
                rate = self.model.table.rates[self.stages.segment[k], e]
                bend += rate * rate * min(size, size * exp(rate * self.stages.width[k]))
        return bend
