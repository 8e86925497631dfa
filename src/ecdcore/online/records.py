"""What the on-line loop hands to the pacing kernel."""

from typing import NamedTuple

from ecdcore.base.arrays import Floats, Indices


class Belief(NamedTuple):
    """What holds through one hour. The terms stand at mean + gain × the hour's surprise."""

    terms: Floats
    hour: float  # the middle of it, in hours
    mean: Floats
    gain: Floats
    covariance: Floats  # once this hour is known
    expected: float  # this hour's error
    variance: float  # of its surprise
    scale: float
    quick_hours: float  # over which an error that the terms do not explain fades


class LimitMeters(NamedTuple):
    """By row, what the pacer needs. A row has used up counts·(meters now − opening)."""

    meters: Floats  # by limit
    limit: Indices
    opening: Floats
    counts: Floats
    bound: Floats
    margin: Floats
    most_held: Floats
    beyond: Floats
    hours_beyond: Floats


class Cushion(NamedTuple):
    interval: float  # hours
    sigmas: float
    absorbed: float
    most_of_room: float
    profile: Floats  # LEAST and SWING of the pacer, by family and period
    pace: Floats  # by limit and period: its quantity's hourly rate with no limit
