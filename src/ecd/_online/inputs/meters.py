"""Book the stack monitors' totals, setting aside those that a unit cannot have given."""

import numpy as np

from ..._errors import CaseError
from ..._model import checks
from ..._model.frozen import Floats, Indices, Mask
from ..alarms import Alarm, AlarmKind
from ..ledger.calibration import Calibration, restate
from ..ledger.entries import FORCED, METERED, ON_LINE, Entry, Ledger
from .arguments import by_unit_or_nan
from .forecast import CurrentForecast

_MOST, _LEAST = 2.5, 0.25  # times the full-load mass; times the expected mass
_NOISE = 0.01  # of the full-load mass
_WHILE_OFF = 0.1  # of the full-load mass, for a unit that is warming up or running down
_PATIENCE, _DRIFT = 3, 0.1  # a meter is frozen after so many equal readings, as the model so moves

Readings = dict[int, tuple[Floats, Mask]]  # by quantity: each unit's mass, and if it was named


def checked_readings(current: CurrentForecast, masses: object, place: str) -> Readings:
    quantities, retired = current.layout.quantities, _units(current)[0][len(current.case.units) :]
    return {
        quantities.index(checks.choice(name, place, quantities[2:], "pollutant")): by_unit_or_nan(
            current.case, given, f"{place} of {name!r}", retired
        )
        for name, given in checks.keyed(masses, place, lambda value, _: value).items()
    }


def _units(current: CurrentForecast) -> tuple[list[str], Indices]:
    """Their names, with the retired ones last, and the unit of each of the ledger's columns."""
    owners = [name for name, _ in current.layout.columns]
    position = {
        name: n for n, name in enumerate(dict.fromkeys([*current.case.unit_names, *owners]))
    }
    return list(position), np.array([position[name] for name in owners], np.intp)


def book_meters(
    current: CurrentForecast,
    ledger: Ledger,
    calibration: Calibration,
    readings: Readings,
    span: tuple[int, int],
    force: bool = False,
) -> tuple[Ledger, Calibration, list[Alarm]]:
    """Each unit's mass is spread over the span as its modelled mass is."""
    (first, stop), (names, unit), alarms = span, _units(current), []
    entries = ledger.entries[first - ledger.oldest : stop - ledger.oldest]
    modelled, booked = (np.array([entry[part] for entry in entries]) for part in (0, 1))
    blank = np.zeros(booked.shape[1:], np.uint8)
    rank = np.array([blank if entry.rank is None else entry.rank for entry in entries])
    runs, full = calibration.runs.copy(), _full_load(current) * len(entries)
    hours_on = modelled[:, ON_LINE].sum(axis=0)

    def unit_total(values: Floats) -> Floats:
        """For each column, the sum over its unit's."""
        return np.bincount(unit, values, len(names)).astype(float)[unit]

    for q, (masses, named) in readings.items():
        mass, model = masses[unit], unit_total(modelled[:, q].sum(axis=0))
        if force and not ((masses >= 0) & (masses <= checks.LARGEST) | np.isnan(masses)).all():
            raise CaseError("a forced meter reading must be a mass of 0 or more")
        # A monitor's zero drifts, so a unit that emits nothing may read a little under it.
        mass = np.where((mass < 0) & (mass > -_NOISE * unit_total(full[q])), 0, mass)
        expected = model * (1 if calibration.factors is None else calibration.factors[q])
        most = np.maximum(unit_total(full[q]) * np.where(hours_on, 1, _WHILE_OFF), expected)
        starts = sum(entry.starting[q] for entry in entries if entry.starting is not None)
        most += unit_total(starts + 0 * most)
        plausible = (mass >= _LEAST * np.maximum(expected, 0)) & (mass <= _MOST * most)
        plausible &= ~_frozen(runs[:, q], mass, model, stop)
        taken = plausible | (force & ~np.isnan(mass))
        weights = np.where(model > 0, modelled[:, q].clip(0), 1)
        spread = weights / unit_total(weights.sum(axis=0)) * np.where(taken, mass, 0)
        booked[:, q] = np.where(taken, spread, booked[:, q])
        rank[:, q] = np.where(taken, np.where(plausible, METERED, FORCED), rank[:, q])
        for c in np.flatnonzero(~taken & named[unit]).tolist():
            kind, amount = AlarmKind.MEASUREMENT_SUSPECT, float(mass[c].clip(-1e300, 1e300))
            if np.isnan(amount):
                kind, amount = AlarmKind.MEASUREMENT_MISSING, float(expected[c])
            alarms.append(Alarm(kind, names[unit[c]], amount))
    restated = [
        Entry(entry.modelled, amounts.copy(), ranks.copy(), entry.starting, entry.excluded)
        for entry, amounts, ranks in zip(entries, booked, rank, strict=True)
    ]
    calibration = calibration._replace(runs=runs)
    ledger, calibration = restate(ledger, calibration, first, restated, current.settings)
    return ledger, calibration, list(dict.fromkeys(alarms))


def _full_load(current: CurrentForecast) -> Floats:
    """The most that each column gives in an interval. A convex curve is highest at an end."""
    fleet = current.fleet
    on = np.ones(len(fleet.unit), np.uint8)
    low, high = (current.amounts(edge[fleet.unit] * fleet.share, on) for edge in current.widest)
    return np.maximum(low, high)


def _frozen(run: Floats, mass: Floats, model: Floats, stop: int) -> Mask:
    """Also brings the run up to date. A span that is stated again does not lengthen it."""
    value, first_model, length, last_stop = run
    is_same, is_later = mass == value, (stop > last_stop) & np.isfinite(mass)
    length[is_later] = np.where(is_same, length + 1, 1)[is_later]
    begins = is_later & ~is_same
    value[begins], first_model[begins], last_stop[is_later] = mass[begins], model[begins], stop
    has_moved = np.abs(model - first_model) > _DRIFT * np.abs(first_model)
    frozen: Mask = is_same & (mass > 0) & (length >= _PATIENCE) & has_moved
    return frozen
