"""Identical units: their equal outputs in a convex problem, and their order in any other."""

from collections import Counter

import numpy as np

from .._compiled.fleet import balance_of_columns
from .._compiled.form import FAMILIES, Problem
from .._compiled.tracks import shapes_of
from .._model.frozen import Floats

_WEIGHTS = np.sqrt([2, 3, 5, 7, 11])  # under which unequal ranges do not add up alike


class IdenticalUnits:
    """Columns that nothing in the problem tells apart. In a convex problem their mean is as good.

    Those that nothing ties across periods are identical wherever their ranges agree.
    """

    def __init__(self, problem: Problem) -> None:
        periods, (keys, is_tied) = problem.periods, _keys(problem)
        tables = periods.low, periods.high, periods.fuel_price, periods.p_min, periods.p_max
        marks = np.where(periods.on, sum(map(np.multiply, _WEIGHTS, tables)), 1e300)
        paths = [path.tobytes() * tied for path, tied in zip(marks.T.copy(), is_tied, strict=True)]
        kinds = [*zip(keys, paths, strict=True)]
        counts = Counter(kinds)
        places = {kind: i for i, kind in enumerate(kinds)}
        columns = np.array([i for i, kind in enumerate(kinds) if counts[kind] > 1], np.intp)
        kind = np.tile(np.array([places[kinds[i]] for i in columns], np.intp), (len(marks), 1))
        # In each period, by kind and then by range, so that those alike lie side by side.
        order = np.lexsort((marks[:, columns], kind))
        cells = np.arange(len(marks))[:, None] * len(keys) + columns[order]
        is_first = np.diff(np.take_along_axis(kind, order, 1), prepend=-1) != 0
        is_first |= np.diff(marks.take(cells), prepend=0) != 0
        self._cells, self._leaders = cells.ravel(), is_first.cumsum()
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
    is_shared = ~is_own & counted[:, : fleet.first_column[-1]].any(axis=1)
    shared = problem.terms[np.concatenate((np.ones(FAMILIES, bool), is_shared))]
    by_segment = np.column_stack([fleet.segment_end, *shared, fleet.rates])
    balance = balance_of_columns(fleet)  # and each extra column is like no other
    by_column = [np.append(balance, -np.arange(len(balance), len(fleet.unit))), fleet.om_cost]
    if problem.objective.fuel_weight is not None:
        by_column.append(problem.objective.fuel_weight)
    by_column += [] if ramps is None else [ramps.up, ramps.down, ramps.initial]
    for ceiling in problem.periods.ceiling, problem.periods.shared_ceiling:
        by_column += [] if ceiling is None else list(ceiling)
    if (own := problem.period_rows) is not None:
        by_column += [] if own.spares is None else list(own.spares.cap)
        weights = np.sqrt(2.5 + np.arange(len(own.factors)))
        by_column.append(np.einsum("j,ji->i", weights, own.factors))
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
