"""Among changes that cost the same to first order, the one that costs least to second."""

from typing import NamedTuple

import numpy as np

from .._model.frozen import Floats, Indices, Mask

_ROUNDING = 1e-6  # MW
_SLACK = 1e-14  # on each constraint, so that one which repeats another does no harm
_MOST_DENSE = 250  # unknowns


class Face(NamedTuple):
    """As `Changes.face` describes them."""

    variables: Indices
    figures: Floats
    constraints: Indices
    scales: Floats
    places: Indices
    entries: Floats


def least_changes(
    face: Face, bend_places: Indices, bends: Floats, wanted: Floats
) -> tuple[Floats, Mask]:
    """For each column of `wanted`: the variables' values, and whether they keep every constraint.

    The face's own move meets the first column. From there, an active-set method finds which
    one-sided variables and constraints hold it back, and the other columns are tried with those.
    """
    side, sense, (row, column) = face.variables[:, 3], face.constraints[:, 3], face.places.T
    count, present = len(side), face.figures[:, 0]
    places = np.vstack(
        (
            bend_places,
            face.places + np.array([count, 0]),
            face.places[:, ::-1] + np.array([0, count]),
        )
    )
    values = np.concatenate((bends / bends.max(initial=1e-300), face.entries, face.entries))
    is_used = np.append(np.ones(count, bool), sense == 0)

    def misses(x: Floats) -> Floats:
        totals = np.zeros((len(sense), x.shape[1]))
        np.add.at(totals, row, face.entries[:, None] * x[column])
        return wanted[:, : x.shape[1]] - totals

    def room(x: Floats) -> Floats:
        return np.vstack((side[:, None] * x, sense[:, None] * misses(x)))

    while True:
        target = _solved(places, values, is_used, wanted, count)
        before, after = (room(x[:, None])[:, 0] for x in (present, target[:, 0]))
        is_loose = np.append(is_used[:count], ~is_used[count:])
        blocked = np.flatnonzero((after < -_ROUNDING) & is_loose)
        if not len(blocked):
            break
        shares = before[blocked].clip(0) / (before[blocked].clip(0) - after[blocked])
        present = present + shares.min() * (target[:, 0] - present)
        is_used[blocked[shares <= shares.min()]] ^= True
    is_met = room(target).min(axis=0, initial=0) > -10 * _ROUNDING
    is_met &= (np.abs(misses(target)[sense == 0]) < 10 * _ROUNDING).all(axis=0)
    if not is_met[0]:
        target[:, 0], is_met[0] = present, True
    return target, is_met


def _solved(places: Indices, values: Floats, is_used: Mask, wanted: Floats, count: int) -> Floats:
    """The optimality conditions, with only the variables and constraints that are in use."""
    size, kept = len(is_used), is_used[places].all(axis=1)
    diagonal = np.where(is_used, -_SLACK * (np.arange(size) >= count), 1)
    at = tuple(np.append(each, np.arange(size)) for each in places[kept].T)
    values = np.append(values[kept], diagonal)
    sides = np.vstack((np.zeros((count, wanted.shape[1])), wanted * is_used[count:, None]))
    if size <= _MOST_DENSE:
        matrix = np.bincount(at[0] * size + at[1], values, size * size).reshape(size, size)
        try:
            return np.linalg.solve(matrix, sides)[:count].astype(float)
        except np.linalg.LinAlgError:
            return np.linalg.lstsq(matrix, sides, rcond=None)[0][:count].astype(float)
    from scipy.sparse import csc_array  # slow to import
    from scipy.sparse.linalg import splu

    sparse = csc_array((values, (at[0].astype(np.intc), at[1].astype(np.intc))), (size, size))
    try:
        return np.asarray(splu(sparse).solve(sides)[:count], float)
    except RuntimeError:  # singular, so the face's own move stands
        return np.zeros((count, wanted.shape[1]))
