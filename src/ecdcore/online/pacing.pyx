# The arithmetic of an on-line step: the forecast's correction, and what each limit has left.
#
# The forecast's relative error is a sum of terms. Each has a size, fades over its own time, and
# may be a daily wave. `ecd._online.learning` estimates them. Time is counted in intervals.

cimport cython
from libc.math cimport INFINITY, M_PI, cos, exp, expm1, fabs, sin, sqrt

from ecdcore.base.lanes cimport clamp, empty, index, zeros

cdef enum:  # the columns of `terms`
    SIZE = 0
    FADE_HOURS = 1
    WAVE = 2  # cycles a day: above 0 for a cosine, below for a sine

cdef double LARGEST_ERROR = 0.5  # relative; a present error beyond it is not carried forward


cdef inline double mean_wave(double cycles, double middle, double hours) noexcept nogil:
    """A term's shape, averaged over this many hours around `middle`."""
    cdef double rate = fabs(cycles) * M_PI / 12, half = 0.5 * rate * hours + 1e-9
    if cycles == 0:
        return 1
    return (cos(rate * middle) if cycles > 0 else sin(rate * middle)) * sin(half) / half


@cython.final
cdef class LoadCorrector:
    """Rewrites a plan's load and demand in place, by what has been learnt of the error."""

    cdef const double[:, ::1] expected, terms
    cdef const double[::1] polynomial, least, most, mean, gain
    cdef double[:, ::1] load, demand, shape
    cdef double[::1] hours, error
    cdef index[::1] ticks
    cdef double interval, believed_at, quick_hours

    def __cinit__(self, periods, index[::1] ticks, double interval, belief,
                  polynomial, least, most):
        """`least` and `most` are what each balance can deliver now."""
        cdef index t
        self.expected = periods.load.copy()
        self.hours, self.load, self.demand = periods.hours, periods.load, periods.demand
        self.ticks, self.interval = ticks, interval
        self.terms, self.mean, self.gain = belief.terms, belief.mean, belief.gain
        self.believed_at, self.quick_hours = belief.hour, belief.quick_hours
        self.polynomial, self.least, self.most = polynomial, least, most
        self.shape = empty((self.hours.shape[0], self.terms.shape[0]))
        self.error = empty(self.hours.shape[0])
        for t in range(2, self.hours.shape[0]):
            self.place(t)

    cdef inline double middle(self, index t) noexcept:
        return 0.5 * (self.ticks[t] + self.ticks[t + 1]) * self.interval

    cdef void place(self, index t) noexcept:
        cdef double middle = self.middle(t)
        cdef index j
        self.hours[t] = (self.ticks[t + 1] - self.ticks[t]) * self.interval
        for j in range(self.terms.shape[0]):
            self.shape[t, j] = mean_wave(self.terms[j, WAVE], middle, self.hours[t]) * exp(
                min(self.believed_at - middle, 0) / self.terms[j, FADE_HOURS])

    def correct(self, index now, list loads, double surprise, const double[::1] lacking):
        """Begin the plan at `now`, and cut the present demand to what is in reach.

        `surprise` is how far this hour's error has been from what was expected. `lacking` is the
        MW by which what each balance has available is under its forecast, which later periods take
        as more load. Return each balance's MW short.
        """
        cdef double actual, unexplained, lost
        cdef index b, t, j, n
        self.ticks[0], self.ticks[1] = now, now + 1
        for t in range(self.hours.shape[0]):
            if t < 2:
                self.place(t)
            lost = 0
            for j in range(self.terms.shape[0]):
                lost += self.shape[t, j] * (self.mean[j] + surprise * self.gain[j])
            self.error[t] = lost
        shortfalls = []
        for b in range(self.load.shape[1]):
            actual, unexplained = loads[b], 0
            if self.expected[0, b] != 0:
                unexplained = clamp((actual + lacking[b]) / self.expected[0, b] - 1,
                                    -LARGEST_ERROR, LARGEST_ERROR) - self.error[0]
            for t in range(self.load.shape[0]):
                self.load[t, b] = actual if t == 0 else self.expected[t, b] * (
                    1 + self.error[t]
                    + unexplained * exp((self.middle(0) - self.middle(t)) / self.quick_hours))
                lost = 0
                for n in range(self.polynomial.shape[0] - 1, -1, -1):
                    lost = lost * self.load[t, b] + self.polynomial[n]
                self.demand[t, b] = self.load[t, b] + lost
            actual = self.demand[0, b]
            self.demand[0, b] = clamp(actual, self.least[b], self.most[b])
            shortfalls.append(actual - self.demand[0, b])
        return shortfalls


