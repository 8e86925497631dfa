# The search for the λ at which the offers meet a load: Newton's method inside a bracket.
#
# Straight offers make supply a staircase, so steps land on their prices, and a tie is split in
# proportion to width. The last step is taken in MW along each offer's tangent, which meets the
# load exactly and saves a pass.
#
# This is the thesis's λ iteration: each unit runs where its incremental cost is λ, or at the end of
# its range, and λ is right when Σ P(λ) = load. It stops when the miss is within rounding of the
# load, or is small enough for the tangent step, or when no float is left inside the bracket.

from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy

from ecdcore.base.lanes cimport LANES, Lanes, any_lane, clamp, fill, index
from ecdcore.dispatch.supply cimport CURVED, Offer, Offers, Supply, is_tied

cdef struct Bracket:
    double target[LANES]
    double below[LANES]
    double above[LANES]
    double supply_below[LANES]
    double supply_above[LANES]
    double scale[LANES]  # of λ
    double capacity[LANES]
    double dearest[LANES]
    Lanes closed  # 1 where rounding leaves no λ inside

cdef enum:
    NEWTON_PASSES = 8  # after these, every other pass bisects
    MAX_PASSES = 300


cdef void search_lambda(Offers offers, Search* search, double reach) noexcept nogil:
    """Leave each offer's `used` and `give` at the solution.

    The tangent step may cover `reach` times the offers' capacity.
    """
    cdef Bracket bracket
    cdef Supply supply
    cdef index passes
    open_bracket(offers, search, &bracket)
    for passes in range(MAX_PASSES + 1):
        offers.respond(&search.lam, &supply)
        if passes < MAX_PASSES and narrow(offers, search, &bracket, &supply, reach, passes):
            continue
        if any_lane(&bracket.closed):
            span_closed_brackets(offers, search, &bracket, &supply)
        if finish(offers, search, &bracket, &supply) or reach == 0:
            break
        reach = 0  # the tangent step ran into the end of an offer
    settle_lambda(offers, search, &bracket)


cdef void open_bracket(Offers offers, Search* search, Bracket* bracket) noexcept nogil:
    cdef Lanes capacity, cheapest, dearest, mean, square, low, high
    cdef Offer* offer
    cdef double middle, rise, spread, guess, inverse
    cdef index j, k
    fill(&capacity, 0)
    fill(&mean, 0)
    fill(&square, 0)
    fill(&cheapest, INFINITY)
    fill(&dearest, -INFINITY)
    for j in range(offers.count):
        offer = offers.at(j)
        for k in range(LANES):
            middle = 0.5 * (offer.first[k] + offer.last[k])
            rise = offer.last[k] - offer.first[k]
            capacity.at[k] += offer.width[k]
            mean.at[k] += offer.width[k] * middle
            square.at[k] += offer.width[k] * (middle * middle + rise * rise * (1.0 / 12))
            cheapest.at[k] = min(cheapest.at[k], offer.first[k] if offer.width[k] > 0 else INFINITY)
            dearest.at[k] = max(dearest.at[k], offer.last[k] if offer.width[k] > 0 else -INFINITY)
    for k in range(LANES):
        cheapest.at[k] = cheapest.at[k] if capacity.at[k] > 0 else 0
        bracket.dearest[k] = dearest.at[k] if capacity.at[k] > 0 else 0
        inverse = 1 / max(capacity.at[k], 1e-100)
        bracket.capacity[k] = capacity.at[k]
        bracket.target[k] = clamp(search.need[k], 0, capacity.at[k])
        bracket.scale[k] = max(sqrt(square.at[k] * inverse), 1e-100)
        spread = 1e-9 * (bracket.scale[k] + fabs(cheapest.at[k]) + fabs(bracket.dearest[k]))
        low.at[k] = bracket.below[k] = cheapest.at[k] - spread
        high.at[k] = bracket.above[k] = bracket.dearest[k] + spread
        bracket.supply_below[k] = 0
        bracket.supply_above[k] = capacity.at[k]
        bracket.closed.at[k] = 0
        # From cold, take the offered prices as spread evenly, with their mean and variance.
        middle = mean.at[k] * inverse
        spread = sqrt(3 * max(square.at[k] * inverse - middle * middle, 0))
        guess = middle + spread * (2 * bracket.target[k] * inverse - 1)
        guess = search.lam.at[k] if search.lam.at[k] == search.lam.at[k] else guess
        guess = clamp(guess, cheapest.at[k], bracket.dearest[k])
        guess = low.at[k] if bracket.target[k] <= search.tolerance[k] else guess
        search.lam.at[k] = (high.at[k] if bracket.target[k] >= capacity.at[k] - search.tolerance[k]
                            else guess)


