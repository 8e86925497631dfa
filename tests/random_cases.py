"""Seeded random cases, and their comparison with another solver.

Run as `python tests/random_cases.py KIND FIRST STOP` for a longer campaign than the suite's.
"""

import sys
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from formulation import Formulation
from peers import Highs, Ipopt
from scip_peer import Scip

import ecd

KINDS = ("smooth", "tables", "mixed", "coupled", "coupled-tables", "large", "round", "storage")


def random_curve(rng, kind, low, high, slope):
    span = max(high - low, 1.0)
    mw = np.unique(
        np.round([low, low + span, *rng.uniform(low, low + span, rng.integers(0, 4))], 6)
    )
    slopes = slope * (1 + np.cumsum(rng.choice([0, 0.05, 0.2], len(mw))))
    first = slope * (low + 10)
    if kind == "linear":
        return ecd.Polynomial(first, slope)
    if kind == "points":
        rates = first + np.concatenate(([0], np.cumsum(np.diff(mw) * slopes[:-1])))
        return ecd.PiecewiseLinear(np.column_stack([mw, rates]))
    if kind == "incremental":
        points = np.column_stack([mw, slopes]).tolist()
        if len(mw) > 2:
            points.insert(2, [mw[1], (slopes[1] + slopes[2]) / 2])
        return ecd.Incremental(first, points)
    c, d = (
        rng.uniform(0.02, 0.3) * slope / (high + 1),
        rng.uniform(0, 0.1) * slope / (high + 1) ** 2,
    )
    if kind == "segments":
        knot, extra = low + span / 2, c * rng.uniform(0, 2)
        upper = ecd.Polynomial(first + extra * knot**2, slope - 2 * extra * knot, c + extra)
        return ecd.Segments([(knot, ecd.Polynomial(first, slope, c)), (low + span, upper)])
    if kind == "exponential":
        return ecd.Polynomial(first, slope, c, exponential=(slope, rng.uniform(1, 4) / (high + 1)))
    if kind == "flat":
        return ecd.Polynomial(first, slope, c * rng.choice([1e-12, 1e-8, 1e-4]))
    return ecd.Polynomial(
        first, slope, c * rng.integers(2) if kind == "cubic" else c, d * (kind == "cubic")
    )


def random_units(rng, kind):
    shapes = ["quadratic", "cubic"] * 3 + ["linear", "flat"]
    if kind.endswith("tables"):
        shapes = ["points", "points", "linear"]
    elif kind != "smooth":
        shapes += ["points", "points", "incremental", "segments", "exponential"]
    units = []
    for i in range(rng.integers(2, 11)):
        if units and rng.random() < 0.2:
            units.append(units[-1].replace(name=f"U{i}"))
            continue
        low = float(rng.choice([0, rng.integers(10, 100)]))
        high = low + float(rng.integers(20, 400) * (rng.random() > 0.05))
        joint = rng.random() < 0.3
        unit = ecd.Unit(
            f"U{i}",
            low,
            high,
            fuel=random_curve(rng, rng.choice(shapes), low, high, float(rng.integers(7, 13))),
            fuel_price=float(rng.choice([1.5, 2, 3, rng.uniform(1, 5)])),
            om_cost=float(rng.choice([0, 2])),
            emissions={
                "SO2": ecd.PerFuel(float(rng.choice([0, 2e-4, 6e-4, 1e-3]))),
                "NOx": random_curve(rng, rng.choice(shapes), low, high, rng.uniform(2e-4, 2e-3)),
            },
            plant=f"P{i % 3}",
            owners={"A": 0.3, "B": 0.7} if joint or i == 0 else {"AB"[i % 2]: 1},
        )
        if kind.startswith("coupled") and rng.random() < 0.8:
            rate = max(high - low, 1) / rng.choice([100, 200, 500])
            initial = rng.uniform(0.7 * low + 0.3 * high, 0.3 * low + 0.7 * high)
            unit = unit.replace(
                ramp_up=rate,
                ramp_down=rate * 1.3 if rng.random() < 0.9 else None,
                initial_output=initial if rng.random() < 0.4 else None,
            )
        units.append(unit)
    if kind != "smooth" and rng.random() < 0.3:
        units.append(ecd.Unit("wind", 0, 80, plant="P0", owners={"A": 1}))
    return units


