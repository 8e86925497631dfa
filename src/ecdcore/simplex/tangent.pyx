# The constraints that hold a dispatch in place, and its slopes to either side.

cimport cython
from libc.math cimport fabs

import numpy as np

from ecdcore.base.lanes cimport INDEX, empty, index, zeros
from ecdcore.form.codes cimport FAMILIES
from ecdcore.form.model cimport Model, series

cdef index MOST_TESTED = 512  # rows whose rank is worth finding


@cython.final
cdef class Tangent:
    def __cinit__(self, Model model, problem, output, overrun, tight_rows, period_overrun,
                  held_prices):
        """`held_prices`, shaped (period, first families), stand in for rows that are left out."""
        self.model, self.problem, self.output = model, problem, output
        self.overrun, self.tight_rows, self.period_overrun = overrun, tight_rows, period_overrun
        self.held_prices = held_prices
        # On a curve, a proven cost fixes the outputs only to the square root of its gap.
        self.snap = 1e-4 if model.is_straight else 5e-3
        cdef index count = min(self.tight_rows.shape[0], MOST_TESTED)
        self.work, self.rows = empty((2 * count + 2, count)), empty(count, INDEX)
        self.doubt = empty((model.periods, model.balances), np.uint8)
        self.has_ramps = problem.ramps is not None
        if self.has_ramps:
            self.up, self.down = problem.ramps.up, problem.ramps.down
            self.linked = problem.periods.linked
            spares = problem.period_rows and problem.period_rows.spares
            self.looks_back = spares is not None and spares.shared_hours.any()

    cdef index segment(self, index t, index i, double side) noexcept:
        """The one above the output, or below it for a side of −1; −1 if there is no room."""
        cdef double mw = self.output[t, i] + side * self.snap
        if self.model.on[t, i] and (mw < series(self.model.high, t, i) if side > 0
                                    else mw > series(self.model.low, t, i)):
            return self.model.table.segment_at(i, mw)
        return -1

    cdef double ramp_side(self, index t, index i, double side) noexcept:
        """`side` if the column has used all of its ramp that way into period t; else 0."""
        if not (self.has_ramps and 0 < t < self.model.periods and self.linked[t, i]):
            return 0
        return side * (side * (self.output[t, i] - self.output[t - 1, i]) + self.snap
                       >= (self.up[i] if side > 0 else self.down[i]) * self.model.hours[t])

    cdef double delivery(self, index t, index i) noexcept:
        if not self.model.has_losses or i >= self.model.first_extra:
            return 1
        return 1 - self.model.loss_linear[i] - 2 * self.model.coupling(t, i, self.output)

    cdef double row_slope(self, index r, index t, index i, index s) noexcept:
        cdef index f = self.model.row_family[r]
        return self.model.weight(f, t, i) * self.model.hours[t] * self.model.row_share(r, t) * (
            self.model.table.slope(FAMILIES + f, s, self.output[t, i]))

    cdef bint is_free(self, index t, index i) noexcept:
        cdef index s = self.segment(t, i, 1)
        return s >= 0 and s == self.segment(t, i, -1) and not (
            self.ramp_side(t, i, 1) or self.ramp_side(t, i, -1)
            or self.ramp_side(t + 1, i, 1) or self.ramp_side(t + 1, i, -1))

    def coupled(self):
        """By period: how many tight links and period rows end in it."""
        result = zeros(self.model.periods, INDEX)
        cdef index[::1] count = result
        cdef index t, n
        for t in range(self.model.periods):
            for n in range(self.period_overrun.shape[1]):
                count[t] += self.period_overrun[t, n] > -self.snap
            for n in range(self.model.columns if self.has_ramps else 0):
                count[t] += self.ramp_side(t, n, 1) != 0 or self.ramp_side(t, n, -1) != 0
        return result

    def doubtful(self):
        """By period and balance: false where only one λ can fit."""
        self.find_doubt()
        return np.array(self.doubt)

    def settles(self, output):
        """Whether only one λ can fit in every period, at these outputs."""
        self.output = output
        cdef bint is_in_doubt = self.find_doubt()
        self.output = None
        return not is_in_doubt

    cdef bint find_doubt(self) noexcept:
        """A free column settles λ once the rows' prices are settled. They are, if the free columns'
        trades with one another move the tight rows independently."""
        cdef Model model = self.model
        cdef index count = self.tight_rows.shape[0], t, b, i, j, n, s, present
        cdef index first = 2 * count, trade = first + 1, next_test = 1, last_free = 0
        cdef double slope, delivery
        cdef bint has_tight_row, is_in_doubt = False, are_settled = count == 0
        self.doubt[:, :] = True
        if count > MOST_TESTED:
            return True
        self.work[:, :] = 0
        for t in range(model.periods):
            present, has_tight_row = 0, False
            for n in range(self.period_overrun.shape[1]):
                has_tight_row |= self.period_overrun[t, n] > -self.snap
                if self.looks_back and t + 1 < model.periods:
                    has_tight_row |= self.period_overrun[t + 1, n] > -self.snap
            if t == next_test and not are_settled:  # a few periods' trades are usually enough
                are_settled, next_test = self.are_independent(), 4 * t
            for n in range(0 if are_settled else count):
                if model.row_start[self.tight_rows[n]] <= t < model.row_stop[self.tight_rows[n]]:
                    self.rows[present], present = n, present + 1
            if model.balances == 1 and not (present or has_tight_row) and (
                    self.is_free(t, last_free)):
                self.doubt[t, 0] = False
                continue
            for b in range(model.balances):
                for i in range(model.first_column[b],
                               0 if has_tight_row else model.first_column[b + 1]):
                    if not self.is_free(t, i):
                        continue
                    if not present:
                        self.doubt[t, b], last_free = False, i
                        break
                    s, delivery = self.segment(t, i, 1), self.delivery(t, i)
                    for n in range(present):
                        slope = self.row_slope(self.tight_rows[self.rows[n]], t, i, s) / delivery
                        self.work[first, n] = slope if self.doubt[t, b] else self.work[first, n]
                        self.work[trade, n] = (slope - self.work[first, n]) * (
                            fabs(slope - self.work[first, n]) > 1e-7 * fabs(slope))
                        for j in range(n + 1):
                            self.work[self.rows[n], self.rows[j]] += (
                                self.work[trade, n] * self.work[trade, j])
                    self.doubt[t, b] = False
                is_in_doubt |= self.doubt[t, b]
        if are_settled or self.are_independent():
            return is_in_doubt
        self.doubt[:, :] = True
        return True

    cdef bint are_independent(self) noexcept:
        """By elimination on a copy of the lower triangle of the trades' products."""
        cdef index n, j, k, count = self.tight_rows.shape[0]
        cdef double left = 0
        for n in range(count):
            for j in range(n + 1):
                left = self.work[n, j]
                for k in range(j):
                    left -= (self.work[count + n, k] * self.work[count + j, k]
                             / self.work[count + k, k])
                self.work[count + n, j] = left
            if not left > 1e-9 * self.work[n, n]:
                return False
        return True
