# Which slices and rows are basic, and the moves that keep the balances and binding rows met.
#
# Each group has one *key* slice, which takes up whatever its balance needs, so the balances are
# never rows. Each binding row holds one more slice between its ends. A slice's *reduced column* is
# its entries less its key's, and the working basis is those of the held slices in the binding rows.

cimport cython
from libc.math cimport fabs

import numpy as np

from ecdcore.base.lanes cimport INDEX, clear, empty, index, zeros
from ecdcore.simplex.inverse cimport Inverse
from ecdcore.simplex.program cimport Program


@cython.final
cdef class Basis:
    def __cinit__(self, Program program):
        self.program, self.place = program, empty(program.slices + 1, INDEX)
        self.key, self.held = empty((2, program.groups), INDEX)
        self.restart()

    cdef int restart(self) except -1:
        cdef index k
        for k in range(self.place.shape[0]):
            self.place[k] = LOOSE
        self.key[:], self.held[:], self.inverse = -1, 0, Inverse()
        self.row_place, self.slice_at, self.row_at = zeros((3, 0), INDEX)
        return 0

    cdef int make_room(self) except -1:
        """For the program's rows as they now stand."""
        if self.row_place.shape[0] > self.program.rows:
            return 0
        more = np.full(self.program.rows + 1 - self.row_place.shape[0], LOOSE, INDEX)
        self.row_place = np.concatenate((self.row_place, more))
        self.slice_at = np.concatenate((self.slice_at, more))
        self.row_at = np.concatenate((self.row_at, more))
        return 0

    cdef void restore(self) noexcept nogil:
        """Move the held slices so that every binding row is at its bound."""
        cdef double miss
        cdef index p, r, row
        cdef bint moved = False
        for r in range(self.inverse.size):
            row = self.row_at[r]
            miss = self.program.bound[row] - self.program.activity[row]
            if fabs(miss) > 0.01 * self.program.tolerance[row]:
                if not moved:
                    clear(self.inverse.by_slice, 0, self.inverse.size)
                self.inverse.add_column_of(r, miss)
                moved = True
        for p in range(self.inverse.size if moved else 0):
            if self.inverse.by_slice[p] != 0:
                self.move(self.slice_at[p], self.inverse.by_slice[p])

    cdef void demote_key(self, index g) noexcept nogil:
        """Change the key's place with that of a held slice of its group."""
        cdef index p, r, chosen = -1, old = self.key[g]
        clear(self.inverse.by_row, 0, self.inverse.size)
        for p in range(self.inverse.size):
            if self.program.group[self.slice_at[p]] == g:
                self.inverse.add_row_of(p, -1)
                chosen = p
        for r in range(self.inverse.size):
            self.inverse.table[r, chosen] = self.inverse.by_row[r]
        self.key[g] = self.slice_at[chosen]
        self.place[self.key[g]], self.place[old], self.slice_at[chosen] = KEY, chosen, old

    cdef void find_column(self, index k) noexcept nogil:
        """Set `by_slice` to the inverse × slice k's reduced column."""
        cdef index key = self.key[self.program.group[k]]
        clear(self.inverse.by_slice, 0, self.inverse.size)
        self.add_entries(k, 1)
        if key >= 0:
            self.add_entries(key, -1)

    cdef void add_entries(self, index k, double sign) noexcept nogil:
        cdef index r, e = self.program.last_entry[k]
        while e >= 0:
            r = self.row_place[self.program.entry_row[e]]
            if r >= 0:
                self.inverse.add_column_of(r, sign * self.program.value[e])
            e = self.program.earlier_entry[e]

    cdef void seat(self, index k, index p) noexcept nogil:
        self.place[k], self.slice_at[p] = p, k
        self.held[self.program.group[k]] += 1

    cdef void vacate(self, index p, index r) noexcept nogil:
        """After `Inverse.drop_pair`."""
        cdef index last = self.inverse.size
        if p != last:
            self.slice_at[p] = self.slice_at[last]
            self.place[self.slice_at[p]] = p
        if r != last:
            self.row_at[r] = self.row_at[last]
            self.row_place[self.row_at[r]] = r