def random_case(kind, seed):
    """Built around a witness dispatch, which many of the constraints just let through."""
    rng = np.random.default_rng([KINDS.index(kind), seed])
    if kind == "large":
        return _large_case(rng)
    if kind == "round":
        return _round_case(rng)
    if kind == "storage":
        kind = rng.choice(["smooth", "tables", "mixed", "coupled", "coupled-tables", "round"])
        return with_stores(rng, random_case(kind, 10**6 + seed))
    units, periods = random_units(rng, kind), int(rng.choice([1, 3, 8, 13, 24]))
    names = [unit.name for unit in units]
    on = rng.random((periods, len(units))) > rng.choice([0, 0.1, 0.3])
    on[:, 0] = True
    low, high = (
        np.tile([getattr(u, key) for u in units], (periods, 1)) for key in ("p_min", "p_max")
    )
    minutes = rng.choice([5, 15, 60, 120], periods) if rng.random() < 0.3 else np.full(periods, 60)
    fields = {"period_minutes": minutes, "commitment": dict(zip(names, on.T, strict=True))}
    if names[-1] == "wind":
        high[:, -1] = rng.uniform(0, 80, periods) * (rng.random(periods) > 0.2)
        fields["p_max"] = {"wind": high[:, -1]}
    if kind != "smooth" and rng.random() < 0.3:
        fields["fuel_price"] = {names[0]: rng.uniform(1, 5, periods)}
    if rng.random() < 0.2:
        fields["prices"] = {"SO2": 300} if rng.random() < 0.5 else {"NOx": {names[0]: 2000}}
    witness = _witness(rng, units, low, high, on, minutes)
    case = ecd.Case(units, **_load_and_losses(rng, kind, units, witness), **fields)
    if kind.startswith("coupled"):
        case = _with_security(rng, case, witness)
    return case.replace(limits=_limits(rng, kind, case, witness))


def with_stores(rng, case):
    stores, is_split = [], isinstance(case.load, dict)
    for s in range(rng.integers(1, 4)):
        power, capacity = (
            float(rng.choice([10, 40, 150])),
            float(rng.choice([0, 20, 100, 100, 900])),
        )
        least, initial, final = np.sort(rng.choice([0, 0, 0.2, 0.5, 1], 3)) * capacity
        varied = power * rng.choice([0, 0.5, 1, 1], case.periods)
        store = ecd.Storage(
            *(
                f"S{s}",
                [power, power, varied, 0][rng.integers(4)],
                [power, varied][s % 2],
                capacity,
            ),
            *rng.choice([1, 0.95, 0.9, 0.7], 2),
            standing_loss=rng.choice([0, 0, 0.001, 0.1]),
            initial_energy=initial,
            min_energy=least * (rng.random() < 0.5),
            final_energy=[None, None, 0, final][rng.integers(4)],
            inflow=[0, 0, 5, rng.uniform(0, power, case.periods)][rng.integers(4)],
            om_cost=rng.choice([0, 0.5]),
            owners=[{"A": 1}, {"A": 0.4, "B": 0.6}][rng.integers(2)] if is_split else {},
        )
        stores.append(store)
    named = [store.name for store in stores if rng.random() < 0.7]
    return case.replace(
        storage=stores,
        reserves=[
            each.replace(units=[*(each.units or case.unit_names), *named]) for each in case.reserves
        ],
        flow_limits=[
            each.replace(factors={**each.factors, **{name: rng.uniform(-1, 1) for name in named}})
            for each in case.flow_limits
        ],
    )


def breaches_of(case, result):
    shares = result.shares if isinstance(case.load, dict) else None
    stored = {"storage_output": result.storage_output, "spill": result.spill}
    return ecd.audit(case, result.output, shares, **stored).breaches


def _large_case(rng):
    """Many tabled units under a smooth load."""
    units = [unit for _ in range(5) for unit in random_units(rng, "coupled-tables") if unit.fuel]
    units = [unit.replace(name=f"U{i}", initial_output=None) for i, unit in enumerate(units)]
    low, high = (np.array([getattr(unit, key) for unit in units]) for key in ("p_min", "p_max"))
    level = 0.5 + rng.uniform(0.1, 0.35) * np.sin(np.arange(48) / 4 + rng.random())
    witness = low + level[:, None] * (high - low)
    case = ecd.Case(units, **_load_and_losses(rng, "tables", units, witness))
    if rng.random() < 0.3:
        case = case.replace(fuel_price={"U0": rng.uniform(1, 5, 48)})
    if rng.random() < 0.6:
        case = _with_security(rng, case, witness)
    economic = ecd.solve(case, on_infeasible="closest").emissions["NOx"].sum()
    return case.replace(limits=[ecd.Limit("NOx", max=0.97 * economic / 2, every=24)])


