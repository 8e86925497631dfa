# The rows that hold in each period: what a dispatch puts into them, and which to bring in.
#
# Each row has two *sides*. Side 2j is row j's lower bound, and side 2j + 1 its upper.

cimport cython
from libc.math cimport INFINITY

import numpy as np

from ecdcore.base.lanes cimport INDEX, empty, index, zeros
from ecdcore.form.model cimport series

from ecdcore.base import tolerances

cdef double MW_AIM = tolerances.MW_AIM
cdef double MW_TOLERANCE = tolerances.MW_TOLERANCE

cdef enum:
    SIDES_A_ROUND = 40  # in a period; relieving the worst relieves most of the others


@cython.final
cdef class PeriodSums:
    def __cinit__(self, problem):
        periods, rows, ramps = problem.periods, problem.period_rows, problem.ramps
        self.on, self.hours, self.record = periods.on, periods.hours, rows
        if rows is None:
            return
        self.factors, self.low, self.high = rows.factors, rows.low, rows.high
        self.own_penalty, self.is_firm, self.scale = rows.penalty, rows.is_firm, rows.scale
        self.elastic_penalty = None if problem.elastic is None else problem.elastic.period_rows
        self.count, self.has_shift = self.factors.shape[0], rows.shift is not None
        if self.has_shift:
            serves = np.ones(self.on.shape[1])
            if problem.extras is not None:
                serves[problem.fleet.first_column.max():] = problem.extras.delivery.sum(axis=0)
            self.shift, self.serves = rows.shift, serves
        if rows.spares is None:
            return
        self.sign, self.cap, self.shared_hours, self.idle, self.standby = rows.spares
        self.bent, self.has_standby = self.sign.shape[0], rows.spares.standby is not None
        self.p_min, self.p_max = periods.p_min, periods.p_max
        self.any_looks_back = ramps is not None and np.count_nonzero(rows.spares.shared_hours)
        if self.any_looks_back:
            self.up, self.down, self.initial = ramps.up, ramps.down, ramps.initial
            self.linked, self.ceiling = periods.linked, periods.shared_ceiling
            self.has_ceiling = periods.shared_ceiling is not None

    def most_knots(self):
        """By column: how many knots the rows can put in its range in one period."""
        result = zeros(self.on.shape[1], INDEX)
        cdef index[::1] knots = result
        cdef index i, j, other
        for j in range(self.bent):
            for i in range(knots.shape[0]):
                other = 0
                while not (self.cap[other, i] == self.cap[j, i] and self.sign[other] == self.sign[j]
                           and self.shared_hours[other] == self.shared_hours[j]):
                    other += 1
                knots[i] += (other == j and self.cap[j, i] > 0) * (1 + self.looks_back(j))
        return result

    cdef double next_knot(self, index t, index i, double mw, double end) noexcept nogil:
        """The first above `mw`, or else `end`."""
        cdef double knot
        cdef index j
        for j in range(self.bent):
            if self.cap[j, i] > 0:
                knot = self.knot(j, t, i)
                end = knot if mw < knot < end else end
                if self.looks_back(j) and t + 1 < self.on.shape[0]:
                    knot = self.earlier_knot(j, t + 1, i)
                    end = knot if mw < knot < end else end
        return end

    cdef double spare(self, index j, index t, const double[:, ::1] output) noexcept nogil:
        cdef double total = 0, sign = self.sign[j]
        cdef index i
        for i in range(output.shape[1]):
            if not self.on[t, i]:
                total += self.idle[j, i] * self.standby[t, i] if self.has_standby else 0
            elif self.cap[j, i] > 0:
                total += min(sign * (self.edge(j, t, i) - output[t, i]), self.cap[j, i])
        return total

    cdef double total(self, index j, index t, const double[:, ::1] output) noexcept nogil:
        """Of the terms in period t's own outputs."""
        cdef double total = self.spare(j, t, output) if j < self.bent else 0
        cdef index i
        for i in range(output.shape[1]):
            total += self.factor(j, t, i) * output[t, i]
        return total

    cdef double earlier_total(self, index j, index t, const double[:, ::1] output) noexcept nogil:
        """Of the terms in the outputs of period t − 1."""
        cdef double total = 0
        cdef index i
        for i in range(output.shape[1] if t and self.looks_back(j) else 0):
            total += min(self.sign[j] * (output[t - 1, i] - self.earlier_knot(j, t, i)), 0)
        return total

    def overruns(self, const double[:, ::1] output):
        """MW past each side's bound, shaped (period, side); −inf where passing it is free."""
        result = empty((output.shape[0], 2 * self.count))
        if not self.count:
            return result
        cdef double[:, ::1] over = result, sums = weighted_sums(output, self.factors)
        cdef double served = 0, total
        cdef index t, i, j
        with nogil:
            for t in range(output.shape[0]):
                served = 0
                for i in range(output.shape[1] if self.has_shift else 0):
                    served += self.serves[i] * output[t, i]
                for j in range(self.bent):
                    sums[t, j] += self.spare(j, t, output) + self.earlier_total(j, t, output)
                for j in range(self.count):
                    total = sums[t, j] - (series(self.shift, t, j) * served if served else 0)
                    over[t, 2 * j] = self.low[t, j] - total
                    over[t, 2 * j + 1] = total - self.high[t, j]
                    if self.own_penalty[j] == 0:
                        over[t, 2 * j] = over[t, 2 * j + 1] = -INFINITY
        return result

    def measure(self, const double[:, ::1] output):
        """The penalties for passing soft rows, and the most MW by which a hard one is passed."""
        cdef const double[:, ::1] over = self.overruns(output)
        cdef double cost = 0, worst = 0
        cdef index t, side
        for t in range(over.shape[0]):
            for side in range(over.shape[1]):
                if over[t, side] > MW_TOLERANCE and self.penalty(side >> 1, t) < INFINITY:
                    cost += self.penalty(side >> 1, t) * self.hours[t] * over[t, side]
                elif over[t, side] > worst:
                    worst = over[t, side]
        return cost, worst

    def penalties(self, const index[::1] periods, const index[::1] rows):
        """Per MWh, for each of these rows in its period."""
        result = empty(rows.shape[0])
        cdef double[::1] price = result
        cdef index n
        for n in range(rows.shape[0]):
            price[n] = self.penalty(rows[n], periods[n])
        return result

    def bring_in(self, const double[:, ::1] over, unsigned char[:, ::1] is_in, double near):
        """Mark the worst of each period's sides that are broken, or within `near` of their scale
        of it. Return them as places in the flattened table."""
        cdef index[::1] waiting = empty(over.shape[1] + 1, INDEX)
        cdef index t, side, count, present, worst, n
        chosen = []
        for t in range(over.shape[0]):
            count = present = 0
            for side in range(over.shape[1]):
                waiting[count] = side
                present += is_in[t, side]
                count += not is_in[t, side] and (
                    over[t, side] > MW_AIM - near * self.scale[side >> 1])
            for _ in range(min(count, <index>SIDES_A_ROUND + present // 4)):
                worst = 0
                for n in range(1, count):
                    worst = n if over[t, waiting[n]] > over[t, waiting[worst]] else worst
                is_in[t, waiting[worst]] = True
                chosen.append(t * over.shape[1] + waiting[worst])
                count -= 1
                waiting[worst] = waiting[count]
        return np.array(chosen, INDEX)


def weighted_sums(const double[:, ::1] output, const double[:, ::1] factors):
    """output·factorsᵀ. A BLAS would start threads, and its bits depend on the machine."""
    result = zeros((output.shape[0], factors.shape[0]))
    cdef double[:, ::1] sums = result
    cdef double mw, other
    cdef index t, i, j, beside, last = factors.shape[0] - 1
    if output.shape[0] < 4:  # too few to pay for turning the table over
        for t in range(output.shape[0]):
            for j in range((last + 2) // 2):  # two at once, so that the additions overlap
                mw, other, beside = 0, 0, last - j
                for i in range(output.shape[1]):
                    mw += output[t, i] * factors[j, i]
                    other += output[t, i] * factors[beside, i]
                sums[t, j], sums[t, beside] = mw, other
        return result
    cdef const double[:, ::1] by_column = np.ascontiguousarray(np.transpose(factors))
    with nogil:
        for t in range(output.shape[0]):
            for i in range(output.shape[1]):
                mw = output[t, i]
                if mw != 0:
                    for j in range(by_column.shape[1]):
                        sums[t, j] += mw * by_column[i, j]
    return result
