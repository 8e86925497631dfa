# Where every curve is straight and a block has one set of prices, no search is needed: sort the
# segments once, and load them cheapest first.

cimport cython

from ecdcore.base.lanes cimport Lanes, index
from ecdcore.dispatch.blocks cimport Blocks
from ecdcore.dispatch.lambda_search cimport Search


@cython.final
cdef class MeritOrder:
    cdef Blocks blocks
    cdef index[::1] order, spare
    cdef double[::1] slope, sorted_at  # by segment; the families' prices
    cdef bint is_sorted, is_usable

    cdef inline index first_segment(self, index balance) noexcept nogil
    cdef bint prepare(self, index block) noexcept nogil
    cdef bint are_one_line(self, index s, index other) noexcept nogil
    cdef inline bint precedes(self, index s, index other) noexcept nogil
    cdef void merge_sort(self, index first, index stop) noexcept nogil
    cdef Lanes find_lambda(self, index block, index balance, const Search* search) noexcept nogil
    cdef void load(self, index block, index balance, Search* search) noexcept nogil
    cdef void total(self, index block) noexcept nogil
