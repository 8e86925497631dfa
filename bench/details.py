"""The other methods and builds, the floor, and what is measured outside a solve."""

import os
import re
import shutil
import subprocess
import sys
import warnings
from collections.abc import Callable
from glob import glob
from importlib.util import find_spec
from itertools import cycle
from statistics import median

import numpy as np
from bus_angles import bus_angle_peer
from cliffs import tightened
from formulation import Formulation
from other_ways import numpy_lambda_iteration, pypsa_cost
from peers import Ipopt
from permits import tiled
from public_data import PUBLIC, find_case
from timing import Timed, bare_pass, cold_solve, race, shown, table, timed, times

import ecd
import ecdcore

HOT_LOOPS = (
    "FirstGuess_dispatch",
    "JointNewton_aim",
    "JointNewton_move",
    "weigh_family",
    "Offers_respond",
    "MeritOrder_load",
    "add_terms",
    "step_lengths",
)


def agreeing(ours: float, theirs: float) -> None:
    if abs(theirs / ours - 1) > 1e-6:
        raise SystemExit(f"the answers differ: {ours} and {theirs}")


def methods(rounds: int) -> str:
    case = ecd.example("pool-week")
    free, ipopt, warm = case.replace(limits=()), Ipopt(Formulation(case)), ecd.Solver(case)
    loads = cycle([case.load * (1 + step / 1000) for step in (0, 1, 2, 1)])
    plain = numpy_lambda_iteration(free)
    agreeing(ecd.solve(free).cost, plain())
    rivals = {
        "Ipopt": lambda: ipopt.solve().seconds,
        "Curtailing": cold_solve(ecd.Solver(case, method="curtail")),
        "Exact, warm, after a 0.1 % change of load": timed(lambda: warm.solve(next(loads)).cost),
    }
    builds = {build: in_build(build) for build in ecdcore.available_builds() if build != "checked"}
    rivals |= {f"Exact, cold, {build} build": asking(child) for build, child in builds.items()}
    rivals |= {
        "No limits: exact, cold": cold_solve(ecd.Solver(free)),
        "No limits: a plain NumPy λ iteration": timed(plain),
        "One bare pass": bare_pass(case),
    }
    seconds = race(rivals, rounds)
    for child in builds.values():
        child.communicate("")
    rows = [
        [
            name,
            shown(each),
            times(seconds["Ipopt"] / each),
            f"{each / seconds['One bare pass']:,.0f}",
        ]
        for name, each in seconds.items()
    ]
    return table(["pool-week", "Time", "Faster than Ipopt", "Bare passes"], rows)


def in_build(build: str) -> "subprocess.Popen[str]":
    """A process has one build, so each other one answers from a process of its own."""
    script = (
        "import ecd, sys, timing; run = timing.cold_solve(ecd.Solver(ecd.example('pool-week')))\n"
        "for _ in sys.stdin: print(sorted(run() for _ in range(21))[10], flush=True)"
    )
    return subprocess.Popen(
        [sys.executable, "-c", script],
        env=os.environ | {"ECD_KERNELS": build},
        cwd=os.path.dirname(__file__),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def asking(child: "subprocess.Popen[str]") -> Callable[[], float]:
    def run() -> float:
        print(file=child.stdin, flush=True)
        return float(child.stdout.readline())

    return run


def evaluate(rounds: int) -> list[str]:
    week, rng = ecd.example("pool-week"), np.random.default_rng(0)
    solver, rows = ecd.Solver(week.replace(limits=())), 1_000_000
    on = rng.random((rows, len(week.units))) < 0.8
    least, most = (on @ [getattr(unit, key) for unit in week.units] for key in ("p_min", "p_max"))
    load = least + rng.random(rows) * (most - least)
    run, floor = race(
        {"run": timed(lambda: solver.evaluate(load, on)), "floor": bare_pass(week)}, rounds
    ).values()
    passes = (run / rows) / (floor / week.periods)
    measured = f"{shown(run)}; {passes:.1f} bare passes a row"
    return ["`evaluate`: a million rows of 22 units", measured]


def import_times() -> list[list[str]]:
    """Names are imported on first use, so the second row is what a solving program waits for."""
    # Installed packages have their bytecode cached.
    env = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}

    def seconds(statement: str) -> float:
        script = f"import numpy; from time import perf_counter as now; t = now(); {statement}"
        command = [sys.executable, "-c", f"{script}; print(now() - t)"]
        return median(float(subprocess.check_output(command, env=env)) for _ in range(15))

    bare, solving = seconds("import ecd"), seconds("from ecd import Case, solve")
    return [
        ["`import ecd` after numpy", shown(bare)],
        ["The same, with the first use of `Case` and `solve`", shown(solving)],
    ]


