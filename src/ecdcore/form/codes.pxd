# The numbers that the kernels and Python share.

cpdef enum:  # positions in `Problem.terms`
    FUEL = 0
    OBJECTIVE = 1
    FAMILIES = 2

cpdef enum:  # in `Rows.window`
    ALWAYS = -2  # a row that is too likely to bind to be left out

cpdef enum Ending:  # how a search ended
    CONVERGED = 0
    STOPPED = 1
    UNREACHABLE = 2
    STALLED = 3

cpdef enum RowKind:  # of the interior point's rows and terms
    BALANCE = 0  # −MWh delivered; the only equality
    LIMIT = 1
    AT_LEAST = 2  # a period's row, by its lower side
    AT_MOST = 3
    LOSS_FACTOR = 4  # no constraint: a column of B's square root, which carries its curvature
    EARLIER = 5  # a term alone: what this period's outputs put into a row of the next
