"""Ranges that zones narrow: one for each column, and one for each jointly-owned unit's total."""

from functools import cached_property

import numpy as np

from ecdcore.nonconvex.zones import Zones

from .._model.frozen import Floats, Indices
from .form import Problem, Shapes
from .period_rows import period_rows, with_period_rows
from .periods import in_every_period


class Tracks:
    """Arrays are shaped (period, track)."""

    def __init__(self, problem: Problem) -> None:
        fleet, periods = problem.fleet, problem.periods
        self.problem, self.shapes = problem, shapes_of(problem)
        self.columns, joint = len(fleet.unit), self.shapes.joint
        self.members = 1.0 * (fleet.unit == joint[:, None])
        self.leader: Indices = np.append(np.arange(self.columns), self.members.argmax(axis=1))
        self.on = periods.on.take(self.leader, axis=1) if len(joint) else periods.on

    @cached_property
    def zones(self) -> Zones:
        periods, ramps = self.problem.periods, self.problem.ramps
        if ramps is None or periods.linked is None:
            linked, (up, down) = np.zeros_like(self.on), np.zeros((2, len(self.leader)))
        else:
            linked = periods.linked.take(self.leader, axis=1)
            up, down = (
                np.append(rate, [rate[own > 0].sum() for own in self.members])
                for rate in (ramps.up, ramps.down)
            )
        return Zones(self.shapes, periods.hours, self.on, linked, up, down)

    def of(self, by_column: Floats) -> Floats:
        """A new array, with the joint units' totals after the columns."""
        whole = in_every_period(by_column, len(self.on))
        if not len(self.members):
            return whole.copy()
        totals = [whole[:, own > 0].sum(axis=1) for own in self.members]
        return np.ascontiguousarray(np.column_stack([whole, *totals]))

    def by_column(self, change: Floats) -> Floats:
        """Each column's own change, and its part of its unit's total's."""
        parts = self.members * self.problem.fleet.share
        parts /= parts.sum(axis=1, keepdims=True)
        total: Floats = change[:, : self.columns] + change[:, self.columns :] @ parts
        return total

    def ranges(self) -> tuple[Floats, Floats]:
        return self.of(self.problem.periods.low), self.of(self.problem.periods.high)

    def tighten(
        self, low: Floats, high: Floats, track: int | None = None
    ) -> tuple[int, int] | None:
        """In place. Returns a (period, track) that has nothing left, if there is one."""
        first, stop = (0, len(self.leader)) if track is None else (track, track + 1)
        return self.zones.tighten(low, high, first, stop)

    def held_to(self, low: Floats, high: Floats) -> Problem:
        """The problem within these ranges. A total's is a firm period row, after any others."""
        problem, n = self.problem, self.columns
        bounds = (np.ascontiguousarray(edge[:, :n]) for edge in (low, high))
        periods = problem.periods._replace(low=next(bounds), high=next(bounds))
        if not len(self.members):
            return problem._replace(periods=periods)
        least, most = (edge[:, n:] * self.on[:, n:] for edge in (low, high))
        totals = period_rows(self.members, least, most, is_firm=True)
        return with_period_rows(problem._replace(periods=periods), totals)

    def own_prices(self, prices: Floats | None) -> Floats | None:
        """The period rows' prices in `held_to`'s problem, without the totals'."""
        return prices if prices is None else prices[:, : prices.shape[1] - len(self.members)]


def shapes_of(problem: Problem) -> Shapes:
    assert problem.fleet.shapes is not None
    return problem.fleet.shapes


def without_zones(problem: Problem, track: int) -> Problem:
    shapes = shapes_of(problem)
    first, stop = shapes.first_zone[track : track + 2]
    starts = shapes.first_zone - (stop - first) * (np.arange(len(shapes.first_zone)) > track)
    fewer = shapes._replace(first_zone=starts, zones=np.delete(shapes.zones, np.s_[first:stop], 0))
    return problem._replace(fleet=problem.fleet._replace(shapes=fewer))


def between_zones(problem: Problem, output: Floats) -> Problem:
    """With each column's range cut to the stretch that holds its output."""
    if problem.fleet.shapes is None:
        return problem
    tracks, periods = Tracks(problem), problem.periods
    totals = tracks.of(output)
    low, high, _ = tracks.zones.sides(totals)
    # A share may move as far as its unit's total can.
    for j, own in enumerate(tracks.members > 0, tracks.columns):
        at = np.flatnonzero(own)
        high[:, at] = np.minimum(high[:, at], output[:, at] + (high - totals)[:, j, None])
    low, high = low[:, : tracks.columns], high[:, : tracks.columns]
    low, high = np.maximum(periods.low, low), np.minimum(periods.high, high)
    return problem._replace(periods=periods._replace(low=low, high=high))
