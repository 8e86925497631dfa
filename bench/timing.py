"""Time rivals in turn, so that a machine whose speed drifts treats them alike."""

from collections.abc import Callable, Mapping
from statistics import median
from time import perf_counter
from typing import Any

import numpy as np

import ecd
from ecdcore.dispatch.bare_pass import bare_pass as one_pass

Timed = Callable[[], float]  # runs once, and returns its own seconds


def timed(call: Callable[[], Any]) -> Timed:
    def run() -> float:
        began = perf_counter()
        call()
        return perf_counter() - began

    return run


def cold_solve(solver: ecd.Solver) -> Timed:
    def run() -> float:
        began = perf_counter()
        result = solver.solve(warm_start=False)
        _ = result.output, result.cost
        return perf_counter() - began

    return run


def refusal(solver: ecd.Solver) -> Timed:
    """Up to the error and its message."""

    def fail() -> str:
        try:
            solver.solve(warm_start=False)
        except ecd.InfeasibleError as error:
            return str(error)
        raise SystemExit(f"{solver} has a solution")

    return timed(fail)


def race(rivals: Mapping[str, Timed], rounds: int = 7, turn: float = 0.05) -> dict[str, float]:
    """Each rival's median seconds over the rounds. In a round it runs for `turn`, or once.

    Quick rivals get further rounds, until a second has gone for each one asked for.
    """
    medians: dict[str, list[float]] = {name: [] for name in rivals}
    done, enough = 0, perf_counter() + rounds
    while done < rounds or perf_counter() < enough:
        for name, run in rivals.items():
            end, seconds = perf_counter() + turn, [run()]
            while perf_counter() < end:
                seconds.append(run())
            medians[name].append(median(seconds))
        done += 1
    return {name: median(values) for name, values in medians.items()}


def bare_pass(case: ecd.Case) -> Timed:
    """One square root and one division for each of the case's unit-periods, with no call's cost."""
    units = np.array([[u.fuel.b, u.fuel.c, u.fuel.d, u.p_min, u.p_max] for u in case.units])
    lam, output = np.linspace(9, 13, case.periods), np.empty((len(units), case.periods))
    run = timed(lambda: one_pass(units, lam, output, 200))
    return lambda: run() / 200


def shown(seconds: float) -> str:
    unit, scale = ("s", 1) if seconds >= 1 else ("ms", 1e3) if seconds >= 1e-4 else ("µs", 1e6)
    return f"{float(f'{seconds * scale:.3g}'):g} {unit}"


def times(ratio: float) -> str:
    return f"{ratio:,.0f}×" if ratio >= 20 else f"{ratio:.1f}×" if ratio >= 1 else f"{ratio:.2f}×"


def table(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))
