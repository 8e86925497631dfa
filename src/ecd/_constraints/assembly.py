"""The one form of problem: columns, links and rows, with the pool that holds the period rows.

The solvers take `Form.problem`, in which no component has a part left.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from ecdcore.base.tolerances import MW_AIM
from ecdcore.form.period_sums import PeriodSums, weighted_sums

from .._compiled.builder import Builder, Pooled
from .._compiled.form import PeriodRows, Problem
from .._compiled.period_rows import stacked
from .._compiled.problem import select_rows
from .._model.frozen import Floats, Indices
from .component import NO_KEYS, Excess, Reading, Readings
from .kinds import parts_of

_NO_PRICES = np.empty(0)


class Form:
    def __init__(self, base: Problem, is_exact: bool = False, is_committing: bool = False) -> None:
        self.base, self.first, self._parts = base, len(base.fleet.unit), parts_of(base)
        self.builder = builder = Builder(base, is_exact, is_committing)
        self._columns, self._linking = dict[str, slice](), dict[str, slice]()
        row = len(base.rows.bound)
        for component, part in self._parts:
            builder.owner, column, linked = component.plural, builder.columns, len(builder.linking)
            component.build(part, builder)
            if builder.columns > column:
                self._columns[builder.owner] = slice(column, builder.columns)
            if added := sum(len(rows.bound) for rows in builder.linking[linked:]):
                self._linking[builder.owner], row = slice(row, row + added), row + added
        self.problem, self.is_relaxed = builder.built(), builder.is_relaxed
        self.keys: dict[str, Indices] = {}
        self.places: dict[str, Indices] = {}  # of each owner's keys among the period rows
        tables = sorted(builder.tables, key=lambda table: table[1].spares is None)
        found = [(name, np.arange(len(rows.factors), dtype=np.intp), rows) for name, rows in tables]
        seeds = {
            name: np.union1d(keys, base.pooled.get(name, Pooled(NO_KEYS)).keys)
            for name, keys in builder.first_keys.items()
        }
        self._pool(found + self._made(seeds))

    def separate(self, columns: Floats) -> bool:
        """Pool the rows that these outputs break. False if there are none."""
        separators = self.builder.separators.items()
        broken = {
            name: own.violated(columns, self.keys.get(name, NO_KEYS)) for name, own in separators
        }
        return self._pool(self._made(broken))

    def _made(self, keys: Mapping[str, Indices]) -> list[tuple[str, Indices, PeriodRows]]:
        separators = self.builder.separators
        return [(name, own, separators[name].rows(own)) for name, own in keys.items() if len(own)]

    def _pool(self, found: list[tuple[str, Indices, PeriodRows]]) -> bool:
        if not found:
            return False
        tables = [] if self.problem.period_rows is None else [self.problem.period_rows]
        for name, keys, rows in found:
            places = np.arange(len(keys), dtype=np.intp) + sum(len(t.factors) for t in tables)
            self.keys[name] = np.append(self.keys.get(name, NO_KEYS), keys)
            self.places[name] = np.append(self.places.get(name, NO_KEYS), places)
            pooled = self.base.pooled.get(name)
            tables.append(rows if pooled is None else pooled.eased(rows, keys))
        self.problem = self.problem._replace(period_rows=stacked(tables, self.builder.columns))
        return True

    def read(self, columns: Floats, row_prices: Floats, period_prices: Floats | None) -> Readings:
        readings = {}
        for component, part in self._parts:
            name, reading = component.plural, Reading()
            if name in self._columns:
                prices = row_prices[self._linking[name]] if name in self._linking else _NO_PRICES
                reading = component.read(part, self.base, columns[:, self._columns[name]], prices)
            if name in self.keys:
                own = None if period_prices is None else period_prices[:, self.places[name]]
                reading = Reading(reading.schedule, self.keys[name], own, reading.value)
            readings[name] = reading
        return readings

    def columns(self, output: Floats, readings: Readings) -> Floats:
        """The units' outputs, and then the extra columns' values for these schedules."""
        if not self._columns:
            return output
        columns = np.empty((len(output), self.builder.columns))
        columns[:, : self.first] = output
        for component, part in self._parts:
            if (own := self._columns.get(component.plural)) is not None:
                schedule = readings[component.plural].schedule
                columns[:, own] = component.columns(part, self.base, schedule)
        return columns

    def unlinked(self) -> Problem:
        """Without the linking rows, which `linking_excesses` checks in their place."""
        if not self._linking:
            return self.problem
        limits = np.arange(len(self.base.rows.bound), dtype=np.intp)
        return self.problem._replace(rows=select_rows(self.problem.rows, limits))

    def linking_excesses(self, output: Floats, readings: Readings) -> Iterator[Excess]:
        for component, _ in self._parts:
            if component.plural in self._linking:
                yield from component.excesses(self.base, output, readings)

    def held(self, columns: Floats) -> dict[str, Pooled]:
        """For a form in which what is soft gives way only as far as it does at these values."""
        over = PeriodSums(self.problem).overruns(columns)
        over = np.where(over > 0, over + MW_AIM, 0)
        easing, rows = over[:, 1::2] - over[:, ::2], self.problem.period_rows
        easing *= 0 if rows is None else rows.penalty < np.inf
        pooled = {
            name: Pooled(keys, easing[:, self.places[name]]) for name, keys in self.keys.items()
        }
        for name, own in self.builder.shortfalls.items():
            most = np.where(columns[:, own] > MW_AIM, columns[:, own] + MW_AIM, 0)
            pooled[name] = pooled.get(name, Pooled(NO_KEYS))._replace(shortfalls=most)
        return pooled

    def one_sided(self, columns: Floats) -> Problem:
        """Of two opposed columns, one is held at 0 wherever the other is in use."""
        if not self.builder.opposed:
            return self.problem
        (up, down), periods = np.transpose(self.builder.opposed), self.problem.periods
        low, high = (
            np.broadcast_to(mw, columns.shape).copy() for mw in (periods.low, periods.high)
        )
        high[:, up] *= columns[:, down] > -MW_AIM
        low[:, down] *= columns[:, up] < MW_AIM
        return self.problem._replace(periods=periods._replace(low=low, high=high))

    def with_extras_held(self, columns: Floats) -> Problem:
        """The units' own problem, once the extra columns are fixed at these values."""
        base, extras, rows, n = self.base, self.problem.extras, self.problem.period_rows, self.first
        if extras is None:
            return self.problem
        held = np.ascontiguousarray(columns[:, n:])
        served = weighted_sums(held, extras.delivery)
        if rows is not None:
            part = weighted_sums(held, np.ascontiguousarray(rows.factors[:, n:]))
            if rows.shift is not None:
                part -= rows.shift * served.sum(axis=1, keepdims=True)
            if (spares := rows.spares) is not None:
                tables = spares.idle, spares.standby
                idle, standby = (t if t is None else t[:, :n].copy() for t in tables)
                spares = spares._replace(cap=spares.cap[:, :n].copy(), idle=idle, standby=standby)
            factors, low, high = rows.factors[:, :n].copy(), rows.low - part, rows.high - part
            rows = rows._replace(factors=factors, low=low, high=high, spares=spares)
        periods = base.periods._replace(demand=base.periods.demand - served)
        return base._replace(parts={}, periods=periods, period_rows=rows)


def priced_rows(readings: Readings) -> Readings:
    """Only the keys of the rows that had a price, which a like problem will probably need."""
    return {
        name: Reading(keys=each.keys[each.prices.any(axis=0)])
        for name, each in readings.items()
        if each.prices is not None
    }


def with_pool(problem: Problem, readings: Readings) -> Problem:
    """To begin with the period rows that an answer had, besides any that it has eased."""
    pooled = dict(problem.pooled)
    for name, reading in readings.items():
        known = pooled.get(name, Pooled(NO_KEYS))
        if len(new := reading.keys[~np.isin(reading.keys, known.keys)]):
            easing = known.easing
            easing = easing if easing is None else np.pad(easing, ((0, 0), (0, len(new))))
            pooled[name] = known._replace(keys=np.append(known.keys, new), easing=easing)
    return problem._replace(pooled=pooled)


def form_of(problem: Problem, output: Floats, readings: Readings) -> tuple[Form, Floats]:
    """The form that has every row which this dispatch priced or breaks, and its columns."""
    form = Form(with_pool(problem, readings))
    columns = form.columns(output, readings)
    while form.separate(columns):
        pass
    return form, columns
