"""Hourly fuel or emission as a function of output."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._errors import CaseError, located
from . import checks
from .frozen import Floats, Record
from .pieces import RATE_TOLERANCE, SLOPE_TOLERANCE, Piece, convex_pieces, lower_hull, within
from .shapes import Zones, smooth_pieces

Points: TypeAlias = tuple[tuple[float, float], ...]


class _Curve(Record):
    def __call__(self, mw: ArrayLike) -> Floats:
        """The rate per hour at each output. The end pieces run on past a table."""
        x = checks.floats(mw, "mw")
        table = np.array(self._pieces())

        def on_side(side: Literal["left", "right"]) -> Floats:
            chosen = table[np.searchsorted(table[:-1, 0], x, side) if len(table) > 1 else 0]
            _, a, b, c, d, k, r, e, f, origin = np.moveaxis(chosen, -1, 0)
            rate: Floats = a + x * (b + x * (c + x * d))
            if k.any():
                rate += k * np.exp(r * x)
            if e.any():
                rate += np.abs(e * np.sin(f * (x - origin)))
            return rate

        left = on_side("left")
        return left if len(table) == 1 else np.minimum(left, on_side("right"))

    def _pieces(self) -> list[Piece]:
        raise NotImplementedError

    def _cover(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def _without_rounding(self, low: float, high: float) -> list[Piece]:
        return self._pieces()

    def _over(self, low: float, high: float, nonconvex: bool) -> tuple[list[Piece], Zones, bool]:
        """As `smooth_pieces`. Without `nonconvex`, only valve points may break convexity."""
        start, end = self._cover()
        slack = 1e-6 * max(abs(low), abs(high))
        if start > low + slack or end < high - slack:
            covered = f"{start:g} to {end:g}" if start > -math.inf else f"up to {end:g}"
            raise CaseError(f"covers {covered} MW, not the whole range of {low:g} to {high:g} MW")
        if not nonconvex:
            pieces = self._without_rounding(low, high)
            if not any(piece.e for piece in pieces):
                return convex_pieces(pieces, low, high), (), False
            convex_pieces([piece._replace(e=0.0) for piece in pieces], low, high)
        return smooth_pieces(self._pieces(), low, high)


@dataclass(frozen=True, eq=False)
class Polynomial(_Curve):
    """a + bP + cP² + dP³: a rate per hour, such as MBtu/h or mass/h, at P MW.

    Attributes:
        a: The rate at 0 MW.
        b: Per MW.
        c: Per MW².
        d: Per MW³.
        exponential: (k, r) adds k·exp(rP); k is a rate, and r is per MW.
        valve_point: (e, f, origin) adds |e·sin(f·(origin − P))|; e is a rate, f is in radians per
            MW, and origin is in MW.
    """

    a: float = 0.0
    b: float = 0.0
    c: float = 0.0
    d: float = 0.0
    exponential: Sequence[float] | None = None
    valve_point: Sequence[float] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        self._set(
            **{key: checks.number(getattr(self, key), f"coefficient {key}") for key in "abcd"}
        )
        if self.exponential is not None:
            pair = checks.numbers(self.exponential, "exponential", axes=("item",))
            if pair.shape != (2,):
                raise CaseError("exponential must be two numbers, k and r of k·exp(rP)")
            self._set(exponential=tuple(pair.tolist()))
        if self.valve_point is not None:
            terms = checks.numbers(self.valve_point, "valve_point", axes=("item",))
            if terms.shape != (3,):
                raise CaseError(
                    "valve_point must be three numbers: e, f and origin of |e·sin(f·(origin − P))|"
                )
            self._set(valve_point=tuple(terms.tolist()))

    def _pieces(self) -> list[Piece]:
        k, r = self.exponential or (0.0, 0.0)
        e, f, origin = self.valve_point or (0.0, 0.0, 0.0)
        a, growth = (self.a, (k, r)) if k and r else (self.a + k, (0.0, 0.0))
        ripple = (abs(e), abs(f), origin) if e and f else (0.0, 0.0, 0.0)
        return [Piece(math.inf, a, self.b, self.c, self.d, *growth, *ripple)]


@dataclass(frozen=True, eq=False)
class PiecewiseLinear(_Curve):
    """A table that is straight between its points.

    Attributes:
        points: (MW, rate per hour) pairs, rising in MW.
    """

    points: Sequence[Sequence[float]] | Floats

    def __post_init__(self) -> None:
        self._set(points=_checked_points(self.points, "rate", steps=False))

    def _cover(self) -> tuple[float, float]:
        return self.points[0][0], self.points[-1][0]

    def _pieces(self) -> list[Piece]:
        return _chords([(mw, rate) for mw, rate in self.points])

    def _without_rounding(self, low: float, high: float) -> list[Piece]:
        pieces = within(self._pieces(), low, high)
        if len(pieces) == 1:
            return pieces
        points = [(low, pieces[0].value(low))]
        points += [(min(piece.end, high), piece.value(min(piece.end, high))) for piece in pieces]
        hull = lower_hull(points)
        if len(hull) == len(points):
            return pieces
        mw, rate = np.transpose(points)
        bump = np.max(rate - np.interp(mw, *np.transpose(hull)))
        return _chords(hull) if bump <= RATE_TOLERANCE * np.abs(rate).max() else pieces


def _chords(points: list[tuple[float, float]]) -> list[Piece]:
    pieces = []
    for (start, first), (end, last) in pairwise(points):
        slope = (last - first) / (end - start)
        pieces.append(Piece(end, first - slope * start, slope))
    return pieces or [Piece(math.inf, points[0][1])]


@dataclass(frozen=True, eq=False)
class Incremental(_Curve):
    """A table of slopes, which are straight between its points.

    Attributes:
        first: The rate per hour at the first point.
        points: (MW, slope per MWh) pairs. A repeated MW is a step.
    """

    first: float
    points: Sequence[Sequence[float]] | Floats

    def __post_init__(self) -> None:
        self._set(
            first=checks.number(self.first, "first"),
            points=_checked_points(self.points, "slope", steps=True),
        )

    def _cover(self) -> tuple[float, float]:
        return self.points[0][0], self.points[-1][0]

    def _pieces(self) -> list[Piece]:
        return self._integrate([(mw, slope) for mw, slope in self.points])

    def _without_rounding(self, low: float, high: float) -> list[Piece]:
        points: list[tuple[float, float]] = []
        for mw, slope in self.points:
            last = points[-1][1] if points else slope
            points.append((mw, last if 0 < last - slope <= SLOPE_TOLERANCE * abs(last) else slope))
        return self._integrate(points)

    def _integrate(self, points: list[tuple[float, float]]) -> list[Piece]:
        pieces, rate = [], self.first
        for (start, slope), (end, next_slope) in pairwise(points):
            if end > start:
                c = 0.5 * (next_slope - slope) / (end - start)
                pieces.append(
                    Piece(end, rate - start * (slope - c * start), slope - 2 * c * start, c)
                )
                rate += 0.5 * (slope + next_slope) * (end - start)
        return pieces or [Piece(math.inf, rate - points[0][0] * points[0][1], points[0][1])]


def _checked_points(value: object, second: str, steps: bool) -> Points:
    table = checks.numbers(value, "points", axes=("point",))
    if table.ndim != 2 or table.shape[1] != 2 or len(table) == 0:
        raise CaseError(f"points must be one or more [MW, {second}] pairs")
    points = tuple((mw, y) for mw, y in table.tolist())
    for n, ((before, _), (mw, _)) in enumerate(pairwise(points), 1):
        if mw - before < 1e-9 and not (steps and mw == before):
            raise CaseError(f"points must rise in MW, but point {n} is {mw:g} after {before:g}")
    return points


@dataclass(frozen=True, eq=False)
class Segments(_Curve):
    """A polynomial for each stretch of the range. Where two meet, the lower value counts.

    Attributes:
        pieces: (MW at which it ends, Polynomial) pairs.
    """

    pieces: Sequence[tuple[float, Polynomial]]

    def __post_init__(self) -> None:
        pieces = tuple(
            _checked_segment(piece, f"segment {n}")
            for n, piece in enumerate(checks.listed(self.pieces, "segments"))
        )
        if not pieces:
            raise CaseError("segments is empty")
        for n, ((before, _), (to, _)) in enumerate(pairwise(pieces), 1):
            if to <= before:
                raise CaseError(f"segment {n} must end above {before:g} MW, not at {to:g}")
        self._set(pieces=pieces)

    def _cover(self) -> tuple[float, float]:
        return -math.inf, self.pieces[-1][0]

    def _pieces(self) -> list[Piece]:
        return [curve._pieces()[0]._replace(end=to) for to, curve in self.pieces]


def _checked_segment(piece: object, place: str) -> tuple[float, Polynomial]:
    exponential = valve_point = None
    if isinstance(piece, Mapping):
        for key in piece:
            checks.choice(key, place, ("to", "polynomial", "exponential", "valve_point"), "key")
        exponential, valve_point = piece.get("exponential"), piece.get("valve_point")
        piece = piece.get("to"), piece.get("polynomial")
    pair = checks.listed(piece, place)
    if len(pair) != 2:
        raise CaseError(f"{place} must be the MW at which it ends and a polynomial")
    to, curve = pair
    if not isinstance(curve, Polynomial):
        with located(place):
            curve = polynomial_from(curve, exponential, valve_point)
    return checks.number(to, f"{place}: to"), curve


def polynomial_from(
    coefficients: object, exponential: Sequence[float] | None, valve_point: Sequence[float] | None
) -> Polynomial:
    terms = checks.listed(coefficients, "polynomial")
    if not 1 <= len(terms) <= 4:
        raise CaseError(f"a polynomial has 1 to 4 coefficients, constant first, not {len(terms)}")
    a, b, c, d = (*terms, 0, 0, 0)[:4]
    return Polynomial(a, b, c, d, exponential, valve_point=valve_point)


@dataclass(frozen=True, eq=False)
class PerFuel(Record):
    """An emission in proportion to fuel.

    Attributes:
        factor: Mass per MBtu.
    """

    factor: float

    def __post_init__(self) -> None:
        self._set(factor=checks.number(self.factor, "per_fuel", 0))

    @classmethod
    def from_sulfur(cls, percent: float, heating_value: float, removal: float = 0.0) -> PerFuel:
        """Short tons of SO2 per MBtu, from sulfur by weight and a heating value in Btu/lb.

        `removal` is the share that a scrubber takes out, from 0 to 1.
        """
        sulfur = checks.number(percent, "percent", 0, 100) / 100
        pounds_of_fuel = 1e6 / checks.positive(heating_value, "heating_value")
        emitted = 1 - checks.number(removal, "removal", 0, 1)
        return cls(2 * sulfur * pounds_of_fuel / 2000 * emitted)  # SO2 weighs twice its sulfur


Curve: TypeAlias = Polynomial | PiecewiseLinear | Incremental | Segments
