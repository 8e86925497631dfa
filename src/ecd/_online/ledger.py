"""What has been burnt, generated and emitted since the loop began. Time is counted in intervals."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from .._compiled.form import Problem
from .._compiled.limits import column_weights
from .._model.frozen import Floats

RUNNING, STARTING = 0, 1


class Ledger(NamedTuple):
    """Totals are shaped (RUNNING or STARTING, quantity, column).

    A window's count is the difference of two totals, so `marks` keeps the total at the start of
    each recent period and at each window's edge.
    """

    now: int
    total: Floats
    last: Floats  # the running amounts of the interval just ended, which a meter may replace
    marks: dict[int, Floats]

    def total_at(self, tick: int) -> Floats:
        if tick >= self.now:
            return self.total
        if tick <= 0:
            return np.zeros_like(self.total)
        if tick in self.marks:
            return self.marks[tick]
        before = max((mark for mark in self.marks if mark < tick), default=0)
        after = min((mark for mark in self.marks if mark > tick), default=self.now)
        share = (tick - before) / (after - before)
        return (1 - share) * self.total_at(before) + share * self.total_at(after)

    def marked(self, since: int, edges: Collection[int]) -> "Ledger":
        """With a mark for now, and without those before `since` that are no window's edge."""
        marks = {
            tick: total for tick, total in self.marks.items() if tick >= since or tick in edges
        }
        return self._replace(marks=marks | {self.now: self.total})


def open_ledger(problem: Problem) -> Ledger:
    total = np.zeros((2, len(problem.fleet.quantities), len(problem.fleet.unit)))
    return Ledger(0, total, total[RUNNING], {})


def limit_meters(problem: Problem) -> Floats:
    """Shaped (limit, its quantity or its divisor, a flattened total): what each limit counts."""
    case, fleet = problem.case, problem.fleet
    meters = np.zeros((len(case.limits), 2, 2, len(fleet.quantities), len(fleet.unit)))
    for meter, limit in zip(meters, case.limits, strict=True):
        for part, quantity in enumerate((limit.quantity, limit.per)):
            if quantity:
                kinds = slice(STARTING + limit.include_startup)
                meter[part, kinds, fleet.quantities[quantity]] = column_weights(case, fleet, limit)
    return meters.reshape(len(case.limits), 2, 2 * len(fleet.quantities) * len(fleet.unit))
