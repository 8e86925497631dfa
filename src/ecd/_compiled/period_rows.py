"""Tables of the rows that hold in each period."""

from collections.abc import Sequence

import numpy as np

from .._model.frozen import Floats, Indices, padded
from .form import PeriodRows, Problem, Spares


def period_rows(
    factors: Floats,
    low: Floats | None,
    high: Floats | None,
    *,
    penalty: Floats | float = np.inf,
    shift: Floats | None = None,
    spares: Spares | None = None,
    is_firm: bool = False,
) -> PeriodRows:
    """One of the bounds, shaped (period, row), may be None. Columns at the end may be left out."""
    shape = next(bound.shape for bound in (low, high) if bound is not None)
    low = np.full(shape, -np.inf) if low is None else np.ascontiguousarray(low)
    high = np.full(shape, np.inf) if high is None else np.ascontiguousarray(high)
    size = np.maximum(*(np.where(np.isinf(mw), 0, np.abs(mw)).max(axis=0) for mw in (low, high)))
    # Spare capacity swings further than a flow does, beside what is required of it.
    scale = size * (3 if spares is None else 10)
    firm = np.full(len(factors), is_firm, np.uint8)
    return PeriodRows(
        factors, low, high, np.full(len(factors), penalty), scale, firm, shift, spares
    )


def stacked(tables: Sequence[PeriodRows], columns: int) -> PeriodRows | None:
    """As one table for this many columns. Those that count spare capacity must come first."""
    if not tables:
        return None
    first = tables[0]
    narrowest = first.factors if first.spares is None else first.spares.cap
    if len(tables) == 1 and narrowest.shape[1] == columns:
        return first

    def wide(table: Floats) -> Floats:
        return padded(table, columns - table.shape[1])

    shift, spares = None, None
    if any(each.shift is not None for each in tables):
        shift = np.hstack([_shift_of(each) for each in tables])
    if counted := [each.spares for each in tables if each.spares is not None]:
        standby = next((wide(each.standby) for each in counted if each.standby is not None), None)
        idle = [
            wide(np.zeros(each.cap.shape) if each.idle is None else each.idle) for each in counted
        ]
        spares = Spares(
            sign=np.concatenate([each.sign for each in counted]),
            cap=np.vstack([wide(each.cap) for each in counted]),
            shared_hours=np.concatenate([each.shared_hours for each in counted]),
            idle=None if standby is None else np.vstack(idle),
            standby=standby,
        )
    return PeriodRows(
        np.vstack([wide(each.factors) for each in tables]),
        np.hstack([each.low for each in tables]),
        np.hstack([each.high for each in tables]),
        np.concatenate([each.penalty for each in tables]),
        np.concatenate([each.scale for each in tables]),
        np.concatenate([each.is_firm for each in tables]),
        shift,
        spares,
    )


def _shift_of(rows: PeriodRows) -> Floats:
    return np.broadcast_to(0.0 if rows.shift is None else rows.shift, rows.low.shape)


def with_period_rows(problem: Problem, more: PeriodRows) -> Problem:
    tables = [more] if problem.period_rows is None else [problem.period_rows, more]
    return problem._replace(period_rows=stacked(tables, len(problem.fleet.unit)))


def in_periods(rows: PeriodRows, source: Indices) -> PeriodRows:
    spares, shift = rows.spares, rows.shift
    if spares is not None and spares.standby is not None:
        spares = spares._replace(standby=spares.standby[source])
    shift = shift if shift is None or len(shift) == 1 else shift[source]
    return rows._replace(low=rows.low[source], high=rows.high[source], shift=shift, spares=spares)


def looks_back(problem: Problem) -> bool:
    """Some row counts the outputs of the period before its own."""
    spares = problem.period_rows and problem.period_rows.spares
    return problem.ramps is not None and spares is not None and bool(spares.shared_hours.any())
