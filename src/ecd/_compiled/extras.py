"""Put extra columns after a problem's units, with the rows that bind those columns alone."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._model.frozen import Floats, Indices, padded
from .form import (
    ALWAYS,
    FAMILIES,
    FUEL,
    OBJECTIVE,
    Extras,
    Fleet,
    Losses,
    Periods,
    Problem,
    Ramps,
    Rows,
    Shapes,
)
from .periods import in_every_period, with_ceilings

_ROW_SCALE = 50.0  # MWh, so that a row holds to 5e-7 of one


class Column(NamedTuple):
    low: Floats  # by period
    high: Floats
    price: Floats | float  # in the objective, for each hour
    delivery: Floats  # the share of it that each balance takes
    is_kinked: bool  # it has a knot at 0, and its price holds only above that
    amounts: Mapping[str, Floats] = {}  # by quantity: what a MWh of it adds


class Weighted(NamedTuple):
    """A column's part in a family."""

    slopes: tuple[float, float]  # below and above 0
    weights: Floats  # by period


class OwnRows(NamedTuple):
    family: Indices  # counted from the first that the extras bring
    start: Indices
    stop: Indices
    bound: Floats


def with_extras(
    base: Problem,
    columns: Sequence[Column],
    families: Sequence[Mapping[int, Weighted]],
    rows: Sequence[OwnRows],
    is_convex: bool,
) -> Problem:
    """`families` are the problem's own and then the new ones, each by extra column."""
    count, objective = len(columns), base.objective
    is_priced_by_period = any(np.ndim(column.price) for column in columns)
    if is_priced_by_period or objective.fuel_weight is not None:
        weight = np.zeros(len(base.fleet.unit))
        weight = weight if objective.fuel_weight is None else objective.fuel_weight
        objective = objective._replace(fuel_weight=padded(weight, count, 1))
    if (ramps := base.ramps) is not None:
        up, down = padded(ramps.up, count, np.inf), padded(ramps.down, count, np.inf)
        ramps = Ramps(up, down, padded(ramps.initial, count, np.nan))
    if (losses := base.losses) is not None:
        square, linear = padded(padded(losses.matrix, count).T, count), padded(losses.linear, count)
        sizes = losses.least_eigenvalue, losses.most_eigenvalue
        losses = Losses(square, linear, losses.constant, padded(losses.root, count), *sizes)
    delivery = np.column_stack([column.delivery for column in columns])
    terms = _terms(base, columns, families)
    return base._replace(
        fleet=_fleet(base.fleet, columns, terms, is_convex),
        periods=_periods(base.periods, columns, is_priced_by_period),
        terms=terms,
        objective=objective,
        rows=_rows(base.rows, rows, len(families)),
        losses=losses,
        ramps=ramps,
        extras=Extras(delivery, *_weights(families, len(base.periods.hours), count)),
    )


def _periods(periods: Periods, columns: Sequence[Column], is_priced_by_period: bool) -> Periods:
    """A price that goes by period is given as the price of a fuel, burnt one for one."""
    count, length = len(columns), len(periods.hours)

    def beside(table: Floats, more: Sequence[Floats]) -> Floats:
        whole = np.empty((length, table.shape[1] + count))
        whole[:, :-count], whole[:, -count:] = in_every_period(table, length), np.transpose(more)
        return whole

    low, high = [column.low for column in columns], [column.high for column in columns]
    fuel_price = padded(periods.fuel_price, count)
    if is_priced_by_period:
        prices = [
            np.full(length, column.price if np.ndim(column.price) else 0) for column in columns
        ]
        fuel_price = beside(periods.fuel_price, prices)
    periods = periods._replace(
        on=padded(periods.on, count, 1),
        p_min=beside(periods.p_min, low),
        p_max=beside(periods.p_max, high),
        low=beside(periods.low, low),
        high=beside(periods.high, high),
        fuel_price=fuel_price,
        linked=None if periods.linked is None else padded(periods.linked, count),
        excluded=None if periods.excluded is None else padded(periods.excluded, count),
    )
    return with_ceilings(periods, lambda table: padded(table, count, np.inf))


