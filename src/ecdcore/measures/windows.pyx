# What a table of amounts puts into each of a limit's windows.

from ecdcore.base.lanes cimport dot, empty, index


def add_windows(double[:, ::1] totals, index part, windows, index limit, amounts,
                const double[::1] weights, const unsigned char[:, ::1] excluded):
    """Add to `totals[w, part]` for each window w of this limit. `amounts` is (period, column)."""
    cdef const index[:] owner = windows.limit, start = windows.start, stop = windows.stop
    cdef const double[:, :] edges = windows.edges
    cdef const double[::1] flat = amounts.ravel()
    cdef index t, i, w, columns = weights.shape[0], periods = flat.shape[0] // columns
    cdef double[::1] running = empty(periods + 1)
    cdef double each
    running[0] = 0
    for t in range(periods):
        if excluded is None:
            each = dot(flat, t * columns, weights, 0, columns)
        else:
            each = 0
            for i in range(columns):
                each += 0 if excluded[t, i] else flat[t * columns + i] * weights[i]
        running[t + 1] = running[t] + each
    for w in range(owner.shape[0]):
        if owner[w] == limit and stop[w] > start[w]:
            totals[w, part] += running[stop[w]] - running[start[w]] - (
                (1 - edges[w, 0]) * (running[start[w] + 1] - running[start[w]])
                + (1 - edges[w, 1]) * (running[stop[w]] - running[stop[w] - 1]))
