# A pool of convex piecewise-linear functions of output. Each operation writes to slot f.

cimport cython
from libc.math cimport INFINITY

from ecdcore.base.lanes cimport INDEX, clamp, empty, index, zeros

cdef double NARROWEST = 1e-9  # MW; ranges that miss by less still meet


@cython.final
cdef class Convex:
    def __cinit__(self, index slots, index points):
        self.mw, self.slope = empty((slots, points)), empty((slots, points))
        self.value, self.count = zeros(slots), zeros(slots, INDEX)

    cdef void hull(self, index f, const double[::1] mw, index first, const double[::1] values,
                   index count) noexcept nogil:
        """The greatest convex function under these points."""
        cdef double slope, width, before
        cdef index k, top = 0
        self.mw[f, 0], self.value[f] = mw[first], values[0]
        for k in range(1, count):
            width = mw[first + k] - mw[first + k - 1]
            slope = (values[k] - values[k - 1]) / width
            while top and slope <= self.slope[f, top - 1]:
                top -= 1
                before = self.mw[f, top + 1] - self.mw[f, top]
                slope = (slope * width + self.slope[f, top] * before) / (width + before)
                width += before
            self.slope[f, top] = slope
            top += 1
            self.mw[f, top] = mw[first + k]
        self.count[f] = top + 1

    cdef double least(self, index f, double ceiling) noexcept nogil:
        cdef double mw = self.mw[f, 0], value = self.value[f], end
        cdef index k = 0, last = self.count[f] - 1
        if last < 0 or mw > ceiling + NARROWEST:
            return INFINITY
        while k < last and self.slope[f, k] < 0 and mw < ceiling:
            end = min(self.mw[f, k + 1], ceiling)
            value += self.slope[f, k] * (end - mw)
            mw, k = end, k + 1
        self.best_mw = mw
        return value

    cdef void copy(self, index f, index source) noexcept nogil:
        cdef index k
        for k in range(self.count[source]):
            self.mw[f, k], self.slope[f, k] = self.mw[source, k], self.slope[source, k]
        self.count[f], self.value[f] = self.count[source], self.value[source]

    cdef void flat(self, index f, double low, double high, double value) noexcept nogil:
        self.mw[f, 0], self.mw[f, 1], self.slope[f, 0] = low, high, 0
        self.count[f], self.value[f] = 2, value

    cdef void add_hinge(self, index f, double knot, double slope) noexcept nogil:
        """Add max(0, slope·(P − knot))."""
        cdef index k = self.count[f] - 1
        self.value[f] += max(0.0, slope * (self.mw[f, 0] - knot))
        if self.mw[f, 0] < knot < self.mw[f, k]:
            while self.mw[f, k] > knot:
                self.mw[f, k + 1], self.slope[f, k + 1] = self.mw[f, k], self.slope[f, k]
                k -= 1
            self.mw[f, k + 1], self.slope[f, k + 1] = knot, self.slope[f, k]
            self.count[f] += 1
        for k in range(self.count[f] - 1):
            if (self.mw[f, k] >= knot) == (slope > 0):
                self.slope[f, k] += slope

    cdef void spread(self, index f, index source, double down, double up) noexcept nogil:
        """The least value from which a ramp reaches each output."""
        cdef index k = 0, last = self.count[source] - 1
        while k < last and self.slope[source, k] < 0:
            self.mw[f, k], self.slope[f, k] = self.mw[source, k] - down, self.slope[source, k]
            k += 1
        self.best_mw = self.mw[source, k]
        self.mw[f, k], self.slope[f, k] = self.best_mw - down, 0
        while k <= last:
            self.mw[f, k + 1] = self.mw[source, k] + up
            self.slope[f, k + 1] = self.slope[source, k]
            k += 1
        self.count[f], self.value[f] = last + 2, self.value[source]

    cdef void add(self, index f, index source, Convex pool, index other, double sign,
                  double ceiling) noexcept nogil:
        """source + sign·other, where both are defined and up to the ceiling."""
        cdef index a = 0, b = 0, k = 0
        cdef index last_a = self.count[source] - 1, last_b = pool.count[other] - 1
        cdef double mw = max(self.mw[source, 0], pool.mw[other, 0])
        cdef double top = min(self.mw[source, last_a], pool.mw[other, last_b], ceiling)
        cdef double value = self.value[source] + sign * pool.value[other]
        if mw > top + NARROWEST:
            self.count[f] = 0
            return
        while a < last_a and self.mw[source, a + 1] <= mw:
            value += self.slope[source, a] * (self.mw[source, a + 1] - self.mw[source, a])
            a += 1
        while b < last_b and pool.mw[other, b + 1] <= mw:
            value += sign * pool.slope[other, b] * (pool.mw[other, b + 1] - pool.mw[other, b])
            b += 1
        if a < last_a:
            value += self.slope[source, a] * (mw - self.mw[source, a])
        if b < last_b:
            value += sign * pool.slope[other, b] * (mw - pool.mw[other, b])
        self.value[f], self.mw[f, 0] = value, clamp(
            mw, pool.mw[other, 0], pool.mw[other, last_b])
        while mw < top:
            self.slope[f, k] = self.slope[source, a] + sign * pool.slope[other, b]
            mw = min(self.mw[source, a + 1], pool.mw[other, b + 1], top)
            k += 1
            self.mw[f, k] = mw
            while a < last_a and self.mw[source, a + 1] <= mw:
                a += 1
            while b < last_b and pool.mw[other, b + 1] <= mw:
                b += 1
        self.count[f] = k + 1

    cdef double lowest_point(self, index f) noexcept nogil:
        """`least`, for a difference, which need not be convex."""
        cdef double value = self.value[f], lowest = value
        cdef index k
        for k in range(self.count[f] - 1):
            value += self.slope[f, k] * (self.mw[f, k + 1] - self.mw[f, k])
            lowest = min(lowest, value)
        return lowest if self.count[f] else -INFINITY

    cdef bint is_parallel(self, index f, index other) noexcept nogil:
        cdef index k, last = self.count[f] - 1
        if self.count[other] != last + 1 or self.mw[f, last] != self.mw[other, last]:
            return False
        for k in range(last):
            if self.mw[f, k] != self.mw[other, k] or self.slope[f, k] != self.slope[other, k]:
                return False
        return True
