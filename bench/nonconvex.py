"""Units that are not convex, against SCIP, and a step of the loop with zones and without."""

from statistics import median
from time import perf_counter

from formulation import Formulation
from public_data import find_case
from scip_peer import Scip
from timing import cold_solve, race, shown, table, times

import ecd

GAPS = {
    "valve-13-1800": 1e-7,
    "valve-40": 1e-7,
    "valve-40-cap": 1e-7,
    "multifuel-10-valve": 1e-7,
    "korea-140": 1e-7,
    "gaing-15-zones-2000": 1e-7,
    "combined-cycle-co2": 1e-4,
    "pool-day-zones": 1e-4,
    "pool-week-zones": 1e-4,
}


def against_scip(name: str, case: ecd.Case, quick: bool) -> list[str]:
    gap = GAPS[name]
    solver, scip = ecd.Solver(case, gap=gap), Scip(Formulation(case), gap, 1 if quick else 40)
    ours, peer = solver.solve(), scip.solve()
    assert ours.cost <= peer.objective * (1 + 2 * gap) and ours.cost >= scip.bound * (1 - 1e-6)
    seconds = race({"ecd": cold_solve(solver)}, 1 if quick else 2)["ecd"]
    over, ratio = "over " * (peer.status != "optimal"), peer.seconds / seconds
    began, default = perf_counter(), ecd.solve(case)
    return [
        *(
            name,
            f"{gap:.0e}",
            shown(seconds),
            over + shown(peer.seconds),
            over + times(ratio),
        ),
        f"{default.status} in {shown(perf_counter() - began)}",
    ]


def for_the_same_time(case: ecd.Case, seconds: float) -> list[list[str]]:
    ours, scip = ecd.solve(case, gap=0, time_limit=seconds), Scip(Formulation(case), 0, seconds)
    cost = scip.solve().objective
    theirs = "no dispatch" if cost > 1e19 else f"{cost:,.0f}, gap {1 - scip.bound / cost:.2%}"
    what = f"`dynamic-10-valve` after {seconds:g} s"
    return [[what, f"ecd {ours.cost:,.0f}, gap {ours.gap:.2%}; SCIP {theirs}"]]


def loop_steps(quick: bool) -> list[str]:
    loops = [ecd.Dispatcher(find_case(name)) for name in ("pool-week", "pool-week-zones")]
    seconds: list[list[float]] = [[], []]
    for load in ecd.example_load()[: 50 if quick else None]:
        for loop, own in zip(loops, seconds, strict=True):
            began = perf_counter()
            loop.step(load)
            own.append(perf_counter() - began)
    plain, zoned = map(median, seconds)
    measured = f"{shown(zoned)}: {times(zoned / plain)} one on `pool-week`"
    return ["A step on `pool-week-zones`", measured]


def report(quick: bool) -> str:
    rows = [against_scip(name, case, quick) for name in GAPS if (case := find_case(name))]
    others = [loop_steps(quick)]
    if dynamic := find_case("dynamic-10-valve"):
        others += for_the_same_time(dynamic, 1 if quick else 20)
    header = ["Case", "Gap", "ecd", "SCIP", "Ratio", "`solve(case)`"]
    return f"{table(header, rows)}\n\n{table(['What', 'Measured'], others)}"
