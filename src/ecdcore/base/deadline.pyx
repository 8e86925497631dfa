# Iteration limit, time limit and Ctrl-C for kernels that run without the GIL.

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY

cdef extern from *:
    """
    #ifdef _WIN32
    #define WIN32_LEAN_AND_MEAN
    #include <windows.h>
    static double ecd_seconds(void) {
        LARGE_INTEGER ticks, frequency;
        QueryPerformanceCounter(&ticks);
        QueryPerformanceFrequency(&frequency);
        return (double)ticks.QuadPart / (double)frequency.QuadPart;
    }
    #else
    #include <time.h>
    static double ecd_seconds(void) {
        struct timespec now;
        clock_gettime(CLOCK_MONOTONIC, &now);
        return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
    }
    #endif
    """
    double seconds "ecd_seconds"() noexcept nogil

# Taking the GIL back beside a busy thread can cost 5 ms, so signals are polled rarely.
cdef double SIGNAL_INTERVAL = 0.1


@cython.final
cdef class Deadline:
    """The budget of one solve, shared by all the kernels that it calls."""

    def __cinit__(self, double time_limit, long long max_iterations):
        self.began = seconds()
        self.deadline, self.next_poll = self.began + time_limit, self.began + SIGNAL_INTERVAL
        self.max_iterations = max_iterations

    cdef bint spent(self) noexcept nogil:
        """Count one more iteration; true if there is no budget for it."""
        # A solve of one sweep is over too soon to be worth reading the clock for.
        cdef double now = seconds() if self.iterations or self.deadline < INFINITY else 0
        if now > self.next_poll:
            self.next_poll = now + SIGNAL_INTERVAL
            with gil:
                try:
                    PyErr_CheckSignals()
                except BaseException as error:
                    self.fail(error)
        if now > self.deadline or self.iterations >= self.max_iterations:
            self.expired = True
        if not self.expired:
            self.iterations += 1
        return self.expired

    def is_spent(self):
        """`spent`, for a loop in Python."""
        return self.spent()

    def elapsed(self):
        return seconds() - self.began

    def stop(self):
        self.expired = True

    cdef void fail(self, object error) noexcept:
        self.error = error
        self.expired = True

    cpdef int reraise(self) except -1:
        if self.error is not None:
            error, self.error = self.error, None
            raise error
        return 0
