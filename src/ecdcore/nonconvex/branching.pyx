# Best-first branch and bound on the outputs of one balance in one period.
#
# A node is its parent with one side of a split. Until a dispatch is known the newest node goes
# first. Identical columns are kept in falling order, so that no order of them is searched twice.

cimport cython
from libc.math cimport INFINITY, NAN, fabs

import numpy as np

from ecdcore.base.deadline cimport Deadline
from ecdcore.base.lanes cimport INDEX, empty, index, zeros
from ecdcore.nonconvex.balance cimport Balance
from ecdcore.nonconvex.parts cimport Part, Parts

cdef index MOST_NODES = 1 << 21  # 112 MB


@cython.final
cdef class Branching:
    def __cinit__(self, Parts whole, Parts parts):
        cdef index columns = whole.table.columns + 1
        self.whole, self.parts, self.balance = whole, parts, Balance(parts)
        self.low, self.high, self.held_low, self.held_high, self.output = zeros((5, columns))
        self.memory = empty((128, (sizeof(Node) + 7) // 8))
        self.heap, self.identical_to = empty(128, INDEX), empty(columns, INDEX)

    cdef void search(self, double known, double guess, double work,
                     Deadline deadline) noexcept nogil:
        """For a dispatch that costs less than `known`. If none is found, `value` stays at that and
        `output` is the relaxation's. `bound` holds however soon the search ends."""
        cdef index n, node, visits = 0, first_dive = 8 * self.balance.count
        cdef bint is_diving
        for n in range(self.balance.count):
            self.identical_to[self.balance.members[n]] = -1
            self.held_low[self.balance.members[n]] = NAN
        self.value, self.bound, self.nodes, self.waiting = known, INFINITY, 0, 0
        work += self.parts.work
        self.visit(-1, False, guess)
        while self.waiting:
            is_diving, visits = self.value == INFINITY, visits + 1
            if not (is_diving and visits < first_dive) and (
                    self.parts.work > work or deadline.expired
                    or (visits & 31 == 0 and deadline.spent())):
                break
            if self.node(self.heap[0]).bound >= self.cutoff():
                break
            if self.nodes + 2 > self.heap.shape[0] and not self.grow(deadline):
                break
            node = self.pop()
            self.visit(node, False, self.node(node).price)
            self.visit(node, True, self.node(node).price)
            if is_diving and self.value < INFINITY:
                visits, self.waiting = self.waiting, 0
                for n in range(visits):
                    self.push(self.heap[n])
        for n in range(self.waiting):
            self.bound = min(self.bound, self.node(self.heap[n]).bound)
        self.bound = min(self.bound, self.value) if self.whole.is_exact else -INFINITY

    cdef inline double cutoff(self) noexcept nogil:
        if self.value == INFINITY:
            return INFINITY
        return self.value - max(
            self.absolute, self.relative * max(fabs(self.value), 1e-3 * self.balance.size))

    cdef void visit(self, index parent, bint is_upper, double guess) noexcept nogil:
        cdef double value
        cdef index n
        self.load(parent, is_upper)
        if self.balance.relax(guess, self.cutoff()):
            value = self.balance.fill()
            for n in range(self.balance.count if value < self.value or parent < 0 else 0):
                self.output[self.balance.members[n]] = self.balance.output[self.balance.members[n]]
            self.value = min(self.value, value)
            if self.balance.straddler >= 0 and self.balance.bound < self.cutoff():
                self.node(self.nodes)[0] = Node(
                    parent, is_upper, self.balance.straddler, self.balance.split,
                    self.balance.bound, self.balance.price)
                self.find_identical(self.balance.straddler)
                self.push(self.nodes)
                self.nodes += 1
                return
        self.bound = min(self.bound, self.balance.bound)

    cdef void load(self, index parent, bint is_upper) noexcept nogil:
        cdef index n, i, column
        cdef Node* node
        for n in range(self.balance.count):
            i = self.balance.members[n]
            self.low[i], self.high[i] = -INFINITY, INFINITY
        while parent >= 0:
            node = self.node(parent)
            column = node.column
            for n in range(self.balance.count):
                i = self.balance.members[n]
                if self.identical_to[i] != self.identical_to[column]:
                    continue
                if is_upper and i <= column:
                    self.low[i] = max(self.low[i], node.split)
                elif not is_upper and i >= column:
                    self.high[i] = min(self.high[i], node.split)
            self.parts.work += 0.25 * self.balance.count
            parent, is_upper = node.parent, node.is_upper
        for n in range(self.balance.count):
            i = self.balance.members[n]
            if self.low[i] != self.held_low[i] or self.high[i] != self.held_high[i]:
                self.held_low[i], self.held_high[i] = self.low[i], self.high[i]
                self.parts.clip(self.whole, i, self.low[i], self.high[i])
                if self.low[i] > self.high[i]:
                    self.parts.stop[i] = self.parts.first[i]

    cdef void find_identical(self, index i) noexcept nogil:
        cdef index n, j
        for n in range(self.balance.count if self.identical_to[i] < 0 else 0):
            j = self.balance.members[n]
            if j == i or (self.identical_to[j] < 0 and self.are_identical(i, j)):
                self.identical_to[j] = i

    cdef bint are_identical(self, index i, index j) noexcept nogil:
        """Their curves differ by a constant at most."""
        cdef index n, k, count = self.whole.stop[i] - self.whole.first[i]
        cdef double offset
        cdef Part* a
        cdef Part* b
        if count != self.whole.stop[j] - self.whole.first[j]:
            return False
        offset = self.whole.at(self.whole.first[i]).first - self.whole.at(self.whole.first[j]).first
        for n in range(count):
            a, b = self.whole.at(self.whole.first[i] + n), self.whole.at(self.whole.first[j] + n)
            if (a.start != b.start or a.end != b.end or a.first_slope != b.first_slope
                    or min(a.segment, b.segment) < 0
                    or fabs(a.first - b.first - offset) > 1e-14 * (fabs(a.first) + fabs(offset))):
                return False
            for k in range(1, self.whole.table.terms.shape[2]):
                if self.whole.table.terms[0, a.segment, k] != self.whole.table.terms[
                        0, b.segment, k]:
                    return False
            for k in range(self.whole.table.exponentials):
                if self.whole.table.terms[0, a.segment, 4 + k] != 0 and (
                        self.whole.table.rates[a.segment, k] != self.whole.table.rates[b.segment, k]
                        or self.whole.table.origins[a.segment, k]
                        != self.whole.table.origins[b.segment, k]):
                    return False
        return True

    cdef bint grow(self, Deadline deadline) noexcept with gil:
        if self.heap.shape[0] >= MOST_NODES:
            return False
        try:
            memory, heap = np.tile(self.memory, (4, 1)), np.tile(self.heap, 4)
            self.memory, self.heap = memory, heap
        except MemoryError:
            return False
        except BaseException as error:  # Ctrl-C is raised in whatever Python code runs next
            deadline.fail(error)
            return False
        return True

    cdef inline bint precedes(self, index a, index b) noexcept nogil:
        if self.value == INFINITY or self.node(a).bound == self.node(b).bound:
            return a > b
        return self.node(a).bound < self.node(b).bound

    cdef void push(self, index node) noexcept nogil:
        cdef index n = self.waiting
        while n and self.precedes(node, self.heap[(n - 1) >> 1]):
            self.heap[n] = self.heap[(n - 1) >> 1]
            n = (n - 1) >> 1
        self.heap[n] = node
        self.waiting += 1

    cdef index pop(self) noexcept nogil:
        cdef index top = self.heap[0], n = 0, child = 1
        self.waiting -= 1
        cdef index last = self.heap[self.waiting]
        while child < self.waiting:
            if child + 1 < self.waiting and self.precedes(self.heap[child + 1], self.heap[child]):
                child += 1
            if not self.precedes(self.heap[child], last):
                break
            self.heap[n] = self.heap[child]
            n, child = child, 2 * child + 1
        self.heap[n] = last
        return top
