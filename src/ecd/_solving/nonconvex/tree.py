"""Best-first branch and bound over periods that something joins."""

from heapq import heappop, heappush
from itertools import count
from typing import NamedTuple

import numpy as np

from ecdcore.base.deadline import Deadline
from ecdcore.base.tolerances import MW_TOLERANCE
from ecdcore.form.model import Model
from ecdcore.form.period_sums import PeriodSums
from ecdcore.measures.ramps import worst_ramp_breach

from ..._compiled.envelopes import ConvexEnvelopes
from ..._compiled.form import Problem
from ..._compiled.tracks import Tracks
from ..._model.frozen import Floats
from ..identical_units import Peers
from ..verify import gap_floor
from .effort import Effort
from .incumbent import GRAZE, Incumbent
from .relaxations import Mixtures, Relaxed, by_envelopes

_MOST_NODES = 200_000  # waiting at once
_DIVING = 0.25  # of the effort
_DEEPEST_DIVE = 40


class Split(NamedTuple):
    period: int
    track: int
    mw: float
    is_upper: bool  # the side that is kept

    def other(self) -> "Split":
        return self._replace(is_upper=not self.is_upper)


class Node(NamedTuple):
    """Nodes compare by their first two fields."""

    bound: float
    order: int
    path: "Path | None"
    prices: Floats  # the rows', at its parent


class Path(NamedTuple):
    split: Split
    earlier: "Path | None"


