# The floor against which the benchmarks set the kernels' times.

from libc.math cimport fabs, sqrt

from ecdcore.base.lanes cimport clamp, index


def bare_pass(const double[:, ::1] units, const double[::1] lam, double[:, ::1] output,
              index repeats):
    """Each cubic unit's output at each λ, and nothing else: a square root and a division.

    A row of `units` is b, c, d, p_min and p_max. `output` is shaped (unit, period).
    """
    cdef double b, c, d, low, high, rise
    cdef index i, t
    with nogil:
        for _ in range(repeats):
            for i in range(units.shape[0]):
                b, c, d = units[i, 0], units[i, 1], 3 * units[i, 2]
                low, high = units[i, 3], units[i, 4]
                for t in range(lam.shape[0]):
                    rise = fabs(lam[t] - b)
                    output[i, t] = clamp(rise / (c + sqrt(c * c + d * rise)), low, high)
