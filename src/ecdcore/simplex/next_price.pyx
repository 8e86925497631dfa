# The one sensitivity step: what the next MW costs, and who gives it.
#
# Near the optimum the problem is a linear program in the changes of output: each column has a
# slice to fall by and one to rise by, at its slopes there, and only the tight constraints are
# rows. Serving 1 MW more in that program gives the highest price that fits. Slices are in MW
# delivered. A *push* adds `load` to one period's balances, and `effect` to its rows' totals.

cimport cython
from libc.math cimport INFINITY, fabs

import numpy as np

from ecdcore.base.deadline cimport Deadline
from ecdcore.base.lanes cimport INDEX, empty, index, zeros
from ecdcore.form.codes cimport CONVERGED, FAMILIES
from ecdcore.form.model cimport Model, series
from ecdcore.form.period_sums cimport PeriodSums
from ecdcore.simplex.pivots cimport Pivots
from ecdcore.simplex.program cimport Program
from ecdcore.simplex.tangent cimport Tangent

cdef double REACH = 1e4  # MW; far more than 1 MW of load moves any output
cdef double OUT_OF_REACH = 1e5  # times a typical λ: the price at which anything hard gives way
cdef double DRAG = 1e-7  # of a typical λ, on any move, so that nothing moves on a tie alone
cdef double TIE = 2e-6  # the same: a reduced cost that is as good as 0
cdef double UNPRICED = 1e-4  # the same: a price that friction alone could explain
cdef double MOVED = 1e-5  # MW


