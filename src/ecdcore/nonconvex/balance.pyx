# The convex relaxation of one balance in one period.
#
# For any λ, Σ min(cost − λ·P) + λ·demand is a lower bound. The best λ is bracketed by two
# dispatches, one short and one over, and each trial is the slope of the chord between them. A mix
# of the two meets the demand with at most one column, the *straddler*, between two of its optima.

cimport cython
from libc.math cimport INFINITY, fabs

from ecdcore.base.lanes cimport INDEX, clamp, empty, index, zeros
from ecdcore.nonconvex.parts cimport Parts, Point

cdef double SLACK = 3e-7  # MW by which the ranges may miss the demand; wider than a jump's band
cdef double EXACT = 1e-10  # MW


@cython.final
cdef class Balance:
    def __cinit__(self, Parts parts):
        cdef index columns = parts.table.columns + 1
        self.parts, self.output = parts, zeros(columns)
        self.members, self.moving = empty((2, columns), INDEX)
        self.memory = empty((3 * columns, (sizeof(Point) + 7) // 8))

    cdef bint relax(self, double guess, double cutoff) noexcept nogil:
        """Set `bound` and `price`. False if nothing here can cost less than `cutoff`."""
        cdef double least = 0, cost = 0, width = 0, rise = 0, price = guess, need, mw, more
        cdef double prices[2]
        cdef index n, i, turn, side, moving = 0, kept
        cdef bint is_smooth
        self.bound, self.price = INFINITY, guess
        for n in range(self.count):
            i = self.members[n]
            if self.parts.stop[i] == self.parts.first[i]:
                return False
            self.end(0, i)[0] = self.parts.start_of(self.parts.first[i])
            self.end(1, i)[0] = self.parts.end_of(self.parts.stop[i] - 1)
            least, cost = least + self.end(0, i).mw, cost + self.end(0, i).value
            width += self.end(1, i).mw - self.end(0, i).mw
            rise += self.end(1, i).value - self.end(0, i).value
            self.moving[n] = i
        if not -SLACK <= self.demand - least <= width + SLACK:
            return False
        # From here on, `cost` is the short dispatch's, and MW and rises are counted from it.
        need, moving, self.bound = clamp(self.demand - least, 0, width), self.count, -INFINITY
        prices[0], prices[1] = -INFINITY, INFINITY
        for turn in range(200):
            if need <= EXACT or width - need <= EXACT:
                self.share = need > EXACT
                self.bound = cost + self.share * rise
                return self.bound < cutoff
            mw = more = 0
            for n in range(moving):
                i = self.moving[n]
                self.end(2, i)[0] = self.parts.best(self.end(0, i).part, self.end(1, i).part, price)
                mw += self.end(2, i).mw - self.end(0, i).mw
                more += self.end(2, i).value - self.end(0, i).value
            if cost + more + price * (need - mw) > self.bound:
                self.bound, self.price = cost + more + price * (need - mw), price
            if self.bound >= cutoff:
                return False
            side, kept, is_smooth, width, rise = mw > need, 0, True, 0, 0
            prices[side] = price
            if not side:
                need, cost = need - mw, cost + more
            for n in range(moving):
                i = self.moving[n]
                self.end(side, i)[0] = self.end(2, i)[0]
                if self.end(1, i).mw > self.end(0, i).mw:
                    width += self.end(1, i).mw - self.end(0, i).mw
                    rise += self.end(1, i).value - self.end(0, i).value
                    is_smooth &= self.parts.is_smooth(self.end(0, i), self.end(1, i))
                    self.moving[kept] = i
                    kept += 1
                else:
                    self.end(1, i)[0] = self.end(0, i)[0]
            moving, self.share = kept, min(need / width, 1) if width > 0 else 0
            if cost + self.share * rise - self.bound <= 1e-14 * (fabs(cost) + self.size):
                break
            price = rise / width if width > 0 else price
            # Where the supply is smooth, the secant is exact for quadratics and the chord halves.
            if is_smooth and turn % 3 < 2 and prices[1] - prices[0] < INFINITY:
                price = prices[0] + self.share * (prices[1] - prices[0])
        return True

    cdef double fill(self) noexcept nogil:
        """Set `output`, the straddler or −1, and where to split its range.

        Returns the true cost, which is infinite if the straddler is in a zone. Earlier columns jump
        first, which keeps identical units in order.
        """
        cdef double cost = 0, left = 0, width, mw
        cdef index n, i, p
        cdef Point* low
        cdef Point* high
        for n in range(self.count):
            low, high = self.end(0, self.members[n]), self.end(1, self.members[n])
            if not self.parts.is_smooth(low, high):
                left += self.share * (high.mw - low.mw)
        self.straddler = -1
        for n in range(self.count):
            i = self.members[n]
            low, high = self.end(0, i), self.end(1, i)
            width = high.mw - low.mw
            if self.parts.is_smooth(low, high):
                mw = min(low.mw + self.share * width, high.mw)
            elif left <= EXACT or left >= width - EXACT:
                mw, left = (high.mw, left - width) if left > EXACT else (low.mw, left)
            else:
                mw, left, self.straddler = low.mw + left, 0, i
            self.output[i] = mw
            if mw == low.mw or mw == high.mw:
                cost += low.value if mw == low.mw else high.value
                continue
            p = self.parts.holding(i, mw)
            cost += self.parts.value(p, mw) if p >= 0 else INFINITY
            if i == self.straddler:
                self.split = self.parts.nearest_break(p, low.part, high.part, mw) if p >= 0 else mw
                self.split = self.split if low.mw < self.split < high.mw else mw
        self.parts.work += 4 * self.count
        return cost
