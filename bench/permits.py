"""Cases in which many rows bind, made from the bundled and the public ones."""

from collections.abc import Mapping

import numpy as np
from public_data import find_case

import ecd


def tiled(case: ecd.Case, times: int) -> ecd.Case:
    """The case's periods over again, with no limits."""

    def longer(series: object) -> object:
        if isinstance(series, Mapping):
            return {name: longer(values) for name, values in series.items()}
        return np.tile(series, times) if np.ndim(series) else series

    fields = "load", "commitment", "p_min", "p_max", "fuel_price", "period_minutes"
    return case.replace(limits=(), **{key: longer(getattr(case, key)) for key in fields})


def repeated(case: ecd.Case, times: int) -> ecd.Case:
    """The fleet and its units' caps over again, each copy with fuel 1 % dearer."""
    copies = range(times)
    by_unit = {
        key: {f"{name} {n}": series for n in copies for name, series in getattr(case, key).items()}
        for key in ("commitment", "p_min", "p_max")
    }
    units = [
        unit.replace(name=f"{unit.name} {n}", fuel_price=unit.fuel_price * 1.01**n)
        for n in copies
        for unit in case.units
    ]
    limits = [
        limit.replace(name=f"{limit.name} {n}", units=[f"{name} {n}" for name in limit.units])
        for n in copies
        for limit in case.limits
        if limit.units
    ]
    return ecd.Case(units, case.load * times, limits=limits, **by_unit)


def lowered(case: ecd.Case, factor: float) -> ecd.Case:
    return case.replace(limits=[limit.replace(max=factor * limit.max) for limit in case.limits])


def with_daily_caps(case: ecd.Case, pollutant: str, days: int) -> ecd.Case:
    """Each day's cap is halfway from its total at least cost to its least."""
    free, least = (
        ecd.solve(case, objective).emissions[pollutant].sum(axis=1).reshape(days, -1).sum(axis=1)
        for objective in ("cost", pollutant)
    )
    length = case.periods // days
    return case.replace(
        limits=[
            ecd.Limit(pollutant, f"day {day}", max=cap, start=day * length, stop=(day + 1) * length)
            for day, cap in enumerate((free + least) / 2)
        ]
    )


def derived_case(name: str) -> ecd.Case | None:
    """A name may end in a comma and what is done to the case."""
    base, _, change = name.partition(", ")
    case = find_case(base)
    if case is None:
        return None
    changes = {
        "fleet × 4": lambda: repeated(case, 4),
        "a year of daily caps": lambda: with_daily_caps(tiled(case, 52), "CO2", 364),
        "cap too low": lambda: lowered(case, 0.5),
        "caps 3 % lower": lambda: lowered(case, 0.97),
    }
    return changes[change]() if change in changes else case
