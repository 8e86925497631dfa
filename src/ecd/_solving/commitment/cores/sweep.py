"""A schedule that is made, or bettered, a few hours at a time.

HiGHS takes far longer over one large core than over its parts in turn, and so this is also what
keeps the time in proportion to the horizon.
"""

from collections.abc import Iterator

import numpy as np

from ecdcore.form.curves import CurveTable
from ecdcore.form.model import Model

from ...._model.frozen import Floats, Mask
from ..program.layout import CommitmentModel
from ..tuning import TUNING
from .formulation import Core, Stretch


class Sweep:
    """The schedule in hand, with its outputs and what they add to each tally."""

    def __init__(
        self, layout: CommitmentModel, on: Mask, output: Floats, share: Floats, row_prices: Floats
    ) -> None:
        """`share` is the part of each cell that is on line at that output."""
        self._layout, self._table = layout, CurveTable(layout.problem.fleet, layout.problem.terms)
        self.on, self.output, self._row_prices = on, output, row_prices
        self._tallies = self._tallied(output, share)
        self._usual = Model(layout.problem).family_price_scale[layout.problem.rows.family]

    def core(self, whole: Core, first: int, stop: int, is_dispatched: bool) -> Core:
        """Unless the schedule `is_dispatched`, the later periods' outputs are not yet binding."""
        problem, count = self._layout.problem, self.on.shape[1]
        period = np.arange(count)
        is_inside = (period >= first) & (period < stop)
        may_run, may_rest = (
            whole.may_run & is_inside | self.on,
            whole.may_rest & is_inside | ~self.on,
        )
        rules = self._layout.units.rules
        mw = self.output.clip(rules.low, rules.high)
        is_held = (period < first) | (period >= stop) & is_dispatched
        low = np.where(is_held, mw, np.where(self.on, np.minimum(whole.low, mw), whole.low))
        high = np.where(is_held, mw, np.where(self.on, np.maximum(whole.high, mw), whole.high))
        others = np.repeat(~is_inside, self._tallies.shape[1]).astype(float)
        is_shared = self._layout.row_weights @ others > 0
        over = (1 + TUNING.price_spread) * self._row_prices + TUNING.price_spread * self._usual * (
            self._row_prices == 0
        )
        over = np.minimum(np.where(is_shared, over, np.inf), problem.rows.penalty)
        under = np.minimum((1 - TUNING.price_spread) * self._row_prices * is_shared, over)
        stretch = Stretch(first, stop, self._tallies * ~is_inside[:, None], over, under)
        return Core(may_run, may_rest, low, high, stretch=stretch)

    def take(self, on: Mask, output: Floats, first: int, stop: int) -> None:
        self.on, self.output = on, self.output.copy()
        self.output[:, first:stop] = output[:, first:stop]
        self._tallies[first:stop] = self._tallied(self.output, on.astype(float))[first:stop]

    def _tallied(self, output: Floats, share: Floats) -> Floats:
        units, mw = self._layout.units, np.ascontiguousarray(output.T)
        on = np.ascontiguousarray(share.T > 0, np.uint8)
        tallies = np.empty((len(units.hours), len(units.tallies.curve)))
        for j, curve in enumerate(units.tallies.curve.tolist()):
            rates = self._table.values(curve, mw, on) * (share * units.tallies.counted[j]).T
            tallies[:, j] = rates.sum(axis=1) * units.hours
        return tallies


def stretches(whole: Core, longest: int) -> Iterator[tuple[int, int]]:
    """Each overlaps the last by a third, which it decides again with more foresight."""
    free = np.append(0, (whole.may_run & whole.may_rest).sum(axis=0).cumsum())
    first = stop = 0
    while stop < len(free) - 1:
        length = int(free.searchsorted(free[first] + TUNING.stretch_cells, "right")) - 1 - first
        stop = min(first + min(max(length, TUNING.shortest_stretch), longest), len(free) - 1)
        yield first, stop
        first += 2 * (stop - first) // 3
