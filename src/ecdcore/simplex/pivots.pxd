# The pivots of the dual simplex method.

cimport cython

from ecdcore.base.deadline cimport Deadline
from ecdcore.base.lanes cimport index
from ecdcore.simplex.basis cimport Basis
from ecdcore.simplex.inverse cimport Inverse
from ecdcore.simplex.program cimport Program

cdef enum:
    PAUSED = -2  # an ending


@cython.final
cdef class Pivots:
    cdef Program program
    cdef Basis basis
    cdef Inverse inverse
    cdef double[::1] reduced, pivot_row, need  # `pivot_row`: how each slice moves what is breached
    cdef double[::1] away  # 1 for an empty slice, −1 for a full one, 0 for a basic one
    cdef double[::1] ratio, least  # the price at which each slice would enter, and each run's least
    cdef double[::1] key_entry
    cdef index[::1] runs, groups
    cdef unsigned char[::1] is_touched
    cdef index touched, count, most
    cdef double work, pause  # slices weighed so far, and how many before `settle` is to pause
    cdef double pivot  # the pivot_row of the slice that last entered

    cdef int restart(self) except -1
    cdef void start_group(self, index g, double guess, double perturbation, double need) noexcept
    cdef void serve(self, index g, double need) noexcept nogil
    cdef int estimate_prices(self, Deadline deadline, index sweeps) except -1
    cdef int settle(self, Deadline deadline, index first_label) except -1
    cdef int repair_all(self, Deadline deadline, index first_label) noexcept nogil
    cdef int repair_held(self) noexcept nogil
    cdef int repair_keys(self) noexcept nogil
    cdef int repair_slice(self, index k) noexcept nogil
    cdef int repair_row(self, index row, bint binds) noexcept nogil
    cdef void release_row(self, index r) noexcept nogil
    cdef inline void touch(self, index k, double value) noexcept nogil
    cdef inline void touch_row(self, index row, double times) noexcept nogil
    cdef bint raise_price(self, double gap, double most, bint has_rows, index* entering,
                          index* released, double* step) noexcept nogil
    cdef index list_candidates(self, double limit) noexcept nogil
    cdef inline void sift(self, index n, index count) noexcept nogil
    cdef inline void flip(self, index k) noexcept nogil
    cdef void take_step(self, double step, bint has_rows) noexcept nogil
    cdef double priced_cost(self, index k) noexcept nogil
