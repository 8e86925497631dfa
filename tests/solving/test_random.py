"""A quick, seeded sample of what `python tests/random_cases.py` runs at length."""

from itertools import islice

import numpy as np
import pytest
from random_cases import KINDS, breaches_of, compare_with_peer, random_case

import ecd

AGREEMENTS = {"same optimum", "both infeasible", "feasible, within its gap of SCIP"}
# The only seeds that the audit alone may decide: the peer has no variables, does not converge, or
# solves only a relaxation.
BEYOND_THE_PEER = {
    "smooth": {17, 18, 21, 25},
    "mixed": {22, 29},
    "coupled": {14, 15, 23},
    "coupled-tables": {13},
}


@pytest.mark.parametrize("kind", KINDS)
def test_agreement_with_highs_or_ipopt(kind):
    pytest.importorskip("casadi")
    pytest.importorskip("highspy")
    pytest.importorskip("pyscipopt")
    seeds = range(10, 15 if kind == "large" else 30)
    outcomes = {seed: compare_with_peer(random_case(kind, seed)) for seed in seeds}
    undecided = {seed: each for seed, each in outcomes.items() if each not in AGREEMENTS}
    assert undecided.keys() <= BEYOND_THE_PEER.get(kind, set()), undecided
    assert "same optimum" in outcomes.values()


@pytest.mark.parametrize("kind", KINDS)
def test_every_index_is_in_bounds(kind, checked_build):
    for seed in range(10, 11 if kind == "large" else 16):
        case = random_case(kind, seed)
        result = ecd.solve(case, on_infeasible="closest")
        assert bool(breaches_of(case, result)) == (result.status == "infeasible")


@pytest.mark.parametrize("name", ["pool-week", "pool-week-losses", "two-companies"])
def test_the_quick_pass_agrees_with_the_bracketed_search(name):
    case = ecd.example(name)
    unit = case.units[0]
    # A fuel price by period, even a constant one, rules the quick pass out.
    by_period = case.replace(fuel_price={unit.name: np.full(case.periods, unit.fuel_price)})
    quick, bracketed = ecd.solve(case), ecd.solve(by_period)
    assert quick.output == pytest.approx(bracketed.output, abs=1e-4)
    assert quick.system_lambda == pytest.approx(bracketed.system_lambda, rel=1e-7)


def pools_that_can_be_met():
    for seed in range(200):
        case = random_case("smooth", seed).replace(losses=None, prices={})
        result = ecd.solve(case, on_infeasible="closest")
        assert result.status in ("optimal", "infeasible")
        if result.status == "optimal" and not isinstance(case.load, dict):
            yield case, result


def test_optimality_conditions():
    pools = list(islice(pools_that_can_be_met(), 30))
    assert len(pools) == 30
    for case, result in pools:
        check_optimality_conditions(case, result)


def check_optimality_conditions(case, result):
    for i, unit in enumerate(case.units):
        mw = result.output[:, i]
        fuel, nox = (
            (curve(mw + 1e-3) - curve(mw - 1e-3)) / 2e-3
            for curve in (unit.fuel, unit.emissions["NOx"])
        )
        slopes = {"fuel": fuel, "NOx": nox, "SO2": unit.emissions["SO2"].factor * fuel, "energy": 1}
        priced = unit.fuel_price * fuel + unit.om_cost
        for limit, window in zip(case.limits, result.limits, strict=True):
            assert window.shadow_price == 0 or window.total == pytest.approx(
                window.max, rel=1e-6, abs=1e-9
            )
            part = unit.owners.get(limit.company, 0) if limit.company else 1
            part *= limit.plant in (None, unit.plant) and unit.name in (limit.units or [unit.name])
            priced += (
                part
                * window.shadow_price
                * slopes[limit.quantity]
                * (np.arange(len(mw)) >= limit.start)
            )
        excess, on = priced / result.system_lambda - 1, case.commitment[unit.name]
        assert (excess[on & (mw < unit.p_max - 0.01)] > -1e-4).all()
        assert (excess[on & (mw > unit.p_min + 0.01)] < 1e-4).all()


@pytest.mark.parametrize("above", [1e-3, 1e-6, 1e-9, 0])
def test_a_cap_just_above_the_minimum(above):
    case = ecd.example("pool-week").replace(limits=())
    cleanest = ecd.solve(case, "NOx")
    result = ecd.solve(
        case.replace(limits=[ecd.Limit("NOx", max=cleanest.objective_value * (1 + above))])
    )
    assert result.status == "optimal" and result.limit("NOx").excess == 0
    assert 0.99 * cleanest.cost < result.cost <= cleanest.cost * (1 + 1e-9)


def test_an_audit_allows_for_the_rounding_of_the_energy_behind_a_stores_reserve():
    case = random_case("storage", 394)
    result = ecd.solve(case)
    assert result.status == "optimal" and not breaches_of(case, result)
