# B-matrix losses, by linearising them around the last dispatch.

cimport cython

from ecdcore.base.lanes cimport LaneRows, Lanes, add_lanes, index
from ecdcore.dispatch.blocks cimport Blocks, Scratch, lanes_at
from ecdcore.dispatch.lambda_search cimport Search
from ecdcore.dispatch.supply cimport Offers
from ecdcore.form.model cimport Model

cdef enum:
    SPECTRAL_ROUNDS = 150
    MAX_LOSS_ROUNDS = 5000

cdef enum:  # what is kept for each period
    PULL = 0
    PULL_VALUE = 1  # its share of the objective minimised
    OFFSET = 2  # the linearised losses at minimum output
    SLACK = 3  # a bound on the hourly cost above the best
    UNSETTLED = 4
    LOSS_STATES = 5

cdef struct Pull:  # one block's; the pointers are by column, but `column` is by segment
    Lanes strength
    const index* column
    const double* diagonal
    Lanes* anchor
    Lanes* delivery


@cython.final
cdef class PenaltyFactors:
    cdef Blocks blocks
    cdef Model model
    cdef LaneRows anchor, delivery  # by block and column: output; 1 − dLoss/dP there
    cdef double[:, ::1] state  # (PULL and so on, period)
    cdef double[::1] diagonal
    cdef double dominant
    cdef bint reciprocal  # weight by 1/pf, as the thesis's emission penalty factors do
    cdef index rounds

    cdef void start(self, Scratch scratch, index block) noexcept nogil
    cdef void update(self, Scratch scratch, index block, const Lanes* lam) noexcept nogil
    cdef inline void couple(self, index i, const Lanes* mw, Lanes* result) noexcept nogil
    cdef void adjust_offers(self, Offers offers, index block, Search* search) noexcept nogil
    cdef void read_offers(self, Offers offers, index block) noexcept nogil
    cdef void value_pull(self, index block) noexcept nogil
    cdef bint settled(self, index first, index stop) noexcept nogil

    cdef inline Lanes* of(self, LaneRows values, index block, index i) noexcept nogil:
        return values.at(block * self.model.columns + i)

    cdef inline Pull pull_in(self, index block) noexcept nogil:
        cdef Pull pull
        pull.strength = lanes_at(self.state, PULL, block)[0]
        pull.column, pull.diagonal = &self.blocks.column[0], &self.diagonal[0]
        pull.anchor = self.of(self.anchor, block, 0)
        pull.delivery = self.of(self.delivery, block, 0)
        return pull

    cdef inline void restate_need(self, index block, Lanes* need) noexcept nogil:
        """From MW generated above the columns' minimum to MW delivered above it."""
        add_lanes(need, lanes_at(self.state, OFFSET, block))
