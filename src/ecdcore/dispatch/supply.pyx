# How much each segment offers at a price λ, in every lane at once.

cimport cython
from libc.math cimport expm1, fabs, sqrt

from ecdcore.base.lanes cimport (
    INDEX, LANES, LaneRows, Lanes, any_lane, clamp, empty, fill, index, zeros,
)

STRAIGHT_RISE = 1e-10


@cython.final
cdef class Offers:
    """One balance's offers in one block of periods. Each thread has its own."""

    def __cinit__(self, index capacity, index exponentials):
        self.storage = LaneRows(capacity * (sizeof(Offer) // sizeof(Lanes)))
        self.spare = LaneRows(capacity)
        self.shape = empty(capacity, INDEX)
        self.exponentials = exponentials
        if exponentials:
            self.growth = zeros((capacity, 2 * exponentials, LANES))

    cdef void close(self) noexcept nogil:
        """Work out each offer's last slope and its shape."""
        cdef Lanes straight
        cdef Offer* offer
        cdef double rise, least_rise = STRAIGHT_RISE
        cdef bint flat
        cdef index j, k, e
        fill(&straight, 0)
        for j in range(self.count):
            offer = self.at(j)
            for k in range(LANES):
                offer.last[k] = (
                    offer.width[k] * (offer.bend[k] + 0.25 * offer.cubic[k] * offer.width[k]))
            for e in range(0, 2 * self.exponentials, 2):
                for k in range(LANES):
                    offer.last[k] += (
                        self.growth[j, e, k] * expm1(self.growth[j, e + 1, k] * offer.width[k]))
            for k in range(LANES):
                rise = offer.last[k]
                flat = rise <= least_rise * fabs(offer.first[k])
                offer.last[k] = offer.first[k] + (0 if flat else rise)
                straight.at[k] += offer.width[k] if flat else 0
            self.shape[j] = CURVED
        self.any_straight = any_lane(&straight)
        for j in range(self.count if self.any_straight or self.exponentials else 0):
            self.shape[j] = self.find_shape(j)

    cdef inline index find_shape(self, index j) noexcept nogil:
        cdef Offer* offer = self.at(j)
        cdef Lanes straight, curved
        cdef index k, e
        for k in range(LANES):
            offer.give[k] = 0
            straight.at[k] = offer.width[k] if offer.last[k] == offer.first[k] else 0
            curved.at[k] = offer.last[k] - offer.first[k]
        if not any_lane(&curved):
            return STRAIGHT
        for e in range(0, 2 * self.exponentials, 2):
            for k in range(LANES):
                if self.growth[j, e, k] != 0:
                    return EXPONENTIAL
        return MIXED if any_lane(&straight) else CURVED

    cdef void respond(self, const Lanes* price, Supply* result) noexcept nogil:
        """Set every offer to its best output at this price, and add them up."""
        cdef Lanes lam = price[0], total, give, tied
        cdef Offer* offer
        cdef index j, k
        fill(&total, 0)
        fill(&give, 0)
        fill(&tied, 0)
        for j in range(self.count):
            offer = self.at(j)
            if self.shape[j] == STRAIGHT:
                for k in range(LANES):
                    offer.used[k] = offer.width[k] if lam.at[k] > offer.first[k] else 0
                    total.at[k] += offer.used[k]
                    tied.at[k] += offer.width[k] if lam.at[k] == offer.first[k] else 0
                continue
            if self.shape[j] == EXPONENTIAL:
                for k in range(LANES):
                    self.respond_exponential(j, k, price.at[k])
            else:
                respond_polynomial(offer, &lam)
            for k in range(LANES):
                total.at[k] += offer.used[k]
                give.at[k] += offer.give[k]
            if self.shape[j] != CURVED:
                for k in range(LANES):
                    tied.at[k] += offer.width[k] if is_tied(offer, k, lam.at[k]) else 0
        for k in range(LANES):
            result.total[k] = total.at[k]
            result.give[k] = give.at[k]
            result.tied[k] = tied.at[k]

    cdef void respond_exponential(self, index j, index k, double lam) noexcept nogil:
        """Newton's method on the output, inside a bracket."""
        cdef Offer* offer = self.at(j)
        cdef double below = 0, above = offer.width[k], used, excess, step, grown, bend = 1
        cdef index e
        offer.give[k] = 0
        if lam <= offer.first[k] or lam >= offer.last[k]:
            offer.used[k] = above if lam > offer.first[k] else 0
            return
        used = above * (lam - offer.first[k]) / (offer.last[k] - offer.first[k])
        for _ in range(100):
            excess = offer.first[k] - lam + used * (offer.bend[k] + 0.25 * offer.cubic[k] * used)
            bend = offer.bend[k] + 0.5 * offer.cubic[k] * used
            for e in range(0, 2 * self.exponentials, 2):
                grown = expm1(self.growth[j, e + 1, k] * used)
                excess += self.growth[j, e, k] * grown
                bend += self.growth[j, e, k] * self.growth[j, e + 1, k] * (grown + 1)
            step = -excess / bend
            if fabs(step) <= 1e-9 * offer.width[k]:
                used += step
                break
            if excess > 0:
                above = used
            else:
                below = used
            used = used + step if below < used + step < above else 0.5 * (below + above)
        offer.used[k] = clamp(used, 0, offer.width[k])
        offer.give[k] = 1 / max(bend, 1e-100)


cdef inline void respond_polynomial(Offer* offer, const Lanes* lam) noexcept nogil:
    # The root in the form 2δ / (bend + √(bend² + cubic·δ)), which stays accurate as cubic → 0.
    # The root's denominator and the curvature there share one division.
    cdef double rise, bend, root, reciprocal, used
    cdef index k
    for k in range(LANES):
        rise = max(lam.at[k] - offer.first[k], 0)
        bend = fabs(offer.bend[k])  # negative only by rounding
        root = sqrt(fabs(bend * bend + offer.cubic[k] * rise) + 1e-200)
        reciprocal = 1 / ((bend + root) * root)
        used = min(2 * rise * root * reciprocal, offer.width[k])
        offer.used[k] = offer.width[k] if lam.at[k] > offer.last[k] else used
        offer.give[k] = ((bend + root) * reciprocal
                         if (rise > 0) & (lam.at[k] < offer.last[k]) else 0)
