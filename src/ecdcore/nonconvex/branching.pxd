# Best-first branch and bound on the outputs of one balance in one period.

cimport cython

from ecdcore.base.deadline cimport Deadline
from ecdcore.base.lanes cimport index
from ecdcore.nonconvex.balance cimport Balance
from ecdcore.nonconvex.parts cimport Parts

cdef struct Node:
    index parent, is_upper  # which side of its parent's split it is
    index column  # to split next
    double split, bound, price


@cython.final
cdef class Branching:
    cdef Parts whole, parts
    cdef Balance balance
    cdef double[:, ::1] memory
    cdef index[::1] heap, identical_to  # the second is −1 until needed
    cdef index nodes, waiting
    cdef double[::1] low, high, held_low, held_high  # wanted; what `parts` is clipped to
    cdef double absolute, relative  # how near is near enough
    # What `search` finds.
    cdef double value, bound
    cdef double[::1] output

    cdef void search(self, double known, double guess, double work,
                     Deadline deadline) noexcept nogil
    cdef inline double cutoff(self) noexcept nogil
    cdef void visit(self, index parent, bint is_upper, double guess) noexcept nogil
    cdef void load(self, index parent, bint is_upper) noexcept nogil
    cdef void find_identical(self, index i) noexcept nogil
    cdef bint are_identical(self, index i, index j) noexcept nogil
    cdef bint grow(self, Deadline deadline) noexcept with gil
    cdef inline bint precedes(self, index a, index b) noexcept nogil
    cdef void push(self, index node) noexcept nogil
    cdef index pop(self) noexcept nogil

    cdef inline Node* node(self, index n) noexcept nogil:
        return <Node*>&self.memory[n, 0]
