# Read a dispatched block: its hourly rates, and its columns' outputs.

from libc.math cimport fabs

from ecdcore.base.lanes cimport LANES, Lanes, add_lanes, clamp, fill, index
from ecdcore.dispatch.blocks cimport Blocks, Piece, Scratch, lanes_at
from ecdcore.form.codes cimport FAMILIES, FUEL, OBJECTIVE
from ecdcore.form.curves cimport Cubic, cubic_rise


cdef void fill_in_order(Blocks blocks, index block, index balance) noexcept nogil:
    """Ties may fill a column's pieces out of order; the curves are only right in order."""
    cdef Lanes left
    cdef Piece* piece
    cdef index i, j, k, count, first = blocks.first_piece[block, balance]
    while first < blocks.first_piece[block, balance + 1]:
        i = blocks.column[blocks.segment[block, first]]
        count = blocks.table.first[i + 1] - blocks.table.first[i]
        if count > 1:
            sum_used(blocks, block, first, count, &left)
            for j in range(first, first + count):
                piece = blocks.piece(block, j)
                for k in range(LANES):
                    piece.used[k] = clamp(left.at[k], 0, piece.width[k])
                    left.at[k] -= piece.width[k]
        first += count


cdef inline void sum_used(Blocks blocks, index block, index first, index count,
                          Lanes* total) noexcept nogil:
    cdef Piece* piece
    cdef index j, k
    fill(total, 0)
    for j in range(first, first + count):
        piece = blocks.piece(block, j)
        for k in range(LANES):
            total.at[k] += piece.used[k]


cdef void total_rates(Blocks blocks, index block) noexcept nogil:
    """Set the hourly rates of the objective and the families."""
    cdef Lanes total, one, factor
    cdef index c, j, s, first, stop, pieces = blocks.first_piece[block, blocks.model.balances]
    fill(&one, 1)
    for c in range(OBJECTIVE, blocks.rates.shape[0]):
        first = 0 if c == OBJECTIVE else blocks.position[block, blocks.span[c - FAMILIES, 0]]
        stop = pieces if c == OBJECTIVE else blocks.position[block, blocks.span[c - FAMILIES, 1]]
        total = lanes_at(blocks.base, c, block)[0]
        if c >= FAMILIES and blocks.model.is_partial(c - FAMILIES):
            for j in range(first, stop):
                s = blocks.segment[block, j]
                blocks.counted(c - FAMILIES, block, blocks.column[s], &one, &factor)
                add_rise(blocks, c, s, blocks.piece(block, j), &factor, &total)
        else:
            for j in range(first, stop):
                add_rise(blocks, c, blocks.segment[block, j], blocks.piece(block, j), &one, &total)
        if c == OBJECTIVE and blocks.model.fuel_is_priced:
            for j in range(pieces):
                s = blocks.segment[block, j]
                blocks.fuel_factors(block, blocks.column[s], &factor)
                add_rise(blocks, FUEL, s, blocks.piece(block, j), &factor, &total)
        lanes_at(blocks.rates, c, block)[0] = total
        if blocks.table.exponentials:
            add_exponential_rises(blocks, c, block, first, stop)


cdef inline void add_rise(Blocks blocks, index curve, index s, const Piece* piece,
                          const Lanes* weight, Lanes* total) noexcept nogil:
    cdef Cubic terms = (<Cubic*>&blocks.table.terms[curve, s, 0])[0]
    cdef index k
    if terms.c == 0 and terms.d == 0:
        for k in range(LANES):
            total.at[k] += weight.at[k] * piece.used[k] * terms.b
        return
    for k in range(LANES):
        total.at[k] += weight.at[k] * cubic_rise(&terms, piece.low[k], piece.used[k])


cdef void add_exponential_rises(Blocks blocks, index c, index block, index first,
                                index stop) noexcept nogil:
    cdef Piece* piece
    cdef double low, mw, rise
    cdef index j, k, s
    for j in range(first, stop):
        piece, s = blocks.piece(block, j), blocks.segment[block, j]
        for k in range(LANES):
            if piece.used[k] > 0 and (c < FAMILIES or blocks.model.counts(
                    c - FAMILIES, blocks.period(block, k), blocks.column[s])):
                low, mw = piece.low[k], piece.low[k] + piece.used[k]
                rise = (blocks.table.exponential(c, s, mw, 0)
                        - blocks.table.exponential(c, s, low, 0))
                if c == OBJECTIVE and blocks.model.fuel_is_priced:
                    rise += blocks.model.fuel_factor(blocks.period(block, k), blocks.column[s]) * (
                        blocks.table.exponential(FUEL, s, mw, 0)
                        - blocks.table.exponential(FUEL, s, low, 0))
                blocks.rates[c, block * LANES + k] += rise


cdef void collect_outputs(Blocks blocks, index block, Lanes* columns) noexcept nogil:
    """Each column's output."""
    cdef const Piece* piece = blocks.piece(block, 0)
    cdef const index* first = &blocks.table.first[0]
    cdef const unsigned char* on = &blocks.on[block, 0]
    cdef Lanes mw, high
    cdef index i, j, k
    for i in range(blocks.model.columns):
        fill(&mw, 0)
        if on[i]:
            for j in range(first[i + 1] - first[i]):
                add_lanes(&mw, <Lanes*>piece[j].used)
            blocks.gather(blocks.model.high, block, i, &high)
            for k in range(LANES):
                mw.at[k] += piece.low[k]
                # Exactly at the limit, whatever the sum's rounding.
                mw.at[k] = high.at[k] if (
                    fabs(mw.at[k] - high.at[k]) <= 1e-15 * fabs(high.at[k])) else mw.at[k]
            piece += first[i + 1] - first[i]
        columns[i] = mw


cdef void write_outputs(Blocks blocks, Scratch scratch, index block,
                        double[:, ::1] output) noexcept nogil:
    cdef index i, k
    collect_outputs(blocks, block, scratch.columns.at(0))
    for k in range(min(<index>LANES, blocks.model.periods - block * LANES)):
        for i in range(blocks.model.columns):
            output[block * LANES + k, i] = scratch.columns.at(i).at[k]
