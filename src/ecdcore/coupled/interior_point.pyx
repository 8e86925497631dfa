# The exact method for links, period rows and many windows: Mehrotra's predictor-corrector.

cimport cython
from libc.math cimport INFINITY, fabs, sqrt

import numpy as np

from ecdcore.base.deadline cimport Deadline
from ecdcore.base.lanes cimport (
    LANES, Lanes, add_scaled, clamp, clear, copy, dot, fill, index, zeros,
)
from ecdcore.base.masked_loops cimport padded
from ecdcore.coupled.elimination cimport Elimination
from ecdcore.coupled.lagrangian cimport Lagrangian
from ecdcore.coupled.stages cimport Stages
from ecdcore.form.codes cimport BALANCE, CONVERGED, LIMIT, STALLED, STOPPED, UNREACHABLE
from ecdcore.form.model cimport KNOT_TOLERANCE, Model

from ecdcore.base import tolerances

cdef enum:
    MAX_INTERIOR_ITERATIONS = 200
    PATIENCE = 30  # iterations without a better point

cdef double TARGET_GAP = 2e-10
cdef double LINK_TOLERANCE = tolerances.MW_AIM
cdef double STEP_FRACTION = 0.99  # of the way to the nearest bound
# At the start, slack × dual is a share of the slices' reduced costs plus a share of their typical
# cost, and each link has at least a share of its range as room.
cdef double START_CENTRE = 0.1
cdef double START_FLOOR = 0.003
cdef double START_LINK = 0.2
# Where a curved row leaves almost no room, slack × dual must not shrink faster than the residuals.
cdef double CAREFUL_CENTRE = 1.0


