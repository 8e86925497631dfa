# The exact method for periods that only limits tie together.

cimport cython
from libc.math cimport INFINITY, fabs

import numpy as np

from ecdcore.base.deadline cimport Deadline
from ecdcore.base.lanes cimport INDEX, clamp, clear, copy, dot, empty, index, zeros
from ecdcore.dispatch.penalty_factors cimport MAX_LOSS_ROUNDS, PULL_VALUE, SLACK, SPECTRAL_ROUNDS
from ecdcore.dispatch.sweep cimport (
    LAY_OUT, NEWTON_END, NEWTON_START, NEWTON_STEP, START_LOSSES, UPDATE_LOSSES, WRITE, Sweep,
)
from ecdcore.form.codes cimport CONVERGED, STALLED, STOPPED, UNREACHABLE
from ecdcore.form.model cimport Model
from ecdcore.prices.bounded_newton cimport BoundedNewton
from ecdcore.prices.cutting_planes cimport cut_planes
from ecdcore.prices.dual cimport ROW_TOLERANCE, Dual

cdef enum:
    MAX_NEWTON_ROWS = 400  # beyond this the interior-point kernel's linear growth wins
    MANY_ROWS = 32
    MAX_NEWTON_ROUNDS = 60
    JOINT_ROUNDS = 20
    LOSS_NEWTON_ROUNDS = 14
    MAX_CURVATURE_SIZE = 50_000_000
    SMALL_SOLVE = 2000  # segment-periods below which releasing the GIL costs more than it frees

cdef double ROUGHEST = 1e-2  # the reach of a rough sweep; see Sweep
cdef double LAST_WORTH = 1e-11  # of the objective: after a step worth this, the next is rounding
cdef double FIRST_ROUGH = 5e-3
cdef double LAST_ROUGH = 1e-6  # from rows this near, the next Newton step should meet them


