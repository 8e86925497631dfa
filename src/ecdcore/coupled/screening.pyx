# Narrow the ranges to where the optimum is likely to lie, and prove afterwards that it did.
#
# Suppose that a box's lower and upper edges each keep the ramps. Clipping any dispatch into it
# then keeps the ramps too, and changes the Lagrangian by no more than what the priced slopes
# outside the box offer. So a bound for the box, less that gain, is a bound for the whole problem.
# The curves must be straight segments, and convex at any prices.

cimport cython
from libc.math cimport INFINITY, frexp, sqrt
from libc.string cimport memset

from ecdcore.base.lanes cimport empty, index
from ecdcore.form.codes cimport FAMILIES
from ecdcore.form.curves cimport CurveTable
from ecdcore.form.model cimport Model, series
from ecdcore.form.records cimport Problem

cdef enum:
    BANDS = 32  # of reduced cost, each √2 times as wide as the last

cdef double FIRST_BAND = 0.02  # of a typical incremental cost
cdef double COVER = 3  # MW that may move, for each MW that ramps displace


@cython.final
cdef class Screen:
    cdef Model model
    cdef CurveTable table
    cdef readonly object low, high
    cdef double[:, ::1] floor, ceiling  # the same arrays
    cdef double[:, ::1] family_price, supply  # (period, family); (below or above λ, band)
    cdef double[::1] slope  # by segment, priced for the period in hand
    cdef const double[::1] up, down
    cdef const unsigned char[:, ::1] linked
    cdef const double[:, ::1] surcharge
    cdef bint has_ramps, has_surcharge, widened

    def __cinit__(self, Model model, Problem problem, output, const unsigned char[::1] left_open):
        """Start from the smallest such box around `output` that leaves these periods whole."""
        cdef index t, i
        self.model, self.table = model, model.table
        self.floor = self.low = output.copy()
        self.ceiling = self.high = output.copy()
        self.supply = empty((2, BANDS))
        self.slope = empty(model.table.segments)
        self.has_ramps = problem.ramps is not None
        if self.has_ramps:
            self.up, self.down = problem.ramps.up, problem.ramps.down
            self.linked = problem.periods.linked
        self.keep_ramps()
        for t in range(model.periods):
            for i in range(model.columns if left_open[t] else 0):
                if model.on[t, i]:
                    self.floor[t, i] = series(model.low, t, i)
                    self.ceiling[t, i] = series(model.high, t, i)

    def widen(self, const double[:, ::1] output, const double[:, ::1] lam,
              const double[::1] row_price, const double[:, ::1] surcharge,
              const double[:, ::1] doubt):
        """Take in whatever pays or nearly pays at these prices, and return the gain that the box
        had left out. `doubt` is how far reserves may lower and raise each period's slopes."""
        cdef double gain = 0, below, above
        cdef index t, b
        self.family_price = self.model.family_prices(row_price)
        self.surcharge, self.has_surcharge = surcharge, surcharge is not None
        with nogil:
            for t in range(self.model.periods):
                self.price_segments(t)
                for b in range(self.model.balances):
                    below = above = FIRST_BAND * self.model.slope_scale
                    if not self.widened:
                        self.find_margins(t, b, lam[t, b], output, &below, &above)
                    gain += self.model.hours[t] * self.take_in(
                        t, b, lam[t, b] - doubt[t, 1], lam[t, b] + doubt[t, 0], below, above)
            self.keep_ramps()
        self.widened = True
        return gain

    cdef void price_segments(self, index t) noexcept nogil:
        cdef index i, s, f
        cdef bint is_same = t > 0 and not self.model.fuel_is_priced
        for f in range(self.model.families if is_same else 0):
            is_same &= self.family_price[t, f] == self.family_price[t - 1, f]
        for i in range(0 if is_same else self.model.columns):
            for s in range(self.table.first[i], self.table.first[i + 1]):
                self.slope[s] = self.model.objective_slope(t, i, s, 0)
                for f in range(self.model.families):
                    self.slope[s] += self.family_price[t, f] * self.table.terms[FAMILIES + f, s, 1]

    cdef void find_margins(self, index t, index b, double lam, const double[:, ::1] output,
                           double* below, double* above) noexcept nogil:
        """How far λ must move each way for the others to make up for what ramps may displace."""
        cdef double pushed_up = 0, held_down = 0, step, low, high, width, distance
        cdef double unit = FIRST_BAND * self.model.slope_scale
        cdef index i, s
        cdef int band
        cdef bint is_above
        for i in range(self.model.first_column[b], self.model.first_column[b + 1]):
            pushed_up += self.ceiling[t, i] - output[t, i]
            held_down += output[t, i] - self.floor[t, i]
        if pushed_up + held_down == 0 or not self.has_ramps:
            return
        memset(&self.supply[0, 0], 0, 2 * BANDS * sizeof(double))
        for i in range(self.model.first_column[b], self.model.first_column[b + 1]):
            if not self.model.on[t, i]:
                continue
            # Only what a column can reach in one period counts.
            step = min(self.up[i], self.down[i]) * self.model.hours[t]
            low = max(series(self.model.low, t, i), self.ceiling[t, i] - step)
            high = min(series(self.model.high, t, i), self.floor[t, i] + step)
            for s in range(self.table.first[i], self.table.first[i + 1]):
                distance = (self.slope[s] - lam) / unit
                is_above = distance > 0
                width = (min(self.table.end[s], high) - max(self.table.start[s], self.ceiling[t, i])
                         if is_above
                         else min(self.table.end[s], self.floor[t, i])
                         - max(self.table.start[s], low))
                if width > 0:
                    frexp(distance * distance, &band)
                    self.supply[is_above, min(max(band, 0), BANDS - 1)] += width
        below[0] *= self.reach(0, COVER * pushed_up)
        above[0] *= self.reach(1, COVER * held_down)

    cdef double reach(self, index side, double wanted) noexcept nogil:
        cdef double distance = 1
        cdef index band
        for band in range(BANDS - 1):
            wanted -= self.supply[side, band]
            if wanted <= 0:
                return distance
            distance *= sqrt(2)
        return INFINITY

    cdef double take_in(self, index t, index b, double least_lam, double most_lam, double below,
                        double above) noexcept nogil:
        cdef double edge, end, shift, gain = 0
        cdef index i, s
        for i in range(self.model.first_column[b], self.model.first_column[b + 1]):
            if not self.model.on[t, i]:
                continue
            shift = self.surcharge[t, i] if self.has_surcharge else 0
            edge = self.ceiling[t, i]
            for s in range(self.table.segment_at(i, edge), self.table.first[i + 1]):
                if self.slope[s] + shift > most_lam + above:
                    break
                end = max(min(self.table.end[s], series(self.model.high, t, i)), edge)
                gain += max(most_lam - self.slope[s] - shift, 0) * (end - edge)
                edge = end
            self.ceiling[t, i], edge = edge, self.floor[t, i]
            for s in range(self.table.segment_at(i, edge), self.table.first[i] - 1, -1):
                if self.slope[s] + shift < least_lam - below:
                    break
                end = min(max(self.table.start[s], series(self.model.low, t, i)), edge)
                gain += max(self.slope[s] + shift - least_lam, 0) * (edge - end)
                edge = end
            self.floor[t, i] = edge
        return gain

    cdef void keep_ramps(self) noexcept nogil:
        """Lower the floor and raise the ceiling until each is a path that keeps the ramps."""
        cdef index t
        for t in range(1, self.model.periods if self.has_ramps else 0):
            self.follow(t, t - 1, t, self.up, self.down)
        for t in range(self.model.periods - 1 if self.has_ramps else 0, 0, -1):
            self.follow(t - 1, t, t, self.down, self.up)

    cdef inline void follow(self, index t, index other, index link, const double[::1] rise,
                            const double[::1] fall) noexcept nogil:
        cdef double hours = self.model.hours[link]
        cdef index i
        for i in range(self.model.columns):
            if self.linked[link, i]:
                self.floor[t, i] = min(self.floor[t, i], self.floor[other, i] + rise[i] * hours)
                self.ceiling[t, i] = max(self.ceiling[t, i],
                                         self.ceiling[other, i] - fall[i] * hours)
