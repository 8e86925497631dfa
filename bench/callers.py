"""The calls that a planner makes millions of times, with the answer read."""

from itertools import cycle

import numpy as np
from timing import race, refusal, shown, table, timed, times
from versus import fastest_agreeing, peers_for

import ecd


def read(result: ecd.Result) -> object:
    price = result.limit("NOx").shadow_price
    return result.output, result.total_cost, result.system_lambda, result.emissions["NOx"], price


def report(rounds: int) -> str:
    case = ecd.example("pool-week")
    solver, changing, (sulphur, nitrogen) = ecd.Solver(case), ecd.Solver(case), case.limits
    on = solver.solve().commitment
    starts = np.argwhere(on[1:] & ~on[:-1])
    tables = [on.copy() for _ in starts]
    for table_, (t, unit) in zip(tables, starts, strict=True):
        table_[t, unit] = True  # it starts an hour sooner
    closest = ecd.Solver(case, on_infeasible="closest")
    commitments = cycle([each for each in tables if closest.solve(commitment=each).gap is not None])
    loads = cycle(case.load * np.linspace(0.995, 1.001, 7)[:, None])
    caps = cycle(np.linspace(780, 805, 7).tolist())
    too_low = case.replace(limits=[sulphur, nitrogen.replace(max=600)])
    calls = {
        "`Solver.solve`, cold": lambda: solver.solve(warm_start=False),
        "The same, with another commitment each time": lambda: changing.solve(
            commitment=next(commitments), warm_start=False
        ),
        "`ecd.solve(case.replace(load=…))`": lambda: ecd.solve(case.replace(load=next(loads))),
        "`ecd.solve(case.replace(limits=…))`": lambda: ecd.solve(
            case.replace(limits=[sulphur, nitrogen.replace(max=next(caps))])
        ),
    }
    rivals = {name: timed(lambda call=call: read(call())) for name, call in calls.items()}
    rivals["A cap under the minimum, up to the error's message"] = refusal(ecd.Solver(too_low))
    peers = {}
    for key, own in ("met", case), ("not met", too_low):
        answer = ecd.solve(own, on_infeasible="closest")
        for n, (_, peer) in enumerate(fastest_agreeing(peers_for(own), answer)):
            peers[f"{key} {n}"] = lambda peer=peer: peer.solve().seconds
    seconds, rows = race(rivals | peers, rounds), []
    for name in rivals:
        key = "met" if name in calls else "not met"
        theirs = min(seconds[peer] for peer in peers if peer.startswith(key))
        rows.append([name, shown(seconds[name]), shown(theirs), times(theirs / seconds[name])])
    return table(["On `pool-week`", "ecd", "Ipopt", "Ratio"], rows)
