# The Newton step of the shadow-price search: a small quadratic program over a box.

cimport cython
from libc.math cimport fabs

from ecdcore.base.lanes cimport INDEX, add_scaled, clamp, dot, empty, index


@cython.final
cdef class BoundedNewton:
    """Maximise gradient·d − d·H·d/2 for lower ≤ d ≤ upper, by block principal pivoting."""

    def __cinit__(self, index capacity):
        self.hessian = empty(capacity * capacity)
        self.factor = empty(capacity * capacity)
        self.gradient, self.lower, self.upper, self.step, self.work = empty((5, capacity))
        self.side, self.free = empty((2, capacity), INDEX)

    cdef void solve(self, index size) noexcept nogil:
        cdef index i, changes, attempt
        cdef double pushed
        for i in range(size):
            self.side[i] = 0
        for attempt in range(40):
            self.solve_free(size)
            changes = 0
            for i in range(size):
                if self.side[i] == 0:
                    self.side[i] = (self.step[i] > self.upper[i]) - (self.step[i] < self.lower[i])
                    changes += self.side[i] != 0
                elif attempt < 20:  # after that, only fix variables, so that it cannot cycle
                    pushed = self.gradient[i] - dot(self.hessian, i * size, self.step, 0, size)
                    if pushed * self.side[i] < -1e-9 * fabs(self.gradient[i]):
                        self.side[i] = 0
                        changes += 1
            if changes == 0:
                break
        for i in range(size):
            self.step[i] = clamp(self.step[i], self.lower[i], self.upper[i])

    cdef void solve_free(self, index size) noexcept nogil:
        cdef index i, j, count = 0
        cdef double ratio
        for i in range(size):
            self.step[i] = (self.lower[i] if self.side[i] < 0
                            else self.upper[i] if self.side[i] > 0 else 0)
            if self.side[i] == 0:
                self.free[count] = i
                count += 1
        for i in range(count):
            self.work[i] = self.gradient[self.free[i]] - dot(
                self.hessian, self.free[i] * size, self.step, 0, size)
            for j in range(i, count):
                self.factor[i * count + j] = self.hessian[self.free[i] * size + self.free[j]]
        # Elimination skips zeros: windows that do not overlap cost nothing.
        for i in range(count):
            self.factor[i * count + i] = max(
                self.factor[i * count + i], 1e-12 * self.hessian[self.free[i] * (size + 1)])
            for j in range(i + 1, count):
                if self.factor[i * count + j] != 0:
                    ratio = self.factor[i * count + j] / self.factor[i * count + i]
                    add_scaled(self.factor, j * count + j, -ratio, self.factor, i * count + j,
                               count - j)
                    self.work[j] -= ratio * self.work[i]
        for i in range(count - 1, -1, -1):
            self.work[i] = (self.work[i] - dot(self.factor, i * count + i + 1, self.work, i + 1,
                                               count - i - 1)) / self.factor[i * count + i]
            self.step[self.free[i]] = self.work[i]
