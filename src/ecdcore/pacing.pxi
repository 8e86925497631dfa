# The arithmetic of an on-line step: the forecast's correction, and what each limit has left.

cdef double LARGEST_ERROR = 0.5  # relative; a present error beyond it is not carried forward


@cython.final
cdef class Forecast:
    """Rewrites a plan's load and demand in place. The present error is expected to fade."""

    cdef const double[:, ::1] expected
    cdef const double[::1] hours, polynomial, least, most
    cdef double[:, ::1] load, demand
    cdef double error_hours

    def __cinit__(self, periods, polynomial, least, most, double error_hours):
        """`least` and `most` are what each balance can deliver now."""
        self.expected = periods.load.copy()
        self.hours, self.load, self.demand = periods.hours, periods.load, periods.demand
        self.polynomial, self.least, self.most = polynomial, least, most
        self.error_hours = error_hours

    def correct(self, list loads):
        """Cut the present demand to what is in reach, and return each balance's MW short."""
        cdef double actual, error, elapsed, lost
        cdef index b, t, n
        shortfalls = []
        for b in range(self.load.shape[1]):
            actual, error, elapsed = loads[b], 0, -0.5 * self.hours[0]
            if self.expected[0, b] != 0:
                error = clamp(actual / self.expected[0, b] - 1, -LARGEST_ERROR, LARGEST_ERROR)
            for t in range(self.load.shape[0]):
                self.load[t, b] = actual if t == 0 else self.expected[t, b] * (
                    1 + error * exp(-(elapsed + 0.5 * self.hours[t]) / self.error_hours))
                elapsed, lost = elapsed + self.hours[t], 0
                for n in range(self.polynomial.shape[0] - 1, -1, -1):
                    lost = lost * self.load[t, b] + self.polynomial[n]
                self.demand[t, b] = self.load[t, b] + lost
            actual = self.demand[0, b]
            self.demand[0, b] = clamp(actual, self.least[b], self.most[b])
            shortfalls.append(actual - self.demand[0, b])
        return shortfalls


@cython.final
cdef class Pacer:
    """Reads the ledger for each row in play, and sizes its cushion as `ecd._online.cushion` says.

    It writes the budget's `since_opening`, `left` and `held` in place.
    """

    cdef const double[:, :, ::1] meters
    cdef const double[:, ::1] opening, counts, later, rates
    cdef const double[::1] bound, margin, most_held
    cdef const index[::1] limit, opens, closes
    cdef double[:, ::1] readings, since_opening
    cdef double[::1] left, held
    cdef double hours, error_hours, sigmas, absorbed, most_of_room
    cdef index until

    def __cinit__(self, budget, cushion):
        self.meters, self.hours = budget.horizon.meters, budget.horizon.hours
        self.until = budget.until
        self.limit, self.opens, self.closes = budget.limit, budget.opens, budget.closes
        self.opening, self.counts, self.bound = budget.opening, budget.counts, budget.rows.bound
        self.later, self.rates = cushion.after_period(budget.rows, budget.period)
        self.margin, self.most_held = budget.margin, budget.most_held
        self.since_opening, self.left, self.held = budget.since_opening, budget.left, budget.held
        self.readings = empty((self.meters.shape[0], 2))
        self.error_hours, self.sigmas, self.absorbed, self.most_of_room = cushion.tuning

    def read(self, const double[::1] total):
        """True if some row's total is past its bound."""
        cdef index k, part, r
        cdef bint is_past = False
        for k in range(self.meters.shape[0]):
            for part in range(2):
                self.readings[k, part] = meter_reading(self.meters, k, part, total)
        for r in range(self.left.shape[0]):
            self.left[r] = self.bound[r]
            for part in range(2):
                self.since_opening[r, part] = (
                    self.readings[self.limit[r], part] - self.opening[r, part])
                self.left[r] -= self.counts[r, part] * self.since_opening[r, part]
            is_past |= self.left[r] < 0
        return is_past

    def hold_back(self, index now):
        cdef double rest = (self.until - now - 1) * self.hours, x, error, room, size
        cdef index r
        for r in range(self.left.shape[0]):
            x = ((self.closes[r] - max(self.opens[r], now + 1)) * self.hours / self.error_hours
                 + 1e-6)
            error = (self.later[1, r] + rest * self.rates[1, r]) * sqrt(2 * (x + expm1(-x))) / x
            room = max(self.left[r] - self.later[0, r] - (rest + self.hours) * self.rates[0, r], 0)
            size = self.sigmas * error * error / (error + self.absorbed * room + 1e-300)
            self.held[r] = min(min(size, self.most_of_room * room) + self.margin[r],
                               self.most_held[r])


cdef inline double meter_reading(const double[:, :, ::1] meters, index k, index part,
                                 const double[::1] total) noexcept nogil:
    cdef double reading = 0
    cdef index i
    for i in range(total.shape[0]):
        reading += meters[k, part, i] * total[i]
    return reading
