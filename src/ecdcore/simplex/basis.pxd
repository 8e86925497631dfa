# Which slices and rows are basic, and the moves that keep the balances and binding rows met.

cimport cython

from ecdcore.base.lanes cimport index
from ecdcore.simplex.inverse cimport Inverse
from ecdcore.simplex.program cimport Program

cdef enum:  # what `place` holds for a slice, and `row_place` for a row, that has no place
    LOOSE = -1
    KEY = -2


@cython.final
cdef class Basis:
    cdef Program program
    cdef Inverse inverse
    cdef index[::1] key, held  # by group: its key slice or −1; how many more of it are basic
    cdef index[::1] place, row_place  # in the inverse
    cdef index[::1] slice_at, row_at

    cdef int restart(self) except -1
    cdef int make_room(self) except -1
    cdef void restore(self) noexcept nogil
    cdef void demote_key(self, index g) noexcept nogil
    cdef void find_column(self, index k) noexcept nogil
    cdef void add_entries(self, index k, double sign) noexcept nogil
    cdef void seat(self, index k, index p) noexcept nogil
    cdef void vacate(self, index p, index r) noexcept nogil

    cdef inline void move(self, index k, double change) noexcept nogil:
        """The key slice of its group makes up for it."""
        cdef index key = self.key[self.program.group[k]]
        self.program.shift(k, change)
        if key >= 0:
            self.program.shift(key, -change)
