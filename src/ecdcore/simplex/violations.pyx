# Find the constraints that a dispatch breaks, and bring them into the program as rows.
#
# Few of them ever bind, so none is a row until it is broken. A row's *label* numbers it among all
# that there could be: the windows, then the ramps, then each side of a period's row in each period.

cimport cython
from libc.math cimport INFINITY

import numpy as np


from ecdcore.base.lanes cimport INDEX, clamp, empty, index, zeros
from ecdcore.form.codes cimport FAMILIES
from ecdcore.form.model cimport Model
from ecdcore.form.period_sums cimport PeriodSums
from ecdcore.simplex.program cimport Program

from ecdcore.base import tolerances

cdef double MW_AIM = tolerances.MW_AIM
cdef double ROW_AIM = tolerances.ROW_AIM  # of a row's scale


@cython.final
cdef class Violations:
    def __cinit__(self, Program program):
        """The program's outputs must still be at their minimum."""
        cdef Model model = program.model
        problem = program.problem
        cdef index t, i, s, n, f
        self.program, self.model = program, model
        self.first_side = model.rows + 2 * model.periods * model.columns
        self.is_in = zeros(self.first_side, np.uint8)
        self.has_side = zeros((model.periods, 2 * program.sums.count), np.uint8)
        segment, families = np.nonzero(problem.terms[FAMILIES:, :, :2].any(axis=2).T)
        self.families = np.append(families, 0)
        self.first_family = segment.searchsorted(np.arange(model.table.segments + 1)).astype(INDEX)
        self.base, self.running = zeros((2, model.families, model.periods + 1))
        self.overrun = empty(model.rows + 1)
        for t in range(model.periods):
            for i in range(model.columns):
                if model.on[t, i]:
                    s = model.table.segment_at(i, program.output[t, i])
                    for n in range(self.first_family[s], self.first_family[s + 1]):
                        f = self.families[n]
                        self.base[f, t] += model.weight(f, t, i) * model.table.value(
                            FAMILIES + f, s, program.output[t, i])

    cdef int bring_in(self, bint limits, bint others) except -1:
        """Return how many rows were added."""
        cdef index before = self.program.rows
        if others:
            self.program.write_output()
        if limits:
            self.bring_limits()
        if others and self.program.sums.count:
            self.bring_period_rows()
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
            for k in range(program.period_slice(t), program.period_slice(t + 1)):
                if program.used[k] != 0 and program.column[k] >= 0:
                    s = program.segment[k]
                    for n in range(self.first_family[s], self.first_family[s + 1]):
                        f = self.families[n]
                        self.running[f, t + 1] += model.weight(f, t, program.column[k]) * (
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
        program.make_room(program.period_slice(last + 1) - program.period_slice(model.row_start[r]))
        for t in range(model.row_start[r], last + 1):
            hours = model.hours[t] * model.row_share(r, t)
            for k in range(program.period_slice(t), program.period_slice(t + 1)):
                i = program.column[k]
                if model.span[FAMILIES + f, 0] <= i < model.span[FAMILIES + f, 1]:
                    program.put(k, hours * model.weight(f, t, i)
                                * model.table.terms[FAMILIES + f, program.segment[k], 1])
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
                label = self.model.rows + 2 * (t * self.model.columns + i) + (rise > 0)
                if not self.is_in[label]:
                    program.make_room(program.period_slice(t + 1) - program.period_slice(t - 1))
                    program.put_cell(t - 1, i, -sign)
                    program.put_cell(t, i, sign)
                    self.is_in[label] = True
                    program.close_row(label, over, INFINITY, MW_AIM)
        return 0

    cdef int bring_period_rows(self) except -1:
        table = self.program.sums.overruns(self.program.output)
        cdef const index[::1] chosen = self.program.sums.bring_in(table, self.has_side, 0)
        cdef const double[:, ::1] over = table
        cdef index n, t, side
        for n in range(chosen.shape[0]):
            t, side = chosen[n] // over.shape[1], chosen[n] % over.shape[1]
            self.add_side(t, side, over[t, side])
        return 0

    cdef int add_side(self, index t, index side, double over) except -1:
        """A column's slices may be out of order, so the row is counted again slice by slice."""
        cdef Program program = self.program
        cdef PeriodSums sums = program.sums
        cdef index k, i, j = side >> 1, first = program.period_slice(t)
        cdef index earliest = program.period_slice(t - 1) if t and sums.looks_back(j) else first
        cdef double middle, slope, in_order, hours = self.model.hours[t], sign = 2 * (side & 1) - 1
        program.make_room(program.period_slice(t + 1) - earliest)
        for k in range(earliest, program.period_slice(t + 1)):
            i = program.column[k]
            if i < 0:
                continue
            middle = program.origin[k] + 0.5 * program.width[k]
            slope = sign * (sums.earlier_slope(j, t, i, middle) if k < first
                            else sums.slope(j, t, i, middle))
            program.put(k, hours * slope)
            if j < sums.bent:
                in_order = program.output[t - (k < first), i] - program.origin[k]
                over += slope * (program.used[k] - clamp(in_order, 0, program.width[k]))
        program.close_row(self.first_side + side * self.model.periods + t, hours * over,
                          sums.penalty(j, t), hours * MW_AIM)
        return 0
