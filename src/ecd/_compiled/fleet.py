"""Units as columns of segments, and the way back."""

from collections.abc import Mapping
from itertools import accumulate, groupby

import numpy as np

import ecdcore

from .._model.case import Case
from .._model.frozen import Flags, Floats, Indices, Mask
from .._model.units import UnitCurves
from .form import Fleet


def compile_fleet(case: Case) -> Fleet:
    units = case.units
    companies = tuple(case.load) if isinstance(case.load, Mapping) else ()
    balances = [
        [(i, unit.owners[company]) for i, unit in enumerate(units) if company in unit.owners]
        for company in companies
    ] or [[(i, 1.0) for i in range(len(units))]]
    members = [i for balance in balances for i, _ in balance]
    share = np.array([part for balance in balances for _, part in balance])
    tables = [case._curves[i] for i in members]
    counts = [len(table.ends) for table in tables]
    first = np.array([0, *accumulate(counts)], np.intp)
    column = np.arange(len(members), dtype=np.intp).repeat(counts)
    quantities = {name: q for q, name in enumerate(("fuel", "energy", *case.pollutants))}

    curves, rates = _stacked(tables, [("fuel", *units[i].emissions) for i in members], quantities)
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
        first_column=np.array([0, *accumulate(map(len, balances))], np.intp),
        unit=np.array(members, np.intp),
        share=share,
        first_segment=first,
        column=column,
        segment_start=starts,
        segment_end=end,
        rates=rates,
        quantities=quantities,
        curves=curves,
        om_cost=np.array([units[i].om_cost for i in members]),
        typical_output=share * [0.25 * units[i].p_min + 0.75 * units[i].p_max for i in members],
    )


def _stacked(
    tables: list[UnitCurves], names: list[tuple[str, ...]], quantities: dict[str, int]
) -> tuple[Floats, Floats]:
    exponentials = max(table.rates.shape[1] for table in tables)
    segments = sum(len(table.ends) for table in tables)
    curves, rates = (
        np.zeros((len(quantities), segments, 4 + exponentials)),
        np.zeros((segments, exponentials)),
    )
    curves[quantities["energy"], :, 1] = 1
    start = 0
    # Neighbours with the same curves are copied together, which is most of a small case's set-up.
    for (own, count), run in groupby(
        zip(names, tables, strict=True), lambda x: (x[0], x[1].rates.shape[1])
    ):
        alike = [table for _, table in run]
        terms = np.concatenate([table.terms for table in alike], axis=1)
        stop = start + terms.shape[1]
        for name, curve in zip(own, terms, strict=True):
            curves[quantities[name], start:stop, : 4 + count] = curve
        if count:
            rates[start:stop, :count] = np.concatenate([table.rates for table in alike])
        start = stop
    return curves, rates


def hourly_rates(fleet: Fleet, quantity: str, output: Floats, on: Flags) -> Floats:
    """Each column's rate of a quantity, shaped as `output`."""
    table = ecdcore.kernels.CurveTable(fleet, fleet.curves)
    return table.values(fleet.quantities[quantity], output, on)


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
