# The pivots of the dual simplex method.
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
from ecdcore.simplex.basis cimport KEY, LOOSE, Basis
from ecdcore.simplex.program cimport Program

from ecdcore.base import tolerances

cdef enum:
    MOST_BINDING = 2500  # rows; beyond this the interior point's linear growth wins
    FULL = -1  # an ending: the inverse needs more room
    NOTHING = -1
    QUARTER = 8
    RUN = 4 * QUARTER  # slices that share a place in the heap of candidates

cdef double TOLERANCE = tolerances.MW_AIM
cdef double SMALLEST_PIVOT = 1e-9


cdef inline double least_of(const double* values, index first, index stop) noexcept nogil:
    """A whole run by vectors; a part from both ends, so that the comparisons overlap."""
    cdef double front = INFINITY, back = INFINITY
    cdef double lane[QUARTER]
    cdef index n
    if stop - first == RUN:
        values += first
        for n in range(QUARTER):
            lane[n] = min(min(values[n], values[n + QUARTER]),
                          min(values[n + 2 * QUARTER], values[n + 3 * QUARTER]))
        return min(min(min(lane[0], lane[4]), min(lane[1], lane[5])),
                   min(min(lane[2], lane[6]), min(lane[3], lane[7])))
    for n in range((stop - first + 1) >> 1):
        front, back = min(values[first + n], front), min(values[stop - 1 - n], back)
    return min(front, back)