cdef struct Fade:  # one term over one stretch of time
    double kept  # the part of it that outlasts the stretch
    double reach  # what a unit rate adds up to, for each unit of the term at the start
    double fresh, cross, late  # the weights of the variance that new noise adds in the stretch


cdef inline Fade fade_over(const double[:, ::1] terms, index j, double middle,
                           double hours) noexcept nogil:
    cdef double x = hours / terms[j, FADE_HOURS], gone = -expm1(-x)
    cdef double whole = terms[j, FADE_HOURS] * mean_wave(terms[j, WAVE], middle, hours)
    cdef double variance = terms[j, SIZE] * terms[j, SIZE]
    return Fade(1 - gone, whole * gone,
                variance * whole * whole * max(2 * (x - gone) - gone * gone, 0),
                variance * 2 * whole * gone * gone, variance * gone * (2 - gone))


cdef inline double step_back(const Fade* fade, double rate, double* pull) noexcept nogil:
    """Take in a stretch before those that `pull` covers, and return the variance that it adds."""
    cdef double later = pull[0]
    pull[0] = fade.kept * later + rate * fade.reach
    return rate * (rate * fade.fresh + later * fade.cross) + later * later * fade.late


cdef enum:  # the rows of `profile`: hourly rates, by row's family or limit and by period
    LEAST = 0  # the least that the fleet can add
    SWING = 1  # what a relative error of 1 adds to that
    PACE = 2  # the limit's quantity with no limit, by which a share is worked out


