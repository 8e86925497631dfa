"""The loop with a daily proposal, on real day-ahead forecast errors."""

from concurrent.futures import ProcessPoolExecutor
from functools import cache
from typing import Any

import numpy as np
from loads import error_weeks
from timing import table

import ecd

WIDEST_ERROR = 0.06  # of an hour's load, which the reserve covers
WORST_WEEKS, OTHER_WEEKS = 10, 30


@cache
def scheduled() -> ecd.Case:
    return ecd.commit(ecd.example("pool-week-commit")).case


def replayed(actual: Any, every: int | None) -> tuple[bool, float, int]:
    """Whether the caps were kept, the cost, and the hours in which load went unserved."""
    loop, unserved = ecd.Dispatcher(scheduled(), 60), 0
    for hour, load in enumerate(actual.tolist()):
        if every and hour % every == 0:
            loop.accept(loop.recommit(lead_hours=min(hour, 1)))
        unserved += any(alarm.kind.startswith("load") for alarm in loop.step(load).alarms)
    is_kept = all(window.total <= window.max for window in loop.limits)
    return is_kept, loop.cost + loop.startup_cost, unserved


def week(errors: Any) -> list[tuple[bool, float, int]]:
    """With and without proposals. It is empty if hindsight cannot keep the caps."""
    case = scheduled()
    actual = case.load * (1 + errors.clip(-WIDEST_ERROR, WIDEST_ERROR))
    best = ecd.commit(case.replace(load=actual), gap=0.003, on_infeasible="closest")
    if best.status == "infeasible":
        return []
    runs = (replayed(actual, every) for every in (24, None))
    return [(kept, 100 * (cost / best.total_cost - 1), hours) for kept, cost, hours in runs]


def chosen_weeks() -> Any:
    """Those furthest over their forecast, and others spread evenly through the records."""
    weeks = np.vstack([*error_weeks().values()])
    order = np.argsort(-weeks.clip(-WIDEST_ERROR, WIDEST_ERROR) @ scheduled().load, kind="stable")
    others = np.sort(order[WORST_WEEKS:])
    spread = others[np.linspace(0, len(others) - 1, OTHER_WEEKS).astype(int)]
    return weeks[[*order[:WORST_WEEKS], *spread]]


def report(is_quick: bool) -> str:
    if not error_weeks():
        return "Not measured: the forecast errors are public data; set ECD_PUBLIC_DATA."
    weeks = chosen_weeks()[-1 if is_quick else 0 :]
    with ProcessPoolExecutor() as pool:
        outcomes = np.array([each for each in pool.map(week, weeks) if each])
    rows = [
        [
            name,
            f"{kept.sum():.0f} of {len(kept)}",
            f"{np.median(premium):.2f} %",
            f"{hours.sum():.0f}",
        ]
        for name, (kept, premium, hours) in zip(
            ("A proposal each day", "The first commitment throughout"),
            outcomes.transpose(1, 2, 0),
            strict=True,
        )
    ]
    header = ["Weeks with the caps kept", "Median cost above hindsight", "Hours with load unserved"]
    return table([f"{len(weeks)} weeks", *header], rows)
