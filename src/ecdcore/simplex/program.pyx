# A problem with straight curves as a linear program, whose rows are stored as they are brought in.
#
# Each column's range in each period is cut into *slices* at the knots of its curves and rows,
# and the MW used in each slice are the variables. The slices of one balance in one period are a
# *group*, and add up to its demand. Every other constraint is a row.

cimport cython
from libc.math cimport INFINITY, fabs

import numpy as np

from ecdcore.base.lanes cimport INDEX, clear, empty, index, zeros
from ecdcore.form.codes cimport OBJECTIVE
from ecdcore.form.model cimport Model, series
from ecdcore.form.period_sums cimport PeriodSums

cdef double NARROWEST = 1e-9  # MW; nothing narrower is a variable


cdef object longer(values, index size):
    old = np.asarray(values)
    new = zeros(size, old.dtype)
    new[:len(old)] = old
    return new


cdef tuple by_balance(problem):
    """Each extra column must serve one balance wholly, or none."""
    first, delivery = problem.fleet.first_column, problem.extras.delivery
    own = np.where(delivery.any(axis=0), delivery.argmax(axis=0), len(delivery))
    balance = np.append(np.arange(len(delivery)).repeat(np.diff(first)), own)
    order = balance.argsort(kind="stable")
    return order, balance[order].searchsorted(np.arange(len(delivery) + 2))