@cython.final
cdef class PriceSearch(Dual):
    """Maximise the dual over the rows' shadow prices μ, with 0 ≤ μ ≤ the row's penalty.

    Where the dual is smooth, damped Newton steps climb it. Where straight segments give it
    corners, a single row's price is found by cutting planes.
    """

    cdef BoundedNewton newton
    cdef double[::1] start_price, all_prices
    cdef object all_prices_array, small_output  # copying one costs less than a view of a new one
    cdef index[::1] order, active
    cdef bint laid_out, solved, smooth, losses_are_convex, steps_with_losses

    def __cinit__(self, Model model, problem):
        cdef index pairs = model.families * (model.families + 1) // 2
        self.model = model
        self.smooth = ((model.has_losses or not model.is_straight) and model.rows > 0
                       and pairs * model.periods <= MAX_CURVATURE_SIZE)
        self.sweep = Sweep(model, problem.objective.reciprocal_factors, self.smooth)
        self.blocks = self.sweep.blocks
        self.first_soft_period = (model.periods if problem.elastic is None
                                  else problem.elastic.first_soft_period)
        self.losses_are_convex = model.has_losses and problem.losses.least_eigenvalue >= 0
        self.steps_with_losses = (self.sweep.worker.newton is not None and self.losses_are_convex
                                  and not problem.rows.concave.any())
        self.price = zeros(model.rows)
        self.overrun = empty(model.rows)
        self.all_prices = self.all_prices_array = empty(model.periods * model.balances + model.rows)
        if self.blocks.padded * self.blocks.segments < SMALL_SOLVE:
            self.sweep.output = self.small_output = empty((model.periods, model.columns))
        self.running = zeros((max(pairs if self.smooth else 0, model.families), model.periods + 1))
        if self.smooth:
            self.start_price = empty(model.rows)
            self.active = empty(model.rows, INDEX)
            # Short windows first, so that elimination fills in little.
            self.order = (problem.rows.stop - problem.rows.start).argsort(kind="stable")
            self.newton = BoundedNewton(min(model.rows, <index>MAX_NEWTON_ROWS))

    def adopt(self, const double[::1] prices):
        """Start the next warm solve from these shadow prices, and from nothing else."""
        cdef index r
        self.solved = False
        for r in range(self.model.rows):
            self.price[r] = clamp(prices[r], 0, self.model.row_penalty[r])

    def lay_out_again(self):
        """After the model's commitment has changed."""
        self.laid_out = self.solved = False

    def shadow_prices(self):
        return np.array(self.price)

    def solve(self, Deadline deadline, bint warm, team):
        """Return (ending, output, each λ and then each shadow price, and the dual bound)."""
        cdef int ending
        self.deadline = self.sweep.deadline = deadline
        if self.small_output is not None:
            ending = self.search(warm)
            output = self.small_output.copy()
        else:
            self.sweep.output = output = empty((self.model.periods, self.model.columns))
            self.sweep.team = team
            with nogil:
                ending = self.search(warm)
            self.sweep.output = self.sweep.team = None
        if deadline.error is not None:
            self.laid_out = self.solved = False
            deadline.reraise()
        return (ending, output, self.all_prices_array.copy(),
                INFINITY if self.is_disproved else self.dual - self.slack if self.convex
                else -INFINITY)

    cdef int search(self, bint warm) noexcept nogil:
        cdef int ending
        cdef index t, b, r
        self.is_disproved = False
        if not self.laid_out:
            self.sweep.run(LAY_OUT)
            self.laid_out = True
        if not warm:
            clear(self.price, 0, self.model.rows)
            if self.sweep.worker.merit is not None:
                self.sweep.worker.merit.is_sorted = False
            if self.sweep.worker.joint is not None:
                self.sweep.worker.joint.is_priced = False
        if not (warm and self.solved):
            self.sweep.forget()
        self.deadline.spent()  # the first sweep is always made, so that there is a dispatch
        ending = self.search_with_losses(warm) if self.model.has_losses else self.search_prices()
        if self.sweep.rough_reach:
            self.evaluate()
        self.sweep.run(WRITE)
        for t in range(self.model.periods):
            for b in range(self.model.balances):
                self.all_prices[t * self.model.balances + b] = self.sweep.lam[b, t]
        for r in range(self.model.rows):
            self.all_prices[self.model.periods * self.model.balances + r] = self.price[r]
            if ending != CONVERGED:
                self.price[r] = 0
        self.solved = ending == CONVERGED
        return ending

    cdef int search_with_losses(self, bint warm) noexcept nogil:
        cdef int ending
        cdef index t
        self.sweep.losses.rounds = 0
        if self.steps_with_losses and self.close_in(warm and self.solved):
            pass
        elif self.steps_with_losses or not (warm and self.solved):
            self.sweep.run(START_LOSSES)
            if self.smooth and not self.approach():
                return STOPPED
        while True:
            ending = self.search_prices()
            if ending != CONVERGED:
                return ending
            self.sweep.run(UPDATE_LOSSES)
            self.sweep.losses.rounds += 1
            if self.sweep.losses.settled(0, self.blocks.count):
                break
            if self.sweep.losses.rounds >= (
                    MAX_LOSS_ROUNDS if self.sweep.losses.reciprocal else SPECTRAL_ROUNDS):
                return STALLED
            if self.deadline.spent():
                return STOPPED
        self.convex &= self.losses_are_convex and not self.sweep.losses.reciprocal
        for t in range(self.model.periods):
            self.convex &= self.sweep.lam[0, t] >= 0
            self.slack += self.model.hours[t] * self.sweep.losses.state[SLACK, t]
            self.dual -= self.model.hours[t] * self.sweep.losses.state[PULL_VALUE, t]
        return CONVERGED if self.meets_load() else UNREACHABLE

    cdef bint close_in(self, bint is_near) noexcept nogil:
        """Newton steps on the outputs, λ and the prices at once. A failure leaves no trace."""
        cdef double worth
        cdef index rounds, size
        if not is_near:
            self.sweep.run(START_LOSSES)
            self.evaluate(ROUGHEST)
        if self.smooth:
            copy(self.start_price, self.price, self.model.rows)
        for rounds in range(LOSS_NEWTON_ROUNDS):
            self.sweep.run(NEWTON_STEP if rounds else NEWTON_START)
            self.add_up()
            worth = dot(self.model.hours, 0, self.sweep.slack, 0, self.model.periods)
            size = self.choose_rows() if self.smooth else 0
            if size > MAX_NEWTON_ROWS or not worth < INFINITY or self.deadline.spent():
                break
            if size:
                worth += self.aim_prices(size)
                self.move_prices(size)
                self.spread_prices()
            if worth <= LAST_WORTH * fabs(self.objective):
                self.sweep.run(NEWTON_END)
                return True
        if self.smooth:
            copy(self.price, self.start_price, self.model.rows)
        self.sweep.forget()
        return False

    cdef double aim_prices(self, index size) noexcept nogil:
        """Find the Newton step, and return how far it would raise the dual."""
        self.set_up_step(size, 1)
        self.newton.solve(size)
        return dot(self.newton.gradient, 0, self.newton.step, 0, size)

    cdef void move_prices(self, index size) noexcept nogil:
        cdef index i, r
        for i in range(size):
            r = self.active[i]
            self.price[r] = clamp(self.price[r] + self.newton.step[i], 0, self.model.row_penalty[r])

    cdef bint approach(self) noexcept nogil:
        """Move the prices and the penalty factors together while both are far off."""
        cdef double rise, last_rise = INFINITY
        cdef index size
        for _ in range(JOINT_ROUNDS):
            self.evaluate(
                FIRST_ROUGH if last_rise == INFINITY else max(self.roughness(), LAST_ROUGH))
            size = self.choose_rows()
            if not (0 < size <= MAX_NEWTON_ROWS and self.convex):
                break
            rise = self.aim_prices(size)
            if not rise < 4 * last_rise:
                break
            if self.deadline.spent():
                return False
            self.move_prices(size)
            last_rise = rise
            self.sweep.run(UPDATE_LOSSES)
            if self.sweep.losses.settled(0, self.blocks.count):
                break
        return True

    cdef int search_prices(self) noexcept nogil:
        cdef int ending = STALLED
        cdef bint may_be_rough = self.smooth and self.sweep.worker.joint is not None
        self.evaluate(FIRST_ROUGH if may_be_rough and not self.model.has_losses else 0)
        if not self.model.has_losses and not self.meets_load():
            return UNREACHABLE
        if self.meets_rows():
            ending = CONVERGED
        elif self.smooth:
            ending = self.climb(may_be_rough)
            if ending == STALLED and may_be_rough:
                self.evaluate()
                ending = CONVERGED if self.meets_rows() else self.climb(False)
        if ending == STALLED:
            ending = cut_planes(self)
        return STALLED if ending == CONVERGED and not self.convex else ending

    cdef double roughness(self) noexcept nogil:
        """How rough the next sweep may be, without slowing the search for the prices."""
        cdef double worst = 0
        cdef index r
        for r in range(self.model.rows):
            if not self.is_met(r):
                worst = max(worst, fabs(self.overrun[r]) / self.model.row_scale[r])
        return min(worst, ROUGHEST) if worst > LAST_ROUGH else 0

    cdef int climb(self, bint may_be_rough) noexcept nogil:
        """Newton steps, damped so that a flat direction moves `trust` times the price scale."""
        cdef double trust = 1, start_dual, rise, slope, length, rough_reach
        cdef index size, i, r, rounds = 0, retreats = 0
        while rounds < MAX_NEWTON_ROUNDS:
            size = self.choose_rows()
            if size > MAX_NEWTON_ROWS:
                return STALLED
            self.set_up_step(size, trust)
            self.newton.solve(size)
            rise = dot(self.newton.gradient, 0, self.newton.step, 0, size)
            if not rise > 0:
                return STALLED
            copy(self.start_price, self.price, self.model.rows)
            start_dual, length = self.dual - self.slack, 1
            rough_reach = self.roughness() if may_be_rough else 0
            while True:
                if self.deadline.spent():
                    return STOPPED
                rounds += 1
                for i in range(size):
                    r = self.active[i]
                    self.price[r] = (
                        self.model.row_penalty[r]
                        if length * self.newton.step[i] >= self.newton.upper[i]
                        else max(self.start_price[r] + length * self.newton.step[i], 0))
                self.evaluate(rough_reach)
                for i in range(size):
                    r = self.active[i]
                    if self.overrun[r] > 0 and self.is_hopeless(r, self.price[r]):
                        return UNREACHABLE
                slope = 0
                for i in range(size):
                    slope += self.overrun[self.active[i]] * self.newton.step[i]
                if self.convex and (slope >= -0.5 * rise or self.meets_rows()) and (
                        self.dual >= start_dual - 1e-13 * fabs(start_dual)):
                    break
                if self.convex and self.dual - self.slack >= start_dual + 0.1 * length * rise + (
                        1e-13 * fabs(start_dual)):
                    break
                retreats += 1
                if rounds >= MAX_NEWTON_ROUNDS or retreats > (
                        3 if may_be_rough else 6 if size == 1 else 25):
                    return STALLED
                length *= clamp(rise / (rise - slope), 0.1, 0.7) if slope < 0 else 0.3
            if self.meets_rows():
                return CONVERGED
            trust = clamp(trust * (4 if length == 1 else length), 1e-4,
                          1e4 if slope < 0.5 * rise else 16)
        return STALLED

    cdef index choose_rows(self) noexcept nogil:
        """The rows whose price is free to move both ways, or that are unmet.

        Where those are many, a row with no price is left out if a near neighbour is worse.
        """
        cdef index n, r, count, size = 0
        for n in range(self.model.rows):
            r = self.order[n]
            if not self.is_met(r) or 0 < self.price[r] < self.model.row_penalty[r]:
                self.active[size] = r
                size += 1
        if size <= MANY_ROWS:
            return size
        count, size = size, 0
        for n in range(count):
            r = self.active[n]
            if self.price[r] > 0 or not (self.is_worse(r - 1, r) or self.is_worse(r + 1, r)):
                self.active[size] = r
                size += 1
        return size

    cdef inline bint is_worse(self, index q, index r) noexcept nogil:
        """True if row q is further past its bound than row r, over nearly the same window."""
        cdef index shared
        if not (0 <= q < self.model.rows and self.model.row_family[q] == self.model.row_family[r]):
            return False
        shared = (min(self.model.row_stop[q], self.model.row_stop[r])
                  - max(self.model.row_start[q], self.model.row_start[r]))
        return (self.overrun[q] > self.overrun[r] and self.price[q] < self.model.row_penalty[q]
                and 8 * shared > 7 * (self.model.row_stop[r] - self.model.row_start[r]))

    cdef inline double overlap(self, index pair, index r, index q, index start,
                               index stop) noexcept nogil:
        """The curvature that two rows share, in the periods from start to stop."""
        cdef double value = self.running[pair, stop] - self.running[pair, start]
        value -= (1 - self.model.row_share(r, start) * self.model.row_share(q, start)) * (
            self.running[pair, start + 1] - self.running[pair, start])
        if stop - start > 1:
            value -= (1 - self.model.row_share(r, stop - 1) * self.model.row_share(q, stop - 1)) * (
                self.running[pair, stop] - self.running[pair, stop - 1])
        return value

    cdef void set_up_step(self, index size, double trust) noexcept nogil:
        cdef index i, j, r, q, f, g, pair, start, stop
        cdef double value = 0
        for pair in range(self.sweep.curvature.shape[0]):
            self.accumulate(pair, self.sweep.curvature, pair)
        for i in range(size):
            r = self.active[i]
            for j in range(i + 1):
                q = self.active[j]
                f = max(self.model.row_family[r], self.model.row_family[q])
                g = min(self.model.row_family[r], self.model.row_family[q])
                start = max(self.model.row_start[r], self.model.row_start[q])
                stop = min(self.model.row_stop[r], self.model.row_stop[q])
                pair = f * (f + 1) // 2 + g
                value = self.overlap(pair, r, q, start, stop) if start < stop else 0
                self.newton.hessian[i * size + j] = self.newton.hessian[j * size + i] = value
            self.newton.hessian[i * size + i] = max(value, 0) * (1 + 1e-10) + (
                fabs(self.overrun[r]) + 1e-3 * ROW_TOLERANCE * self.model.row_scale[r]) / (
                    trust * max(self.price_scale(r), self.price[r]))
            self.newton.gradient[i] = self.overrun[r]
            self.newton.lower[i] = -self.price[r]
            self.newton.upper[i] = self.model.row_penalty[r] - self.price[r]
