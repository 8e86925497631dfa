# Dispatch every period at given family prices, on one thread or several.

cimport cython

from ecdcore.base.deadline cimport Deadline
from ecdcore.base.lanes cimport LaneRows, Lanes, index
from ecdcore.dispatch.blocks cimport Blocks, Scratch
from ecdcore.dispatch.joint_newton cimport JointNewton
from ecdcore.dispatch.lambda_search cimport Search
from ecdcore.dispatch.loss_newton cimport LossNewton
from ecdcore.dispatch.merit_order cimport MeritOrder
from ecdcore.dispatch.penalty_factors cimport PenaltyFactors
from ecdcore.form.model cimport Model

cdef enum:  # what a pass does to each block
    LAY_OUT = 0
    DISPATCH = 1
    START_LOSSES = 2
    UPDATE_LOSSES = 3
    RETOTAL = 4
    WRITE = 5
    NEWTON_START = 6  # the steps of `LossNewton`
    NEWTON_STEP = 7
    NEWTON_END = 8

cdef double BALANCE_TOLERANCE  # MW


@cython.final
cdef class Worker(Scratch):
    cdef MeritOrder merit
    cdef JointNewton joint
    cdef LossNewton newton


@cython.final
cdef class Sweep:
    cdef Model model
    cdef Blocks blocks
    cdef PenaltyFactors losses
    cdef LaneRows response  # see LossNewton; None where that does not suit
    cdef Worker worker
    cdef object team
    cdef Deadline deadline
    cdef double[:, ::1] lam, shortfall  # (balance, period)
    cdef double[::1] slack  # a bound on each period's hourly cost above the best
    cdef double[:, ::1] curvature  # (pair of families, period): −d rate_f / d price_g
    cdef double[:, ::1] lambda_slope  # (balance × family, period): dλ / d price
    cdef double[:, ::1] last_price
    cdef double[:, ::1] output
    cdef unsigned char[::1] nonconvex  # by block
    cdef bint wants_curvature, has_lambda_slope
    cdef double reach
    # Above 0, a block whose λ comes this near may stop there, with its rates read along the
    # tangent. Such a rough sweep guides the prices, but its dispatch does not meet the load.
    cdef double rough_reach
    cdef bint keeps_curvature

    cdef void forget(self) noexcept nogil
    cdef void run(self, int task) noexcept nogil
    cdef void run_blocks(self, Worker worker, int task, index first, index stop) noexcept nogil
    cdef bint dispatch_with_losses(self, index block) noexcept nogil
    cdef void dispatch(self, Worker worker, index block) noexcept nogil
    cdef void step_with_losses(self, Worker worker, int task, index block) noexcept nogil
    cdef inline void predict_lambda(self, index block) noexcept nogil
    cdef void dispatch_by_search(self, Worker worker, index block, bint suspect) noexcept nogil
    cdef bint dispatch_jointly(self, Worker worker, index block) noexcept nogil
    cdef inline void total(self, index block) noexcept nogil
    cdef void dispatch_by_merit(self, MeritOrder merit, index block) noexcept nogil
    cdef inline void open_search(self, index block, index b, Search* search) noexcept nogil
    cdef inline void record(self, index block, index b, const Search* search) noexcept nogil
    cdef void read_curvature(self, JointNewton joint, index block, index b) noexcept nogil
    cdef void add_curvature(self, Worker worker, index block, index b) noexcept nogil
    cdef inline void family_slope(self, index f, index block, index j,
                                  Lanes* result) noexcept nogil

    cdef inline void set_roughness(self, double reach) noexcept nogil:
        # The last rough sweep's curvature is good enough for the first exact one.
        self.keeps_curvature = self.has_lambda_slope and self.rough_reach > 0 and reach == 0
        self.rough_reach = reach
