"""Seeded commitment problems, against HiGHS on the whole model or against every schedule in turn.

Run as `python tests/random_commitment.py KIND FIRST STOP [--large]` for a longer campaign.
"""

import sys
import warnings
from collections import Counter
from itertools import product

import numpy as np
from random_cases import breaches_of, random_curve, with_stores

import ecd
from ecd._solving.commitment import search

RULES = {"min_up", "min_down", "must_run"}


def unexcused(case, breaches):
    """`must_run` outranks a minimum down time."""
    forced = {unit.name for unit in case.units if unit.must_run}
    return [each for each in breaches if each.kind != "min_down" or each.name not in forced]


def random_unit(rng, name, shapes):
    def maybe(value, chance=0.5):
        return value if rng.random() < chance else None

    low = float(rng.choice([0, 20, 40, 60]))
    high = low + float(rng.choice([0, 30, 80, 150], p=[0.05, 0.3, 0.35, 0.3]) or 10 * (low == 0))
    startup = [
        None,
        {"fixed_cost": rng.integers(900)},
        {"cost_by_hours_off": [(1, 100), (2, 350), (4, 900)]},
        {"cold_fuel": 300, "time_constant": 2.5, "banking_fuel": maybe(70), "fixed_cost": 20},
        {"fuel_by_hours_off": [(0, 50), (3, 250)], "fuel_price": maybe(2)},
    ][rng.integers(5)]
    masses = {"emissions": {"NOx": 0.02}, "shutdown_emissions": {"NOx": 0.01}}
    history = [
        {},
        {"initial_hours_off": rng.choice([0.5, 1, 2, 9])},
        {"initial_hours_on": rng.choice([0, 1, 9])},
        {"initial_hours_on": rng.choice([1, 9]), "initial_output": rng.uniform(low, high)},
    ][rng.integers(4)]
    ramp = maybe(max(high - low, 10) / rng.choice([50, 90, 200]))
    return ecd.Unit(
        name,
        low,
        high,
        random_curve(rng, rng.choice(shapes), low, high, float(rng.integers(7, 14))),
        fuel_price=float(rng.choice([1.5, 2, 3])),
        emissions={
            "SO2": ecd.PerFuel(float(rng.choice([0, 2e-4, 1e-3]))),
            "NOx": random_curve(rng, rng.choice(shapes), low, high, rng.uniform(2e-4, 2e-3)),
        },
        startup=startup and ecd.Startup(**startup, **maybe(masses) or {}),
        ramp_up=ramp,
        ramp_down=ramp and maybe(ramp * 1.2, 0.8),
        min_up_hours=rng.choice([0, 1, 2, 2.5, 4]),
        min_down_hours=rng.choice([0, 1, 2, 3]),
        must_run=rng.random() < 0.08,
        startup_limit=maybe(
            low + rng.choice([0, 0, 15, 40, -low / 2], p=[0.3, 0.2, 0.25, 0.22, 0.03])
        ),
        shutdown_limit=maybe(low + rng.choice([0, 15, 40])),
        **history,
    )


def random_case(kind, seed):
    """Kind "tables" is for HiGHS. "tiny" has every feature, and few enough schedules to try."""
    rng, is_tiny = np.random.default_rng([len(kind), seed]), kind == "tiny"
    shapes = ["points", "linear"] + ["quadratic", "cubic", "incremental", "exponential"] * is_tiny
    count, periods = (
        [(2, 5), (3, 3), (3, 4)][seed % 3] if is_tiny else rng.integers([3, 3], [8, 14])
    )
    units = [random_unit(rng, f"U{i}", shapes) for i in range(count)]
    if rng.random() < 0.3:
        units[1] = units[0].replace(name="U1")
    most = sum(unit.p_max for unit in units)
    load = most * (
        0.5 + rng.uniform(0.05, 0.3) * np.sin(np.arange(periods) / 1.5 + rng.uniform(0, 6))
    )
    fields = {}
    if rng.random() < 0.7:
        units.append(ecd.Unit("import", 0, 0.3 * most, om_cost=80, must_run=True))
    if rng.random() < 0.25:
        fields["period_minutes"] = rng.choice([15, 30, 60, 120], periods)
    if rng.random() < 0.25:
        fields["p_max"] = {"U0": units[0].p_max * (rng.random(periods) > 0.2)}
    if rng.random() < 0.2:
        fields["fuel_price"] = {"U1": rng.uniform(1, 4, periods)}
    if rng.random() < 0.2:
        fields["prices"] = {"SO2": 500}
    fields["reserves"] = [
        ecd.Reserve(
            way, 0.08 * load, rng.choice([20, 90]), direction=way, shares_ramp=rng.random() < 0.6
        )
        for way in ("up", "down")
        if rng.random() < 0.4
    ]
    if rng.random() < 0.3:
        fields["flow_limits"] = [ecd.FlowLimit("line", {"U0": 0.6, "U1": -0.4}, min=-45, max=55)]
    if seed % 2:
        units[:2] = [each.replace(shutdown_output=each.p_min + seed % 20) for each in units[:2]]
    case = ecd.Case(units, load, **fields)
    if is_tiny and rng.random() < 0.25:
        case = with_stores(rng, case)
    if is_tiny and rng.random() < 0.15:
        case = case.replace(losses=ecd.PenaltyFactors({"U0": 1.05}))
    return case.replace(limits=random_limits(rng, case, is_tiny))


