# Convex stand-ins for a column's curves over a range, in segments that the convex kernels take.
#
# From below, each curve's convex envelope: its convex runs, bridged by straight lines. From above,
# a curve that touches the true one at a given output, and holds on the segments beside it. Neither
# has ripples.

cimport cython
from libc.math cimport fabs

import numpy as np

from ecdcore.base.lanes cimport INDEX, empty, index, zeros
from ecdcore.form.codes cimport FUEL
from ecdcore.form.curves cimport CurveTable
from ecdcore.form.model cimport Model
from ecdcore.nonconvex.parts cimport Parts, Point

cdef double NARROWEST = 1e-9  # MW
cdef double AT_KNOT = 1e-6

cdef enum:  # what a piece holds. It is a + bP + cP², unless it has a segment of the true curve.
    END = 0
    SEGMENT = 4


@cython.final
cdef class Envelopes:
    cdef CurveTable table
    cdef list whole  # each curve's parts
    cdef Parts parts  # clipped, of the curve in hand
    cdef index curves, first_curve, segments
    cdef double[:, :, ::1] pieces  # (curve, piece): its end, a, b, c and segment
    cdef index[::1] count, at
    cdef double[:, ::1] stack
    cdef double[:, ::1] drawn  # by segment: its end and rates, then each curve's terms

    def __cinit__(self, Model model, problem, const double[::1] low,
                  const double[::1] high):
        """No range that is asked for may pass the column's `low` or `high`."""
        cdef Parts parts
        cdef index c, i, most = 0
        self.table, self.curves = model.table, model.table.terms.shape[0]
        self.first_curve = FUEL if model.fuel_is_priced else FUEL + 1
        self.whole = [Parts(problem.fleet, self.table, c) for c in range(self.curves)]
        self.parts = Parts(problem.fleet, self.table, 0)
        for i in range(model.columns):
            most = max(most, self.parts.first[i + 1] - self.parts.first[i])
            for parts in self.whole[self.first_curve:]:
                parts.cut(i, low[i], high[i])
        self.pieces = empty((self.curves, 4 * most + 8, 5))
        self.count, self.at = zeros((2, self.curves), INDEX)
        self.stack = empty((2 * most + 200, (sizeof(Point) + 7) // 8))

    @property
    def is_exact(self):
        return all([(<Parts>parts).is_exact for parts in self.whole])

    def nonconvex_columns(self):
        """By column: some curve is not convex, even where there is no zone."""
        cdef Parts parts
        cdef index i, p
        cdef unsigned char[::1] is_nonconvex = zeros(self.table.columns, np.uint8)
        for parts in self.whole[self.first_curve:]:
            for i in range(self.table.columns):
                for p in range(parts.first[i], parts.stop[i]):
                    is_nonconvex[i] |= parts.at(p).run < 0 or (
                        p > parts.first[i] and parts.at(p - 1).end == parts.at(p).start
                        and parts.at(p - 1).run != parts.at(p).run)
        return np.asarray(is_nonconvex)

    def draw(self, const index[::1] columns, double[::1] low, double[::1] high,
             const double[::1] touching):
        """A set of curves for each of these ranges: from above where `touching` is a number, which
        narrows the range in place, and from below where it is NaN.

        Return where each set's segments begin, and their ends, rates and terms.
        """
        cdef index n, c, slots = self.table.exponentials
        cdef index[::1] first = empty(columns.shape[0] + 1, INDEX)
        self.segments = 0
        self.drawn = zeros((4 * columns.shape[0], 1 + slots + self.curves * (4 + slots)))
        for n in range(columns.shape[0]):
            first[n] = self.segments
            for c in range(self.first_curve, self.curves):
                self.parts.curve, self.count[c] = c, 0
                if touching[n] == touching[n]:
                    self.draw_above(c, columns[n], touching[n], &low[n], &high[n])
                else:
                    self.parts.clip(self.whole[c], columns[n], low[n], high[n])
                    self.draw_below(c, columns[n])
            self.merge(low[n], high[n])
        first[columns.shape[0]] = self.segments
        drawn = np.asarray(self.drawn)[:self.segments]
        terms = drawn[:, 1 + slots:].reshape(self.segments, self.curves, 4 + slots)
        return (np.asarray(first), drawn[:, 0].copy(), drawn[:, 1:1 + slots].copy(),
                terms.transpose(1, 0, 2).copy())

    def split(self, index i, double mw, double low, double high):
        """Where to cut a range so that its envelopes come nearer the curves at this output."""
        cdef double nearest = mw, place
        cdef index c, p
        for c in range(self.first_curve, self.curves):
            self.parts.curve = c
            self.parts.clip(self.whole[c], i, low, high)
            p = self.parts.holding(i, mw)
            if p < 0 or self.parts.at(p).run < 0 or self.parts.is_rippled(self.parts.at(p).segment):
                return mw
            place = self.parts.nearest_break(p, self.parts.first[i], self.parts.stop[i] - 1, mw)
            if place != mw and (nearest == mw or fabs(place - mw) < fabs(nearest - mw)):
                nearest = place
        return nearest

    cdef inline Point* stacked(self, index n) noexcept:
        return <Point*>&self.stack[n, 0]

    cdef void draw_below(self, index c, index i) except *:
        """Whatever lies furthest under a chord is on the envelope, and splits that chord in two."""
        cdef Parts parts = self.parts
        cdef Point left, right, lowest
        cdef double slope
        cdef index depth = 1
        if parts.stop[i] == parts.first[i]:
            self.put(c, 0, 0, 0, 0, 0)
            return
        left, self.stacked(0)[0] = parts.start_of(parts.first[i]), parts.end_of(parts.stop[i] - 1)
        while depth:
            right = self.stacked(depth - 1)[0]
            if right.mw - left.mw > NARROWEST and parts.is_smooth(&left, &right):
                self.put_run(c, &left, &right)
            elif right.mw - left.mw > NARROWEST:
                slope = (right.value - left.value) / (right.mw - left.mw)
                lowest = parts.best(left.part, right.part, slope)
                if (left.mw < lowest.mw < right.mw and depth < self.stack.shape[0]
                        and left.value + slope * (lowest.mw - left.mw) - lowest.value
                        > 1e-13 * (fabs(left.value) + fabs(right.value))):
                    self.stacked(depth)[0] = lowest
                    depth += 1
                    continue
                self.put(c, right.mw, left.mw, left.value, slope, 0)
            left, depth = right, depth - 1
        if not self.count[c]:
            self.put(c, left.mw, left.mw, left.value, parts.slope(left.part, left.mw), 0)
        self.replace_ripples(c, parts.at(parts.first[i]).start)

    cdef void put_run(self, index c, const Point* left, const Point* right) noexcept:
        cdef index p
        for p in range(left.part, right.part + 1):
            if min(self.parts.at(p).end, right.mw) > max(self.parts.at(p).start, left.mw):
                self.put_segment(c, min(self.parts.at(p).end, right.mw), self.parts.at(p).segment)

    cdef void replace_ripples(self, index c, double start) except *:
        """Each arc of a ripple, by the tangents at its ends."""
        cdef double[:, ::1] old
        cdef double end, first, last, rise, fall
        cdef index n, s
        if self.table.exponentials == 0:
            return
        old, self.count[c] = self.pieces[c, :self.count[c]].copy(), 0
        for n in range(old.shape[0]):
            s, end = <index>old[n, SEGMENT], old[n, END]
            if s < 0:
                self.put(c, end, 0, old[n, 1], old[n, 2], 0)
            elif not self.parts.is_rippled(s):
                self.put_segment(c, end, s)
            else:
                first, last = self.table.value(c, s, start), self.table.value(c, s, end)
                fall, rise = self.table.slope(c, s, start), self.table.slope(c, s, end)
                if rise > fall:
                    self.put(c, min(max(end - (last - first - fall * (end - start)) / (rise - fall),
                                        start), end), start, first, fall, 0)
                self.put(c, end, end, last, rise, 0)
            start = end

    cdef void draw_above(self, index c, index i, double mw, double* low, double* high) except *:
        """On the segment that holds the output, or on the two that meet there if they are convex
        together."""
        cdef index s = self.table.segment_at(i, mw)
        cdef index below = self.table.segment_at(i, max(mw - AT_KNOT, low[0]))
        cdef index above = self.table.segment_at(i, min(mw + AT_KNOT, high[0]))
        cdef double knot = self.table.end[below], least, most, start, end
        if above != below + 1 or (self.table.slope(c, below, knot) - self.table.slope(
                c, above, knot) > 1e-10 * fabs(self.table.slope(c, above, knot))):
            below = above = s
        low[0] = max(low[0], self.table.start[below])
        high[0] = min(high[0], self.table.end[above])
        mw = mw if below == above else knot
        for s in range(below, above + 1):
            start, end = max(self.table.start[s], low[0]), min(self.table.end[s], high[0])
            self.parts.bend_range(s, start, end, &least, &most)
            if least >= 0 and not self.parts.is_rippled(s):
                self.put_segment(c, end, s)
            else:
                self.put(c, end, mw, self.table.value(c, s, mw), self.table.slope(c, s, mw),
                         0.5 * max(most, 0))

    cdef void put(self, index c, double end, double mw, double value, double slope,
                  double bow) noexcept:
        """A piece that is value + slope·(P − mw) + bow·(P − mw)²."""
        cdef index n = min(self.count[c], self.pieces.shape[1] - 1)
        self.pieces[c, n, END], self.pieces[c, n, SEGMENT] = end, -1
        self.pieces[c, n, 1] = value - mw * (slope - bow * mw)
        self.pieces[c, n, 2], self.pieces[c, n, 3] = slope - 2 * bow * mw, bow
        self.count[c] = n + 1

    cdef void put_segment(self, index c, double end, index s) noexcept:
        if not (self.count[c] and self.pieces[c, self.count[c] - 1, SEGMENT] == s):
            self.put(c, end, 0, 0, 0, 0)
        self.pieces[c, self.count[c] - 1, END], self.pieces[c, self.count[c] - 1, SEGMENT] = end, s

    cdef int merge(self, double mw, double high) except -1:
        """Cut every curve's pieces at all their ends."""
        cdef index c, k, n, s, place, slots = self.table.exponentials
        cdef double end
        self.at[:] = 0
        while True:
            if self.segments == self.drawn.shape[0]:
                self.drawn = np.concatenate((self.drawn, np.zeros_like(self.drawn)))
            end = high
            for c in range(self.first_curve, self.curves):
                while (self.at[c] + 1 < self.count[c]
                       and self.pieces[c, self.at[c], END] <= mw + NARROWEST):
                    self.at[c] += 1
                n, place = self.at[c], 1 + slots + c * (4 + slots)
                end = min(end, self.pieces[c, n, END]) if n + 1 < self.count[c] else end
                s = <index>self.pieces[c, n, SEGMENT]
                for k in range(4 + slots if s >= 0 else 3):
                    self.drawn[self.segments, place + k] = (
                        self.table.terms[c, s, k] if s >= 0 else self.pieces[c, n, 1 + k])
                for k in range(slots if s >= 0 else 0):
                    if self.table.terms[c, s, 4 + k] != 0:
                        self.drawn[self.segments, 1 + k] = self.table.rates[s, k]
            self.drawn[self.segments, 0] = mw = end
            self.segments += 1
            if not mw < high - NARROWEST:
                return 0
