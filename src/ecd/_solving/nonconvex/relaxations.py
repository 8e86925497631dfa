"""Two lower bounds on a node of the tree, each with a dispatch that need not be a true one."""

from typing import NamedTuple

import numpy as np

from ecdcore.base.deadline import Deadline
from ecdcore.form.model import Model
from ecdcore.nonconvex.mixing import best_mix
from ecdcore.nonconvex.periods import PeriodSearch

from ..._compiled.envelopes import ConvexEnvelopes
from ..._compiled.fleet import balance_of_columns
from ..._compiled.form import Problem
from ..._compiled.problem import is_out_of_reach
from ..._model.frozen import Floats, Indices
from ..._results.answer import Candidate
from ..verify import gap_floor
from .effort import Effort

_MOST_ROUNDS = 60
_KEPT = 30  # dispatches of each block
_IDLE_PRICE = 1e-3  # of a family's scale, so that a row with no price still counts in the excess


class Relaxed(NamedTuple):
    bound: float
    answer: Candidate | None = None  # None if the node holds nothing of use
    excess: Floats | None = None  # (period, column): hourly priced cost that the bound left out
    is_rough: bool = False  # more effort on the same node would raise the bound


def _excess_prices(model: Model, row_prices: Floats) -> Floats:
    return model.family_prices(row_prices) + _IDLE_PRICE * model.family_price_scale


def by_envelopes(
    convex: ConvexEnvelopes,
    model: Model,
    low: Floats,
    high: Floats,
    deadline: Deadline,
    effort: Effort,
) -> Relaxed:
    """Each curve gives way to its convex envelope, and every constraint holds."""
    problem = convex.below(low, high)
    if is_out_of_reach(problem):
        return Relaxed(np.inf)
    answer, assumed_model = effort.solve_convex(problem, deadline)
    bound = answer.bound if convex.kernel.is_exact else -np.inf
    if not answer.is_met:
        return Relaxed(bound)
    if not convex.is_nonconvex.any():
        return Relaxed(bound, answer.candidate)
    periods, prices = (
        np.arange(len(low), dtype=np.intp),
        _excess_prices(model, answer.row_prices(problem)),
    )
    true, assumed = (
        each.priced_values(periods, answer.output, prices) for each in (model, assumed_model)
    )
    return Relaxed(bound, answer.candidate, true - assumed)


