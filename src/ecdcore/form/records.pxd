# The compiled form.
#
# A *column* is a unit, or one company's share of it. Its range is cut into *segments*, on each of
# which every curve is one polynomial plus exponentials and ripples.
# A *family* is a weighted sum of the columns' curves, and a *row* bounds a family's total over a
# window of periods from above; a lower bound is a row of the negated family.
#
# Arrays are C-contiguous. One marked (T|1, n) has a single row if it is the same in every period.

cdef class Record:
    pass


cdef class Shapes(Record):
    # Its *tracks* are the columns, and then the total of each unit in `joint`.
    cdef readonly object origins  # as `Fleet.rates`: finite where the term is a ripple
    cdef readonly object is_nonconvex  # by column: some curve of its is not convex
    cdef readonly object first_zone  # of each track, and the count
    cdef readonly object zones  # (zone, 2): MW between which a track may not lie
    cdef readonly object joint  # the zoned units that have several columns


cdef class Fleet(Record):
    cdef readonly tuple companies  # one balance each; empty for a pool
    cdef readonly object first_column  # of each balance, and the count
    cdef readonly object unit  # of each column
    cdef readonly object share
    cdef readonly object first_segment  # of each column, and the count
    cdef readonly object column  # of each segment
    cdef readonly object segment_start  # a column's outermost segments run to infinity
    cdef readonly object segment_end
    cdef readonly object rates  # (segment, exponential)
    cdef readonly object quantities  # "fuel", "energy" and each pollutant
    cdef readonly object curves  # (quantity, segment, term)
    cdef readonly object om_cost
    cdef readonly object typical_output
    cdef readonly Shapes shapes  # None if every unit is convex


cdef class Periods(Record):
    cdef readonly object hours
    cdef readonly object load  # (T, balance)
    cdef readonly object demand  # the load, plus the losses that depend on it alone
    cdef readonly object on  # (T, n)
    cdef readonly object p_min  # (T|1, n)
    cdef readonly object p_max
    cdef readonly object low  # the range, narrowed to what ramps can reach
    cdef readonly object high
    cdef readonly object fuel_price  # (T|1, n)
    cdef readonly object linked  # (T, n): a ramp ties this period to the one before
    cdef readonly object ramp_conflict  # period, column, MW: range against ramp
    cdef readonly object excluded  # (exclusion, T, n): what the families that name it leave out
    cdef readonly object curve_of  # (T, n): if given, whose segments each column has in each period


cdef class Objective(Record):
    cdef readonly str quantity
    cdef readonly object fuel_weight  # adds weight × price × fuel where prices vary by period
    cdef readonly bint reciprocal_factors  # the thesis's emission penalty factors: no proof
    cdef readonly bint is_running_cost


cdef class Windows(Record):
    cdef readonly object limit
    cdef readonly object start
    cdef readonly object stop
    cdef readonly object min  # infinite where there is no bound
    cdef readonly object max
    cdef readonly object counted  # (window, 2): the quantity and divisor that no output changes
    cdef readonly object before  # the part of `counted` that is from before the case
    cdef readonly object share  # of what it has left at the case's start, for the case to use
    cdef readonly object edges  # (window, 2): the shares of its first and last period that it holds
    cdef readonly object times  # (window, 2): when it opens and closes, on the case's clock


cdef class Rows(Record):
    cdef readonly object concave  # by family: it may not be convex
    cdef readonly object family
    cdef readonly object start
    cdef readonly object stop
    cdef readonly object bound
    cdef readonly object penalty  # infinite for a hard row
    cdef readonly object scale  # what its tolerance is relative to
    cdef readonly object window  # −1 or ALWAYS for a row that is no limit's
    cdef readonly object signs  # (row, 2): the weights of the window's quantity and divisor
    cdef readonly object edges  # as a window's; a row of one period has its share first, and then 1
    cdef readonly object exclusion  # by family: its place in `Periods.excluded`, or −1


cdef class Losses(Record):
    cdef readonly object matrix
    cdef readonly object linear
    cdef readonly double constant
    cdef readonly object root  # rootᵀ·root is the convex part of the matrix
    cdef readonly double least_eigenvalue
    cdef readonly double most_eigenvalue


cdef class Ramps(Record):
    cdef readonly object up  # MW an hour; infinite if unlimited
    cdef readonly object down
    cdef readonly object initial  # NaN where nothing ties the first period


cdef class Reserves(Record):
    cdef readonly object cap  # (reserve, n): what the ramp allows; 0 outside the group
    cdef readonly object is_up
    cdef readonly object requirement  # (T, reserve)


cdef class Flows(Record):
    cdef readonly object factors  # (flow, n)
    cdef readonly object offset  # (T, flow)
    cdef readonly object min  # infinite where there is no bound
    cdef readonly object max
    cdef readonly Py_ssize_t firm  # how many of the last ones never give way


cdef class Elastic(Record):
    cdef readonly object load
    cdef readonly object security  # reserves and flows
    cdef readonly Py_ssize_t first_soft_period  # for the load


cdef class Stores(Record):
    cdef readonly object charge_max  # (T, store), as are the next three
    cdef readonly object discharge_max
    cdef readonly object inflow
    cdef readonly object least  # MWh at each period's end
    cdef readonly object capacity
    cdef readonly object charging  # efficiency
    cdef readonly object discharging
    cdef readonly object retention  # the share that is left after an hour
    cdef readonly object initial
    cdef readonly object final
    cdef readonly double final_price  # at which `final` gives way; infinite if it cannot
    cdef readonly object om_cost
    cdef readonly object price  # what the objective puts on a MWh given
    cdef readonly object delivery  # (balance, store): the share that each takes
    cdef readonly object factors  # (flow, store)
    cdef readonly object reserve_hours  # (reserve, store): how long it must last; 0 if not named


cdef class Extras(Record):
    # The columns after the last balance's, which only `coupled` can take.
    cdef readonly object delivery  # (balance, extra): the share of its output that each takes
    cdef readonly object weighting  # by family: its table of weights, or −1
    cdef readonly object weights  # (table, T, extra): on that family's curves


cdef class Problem(Record):
    cdef readonly object case
    cdef readonly Fleet fleet
    cdef readonly Periods periods
    cdef readonly object terms  # (curve, segment, term), as `CurveTable` has them
    cdef readonly Objective objective
    cdef readonly Windows windows
    cdef readonly Rows rows
    cdef readonly Losses losses
    cdef readonly Ramps ramps
    cdef readonly Reserves reserves
    cdef readonly Flows flows
    cdef readonly Elastic elastic
    cdef readonly Stores stores  # no kernel solves these, until they are made into extras
    cdef readonly Extras extras


cdef class WorkingRows(Record):
    cdef readonly object kind
    cdef readonly object which
    cdef readonly object start
    cdef readonly object stop
    cdef readonly object first_share  # of the first period and of the last, as in `Rows.edges`
    cdef readonly object last_share
    cdef readonly object bound
    cdef readonly object penalty
    cdef readonly object tolerance
    cdef readonly object price  # a guess
