"""Curves that are not convex, cut into smooth pieces, and the zones that a unit keeps out of."""

import math
from collections.abc import Iterable
from itertools import pairwise
from typing import TypeAlias

from .._errors import CaseError
from . import checks
from .pieces import Piece, check_size, least_bend, within

Zones: TypeAlias = tuple[tuple[float, float], ...]

# Where a curve jumps, its knot moves this many MW into the higher side, so that the lower value
# holds at the knot itself. Outputs keep out of a band twice as wide, which no tolerance can see.
_STEP = 2.0**-23
_MOST_VALVE_POINTS = 2000  # in one curve
_ROUNDING = 1e-13


def checked_zones(value: object, place: str) -> Zones:
    if not (pairs := checks.listed(() if value is None else value, place)):
        return ()
    table = checks.numbers(pairs, place, -checks.LARGEST_MW, checks.LARGEST_MW, ("zone",))
    if table.ndim != 2 or table.shape[1] != 2:
        raise CaseError(f"{place} must be a list of (low, high) pairs in MW")
    zones = tuple((low, high) for low, high in table.tolist())
    for n, (low, high) in enumerate(zones):
        if low > high:
            raise CaseError(f"{place}: zone {n} has its low {low:g} above its high {high:g}")
    return zones


def merged(zones: Iterable[tuple[float, float]], low: float, high: float) -> Zones:
    """Those that bar some of a range, in order. Two that only touch leave their common end free."""
    joined: list[tuple[float, float]] = []
    for start, end in sorted(zones):
        if joined and start < joined[-1][1]:
            joined[-1] = joined[-1][0], max(end, joined[-1][1])
        elif start < end:
            joined.append((start, end))
    return tuple((start, end) for start, end in joined if start < high and end > low)


def smooth_pieces(pieces: list[Piece], low: float, high: float) -> tuple[list[Piece], Zones, bool]:
    """The pieces over a range, the bands at their jumps, and whether they fail to be convex."""
    pieces = within(pieces, low - _STEP, high + _STEP)
    largest = check_size(pieces, low, high)
    bands, is_nonconvex = [], any(piece.e for piece in pieces)
    for n, (before, after) in enumerate(pairwise(pieces)):
        knot = before.end
        jump = after.value(knot) - before.value(knot)
        if abs(jump) > _ROUNDING * largest:
            pieces[n] = before._replace(end=knot + math.copysign(_STEP, jump))
            bands.append((knot, knot + 2 * _STEP) if jump > 0 else (knot - 2 * _STEP, knot))
        elif low < knot < high:
            is_nonconvex |= before.slope(knot) - after.slope(knot) > 1e-10 * abs(before.slope(knot))
    pieces, zones = within(pieces, low, high), merged(bands, low, high)
    edges = [low, *(piece.end for piece in pieces[:-1]), high]
    cut: list[Piece] = []
    for piece, (start, end) in zip(pieces, pairwise(edges), strict=True):
        is_nonconvex |= least_bend(piece, start, end)[1] < 0
        cut += _humps(piece, start, end, _MOST_VALVE_POINTS - len(cut)) if piece.e else [piece]
    return cut, zones, is_nonconvex or bool(zones)


def _humps(piece: Piece, start: float, end: float, most: int) -> list[Piece]:
    """One between each two valve points, with the first of them as its origin."""
    width = math.pi / piece.f
    if (end - start) / width > most:
        raise CaseError(
            f"has over {_MOST_VALVE_POINTS:,} valve points, {width:.3g} MW apart; "
            "f is in radians per MW"
        )
    origin = start - math.fmod(start - piece.origin, width)
    origin -= width * (origin > start)
    origin += width * (origin + width < start + 1e-10)
    count = max(math.ceil((end - 1e-10 - origin) / width), 1)
    ends = [*(origin + n * width for n in range(1, count)), piece.end]
    return [piece._replace(end=to, origin=origin + n * width) for n, to in enumerate(ends)]
