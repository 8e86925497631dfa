"""A case as a general solver wants it, built from the public dataclasses alone.

Each unit's range is cut at its curves' knots, and the MW used in each piece is a variable. The
tests use this as their independent answer, so it shares no code with the library's compiler.
"""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

import ecd

Array = Any


def knots(curve: object) -> list[float]:
    if isinstance(curve, ecd.PiecewiseLinear | ecd.Incremental):
        return [mw for mw, _ in curve.points][1:-1]
    return [to for to, _ in curve.pieces][:-1] if isinstance(curve, ecd.Segments) else []


def terms_at(unit: ecd.Unit, quantity: str, mw: float) -> Array:
    """a, b, c, d, k and r of the piece that holds this output."""
    if quantity == "energy":
        return np.array([0.0, 1, 0, 0, 0, 0])
    curve = unit.fuel if quantity == "fuel" else unit.emissions.get(quantity)
    if isinstance(curve, ecd.PerFuel):
        return terms_at(unit, "fuel", mw) * ([curve.factor] * 5 + [1])
    if isinstance(curve, ecd.Segments):
        curve = next((piece for to, piece in curve.pieces if mw <= to), curve.pieces[-1][1])
    if isinstance(curve, ecd.Polynomial):
        return np.array([curve.a, curve.b, curve.c, curve.d, *(curve.exponential or (0, 0))])
    if curve is None:
        return np.zeros(6)
    rate, terms = getattr(curve, "first", 0.0), np.array([curve.points[0][1], 0.0, 0, 0, 0, 0])
    for (x0, y0), (x1, y1) in pairwise(curve.points):
        if x1 > x0:
            rise = (y1 - y0) / (x1 - x0)
            if isinstance(curve, ecd.PiecewiseLinear):
                terms[:2] = y0 - rise * x0, rise
            else:
                terms[:3] = rate - y0 * x0 + rise * x0**2 / 2, y0 - rise * x0, rise / 2
                rate += (y0 + y1) * (x1 - x0) / 2
            if mw <= x1:
                break
    return terms


def ripple_at(unit: ecd.Unit, quantity: str, mw: float) -> tuple[float, float, float]:
    """e, f and origin of the piece that holds this output."""
    curve = unit.fuel if quantity == "fuel" else unit.emissions.get(quantity)
    if isinstance(curve, ecd.PerFuel):
        e, f, origin = ripple_at(unit, "fuel", mw)
        return curve.factor * e, f, origin
    if isinstance(curve, ecd.Segments):
        curve = next((piece for to, piece in curve.pieces if mw <= to), curve.pieces[-1][1])
    return getattr(curve, "valve_point", None) or (0.0, 0.0, 0.0)


def zones_of(unit: ecd.Unit) -> list[tuple[float, float]]:
    return [(low, high) for low, high in unit.prohibited_zones if low < high]


