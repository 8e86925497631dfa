"""Real-time loads for the on-line loop."""

from operator import attrgetter
from typing import Any

import numpy as np
from public_data import PUBLIC

import ecd


def fleet_range(case: ecd.Case) -> list[Any]:
    """The least and the most MW of the units on line in each period."""

    def table(key: str, default: Any) -> Any:
        given = getattr(case, key)
        return np.array(
            [np.broadcast_to(given.get(u.name, default(u)), case.periods) for u in case.units]
        )

    on = table("commitment", lambda _: 1)
    return [(on * table(key, attrgetter(key))).sum(axis=0) for key in ("p_min", "p_max")]


def noisy_load(case: ecd.Case, seed: int, error: float = 0.02, steps_a_period: int = 12) -> Any:
    """Forecast × (1 + e), with e[t] = 0.99·e[t−1] + noise, cut to what units on line can serve."""
    noise = np.random.default_rng(seed).normal(0, error, case.periods * steps_a_period)
    for t in range(1, len(noise)):
        noise[t] = 0.99 * noise[t - 1] + np.sqrt(1 - 0.99**2) * noise[t]
    forecast, least, most = np.repeat([case.load, *fleet_range(case)], steps_a_period, axis=1)
    return np.clip(forecast * (1 + noise), least, most)


def hindsight(case: ecd.Case, actual: Any, steps_a_period: int = 12) -> ecd.Result:
    """For an hourly case with whole-horizon limits, and a load in shorter steps."""
    finer = {
        key: {
            name: np.broadcast_to(values, case.periods).repeat(steps_a_period)
            for name, values in getattr(case, key).items()
        }
        for key in ("commitment", "p_min", "p_max")
    }
    known = case.replace(load=actual, period_minutes=60 / steps_a_period, **finer)
    return ecd.solve(known, on_infeasible="closest")


def hindsight_cost(case: ecd.Case, actual: Any) -> float:
    return hindsight(case, actual).cost


def error_weeks() -> dict[str, Any]:
    """By area, a row a week of hourly actual load / day-ahead forecast − 1. Public data."""
    files = sorted((PUBLIC / "forecast-errors").glob("*.csv"))
    return {file.stem: np.loadtxt(file, delimiter=",") for file in files}


def erring_load(case: ecd.Case, errors: Any, steps_a_period: int = 12) -> Any:
    """Forecast × (1 + errors), which run straight between the hours' middles, kept 1 MW inside
    what the units on line can serve."""
    middles = (np.arange(case.periods * steps_a_period) + 0.5) / steps_a_period
    error = np.interp(middles, np.arange(len(errors)) + 0.5, errors)
    forecast, least, most = np.repeat([case.load, *fleet_range(case)], steps_a_period, axis=1)
    return np.clip(forecast * (1 + error), least + 1, most - 1)
