"""Straight lines under the curves, so that a bound which is found on them is a true one."""

import numpy as np

from ecdcore.commitment.records import Grids
from ecdcore.form.curves import CurveTable

from ...._compiled.form import Problem
from ...._model.frozen import Floats, Indices

_NEAREST = 1e-9  # MW; points that are closer are one


def ragged(counts: Indices) -> tuple[Indices, Indices]:
    """For items with so many parts each: every part's item, and its place in that item."""
    item = np.arange(len(counts), dtype=np.intp).repeat(counts)
    return item, np.arange(len(item), dtype=np.intp) - (counts.cumsum() - counts)[item]


def draw_grids(
    problem: Problem, unit: Indices, low: Floats, high: Floats, knots: Floats, touches: Floats
) -> Grids:
    """A grid for each unit and range, exact at the ends, the curves' knots and these `knots`.

    A bent curve is also touched at `touches`. Both tables have a row for each grid; NaN and points
    outside the range are ignored. Between two exact points a and b, the middle is lowered by
    f″·(b − a)²/8 at the greatest f″, which is where a parabola's tangents would meet.
    """
    fleet, table = problem.fleet, CurveTable(problem.fleet, problem.terms)
    grid, place = ragged(np.diff(fleet.first_segment)[unit])
    segment = fleet.first_segment[unit[grid]] + place
    start = np.maximum(fleet.segment_start[segment], low[grid])
    end = np.minimum(fleet.segment_end[segment], high[grid])
    grid, segment, start, end = (each[start <= end] for each in (grid, segment, start, end))
    is_bent = np.count_nonzero(problem.terms[:, :, 2:], axis=(0, 2))[segment] > 0

    inner = np.hstack((knots[grid], np.where(is_bent[:, None], touches[grid], np.nan)))
    inside, column = np.nonzero((inner > start[:, None]) & (inner < end[:, None]))
    piece = np.concatenate((np.arange(len(grid)), np.arange(len(grid)), inside))
    mw = np.concatenate((start, end, inner[inside, column]))
    is_knot = np.concatenate((np.ones(2 * len(grid), bool), column < knots.shape[1]))
    order = np.lexsort((mw, piece))
    piece, mw, is_knot = piece[order], mw[order], is_knot[order]

    left = np.flatnonzero((piece[1:] == piece[:-1]) & is_bent[piece[1:]])
    own, middle = segment[piece[left]], 0.5 * (mw[left] + mw[left + 1])
    bend = np.maximum(table.at(own, mw[left], True), table.at(own, mw[left + 1], True)).clip(0)
    lowered = table.at(own, middle, False) - bend * ((mw[left + 1] - mw[left]) ** 2 / 8)[:, None]

    values = np.vstack((table.at(segment[piece[is_knot]], mw[is_knot], False), lowered))
    owner, mw = grid[np.append(piece[is_knot], piece[left])], np.append(mw[is_knot], middle)
    order = np.lexsort((mw, owner))
    owner, mw = owner[order], mw[order]
    kept = np.flatnonzero((np.diff(owner, prepend=-1) > 0) | (np.diff(mw, prepend=0) > _NEAREST))
    values = np.minimum.reduceat(values[order], kept) if len(kept) else values
    return Grids(owner[kept].searchsorted(np.arange(len(unit) + 1)), mw[kept], values)


def evenly(low: Floats, high: Floats, parts: int) -> Floats:
    return low[:, None] + (high - low)[:, None] * (np.arange(1, parts) / parts)
