# The convex relaxation of one balance in one period.

cimport cython

from ecdcore.base.lanes cimport index
from ecdcore.nonconvex.parts cimport Parts, Point


@cython.final
cdef class Balance:
    cdef Parts parts
    cdef index[::1] members, moving
    cdef index count
    cdef double[:, ::1] memory
    cdef double demand, size  # MW; a typical cost of serving it
    # What `relax` and `fill` find.
    cdef double bound, price, share, split
    cdef double[::1] output
    cdef index straddler

    cdef bint relax(self, double guess, double cutoff) noexcept nogil
    cdef double fill(self) noexcept nogil

    cdef inline Point* end(self, index side, index i) noexcept nogil:
        """Column i's answer to the bracket's lower price (0), its upper (1), or a trial (2)."""
        return <Point*>&self.memory[3 * i + side, 0]
