# One curve of each column, cut into convex and concave parts, with its zones left out.
#
# At any price, a column's best output is the end of a part or the one stationary point of a convex
# part. Parts are found by halving until bounds on the second derivative settle its sign.

cimport cython
from libc.math cimport INFINITY, M_PI, asin, exp, fabs, sin

import numpy as np

from ecdcore.base.lanes cimport INDEX, clamp, empty, index
from ecdcore.form.curves cimport CurveTable

cdef double ROUNDING = 1e-13  # of a value: what taking a sliver for concave may hide


@cython.final
cdef class Parts:
    """After the fleet's columns comes one more, whose two parts are the caller's to fill."""

    def __cinit__(self, fleet, CurveTable table, index curve):
        self.table, self.curve, self.is_exact = table, curve, True
        self.first_zone, self.zones = fleet.shapes.first_zone, fleet.shapes.zones
        cdef index i, count = 0, each = 2 + 3 * table.exponentials
        self.first = empty(table.columns + 2, INDEX)
        for i in range(table.columns):
            self.first[i] = count
            count += each * (table.first[i + 1] - table.first[i]
                             + self.first_zone[i + 1] - self.first_zone[i])
        self.first[table.columns], self.first[table.columns + 1] = count, count + 2
        self.stop = np.array(self.first)
        self.memory = empty((count + 2, (sizeof(Part) + 7) // 8))

    cdef void cut(self, index i, double low, double high) noexcept nogil:
        cdef index z, p
        cdef Part* part
        cdef Part* before
        self.stop[i] = self.first[i]
        for z in range(self.first_zone[i], self.first_zone[i + 1]):
            self.cut_stretch(i, low, min(self.zones[z, 0], high))
            low = max(low, self.zones[z, 1])
        self.cut_stretch(i, low, high)
        for p in range(self.first[i], self.stop[i]):
            part = self.at(p)
            part.first, part.last = self.value(p, part.start), self.value(p, part.end)
            part.first_slope, part.last_slope = self.slope(p, part.start), self.slope(p, part.end)
            if part.run >= 0 and p > self.first[i]:
                before = self.at(p - 1)
                if before.run >= 0 and before.end == part.start and (
                        before.last_slope - part.first_slope <= 1e-10 * fabs(part.first_slope)):
                    part.run = before.run

    cdef void cut_stretch(self, index i, double low, double high) noexcept nogil:
        cdef index s = self.table.segment_at(i, low)
        cdef double end, size
        while low <= high:
            end = min(self.table.end[s], high)
            if low == end or not self.split_hump(i, s, low, end):
                size = fabs(self.table.value(self.curve, s, low)) + fabs(
                    self.table.value(self.curve, s, end))
                self.split(i, s, low, end, ROUNDING * size)
            if end == high:
                break
            low, s = end, s + 1

    cdef bint split_hump(self, index i, index s, double low, double high) noexcept nogil:
        """A quadratic with one ripple is concave in the middle of its hump. False for any other."""
        cdef double rate, sine, edge, first, last
        cdef index e, ripple = -1
        for e in range(self.table.exponentials):
            if self.table.terms[self.curve, s, 4 + e] != 0:
                if ripple >= 0 or not self.table.is_ripple(s, e):
                    return False
                ripple = e
        if ripple < 0 or self.table.terms[self.curve, s, 3] != 0:
            return False
        rate = self.table.rates[s, ripple]
        sine = 2 * self.table.terms[self.curve, s, 2] / (
            self.table.terms[self.curve, s, 4 + ripple] * rate * rate)
        if not (0 < sine < 1 and self.table.terms[self.curve, s, 2] > 0):
            return False
        edge = asin(sine) / rate
        first = clamp(self.table.origins[s, ripple] + edge, low, high)
        last = clamp(self.table.origins[s, ripple] + M_PI / rate - edge, low, high)
        if low < first:
            self.append(i, s, low, first, True)
        if first < last:
            self.append(i, s, first, last, False)
        if last < high:
            self.append(i, s, last, high, True)
        return True

    cdef void split(self, index i, index s, double low, double high, double error) noexcept nogil:
        cdef double least, most, middle = 0.5 * (low + high), width = high - low
        self.bend_range(s, low, high, &least, &most)
        if least >= 0 or width == 0:
            self.append(i, s, low, high, True)
        elif not most * width * width > 8 * error or width < 1e-7 * (1 + fabs(middle)):
            self.append(i, s, low, high, False)
        else:
            self.split(i, s, low, middle, error)
            self.split(i, s, middle, high, error)

    cdef void append(self, index i, index s, double low, double high,
                     bint is_convex) noexcept nogil:
        cdef index p = self.stop[i]
        cdef Part* part
        if p > self.first[i]:
            part = self.at(p - 1)
            if part.segment == s and part.end == low and (part.run >= 0) == is_convex:
                part.end = high
                return
        if p == self.first[i + 1]:
            self.is_exact = False
            return
        part = self.at(p)
        part.start, part.end, part.segment, part.run = low, high, s, p if is_convex else -1
        self.stop[i] += 1

    cdef void bend_range(self, index s, double low, double high, double* least,
                         double* most) noexcept nogil:
        """Bounds on the second derivative, term by term."""
        cdef double c = 2 * self.table.terms[self.curve, s, 2]
        cdef double d = 6 * self.table.terms[self.curve, s, 3], size, rate, a, b
        cdef index e
        least[0], most[0] = c + min(d * low, d * high), c + max(d * low, d * high)
        for e in range(self.table.exponentials):
            rate = self.table.rates[s, e]
            size = self.table.terms[self.curve, s, 4 + e] * rate * rate
            if size == 0:
                continue
            self.work += 6
            if self.table.is_ripple(s, e):
                a = rate * (low - self.table.origins[s, e])
                b = rate * (high - self.table.origins[s, e])
                if a < 0.5 * M_PI < b:
                    a, b = min(a, M_PI - b), 0.5 * M_PI
                a, b = -sin(a), -sin(b)
            else:
                a, b = exp(rate * low), exp(rate * high)
            least[0] += min(size * a, size * b)
            most[0] += max(size * a, size * b)

    cdef void clip(self, Parts whole, index i, double low, double high) noexcept nogil:
        """Take what lies in this range of another's parts."""
        cdef index p, n = self.first[i]
        cdef Part* part
        for p in range(whole.first[i], whole.stop[i]):
            part = whole.at(p)
            if part.end < low or part.start > high:
                continue
            # A part that only touches the range adds nothing to a neighbour that holds the point.
            if part.end == low and p + 1 < whole.stop[i] and whole.at(p + 1).start == low:
                continue
            if part.start == high and n > self.first[i] and self.at(n - 1).end == high:
                break
            self.at(n)[0] = part[0]
            part = self.at(n)
            if part.start < low:
                part.start, part.first = low, whole.value(p, low)
                part.first_slope = whole.slope(p, low)
            if part.end > high:
                part.end, part.last = high, whole.value(p, high)
                part.last_slope = whole.slope(p, high)
            n += 1
        self.stop[i] = n
        self.work += whole.stop[i] - whole.first[i]

    cdef double value(self, index p, double mw) noexcept nogil:
        if self.at(p).segment < 0:
            return mw * self.at(p).first_slope
        return self.table.value(self.curve, self.at(p).segment, mw)

    cdef double slope(self, index p, double mw) noexcept nogil:
        if self.at(p).segment < 0:
            return self.at(p).first_slope
        return self.table.slope(self.curve, self.at(p).segment, mw)

    cdef index holding(self, index i, double mw) noexcept nogil:
        """The part that an output lies on; −1 if it is in a zone."""
        cdef index p
        for p in range(self.first[i], self.stop[i]):
            if mw <= self.at(p).end:
                return p if mw >= self.at(p).start else -1
        return -1

    cdef Point best(self, index first, index last, double slope) noexcept nogil:
        """Where value − slope × MW is least, on these parts and those between."""
        cdef Point chosen = self.start_of(first), point
        cdef double least = INFINITY, net
        cdef Part* part
        cdef index p
        for p in range(first, last + 1):
            part = self.at(p)
            if part.run < 0:
                point = (self.start_of(p) if part.last - part.first >= slope * (
                    part.end - part.start) else self.end_of(p))
            elif slope <= part.first_slope:
                point = self.start_of(p)
            elif slope >= part.last_slope:
                point = self.end_of(p)
            else:
                point.mw, point.part = self.stationary(p, slope), p
                point.value = self.value(p, point.mw)
            net = point.value - slope * point.mw
            if net < least or (net == least and part.run >= 0 and point.mw == chosen.mw):
                chosen, least = point, net
        self.work += 2 + last - first
        return chosen

    cdef double stationary(self, index p, double slope) noexcept nogil:
        """By Newton's method inside a bracket. The first guess is exact for a quadratic."""
        cdef Part* part = self.at(p)
        cdef double low = part.start, high = part.end, miss, step, bend
        cdef double mw = low + (high - low) * (slope - part.first_slope) / (
            part.last_slope - part.first_slope)
        for _ in range(60):
            miss = self.slope(p, mw) - slope
            self.work += 2 + 8 * self.table.exponentials
            if fabs(miss) <= 1e-13 * (fabs(slope) + part.last_slope - part.first_slope):
                break
            low, high = (low, mw) if miss > 0 else (mw, high)
            bend = self.table.bend(self.curve, part.segment, mw)
            step = mw - miss / bend if bend > 0 else INFINITY
            if fabs(step - mw) < 1e-8:
                return clamp(step, low, high)
            mw = step if low < step < high else 0.5 * (low + high)
        return clamp(mw, part.start, part.end)

    cdef double nearest_break(self, index p, index first, index last, double mw) noexcept nogil:
        """Where to split a range that holds parts `first` to `last`, for an output on part p:
        at the nearer end of its convex run, or else at the output itself."""
        cdef index run = self.at(p).run, below = p, above = p
        cdef double lower = -INFINITY, upper = INFINITY
        if run < 0:
            return mw
        while below > first and self.at(below - 1).run == run:
            below -= 1
        while above < last and self.at(above + 1).run == run:
            above += 1
        if below > first:
            lower = 0.5 * (self.at(below - 1).end + self.at(below).start)
        if above < last:
            upper = 0.5 * (self.at(above).end + self.at(above + 1).start)
        return lower if mw - lower < upper - mw else upper if upper < INFINITY else mw

    cdef bint is_rippled(self, index s) noexcept nogil:
        cdef index e
        for e in range(self.table.exponentials):
            if self.table.is_ripple(s, e) and self.table.terms[self.curve, s, 4 + e] != 0:
                return True
        return False
