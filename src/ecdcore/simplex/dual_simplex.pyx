# The dual simplex method, for straight curves under any limits, ramps, reserves and lines.
#
# Prices are always right for the slices at their ends: a slice's *reduced cost* is its cost, plus
# its rows' prices, less its balance's λ, and it is empty if that is above 0 and full if below. Each
# pivot takes something that is out of bounds, a basic slice or a row, and raises the price on it
# until it is met. Slices whose reduced cost changes sign on the way flip to their other end, and
# the one that closes the gap becomes basic. It stops when nothing is out of bounds. If no price
# closes a gap, there is no solution.

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdint cimport uint64_t

import numpy as np

from ecdcore.base.deadline cimport Deadline
from ecdcore.base.lanes cimport INDEX, clear, empty, index, zeros
from ecdcore.form.codes cimport CONVERGED, STALLED, STOPPED, UNREACHABLE
from ecdcore.form.model cimport Model
from ecdcore.form.records cimport Problem
from ecdcore.simplex.basis cimport AT_MOST, AT_ZERO, KEY, Basis
from ecdcore.simplex.inverse cimport Inverse
from ecdcore.simplex.program cimport Program
from ecdcore.simplex.violations cimport Violations

cdef enum:
    MOST_BINDING = 2500  # rows; beyond this the interior point's linear growth wins
    FULL = -1  # an ending: the inverse needs more room
    NOTHING = -1

cdef double TOLERANCE = 1e-8  # MW
cdef double SMALLEST_PIVOT = 1e-9
cdef double NUDGE = 2e-10  # of a typical cost: what parts the ties, on which pivots could circle


