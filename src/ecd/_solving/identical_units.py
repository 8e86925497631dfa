"""Identical units: their equal outputs in a convex problem, and their order in any other."""

import numpy as np

from .._compiled.fleet import balance_of_columns
from .._compiled.form import FAMILIES, Problem
from .._compiled.periods import in_every_period
from .._compiled.tracks import shapes_of
from .._model.frozen import Floats, Indices

_WEIGHTS = np.sqrt([2, 3, 5, 7, 11])  # under which unequal ranges do not add up alike


class IdenticalUnits:
    """Columns that nothing in the problem tells apart. In a convex problem their mean is as good.

    Those that nothing ties across periods are identical wherever their ranges agree.
    """

    def __init__(self, problem: Problem) -> None:
        periods, count = problem.periods, len(problem.periods.hours)
        keys, is_tied = _keys(problem)
        tables = periods.low, periods.high, periods.fuel_price, periods.p_min, periods.p_max
        groups: list[Indices] = []
        alike: dict[bytes, list[int]] = {}
        for i, key in enumerate(keys):
            alike.setdefault(key, []).append(i)
        for columns in (own for own in alike.values() if len(own) > 1):
            marks = sum(
                w * in_every_period(t, count)[:, columns]
                for w, t in zip(_WEIGHTS, tables, strict=True)
            )
            marks = np.where(periods.on[:, columns], marks, np.inf)
            if is_tied[columns[0]]:
                paths = [path.tobytes() for path in marks.T]
                places = {path: n for n, path in enumerate(paths)}
                first = np.broadcast_to([places[path] for path in paths], marks.shape)
            else:
                order = marks.argsort(axis=1, kind="stable")
                rises = (
                    np.diff(np.take_along_axis(marks, order, 1).clip(None, 1e300), prepend=0) != 0
                )
                first = np.empty_like(order)
                np.put_along_axis(first, order, rises.cumsum(axis=1) % len(columns), 1)
            cells = np.arange(count)[:, None] * periods.on.shape[1]
            groups.append(np.array([cells + columns, cells + np.take(columns, first)]))
        pairs = [group.reshape(2, -1) for group in groups]
        self._cells, self._leaders = np.concatenate([np.empty((2, 0), np.intp), *pairs], axis=1)
        self._counts = np.bincount(self._leaders)[self._leaders]

    def even_out(self, output: Floats) -> None:
        flat = output.reshape(-1)
        flat[self._cells] = (
            np.bincount(self._leaders, flat[self._cells])[self._leaders] / self._counts
        )


class Peers:
    """Columns that could exchange their outputs in one period, with nothing else changed."""

    def __init__(self, problem: Problem) -> None:
        fleet, shapes, self._periods = problem.fleet, shapes_of(problem), problem.periods
        self._group: dict[int, list[int]] = {}
        groups: dict[tuple[bytes, ...], list[int]] = {}
        keys = ([], []) if problem.extras else _keys(problem)
        for i, (key, is_tied) in enumerate(zip(*keys, strict=True)):
            if is_tied and len(self._periods.hours) > 1:
                continue
            if problem.losses is None and fleet.unit[i] not in shapes.joint:
                zones = shapes.zones[slice(*shapes.first_zone[i : i + 2])]
                origins = shapes.origins[slice(*fleet.first_segment[i : i + 2])]
                self._group[i] = groups.setdefault((key, zones.tobytes(), origins.tobytes()), [])
                self._group[i].append(i)
        self._found: dict[tuple[int, int], list[int]] = {}

    def of(self, t: int, i: int) -> list[int]:
        """It is one of them itself."""
        if (t, i) not in self._found:
            periods = self._periods
            tables = periods.low, periods.high, periods.fuel_price, periods.p_min, periods.p_max
            rows = [periods.on[t], *(table[min(t, len(table) - 1)] for table in tables)]
            group = self._group.get(i, [i])
            self._found[t, i] = [j for j in group if j == i or all(r[j] == r[i] for r in rows)]
        return self._found[t, i]


def _keys(problem: Problem) -> tuple[list[bytes], list[bool]]:
    """What identical units share, and whether a ramp or its own limit ties each across time."""
    fleet, rows, ramps = problem.fleet, problem.rows, problem.ramps
    counted = np.add.reduceat(
        problem.terms[FAMILIES:].any(axis=2), fleet.first_segment[:-1], axis=1
    )
    is_own = np.count_nonzero(counted, axis=1) == 1
    shared = problem.terms[np.concatenate((np.ones(FAMILIES, bool), ~is_own))]
    by_segment = np.column_stack([fleet.segment_end, *shared, fleet.rates])
    by_column = [balance_of_columns(fleet), fleet.om_cost]
    if problem.objective.fuel_weight is not None:
        by_column.append(problem.objective.fuel_weight)
    by_column += [] if ramps is None else [ramps.up, ramps.down, ramps.initial]
    by_column += [] if problem.periods.ceiling is None else list(problem.periods.ceiling)
    by_column += [] if problem.reserves is None else list(problem.reserves.cap)
    if problem.flows is not None:
        weights = np.sqrt(2.5 + np.arange(len(problem.flows.factors)))
        by_column.append(np.einsum("j,ji->i", weights, problem.flows.factors))
    if problem.periods.excluded is not None:
        by_column += list(problem.periods.excluded.reshape(-1, len(fleet.unit)))
    table, edges = np.array(by_column, float).T.copy(), fleet.first_segment.tolist()
    keys = [
        row.tobytes() + by_segment[first:stop].tobytes()
        for row, first, stop in zip(table, edges, edges[1:], strict=False)
    ]
    is_tied = (
        [False] * len(keys)
        if ramps is None
        else (np.minimum(ramps.up, ramps.down) < np.inf).tolist()
    )
    windows = np.column_stack([rows.start, rows.stop, rows.bound, rows.penalty, rows.edges])
    for f in np.flatnonzero(is_own).tolist():
        i = int(counted[f].argmax())
        keys[i] += problem.terms[FAMILIES + f, edges[i] : edges[i + 1]].tobytes()
        keys[i] += windows[rows.family == f].tobytes()
        is_tied[i] = True
    return keys, is_tied
