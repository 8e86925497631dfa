"""Check what a step is told. Bad telemetry gets an alarm; a malformed call raises."""

from collections.abc import Sequence

import numpy as np

from ..._compiled.fleet import by_unit, dispatched_share
from ..._compiled.form import Fleet
from ..._errors import CaseError
from ..._model import checks
from ..._model.case import Case
from ..._model.checks import LARGEST_MW
from ..._model.frozen import Floats, Mask


def checked_load(fleet: Fleet, load: object) -> list[float]:
    def megawatts(value: object, place: str) -> float:
        return checks.number(value, place, -LARGEST_MW, LARGEST_MW)

    companies = fleet.companies
    if companies and hasattr(load, "items"):
        loads = checks.keyed(load, "load", megawatts)
        if sorted(loads) != sorted(companies):
            raise CaseError(f"load must be given for {', '.join(companies)}")
        return [loads[name] for name in companies]
    if len(companies) < 2:
        return [megawatts(load, "load")]
    values = checks.numbers(load, "load", -LARGEST_MW, LARGEST_MW, ("position",))
    if values.shape != (len(companies),):
        raise CaseError(f"load must be {{company: MW}} for {', '.join(companies)}")
    return [*values.tolist()]


def by_unit_or_nan(
    case: Case, values: object, place: str, retired: Sequence[str] = ()
) -> tuple[Floats, Mask]:
    """From a list in the case's order, or {unit: value}: the numbers, and which units were named.

    NaN marks what is missing. Retired units come last.
    """
    names = (*case.unit_names, *retired)
    named, count = np.arange(len(names)) < len(case.units), len(case.units)
    if hasattr(values, "columns") and len(values) == 1:  # type: ignore[arg-type]
        values = checks.keyed(values, place, lambda column, at: checks.floats(column, at)[0])
    if hasattr(values, "items"):
        given = dict(values.items())
        for name in given.keys() - names:
            checks.choice(name, place, names, "unit")
        values, named = [given.get(name) for name in names], np.array([n in given for n in names])
        count = len(names)
    array = checks.floats(values, place, ("unit",))
    if array.shape != (count,):
        raise CaseError(f"{place} must be {len(case.units)} numbers, one a unit, not {array.shape}")
    return (np.append(array, [np.nan] * len(retired)) if count < len(names) else array), named


def spread(fleet: Fleet, by_column: Floats, unit_totals: Floats) -> Floats:
    """Move each unit's columns, in proportion to their shares, to add up to its total."""
    if not fleet.companies:
        return unit_totals
    units = len(unit_totals)
    part = fleet.share / dispatched_share(fleet, units)[fleet.unit]
    before = np.nan_to_num(by_column)
    return before + part * (unit_totals - by_unit(fleet, before, units))[fleet.unit]
