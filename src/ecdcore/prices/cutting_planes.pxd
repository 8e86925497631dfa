# One row's price, where straight segments give the dual corners that Newton's method cannot turn.

from ecdcore.prices.dual cimport Dual

cdef int cut_planes(Dual search) noexcept nogil
