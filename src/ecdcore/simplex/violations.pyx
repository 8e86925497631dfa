# Find the constraints that a dispatch breaks, and bring them into the program as rows.
#
# Few of them ever bind, so none is a row until it is broken. A row's *label* numbers it among all
# that there could be: the limits, then each period's reserves and flows, then the ramps.

cimport cython
from libc.math cimport INFINITY

import numpy as np

from ecdcore.measures.security import weighted_sums

from ecdcore.base.lanes cimport INDEX, empty, index, zeros
from ecdcore.form.codes cimport FAMILIES
from ecdcore.form.model cimport Model, series
from ecdcore.measures.security cimport Headroom
from ecdcore.simplex.program cimport Program

from ecdcore.base import tolerances

cdef double MW_AIM = tolerances.MW_AIM
cdef double ROW_AIM = tolerances.ROW_AIM  # of a row's scale

cdef double AMPLE = 0.01  # MW, which covers the other columns' rounding

cdef enum:
    FLOWS_A_ROUND = 40  # in a period; relieving the worst lines relieves most of the others


@cython.final
cdef class Violations:
    def __cinit__(self, Program program):
        """The program's outputs must still be at their minimum."""
        cdef Model model = program.model
        problem = program.problem
        cdef index t, i, s, n, f
        self.program, self.model = program, model
        self.reserves = 0 if problem.reserves is None else len(problem.reserves.cap)
        self.flows = 0 if problem.flows is None else len(problem.flows.factors)
        self.first_security = model.rows
        self.first_ramp = model.rows + model.periods * (self.reserves + 2 * self.flows)
        self.is_in = zeros(self.first_ramp + 2 * model.periods * model.columns, np.uint8)
        self.security_penalty = (np.full(model.periods, np.inf) if problem.elastic is None
                                 else problem.elastic.security)
        segment, families = np.nonzero(problem.terms[FAMILIES:, :, :2].any(axis=2).T)
        self.families = np.append(families, 0)
        self.first_family = segment.searchsorted(np.arange(model.table.segments + 1)).astype(INDEX)
        self.base, self.running = zeros((2, model.families, model.periods + 1))
        self.overrun, self.flow = empty(model.rows + 1), empty(2 * self.flows + 1)
        for t in range(model.periods):
            for i in range(model.columns):
                if model.on[t, i]:
                    s = model.table.segment_at(i, program.output[t, i])
                    for n in range(self.first_family[s], self.first_family[s + 1]):
                        f = self.families[n]
                        if model.counts(f, t, i):
                            self.base[f, t] += model.table.value(
                                FAMILIES + f, s, program.output[t, i])

    cdef int bring_in(self, bint limits, bint others) except -1:
        """Return how many rows were added."""
        cdef index before = self.program.rows
        if others:
            self.program.write_output()
        if limits:
            self.bring_limits()
        if others and self.reserves:
            self.bring_reserves()
        if others and self.flows:
            self.bring_flows()
        if others and self.program.problem.ramps is not None:
            self.bring_ramps()
        return self.program.rows - before

    cdef void measure_limits(self) noexcept:
        cdef Program program = self.program
        cdef Model model = self.model
        cdef index t, k, n, f, s, r
        for t in range(model.periods if model.rows else 0):
            for f in range(model.families):
                self.running[f, t + 1] = self.base[f, t]
            for k in range(program.cell_slice[t, 0], program.cell_slice[t, model.columns]):
                if program.used[k] != 0 and program.column[k] >= 0:
                    s = program.segment[k]
                    for n in range(self.first_family[s], self.first_family[s + 1]):
                        f = self.families[n]
                        if model.counts(f, t, program.column[k]):
                            self.running[f, t + 1] += (
                                program.used[k] * model.table.terms[FAMILIES + f, s, 1])
            for f in range(model.families):
                self.running[f, t + 1] = (
                    self.running[f, t] + model.hours[t] * self.running[f, t + 1])
        for r in range(model.rows):
            self.overrun[r] = (model.row_total(r, self.running, model.row_family[r])
                               - model.row_bound[r])

    cdef int bring_limits(self) except -1:
        """Of a run of broken windows that mostly overlap, only the worst is taken."""
        cdef Model model = self.model
        cdef index f, r, worst = -1
        if self.program.rows >= model.rows and self.has_every_limit():
            return 0
        self.measure_limits()
        for r in range(model.rows):
            f = model.row_family[r]
            if self.is_in[r] or self.overrun[r] <= ROW_AIM * model.row_scale[r]:
                continue
            if worst >= 0 and not (f == model.row_family[worst] and 2 * (
                    model.row_stop[worst] - model.row_start[r])
                    > model.row_stop[r] - model.row_start[r] > 2):
                self.add_limit(worst)
                worst = -1
            worst = r if worst < 0 or self.overrun[r] > self.overrun[worst] else worst
        return self.add_limit(worst) if worst >= 0 else 0

    cdef bint has_every_limit(self) noexcept:
        cdef index r
        for r in range(self.model.rows):
            if not self.is_in[r]:
                return False
        return True

    cdef int add_limit(self, index r) except -1:
        cdef Program program = self.program
        cdef Model model = self.model
        cdef index t, k, i, f = model.row_family[r], last = model.row_stop[r] - 1
        cdef double hours
        program.make_room(
            program.cell_slice[last, model.columns] - program.cell_slice[model.row_start[r], 0])
        for t in range(model.row_start[r], last + 1):
            hours = model.hours[t] * model.row_share(r, t)
            for k in range(program.cell_slice[t, 0], program.cell_slice[t, model.columns]):
                i = program.column[k]
                if i >= 0 and model.counts(f, t, i):
                    program.put(k, hours * model.table.terms[FAMILIES + f, program.segment[k], 1])
        self.is_in[r] = True
        program.close_row(r, self.overrun[r], model.row_penalty[r],
                          ROW_AIM * model.row_scale[r])
        return 0

    cdef int bring_ramps(self) except -1:
        cdef Program program = self.program
        cdef const double[::1] up = program.problem.ramps.up, down = program.problem.ramps.down
        cdef const unsigned char[:, ::1] linked = program.problem.periods.linked
        cdef const double[:, ::1] output = program.output
        cdef double rise, over, sign, hours, aim = MW_AIM
        cdef index t, i, label
        for t in range(1, self.model.periods):
            hours = self.model.hours[t]
            for i in range(output.shape[1]):
                rise = output[t, i] - output[t - 1, i]
                over = max(rise - up[i] * hours, -rise - down[i] * hours)
                if not (over > aim and linked[t, i]):  # in this order, the branch is predictable
                    continue
                sign = 1 if rise > 0 else -1
                label = self.first_ramp + 2 * (t * self.model.columns + i) + (rise > 0)
                if not self.is_in[label]:
                    program.make_room(program.cell_slice[t, i + 1] - program.cell_slice[t - 1, i])
                    program.put_cell(t - 1, i, -sign)
                    program.put_cell(t, i, sign)
                    self.is_in[label] = True
                    program.close_row(label, over, INFINITY, MW_AIM)
        return 0

    cdef bint is_ample(self, index j, index t, double required) noexcept:
        """The first columns hold more than all of reserve j, so the others need not be counted."""
        cdef Program program = self.program
        cdef double held = 0
        cdef index i
        for i in range(0 if program.headroom.shares(j) else self.model.columns):
            if self.model.on[t, i]:
                held += program.headroom.own_part(j, t, i, program.output[t, i])
                if held > required + AMPLE:
                    return True
        return False

    cdef int bring_reserves(self) except -1:
        """A column's slices may be out of order, so the reserve is counted slice by slice."""
        cdef Program program = self.program
        cdef const double[:, ::1] required = program.problem.reserves.requirement
        cdef Headroom headroom = program.headroom
        cdef double sign, short, middle, hours
        cdef index t, j, i, k, label, first, stop, kept, earliest
        for t in range(self.model.periods):
            first, stop = program.cell_slice[t, 0], program.cell_slice[t, self.model.columns]
            for j in range(self.reserves):
                label = self.first_security + t * (self.reserves + 2 * self.flows) + j
                if self.is_in[label] or self.is_ample(j, t, required[t, j]):
                    continue
                sign, short = headroom.sign(j), required[t, j]
                earliest = program.cell_slice[t - 1, 0] if t and headroom.shares(j) else first
                for i in range(self.model.columns):
                    if self.model.on[t, i]:
                        short -= headroom.own_part(j, t, i, series(self.model.low, t, i))
                        if t and headroom.shares(j):
                            short -= headroom.earlier_part(
                                j, t, i, series(self.model.low, t - 1, i))
                program.make_room(stop - earliest)
                kept, hours = program.entries, self.model.hours[t]
                for k in range(earliest, stop):
                    i, middle = program.column[k], program.origin[k] + 0.5 * program.width[k]
                    if i < 0 or not headroom.cap[j, i] > 0:
                        continue
                    if k < first and sign * (middle - headroom.earlier_knot(j, t, i)) < 0:
                        program.put(k, -sign * hours)
                        short -= sign * program.used[k]
                    elif k >= first and sign * (middle - headroom.knot(j, t, i)) > 0:
                        program.put(k, sign * hours)
                        short += sign * program.used[k]
                if short > MW_AIM:
                    self.is_in[label] = True
                    program.close_row(label, hours * short, self.security_penalty[t],
                                      hours * MW_AIM)
                else:
                    program.entries = kept
        return 0

    cdef int bring_flows(self) except -1:
        cdef Program program = self.program
        flows = program.problem.flows
        cdef const double[:, ::1] factors = flows.factors, offset = flows.offset
        cdef const double[:, ::1] least = flows.min, most = flows.max
        cdef const double[:, ::1] carried = weighted_sums(program.output, factors)
        cdef double flow, hours, most_over
        cdef index t, j, i, n, worst, first
        for t in range(self.model.periods):
            first = self.first_security + t * (self.reserves + 2 * self.flows) + self.reserves
            most_over = 0
            for j in range(self.flows):
                flow = offset[t, j] + carried[t, j]
                self.flow[j], self.flow[self.flows + j] = flow - most[t, j], least[t, j] - flow
                most_over = max(most_over, max(self.flow[j], self.flow[self.flows + j]))
            for _ in range(FLOWS_A_ROUND if most_over > MW_AIM else 0):
                worst, hours = -1, self.model.hours[t]
                for n in range(2 * self.flows):
                    if self.flow[n] > (MW_AIM if worst < 0 else self.flow[worst]):
                        worst = worst if self.is_in[first + n] else n
                if worst < 0:
                    break
                program.make_room(
                    program.cell_slice[t, self.model.columns] - program.cell_slice[t, 0])
                for i in range(self.model.columns):
                    program.put_cell(t, i, (hours if worst < self.flows else -hours)
                                     * factors[worst % self.flows, i])
                self.is_in[first + worst] = True
                is_firm = worst % self.flows >= self.flows - flows.firm
                program.close_row(first + worst, hours * self.flow[worst],
                                  INFINITY if is_firm else self.security_penalty[t],
                                  hours * MW_AIM)
        return 0
