"""Branching on the Lagrangian itself.

Where a few large units are each half on for days, that is most of the gap, and no short stretch
can settle it. Deciding them one at a time, with the prices found again, raises the bound and leads
to fractional schedules that are easy to finish.
"""

import heapq
import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from .bundle import Bundle
from .state import SearchState
from .tuning import TUNING


class Tree:
    def __init__(self, state: SearchState, root: Bundle, passes: float) -> None:
        self._state, self._passes_left, self._order = state, passes, count()
        self._open = [(root.value, next(self._order), root)]
        self._closed = math.inf  # the least bound of the nodes that are no longer open
        self._small = TUNING.small_doubt * _doubt(root)[0]

    def dives(self) -> Iterator[Bundle]:
        """The end of each dive, which begins at the node with the least bound."""
        state = self._state
        while self._open and self._passes_left > 0 and not state.is_done:
            if self._open[0][0] >= state.target:
                return
            node = heapq.heappop(self._open)[2]
            for depth in range(TUNING.deepest_dive + 1):
                doubt, unit, period = _doubt(node)
                if not doubt:
                    self._closed = min(self._closed, node.value)
                    break
                if depth == TUNING.deepest_dive or (depth and doubt < self._small) or state.is_done:
                    self._keep(node)
                    break
                children = (self._child(node, unit, period, is_on) for is_on in (True, False))
                node, other = sorted(children, key=lambda child: child.value)
                self._keep(other)
                if node.value >= state.target:
                    self._keep(node)
                    break
            state.take_bound(min(self._closed, self._open[0][0] if self._open else math.inf))
            if node.value < state.cost:
                yield node

    def _keep(self, node: Bundle) -> None:
        if node.value >= self._state.target:
            self._closed = min(self._closed, node.value)
        else:
            heapq.heappush(self._open, (node.value, next(self._order), node))

    def _child(self, parent: Bundle, unit: int, period: int, is_on: bool) -> Bundle:
        state, child = self._state, parent.branch(unit, period, is_on)
        for _ in range(TUNING.node_passes):
            if child.value >= state.target:
                break
            child.iterate()
            self._passes_left -= 1
            state.iterations += 1
            if child.is_settled(0.03 * state.gap * state.size(child.value)):
                break
        else:
            if state.best is None and child.lagrangian.disproves(child.prices):
                child.value = math.inf
        self._passes_left -= 1
        return child


def _doubt(node: Bundle) -> tuple[float, int, int]:
    """The most MWh of capacity that a unit has half on, that unit, and a period amid them."""
    units, fraction = node.lagrangian.layout.units, node.mixed("on")
    split = np.minimum(fraction, 1 - fraction)
    split[split < 1e-6] = 0
    energy = (split * np.maximum(units.rules.high, -units.rules.low)) @ units.hours
    unit = int(energy.argmax())
    periods = np.flatnonzero(split[unit] >= 0.8 * split[unit].max())
    return float(energy[unit]), unit, int(periods[len(periods) // 2])
