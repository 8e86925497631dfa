"""The library against the fastest general solver, case by case."""

from typing import NamedTuple

from formulation import Formulation
from peers import Highs, Ipopt, Piqp
from permits import derived_case
from timing import cold_solve, race, refusal, shown, table, times

import ecd

ONE_INTERVAL = "one interval"
CASES = (
    ONE_INTERVAL,
    "pool-week",
    "rts-fortnight",
    "pool-week-losses",
    "rts-week-co2",
    "pool-day-ramps",
    "pool-week-many-limits",
    "rts-week-ramps",
    "rts-network",
    "ferc-two-days",
    "rts-unit-caps",
    "rts-unit-caps, fleet × 4",
    "rts-plant-days",
    "rts-week-co2, a year of daily caps",
    "rts-rolling-720",
    "rts-week-ramps, least CO2",
    "ferc-two-days, cap too low",
    "rts-unit-caps, caps 3 % lower",
    "pool-week-storage",
    "rts-week-storage",
)


class Outcome(NamedTuple):
    name: str
    seconds: float
    peer: tuple[str, float]  # the fastest with any of the settings tried


def case_named(name: str) -> ecd.Case | None:
    if name == ONE_INTERVAL:
        return ecd.Case(ecd.example("pool-week").units, [5000], prices={"NOx": 170})
    return derived_case(name)


def peers_for(case: ecd.Case, objective: str = "cost") -> list:
    """(name, peer) pairs, with each setting that may win, in each distinct formulation."""
    forms = [Formulation(case, objective)]
    if not forms[0].is_linear:
        adaptive = Ipopt(forms[0], mu_strategy="adaptive")
        return [("Ipopt", Ipopt(forms[0])), ("Ipopt, adaptive", adaptive)]
    if any(unit.ramp_up is not None for unit in case.units):
        forms.append(Formulation(case, objective, outputs=True))
    peers = [("HiGHS, no presolve", Highs(form, presolve="off")) for form in forms]
    peers += [("HiGHS", Highs(form)) for form in forms]
    return peers + [("PIQP", Piqp(form)) for form in forms if form.linear.nnz < 500_000]


def fastest_agreeing(peers: list, result: ecd.Result) -> list:
    """Check every peer's answer, and keep those that may be the fastest."""
    solved = [(pair, pair[1].solve()) for pair in peers]
    solved = [(pair, solution) for pair, solution in solved if solution.status != "failed"]
    for (name, _), solution in solved:
        is_off = abs(solution.objective / result.objective_value - 1) > 1e-6
        if solution.status != result.status or (is_off and result.status == "optimal"):
            raise SystemExit(f"{name} disagrees: {solution} for {result}")
    best = min(solution.seconds for _, solution in solved)
    return [pair for pair, solution in solved if solution.seconds < 1.5 * best]


def compete(name: str, case: ecd.Case, rounds: int) -> Outcome:
    objective = "CO2" if name.endswith("least CO2") else "cost"
    answer, solver = (
        ecd.solve(case, objective, on_infeasible="closest"),
        ecd.Solver(case, objective),
    )
    peers = fastest_agreeing(peers_for(case, objective), answer)
    rivals = {"ecd": refusal(solver) if answer.status == "infeasible" else cold_solve(solver)}
    for n, (_, peer) in enumerate(peers):
        rivals[str(n)] = lambda peer=peer: peer.solve().seconds
    ours, *theirs = race(rivals, rounds).values()
    return Outcome(name, ours, (peers[theirs.index(min(theirs))][0], min(theirs)))


def run(rounds: int) -> list[Outcome]:
    cases = {name: case_named(name) for name in CASES}
    return [compete(name, case, rounds) for name, case in cases.items() if case is not None]


def report(outcomes: list[Outcome]) -> str:
    header = ["Case", "ecd", "Fastest peer", "Ratio"]
    rows = [
        [name, shown(seconds), f"{peer}: {shown(theirs)}", times(theirs / seconds)]
        for name, seconds, (peer, theirs) in outcomes
    ]
    absent = [name for name in CASES if name not in [outcome.name for outcome in outcomes]]
    return table(header, rows) + (
        f"\n\nNot run, for want of the data: {', '.join(absent)}." if absent else ""
    )


def chart(outcomes: list[Outcome], path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 6), dpi=100, layout="constrained")
    axes, rows = figure.subplots(), range(len(outcomes))
    axes.barh(rows, [o.peer[1] / o.seconds - 1 for o in outcomes], 0.6, 1, color="#2a6fb0")
    axes.axvline(1, color="#555555", linewidth=0.8)
    axes.set(xscale="log", xlabel="Times faster than the fastest peer")
    axes.set_yticks(rows, [outcome.name for outcome in outcomes])
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path)
