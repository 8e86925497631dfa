# The price of the next MW, where several λ fit a dispatch.
#
# Near the optimum the problem is a linear program in the changes of output: each column has a
# slice to fall by and one to rise by, at its slopes there, and only the tight constraints are
# rows. Serving 1 MW more in that program gives the highest λ that fits. Slices are in MW delivered.

cimport cython
from libc.math cimport INFINITY, fabs

from ecdcore.base.deadline cimport Deadline
from ecdcore.base.lanes cimport empty, index
from ecdcore.form.codes cimport CONVERGED
from ecdcore.form.model cimport Model
from ecdcore.simplex.pivots cimport Pivots
from ecdcore.simplex.program cimport Program
from ecdcore.simplex.tangent cimport Tangent

cdef double REACH = 1e4  # MW; far more than 1 MW of load moves any output
cdef double OUT_OF_REACH = 1e5  # times a typical λ: the price at which the load gives way


@cython.final
cdef class Changes:
    cdef Tangent tangent
    cdef Model model
    cdef Program program
    cdef double friction  # MW to either side of the output at which slopes are read
    cdef double[::1] side, gain  # of each slice: −1 to fall or 1 to rise; output for a MW delivered

    def __cinit__(self, Tangent tangent, const double[:, ::1] lambdas, double friction):
        self.tangent, self.model, self.friction = tangent, tangent.model, friction
        self.program = Program(self.model, tangent.problem, False)
        self.cut_slices(lambdas)
        self.add_limits()
        self.add_ramps()
        self.add_security()

    cdef int cut_slices(self, const double[:, ::1] lambdas) except -1:
        cdef Program program = self.program
        cdef Model model = self.model
        cdef index t, b, g, i, s, side, stop, k = 0
        cdef index most = 2 * (model.periods * model.columns + program.groups)
        program.allot(most)
        self.side, self.gain = empty((2, most))
        for g in range(program.groups):
            t, b, program.first_slice[g] = g // program.sides, g % program.sides, k
            stop = model.first_column[b + 1] if program.is_balance(g) else model.columns
            for i in range(model.first_column[b], stop):
                program.cell_slice[t, i] = k
                for side in range(-1, 2, 2):
                    s = self.tangent.segment(t, i, side)
                    if s >= 0:
                        program.group[k], program.column[k], program.segment[k] = g, i, s
                        self.side[k], self.gain[k] = side, 1 / self.tangent.delivery(t, i)
                        program.cost[k] = self.gain[k] * model.hours[t] * model.objective_slope(
                            t, i, s, self.tangent.output[t, i] + side * self.friction)
                        program.width[k], k = REACH, k + 1
                        program.least[g] -= REACH * (side < 0)
            if program.is_balance(g):
                k = program.add_give(g, k, OUT_OF_REACH * model.hours[t] * max(
                    model.slope_scale, fabs(lambdas[t, b])), REACH)
            program.cell_slice[t, model.columns] = k
        program.close_slices(k)
        return 0

    cdef void close_row(self, double penalty, bint is_passed) noexcept:
        """With no slice in use, every output has fallen as far as it can."""
        cdef Program program = self.program
        cdef double overrun = 0, largest = 0
        cdef index e, k
        for e in range(program.first_entry[program.rows], program.entries):
            k = program.entry_slice[e]
            program.value[e] *= self.gain[k]
            overrun -= program.value[e] * REACH * (self.side[k] < 0)
            largest = max(largest, fabs(program.value[e]))
        program.close_row(0, overrun + 1e12 * largest * is_passed, penalty, 1e-6 * largest)

    cdef int add_limits(self) except -1:
        cdef Program program = self.program
        cdef Model model = self.model
        cdef index n, r, t, k
        for n in range(self.tangent.tight_rows.shape[0]):
            r = self.tangent.tight_rows[n]
            program.make_room(program.cell_slice[model.row_stop[r] - 1, model.columns]
                              - program.cell_slice[model.row_start[r], 0])
            for t in range(model.row_start[r], model.row_stop[r]):
                for k in range(program.cell_slice[t, 0], program.cell_slice[t, model.columns]):
                    if program.column[k] >= 0:
                        program.put(k, self.tangent.row_slope(
                            r, t, program.column[k], program.segment[k]))
            self.close_row(model.row_penalty[r], model.row_penalty[r] < INFINITY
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
                        self.close_row(INFINITY, False)
        return 0

    cdef int add_security(self) except -1:
        cdef Program program = self.program
        cdef const double[:, ::1] factors
        cdef index t, j, k, i, flows = 0, reserves = self.tangent.security_overrun.shape[1]
        cdef double sign
        if program.problem.flows is not None:
            factors = program.problem.flows.factors
            flows, reserves = factors.shape[0], reserves - 2 * factors.shape[0]
        for t in range(self.model.periods):
            for j in range(reserves + 2 * flows):
                if self.tangent.security_overrun[t, j] <= -self.tangent.snap:
                    continue
                program.make_room(2 * self.model.columns)
                sign = 1 if (program.headroom.is_up[j] if j < reserves
                             else j < reserves + flows) else -1
                for k in range(program.cell_slice[t, 0], program.cell_slice[t, self.model.columns]):
                    i = program.column[k]
                    if i >= 0 and j >= reserves:
                        program.put(k, sign * factors[(j - reserves) % flows, i])
                    elif i >= 0 and program.headroom.cap[j, i] > 0 and sign * (
                            self.tangent.output[t, i] + self.side[k] * self.tangent.snap
                            - program.headroom.knot(j, t, i)) > 0:
                        program.put(k, sign)
                self.close_row(INFINITY, False)
        return 0

    cdef Pivots settled(self, const double[:, ::1] lambdas, Deadline deadline):
        cdef Program program = self.program
        cdef Pivots pivots = Pivots(program)
        cdef index g, t
        for g in range(program.groups):
            t = g // program.sides
            pivots.start_group(
                g, self.model.hours[t] * lambdas[t, min(g % program.sides, program.sides - 2)],
                2e-10 * self.model.hours[t] * self.model.slope_scale, -program.least[g])
        pivots.settle(deadline, 0)
        return pivots

    cdef bint has_gain(self) noexcept:
        """Slopes read at inexact outputs may show a gain, whose pursuit would set the prices."""
        cdef double gain = 0
        cdef index k
        for k in range(self.program.slices):
            if self.program.column[k] >= 0:
                gain -= self.program.cost[k] * (self.program.used[k] - REACH * (self.side[k] < 0))
        return gain > 1e-7 * REACH * self.model.slope_scale


def price_next_megawatt(Tangent tangent, const unsigned char[:, ::1] wanted,
                        double[:, ::1] lambdas, Deadline deadline):
    """Correct the `wanted` λ. Where no more can be served, it is the price of the last MW."""
    cdef Changes changes = Changes(tangent, lambdas, 0)
    cdef Pivots pivots = changes.settled(lambdas, deadline)
    cdef Model model = tangent.model
    cdef index g, t, b, side
    cdef double price, scale, tolerance = 1e-6
    if not model.is_straight and changes.has_gain():
        changes, tolerance = Changes(tangent, lambdas, tangent.snap), 2e-4
        pivots = changes.settled(lambdas, deadline)
    cdef Program program = changes.program
    for g in range(program.groups):
        t, b = g // program.sides, g % program.sides
        for side in range(1, -2 if program.is_balance(g) and wanted[t, b] else 1, -2):
            pivots.serve(g, side - program.least[g])
            if pivots.settle(deadline, 0) != CONVERGED:
                deadline.reraise()
                return
            price = pivots.priced_cost(pivots.basis.key[g]) / model.hours[t]
            pivots.serve(g, -program.least[g])
            scale = max(model.slope_scale, fabs(lambdas[t, b]))
            if fabs(price) < 0.01 * OUT_OF_REACH * scale:
                if side * (price - lambdas[t, b]) > tolerance * scale:
                    lambdas[t, b] = price
                break