cdef bint narrow(Offers offers, Search* search, Bracket* bracket, const Supply* supply,
                 double reach, index passes) noexcept nogil:
    """Shrink the brackets and pick the next λ; false once every lane is done."""
    cdef Lanes busy, low, high
    cdef double lam, miss, newton, secant, below, above, proposal
    cdef double halve = 1 if passes >= NEWTON_PASSES and passes & 1 else 0
    cdef bint met, near, inside, closed, done
    cdef index k
    for k in range(LANES):
        lam = search.lam.at[k]
        miss = bracket.target[k] - supply.total[k]
        met = (miss >= -search.tolerance[k]) & (miss <= supply.tied[k] + search.tolerance[k])
        near = ((fabs(miss) <= reach * bracket.capacity[k]) & (supply.tied[k] == 0)
                & (fabs(miss) <= 100 * reach * bracket.scale[k] * supply.give[k]))
        below = lam if miss > 0 else bracket.below[k]
        above = bracket.above[k] if miss > 0 else lam
        bracket.below[k] = below
        bracket.above[k] = above
        bracket.supply_below[k] = (supply.total[k] + supply.tied[k] if miss > 0
                                   else bracket.supply_below[k])
        bracket.supply_above[k] = bracket.supply_above[k] if miss > 0 else supply.total[k]
        newton = lam + (miss - supply.tied[k] if miss > 0 else miss) / supply.give[k]
        secant = below + (above - below) * (bracket.target[k] - bracket.supply_below[k]) / (
            bracket.supply_above[k] - bracket.supply_below[k])
        inside = (newton > below) & (newton < above) & (halve == 0)
        secant = (secant if (secant > below) & (secant < above) & (halve == 0)
                  else 0.5 * (below + above))
        proposal = newton if inside else secant
        closed = (above - below <= 1e-15 * (fabs(below) + fabs(above)) + 1e-18 * bracket.scale[k])
        bracket.closed.at[k] = 0 if met | near else (1 if closed else 0)
        done = met | near | closed
        busy.at[k] = 0 if done else 1
        search.lam.at[k] = lam if done else proposal
        # Newton's step stops at a stair in its way; any other goes to the nearest in the bracket.
        low.at[k] = INFINITY if done else (min(lam, newton) if inside else below)
        high.at[k] = max(lam, newton) if inside else above
    if not any_lane(&busy):
        return False
    if offers.any_straight:
        land_on_stair(offers, &search.lam, &low, &high)
    return True


cdef void land_on_stair(Offers offers, Lanes* price, const Lanes* low,
                        const Lanes* high) noexcept nogil:
    """Move each λ to the nearest straight offer's price strictly between low and high, if any."""
    cdef Lanes lam = price[0], under, over
    cdef Offer* offer
    cdef double stair
    cdef index j, k
    fill(&under, -INFINITY)
    fill(&over, INFINITY)
    for j in range(offers.count):
        if offers.shape[j] != CURVED:
            offer = offers.at(j)
            for k in range(LANES):
                stair = (offer.first[k] if (offer.first[k] == offer.last[k]) & (offer.width[k] > 0)
                         else INFINITY)
                under.at[k] = max(under.at[k], stair if stair <= lam.at[k] else -INFINITY)
                over.at[k] = min(over.at[k], stair if stair >= lam.at[k] else INFINITY)
    for k in range(LANES):
        under.at[k] = (under.at[k] if (under.at[k] > low.at[k]) & (under.at[k] < high.at[k])
                       else -INFINITY)
        over.at[k] = (over.at[k] if (over.at[k] > low.at[k]) & (over.at[k] < high.at[k])
                      else INFINITY)
        stair = under.at[k] if lam.at[k] - under.at[k] < over.at[k] - lam.at[k] else over.at[k]
        price.at[k] = stair if stair < INFINITY else lam.at[k]


