"""Check what a step is told. Bad telemetry gets an alarm; a malformed call raises."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._compiled.fleet import by_unit, dispatched_share
from .._compiled.form import Fleet
from .._errors import CaseError
from .._model import checks
from .._model.case import Case
from .._model.checks import LARGEST, LARGEST_MW
from .._model.frozen import Floats
from .alarms import Alarm, AlarmKind
from .ledger import RUNNING, Ledger


def checked_load(fleet: Fleet, load: Any) -> list[float]:
    def megawatts(value: Any, place: str) -> float:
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


def by_unit_or_nan(case: Case, values: Any, place: str, largest: float = LARGEST_MW) -> Floats:
    """A list in the case's order, or {unit: value}. NaN marks what is missing or absurd."""
    if hasattr(values, "items"):
        given = dict(values.items())
        for name in given:
            checks.choice(name, place, case._position, "unit")
        values = [given.get(name) for name in case.unit_names]
    array = checks.floats(values, place, ("unit",))
    if array.shape != (len(case.units),):
        raise CaseError(f"{place} must be {len(case.units)} numbers, one a unit, not {array.shape}")
    return np.where(np.abs(array) <= largest, array, np.nan)


def changed_overrides(
    case: Case, overrides: Mapping[int, bool], commitment: Any
) -> dict[int, bool]:
    changed = dict(overrides)
    for name, value in checks.keyed(commitment, "commitment", lambda value, _: value).items():
        unit = case._position[checks.choice(name, "commitment", case._position, "unit")]
        if value is None:
            changed.pop(unit, None)
        else:
            changed[unit] = checks.flag(value, f"commitment of {name!r}")
    return changed


def spread(fleet: Fleet, by_column: Floats, unit_totals: Floats) -> Floats:
    """Move each unit's columns, in proportion to their shares, to add up to its total."""
    if not fleet.companies:
        return unit_totals
    units = len(unit_totals)
    part = fleet.share / dispatched_share(fleet, units)[fleet.unit]
    before = np.nan_to_num(by_column)
    return before + part * (unit_totals - by_unit(fleet, before, units))[fleet.unit]


def with_meters(
    case: Case, fleet: Fleet, ledger: Ledger, emitted: Any, alarms: list[Alarm]
) -> Ledger:
    """Replace the last interval's modelled emissions. A unit left out has no meter."""
    total, last = ledger.total.copy(), ledger.last.copy()
    for pollutant, given in checks.keyed(emitted, "emitted", lambda value, _: value).items():
        q = fleet.quantities[checks.choice(pollutant, "emitted", case.pollutants, "pollutant")]
        metered = by_unit_or_nan(case, given, f"emitted of {pollutant!r}", LARGEST)
        modelled, bad = by_unit(fleet, last[q], len(case.units)), ~(metered >= 0)
        alarms += [
            Alarm(AlarmKind.MEASUREMENT_MISSING, case.unit_names[i], float(modelled[i]))
            for i in np.flatnonzero(bad)
            if not hasattr(given, "items") or case.unit_names[i] in given
        ]
        last[q] = spread(fleet, last[q], np.where(bad, modelled, metered))
    if ledger.now == 0:
        return ledger  # that interval was before the horizon, where `used` counts
    total[RUNNING] += last - ledger.last
    return ledger._replace(total=total, last=last)
