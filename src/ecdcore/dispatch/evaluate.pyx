# The hourly cost of many independent (load, commitment) rows.

cimport cython
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy

from ecdcore.base.deadline cimport Deadline
from ecdcore.base.lanes cimport LANES, index
from ecdcore.dispatch.sweep cimport BALANCE_TOLERANCE, Sweep
from ecdcore.form.codes cimport FAMILIES, OBJECTIVE
from ecdcore.form.model cimport Model


@cython.final
cdef class Evaluator:
    """Streams the rows through a model of one block, so that everything stays in cache.

    The cost is the model's objective, or its one family if it has one.
    """

    cdef Model model
    cdef Sweep sweep
    cdef double[:, ::1] demand  # the model's own arrays
    cdef unsigned char[:, ::1] on
    cdef const index[::1] unit
    cdef bint pooled

    def __cinit__(self, problem):
        self.model = Model(problem)
        self.sweep = Sweep(self.model, problem.objective.reciprocal_factors, False)
        self.demand, self.on = problem.periods.demand, problem.periods.on
        self.unit = problem.fleet.unit
        self.pooled = not problem.fleet.companies
        # Only cost is wanted, and its error is of second order in the tangent step.
        self.sweep.reach = 1e-5
        if not (self.model.families or self.model.has_losses):
            self.sweep.rough_reach = 1e-5

    def run(self, const double[:, ::1] demand, const unsigned char[:, ::1] commitment,
            double[::1] cost, Deadline deadline):
        """Fill `cost`; return the first row whose penalty factors did not converge, or −1."""
        cdef index rows = demand.shape[0], first = 0, failed = -1, count, k, b
        cdef index curve = FAMILIES if self.model.families else OBJECTIVE
        with nogil:
            while first < rows and failed < 0:
                if first % 4096 == 0 and deadline.spent():
                    break
                count = min(<index>LANES, rows - first)
                self.read_rows(demand, commitment, first, count)
                self.sweep.forget()
                self.sweep.blocks.lay_out(0)
                if not self.sweep.dispatch_with_losses(0):
                    failed = first
                for k in range(count):
                    cost[first + k] = self.sweep.blocks.rates[curve, k]
                    for b in range(self.model.balances):
                        if fabs(self.sweep.shortfall[b, k]) > BALANCE_TOLERANCE:
                            cost[first + k] = INFINITY
                first += count
        deadline.reraise()
        return failed

    cdef inline void read_rows(self, const double[:, ::1] demand,
                               const unsigned char[:, ::1] commitment, index first,
                               index count) noexcept nogil:
        cdef index k, b, i, row
        cdef bint whole = self.pooled and count == LANES
        if whole:
            memcpy(&self.on[0, 0], &commitment[first, 0], LANES * self.model.columns)
        for k in range(LANES):
            row = first + min(k, count - 1)
            for b in range(self.model.balances):
                self.demand[k, b] = demand[row, b]
            if not whole:
                for i in range(self.model.columns):
                    self.on[k, i] = commitment[row, self.unit[i]]
