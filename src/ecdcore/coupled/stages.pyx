# The interior-point kernel's variables and constraints, period by period.
#
# A *cell* is a column that can move in a period. Its range is cut into *slices* at every knot of
# its curves and rows, and the MW used in each slice are the variables. A *link* is a ramp
# limit between two cells. A *term* is a weighted sum over one period's slices; a *row* bounds one
# term, or the sum of a family's terms over a window.

cimport cython

import numpy as np

from ecdcore.base.lanes cimport INDEX, LANES, empty, index, zeros
from ecdcore.base.masked_loops cimport padded
from ecdcore.form.codes cimport (
    AT_LEAST, AT_MOST, BALANCE, EARLIER, FAMILIES, FUEL, LIMIT, LOSS_FACTOR, OBJECTIVE,
)
from ecdcore.form.model cimport Model, series
from ecdcore.form.period_sums cimport PeriodSums

cdef double NARROWEST = 1e-8  # MW; nothing narrower is a variable


@cython.final
cdef class Stages:
    def __cinit__(self, Model model, problem, rows):
        self.model, self.table, self.periods = model, model.table, model.periods
        self.row_kind, self.row_which = rows.kind, rows.which
        self.row_start, self.row_stop, self.bound = rows.start, rows.stop, rows.bound
        self.first_share, self.last_share = rows.first_share, rows.last_share
        self.rows, self.constraints = self.row_kind.shape[0], self.bound.shape[0]
        self.sums = PeriodSums(problem)
        if model.has_losses:
            self.loss_factors = problem.losses.root
        self.place_terms()
        self.place_cells(problem)
        self.cut_slices()
        self.weigh_terms()

    cdef inline bint is_window(self, index r) noexcept nogil:
        return self.row_stop[r] - self.row_start[r] > 1

    cdef int place_terms(self) except -1:
        """A period's row that looks back is a window of two periods. Each overlaps the next, so
        those that end in even and in odd periods are two families."""
        cdef index[::1] slot = empty(self.rows, INDEX), free_at = empty(self.rows, INDEX)
        cdef index[::1] order = np.argsort(self.row_start, kind="stable")
        cdef index[::1] own = zeros(self.periods, INDEX)
        cdef index n, r, t, f, w, term = 0, limits = self.model.families
        cdef index families = limits + 2 * self.sums.bent * self.sums.any_looks_back
        self.family_term = zeros((self.periods, families), INDEX)
        self.row_family = empty(self.rows, INDEX)
        for n in range(self.rows):
            r = order[n]
            if not self.is_window(r):
                own[self.row_start[r]] += 1
                continue
            w = 0
            while w < self.slots and free_at[w] > self.row_start[r]:
                w += 1
            slot[r], free_at[w], self.slots = w, self.row_stop[r], max(self.slots, w + 1)
        self.open_row = np.full((self.periods, self.slots), -1, INDEX)
        for r in range(self.rows):
            if self.is_window(r):
                self.row_family[r] = self.row_which[r] if self.row_kind[r] == LIMIT else (
                    limits + 2 * self.row_which[r] + (self.row_stop[r] - 1) % 2)
                for t in range(self.row_start[r], self.row_stop[r]):
                    self.open_row[t, slot[r]] = r
                    self.family_term[t, self.row_family[r]] = 1
        self.terms = np.sum(self.family_term) + np.sum(own)
        self.kind, self.which, self.row, self.first_weight, self.first_entry = empty(
            (5, self.terms), INDEX)
        self.term_cell, self.term_stop = empty((2, self.terms), INDEX)
        self.first_term, self.shared_terms = empty((2, self.periods + 1), INDEX)
        for t in range(self.periods):
            self.first_term[t] = term
            for f in range(families):
                if self.family_term[t, f]:
                    self.family_term[t, f] = term
                    self.kind[term], self.which[term], self.row[term] = LIMIT, f, -1
                    if f >= limits:
                        self.kind[term] = AT_LEAST if (f - limits + t) % 2 == 0 else EARLIER
                        self.which[term] = (f - limits) // 2
                    term += 1
                else:
                    self.family_term[t, f] = -1
            self.shared_terms[t] = term - self.first_term[t]
            term, own[t] = term + own[t], term
        self.first_term[self.periods] = term
        for r in range(self.rows):
            if not self.is_window(r):
                term = own[self.row_start[r]]
                own[self.row_start[r]] += 1
                self.kind[term], self.which[term] = self.row_kind[r], self.row_which[r]
                self.row[term] = r
        return 0

    cdef inline bint moves(self, index t, index i) noexcept nogil:
        return (self.model.on[t, i] > 0) & (
            series(self.model.high, t, i) - series(self.model.low, t, i) > NARROWEST)

    cdef int place_cells(self, problem) except -1:
        cdef index columns = self.model.columns, most = np.count_nonzero(problem.periods.on)
        cdef unsigned char[:, ::1] tied = zeros((self.periods + 1, columns), np.uint8)
        cdef index[::1] latest = empty(columns, INDEX)
        cdef const double[::1] up, down
        cdef const unsigned char[:, ::1] linked
        cdef double rise, fall, spare
        cdef index[::1] moving = empty(columns + 1, INDEX)
        cdef index t, i, n, count, turn, c = 0
        cdef bint has_ramps = problem.ramps is not None
        if has_ramps:
            up, down, linked = problem.ramps.up, problem.ramps.down, problem.periods.linked
        self.first_cell, self.linked_cells = empty((2, self.periods + 1), INDEX)
        self.column, self.first_slice, self.link_to, self.link_from = empty((4, most + 1), INDEX)
        self.low, self.rise_limit, self.fall_limit = empty((3, most + 1))
        self.output = empty((self.periods, columns))
        for t in range(self.periods):
            self.first_cell[t], count = c, 0
            for i in range(columns):
                self.output[t, i] = series(self.model.low, t, i) if self.model.on[t, i] else 0
                moving[count] = i
                count += self.moves(t, i)
            for n in range(count if has_ramps and t + 1 < self.periods else 0):
                i = moving[n]
                tied[t + 1, i] = linked[t + 1, i] and self.moves(t + 1, i) and (
                    self.widest_rise(t + 1, t, i) > up[i] * self.model.hours[t + 1] + 1e-10
                    or self.widest_rise(t, t + 1, i) > down[i] * self.model.hours[t + 1] + 1e-10)
            for turn in range(2):
                self.linked_cells[t] = c - self.first_cell[t]
                for n in range(count):
                    i = moving[n]
                    if (tied[t, i] | tied[t + 1, i]) == turn:
                        continue
                    self.column[c], self.low[c] = i, self.output[t, i]
                    if tied[t, i]:
                        # Limits on the change in MW above `low`; finite, even if one side is free.
                        spare = self.widest_rise(t, t - 1, i) + self.widest_rise(t - 1, t, i)
                        rise = min(up[i] * self.model.hours[t],
                                   self.widest_rise(t, t - 1, i) + spare)
                        fall = min(down[i] * self.model.hours[t],
                                   self.widest_rise(t - 1, t, i) + spare)
                        self.link_to[self.links], self.link_from[self.links] = c, latest[i]
                        self.rise_limit[self.links] = rise - (self.low[c] - self.low[latest[i]])
                        self.fall_limit[self.links] = fall + (self.low[c] - self.low[latest[i]])
                        self.links += 1
                    latest[i] = c
                    c += 1
            self.widest = max(self.widest, self.slots + self.linked_cells[t]
                              + self.first_term[t + 1] - self.first_term[t])
        self.cells = self.first_cell[self.periods] = c
        return 0

    cdef inline double widest_rise(self, index to, index since, index i) noexcept nogil:
        return series(self.model.high, to, i) - series(self.model.low, since, i)

    cdef inline double knot(self, index term, index t, index i) noexcept nogil:
        if self.kind[term] == AT_LEAST:
            return self.sums.knot(self.which[term], t, i)
        return self.sums.earlier_knot(self.which[term], t + 1, i)

    cdef int cut_slices(self) except -1:
        cdef index t, c, i, s, term, knots, most = 0, k = 0
        cdef double mw, high, end, knot
        for t in range(self.periods):
            knots = 0
            for term in range(self.first_term[t], self.first_term[t + 1]):
                knots += self.is_knotted(term)
            for c in range(self.first_cell[t], self.first_cell[t + 1]):
                i = self.model.curve(t, self.column[c])
                most += knots + self.table.first[i + 1] - self.table.first[i]
        self.cell, self.segment = empty((2, most + 1), INDEX)
        self.origin, self.width = empty((2, most + 1))
        for t in range(self.periods):
            for c in range(self.first_cell[t], self.first_cell[t + 1]):
                i, mw, self.first_slice[c] = self.column[c], self.low[c], k
                high = series(self.model.high, t, i)
                while mw < high:
                    s = self.table.segment_at(self.model.curve(t, i), mw + NARROWEST)
                    end = self.table.end[s]
                    for term in range(self.first_term[t], self.first_term[t + 1]):
                        if self.is_knotted(term) and self.sums.cap[self.which[term], i] > 0:
                            knot = self.knot(term, t, i)
                            end = knot if mw + NARROWEST < knot < end else end
                    end = end if end < high - NARROWEST else high
                    self.cell[k], self.segment[k] = c, s
                    self.origin[k], self.width[k] = mw, end - mw
                    mw = end
                    k += 1
        self.slices = self.first_slice[self.cells] = k
        return 0

    cdef int weigh_terms(self) except -1:
        cdef index t, term, k, weights = 0, entries = self.slices
        self.is_plain = empty(self.model.families, np.uint8)
        for k in range(self.model.families):
            self.is_plain[k] = self.is_linear(k)
        for t in range(self.periods):
            for term in range(self.first_term[t], self.first_term[t + 1]):
                self.first_weight[term], self.first_entry[term] = weights, -1
                weights += self.first_cell[t + 1] - self.first_cell[t]
                self.find_cells(t, term)
                if self.is_knotted(term) or (
                        self.kind[term] == LIMIT and not self.is_plain[self.which[term]]):
                    self.first_entry[term] = entries
                    entries += self.term_slices(term)
        self.constant, self.weight = empty(self.terms), zeros(weights + LANES)
        self.slope, self.bend, self.cubic = padded(3, entries)
        self.entries = entries
        with nogil:
            self.curved = self.table.exponentials > 0
            for t in range(self.periods):
                self.objective_constant += self.model.hours[t] * self.model.rate(
                    OBJECTIVE, t, self.output)
                for k in range(self.slice_start(t), self.slice_start(t + 1)):
                    self.add_curve(k, k, OBJECTIVE, self.model.hours[t])
                    if self.model.fuel_is_priced:
                        self.add_curve(k, k, FUEL, self.model.hours[t] * self.model.fuel_factor(
                            t, self.column[self.cell[k]]))
                for term in range(self.first_term[t], self.first_term[t + 1]):
                    if self.kind[term] == LIMIT:
                        self.weigh_limit(t, term)
                    elif self.is_knotted(term):
                        self.weigh_knotted(t, term)
                    else:
                        self.weigh_linear(t, term)
        return 0

    cdef inline void add_curve(self, index entry, index k, index curve,
                               double scale) noexcept nogil:
        """The polynomial's slope at u MW into the slice is slope + bend·u + cubic·u²."""
        cdef index s = self.segment[k]
        cdef double mw = self.origin[k], c = self.table.terms[curve, s, 2]
        cdef double d = self.table.terms[curve, s, 3]
        self.slope[entry] += scale * (self.table.terms[curve, s, 1] + mw * (2 * c + 3 * d * mw))
        if c != 0 or d != 0:
            self.bend[entry] += scale * (2 * c + 6 * d * mw)
            self.cubic[entry] += scale * 3 * d
            self.curved = True

    cdef void find_cells(self, index t, index term) noexcept nogil:
        cdef index first = self.first_cell[t], stop = self.first_cell[t + 1], low, high
        if self.kind[term] == LIMIT:
            low = self.model.span[FAMILIES + self.which[term], 0]
            high = self.model.span[FAMILIES + self.which[term], 1]
            while first < stop and not low <= self.column[first] < high:
                first += 1
            while first < stop and not low <= self.column[stop - 1] < high:
                stop -= 1
        self.term_cell[term], self.term_stop[term] = first, stop

    cdef bint is_linear(self, index f) noexcept nogil:
        cdef index i, s, curve = FAMILIES + f
        for i in range(self.table.columns):
            for s in range(self.table.first[i], self.table.first[i + 1]):
                if not self.table.is_zero(curve, s, 2) or (
                        self.table.terms[curve, s, 1]
                        != self.table.terms[curve, self.table.first[i], 1]):
                    return False
        return True

    cdef void weigh_limit(self, index t, index term) noexcept nogil:
        cdef index c, k, first = self.first_cell[t], f = self.which[term]
        cdef index entry = self.first_entry[term] - self.term_slice(term)
        cdef double weight, hours = self.counted_hours(t, term)
        self.constant[term] = hours * self.model.rate(FAMILIES + f, t, self.output)
        for c in range(self.term_cell[term], self.term_stop[term]):
            weight = hours * self.model.weight(f, t, self.column[c])
            if self.is_plain[f]:
                self.weight[self.first_weight[term] + c - first] = weight * self.table.terms[
                    FAMILIES + f, self.segment[self.first_slice[c]], 1]
            elif weight != 0:
                for k in range(self.first_slice[c], self.first_slice[c + 1]):
                    self.add_curve(entry + k, k, FAMILIES + f, weight)

    cdef void weigh_knotted(self, index t, index term) noexcept nogil:
        cdef index i, k, first = self.slice_start(t), j = self.which[term]
        cdef bint is_earlier = self.kind[term] == EARLIER
        cdef double middle, hours = self.model.hours[t + is_earlier]
        self.constant[term] = -hours * (self.sums.earlier_total(j, t + 1, self.output) if is_earlier
                                        else self.sums.total(j, t, self.output))
        for k in range(first, self.slice_start(t + 1)):
            i, middle = self.column[self.cell[k]], self.origin[k] + 0.5 * self.width[k]
            self.slope[self.first_entry[term] + k - first] = -hours * (
                self.sums.earlier_slope(j, t + 1, i, middle) if is_earlier
                else self.sums.slope(j, t, i, middle))

    cdef inline double linear_factor(self, index term, index t, index i) noexcept nogil:
        cdef index which = self.which[term]
        if self.kind[term] == BALANCE and i >= self.model.first_extra:
            return -self.model.delivery[which, i - self.model.first_extra]
        if self.kind[term] == BALANCE:
            return (-1 if self.model.first_column[which] <= i < self.model.first_column[which + 1]
                    else 0)
        if self.kind[term] == LOSS_FACTOR:
            return self.loss_factors[which, i]
        return self.sums.factor(which, t, i) * (1 if self.kind[term] == AT_MOST else -1)

    cdef void weigh_linear(self, index t, index term) noexcept nogil:
        cdef double total = 0
        cdef index i, c, first = self.first_cell[t]
        for i in range(self.model.columns):
            total += self.linear_factor(term, t, i) * self.output[t, i]
        self.constant[term] = self.model.hours[t] * total
        for c in range(first, self.first_cell[t + 1]):
            self.weight[self.first_weight[term] + c - first] = (
                self.model.hours[t] * self.linear_factor(term, t, self.column[c]))
