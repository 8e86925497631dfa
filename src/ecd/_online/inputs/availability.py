"""What the wind and the sun, or any other unit, can give in the present interval."""

import numpy as np

from ..._compiled.fleet import by_balance
from ..._compiled.form import Periods
from ..._compiled.periods import in_every_period
from ..._errors import CaseError
from ..._model import checks
from ..._model.checks import LARGEST_MW
from ..._model.frozen import Floats
from .forecast import CurrentForecast


def checked_available(current: CurrentForecast, given: object) -> Floats:
    """By column, and NaN where nothing is said. A reading is cut to the unit's widest range."""
    case, fleet = current.case, current.fleet
    mw = np.full(len(case.units), np.nan)
    for name, value in checks.keyed(given, "available", lambda value, _: value).items():
        i = case._position[checks.choice(name, "available", case._position, "unit")]
        reading = checks.floats([value], f"available of {name!r}", ("item",))
        if reading.shape != (1,) or abs(reading[0]) > LARGEST_MW:
            raise CaseError(
                f"available of {name!r} must be one number of MW, not {checks.shown(value)}"
            )
        mw[i] = reading[0]
    available: Floats = mw.clip(0, current.widest[1].clip(0))[fleet.unit] * fleet.share
    return available


def with_available(
    current: CurrentForecast, periods: Periods, available: Floats
) -> tuple[Periods, Floats]:
    """With the first period's ranges changed; and the MW that each balance has lost by that.

    An operator's range still caps a unit, and one whose output must all be taken stays so.
    """
    case, units, on = current.case, current.fleet.unit, periods.on.copy()
    p_min, p_max = (in_every_period(mw, len(on)).copy() for mw in (periods.p_min, periods.p_max))
    is_ranged, is_switched = (
        np.isin(units, [case._position[name] for name in names])
        for names in (current.orders.ranges, current.orders.commitment)
    )
    is_told, forecast = ~np.isnan(available), p_max[0] * on[0]
    is_weather = np.array([unit.fuel is None and unit.p_min <= 0 for unit in case.units])[units]
    on[0] |= is_told & is_weather & ~is_switched & (p_max[0] == 0)  # it was off for want of wind
    most = np.where(
        is_told, np.where(is_ranged, np.minimum(available, p_max[0]), available), p_max[0]
    )
    follows = is_told & is_weather & (p_min[0] == p_max[0]) & (p_min[0] > 0) & ~is_ranged
    p_min[0], p_max[0] = np.where(follows, most, np.minimum(p_min[0], most)), most
    lacking = by_balance(current.fleet, (forecast - most * on[0]) * is_told)
    return periods._replace(on=on, p_min=p_min, p_max=p_max, low=p_min, high=p_max), lacking
