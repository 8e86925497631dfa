"""How much of each limit to hold back against forecast error.

Too little breaks the limit, and too much is dear. The least expected cost comes from paying the
same price now as is expected in the end, so the cushion is the one that brings that about.

Let F be the room between a window's bound and the least that it could still add, and R the room
that the dispatch with no limit would take. For smooth curves the price rises about as √(R/F), up to
a ceiling that stands for a breach. An error of the forecast moves F, so the price is averaged over
the errors that may still come, and the plan is given the room at which it has that price.
"""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

import ecdcore

from .._compiled.fleet import hourly_rates
from .._compiled.form import FAMILIES, Problem
from .._compiled.periods import exclusion_of
from .._compiled.windows import column_weights
from .._model.frozen import Floats
from .._solving.exact import unlimited_watch
from .._solving.relaxed import least_dispatches, period_by_period
from .settings import Settings

_DEAREST = 10.0  # √(R/F) at which a breach is accepted
_WIDENING = 0.6  # of the error, for each standard deviation that the risk stands for

# The errors that are averaged over, in standard errors. Real ones have a logistic's long tails.
_OUTCOMES = np.arange(-5, 5.1, 0.25)
_CHANCES = np.array([math.cosh(z * math.pi / math.sqrt(12)) ** -2 for z in _OUTCOMES.tolist()])
_CHANCES /= _CHANCES.sum()


class Cushion(NamedTuple):
    interval: float  # hours
    sigmas: float
    dearest: float
    outcomes: Floats
    chances: Floats
    profile: Floats  # LEAST, SWING and FREE of the pacer, by family and period
    pace: Floats  # by limit and period: its quantity's hourly rate with no limit


def cushion_for(problem: Problem, settings: Settings, outlasts: bool) -> Cushion:
    """`outlasts` says that some window goes on after the forecast."""
    periods, rows = problem.periods, problem.rows
    profile = np.zeros((3, len(rows.concave), len(periods.hours)))
    pace = np.ones((len(problem.case.limits), len(periods.hours)))
    is_uncertain = settings.load_error != 0 and len(rows.concave) > 0
    if is_uncertain or outlasts:
        free = period_by_period(problem, unlimited_watch())[0]
        pace = _pace(problem, free) if outlasts else pace
    if is_uncertain:
        outputs, lambdas = least_dispatches(problem, unlimited_watch())
        table = ecdcore.kernels.CurveTable(problem.fleet, problem.terms)
        for f, least in enumerate(outputs):
            for part, output in (0, least), (2, free):
                rates = table.values(FAMILIES + f, output, periods.on)
                profile[part, f] = _counted(problem, rows.exclusion[f], rates).sum(axis=1)
        profile[1] = (lambdas * periods.demand).sum(axis=2)
    sigmas = _WIDENING * max(-NormalDist().inv_cdf(settings.risk), 0)
    return Cushion(settings.hours, sigmas, _DEAREST, _OUTCOMES, _CHANCES, profile, pace)


def _counted(problem: Problem, exclusion: int, rates: Floats) -> Floats:
    excluded = problem.periods.excluded
    return rates if excluded is None or exclusion < 0 else np.where(excluded[exclusion], 0, rates)


def _pace(problem: Problem, output: Floats) -> Floats:
    case, fleet, periods = problem[:3]
    paces = []
    for k, limit in enumerate(case.limits):
        rates = hourly_rates(fleet, limit.quantity, output, periods.on)
        rates = _counted(problem, exclusion_of(case, k), rates) * column_weights(case, fleet, limit)
        pace = np.maximum(rates.sum(axis=1), 0)
        paces.append(pace + 1e-9 * (pace.max() or 1))  # by time, where nothing would be emitted
    return np.array(paces)
