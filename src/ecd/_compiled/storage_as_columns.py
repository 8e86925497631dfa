"""A problem with its stores as more columns and rows, which the interior point can take.

A store's net output is one column, with a knot at 0. The energy that it draws is convex in that,
so the rows that keep it from holding more than it was given are convex. Alone they let it throw
energy away, which seldom pays. A second chain of energies, with rows the other way, forbids that;
those are concave, and need the global search.
"""

from dataclasses import dataclass, field
from typing import cast

import numpy as np

from .._model.frozen import Array, Floats, Indices
from .form import ALWAYS, OBJECTIVE, Extras, Fleet, Losses, Problem, Ramps, Rows, Shapes
from .periods import in_every_period, with_ceilings
from .stores import floors

_EVEN, _ODD, _PLAIN, _HELD = range(4)  # the tables of weights
_ROW_SCALE = 50.0  # MWh, so that a row holds to 5e-7 of one


@dataclass
class _Chain:
    """One store's energy at each period's end, and the row that leads to it."""

    column: int
    rows: slice


@dataclass
class _Draft:
    low: list[Floats] = field(default_factory=list)
    high: list[Floats] = field(default_factory=list)
    # By family: its table of weights, and its columns' slopes below and above 0.
    families: list[tuple[int, dict[int, tuple[float, float]]]] = field(default_factory=list)
    rows: list[tuple[Indices, Indices, Indices, Floats, Floats]] = field(default_factory=list)