@cython.final
cdef class DualSimplex:
    """It keeps its basis, so that a solve after a change of demand starts from the last."""

    cdef Model model
    cdef Program program
    cdef Violations violations
    cdef Basis basis
    cdef Inverse inverse
    cdef double[::1] reduced, lean, need  # `lean`: how each slice moves what is out of bounds
    cdef double[::1] ratio  # of each candidate to enter
    cdef index[::1] candidates, groups
    cdef unsigned char[::1] is_touched
    cdef index touched, pivots, most_pivots
    cdef double pivot  # the lean of the slice that last entered

    def __cinit__(self, Model model, Problem problem):
        self.model, self.program = model, Program(model, problem)
        self.violations, self.basis = Violations(self.program), Basis(self.program)
        self.inverse = self.basis.inverse
        self.reduced, self.lean, self.ratio = zeros((3, self.program.slices + 1))
        self.candidates = empty(self.program.slices + 1, INDEX)
        self.need, self.groups = zeros(self.program.groups), empty(self.program.groups, INDEX)
        self.is_touched = zeros(self.program.groups, np.uint8)
        self.start()

    cdef void start(self) noexcept:
        """Each group's first key is the slice that costs most nearly what the last group's did."""
        cdef Program program = self.program
        cdef double lam = self.model.slope_scale, hours, offset
        cdef index g, k, key
        for g in range(program.groups):
            key, hours, offset = -1, self.model.hours[g // program.sides], 0
            for k in range(program.first_slice[g], program.first_slice[g + 1]):
                self.reduced[k] = program.cost[k] + NUDGE * hours * self.model.slope_scale * (
                    ((<uint64_t>k * 0x9E3779B97F4A7C15ULL) >> 44) / 1048576.0)
                if key < 0 or fabs(program.cost[k] - lam * hours) < offset:
                    key, offset = k, fabs(program.cost[k] - lam * hours)
            key = self.basis.key[g] = key if program.is_balance(g) else -1
            offset = self.reduced[key] if key >= 0 else 0
            for k in range(program.first_slice[g], program.first_slice[g + 1]):
                self.reduced[k] -= offset
                if k == key:
                    self.basis.place[k] = KEY
                elif self.reduced[k] < 0:
                    self.basis.place[k] = AT_MOST
                    self.basis.move(k, program.width[k])
            if key >= 0:
                self.serve_group(g)
                self.mend_slice(key)
                lam = program.cost[self.basis.key[g]] / hours

    cdef inline void serve_group(self, index g) noexcept nogil:
        cdef double need = self.model.demand[g // self.program.sides, g % self.program.sides] - (
            self.program.least[g])
        if self.basis.key[g] >= 0:
            self.program.shift(self.basis.key[g], need - self.need[g])
        self.need[g] = need

    def solve(self, Deadline deadline):
        """Return (ending, output, each λ and then each limit's price, the prices of the reserves
        and flows, and a lower bound)."""
        cdef int ending = CONVERGED
        cdef index g
        self.pivots = 0
        for g in range(self.program.groups):
            if self.program.is_balance(g):
                self.serve_group(g)
                if self.basis.key[g] < 0 and fabs(self.need[g]) > 10 * TOLERANCE:
                    ending = UNREACHABLE
        while ending == CONVERGED:
            self.basis.make_room()
            self.most_pivots = 10_000 + 20 * (self.program.slices + self.program.rows)
            with nogil:
                ending = self.mend_all(deadline)
            if ending == FULL:
                ending = STALLED if self.inverse.size >= MOST_BINDING else self.inverse.grow()
            elif ending == CONVERGED and not self.violations.bring_in():
                break
        deadline.reraise()
        self.program.write_output()
        return (ending, np.array(self.program.output), *self.prices())

    cdef int mend_all(self, Deadline deadline) noexcept nogil:
        """Pass over everything until a pass finds nothing out of bounds.

        Keys come last, since mending a row unsettles many of them and each is quick to mend.
        """
        cdef index before = -1, n, g, row
        cdef int ending = CONVERGED
        self.basis.restore()
        while self.pivots != before:
            if deadline.spent():
                return STOPPED
            before = self.pivots
            for row in range(self.program.rows):
                if self.inverse.size == self.inverse.table.shape[0]:
                    return FULL
                if row & 63 == 63 and self.pivots > before + 8 and deadline.spent():
                    return STOPPED
                if self.basis.row_place[row] < 0:
                    ending = max(ending, self.mend_row(row))
            n = 0
            while n < self.inverse.size:
                ending = max(ending, self.mend_slice(self.basis.slice_at[n]))
                n += 1
            for g in range(self.program.groups):
                if self.basis.key[g] >= 0:
                    ending = max(ending, self.mend_slice(self.basis.key[g]))
            if ending != CONVERGED or self.pivots > self.most_pivots:
                return STALLED if ending == CONVERGED else ending
        return CONVERGED

    cdef int mend_slice(self, index k) noexcept nogil:
        cdef double used = self.program.used[k], gap = max(-used, used - self.program.width[k])
        cdef double sign = 1 if used > 0 else -1, step
        cdef index entering, r, p, n, g = self.program.group[k]
        if not gap > TOLERANCE:
            return CONVERGED
        if self.basis.place[k] == KEY and self.basis.held[g]:
            self.basis.demote_key(g)
        p = self.basis.place[k]
        self.touch(k, sign)
        if p >= 0:
            clear(self.inverse.by_row, 0, self.inverse.size)
            self.inverse.add_row_of(p, sign)
        if not self.raise_price(gap, INFINITY, p >= 0, &entering, &r, &step):
            return UNREACHABLE
        self.reduced[k] = -sign * step
        if p < 0:
            self.basis.key[g], self.basis.place[entering] = entering, KEY
        else:
            self.basis.held[g] -= 1
            if sign < 0:
                for n in range(self.inverse.size):
                    self.inverse.by_row[n] = -self.inverse.by_row[n]
            if entering != NOTHING:
                self.basis.find_column(entering)
                self.inverse.swap_slice(p)
                self.basis.seat(entering, p)
            else:
                self.release_row(r)
                self.inverse.drop_pair(p, r)
                self.basis.vacate(p, r)
        self.basis.place[k] = AT_MOST if sign > 0 else AT_ZERO
        self.basis.move(k, (self.program.width[k] if sign > 0 else 0) - self.program.used[k])
        self.program.used[k] = self.program.width[k] if sign > 0 else 0
        self.basis.restore()
        return CONVERGED

    cdef int mend_row(self, index row) noexcept nogil:
        """A soft row at its penalty is out of bounds when it has room."""
        cdef double sign = 1 if self.basis.row_place[row] == AT_ZERO else -1, step, pivot
        cdef double gap = sign * (self.program.activity[row] - self.program.bound[row])
        cdef index e, p, k, key, entering, r
        if not gap > self.program.tolerance[row]:
            return CONVERGED
        for e in range(self.program.first_entry[row], self.program.first_entry[row + 1]):
            self.touch(self.program.entry_slice[e], sign * self.program.value[e])
        clear(self.inverse.by_row, 0, self.inverse.size)
        for p in range(self.inverse.size):
            k = self.basis.slice_at[p]
            key = self.basis.key[self.program.group[k]]
            pivot = self.lean[k] - (self.lean[key] if key >= 0 else 0)
            if pivot != 0:
                self.inverse.add_row_of(p, pivot)
        if not self.raise_price(gap, self.program.penalty[row], True, &entering, &r, &step):
            return UNREACHABLE
        self.program.price[row] += sign * step
        for p in range(self.inverse.size):
            self.inverse.by_row[p] *= sign
        if entering != NOTHING:
            self.basis.find_column(entering)
            r = self.inverse.size
            self.inverse.add_pair(sign * self.pivot)
            self.basis.seat(entering, r)
        elif r != NOTHING:
            self.release_row(r)
            self.inverse.swap_row(r)
        else:
            self.program.price[row] = self.program.penalty[row] if sign > 0 else 0
            self.basis.row_place[row] = AT_MOST if sign > 0 else AT_ZERO
        if r != NOTHING:
            self.basis.row_place[row], self.basis.row_at[r] = r, row
        self.basis.restore()
        return CONVERGED

    cdef void release_row(self, index r) noexcept nogil:
        """The binding row at place r has reached a price of 0 or its penalty."""
        cdef index row = self.basis.row_at[r]
        cdef bint is_dear = self.program.price[row] > 0.5 * self.program.penalty[row]
        self.program.price[row] = self.program.penalty[row] if is_dear else 0
        self.basis.row_place[row] = AT_MOST if is_dear else AT_ZERO
        clear(self.inverse.by_slice, 0, self.inverse.size)
        self.inverse.add_column_of(r, 1)

    cdef inline void touch(self, index k, double value) noexcept nogil:
        cdef index g = self.program.group[k]
        self.lean[k] += value
        if not self.is_touched[g]:
            self.is_touched[g], self.groups[self.touched] = True, g
            self.touched += 1

    cdef bint raise_price(self, double gap, double most, bint has_rows, index* entering,
                          index* released, double* step) noexcept nogil:
        """Close the gap in what `lean` adds up, or else reach the price `most`; false if neither.

        That ends at a slice, which is `entering`, or at a binding row, whose place is `released`.
        """
        cdef double limit = most, share
        cdef index n, r, k, row, count
        self.pivots += 1
        entering[0] = released[0] = NOTHING
        for r in range(self.inverse.size if has_rows else 0):
            share, row = self.inverse.by_row[r], self.basis.row_at[r]
            if fabs(share) > 1e-14:
                for n in range(self.program.first_entry[row], self.program.first_entry[row + 1]):
                    self.touch(self.program.entry_slice[n], -share * self.program.value[n])
            if fabs(share) > SMALLEST_PIVOT:
                share = max(self.program.price[row] / share if share > 0 else (
                    self.program.price[row] - self.program.penalty[row]) / share, 0)
                if share < limit:
                    limit, released[0] = share, r
        count, step[0] = self.list_candidates(limit), limit
        while count:
            k, share = self.candidates[0], fabs(self.lean[self.candidates[0]])
            if share * self.program.width[k] >= gap - 0.1 * TOLERANCE:
                entering[0], released[0], step[0] = k, NOTHING, self.ratio[0]
                self.pivot = self.lean[k]
                break
            gap, count = gap - share * self.program.width[k], count - 1
            self.ratio[0], self.candidates[0] = self.ratio[count], self.candidates[count]
            self.sift(0, count)
            self.flip(k)
        self.take_step(step[0] if step[0] < INFINITY else 0, has_rows)
        if entering[0] != NOTHING:
            self.reduced[entering[0]] = 0
        return step[0] < INFINITY

    cdef index list_candidates(self, double limit) noexcept nogil:
        """Make a heap of the slices that would help, by the price at which each does."""
        cdef double* lean = &self.lean[0]
        cdef const double* reduced = &self.reduced[0]
        cdef const index* place = &self.basis.place[0]
        cdef double base, pull, away
        cdef index n, g, k, count = 0
        for n in range(self.touched):
            g = self.groups[n]
            base = lean[self.basis.key[g]] if self.basis.key[g] >= 0 else 0
            for k in range(self.program.first_slice[g], self.program.first_slice[g + 1]):
                lean[k] -= base
                away = (place[k] == AT_ZERO) - (place[k] == AT_MOST)
                pull = -away * lean[k]
                self.candidates[count] = k
                count += (pull > SMALLEST_PIVOT) & (away * reduced[k] < limit * pull)
        for n in range(count):
            self.ratio[n] = max(-reduced[self.candidates[n]] / lean[self.candidates[n]], 0)
        for n in range(count // 2 - 1, -1, -1):
            self.sift(n, count)
        return count

    cdef inline void sift(self, index n, index count) noexcept nogil:
        cdef double ratio = self.ratio[n]
        cdef index k = self.candidates[n], child = 2 * n + 1
        while child < count:
            child += (child + 1 < count) & (self.ratio[child + 1] < self.ratio[child])
            if not self.ratio[child] < ratio:
                break
            self.ratio[n], self.candidates[n] = self.ratio[child], self.candidates[child]
            n, child = child, 2 * child + 1
        self.ratio[n], self.candidates[n] = ratio, k

    cdef inline void flip(self, index k) noexcept nogil:
        cdef bint fills = self.basis.place[k] == AT_ZERO
        self.basis.place[k] = AT_MOST if fills else AT_ZERO
        self.basis.move(k, self.program.width[k] if fills else -self.program.width[k])

    cdef void take_step(self, double step, bint has_rows) noexcept nogil:
        cdef double* lean = &self.lean[0]
        cdef double* reduced = &self.reduced[0]
        cdef index n, g, k, r
        for n in range(self.touched):
            g = self.groups[n]
            self.is_touched[g] = False
            for k in range(self.program.first_slice[g], self.program.first_slice[g + 1]):
                reduced[k] += step * lean[k]
                lean[k] = 0
        self.touched = 0
        for r in range(self.inverse.size if has_rows else 0):
            self.program.price[self.basis.row_at[r]] -= step * self.inverse.by_row[r]

    cdef tuple prices(self):
        """The bound is worked out afresh from the rows' prices, so that no drift can lift it."""
        cdef Program program = self.program
        cdef index balances = self.model.balances, first = self.model.periods * balances
        cdef index securities = self.violations.reserves + 2 * self.violations.flows
        price_array, security_array = zeros(first + self.model.rows), zeros(
            (self.model.periods, securities))
        cdef double[::1] prices = price_array, security = security_array.reshape(-1)
        cdef double[::1] priced = np.array(program.cost)
        cdef double bound = program.constant, price, lam
        cdef index row, e, g, k, label
        for row in range(program.rows):
            price, label = min(max(program.price[row], 0), program.penalty[row]), program.label[row]
            bound -= price * program.bound[row]
            for e in range(program.first_entry[row], program.first_entry[row + 1] if price else 0):
                priced[program.entry_slice[e]] += price * program.value[e]
            if label < self.model.rows:
                prices[first + label] = price / program.scale[row]
            elif label < self.violations.first_ramp:
                security[label - self.model.rows] = price / program.scale[row]
        for g in range(program.groups):
            lam = priced[self.basis.key[g]] if self.basis.key[g] >= 0 else 0
            bound += lam * self.need[g]
            for k in range(program.first_slice[g], program.first_slice[g + 1]):
                bound += min(priced[k] - lam, 0) * program.width[k]
            if program.is_balance(g):
                prices[g // program.sides * balances + g % program.sides] = (
                    lam / self.model.hours[g // program.sides])
        return price_array, security_array, bound
