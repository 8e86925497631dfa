# What every kernel shares: constants, the vector lane type, allocation and dot products.

cimport cython

import numpy as np

empty = np.empty
zeros = np.zeros
INDEX = np.dtype(np.intp)


@cython.final
cdef class LaneRows:
    """Rows of lanes that start on a cache line: a vector that straddles two takes twice as long."""

    def __cinit__(self, index count):
        self.memory = empty((count + 1) * LANES)
        self.offset = (-<size_t>&self.memory[0]) % sizeof(Lanes) // sizeof(double)
