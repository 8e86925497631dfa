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
    RESERVE = 2  # −MWh held
    FLOW_MAX = 3
    FLOW_MIN = 4
    LOSS_FACTOR = 5  # no constraint: a column of B's square root, which carries its curvature
    NEXT_RESERVE = 6  # a term alone: what this period's outputs take from the next one's reserve