@cython.final
cdef class Changes:
    cdef Tangent tangent
    cdef Model model
    cdef Program program
    cdef Pivots pivots
    cdef Deadline deadline
    cdef const double[:, ::1] lambdas
    cdef double[::1] side, gain  # of each slice: −1 to fall or 1 to rise; output for a MW delivered
    cdef index[::1] first_row  # of each period's own rows, whose labels are their sides
    cdef index[::1] place, row_place  # in the face being gathered, or −1; groups come after rows
    cdef bint is_settled
    cdef double tolerance
    cdef public double ceiling  # the price at which a push could itself be given up

    def __cinit__(self, Tangent tangent, const double[:, ::1] lambdas, bint has_friction):
        """With friction, slopes are read a little to either side of the output, and so show no
        gain from its inexactness."""
        self.tangent, self.model, self.lambdas = tangent, tangent.model, lambdas
        self.ceiling = INFINITY
        self.tolerance = 2e-4 if has_friction and not self.model.is_straight else 1e-6
        self.program = Program(self.model, tangent.problem, False)
        self.cut_slices(has_friction * tangent.snap, has_friction * DRAG * self.model.slope_scale)
        self.add_windows()
        self.add_ramps()
        self.add_period_rows()
        self.place = np.full(self.program.slices + 1, -1, INDEX)
        self.row_place = np.full(self.program.rows + self.program.groups, -1, INDEX)
        self.settle()

    cdef double prohibitive(self, index t) noexcept:
        cdef double price = self.model.slope_scale
        cdef index b
        for b in range(self.model.balances):
            price = max(price, fabs(self.lambdas[t, b]))
        return OUT_OF_REACH * price

    cdef int cut_slices(self, double friction, double drag) except -1:
        cdef Program program = self.program
        cdef Model model = self.model
        cdef index t, b, g, n, i, s, side, k = 0
        cdef index most = 2 * (model.periods * model.columns + program.groups)
        program.allot(most)
        self.side, self.gain = zeros((2, most))
        for g in range(program.groups):
            t, b, program.first_slice[g] = g // program.sides, g % program.sides, k
            for n in range(program.first_member[b], program.first_member[b + 1]):
                i = program.member[n]
                program.cell_slice[t, i] = k
                for side in range(-1, 2, 2):
                    s = self.tangent.segment(t, i, side)
                    if s >= 0:
                        program.group[k], program.column[k], program.segment[k] = g, i, s
                        self.side[k], self.gain[k] = side, 1 / self.tangent.delivery(t, i)
                        program.cost[k] = model.hours[t] * (side * drag + self.gain[k] * (
                            self.derivative(t, k, self.tangent.output[t, i] + side * friction, 1)))
                        program.width[k], k = REACH, k + 1
                        program.least[g] -= REACH * (side < 0)
            if program.is_balance(g):
                k = program.add_give(g, k, model.hours[t] * self.prohibitive(t), REACH)
        program.close_slices(k)
        return 0

    cdef double derivative(self, index t, index k, double mw, int order) noexcept:
        """Of the objective, with the families whose prices are held."""
        cdef Model model = self.model
        cdef index f, i = self.program.column[k], s = self.program.segment[k]
        cdef double total = (model.objective_slope(t, i, s, mw) if order == 1
                             else model.objective_bend(t, i, s, mw))
        for f in range(self.tangent.held_prices.shape[1]):
            total += self.tangent.held_prices[t, f] * model.weight(f, t, i) * (
                model.table.slope(FAMILIES + f, s, mw) if order == 1
                else model.table.bend(FAMILIES + f, s, mw))
        return total

    cdef void close_row(self, index label, double penalty, bint is_passed) noexcept:
        """With no slice in use, every output has fallen as far as it can."""
        cdef Program program = self.program
        cdef double overrun = 0, largest = 0
        cdef index e, k
        for e in range(program.first_entry[program.rows], program.entries):
            k = program.entry_slice[e]
            program.value[e] *= self.gain[k]
            overrun -= program.value[e] * REACH * (self.side[k] < 0)
            largest = max(largest, fabs(program.value[e]))
        largest = largest if largest > 0 else 1
        program.close_row(label, overrun + 1e12 * largest * is_passed, penalty, 1e-6 * largest)

    cdef int add_windows(self) except -1:
        cdef Program program = self.program
        cdef Model model = self.model
        cdef index n, r, t, k
        for n in range(self.tangent.tight_rows.shape[0]):
            r = self.tangent.tight_rows[n]
            program.make_room(
                program.period_slice(model.row_stop[r]) - program.period_slice(model.row_start[r]))
            for t in range(model.row_start[r], model.row_stop[r]):
                for k in range(program.period_slice(t), program.period_slice(t + 1)):
                    if program.column[k] >= 0:
                        program.put(k, self.tangent.row_slope(
                            r, t, program.column[k], program.segment[k]))
            self.close_row(0, model.row_penalty[r], model.row_penalty[r] < INFINITY
                           and self.tangent.overrun[r] > 1e-7 * model.row_scale[r])
        return 0

    cdef int add_ramps(self) except -1:
        cdef index t, i, side
        for t in range(self.model.periods):
            for i in range(self.model.columns):
                for side in range(-1, 2, 2):
                    if self.tangent.ramp_side(t, i, side):
                        self.program.make_room(4)
                        self.program.put_cell(t - 1, i, -side)
                        self.program.put_cell(t, i, side)
                        self.close_row(0, INFINITY, False)
        return 0

    cdef int add_period_rows(self) except -1:
        cdef Program program = self.program
        cdef PeriodSums sums = program.sums
        cdef index t, j, k, i, side, first, earliest
        cdef double sign, mw, over, penalty
        self.first_row = empty(self.model.periods + 1, INDEX)
        for t in range(self.model.periods):
            self.first_row[t], first = program.rows, program.period_slice(t)
            for side in range(self.tangent.period_overrun.shape[1]):
                j, sign, over = side >> 1, 2 * (side & 1) - 1, self.tangent.period_overrun[t, side]
                if over <= -self.tangent.snap:
                    continue
                earliest = program.period_slice(t - 1) if t and sums.looks_back(j) else first
                program.make_room(program.period_slice(t + 1) - earliest)
                for k in range(earliest, program.period_slice(t + 1)):
                    i = program.column[k]
                    if i >= 0:
                        mw = (self.tangent.output[t - (k < first), i]
                              + self.side[k] * self.tangent.snap)
                        program.put(k, sign * (sums.earlier_slope(j, t, i, mw) if k < first
                                               else sums.slope(j, t, i, mw)))
                penalty = sums.penalty(j, t)
                self.close_row(side, self.model.hours[t] * min(penalty, 100 * self.prohibitive(t)),
                               penalty < INFINITY and over > self.tangent.snap)
        self.first_row[self.model.periods] = program.rows
        return 0

    cdef int settle(self) except -1:
        cdef Program program = self.program
        cdef index g, t
        self.pivots, self.deadline = Pivots(program), Deadline(INFINITY, 2**62)
        for g in range(program.groups):
            t = g // program.sides
            self.pivots.start_group(
                g, self.model.hours[t] * self.lambdas[t, min(g % program.sides, program.sides - 2)],
                2e-10 * self.model.hours[t] * self.model.slope_scale, -program.least[g])
        self.is_settled = self.pivots.settle(self.deadline, 0) == CONVERGED
        self.deadline.reraise()
        return 0

    cdef inline double change(self, index k) noexcept:
        return self.program.used[k] - REACH * (self.side[k] < 0)

    def has_gain(self):
        """Slopes read at inexact outputs may show a gain, whose pursuit would set the prices."""
        cdef double gain = 0
        cdef index k
        for k in range(self.program.slices):
            if self.program.column[k] >= 0:
                gain -= self.program.cost[k] * self.change(k)
        return gain > 1e-7 * REACH * self.model.slope_scale

    cdef inline double row_effect(self, index row, const double[::1] effect) noexcept:
        cdef index side = self.program.label[row]
        return (2 * (side & 1) - 1) * effect[side >> 1] / self.program.scale[row]

    cdef void push(self, index t, const double[::1] load, const double[::1] effect,
                   double times) noexcept:
        cdef index b, g, row
        for b in range(self.model.balances):
            g = t * self.program.sides + b
            self.pivots.serve(g, self.pivots.need[g] + times * load[b])
        for row in range(self.first_row[t], self.first_row[t + 1]):
            self.program.bound[row] -= times * self.row_effect(row, effect)

    cdef double pushed_price(self, index t, const double[::1] load,
                             const double[::1] effect) except? -1:
        """Per MWh, once the push is met. Infinite if it cannot be."""
        cdef double price = 0
        cdef index b, row
        self.is_settled = self.is_settled and self.pivots.settle(self.deadline, 0) == CONVERGED
        if not self.is_settled:
            self.deadline.reraise()
            return INFINITY
        for b in range(self.model.balances):
            price += load[b] * self.pivots.priced_cost(
                self.pivots.basis.key[t * self.program.sides + b])
        for row in range(self.first_row[t], self.first_row[t + 1]):
            price += self.program.price[row] * self.row_effect(row, effect)
        price /= self.model.hours[t]
        return price if fabs(price) < 0.01 * self.prohibitive(t) else INFINITY

    cdef double corrected(self, index t, const double[::1] load, const double[::1] effect,
                          double guess) except? -1:
        """Where no more can be served, it is the price of the last MW."""
        cdef double price
        cdef index side
        for side in range(1, -2, -2):
            self.push(t, load, effect, side)
            price = min(self.pushed_price(t, load, effect), self.ceiling)
            self.push(t, load, effect, -side)
            if not self.is_settled:
                break
            if price < INFINITY:
                if fabs(price - guess) > self.tolerance * max(self.model.slope_scale, fabs(price)):
                    return price
                break
        return guess

    def correct_lambdas(self, const unsigned char[:, ::1] wanted, double[:, ::1] lambdas):
        """In place."""
        cdef double[::1] load = zeros(self.model.balances)
        cdef double[::1] none = zeros(self.program.sums.count + 1)
        cdef index t, b
        for t in range(self.model.periods):
            for b in range(self.model.balances):
                if wanted[t, b]:
                    load[b] = 1
                    lambdas[t, b], load[b] = self.corrected(t, load, none, lambdas[t, b]), 0

    def correct_prices(self, index t, const double[::1] load, const double[:, ::1] effects,
                       double[::1] prices):
        """In place, for a push with each of these effects."""
        cdef index n
        for n in range(effects.shape[0]):
            prices[n] = self.corrected(t, load, effects[n], prices[n])

    cdef bint is_two_way(self, index k) noexcept:
        """Slice k falls and the next rises, and nothing tells the two apart."""
        cdef Program program = self.program
        cdef index e, other
        if not (0 <= k < program.slices - 1 and self.side[k] < 0 < self.side[k + 1]
                and program.segment[k] == program.segment[k + 1]
                and program.group[k] == program.group[k + 1]):
            return False
        e, other = program.last_entry[k], program.last_entry[k + 1]
        while e >= 0 and other == e + 1 and program.value[e] == program.value[other]:
            e, other = program.earlier_entry[e], program.earlier_entry[other]
        return e < 0 and other < 0

    cdef bint may_move(self, index k) noexcept:
        """A column that can go both ways has its rising slice stand for it."""
        if self.program.column[k] < 0 or self.is_two_way(k):
            return False
        return self.is_two_way(k - 1) or fabs(self.change(k)) > MOVED or (
            self.program.column[k] < self.model.first_extra and fabs(self.pivots.reduced[k]) <= (
                TIE * self.model.hours[self.program.group[k] // self.program.sides]
                * max(self.model.slope_scale, fabs(self.lambdas[
                    self.program.group[k] // self.program.sides, 0]))))

    def face(self, index t, const double[::1] load, const double[::1] effect):
        """The moves that meet the push at the least cost, as far as they are tied to period t.

        None if it cannot be met. Otherwise three pairs of tables, with a row for each
        variable: (period, column, segment, the side to which it is held or 0) and (one such move,
            output for each MW of it, curvature, width of its segment);
        constraint: (period, balance or −1, side of a period's row or −1, sense: 0 for =, 1 for ≤
            and −1 for ≥) and the scale that its entries were divided by;
        entry: (constraint, variable) and its value.
        """
        self.push(t, load, effect, 1)
        found = self.gather(t) if self.pushed_price(t, load, effect) < INFINITY else None
        self.push(t, load, effect, -1)
        return found

    cdef tuple gather(self, index t):
        cdef Program program = self.program
        cdef index n, k, e, row, other, g, rows = program.rows
        cdef list slices = [], entries = [], values = []
        cdef list reached = [rows + t * program.sides + n for n in range(self.model.balances)]
        reached += [row for row in range(self.first_row[t], self.first_row[t + 1])
                    if not self.is_passed(row)]
        for n in range(len(reached)):
            self.row_place[<index>reached[n]] = n
        for row in reached:
            g = row - rows
            for n in range(program.first_entry[row] if g < 0 else program.first_slice[g],
                           program.first_entry[row + 1] if g < 0 else program.first_slice[g + 1]):
                k = program.entry_slice[n] if g < 0 else n
                if self.place[k] < 0 and self.may_move(k):
                    self.place[k] = len(slices)
                    slices.append(k)
                    e = program.last_entry[k]
                    while e >= 0:
                        other = program.entry_row[e]
                        if not self.is_passed(other):
                            entries.append((self.meet(other, reached), self.place[k]))
                            values.append(program.value[e])
                        e = program.earlier_entry[e]
                    if program.is_balance(program.group[k]):
                        entries.append((self.meet(rows + program.group[k], reached), self.place[k]))
                        values.append(1.0)
        return (*self.variables(slices), *self.constraints(reached),
                np.array(entries, INDEX).reshape(-1, 2), np.array(values))

    cdef inline bint is_passed(self, index row) noexcept:
        return self.program.bound[row] < -1e10

    cdef index meet(self, index row, list reached) except -1:
        if self.row_place[row] < 0:
            self.row_place[row] = len(reached)
            reached.append(row)
        return self.row_place[row]

    cdef tuple variables(self, list slices):
        cdef Program program = self.program
        cdef Model model = self.model
        places, figures = empty((len(slices), 4), INDEX), empty((len(slices), 4))
        cdef index[:, ::1] place = places
        cdef double[:, ::1] figure = figures
        cdef index n, k, t, i, s
        cdef bint is_two_way
        for n, k in enumerate(slices):
            t, i, s = program.group[k] // program.sides, program.column[k], program.segment[k]
            self.place[k], is_two_way = -1, self.is_two_way(k - 1)
            place[n, 0], place[n, 1], place[n, 2] = t, i, s
            place[n, 3] = 0 if is_two_way else <index>self.side[k]
            figure[n, 0] = self.change(k) + (self.change(k - 1) if is_two_way else 0)
            figure[n, 1] = self.gain[k]
            figure[n, 2] = self.derivative(t, k, self.tangent.output[t, i], 2)
            figure[n, 3] = (min(model.table.end[s], series(model.high, t, i))
                            - max(model.table.start[s], series(model.low, t, i)))
        return places, figures

    cdef tuple constraints(self, list reached):
        cdef Program program = self.program
        places, scales = np.full((len(reached), 4), -1, INDEX), np.ones(len(reached))
        cdef index[:, ::1] place = places
        cdef double[::1] scale = scales
        cdef index n, row, t, g
        cdef double little
        for n, row in enumerate(reached):
            self.row_place[row], g = -1, row - program.rows
            if g >= 0:
                place[n, 0], place[n, 1], place[n, 3] = g // program.sides, g % program.sides, 0
                continue
            t = (program.group[program.entry_slice[program.first_entry[row + 1] - 1]]
                 // program.sides if row < self.first_row[0] else self.period_of(row))
            little = UNPRICED * self.model.slope_scale * self.model.hours[t]
            place[n, 0], scale[n] = t, program.scale[row]
            place[n, 2] = program.label[row] if row >= self.first_row[0] else -1
            place[n, 3] = (1 if program.price[row] <= little
                           else -1 if program.price[row] >= program.penalty[row] - little else 0)
        return places, scales

    cdef index period_of(self, index row) noexcept:
        cdef index low = 0, high = self.model.periods, middle
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if self.first_row[middle] <= row else (low, middle)
        return low