@cython.final
cdef class Pivots:
    def __cinit__(self, Program program):
        self.program, self.basis = program, Basis(program)
        self.inverse = self.basis.inverse
        self.reduced, self.pivot_row, self.away, self.ratio = zeros((4, program.slices + 1))
        self.runs = empty(program.slices // RUN + program.groups, INDEX)
        self.least = empty(self.runs.shape[0])
        self.need, self.key_entry = zeros((2, program.groups))
        self.groups = empty(program.groups, INDEX)
        self.is_touched, self.pause = zeros(program.groups, np.uint8), INFINITY

    cdef int restart(self) except -1:
        self.basis.restart()
        self.inverse, self.count, self.work, self.pause = self.basis.inverse, 0, 0, INFINITY
        self.need[:] = 0
        return 0

    cdef void start_group(self, index g, double guess, double perturbation, double need) noexcept:
        """Its first key costs most nearly `guess`. Up to `perturbation` is added to each slice's
        cost, to part the ties on which pivots could circle."""
        cdef Program program = self.program
        cdef double cost, offset = INFINITY
        cdef index k, key = -1
        for k in range(program.first_slice[g], program.first_slice[g + 1]):
            cost = self.priced_cost(k)
            self.reduced[k] = cost + perturbation * (
                ((<uint64_t>k * 0x9E3779B97F4A7C15ULL) >> 44) / 1048576.0)
            if fabs(cost - guess) < offset:
                key, offset = k, fabs(cost - guess)
        key = self.basis.key[g] = key if program.is_balance(g) else -1
        offset = self.reduced[key] if key >= 0 else 0
        for k in range(program.first_slice[g], program.first_slice[g + 1]):
            self.reduced[k] -= offset
            self.away[k] = k != key
            if k != key and self.reduced[k] < 0:
                self.flip(k)
        self.serve(g, need)
        if key >= 0:
            self.basis.place[key] = KEY
            self.repair_slice(key)

    cdef void serve(self, index g, double need) noexcept nogil:
        """Set what a balance's slices must add up to."""
        if self.basis.key[g] >= 0:
            self.program.shift(self.basis.key[g], need - self.need[g])
        self.need[g] = need

    cdef int estimate_prices(self, Deadline deadline, index sweeps) except -1:
        """While nothing binds, move each row's price to where that row alone is met.

        Such steps go much further than pivots, which must keep every binding row at its bound.
        """
        cdef index row
        self.basis.make_room()
        with nogil:
            for _ in range(sweeps):
                for row in range(self.program.rows):
                    if row & 63 == 0 and deadline.spent():
                        return STOPPED
                    if self.repair_row(row, False) != CONVERGED:
                        return UNREACHABLE
                    if self.repair_keys() != CONVERGED:
                        return UNREACHABLE
        return CONVERGED

    cdef int settle(self, Deadline deadline, index first_label) except -1:
        """Pivot until nothing is out of bounds. Rows with a lower label keep their price."""
        cdef int ending
        self.basis.make_room()
        self.most = self.count + 10_000 + 20 * (self.program.slices + self.program.rows)
        while True:
            with nogil:
                ending = self.repair_all(deadline, first_label)
            if ending != FULL:
                return ending
            if self.inverse.size >= MOST_BINDING:
                return STALLED
            self.inverse.grow()

    cdef int repair_all(self, Deadline deadline, index first_label) noexcept nogil:
        """Keys come last: repairing a row unsettles many of them, and each is quick to repair."""
        cdef index before = -1, row
        self.basis.restore()
        while self.count != before:
            if deadline.spent():
                return STOPPED
            if self.work > self.pause:
                return PAUSED
            before = self.count
            for row in range(self.program.rows):
                if self.inverse.size == self.inverse.table.shape[0]:
                    return FULL
                if row & 63 == 63 and self.count > before + 8 and deadline.spent():
                    return STOPPED
                if self.basis.row_place[row] == LOOSE and self.program.label[row] >= first_label:
                    if self.repair_row(row, True) != CONVERGED:
                        return UNREACHABLE
            if self.repair_held() != CONVERGED or self.repair_keys() != CONVERGED:
                return UNREACHABLE
            if self.count > self.most:
                return STALLED
        return CONVERGED

    cdef int repair_held(self) noexcept nogil:
        """The worst first, and only a quarter as many as there are: repairing the rows and keys
        will move them all again."""
        cdef index p, k, worst
        cdef double gap, widest
        for _ in range((self.inverse.size + 3) // 4):
            worst, widest = NOTHING, TOLERANCE
            for p in range(self.inverse.size):
                k = self.basis.slice_at[p]
                gap = max(-self.program.used[k], self.program.used[k] - self.program.width[k])
                if gap > widest:
                    worst, widest = k, gap
            if worst == NOTHING:
                break
            if self.repair_slice(worst) != CONVERGED:
                return UNREACHABLE
        return CONVERGED

    cdef int repair_keys(self) noexcept nogil:
        cdef index g, key
        for g in range(self.program.groups):
            key = self.basis.key[g]
            if key >= 0 and not 0 <= self.program.used[key] <= self.program.width[key]:
                if self.repair_slice(key) != CONVERGED:
                    return UNREACHABLE
        return CONVERGED

    cdef int repair_slice(self, index k) noexcept nogil:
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
        self.basis.place[k], self.away[k] = LOOSE, -sign
        self.basis.move(k, (self.program.width[k] if sign > 0 else 0) - self.program.used[k])
        self.program.used[k] = self.program.width[k] if sign > 0 else 0
        self.basis.restore()
        return CONVERGED

    cdef int repair_row(self, index row, bint binds) noexcept nogil:
        """A row that has a price and does not bind is out of bounds when it has room."""
        cdef double gap = self.program.activity[row] - self.program.bound[row], step, pivot
        cdef double sign = 1 if gap > 0 else -1, price = self.program.price[row]
        cdef double most = self.program.penalty[row] - price if gap > 0 else price
        cdef index p, k, key, entering, r
        if not (sign * gap > self.program.tolerance[row] and most > 0):
            return CONVERGED
        self.touch_row(row, sign)
        clear(self.inverse.by_row, 0, self.inverse.size)
        for p in range(self.inverse.size):
            k = self.basis.slice_at[p]
            key = self.basis.key[self.program.group[k]]
            pivot = self.pivot_row[k] - (self.pivot_row[key] if key >= 0 else 0)
            if pivot != 0:
                self.inverse.add_row_of(p, pivot)
        if not self.raise_price(sign * gap, most, True, &entering, &r, &step):
            return UNREACHABLE
        self.program.price[row] += sign * step
        for p in range(self.inverse.size):
            self.inverse.by_row[p] *= sign
        if entering != NOTHING and not binds:
            self.away[entering] = 1 if self.program.used[entering] == 0 else -1
        elif entering != NOTHING:
            self.basis.find_column(entering)
            r = self.inverse.size
            self.inverse.add_pair(sign * self.pivot)
            self.basis.seat(entering, r)
        elif r != NOTHING:
            self.release_row(r)
            self.inverse.swap_row(r)
        else:
            self.program.price[row] = self.program.penalty[row] if sign > 0 else 0
        if r != NOTHING:
            self.basis.row_place[row], self.basis.row_at[r] = r, row
        self.basis.restore()
        return CONVERGED

    cdef void release_row(self, index r) noexcept nogil:
        """The binding row at place r has reached a price of 0 or its penalty."""
        cdef index row = self.basis.row_at[r]
        cdef bint is_dear = self.program.price[row] > 0.5 * self.program.penalty[row]
        self.program.price[row] = self.program.penalty[row] if is_dear else 0
        self.basis.row_place[row] = LOOSE
        clear(self.inverse.by_slice, 0, self.inverse.size)
        self.inverse.add_column_of(r, 1)

    cdef inline void touch(self, index k, double value) noexcept nogil:
        cdef index g = self.program.group[k]
        self.pivot_row[k] += value
        if not self.is_touched[g]:
            self.is_touched[g], self.groups[self.touched] = True, g
            self.touched += 1

    cdef inline void touch_row(self, index row, double times) noexcept nogil:
        cdef const index* slices = &self.program.entry_slice[0]
        cdef const double* values = &self.program.value[0]
        cdef double* pivot_row = &self.pivot_row[0]
        cdef index first = self.program.first_entry[row], stop = self.program.first_entry[row + 1]
        cdef index e
        if first == stop:
            return
        for e in range(first, stop):
            pivot_row[slices[e]] += times * values[e]
        for e in range(self.program.group[slices[first]], self.program.group[slices[stop - 1]] + 1):
            if not self.is_touched[e]:
                self.is_touched[e], self.groups[self.touched] = True, e
                self.touched += 1

    cdef bint raise_price(self, double gap, double most, bint has_rows, index* entering,
                          index* released, double* step) noexcept nogil:
        """Close the gap in what `pivot_row` adds up, or reach the price `most`; false if neither.

        That ends at a slice, which is `entering`, or at a binding row, whose place is `released`.
        """
        cdef double limit = most, share
        cdef index r, k, row, count, stop
        self.count += 1
        entering[0] = released[0] = NOTHING
        for r in range(self.inverse.size if has_rows else 0):
            share, row = self.inverse.by_row[r], self.basis.row_at[r]
            if fabs(share) > 1e-14:
                self.touch_row(row, -share)
            if fabs(share) > SMALLEST_PIVOT:
                share = max(self.program.price[row] / share if share > 0 else (
                    self.program.price[row] - self.program.penalty[row]) / share, 0)
                if share < limit:
                    limit, released[0] = share, r
        count, step[0] = self.list_candidates(limit), limit
        while count and self.least[0] < limit:
            k = self.runs[0]
            stop = min(k + RUN, self.program.first_slice[self.program.group[k] + 1])
            while self.ratio[k] != self.least[0]:
                k += 1
            self.pivot = self.pivot_row[k] - self.key_entry[self.program.group[k]]
            share = fabs(self.pivot)
            if share * self.program.width[k] >= gap - 0.1 * TOLERANCE:
                entering[0], released[0], step[0] = k, NOTHING, self.ratio[k]
                break
            gap, self.ratio[k] = gap - share * self.program.width[k], INFINITY
            self.least[0] = least_of(&self.ratio[0], self.runs[0], stop)
            self.sift(0, count)
            self.flip(k)
        self.take_step(step[0] if step[0] < INFINITY else 0, has_rows)
        if entering[0] != NOTHING:
            self.reduced[entering[0]] = self.away[entering[0]] = 0
        return step[0] < INFINITY

    cdef index list_candidates(self, double limit) noexcept nogil:
        """Find the price at which each slice would help, and make a heap of runs by their least."""
        cdef const double* pivot_row = &self.pivot_row[0]
        cdef const double* reduced = &self.reduced[0]
        cdef const double* away = &self.away[0]
        cdef double* ratio = &self.ratio[0]
        cdef double base, pull, price
        cdef index n, g, k, first, stop, count = 0
        for n in range(self.touched):
            g = self.groups[n]
            first, stop = self.program.first_slice[g], self.program.first_slice[g + 1]
            self.work += stop - first
            base = self.key_entry[g] = pivot_row[self.basis.key[g]] if self.basis.key[g] >= 0 else 0
            for k in range(first, stop):
                pull = away[k] * (base - pivot_row[k])
                price = max(away[k] * reduced[k] / pull, 0)
                ratio[k] = price if pull > SMALLEST_PIVOT else INFINITY
            while first < stop:
                self.runs[count] = first
                self.least[count] = least_of(ratio, first, min(first + RUN, stop))
                count, first = count + (self.least[count] < limit), first + RUN
        for n in range(count // 2 - 1, -1, -1):
            self.sift(n, count)
        return count

    cdef inline void sift(self, index n, index count) noexcept nogil:
        cdef double least = self.least[n]
        cdef index run = self.runs[n], child = 2 * n + 1
        while child < count:
            child += child + 1 < count and self.least[child + 1] < self.least[child]
            if not self.least[child] < least:
                break
            self.least[n], self.runs[n] = self.least[child], self.runs[child]
            n, child = child, 2 * child + 1
        self.least[n], self.runs[n] = least, run

    cdef inline void flip(self, index k) noexcept nogil:
        self.basis.move(k, self.away[k] * self.program.width[k])
        self.program.used[k] = self.program.width[k] if self.away[k] > 0 else 0
        self.away[k] = -self.away[k]

    cdef void take_step(self, double step, bint has_rows) noexcept nogil:
        cdef double* pivot_row = &self.pivot_row[0]
        cdef double* reduced = &self.reduced[0]
        cdef double base
        cdef index n, g, k, r
        for n in range(self.touched):
            g = self.groups[n]
            self.is_touched[g], base = False, self.key_entry[g]
            for k in range(self.program.first_slice[g], self.program.first_slice[g + 1]):
                reduced[k] += step * (pivot_row[k] - base)
                pivot_row[k] = 0
        self.touched = 0
        for r in range(self.inverse.size if has_rows else 0):
            self.program.price[self.basis.row_at[r]] -= step * self.inverse.by_row[r]

    cdef double priced_cost(self, index k) noexcept nogil:
        """With its rows' prices. A key's is its balance's λ."""
        cdef double cost = self.program.cost[k]
        cdef index e = self.program.last_entry[k]
        while e >= 0:
            cost += self.program.price[self.program.entry_row[e]] * self.program.value[e]
            e = self.program.earlier_entry[e]
        return cost
