"""The form that every curve takes, and the check that it is convex."""

import math
from itertools import pairwise
from typing import NamedTuple

from .._errors import CaseError
from .checks import LARGEST

SLOPE_TOLERANCE = 1e-4  # a fall in slope of this share is rounding in a table
RATE_TOLERANCE = 1e-5  # and so is a bump or a step of this share of the largest rate


class Piece(NamedTuple):
    """a + bP + cP² + dP³ + k·exp(rP) + |e·sin(f·(P − origin))|, up to `end` MW.

    `slope` and `bend` leave the last term out.
    """

    end: float
    a: float
    b: float = 0.0
    c: float = 0.0
    d: float = 0.0
    k: float = 0.0
    r: float = 0.0
    e: float = 0.0
    f: float = 0.0
    origin: float = 0.0

    def value(self, mw: float) -> float:
        value = self.a + mw * (self.b + mw * (self.c + mw * self.d)) + self._growth(mw)
        return value + abs(self.e * math.sin(self.f * (mw - self.origin))) if self.e else value

    def slope(self, mw: float) -> float:
        return self.b + mw * (2 * self.c + 3 * mw * self.d) + self.r * self._growth(mw)

    def bend(self, mw: float) -> float:
        return 2 * self.c + 6 * mw * self.d + self.r * self.r * self._growth(mw)

    def _growth(self, mw: float) -> float:
        return self.k * math.exp(min(self.r * mw, 700)) if self.k else 0.0

    def scaled(self, factor: float) -> "Piece":
        end, a, b, c, d, k, r, e, f, origin = self
        a, b, c, d, k, e = (factor * term for term in (a, b, c, d, k, e))
        return Piece(end, a, b, c, d, k, r, e, f, origin)


def within(pieces: list[Piece], low: float, high: float) -> list[Piece]:
    """The pieces that the range touches; the last one runs on for ever."""
    kept = [piece for piece in pieces[:-1] if piece.end > low] + pieces[-1:]
    last = next((n for n, piece in enumerate(kept) if piece.end >= high), len(kept) - 1)
    return [*kept[:last], kept[last]._replace(end=math.inf)]


def lower_hull(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    hull: list[tuple[float, float]] = []
    for x, y in points:
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (y1 - y0) * (x - x1) <= (y - y1) * (x1 - x0):
                break
            hull.pop()
        hull.append((x, y))
    return hull


def check_size(pieces: list[Piece], low: float, high: float) -> float:
    """Returns the largest rate at any piece's end."""
    edges = [low, *(piece.end for piece in pieces[:-1]), high]
    largest = 0.0
    for piece, ends in zip(pieces, pairwise(edges), strict=True):
        for mw in ends:
            if not ((size := abs(piece.value(mw))) <= LARGEST and abs(piece.r * mw) <= 200):
                raise CaseError(f"overflows at {mw:g} MW")
            largest = max(largest, size)
    return largest


def convex_pieces(pieces: list[Piece], low: float, high: float) -> list[Piece]:
    """The pieces over a range, with rounding noise at their joints taken out."""
    pieces = within(pieces, low, high)
    edges = [low, *(piece.end for piece in pieces[:-1]), high]
    largest = check_size(pieces, low, high)
    for piece, (start, end) in zip(pieces, pairwise(edges), strict=True):
        _check_bend(piece, start, end)
    joined = pieces[:1]
    for n, (before, after) in enumerate(pairwise(pieces)):
        knot = before.end
        if abs(after.value(knot) - before.value(knot)) > RATE_TOLERANCE * largest:
            raise CaseError(
                f"is not convex at {knot:g} MW: it jumps from {before.value(knot):.8g} "
                f"to {after.value(knot):.8g}"
            )
        if before.slope(knot) - after.slope(knot) > SLOPE_TOLERANCE * abs(before.slope(knot)) + (
            1e-12 * largest / (high - low)
        ):
            raise CaseError(
                f"is not convex from {edges[n]:g} to {edges[n + 2]:g} MW: its slope falls from "
                f"{before.slope(knot):.8g} to {after.slope(knot):.8g} at {knot:g} MW"
            )
        after = after._replace(b=after.b + max(joined[-1].slope(knot) - after.slope(knot), 0))
        joined.append(after._replace(a=after.a + joined[-1].value(knot) - after.value(knot)))
    return joined


def least_bend(piece: Piece, start: float, end: float) -> tuple[float, float]:
    """The MW at which the slope falls fastest, and how fast; 0 if that is only rounding."""
    if start == end:
        return start, 0.0
    places = [start, end]
    third = piece.k * piece.r**3
    if third * piece.d < 0:  # the bend has a turning point
        places.append(min(max(math.log(-6 * piece.d / third) / piece.r, start), end))
    tolerance = 1e-12 * max(abs(piece.slope(start)), abs(piece.slope(end))) / (end - start)
    worst = min(places, key=piece.bend)
    return worst, piece.bend(worst) if piece.bend(worst) < -tolerance else 0.0


def _check_bend(piece: Piece, start: float, end: float) -> None:
    worst, bend = least_bend(piece, start, end)
    if bend < 0:
        low, high = _last_falling(piece, worst, start), _last_falling(piece, worst, end)
        raise CaseError(f"is not convex from {low:.6g} to {high:.6g} MW: its slope falls there")


def _last_falling(piece: Piece, falling: float, edge: float) -> float:
    for _ in range(60):
        middle = 0.5 * (falling + edge)
        falling, edge = (middle, edge) if piece.bend(middle) < 0 else (falling, middle)
    return edge
