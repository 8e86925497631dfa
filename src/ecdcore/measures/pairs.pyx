# Screen a great many sums of the form: one value, plus a fixed share of another.

from libc.math cimport fabs

import numpy as np

from ecdcore.base.lanes cimport INDEX, empty, index


def passing_pairs(const double[:, ::1] values, const double[:, ::1] limits,
                  const double[:, ::1] sources, const double[:, ::1] shares, double tolerance):
    """Each (k, j) for which |values[t, j] + shares[k, j]·sources[t, k]| passes limits[t, j] by more
    than `tolerance` in some period; and by how much, at most. `limits` may have a single row."""
    cdef index t, k, j, count = values.shape[1]
    cdef double[::1] worst_view = empty(count + 1)
    cdef double* worst = &worst_view[0]
    cdef const double* value
    cdef const double* limit
    cdef const double* share
    cdef double source
    pairs, amounts = [], []
    for k in range(shares.shape[0] if count else 0):
        with nogil:
            share = &shares[k, 0]
            for j in range(count):
                worst[j] = 0
            for t in range(values.shape[0]):
                source, value = sources[t, k], &values[t, 0]
                limit = &limits[min(t, limits.shape[0] - 1), 0]
                for j in range(count):
                    worst[j] = max(worst[j], fabs(value[j] + share[j] * source) - limit[j])
        for j in range(count):
            if worst[j] > tolerance:
                pairs.append((k, j))
                amounts.append(worst[j])
    return np.array(pairs, INDEX).reshape(-1, 2), np.array(amounts)
