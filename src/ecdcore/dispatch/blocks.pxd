# A model laid out in blocks of LANES periods.

cimport cython

from ecdcore.base.lanes cimport LANES, LaneRows, Lanes, fill, index
from ecdcore.dispatch.supply cimport Offers
from ecdcore.form.curves cimport CurveTable
from ecdcore.form.model cimport Model

cdef Lanes SWITCHES[1 << LANES]  # every pattern of ones and zeros, by its bits

cdef struct Piece:  # the part of a segment that lies inside its column's range
    double low[LANES]
    double width[LANES]
    double used[LANES]


cdef class Scratch:
    cdef Offers offers
    cdef LaneRows slopes  # by family and piece
    cdef LaneRows columns
    cdef index[::1] steady, varying  # the priced families: at one price in the block, or not
    cdef index steady_count, varying_count


cdef inline Lanes* lanes_at(double[:, ::1] values, index row, index block) noexcept nogil:
    return <Lanes*>&values[row, block * LANES]


@cython.final
cdef class Blocks:
    cdef Model model
    cdef CurveTable table
    cdef index count, padded, segments
    cdef LaneRows storage
    cdef index[:, ::1] segment, first_piece  # of each piece; of each balance in a block
    cdef index[:, ::1] position  # in each block, of the first piece at or after each segment
    cdef index[::1] column  # of each segment
    cdef index[:, ::1] span  # the segments outside which a family is zero
    cdef unsigned char[:, ::1] on  # (block, column): a bit for each lane
    cdef double[:, ::1] least, capacity  # (balance, period): the MW at minimum; the MW above it
    cdef double[:, ::1] base, rates  # (curve, period): at minimum output; as dispatched
    cdef double[:, ::1] price  # (family, period)
    cdef bint splits  # some column has several segments

    cdef void pack_commitment(self, index block) noexcept nogil
    cdef void lay_out(self, index block) noexcept nogil
    cdef inline void add_base(self, index block, index s, const Lanes* low,
                              const Lanes* holds) noexcept nogil
    cdef inline void add_value(self, index curve, index s, const Lanes* mw, const Lanes* weight,
                               Lanes* total) noexcept nogil
    cdef bint sort_prices(self, Scratch scratch, index block) noexcept nogil

    cdef inline Piece* piece(self, index block, index j) noexcept nogil:
        return <Piece*>self.storage.at(
            (block * self.segments + j) * (sizeof(Piece) // sizeof(Lanes)))

    cdef inline index period(self, index block, index k) noexcept nogil:
        return min(block * LANES + k, self.model.periods - 1)

    cdef inline void gather(self, const double[:, ::1] values, index block, index i,
                            Lanes* lanes) noexcept nogil:
        cdef index k
        if values.shape[0] == 1:
            fill(lanes, values[0, i])
        else:
            for k in range(LANES):
                lanes.at[k] = values[self.period(block, k), i]

    cdef inline void gather_on(self, index block, index i, Lanes* on) noexcept nogil:
        on[0] = SWITCHES[self.on[block, i]]

    cdef inline void counted(self, index f, index block, index i, const Lanes* values,
                             Lanes* result) noexcept nogil:
        """The values, with 0 in the periods in which family f leaves column i out."""
        cdef index k
        for k in range(LANES):
            result.at[k] = values.at[k] * self.model.counts(f, self.period(block, k), i)

    cdef inline void fuel_factors(self, index block, index i, Lanes* factor) noexcept nogil:
        cdef double weight = self.model.fuel_weight[i]
        cdef index k
        self.gather(self.model.fuel_price, block, i, factor)
        for k in range(LANES):
            factor.at[k] *= weight

    cdef inline bint has_prices(self, index block, double[::1] prices) noexcept nogil:
        """Set `prices` to those of the block's first period; true if they were that already."""
        cdef bint is_same = True
        cdef index f
        for f in range(self.model.families):
            is_same &= prices[f] == self.price[f, block * LANES]
            prices[f] = self.price[f, block * LANES]
        return is_same
