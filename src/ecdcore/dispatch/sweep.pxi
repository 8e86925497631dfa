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
cdef double EXACT_ACCURACY = 1e-12  # see QuickPass.meet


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
    # Above 0, a block whose λ comes this near may stop there, with its rates read along the
    # tangent. Such a rough sweep guides the prices, but its dispatch does not meet the load.
    cdef double rough_reach
    cdef bint keeps_curvature

    def __cinit__(self, Model model, bint reciprocal, bint wants_curvature):
        self.model, self.wants_curvature, self.reach = model, wants_curvature, EXACT_REACH
        self.blocks = Blocks(model)
        cdef index padded = self.blocks.padded, families = model.families
        if model.has_losses:
            self.losses = PenaltyFactors(self.blocks, reciprocal)
        self.scratch = self.new_scratch()
        self.lam = empty((model.balances, padded))
        self.shortfall = empty((model.balances, padded))
        self.slack = empty(padded)
        self.nonconvex = empty(self.blocks.count, np.uint8)
        if wants_curvature:
            self.curvature = empty((families * (families + 1) // 2, padded))
            self.lean = empty((model.balances * families, padded))
            self.last_price = empty((families, padded))

    cdef Scratch new_scratch(self):
        cdef Scratch scratch = Scratch(self.blocks)
        if not (self.model.is_straight or self.model.table.exponentials or self.model.fuel_is_priced
                or self.model.excludes or (self.losses is not None and self.losses.reciprocal)):
            scratch.quick = QuickPass(self.blocks, self.losses)
        return scratch

    cdef void forget(self) noexcept nogil:
        cdef index b, t
        self.has_lean = False
        for b in range(self.model.balances):
            for t in range(self.blocks.padded):
                self.lam[b, t] = NOT_A_NUMBER

    cdef inline void set_roughness(self, double reach) noexcept nogil:
        # The last rough sweep's curvature is good enough for the first exact one.
        self.keeps_curvature = self.has_lean and self.rough_reach > 0 and reach == 0
        self.rough_reach = reach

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

    def work(self, int task, spans):
        """One thread's part of a pass."""
        cdef Scratch scratch = self.new_scratch()
        cdef index first, stop
        for first, stop in spans:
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
                    fill_in_order(self.blocks, block, b)
                total_rates(self.blocks, block)
            else:
                write_outputs(self.blocks, scratch, block, self.output)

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
        self.nonconvex[block] = False
        if self.wants_curvature:
            self.predict_lambda(block)
        if scratch.merit is not None and not scratch.varying_count and scratch.merit.prepare(block):
            self.dispatch_by_merit(scratch.merit, block)
        elif (suspect or scratch.varying_count or scratch.quick is None
              or not self.dispatch_quickly(scratch, block)):
            self.dispatch_by_search(scratch, block, suspect)

    cdef inline void predict_lambda(self, index block) noexcept nogil:
        cdef Lanes change
        cdef index b, f, k, t = block * LANES
        for f in range(self.model.families):
            for k in range(LANES):
                change.at[k] = self.blocks.price[f, t + k] - self.last_price[f, t + k]
            for b in range(self.model.balances if self.has_lean else 0):
                add_product(lanes_at(self.lam, b, block), &change,
                            lanes_at(self.lean, b * self.model.families + f, block))
            lanes_at(self.last_price, f, block)[0] = lanes_at(self.blocks.price, f, block)[0]

    cdef void dispatch_by_search(self, Scratch scratch, index block, bint suspect) noexcept nogil:
        """The way that always works."""
        cdef Search search
        cdef index b, j, first
        for b in range(self.model.balances):
            make_offers(self.blocks, scratch, block, b)
            if suspect and not offers_are_convex(self.blocks, scratch.offers, block, b):
                self.nonconvex[block] = True
            self.open_search(block, b, &search)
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
            if self.wants_curvature:
                self.add_curvature(scratch, block, b)
        self.total(block)

    cdef bint dispatch_quickly(self, Scratch scratch, index block) noexcept nogil:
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
            if not (scratch.quick.open(block, b, &search)
                    and scratch.quick.meet(&search, reach, accuracy)):
                return False
            for f in range(self.model.families if is_rough or wants_curvature else 0):
                scratch.quick.weigh_family(f)
            if is_rough:
                scratch.quick.add_rates(&search)
                if self.model.has_losses:  # whose next update reads the outputs
                    self.losses.value_pull(block)
                    scratch.quick.finish(&search)
            elif not scratch.quick.finish(&search):
                return False
            self.record(block, b, &search)
            if wants_curvature:
                self.read_curvature(scratch.quick, block, b)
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

    cdef void read_curvature(self, QuickPass quick, index block, index b) noexcept nogil:
        """As `add_curvature`."""
        cdef Lanes lean, total
        cdef Lanes* result
        cdef index f, g, k, pair = 0
        for f in range(self.model.families):
            for k in range(LANES):
                lean.at[k] = quick.lean.at(f).at[k] / quick.sums.give.at[k]
            lanes_at(self.lean, b * self.model.families + f, block)[0] = lean
            for g in range(f + 1):
                result, total = lanes_at(self.curvature, pair, block), quick.product(f, g)
                for k in range(LANES):
                    total.at[k] += (result.at[k] if b else 0) - lean.at[k] * quick.lean.at(g).at[k]
                result[0] = total
                pair += 1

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
        if self.model.is_partial(f):
            self.blocks.counted(f, block, self.blocks.column[s], &slope, &slope)
        result[0] = slope
