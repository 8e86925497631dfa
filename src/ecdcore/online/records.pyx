# What the on-line loop hands to the pacing kernel.

from ecdcore.form.records cimport Record


cdef class Belief(Record):
    """What holds through one hour. The terms stand at mean + gain × the hour's surprise."""

    fields = ("terms", "hour", "mean", "gain", "covariance", "expected", "variance", "scale",
              "quick_hours")

    def __cinit__(self, terms, double hour, mean, gain, covariance, double expected,
                  double variance, double scale, double quick_hours):
        self.terms = terms
        self.hour = hour
        self.mean = mean
        self.gain = gain
        self.covariance = covariance
        self.expected = expected
        self.variance = variance
        self.scale = scale
        self.quick_hours = quick_hours


cdef class LimitMeters(Record):
    """By row, what the pacer needs. A row has used up counts·(meters now − opening)."""

    fields = ("meters", "limit", "opening", "counts", "bound", "margin", "most_held", "beyond",
              "hours_beyond")

    def __cinit__(self, meters, limit, opening, counts, bound, margin, most_held, beyond,
                  hours_beyond):
        self.meters = meters
        self.limit = limit
        self.opening = opening
        self.counts = counts
        self.bound = bound
        self.margin = margin
        self.most_held = most_held
        self.beyond = beyond
        self.hours_beyond = hours_beyond


cdef class Cushion(Record):
    fields = ("interval", "sigmas", "absorbed", "most_of_room", "profile", "pace")

    def __cinit__(self, double interval, double sigmas, double absorbed, double most_of_room,
                  profile, pace):
        self.interval = interval
        self.sigmas = sigmas
        self.absorbed = absorbed
        self.most_of_room = most_of_room
        self.profile = profile
        self.pace = pace
