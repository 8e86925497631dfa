"""A form's extra columns and their linking rows, as variables and rows of a linear program."""

import numpy as np

from ecdcore.base.tolerances import MW_TOLERANCE

from ...._compiled.form import FAMILIES
from ...._constraints.assembly import Form
from ...._model.frozen import Floats
from .grids import ragged
from .milp import ZERO, Milp, Terms, each, joined


class ExtraTerms:
    """A column that has a knot at 0 is the sum of a part above and a part below."""

    def __init__(self, program: Milp, form: Form, one_way: bool = False) -> None:
        """Unless they are held to `one_way`, the two parts may share a period."""
        self._form, self._hours, columns = form, form.base.periods.hours, form.builder.extras
        self.shape = shape = len(self._hours), len(columns)
        low, high, price = np.zeros((3, *shape))
        for e, column in enumerate(columns):
            low[:, e], high[:, e], price[:, e] = column.low, column.high, column.price
        self.tables = low, high, self._hours[:, None] * price
        is_kinked = np.array([column.is_kinked for column in columns], bool)
        least, most = (np.where(is_kinked, mw.clip(0), mw) for mw in (low, high))
        self._above = program.variables(low.size, least, most).reshape(shape)
        self._below = np.full(shape, ZERO, np.intp)
        low, high = low[:, is_kinked], high[:, is_kinked]
        below = program.variables(low.size, low.clip(max=0), high.clip(max=0)).reshape(low.shape)
        self._below[:, is_kinked] = below
        is_above = program.variables(low.size, 0, 1, one_way).reshape(low.shape)
        # above ≤ high × is_above, and below ≥ low × (1 − is_above)
        program.require(
            low.size, each(self._above[:, is_kinked]), each(is_above, -high.clip(0)), high=0
        )
        program.require(low.size, each(below), each(is_above, low.clip(max=0)), low=low.clip(max=0))
        self.cost = each(self._above, self._hours[:, None] * price)
        program.objective.append(self.cost)
        self.output = joined(each(self._above), each(self._below))  # by (period, column)
        self._add_linking_rows(program)

    def values(self, solution: Floats) -> Floats:
        return self.output.values(solution, self._above.size).reshape(self.shape)

    def goes_both_ways(self, solution: Floats) -> bool:
        is_kinked = self._below != ZERO
        both = np.minimum(solution[self._above[is_kinked]], -solution[self._below[is_kinked]])
        return bool((both > MW_TOLERANCE).any())

    def by_period(self, weights: Floats, below: Floats | None = None) -> Terms:
        """Σ weight × column. `below` are the weights of the parts below 0, if those differ."""
        period = np.arange(self.shape[0], dtype=np.intp).repeat(self.shape[1])
        pairs = (self._above, weights), (self._below, weights if below is None else below)
        parts = (each(np.where(own != 0, variables, ZERO), own) for variables, own in pairs)
        return joined(*parts).into(period)

    def family_weights(self, family: int) -> tuple[Floats, Floats]:
        """What a MW above 0, and one below, adds to the family's total in each period."""
        problem, first = self._form.problem, self._form.first
        if problem.extras is None or (table := problem.extras.weighting[family]) < 0:
            return np.zeros(self.shape), np.zeros(self.shape)
        slopes, segments = problem.terms[FAMILIES + family, :, 1], problem.fleet.first_segment
        weights = self._hours[:, None] * problem.extras.weights[table]
        return weights * slopes[segments[first + 1 :] - 1], weights * slopes[segments[first:-1]]

    def _add_linking_rows(self, program: Milp) -> None:
        rows, first = self._form.problem.rows, len(self._form.base.rows.bound)
        for family in np.unique(rows.family[first:]).tolist():
            own = np.flatnonzero(rows.family == family)
            row, later = ragged(rows.stop[own] - rows.start[own])
            totals = self.by_period(*self.family_weights(family)).at(rows.start[own][row] + later)
            program.require(len(own), totals.into(row), high=rows.bound[own])