class Mixtures:
    """Each period is searched exactly at the rows' prices, and the dispatches found are mixed.

    The gap that is left is about one period's jump for each binding row. Ramps and period rows
    are left out, and B-matrix losses are not taken at all.
    """

    def __init__(self, problem: Problem, model: Model) -> None:
        self.problem, self.model, self.search = problem, model, PeriodSearch(model, problem)
        periods, balances = problem.periods, np.arange(problem.periods.demand.shape[1])
        own = balance_of_columns(problem.fleet) == balances[:, None]
        self._own = ((periods.on[:, None] > 0) & own).reshape(-1, own.shape[1])  # by block
        self._period = np.arange(periods.demand.size, dtype=np.intp) // len(balances)
        # The dispatches found, oldest first. An output is NaN outside its block.
        self._block = np.empty(0, np.intp)
        self._output = np.empty((0, own.shape[1]))
        self._amounts = np.empty((0, 1 + len(problem.rows.concave)))

    def solve(
        self,
        low: Floats,
        high: Floats,
        prices: Floats,
        cutoff: float,
        target: float,
        deadline: Deadline,
        effort: Effort,
    ) -> Relaxed:
        """From these rows' prices, to within a relative `target` or until `cutoff` is decided."""
        problem, model, hours = self.problem, self.model, self.problem.periods.hours
        shape, floor = problem.periods.demand.shape, gap_floor(problem, model)
        chosen, bound, value, mix = self._within(low, high), -np.inf, np.inf, None
        for _ in range(_MOST_ROUNDS):
            family_price, known = model.family_prices(prices), np.full(len(self._own), np.inf)
            block, amounts = self._block[chosen], self._amounts[chosen]
            priced = amounts[:, 0] + (amounts[:, 1:] * family_price[self._period[block]]).sum(
                axis=1
            )
            np.minimum.at(known, block, priced)
            size = max(abs(min(value, cutoff)), floor) if min(value, cutoff) < np.inf else floor
            near = 0.25 * target * size
            before = self.search.work
            output, found, least, lambdas, totals = self.search.solve(
                *(low, high, family_price, known.reshape(shape)),
                *(0.25 * near / hours.sum() / shape[1], 1e-12, effort.for_blocks(len(known), 0.3)),
                deadline,
            )
            effort.count_round(self.search.work - before, len(chosen))
            bound = max(bound, float(hours @ least.sum(axis=1) - prices @ problem.rows.bound))
            unproven = float(hours @ (found - least).sum(axis=1)) if found.max() < np.inf else 0.0
            is_rough = unproven > near + 1e-11 * abs(bound)
            near += 2 * unproven * is_rough
            new = np.flatnonzero(found.ravel() < known)
            chosen = np.append(chosen, len(self._block) + np.arange(len(new)))
            self._keep(new, output, totals)
            if bound >= cutoff or not found.max() < np.inf:
                return Relaxed(bound, is_rough=bound < cutoff)
            is_decided = (
                mix is not None and mix[2] and value - bound < 0.03 * (cutoff - value) < np.inf
            )
            if mix is not None and (not len(new) or value - bound <= near or is_decided):
                break
            chosen = chosen[self._block[chosen].argsort(kind="stable")]
            weights, prices, value, is_met = best_mix(
                model, problem, self._block[chosen], self._amounts[chosen], deadline
            )
            mix = chosen[weights > 0], weights[weights > 0], is_met
            if value - bound <= near or effort.is_spent or deadline.is_spent():
                break
        if mix is None or not mix[2]:
            return Relaxed(bound, is_rough=is_rough or effort.is_spent or deadline.expired)
        output, excess = self._mixed(mix[0], mix[1], _excess_prices(model, prices))
        output = output.clip(low[:, : output.shape[1]], high[:, : output.shape[1]])
        output *= problem.periods.on
        return Relaxed(
            bound,
            Candidate(output, np.append(lambdas, prices)),
            excess,
            is_rough,
        )

    def _within(self, low: Floats, high: Floats) -> Indices:
        """The known dispatches that lie in these ranges."""
        newest = slice(-_KEPT * len(self._own) - 200, None)
        self._block, self._output = self._block[newest], self._output[newest]
        self._amounts = self._amounts[newest]
        t, n = self._period[self._block], self._output.shape[1]
        is_outside = (self._output < low[t, :n]) | (self._output > high[t, :n])
        return np.flatnonzero(~is_outside.any(axis=1))

    def _keep(self, blocks: Indices, output: Floats, totals: Floats) -> None:
        own = np.where(self._own[blocks], output[self._period[blocks]], np.nan)
        self._block = np.append(self._block, blocks)
        self._output = np.concatenate((self._output, own))
        self._amounts = np.concatenate((self._amounts, totals.reshape(len(self._own), -1)[blocks]))

    def _mixed(self, used: Indices, weights: Floats, prices: Floats) -> tuple[Floats, Floats]:
        block, own = self._block[used], self._own[self._block[used]]
        weights = (weights / np.bincount(block, weights)[block])[:, None] * own
        t, outputs = self._period[block], np.where(own, self._output[used], 0)
        first = t.searchsorted(periods := np.arange(len(prices), dtype=np.intp))
        output = np.add.reduceat(weights * outputs, first)
        assumed = np.add.reduceat(weights * self.model.priced_values(t, outputs, prices), first)
        return output, self.model.priced_values(periods, output, prices) - assumed
