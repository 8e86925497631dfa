"""What changes from period to period: load, commitment, ranges and fuel prices."""

from collections.abc import Callable, Mapping

import numpy as np

from ecdcore.measures.ramps import reachable_ranges

from .._errors import CaseError
from .._model import checks
from .._model.case import Case, checked_load
from .._model.checks import Series
from .._model.frames import labels_of
from .._model.frozen import Flags, Floats, Indices
from .._model.losses import PenaltyFactors
from .form import Fleet, Periods, Ramps


def compile_periods(case: Case, fleet: Fleet) -> Periods:
    load = _load_table(case.load, fleet, case.periods)
    p_min, p_max = _unit_table(case, fleet, "p_min"), _unit_table(case, fleet, "p_max")
    if fleet.companies:
        p_min, p_max = p_min * fleet.share, p_max * fleet.share
    return Periods(
        hours=np.divide(case.period_minutes, 60, out=np.empty(case.periods)),
        load=load,
        demand=demand_for(case, load),
        on=_commitment_table(case, fleet, case.commitment),
        p_min=p_min,
        p_max=p_max,
        low=p_min,
        high=p_max,
        fuel_price=_unit_table(case, fleet, "fuel_price"),
        excluded=_exclusions(case, fleet),
    )


def under_ramps(periods: Periods, ramps: Ramps | None) -> Periods:
    """With the ceilings that its starts and stops bring, and ranges that are within reach."""
    if ramps is None or ramps.startup_limit is None:
        return within_reach(periods, ramps)
    assert ramps.shutdown_limit is not None and ramps.shutdown_output is not None
    assert ramps.was_off is not None
    on = periods.on > 0
    first = np.where(on & np.vstack((ramps.was_off > 0, ~on[:-1])), ramps.startup_limit, np.inf)
    is_last = on & np.vstack((~on[1:], np.zeros_like(on[0])))
    ceiling, shared = (
        np.minimum(first, np.where(is_last, limit, np.inf))
        for limit in (ramps.shutdown_output, ramps.shutdown_limit)
    )
    periods = within_reach(periods._replace(ceiling=ceiling, shared_ceiling=shared), ramps)
    above = ramps.initial - ramps.shutdown_output
    if (too_high := (above > 1e-9) & ~on[0] & (periods.p_max[0] != 0)).any():
        i = int(too_high.argmax())
        return periods._replace(ramp_conflict=(0, i, above[i]))
    return periods


def with_ceilings(periods: Periods, change: Callable[[Floats], Floats]) -> Periods:
    """With the same change to both of its ceilings, if it has them."""
    if periods.ceiling is None or periods.shared_ceiling is None:
        return periods
    ceiling, shared = change(periods.ceiling), change(periods.shared_ceiling)
    return periods._replace(ceiling=ceiling, shared_ceiling=shared)


def within_reach(periods: Periods, ramps: Ramps | None) -> Periods:
    if ramps is None:
        return periods
    low, high, linked, conflict = reachable_ranges(periods, ramps)
    return periods._replace(low=low, high=high, linked=linked, ramp_conflict=conflict)


def demand_for(case: Case, load: Floats) -> Floats:
    if not isinstance(case.losses, PenaltyFactors) or not case.losses.load_polynomial:
        return load
    demand: Floats = load + np.polyval(case.losses.load_polynomial[::-1], load)
    if np.abs(demand).max() > 10 * checks.LARGEST_MW:
        raise CaseError(f"losses: load_polynomial gives {np.abs(demand).max():g} MW of generation")
    return demand


def with_load(case: Case, fleet: Fleet, periods: Periods, load: object) -> Periods:
    checked = checked_load(load, fleet.companies)
    given = sorted(checked) if isinstance(checked, Mapping) else []
    if given != sorted(fleet.companies) and (given or len(fleet.companies) > 1):
        wanted = f"given for {', '.join(fleet.companies)}" if fleet.companies else "one series"
        raise CaseError(f"load must be {wanted}, as in the case")
    return with_checked_load(case, fleet, periods, checked)


def with_checked_load(
    case: Case, fleet: Fleet, periods: Periods, load: Series | Mapping[str, Series]
) -> Periods:
    table = _load_table(load, fleet, case.periods)
    return periods._replace(load=table, demand=demand_for(case, table))


