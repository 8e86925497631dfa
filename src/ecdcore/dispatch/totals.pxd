# Read a dispatched block: its hourly rates, and its columns' outputs.

from ecdcore.base.lanes cimport Lanes, index
from ecdcore.dispatch.blocks cimport Blocks, Scratch

cdef void fill_in_order(Blocks blocks, index block, index balance) noexcept nogil
cdef void total_rates(Blocks blocks, index block) noexcept nogil
cdef void collect_outputs(Blocks blocks, index block, Lanes* columns) noexcept nogil

cdef void write_outputs(Blocks blocks, Scratch scratch, index block,
                        double[:, ::1] output) noexcept nogil
