"""The library against the fastest general solver, case by case."""

from typing import NamedTuple

from formulation import Formulation
from peers import Highs, Ipopt, Piqp
from public_data import find_case
from timing import cold_solve, race, shown, table, timed, times, verdict

import ecd

ONE_INTERVAL, ONE_SHOT = "one interval", "pool-week, one-shot"
TARGETS = {
    ONE_INTERVAL: 500,
    "pool-week": 500,
    ONE_SHOT: 100,
    "rts-fortnight": 200,
    "pool-week-losses": 100,
    "rts-week-co2": 50,
    "pool-day-ramps": 30,
    "pool-week-many-limits": 20,
    "rts-week-ramps": 10,
    "rts-network": 10,
    "ferc-two-days": 10,
}


class Outcome(NamedTuple):
    name: str
    seconds: float
    default: tuple[str, float]  # the fastest peer as it is installed
    tuned: tuple[str, float]  # the fastest with any of the settings tried


def case_named(name: str) -> ecd.Case | None:
    if name == ONE_INTERVAL:
        return ecd.Case(ecd.example("pool-week").units, [5000], prices={"NOx": 170})
    return find_case(name.partition(",")[0])


def peers_for(case: ecd.Case) -> tuple[list, list]:
    """(name, peer) pairs with default settings and with others, in each distinct formulation."""
    forms = [Formulation(case)]
    if not forms[0].is_linear:
        adaptive = Ipopt(forms[0], mu_strategy="adaptive")
        return [("Ipopt", Ipopt(forms[0]))], [("Ipopt, adaptive", adaptive)]
    if any(unit.ramp_up is not None for unit in case.units):
        forms.append(Formulation(case, outputs=True))
    default = [
        (name, kind(form)) for form in forms for name, kind in (("HiGHS", Highs), ("PIQP", Piqp))
    ]
    return default, [("HiGHS, no presolve", Highs(form, presolve="off")) for form in forms]


def fastest_agreeing(peers: list, objective: float) -> list:
    """Check every peer's answer, and keep those that may be the fastest."""
    solutions = [peer.solve() for _, peer in peers]
    for (name, _), solution in zip(peers, solutions, strict=True):
        if solution.status != "optimal" or abs(solution.objective / objective - 1) > 1e-6:
            raise SystemExit(
                f"{name} disagrees: {solution.status} {solution.objective} for {objective}"
            )
    best = min(solution.seconds for solution in solutions)
    return [
        pair for pair, solution in zip(peers, solutions, strict=True) if solution.seconds < 2 * best
    ]


def compete(name: str, case: ecd.Case, rounds: int) -> Outcome:
    result = ecd.solve(case)
    if result.status != "optimal":
        raise SystemExit(f"{name} is {result.status}")
    default, others = (fastest_agreeing(peers, result.objective_value) for peers in peers_for(case))
    one_shot = timed(lambda: ((fresh := ecd.solve(case)).output, fresh.cost))
    rivals = {"ecd": one_shot if name == ONE_SHOT else cold_solve(ecd.Solver(case))}
    for n, (_, peer) in enumerate(default + others):
        rivals[str(n)] = lambda peer=peer: peer.solve().seconds
    ours, *theirs = race(rivals, rounds).values()
    ranked = [
        (peer_name, seconds)
        for (peer_name, _), seconds in zip(default + others, theirs, strict=True)
    ]
    return Outcome(
        name, ours, *(min(group, key=lambda x: x[1]) for group in (ranked[: len(default)], ranked))
    )


def run(rounds: int) -> list[Outcome]:
    cases = {name: case_named(name) for name in TARGETS}
    return [compete(name, case, rounds) for name, case in cases.items() if case is not None]


def report(outcomes: list[Outcome]) -> str:
    def against(outcome: Outcome, peer: tuple[str, float]) -> list[str]:
        ratio, target = peer[1] / outcome.seconds, TARGETS[outcome.name]
        return [
            f"{peer[0]}: {shown(peer[1])}",
            f"{times(ratio)} ({verdict(f'{target}×', ratio >= target)})",
        ]

    header = [
        "Case",
        "ecd",
        "Fastest peer, as installed",
        "Ratio (target)",
        "Fastest peer, tuned",
        "Ratio (target)",
    ]
    rows = [
        [o.name, shown(o.seconds), *against(o, o.default), *against(o, o.tuned)] for o in outcomes
    ]
    absent = [name for name in TARGETS if name not in [outcome.name for outcome in outcomes]]
    return table(header, rows) + (
        f"\n\nNot run, for want of the data: {', '.join(absent)}." if absent else ""
    )


def chart(outcomes: list[Outcome], path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 4.6), dpi=100, layout="constrained")
    axes, rows = figure.subplots(), range(len(outcomes))
    for shift, key, label, colour in (
        (-0.2, "default", "as installed", "#2a6fb0"),
        (0.2, "tuned", "tuned", "#a0cbe8"),
    ):
        ratios = [getattr(o, key)[1] / o.seconds for o in outcomes]
        axes.barh([row + shift for row in rows], ratios, 0.4, color=colour, label=f"Peer {label}")
    axes.plot(
        [TARGETS[o.name] for o in outcomes],
        rows,
        "|",
        color="#c0392b",
        markersize=18,
        label="Target",
    )
    axes.set(xscale="log", xlim=(1, None), xlabel="Times faster than the fastest peer")
    axes.set_yticks(rows, [outcome.name for outcome in outcomes])
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="lower right")
    figure.savefig(path)
