"""Which readings of MW to believe.

A reading is set aside if it is far outside the unit's range, if it has dropped out to near 0, if
it has jumped further than the unit can move and has not been confirmed, or if it is frozen.
"""

from typing import NamedTuple

import numpy as np

from ..._model.frozen import Floats, Mask
from ..._results.breaches import zone_depth
from ..alarms import Alarm, AlarmKind
from .forecast import CurrentForecast

# Shares of a unit's size.
_OVERLOAD, _BACKFEED = 0.2, 0.05  # beyond its range, and below 0
_EDGE, _METER_ERROR, _SWING, _ASTRAY = 0.02, 0.05, 0.25, 0.03
_RAMPS = 3.0  # a ramp rate is a working limit, which a unit in trouble passes
_PATIENCE = 3  # scans
_NOISE = 0.01  # of its size, or of a MW: what a sound transducer may be out by

# The rows of `scans`, by unit: the last reading and the last believed one, how often the reading
# has been repeated, and for how many scans it has been above (or below) the base point.
_RAW, _BELIEVED, _REPEATS, _STRAYING = range(4)


class Scan(NamedTuple):
    believed: Floats  # by unit; NaN where the reading is missing or set aside
    present: Floats  # the same, less any noise that puts it outside its range or above 0 while off
    scans: Floats
    alarms: list[Alarm]


def screened(
    current: CurrentForecast,
    readings: Floats,
    last: Floats,
    scans: Floats | None,
    period: int,
    intervals: int,
    is_weathered: Mask,
) -> Scan:
    """`last` is each unit's base point: 0 if it was off, and NaN if that is not known.

    `intervals` have passed since it was sent. The units that are `is_weathered` have their
    availability reported, and may be anywhere in their widest range without being at fault.
    """
    if scans is None:
        scans = np.zeros((4, len(last)))
        scans[:_REPEATS] = np.nan
    periods, (low, high) = current.problem.periods, current.widest * current.dispatched
    on = current.by_unit(1.0 * periods.on[period]) > 0
    size, step = np.maximum(high, -low), _ramp_step(current) * intervals
    missing = np.isnan(readings)
    mw = readings.clip(-1e12, 1e12)

    absurd = (mw > high + _OVERLOAD * size) | (mw < np.minimum(low, 0) - _BACKFEED * size)
    lowest, highest = np.fmin(last, scans[_BELIEVED]), np.fmax(last, scans[_BELIEVED])
    dropped = on & (low > 0) & (mw < 0.5 * np.fmin(low, lowest)) & ~(lowest <= 0)
    outside = (mw > high + _EDGE * size) | (mw < low - _EDGE * size)
    reach = _RAMPS * step + np.where(outside, _METER_ERROR, _SWING) * size
    jumped = (mw > highest + reach) | (on & (mw < lowest - reach))
    jumped &= outside | ~(np.abs(mw - scans[_RAW]) <= step + _METER_ERROR * size)
    plausible = ~(missing | absurd | (dropped | jumped) & ~is_weathered)

    away = np.where(plausible, mw - last, 0)
    side = np.sign(away) * (np.abs(away) > np.maximum(np.minimum(_ASTRAY * size, 0.5 * step), 1e-3))
    side = np.nan_to_num(side) * ~is_weathered
    if current.fleet.shapes is not None:  # a unit may need several intervals to get across a zone
        side *= ~((zone_depth(current.problem, mw[None])[0] > 0) & ((mw - scans[_RAW]) * side < 0))
    straying = np.where(side * scans[_STRAYING] > 0, scans[_STRAYING] + side, side)
    repeats = np.where(mw == scans[_RAW], scans[_REPEATS] + 1, 0)
    suspect = ~(missing | plausible)
    stuck = (repeats >= _PATIENCE - 1) & (side != 0)
    if stuck.any() and not (missing & (last != 0)).any():
        suspect |= _frozen(stuck, np.nan_to_num(away))
    believed, noise = np.where(suspect, np.nan, mw), _NOISE * np.maximum(size, 1)
    least, most = (
        current.by_unit(mw[min(period, len(mw) - 1)]) for mw in (periods.p_min, periods.p_max)
    )
    least, most = np.where(is_weathered, 0, least), np.where(is_weathered, high, most)
    beyond = np.maximum(least - believed, believed - most)
    present = np.where(beyond <= noise, np.minimum(np.maximum(believed, least), most), believed)
    present[(low > noise) & (np.abs(believed) <= noise)] = 0
    was_off = (last == 0) & (low > 0)
    # A slow unit's base points stay within the noise of it, so it takes more scans to tell.
    is_astray = (np.abs(straying) >= _PATIENCE) & (np.abs(straying * away) > _PATIENCE * noise)
    reports = {
        AlarmKind.MEASUREMENT_MISSING: (on & missing, np.nan_to_num(last)),
        AlarmKind.MEASUREMENT_SUSPECT: (suspect & (current.dispatched > 0), mw),
        AlarmKind.UNIT_OUT_OF_RANGE: (on & ~was_off & (beyond > noise), beyond),
        AlarmKind.UNIT_NOT_FOLLOWING: (is_astray, away),
    }
    alarms = [
        Alarm(kind, current.case.unit_names[i], float(amounts[i]))
        for kind, (units, amounts) in reports.items()
        for i in np.flatnonzero(units).tolist()
    ]
    return Scan(believed, present, np.array([mw, believed, repeats, straying]), alarms)


def _ramp_step(current: CurrentForecast) -> Floats:
    """The MW that each unit may move in an interval, either way."""
    ramps = current.problem.ramps
    if ramps is None:
        return np.full(len(current.case.units), np.inf)
    return current.by_unit(np.maximum(ramps.up, ramps.down)) * current.settings.hours


def _frozen(stuck: Mask, away: Floats) -> Mask:
    """When a unit is stuck, the others make up for it; when only its reading is, they do not."""
    mismatch = away.sum()
    blamed: Mask = stuck & (away * mismatch > 0)
    return blamed & bool(abs(mismatch) > 0.5 * abs(away[blamed].sum()))
