# The dual simplex method, for straight curves under any links and rows.

cimport cython
from libc.math cimport INFINITY, fabs

import numpy as np

from ecdcore.base.deadline cimport Deadline
from ecdcore.base.lanes cimport index, zeros
from ecdcore.form.codes cimport CONVERGED, UNREACHABLE
from ecdcore.form.model cimport Model
from ecdcore.form.period_sums cimport PeriodSums
from ecdcore.simplex.pivots cimport PAUSED, Pivots
from ecdcore.simplex.program cimport Program
from ecdcore.simplex.violations cimport Violations

cdef double COST_PERTURBATION = 2e-10  # of a typical cost
cdef double TIE = 1e-6  # the same; far above what the perturbations can add up to

cdef enum:
    FEW_LIMITS = 4  # more pull one another's estimates about
    ESTIMATES = 20
    LARGE_BASIS = 500  # binding rows
    PASSES = 20  # over all the slices, between looks for broken limits


@cython.final
cdef class DualSimplex:
    """It keeps its basis, so that a solve after a change of demand starts from the last."""

    cdef Model model
    cdef Program program
    cdef Violations violations
    cdef Pivots pivots
    cdef bint is_new

    def __cinit__(self, Model model, problem):
        self.model, self.program = model, Program(model, problem)
        self.violations, self.pivots = Violations(self.program), Pivots(self.program)

    def restart(self):
        """Forget the basis and the rows, as though new, but keep the slices and the memory."""
        self.program.restart()
        self.violations.is_in[:] = False
        self.violations.has_side.fill(0)
        self.pivots.restart()

    def take_rows(self, problem):
        """The same problem, with more period rows after those that it had. None may bend."""
        self.program.problem, self.program.sums = problem, PeriodSums(problem)
        more = 2 * self.program.sums.count - self.violations.has_side.shape[1]
        self.violations.has_side = np.pad(self.violations.has_side, ((0, 0), (0, more)))

    def start(self, const double[::1] prices):
        """`prices` are each λ and then each limit's, with the periods taken alone; or None."""
        cdef Program program = self.program
        cdef double lam = self.model.slope_scale, hours
        cdef index g, r, priced = 0, first = self.model.periods * self.model.balances
        for r in range(0 if prices is None else self.model.rows):
            priced += prices[first + r] > 0
        if 0 < priced <= FEW_LIMITS:
            self.violations.measure_limits()
            for r in range(self.model.rows):
                if prices[first + r] > 0:
                    self.violations.add_limit(r)
                    program.price[program.rows - 1] = (
                        prices[first + r] * program.scale[program.rows - 1])
            self.pivots.basis.make_room()
        self.is_new = True
        for g in range(program.groups):
            hours = self.model.hours[g // program.sides]
            if program.rows and program.is_balance(g):
                lam = prices[g // program.sides * self.model.balances + g % program.sides]
            self.pivots.start_group(
                g, lam * hours, COST_PERTURBATION * hours * self.model.slope_scale, self.need(g))
            if self.pivots.basis.key[g] >= 0:
                lam = program.cost[self.pivots.basis.key[g]] / hours

    cdef inline double need(self, index g) noexcept:
        if not self.program.is_balance(g):
            return 0
        return (self.model.demand[g // self.program.sides, g % self.program.sides]
                - self.program.least[g])

    def solve(self, Deadline deadline):
        """Return (ending, output, each λ and then each limit's price, the period rows' prices,
        and a lower bound)."""
        cdef int ending = CONVERGED
        cdef index g
        for g in range(self.program.groups):
            self.pivots.serve(g, self.need(g))
            if self.pivots.basis.key[g] < 0 and fabs(self.need(g)) > 1e-7:
                ending = UNREACHABLE
        if ending == CONVERGED and (self.is_new or not self.program.rows):
            ending = self.approach(deadline)
        self.is_new = False
        while ending == CONVERGED:
            ending = self.settle(deadline)
            if ending == CONVERGED and self.pivots.inverse.size > LARGE_BASIS:
                self.recount()
                ending = self.settle(deadline)
            if ending == CONVERGED and not self.violations.bring_in(True, True):
                break
        deadline.reraise()
        self.program.write_output()
        return (ending, np.array(self.program.output), *self.prices())

    def optimal_ranges(self):
        """(low, high) in MW by period and column: every optimum lies between them."""
        cdef Program program = self.program
        low_array, high_array = np.array(program.output), np.array(program.output)
        cdef double[:, ::1] low = low_array, high = high_array
        cdef index t, i, k
        for t in range(self.model.periods):
            for k in range(program.period_slice(t), program.period_slice(t + 1)):
                i = program.column[k]
                if i >= 0 and fabs(self.pivots.reduced[k]) <= (
                        TIE * self.model.hours[t] * self.model.slope_scale):
                    low[t, i] = min(low[t, i], program.origin[k])
                    high[t, i] = max(high[t, i], program.origin[k] + program.width[k])
        return low_array, high_array

    def take_penalties(self):
        """After the model's have changed. False if a price is now too high to go on from."""
        cdef Program program = self.program
        cdef index row
        for row in range(program.rows):
            if program.label[row] < self.model.rows:
                program.penalty[row] = (
                    self.model.row_penalty[program.label[row]] * program.scale[row])
                if program.price[row] > program.penalty[row] * (1 + 1e-12):
                    return False
        return True

    cdef void recount(self) noexcept:
        """Sums that are kept up pivot by pivot drift, where the basis is large."""
        cdef Program program = self.program
        cdef double total
        cdef index g, k, row, e
        for g in range(program.groups):
            total = 0
            for k in range(program.first_slice[g], program.first_slice[g + 1]):
                total += program.used[k]
            if self.pivots.basis.key[g] >= 0:
                program.used[self.pivots.basis.key[g]] += self.need(g) - total
        for row in range(program.rows):
            total = 0
            for e in range(program.first_entry[row], program.first_entry[row + 1]):
                total += program.value[e] * program.used[program.entry_slice[e]]
            program.activity[row] = total

    cdef int settle(self, Deadline deadline) except -1:
        """Look for newly broken limits on the way: each would undo much of the work before it."""
        cdef double passes = PASSES
        cdef int ending = PAUSED
        while ending == PAUSED:
            self.pivots.pause = self.pivots.work + passes * self.program.slices
            ending = self.pivots.settle(deadline, 0)
            if ending == PAUSED and not self.violations.bring_in(True, False):
                passes *= 2
        self.pivots.pause = INFINITY
        return ending

    cdef int approach(self, Deadline deadline) except -1:
        """A binding limit spreads each pivot over its whole window. So first estimate the limits'
        prices, and then meet everything else at those."""
        cdef int ending = self.pivots.settle(deadline, self.model.rows)
        if ending == CONVERGED and not self.program.rows:
            if not 0 < self.violations.bring_in(True, False) <= FEW_LIMITS:
                return ending
            ending = self.pivots.estimate_prices(deadline, ESTIMATES)
        while ending == CONVERGED and self.violations.bring_in(False, True):
            ending = self.pivots.settle(deadline, self.model.rows)
        return ending

    cdef tuple prices(self):
        """The bound is worked out afresh from the rows' prices, so that no drift can lift it."""
        cdef Program program = self.program
        cdef index balances = self.model.balances, first = self.model.periods * balances
        price_array = zeros(first + self.model.rows)
        period_array = zeros((self.model.periods, program.sums.count))
        cdef double[::1] prices = price_array
        cdef double[:, ::1] by_period = period_array
        cdef double[::1] priced = np.array(program.cost)
        cdef double bound = program.constant, price, lam
        cdef index row, e, g, k, label, side, t
        for row in range(program.rows):
            price, label = min(max(program.price[row], 0), program.penalty[row]), program.label[row]
            bound -= price * program.bound[row]
            for e in range(program.first_entry[row], program.first_entry[row + 1] if price else 0):
                priced[program.entry_slice[e]] += price * program.value[e]
            if label < self.model.rows:
                prices[first + label] = price / program.scale[row]
            elif label >= self.violations.first_side:
                side, t = divmod(label - self.violations.first_side, self.model.periods)
                by_period[t, side >> 1] += (2 * (side & 1) - 1) * price / program.scale[row]
        for g in range(program.groups):
            lam = priced[self.pivots.basis.key[g]] if self.pivots.basis.key[g] >= 0 else 0
            bound += lam * self.need(g)
            for k in range(program.first_slice[g], program.first_slice[g + 1]):
                bound += min(priced[k] - lam, 0) * program.width[k]
            if program.is_balance(g):
                prices[g // program.sides * balances + g % program.sides] = (
                    lam / self.model.hours[g // program.sides])
        return price_array, period_array, bound
