# The global optimum of each balance in each period alone, at given prices on the families.

cimport cython
from libc.math cimport INFINITY, fabs

import numpy as np

from ecdcore.base.deadline cimport Deadline
from ecdcore.base.lanes cimport index, zeros
from ecdcore.form.codes cimport FAMILIES, FUEL, OBJECTIVE
from ecdcore.form.curves cimport CurveTable
from ecdcore.form.model cimport KNOT_TOLERANCE, Model
from ecdcore.nonconvex.balance cimport Balance
from ecdcore.nonconvex.branching cimport Branching
from ecdcore.nonconvex.parts cimport Part, Parts


@cython.final
cdef class PeriodSearch:
    """A *block* is one balance in one period. Values and amounts are hourly."""

    cdef Model model
    cdef Parts whole, parts
    cdef Branching branching
    cdef Balance balance
    cdef double[:, :, ::1] priced
    cdef double[:, ::1] cut_for  # by column: the range and the weights that its parts are of
    cdef const double[::1] give_price
    cdef bint gives_way

    def __cinit__(self, Model model, problem):
        self.model = model
        self.priced = priced = zeros((1, *problem.terms.shape[1:]))
        table = CurveTable(problem.fleet, priced)
        self.whole, self.parts = Parts(problem.fleet, table, 0), Parts(problem.fleet, table, 0)
        self.branching = Branching(self.whole, self.parts)
        self.balance = self.branching.balance
        self.cut_for = np.full((model.columns, 3 + model.families), np.nan)
        self.gives_way = problem.elastic is not None
        if self.gives_way:
            self.give_price = problem.elastic.load

    @property
    def work(self):
        """A count of steps so far, which does not depend on the machine."""
        return self.whole.work + self.parts.work

    def solve(self, const double[:, ::1] low, const double[:, ::1] high,
              const double[:, ::1] family_price, const double[:, ::1] known, double absolute,
              double relative, double work, Deadline deadline):
        """Search each block, for at most `work`, for a dispatch that costs less than `known`.

        Return the outputs; by block the value, a lower bound and λ; and by block the objective and
        each family's total. Ctrl-C only ends the search: the caller raises it.
        """
        cdef Model model = self.model
        arrays = (zeros((model.periods, model.columns)), *zeros((3, model.periods, model.balances)),
                  zeros((model.periods, model.balances, 1 + model.families)))
        cdef double[:, ::1] output = arrays[0], value = arrays[1], bound = arrays[2]
        cdef double[:, ::1] price = arrays[3]
        cdef double[:, :, ::1] amounts = arrays[4]
        cdef double guess = model.slope_scale
        cdef index t, b
        self.branching.absolute, self.branching.relative = absolute, relative
        with nogil:
            for t in range(model.periods):
                if t & 15 == 15:
                    deadline.spent()
                for b in range(model.balances):
                    self.lay_out(t, b, low, high, family_price)
                    self.branching.search(known[t, b], guess, work, deadline)
                    value[t, b], bound[t, b] = self.branching.value, self.branching.bound
                    guess = self.balance.price
                    self.measure(t, b, output, amounts)
                    price[t, b] = self.next_price()
        return arrays

    cdef void lay_out(self, index t, index b, const double[:, ::1] low, const double[:, ::1] high,
                      const double[:, ::1] family_price) noexcept nogil:
        cdef index i, give = self.model.columns, p = self.whole.first[give]
        cdef double reach = 1 + fabs(self.model.demand[t, b]), price
        self.balance.count, self.balance.demand = 0, self.model.demand[t, b]
        self.balance.size = self.model.slope_scale * reach
        for i in range(self.model.first_column[b], self.model.first_column[b + 1]):
            if self.model.on[t, i]:
                self.cut(t, i, low[t, i], high[t, i], family_price)
                self.enlist(i, low[t, i])
                reach += max(fabs(low[t, i]), fabs(high[t, i]))
        if self.gives_way and self.give_price[t] < INFINITY:
            price = self.give_price[t]
            self.whole.at(p)[0] = Part(-reach, 0, price * reach, 0, -price, -price, -1, p)
            self.whole.at(p + 1)[0] = Part(0, reach, 0, price * reach, price, price, -1, p)
            self.whole.stop[give] = p + 2
            self.enlist(give, 0)

    cdef inline void enlist(self, index i, double mw) noexcept nogil:
        self.balance.members[self.balance.count], self.branching.output[i] = i, mw
        self.balance.count += 1

    cdef void cut(self, index t, index i, double low, double high,
                  const double[:, ::1] family_price) noexcept nogil:
        cdef index f, s, k
        cdef double term
        cdef bint is_new = (self.note(i, 0, low) | self.note(i, 1, high)
                            | self.note(i, 2, self.model.fuel_factor(t, i)))
        for f in range(self.model.families):
            is_new |= self.note(i, 3 + f, family_price[t, f] * (
                self.model.span[FAMILIES + f, 0] <= i < self.model.span[FAMILIES + f, 1]
                and self.model.counts(f, t, i)))
        if not is_new:
            return
        for s in range(self.model.table.first[i], self.model.table.first[i + 1]):
            for k in range(self.priced.shape[2]):
                term = self.model.table.terms[OBJECTIVE, s, k] + (
                    self.cut_for[i, 2] * self.model.table.terms[FUEL, s, k])
                for f in range(self.model.families):
                    term += self.cut_for[i, 3 + f] * self.model.table.terms[FAMILIES + f, s, k]
                self.priced[0, s, k] = term
            self.whole.work += 10 + self.model.families
        self.whole.cut(i, low, high)

    cdef inline bint note(self, index i, index place, double value) noexcept nogil:
        """True if that is a change."""
        cdef bint differs = self.cut_for[i, place] != value
        self.cut_for[i, place] = value
        return differs

    cdef void measure(self, index t, index b, double[:, ::1] output,
                      double[:, :, ::1] amounts) noexcept nogil:
        cdef index n, i, s, f
        cdef double mw
        for n in range(self.balance.count):
            i = self.balance.members[n]
            mw = self.branching.output[i]
            if i == self.model.columns:
                amounts[t, b, 0] += self.give_price[t] * fabs(mw)
                continue
            output[t, i], s = mw, self.model.table.segment_at(i, mw)
            amounts[t, b, 0] += self.model.objective_value(t, i, s, mw)
            for f in range(self.model.families):
                if self.model.counts(f, t, i):
                    amounts[t, b, 1 + f] += self.model.table.value(FAMILIES + f, s, mw)

    cdef double next_price(self) noexcept nogil:
        """The cost of the next MW that needs no jump; where there is none, that of the last."""
        cdef double cheapest = INFINITY, dearest = -INFINITY, mw
        cdef index n, i, p
        for n in range(self.balance.count):
            i = self.balance.members[n]
            mw = self.branching.output[i]
            p = self.whole.holding(i, mw + KNOT_TOLERANCE)
            if p >= 0 and (self.whole.at(p).start <= mw or (p > self.whole.first[i] and (
                    self.whole.at(p - 1).end == self.whole.at(p).start))):
                cheapest = min(cheapest, self.whole.slope(p, max(mw, self.whole.at(p).start)))
            p = self.whole.holding(i, mw - KNOT_TOLERANCE)
            if p >= 0:
                dearest = max(dearest, self.whole.slope(p, min(mw, self.whole.at(p).end)))
        return cheapest if cheapest < INFINITY else dearest if dearest > -INFINITY else 0
