# Turn a block's pieces into offers, at the block's prices.

from libc.math cimport exp, expm1, fabs

from ecdcore.base.lanes cimport LANES, Lanes, index
from ecdcore.dispatch.blocks cimport Blocks, Piece, Scratch, lanes_at
from ecdcore.dispatch.supply cimport STRAIGHT_RISE, Offer, Offers
from ecdcore.form.codes cimport FAMILIES, FUEL, OBJECTIVE


cdef void make_offers(Blocks blocks, Scratch scratch, index block, index balance) noexcept nogil:
    """Offer each piece at the slope of its objective plus its priced families."""
    cdef Piece* piece
    cdef Offer* offer
    cdef Lanes factor
    cdef double b, c, d, price, low
    cdef index j, s, f, n, k, first = blocks.first_piece[block, balance]
    scratch.offers.count = blocks.first_piece[block, balance + 1] - first
    for j in range(scratch.offers.count):
        piece, offer = blocks.piece(block, first + j), scratch.offers.at(j)
        s = blocks.segment[block, first + j]
        b = blocks.table.terms[OBJECTIVE, s, 1]
        c = blocks.table.terms[OBJECTIVE, s, 2]
        d = blocks.table.terms[OBJECTIVE, s, 3]
        for n in range(scratch.steady_count):
            f = scratch.steady[n]
            price = blocks.price[f, block * LANES]
            b += price * blocks.table.terms[FAMILIES + f, s, 1]
            c += price * blocks.table.terms[FAMILIES + f, s, 2]
            d += price * blocks.table.terms[FAMILIES + f, s, 3]
        for k in range(LANES):
            low = piece.low[k]
            offer.width[k] = piece.width[k]
            offer.first[k] = b + low * (2 * c + 3 * d * low)
            offer.bend[k] = 2 * c + 6 * d * low
            offer.cubic[k] = 12 * d
        for n in range(scratch.varying_count):
            f = scratch.varying[n]
            if blocks.span[f, 0] <= s < blocks.span[f, 1]:
                factor = lanes_at(blocks.price, f, block)[0]
                if blocks.model.is_partial(f):
                    blocks.counted(f, block, blocks.column[s], &factor, &factor)
                add_slope(blocks, offer, piece, FAMILIES + f, s, &factor)
        if blocks.model.fuel_is_priced:
            blocks.fuel_factors(block, blocks.column[s], &factor)
            add_slope(blocks, offer, piece, FUEL, s, &factor)
        if blocks.table.exponentials:
            add_exponentials(blocks, scratch.offers, j, block, piece, s)


cdef inline void add_slope(Blocks blocks, Offer* offer, const Piece* piece, index curve, index s,
                           const Lanes* price) noexcept nogil:
    cdef double b = blocks.table.terms[curve, s, 1], c = blocks.table.terms[curve, s, 2]
    cdef double d = blocks.table.terms[curve, s, 3], low
    cdef index k
    for k in range(LANES):
        low = piece.low[k]
        offer.first[k] += price.at[k] * (b + low * (2 * c + 3 * d * low))
        offer.bend[k] += price.at[k] * (2 * c + 6 * d * low)
        offer.cubic[k] += price.at[k] * (12 * d)


cdef void add_exponentials(Blocks blocks, Offers offers, index j, index block, const Piece* piece,
                           index s) noexcept nogil:
    cdef double size, rate
    cdef index e, k, f
    for e in range(blocks.table.exponentials):
        rate = blocks.table.rates[s, e]
        for k in range(LANES):
            size = blocks.table.terms[OBJECTIVE, s, 4 + e] + blocks.table.terms[FUEL, s, 4 + e] * (
                blocks.model.fuel_factor(blocks.period(block, k), blocks.column[s]))
            for f in range(blocks.model.families):
                if blocks.model.counts(f, blocks.period(block, k), blocks.column[s]):
                    size += blocks.price[f, block * LANES + k] * blocks.table.terms[
                        FAMILIES + f, s, 4 + e]
            size = size * rate * exp(rate * piece.low[k]) if size and piece.width[k] else 0
            offers.growth[j, 2 * e, k] = size
            offers.growth[j, 2 * e + 1, k] = rate if size else 0
            offers.at(j).first[k] += size


cdef bint offers_are_convex(Blocks blocks, Offers offers, index block,
                            index balance) noexcept nogil:
    """A sufficient test: slopes rise along every offer and from each to the next."""
    cdef Offer* offer
    cdef double reached, tolerance, bend, at_start, at_end, grown
    cdef index j, k, e, i, previous, first = blocks.first_piece[block, balance]
    for k in range(LANES):
        previous, reached = -1, 0
        for j in range(offers.count):
            offer = offers.at(j)
            if offer.width[k] <= 0:
                continue
            i = blocks.column[blocks.segment[block, first + j]]
            tolerance = STRAIGHT_RISE * max(fabs(offer.first[k]), blocks.model.slope_scale)
            bend = offer.bend[k] + min(0.5 * offer.cubic[k] * offer.width[k], 0)
            grown = 0
            for e in range(0, 2 * offers.exponentials, 2):
                at_start = offers.growth[j, e, k] * offers.growth[j, e + 1, k]
                at_end = at_start * exp(offers.growth[j, e + 1, k] * offer.width[k])
                bend += min(at_start, at_end)
                grown += offers.growth[j, e, k] * expm1(
                    offers.growth[j, e + 1, k] * offer.width[k])
            if bend * offer.width[k] < -tolerance or (
                    i == previous and offer.first[k] < reached - tolerance):
                return False
            previous = i
            reached = grown + offer.first[k] + offer.width[k] * (
                offer.bend[k] + 0.25 * offer.cubic[k] * offer.width[k])
    return True
