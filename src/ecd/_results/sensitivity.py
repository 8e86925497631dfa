"""The one sensitivity step: the price of the next MW, and who gives it, over any rows.

`ecdcore.simplex.next_price` finds the cheapest changes. Where several cost the same to first order,
the curves' bends choose among them, and that is a small quadratic program which is solved here.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ecdcore.base.tolerances import KNOT_TOLERANCE, LIMIT_TOLERANCE
from ecdcore.dispatch.inspection import Inspection
from ecdcore.form.model import Model
from ecdcore.form.period_sums import PeriodSums
from ecdcore.simplex.next_price import Changes
from ecdcore.simplex.tangent import Tangent

from .._compiled.form import Problem
from .._compiled.problem import select_rows
from .._constraints.spans import span_of
from .._model.frozen import Flags, Floats, Indices, Mask, padded
from .least_change import Face, least_changes

# Tight rows. Beyond the first, the periods are taken a stretch at a time, with a margin each side.
_MOST_AT_ONCE, _STRETCH, _MARGIN = 1500, 600, 300
_LEAST_MARGIN = 12  # periods
_MOST_PUSHES = 2000  # that share one factorisation
# A straight segment is given this bend over its width, so that ties share in proportion to it.
_STRAIGHT, _EXTRA, _NOT_BEGUN = 1e-9, 1e-4, 1e5
_NONE_HELD = np.empty((0, 0))

Effects = Callable[[int], Floats]  # by period: what each push adds to each period row's total


class Stretch(NamedTuple):
    first: int  # its first period, with the margin
    own: range
    tangent: Tangent


class Moves(NamedTuple):
    """What some pushes in one period bring about."""

    period: int
    pushes: Indices
    cells: Indices  # (variable, 3): period, column, and the side to which it is held or 0
    mw: Floats  # (variable, push)


class Sensitivity:
    def __init__(self, problem: Problem, columns: Floats, lambdas: Floats, prices: Floats) -> None:
        """`problem` is in the solvers' form, and `prices` are those of its limits' rows."""
        self.problem, self.columns, self.model = problem, columns, Model(problem)
        self._lambdas, rows = lambdas, problem.rows
        self.ceiling = np.inf  # the price at which any MW of load could go unserved
        self._is_limit = np.arange(len(rows.bound)) < len(prices)
        self._prices = padded(prices, len(rows.bound) - len(prices))
        self._is_priced = self._prices > 1e-3 * self.model.family_price_scale[rows.family]
        self._overrun: Floats | None = None
        self._is_tight = self._is_priced
        if not self._is_priced.all():
            self._is_tight = self._is_priced | (
                self._overruns() > -10 * LIMIT_TOLERANCE * rows.scale
            )
        self._sides = PeriodSums(problem).overruns(columns)

    @property
    def is_possible(self) -> bool:
        """The kernel needs each extra column to serve one balance wholly, or none."""
        extras = self.problem.extras
        return extras is None or bool(np.isin(extras.delivery, (0, 1)).all())

    @property
    def _can_correct(self) -> bool:
        """Not where so many rows link the periods that a stretch would cut off a store's day. The
        method's own prices then stand, and differ from the next MW's only at a kink."""
        linking = np.count_nonzero(self._is_tight & ~self._is_limit)
        is_dense = linking > max(_MOST_AT_ONCE, _MARGIN * len(self.columns) / _LEAST_MARGIN)
        return self.is_possible and not is_dense

    def no_effect(self, t: int) -> Floats:
        """For one push that is spread as the load is."""
        return np.zeros((1, self._sides.shape[1] // 2 + 1))

    def lambdas(self) -> Floats:
        """By period and balance."""
        if not (np.count_nonzero(doubtful := self._doubtful()) and self._can_correct):
            return self._lambdas
        lambdas = self._lambdas.copy()
        for stretch, changes in self._changes(doubtful.max(axis=1) > 0, False):
            own, length = slice(stretch.own.start, stretch.own.stop), len(stretch.tangent.coupled())
            wanted = np.zeros((length, lambdas.shape[1]), np.uint8)
            wanted[own.start - stretch.first : own.stop - stretch.first] = doubtful[own]
            changes.correct_lambdas(wanted, lambdas[stretch.first : stretch.first + length])
        return lambdas

    def correct_prices(self, load: Floats, effects: Effects, prices: Floats) -> None:
        """In place, by period and push. `load` is each balance's part of a push."""
        doubtful = self._doubtful().max(axis=1) > 0
        for stretch, changes in self._changes(doubtful, False) if self._can_correct else ():
            for t in (t for t in stretch.own if doubtful[t]):
                changes.correct_prices(t - stretch.first, load[t], effects(t), prices[t])

    def coupled_periods(self) -> Mask:
        """Those whose next MW is not simply the cheapest that their own units offer."""
        count = self._whole(np.empty(0, np.intp), _NONE_HELD).coupled()
        is_coupled: Mask = (count + np.append(count[1:], 0)) > 0
        return is_coupled | bool(self.problem.extras or self.problem.losses)

    def has_gain(self) -> bool:
        """The rows allow something cheaper, as a relaxation of a true problem may."""
        wanted = np.ones(len(self.columns), bool)
        return any(changes.has_gain() for _, changes in self._changes(wanted, True))

    def moves(self, wanted: Mask, load: Floats, effects: Effects, count: int) -> Iterator[Moves]:
        """For `count` pushes in each wanted period, at the limits' prices. None is given for a
        push that cannot be met."""
        is_open = np.repeat(wanted[:, None], count, axis=1)
        for stretch, changes in self._changes(wanted, True):
            is_own = np.zeros(len(wanted), bool)
            is_own[stretch.own.start : stretch.own.stop] = True
            for t in stretch.own:
                while is_open[t].any():
                    push = int(is_open[t].argmax())
                    found = changes.face(t - stretch.first, load[t], effects(t)[push])
                    if found is not None:
                        face = Face(*found)
                        face.variables[:, 0] += stretch.first
                        face.constraints[:, 0] += stretch.first
                        yield from self._on_face(face, t, is_open, is_own, load, effects)
                    is_open[t, push] = False

    def _on_face(
        self, face: Face, t: int, is_open: Mask, is_own: Mask, load: Floats, effects: Effects
    ) -> Iterator[Moves]:
        """The first open push of period t, and any other that the same moves can meet."""
        period, balance, side, _ = face.constraints.T
        others = np.unique(period[balance >= 0])
        others = others[(others > t) & is_own[others] & is_open[others].any(axis=1)]
        periods = [t, *others[: _MOST_PUSHES // is_open.shape[1]].tolist()]
        pushes, sides = [np.flatnonzero(is_open[each]) for each in periods], []
        for each, own in zip(periods, pushes, strict=True):
            wanted = np.zeros((len(period), len(own)))
            balances, rows = ((period == each) & (place >= 0) for place in (balance, side))
            wanted[balances] = load[each, balance[balances], None]
            sign = (1 - 2 * (side[rows] & 1)) / face.scales[rows]
            wanted[rows] = sign[:, None] * effects(each)[own][:, side[rows] >> 1].T
            sides.append(wanted)
        mw, is_met = least_changes(face, *self._curvature(face), np.hstack(sides))
        mw *= face.figures[:, 1, None]
        first, cells = 0, face.variables[:, [0, 1, 3]]
        for each, own in zip(periods, pushes, strict=True):
            met = first + np.flatnonzero(is_met[first : first + len(own)])
            if each == t or self._is_whole(face, each):
                is_open[each, own[met - first]] = False
                yield Moves(each, own[met - first], cells, mw[:, met])
            first += len(own)

    def _is_whole(self, face: Face, t: int) -> bool:
        """The face has all of that period's balances and tight rows, so it serves there too."""
        own = face.constraints[face.constraints[:, 0] == t]
        rows = np.count_nonzero(np.abs(self._sides[t]) < 1e-4)
        is_balanced = np.count_nonzero(own[:, 1] >= 0) == self._lambdas.shape[1]
        return bool(is_balanced and np.count_nonzero(own[:, 2] >= 0) >= rows)

    def _curvature(self, face: Face) -> tuple[Indices, Floats]:
        """The second derivatives: their places, shaped (entry, 2), and their values."""
        problem, (period, column, _, side) = self.problem, face.variables.T
        _, gain, bend, width = face.figures.T
        hours, is_unit = problem.periods.hours[period], column < problem.fleet.first_column[-1]
        least = _STRAIGHT * self.model.slope_scale / np.maximum(width, KNOT_TOLERANCE)
        is_begun = np.isin(period, period[is_unit & (bend <= 0) & (side == 0)])
        least *= np.where(is_unit, np.where(is_begun & (side != 0), _NOT_BEGUN, 1), _EXTRA)
        own = np.arange(len(period), dtype=np.intp)
        places, values = np.column_stack((own, own)), hours * gain**2 * np.maximum(bend, least)
        if problem.losses is None:
            return places, values
        a, b = np.nonzero(period[:, None] == period)
        lost = 2 * self._lambdas[period[a], 0].clip(0) * problem.losses.matrix[column[a], column[b]]
        more = hours[a] * gain[a] * gain[b] * lost
        return np.vstack((places, np.column_stack((a, b)))), np.append(values, more)

    def _doubtful(self) -> Flags:
        """Where more than one λ may fit. A free unit settles it, whatever the linking rows do."""
        problem, (tight,) = self.problem, (self._is_tight & self._is_limit).nonzero()
        unread = problem.rows.scale  # in place of the overruns
        tangent = Tangent(self.model, problem, self.columns, unread, tight, self._sides, _NONE_HELD)
        return tangent.doubtful()

    def _overruns(self) -> Floats:
        if self._overrun is None:
            inspection = Inspection(self.model, self.problem)
            inspection.measure(self.columns)
            self._overrun = inspection.overruns()
        return self._overrun

    def _whole(self, tight: Indices, held: Floats) -> Tangent:
        overrun = self._overruns()
        return Tangent(self.model, self.problem, self.columns, overrun, tight, self._sides, held)

    def _changes(self, wanted: Mask, holds_limits: bool) -> Iterator[tuple[Stretch, Changes]]:
        for stretch in self._stretches(wanted, holds_limits):
            lambdas = self._lambdas[stretch.first :].copy()
            changes = Changes(stretch.tangent, lambdas, holds_limits)
            if not holds_limits and changes.has_gain():
                changes = Changes(stretch.tangent, lambdas, True)
                if self.problem.extras is not None and changes.has_gain():
                    continue  # the rows are a relaxation here, so the method's own prices stand
            changes.ceiling = self.ceiling
            yield stretch, changes

    def _stretches(self, wanted: Mask, holds_limits: bool) -> Iterator[Stretch]:
        rows, count = self.problem.rows, len(self.columns)
        is_held = self._is_limit & holds_limits
        tight = np.flatnonzero(self._is_tight & ~is_held)
        held = self.model.family_prices(self._prices * is_held) if holds_limits else _NONE_HELD
        whole = self._whole(tight, held)
        load = (whole.coupled() + np.bincount(rows.stop[tight] - 1, minlength=count)).cumsum()
        if load[-1] <= _MOST_AT_ONCE:
            yield from [Stretch(0, range(count), whole)] * bool(wanted.any())
            return
        start = 0
        while start < count:
            before = load[start - 1] if start else 0
            stop = max(int(load.searchsorted(before + _STRETCH, "right")), start + 1)
            first = min(int(load.searchsorted(before - _MARGIN)) + 1, start)
            last = max(int(load.searchsorted(load[stop - 1] + _MARGIN, "right")), stop)
            if wanted[start:stop].any():
                yield Stretch(first, range(start, stop), self._between(first, last, is_held))
            start = stop

    def _between(self, first: int, stop: int, is_held: Mask) -> Tangent:
        """The outputs outside stay as they are. A limit that reaches there is held at its price."""
        problem, rows = self.problem, self.problem.rows
        is_held = is_held | self._is_limit & ((rows.start < first) | (rows.stop > stop))
        kept = self._is_tight & ~is_held & (rows.start < stop) & (rows.stop > first)
        cut = rows._replace(start=rows.start.clip(first), stop=rows.stop.clip(max=stop))
        part = span_of(problem._replace(rows=select_rows(cut, kept)), first, stop)
        held = self.model.family_prices(self._prices * is_held)
        tables = (table[first:stop] for table in (self.columns, self._sides, held))
        columns, sides, held = tables
        tight = np.arange(len(part.rows.bound), dtype=np.intp)
        return Tangent(Model(part), part, columns, self._overruns()[kept], tight, sides, held)
