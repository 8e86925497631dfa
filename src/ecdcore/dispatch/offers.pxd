# Turn a block's pieces into offers, at the block's prices.

from ecdcore.base.lanes cimport index
from ecdcore.dispatch.blocks cimport Blocks, Piece, Scratch
from ecdcore.dispatch.supply cimport Offers

cdef void make_offers(Blocks blocks, Scratch scratch, index block, index balance) noexcept nogil

cdef void add_exponentials(Blocks blocks, Offers offers, index j, index block, const Piece* piece,
                           index s) noexcept nogil

cdef bint offers_are_convex(Blocks blocks, Offers offers, index block,
                            index balance) noexcept nogil
