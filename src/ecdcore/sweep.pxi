# Dispatch every period at given family prices, on one thread or several.

cdef enum:  # what a pass does to each block
    LAY_OUT = 0
    DISPATCH = 1
    START_LOSSES = 2
    UPDATE_LOSSES = 3
    RETOTAL = 4
    WRITE = 5

cdef double NOT_A_NUMBER = float("nan")
cdef double EXACT_REACH = 1e-7  # see search_lambda


@cython.final
cdef class Sweep:
    """Blocks write only their own periods, so the bits do not depend on the number of threads."""

    cdef Model model
    cdef Blocks blocks
    cdef PenaltyFactors losses
    cdef Scratch scratch
    cdef object team
    cdef Watch watch
    cdef double[:, ::1] lam, shortfall  # (balance, period)
    cdef double[::1] slack  # a bound on each period's hourly cost above the best
    cdef double[:, ::1] curvature  # (pair of families, period): −d rate_f / d price_g
    cdef double[:, ::1] lean  # (balance × family, period): dλ / d price
    cdef double[:, ::1] last_price
    cdef double[:, ::1] output
    cdef unsigned char[::1] nonconvex  # by block
    cdef bint wants_curvature, has_lean
    cdef double reach

    def __cinit__(self, Model model, bint reciprocal, bint wants_curvature):
        self.model, self.wants_curvature, self.reach = model, wants_curvature, EXACT_REACH
        self.blocks = Blocks(model)
        self.scratch = Scratch(self.blocks)
        cdef index padded = self.blocks.padded, families = model.families
        if model.has_losses:
            self.losses = PenaltyFactors(self.blocks, reciprocal)
        self.lam = empty((model.balances, padded))
        self.shortfall = empty((model.balances, padded))
        self.slack = empty(padded)
        self.nonconvex = empty(self.blocks.count, np.uint8)
        if wants_curvature:
            self.curvature = empty((families * (families + 1) // 2, padded))
            self.lean = empty((model.balances * families, padded))
            self.last_price = empty((families, padded))

    cdef void forget(self) noexcept nogil:
        cdef index b, t
        self.has_lean = False
        for b in range(self.model.balances):
            for t in range(self.blocks.padded):
                self.lam[b, t] = NOT_A_NUMBER

    cdef void run(self, int task) noexcept nogil:
        if self.team is None:
            self.run_blocks(self.scratch, task, 0, self.blocks.count)
        else:
            with gil:
                try:
                    self.team(self.work, task, self.blocks.count)
                except BaseException as error:
                    self.watch.fail(error)
        if task == DISPATCH:
            self.has_lean = self.wants_curvature

    def work(self, int task, index first, index stop):
        """One thread's part of a pass."""
        cdef Scratch scratch = Scratch(self.blocks)
        with nogil:
            self.run_blocks(scratch, task, first, stop)

    cdef void run_blocks(self, Scratch scratch, int task, index first, index stop) noexcept nogil:
        cdef index block, b
        for block in range(first, stop):
            if task == LAY_OUT:
                self.blocks.lay_out(block)
            elif task == DISPATCH:
                self.dispatch(scratch, block)
            elif task == START_LOSSES:
                self.losses.start(scratch, block)
            elif task == UPDATE_LOSSES:
                self.losses.update(scratch, block, lanes_at(self.lam, 0, block))
            elif task == RETOTAL:
                for b in range(self.model.balances):
                    self.blocks.fill_in_order(block, b)
                self.blocks.total(block)
            else:
                self.blocks.write(scratch, block, self.output)

    cdef bint dispatch_with_losses(self, index block) noexcept nogil:
        """One block, with its penalty factors converged; false if they did not."""
        if not self.model.has_losses:
            self.dispatch(self.scratch, block)
            return True
        self.losses.rounds = 0
        self.losses.start(self.scratch, block)
        while self.losses.rounds < MAX_LOSS_ROUNDS:
            self.dispatch(self.scratch, block)
            self.losses.update(self.scratch, block, lanes_at(self.lam, 0, block))
            self.losses.rounds += 1
            if self.losses.settled(block, block + 1):
                return True
        return False

    cdef void dispatch(self, Scratch scratch, index block) noexcept nogil:
        cdef bint suspect = self.blocks.sort_prices(scratch, block)
        cdef Search search
        cdef index b, j, k, f, first, t = block * LANES
        self.nonconvex[block] = False
        clear(self.slack, t, LANES)
        if scratch.merit is not None and not scratch.varying_count and scratch.merit.prepare(block):
            self.dispatch_by_merit(scratch.merit, block)
            return
        for b in range(self.model.balances):
            self.blocks.make_offers(scratch, block, b)
            if suspect and not self.blocks.offers_are_convex(scratch.offers, block, b):
                self.nonconvex[block] = True
            self.open_search(block, b, &search)
            search.lam = lanes_at(self.lam, b, block)[0]
            if self.has_lean:
                for f in range(self.model.families):
                    for k in range(LANES):
                        search.lam.at[k] += self.lean[b * self.model.families + f, t + k] * (
                            self.blocks.price[f, t + k] - self.last_price[f, t + k])
            if self.model.has_losses:
                self.losses.adjust_offers(scratch.offers, block, &search)
            scratch.offers.close()
            search_lambda(scratch.offers, &search, self.reach)
            self.record(block, b, &search)
            if self.model.has_losses:
                self.losses.read_offers(scratch.offers, block)
            else:
                first = self.blocks.first_piece[block, b]
                for j in range(scratch.offers.count):
                    memcpy(self.blocks.piece(block, first + j).used, scratch.offers.at(j).used,
                           sizeof(Lanes))
            if self.blocks.splits and self.model.families:
                self.blocks.fill_in_order(block, b)
            if self.wants_curvature:
                self.add_curvature(scratch, block, b)
        self.blocks.total(block)
        if self.wants_curvature:
            for f in range(self.model.families):
                lanes_at(self.last_price, f, block)[0] = lanes_at(self.blocks.price, f, block)[0]

    cdef void dispatch_by_merit(self, MeritOrder merit, index block) noexcept nogil:
        cdef Search search
        cdef index b, c
        for c in range(OBJECTIVE, self.blocks.rates.shape[0]):
            merit.rates.at(c)[0] = lanes_at(self.blocks.base, c, block)[0]
        for b in range(self.model.balances):
            self.open_search(block, b, &search)
            merit.load(block, b, &search)
            self.record(block, b, &search)
        for c in range(OBJECTIVE, self.blocks.rates.shape[0]):
            lanes_at(self.blocks.rates, c, block)[0] = merit.rates.at(c)[0]

    cdef inline void open_search(self, index block, index b, Search* search) noexcept nogil:
        cdef Lanes demand, least = lanes_at(self.blocks.least, b, block)[0]
        cdef index k
        self.blocks.gather(self.model.demand, block, b, &demand)
        for k in range(LANES):
            search.need[k] = demand.at[k] - least.at[k]
            search.tolerance[k] = 2e-14 * (fabs(demand.at[k]) + fabs(least.at[k])) + 1e-12

    cdef inline void record(self, index block, index b, const Search* search) noexcept nogil:
        cdef index k
        lanes_at(self.lam, b, block)[0] = search.lam
        for k in range(LANES):
            self.shortfall[b, block * LANES + k] = search.shortfall[k]
            self.slack[block * LANES + k] += search.slack[k]

    cdef void add_curvature(self, Scratch scratch, index block, index b) noexcept nogil:
        """With g = dP/dλ and e a family's slope: Σ g·e_f·e_g − (Σ g·e_f)(Σ g·e_g) / Σ g."""
        cdef Lanes give, inverse, total
        cdef Lanes* mine
        cdef Lanes* other
        cdef Lanes* result
        cdef Offer* offer
        cdef index f, g, j, k, lowest, highest
        cdef index families = self.model.families, segments = self.blocks.segments
        cdef index first = self.blocks.first_piece[block, b], stop = first + scratch.offers.count
        fill(&give, 0)
        for j in range(scratch.offers.count):
            for k in range(LANES):
                give.at[k] += scratch.offers.at(j).give[k]
        for k in range(LANES):
            inverse.at[k] = 1 / max(give.at[k], 1e-100)
        for f in range(families):
            fill(&total, 0)
            for j in range(max(first, self.blocks.position[block, self.blocks.span[f, 0]]),
                           min(stop, self.blocks.position[block, self.blocks.span[f, 1]])):
                mine, offer = scratch.slopes.at(f * segments + j), scratch.offers.at(j - first)
                self.family_slope(f, block, j, mine)
                for k in range(LANES):
                    total.at[k] += offer.give[k] * mine.at[k]
            mine = lanes_at(self.lean, b * families + f, block)
            for k in range(LANES):
                mine.at[k] = total.at[k] * inverse.at[k]
            for g in range(f + 1):
                mine = lanes_at(self.lean, b * families + f, block)
                other = lanes_at(self.lean, b * families + g, block)
                result = lanes_at(self.curvature, f * (f + 1) // 2 + g, block)
                for k in range(LANES):
                    total.at[k] = (result.at[k] if b else 0) - mine.at[k] * other.at[k] * give.at[k]
                lowest = max(self.blocks.span[f, 0], self.blocks.span[g, 0])
                highest = min(self.blocks.span[f, 1], self.blocks.span[g, 1])
                for j in range(max(first, self.blocks.position[block, lowest]),
                               min(stop, self.blocks.position[block, highest])):
                    mine = scratch.slopes.at(f * segments + j)
                    other = scratch.slopes.at(g * segments + j)
                    offer = scratch.offers.at(j - first)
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
        result[0] = slope