@cython.final
cdef class InteriorPoint:
    """Every row is elastic: row − bound + under − over = 0, with `over` paid for at the row's
    penalty, or at a price too high to be worth it if the row is hard. So there is always an
    interior, and prices stay finite when the only feasible dispatch is a corner.

    `slack` and `dual` hold every complementary pair: each slice's MW used and MW free, each link's
    room to rise and to fall, each row's `under` and `over`. It stops when the hard rows are met
    and the Lagrangian's bound is within TARGET_GAP of the objective.
    """

    cdef Stages stages
    cdef Model model
    cdef Lagrangian lagrangian
    cdef Elimination newton
    cdef object cumulative  # what solves the Newton system in its place, if anything
    cdef Deadline deadline
    cdef index pairs, rises, falls, unders, overs  # where each kind of pair begins
    cdef double[::1] slack, dual, inverse, slack_step, dual_step, target
    cdef double[::1] price, price_step, ceiling, price_unit
    cdef double[::1] link_price, link_force, link_step, cell_step, rise_miss, fall_miss
    cdef double[::1] best_slack, best_price, best_link_price
    cdef const double[::1] penalty, tolerance
    cdef double least_eigenvalue, most_eigenvalue, damping, floor, worst_objective
    cdef double value, bound, breach
    cdef bint is_careful  # slower, for a problem with almost no interior

    def __cinit__(self, Model model, problem, rows, double penalty_weight,
                  bint is_careful, bint by_totals):
        cdef Stages stages = Stages(model, problem, rows)
        self.stages, self.model, self.is_careful = stages, model, is_careful
        self.lagrangian, self.newton = Lagrangian(stages), Elimination(stages)
        self.newton.entry_slope = self.lagrangian.entry_slope
        if by_totals:
            self.cumulative = cumulative_newton(stages)
        self.rises = 2 * stages.slices
        self.falls = self.rises + stages.links
        self.unders = self.falls + stages.links
        self.overs = self.unders + stages.constraints
        self.pairs = self.overs + stages.constraints
        (self.slack, self.dual, self.inverse, self.slack_step, self.dual_step, self.target,
         self.best_slack) = padded(7, self.pairs)
        self.price, self.price_step, self.ceiling, self.price_unit, self.best_price = zeros(
            (5, stages.rows))
        (self.link_price, self.link_force, self.link_step, self.rise_miss, self.fall_miss,
         self.best_link_price) = zeros((6, stages.links + 1))
        self.cell_step = zeros(stages.cells + LANES)
        self.penalty, self.tolerance = rows.penalty, rows.tolerance
        if model.has_losses:
            self.least_eigenvalue = problem.losses.least_eigenvalue
            self.most_eigenvalue = problem.losses.most_eigenvalue
        self.set_ceilings(penalty_weight)
        self.start(rows.price)

    cdef void set_ceilings(self, double penalty_weight) noexcept:
        cdef double slope = 1e6 * self.model.slope_scale
        cdef index r
        for r in range(self.stages.constraints):
            self.price_unit[r] = 1
            if self.stages.row_kind[r] == LIMIT:
                self.price_unit[r] = (
                    self.model.price_scale[self.stages.row_which[r]] / self.model.slope_scale)
            if self.penalty[r] < INFINITY:
                slope = max(slope, 100 * self.penalty[r] / self.price_unit[r])
        for r in range(self.stages.constraints):
            self.ceiling[r] = (self.penalty[r] if self.penalty[r] < INFINITY
                               else penalty_weight * slope * self.price_unit[r])

    cdef void start(self, const double[::1] guess) noexcept:
        """Put each slice on the central path of the guessed prices."""
        cdef index k, r, link, slices = self.stages.slices
        cdef double width, reduced, room, total_width = 1e-9, span = 0, centre = 0, hours = 0
        for k in range(slices):
            self.slack[k] = 0.5 * self.stages.width[k]
        for r in range(self.stages.constraints):
            self.price[r] = clamp(guess[r], -0.9 * self.ceiling[r], 0.9 * self.ceiling[r])
        self.lagrangian.evaluate(self.slack, self.price, self.link_price)
        self.worst_objective = self.lagrangian.objective
        for k in range(slices):
            width = self.stages.width[k]
            total_width += width
            span += fabs(self.lagrangian.entry_slope[k]) * width
            centre += fabs(self.lagrangian.gradient[k]) * width
        for k in range(self.stages.periods):
            hours += self.model.hours[k] / self.stages.periods
        typical = self.model.slope_scale * hours * total_width
        self.floor = 1e-3 * (span if span > 0 else typical)
        self.worst_objective += 10 * (span + typical)
        self.damping = 1e-9 * self.model.slope_scale * hours * max(slices, 1) / total_width
        centre = (START_CENTRE * centre + START_FLOOR * typical) / max(slices, 1)
        for k in range(slices):
            width = self.stages.width[k]
            reduced = fabs(self.lagrangian.gradient[k]) * width / (2 * centre)
            room = width / (1 + reduced + sqrt(1 + reduced * reduced))
            self.slack[k] = room if self.lagrangian.gradient[k] > 0 else width - room
            self.slack[slices + k] = width - self.slack[k]
        self.lagrangian.evaluate(self.slack, self.price, self.link_price)
        for link in range(self.stages.links):
            width = max(self.stages.rise_limit[link] + self.stages.fall_limit[link],
                        1e-2 * total_width / slices)
            self.slack[self.rises + link] = max(self.stages.rise_limit[link] - self.change(link),
                                                START_LINK * width)
            self.slack[self.falls + link] = max(self.stages.fall_limit[link] + self.change(link),
                                                START_LINK * width)
        for k in range(self.unders):
            self.dual[k] = centre / self.slack[k]
        for r in range(self.stages.constraints):
            if self.stages.row_kind[r] != BALANCE:
                room = max(fabs(self.lagrangian.overrun[r]),
                           hours * total_width / max(slices, 1) / self.price_unit[r])
                self.price[r] = max(self.price[r], min(centre / room, 0.5 * self.ceiling[r]))
            self.dual[self.unders + r] = self.price[r] + (
                self.ceiling[r] if self.stages.row_kind[r] == BALANCE else 0)
            self.dual[self.overs + r] = self.ceiling[r] - self.price[r]
        for k in range(self.unders, self.pairs):
            self.slack[k] = centre / self.dual[k]

    cdef inline double change(self, index link) noexcept nogil:
        return (self.lagrangian.rise[self.stages.link_to[link]]
                - self.lagrangian.rise[self.stages.link_from[link]])

    def solve(self, Deadline deadline):
        """Return (ending, output, the rows' prices, and the bound or −inf)."""
        cdef int ending
        cdef bint convex
        cdef index t
        self.deadline = deadline
        with nogil:
            ending = self.iterate(deadline)
            # A proof that there is no dispatch rests on the last prices, and not on the best.
            convex = ending != UNREACHABLE or self.lagrangian.is_convex(
                self.least_eigenvalue, self.most_eigenvalue)
            self.lagrangian.evaluate(self.best_slack, self.best_price, self.best_link_price)
            convex &= self.lagrangian.is_convex(self.least_eigenvalue, self.most_eigenvalue)
            for t in range(self.stages.periods):
                self.lagrangian.write_output(t, self.lagrangian.rise)
            self.settle_prices()
            if not convex and self.model.has_losses and ending != UNREACHABLE:
                convex = self.bound_at_settled_prices()
        deadline.reraise()
        return (ending, np.asarray(self.stages.output), np.asarray(self.best_price),
                self.bound if convex else -INFINITY)

    cdef bint bound_at_settled_prices(self) noexcept nogil:
        """At minimum output any low λ fits, but a negative one makes the losses concave."""
        cdef index link
        copy(self.slack, self.best_slack, self.rises)
        copy(self.price, self.best_price, self.stages.rows)
        for link in range(self.stages.links):
            self.dual[self.rises + link] = self.best_link_price[link]
            self.dual[self.falls + link] = 0
        self.assess()
        return self.lagrangian.is_convex(self.least_eigenvalue, self.most_eigenvalue)

    cdef int iterate(self, Deadline deadline) noexcept nogil:
        cdef double score, gap, centre, present, predicted, primal, dual, mix
        cdef double best = INFINITY, best_bound = -INFINITY, highest = -INFINITY
        cdef index iteration, k, improved = 0
        cdef int ending = STALLED
        for iteration in range(MAX_INTERIOR_ITERATIONS):
            self.assess()
            gap = fabs(self.value - self.bound) / max(fabs(self.value), self.floor)
            score = max(gap / TARGET_GAP, self.breach)
            centre = dot(self.slack, 0, self.dual, 0, self.pairs) / self.pairs
            if score < best or iteration == 0:
                best, best_bound, improved = score, self.bound, iteration
                copy(self.best_slack, self.slack, self.rises)
                copy(self.best_price, self.price, self.stages.rows)
                copy(self.best_link_price, self.link_price, self.stages.links)
            # While a price climbs by orders of magnitude, the bound is what shows progress.
            if self.bound > highest + TARGET_GAP * fabs(self.bound):
                highest, improved = self.bound, iteration
            if score <= 1:
                ending = CONVERGED
                break
            if self.breach > 1 and self.bound > self.worst_objective + 2 * self.soft_cost():
                ending = UNREACHABLE
                break
            if not score < INFINITY or iteration > improved + (3 if best < 20 else PATIENCE):
                break
            if deadline.spent():
                ending = STOPPED
                break
            self.factor()
            clear(self.target, 0, self.pairs)
            self.find_step()
            self.step_lengths(1, &primal, &dual)
            predicted = (
                centre * self.pairs + primal * dot(self.slack_step, 0, self.dual, 0, self.pairs)
                + dual * dot(self.slack, 0, self.dual_step, 0, self.pairs)
                + primal * dual * dot(self.slack_step, 0, self.dual_step, 0, self.pairs)
            ) / self.pairs
            mix, present = clamp(predicted / centre, 0, 1), centre
            # Going far below the target only feeds rounding errors.
            centre = max(mix * mix * mix * centre,
                         min(centre,
                             0.02 * TARGET_GAP * max(fabs(self.value), self.floor) / self.pairs))
            if self.is_careful:
                centre = max(centre, min(present, CAREFUL_CENTRE * self.unmet() / self.pairs))
            mix = 1 if min(primal, dual) > 0.1 else max(primal * dual, 0.1 * min(primal, dual))
            for k in range(self.pairs):
                self.target[k] = centre - mix * self.slack_step[k] * self.dual_step[k]
            self.find_step()
            self.step_lengths(STEP_FRACTION if gap > 1e-6 else 0.9995, &primal, &dual)
            add_scaled(self.slack, 0, primal, self.slack_step, 0, self.pairs)
            add_scaled(self.dual, 0, dual, self.dual_step, 0, self.pairs)
            add_scaled(self.price, 0, dual, self.price_step, 0, self.stages.constraints)
        self.bound = best_bound
        return ending

    cdef double unmet(self) noexcept nogil:
        """What the rows' residuals are worth at their prices."""
        cdef double worth = 0
        cdef index r
        for r in range(self.stages.constraints):
            worth += fabs(self.price[r] * (self.lagrangian.overrun[r] + self.slack[self.unders + r]
                                           - self.slack[self.overs + r]))
        return worth

    cdef double soft_cost(self) noexcept nogil:
        """Infinite if some row is soft, since the objective then has no simple upper bound."""
        cdef index r
        for r in range(self.stages.constraints):
            if self.penalty[r] < INFINITY:
                return INFINITY
        return 0

    cdef void assess(self) noexcept nogil:
        """Set the penalised objective, the dual bound, and the worst breach in tolerances."""
        cdef double change, rise, fall, overrun, bound = 0, worst = 0, value = 0
        cdef index link, r
        for link in range(self.stages.links):
            self.link_price[link] = self.dual[self.rises + link] - self.dual[self.falls + link]
        for r in range(self.stages.constraints):
            self.price[r] = clamp(
                self.price[r], -self.ceiling[r] if self.stages.row_kind[r] == BALANCE else 0,
                self.ceiling[r])
        self.lagrangian.evaluate(self.slack, self.price, self.link_price)
        for link in range(self.stages.links):
            change = self.change(link)
            rise = self.stages.rise_limit[link] - change
            fall = self.stages.fall_limit[link] + change
            self.rise_miss[link] = rise - self.slack[self.rises + link]
            self.fall_miss[link] = fall - self.slack[self.falls + link]
            bound -= max(self.link_price[link], 0) * rise + max(-self.link_price[link], 0) * fall
            worst = max(worst, -min(rise, fall))
        worst /= LINK_TOLERANCE
        for r in range(self.stages.constraints):
            overrun = self.lagrangian.overrun[r]
            bound += self.price[r] * overrun
            overrun = fabs(overrun) if self.stages.row_kind[r] == BALANCE else max(overrun, 0)
            if self.penalty[r] == INFINITY:
                worst = max(worst, overrun / self.tolerance[r])
            elif overrun > self.tolerance[r]:
                value += self.penalty[r] * overrun
        self.breach, self.value = worst, self.lagrangian.objective + value
        self.bound = self.lagrangian.objective + bound - self.lagrangian.drop_to_box(self.slack)

    cdef void factor(self) noexcept nogil:
        cdef index k, r, link, t, slices = self.stages.slices
        cdef double damping = self.damping
        for k in range(self.pairs):
            self.inverse[k] = 1 / self.slack[k]
        for k in range(slices):
            self.newton.variance[k] = 1 / (
                damping + fabs(self.lagrangian.hessian[k]) + self.dual[k] * self.inverse[k]
                + self.dual[slices + k] * self.inverse[slices + k])
        for link in range(self.stages.links):
            self.newton.link_weight[link] = (
                self.dual[self.rises + link] * self.inverse[self.rises + link]
                + self.dual[self.falls + link] * self.inverse[self.falls + link])
        for r in range(self.stages.constraints):
            self.newton.row_variance[r] = (
                self.slack[self.unders + r] / self.dual[self.unders + r]
                + self.slack[self.overs + r] / self.dual[self.overs + r])
        for r in range(self.stages.constraints, self.stages.rows):
            t = self.stages.row_start[r]  # the first rows are the periods' balances
            self.newton.row_variance[r] = self.model.hours[t] / (
                2 * max(self.price[t], 1e-12 * self.model.slope_scale))
        if self.cumulative is None:
            self.newton.factor()
        else:
            self.by_totals(True)

    cdef void by_totals(self, bint factors) noexcept with gil:
        cdef Elimination newton = self.newton
        try:
            with np.errstate(all="ignore"):
                if factors:
                    newton.row_prior = self.cumulative.factor(*map(np.asarray, (
                        newton.variance, newton.link_weight, newton.row_variance,
                        newton.entry_slope, self.stages.weight)))
                else:
                    self.cumulative.solve(*map(np.asarray, (
                        self.slack_step, self.link_force, self.price_step, self.link_step)))
        except (RuntimeError, AttributeError):  # singular, so the iteration ends as stalled
            np.asarray(self.slack)[:] = np.nan
        except BaseException as error:
            self.deadline.fail(error)

    cdef void find_step(self) noexcept nogil:
        """The Newton step towards slack × dual = target."""
        cdef index k, r, link, slices = self.stages.slices, rises = self.rises, falls = self.falls
        cdef index unders = self.unders, overs = self.overs
        for k in range(slices):
            self.slack_step[k] = (self.target[k] * self.inverse[k] - self.lagrangian.gradient[k]
                                  - self.target[slices + k] * self.inverse[slices + k])
        for link in range(self.stages.links):
            self.link_force[link] = (
                (self.target[rises + link] - self.dual[rises + link] * self.rise_miss[link])
                * self.inverse[rises + link]
                - (self.target[falls + link] - self.dual[falls + link] * self.fall_miss[link])
                * self.inverse[falls + link]
                - self.link_price[link])
        clear(self.price_step, 0, self.stages.rows)
        for r in range(self.stages.constraints):
            self.price_step[r] = (
                self.lagrangian.overrun[r] + self.target[unders + r] / self.dual[unders + r]
                - self.target[overs + r] / self.dual[overs + r])
        if self.cumulative is None:
            self.newton.solve(self.slack_step, self.link_force, self.price_step, self.link_step,
                              self.cell_step)
        else:
            self.by_totals(False)
        for k in range(slices):
            self.slack_step[slices + k] = -self.slack_step[k]
        for link in range(self.stages.links):
            self.slack_step[rises + link] = self.rise_miss[link] - self.link_step[link]
        for link in range(self.stages.links):
            self.slack_step[falls + link] = self.fall_miss[link] + self.link_step[link]
        for k in range(unders):
            self.dual_step[k] = ((self.target[k] - self.dual[k] * self.slack_step[k])
                                 * self.inverse[k] - self.dual[k])
        for r in range(self.stages.constraints):
            self.dual_step[unders + r] = self.price_step[r]
            self.dual_step[overs + r] = -self.price_step[r]
        for k in range(unders, self.pairs):
            self.slack_step[k] = (
                (self.target[k] - self.slack[k] * self.dual_step[k]) / self.dual[k] - self.slack[k])

    cdef void step_lengths(self, double fraction, double* primal, double* dual) noexcept nogil:
        """The longest steps, up to 1, that go at most `fraction` of the way to a bound."""
        cdef Lanes slack_fall, dual_fall
        cdef index chunk, i, k, whole = self.pairs // LANES
        cdef double worst_slack = fraction, worst_dual = fraction
        fill(&slack_fall, 0)
        fill(&dual_fall, 0)
        for chunk in range(whole):
            for k in range(LANES):
                i = chunk * LANES + k
                slack_fall.at[k] = max(slack_fall.at[k], -self.slack_step[i] * self.inverse[i])
                dual_fall.at[k] = max(dual_fall.at[k], -self.dual_step[i] / self.dual[i])
        for i in range(whole * LANES, self.pairs):
            worst_slack = max(worst_slack, -self.slack_step[i] * self.inverse[i])
            worst_dual = max(worst_dual, -self.dual_step[i] / self.dual[i])
        for k in range(LANES):
            worst_slack = max(worst_slack, slack_fall.at[k])
            worst_dual = max(worst_dual, dual_fall.at[k])
        primal[0], dual[0] = fraction / worst_slack, fraction / worst_dual
        if self.stages.curved or self.model.has_losses:
            primal[0] = dual[0] = min(primal[0], dual[0])

    cdef void settle_prices(self) noexcept nogil:
        """Where several λ fit, take the price of the next MW. A slack row's price is exactly 0."""
        cdef index t, term, r, k, weight
        cdef double cheapest, dearest, delivery, offer
        for t in range(self.stages.periods):
            for term in range(self.stages.first_term[t], self.stages.first_term[t + 1]):
                if self.stages.kind[term] != BALANCE:
                    continue
                weight = self.stages.first_weight[term] - self.stages.first_cell[t]
                cheapest, dearest, r = INFINITY, -INFINITY, self.stages.row[term]
                for k in range(self.stages.slice_start(t), self.stages.slice_start(t + 1)):
                    delivery = -self.stages.weight[weight + self.stages.cell[k]]
                    if delivery > 0:
                        offer = self.lagrangian.gradient[k] / delivery
                        dearest = max(dearest, offer)
                        if self.best_slack[self.stages.slices + k] > KNOT_TOLERANCE:
                            cheapest = min(cheapest, offer)
                if dearest == -INFINITY:
                    self.best_price[r] = 0
                else:
                    self.best_price[r] += max(cheapest, 0) if cheapest < INFINITY else dearest
        for r in range(self.stages.constraints):
            if self.stages.row_kind[r] != BALANCE and self.is_idle(r):
                self.best_price[r] = 0

    cdef bint is_idle(self, index r) noexcept nogil:
        cdef double room = -self.lagrangian.overrun[r] / self.tolerance[r]
        cdef double price = self.best_price[r] / (self.price_unit[r] * self.model.slope_scale)
        cdef bint nothing_moves_it = self.newton.row_prior[r] == 0 and room >= -1
        return nothing_moves_it or price < 1e-9 or (room > 1e4 and price < 1e-4) or room > 1e6


cdef object cumulative_newton(Stages stages):
    from ecdcore.coupled.cumulative import CumulativeNewton, Pattern  # SciPy is slow to import

    first_cell = np.repeat(stages.first_cell[:stages.periods], np.diff(stages.first_term))
    return CumulativeNewton(Pattern(*map(np.asarray, (
        stages.row, stages.term_cell, stages.term_stop, stages.first_entry,
        stages.first_weight - first_cell, stages.first_slice[:stages.cells + 1],
        stages.cell[:stages.slices], stages.link_to[:stages.links],
        stages.link_from[:stages.links], stages.family_term, stages.row_family, stages.row_start,
        stages.row_stop, stages.first_share, stages.last_share))))