def _round_case(rng):
    """Round numbers throughout, so that prices tie and outputs land on knots, ramps and caps."""
    count, periods = int(rng.integers(2, 6)), int(rng.integers(1, 6))

    def curve(slope):
        points = [(0, 0), (50, 50 * slope), (100, 50 * slope * rng.choice([2, 3]))]
        shapes = ecd.Polynomial(0, slope), ecd.PiecewiseLinear(points)
        is_curved = has_curves and rng.random() < 0.5
        return ecd.Polynomial(0, slope, slope / 200) if is_curved else shapes[rng.integers(2)]

    has_curves, units = rng.random() < 0.4, []
    for i in range(count):
        ramp = rng.choice([None, 10 / 60, 20 / 60, 50 / 60])
        fields = {"emissions": {"NOx": curve(rng.choice([0.5, 1, 1]))}, "ramp_up": ramp}
        fuel = curve(rng.choice([10, 20, 20, 30]))
        units.append(ecd.Unit(f"U{i}", rng.choice([0, 20]), 100, fuel, ramp_down=ramp, **fields))
    witness = (10 * rng.integers(2, 11, count) + 10 * rng.integers(0, 2, (periods, count))).clip(
        0, 100
    )
    case, factors = ecd.Case(units, witness.sum(axis=1)), rng.choice([-1, 0, 0.5, 1], (2, count))
    flows = [
        ecd.FlowLimit(f"F{j}", dict(zip(case.unit_names, row, strict=True)), max=witness @ row)
        for j, row in enumerate(factors[: rng.integers(3)])
    ]
    reserves = [ecd.Reserve("R", rng.choice([10, 20]), 60)][: int(rng.random() < 0.3)]
    case = case.replace(flow_limits=flows, reserves=reserves)
    least, free = (
        ecd.solve(case, objective, on_infeasible="closest").emissions["NOx"]
        for objective in ("NOx", "cost")
    )
    caps = [least.sum() * (1 + 1e-3 * has_curves), free.sum(), (least + free).sum() / 2]
    limits = [
        ecd.Limit("NOx", max=rng.choice(caps)),
        ecd.Limit("NOx", "own", max=least[:, 0].max(), units=["U0"], every=1),
    ]
    return case.replace(limits=[limit for limit in limits if rng.random() < 0.5])


def _witness(rng, units, low, high, on, minutes):
    level = rng.uniform(0.1, 0.9, (len(on), 1)) + rng.normal(0, 0.2, on.shape)
    level += rng.choice([0, -9, 9], (len(on), 1), p=[0.9, 0.05, 0.05])
    output = low + np.clip(level, 0, 1) * (high - low)
    for i, unit in enumerate(units):
        for t in range(len(on)):
            before = output[t - 1, i] if t and on[t - 1, i] else None if t else unit.initial_output
            if before is not None and unit.ramp_up is not None:
                reach = unit.ramp_up * minutes[t]
                output[t, i] = np.clip(output[t, i], before - reach, before + reach)
    return output * on


def _load_and_losses(rng, kind, units, witness):
    stress = 1 + (rng.random(len(witness)) < 0.2) * 0.3 * (
        kind.startswith("coupled") and rng.random() < 0.2
    )
    load, draw, losses = witness.sum(axis=1), rng.random(), None
    if draw < 0.2 and not kind.endswith("tables"):
        root = rng.normal(size=(len(units), len(units))) + rng.choice([0, 1])
        matrix = root @ root.T * 0.03 / len(units) / max(sum(unit.p_max for unit in units), 1)
        losses = ecd.BMatrix(matrix, rng.normal(0, 0.005, len(units)), 0.3)
        load = load - ((witness @ matrix + losses.B0) * witness).sum(axis=1) - 0.3
    elif draw < 0.35:
        losses = ecd.PenaltyFactors(
            {unit.name: rng.choice([1, 1.02, 1.05]) for unit in units}, [0, 0.02]
        )
        load = load / 1.02
    elif draw < 0.55:
        shares = {c: np.array([unit.owners.get(c, 0) for unit in units]) for c in "AB"}
        return {"load": {c: witness @ share * stress for c, share in shares.items()}}
    return {"load": load * stress, "losses": losses}


