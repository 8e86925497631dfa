"""Warnings of what a case states, and can hardly mean."""

import numpy as np

from .._compiled.cache import compiled
from .._constraints.network import NETWORK
from .._errors import note
from .._model.case import Case
from .._model.limits import Limit
from .._model.units import Unit

_MOST_REMEMBERED = 2000  # a study may go on to ever more groups of units


def warn_of_oversights(case: Case) -> None:
    warn_of_idle_costs(case)
    warn_of_idle_terms(case)


def warn_of_idle_terms(case: Case) -> None:
    """Prices and limits that can never apply, whatever the commitment."""
    NETWORK.warn(case)
    known = compiled(case)
    if known.unpaid_prices is None:
        known.unpaid_prices = _unpaid_prices(case)
    for message in known.unpaid_prices:
        note(message)
    for limit in case.limits:
        group = limit.units, limit.plant, limit.company, *limit._rates
        if (key := (limit.quantity, limit.include_startup, group)) not in known.blind_limits:
            if len(known.blind_limits) > _MOST_REMEMBERED:
                known.blind_limits.clear()
            known.blind_limits[key] = _blind(case, limit)
        if cause := known.blind_limits.get(key):
            note(f"limit {limit.name!r} can count nothing: {cause}")


def warn_of_idle_costs(case: Case) -> None:
    known = compiled(case)
    if known.idle_units is None:
        known.idle_units = _idle_units(case)
    for name in known.idle_units:
        note(
            f"unit {name!r} is on line while its p_max is 0, and so pays for no load; "
            "take it off line in the commitment"
        )


def _idle_units(case: Case) -> list[str]:
    return [unit.name for unit in case.units if _idles_at_a_cost(case, unit)]


def _unpaid_prices(case: Case) -> list[str]:
    return [
        f"the price on {name} is never paid: only starts and stops emit it, and they pay no "
        "allowances"
        for name in case.prices
        if not any(name in unit.emissions for unit in case.units)
        and not any(name in market.emissions for market in case.markets)
    ]


def _idles_at_a_cost(case: Case, unit: Unit) -> bool:
    """A p_max of 0 is usually meant as an outage, but only the commitment takes a unit off line."""
    if unit.fuel is None or not (unit.p_max == 0 or unit.name in case.p_max):
        return False
    is_out = np.equal(case.p_max.get(unit.name, unit.p_max), 0)
    is_out = is_out & np.equal(case.p_min.get(unit.name, unit.p_min), 0)
    is_on = np.asarray(case.commitment.get(unit.name, True))
    return bool(np.any(is_out & is_on) and unit.fuel(0) > 0)


def _blind(case: Case, limit: Limit) -> str:
    """Why no dispatch or commitment can add to this limit; empty if one can."""
    name, is_fuel = limit.quantity, limit.quantity == "fuel"
    units = [unit for unit, part in zip(case.units, case._counted_by(limit), strict=True) if part]
    is_imported = limit._is_on_whole_system and any(name in m.emissions for m in case.markets)
    if (
        name in ("energy", *case._counts)
        or is_imported
        or any(u.fuel if is_fuel else name in u.emissions for u in units)
    ):
        return ""
    if not any(unit.startup and (is_fuel or name in unit._pollutants()) for unit in units):
        return f"none of its units has a curve for {name}"
    return "" if limit.include_startup else f"only starts and stops add {name}; set include_startup"