@cython.final
cdef class Pacer:
    """Reads the ledger for each row in play, and sizes its cushion as `ecd._online.cushion` says.

    `left` is what a row's window has left, `share` the part of that for the plan to use, `held`
    the cushion on that part, `error` the standard error of what that part will add, `spare` its
    room above the least that it can add, and `odds` that room in standard errors.
    """

    cdef const double[:, :, ::1] meters
    cdef const double[:, ::1] opening, counts, terms, covariance
    cdef const double[::1] bound, margin, most_held, beyond, mean, gain
    cdef const index[::1] limit
    cdef double[:, ::1] readings, since, later, present, pull, fades
    cdef double[::1] left_view, held_view, share_view, odds_view, spare_view, error_view
    cdef double[::1] variance, work, doubt
    cdef readonly object since_opening, left, held, share, odds, spare, error
    cdef double interval, scale, sigmas, absorbed, most_of_room
    cdef index period_end

    def __cinit__(self, metering, rows, cushion, belief,
                  const index[::1] ticks, index period):
        cdef index count = metering.limit.shape[0], terms = belief.terms.shape[0]
        self.meters, self.limit, self.opening = metering.meters, metering.limit, metering.opening
        self.counts, self.bound = metering.counts, metering.bound
        self.margin, self.most_held = metering.margin, metering.most_held
        self.beyond = metering.beyond
        self.interval, self.period_end = cushion.interval, ticks[period + 1]
        self.sigmas, self.absorbed = cushion.sigmas, cushion.absorbed
        self.most_of_room = cushion.most_of_room
        self.terms, self.mean, self.gain = belief.terms, belief.mean, belief.gain
        self.covariance, self.scale = belief.covariance, belief.scale
        self.since = self.since_opening = zeros((count, 2))
        self.left, self.held, self.share, self.odds, self.spare, self.error = zeros((6, count))
        self.left_view, self.held_view, self.error_view = self.left, self.held, self.error
        self.share_view, self.odds_view, self.spare_view = self.share, self.odds, self.spare
        self.readings, self.doubt = empty((self.meters.shape[0], 2)), zeros(2 * len(self.meters))
        self.later, self.present = zeros((2, count, 3))
        self.pull, self.variance, self.work = zeros((count, terms)), zeros(count), empty(terms)
        self.fades = empty((terms, sizeof(Fade) // sizeof(double)))
        self.look_ahead(cushion.profile, cushion.pace, metering.hours_beyond, rows.family,
                        rows.start, rows.stop, ticks, period)

    cdef void look_ahead(self, const double[:, :, ::1] profile, const double[:, ::1] pace,
                         const double[::1] hours_beyond, const index[::1] family,
                         const index[::1] start, const index[::1] stop, const index[::1] ticks,
                         index period) noexcept:
        """Add up each row's periods after the present one, from the last one back."""
        cdef Fade* fades = <Fade*>&self.fades[0, 0]
        cdef Fade fade
        cdef double hours, swing
        cdef index r, t, j, last = period
        for r in range(start.shape[0]):
            last = max(last, stop[r] - 1)
            if hours_beyond[r] > 0:  # the forecast's mean stands for the time after it
                swing = 0
                for t in range(start[r], stop[r]):
                    swing += profile[SWING, family[r], t] * (ticks[t + 1] - ticks[t])
                swing /= ticks[stop[r]] - ticks[start[r]]
                for j in range(self.terms.shape[0]):
                    if self.terms[j, WAVE] == 0:
                        fade = fade_over(self.terms, j, 0, hours_beyond[r])
                        self.variance[r] += step_back(&fade, swing, &self.pull[r, j])
        for t in range(last, period, -1):
            hours = (ticks[t + 1] - ticks[t]) * self.interval
            self.fade_all(ticks[t], ticks[t + 1])
            for r in range(start.shape[0]):
                if t >= stop[r]:
                    continue
                swing = profile[SWING, family[r], t] if t >= start[r] else 0
                for j in range(self.terms.shape[0]):
                    self.variance[r] += step_back(&fades[j], swing, &self.pull[r, j])
                if t >= start[r]:
                    self.later[r, LEAST] += hours * profile[LEAST, family[r], t]
                    self.later[r, PACE] += hours * pace[self.limit[r], t]
        for r in range(start.shape[0]):
            if start[r] <= period:
                self.present[r, LEAST] = profile[LEAST, family[r], period]
                self.present[r, SWING] = profile[SWING, family[r], period]
                self.present[r, PACE] = pace[self.limit[r], period]

    cdef inline void fade_all(self, index start, index stop) noexcept:
        cdef index j
        for j in range(self.terms.shape[0]):
            (<Fade*>&self.fades[j, 0])[0] = fade_over(
                self.terms, j, 0.5 * (start + stop) * self.interval, (stop - start) * self.interval)

    def read(self, const double[::1] total):
        """True if some row's total is past its bound."""
        cdef index k, part, r
        cdef bint is_past = False
        for k in range(self.meters.shape[0]):
            for part in range(2):
                self.readings[k, part] = meter_reading(self.meters, k, part, total)
        for r in range(self.bound.shape[0]):
            self.left_view[r] = self.bound[r]
            for part in range(2):
                self.since[r, part] = self.readings[self.limit[r], part] - self.opening[r, part]
                self.left_view[r] -= self.counts[r, part] * self.since[r, part]
            is_past |= self.left_view[r] < 0
        return is_past

    def weigh_doubt(self, const double[::1] unsettled):
        """Take how much of each running total later readings may still change."""
        cdef index k, part
        for k in range(self.meters.shape[0]):
            for part in range(2):
                self.doubt[2 * k + part] = meter_reading(self.meters, k, part, unsettled)

    def hold_back(self, index now, double surprise, const double[::1] coming):
        """`coming` is what starts will add to each row. Return the least of the `odds`."""
        cdef double rest = (self.period_end - now) * self.interval, least_odds = INFINITY
        cdef double pace, share, variance, bias, error, least, room, size
        cdef index r, i, j, k
        self.fade_all(now, self.period_end)
        for r in range(self.bound.shape[0]):
            variance, bias, k = self.variance[r], 0, self.limit[r]
            for j in range(self.terms.shape[0]):
                self.work[j] = self.pull[r, j]
                variance += step_back(<Fade*>&self.fades[j, 0], self.present[r, SWING],
                                      &self.work[j])
                bias += self.work[j] * (self.mean[j] + surprise * self.gain[j])
            for i in range(self.terms.shape[0]):
                for j in range(self.terms.shape[0]):
                    variance += self.work[i] * self.covariance[i, j] * self.work[j]
            pace = self.later[r, PACE] + rest * self.present[r, PACE]
            self.share_view[r] = share = pace / (pace + self.beyond[r]) if self.beyond[r] else 1
            self.error_view[r] = error = share * self.scale * sqrt(max(variance, 0))
            least = self.later[r, LEAST] + rest * self.present[r, LEAST]
            room = max(share * (self.left_view[r] - bias) - coming[r] - least, 0)
            self.spare_view[r] = room / share
            size = error * error / (error + self.absorbed * room + 1e-300) + share * (
                fabs(self.counts[r, 0]) * self.doubt[2 * k]
                + fabs(self.counts[r, 1]) * self.doubt[2 * k + 1])
            self.held_view[r] = min(min(self.sigmas * size, self.most_of_room * room)
                                    + self.margin[r], share * self.most_held[r])
            self.odds_view[r] = room / error if error > 0 and self.most_held[r] else INFINITY
            least_odds = min(least_odds, self.odds_view[r])
        return least_odds


cdef inline double meter_reading(const double[:, :, ::1] meters, index k, index part,
                                 const double[::1] total) noexcept nogil:
    cdef double reading = 0
    cdef index i
    for i in range(total.shape[0]):
        reading += meters[k, part, i] * total[i]
    return reading