def _with_security(rng, case, witness):
    reserves = [
        ecd.Reserve(
            f"R{j}", 0, rng.choice([10, 30]), case.unit_names[j:], rng.choice(["up", "down"])
        )
        for j in range(rng.integers(3))
    ]
    flows = [
        ecd.FlowLimit(
            f"F{j}", {n: rng.uniform(-1, 1) for n in case.unit_names}, rng.normal(), max=0
        )
        for j in range(rng.integers(4))
    ]
    seen = ecd.audit(case.replace(reserves=reserves, flow_limits=flows), witness)
    return case.replace(
        reserves=[
            each.replace(
                requirement=seen.reserve_held[each.name] * rng.choice([0.5, 0.9, 0.9, 1, 1.1])
            )
            for each in reserves
        ],
        flow_limits=[
            each.replace(
                max=seen.flows[each.name] + rng.choice([0, 5, 20, 20, 50, -10]),
                min=seen.flows[each.name] - 30 if rng.random() < 0.5 else None,
            )
            for each in flows
        ],
    )


def _limits(rng, kind, case, witness):
    economic = ecd.solve(case, on_infeasible="closest").output
    limits = []
    for j in range(rng.integers(0 if kind.startswith("coupled") else 1, 5)):
        if limits and rng.random() < 0.15:
            limits.append(limits[-1].replace(name=f"L{j}"))
            continue
        fields = [{}, {}, {"plant": "P0"}, {"company": "A"}, {"units": case.unit_names[-1:]}][
            rng.integers(5)
        ]
        quantity, side = rng.choice(["SO2", "NOx", "NOx", "fuel", "energy"]), "max"
        if kind != "smooth":
            fields |= [
                {},
                {"every": int(rng.integers(1, 6))},
                {"rolling": int(rng.integers(2, 6))},
            ][rng.integers(3)]
            if quantity in ("SO2", "NOx") and rng.random() < 0.25:
                fields["per"] = rng.choice(["energy", "energy", "fuel"])
            elif rng.random() < 0.2:
                fields["used"] = 0.05
            if quantity in ("fuel", "energy") and rng.random() < 0.4:
                side = "min"
            if rng.random() < 0.2:
                fields["penalty"] = rng.choice([0.3, 30]) * (
                    1000 if quantity in ("SO2", "NOx") else 1
                )
        if rng.random() < 0.3:
            fields["start"] = int(rng.integers(case.periods))
        limit = ecd.Limit(quantity, f"L{j}", **{side: 0}, **fields)
        others = [witness]
        if quantity != "energy":
            others.append(ecd.solve(case, quantity, on_infeasible="closest").output)
        loose, *tight = (
            {"max": max, "min": min}[side](
                w.total for w in ecd.audit(case.replace(limits=[limit]), output).limits
            )
            for output in (economic, *others)
        )
        tightest = {"max": min, "min": max}[side](tight)
        share = rng.choice([-0.2, 0.2, 0.5, 0.5, 0.8, 0.9999, 1.3])
        if np.isfinite([loose, tightest]).all():  # a ratio is not, if its units only idle
            limits.append(limit.replace(**{side: float(loose + share * (tightest - loose))}))
    return limits


def read_everything(case, result):
    """Every public field is finite, and every format takes the result and the case."""
    for name in dir(result):
        value = None if name.startswith("_") else getattr(result, name)
        for array in value.values() if isinstance(value, Mapping) else [value]:
            assert not isinstance(array, np.ndarray) or np.isfinite(array).all(), name
    for by in "unit", "plant", "company", "period", "system":
        assert result.table(by)
    with TemporaryDirectory() as folder:
        for name in "result.json", "result":
            ecd.write_result(result, Path(folder, name))
        for name in "case.json", "tables":
            ecd.write_case(case, Path(folder, name))
            assert ecd.read_case(Path(folder, name)) == case, name


