# Loops over one period's few cells, whose length changes from call to call.
#
# A compiler's own vector loop would spend longer choosing among its remainders than working. These
# go by whole vectors and mask the last, so they touch up to LANES − 1 items past the end.

from ecdcore.base.lanes cimport LANES, Lanes, fill, index, lane_sum, zeros


cdef inline object padded(index rows, index count):
    """Arrays of zeros that these loops may be given."""
    return zeros((rows, count + LANES))


cdef inline double short_dot(const double[::1] a, index a_first, const double[::1] b,
                             index b_first, index count) noexcept nogil:
    cdef Lanes sums
    cdef double product
    cdef index k, i = 0
    fill(&sums, 0)
    while i < count:
        for k in range(LANES):
            product = a[a_first + i + k] * b[b_first + i + k]
            sums.at[k] += product if k < count - i else 0
        i += LANES
    return lane_sum(&sums)


cdef inline void short_add(double[::1] a, index a_first, double factor, const double[::1] b,
                           index b_first, index count) noexcept nogil:
    cdef Lanes result
    cdef double product
    cdef index k, i = 0
    while i < count:
        for k in range(LANES):
            product = factor * b[b_first + i + k]
            result.at[k] = a[a_first + i + k] + (product if k < count - i else 0)
        for k in range(LANES):
            a[a_first + i + k] = result.at[k]
        i += LANES


cdef inline void short_product(double[::1] a, index a_first, double factor, const double[::1] b,
                               index b_first, const double[::1] c, index c_first,
                               index count) noexcept nogil:
    """a = factor·b·c."""
    cdef Lanes result
    cdef double product, old
    cdef index k, i = 0
    while i < count:
        for k in range(LANES):
            product, old = factor * b[b_first + i + k] * c[c_first + i + k], a[a_first + i + k]
            result.at[k] = product if k < count - i else old
        for k in range(LANES):
            a[a_first + i + k] = result.at[k]
        i += LANES


cdef inline void short_copy(double[::1] a, const double[::1] b, index b_first,
                            index count) noexcept nogil:
    cdef Lanes result
    cdef double new, old
    cdef index k, i = 0
    while i < count:
        for k in range(LANES):
            new, old = b[b_first + i + k], a[i + k]
            result.at[k] = new if k < count - i else old
        for k in range(LANES):
            a[i + k] = result.at[k]
        i += LANES


cdef inline void short_clear(double[::1] a, index first, index count) noexcept nogil:
    cdef Lanes result
    cdef double old
    cdef index k, i = 0
    while i < count:
        for k in range(LANES):
            old = a[first + i + k]
            result.at[k] = 0 if k < count - i else old
        for k in range(LANES):
            a[first + i + k] = result.at[k]
        i += LANES


cdef inline void sum_into(double[::1] totals, const index[::1] places, const double[::1] values,
                          index first, index stop) noexcept nogil:
    """One flat loop, since a loop for each place would be mispredicted."""
    cdef index n
    for n in range(first, stop):
        totals[places[n]] += values[n]
