# Screen a great many sums of the form: one value, plus a fixed share of another.
#
# Most shares are small, and a small one matters only to a value that is already near its limit.

from libc.math cimport fabs

import numpy as np

from ecdcore.base.lanes cimport INDEX, empty, index

cdef double SMALL = 0.01  # a share


cdef class PairScreen:
    """`shares` is shaped (k, j)."""

    cdef const double[:, ::1] shares
    cdef index[::1] first, place  # the large shares, by k
    cdef double[::1] large

    def __cinit__(self, const double[:, ::1] shares):
        cdef index k, j, count = 0
        for k in range(shares.shape[0]):
            for j in range(shares.shape[1]):
                count += fabs(shares[k, j]) > SMALL
        self.shares, self.first = shares, empty(shares.shape[0] + 1, INDEX)
        self.place, self.large = empty(count + 1, INDEX), empty(count + 1)
        count = self.first[0] = 0
        for k in range(shares.shape[0]):
            for j in range(shares.shape[1]):
                self.place[count], self.large[count] = j, shares[k, j]
                count += fabs(shares[k, j]) > SMALL
            self.first[k + 1] = count

    def passing(self, const double[:, ::1] values, const double[:, ::1] limits,
                const double[:, ::1] sources, double tolerance):
        """Each (k, j) for which |values[t, j] + shares[k, j]·sources[t, k]| passes limits[t, j] by
        more than `tolerance` in some period; and by how much, at most. `limits` may be one row."""
        room_array = (np.asarray(limits) - np.abs(values)).min(axis=0)
        cdef const double[::1] room = room_array, reach = np.abs(sources).max(axis=0)
        cdef const index[::1] tightest = room_array.argsort(kind="stable").astype(INDEX)
        cdef index k, j, n, t
        cdef double share, worst
        pairs, amounts = [], []
        for k in range(self.shares.shape[0]):
            for n in range(self.first[k], self.first[k + 1] + tightest.shape[0]):
                if n < self.first[k + 1]:
                    j, share = self.place[n], self.large[n]
                else:
                    j = tightest[n - self.first[k + 1]]
                    if room[j] >= SMALL * reach[k]:
                        break
                    share = self.shares[k, j]
                    if fabs(share) > SMALL:
                        continue
                worst = 0
                for t in range(values.shape[0] if fabs(share) * reach[k] > room[j] else 0):
                    worst = max(worst, fabs(values[t, j] + share * sources[t, k])
                                - limits[min(t, limits.shape[0] - 1), j])
                if worst > tolerance:
                    pairs.append((k, j))
                    amounts.append(worst)
        return np.array(pairs, INDEX).reshape(-1, 2), np.array(amounts)