def check_lambda(case, result, step=1e-2):
    """In a convex case the next MW's price is at most the cost's slope over a step, and equals the
    slope over a short one where the cost is straight."""
    if isinstance(case.load, dict) or case.losses is not None:
        return
    solver, t = ecd.Solver(case, on_infeasible="closest"), len(case.units) % case.periods
    hours = np.broadcast_to(case.period_minutes, case.periods)[t] / 60
    moved = [solver.solve(case.load + n * step * (np.arange(case.periods) == t)) for n in (1, 2)]
    if all(each.status == "optimal" for each in moved):
        values = [each.objective_value for each in (result, *moved)]
        near, far = np.diff(values) / step / hours
        noise = 4e-8 * abs(values[0]) / step / hours + 1e-4 * abs(near)
        assert result.system_lambda[t] <= near + noise, (t, result.system_lambda[t], near)
        if far - near <= noise:
            again = solver.solve(case.load + 0.1 * step * (np.arange(case.periods) == t))
            first = (again.objective_value - values[0]) / (0.1 * step * hours)
            assert result.system_lambda[t] >= first - 10 * noise, (t, result.system_lambda, first)


def compare_with_peer(case):
    """Check our answer against an audit and a peer; return what kind of agreement it was."""
    result = ecd.solve(case, on_infeasible="closest")
    breaches = breaches_of(case, result)
    assert not [breach for breach in breaches if breach.kind in ("range", "ramp")]
    assert bool(breaches) == (result.status == "infeasible"), (result.message, breaches)
    # Only these can be concave. The peers then solve a relaxation, or find a local optimum.
    convex = not any(
        limit.per == "fuel" or (limit.min is not None and limit.quantity == "fuel")
        for limit in case.limits
    )
    convex &= not (isinstance(case.losses, ecd.BMatrix) and (result.system_lambda < 1e-3).any())
    if case.storage and result.status in ("feasible", "infeasible"):
        return _against_scip(case, result, convex)
    if convex:
        assert result.status in ("optimal", "infeasible"), (result.gap, result.message)
    read_everything(case, result)
    if convex and result.status == "optimal" and not case.storage:
        check_lambda(case, result)
    form = Formulation(case)
    if len(form.x_lower) <= case.periods * len(form.companies):
        return "too small for a peer"
    peer = (
        Highs(form)
        if form.is_linear
        else Ipopt(form, tol=1e-10, bound_relax_factor=1e-11, max_iter=500)
    ).solve()
    if peer.status == "failed":
        return "the peer failed"
    if peer.status == "infeasible":
        return "both infeasible" if result.status == "infeasible" else "only the peer gave up"
    if not convex and result.status != "optimal":
        return f"not convex: {result.status}"
    if result.status == "infeasible":
        # The peers' tolerances are absolute, and may let a hair's breach through.
        assert max(breach.amount for breach in breaches) < 1e-5, (result.message, breaches)
        return "borderline"
    difference = (result.objective_value - peer.objective) / max(abs(peer.objective), 1)
    if not convex and difference > 1e-6 and form.pieces > len(form.unit):
        return "not convex: the peer fills pieces out of order"
    if case.storage and difference > 1e-6:
        return _against_scip(case, result, convex)
    assert difference <= 1e-6 and (difference >= -1e-6 or not convex), difference
    return "same optimum"


def _against_scip(case, result, convex):
    """The other peers let a store charge and discharge at once."""
    try:
        peer = Scip(Formulation(case), 1e-8, 5, **{"numerics/feastol": 1e-8}).solve()
    except Exception:  # the only type that it raises
        return "the peer failed"
    if result.status == "infeasible":
        worst = max(breach.amount for breach in breaches_of(case, result))
        assert peer.objective > 1e19 or worst < 1e-5 or not convex, result.message
        return "both infeasible"
    bound = (
        -np.inf
        if result.gap is None
        else result.objective_value - result.gap * abs(result.objective_value)
    )
    assert bound <= peer.objective + 2e-6 * abs(peer.objective), (bound, peer.objective)
    return f"{result.status}, within its gap of SCIP"


def campaign(kind, compare, seeds):
    outcomes = Counter()
    for seed in range(*map(int, seeds)):
        try:
            outcomes[compare(seed)] += 1
        except Exception as error:
            outcomes["DISAGREED"] += 1
            print(kind, seed, type(error).__name__, str(error)[:300], flush=True)
    print(kind, dict(outcomes))


if __name__ == "__main__":
    campaign(
        sys.argv[1], lambda seed: compare_with_peer(random_case(sys.argv[1], seed)), sys.argv[2:]
    )
