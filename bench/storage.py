"""Stores: growth with the horizon, and what the loop makes of them on real forecast errors."""

from concurrent.futures import ProcessPoolExecutor
from time import perf_counter
from typing import Any

import numpy as np
from loads import erring_load, error_weeks, hindsight
from scale import peak_bytes, tiled
from timing import cold_solve, race, shown, table, times

import ecd

STEPS_A_PERIOD = 2


def growth(rounds: int) -> list[list[str]]:
    cases = {str(n): tiled(ecd.example("pool-week-storage"), spans=n) for n in (5, 52)}
    seconds = race({name: cold_solve(ecd.Solver(case)) for name, case in cases.items()}, rounds)
    ratios = {
        "time": seconds["52"] / seconds["5"],
        "peak memory": peak_bytes(cases["52"]) / peak_bytes(cases["5"]),
    }
    return [[f"52 weeks against 5: {what}", times(ratio)] for what, ratio in ratios.items()]


def week(errors: Any) -> list[tuple[float, ...]]:
    """Without the stores and with them: whether the caps were kept, the loop's cost, hindsight's,
    and the MWh by which the stores ended short. It is empty if hindsight cannot meet the caps."""
    stored, outcomes = ecd.example("pool-week-storage"), []
    actual = erring_load(stored, errors, STEPS_A_PERIOD)
    for case in stored.replace(storage=()), stored:
        best = hindsight(case, actual, STEPS_A_PERIOD)
        if best.status != "optimal":
            return []
        loop = ecd.Dispatcher(case, 60 / STEPS_A_PERIOD)
        last = [loop.step(load) for load in actual.tolist()][-1]
        short = sum(max(s.initial_energy - last.stored_energy[s.name], 0) for s in case.storage)
        is_kept = all(window.total <= window.max for window in loop.limits)
        outcomes.append((is_kept, loop.cost, best.cost, short))
    return outcomes


def in_the_loop(is_quick: bool) -> list[list[str]]:
    weeks = [e for area in error_weeks().values() for e in area[: 1 if is_quick else None]]
    if not weeks:
        return [["The loop", "Not measured: set ECD_PUBLIC_DATA"]]
    with ProcessPoolExecutor() as pool:
        outcomes = np.array([each for each in pool.map(week, weeks) if each])
    (kept_bare, kept), costs, bests, (_, short) = outcomes.transpose(2, 1, 0)
    share = (costs[0] - costs[1]).sum() / (bests[0] - bests[1]).sum()
    strict = (bests[0] - costs[1]).sum() / (bests[0] - bests[1]).sum()
    return [
        [
            f"Weeks of {len(kept)} with the caps kept, with the stores and without",
            f"{kept.sum():.0f} and {kept_bare.sum():.0f}",
        ],
        [
            "What the stores save the loop, as a share of what they save hindsight",
            f"{100 * share:.0f} %",
        ],
        [
            "The same, counted from hindsight's cost without stores",
            f"{100 * strict:.0f} %",
        ],
        ["Weeks that end with the stores over 1 MWh short", f"{(short > 1).sum()}"],
    ]


def step_times(is_quick: bool) -> list[list[str]]:
    """A week at hourly steps; and again with wind that is paid to run, and floods each night."""
    ordinary, rows = ecd.example("pool-week-storage"), []
    windy = ordinary.replace(
        units=[*ordinary.units, ecd.Unit("wind", 0, 3000, om_cost=-25)],
        p_max={"wind": 1500 + 1500 * np.cos(np.arange(168) * np.pi / 12)},
    )
    for name, case in ("A step", ordinary), ("A step, with negative prices each night", windy):
        loop, seconds = ecd.Dispatcher(case, 60), []
        for load in case.load[: 5 if is_quick else None].tolist():
            began = perf_counter()
            loop.step(1.01 * load)
            seconds.append(perf_counter() - began)
        rows.append([name, f"median {shown(np.median(seconds))}, slowest {shown(max(seconds))}"])
    return rows


def report(is_quick: bool) -> str:
    rows = growth(1 if is_quick else 5) + step_times(is_quick) + in_the_loop(is_quick)
    return table(["`pool-week-storage`", "Measured"], rows)
