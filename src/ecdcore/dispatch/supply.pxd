# How much each segment offers at a price λ, in every lane at once.

cimport cython

from ecdcore.base.lanes cimport LANES, LaneRows, Lanes, index

cdef struct Offer:
    # A stretch of one column's range. At u MW into it, the priced incremental cost is
    # first + bend·u + cubic·u²/4, plus any exponential terms. A straight one has first == last.
    double width[LANES]
    double first[LANES]
    double last[LANES]
    double bend[LANES]
    double cubic[LANES]
    double used[LANES]
    double give[LANES]  # d used / dλ

cdef struct Supply:
    double total[LANES]
    double give[LANES]
    double tied[LANES]  # the width of the straight offers at exactly λ, which `total` leaves out

cdef enum:  # an offer's shape, which picks its formula
    STRAIGHT = 0
    CURVED = 1  # in every lane
    MIXED = 2
    EXPONENTIAL = 3

# A rise in slope below this share of the slope is rounding: the offer counts as straight.
cdef double STRAIGHT_RISE


@cython.final
cdef class Offers:
    cdef LaneRows storage, spare
    cdef index[::1] shape
    cdef double[:, :, ::1] growth  # (offer, term, lane): amplitude and rate of each exponential
    cdef index count, exponentials
    cdef bint any_straight

    cdef void close(self) noexcept nogil
    cdef inline index find_shape(self, index j) noexcept nogil
    cdef void respond(self, const Lanes* price, Supply* result) noexcept nogil
    cdef void respond_exponential(self, index j, index k, double lam) noexcept nogil

    cdef inline Offer* at(self, index j) noexcept nogil:
        return <Offer*>self.storage.at(j * (sizeof(Offer) // sizeof(Lanes)))


cdef inline bint is_tied(const Offer* offer, index k, double lam) noexcept nogil:
    return (lam == offer.first[k]) & (lam == offer.last[k])
