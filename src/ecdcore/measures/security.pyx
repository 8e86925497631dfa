# The reserve that a dispatch holds and the flows that it causes.

import numpy as np

from ecdcore.base.lanes cimport clamp, empty, index, zeros
from ecdcore.form.model cimport series


def reserve_held(periods, reserves, const double[:, ::1] output):
    """Each column on line gives the smaller of its room to move and what its ramp allows."""
    cdef const double[:, ::1] cap = reserves.cap, p_min = periods.p_min, p_max = periods.p_max
    cdef const unsigned char[:, ::1] on = periods.on
    cdef const unsigned char[::1] is_up = reserves.is_up
    result = empty((output.shape[0], cap.shape[0]))
    cdef double[:, ::1] held = result
    cdef double room, total
    cdef index t, i, j
    for t in range(output.shape[0]):
        for j in range(cap.shape[0]):
            total = 0
            for i in range(output.shape[1]):
                room = (series(p_max, t, i) - output[t, i] if is_up[j]
                        else output[t, i] - series(p_min, t, i))
                total += clamp(room, 0, cap[j, i]) if on[t, i] else 0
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
