"""Units as columns of segments, and the way back."""

from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise

import numpy as np

from ecdcore.form.curves import CurveTable

from .._model.case import Case
from .._model.frozen import Flags, Floats, Indices, Mask
from .._model.shapes import merged
from .._model.units import UnitCurves
from .form import Fleet, Shapes


def compile_fleet(case: Case) -> Fleet:
    units, tables = case.units, case._curves
    companies = tuple(case.load) if isinstance(case.load, Mapping) else ()
    members, share, first_column = _columns(case, companies)
    if companies:
        units, tables = [units[i] for i in members], tuple(tables[i] for i in members)
    counts = [len(table.ends) for table in tables]
    first = np.array([0, *accumulate(counts)], np.intp)
    column = np.arange(len(members), dtype=np.intp).repeat(counts)
    quantities = {
        name: q for q, name in enumerate(("fuel", "energy", *case.pollutants, *case._counts))
    }
    curves, rates = _stacked(tables, quantities)
    if "hours" in case._counts:
        curves[quantities["hours"], :, 0] = 1
    end = np.array([end for table in tables for end in table.ends])
    if companies:
        # A share s has the curve s·F(P/s).
        scale = share[column, None]
        curves *= scale ** np.array([1, 0, -1, -2] + [1] * rates.shape[1])
        rates /= scale
        end *= scale[:, 0]
    starts = np.concatenate(([0], end[:-1]))
    starts[first[:-1]] = -np.inf
    return Fleet(
        companies=companies,
        first_column=np.array(first_column, np.intp),
        unit=members,
        share=share,
        first_segment=first,
        column=column,
        segment_start=starts,
        segment_end=end,
        rates=rates,
        quantities=quantities,
        curves=curves,
        om_cost=np.array([unit.om_cost for unit in units]),
        typical_output=share * [0.25 * unit.p_min + 0.75 * unit.p_max for unit in units],
        shapes=_shapes(tables, members, share, rates.shape[1]),
    )


def _shapes(
    tables: Sequence[UnitCurves], members: Indices, share: Floats, slots: int
) -> Shapes | None:
    """A unit's zones bar its total, where several owners dispatch it."""
    if not any(table.zones or table.is_nonconvex for table in tables):
        return None
    origins, start = np.full((sum(len(table.ends) for table in tables), slots), np.inf), 0
    counts, dispatched = np.bincount(members).tolist(), np.bincount(members, share).tolist()
    tracks, joint = [], {}
    for table, unit, part in zip(tables, members.tolist(), share.tolist(), strict=True):
        origins[start : start + len(table.ends), : table.kind[1]] = part * table.origins
        start += len(table.ends)
        if table.zones and counts[unit] > 1:
            joint[unit] = [(dispatched[unit] * a, dispatched[unit] * b) for a, b in table.zones]
        zones = merged(table.jumps + table.zones * (counts[unit] == 1), -np.inf, np.inf)
        tracks.append([(part * low, part * high) for low, high in zones])
    tracks += joint.values()
    return Shapes(
        origins,
        is_nonconvex=np.array([table.is_nonconvex for table in tables], np.uint8),
        first_zone=np.array([0, *accumulate(map(len, tracks))], np.intp),
        zones=np.array([zone for zones in tracks for zone in zones], float).reshape(-1, 2),
        joint=np.array([*joint], np.intp),
    )


def _columns(case: Case, companies: tuple[str, ...]) -> tuple[Indices, Floats, list[int]]:
    """Each column's unit and share, and where each balance's columns begin."""
    count = len(case.units)
    if not companies:
        return np.arange(count, dtype=np.intp), np.ones(count), [0, count]
    shares = np.array([[unit.owners.get(name, 0.0) for unit in case.units] for name in companies])
    balance, unit = np.nonzero(shares)
    firsts = balance.searchsorted(np.arange(len(companies) + 1))
    return unit.copy(), shares[balance, unit], firsts.tolist()


def _stacked(tables: Sequence[UnitCurves], quantities: dict[str, int]) -> tuple[Floats, Floats]:
    # Neighbours with the same curves are copied together, which is most of a small case's set-up.
    kinds = [table.kind for table in tables]
    edges = [0, *(i for i in range(1, len(kinds)) if kinds[i] != kinds[i - 1]), len(kinds)]
    runs = [
        (tables[a:b], np.concatenate([table.terms for table in tables[a:b]], axis=1))
        for a, b in pairwise(edges)
    ]
    segments = sum(terms.shape[1] for _, terms in runs)
    curves = np.zeros((len(quantities), segments, max(terms.shape[2] for _, terms in runs)))
    rates = np.zeros((segments, curves.shape[2] - 4))
    curves[quantities["energy"], :, 1] = 1
    start = 0
    for alike, terms in runs:
        (names, count), stop = alike[0].kind, start + terms.shape[1]
        for name, curve in zip(names, terms, strict=True):
            curves[quantities[name], start:stop, : 4 + count] = curve
        if count:
            rates[start:stop, :count] = np.concatenate([table.rates for table in alike])
        start = stop
    return curves, rates


def hourly_rates(
    fleet: Fleet, quantity: str, output: Floats, on: Flags, hours: Floats | None = None
) -> Floats:
    """Each column's rate of a quantity, shaped as `output`; with `hours`, its amount."""
    table = CurveTable(fleet, fleet.curves)
    return table.values(fleet.quantities[quantity], output, on, hours)


def is_bent(fleet: Fleet, terms: Floats) -> Mask:
    """By column: true unless the curve is one straight line."""
    slope = terms[:, 1]
    bent = terms[:, 2:].any(axis=1) | (slope != slope[fleet.first_segment[fleet.column]])
    return np.bincount(fleet.column, bent) > 0


def by_unit(fleet: Fleet, values: Floats, units: int, balance: int | None = None) -> Floats:
    """Add up the last axis from columns to units, for all balances or for one."""
    if not fleet.companies:
        return values
    result = np.zeros((*values.shape[:-1], units))
    for b in range(len(fleet.companies)) if balance is None else [balance]:
        columns = slice(*fleet.first_column[b : b + 2])
        result[..., fleet.unit[columns]] += values[..., columns]
    return result


def by_balance(fleet: Fleet, values: Floats) -> Floats:
    return np.add.reduceat(values, fleet.first_column[:-1], axis=-1)


def balance_of_columns(fleet: Fleet) -> Indices:
    return np.arange(len(fleet.first_column) - 1, dtype=np.intp).repeat(np.diff(fleet.first_column))


def dispatched_share(fleet: Fleet, units: int) -> Floats:
    """The part of each unit whose owners have a load in the case."""
    return by_unit(fleet, fleet.share, units)
