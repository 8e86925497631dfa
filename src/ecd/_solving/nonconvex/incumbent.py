"""The best true dispatch that a tree has found, and the local search that improves on one."""

import numpy as np

from ecdcore.base.deadline import Deadline
from ecdcore.form.model import Model

from ..._compiled.envelopes import ConvexEnvelopes
from ..._model.frozen import Floats
from ..._results.answer import Candidate
from ..verify import Verifier
from .effort import Effort

GRAZE = 2e-7  # MW inside a zone that are only rounding
_MOST_ROUNDS = 8


class Incumbent:
    def __init__(self, convex: ConvexEnvelopes, model: Model, low: Floats, high: Floats) -> None:
        self.convex, self.tracks, self.model = convex, convex.tracks, model
        self.low, self.high = low, high
        self.verifier = Verifier(self.tracks.problem, model)
        self.answer: Candidate | None = None
        self.value = np.inf
        self.is_priced = False  # by the convex problem that is left around it

    def offer(self, answer: Candidate, is_priced: bool = False) -> bool:
        """Keep it if it meets everything and is the best so far."""
        tracks, output = self.tracks, answer.output
        low, high, depth = tracks.zones.sides(tracks.of(output))
        if depth.max() > GRAZE:
            return False
        output = output.clip(low[:, : tracks.columns], high[:, : tracks.columns])
        value, is_met, _ = self.verifier.measure(output)
        if not (is_met and value < self.value):
            return False
        prices = tracks.own_prices(answer.period_prices)
        self.answer = Candidate(output, answer.prices, period_prices=prices)
        self.value, self.is_priced = value, is_priced
        return True

    def descend(self, output: Floats, deadline: Deadline, effort: Effort) -> None:
        """From any dispatch: keep each unit to its nearest piece, and move on while that pays."""
        for _ in range(_MOST_ROUNDS if self.convex.is_nonconvex.any() else 1):
            before, local = self.value, self._local(output, deadline, effort)
            if local is None or not self.offer(local, True):
                return
            if before - self.value < 1e-7 * abs(self.value):
                return
            output = local.output

    def price(self, deadline: Deadline, effort: Effort) -> None:
        if self.answer is None or self.is_priced:
            return
        local = self._local(self.answer.output, deadline, effort)
        if local is not None and not self.offer(local, True):
            prices = self.tracks.own_prices(local.period_prices)
            self.answer = self.answer._replace(prices=local.prices, period_prices=prices)

    def _local(self, output: Floats, deadline: Deadline, effort: Effort) -> Candidate | None:
        low, high, _ = self.tracks.zones.sides(self.tracks.of(output))
        low, high = np.maximum(low, self.low), np.minimum(high, self.high)
        if self.tracks.tighten(low, high) or not (near := self.convex.above(low, high, output)):
            return None
        answer, _ = effort.solve_convex(near, deadline)
        return answer.candidate if answer.is_met else None
