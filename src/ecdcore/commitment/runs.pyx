# What each of one unit's possible runs costs at given prices.
#
# Under ramps, the least cost of a run so far is a convex function of its last output, which is
# carried from period to period. It soon forgets when the run began, and from then on is parallel to
# the function of a reference run that began as early as any can. So a run has a few costs of its
# own, its head, and after those costs offset[start] + closing[stop].

cimport cython
from libc.math cimport INFINITY, NAN

import numpy as np

from ecdcore.base.lanes cimport INDEX, clamp, empty, index, zeros
from ecdcore.commitment.piecewise cimport Convex
from ecdcore.form.codes cimport FUEL, OBJECTIVE

cdef enum:
    # Past either size a cost is taken from below, which weakens the bound and keeps it true.
    LONGEST_HEAD = 72
    MOST_POINTS = 400

cdef enum:  # the slots that come before the open runs'
    HINGED, SPREAD, TRIAL, REFERENCE, FIRST_OPEN


@cython.final
cdef class Runs:
    def __cinit__(self, units):
        rules, offers = units.rules, units.offers
        self.hours, self.periods = units.hours, len(units.hours)
        self.startup_limit, self.shutdown_limit = rules.startup_limit, rules.shutdown_limit
        self.shutdown_output = rules.shutdown_output
        self.ramp_up, self.ramp_down = rules.ramp_up, rules.ramp_down
        self.was_on, self.is_ramped = rules.was_on, rules.is_ramped
        self.may_run, self.may_rest = rules.may_run, rules.may_rest
        self.sign, self.shared_hours, self.cap, self.edge = offers
        self.first, self.mw, self.values = units.grids
        self.grid_of, self.fuel_weight = units.grid_of, units.fuel_weight
        self.curve, self.counted = units.tallies.curve, units.tallies.counted
        points = np.diff(units.grids.first).max()
        self.longest_head = min(LONGEST_HEAD, self.periods) if rules.is_ramped.any() else 1
        self.cells, self.priced = Convex(self.periods, points), empty(points)
        self.chains = Convex(FIRST_OPEN + self.longest_head + 1,
                             2 * (MOST_POINTS + points + len(offers.sign) + 2))
        self.head = empty((self.periods, self.longest_head))
        self.closing, self.offset, self.ceilings = empty((3, self.periods + 1))
        self.head_length, self.last_stop = zeros((2, self.periods), INDEX)
        self.open_starts = zeros(self.longest_head + 1, INDEX)
        self.slots = FIRST_OPEN + np.arange(self.longest_head + 1, dtype=INDEX)

    def take(self, prices):
        (self.cost_weight, self.output_price, self.spare_price, self.tally_price, self.on_line,
         self.stopping) = prices

    cdef void prepare(self, index unit) noexcept nogil:
        cdef index t
        self.unit = unit
        for t in range(self.periods):
            self.head_length[t], self.offset[t], self.closing[t + 1] = 0, INFINITY, INFINITY
            self.last_stop[t] = t + self.may_run[unit, t]
            if self.may_run[unit, t]:
                self.price_cell(t)
        if self.is_ramped[unit]:
            self.follow_ramps()
        else:
            self.sum_periods()
        # Until now it has said only whether a run can go on into the next period.
        for t in range(self.periods - 2, -1, -1):
            if self.last_stop[t] > t + 1:
                self.last_stop[t] = self.last_stop[t + 1]

    cdef void price_cell(self, index t) noexcept nogil:
        cdef index j, k, c, i = self.unit, grid = self.grid_of[i, t]
        cdef index first = self.first[grid], count = self.first[grid + 1] - first
        cdef double price, weight = self.cost_weight * self.hours[t]
        for k in range(count):
            self.priced[k] = weight * (
                self.values[first + k, <index>OBJECTIVE]
                + self.fuel_weight[i, t] * self.values[first + k, <index>FUEL]
            ) - self.output_price[i, t] * self.mw[first + k]
        for k in range(0 if self.on_line is None else count):
            self.priced[k] += self.on_line[i, t]
        for j in range(self.curve.shape[0]):
            price, c = self.tally_price[t, j] * self.hours[t], self.curve[j]
            if price != 0 and self.counted[j, i, t]:
                for k in range(count):
                    self.priced[k] += price * self.values[first + k, c]
        for j in range(self.sign.shape[0]):
            price = self.spare_price[t, j]
            if price != 0 and self.cap[j, i] > 0:
                for k in range(count):
                    self.priced[k] -= price * min(
                        self.sign[j] * (self.edge[j, i, t] - self.mw[first + k]), self.cap[j, i])
        self.cells.hull(t, self.mw, first, self.priced, count)

    cdef double withheld(self, index t, double ceiling) noexcept nogil:
        """The price of the spare capacity that a startup or shutdown limit takes away."""
        cdef double lost = 0
        cdef index j
        for j in range(self.sign.shape[0] if ceiling < INFINITY else 0):
            if self.shares(j):
                lost += self.spare_price[t, j] * (
                    self.edge[j, self.unit, t] - self.shared_edge(j, t, ceiling))
        return lost

    cdef double alone(self, index t, Ceiling ceiling) noexcept nogil:
        """One period's least cost."""
        return self.cells.least(t, ceiling.output) + self.withheld(t, ceiling.shared)

    cdef void sum_periods(self) noexcept nogil:
        """Without ramps each period stands alone, and a run is a difference of two sums."""
        cdef double free, first, last, only, total = 0
        cdef Ceiling opening, closing
        cdef index t
        for t in range(self.periods):
            if not self.may_run[self.unit, t]:
                continue
            if t and self.may_run[self.unit, t - 1]:
                self.last_stop[t - 1] = t + 1
            opening, closing = self.ceiling(t, True, False), self.ceiling(t, False, True)
            first = last = only = free = self.cells.least(t, INFINITY)
            if opening.output < INFINITY:
                first = only = self.alone(t, opening)
            if closing.output < INFINITY:
                last = only = self.alone(t, closing)
                if opening.output < closing.shared:
                    only = self.alone(t, self.ceiling(t, True, True))
            self.head[t, 0], self.head_length[t] = only, 1
            self.closing[t + 1] = total + last
            total += free
            self.offset[t] = first - total

    cdef void advance(self, index f, index source, index t, Ceiling ceiling) noexcept nogil:
        """The run so far, through one more period. With no source, the run starts here."""
        cdef index j, i = self.unit
        cdef double low = self.cells.mw[t, 0], high = self.cells.mw[t, self.cells.count[t] - 1]
        cdef double least, most, span
        if source < 0:
            self.chains.flat(SPREAD, low, high, 0)
        else:
            least = self.chains.mw[source, 0]
            most = self.chains.mw[source, self.chains.count[source] - 1]
            if self.chains.count[source] > MOST_POINTS:
                self.chains.flat(source, least, most, self.chains.least(source, INFINITY))
            for j in range(self.sign.shape[0]):
                if self.shares(j) and self.spare_price[t, j] > 0 and self.reach(j, t) < INFINITY:
                    if source != HINGED:
                        self.chains.copy(HINGED, source)
                    source = HINGED
                    self.chains.add_hinge(
                        HINGED,
                        self.shared_edge(j, t, ceiling.shared) - self.sign[j] * self.reach(j, t),
                        -self.sign[j] * self.spare_price[t, j])
            span = max(high, most) - min(low, least) + 1  # as good as no ramp, and finite
            self.chains.spread(SPREAD, source, min(self.ramp_down[i] * self.hours[t], span),
                               min(self.ramp_up[i] * self.hours[t], span))
        self.chains.add(f, SPREAD, self.cells, t, 1, ceiling.output)
        self.chains.value[f] += self.withheld(t, ceiling.shared)

    cdef double step(self, index f, bint is_first, index t, bint is_start) noexcept nogil:
        """Advance in place. Return what the run costs if this is its last period."""
        cdef Ceiling usual = self.ceiling(t, is_start, False)
        cdef Ceiling last = self.ceiling(t, is_start, True)
        cdef bint may_stop = t + 1 == self.periods or self.may_rest[self.unit, t + 1]
        cdef double cost = INFINITY
        if may_stop and last.output < usual.output:
            self.advance(TRIAL, -1 if is_first else f, t, last)
            cost = self.chains.least(TRIAL, INFINITY)
        self.advance(f, -1 if is_first else f, t, usual)
        return self.chains.least(f, INFINITY) if may_stop and last.output >= usual.output else cost

    cdef void follow_ramps(self) noexcept nogil:
        cdef index t, n, f, start, opened = 0
        cdef bint is_closed, goes_on
        for t in range(self.periods):
            goes_on = t and self.may_run[self.unit, t] and self.may_run[self.unit, t - 1]
            if goes_on:
                self.closing[t + 1] = self.step(REFERENCE, False, t, False)
                goes_on = self.chains.count[REFERENCE] > 0
            if goes_on:
                self.last_stop[t - 1] = t + 1
            elif self.may_run[self.unit, t]:
                opened = 0
                self.step(REFERENCE, True, t, False)
            else:
                continue
            if self.may_start(t):
                self.open_starts[opened] = t
                opened += 1
            for n in range(opened - 1, -1, -1):
                f, start = self.slots[n], self.open_starts[n]
                self.head[start, t - start] = self.step(f, start == t, t, start == t)
                self.head_length[start] += 1
                is_closed = True
                if self.chains.count[f] == 0:
                    pass
                elif self.chains.is_parallel(f, REFERENCE):
                    self.offset[start] = self.chains.value[f] - self.chains.value[REFERENCE]
                elif self.head_length[start] == self.longest_head:
                    self.chains.add(TRIAL, f, self.chains, REFERENCE, -1, INFINITY)
                    self.offset[start] = self.chains.lowest_point(TRIAL)
                else:
                    is_closed = False
                if is_closed:
                    opened -= 1
                    self.slots[n], self.slots[opened] = self.slots[opened], f
                    self.open_starts[n] = self.open_starts[opened]

    cdef void dispatch(self, index start, index stop, double[:, ::1] output,
                       double[:, ::1] amounts) noexcept nogil:
        """Write one run's outputs, and add what they come to."""
        cdef index t, i = self.unit
        cdef Ceiling ceiling
        cdef double mw
        for t in range(start, stop):
            ceiling = self.ceiling(t, t == start, t == stop - 1)
            self.ceilings[t] = ceiling.shared
            if not self.is_ramped[i]:
                self.cells.least(t, ceiling.output)
                output[i, t] = self.cells.best_mw
                continue
            self.advance(TRIAL, TRIAL if t > start else -1, t, ceiling)
            if t > start:
                output[i, t - 1] = self.chains.best_mw
            if self.chains.count[TRIAL] == 0:  # only a cost from below can have chosen this run
                self.advance(TRIAL, -1, t, self.ceiling(t, False, False))
        if self.is_ramped[i]:
            self.chains.least(TRIAL, INFINITY)
            mw = output[i, stop - 1] = self.chains.best_mw
            for t in range(stop - 1, start, -1):
                mw = output[i, t - 1] = clamp(
                    output[i, t - 1], mw - self.ramp_up[i] * self.hours[t],
                    mw + self.ramp_down[i] * self.hours[t])
        for t in range(start, stop):
            self.count(t, output[i, t], output[i, t - 1] if t > start else NAN, self.ceilings[t],
                       amounts)

    cdef void count(self, index t, double mw, double before, double ceiling,
                    double[:, ::1] amounts) noexcept nogil:
        """`amounts` has the objective, then each tally, then each row of spare capacity."""
        cdef index j, c, i = self.unit, grid = self.grid_of[i, t], tallies = self.curve.shape[0]
        cdef index k = self.first[grid], above = min(k + 1, self.first[grid + 1] - 1)
        cdef double lower, upper = 0, edge
        while above < self.first[grid + 1] - 1 and self.mw[above] < mw:
            k, above = above, above + 1
        if above > k:
            upper = self.hours[t] * (mw - self.mw[k]) / (self.mw[above] - self.mw[k])
        lower = self.hours[t] - upper
        c = OBJECTIVE
        amounts[t, 0] += lower * self.values[k, c] + upper * self.values[above, c]
        c = FUEL
        amounts[t, 0] += self.fuel_weight[i, t] * (
            lower * self.values[k, c] + upper * self.values[above, c])
        for j in range(tallies):
            if self.counted[j, i, t]:
                c = self.curve[j]
                amounts[t, 1 + j] += lower * self.values[k, c] + upper * self.values[above, c]
        for j in range(self.sign.shape[0]):
            edge = self.edge[j, i, t]
            if self.shares(j):
                edge = self.shared_edge(j, t, ceiling)
                if before == before and self.sign[j] * (edge - before) > self.reach(j, t):
                    edge = before + self.sign[j] * self.reach(j, t)
            if self.cap[j, i] > 0:
                amounts[t, 1 + tallies + j] += min(self.sign[j] * (edge - mw), self.cap[j, i])
