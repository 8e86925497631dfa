# A problem with straight curves as a linear program, whose rows are stored as they are brought in.

cimport cython

from ecdcore.base.lanes cimport index
from ecdcore.form.model cimport Model
from ecdcore.form.period_sums cimport PeriodSums


@cython.final
cdef class Program:
    cdef Model model
    cdef object problem
    cdef index slices, groups, sides, rows, entries
    # Slices, period by period. A period's last group has the columns that are in no balance.
    cdef index[::1] first_slice, group, column, segment  # column: −1 where the load gives way
    cdef index[::1] member, first_member  # the columns, by their group's place in a period
    cdef index[:, ::1] cell_slice  # (period, column): its first slice
    cdef double[::1] origin, width, cost, used, least
    cdef double[:, ::1] output
    cdef double constant
    cdef PeriodSums sums
    # Rows: Σ value·used ≤ bound, scaled to a largest value of 1. `activity` is that sum.
    cdef index[::1] first_entry, label
    cdef double[::1] bound, penalty, tolerance, scale, activity, price
    # Entries, by row and then by group. Each slice's are also chained, from `last_entry` back.
    cdef index[::1] entry_slice, entry_row, earlier_entry, last_entry
    cdef double[::1] value

    cdef int allot(self, index slices) except -1
    cdef int close_slices(self, index count) except -1
    cdef void restart(self) noexcept
    cdef int cut_slices(self) except -1
    cdef index cut_cell(self, index t, index i, index g, index k) noexcept
    cdef index add_give(self, index g, index k, double penalty, double reach) noexcept
    cdef int make_room(self, index entries) except -1
    cdef void close_row(self, index label, double overrun, double penalty,
                        double tolerance) noexcept
    cdef void write_output(self) noexcept nogil

    cdef inline bint is_balance(self, index g) noexcept nogil:
        return g % self.sides < self.sides - 1

    cdef inline index period_slice(self, index t) noexcept nogil:
        return self.first_slice[t * self.sides]

    cdef inline void put(self, index k, double value) noexcept:
        if value != 0:
            self.entry_slice[self.entries], self.value[self.entries] = k, value
            self.entries += 1

    cdef inline void put_cell(self, index t, index i, double value) noexcept:
        cdef index k = self.cell_slice[t, i], stop = self.period_slice(t + 1)
        while k < stop and self.column[k] == i:
            self.put(k, value)
            k += 1

    cdef inline void shift(self, index k, double change) noexcept nogil:
        cdef index e = self.last_entry[k]
        self.used[k] += change
        while e >= 0:
            self.activity[self.entry_row[e]] += change * self.value[e]
            e = self.earlier_entry[e]
