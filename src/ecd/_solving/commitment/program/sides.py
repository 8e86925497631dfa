"""The sides of the period rows that some commitment could break."""

from typing import NamedTuple

import numpy as np

from ecdcore.commitment.records import Rules
from ecdcore.form.period_sums import PeriodSums

from ...._constraints.assembly import Form
from ...._model.frozen import Floats, Indices


class Sides(NamedTuple):
    """sign × the row's total ≤ bound. Those on spare capacity come first, period by period."""

    period: Indices
    row: Indices
    sign: Floats
    bound: Floats
    penalty: Floats  # for each MW through the period

    def chosen(self, which: Indices) -> "Sides":
        return Sides._make(field[which] for field in self)

    @property
    def places(self) -> tuple[Indices, Indices]:
        """In a table of sides, as `PeriodSums` has them."""
        return self.period, 2 * self.row + (self.sign > 0)


def served_shares(form: Form) -> Floats:
    """By column: how much of it serves the load."""
    extras = form.problem.extras
    return np.append(np.ones(form.first), () if extras is None else extras.delivery.sum(axis=0))


def breakable_sides(form: Form, rules: Rules) -> Sides:
    rows, periods = form.problem.period_rows, form.problem.periods
    if rows is None:
        return Sides(np.empty(0, np.intp), np.empty(0, np.intp), *np.empty((3, 0)))
    low = np.vstack((rules.low.clip(max=0), *(each.low for each in form.builder.extras)))
    high = np.vstack((rules.high.clip(0), *(each.high for each in form.builder.extras)))
    bound = np.array([-rows.low, rows.high])
    most = np.array(
        [(f.clip(0) @ high + f.clip(max=0) @ low).T for f in (-rows.factors, rows.factors)]
    )
    bent = 0 if rows.spares is None else len(rows.spares.sign)
    may_break = (most > bound) | (rows.shift is not None)
    may_break &= (bound < np.inf) & (rows.penalty > 0) & (np.arange(len(rows.factors)) >= bent)
    side, period, row = np.nonzero(may_break)
    first_period, first_row = np.divmod(
        np.arange(len(rows.low) * bent, dtype=np.intp), max(bent, 1)
    )
    side = np.append(0 * first_row, side)
    period, row = np.append(first_period, period), np.append(first_row, row)
    penalty = PeriodSums(form.problem).penalties(period, row) * periods.hours[period]
    return Sides(period, row, 2.0 * side - 1, bound[side, period, row], penalty)


def row_totals(form: Form, columns: Floats) -> Floats:
    """Shaped (period, row), without the spare capacity."""
    if (rows := form.problem.period_rows) is None:
        return np.empty((len(columns), 0))
    totals: Floats = columns @ rows.factors.T
    if rows.shift is not None:
        totals -= rows.shift * (columns @ served_shares(form))[:, None]
    return totals


def row_tolls(form: Form, sides: Sides, prices: Floats) -> Floats | float:
    """What these sides' prices charge for a MW of each column, shaped (period, column)."""
    rows = form.problem.period_rows
    if rows is None or not prices.any():
        return 0.0
    by_row = np.zeros(rows.low.shape)
    np.add.at(by_row, (sides.period, sides.row), sides.sign * prices)
    tolls: Floats = by_row @ rows.factors
    if rows.shift is not None:
        tolls -= (by_row * rows.shift).sum(axis=1, keepdims=True) * served_shares(form)
    return tolls
