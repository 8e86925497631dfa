"""The compiled form.

A *column* is a unit, or one company's share of it. Its range is cut into *segments*, on each of
which every curve is one polynomial plus exponentials and ripples.
*Extra* columns follow those, for whatever else is chosen: a store's output or its energy, say.
A *link* is a ramp, which ties a column to itself in the period before.

A *period row* bounds a sum over the columns in each period.
A *family* is a weighted sum of the columns' curves, and a *row* bounds a family's total over a
window of periods from above; a lower bound is a row of the negated family.

Arrays are C-contiguous. One marked (T|1, n) has a single row if it is the same in every period.

Earlier releases' pickles give these records' fields by position, so none may be taken away.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ecdcore.base.arrays import Flags, Floats, Indices

_OLDER = np.empty(0)  # where the first release's pickles have no such field


class Shapes(NamedTuple):
    """Its *tracks* are the columns, and then the total of each unit in `joint`."""

    origins: Floats  # as `Fleet.rates`: finite where the term is a ripple
    is_nonconvex: Flags  # by column: some curve of its is not convex
    first_zone: Indices  # of each track, and the count
    zones: Floats  # (zone, 2): MW between which a track may not lie
    joint: Indices  # the zoned units that have several columns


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
    shapes: Shapes | None = None  # None if every unit is convex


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
    curve_of: Indices | None = None  # (T, n): whose segments each column has in each period
    ceiling: Floats | None = None  # (T, n): on output at a start or a stop; infinite elsewhere
    shared_ceiling: Floats | None = None  # the same, on output plus the spare that shares the ramp


class Objective(NamedTuple):
    quantity: str
    fuel_weight: Floats | None = None  # adds weight × price × fuel where prices vary by period
    reciprocal_factors: bool = False  # the thesis's emission penalty factors: no proof
    is_running_cost: bool = False
    softness: float = 1.0  # on the components' penalties; if infinite, what is soft is held


class Windows(NamedTuple):
    """Every limit's windows, limit by limit."""

    limit: Indices
    start: Indices
    stop: Indices
    min: Floats  # infinite where there is no bound
    max: Floats
    counted: Floats  # (window, 2): the quantity and divisor that no output changes
    before: Floats = _OLDER  # the part of `counted` that is from before the case
    share: Floats = _OLDER  # of what it has left at the case's start, for the case to use
    edges: Floats = _OLDER  # (window, 2): the shares of its first and last period that it holds
    times: Floats = _OLDER  # (window, 2): when it opens and closes, on the case's clock
    baseline: Floats = _OLDER  # from which a reduction was taken; NaN where there is none


class Rows(NamedTuple):
    concave: Flags  # by family: it may not be convex
    family: Indices
    start: Indices
    stop: Indices
    bound: Floats
    penalty: Floats  # infinite for a hard row
    scale: Floats  # what its tolerance is relative to
    window: Indices  # −1 or ALWAYS for a row that is no limit's
    signs: Floats  # (row, 2): the weights of the window's quantity and divisor
    edges: Floats = _OLDER  # as a window's; a row of one period has its share first, and then 1
    exclusion: Indices = np.empty(0, np.intp)  # by family: its place in `Periods.excluded`, or −1
    # By family, as far as it goes: a quantity that extra columns add to it, and its sign.
    imports: tuple[tuple[str, float], ...] = ()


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
    startup_limit: Floats | None = None  # MW; this and the rest are None if no unit has a limit
    shutdown_limit: Floats | None = None
    was_off: Flags | None = None  # known to be, before the first period
    shutdown_output: Floats | None = None  # on output alone, and never above `shutdown_limit`


class Spares(NamedTuple):
    """How each of the first period rows counts the MW that the columns could add or drop."""

    sign: Floats  # by row: 1 to add, −1 to drop
    cap: Floats  # (row, n): the most that counts; 0 for a column that does not
    shared_hours: Floats  # by row: its own time if it shares the ramp with the output, or else 0
    idle: Floats | None = None  # (row, n): 1 where a column that is off line counts
    standby: Floats | None = None  # (T, n): the MW that such a column could start to


class PeriodRows(NamedTuple):
    """low ≤ Σ factor·output − shift·(the MW served) + Σ spare ≤ high, in each period."""

    factors: Floats  # (row, n)
    low: Floats  # (T, row); infinite where there is no bound
    high: Floats
    penalty: Floats  # by row, per MWh; infinite for a hard one
    scale: Floats  # by row: the MW over which it may be expected to move
    is_firm: Flags  # by row: it does not give way even in an elastic problem
    shift: Floats | None = None  # (T|1, row)
    spares: Spares | None = None


class Elastic(NamedTuple):
    """By period, the price per MWh at which what is hard gives way; infinite where it cannot."""

    load: Floats
    period_rows: Floats
    first_soft_period: int  # for the load


class Extras(NamedTuple):
    """The columns after the last balance's."""

    delivery: Floats  # (balance, extra): the share of its output that each takes
    weighting: Indices  # by family: its table of weights, or −1
    weights: Floats  # (table, T, extra): on that family's curves


class Problem(NamedTuple):
    case: object
    fleet: Fleet
    periods: Periods
    terms: Floats  # (curve, segment, term), as `CurveTable` has them
    objective: Objective
    windows: Windows
    rows: Rows
    losses: Losses | None
    ramps: Ramps | None = None
    period_rows: PeriodRows | None = None
    # By component, its own arrays. No kernel reads them until they are built into columns and rows.
    parts: Mapping[str, Any] = {}
    elastic: Elastic | None = None
    pooled: Mapping[str, Any] = {}  # by component, the rows to begin with
    extras: Extras | None = None


class WorkingRows(NamedTuple):
    """Constraints, then the rows that carry B's curvature, which have only the first six."""

    kind: Indices
    which: Indices
    start: Indices
    stop: Indices
    first_share: Floats  # of the first period and of the last, as in `Rows.edges`
    last_share: Floats
    bound: Floats
    penalty: Floats
    tolerance: Floats
    price: Floats  # a guess


class _Retired(tuple[object, ...]):
    def __new__(cls, *fields: object) -> "_Retired":
        return super().__new__(cls, fields)


def __getattr__(name: str) -> type:
    """Earlier releases' pickles name records that are no more."""
    if name in ("Reserves", "Flows", "Stores"):
        return _Retired
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
