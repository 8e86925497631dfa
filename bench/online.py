"""The on-line loop: its latency, its cost against hindsight, and a rough year."""

from time import perf_counter

import numpy as np
import year
from formulation import Formulation
from loads import hindsight_cost, noisy_load
from peers import Ipopt
from timing import shown, table, times

import ecd


def weeks(case: ecd.Case, count: int) -> list[list[str]]:
    ipopt, latencies, peer, premiums, held = Ipopt(Formulation(case)), [], [], [], []
    for seed in range(count):
        loop, actual = ecd.Dispatcher(case, load_error=0.02), noisy_load(case, seed)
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
        ],
        ["99.9th percentile", shown(worst)],
        [
            "Weeks in which both caps held",
            f"{sum(held[:20])} of the first {len(held[:20])}; {sum(held)} of {count}",
        ],
        [
            "Median cost above hindsight",
            f"{premium:.3f} % in those; {np.median(premiums):.3f} % in all",
        ],
        ["The same with a perfect forecast", f"{loss:.1e} %"],
    ]


def renewed(case: ecd.Case) -> list[str]:
    loop, actual, costs = ecd.Dispatcher(case), np.repeat(case.load, 12), [0.0]
    for _ in range(3):
        for load in actual.tolist():
            loop.step(load)
        costs.append(loop.cost)
        loop.update(case)
    loss = 100 * ((costs[3] - costs[2]) / hindsight_cost(case, actual) - 1)
    return [
        "A perfect forecast's third week, at the defaults",
        f"{loss:.3f} %",
    ]


def rough_year(count: int) -> list[list[str]]:
    outcome = year.run(count)
    sizes, seconds, early = outcome.state_bytes, outcome.step_seconds, min(7, count - 1)
    return [
        [
            f"{count} rough weeks: a window's worst difference from an independent sum",
            f"{outcome.worst_difference:.0e} ton",
        ],
        [
            "Windows passed with no earlier alarm",
            f"{outcome.unannounced} of the {outcome.breaches} passed, in {outcome.windows}",
        ],
        [
            f"State and median step, in week {early + 1} and the last",
            f"{sizes[early] / 1e6:.2f} and {sizes[-1] / 1e6:.2f} MB; "
            f"{shown(seconds[early])} and {shown(seconds[-1])}",
        ],
    ]


def report(is_quick: bool) -> str:
    case = ecd.example("pool-week")
    rows = [*weeks(case, 2 if is_quick else 200), renewed(case), *rough_year(1 if is_quick else 52)]
    return table(["pool-week at five minutes", "Measured"], rows)
