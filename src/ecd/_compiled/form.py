"""The compiled form.

A *column* is a unit, or one company's share of it. Its range is cut into *segments*, on each of
which every curve is one polynomial plus exponentials. A *family* is a weighted sum of the columns'
curves, and a *row* bounds a family's total over a window of periods from above; a lower bound is a
row of the negated family.

Arrays are C-contiguous. One marked (T|1, n) has a single row if it is the same in every period.
"""

from collections.abc import Mapping
from typing import NamedTuple

from .._model.case import Case
from .._model.frozen import Flags, Floats, Indices

FUEL, OBJECTIVE, FAMILIES = 0, 1, 2  # positions in `Problem.terms`


class Fleet(NamedTuple):
    companies: tuple[str, ...]  # one balance each; empty for a pool
    first_column: Indices  # of each balance, and the count
    unit: Indices  # of each column
    share: Floats
    first_segment: Indices  # of each column, and the count
    column: Indices  # of each segment
    segment_start: Floats  # a column's outermost segments run to infinity
    segment_end: Floats
    rates: Floats  # (segment, exponential)
    quantities: Mapping[str, int]  # "fuel", "energy" and each pollutant
    curves: Floats  # (quantity, segment, term)
    om_cost: Floats
    typical_output: Floats


class Periods(NamedTuple):
    hours: Floats
    load: Floats  # (T, balance)
    demand: Floats  # the load, plus the losses that depend on it alone
    on: Flags  # (T, n)
    p_min: Floats  # (T|1, n)
    p_max: Floats
    low: Floats  # the range, narrowed to what ramps can reach
    high: Floats
    fuel_price: Floats  # (T|1, n)
    linked: Flags | None = None  # (T, n): a ramp ties this period to the one before
    ramp_conflict: tuple[int, int, float] | None = None  # period, column, MW: range against ramp
    excluded: Flags | None = None  # (exclusion, T, n): what the families that name it leave out


class Objective(NamedTuple):
    quantity: str
    fuel_weight: Floats | None = None  # adds weight × price × fuel where prices vary by period
    reciprocal_factors: bool = False  # the thesis's emission penalty factors: no proof
    is_running_cost: bool = False


class Windows(NamedTuple):
    """Every limit's windows, limit by limit."""

    limit: Indices
    start: Indices
    stop: Indices
    min: Floats  # infinite where there is no bound
    max: Floats
    counted: Floats  # (window, 2): the quantity and a ratio's divisor that no output changes
    before: Floats  # the part of `counted` that is from before the case
    share: Floats  # of what it has left at the case's start, for the case to use
    edges: Floats  # (window, 2): the shares of its first and last period that it holds
    times: Floats  # (window, 2): when it opens and closes, on the case's clock


class Rows(NamedTuple):
    concave: Flags  # by family: it may not be convex
    exclusion: Indices  # by family: its place in `Periods.excluded`, or −1
    family: Indices
    start: Indices
    stop: Indices
    bound: Floats
    penalty: Floats  # infinite for a hard row
    scale: Floats  # what its tolerance is relative to
    window: Indices  # −1 for a row that is no limit's
    signs: Floats  # (row, 2): the weights of the window's quantity and divisor
    edges: Floats  # as a window's; a row of one period has its share first, and then 1


class Losses(NamedTuple):
    matrix: Floats
    linear: Floats
    constant: float
    root: Floats  # rootᵀ·root is the convex part of the matrix
    least_eigenvalue: float
    most_eigenvalue: float


class Ramps(NamedTuple):
    up: Floats  # MW an hour; infinite if unlimited
    down: Floats
    initial: Floats  # NaN where nothing ties the first period


class Reserves(NamedTuple):
    cap: Floats  # (reserve, n): what the ramp allows; 0 outside the group
    is_up: Flags
    requirement: Floats  # (T, reserve)


class Flows(NamedTuple):
    factors: Floats  # (flow, n)
    offset: Floats  # (T, flow)
    min: Floats  # infinite where there is no bound
    max: Floats


class Elastic(NamedTuple):
    """By period, the price per MWh at which a constraint gives way; infinite where it cannot."""

    load: Floats
    security: Floats  # reserves and flows
    first_soft_period: int  # for the load


class Problem(NamedTuple):
    case: Case
    fleet: Fleet
    periods: Periods
    terms: Floats  # (fuel, objective and each family; segment; a b c d and a k for each rate)
    objective: Objective
    windows: Windows
    rows: Rows
    losses: Losses | None
    ramps: Ramps | None
    reserves: Reserves | None
    flows: Flows | None
    elastic: Elastic | None = None