class Tree:
    def __init__(self, problem: Problem, bound: float, target: float, effort: Effort) -> None:
        """`bound` is one that is known already, and `target` the relative gap to reach."""
        self.problem, self.target, self.effort = problem, target, effort
        self.model, self.tracks = Model(problem), Tracks(problem)
        self.low, self.high = self.tracks.ranges()
        self.tracks.tighten(self.low, self.high)
        self.convex = ConvexEnvelopes(self.tracks, self.model)
        self.best = Incumbent(self.convex, self.model, self.low, self.high)
        self.nearest: Floats | None = None  # a relaxed dispatch, in case no true one is found
        self._mixtures = None if problem.losses or problem.extras else Mixtures(problem, self.model)
        self._peers: Peers | None = None
        self._floor, self._order = gap_floor(problem, self.model), count(0, -1)
        self._waiting = [Node(bound, next(self._order), None, np.zeros(len(problem.rows.bound)))]
        self._closed = np.inf  # the least bound of the nodes that are done with
        self._used = self._diving = 0.0

    @property
    def bound(self) -> float:
        return min(
            self._waiting[0].bound if self._waiting else np.inf, self._closed, self.best.value
        )

    @property
    def is_done(self) -> bool:
        return not 0 < len(self._waiting) < _MOST_NODES or self._waiting[0].bound >= self._cutoff

    @property
    def _cutoff(self) -> float:
        value = self.best.value
        return value - self.target * max(abs(value), self._floor) if value < np.inf else value

    def step(self, deadline: Deadline) -> None:
        """Bound and split one node. It stays on the heap meanwhile, in case of Ctrl-C."""
        node, used = self._waiting[0], self.effort.used
        low, high = self._ranges(node.path)
        relaxed, children = Relaxed(np.inf), []
        if not self.tracks.tighten(low, high):
            relaxed = self._relax(low, high, node.prices, deadline)
        bound = max(relaxed.bound, node.bound)
        if relaxed.answer is not None and bound < self._cutoff:
            self.nearest, prices = relaxed.answer.output, relaxed.answer.row_prices(self.problem)
            is_better = self.best.offer(relaxed.answer)
            if splits := self._splits(relaxed, low, high, 1):
                paths = [Path(side, node.path) for side in (splits[0].other(), splits[0])]
                children = [Node(bound, next(self._order), path, prices) for path in paths]
            elif is_better:  # its bound was worked out only as far as the old cutoff needed
                children = [node._replace(bound=bound, prices=prices)]
            if splits and bound < self._cutoff and self._diving <= _DIVING * self._used:
                before = self.effort.used
                self._dive(relaxed, low, high, bound, deadline)
                self._diving += self.effort.used - before
        if not children and (relaxed.is_rough or deadline.expired) and bound < self._cutoff:
            children = [node._replace(bound=bound)]
        if not children:
            self._closed = min(self._closed, bound)
        heappop(self._waiting)
        for child in children:
            heappush(self._waiting, child)
        self._used += self.effort.used - used

    def _ranges(self, path: Path | None) -> tuple[Floats, Floats]:
        """Columns that could change places are kept in falling order."""
        low, high = self.low.copy(), self.high.copy()
        while path is not None:
            self._peers = self._peers or Peers(self.problem)
            (t, track, mw, is_upper), path = path
            for i in self._peers.of(t, track):
                if is_upper and i <= track:
                    low[t, i] = max(low[t, i], mw)
                elif not is_upper and i >= track:
                    high[t, i] = min(high[t, i], mw)
        return low, high

    def _relax(self, low: Floats, high: Floats, prices: Floats, deadline: Deadline) -> Relaxed:
        """Mixtures give the tighter bound, unless what they leave out turns out to matter."""
        bound = -np.inf
        if self._mixtures is not None:
            mixed = self._mixtures.solve(
                low, high, prices, self._cutoff, self.target, deadline, self.effort
            )
            problem = self.tracks.held_to(low, high)
            if mixed.answer is None or is_secure(problem, mixed.answer.output):
                return mixed
            bound = mixed.bound
            if self.nearest is None:
                self._mixtures = None
        relaxed = by_envelopes(self.convex, self.model, low, high, deadline, self.effort)
        return relaxed._replace(bound=max(bound, relaxed.bound))

    def _splits(self, relaxed: Relaxed, low: Floats, high: Floats, most: int) -> list[Split]:
        """For the worst output of each period, worst first, and keeping the nearer side."""
        assert relaxed.answer is not None
        output = self.tracks.of(relaxed.answer.output)
        least, _, depth = self.tracks.zones.sides(output)
        score = np.where(depth > GRAZE, self.model.slope_scale * (1e-2 * depth + 1e-6), 0)
        if relaxed.excess is not None:
            score[:, : self.tracks.columns] += relaxed.excess.clip(0) * self.convex.is_nonconvex
        score *= (high > low) * self.problem.periods.hours[:, None]
        worst, splits = score.max(axis=1), []
        for t in np.argsort(-worst, kind="stable")[:most].tolist():
            if not worst[t] > 1e-13 * self._floor:
                break
            i = int(score[t].argmax())
            mw = at = float(output[t, i])
            if depth[t, i] > 0:
                is_upper = mw < least[t, i]
            else:
                at = self.convex.kernel.split(i, mw, low[t, i], high[t, i])
                is_upper = mw > at if mw != at else 2 * mw > low[t, i] + high[t, i]
            if low[t, i] < at < high[t, i]:
                splits.append(Split(t, i, at, bool(is_upper)))
        return splits

    def _dive(
        self, relaxed: Relaxed, low: Floats, high: Floats, bound: float, deadline: Deadline
    ) -> None:
        """Look for a good dispatch by rounding many outputs at once, and never going back."""
        for depth in range(_DEEPEST_DIVE):
            assert relaxed.answer is not None
            splits = self._splits(relaxed, low, high, len(low))
            self.best.offer(relaxed.answer)
            if splits and not depth & (depth - 1):
                self.best.descend(relaxed.answer.output, deadline, self.effort)
            is_over = self.best.answer is not None and self.effort.is_spent
            if not splits or is_over or max(bound, relaxed.bound) >= self._cutoff:
                return
            prices = relaxed.answer.row_prices(self.problem)
            tries = [splits[: -(-len(splits) // part)] for part in (1, 4)] + [[splits[0].other()]]
            for chosen in tries[len(splits) == 1 :]:
                if deadline.expired:
                    return
                trial = self._rounded(low, high, chosen)
                relaxed = self._relax(*trial, prices, deadline)
                if relaxed.answer is not None or self._cutoff <= relaxed.bound < 2 * abs(bound):
                    break
            if relaxed.answer is None:
                return
            low, high = trial

    def _rounded(self, low: Floats, high: Floats, splits: list[Split]) -> tuple[Floats, Floats]:
        """Each split in turn; its other side where ramps rule out the first."""
        low, high = low.copy(), high.copy()
        for split in splits:
            before = low[:, split.track].copy(), high[:, split.track].copy()
            for t, i, mw, is_upper in split, split.other():
                edge = low if is_upper else high
                edge[t, i] = (max if is_upper else min)(edge[t, i], mw)
                if not self.tracks.tighten(low, high, i):
                    break
                low[:, i], high[:, i] = before
        return low, high


def is_secure(problem: Problem, output: Floats) -> bool:
    """The ramps and the period rows hold."""
    ramped = problem.ramps and worst_ramp_breach(problem.periods, problem.ramps, output)
    return bool(PeriodSums(problem).overruns(output).max(initial=ramped or 0) <= 0.1 * MW_TOLERANCE)
