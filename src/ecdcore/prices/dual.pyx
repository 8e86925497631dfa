# The dual of the limits, as a function of their prices μ.
#
# Its value is the least of objective + Σ μ·(total − bound) over the dispatches that meet the load,
# which a sweep finds. Its gradient is each row's overrun, and any value is a lower bound on the
# optimum. The prices are right when every row is met, and is tight if it has a price.

from libc.math cimport INFINITY, fabs
from libc.string cimport memset

from ecdcore.base.lanes cimport index
from ecdcore.dispatch.penalty_factors cimport PULL_VALUE
from ecdcore.dispatch.sweep cimport BALANCE_TOLERANCE, DISPATCH
from ecdcore.form.codes cimport FAMILIES, OBJECTIVE
from ecdcore.form.model cimport series

from ecdcore.base import tolerances

ROW_TOLERANCE = tolerances.ROW_AIM
PRICE_CEILING = 1e9
cdef double SUSPECT_PRICE = 20  # times a family's price scale: worth a look for a proof
cdef double LIMIT_TOLERANCE = tolerances.LIMIT_TOLERANCE


cdef class Dual:
    cdef bint meets_load(self) noexcept nogil:
        cdef index b, t
        for b in range(self.model.balances):
            for t in range(min(self.first_soft_period, self.model.periods)):
                if not fabs(self.sweep.shortfall[b, t]) <= BALANCE_TOLERANCE:
                    return False
        return True

    cdef bint meets_rows(self) noexcept nogil:
        cdef index r
        for r in range(self.model.rows):
            if not self.is_met(r):
                return False
        return True

    cdef void spread_prices(self) noexcept nogil:
        """From the rows to each family in each period."""
        cdef index r, t, f, start, stop
        if self.model.families:
            memset(&self.blocks.price[0, 0], 0,
                   self.model.families * self.blocks.padded * sizeof(double))
        for r in range(self.model.rows):
            if self.price[r] > 0:
                f, start, stop = (
                    self.model.row_family[r], self.model.row_start[r], self.model.row_stop[r])
                self.blocks.price[f, start] += self.price[r] * self.model.row_edges[r, 0]
                for t in range(start + 1, stop - 1):
                    self.blocks.price[f, t] += self.price[r]
                if stop - start > 1:
                    self.blocks.price[f, stop - 1] += self.price[r] * self.model.row_edges[r, 1]
        for f in range(self.model.families):
            for t in range(self.model.periods, self.blocks.padded):
                self.blocks.price[f, t] = self.blocks.price[f, self.model.periods - 1]

    cdef void evaluate(self, double rough_reach=0) noexcept nogil:
        """Sweep at the present prices, and find the dual and its gradient. If the rows are then
        met, the sweep was not rough."""
        cdef index r, t
        self.spread_prices()
        self.sweep.set_roughness(rough_reach)
        self.sweep.run(DISPATCH)
        self.add_up()
        if rough_reach and self.meets_rows():
            self.sweep.set_roughness(0)
            self.sweep.run(DISPATCH)
            self.add_up()
        self.dual, self.slack, self.convex = self.objective, 0, True
        for r in range(self.model.rows):
            self.dual += self.price[r] * self.overrun[r]
        for t in range(self.model.periods):
            self.slack += self.model.hours[t] * self.sweep.slack[t]
            if self.model.has_losses:
                self.dual += self.model.hours[t] * self.sweep.losses.state[PULL_VALUE, t]
        for t in range(self.blocks.count):
            self.convex &= not self.sweep.nonconvex[t]

    cdef bint is_hopeless(self, index r, double price) noexcept nogil:
        """Whether to give up, rather than raise this row's price so far.

        A dual value above the cost of the dearest dispatch proves that the rows cannot be met.
        """
        cdef double dearest = 0, allowed = 0, low, high
        cdef index t, i, q
        if price < SUSPECT_PRICE * self.price_scale(r) or self.model.row_penalty[r] < INFINITY:
            return False
        if self.convex and not self.model.has_losses and (
                self.first_soft_period >= self.model.periods):
            for q in range(self.model.rows):
                allowed += self.price[q] * self.model.row_scale[q] * (
                    LIMIT_TOLERANCE if self.model.row_penalty[q] == INFINITY else INFINITY
                ) if self.price[q] > 0 else 0
            for t in range(self.model.periods if self.dual - allowed > 2 * self.objective else 0):
                for i in range(self.model.columns):
                    if self.model.on[t, i]:
                        low, high = series(self.model.low, t, i), series(self.model.high, t, i)
                        dearest += self.model.hours[t] * max(
                            self.model.objective_value(
                                t, i, self.model.table.segment_at(i, low), low),
                            self.model.objective_value(
                                t, i, self.model.table.segment_at(i, high), high))
                # The margin is for a rough sweep's error.
                self.is_disproved = t + 1 == self.model.periods and (
                    self.dual - self.slack - allowed > dearest + 0.5 * fabs(dearest))
            if self.is_disproved and self.sweep.rough_reach:
                self.evaluate()
                self.is_disproved = self.convex and self.dual - self.slack - allowed > dearest
        return self.is_disproved or price > PRICE_CEILING * self.price_scale(r)

    cdef void add_up(self) noexcept nogil:
        cdef double objective = 0
        cdef index r, t, f
        for t in range(self.model.periods):
            objective += self.model.hours[t] * self.blocks.rates[OBJECTIVE, t]
        self.objective = objective
        for f in range(self.model.families):
            self.accumulate(f, self.blocks.rates, FAMILIES + f)
        for r in range(self.model.rows):
            self.overrun[r] = (self.model.row_total(r, self.running, self.model.row_family[r])
                               - self.model.row_bound[r])
