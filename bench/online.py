"""The on-line loop: its latency, its cost against hindsight, and its memory over a year."""

import gc
import sys
import tracemalloc
from time import perf_counter

import numpy as np
from formulation import Formulation
from loads import hindsight_cost, noisy_load
from peers import Ipopt
from timing import shown, table, times, verdict

import ecd


def weeks(case: ecd.Case, count: int) -> list[list[str]]:
    ipopt, latencies, peer, premiums, held = Ipopt(Formulation(case)), [], [], [], []
    for seed in range(count):
        loop, actual = ecd.Dispatcher(case), noisy_load(case, seed)
        for load in actual.tolist():
            began = perf_counter()
            loop.step(load)
            latencies.append(perf_counter() - began)
        peer.append(ipopt.solve().seconds)
        premiums.append(100 * (loop.cost / hindsight_cost(case, actual) - 1))
        held.append(all(window.total <= window.max for window in loop.limits))
    typical, worst = np.quantile(latencies, [0.5, 0.999])
    ratio, premium = np.median(peer) / typical, np.median(premiums[:20])
    perfect, actual = ecd.Dispatcher(case, load_error=0), np.repeat(case.load, 12)
    for load in actual:
        perfect.step(load)
    loss = 100 * (perfect.cost / hindsight_cost(case, actual) - 1)
    return [
        [
            "Median step",
            f"{shown(typical)}: {times(ratio)} below Ipopt's week",
            verdict("300×", ratio >= 300),
        ],
        ["99.9th percentile", shown(worst), ""],
        [
            "Weeks in which both caps held",
            f"{sum(held[:20])} of the first {len(held[:20])}; {sum(held)} of {count}",
            verdict("19 of 20", np.mean(held[:20]) >= 0.95),
        ],
        [
            "Median cost above hindsight",
            f"{premium:.3f} % in those; {np.median(premiums):.3f} % in all",
            verdict("0.15 %", premium <= 0.15),
        ],
        ["The same with a perfect forecast", f"{loss:.1e} %", verdict("0.001 %", loss <= 0.001)],
    ]


def year(case: ecd.Case, count: int) -> list[str]:
    """Each week ends with an update to the next."""
    loop, loads, held = ecd.Dispatcher(case), noisy_load(case, 0).tolist(), []
    tracemalloc.start()
    for _ in range(count):
        for load in loads:
            loop.step(load)
        loop.update(case)
        sys._clear_type_cache()  # the interpreter's own, which slowly fills with attribute names
        gc.collect()
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    measured = (
        f"{held[2] / 1000:,.0f} kB after week 3, {held[-1] / 1000:,.0f} kB after week {count}"
    )
    return ["Memory held", measured, verdict("no growth", held[-1] <= 1.05 * held[2])]


def report(is_quick: bool) -> str:
    case = ecd.example("pool-week")
    rows = [*weeks(case, 2 if is_quick else 200), year(case, 4 if is_quick else 52)]
    return table(["pool-week at five minutes", "Measured", "Target"], rows)
