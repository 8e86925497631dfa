"""The global search against plain enumeration of the pieces, and against SCIP."""

from collections import Counter
from itertools import pairwise, product

import numpy as np
import pytest
from random_nonconvex import compare_with_scip, nonconvex_case

import ecd


def by_bisection(pieces, load):
    """The least cost of one quadratic piece (low, high, a, b, c) for each unit."""
    low, high, a, b, c = np.transpose(pieces)
    if not low.sum() <= load <= high.sum():
        return np.inf
    bracket = [-1e3, 1e3]
    for _ in range(60):
        mw = ((np.mean(bracket) - b) / (2 * c)).clip(low, high)
        bracket[int(mw.sum() > load)] = np.mean(bracket)
    return (a + mw * (b + c * mw)).sum()


def check(result, least, is_provable=True):
    assert (result.status == "infeasible") == (least == np.inf)
    if least < np.inf:
        assert result.status == "optimal" or not is_provable
        assert result.cost == pytest.approx(least, rel=2e-8)
        assert result.cost * (1 - result.gap) <= least * (1 + 3e-9)


@pytest.mark.parametrize("seed", range(25))
def test_fuels_and_zones_in_one_period(seed):
    rng, units, choices = np.random.default_rng(seed), [], []
    for i in range(3):
        if not i or rng.random() < 0.7:
            edges = np.sort(rng.choice(200, 5, replace=False)).astype(float)
            terms = rng.uniform((0, 8, 0.001), (80, 12, 0.02), (4, 3))
        pieces = [(*ends, *abc) for ends, abc in zip(pairwise(edges), terms, strict=True)]
        fuel = ecd.Segments([(end, ecd.Polynomial(*abc)) for _, end, *abc in pieces])
        zone = edges[1] + 0.25, edges[2] - 0.25
        units.append(ecd.Unit(f"U{i}", *edges[::4], fuel, prohibited_zones=[zone], nonconvex=True))
        sides = (edges[1], zone[0], *terms[1]), (zone[1], edges[2], *terms[1])
        choices.append([pieces[0], *sides, *pieces[2:]])
    load = rng.uniform(*(sum(getattr(unit, key) for unit in units) for key in ("p_min", "p_max")))
    least = min(by_bisection(chosen, load) for chosen in product(*choices))
    check(ecd.solve(ecd.Case(units, [load]), on_infeasible="closest"), least)


@pytest.mark.parametrize("seed", range(20))
def test_zones_over_several_periods(seed, checked_build):
    rng, names = np.random.default_rng(seed), "ABC"
    units = [
        ecd.Unit(
            *(name, 10, 100, ecd.Polynomial(0, *rng.uniform((9, 0.005), (11, 0.03)))),
            emissions={"NOx": ecd.Polynomial(0, *rng.uniform((0.1, 0), (1, 0.004)))},
            ramp_up=rng.choice([None, 0.5, 0.8]),
        )
        for name in names
    ]
    losses = ecd.BMatrix(np.diag(rng.uniform(0, 2e-4, 3))) if seed % 3 == 0 else None
    convex = ecd.Case(units, rng.uniform(90, 220, 3), losses=losses)
    totals = [ecd.solve(convex, aim).emissions["NOx"].sum() for aim in ("cost", "NOx")]
    convex = convex.replace(limits=[ecd.Limit("NOx", max=np.mean(totals))])
    zones = np.sort(rng.uniform(20, 90, (2, 2)))
    least = np.inf
    for sides in product((0, 1), repeat=6):
        above = np.reshape(sides, (2, 3))
        p_min = {names[i]: np.where(above[i], zones[i, 1], 10) for i in (0, 1)}
        p_max = {names[i]: np.where(above[i], 100, zones[i, 0]) for i in (0, 1)}
        piece = ecd.solve(convex.replace(p_min=p_min, p_max=p_max), on_infeasible="closest")
        least = min(least, piece.cost if piece.status == "optimal" else np.inf)
    zoned = [unit.replace(prohibited_zones=[z]) for unit, z in zip(units, zones, strict=False)]
    result = ecd.solve(convex.replace(units=[*zoned, units[2]]), on_infeasible="closest")
    check(result, least, losses is None)  # with losses, a branch whose λ is negative has no bound


@pytest.mark.parametrize("seed", range(12))
def test_valve_points_against_a_fine_grid(seed, checked_build):
    rng = np.random.default_rng(seed)
    curves = [
        ecd.Polynomial(
            *rng.uniform((0, 8, 0, 0), (0, 9, 0.02, 1e-5 * (seed % 2))),
            valve_point=rng.uniform((5, 0.03, 0), (150, 0.1, 50)),
        )
        for _ in range(2)
    ]
    load, mw = rng.uniform(100, 300), np.linspace(0, 200, 400_001)
    losses = ecd.BMatrix(np.zeros((2, 2))) if seed % 3 == 0 else None  # the other relaxation
    case = ecd.Case(
        [ecd.Unit(f"U{i}", 0, 200, c) for i, c in enumerate(curves)], load, losses=losses
    )
    mw = mw[(mw <= load) & (load - mw <= 200)]
    least, result = (curves[0](mw) + curves[1](load - mw)).min(), ecd.solve(case)
    assert result.status == "optimal" and least - 0.02 <= result.cost <= least * (1 + 1e-8)
    assert result.cost == pytest.approx(sum(map(lambda c, p: c(p), curves, result.output[0])))


def test_agreement_with_scip():
    pytest.importorskip("pyscipopt")
    outcomes = Counter(compare_with_scip(nonconvex_case(seed), 2) for seed in range(12))
    assert outcomes["optimal, as good as the peer"] >= 5, outcomes


def test_a_shared_units_zones_hold_when_reserves_give_way():
    case = nonconvex_case(175)
    result = ecd.solve(case, on_infeasible="closest")
    kinds = {breach.kind for breach in ecd.audit(case, result.output, result.shares).breaches}
    assert "reserve" in kinds and "zone" not in kinds
