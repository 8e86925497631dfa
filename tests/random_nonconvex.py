"""Seeded random cases with zones, valve points, kinks and jumps, and their comparison with SCIP.

Run as `python tests/random_nonconvex.py FIRST STOP` for a longer campaign than the suite's.
"""

import sys

import numpy as np
from formulation import Formulation
from random_cases import breaches_of, campaign, random_case, read_everything, with_stores
from scip_peer import Scip

import ecd


def bumpy(rng, unit):
    low, span = unit.p_min, unit.p_max - unit.p_min
    kind = rng.choice(["zones", "zones", "valve", "kinks", "jump", "plain"])
    if span == 0 or unit.fuel is None or kind == "plain":
        return unit
    slope, first = float(rng.integers(7, 13)), float(unit.fuel(low))
    if kind == "zones" or rng.random() < 0.15:
        starts = low + span * (rng.uniform(-0.05, 0.3, 2) + np.array([0, 0.55]))
        zones = [(mw, mw + span * rng.uniform(0.03, 0.24)) for mw in starts[: rng.integers(1, 3)]]
        unit = unit.replace(prohibited_zones=zones)
    smooth = ecd.Polynomial(first - slope * low, slope, rng.uniform(0, 0.2) * slope / unit.p_max)
    if kind == "valve":
        f = rng.uniform(3, 12) / span
        return unit.replace(
            fuel=smooth.replace(valve_point=(rng.uniform(0, 0.6) * slope / f, f, low))
        )
    if kind == "kinks":
        mw = low + span * np.array([0, 0.3, 0.45, 0.8, 1])
        rates = first + np.append(0, np.cumsum(np.diff(mw) * slope * rng.uniform(0.7, 1.5, 4)))
        return unit.replace(fuel=ecd.PiecewiseLinear(np.column_stack([mw, rates])), nonconvex=True)
    if kind == "jump":
        knot, rise = low + span * rng.uniform(0.3, 0.7), slope * rng.uniform(-0.3, 0.3)
        step = slope * span * rng.uniform(-0.05, 0.05)
        upper = smooth.replace(a=smooth.a - rise * knot + step, b=slope + rise)
        fuel = ecd.Segments([(knot, smooth), (unit.p_max, upper)])
        return unit.replace(fuel=fuel, nonconvex=True)
    return unit


def nonconvex_case(seed):
    """A small convex case of any kind, with other curves and zones."""
    rng = np.random.default_rng(seed)
    while True:
        kind = rng.choice(["mixed", "tables", "coupled", "coupled-tables"])
        case = random_case(kind, int(rng.integers(10**9)))
        if case.periods * len(case.units) <= 40:
            break
    units = []
    for before, unit in zip((None, *case.units), case.units, strict=False):
        is_twin = before is not None and before.replace(name=unit.name) == unit
        units.append(units[-1].replace(name=unit.name) if is_twin else bumpy(rng, unit))
    eased = [
        limit.replace(max=limit.max * 1.05) if limit.max and rng.random() < 0.6 else limit
        for limit in case.limits
    ]
    case = case.replace(units=units, limits=eased)
    return with_stores(rng, case) if seed % 5 == 4 else case


def compare_with_scip(case, seconds=10):
    result = ecd.solve(case, on_infeasible="closest")
    breaches = breaches_of(case, result)
    assert not [breach for breach in breaches if breach.kind in ("range", "ramp")], breaches
    assert bool(breaches) == (result.status == "infeasible"), (result.message, breaches)
    assert "keep out" in result.message or "zone" not in [breach.kind for breach in breaches]
    read_everything(case, result)
    scip = Scip(Formulation(case), 1e-8, seconds, **{"numerics/feastol": 1e-8})
    try:
        peer = scip.solve()
    except Exception:  # the only type that it raises
        return "the peer failed"
    if result.status == "infeasible":
        if peer.objective < 1e19:
            assert max(breach.amount for breach in breaches) < 1e-5, result.message
        return "both infeasible" if peer.status == "infeasible" else "borderline"
    if peer.objective > 1e19:
        return "only the peer gave up"
    size, value = max(abs(peer.objective), 1), result.objective_value
    if result.gap is not None:
        bound = value - result.gap * abs(value)
        assert bound <= peer.objective + 2e-6 * size, (bound, peer.objective)
    if value < scip.bound - 1e-6 * size:  # its bounds on equalities of curves are not always sound
        assert scip.is_exact, (value, scip.bound)
        return "below the peer's bound"
    is_same = value <= peer.objective + 1e-6 * size
    return f"{result.status}, {'as good as the peer' if is_same else 'dearer'}"


if __name__ == "__main__":
    campaign("nonconvex", lambda seed: compare_with_scip(nonconvex_case(seed)), sys.argv[1:])
