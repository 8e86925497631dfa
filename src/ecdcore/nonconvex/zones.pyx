# What zones leave of the tracks' ranges. `form/records.pxd` says what a track is.

cimport cython
from libc.math cimport INFINITY

from ecdcore.base.lanes cimport empty, index, zeros

cdef double ROUNDING = 1e-9  # MW


@cython.final
cdef class Zones:
    """Arrays are shaped (period, track), and ramps are in MW an hour."""

    cdef const index[::1] first
    cdef const double[:, ::1] zones
    cdef const double[::1] hours, up, down
    cdef const unsigned char[:, ::1] on, linked

    def __cinit__(self, shapes, hours, on, linked, up, down):
        self.first, self.zones = shapes.first_zone, shapes.zones
        self.hours, self.on, self.linked, self.up, self.down = hours, on, linked, up, down

    def tighten(self, double[:, ::1] low, double[:, ::1] high, index first, index stop):
        """Narrow these tracks' ranges until each edge is a path that keeps the ramps and zones.

        Return None, or a (period, track) that has nothing left.
        """
        cdef index i, t
        cdef bint changed
        cdef int trimmed
        for i in range(first, stop):
            changed = True
            while changed:
                changed = False
                for t in range(self.on.shape[0]):
                    if t and self.linked[t, i]:
                        low[t, i] = max(low[t, i], low[t - 1, i] - self.down[i] * self.hours[t])
                        high[t, i] = min(high[t, i], high[t - 1, i] + self.up[i] * self.hours[t])
                    if self.on[t, i] and self.trim(i, &low[t, i], &high[t, i]) < 0:
                        return t, i
                for t in range(self.on.shape[0] - 1, 0, -1):
                    if self.linked[t, i]:
                        low[t - 1, i] = max(low[t - 1, i], low[t, i] - self.up[i] * self.hours[t])
                        high[t - 1, i] = min(high[t - 1, i],
                                             high[t, i] + self.down[i] * self.hours[t])
                        trimmed = self.trim(i, &low[t - 1, i], &high[t - 1, i])
                        if trimmed < 0:
                            return t - 1, i
                        changed |= trimmed
        return None

    cdef int trim(self, index i, double* low, double* high) noexcept nogil:
        """1 if a zone took something from the range, and −1 if nothing is left."""
        cdef double start, end
        cdef index z
        cdef int trimmed = 0
        for z in range(self.first[i], self.first[i + 1]):
            start, end = self.zones[z, 0], self.zones[z, 1]
            if start < low[0] < end:
                trimmed |= low[0] > start + ROUNDING
                low[0] = end if low[0] > start + ROUNDING else start
            if start < high[0] < end:
                trimmed |= high[0] < end - ROUNDING
                high[0] = start if high[0] < end - ROUNDING else end
        if low[0] > high[0] + ROUNDING:
            return -1
        high[0] = max(high[0], low[0])
        return trimmed

    def sides(self, const double[:, ::1] output):
        """The ends of the stretch between zones that is nearest each output, and the MW to it."""
        shape = (output.shape[0], output.shape[1])
        arrays = empty(shape), empty(shape), zeros(shape)
        cdef double[:, ::1] low = arrays[0], high = arrays[1], depth = arrays[2]
        cdef index t, i, z
        for t in range(output.shape[0]):
            for i in range(output.shape[1]):
                low[t, i], high[t, i] = -INFINITY, INFINITY
                for z in range(self.first[i], self.first[i + 1] if self.on[t, i] else 0):
                    if 2 * output[t, i] <= self.zones[z, 0] + self.zones[z, 1]:
                        high[t, i] = self.zones[z, 0]
                        break
                    low[t, i] = self.zones[z, 1]
                depth[t, i] = max(low[t, i] - output[t, i], output[t, i] - high[t, i], 0)
        return arrays

    def widen(self, double[:, ::1] low, double[:, ::1] high):
        """Move each end that lies in a zone outwards, to that zone's edge."""
        cdef index t, i, z
        for t in range(low.shape[0]):
            for i in range(low.shape[1]):
                for z in range(self.first[i], self.first[i + 1]):
                    if self.zones[z, 0] < low[t, i] < self.zones[z, 1]:
                        low[t, i] = self.zones[z, 0]
                    if self.zones[z, 0] < high[t, i] < self.zones[z, 1]:
                        high[t, i] = self.zones[z, 1]