def _terms(
    base: Problem, columns: Sequence[Column], families: Sequence[Mapping[int, Weighted]]
) -> Floats:
    curves, segments, width = base.terms.shape
    last = (segments - 1 + np.cumsum([1 + column.is_kinked for column in columns])).tolist()
    terms = np.zeros((FAMILIES + len(families), last[-1] + 1, width))
    terms[:curves, :segments] = base.terms
    for s, column in zip(last, columns, strict=True):
        if np.ndim(column.price):
            terms[FUEL, s, 1] = 1
        else:
            terms[OBJECTIVE, s, 1] = column.price
    for slopes, family in zip(terms[FAMILIES:, :, 1], families, strict=True):
        for e, ((below, above), _) in family.items():
            slopes[last[e] - columns[e].is_kinked], slopes[last[e]] = below, above
    return terms


def _weights(
    families: Sequence[Mapping[int, Weighted]], periods: int, count: int
) -> tuple[Indices, Floats]:
    """Families that have no column in common share a table."""
    tables: list[dict[int, Weighted]] = [{}]
    weighting = np.full(len(families), -1, np.intp)
    for f, family in enumerate(families):
        if family:
            weighting[f] = next(n for n, table in enumerate(tables) if not table.keys() & family)
            tables[weighting[f]] |= family
            tables += [{}] * bool(tables[-1])
    weights = np.ones((len(tables) - 1, periods, count))
    for table, own in zip(weights, tables, strict=False):
        for e, part in own.items():
            table[:, e] = part.weights
    return weighting, weights


def _fleet(fleet: Fleet, columns: Sequence[Column], terms: Floats, is_convex: bool) -> Fleet:
    first, count, shapes = len(fleet.unit), len(columns), fleet.shapes
    lengths = np.array([1 + column.is_kinked for column in columns], np.intp)
    rates = np.concatenate((fleet.rates, np.zeros((lengths.sum(), fleet.rates.shape[1]))))
    if shapes is None and not is_convex:
        origins, flags = np.full(fleet.rates.shape, np.inf), np.zeros(first, np.uint8)
        no_zones = np.zeros(first + 1, np.intp)
        shapes = Shapes(origins, flags, no_zones, np.empty((0, 2)), no_zones[:0])
    if shapes is not None:
        shapes = shapes._replace(
            origins=np.concatenate((shapes.origins, rates[len(fleet.rates) :] + np.inf)),
            is_nonconvex=padded(shapes.is_nonconvex, count),
            first_zone=np.insert(shapes.first_zone, [first] * count, shapes.first_zone[first]),
        )
    starts = [mw for column in columns for mw in (-np.inf, 0)[: 1 + column.is_kinked]]
    ends = [mw for column in columns for mw in (0, np.inf)[not column.is_kinked :]]
    return fleet._replace(
        unit=padded(fleet.unit, count, -1),
        share=padded(fleet.share, count, 1),
        first_segment=np.append(fleet.first_segment, len(fleet.column) + lengths.cumsum()),
        column=np.append(fleet.column, (first + np.arange(count, dtype=np.intp)).repeat(lengths)),
        segment_start=np.append(fleet.segment_start, starts),
        segment_end=np.append(fleet.segment_end, ends),
        rates=rates,
        curves=terms[:0],
        om_cost=padded(fleet.om_cost, count),
        typical_output=padded(fleet.typical_output, count, 1e-6),  # too small to set a scale
        shapes=shapes,
    )


def _rows(rows: Rows, own: Sequence[OwnRows], families: int) -> Rows:
    given = OwnRows(rows.family - len(rows.concave), rows.start, rows.stop, rows.bound)
    family, start, stop, bound = map(np.concatenate, zip(given, *own, strict=True))
    more, more_families = len(family) - len(rows.family), families - len(rows.concave)
    return Rows(
        *(padded(rows.concave, more_families), family + len(rows.concave), start, stop, bound),
        padded(rows.penalty, more, np.inf),
        padded(rows.scale, more, _ROW_SCALE),
        padded(rows.window, more, ALWAYS),
        np.concatenate((rows.signs, np.zeros((more, 2)))),
        np.concatenate((rows.edges, np.ones((more, 2)))),
        padded(rows.exclusion, more_families, -1),
        rows.imports,
    )
