"""Losses, joint ownership, startups and curtailing, beyond the thesis's own tables."""

import math

import numpy as np
import pytest
from helpers import COAL, GAS, cap, near, pair

import ecd

pytestmark = pytest.mark.usefixtures("checked_build")


def test_constant_penalty_factors():
    # 1.2·(20 + 0.1·coal) = 30 + 0.1·gas, with 210 MW generated.
    result = ecd.solve(pair(losses=ecd.PenaltyFactors({"coal": 1.2}, [2, 0.04])))
    coal = 27 / 0.22
    assert result.output == near([[coal, 210 - coal]]) and result.losses == near([10])
    assert result.cost == near(COAL.fuel(coal) + GAS.fuel(210 - coal))


@pytest.mark.parametrize("bend", [0.05, 1e-6, 0])
def test_b_matrix_meets_the_coordination_equations(bend):
    matrix, curves = (
        np.array([[8e-4, 1e-4], [1e-4, 2e-4]]),
        [ecd.Polynomial(0, b, bend) for b in (26, 30)],
    )
    case = pair(
        coal={"fuel": curves[0]},
        gas={"fuel": curves[1]},
        losses=ecd.BMatrix(matrix, [0.01, 0], 0.5),
    )
    result = ecd.solve(case)
    mw = result.output[0]
    assert result.status == "optimal" and mw.sum() - 200 == near(
        mw @ matrix @ mw + 0.01 * mw[0] + 0.5
    )
    delivery = 1 - 2 * matrix @ mw - [0.01, 0]
    assert ([26, 30] + 2 * bend * mw) / delivery == near([result.system_lambda[0]] * 2)


def test_per_unit_b_matrix():
    assert ecd.BMatrix.from_per_unit([[0.5]], [0.01], 0.25, base_mva=100) == ecd.BMatrix(
        [[0.005]], [0.01], 25
    )


@pytest.mark.parametrize("name", ["pool-week-losses", "pool-week-factors"])
def test_emission_penalty_factors_are_a_policy(name):
    case = ecd.example(name).replace(limits=())
    true, policy = (ecd.solve(case, "NOx", emission_penalty_factors=flag) for flag in (False, True))
    assert (true.status, policy.status, policy.gap) == ("optimal", "feasible", None)
    assert ecd.audit(case, policy.output).feasible
    # Weighting by 1/pf favours the remote units, whose penalty factors are high.
    if isinstance(case.losses, ecd.BMatrix):
        assert policy.losses.sum() > true.losses.sum()
    else:
        factors = [case.losses.penalty_factors[name] for name in case.unit_names]
        assert (policy.output @ factors).sum() > (true.output @ factors).sum()


def joint_case(load):
    return pair(load=load, coal={"owners": {"A": 0.5, "B": 0.5}}, gas={"owners": {"B": 1}})


def test_each_company_dispatches_its_share():
    # A's half must give 40 MW. B's half has the slope 20 + 0.2·P, against gas at 30 + 0.1·P.
    result = ecd.solve(joint_case({"A": [40], "B": [140]}))
    assert result.shares["A"] == near([[40, 0]]) and result.shares["B"] == near([[80, 60]])
    assert result.output == near([[120, 60]])
    assert [result.company_lambda[c][0] for c in "AB"] == near([28, 36])
    assert [row.forecast_cost for row in result.settlement] == near([960, 2240])
    assert [row.actual_cost for row in result.settlement] == near([3120 / 3, 3120 * 2 / 3])
    assert result.table("company")["cost"] == near([960, 2240 + 1980])


def test_a_pool_splits_by_ownership():
    result = ecd.solve(joint_case([200]))
    assert result.shares["A"] == near([[75, 0]]) and result.company_lambda["B"] == near([35])


def test_audit_infers_the_shares():
    case = joint_case({"A": [40], "B": [140]})
    audit = ecd.audit(case, [[120, 60]])
    assert audit.feasible and audit.shares["A"] == near([[40, 0]])


