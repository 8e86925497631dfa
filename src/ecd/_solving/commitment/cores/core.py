"""Which unit-periods are still in doubt, once the prices are known."""

import numpy as np

from ...._model.frozen import Floats, Mask
from ..bundle import Bundle
from ..tuning import TUNING
from .formulation import Core

_SURE = 1e-3  # a fraction this near to 0 or 1 is no doubt


class Cores:
    """A cell's *regret* is how far the bound rises if its state is forced to the other one."""

    def __init__(self, bundle: Bundle) -> None:
        lagrangian = bundle.lagrangian
        self.row_prices = lagrangian.row_prices(bundle.prices)
        self._lagrangian, self.bound = lagrangian, bundle.value
        self._rules = lagrangian.layout.units.rules
        self._regrets = lagrangian.regrets(bundle.prices)
        self._prices = lagrangian.unit_prices(bundle.prices)[0]
        self.fraction = bundle.mixed("on")
        self.mean_output = bundle.mixed("output") / self.fraction.clip(1e-9)  # while on line
        self.open_cells = int(np.isfinite(self._regrets).sum())

    def within(self, regret: float) -> Core:
        """It holds every schedule that costs no more than the bound plus this."""
        is_free = np.isfinite(self._regrets) & (np.abs(self._regrets) <= regret)
        floor = self.bound + float(np.abs(self._regrets[~is_free]).min(initial=np.inf))
        is_on = self._regrets < 0
        return Core(is_on | is_free, ~is_on | is_free, self._rules.low, self._rules.high, floor)

    def likely(self, width: float, fills_in: bool = False) -> Core:
        """What could change if the prices moved by about this share. It proves nothing."""
        rules, hours = self._rules, self._lagrangian.layout.units.hours
        level = np.abs(self._prices.output).sum(axis=1, keepdims=True) / hours.sum()
        size = np.maximum(rules.high, -rules.low).max(axis=1, keepdims=True)
        allowed = width * level * size * min(TUNING.typical_run_hours, hours.sum())
        is_free = np.abs(self._regrets) <= np.maximum(
            allowed, self._to_fill_in() if fills_in else 0
        )
        may_run = is_free | (self._regrets < 0) | (self.fraction > _SURE)
        may_rest = is_free | (self._regrets >= 0) | (self.fraction < 1 - _SURE)
        if may_run.sum() < TUNING.worth_narrowing:
            return Core(may_run, may_rest, rules.low, rules.high)
        swing = (TUNING.least_swing + 4 * width) * level * hours
        low, high = self._likely_outputs(may_run, may_rest, swing)
        is_fixed = ~(may_run & may_rest).any(axis=1, keepdims=True)
        low, high = np.where(is_fixed, low, rules.low), np.where(is_fixed, high, rules.high)
        return Core(may_run, may_rest, low, high)

    def _to_fill_in(self) -> Floats:
        """By unit, the regret that lets it stand in for a large one that is half on."""
        is_split = (self.fraction > _SURE) & (self.fraction < 1 - _SURE)
        regrets = np.where(~is_split & (self._regrets > 0), self._regrets, np.inf)
        short = (self.fraction * is_split * self._rules.high).sum(axis=0)
        order = regrets.argsort(axis=0, kind="stable")[: TUNING.stand_ins]
        high, least = (np.take_along_axis(each, order, 0) for each in (self._rules.high, regrets))
        is_needed = (high.cumsum(axis=0) - high < short) & (high <= 2 * short) & (least < np.inf)
        allowed = np.zeros(len(regrets))
        np.maximum.at(allowed, order[is_needed], least[is_needed])
        return allowed[:, None]

    def _likely_outputs(
        self, may_run: Mask, may_rest: Mask, swing: Floats
    ) -> tuple[Floats, Floats]:
        """From the fewest hours on line at lower prices, to the most at higher ones."""
        prices, rules, mean = self._prices, self._rules, self.mean_output
        edges = []
        for sign, on, edge in (-1, ~may_rest, rules.low), (1, may_run, rules.high):
            moved = prices._replace(
                output=prices.output + sign * swing, spare=2.0**-sign * prices.spare
            )
            held = rules._replace(may_run=on.view(np.uint8), may_rest=(~on).view(np.uint8))
            _, ran, output, _ = self._lagrangian.schedule(moved, held)
            edges.append(np.where(ran, output, edge))
        edges.append(np.where(self.fraction > _SURE, mean, edges[0]))
        outputs = np.clip(edges, rules.low, rules.high)
        return outputs.min(axis=0), outputs.max(axis=0)

    def rounded(self, threshold: float) -> Mask:
        """A schedule that keeps each unit's rules, and is on where the fraction is above this."""
        may_rest = self._rules.may_rest & (self.fraction <= threshold)
        return (
            self._lagrangian.schedule(self._prices, self._rules._replace(may_rest=may_rest))[1] > 0
        )
