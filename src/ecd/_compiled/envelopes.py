"""Convex problems that stand in for one that is not: from below, or from above near a dispatch."""

import numpy as np

from ecdcore.form.model import Model
from ecdcore.nonconvex.envelopes import Envelopes

from .._model.frozen import Floats, Indices
from .form import Fleet, Problem
from .tracks import Tracks


class ConvexEnvelopes:
    """A column whose only flaw is its zones has one envelope, which serves any range. Any other
    needs its own in each period."""

    def __init__(self, tracks: Tracks, model: Model) -> None:
        self.tracks, problem, n = tracks, tracks.problem, tracks.columns
        low, high = tracks.ranges()
        is_on = (tracks.on > 0) | ~tracks.on.any(axis=0)
        low = low.min(axis=0, keepdims=True, where=is_on, initial=np.inf)
        high = np.maximum(high.max(axis=0, keepdims=True, where=is_on, initial=-np.inf), low)
        tracks.zones.widen(low, high)
        self._low, self._high = low[0, :n], high[0, :n]
        self.kernel = Envelopes(model, problem, self._low, self._high)
        self.is_nonconvex = (self.kernel.nonconvex_columns() | tracks.shapes.is_nonconvex) > 0
        self._cells = np.nonzero(self.is_nonconvex & (problem.periods.on > 0))
        self._rows = problem.rows._replace(concave=np.zeros_like(problem.rows.concave))
        self._whole: tuple[Fleet, Floats] | None = None

    def overall(self, problem: Problem) -> Problem:
        """From below, over each column's widest range."""
        if self._whole is None:
            columns = np.arange(len(self._low), dtype=np.intp)
            self._whole = self._drawn(columns, self._low, self._high, np.full(len(columns), np.nan))
        return problem._replace(fleet=self._whole[0], terms=self._whole[1], rows=self._rows)

    def below(self, low: Floats, high: Floats) -> Problem:
        return self._by_cell(low, high, None) or self.tracks.problem

    def above(self, low: Floats, high: Floats, output: Floats) -> Problem | None:
        """The ranges hold no zone, and are narrowed in place. None if ramps then leave nothing."""
        return self._by_cell(low, high, output)

    def _by_cell(self, low: Floats, high: Floats, output: Floats | None) -> Problem | None:
        (t, i), n = self._cells, len(self._low)
        if not len(t):
            return self.overall(self.tracks.held_to(low, high))
        is_single = len(low) == 1
        own = i if is_single else n + np.arange(len(t))
        columns = np.append(np.arange(n), i[: 0 if is_single else None])
        least, most, touching = (
            self._low[columns],
            self._high[columns],
            np.full(len(columns), np.nan),
        )
        most[:n][self.is_nonconvex] = least[:n][
            self.is_nonconvex
        ]  # where it is off line, any curve will do
        least[own], most[own] = low[t, i], high[t, i]
        if output is not None:
            touching[own] = output[t, i].clip(low[t, i], high[t, i])
        fleet, terms = self._drawn(columns, least, most, touching)
        if output is not None:
            low[t, i], high[t, i] = least[own], most[own]
            if self.tracks.tighten(low, high):
                return None
        problem = self.tracks.held_to(low, high)
        periods = problem.periods
        if not is_single:
            curve_of = np.tile(np.arange(n, dtype=np.intp), (len(low), 1))
            curve_of[t, i] = own
            periods = periods._replace(curve_of=curve_of)
        return problem._replace(fleet=fleet, terms=terms, rows=self._rows, periods=periods)

    def _drawn(
        self, columns: Indices, low: Floats, high: Floats, touching: Floats
    ) -> tuple[Fleet, Floats]:
        first, end, rates, terms = self.kernel.draw(columns, low, high, touching)
        if not terms[:, :, 4:].any():
            rates, terms = rates[:, :0].copy(), terms[:, :, :4].copy()
        start = np.append(0, end[:-1])
        start[first[:-1]], end[first[1:] - 1] = -np.inf, np.inf
        fleet = self.tracks.problem.fleet._replace(
            first_segment=first,
            column=columns.repeat(np.diff(first)),
            segment_start=start,
            segment_end=end,
            rates=rates,
            curves=terms[:0],
            shapes=None,
        )
        return fleet, terms


def convexified(problem: Problem) -> Problem:
    """The problem itself if it is convex; else each curve's envelope. Only `terms` are redrawn."""
    if problem.fleet.shapes is None:
        return problem
    return ConvexEnvelopes(Tracks(problem), Model(problem)).overall(problem)
