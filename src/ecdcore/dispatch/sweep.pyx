# Dispatch every period at given family prices, on one thread or several.

cimport cython
from libc.math cimport NAN, fabs
from libc.string cimport memcpy

import numpy as np

from ecdcore.base.lanes cimport LANES, LaneRows, Lanes, add_product, empty, fill, index
from ecdcore.dispatch.blocks cimport Blocks, Piece, Scratch, lanes_at
from ecdcore.dispatch.joint_newton cimport JointNewton
from ecdcore.dispatch.lambda_search cimport Search, search_lambda
from ecdcore.dispatch.loss_newton cimport MOST_COLUMNS, LossNewton
from ecdcore.dispatch.merit_order cimport MeritOrder
from ecdcore.dispatch.offers cimport make_offers, offers_are_convex
from ecdcore.dispatch.penalty_factors cimport MAX_LOSS_ROUNDS, PenaltyFactors
from ecdcore.dispatch.supply cimport Offer
from ecdcore.dispatch.totals cimport fill_in_order, total_rates, write_outputs
from ecdcore.form.codes cimport FAMILIES, OBJECTIVE
from ecdcore.form.model cimport Model

BALANCE_TOLERANCE = 5e-7
cdef double EXACT_REACH = 1e-7  # see search_lambda
cdef double EXACT_ACCURACY = 1e-12  # see JointNewton.meet


@cython.final
cdef class Worker(Scratch):
    """One thread's memory, with the quick methods that suit the model; the others are None."""

    def __init__(self, Blocks blocks, PenaltyFactors losses, LaneRows response):
        cdef Model model = blocks.model
        super().__init__(model)
        if model.table.exponentials or model.fuel_is_priced or model.excludes:
            return
        if response is not None:
            self.newton = LossNewton(blocks, response)
        if model.is_straight:
            self.merit = None if model.has_losses else MeritOrder(blocks)
        elif losses is None or not losses.reciprocal:
            self.joint = JointNewton(blocks, losses)


