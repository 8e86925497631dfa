# What a start burns and costs, and the starts that a commitment implies.

cimport cython
from libc.math cimport INFINITY, expm1
from libc.string cimport memcmp

from ecdcore.base.lanes cimport empty, index
from ecdcore.form.model cimport series

from ecdcore.base import tolerances

cdef double TIME_TOLERANCE = tolerances.TIME_TOLERANCE

cdef enum:  # the columns of `figures`; NaN where a unit does not cool, bank or have its own price
    COLD_FUEL, TIME_CONSTANT, BANKING_FUEL, FIXED_COST, FUEL_PRICE

cdef struct Start:
    bint is_banked
    double fuel, cost  # the cost is without the fuel


@cython.final
cdef class StartTable:
    """`steps` has (hours, amount) rows: unit i's costs from `first[2i]`, and then its fuels.

    `column` is each unit's first, or −1 if its starts do not count, and `share` its part that is
    dispatched.
    """

    cdef const double[:, ::1] figures, steps
    cdef const index[::1] first, column
    cdef const double[::1] share

    def __cinit__(self, figures, first, steps, column, share):
        self.figures, self.first, self.steps = figures, first, steps
        self.column, self.share = column, share

    cdef inline double step_at(self, index table, double hours) noexcept:
        cdef index k = self.first[table]
        if k == self.first[table + 1]:
            return 0
        while k + 1 < self.first[table + 1] and hours >= self.steps[k + 1, 0] - TIME_TOLERANCE:
            k += 1
        return self.steps[k, 1]

    cdef Start start(self, index i, double hours) noexcept:
        cdef double cooling = self.figures[i, <index>COLD_FUEL]
        cdef double banking = self.figures[i, <index>BANKING_FUEL] * hours
        cdef double cost = self.figures[i, <index>FIXED_COST] + self.step_at(2 * i, hours)
        if self.first[2 * i + 1] < self.first[2 * i + 2]:
            cooling = self.step_at(2 * i + 1, hours)
        elif self.figures[i, <index>TIME_CONSTANT] > 0:
            cooling *= -expm1(-hours / self.figures[i, <index>TIME_CONSTANT])
        if banking < (cooling if cooling == cooling else INFINITY):
            return Start(True, banking, cost)
        return Start(False, cooling if cooling == cooling else 0, cost)

    def after(self, index unit, const double[::1] hours):
        """A row of MBtu, and a row of the other cost."""
        result = empty((2, hours.shape[0]))
        cdef double[:, ::1] table = result
        cdef Start start
        cdef index k
        for k in range(hours.shape[0]):
            start = self.start(unit, hours[k])
            table[0, k], table[1, k] = start.fuel, start.cost
        return result

    def starts(self, periods, hours_off):
        """In order of time: (unit, period, hours off, whether it was banked, MBtu, cost)."""
        cdef list found = []
        self.find(periods, hours_off, found)
        return found

    def total_cost(self, periods, hours_off):
        return self.find(periods, hours_off, None)

    cdef double find(self, periods, hours_off, list found) except? -1:
        cdef const unsigned char[:, ::1] on = periods.on
        cdef const double[:, ::1] fuel_price = periods.fuel_price
        cdef const double[::1] hours = periods.hours
        cdef double[::1] off_since = -hours_off
        cdef double price, cost, total = 0, now = 0
        cdef Start start
        cdef index t, i, c
        for t in range(on.shape[0]):
            if t == 0 or memcmp(&on[t, 0], &on[t - 1, 0], on.shape[1]):
                for i in range(self.column.shape[0]):
                    c = self.column[i]
                    if c < 0 or on[t, c] == (on[t - 1, c] if t else off_since[i] == 0):
                        continue
                    if not on[t, c]:
                        off_since[i] = now
                        continue
                    start = self.start(i, now - off_since[i])
                    price = self.figures[i, <index>FUEL_PRICE]
                    price = price if price == price else series(fuel_price, t, c)
                    cost = self.share[i] * (start.fuel * price + start.cost)
                    total += cost
                    if found is not None:
                        found.append((i, t, now - off_since[i], start.is_banked,
                                      self.share[i] * start.fuel, cost))
            now += hours[t]
        return total
