# Dispatch a block by Newton's method on λ and the outputs together, which needs no roots.
# It halves the time of a week of cubic curves.
#
# The curves must be convex polynomials, the block must have one set of prices, and some curved
# piece must be free in each period. A step of Δ MW leaves a cubic's slope off by exactly 3·d·Δ²,
# which bounds both the error in MW and the cost above the best.

cimport cython
from libc.math cimport fabs
from libc.string cimport memcpy

from ecdcore.base.lanes cimport (
    LANES, LaneRows, Lanes, add_lanes, add_product, any_lane, clamp, empty, fill, index,
)
from ecdcore.dispatch.blocks cimport Blocks, Piece, lanes_at
from ecdcore.dispatch.first_guess cimport FirstGuess
from ecdcore.dispatch.lambda_search cimport Search
from ecdcore.dispatch.penalty_factors cimport PenaltyFactors, Pull
from ecdcore.dispatch.supply cimport STRAIGHT_RISE
from ecdcore.form.codes cimport FAMILIES, OBJECTIVE
from ecdcore.form.curves cimport Cubic, cubic_rise, cubic_slope

cdef struct Aim:
    double used[LANES]
    double give[LANES]

cdef enum:
    JOINT_PASSES = 7


@cython.final
cdef class JointNewton:
    """Each thread has its own, and points it at one balance of one block at a time."""

    def __cinit__(self, Blocks blocks, PenaltyFactors losses):
        cdef index families = blocks.model.families
        self.blocks, self.losses, self.guess = blocks, losses, FirstGuess(blocks.model)
        self.priced, self.priced_at = empty((blocks.segments, 4)), empty(families)
        self.give, self.slope = LaneRows(blocks.segments), LaneRows(families * blocks.segments)
        self.bare_give = self.give if losses is None else LaneRows(blocks.segments)
        self.aims = LaneRows(blocks.segments * (sizeof(Aim) // sizeof(Lanes)))
        self.rise, self.weighted_give = LaneRows(families), LaneRows(families)

    cdef bint open(self, index block, index balance, Search* search) noexcept nogil:
        """False unless the need is strictly within reach."""
        cdef Lanes outside
        cdef index k
        self.block, self.first = block, self.blocks.first_piece[block, balance]
        self.count = self.blocks.first_piece[block, balance + 1] - self.first
        if self.count == 0:
            return False
        self.pieces = self.blocks.piece(block, self.first)
        self.segments = &self.blocks.segment[block, self.first]
        self.sums.need = (<Lanes*>search.need)[0]
        self.sums.capacity = lanes_at(self.blocks.capacity, balance, block)[0]
        if self.losses is not None:
            self.restate_need()
        for k in range(LANES):
            outside.at[k] = 0 if (self.sums.need.at[k] > search.tolerance[k]) & (
                self.sums.need.at[k] < self.sums.capacity.at[k] - search.tolerance[k]) else 1
        if any_lane(&outside):
            return False
        if not self.blocks.has_prices(block, self.priced_at) or not self.is_priced:
            self.price_curves()
        if search.lam.at[0] != search.lam.at[0]:
            if not self.is_drawn:
                self.guess.draw(<Cubic*>&self.priced[0, 0])
                self.is_drawn = True
            search.lam = self.guess.dispatch(
                self.pieces, self.segments, self.count, &self.sums.need, &self.sums.capacity)
        return True

    cdef void price_curves(self) noexcept nogil:
        cdef double* priced = &self.priced[0, 0]
        cdef const double* terms = &self.blocks.table.terms[OBJECTIVE, 0, 0]
        cdef double price
        cdef index f, n
        memcpy(priced, terms, self.blocks.segments * sizeof(Cubic))
        for f in range(self.blocks.model.families):
            price, terms = self.priced_at[f], &self.blocks.table.terms[FAMILIES + f, 0, 0]
            for n in range(4 * self.blocks.span[f, 0], 4 * self.blocks.span[f, 1]):
                priced[n] += price * terms[n]
        self.is_priced, self.is_drawn = True, False

    cdef bint meet(self, Search* search, double reach, double accuracy) noexcept nogil:
        """Step until `reach` of the capacity is missing at most, and the outputs are off by
        `accuracy` of it at most; false if that stalls."""
        cdef Lanes far, lost
        cdef double miss, step, scale = self.blocks.model.slope_scale
        cdef index k
        for _ in range(JOINT_PASSES):
            if self.losses is None:
                self.aim(&search.lam)
                self.move()
            else:
                self.aim_with_losses(&search.lam)
                self.move()
                self.deliver()
            for k in range(LANES):
                miss = self.sums.need.at[k] - self.sums.total.at[k]
                self.step.at[k] = step = miss / self.sums.give.at[k]
                far.at[k] = 0 if (
                    (fabs(miss) <= reach * self.sums.capacity.at[k])
                    & (self.sums.error.at[k] <= accuracy * self.sums.capacity.at[k])
                    & (fabs(step) <= 100 * reach * (scale + fabs(search.lam.at[k])))) else 1
                lost.at[k] = 0 if fabs(step) <= scale + fabs(search.lam.at[k]) else 1
                search.slack[k] = self.sums.slack.at[k] + step * miss
                search.lam.at[k] += step
            if any_lane(&lost) or not any_lane(&far):
                return not any_lane(&lost)
        return False

    cdef void aim(self, const Lanes* price) noexcept nogil:
        """Where each piece's tangent meets λ. One loop with `move` would wait on the divider."""
        cdef const Cubic* priced = <Cubic*>&self.priced[0, 0]
        cdef const index* segments = self.segments
        cdef const Piece* pieces = self.pieces
        cdef Aim* aims = <Aim*>self.aims.at(0)
        cdef Lanes lam = price[0], nothing
        cdef index j
        fill(&nothing, 1e-100)
        for j in range(self.count):
            aims[j] = aim_piece(&pieces[j], &priced[segments[j]], &lam, &nothing)

    cdef void aim_with_losses(self, const Lanes* price) noexcept nogil:
        cdef const Cubic* priced = <Cubic*>&self.priced[0, 0]
        cdef const index* segments = self.segments
        cdef const Piece* pieces = self.pieces
        cdef Aim* aims = <Aim*>self.aims.at(0)
        cdef Pull pull = self.losses.pull_in(self.block)
        cdef Lanes lam = price[0], own_lam, stiffness
        cdef index i, j, k
        for j in range(self.count):
            i = pull.column[segments[j]]
            for k in range(LANES):
                stiffness.at[k] = pull.strength.at[k] * pull.diagonal[i] + 1e-100
                own_lam.at[k] = lam.at[k] * pull.delivery[i].at[k] - stiffness.at[k] * (
                    pieces[j].low[k] + pieces[j].used[k] - pull.anchor[i].at[k])
            aims[j] = aim_piece(&pieces[j], &priced[segments[j]], &own_lam, &stiffness)

    cdef void move(self) noexcept nogil:
        """Go there, as far as the ends allow, and add up."""
        cdef const Cubic* priced = <Cubic*>&self.priced[0, 0]
        cdef const index* segments = self.segments
        cdef const Aim* aims = <Aim*>self.aims.at(0)
        cdef Piece* pieces = self.pieces
        cdef Lanes* gives = self.bare_give.at(0)
        cdef Lanes used, give, total, total_give, error, slack
        cdef double off, cubic, straight = 1 / (STRAIGHT_RISE * self.blocks.model.slope_scale)
        cdef index j, k
        fill(&total, 0)
        total_give = error = slack = total
        for j in range(self.count):
            cubic = fabs(3 * priced[segments[j]].d)
            for k in range(LANES):
                used.at[k] = clamp(aims[j].used[k], 0, pieces[j].width[k])
                give.at[k] = aims[j].give[k] if (used.at[k] == aims[j].used[k]) & (
                    aims[j].give[k] < straight * pieces[j].width[k]) else 0
                off = (used.at[k] - pieces[j].used[k]) * (used.at[k] - pieces[j].used[k])
                error.at[k] += off * (cubic * aims[j].give[k])
                slack.at[k] += off * (cubic * pieces[j].width[k])
                total.at[k] += used.at[k]
                total_give.at[k] += give.at[k]
            (<Lanes*>pieces[j].used)[0], gives[j] = used, give
        self.sums.total, self.sums.give = total, total_give
        self.sums.error, self.sums.slack = error, slack

    cdef void deliver(self) noexcept nogil:
        """Restate `move`'s sums in MW delivered."""
        cdef const Lanes* bare_gives = self.bare_give.at(0)
        cdef Lanes* gives = self.give.at(0)
        cdef Pull pull = self.losses.pull_in(self.block)
        cdef Lanes delivery, give, total, total_give
        cdef index j, k
        fill(&total, 0)
        total_give = total
        for j in range(self.count):
            delivery = pull.delivery[pull.column[self.segments[j]]]
            for k in range(LANES):
                give.at[k] = bare_gives[j].at[k] * delivery.at[k]
                total.at[k] += self.pieces[j].used[k] * delivery.at[k]
                total_give.at[k] += give.at[k] * delivery.at[k]
            gives[j] = give
        self.sums.total, self.sums.give = total, total_give

    cdef bint finish(self, Search* search) noexcept nogil:
        """Take the last step in MW; true if that meets the load and leaves λ no choice."""
        cdef Lanes step = self.step, cut, free, give, room
        cdef Lanes* gives = self.give.at(0)
        cdef Piece* piece = self.pieces
        cdef double used
        cdef index j, k
        fill(&cut, 0)
        fill(&free, 0)
        for k in range(LANES):
            room.at[k] = 16 * search.tolerance[k]
        for j in range(self.count):
            give = gives[j]
            for k in range(LANES):
                used = piece.used[k] + step.at[k] * give.at[k]
                piece.used[k] = clamp(used, 0, piece.width[k])
                cut.at[k] += fabs(used - piece.used[k])
                free.at[k] += give.at[k] if piece.width[k] - used > room.at[k] else 0
            piece += 1
        for k in range(LANES):
            search.shortfall[k] = 0
            cut.at[k] = 0 if (cut.at[k] <= search.tolerance[k]) & (free.at[k] > 0) else 1
        return not any_lane(&cut)

    cdef void weigh_family(self, index f) noexcept nogil:
        cdef const Cubic* curve = <Cubic*>&self.blocks.table.terms[FAMILIES + f, 0, 0]
        cdef const index* segments = self.segments
        cdef const Piece* pieces = self.pieces
        cdef const Lanes* gives = self.give.at(0)
        cdef Lanes* slopes = self.slope.at(f * self.blocks.segments)
        cdef Lanes rise, weighted_give, slope
        cdef Cubic terms
        cdef double mw
        cdef index j, k
        fill(&rise, 0)
        fill(&weighted_give, 0)
        for j in range(self.place(self.blocks.span[f, 0]), self.place(self.blocks.span[f, 1])):
            terms = curve[segments[j]]
            for k in range(LANES):
                mw = pieces[j].low[k] + pieces[j].used[k]
                slope.at[k] = cubic_slope(&terms, mw)
                rise.at[k] += cubic_rise(&terms, pieces[j].low[k], pieces[j].used[k])
                weighted_give.at[k] += gives[j].at[k] * slope.at[k]
            slopes[j] = slope
        self.rise.at(f)[0], self.weighted_give.at(f)[0] = rise, weighted_give

    cdef Lanes product(self, index f, index g) noexcept nogil:
        """Σ e_f·e_g·bare_give."""
        cdef const Lanes* gives = self.bare_give.at(0)
        cdef const Lanes* mine = self.slope.at(f * self.blocks.segments)
        cdef const Lanes* other = self.slope.at(g * self.blocks.segments)
        cdef Lanes total
        cdef index j, k
        fill(&total, 0)
        for j in range(self.place(max(self.blocks.span[f, 0], self.blocks.span[g, 0])),
                       self.place(min(self.blocks.span[f, 1], self.blocks.span[g, 1]))):
            for k in range(LANES):
                total.at[k] += gives[j].at[k] * mine[j].at[k] * other[j].at[k]
        return total

    cdef void add_rates(self, Search* search) noexcept nogil:
        """Add the rates that the last step would give, if no piece reached an end on the way."""
        cdef const Cubic* priced = <Cubic*>&self.priced[0, 0]
        cdef Lanes value, rise
        cdef Cubic terms
        cdef double price
        cdef index f, j, k
        for k in range(LANES):
            value.at[k] = (search.lam.at[k] - 0.5 * self.step.at[k]) * (
                self.sums.need.at[k] - self.sums.total.at[k])
            search.shortfall[k] = 0
        for j in range(self.count):
            terms = priced[self.segments[j]]
            for k in range(LANES):
                value.at[k] += cubic_rise(&terms, self.pieces[j].low[k], self.pieces[j].used[k])
        for f in range(self.blocks.model.families):
            rise, price = self.rise.at(f)[0], self.priced_at[f]
            add_product(&rise, &self.step, self.weighted_give.at(f))
            add_lanes(lanes_at(self.blocks.rates, FAMILIES + f, self.block), &rise)
            for k in range(LANES):
                value.at[k] -= price * rise.at[k]
        add_lanes(lanes_at(self.blocks.rates, OBJECTIVE, self.block), &value)


cdef inline Aim aim_piece(const Piece* piece, const Cubic* curve, const Lanes* lam,
                          const Lanes* stiffness) noexcept nogil:
    cdef Cubic terms = curve[0]
    cdef Aim aim
    cdef double mw
    cdef index k
    for k in range(LANES):
        mw = piece.low[k] + piece.used[k]
        # The curvature is negative only by rounding.
        aim.give[k] = 1 / (2 * fabs(terms.c + 3 * terms.d * mw) + stiffness.at[k])
        aim.used[k] = piece.used[k] + (lam.at[k] - cubic_slope(&terms, mw)) * aim.give[k]
    return aim