def pypsa_wait() -> list[str]:
    case, title = find_case("rts-week-co2"), "rts-week-co2, timed whole, model building included"
    if case is None or find_spec("pypsa") is None:
        return [title, "not run: needs PyPSA and the data"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        agreeing(ecd.solve(case).cost, pypsa_cost(case))
        ours, theirs = race(
            {"ecd": timed(lambda: ecd.solve(case).cost), "PyPSA": timed(lambda: pypsa_cost(case))},
            3,
        ).values()
    return [title, f"PyPSA {shown(theirs)}, ecd {shown(ours)}: {times(theirs / ours)}"]


def vector_instructions() -> list[str]:
    title = "Packed arithmetic instructions, by hot loop"
    if not shutil.which("objdump") or ecdcore.build not in ("avx2", "avx512"):
        return [title, "not run: needs objdump and x86-64"]
    files = glob(os.path.join(ecdcore.__path__[0], "*", ecdcore.build, "*.so"))
    listing = subprocess.check_output(["objdump", "-d", *files], text=True)
    counts = {
        name: len(re.findall(r"v(?:add|sub|mul|div|sqrt|min|max)pd.*%[yz]mm", "".join(bodies)))
        for name in HOT_LOOPS
        for bodies in [re.findall(rf"<\w*{name}[\w.]*>:\n(.*?)\n\n", listing, re.DOTALL)]
    }
    measured = ", ".join(f"{name} {count}" for name, count in counts.items())
    return [title, measured]


def own_ratios(rounds: int) -> list[list[str]]:
    """Jobs whose measure is another of the library's own solves."""

    def row(title: str, job: Timed, base: Timed) -> list[str]:
        seconds, other = race({"job": job, "base": base}, rounds).values()
        measured = f"{shown(seconds)} against {shown(other)}: {times(seconds / other)}"
        return [title, measured]

    week = ecd.example("pool-week")
    curtailing, exact = (cold_solve(ecd.Solver(week, method=m)) for m in ("curtail", "exact"))
    rows = [row("Curtailing pool-week, against the exact method", curtailing, exact)]
    free = tiled(week, 8)
    free = free.replace(load=free.load * (0.995 + 0.005 * np.sin(np.arange(free.periods) / 100)))
    rolling = tightened(free, [ecd.Limit("NOx", max=1, rolling=720)])
    title = "Eight drifting weeks of pool-week under a 720-hour rolling cap, against no limit"
    rows.append(row(title, *(cold_solve(ecd.Solver(case)) for case in (rolling, free))))
    for case in filter(None, map(find_case, ("rts-week-ramps", "ferc-two-days"))):
        solver, loads = ecd.Solver(case), cycle([case.load * 1.001, case.load])
        warm = timed(lambda solver=solver, loads=loads: solver.solve(next(loads)).cost)
        title = f"{case.name} after a 0.1 % change of load, against cold"
        rows.append(row(title, warm, cold_solve(ecd.Solver(case))))
    if (path := PUBLIC / "matpower" / "pglib_opf_case2853_sdet.m").exists():
        peers = [bus_angle_peer(path, presolve) for presolve in ("on", "off")]
        peer = min(peers, key=lambda each: each.solve().seconds)
        title = "2,853 buses read and solved, against HiGHS's solve of a bus-angle model"
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            agreeing(ecd.solve(ecd.read_case(path)).cost, peer.solve().objective)
            whole = timed(lambda: ecd.solve(ecd.read_case(path)))
            rows.append(row(title, whole, lambda: peer.solve().seconds))
    return rows


def report(rounds: int) -> str:
    rows = [*own_ratios(rounds), evaluate(rounds), *import_times()]
    rows += [pypsa_wait(), vector_instructions()]
    return methods(rounds) + "\n\n" + table(["What", "Measured"], rows)
