# The reserve that a dispatch holds and the flows that it causes.

cimport cython

import numpy as np

from ecdcore.base.lanes cimport empty, index, zeros


@cython.final
cdef class Headroom:
    def __cinit__(self, problem):
        periods, reserves, ramps = problem.periods, problem.reserves, problem.ramps
        if reserves is None:
            return
        self.cap, self.is_up, self.count = reserves.cap, reserves.is_up, len(reserves.cap)
        self.p_min, self.p_max = periods.p_min, periods.p_max
        self.any_shares = reserves.shared_hours is not None and ramps is not None
        if self.any_shares:
            self.shared_hours, self.hours = reserves.shared_hours, periods.hours
            self.up, self.down, self.initial = ramps.up, ramps.down, ramps.initial
            self.linked, self.ceiling = periods.linked, periods.shared_ceiling
            self.has_ceiling = periods.shared_ceiling is not None


def reserve_held(problem, const double[:, ::1] output):
    """MW, shaped (period, reserve)."""
    cdef Headroom headroom = Headroom(problem)
    cdef const unsigned char[:, ::1] on = problem.periods.on
    result = empty((output.shape[0], headroom.count))
    cdef double[:, ::1] held = result
    cdef double room, total
    cdef index t, i, j
    for t in range(output.shape[0]):
        for j in range(headroom.count):
            total = 0
            for i in range(output.shape[1]):
                if on[t, i]:
                    room = headroom.own_part(j, t, i, output[t, i])
                    if t and headroom.shares(j):
                        room += headroom.earlier_part(j, t, i, output[t - 1, i])
                    total += max(room, 0)
            held[t, j] = total
    return result


def weighted_sums(const double[:, ::1] output, const double[:, ::1] factors):
    """output·factorsᵀ. A BLAS would start threads, and its bits depend on the machine."""
    result = zeros((output.shape[0], factors.shape[0]))
    cdef double[:, ::1] sums = result
    cdef double mw, other
    cdef index t, i, j, beside, last = factors.shape[0] - 1
    if output.shape[0] < 4:  # too few to pay for turning the table over
        for t in range(output.shape[0]):
            for j in range((last + 2) // 2):  # two at once, so that the additions overlap
                mw, other, beside = 0, 0, last - j
                for i in range(output.shape[1]):
                    mw += output[t, i] * factors[j, i]
                    other += output[t, i] * factors[beside, i]
                sums[t, j], sums[t, beside] = mw, other
        return result
    cdef const double[:, ::1] by_column = np.ascontiguousarray(np.transpose(factors))
    with nogil:
        for t in range(output.shape[0]):
            for i in range(output.shape[1]):
                mw = output[t, i]
                if mw != 0:
                    for j in range(by_column.shape[1]):
                        sums[t, j] += mw * by_column[i, j]
    return result
