"""The on-line loop on real day-ahead forecast errors: how often caps are kept, and at what cost."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from loads import erring_load, error_weeks, hindsight
from public_data import find_case
from timing import table

import ecd

RISKS = (0.15, 0.03, 0.003)  # the middle one is the default


def week(name: str, steps_a_period: int, errors: Any) -> list[tuple[bool, float]]:
    """For each risk: whether the caps were kept, and the cost above hindsight in per cent.

    It is empty if hindsight cannot meet the caps.
    """
    case = find_case(name)
    actual = erring_load(case, errors, steps_a_period)
    best, outcomes = hindsight(case, actual, steps_a_period), []
    for risk in RISKS if best.status == "optimal" else ():
        loop = ecd.Dispatcher(case, 60 / steps_a_period, risk=risk)
        for load in actual.tolist():
            loop.step(load)
        is_kept = all(window.total <= window.max for window in loop.limits)
        outcomes.append((is_kept, 100 * (loop.cost / best.cost - 1)))
    return outcomes


def report(is_quick: bool) -> str:
    weeks = [
        errors for area in error_weeks().values() for errors in area[: 1 if is_quick else None]
    ]
    if not weeks:
        return "Not measured: the forecast errors are public data; set ECD_PUBLIC_DATA."
    rows = []
    for name, steps in ("pool-week", 12), ("rts-week-co2", 2):
        with ProcessPoolExecutor() as pool:
            outcomes = np.array(
                [each for each in pool.map(partial(week, name, steps), weeks) if each]
            )
        for risk, (kept, premium) in zip(RISKS, outcomes.transpose(1, 2, 0), strict=True):
            rows.append(
                [
                    f"`{name}`, {60 // steps} min",
                    f"{risk:g}",
                    f"{kept.mean():.1%} of {len(kept)}".replace("%", " %"),
                    f"{np.median(premium):.2f} %",
                ]
            )
    header = ["Case and step", "`risk`", "Weeks with the caps kept", "Median cost above hindsight"]
    return table(header, rows)
