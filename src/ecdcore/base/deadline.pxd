# Iteration limit, time limit and Ctrl-C for kernels that run without the GIL.

cimport cython


@cython.final
cdef class Deadline:
    cdef readonly long long iterations
    cdef readonly bint expired
    cdef long long max_iterations
    cdef double began, deadline, next_poll
    cdef object error

    cdef bint spent(self) noexcept nogil
    cdef void fail(self, object error) noexcept
    cpdef int reraise(self) except -1
