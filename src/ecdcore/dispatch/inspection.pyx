# Measure a dispatch from its outputs alone, in one pass, with no knowledge of how it was found.
#
# A polynomial's total over some periods is its coefficients times Σ hours·Pᵏ. So the pass adds up
# those four sums for each segment, eight columns at a time, whatever the number of curves.

cimport cython
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy

from ecdcore.base.lanes cimport LANES, Lanes, empty, fill, index, zeros
from ecdcore.form.codes cimport FAMILIES, OBJECTIVE
from ecdcore.form.model cimport Model, series

from ecdcore.base import tolerances

cdef double MW_TOLERANCE = tolerances.MW_TOLERANCE
cdef double LIMIT_TOLERANCE = tolerances.LIMIT_TOLERANCE

cdef enum:
    TILE = 256  # periods, so that their outputs stay in the cache
    SMALL = 500  # unit-periods; their cost takes less time than a later call would
    SHORT = 8  # periods; fewer do not pay for turning sums into totals
    WORTH_RELEASING = 20_000  # unit-periods; letting go of the GIL costs more than fewer take


cdef struct Sums:
    Lanes power[4]


@cython.final
cdef class Inspection:
    cdef Model model
    cdef const double[::1] up, down, load_penalty
    cdef const unsigned char[:, ::1] linked
    cdef double[:, ::1] running  # by family, then the objective; last, 1 where a row needs them
    cdef bint has_ramps, is_elastic, is_polynomial, is_curved, adds_cost
    cdef double objective, worst, worst_row

    def __cinit__(self, Model model, problem):
        cdef index r, start, stop, marks = model.families + 1
        self.model = model
        self.has_ramps, self.is_elastic = problem.ramps is not None, problem.elastic is not None
        if self.has_ramps:
            self.up, self.down = problem.ramps.up, problem.ramps.down
            self.linked = problem.periods.linked
        if self.is_elastic:
            self.load_penalty = problem.elastic.load
        self.is_polynomial = model.columns >= LANES and model.first_extra == model.columns and not (
            model.table.exponentials or model.fuel_is_priced or model.excludes or model.is_mapped)
        self.is_curved = not model.is_straight
        self.adds_cost = model.periods * model.columns < SMALL and not (
            problem.objective.is_running_cost or problem.extras or model.is_mapped)
        self.running = zeros((marks + 1, model.periods + 1))
        for r in range(model.rows):
            start, stop = model.row_start[r], model.row_stop[r]
            self.running[marks, start] = self.running[marks, stop] = 1
            if model.row_edges[r, 0] != 1:
                self.running[marks, start + 1] = 1
            if model.row_edges[r, 1] != 1:
                self.running[marks, stop - 1] = 1

    def measure(self, const double[:, ::1] output):
        """Return the objective with the penalties of what is soft, the most MW by which a hard
        balance, range or ramp is missed, the worst hard row's overrun over its scale, and the
        running cost where that comes cheap, or else None."""
        if output.shape[0] != self.model.periods or output.shape[1] != self.model.columns:
            raise ValueError("the outputs are not of the problem's shape")
        if self.model.periods * self.model.columns < WORTH_RELEASING:
            self.run(output)
        else:
            with nogil:
                self.run(output)
        cost = self.model.cost_of(output) if self.adds_cost else None
        return self.objective, self.worst, self.worst_row, cost

    def overruns(self):
        """Each row's total less its bound, in the dispatch last measured."""
        result = empty(self.model.rows)
        cdef double[::1] overrun = result
        cdef index r
        for r in range(self.model.rows):
            overrun[r] = self.overrun(r)
        return result

    cdef inline double overrun(self, index r) noexcept nogil:
        return (self.model.row_total(r, self.running, self.model.row_family[r])
                - self.model.row_bound[r])

    cdef void run(self, const double[:, ::1] output) noexcept nogil:
        cdef index r, f, t, stop, start = 0, families = self.model.families
        cdef double overrun
        self.objective = self.worst = self.worst_row = 0
        while start < self.model.periods:
            stop = start + 1
            while stop < min(self.model.periods, start + <index>TILE) and not (
                    self.running[families + 1, stop]):
                stop += 1
            if self.is_polynomial and stop - start >= SHORT:
                for f in range(families + 1):
                    self.running[f, stop] = self.running[f, start]
                self.by_lanes(output, start, stop)
            else:
                for t in range(start, stop):
                    self.by_cell(output, t)
            self.balance(output, start, stop)
            start = stop
        if self.has_ramps:
            self.ramp(output)
        self.objective += self.running[families, self.model.periods]
        for r in range(self.model.rows):
            overrun = self.overrun(r)
            if self.model.row_penalty[r] == INFINITY:
                self.worst_row = max(self.worst_row, overrun / self.model.row_scale[r])
            elif overrun > LIMIT_TOLERANCE * self.model.row_scale[r]:
                self.objective += self.model.row_penalty[r] * overrun

    cdef void by_cell(self, const double[:, ::1] output, index t) noexcept nogil:
        cdef index i, f, families = self.model.families
        cdef double on, worst = self.worst
        for f in range(families + 1):
            self.running[f, t + 1] = self.running[f, t] + self.model.hours[t] * self.model.rate(
                FAMILIES + f if f < families else OBJECTIVE, t, output)
        for i in range(self.model.columns):
            on = self.model.on[t, i]
            worst = max(worst, max(on * series(self.model.low, t, i) - output[t, i],
                                   output[t, i] - on * series(self.model.high, t, i)))
        self.worst = worst

    cdef void by_lanes(self, const double[:, ::1] output, index start, index stop) noexcept nogil:
        """The last eight columns overlap the eight before, and those lanes are left out."""
        cdef index block, first, at, k, layer, layers, s, f, curve
        cdef index families = self.model.families
        cdef const double* terms
        cdef Lanes low, high
        cdef Sums sums
        cdef double total
        for block in range((self.model.columns + LANES - 1) // LANES):
            first = block * LANES
            at, layers = min(first, self.model.columns - <index>LANES), 1
            for k in range(LANES):
                layers = max(layers, self.model.table.first[at + k + 1]
                             - self.model.table.first[at + k])
            self.ranges(output, start, stop, at)
            for layer in range(layers):
                for k in range(LANES):
                    s = self.model.table.first[at + k] + layer
                    low.at[k] = high.at[k] = INFINITY
                    if s < self.model.table.first[at + k + 1]:
                        low.at[k], high.at[k] = self.model.table.start[s], self.model.table.end[s]
                if layers == 1:
                    self.add_powers(&sums, output, start, stop, at, &low, &high, False, 4)
                elif self.is_curved:
                    self.add_powers(&sums, output, start, stop, at, &low, &high, True, 4)
                else:
                    self.add_powers(&sums, output, start, stop, at, &low, &high, True, 2)
                for f in range(families + 1):
                    curve, total = FAMILIES + f if f < families else OBJECTIVE, 0
                    for k in range(first - at, LANES):
                        if low.at[k] < INFINITY:
                            terms = &self.model.table.terms[
                                curve, self.model.table.first[at + k] + layer, 0]
                            total += (terms[0] * sums.power[0].at[k]
                                      + terms[1] * sums.power[1].at[k]
                                      + terms[2] * sums.power[2].at[k]
                                      + terms[3] * sums.power[3].at[k])
                    self.running[f, stop] += total

    cdef inline void add_powers(self, Sums* sums, const double[:, ::1] output, index start,
                                index stop, index at, const Lanes* low, const Lanes* high,
                                bint is_cut, int powers) noexcept nogil:
        cdef Lanes hours, first, second, third
        cdef const Lanes* on
        cdef const double* mw
        cdef double term, length
        cdef index t, k
        fill(&hours, 0)
        first = second = third = hours
        for t in range(start, stop):
            mw = &output[t, at]
            on, length = switches(&self.model.on[t, at]), self.model.hours[t]
            if is_cut and on == &SWITCHED[0]:
                continue
            for k in range(LANES):
                term = length * on.at[k]
                if is_cut:
                    term = term if (mw[k] >= low.at[k]) & (mw[k] < high.at[k]) else 0
                hours.at[k] += term
                term *= mw[k]
                first.at[k] += term
                if powers > 2:
                    term *= mw[k]
                    second.at[k] += term
                    third.at[k] += term * mw[k]
        sums.power[0], sums.power[1], sums.power[2], sums.power[3] = hours, first, second, third

    cdef inline void ranges(self, const double[:, ::1] output, index start, index stop,
                            index at) noexcept nogil:
        cdef index t, k, low_step = self.model.low.shape[0] > 1
        cdef index high_step = self.model.high.shape[0] > 1
        cdef const double* mw
        cdef const double* low
        cdef const double* high
        cdef const Lanes* on
        cdef Lanes worst
        fill(&worst, self.worst)
        for t in range(start, stop):
            mw, low = &output[t, at], &self.model.low[t * low_step, at]
            high = &self.model.high[t * high_step, at]
            on = switches(&self.model.on[t, at])
            for k in range(LANES):
                worst.at[k] = max(worst.at[k],
                                  max(on.at[k] * low[k] - mw[k], mw[k] - on.at[k] * high[k]))
        for k in range(LANES):
            self.worst = max(self.worst, worst.at[k])

    cdef void balance(self, const double[:, ::1] output, index start, index stop) noexcept nogil:
        cdef bint is_plain = self.model.first_extra == self.model.columns and not (
            self.model.has_losses)
        cdef double miss, worst = self.worst
        cdef index t, b, first, count
        for b in range(self.model.balances):
            first = self.model.first_column[b]
            count = self.model.first_column[b + 1] - first
            for t in range(start, stop):
                miss = fabs(self.model.demand[t, b] - (
                    total(&output[t, first], count) if is_plain and count
                    else self.model.delivered(t, b, output)))
                if miss <= worst and miss <= MW_TOLERANCE:
                    continue
                if miss != miss:
                    worst = INFINITY
                elif not self.is_elastic or self.load_penalty[t] == INFINITY:
                    worst = max(worst, miss)
                elif miss > MW_TOLERANCE:
                    self.objective += self.load_penalty[t] * self.model.hours[t] * miss
        self.worst = worst

    cdef void ramp(self, const double[:, ::1] output) noexcept nogil:
        """The first period's ramp is already in its range."""
        cdef double rise, over, hours, worst = self.worst
        cdef index t, i
        for t in range(1, self.model.periods):
            hours = self.model.hours[t]
            for i in range(self.model.columns):
                rise = output[t, i] - output[t - 1, i]
                over = max(rise - self.up[i] * hours, -rise - self.down[i] * hours)
                if over > worst and self.linked[t, i]:
                    worst = over
        self.worst = worst


cdef Lanes SWITCHED[256]  # by a byte of eight flags
for _flags in range(256):
    for _lane in range(LANES):
        SWITCHED[_flags].at[_lane] = _flags >> _lane & 1


cdef inline const Lanes* switches(const unsigned char* on) noexcept nogil:
    """Eight flags as numbers. Compilers will not widen bytes by vector, so they are looked up."""
    cdef unsigned long long flags
    memcpy(&flags, on, LANES)
    return &SWITCHED[flags * 0x0102040810204080ULL >> 56]


cdef inline double total(const double* values, index count) noexcept nogil:
    """In four chains, so that the additions overlap."""
    cdef double a = 0, b = 0, c = 0, d = 0
    cdef index i, whole = count - count % 4
    for i in range(0, whole, 4):
        a, b, c, d = a + values[i], b + values[i + 1], c + values[i + 2], d + values[i + 3]
    for i in range(whole, count):
        a += values[i]
    return (a + b) + (c + d)
