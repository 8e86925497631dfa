"""SCIP on a formulation whose units are not convex.

Pieces fill in order, with one binary at each knot that is not convex: the incremental model, whose
relaxation is each unit's convex hull. A valve point is a variable above both signs of its sine.
"""

from time import perf_counter
from typing import Any

import numpy as np
from formulation import Formulation, ripple_at, terms_at, zones_of
from peers import Solution

import ecd


class Scip:
    def __init__(self, form: Formulation, gap: float = 1e-7, seconds: float = 120, **settings: Any):
        import pyscipopt

        self.form, self.scip = form, pyscipopt
        self.settings = {"limits/gap": gap, "limits/time": seconds, **settings}
        self.bound = -np.inf
        # A floor or a ratio may reward a curve for lying higher.
        self.is_exact = any(limit.min is not None or limit.per for limit in form.case.limits)

    def solve(self) -> Solution:
        model = self._built()
        began = perf_counter()
        model.optimize()
        seconds, status = perf_counter() - began, model.getStatus()
        self.bound = model.getDualbound()
        words = {"optimal": "optimal", "gaplimit": "optimal", "infeasible": "infeasible"}
        return Solution(words.get(status, "failed"), model.getPrimalbound(), seconds)

    def _built(self) -> Any:
        form, total = self.form, self.scip.quicksum
        self.model = model = self.scip.Model()
        model.hideOutput()
        model.setParams(self.settings)
        self.x = [
            model.addVar(lb=low, ub=None if high == np.inf else high)
            for low, high in zip(form.x_lower, form.x_upper, strict=True)
        ]
        rows = [
            c + e for c, e in zip(form.constant, _times(form.linear, self.x, total), strict=True)
        ]
        self._order_pieces()
        for taken, given, _ in form.stores.values():
            for a, b in zip(taken, given, strict=True):
                is_charging = model.addVar(vtype="B")
                model.addCons(self.x[a] <= form.x_upper[a] * is_charging)
                model.addCons(self.x[b] <= form.x_upper[b] * (1 - is_charging))
        for quantity, matrix in form.by_piece.items():
            if matrix.count_nonzero():
                extras = [self._beyond_straight(quantity, k) for k in range(form.pieces)]
                rows = [a + b for a, b in zip(rows, _times(matrix, extras, total), strict=True)]
        mw = [
            low + rise for low, rise in zip(form.low, _times(form.rise, self.x, total), strict=True)
        ]
        self._bar_joint_totals(mw)
        for t in range(form.case.periods) if isinstance(form.case.losses, ecd.BMatrix) else ():
            cells, matrix = np.flatnonzero(form.period == t), np.asarray(form.case.losses.B)
            own = {c: self._variable(mw[c], True) for c in cells}
            rows[form.balance_rows[0].start + t] -= total(
                matrix[form.unit[a], form.unit[b]] * own[a] * own[b] for a in cells for b in cells
            )
        for row, low, high in zip(rows[1:], form.lower[1:], form.upper[1:], strict=True):
            sides = (None if np.isinf(side) else side for side in (low, high))
            model.addCons(self.scip.ExprCons(row, *sides))
        model.setObjective(rows[0])
        return model

    def _variable(self, expression: Any, is_equal: bool) -> Any:
        variable = self.model.addVar(lb=None)
        self.model.addCons(variable == expression if is_equal else variable >= expression)
        return variable

    def _order_pieces(self) -> None:
        """`begun[k]` is 1 if the pieces before k are full, and 0 if k and those after are empty."""
        form, x, width = self.form, self.x, self.form.x_upper
        self.begun: dict[int, Any] = {}
        for k in range(form.pieces):
            cell = form.cell_of_piece[k]
            unit, is_first = (
                form.case.units[form.unit[cell]],
                not k or form.cell_of_piece[k - 1] != cell,
            )
            middle = (form.piece_start[k] + width[k] / 2) / form.share[cell]
            is_zone = len(unit.owners) < 2 or form.companies == [None]
            is_zone &= any(low < middle < high for low, high in zones_of(unit))
            is_bumpy = unit.nonconvex or any(ripple_at(unit, q, middle)[0] for q in form.shape)
            if not is_first and (is_bumpy or unit.prohibited_zones or self.is_exact):
                self.begun[k] = self.model.addVar(vtype="B")
                self.model.addCons(x[k - 1] >= width[k - 1] * self.begun[k])
                self.model.addCons(x[k] <= width[k] * self.begun[k])
            if is_zone:
                edges = form.piece_start[k] + np.array([0, width[k]])
                is_barred = [
                    any(
                        low + 1e-9 < mw / form.share[cell] < high - 1e-9
                        for low, high in zones_of(unit)
                    )
                    for mw in edges
                ]
                crossed = self.model.addVar(vtype="B", lb=int(is_first and is_barred[0]))
                self.model.addCons(x[k] == width[k] * crossed)
                if is_barred[1]:
                    is_last = k + 1 == form.pieces or form.cell_of_piece[k + 1] != cell
                    self.model.addCons(
                        x[k] == (0 if is_last else x[k + 1] * width[k] / width[k + 1])
                    )

    def _bar_joint_totals(self, mw: list[Any]) -> None:
        form = self.form
        for i, unit in enumerate(form.case.units if len(form.companies) > 1 else ()):
            for t in range(form.case.periods) if len(unit.owners) > 1 else ():
                cells = np.flatnonzero((form.unit == i) & (form.period == t))
                total = self.scip.quicksum(mw[c] for c in cells)
                for low, high in zones_of(unit) if len(cells) else ():
                    above = self.model.addVar(vtype="B")
                    self.model.addCons(total <= low + (form.high[cells].sum() - low) * above)
                    self.model.addCons(total >= high - (high - form.low[cells].sum()) * (1 - above))

    def _beyond_straight(self, quantity: str, k: int) -> Any:
        """What piece k adds to a quantity, but for its slope at its start."""
        form, used, width = self.form, self.x[k], self.form.x_upper[k]
        cell, start = form.cell_of_piece[k], form.piece_start[k]
        unit, share = form.case.units[form.unit[cell]], form.share[cell]
        _, c, d, size, rate = form.shape[quantity][:, k]
        extra = 0 * used
        if c or d or size:
            curve = c * used**2 + (d * used**3 if d else 0)
            curve += size * (self.scip.exp(rate * used) - 1) if size else 0
            extra += self._variable(curve, self.is_exact)
        e, f, origin = ripple_at(unit, quantity, (start + width / 2) / share)
        if e:
            wave = share * e * self.scip.sin(f * ((start + used) / share - origin))
            ripple = self._variable(abs(wave) if self.is_exact else wave, self.is_exact)
            self.model.addCons(ripple >= -wave)
            self.model.chgVarLb(ripple, 0)
            extra += ripple - share * abs(e * np.sin(f * (start / share - origin)))
        if k in self.begun:
            sides = (start - form.x_upper[k - 1] / 2) / share, (start + width / 2) / share
            before, after = (_value(unit, quantity, side, start / share) for side in sides)
            extra += share * (after - before) * (abs(after - before) > 1e-9) * self.begun[k]
        return extra


def _value(unit: ecd.Unit, quantity: str, side: float, mw: float) -> float:
    """At `mw`, on the piece that holds `side`."""
    (a, b, c, d, k, r), (e, f, origin) = (
        terms_at(unit, quantity, side),
        ripple_at(unit, quantity, side),
    )
    return (
        a + mw * (b + mw * (c + mw * d)) + k * np.exp(r * mw) + abs(e * np.sin(f * (mw - origin)))
    )


def _times(matrix: Any, vector: list[Any], total: Any) -> list[Any]:
    rows = matrix.tocsr()
    return [
        total(value * vector[j] for j, value in zip(rows.indices[a:b], rows.data[a:b], strict=True))
        for a, b in zip(rows.indptr[:-1], rows.indptr[1:], strict=True)
    ]
