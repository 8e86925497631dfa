"""What the commitment kernels read. Tables are shaped (unit, period) unless they say otherwise.

A *run* is the periods from `start` up to, and without, `stop`. A *tally* is what a limit counts:
a curve of output, and perhaps something for each start and stop.
"""

from typing import NamedTuple

from ecdcore.base.arrays import Flags, Floats, Indices


class Rules(NamedTuple):
    """When each unit may run, and at what outputs. Its history is already allowed for."""

    may_run: Flags
    may_rest: Flags
    was_on: Flags  # by unit; if so, a run from period 0 is no start
    first_stop: Indices  # of a run that starts in this period
    first_start: Indices  # after a stop in this period
    low: Floats  # MW
    high: Floats
    startup_limit: Floats  # by unit, as are the rest
    shutdown_limit: Floats
    shutdown_output: Floats  # on output alone, and never above `shutdown_limit`
    ramp_up: Floats  # MW an hour
    ramp_down: Floats
    is_ramped: Flags  # a ramp can bind


class Offers(NamedTuple):
    """What each unit can give to each row of spare capacity; see `form/period_sums.pxd`."""

    sign: Floats  # by row: 1 for up, −1 for down
    shared_hours: Floats  # by row; 0 unless it shares the ramp
    cap: Floats  # (row, unit)
    edge: Floats  # (row, unit, period)


class Standby(NamedTuple):
    """What each unit gives to those rows while it is off line."""

    counts: Floats  # (row, unit): 1 or 0
    mw: Floats
    ready_at: Indices  # after a stop in this period, the first in which it gives that again


class Grids(NamedTuple):
    """Points that are joined by straight lines. No curve lies below its lines."""

    first: Indices  # point of each grid, and the count
    mw: Floats
    values: Floats  # (point, curve): hourly rates


class Starts(NamedTuple):
    """A start's fuel, and its other cost, by the time off line."""

    lags: Indices  # by unit: after more periods off than this, they count as after this many
    duration: Indices  # (period, lag − 1): the place in the next two
    fuel: Floats  # (unit, duration)
    cost: Floats
    first_fuel: Floats  # for a unit that has been off since before the case
    first_cost: Floats
    fuel_price: Floats


class Tallies(NamedTuple):
    curve: Indices
    counted: Flags  # (tally, unit, period)
    start_fuel: Floats  # (tally, unit): what an MBtu of a start's fuel adds
    start: Floats
    stop: Floats


class Units(NamedTuple):
    hours: Floats  # by period
    rules: Rules
    offers: Offers
    grids: Grids
    grid_of: Indices
    fuel_weight: Floats  # on the fuel curve, besides the objective's own
    starts: Starts
    tallies: Tallies


class Prices(NamedTuple):
    cost: float  # the weight on the objective
    output: Floats  # paid for a MW through the period
    spare: Floats  # (period, row): likewise
    tally: Floats  # (period, tally): charged for each unit of it
    on_line: Floats | None = None  # charged for each period on line, besides; None if nothing is
    stopping: Floats | None = None  # and for a stop in each period