cdef void span_closed_brackets(Offers offers, Search* search, Bracket* bracket,
                               Supply* supply) noexcept nogil:
    """Where no float λ meets the load, make `give` the chord between the bracket's two ends."""
    cdef Lanes other = search.lam
    cdef Supply upper
    cdef Offer* offer
    cdef index j, k
    for k in range(LANES):
        if bracket.closed.at[k]:
            other.at[k] = bracket.above[k]
            search.lam.at[k] = bracket.below[k]
    offers.respond(&other, &upper)
    for j in range(offers.count):
        memcpy(offers.spare.at(j), offers.at(j).used, sizeof(Lanes))
    offers.respond(&search.lam, supply)
    for k in range(LANES):
        if bracket.closed.at[k]:
            supply.give[k] = (upper.total[k] - supply.total[k]) / (1e-15 * bracket.scale[k])
            supply.tied[k] = 0
            for j in range(offers.count):
                offer = offers.at(j)
                offer.give[k] = (
                    (offers.spare.at(j).at[k] - offer.used[k]) / (1e-15 * bracket.scale[k]))


cdef bint finish(Offers offers, Search* search, const Bracket* bracket,
                 const Supply* supply) noexcept nogil:
    """Share what is still missing among the tied offers, or the free ones; true if that met it."""
    cdef Lanes lam = search.lam, share, step, total, missed, stiffness
    cdef Offer* offer
    cdef double miss, tied
    cdef index j, k
    for k in range(LANES):
        miss = bracket.target[k] - supply.total[k]
        share.at[k] = (0 if (miss <= search.tolerance[k]) | (supply.tied[k] == 0)
                       else 1 if miss >= supply.tied[k] - search.tolerance[k]
                       else miss / supply.tied[k])
        step.at[k] = miss / supply.give[k] if (supply.give[k] > 0) & (share.at[k] == 0) else 0
        search.slack[k] = fabs(step.at[k] * miss)
        # A partly used stair pins λ, as an offer with almost no slope would.
        stiffness.at[k] = 1e7 / bracket.scale[k] if (share.at[k] > 0) & (share.at[k] < 1) else 0
    fill(&total, 0)
    for j in range(offers.count):
        offer = offers.at(j)
        for k in range(LANES):
            offer.used[k] = clamp(offer.used[k] + step.at[k] * offer.give[k], 0, offer.width[k])
        if offers.shape[j] != CURVED:
            for k in range(LANES):
                tied = offer.width[k] if is_tied(offer, k, lam.at[k]) else 0
                offer.used[k] += share.at[k] * tied
                offer.give[k] += stiffness.at[k] * tied
        for k in range(LANES):
            total.at[k] += offer.used[k]
    for k in range(LANES):
        search.lam.at[k] = clamp(lam.at[k] + step.at[k], bracket.below[k], bracket.above[k])
        search.shortfall[k] = search.need[k] - total.at[k]
        missed.at[k] = 1 if fabs(bracket.target[k] - total.at[k]) > 2 * search.tolerance[k] else 0
    return not any_lane(&missed)


cdef void settle_lambda(Offers offers, Search* search, const Bracket* bracket) noexcept nogil:
    """Where several λ fit, take the price of the next MW; at full output, of the last."""
    cdef Lanes cheapest, room
    cdef Offer* offer
    cdef index j, k
    fill(&cheapest, INFINITY)
    for k in range(LANES):
        room.at[k] = 16 * search.tolerance[k]
    for j in range(offers.count):
        offer = offers.at(j)
        for k in range(LANES):
            cheapest.at[k] = min(cheapest.at[k], offer.first[k]
                                 if offer.width[k] - offer.used[k] > room.at[k] else INFINITY)
    for k in range(LANES):
        search.lam.at[k] = (max(search.lam.at[k], cheapest.at[k]) if cheapest.at[k] < INFINITY
                            else bracket.dearest[k])
