"""`ecd.commit` against HiGHS on the whole tight model, each to the same proven gap."""

import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from time import perf_counter

import numpy as np
from commitment_peer import WholeModel
from public_data import PUBLIC, find_case
from timing import shown, table, times

import ecd

GAPS = {
    "ca-Scenario400_reserves_3": 0.001,
    "ferc-2015-07-01_lw": 0.001,
    "rts_gmlc-2020-07-06": 0.002,
    "rts-commit-co2": 0.005,
    "rts_gmlc-2020-01-27": 0.01,
    "pool-week-commit": 0.002,
    "kazarlis-100": 0.001,
    "kazarlis-10": 1e-6,
}
FOUR_WEEKS = "pool-week-commit, four weeks"
PATIENCE, LEAST_WAIT = 12, 60  # HiGHS is stopped at this many times our own time, or seconds


def case_named(name: str) -> ecd.Case | None:
    if name == FOUR_WEEKS:
        week = ecd.example("pool-week-commit")
        return week.replace(
            load=np.tile(week.load, 4),
            limits=[each.replace(max=4 * each.max) for each in week.limits],
            reserves=[
                each.replace(requirement=np.tile(each.requirement, 4)) for each in week.reserves
            ],
        )
    if (path := PUBLIC / "pglib-uc" / f"{name}.json").exists():
        with warnings.catch_warnings(action="ignore", category=ecd.CaseWarning):
            return ecd.read_case(path)
    return find_case(name)


def _measure(name: str, gap: float) -> tuple[float, ...]:
    case, commit = case_named(name), ecd.commit  # so that the import is not timed
    began = perf_counter()
    result = commit(case, gap=gap)
    seconds, status = perf_counter() - began, Path("/proc/self/status")
    # Not `getrusage`, whose peak is inherited from the parent.
    peak = float(status.read_text().split("VmHWM:")[1].split()[0]) if status.exists() else np.nan
    if not ecd.audit(result.case, result.output).feasible:
        raise SystemExit(f"{name}: the schedule fails its audit")
    return seconds, result.total_cost, result.bound, result.gap, peak / 1024


def measured(name: str, gap: float) -> tuple[float, ...]:
    """In a new process, for its peak memory's sake."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_measure, name, gap).result()


def row(name: str, gap: float) -> list[str]:
    seconds, cost, bound, found_gap, memory = measured(name, gap)
    model = WholeModel(case_named(name), chords=4 if gap > 1e-4 else 40)
    peer = model.solve(gap, max(PATIENCE * seconds, LEAST_WAIT))
    # Chords overstate cost and emissions, so HiGHS's bound holds only where the curves are tables.
    is_exact = not any(isinstance(unit.fuel, ecd.Polynomial) for unit in model.case.units)
    if bound > peer.cost * (1 + 1e-9) or (is_exact and peer.bound > cost * (1 + 1e-7)):
        raise SystemExit(f"{name}: HiGHS disagrees: {peer[:2]} against {cost, bound}")
    over = "over " * (not peer.cost - peer.bound <= 1.001 * gap * peer.cost < np.inf)
    return [
        name,
        f"{100 * gap:g} %",
        f"{cost:,.0f}",
        f"{100 * found_gap:.2g} %",
        shown(seconds),
        f"{memory:,.0f} MiB",
        over + shown(peer.seconds),
        over + times(peer.seconds / seconds),
    ]


def report(is_quick: bool) -> str:
    names = ["kazarlis-100"] if is_quick else GAPS
    rows = [row(name, GAPS[name]) for name in names if case_named(name)]
    header = ["Case", "Gap asked", "Cost", "Gap proven", "ecd", "Peak memory", "HiGHS", "Ratio"]
    one, four = (measured(name, 0.003) for name in ("pool-week-commit", FOUR_WEEKS))
    return (
        f"{table(header, rows)}\n\nFour weeks of `pool-week-commit`, under four times its caps, "
        f"are proven within {100 * four[3]:.2f} % in {shown(four[0])}. That is "
        f"{times(four[0] / one[0])} the time of one week."
    )