class StoreColumns:
    """Extra columns are counted from the first of them, and begin with each store's output."""

    def __init__(self, problem: Problem, bars_waste: bool = False) -> None:
        assert problem.stores is not None
        self.base, self.stores, self._draft = problem, problem.stores, _Draft()
        self.hours, self.count = problem.periods.hours, len(problem.stores.capacity)
        self.first = len(problem.fleet.unit)
        self._rows, self._energies = len(problem.rows.bound), dict[int, int]()
        self._reserves: list[tuple[int, int, int]] = []  # reserve, store and column
        for s in range(self.count):
            self._column(-self.stores.charge_max[:, s], self.stores.discharge_max[:, s])
        self.lower = [self._chain(s, 1) for s in range(self.count)]
        self.upper = [self._chain(s, -1) for s in range(self.count * bars_waste)]
        self._add_soft_finals()
        self._add_reserves()
        self.problem = self._assembled(bars_waste)

    def values(self, row_prices: Floats) -> Floats:
        """Of a MWh in each store at each period's end."""
        values = np.column_stack([row_prices[chain.rows] for chain in self.lower])
        for s, chain in enumerate(self.upper):
            values[:, s] -= row_prices[chain.rows]
        return values

    def tops(self, output: Floats) -> Floats:
        """The MWh that leave room for the downward reserve that this solution counts on."""
        stores, top = self.stores, np.tile(self.stores.capacity, (len(self.hours), 1))
        for j, s, column in self._reserves:
            kept = output[:, self.first + column].clip(0) * stores.reserve_hours[j, s]
            top[:, s] = np.minimum(top[:, s], stores.capacity[s] - kept * stores.charging[s])
        return top

    def _column(self, low: Floats | float, high: Floats | float) -> int:
        self._draft.low.append(np.full(len(self.hours), low))
        self._draft.high.append(np.full(len(self.hours), high))
        return len(self._draft.low) - 1

    def _family(self, table: int, slopes: dict[int, tuple[float, float]]) -> int:
        self._draft.families.append((table, slopes))
        return len(self.base.rows.concave) + len(self._draft.families) - 1

    def _add_rows(
        self,
        family: Indices | int,
        start: Indices,
        stop: Indices,
        bound: Floats,
        price: float = np.inf,
    ) -> slice:
        count = len(start)
        self._draft.rows.append((np.full(count, family), start, stop, bound, np.full(count, price)))
        self._rows += count
        return slice(self._rows - count, self._rows)

    def _each_period(self, table: int, slopes: dict[int, float], bound: Floats) -> None:
        family = self._family(table, {i: (slope, slope) for i, slope in slopes.items()})
        t = np.arange(len(self.hours))
        self._add_rows(family, t, t + 1, bound)

    def _chain(self, s: int, sign: int) -> _Chain:
        """±(energy − what is kept of the last + what is drawn) ≤ the inflow, or 0.

        Neighbouring rows share a period, so they take turns with two families.
        """
        stores, t = self.stores, np.arange(len(self.hours))
        column = self._column(floors(stores)[:, s], stores.capacity[s])
        self._energies[column] = s
        drawn = sign * stores.charging[s], sign / stores.discharging[s]
        even, odd = (self._family(n, {s: drawn, column: (sign, sign)}) for n in (_EVEN, _ODD))
        bound = self.hours * stores.inflow[:, s] * (sign > 0)
        bound[0] += sign * stores.initial[s] * stores.retention[s] ** self.hours[0]
        return _Chain(
            column, self._add_rows(np.where(t % 2, odd, even), (t - 1).clip(0), t + 1, bound)
        )

    def _add_soft_finals(self) -> None:
        stores, stop = self.stores, np.array([len(self.hours)])
        for s, chain in enumerate(self.lower if stores.final_price < np.inf else ()):
            family = self._family(_HELD, {chain.column: (-1, -1)})
            self._add_rows(family, stop - 1, stop, -stores.final[s, None], stores.final_price)

    def _add_reserves(self) -> None:
        """A column that is the reserve given, or minus that for an upward one."""
        stores, reserves = self.stores, self.base.reserves
        for j, s in np.argwhere(stores.reserve_hours).tolist() if reserves else ():
            span, lower = stores.charge_max[:, s] + stores.discharge_max[:, s], self.lower[s].column
            lasts = stores.reserve_hours[j, s]
            if reserves is not None and reserves.is_up[j]:
                column = self._column(-span, 0)
                self._each_period(
                    _PLAIN, {s: 1, column: -1}, self.hours * stores.discharge_max[:, s]
                )
                slopes = {column: -lasts / stores.discharging[s], lower: -1}
                self._each_period(_HELD, slopes, -stores.least[:, s])
            else:
                column, upper = self._column(0, span), (self.upper or self.lower)[s].column
                self._each_period(_PLAIN, {s: -1, column: 1}, self.hours * stores.charge_max[:, s])
                slopes = {column: lasts * stores.charging[s], upper: 1}
                self._each_period(_HELD, slopes, np.full(len(span), stores.capacity[s]))
                if self.upper and stores.inflow[:, s].any():  # so that one path fits both chains
                    self._each_period(_HELD, {lower: 1, upper: -1}, np.zeros(len(span)))
            self._reserves.append((j, s, column))

    def _weights(self) -> Floats:
        """A row multiplies each period by its hours, which an energy must not be."""
        hours, extra = self.hours[:, None], len(self._draft.low)
        closing, opening = np.ones((len(hours), extra)), np.zeros((len(hours), extra))
        columns, stores = list(self._energies), list(self._energies.values())
        closing[:, columns] = 1 / hours
        opening[:-1, columns] = -(self.stores.retention[stores] ** hours[1:]) / hours[:-1]
        is_odd = np.arange(len(hours))[:, None] % 2 > 0
        even, odd = np.where(is_odd, opening, closing), np.where(is_odd, closing, opening)
        return np.array([even, odd, np.ones(even.shape), np.ones(even.shape) / hours])

    def _assembled(self, bars_waste: bool) -> Problem:
        base, stores, draft = self.base, self.stores, self._draft
        extra, periods, ramps, reserves = len(draft.low), base.periods, base.ramps, base.reserves
        low, high = np.column_stack(draft.low), np.column_stack(draft.high)

        def beside(table: Floats, more: Floats) -> Floats:
            return np.concatenate((in_every_period(table, len(more)), more), axis=1)

        periods = periods._replace(
            on=_padded(periods.on, extra, 1),
            p_min=beside(periods.p_min, low),
            p_max=beside(periods.p_max, high),
            low=beside(periods.low, low),
            high=beside(periods.high, high),
            fuel_price=_padded(periods.fuel_price, extra),
            linked=None if periods.linked is None else _padded(periods.linked, extra),
            excluded=None if periods.excluded is None else _padded(periods.excluded, extra),
        )
        periods = with_ceilings(periods, lambda table: _padded(table, extra, np.inf))
        if ramps is not None:
            up, down = _padded(ramps.up, extra, np.inf), _padded(ramps.down, extra, np.inf)
            ramps = Ramps(up, down, _padded(ramps.initial, extra, np.nan))
        if reserves is not None:
            reserves = reserves._replace(cap=_padded(reserves.cap, extra))
            for j, _, column in self._reserves:
                reserves.cap[j, self.first + column] = np.inf
        if (flows := base.flows) is not None:
            own = _padded(stores.factors, extra - self.count)
            flows = flows._replace(factors=np.concatenate((flows.factors, own), axis=1))
        if (losses := base.losses) is not None:
            square = _padded(_padded(losses.matrix, extra).T, extra)
            sizes = losses.least_eigenvalue, losses.most_eigenvalue
            root = _padded(losses.root, extra)
            losses = Losses(square, _padded(losses.linear, extra), losses.constant, root, *sizes)
        if (weight := (objective := base.objective).fuel_weight) is not None:
            objective = objective._replace(fuel_weight=_padded(weight, extra))
        weighting = np.array(
            [-1] * len(base.rows.concave) + [n for n, _ in draft.families], np.intp
        )
        extras = Extras(_padded(stores.delivery, extra - self.count), weighting, self._weights())
        terms = self._terms()
        return base._replace(
            fleet=self._fleet(terms, bars_waste),
            periods=periods,
            terms=terms,
            objective=objective,
            rows=self._all_rows(),
            losses=losses,
            ramps=ramps,
            reserves=reserves,
            flows=flows,
            stores=None,
            extras=extras,
        )

    def _terms(self) -> Floats:
        """Each output has two segments, and every other column one."""
        draft, old, count = self._draft, self.base.terms, self.count
        curves, segments = old.shape[:2]
        terms = np.zeros(
            (curves + len(draft.families), segments + count + len(draft.low), old.shape[2])
        )
        terms[:curves, :segments] = old
        terms[OBJECTIVE, segments + 1 : segments + 2 * count : 2, 1] = self.stores.price
        for curve, (_, slopes) in zip(terms[curves:, segments:, 1], draft.families, strict=True):
            for column, pair in slopes.items():
                first = column + min(column, count)
                curve[first : first + 1 + (column < count)] = pair[column >= count :]
        return terms

    def _fleet(self, terms: Floats, bars_waste: bool) -> Fleet:
        fleet, count, extra = self.base.fleet, self.count, len(self._draft.low)
        lengths = 1 + (np.arange(extra) < count)
        others, shapes = extra - count, fleet.shapes
        rates = np.concatenate((fleet.rates, np.zeros((count + extra, fleet.rates.shape[1]))))
        if shapes is None and bars_waste:
            origins, flags = np.full(fleet.rates.shape, np.inf), np.zeros(self.first, np.uint8)
            no_zones = np.zeros(self.first + 1, np.intp)
            shapes = Shapes(origins, flags, no_zones, np.empty((0, 2)), no_zones[:0])
        if shapes is not None:
            first_zone = shapes.first_zone
            shapes = shapes._replace(
                origins=np.concatenate((shapes.origins, rates[len(fleet.rates) :] + np.inf)),
                is_nonconvex=_padded(shapes.is_nonconvex, extra),
                first_zone=np.insert(first_zone, [self.first] * extra, first_zone[self.first]),
            )
        return fleet._replace(
            unit=_padded(fleet.unit, extra, -1),
            share=_padded(fleet.share, extra, 1),
            first_segment=np.append(fleet.first_segment, len(fleet.column) + lengths.cumsum()),
            column=np.append(fleet.column, (self.first + np.arange(extra)).repeat(lengths)),
            segment_start=np.append(fleet.segment_start, [-np.inf, 0] * count + [-np.inf] * others),
            segment_end=np.append(fleet.segment_end, [0, np.inf] * count + [np.inf] * others),
            rates=rates,
            curves=terms[:0],
            om_cost=_padded(fleet.om_cost, extra),
            typical_output=_padded(fleet.typical_output, extra, 1e-6),  # too small to set a scale
            shapes=shapes,
        )

    def _all_rows(self) -> Rows:
        rows, families = self.base.rows, len(self._draft.families)
        own = rows.family, rows.start, rows.stop, rows.bound, rows.penalty
        family, start, stop, bound, penalty = map(
            np.concatenate, zip(own, *self._draft.rows, strict=True)
        )
        more = len(family) - len(rows.family)
        return Rows(
            *(_padded(rows.concave, families), family, start, stop, bound, penalty),
            _padded(rows.scale, more, _ROW_SCALE),
            _padded(rows.window, more, ALWAYS),
            np.concatenate((rows.signs, np.zeros((more, 2)))),
            np.concatenate((rows.edges, np.ones((more, 2)))),
            _padded(rows.exclusion, families, -1),
        )


def _padded(array: Array, count: int, value: float = 0) -> Array:
    """With this many more places on its last axis."""
    longer = np.full((*array.shape[:-1], array.shape[-1] + count), value, array.dtype)
    longer[..., : array.shape[-1]] = array
    return cast("Array", longer)
