"""A proximal bundle method, which raises the Lagrangian.

Each response gives a plane that lies above it. The next prices are the best under all the planes,
less |move|² / (2·step). The dual of that choice weights the planes, and the same weights mix the
responses into a fractional schedule that nearly meets every constraint.
"""

from copy import copy

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls

from ..._model.frozen import Floats
from .lagrangian import Lagrangian, Response
from .tuning import TUNING


class Bundle:
    def __init__(self, lagrangian: Lagrangian, typical_price: float) -> None:
        self.lagrangian, self._root = lagrangian, np.sqrt(lagrangian.weights)
        self.prices = lagrangian.first_prices()
        first = lagrangian(self.prices)
        self.value, self.promise, self.iterations = first.value, np.inf, 1
        self._responses, self._weights, self._idle = [first], np.ones(1), np.zeros(1)
        self._planes = (first.breach / self._root)[None]
        hours = lagrangian.layout.units.hours
        slope = self._move(self._planes[0], 1.0)
        size = float(np.linalg.norm(slope)) or 1.0
        self._step = 0.1 * typical_price * np.sqrt(hours.sum()) / size
        self._first_step, self._streak, self._doubts = self._step, 0, 0

    def branch(self, unit: int, period: int, is_on: bool) -> "Bundle":
        """With that cell fixed. The planes of the responses that agree with it still hold."""
        child = copy(self)
        child.lagrangian = self.lagrangian.with_fixed(unit, period, is_on)
        first = child.lagrangian(self.prices)
        pairs = zip(self._responses, self._weights, strict=True)
        agreeing = [each for each, weight in pairs if weight and each.on[unit, period] == is_on]
        child._responses, child.value = [*agreeing, first], first.value
        child._planes = np.array([each.breach for each in child._responses]) / self._root
        child._weights = np.append(np.zeros(len(agreeing)), 1)
        child._idle, child._streak, child._doubts = np.zeros(len(agreeing) + 1), 0, 0
        child._step = max(self._step, self._first_step)
        return child

    def mixed(self, field: str) -> Floats:
        """The weighted mean of the responses' "on", "output" or "columns"."""
        pairs = zip(self._weights.tolist(), self._responses, strict=False)
        return np.asarray(sum(weight * getattr(each, field) for weight, each in pairs if weight))

    def iterate(self) -> None:
        """`promise` is then about how much higher the value could go near these prices."""
        costs = np.array([response.cost for response in self._responses])
        errors = (costs + self._planes @ (self.prices * self._root) - self.value).clip(0)
        self._weigh(errors)
        slope = self._weights @ self._planes
        move = self._move(slope, self._step)
        self.promise = float(self._weights @ errors + slope @ move)
        trial = (self.prices + move / self._root).clip(self.lagrangian.low, self.lagrangian.high)
        response = self.lagrangian(trial)
        self.iterations += 1
        gain = response.value - self.value
        error = response.cost + response.breach @ self.prices - self.value
        if gain > 0.05 * self.promise:
            self.prices, self.value, self._streak = trial, response.value, max(self._streak, 0) + 1
            if gain > 0.5 * self.promise or self._streak > 2:
                self._step = min(
                    self._step * (3 if gain > 0.8 * self.promise else 1.6), 1e9 * self._first_step
                )
        else:
            self._streak = min(self._streak, 0) - 1
            if self._streak <= -3 and error > 2 * self.promise and gain < 0:
                self._step, self._streak = 0.6 * self._step, 0
        self._keep(response)

    def is_settled(self, tolerance: float) -> bool:
        """A short step promises little too, so a small promise is tried again with a longer one."""
        self._doubts = self._doubts + 1 if self.promise <= tolerance else 0
        if 0 < self._doubts < TUNING.settling_retries:
            self._step *= 10
        return self._doubts >= TUNING.settling_retries

    def _room(self) -> tuple[Floats, Floats]:
        own = self.lagrangian
        return (own.low - self.prices) * self._root, (own.high - self.prices) * self._root

    def _move(self, slope: Floats, step: float) -> Floats:
        return (step * slope).clip(*self._room())

    def _weigh(self, errors: Floats) -> None:
        """Newton's method: while the same prices are at their bounds, the dual is quadratic."""
        planes, step, (low, high) = self._planes, self._step, self._room()

        def dual(weights: Floats) -> tuple[float, Floats]:
            slope = weights @ planes
            move = (step * slope).clip(low, high)
            return float(weights @ errors + slope @ move - move @ move / (2 * step)), move

        weights = self._weights
        value, move = dual(weights)
        for _ in range(10):
            is_free = (move > low) & (move < high)
            free = planes[:, is_free]
            linear = errors + planes @ np.where(is_free, 0, move)
            target = _least_on_simplex(step * (free @ free.T), linear - linear.min())
            for length in 0.5 ** np.arange(12):
                trial = weights + length * (target - weights)
                if (found := dual(trial))[0] < value:
                    break
            else:
                break
            weights, gained, (value, move) = trial, value - found[0], found
            is_settled = length == 1 and np.array_equal(is_free, (move > low) & (move < high))
            if is_settled or gained < 1e-3 * value:
                break
        self._weights = weights

    def _keep(self, response: Response) -> None:
        self._idle = np.where(self._weights > 0, 0, self._idle + 1)
        kept = np.lexsort((-self._weights, self._idle))[: TUNING.most_planes - 1]
        kept = np.sort(kept[self._idle[kept] <= TUNING.plane_patience])
        responses = [self._responses[k] for k in kept.tolist()]
        weights, idle = self._weights[kept], self._idle[kept]
        if weights.sum() < 1 - 1e-9:  # the mixture stands in for the lighter half
            kept = weights.argsort(kind="stable")[TUNING.most_planes // 2 :]
            cost, *tables = map(self.mixed, Response._fields[1:])
            mixture = Response(0.0, float(cost), *tables)  # type: ignore[arg-type]
            responses = [*(responses[k] for k in kept.tolist()), mixture]
            weights, idle = np.append(0 * weights[kept], 1), np.zeros(len(responses))
        # In one statement, so that Ctrl-C leaves them in step.
        self._responses, self._weights = [*responses, response], np.append(weights, 0)
        self._idle = np.append(idle, 0)
        self._planes = np.array([each.breach for each in self._responses]) / self._root


def _least_on_simplex(square: Floats, linear: Floats) -> Floats:
    """The weights w ≥ 0 that add up to 1 with the least ½·wᵀ·square·w + linear·w."""
    heavy = 100 * (square.diagonal() + linear).min() or 1.0  # the penalty on a sum that is not 1
    matrix = square + heavy
    matrix[np.diag_indices(len(linear))] *= 1 + 1e-11
    root = cholesky(matrix / heavy, check_finite=False)
    side = solve_triangular(root, 1 - linear / heavy, trans="T", check_finite=False)
    try:
        weights: Floats = nnls(root, side, maxiter=30 * len(linear))[0]
    except RuntimeError:  # any weights are safe, and these lead to the newest plane
        weights = np.zeros(len(linear))
    if not weights.any():
        weights[-1] = 1
    weights /= weights.sum()
    return weights
