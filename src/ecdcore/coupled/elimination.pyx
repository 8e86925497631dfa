# The interior point's Newton system, solved exactly in time linear in the horizon.
#
#     (D + Aᵀ·Ω·A)·dx + Jᵀ·dy = r        D: a weight for each slice; A, Ω: links and their weights
#                 J·dx − δ·dy = −R       J: rows
#
# Read 1/D as variances. A column's cells are then a Markov chain, and each row is a noisy
# observation of it, so the Cholesky factor of J·(D + AᵀΩA)⁻¹·Jᵀ + δ is a Kalman filter's pass
# through the periods. Its state is a running total for each open window, then the linked cells,
# then the period's terms. A row costs the square of that size, however long ramps bind for.

cimport cython
from libc.math cimport fabs
from libc.string cimport memcpy

import numpy as np

from ecdcore.base.lanes cimport INDEX, LANES, clear, copy, empty, index, zeros
from ecdcore.base.masked_loops cimport (
    padded, short_add, short_clear, short_copy, short_dot, short_product, sum_into,
)
from ecdcore.coupled.stages cimport Stages


@cython.final
cdef class Elimination:
    def __cinit__(self, Stages stages):
        cdef index t, w, term, size, r, link, gains = 0
        self.stages = stages
        self.variance, self.slice_work = padded(2, stages.slices)
        self.link_weight = empty(stages.links)
        self.row_variance, self.pivot, self.row_prior, self.innovation = np.ones((4, stages.rows))
        self.tilt, self.scaled_tilt = padded(2, stages.entries)
        (self.spread, self.stiffness, self.carry, self.fresh, self.prior, self.mean_force,
         self.force, self.pushed, self.cell_work) = padded(9, stages.cells)
        self.before = np.full(stages.cells + 1, -1, INDEX)
        for link in range(stages.links):
            self.before[stages.link_to[link]] = stages.link_from[link]
        self.width = (stages.widest + LANES - 1) // LANES * LANES
        self.covariance, self.previous = padded(2, stages.widest * self.width)
        self.state, self.moved = padded(2, stages.widest)
        self.source = empty(stages.widest, INDEX)
        self.first_gain = empty(stages.rows, INDEX)
        for t in range(stages.periods):
            size = stages.slots + stages.linked_cells[t]
            for term in range(stages.first_term[t] + stages.shared_terms[t],
                              stages.first_term[t + 1]):
                self.first_gain[stages.row[term]] = gains
                gains += size + term - stages.first_term[t]
            for w in range(stages.slots):
                r = self.closing_row(t, w)
                if r >= 0:
                    self.first_gain[r] = gains
                    gains += size
        self.gain = zeros(gains + LANES)
        self.entry_slice, self.entry_weight = empty((2, stages.entries + 1), INDEX)
        for t in range(stages.periods):
            for term in range(stages.first_term[t], stages.first_term[t + 1]):
                if stages.first_entry[term] >= 0:
                    self.place_entries(t, term)

    cdef void place_entries(self, index t, index term) noexcept nogil:
        cdef index k, entry = self.stages.first_entry[term]
        cdef index weight = self.stages.first_weight[term] - self.stages.first_cell[t]
        cdef index first = self.stages.term_slice(term)
        for k in range(first, first + self.stages.term_slices(term)):
            self.entry_slice[entry], self.entry_weight[entry] = k, weight + self.stages.cell[k]
            entry += 1

    cdef inline index closing_row(self, index t, index w) noexcept nogil:
        cdef index r = self.stages.open_row[t, w]
        return r if r >= 0 and self.stages.row_stop[r] == t + 1 else -1

    cdef inline index feeding_term(self, index t, index w) noexcept nogil:
        """The position among the period's terms of the one that slot w adds up, or −1."""
        cdef index r = self.stages.open_row[t, w]
        if r < 0:
            return -1
        return self.stages.family_term[t, self.stages.row_family[r]] - self.stages.first_term[t]

    cdef inline void sum_by_cell(self, const double[::1] values, double[::1] result) noexcept nogil:
        clear(result, 0, self.stages.cells)
        sum_into(result, self.stages.cell, values, 0, self.stages.slices)

    cdef void factor(self) noexcept nogil:
        cdef index t
        self.factor_chains()
        self.split_terms()
        clear(self.row_prior, 0, self.stages.rows)
        for t in range(self.stages.periods):
            self.advance_covariance(t)
            self.add_terms(t)
            self.observe_rows(t)

    cdef void factor_chains(self) noexcept nogil:
        # Written as sums of positive numbers: the weights span twenty orders of magnitude.
        cdef index c, link, cells = self.stages.cells
        self.sum_by_cell(self.variance, self.fresh)
        for c in range(cells):
            self.spread[c] = self.stiffness[c] = 1 / self.fresh[c]
        for link in range(self.stages.links - 1, -1, -1):
            c = self.stages.link_to[link]
            self.fresh[c] = 1 / (self.stiffness[c] + self.link_weight[link])
            self.carry[c] = self.link_weight[link] * self.fresh[c]
            self.stiffness[self.stages.link_from[link]] += self.carry[c] * self.stiffness[c]
        for c in range(cells):
            self.prior[c] = self.fresh[c] = (self.fresh[c] if self.carry[c] > 0
                                             else 1 / self.stiffness[c])
        for link in range(self.stages.links):
            c = self.stages.link_to[link]
            self.prior[c] += self.carry[c] * self.carry[c] * self.prior[self.stages.link_from[link]]

    cdef void advance_covariance(self, index t) noexcept nogil:
        cdef index slots = self.stages.slots, width = self.width
        cdef index first = self.stages.first_cell[t], count = self.stages.linked_cells[t]
        cdef index offset = slots - self.stages.first_cell[t - 1] if t else 0
        cdef index i, j, row, source
        cdef double carry
        cdef bint in_place = True
        for i in range(count):
            self.source[i] = max(self.before[first + i] + offset, 0)
            in_place &= (self.before[first + i] < 0) | (self.source[i] == slots + i)
        if not in_place:
            for i in range(slots, slots + self.stages.linked_cells[t - 1]):
                memcpy(&self.previous[i * width], &self.covariance[i * width],
                       (i + 1) * sizeof(double))
        for i in range(count):
            row, carry, source = (slots + i) * width, self.carry[first + i], self.source[i] * width
            if self.before[first + i] < 0:
                short_clear(self.covariance, row, slots + i + 1)
            elif in_place:
                for j in range(slots):
                    self.covariance[row + j] *= carry
                short_product(self.covariance, row + slots, carry, self.carry, first,
                              self.covariance, row + slots, i + 1)
            else:
                for j in range(slots):
                    self.covariance[row + j] = carry * self.previous[source + j]
                gather_scaled(&self.covariance[row + slots], carry, &self.carry[first],
                              &self.previous[source], &self.source[0], i + 1)
            self.covariance[row + slots + i] += self.fresh[first + i]

    cdef void split_terms(self) noexcept nogil:
        """Write each term as a mean slope for each cell, plus each slice's tilt from that mean."""
        cdef index e, k, first = self.stages.slices, stop = self.stages.entries
        for e in range(first, stop):
            k = self.entry_slice[e]
            self.stages.weight[self.entry_weight[e]] = 0
            self.tilt[e] = self.variance[k] * self.spread[self.stages.cell[k]] * self.entry_slope[e]
        sum_into(self.stages.weight, self.entry_weight, self.tilt, first, stop)
        for e in range(first, stop):
            self.tilt[e] = self.entry_slope[e] - self.stages.weight[self.entry_weight[e]]
            self.scaled_tilt[e] = self.variance[self.entry_slice[e]] * self.tilt[e]

    cdef void add_terms(self, index t) noexcept nogil:
        cdef index slots = self.stages.slots, width = self.width
        cdef index first = self.stages.first_cell[t]
        cdef index linked = self.stages.linked_cells[t], size = slots + linked
        cdef index first_term = self.stages.first_term[t]
        cdef index terms = self.stages.first_term[t + 1] - first_term
        cdef index a, b, i, w, row, weight, low, high
        cdef double value, prior, share
        for a in range(terms):
            row, weight = (size + a) * width, self.stages.first_weight[first_term + a]
            low = self.stages.term_cell[first_term + a] - first
            high = self.stages.term_stop[first_term + a] - first
            short_clear(self.covariance, row, size)
            for i in range(linked if low < linked else 0):
                short_add(self.covariance, row, self.stages.weight[weight + i], self.covariance,
                          (slots + i) * width, slots + i)
                self.covariance[row + slots + i] += short_dot(
                    self.covariance, (slots + i) * width + slots, self.stages.weight, weight, i + 1)
            if low < linked:  # a term that has a linked cell varies with them all
                low, high = 0, max(high, linked)
            short_product(self.cell_work, 0, 1, self.prior, first + low, self.stages.weight,
                          weight + low, high - low)
            prior = short_dot(self.cell_work, 0, self.stages.weight, weight + low, high - low)
            if low < linked:
                short_copy(self.cell_work, self.covariance, row + slots, linked)
            value = 0
            for b in range(a + 1):
                if (self.stages.term_stop[first_term + b] <= first + low
                        or self.stages.term_cell[first_term + b] >= first + high):
                    self.covariance[row + size + b] = value = 0
                    continue
                value = self.shared_tilt(first_term + a, first_term + b)
                self.covariance[row + size + b] = value + short_dot(
                    self.cell_work, 0, self.stages.weight,
                    self.stages.first_weight[first_term + b] + low, high - low)
            self.moved[a] = prior + value
            if self.stages.row[first_term + a] >= 0:
                self.row_prior[self.stages.row[first_term + a]] = self.moved[a]
        for w in range(slots):
            a = self.feeding_term(t, w)
            if a >= 0:
                share = self.stages.share(self.stages.open_row[t, w], t)
                self.row_prior[self.stages.open_row[t, w]] += share * share * self.moved[a]
                value = (2 * self.covariance[(size + a) * width + w]
                         + share * self.covariance[(size + a) * (width + 1)])
                for i in range(size + terms):
                    self.covariance[self.place(w, i)] += share * (
                        value if i == w else self.covariance[self.place(size + a, i)])

    cdef inline double shared_tilt(self, index a, index b) noexcept nogil:
        """The covariance that two terms have from their slices' tilts."""
        cdef index mine = self.stages.term_slice(a), other = self.stages.term_slice(b)
        cdef index first = max(mine, other)
        if self.stages.first_entry[a] < 0 or self.stages.first_entry[b] < 0:
            return 0
        return short_dot(
            self.scaled_tilt, self.stages.first_entry[a] + first - mine, self.tilt,
            self.stages.first_entry[b] + first - other,
            min(mine + self.stages.term_slices(a), other + self.stages.term_slices(b)) - first)

    cdef void observe_rows(self, index t) noexcept nogil:
        cdef index size = self.stages.slots + self.stages.linked_cells[t]
        cdef index first = self.stages.first_term[t], term, w, r, i
        for term in range(self.stages.first_term[t + 1] - 1,
                          first + self.stages.shared_terms[t] - 1, -1):
            self.observe(self.stages.row[term], size + term - first, size + term - first)
        for w in range(self.stages.slots):
            r = self.closing_row(t, w)
            if r >= 0:
                self.observe(r, w, size)
                for i in range(size):
                    self.covariance[self.place(w, i)] = 0

    cdef void observe(self, index r, index position, index size) noexcept nogil:
        cdef index i, gain = self.first_gain[r], width = self.width
        # What is left of the prior below 1e-15 of it is rounding, as with identical rows.
        cdef double left = self.covariance[position * (width + 1)]
        cdef double floor = 1e-15 * self.row_prior[r]
        self.pivot[r] = 1 / (
            max(left, floor) + floor + self.row_variance[r] + (10 * fabs(left) if left < 0 else 0))
        for i in range(size):
            self.gain[gain + i] = self.covariance[self.place(position, i)]
        for i in range(size):
            short_add(self.covariance, i * width, -self.pivot[r] * self.gain[gain + i], self.gain,
                      gain, i + 1)

    cdef void solve(self, double[::1] step, const double[::1] link_force, double[::1] row_step,
                    double[::1] link_step, double[::1] cell_step) noexcept nogil:
        """`step` holds r, then dx; `row_step` R, then dy. A link's force holds back its rise."""
        cdef index c, k, cells = self.stages.cells
        for k in range(self.stages.slices):
            self.slice_work[k] = self.variance[k] * step[k]
        self.sum_by_cell(self.slice_work, self.mean_force)
        for c in range(cells):
            self.force[c] = self.mean_force[c] = self.mean_force[c] * self.spread[c]
        self.solve_chains(link_force, link_step, cell_step)
        self.filter_forward(row_step, cell_step)
        self.smooth_backward(row_step, step)
        self.solve_chains(link_force, link_step, cell_step)
        for c in range(cells):
            self.cell_work[c] = cell_step[c] * self.spread[c]
        for k in range(self.stages.slices):
            c = self.stages.cell[k]
            step[k] = self.variance[k] * ((step[k] - self.mean_force[c]) + self.cell_work[c])

    cdef void solve_chains(self, const double[::1] link_force, double[::1] link_step,
                           double[::1] cell_step) noexcept nogil:
        cdef index c, link
        cdef double before
        copy(self.pushed, self.force, self.stages.cells)
        for link in range(self.stages.links - 1, -1, -1):
            c = self.stages.link_to[link]
            self.pushed[self.stages.link_from[link]] += (
                self.carry[c] * self.pushed[c]
                + self.stiffness[c] * self.fresh[c] * link_force[link])
        for c in range(self.stages.cells):
            cell_step[c] = self.fresh[c] * self.pushed[c]
        for link in range(self.stages.links):
            c, before = self.stages.link_to[link], cell_step[self.stages.link_from[link]]
            link_step[link] = (
                self.fresh[c] * (self.pushed[c] - link_force[link] - self.stiffness[c] * before))
            cell_step[c] = (
                self.carry[c] * before + self.fresh[c] * (self.pushed[c] - link_force[link]))

    cdef void filter_forward(self, const double[::1] wanted,
                             const double[::1] cell_step) noexcept nogil:
        """Each row's innovation; the state holds the filter's mean less the free step."""
        cdef index slots = self.stages.slots, t, i, w, r, a, term, first, linked, size, low
        cdef index weight, offset = 0
        cdef double value
        clear(self.state, 0, self.stages.widest)
        for t in range(self.stages.periods):
            first, linked = self.stages.first_cell[t], self.stages.linked_cells[t]
            size = slots + linked
            for i in range(linked):
                self.moved[i] = (
                    self.carry[first + i] * self.state[max(self.before[first + i] + offset, 0)])
            for i in range(linked):
                self.state[slots + i] = self.moved[i]
            offset = slots - first
            for term in range(self.stages.first_term[t], self.stages.first_term[t + 1]):
                weight, low = self.stages.first_weight[term], self.stages.term_cell[term]
                value = short_dot(self.stages.weight, weight + low - first, cell_step, low,
                                  self.stages.term_stop[term] - low)
                if self.stages.first_entry[term] >= 0:
                    value += short_dot(self.tilt, self.stages.first_entry[term], self.slice_work,
                                       self.stages.term_slice(term), self.stages.term_slices(term))
                self.state[size + term - self.stages.first_term[t]] = short_dot(
                    self.stages.weight, weight, self.moved, 0, linked) - value
            for w in range(slots):
                a = self.feeding_term(t, w)
                if a >= 0:
                    self.state[w] += (
                        self.stages.share(self.stages.open_row[t, w], t) * self.state[size + a])
            for a in range(self.stages.first_term[t + 1] - self.stages.first_term[t] - 1,
                           self.stages.shared_terms[t] - 1, -1):
                r = self.stages.row[self.stages.first_term[t] + a]
                self.innovation[r] = wanted[r] - self.state[size + a]
                short_add(self.state, 0, self.innovation[r] * self.pivot[r], self.gain,
                          self.first_gain[r], size + a)
            for w in range(slots):
                r = self.closing_row(t, w)
                if r >= 0:
                    self.innovation[r] = wanted[r] - self.state[w]
                    short_add(self.state, 0, self.innovation[r] * self.pivot[r], self.gain,
                              self.first_gain[r], size)
                    self.state[w] = 0

    cdef void smooth_backward(self, double[::1] row_step, double[::1] step) noexcept nogil:
        """Find dy, and take Jᵀ·dy from the forces on the cells and slices."""
        cdef index slots = self.stages.slots, t, i, w, r, a, term, first, linked, size, low, terms
        cdef double price
        clear(self.state, 0, self.stages.widest)
        for t in range(self.stages.periods - 1, -1, -1):
            first, linked = self.stages.first_cell[t], self.stages.linked_cells[t]
            size = slots + linked
            terms = self.stages.first_term[t + 1] - self.stages.first_term[t]
            for w in range(slots - 1, -1, -1):
                r = self.closing_row(t, w)
                if r >= 0:
                    self.state[w] = 0
                    self.state[w] = row_step[r] = self.pivot[r] * (
                        self.innovation[r]
                        - short_dot(self.gain, self.first_gain[r], self.state, 0, size))
            short_clear(self.state, size, terms)
            for a in range(self.stages.shared_terms[t], terms):
                r = self.stages.row[self.stages.first_term[t] + a]
                self.state[size + a] = row_step[r] = self.pivot[r] * (
                    self.innovation[r]
                    - short_dot(self.gain, self.first_gain[r], self.state, 0, size + a))
            for w in range(slots):
                a = self.feeding_term(t, w)
                if a >= 0:
                    self.state[size + a] += (
                        self.stages.share(self.stages.open_row[t, w], t) * self.state[w])
            for a in range(terms):
                term, price = self.stages.first_term[t] + a, self.state[size + a]
                short_add(self.state, slots, price, self.stages.weight,
                          self.stages.first_weight[term], linked)
                low = self.stages.term_cell[term]
                short_add(self.force, low, -price, self.stages.weight,
                          self.stages.first_weight[term] + low - first,
                          self.stages.term_stop[term] - low)
                if self.stages.first_entry[term] >= 0:
                    short_add(step, self.stages.term_slice(term), -price, self.tilt,
                              self.stages.first_entry[term], self.stages.term_slices(term))
            if t:
                for i in range(linked):
                    self.moved[i] = self.carry[first + i] * self.state[slots + i]
                short_clear(self.state, slots, self.stages.linked_cells[t - 1])
                for i in range(linked):
                    if self.before[first + i] >= 0:
                        a = self.before[first + i] - self.stages.first_cell[t - 1]
                        self.state[slots + a] = self.moved[i]


cdef inline void gather_scaled(double* result, double factor, const double* scales,
                               const double* values, const index* places,
                               index count) noexcept nogil:
    cdef index j
    for j in range(count):
        result[j] = factor * scales[j] * values[places[j]]