class Formulation:
    """Minimise row 0 subject to lower ≤ row ≤ upper, where the rows are
    constant + linear·x + Σ curved[q]·(the nonlinear part of quantity q on each piece).

    With `outputs`, each cell's output is a variable too, which keeps ramp and flow rows sparse.
    Zones, jumps and valve points are left to `scip_peer`.
    """

    def __init__(self, case: ecd.Case, objective: str = "cost", outputs: bool = False) -> None:
        self.case = case
        self.hours = np.broadcast_to(case.period_minutes, case.periods) / 60
        self.x_lower: list[float] = []
        self.x_upper: list[float] = []
        self.blocks: list[tuple[dict[str, Any], Any, Array, Array]] = []
        self.row_of_limit: dict[str, slice] = {}
        self._place_cells()
        self._place_pieces(outputs)
        self._place_stores()
        self._add_balances()
        self._add_ramps()
        self._add_reserves()
        self._add_flows()
        self._assemble(objective, self._add_limits() + self.store_costs)

    def _series(self, values: Any) -> Array:
        return np.broadcast_to(values, self.case.periods)

    def _place_cells(self) -> None:
        """A cell is one owner's share of one unit in one period on line."""
        case = self.case
        self.companies = list(case.load) if isinstance(case.load, Mapping) else [None]
        cells = []
        for b, company in enumerate(self.companies):
            for i, unit in enumerate(case.units):
                share = unit.owners.get(company, 0) if company else 1
                low, high, price = (
                    self._series(getattr(case, key).get(unit.name, getattr(unit, key)))
                    for key in ("p_min", "p_max", "fuel_price")
                )
                on = self._series(case.commitment.get(unit.name, True)) * (share > 0)
                cells += [(t, b, i, share, low[t], high[t], price[t]) for t in np.flatnonzero(on)]
        table = np.array(cells).reshape(-1, 7).T
        self.period, self.balance, self.unit = table[:3].astype(int)
        self.share, self.fuel_price = table[3], table[6]
        self.low, self.high = table[4] * self.share, table[5] * self.share

    def _by_cell(self, values: list[Any]) -> Array:
        return np.array(values, float)[self.unit]

    def _variables(self, lower: Array, upper: Array) -> Array:
        first = len(self.x_lower)
        self.x_lower += list(lower)
        self.x_upper += list(upper)
        return np.arange(first, len(self.x_lower))

    def _place_pieces(self, outputs: bool) -> None:
        case, quantities = self.case, ("fuel", "energy", *self.case.pollutants)
        cache: dict[tuple[float, ...], tuple[Array, Array, Array]] = {}
        parts = []
        for key in zip(self.unit, self.share, self.low, self.high, strict=True):
            if key not in cache:
                i, share, low, high = key
                unit = case.units[i]
                cuts = {
                    share * mw for c in (unit.fuel, *unit.emissions.values()) for mw in knots(c)
                }
                cuts |= {share * mw for zone in zones_of(unit) for mw in zone}
                edges = [low, *sorted(mw for mw in cuts if low + 1e-9 < mw < high - 1e-9), high]
                terms = [
                    [terms_at(unit, q, (start + end) / 2 / share) for q in quantities]
                    for start, end in pairwise(edges)
                ]
                scale = share ** np.array([1.0, 0, -1, -2, 1, -1])
                cache[key] = np.array(edges[:-1]), np.diff(edges), np.array(terms) * scale
            parts.append(cache[key])
        counts = [len(part[0]) for part in parts]
        empty = np.empty(0), np.empty(0), np.empty((0, len(quantities), 6))
        start, width, terms = (np.concatenate(column) for column in zip(empty, *parts, strict=True))
        cell, first = np.repeat(np.arange(len(parts)), counts), np.cumsum([0, *counts])[:-1]
        a, b, c, d, k, r = terms.T
        k = k * np.exp(r * start)
        moves = width > 0
        self.base = dict(
            zip(quantities, (a + start * (b + start * (c + start * d)) + k)[:, first], strict=True)
        )
        for n, j in enumerate(first):
            unit, share = case.units[self.unit[n]], self.share[n]
            for q in quantities:
                e, f, origin = ripple_at(unit, q, (start[j] + width[j] / 2) / share)
                if e:
                    self.base[q][n] += share * abs(e * np.sin(f * (start[j] / share - origin)))
        self.cell_of_piece, self.piece_start = cell[moves], start[moves]
        shifted = np.array([b + start * (2 * c + 3 * d * start), c + 3 * d * start, d, k, r])[
            :, :, moves
        ]
        self.shape = {q: shifted[:, n] for n, q in enumerate(quantities)}
        self.pieces = len(self._variables(0 * width[moves], width[moves]))
        self.pieces_of_cell = self.rise = _matrix(
            cell[moves], np.arange(self.pieces), 1.0, len(parts)
        )
        if outputs:
            many = np.flatnonzero(np.bincount(cell[moves], minlength=len(parts)) > 1)
            own = _matrix(
                many, self._variables(0 * many, (self.high - self.low)[many]), 1.0, len(parts)
            )
            self._add({}, _plus(own, -self.pieces_of_cell)[many], 0, 0)
            single = sparse.diags(1.0 - np.isin(np.arange(len(parts)), many))
            self.rise = _plus(own, single @ self.pieces_of_cell)

    def _add(self, sums: dict[str, Any], linear: Any, lower: Any, upper: Any) -> slice:
        """Rows of Σ sums[q]·(quantity q of each cell) + linear·x; "mw" is a cell's output."""
        count = (linear if linear is not None else next(iter(sums.values()))).shape[0]
        first = 1 + sum(len(block[2]) for block in self.blocks)
        self.blocks.append(
            (sums, linear, np.broadcast_to(lower, count), np.broadcast_to(upper, count))
        )
        return slice(first, first + count)

    def _by_period(self, weights: Any) -> Any:
        cells = np.arange(len(self.unit))
        return _matrix(self.period, cells, weights, self.case.periods, len(cells))

    def _place_stores(self) -> None:
        """Charging and discharging are apart, and may overlap; `scip_peer` forbids that."""
        self.stores: dict[str, tuple[Array, Array, Array]] = {}
        self.store_costs: list[tuple[int, float]] = []
        zero, t = np.zeros(self.case.periods), np.arange(self.case.periods)
        for store in self.case.storage:
            final = store.initial_energy if store.final_energy is None else store.final_energy
            least = np.append(zero[1:] + store.min_energy, max(final, store.min_energy))
            taken = self._variables(zero, zero + store.charge_max)
            given = self._variables(zero, zero + store.discharge_max)
            held = self._variables(least, zero + store.capacity)
            kept = (1 - store.standing_loss) ** self.hours
            rows = _matrix(t[1:], held[:-1], -kept[1:], len(t))
            for variables, weight in (
                (held, 1.0),
                (taken, -self.hours * store.charge_efficiency),
                (given, self.hours / store.discharge_efficiency),
            ):
                rows = _plus(rows, _matrix(t, variables, weight, len(t)))
            first = (t == 0) * kept * store.initial_energy
            self._add({}, rows, first, first + self.hours * store.inflow)
            self.stores[store.name] = taken, given, held
            self.store_costs += zip(given, self.hours * store.om_cost, strict=True)

    def _stored(self, weights: Mapping[str, float]) -> Any:
        """A row a period, of the stores' net output."""
        t, rows = np.arange(self.case.periods), _matrix([], [], 0.0, self.case.periods)
        for name, (taken, given, _) in self.stores.items():
            for variables, sign in (taken, -1), (given, 1):
                rows = _plus(rows, _matrix(t, variables, sign * weights.get(name, 0), len(t)))
        return rows

    def _stores_reserve(self, reserve: ecd.Reserve) -> Any:
        t, total = np.arange(self.case.periods), _matrix([], [], 0.0, self.case.periods)
        for store in (store for store in self.case.storage if store.name in (reserve.units or ())):
            own, lasts = (
                _matrix(t, self._variables(0 * t, np.inf + t), 1.0, len(t)),
                reserve.minutes / 60,
            )
            held = _matrix(t, self.stores[store.name][2], 1.0, len(t))
            if reserve.direction == "up":
                self._add(
                    {}, _plus(own, self._stored({store.name: 1})), -np.inf, store.discharge_max
                )
                self._add(
                    {},
                    _plus(own * -lasts / store.discharge_efficiency, held),
                    store.min_energy,
                    np.inf,
                )
            else:
                self._add({}, _plus(own, self._stored({store.name: -1})), -np.inf, store.charge_max)
                self._add(
                    {}, _plus(own * lasts * store.charge_efficiency, held), -np.inf, store.capacity
                )
            total = _plus(total, own)
        return total

    def _add_balances(self) -> None:
        case, self.balance_rows = self.case, []
        for b, company in enumerate(self.companies):
            load = self._series(case.load[company] if company else case.load)
            weight = 1.0 * (self.balance == b)
            if isinstance(case.losses, ecd.PenaltyFactors) and case.losses.load_polynomial:
                load = load + np.polynomial.polynomial.polyval(load, case.losses.load_polynomial)
            if isinstance(case.losses, ecd.BMatrix):
                load, weight = load + case.losses.B00, weight - self._by_cell(case.losses.B0)
            stored = self._stored(
                {s.name: s.owners.get(company, 0) if company else 1 for s in case.storage}
            )
            self.balance_rows.append(self._add({"mw": self._by_period(weight)}, stored, load, load))

    def _add_ramps(self) -> None:
        units, cells = self.case.units, len(self.unit)
        up, down = (self._ramp(key) * 60 * self.hours[self.period] for key in ("up", "down"))
        limited = np.minimum(up, down) < np.inf
        same = (
            (np.diff(self.unit) == 0) & (np.diff(self.balance) == 0) & (np.diff(self.period) == 1)
        )
        can_bind = (self.high[1:] - self.low[:-1] > up[1:]) | (
            self.high[:-1] - self.low[1:] > down[1:]
        )
        to = 1 + np.flatnonzero(same & can_bind)
        rows = np.arange(len(to))
        change = _matrix(rows, to, 1.0, len(to), cells) - _matrix(rows, to - 1, 1.0, len(to), cells)
        self._add({"mw": change}, None, -down[to], up[to])
        initial = self._by_cell([unit.initial_output or 0 for unit in units]) * self.share
        at_zero = self._by_cell([u.initial_output == u.initial_hours_off == 0 for u in units]) > 0
        to = np.flatnonzero((self.period == 0) & ((initial > 0) | at_zero) & limited)
        first = _matrix(np.arange(len(to)), to, 1.0, len(to), cells)
        self._add({"mw": first}, None, (initial - down)[to], (initial + up)[to])

    def _ramp(self, direction: str) -> Array:
        rates = [getattr(unit, f"ramp_{direction}") for unit in self.case.units]
        return self._by_cell([np.inf if rate is None else rate for rate in rates]) * self.share

    def _add_reserves(self) -> None:
        for reserve in self.case.reserves:
            among = self._by_cell([n in (reserve.units or [n]) for n in self.case.unit_names]) > 0
            cap = self._ramp(reserve.direction) * reserve.minutes
            sign, edge = (1, self.high) if reserve.direction == "up" else (-1, self.low)
            # A variable only where the ramp can be what limits the reserve.
            capped = np.flatnonzero(among & (cap < self.high - self.low))
            held, rows = self._variables(0 * capped, cap[capped]), np.arange(len(capped))
            output = _matrix(rows, capped, sign, len(rows), len(cap))
            self._add(
                {"mw": output}, _matrix(rows, held, 1.0, len(rows)), -np.inf, sign * edge[capped]
            )
            among[capped] = False
            rest = self._by_period(sign * among)
            total = _matrix(self.period[capped], held, 1.0, self.case.periods)
            total = _plus(total, self._stores_reserve(reserve))
            self._add({"mw": -rest}, total, self._series(reserve.requirement) - rest @ edge, np.inf)

    def _add_flows(self) -> None:
        for flow in self.case.flow_limits:
            factors = self._by_cell([flow.factors.get(name, 0) for name in self.case.unit_names])
            rows, offset = self._by_period(factors), self._series(flow.offset)
            lower = (-np.inf if flow.min is None else flow.min) - offset
            upper = (np.inf if flow.max is None else flow.max) - offset
            reach = np.sort([factors * self.low, factors * self.high], axis=0)
            least, most = (self._by_period(1.0) @ edge for edge in reach)
            can_bind = np.flatnonzero((least < lower) | (most > upper) | bool(self.stores))
            self._add(
                {"mw": rows[can_bind]},
                self._stored(flow.factors)[can_bind],
                lower[can_bind],
                upper[can_bind],
            )

    def _add_limits(self) -> list[tuple[int, float]]:
        penalties = []
        for limit in self.case.limits:
            assert limit.reduction is None and not limit.include_startup
            stop = limit.stop or self.case.periods
            length = min(limit.every or limit.rolling or stop, stop - limit.start)
            starts = (
                range(limit.start, stop - length + 1)
                if limit.rolling
                else range(limit.start, stop, length)
            )
            t = np.arange(self.case.periods)
            windows = sparse.csr_matrix([(t >= s) & (t < min(s + length, stop)) for s in starts])
            total = windows @ self._by_period(self._counted(limit) * self.hours[self.period])
            used = limit.used * (np.arange(len(starts)) == 0)
            for sign, bound in (1, limit.max), (-1, limit.min):
                if bound is None:
                    continue
                sums, excess = {limit.quantity: sign * total}, None
                if limit.per:
                    sums[limit.per], bound = -sign * bound * total, 0
                if limit.penalty is not None:
                    over = self._variables(0 * used, np.inf + used)
                    excess = _matrix(np.arange(len(over)), over, -1.0, len(over))
                    penalties += [(variable, limit.penalty) for variable in over]
                self.row_of_limit[limit.name] = self._add(
                    sums, excess, -np.inf, sign * (bound - used)
                )
        return penalties

    def _counted(self, limit: ecd.Limit) -> Array:
        units = self.case.units
        counted = self._by_cell(
            [limit.plant in (None, u.plant) and u.name in (limit.units or [u.name]) for u in units]
        )
        if limit.company and self.companies == [None]:
            return counted * self._by_cell([unit.owners.get(limit.company, 0) for unit in units])
        return counted * (
            self.balance == self.companies.index(limit.company) if limit.company else 1
        )

    def _objective(self, objective: str) -> dict[str, Any]:
        case, weight = self.case, self.hours[self.period]
        if isinstance(case.losses, ecd.PenaltyFactors):
            weight = weight * self._by_cell(
                [case.losses.penalty_factors.get(n, 1) for n in case.unit_names]
            )
        prices: dict[str, Any] = {objective: 1}
        if objective == "cost":
            prices = {
                "fuel": self.fuel_price,
                "energy": self._by_cell([u.om_cost for u in case.units]),
            }
            for name, price in case.prices.items():
                each = (
                    price if isinstance(price, Mapping) else dict.fromkeys(case.unit_names, price)
                )
                prices[name] = self._by_cell([each.get(n, 0) for n in case.unit_names])
        return {name: sparse.csr_matrix((weight * price)[None]) for name, price in prices.items()}

    def _assemble(self, objective: str, penalties: list[tuple[int, float]]) -> None:
        size, paid = len(self.x_lower), np.array(penalties).reshape(-1, 2)
        penalty = _matrix(0 * paid[:, 0], paid[:, 0], paid[:, 1] * (objective == "cost"), 1)
        blocks = [
            (self._objective(objective), penalty, np.array([-np.inf]), np.array([np.inf])),
            *self.blocks,
        ]
        linear, constant = [], []
        curved: dict[str, list[Any]] = {q: [] for q in self.shape}
        for sums, extra, lower, _ in blocks:
            rows, fixed = sparse.csr_matrix((len(lower), size)), np.zeros(len(lower))
            on_pieces = {
                q: _widened(m @ self.pieces_of_cell, self.pieces)
                for q, m in sums.items()
                if q != "mw"
            }
            for q, matrix in sums.items():
                fixed += matrix @ (self.low if q == "mw" else self.base[q])
                rows = _plus(
                    rows,
                    matrix @ self.rise if q == "mw" else on_pieces[q].multiply(self.shape[q][:1]),
                )
            for q, matrices in curved.items():
                matrices.append(on_pieces.get(q, sparse.csr_matrix((len(lower), self.pieces))))
            linear.append(rows if extra is None else _plus(rows, extra))
            constant.append(fixed)
        self.linear, self.constant = sparse.vstack(linear, "csr"), np.concatenate(constant)
        self.linear.eliminate_zeros()
        self.by_piece = {q: sparse.vstack(matrices, "csr") for q, matrices in curved.items()}
        self.curved = {
            q: matrix
            for q, matrix in self.by_piece.items()
            if matrix.count_nonzero() and self.shape[q][1:4].any()
        }
        self.lower, self.upper = (np.concatenate([block[n] for block in blocks]) for n in (2, 3))
        self.rise = _widened(self.rise, size)

    @property
    def is_linear(self) -> bool:
        return not self.curved and not isinstance(self.case.losses, ecd.BMatrix)

    def output(self, x: Array) -> Array:
        table = np.zeros((self.case.periods, len(self.case.units)))
        np.add.at(table, (self.period, self.unit), self.low + self.rise @ x)
        return table


def _matrix(rows: Any, columns: Any, values: Any, height: int, width: int | None = None) -> Any:
    rows, columns = np.asarray(rows, int), np.asarray(columns, int)
    width = columns.max(initial=-1) + 1 if width is None else width
    values = np.broadcast_to(values, len(rows)).astype(float)
    return sparse.csr_matrix((values, (rows, columns)), (height, width))


def _widened(matrix: Any, width: int) -> Any:
    matrix = sparse.csr_matrix(matrix, copy=True)
    matrix.resize(matrix.shape[0], width)
    return matrix


def _plus(a: Any, b: Any) -> Any:
    width = max(a.shape[1], b.shape[1])
    return _widened(a, width) + _widened(b, width)
