"""How much of each limit to hold back against forecast error.

Let σ be the standard error of what the rest of a window will add, and F the room between its bound
and the least that it could add. A surprise much smaller than F is absorbed by re-planning, so the
cushion is k·σ·σ / (σ + a·F): all of k·σ when nothing can be moved, little when much can, and none
once the window closes. k grows as the risk to be accepted falls.

Setting the price to its expected final value was measured too, and kept no more caps for the cost.
"""

from statistics import NormalDist

import numpy as np

from ecdcore.form.curves import CurveTable
from ecdcore.online.records import Cushion

from ..._compiled.fleet import hourly_rates
from ..._compiled.form import FAMILIES, Problem
from ..._compiled.periods import exclusion_of
from ..._compiled.windows import column_weights
from ..._model.frozen import Floats
from ..._solving.pipeline import no_deadline
from ..._solving.relaxed import least_dispatches, period_by_period
from ..settings import Settings

# a, and k for each standard deviation that the risk stands for. Real errors come in long runs that
# are well beyond the size learnt so far, so less of them is absorbed.
_KNOWN_SIZE, _LEARNT_SIZE = (0.25, 1.15), (0.05, 1.25)
_MOST_OF_ROOM = 0.9  # the last of the room costs far more than it insures


def cushion_for(problem: Problem, settings: Settings, outlasts: bool) -> Cushion:
    """`outlasts` says that some window goes on after the forecast."""
    periods, rows = problem.periods, problem.rows
    profile = np.zeros((2, len(rows.concave), len(periods.hours)))
    pace = np.ones((len(problem.case.limits), len(periods.hours)))
    if outlasts:
        pace = _pace(problem, period_by_period(problem, no_deadline())[0])
    if settings.load_error != 0 and len(rows.concave):
        outputs, lambdas = least_dispatches(problem, no_deadline())
        table = CurveTable(problem.fleet, problem.terms)
        for f, output in enumerate(outputs):
            rates = table.values(FAMILIES + f, output, periods.on)
            profile[0, f] = _counted(problem, rows.exclusion[f], rates).sum(axis=1)
        profile[1] = (lambdas * periods.demand).sum(axis=2)
    absorbed, widening = _LEARNT_SIZE if settings.load_error is None else _KNOWN_SIZE
    sigmas = widening * max(-NormalDist().inv_cdf(settings.risk), 0)
    return Cushion(settings.hours, sigmas, absorbed, _MOST_OF_ROOM, profile, pace)


def _counted(problem: Problem, exclusion: int, rates: Floats) -> Floats:
    excluded = problem.periods.excluded
    return rates if excluded is None or exclusion < 0 else np.where(excluded[exclusion], 0, rates)


def _pace(problem: Problem, output: Floats) -> Floats:
    case, fleet, periods = problem.case, problem.fleet, problem.periods
    paces = []
    for k, limit in enumerate(case.limits):
        rates = hourly_rates(fleet, limit.quantity, output, periods.on)
        rates = _counted(problem, exclusion_of(case, k), rates) * column_weights(case, fleet, limit)
        pace = np.maximum(rates.sum(axis=1), 0)
        paces.append(pace + 1e-9 * (pace.max() or 1))  # by time, where nothing would be emitted
    return np.array(paces)