@cython.final
cdef class Program:
    def __cinit__(self, Model model, problem, bint cuts=True):
        """Without `cuts`, the slices are the caller's to make."""
        self.model, self.problem, self.sides = model, problem, model.balances + 1
        self.groups = model.periods * self.sides
        self.sums = PeriodSums(problem)
        if problem.extras is None:
            self.member = np.arange(model.columns, dtype=INDEX)
            self.first_member = np.append(problem.fleet.first_column, model.columns)
        else:
            self.member, self.first_member = by_balance(problem)
        if cuts:
            pieces = np.diff(problem.fleet.first_segment) + self.sums.most_knots()
            self.allot(
                (np.count_nonzero(problem.periods.on, axis=0) * pieces).sum() + 2 * self.groups)
            self.cut_slices()
        self.first_entry, self.label = zeros((2, 1), INDEX)
        self.bound, self.penalty, self.tolerance, self.scale, self.activity, self.price = zeros(
            (6, 1))
        self.entry_slice, self.entry_row, self.earlier_entry = zeros((3, 1), INDEX)
        self.value = zeros(1)

    cdef int allot(self, index slices) except -1:
        self.group, self.column, self.segment = empty((3, slices), INDEX)
        self.origin, self.width, self.cost = empty((3, slices))
        self.used, self.least = zeros(slices), zeros(self.groups)
        self.first_slice = empty(self.groups + 1, INDEX)
        self.cell_slice = empty((self.model.periods, self.model.columns), INDEX)
        return 0

    cdef int close_slices(self, index count) except -1:
        self.slices = self.first_slice[self.groups] = count
        self.last_entry = np.full(count + 1, -1, INDEX)
        return 0

    cdef void restart(self) noexcept:
        """With no rows, and every slice empty."""
        cdef index e
        for e in range(self.entries):
            self.last_entry[self.entry_slice[e]] = -1
        clear(self.used, 0, self.slices)
        self.rows = self.entries = 0

    cdef int cut_slices(self) except -1:
        cdef const double[::1] penalty
        cdef double reach
        cdef index t, b, n, i, g, k = 0, columns = self.model.columns
        cdef bint gives_way = self.problem.elastic is not None
        if gives_way:
            penalty = self.problem.elastic.load
        self.output = zeros((self.model.periods, columns))
        for t in range(self.model.periods):
            for b in range(self.sides):
                g, reach = t * self.sides + b, 0
                self.first_slice[g] = k
                for n in range(self.first_member[b], self.first_member[b + 1]):
                    i = self.member[n]
                    self.cell_slice[t, i] = k
                    if self.model.on[t, i]:
                        self.output[t, i] = series(self.model.low, t, i)
                        self.least[g] += self.output[t, i]
                        reach += fabs(self.output[t, i]) + fabs(series(self.model.high, t, i))
                        k = self.cut_cell(t, i, g, k)
                if gives_way and self.is_balance(g) and penalty[t] < INFINITY:
                    k = self.add_give(g, k, self.model.hours[t] * penalty[t],
                                      1 + reach + 2 * fabs(self.model.demand[t, b]))
            self.constant += self.model.hours[t] * self.model.rate(OBJECTIVE, t, self.output)
        return self.close_slices(k)

    cdef index cut_cell(self, index t, index i, index g, index k) noexcept:
        cdef double mw = self.output[t, i], high = series(self.model.high, t, i), end
        cdef index s
        while mw < high - NARROWEST:
            s = self.model.table.segment_at(i, mw + NARROWEST)
            end = self.model.table.end[s]
            if self.sums.bent:
                end = self.sums.next_knot(t, i, mw + NARROWEST, end)
            end = end if end < high - NARROWEST else high
            self.group[k], self.column[k], self.segment[k] = g, i, s
            self.origin[k], self.width[k] = mw, end - mw
            self.cost[k] = self.model.hours[t] * self.model.objective_slope(t, i, s, 0)
            mw, k = end, k + 1
        return k

    cdef index add_give(self, index g, index k, double penalty, double reach) noexcept:
        """Two slices by which the load gives way: one down to a surplus, one up to a shortfall."""
        cdef index n
        for n in range(k, k + 2):
            self.group[n], self.column[n], self.width[n] = g, -1, reach
        self.cost[k], self.cost[k + 1] = -penalty, penalty
        self.least[g] -= reach
        self.constant += penalty * reach
        return k + 2

    cdef int make_room(self, index entries) except -1:
        """For one more row, of at most this many entries."""
        cdef index size = 2 * (self.entries + entries)
        if self.entries + entries > self.value.shape[0]:
            self.entry_slice = longer(self.entry_slice, size)
            self.entry_row = longer(self.entry_row, size)
            self.earlier_entry = longer(self.earlier_entry, size)
            self.value = longer(self.value, size)
        size = 4 * self.rows + 256
        if self.rows + 2 > self.bound.shape[0]:
            self.first_entry, self.label = longer(self.first_entry, size), longer(self.label, size)
            self.bound, self.penalty = longer(self.bound, size), longer(self.penalty, size)
            self.tolerance, self.scale = longer(self.tolerance, size), longer(self.scale, size)
            self.activity, self.price = longer(self.activity, size), longer(self.price, size)
        return 0

    cdef void close_row(self, index label, double overrun, double penalty,
                        double tolerance) noexcept:
        """Make a row of the entries put since the last. `overrun` is at the present outputs."""
        cdef double scale = 0, activity = 0
        cdef index e, k, r = self.rows
        for e in range(self.first_entry[r], self.entries):
            scale = max(scale, fabs(self.value[e]))
        scale = scale if scale > 0 else 1
        for e in range(self.first_entry[r], self.entries):
            k = self.entry_slice[e]
            self.value[e] /= scale
            self.entry_row[e], self.earlier_entry[e], self.last_entry[k] = r, self.last_entry[k], e
            activity += self.value[e] * self.used[k]
        self.label[r], self.scale[r], self.activity[r] = label, scale, activity
        self.bound[r], self.penalty[r] = activity - overrun / scale, penalty * scale
        self.tolerance[r], self.price[r] = tolerance / scale, 0
        self.rows += 1
        self.first_entry[self.rows] = self.entries

    cdef void write_output(self) noexcept nogil:
        cdef index g, k, i, t, last = -1
        for g in range(self.groups):
            t, last = g // self.sides, -1
            for k in range(self.first_slice[g], self.first_slice[g + 1]):
                i = self.column[k]
                if i >= 0:
                    self.output[t, i] = self.used[k] + (
                        self.output[t, i] if i == last else self.origin[k])
                last = i
