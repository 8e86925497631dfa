# The inverse of the working basis: the binding rows against the slices that they hold in place.
#
# It is kept as a dense table, but rows that share no period leave it mostly zeros, and every update
# skips those. Each takes `by_slice` = inverse × the entering column, and `by_row` = the leaving
# row × inverse.

cimport cython
from libc.math cimport fabs

import numpy as np

from ecdcore.base.lanes cimport INDEX, empty, index, zeros

cdef double CANCELLED = 1e-13  # what is left when an entry cancels


@cython.final
cdef class Inverse:
    def __cinit__(self):
        self.table = zeros((0, 0))
        self.grow()

    cdef int grow(self) except -1:
        cdef index capacity = 2 * self.table.shape[0] + 72  # no power of 2, for the cache's sake
        table = empty((capacity, capacity))
        table[:self.size, :self.size] = np.asarray(self.table)[:self.size, :self.size]
        self.table, self.touched = table, empty(capacity, INDEX)
        self.by_slice, self.by_row = zeros((2, capacity))
        return 0

    cdef void add_row_of(self, index p, double times) noexcept nogil:
        cdef index r
        for r in range(self.size):
            self.by_row[r] += times * self.table[r, p]

    cdef void add_column_of(self, index r, double times) noexcept nogil:
        cdef double* column = &self.by_slice[0]
        cdef const double* source = &self.table[r, 0]
        cdef index p
        for p in range(self.size):
            column[p] += times * source[p]

    cdef void subtract_product(self, double times) noexcept nogil:
        cdef double* row
        cdef const double* column = &self.by_slice[0]
        cdef double factor, value
        cdef index r, p, n, count = 0
        for p in range(self.size):
            self.touched[count] = p
            count += column[p] != 0
        for r in range(self.size):
            factor, row = times * self.by_row[r], &self.table[r, 0]
            if factor != 0 and 4 * count > self.size:  # then vectors beat skipping
                for p in range(self.size):
                    value = row[p] - factor * column[p]
                    row[p] = value if fabs(value) > CANCELLED * fabs(row[p]) else 0
                continue
            for n in range(count if factor != 0 else 0):
                p = self.touched[n]
                value = row[p] - factor * column[p]
                row[p] = value if fabs(value) > CANCELLED * fabs(row[p]) else 0

    cdef void swap_slice(self, index p) noexcept nogil:
        """The entering slice takes place p, whose row of the inverse `by_row` is."""
        cdef double inverse = 1 / self.by_slice[p]
        cdef index r
        self.subtract_product(inverse)
        for r in range(self.size):
            self.table[r, p] = self.by_row[r] * inverse

    cdef void swap_row(self, index r) noexcept nogil:
        """The new row takes place r, whose column of the inverse `by_slice` is."""
        cdef double inverse = 1 / self.by_row[r]
        cdef index p
        self.subtract_product(inverse)
        for p in range(self.size):
            self.table[r, p] = self.by_slice[p] * inverse

    cdef void add_pair(self, double pivot) noexcept nogil:
        cdef index n, last = self.size
        self.subtract_product(-1 / pivot)
        for n in range(last):
            self.table[last, n] = -self.by_slice[n] / pivot
            self.table[n, last] = -self.by_row[n] / pivot
        self.table[last, last] = 1 / pivot
        self.size += 1

    cdef void drop_pair(self, index p, index r) noexcept nogil:
        """The last slice and the last row move into the places that these leave."""
        cdef index n, last = self.size - 1
        self.subtract_product(1 / self.by_slice[p])
        for n in range(self.size):
            self.table[n, p] = self.table[n, last]
        for n in range(last):
            self.table[r, n] = self.table[last, n]
        self.size = last
