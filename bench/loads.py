"""Synthetic real-time loads for the on-line loop."""

from typing import Any

import numpy as np

import ecd


def noisy_load(case: ecd.Case, seed: int, error: float = 0.02, steps_a_period: int = 12) -> Any:
    """Forecast × (1 + e), with e[t] = 0.99·e[t−1] + noise, cut to what units on line can serve."""
    noise = np.random.default_rng(seed).normal(0, error, case.periods * steps_a_period)
    for t in range(1, len(noise)):
        noise[t] = 0.99 * noise[t - 1] + np.sqrt(1 - 0.99**2) * noise[t]
    on = np.array(
        [np.broadcast_to(case.commitment.get(n, 1), case.periods) for n in case.unit_names]
    )
    least, most = ([getattr(unit, key) for unit in case.units] @ on for key in ("p_min", "p_max"))
    forecast, least, most = np.repeat([case.load, least, most], steps_a_period, axis=1)
    return np.clip(forecast * (1 + noise), least, most)


def hindsight_cost(case: ecd.Case, actual: Any) -> float:
    """For an hourly case with whole-horizon limits, and a five-minute load."""
    commitment = {
        n: np.broadcast_to(on, case.periods).repeat(12) for n, on in case.commitment.items()
    }
    known = case.replace(load=actual, period_minutes=5, commitment=commitment)
    return ecd.solve(known, on_infeasible="closest").cost
