"""Convex curves from measurements, and from tables that are not quite convex."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from .._errors import CaseError
from . import checks
from .curves import Curve, Incremental, PiecewiseLinear, Polynomial
from .frozen import Floats, read_only
from .pieces import lower_hull

_PARAMETERS = {
    "linear": 2,
    "quadratic": 3,
    "cubic": 4,
    "exponential": 5,
    "piecewise": 2,
    "incremental": 3,
}


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted curve. Errors are in the unit of the rates.

    Attributes:
        curve: The convex curve.
        residuals: Measured less fitted, in the measurements' order.
        rms: Their root mean square.
        max_error: The largest in size.
    """

    curve: Curve
    residuals: Floats
    rms: float
    max_error: float


@dataclass(frozen=True, eq=False)
class Repair:
    """A table made convex.

    Attributes:
        curve: The new table.
        mw: Its points' MW.
        change: The new rate per hour less the old, at each.
        max_change: The largest in size.
    """

    curve: PiecewiseLinear | Incremental
    mw: Floats
    change: Floats
    max_change: float


def fit_curve(mw: ArrayLike, rate: ArrayLike, form: str = "quadratic", *, segments: int = 4) -> Fit:
    """The least-squares curve of this form among those that are convex over the measured range.

    `form` is "linear", "quadratic", "cubic", "exponential" (a quadratic plus k·exp(rP)), or
    "piecewise" or "incremental", which give tables of at most `segments` segments.
    """
    checks.choice(form, "form", _PARAMETERS)
    x, y = checks.numbers(mw, "mw", axes=("item",)), checks.numbers(rate, "rate", axes=("item",))
    if x.ndim != 1 or x.shape != y.shape:
        raise CaseError(f"mw and rate must be lists of one length, not {x.shape} and {y.shape}")
    levels = np.unique(x)
    if len(levels) < _PARAMETERS[form]:
        raise CaseError(f"a {form} fit needs {_PARAMETERS[form]} different MW, not {len(levels)}")
    count = min(checks.whole(segments, "segments", 1), len(levels) - _PARAMETERS[form] + 1)
    curve: Curve
    if form in ("piecewise", "incremental"):
        knots = np.quantile(levels, np.linspace(0, 1, count + 1))
        curve = _fit_points(x, y, knots) if form == "piecewise" else _fit_slopes(x, y, knots)
    else:
        curve = _fit_polynomial(x, y, form)
    residuals = read_only(y - curve(x))
    return Fit(curve, residuals, float(np.sqrt(np.mean(residuals**2))), float(abs(residuals).max()))


def _least_squares(x: Floats, y: Floats, shapes: list[Floats]) -> tuple[Floats, float]:
    """The weights of 1, x and the convex shapes, whose weights may not be negative."""
    from scipy.optimize import lsq_linear

    basis = np.column_stack([np.ones_like(x), x, *shapes])
    norms, size = np.linalg.norm(basis, axis=0), float(np.abs(y).max()) or 1.0
    lower = np.array([-np.inf, -np.inf] + [0.0] * len(shapes))
    fit = lsq_linear(basis / norms, y / size, bounds=(lower, np.inf), method="bvls", tol=1e-14)
    return np.maximum(fit.x, lower) * size / norms, float(fit.cost)


def _fit_polynomial(x: Floats, y: Floats, form: str) -> Polynomial:
    low, high = x.min(), x.max()
    if form == "cubic":
        # Each shape's curvature is 0 at one end and positive at the other.
        a, b, up, down = _least_squares(x, y, [(x - low) ** 3, (high - x) ** 3])[0]
        return Polynomial(
            a - up * low**3 + down * high**3,
            b + 3 * (up * low**2 - down * high**2),
            3 * (down * high - up * low),
            up - down,
        )
    if form == "exponential":
        return _fit_exponential(x, y)
    return Polynomial(*_least_squares(x, y, [x * x] if form == "quadratic" else [])[0])


def _fit_exponential(x: Floats, y: Floats) -> Polynomial:
    from scipy.optimize import minimize_scalar

    def misfit(rate: float) -> float:
        return _least_squares(x, y, [x * x, np.exp(rate * x)])[1]

    rates = np.geomspace(0.5, 50, 40) / np.abs(x).max()
    best = int(np.argmin([misfit(rate) for rate in rates]))
    bracket = rates[max(best - 1, 0)], rates[min(best + 1, len(rates) - 1)]
    rate = float(minimize_scalar(misfit, bounds=bracket, options={"xatol": 1e-9 * rates[0]}).x)
    a, b, c, k = _least_squares(x, y, [x * x, np.exp(rate * x)])[0]
    return Polynomial(a, b, c, exponential=(k, rate))


def _fit_points(x: Floats, y: Floats, knots: Floats) -> PiecewiseLinear:
    def hinges(mw: Floats) -> list[Floats]:
        return [np.maximum(mw - knot, 0) for knot in knots[1:-1]]

    weights = _least_squares(x, y, hinges(x))[0]
    rates = np.column_stack([np.ones_like(knots), knots, *hinges(knots)]) @ weights
    return PiecewiseLinear(np.column_stack([knots, rates]))


def _fit_slopes(x: Floats, y: Floats, knots: Floats) -> Incremental:
    # Each shape's slope rises by 1 across one segment.
    shapes = [
        (np.maximum(x - start, 0) ** 2 - np.maximum(x - end, 0) ** 2) / (2 * (end - start))
        for start, end in pairwise(knots)
    ]
    weights = _least_squares(x, y, shapes)[0]
    first = weights[0] + weights[1] * knots[0]
    return Incremental(first, np.column_stack([knots, np.cumsum(weights[1:])]))


def convexify(table: PiecewiseLinear | Incremental) -> Repair:
    """The table made convex, with the change.

    Points are lowered onto their convex hull. Slopes that fall are replaced by their mean,
    weighted by MW, which keeps the rate at both ends.
    """
    if not isinstance(table, PiecewiseLinear | Incremental):
        raise CaseError(
            f"convexify repairs a PiecewiseLinear or Incremental table, not {checks.shown(table)}; "
            "for other curves, pass samples to fit_curve"
        )
    mw, values = np.array(table.points).T
    curve: PiecewiseLinear | Incremental
    if isinstance(table, PiecewiseLinear):
        hull = np.transpose(lower_hull(list(zip(mw, values, strict=True))))
        curve = PiecewiseLinear(np.column_stack([mw, np.interp(mw, *hull)]))
    else:
        from scipy.optimize import isotonic_regression

        widths = np.diff(mw, prepend=mw[0]) + np.diff(mw, append=mw[-1])
        slopes = isotonic_regression(values, weights=np.maximum(widths, 1e-12)).x
        curve = Incremental(table.first, np.column_stack([mw, slopes]))
    change = read_only(curve(mw) - table(mw))
    return Repair(curve, read_only(mw), change, float(np.abs(change).max()))