def with_commitment(
    case: Case, fleet: Fleet, periods: Periods, ramps: Ramps | None, commitment: object
) -> Periods:
    """A mapping changes the units that it names; an array gives them all."""
    if checks.is_keyed(commitment) or (labels_of(commitment) or [""])[0] in case._position:
        changes = checks.keyed(commitment, "commitment", checks.switch_series)
        for name, value in changes.items():
            checks.choice(name, "commitment", case._position, "unit")
            _check_length(value, f"commitment of {name!r}", case.periods)
        on = _commitment_table(case, fleet, {**case.commitment, **changes})
    else:
        table = checks.switches(commitment, "commitment", ("period", "unit"))
        shape = case.periods, len(case.units)
        if table.shape not in (shape, shape[1:]):
            raise CaseError(f"commitment must have shape {shape}, not {table.shape}")
        table = table if table.shape == shape else np.broadcast_to(table, shape)
        # Not a view, since a bool may hold any byte, and the kernels take only 0 and 1.
        on = (table.take(fleet.unit, axis=1) if fleet.companies else table).astype(np.uint8, "C")
    periods = periods._replace(on=on)
    check_ranges(case, fleet, periods.p_min, periods.p_max, on)
    return under_ramps(periods, ramps)


def check_ranges(case: Case, fleet: Fleet, p_min: Floats, p_max: Floats, on: Flags) -> None:
    """The case vouches for a unit's range only in the periods in which it commits the unit."""
    if (case.p_min or case.p_max) and (crossed := (p_min > p_max) & (on > 0)).any():
        row, column = checks.first(crossed)
        name = case.unit_names[fleet.unit[column]]
        raise CaseError(f"commitment: unit {name!r} is on in row {row}, where p_min is above p_max")


def _check_length(value: object, place: str, periods: int) -> None:
    if isinstance(value, np.ndarray) and len(value) != periods:
        raise CaseError(f"{place} has {len(value)} values, but the case has {periods} periods")


def _load_table(load: Series | Mapping[str, Series], fleet: Fleet, periods: int) -> Floats:
    columns = [load[name] for name in fleet.companies] if isinstance(load, Mapping) else [load]
    table = np.empty((periods, len(columns)))
    for b, values in enumerate(columns):
        _check_length(values, "load", periods)
        table[:, b] = values
    return table


def _commitment_table(case: Case, fleet: Fleet, commitment: Mapping[str, Series]) -> Flags:
    on = np.ones((case.periods, len(case.units)), np.uint8)
    for name in case.p_max.keys() - commitment.keys():
        on[:, case._position[name]] = case._is_on(name)
    for name, value in commitment.items():
        on[:, case._position[name]] = value
    return on.take(fleet.unit, axis=1) if fleet.companies else on


def _exclusions(case: Case, fleet: Fleet) -> Flags | None:
    """A table for each limit that has `exclude`, in the case's order."""
    excluding = [limit for limit in case.limits if limit.exclude]
    if not excluding:
        return None
    tables = np.zeros((len(excluding), case.periods, len(case.units)), np.uint8)
    for table, limit in zip(tables, excluding, strict=True):
        for name, value in limit.exclude.items():
            table[:, case._position[name]] = value
    return tables.take(fleet.unit, axis=2)


def exclusion_of(case: Case, position: int) -> int:
    """Where the limit's table is in `Periods.excluded`; −1 if it has none."""
    if not case.limits[position].exclude:
        return -1
    return sum(bool(limit.exclude) for limit in case.limits[:position])


def resampled(periods: Periods, source: Indices, hours: Floats) -> Periods:
    """Periods of these lengths, each a copy of its source, with no ramp applied to its range."""
    p_min, p_max, fuel_price = (
        table if len(table) == 1 else table.take(source, axis=0)
        for table in (periods.p_min, periods.p_max, periods.fuel_price)
    )
    load, demand = periods.load.take(source, axis=0), periods.demand.take(source, axis=0)
    excluded = None if periods.excluded is None else periods.excluded.take(source, axis=1)
    on = periods.on.take(source, axis=0)
    ceiling, shared = (
        None if table is None else table.take(source, axis=0)
        for table in (periods.ceiling, periods.shared_ceiling)
    )
    return Periods(
        *(hours, load, demand, on, p_min, p_max, p_min, p_max, fuel_price),
        excluded=excluded,
        ceiling=ceiling,
        shared_ceiling=shared,
    )


def _unit_table(case: Case, fleet: Fleet, key: str) -> Floats:
    changes = getattr(case, key)
    table = np.array([[getattr(unit, key) for unit in case.units]])
    if any(isinstance(value, np.ndarray) for value in changes.values()):
        table = table.repeat(case.periods, axis=0)
    for name, value in changes.items():
        table[:, case._position[name]] = value
    return table.take(fleet.unit, axis=1) if fleet.companies else table


def in_every_period(values: Floats, periods: int) -> Floats:
    return np.broadcast_to(values, (periods, values.shape[1]))


def narrowed(periods: Periods, ramps: Ramps | None, low: Floats, high: Floats) -> Periods:
    """Tighter bounds on the outputs, with the ranges that spare MW count from left as they are."""
    inner = within_reach(periods._replace(p_min=low, p_max=high, low=low, high=high), ramps)
    return periods._replace(low=inner.low, high=inner.high)
