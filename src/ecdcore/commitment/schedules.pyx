# Each unit's cheapest schedule at given prices: a shortest path over its starts and stops.

cimport cython
from libc.math cimport INFINITY

from ecdcore.base.lanes cimport INDEX, empty, index, zeros
from ecdcore.commitment.runs cimport Runs

cdef enum:
    HISTORY = -1  # in place of a stop: it has been off since before the case


@cython.final
cdef class Scheduler:
    """One serves one thread."""

    cdef Runs runs
    cdef index periods, unit, ending
    cdef const index[::1] lags
    cdef const index[:, ::1] first_stop, first_start, duration
    cdef const double[:, ::1] fuel, cost, first_fuel, first_cost, fuel_price
    cdef const double[:, ::1] start_fuel, start_tally, stop_tally
    # By period: the least cost up to a start, and up to a stop; what each is charged there; and
    # the best of the long runs, and of the long rests, that may first end there.
    cdef double[::1] started, stopped, per_fuel, per_start, per_stop, long_run, long_rest
    cdef double[::1] after_start, after_stop, if_on, if_off
    cdef index[::1] start_before, stop_before, long_run_start, long_rest_stop, last_start

    def __cinit__(self, units):
        self.runs, self.periods = Runs(units), len(units.hours)
        self.first_stop, self.first_start = units.rules.first_stop, units.rules.first_start
        (self.lags, self.duration, self.fuel, self.cost, self.first_fuel, self.first_cost,
         self.fuel_price) = units.starts
        self.start_fuel, self.start_tally, self.stop_tally = units.tallies[2:]
        (self.started, self.stopped, self.per_fuel, self.per_start, self.per_stop, self.long_run,
         self.long_rest, self.after_start, self.after_stop, self.if_on,
         self.if_off) = empty((11, self.periods + 1))
        (self.start_before, self.stop_before, self.long_run_start, self.long_rest_stop,
         self.last_start) = zeros((5, self.periods + 1), INDEX)

    def schedule(self, prices, index first, index last, double[::1] values,
                 unsigned char[:, ::1] on, double[:, ::1] output, double[:, ::1] amounts):
        """For these units. The last three start as zeros; `Runs.count` has the amounts' layout.

        A unit that has no schedule gets an infinite value.
        """
        cdef index i
        self.runs.take(prices)
        with nogil:
            for i in range(first, last):
                values[i] = self.forward(i)
                if values[i] < INFINITY:
                    self.trace(on, output, amounts)

    def regrets(self, prices, index first, index last, double[:, ::1] result):
        """The least cost with the unit on in each period, less the least with it off."""
        cdef index i, t
        self.runs.take(prices)
        with nogil:
            for i in range(first, last):
                self.forward(i)
                self.backward()
                for t in range(self.periods):
                    result[i, t] = self.if_on[t] - self.if_off[t]

    cdef void prepare(self, index i) noexcept nogil:
        cdef index t, j, periods = self.periods
        cdef double price
        self.unit, self.last_start[periods], self.per_stop[periods] = i, periods, 0
        self.runs.prepare(i)
        for t in range(periods - 1, -1, -1):
            self.last_start[t] = self.last_start[t + 1] if self.runs.may_rest[i, t] else t
            self.per_fuel[t] = self.runs.cost_weight * self.fuel_price[i, t]
            self.per_start[t] = 0
            self.per_stop[t] = 0 if self.runs.stopping is None else self.runs.stopping[i, t]
            for j in range(self.start_fuel.shape[0]):
                price = self.runs.tally_price[t, j] * self.runs.counted[j, i, t]
                self.per_fuel[t] += price * self.start_fuel[j, i]
                self.per_start[t] += price * self.start_tally[j, i]
                self.per_stop[t] += price * self.stop_tally[j, i]
            if not self.runs.may_rest[i, t]:
                self.per_stop[t] = INFINITY
        for t in range(periods + 1):
            self.started[t] = self.stopped[t] = self.long_run[t] = self.long_rest[t] = INFINITY

    cdef inline index place(self, index stop, index start) noexcept nogil:
        return self.duration[start, min(start - stop, self.lags[self.unit]) - 1]

    cdef inline double start_cost(self, index stop, index start) noexcept nogil:
        cdef index i = self.unit, at
        if stop == HISTORY:
            return (self.per_start[start] + self.per_fuel[start] * self.first_fuel[i, start]
                    + self.runs.cost_weight * self.first_cost[i, start])
        at = self.place(stop, start)
        return (self.per_start[start] + self.per_fuel[start] * self.fuel[i, at]
                + self.runs.cost_weight * self.cost[i, at])

    cdef inline void offer_start(self, index stop, index start, double before) noexcept nogil:
        cdef double value = before + self.start_cost(stop, start)
        if value < self.started[start]:
            self.started[start], self.stop_before[start] = value, stop

    cdef inline void offer_stop(self, index start, index stop, double value) noexcept nogil:
        value += self.per_stop[stop]
        if value < self.stopped[stop]:
            self.stopped[stop], self.start_before[stop] = value, start

    cdef double forward(self, index i) noexcept nogil:
        cdef index t, stop, far, run_start = 0, rest_stop = 0, periods = self.periods
        cdef double value, run = INFINITY, rest = INFINITY, best = INFINITY
        cdef bint was_on = self.runs.was_on[i]
        self.prepare(i)
        if was_on:
            self.started[0], self.stop_before[0] = 0, HISTORY
            self.offer_stop(0, 0, 0)
        elif self.last_start[0] == periods:
            best, self.ending = 0, HISTORY
        for t in range(periods + 1):
            if run < INFINITY and t > self.runs.last_stop[run_start]:
                run = INFINITY
            if self.long_run[t] < run:
                run, run_start = self.long_run[t], self.long_run_start[t]
            if run < INFINITY:
                self.offer_stop(run_start, t, run + self.runs.closing[t])
            if self.last_start[t] == periods and self.stopped[t] < best:
                best, self.ending = self.stopped[t], t
            if t == periods:
                break
            far = max(self.first_start[i, t], t + self.lags[i])
            if far <= self.last_start[t] and self.stopped[t] < self.long_rest[far]:
                self.long_rest[far], self.long_rest_stop[far] = self.stopped[t], t
            if t > self.last_start[rest_stop]:
                rest = INFINITY
            if self.long_rest[t] < rest:
                rest, rest_stop = self.long_rest[t], self.long_rest_stop[t]
            if not self.runs.may_start(t):
                continue
            if not was_on and t <= self.last_start[0]:
                self.offer_start(HISTORY, t, 0)
            if rest < INFINITY:
                self.offer_start(rest_stop, t, rest)
            for stop in range(max(t - self.lags[i] + 1, 0), t):
                if self.first_start[i, stop] <= t <= self.last_start[stop]:
                    self.offer_start(stop, t, self.stopped[stop])
            far = t + self.runs.head_length[t] + 1
            for stop in range(self.first_stop[i, t], far):
                self.offer_stop(t, stop, self.started[t] + self.runs.cost(t, stop))
            far, value = max(far, self.first_stop[i, t]), self.started[t] + self.runs.offset[t]
            if far <= self.runs.last_stop[t] and value < self.long_run[far]:
                self.long_run[far], self.long_run_start[far] = value, t
        return best

    cdef void trace(self, unsigned char[:, ::1] on, double[:, ::1] output,
                    double[:, ::1] amounts) noexcept nogil:
        cdef index t, j, start, stop = self.ending, i = self.unit
        cdef double fuel, cost
        while stop != HISTORY:
            start = self.start_before[stop]
            for j in range(self.start_fuel.shape[0] if stop < self.periods else 0):
                amounts[stop, 1 + j] += self.runs.counted[j, i, stop] * self.stop_tally[j, i]
            if stop > start:
                self.runs.dispatch(start, stop, output, amounts)
            for t in range(start, stop):
                on[i, t] = True
            if start == 0 and self.runs.was_on[i]:
                break
            stop = self.stop_before[start]
            if stop == HISTORY:
                fuel, cost = self.first_fuel[i, start], self.first_cost[i, start]
            else:
                t = self.place(stop, start)
                fuel, cost = self.fuel[i, t], self.cost[i, t]
            amounts[start, 0] += cost + fuel * self.fuel_price[i, start]
            for j in range(self.start_fuel.shape[0]):
                amounts[start, 1 + j] += self.runs.counted[j, i, start] * (
                    self.start_tally[j, i] + fuel * self.start_fuel[j, i])

    cdef double rest_from(self, index stop, double before) noexcept nogil:
        """The least that can follow a stop. Each rest is noted in `if_off`."""
        cdef index start, first = max(stop, 0), periods = self.periods
        cdef index earliest = 0 if stop == HISTORY else self.first_start[self.unit, stop]
        cdef double least = INFINITY
        for start in range(self.last_start[first], first - 1, -1):
            if start == periods:
                least = 0
            elif start >= earliest and self.after_start[start] < INFINITY:
                least = min(least, self.start_cost(stop, start) + self.after_start[start])
            if start > first:
                self.if_off[start - 1] = min(self.if_off[start - 1], before + least)
        return least

    cdef void backward(self) noexcept nogil:
        cdef index t, stop, periods = self.periods
        cdef double least
        for t in range(periods + 1):
            self.if_on[t] = self.if_off[t] = self.after_start[t] = self.after_stop[t] = INFINITY
        self.after_stop[periods] = 0
        for t in range(periods - 1, -1, -1):
            if self.runs.may_start(t):
                least = INFINITY
                for stop in range(self.runs.last_stop[t], t, -1):
                    if stop >= self.first_stop[self.unit, t]:
                        least = min(least, self.runs.cost(t, stop) + self.after_stop[stop])
                    self.if_on[stop - 1] = min(self.if_on[stop - 1], self.started[t] + least)
                self.after_start[t] = least
            if self.stopped[t] < INFINITY:
                self.after_stop[t] = self.per_stop[t] + self.rest_from(t, self.stopped[t])
        if not self.runs.was_on[self.unit]:
            self.rest_from(HISTORY, 0)
