# The thesis's method: curtail the units that emit most for each dollar, and bisect the threshold.
#
# A window's total falls as its threshold does, so the threshold that meets the bound is bracketed
# and bisected, to CURTAIL_TOLERANCE of the row's scale. With several rows the bisections are cycled
# until none moves.

cimport cython
from libc.math cimport INFINITY, NAN, fabs
from libc.string cimport memcpy

import numpy as np

from ecdcore.base.deadline cimport Deadline
from ecdcore.base.lanes cimport LANES, clamp, empty, index, zeros
from ecdcore.dispatch.sweep cimport Sweep
from ecdcore.dispatch.totals cimport write_outputs
from ecdcore.form.codes cimport CONVERGED, FAMILIES, FUEL, STALLED, STOPPED
from ecdcore.form.model cimport Model, series
from ecdcore.prices.dual cimport PRICE_CEILING

cdef enum:
    FREE_CYCLES = 60  # after these a threshold may only tighten, so that the cycle ends
    MAX_CYCLES = 200
    CHORD_TURNS = 24  # of a bisection; after these it only halves
    ROUGH_CYCLES = 20  # in these a row is only brought near, since the others will move it again

cdef double CURTAIL_TOLERANCE = 1e-9  # relative to a row's scale


@cython.final
cdef class Curtailer:
    """Each row has a price, the reciprocal of the threshold on emission per unit of cost.

    A unit that emits in proportion to fuel is dispatched at the pseudo fuel price
    factor × price, if that is above its own. Any other is capped at the first output where
    price × incremental emission passes its incremental cost. Where rows overlap, the smallest cap
    and the largest pseudo price hold. A period that the caps leave short gets `cleanest`.
    """

    cdef Model model, truth
    cdef Sweep sweep
    cdef Deadline deadline
    cdef double[:, ::1] high, fuel_price  # the model's own arrays, which the rules rewrite
    cdef const double[:, ::1] factor  # (family, column): per fuel; NaN where a cap is used
    cdef const double[:, :, ::1] cleanest  # (family, period, column)
    cdef const double[::1] floor, ceiling  # of each column over the horizon
    cdef double[:, ::1] cap, cap_fuel_price, output, lam, safe, other
    cdef double[::1] price, slope  # by row; the slope is how fast its overrun last fell
    cdef double[::1] least_price, most_output  # by column, in one period
    cdef bint converged

    def __cinit__(self, problem, Model truth, factor, cleanest):
        self.model, self.truth = Model(problem), truth
        self.sweep = Sweep(self.model, False, False)
        self.high, self.fuel_price = problem.periods.high, problem.periods.fuel_price
        self.factor, self.cleanest = factor, cleanest
        self.floor, self.ceiling = problem.periods.low.min(axis=0), problem.periods.high.max(axis=0)
        self.cap = empty((truth.rows, truth.columns))
        self.cap_fuel_price = np.full((truth.rows, truth.columns), NAN)
        self.price, self.slope = zeros((2, truth.rows))
        self.least_price, self.most_output = empty((2, truth.columns))
        self.output, self.safe, self.other = [
            empty((truth.periods, truth.columns)) for _ in range(3)]
        self.lam = empty((truth.periods, truth.balances))

    def solve(self, Deadline deadline):
        """Return (ending, output, λ, each row's price)."""
        cdef int ending
        self.deadline = deadline
        with nogil:
            ending = self.cycle()
            if ending == CONVERGED:
                self.close_jumps()
        deadline.reraise()
        return ending, np.array(self.output), np.array(self.lam), np.array(self.price)

    cdef int cycle(self) noexcept nogil:
        cdef index r, turn
        cdef double overrun, before, aim
        cdef bint moved
        self.sweep.forget()
        self.price[:] = 0
        self.slope[:] = 0
        self.cap_fuel_price[:, :] = NAN
        self.dispatch(0, self.model.periods, True)
        for turn in range(MAX_CYCLES):
            moved = False
            for r in range(self.model.rows):
                overrun, before = self.overrun(r), self.price[r]
                if overrun > CURTAIL_TOLERANCE or (
                        overrun < -CURTAIL_TOLERANCE and before > 0 and turn < FREE_CYCLES):
                    if self.deadline.spent():
                        return STOPPED
                    aim = 0.05 * fabs(overrun) * (self.model.rows > 1 and turn < ROUGH_CYCLES)
                    self.bisect(r, overrun, max(aim, 0.1 * CURTAIL_TOLERANCE))
                    moved |= fabs(self.price[r] - before) > 1e-11 * before
            if not moved:
                break
        return CONVERGED if self.converged and self.meets_rows() else STALLED

    cdef void bisect(self, index r, double overrun, double aim) noexcept nogil:
        """Move the row's price until its overrun is within `aim` of 0, or jumps across it."""
        cdef double scale = self.truth.price_scale[self.model.row_family[r]], price = self.price[r]
        cdef double low = -1, high = INFINITY, ceiling = PRICE_CEILING * scale, stride = 0
        cdef double trial, before, last_miss = INFINITY
        cdef index turn = 0
        while True:
            low, high = (price, high) if overrun > 0 else (low, price)
            if high == 0 or low >= ceiling:
                return
            if high < INFINITY and high - low <= 1e-13 * high + 1e-20 * scale:
                break
            # Cutting where the chord crosses is quicker, but the total may jump or be flat.
            trial, turn = price + overrun / self.slope[r] if self.slope[r] > 0 else NAN, turn + 1
            if turn > CHORD_TURNS or not (low < trial < high and fabs(overrun) < 0.9 * last_miss):
                trial = (max(price + 4 * stride, 2 * price, scale) if high == INFINITY
                         else 0.5 * (low + high) if low >= 0
                         else price - (4 * stride if stride else 0.5 * price))
            trial = clamp(trial, 0, min(4 * max(price, scale), ceiling))
            before, last_miss, overrun = overrun, fabs(overrun), self.try_price(r, trial)
            self.slope[r] = (before - overrun) / (trial - price) if trial != price else 0
            price, stride = trial, max(fabs(trial - price), 1e-13 * trial)
            if fabs(overrun) <= aim:
                return
        if price != high:
            self.try_price(r, high)

    cdef double try_price(self, index r, double price) noexcept nogil:
        cdef index i
        self.price[r] = price
        for i in range(self.model.columns):
            self.cap_fuel_price[r, i] = NAN
        self.dispatch(self.model.row_start[r], self.model.row_stop[r], True)
        return self.overrun(r)

    cdef double overrun(self, index r) noexcept nogil:
        cdef double total = -self.model.row_bound[r]
        cdef index t
        for t in range(self.model.row_start[r], self.model.row_stop[r]):
            total += self.model.row_share(r, t) * self.model.hours[t] * self.sweep.blocks.rates[
                FAMILIES + self.model.row_family[r], t]
        return total / self.model.row_scale[r]

    cdef bint meets_rows(self) noexcept nogil:
        cdef index r
        for r in range(self.model.rows):
            if self.overrun(r) > CURTAIL_TOLERANCE:
                return False
        return True

    cdef void dispatch(self, index start, index stop, bint by_rules) noexcept nogil:
        cdef index block, t, b, first, last
        self.converged = True
        for block in range(start // LANES, (stop + LANES - 1) // LANES):
            first, last = block * LANES, min((block + 1) * LANES, self.model.periods)
            if by_rules:
                self.apply_rules(first, last)
            self.dispatch_block(block)
            if by_rules and self.rescue_short_periods(first, last):
                self.dispatch_block(block)
            write_outputs(self.sweep.blocks, self.sweep.worker, block, self.output)
            if by_rules:
                for t in range(first, last):
                    for b in range(self.model.balances):
                        self.lam[t, b] = self.sweep.lam[b, t]

    cdef void dispatch_block(self, index block) noexcept nogil:
        self.sweep.blocks.lay_out(block)
        self.converged &= self.sweep.dispatch_with_losses(block)

    cdef void apply_rules(self, index first, index stop) noexcept nogil:
        cdef index t, i
        for t in range(first, stop):
            if t == first or not self.has_same_rules(t):
                self.find_rules(t)
            for i in range(self.model.columns):
                self.high[t, i] = clamp(self.most_output[i], series(self.model.low, t, i),
                                        series(self.truth.high, t, i))
                self.fuel_price[t, i] = self.least_price[i]

    cdef inline bint has_same_rules(self, index t) noexcept nogil:
        """As the period before."""
        cdef index r
        for r in range(self.model.rows):
            if t == self.model.row_start[r] or t == self.model.row_stop[r]:
                return False
        return self.truth.fuel_price.shape[0] == 1

    cdef void find_rules(self, index t) noexcept nogil:
        cdef index r, i, f
        for i in range(self.model.columns):
            self.most_output[i], self.least_price[i] = INFINITY, series(self.truth.fuel_price, t, i)
        for r in range(self.model.rows):
            if self.price[r] == 0 or not self.model.row_start[r] <= t < self.model.row_stop[r]:
                continue
            f = self.model.row_family[r]
            for i in range(self.model.columns):
                if self.factor[f, i] > 0:
                    self.least_price[i] = max(
                        self.least_price[i], self.factor[f, i] * self.price[r])
                elif self.factor[f, i] != self.factor[f, i]:
                    self.most_output[i] = min(self.most_output[i], self.find_cap(
                        r, i, series(self.truth.fuel_price, t, i)))

    cdef double find_cap(self, index r, index i, double fuel_price) noexcept nogil:
        """The ratio need not rise with output, so walk up to its first crossing."""
        cdef double start, end, below, above
        cdef index s, n, steps = 8
        if self.cap_fuel_price[r, i] == fuel_price:
            return self.cap[r, i]
        self.cap_fuel_price[r, i], self.cap[r, i] = fuel_price, INFINITY
        for s in range(self.model.table.first[i], self.model.table.first[i + 1]):
            start = max(self.model.table.start[s], self.floor[i])
            end = min(self.model.table.end[s], self.ceiling[i])
            below = start
            for n in range(steps + 1 if start < end else 0):
                above = start + (end - start) * n / steps
                if self.dirtiness(r, i, s, above, fuel_price) > 0:
                    self.cap[r, i] = self.crossing(r, i, s, below, above, fuel_price)
                    return self.cap[r, i]
                below = above
        return INFINITY

    cdef double crossing(self, index r, index i, index s, double below, double above,
                         double fuel_price) noexcept nogil:
        """By Newton steps, kept inside the bracket."""
        cdef double mw = 0.5 * (below + above), excess, step
        for _ in range(60 if below < above else 0):
            excess = self.dirtiness(r, i, s, mw, fuel_price)
            below, above = (below, mw) if excess > 0 else (mw, above)
            step = excess / (
                self.price[r] * self.model.table.bend(FAMILIES + self.model.row_family[r], s, mw)
                - fuel_price * self.model.table.bend(FUEL, s, mw))
            if fabs(step) <= 1e-14 * fabs(mw):
                break
            mw = mw - step if below < mw - step < above else 0.5 * (below + above)
        return mw

    cdef inline double dirtiness(self, index r, index i, index s, double mw,
                                 double fuel_price) noexcept nogil:
        """Above 0 where the output is past the threshold."""
        return (self.price[r] * self.model.table.slope(FAMILIES + self.model.row_family[r], s, mw)
                - fuel_price * self.model.table.slope(FUEL, s, mw) - self.model.om_cost[i])

    cdef bint rescue_short_periods(self, index first, index stop) noexcept nogil:
        """Caps that add up to the load leave only one dispatch."""
        cdef index t, b, i, f
        cdef bint rescued = False
        for t in range(first, stop):
            for b in range(self.model.balances):
                f = self.capping_family(t, b) if self.sweep.shortfall[b, t] > 1e-9 else -1
                if f >= 0:
                    rescued = True
                    for i in range(self.model.first_column[b], self.model.first_column[b + 1]):
                        if self.model.on[t, i]:
                            self.high[t, i] = self.cleanest[f, t, i]
        return rescued

    cdef index capping_family(self, index t, index b) noexcept nogil:
        """The family of the row that takes the most MW away here."""
        cdef double taken, most = 0
        cdef index r, i, f, family = -1
        for r in range(self.model.rows):
            if self.price[r] > 0 and self.model.row_start[r] <= t < self.model.row_stop[r]:
                f, taken = self.model.row_family[r], 0
                for i in range(self.model.first_column[b], self.model.first_column[b + 1]):
                    if self.model.on[t, i] and self.factor[f, i] != self.factor[f, i]:
                        taken += max(series(self.truth.high, t, i) - self.find_cap(
                            r, i, series(self.truth.fuel_price, t, i)), 0)
                if taken > most:
                    most, family = taken, f
        return family

    cdef void close_jumps(self) noexcept nogil:
        """Where a total jumps across its bound, move towards the far side as far as rows allow."""
        cdef double price, low, high, middle
        cdef index r
        for r in range(self.model.rows):
            price = self.price[r]
            if price == 0 or self.overrun(r) >= -CURTAIL_TOLERANCE:
                continue
            self.keep(self.safe)
            self.try_price(r, price * (1 - 1e-9) if price > 1e-15 * self.truth.price_scale[
                self.model.row_family[r]] else 0)
            self.keep(self.other)
            self.try_price(r, price)
            low, high = 0, 1
            for _ in range(40):
                middle = 0.5 * (low + high)
                self.dispatch_between(middle, self.model.row_start[r], self.model.row_stop[r])
                if self.meets_rows():
                    low = middle
                else:
                    high = middle
            self.dispatch_between(low, self.model.row_start[r], self.model.row_stop[r])

    cdef void keep(self, double[:, ::1] output) noexcept nogil:
        memcpy(&output[0, 0], &self.output[0, 0],
               output.shape[0] * output.shape[1] * sizeof(double))

    cdef void dispatch_between(self, double share, index start, index stop) noexcept nogil:
        cdef index t, i
        cdef index first = start // LANES * LANES
        for t in range(first, min(stop + LANES, self.model.periods)):
            for i in range(self.model.columns):
                if self.model.on[t, i]:
                    self.high[t, i] = max(series(self.model.low, t, i), self.safe[t, i] + (
                        share if start <= t < stop else 0) * (self.other[t, i] - self.safe[t, i]))
        self.dispatch(start, stop, False)
