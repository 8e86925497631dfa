# Chosen columns of delimited text, as cells of bytes. With numpy's reader, this was a third of the
# time that a large file took.

from libc.string cimport memchr

import numpy as np

from ecdcore.base.lanes cimport index, zeros

cdef enum:
    NEWLINE = 10
    SPACE = 32
    QUOTE = 34


def split_cells(const unsigned char[::1] text, index rows, unsigned char delimiter,
                const index[::1] slots, index width):
    """Return the cells by (slot, row, byte), and the first row that is short or has an open quote.

    `slots` has each column's place in the result, or −1. Cells are cut to `width`. If all is
    well, the row returned is `rows`.
    """
    result = zeros((np.max(slots) + 1, rows, width), np.uint8)
    cdef unsigned char[:, :, ::1] cells = result
    cdef const unsigned char* found
    cdef unsigned char letter
    cdef index row, column, slot, count, room, stop, at = 0
    cdef bint is_quoted
    for row in range(rows):
        if at >= text.shape[0]:
            return result, row
        found = <const unsigned char*>memchr(&text[at], NEWLINE, text.shape[0] - at)
        stop = found - &text[0] if found else text.shape[0]
        for column in range(slots.shape[0]):
            if at > stop:
                return result, row
            while at < stop and text[at] == SPACE:
                at += 1
            slot, count, is_quoted = slots[column], 0, at < stop and text[at] == QUOTE
            room, at = width * (slot >= 0), at + is_quoted
            while at < stop and (is_quoted or text[at] != delimiter):
                letter, at = text[at], at + 1
                if is_quoted and letter == QUOTE:
                    is_quoted = at < stop and text[at] == QUOTE  # two stand for one
                    if not is_quoted:
                        continue
                    at += 1
                if count < room:
                    cells[slot, row, count], count = letter, count + 1
            if is_quoted:
                return result, row
            at += 1
        at = stop + 1
    return result, rows
