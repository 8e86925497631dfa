# Dispatch a block by Newton's method on λ and the outputs together, which needs no roots.

cimport cython

from ecdcore.base.lanes cimport LaneRows, Lanes, add_product, fill, index
from ecdcore.dispatch.blocks cimport Blocks, Piece
from ecdcore.dispatch.first_guess cimport FirstGuess
from ecdcore.dispatch.lambda_search cimport Search
from ecdcore.dispatch.penalty_factors cimport PenaltyFactors, Pull

cdef struct Sums:  # over one balance; MW are as delivered, above the columns' minimum
    Lanes need
    Lanes capacity
    Lanes total
    Lanes give  # d total / dλ
    Lanes error  # in MW
    Lanes slack


@cython.final
cdef class JointNewton:
    cdef Blocks blocks
    cdef PenaltyFactors losses
    cdef FirstGuess guess
    cdef double[:, ::1] priced  # by segment: the objective's terms with the families' added
    cdef double[::1] priced_at
    cdef bint is_priced, is_drawn
    cdef LaneRows give, bare_give  # by piece: dP/dλ, and that times its penalty factor
    cdef LaneRows aims
    cdef LaneRows slope  # by family and piece: e
    cdef LaneRows rise, weighted_give  # by family: its rise above minimum output; Σ e·dP/dλ
    cdef index block, first, count
    cdef Piece* pieces
    cdef const index* segments
    cdef Sums sums
    cdef Lanes step  # the last one in λ, which the outputs have not taken

    cdef bint open(self, index block, index balance, Search* search) noexcept nogil
    cdef void price_curves(self) noexcept nogil
    cdef bint meet(self, Search* search, double reach, double accuracy) noexcept nogil
    cdef void aim(self, const Lanes* price) noexcept nogil
    cdef void aim_with_losses(self, const Lanes* price) noexcept nogil
    cdef void move(self) noexcept nogil
    cdef void deliver(self) noexcept nogil
    cdef bint finish(self, Search* search) noexcept nogil
    cdef void weigh_family(self, index f) noexcept nogil
    cdef Lanes product(self, index f, index g) noexcept nogil
    cdef void add_rates(self, Search* search) noexcept nogil

    cdef inline void restate_need(self) noexcept nogil:
        cdef Pull pull = self.losses.pull_in(self.block)
        cdef Lanes capacity
        cdef index j
        fill(&capacity, 0)
        for j in range(self.count):
            add_product(&capacity, <Lanes*>self.pieces[j].width,
                        &pull.delivery[pull.column[self.segments[j]]])
        self.sums.capacity = capacity
        self.losses.restate_need(self.block, &self.sums.need)

    cdef inline index place(self, index segment) noexcept nogil:
        """Of the first piece here that is at or after this segment."""
        return min(max(self.blocks.position[self.block, segment] - self.first, 0), self.count)
