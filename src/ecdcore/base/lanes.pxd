# What every kernel shares: constants, the vector lane type, allocation and dot products.

cimport cython

ctypedef Py_ssize_t index

cdef enum:
    LANES = 8  # periods solved side by side; fixed, so that every build gives the same bits

cdef struct Lanes:
    double at[LANES]

cdef object empty
cdef object zeros
cdef object INDEX


@cython.final
cdef class LaneRows:
    cdef double[::1] memory
    cdef index offset

    cdef inline Lanes* at(self, index row) noexcept nogil:
        return <Lanes*>&self.memory[self.offset + row * LANES]


cdef inline double clamp(double value, double low, double high) noexcept nogil:
    return min(max(value, low), high)


cdef inline void fill(Lanes* lanes, double value) noexcept nogil:
    cdef index k
    for k in range(LANES):
        lanes.at[k] = value


cdef inline void add_lanes(Lanes* total, const Lanes* a) noexcept nogil:
    cdef Lanes result  # apart from `total`, which for all the compiler knows overlaps `a`
    cdef index k
    for k in range(LANES):
        result.at[k] = total.at[k] + a.at[k]
    total[0] = result


cdef inline void add_product(Lanes* total, const Lanes* a, const Lanes* b) noexcept nogil:
    cdef Lanes result
    cdef index k
    for k in range(LANES):
        result.at[k] = total.at[k] + a.at[k] * b.at[k]
    total[0] = result


cdef inline double lane_sum(const Lanes* lanes) noexcept nogil:
    return (((lanes.at[0] + lanes.at[4]) + (lanes.at[1] + lanes.at[5]))
            + ((lanes.at[2] + lanes.at[6]) + (lanes.at[3] + lanes.at[7])))


cdef inline bint any_lane(const Lanes* lanes) noexcept nogil:
    """For lanes that are never negative."""
    return lane_sum(lanes) > 0


cdef inline double dot(const double[::1] a, index a_first, const double[::1] b, index b_first,
                       index count) noexcept nogil:
    # Partial sums, because the compiler may not reorder a single one into vectors.
    cdef Lanes sums
    cdef index chunk, i, k, whole = count // LANES
    cdef double tail = 0
    fill(&sums, 0)
    for chunk in range(whole):
        for k in range(LANES):
            sums.at[k] += a[a_first + chunk * LANES + k] * b[b_first + chunk * LANES + k]
    for i in range(whole * LANES, count):
        tail += a[a_first + i] * b[b_first + i]
    return lane_sum(&sums) + tail


cdef inline void add_scaled(double[::1] a, index a_first, double factor, const double[::1] b,
                            index b_first, index count) noexcept nogil:
    cdef index i
    for i in range(count):
        a[a_first + i] += factor * b[b_first + i]


cdef inline void clear(double[::1] a, index first, index count) noexcept nogil:
    cdef index i
    for i in range(count):
        a[first + i] = 0


cdef inline void copy(double[::1] a, const double[::1] b, index count) noexcept nogil:
    cdef index i
    for i in range(count):
        a[i] = b[i]