def random_limits(rng, case, any_kind):
    free = ecd.commit(case, gap=0.02, on_infeasible="closest")
    limits = []
    for name in "SO2", "NOx":
        mass, fields = free.emissions[name].sum(axis=1), {}
        bound = mass.sum()
        kind = rng.integers(7) if any_kind else 0
        if kind == 1:
            fields, bound = {"rolling": 2}, (mass[1:] + mass[:-1]).max()
        elif kind == 2:
            per = str(rng.choice(["energy", "fuel"]))
            fields, bound = {"per": per}, bound / max(free.table("system")[per][0], 1)
        elif kind == 3:
            fields = {"exclude": {"U0": np.arange(case.periods) % 2}}
        elif kind == 4 and name == "SO2":
            least = 1.1 * free.fuel[:, 1].sum() + 20
            limits.append(ecd.Limit("fuel", min=least, units=["U1"], include_startup=True))
            continue
        if rng.random() < 0.6:
            fields |= {"include_startup": rng.random() < 0.5}
            fields |= {"penalty": 4000} if rng.random() < 0.25 else {}
            limits.append(ecd.Limit(name, max=bound * rng.uniform(0.82, 1.03), **fields))
    return limits


def by_enumeration(case):
    """`case` has its histories stated."""
    best, choices = np.inf, []
    for i, unit in enumerate(case.units):
        is_in = np.broadcast_to(case.p_max.get(unit.name, 1), case.periods) > 0
        alone = ecd.Case([unit], [0] * case.periods, period_minutes=case.period_minutes)
        alone = alone.replace(
            p_max={k: mw for k, mw in case.p_max.items() if k == unit.name},
            commitment={unit.name: 0},
        )
        choices.append([])
        for on in product([False, True], repeat=case.periods):
            if not (np.array(on) & ~is_in).any():
                audit = ecd.audit(
                    alone.replace(commitment={unit.name: on}), np.zeros((case.periods, 1))
                )
                kinds = {breach.kind for breach in unexcused(alone, audit.breaches)}
                choices[i] += [] if RULES & kinds else [on]
    low, high = (
        np.array([getattr(unit, key) for unit in case.units]) for key in ("p_min", "p_max")
    )
    solver = ecd.Solver(case, on_infeasible="closest", gap=1e-9)
    for schedule in product(*choices):
        on = np.array(schedule).T
        if case.storage or ((on @ low <= case.load) & (on @ high >= case.load)).all():
            result = solver.solve(commitment=on, warm_start=False)
            if result.status != "infeasible":
                best = min(best, result.objective_value + result.startup_cost)
    return best


def treat_as_large(patch=setattr):
    """Send small cases through the cores, the sweeps and the tree."""
    patch(search, "TUNING", search.TUNING._replace(small=0, short=6, stretch=3, long_stretch=4))


def compare(kind, seed):
    """Return the status, or "none" where both find that there is no schedule."""
    case = random_case(kind, seed)
    try:
        result = ecd.commit(case, gap=1e-7)
    except ecd.InfeasibleError as error:
        result, is_proven = error.result, error.proven
    if kind == "tiny":
        with warnings.catch_warnings(action="ignore", category=ecd.CaseWarning):
            best = by_enumeration(result.case)
    else:
        from commitment_peer import WholeModel

        best = WholeModel(case).solve(1e-9).cost
    if result.status == "infeasible":
        assert (best, is_proven) == (np.inf, True), (best, result.message)
        return "none"
    assert abs(result.objective_value - best) <= 3e-7 * best, (result.objective_value, best)
    assert result.bound <= best * (1 + 1e-7) and result.gap <= 1e-7, (result.bound, best)
    assert not unexcused(case, breaches_of(result.case, result))
    again = ecd.solve(result.case, gap=1e-9)
    assert abs(again.objective_value + again.startup_cost - best) <= 3e-7 * best
    return str(result.status)


if __name__ == "__main__":
    tally = Counter()
    if "--large" in sys.argv:
        treat_as_large()
    for seed in range(int(sys.argv[2]), int(sys.argv[3])):
        try:
            tally[compare(sys.argv[1], seed)] += 1
        except Exception as error:
            tally["failed"] += 1
            print(seed, repr(error)[:300], flush=True)
    print(dict(tally))
