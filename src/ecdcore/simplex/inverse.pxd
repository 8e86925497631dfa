# The inverse of the working basis: the binding rows against the slices that they hold in place.

cimport cython

from ecdcore.base.lanes cimport index


@cython.final
cdef class Inverse:
    cdef double[:, ::1] table  # (binding row, basic slice), by their places
    cdef double[::1] by_slice, by_row  # a column of the inverse, and a row of it
    cdef index[::1] touched
    cdef index size

    cdef int grow(self) except -1
    cdef void add_row_of(self, index p, double times) noexcept nogil
    cdef void add_column_of(self, index r, double times) noexcept nogil
    cdef void subtract_product(self, double times) noexcept nogil
    cdef void swap_slice(self, index p) noexcept nogil
    cdef void swap_row(self, index r) noexcept nogil
    cdef void add_pair(self, double pivot) noexcept nogil
    cdef void drop_pair(self, index p, index r) noexcept nogil
