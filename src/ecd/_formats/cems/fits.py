"""One unit's curves, from the hours in which it ran steadily."""

from typing import NamedTuple

import numpy as np

from ..._model.curves import Polynomial
from ..._model.fitting import fit_curve
from ..._model.frozen import Floats, Mask
from .hours import UnitHours
from .layout import AMOUNTS

_LEAST_SPREAD = 0.03  # of the highest output; less shows no slope
_LEAST_HOURS = 6  # for each coefficient


class Fitted(NamedTuple):
    curve: Polynomial
    form: str
    hours: int
    error: float  # root mean square, as a share of the mean
    unmodelled: float  # the reported total less the curve's in the steady hours


def steady_hours(ran: UnitHours, hours: int) -> Mask:
    """Whole hours with output, between whole hours. Those beyond the records count as whole."""
    whole = np.zeros(hours + 2, bool)
    whole[[0, -1]] = True
    whole[ran.hour + 1] = ran.time >= 1
    gives = (ran.amounts[:, 0] > 0) & (ran.amounts[:, 1] > 0)
    steady: Mask = gives & whole[ran.hour] & whole[ran.hour + 1] & whole[ran.hour + 2]
    return steady


def fit_amount(ran: UnitHours, steady: Mask, believed: Mask, amount: str) -> Fitted | None:
    """None if no steady hour reports it. Substitutes err high by design, so they are not fitted."""
    column = AMOUNTS.index(amount)
    mw, rate = ran.amounts[:, 0], ran.amounts[:, column]
    given = believed & ~np.isnan(rate)
    if not given.any():
        return None
    measured = given & (ran.substituted & (1 << column | 2) == 0)
    used = measured if 4 * measured.sum() >= given.sum() else given
    ends = np.array([mw[steady].min(), mw[steady].max()])
    curve, form = _plausible(mw[used], rate[used], ends, must_rise=amount == "fuel")
    error = np.sqrt(np.mean((rate[used] - curve(mw[used])) ** 2)) / (rate[used].mean() or 1)
    unmodelled = np.nansum(rate[~used]) - curve(mw[steady & ~used]).sum()
    return Fitted(curve, form, int(used.sum()), float(error), float(unmodelled))


def _plausible(mw: Floats, rate: Floats, ends: Floats, must_rise: bool) -> tuple[Polynomial, str]:
    """The richest form that stays above 0 over the range. Each keeps the hours' total."""
    has_spread = np.ptp(mw) > _LEAST_SPREAD * mw.max()
    for form, terms in ("quadratic", 3), ("linear", 2):
        if has_spread and len(mw) >= _LEAST_HOURS * terms and len(np.unique(mw)) >= terms:
            curve = fit_curve(mw, rate, form).curve
            assert isinstance(curve, Polynomial)
            rises = curve.b + 2 * curve.c * ends[0] > 0
            if curve(np.linspace(ends[0], ends[1], 50)).min() >= 0 and (rises or not must_rise):
                return curve, form if curve.c else "linear"
    return Polynomial(0, rate.sum() / mw.sum()), "proportional"