@cython.final
cdef class Sweep:
    """Blocks write only their own periods, so the bits do not depend on the number of threads."""

    def __cinit__(self, Model model, bint reciprocal, bint wants_curvature):
        self.model, self.wants_curvature, self.reach = model, wants_curvature, EXACT_REACH
        self.blocks = Blocks(model)
        cdef index padded = self.blocks.padded, families = model.families
        if model.has_losses:
            self.losses = PenaltyFactors(self.blocks, reciprocal)
            if not (reciprocal or self.blocks.splits) and model.columns <= MOST_COLUMNS and (
                    wants_curvature or not families):
                self.response = LaneRows(self.blocks.count * families * model.columns)
        self.worker = Worker(self.blocks, self.losses, self.response)
        self.lam = empty((model.balances, padded))
        self.shortfall = empty((model.balances, padded))
        self.slack = empty(padded)
        self.nonconvex = empty(self.blocks.count, np.uint8)
        if wants_curvature:
            self.curvature = empty((families * (families + 1) // 2, padded))
            self.lambda_slope = empty((model.balances * families, padded))
            self.last_price = empty((families, padded))
        elif self.response is not None:
            self.curvature = self.lambda_slope = self.last_price = empty((0, padded))

    cdef void forget(self) noexcept nogil:
        cdef index b, t
        self.has_lambda_slope = False
        for b in range(self.model.balances):
            for t in range(self.blocks.padded):
                self.lam[b, t] = NAN

    cdef void run(self, int task) noexcept nogil:
        if self.team is None:
            self.run_blocks(self.worker, task, 0, self.blocks.count)
        else:
            with gil:
                try:
                    self.team(self.work, task, self.blocks.count)
                except BaseException as error:
                    self.deadline.fail(error)
        if task == DISPATCH:
            self.has_lambda_slope = self.wants_curvature

    def work(self, int task, spans):
        """One thread's part of a pass."""
        cdef Worker worker = Worker(self.blocks, self.losses, self.response)
        cdef index first, stop
        for first, stop in spans:
            with nogil:
                self.run_blocks(worker, task, first, stop)

    cdef void run_blocks(self, Worker worker, int task, index first, index stop) noexcept nogil:
        cdef index block, b
        for block in range(first, stop):
            if task == LAY_OUT:
                self.blocks.lay_out(block)
            elif task == DISPATCH:
                self.dispatch(worker, block)
            elif task == START_LOSSES:
                self.losses.start(worker, block)
            elif task == UPDATE_LOSSES:
                self.losses.update(worker, block, lanes_at(self.lam, 0, block))
            elif task == RETOTAL:
                for b in range(self.model.balances):
                    fill_in_order(self.blocks, block, b)
                total_rates(self.blocks, block)
            elif task == WRITE:
                write_outputs(self.blocks, worker, block, self.output)
            else:
                self.step_with_losses(worker, task, block)

    cdef bint dispatch_with_losses(self, index block) noexcept nogil:
        """One block, with its penalty factors converged; false if they did not."""
        if not self.model.has_losses:
            self.dispatch(self.worker, block)
            return True
        self.losses.rounds = 0
        self.losses.start(self.worker, block)
        while self.losses.rounds < MAX_LOSS_ROUNDS:
            self.dispatch(self.worker, block)
            self.losses.update(self.worker, block, lanes_at(self.lam, 0, block))
            self.losses.rounds += 1
            if self.losses.settled(block, block + 1):
                return True
        return False

    cdef void dispatch(self, Worker worker, index block) noexcept nogil:
        cdef bint suspect = self.blocks.sort_prices(worker, block)
        self.nonconvex[block] = False
        if self.wants_curvature:
            self.predict_lambda(block)
        if worker.merit is not None and not worker.varying_count and worker.merit.prepare(block):
            self.dispatch_by_merit(worker.merit, block)
        elif (suspect or worker.varying_count or worker.joint is None
              or not self.dispatch_jointly(worker, block)):
            self.dispatch_by_search(worker, block, suspect)

    cdef void step_with_losses(self, Worker worker, int task, index block) noexcept nogil:
        cdef Lanes* lam = lanes_at(self.lam, 0, block)
        if task != NEWTON_START:
            worker.newton.follow(block, self.last_price)
        if self.wants_curvature:
            self.predict_lambda(block)
        if task == NEWTON_END:
            self.losses.update(worker, block, lam)
        else:
            worker.newton.linearise(block, lam)
            worker.newton.factorise(lam)
            (<Lanes*>&self.slack[block * LANES])[0] = worker.newton.step(
                lam, self.lambda_slope, self.curvature)

    cdef inline void predict_lambda(self, index block) noexcept nogil:
        cdef Lanes change
        cdef index b, f, k, t = block * LANES
        for f in range(self.model.families):
            for k in range(LANES):
                change.at[k] = self.blocks.price[f, t + k] - self.last_price[f, t + k]
            for b in range(self.model.balances if self.has_lambda_slope else 0):
                add_product(lanes_at(self.lam, b, block), &change,
                            lanes_at(self.lambda_slope, b * self.model.families + f, block))
            lanes_at(self.last_price, f, block)[0] = lanes_at(self.blocks.price, f, block)[0]

    cdef void dispatch_by_search(self, Worker worker, index block, bint suspect) noexcept nogil:
        """The way that always works."""
        cdef Search search
        cdef index b, j, first
        for b in range(self.model.balances):
            make_offers(self.blocks, worker, block, b)
            if suspect and not offers_are_convex(self.blocks, worker.offers, block, b):
                self.nonconvex[block] = True
            self.open_search(block, b, &search)
            if self.model.has_losses:
                self.losses.adjust_offers(worker.offers, block, &search)
            worker.offers.close()
            search_lambda(worker.offers, &search, self.reach)
            self.record(block, b, &search)
            if self.model.has_losses:
                self.losses.read_offers(worker.offers, block)
            else:
                first = self.blocks.first_piece[block, b]
                for j in range(worker.offers.count):
                    memcpy(self.blocks.piece(block, first + j).used, worker.offers.at(j).used,
                           sizeof(Lanes))
            if self.wants_curvature:
                self.add_curvature(worker, block, b)
        self.total(block)

    cdef bint dispatch_jointly(self, Worker worker, index block) noexcept nogil:
        """The quick way, where some curved offer is free in every period; false if it fails."""
        cdef Search search
        cdef index b, c, f
        cdef bint is_rough = self.rough_reach > 0
        cdef bint wants_curvature = self.wants_curvature and not self.keeps_curvature
        cdef double reach = max(self.reach, self.rough_reach)
        # An error in the outputs moves the families' rates in step, but the cost by its square.
        cdef double accuracy = (reach if is_rough and not self.model.families
                                else max(3 * reach * reach, EXACT_ACCURACY))
        for c in range(OBJECTIVE, self.blocks.rates.shape[0] if is_rough else 0):
            lanes_at(self.blocks.rates, c, block)[0] = lanes_at(self.blocks.base, c, block)[0]
        for b in range(self.model.balances):
            self.open_search(block, b, &search)
            if not (worker.joint.open(block, b, &search)
                    and worker.joint.meet(&search, reach, accuracy)):
                return False
            for f in range(self.model.families if is_rough or wants_curvature else 0):
                worker.joint.weigh_family(f)
            if is_rough:
                worker.joint.add_rates(&search)
                if self.model.has_losses:  # whose next update reads the outputs
                    self.losses.value_pull(block)
                    worker.joint.finish(&search)
            elif not worker.joint.finish(&search):
                return False
            self.record(block, b, &search)
            if wants_curvature:
                self.read_curvature(worker.joint, block, b)
        if not is_rough:
            self.total(block)
        return True

    cdef inline void total(self, index block) noexcept nogil:
        cdef index b
        if self.model.has_losses:
            self.losses.value_pull(block)
        for b in range(self.model.balances if self.blocks.splits and self.model.families else 0):
            fill_in_order(self.blocks, block, b)
        total_rates(self.blocks, block)

    cdef void dispatch_by_merit(self, MeritOrder merit, index block) noexcept nogil:
        cdef Search search
        cdef index b
        for b in range(self.model.balances):
            self.open_search(block, b, &search)
            merit.load(block, b, &search)
            self.record(block, b, &search)
        merit.total(block)

    cdef inline void open_search(self, index block, index b, Search* search) noexcept nogil:
        cdef Lanes demand, least = lanes_at(self.blocks.least, b, block)[0]
        cdef index k
        self.blocks.gather(self.model.demand, block, b, &demand)
        search.lam = lanes_at(self.lam, b, block)[0]
        for k in range(LANES):
            search.need[k] = demand.at[k] - least.at[k]
            search.tolerance[k] = 2e-14 * (fabs(demand.at[k]) + fabs(least.at[k])) + 1e-12

    cdef inline void record(self, index block, index b, const Search* search) noexcept nogil:
        cdef index k
        lanes_at(self.lam, b, block)[0] = search.lam
        for k in range(LANES):
            self.shortfall[b, block * LANES + k] = search.shortfall[k]
            self.slack[block * LANES + k] = search.slack[k] + (
                self.slack[block * LANES + k] if b else 0)

    cdef void read_curvature(self, JointNewton joint, index block, index b) noexcept nogil:
        """As `add_curvature`."""
        cdef Lanes lambda_slope, total
        cdef Lanes* result
        cdef index f, g, k, pair = 0
        for f in range(self.model.families):
            for k in range(LANES):
                lambda_slope.at[k] = joint.weighted_give.at(f).at[k] / joint.sums.give.at[k]
            lanes_at(self.lambda_slope, b * self.model.families + f, block)[0] = lambda_slope
            for g in range(f + 1):
                result, total = lanes_at(self.curvature, pair, block), joint.product(f, g)
                for k in range(LANES):
                    total.at[k] += ((result.at[k] if b else 0)
                                    - lambda_slope.at[k] * joint.weighted_give.at(g).at[k])
                result[0] = total
                pair += 1

    cdef void add_curvature(self, Worker worker, index block, index b) noexcept nogil:
        """With g = dP/dλ and e a family's slope: Σ g·e_f·e_g − (Σ g·e_f)(Σ g·e_g) / Σ g."""
        cdef Lanes give, inverse, total
        cdef Lanes* mine
        cdef Lanes* other
        cdef Lanes* result
        cdef Offer* offer
        cdef index f, g, j, k, lowest, highest
        cdef index families = self.model.families, segments = self.blocks.segments
        cdef index first = self.blocks.first_piece[block, b], stop = first + worker.offers.count
        fill(&give, 0)
        for j in range(worker.offers.count):
            for k in range(LANES):
                give.at[k] += worker.offers.at(j).give[k]
        for k in range(LANES):
            inverse.at[k] = 1 / max(give.at[k], 1e-100)
        for f in range(families):
            fill(&total, 0)
            for j in range(max(first, self.blocks.position[block, self.blocks.span[f, 0]]),
                           min(stop, self.blocks.position[block, self.blocks.span[f, 1]])):
                mine, offer = worker.slopes.at(f * segments + j), worker.offers.at(j - first)
                self.family_slope(f, block, j, mine)
                for k in range(LANES):
                    total.at[k] += offer.give[k] * mine.at[k]
            mine = lanes_at(self.lambda_slope, b * families + f, block)
            for k in range(LANES):
                mine.at[k] = total.at[k] * inverse.at[k]
            for g in range(f + 1):
                mine = lanes_at(self.lambda_slope, b * families + f, block)
                other = lanes_at(self.lambda_slope, b * families + g, block)
                result = lanes_at(self.curvature, f * (f + 1) // 2 + g, block)
                for k in range(LANES):
                    total.at[k] = (result.at[k] if b else 0) - mine.at[k] * other.at[k] * give.at[k]
                lowest = max(self.blocks.span[f, 0], self.blocks.span[g, 0])
                highest = min(self.blocks.span[f, 1], self.blocks.span[g, 1])
                for j in range(max(first, self.blocks.position[block, lowest]),
                               min(stop, self.blocks.position[block, highest])):
                    mine = worker.slopes.at(f * segments + j)
                    other = worker.slopes.at(g * segments + j)
                    offer = worker.offers.at(j - first)
                    for k in range(LANES):
                        total.at[k] += offer.give[k] * mine.at[k] * other.at[k]
                result[0] = total

    cdef inline void family_slope(self, index f, index block, index j,
                                  Lanes* result) noexcept nogil:
        """For each MW delivered."""
        cdef Piece* piece = self.blocks.piece(block, j)
        cdef Lanes slope
        cdef Lanes* delivery
        cdef index k, s = self.blocks.segment[block, j]
        cdef double b = self.model.table.terms[FAMILIES + f, s, 1], mw
        cdef double c = 2 * self.model.table.terms[FAMILIES + f, s, 2]
        cdef double d = 3 * self.model.table.terms[FAMILIES + f, s, 3]
        for k in range(LANES):
            mw = piece.low[k] + piece.used[k]
            slope.at[k] = b + mw * (c + d * mw)
        if self.model.table.exponentials:
            for k in range(LANES):
                if piece.width[k] > 0:
                    slope.at[k] += self.model.table.exponential(
                        FAMILIES + f, s, piece.low[k] + piece.used[k], 1)
        if self.model.has_losses:
            delivery = self.losses.of(self.losses.delivery, block, self.blocks.column[s])
            for k in range(LANES):
                slope.at[k] /= delivery.at[k]
        if self.model.is_partial(f):
            self.blocks.counted(f, block, self.blocks.column[s], &slope, &slope)
        result[0] = slope