@pytest.mark.parametrize(
    ("mode", "hours", "chosen"),
    [
        ("cheaper", 1, "banking"),
        ("cheaper", 20, "cooling"),
        ("cooling", 1, "cooling"),
        ("banking", 20, "banking"),
    ],
)
def test_startups(mode, hours, chosen):
    startup = ecd.Startup(1000, 4, 100, fixed_cost=50, mode=mode, emissions={"CO2": 2})
    coal = {
        "startup": startup,
        "fuel_price": 0.5,
        "initial_hours_off": hours - 1,
        "emissions": {"CO2": ecd.PerFuel(0.01)},
    }
    (start,) = ecd.solve(pair(load=200, coal=coal, commitment={"coal": [0, 1, 1]})).startups
    fuel = {"banking": 100 * hours, "cooling": 1000 * (1 - math.exp(-hours / 4))}[chosen]
    assert (start.unit, start.period, start.hours_off, start.mode) == ("coal", 1, hours, chosen)
    assert [start.fuel, start.cost, start.emissions["CO2"]] == near(
        [fuel, fuel / 2 + 50, 2 + fuel / 100]
    )


def test_a_limit_counts_startups_only_if_asked():
    coal = {"startup": ecd.Startup(emissions={"CO2": 30}), "initial_hours_off": 3}
    assert ecd.solve(pair(cap(170), coal=coal)).output == near([[150, 50]])
    counted = ecd.solve(pair(cap(170, include_startup=True), coal=coal))
    assert counted.output == near([[100, 100]]) and counted.limit("CO2").total == near(170)


def test_sulfur_factor():
    assert ecd.PerFuel.from_sulfur(0.6, 10_000).factor == pytest.approx(6e-4)
    assert ecd.PerFuel.from_sulfur(0.6, 10_000, removal=0.9).factor == pytest.approx(6e-5)


@pytest.mark.parametrize(
    "coal",
    [
        {},
        {"emissions": {"CO2": ecd.PerFuel(0.04)}},
        {"fuel": ecd.PiecewiseLinear([(0, 0), (120, 2400), (200, 4400)])},
        {
            "fuel": ecd.Incremental(0, [(0, 20), (200, 40)]),
            "emissions": {"CO2": ecd.Polynomial(0, 0.5, exponential=(9, 0.01))},
        },
    ],
)
def test_curtailing_meets_a_cap_without_over_meeting_it(coal):
    case = pair(ecd.Limit("CO2", reduction=0.1), load=[200, 260, 120], coal=coal)
    result, best = ecd.solve(case, method="curtail"), ecd.solve(case)
    assert result.limit("CO2").total == pytest.approx(best.limit("CO2").max, rel=1e-7)
    assert ecd.audit(case, result.output).feasible and result.cost >= best.cost * (1 - 1e-9)


def test_curtailing_with_a_slack_limit_is_optimal():
    assert ecd.solve(pair(cap(500)), method="curtail").status == "optimal"


def test_curtailing_with_losses():
    case = ecd.example("pool-week-losses")
    result = ecd.solve(case, method="curtail")
    assert ecd.audit(case, result.output).feasible and result.cost > ecd.solve(case).cost


def test_curtailing_points_to_the_exact_method_when_it_falls_short():
    """Pseudo prices follow factor × heat rate, so with penalty factors they miss the minimum."""
    units = [
        unit.replace(fuel=ecd.Polynomial(0, 10, 0.01), emissions={"CO2": ecd.PerFuel(factor)})
        for unit, factor in ((COAL, 0.1), (GAS, 0.09))
    ]
    case = ecd.Case(units, [200], losses=ecd.PenaltyFactors({"gas": 1.5}), limits=[cap(212)])
    assert ecd.solve(case).status == "optimal"
    with pytest.raises(ecd.CaseError, match="cannot reach limit 'CO2', though it can be met"):
        ecd.solve(case, method="curtail")
