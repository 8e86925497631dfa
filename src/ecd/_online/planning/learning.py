"""A Kalman filter on the load forecast's relative error, which sees each hour's mean.

The error is the sum of a lasting level, terms that fade, and three daily harmonics. Only their
proportions are assumed. Their values are estimated, and so is one scale for them all.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ecdcore.online.records import Belief

from ..._model.frozen import Floats, Indices, read_only
from ..settings import Settings

_FIRST_GUESS = 0.03  # of the error's size, which is usual for a day-ahead forecast
_GUESS_HOURS = 24.0  # of evidence that the first guess counts for
_MEMORY_HOURS = 168.0  # of the scale
_HOURLY_VARIANCE = 0.003  # the variance of an hour's own error, as a share of the whole
_OUTLIER = 4.0  # standard errors beyond which an hour is cut down
_LEVEL_HOURS, _WAVE_HOURS = 2000.0, 400.0


@lru_cache(maxsize=16)
def _terms(is_size_given: bool, error_hours: float) -> Floats:
    """A row a term: its size, the hours over which it fades, and its cycles a day."""
    if is_size_given:
        fading, wave = [(1.0, error_hours)], 0.1
        level = 0.1
    else:
        fading, wave = [(1.9, 1.9 * error_hours), (1.5, 1.25 * error_hours)], 1.6
        level = 0.8
    terms = np.array(
        [
            (level, _LEVEL_HOURS, 0),
            *((size, hours, 0) for size, hours in fading),
            *((wave / k, _WAVE_HOURS, sign * k) for k in (1, 2, 3) for sign in (1, -1)),
        ]
    )
    terms[:, 0] /= math.sqrt(sum(size**2 / (2 if k else 1) for size, _, k in terms.tolist()))
    return read_only(terms)


def terms_for(settings: Settings) -> Floats:
    return _terms(settings.load_error is not None, settings.error_hours)


class Learner(NamedTuple):
    """The estimate for the hour in hand, from those before it. Variances are for a scale of 1."""

    hour: int  # counted from the loop's start; an interval of over 40 minutes is its own hour
    mean: Floats
    covariance: Floats
    squares: float  # of the standardised surprises, fading
    plain_squares: float  # of the errors themselves
    evidence: float  # their count, fading alike
    actual: float = 0.0  # this hour's loads so far, added up
    expected: float = 0.0
    intervals: int = 0


def first_learner(settings: Settings, now: int = 0) -> Learner:
    sizes, hour = terms_for(settings)[:, 0], now // settings.intervals_in(1)
    squares = _GUESS_HOURS * _FIRST_GUESS**2
    return Learner(hour, np.zeros(len(sizes)), np.diag(sizes**2), squares, squares, _GUESS_HOURS)


def error_size(learner: Learner, settings: Settings) -> float:
    if settings.load_error is not None:
        return settings.load_error
    return math.sqrt(learner.plain_squares / learner.evidence)


def _scale(learner: Learner, settings: Settings) -> float:
    """Surprises alone understate a smooth error, and the errors alone overstate a regular one."""
    if settings.load_error is not None:
        return settings.load_error
    return math.sqrt(math.sqrt(learner.squares * learner.plain_squares) / learner.evidence)


def belief_of(learner: Learner, settings: Settings) -> Belief:
    terms, length = terms_for(settings), settings.intervals_in(1) * settings.hours
    middle = (learner.hour + 0.5) * length
    shape = np.array([_mean_wave(cycles, middle, length) for cycles in terms[:, 2].tolist()])
    spread = (learner.covariance * shape).sum(axis=1)
    variance = float((spread * shape).sum()) + _HOURLY_VARIANCE
    return Belief(
        terms,
        middle,
        learner.mean,
        gain=spread / variance,
        covariance=learner.covariance - spread[:, None] * spread / variance,
        expected=float((learner.mean * shape).sum()),
        variance=variance,
        scale=_scale(learner, settings),
        quick_hours=min(settings.error_hours, 1.0 if settings.load_error is None else math.inf),
    )


def expected_errors(learner: Learner, settings: Settings, ticks: Indices) -> Floats:
    """The relative error to expect in each period between these edges."""
    if (hour := int(ticks[0]) // settings.intervals_in(1)) != learner.hour:
        learner = in_hour(learner, hour, settings)
    belief, edges = belief_of(learner, settings), ticks * settings.hours
    middles, lengths = 0.5 * (edges[1:] + edges[:-1]), np.diff(edges)
    waves = np.vectorize(_mean_wave)(belief.terms[:, 2], middles[:, None], lengths[:, None])
    left = np.exp(np.minimum(belief.hour - middles, 0)[:, None] / belief.terms[:, 1])
    errors: Floats = (waves * left) @ learner.mean
    return errors


def _mean_wave(cycles: float, middle: float, hours: float) -> float:
    rate = abs(cycles) * math.pi / 12
    half = 0.5 * rate * hours + 1e-9
    return (math.cos if cycles >= 0 else math.sin)(rate * middle) * math.sin(half) / half


def surprise(learner: Learner, belief: Belief) -> float:
    """How far the hour's error has been from what was expected, so far."""
    if not learner.expected > 0:
        return 0.0
    widest = _OUTLIER * math.sqrt(belief.variance) * max(belief.scale, _FIRST_GUESS)
    return min(max(learner.actual / learner.expected - 1 - belief.expected, -widest), widest)


def in_hour(learner: Learner, hour: int, settings: Settings) -> Learner:
    """Learn from the hour in hand, and move on to a later one."""
    mean, covariance, squares, plain, evidence = learner[1:6]
    terms, length = terms_for(settings), settings.intervals_in(1) * settings.hours
    if learner.expected > 0:
        belief = belief_of(learner, settings)
        seen, kept = surprise(learner, belief), math.exp(-length / _MEMORY_HOURS)
        mean, covariance = mean + belief.gain * seen, belief.covariance
        squares, evidence = kept * squares + seen**2 / belief.variance, kept * evidence + 1
        plain = kept * plain + (seen + belief.expected) ** 2
    left = np.array([math.exp((learner.hour - hour) * length / t) for t in terms[:, 1].tolist()])
    covariance = covariance * left[:, None] * left + np.diag(terms[:, 0] ** 2 * (1 - left**2))
    return Learner(hour, mean * left, covariance, squares, plain, evidence)
