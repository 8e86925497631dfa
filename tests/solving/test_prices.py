"""Prices against finite differences, and the frontier."""

import numpy as np
import pytest
from helpers import cap, near, pair

import ecd


@pytest.mark.parametrize(
    "name", ["pool-week", "pool-week-losses", "pool-week-factors", "two-companies"]
)
def test_participation_and_marginal_emissions(name):
    case = ecd.example(name).replace(limits=(), prices={"NOx": 170})
    if isinstance(case.load, dict):
        more = {
            company: load * (1 + 0.01 / sum(case.load.values()))
            for company, load in case.load.items()
        }
    else:
        more = case.load + 0.01
    result, nudged = ecd.solve(case), ecd.solve(case.replace(load=more))
    assert result.participation == near((nudged.output - result.output) / 0.01, 2e-3)
    for pollutant, mass in result.emissions.items():
        change = (nudged.emissions[pollutant] - mass).sum(axis=1) / 0.01
        assert result.marginal_emissions[pollutant] == pytest.approx(change, rel=2e-3)


def test_participation_is_at_the_limits_prices():
    case = ecd.example("pool-week")
    result = ecd.solve(case)
    priced = case.replace(
        limits=(), prices={name: result.limit(name).shadow_price for name in ("SO2", "NOx")}
    )
    assert result.participation == near(ecd.solve(priced).participation, 1e-6)


def test_the_next_megawatt_of_a_table_at_a_knot():
    table = ecd.PiecewiseLinear([(0, 0), (200, 4000), (300, 7500)])
    result = ecd.solve(pair(coal={"p_max": 300, "fuel": table}))
    assert result.system_lambda == near([30]) and result.participation == near([[0, 1]])


@pytest.mark.parametrize("name", ["pool-week-losses", "pool-week-many-limits", "pool-day-ramps"])
def test_lambda_is_the_cost_of_one_more_megawatt_hour(name):
    case = ecd.example(name)
    result, hours = ecd.solve(case), case.period_minutes / 60
    for period in 7, 100, result.system_lambda.argmax():
        step = 0.2 * (np.arange(case.periods) == period)
        up, down = (
            ecd.solve(case.replace(load=case.load + s)).objective_value for s in (step, -step)
        )
        assert result.system_lambda[period] == pytest.approx((up - down) / 0.4 / hours, rel=2e-3)


def test_frontier_by_hand():
    points = ecd.frontier(pair(cap(140)), "CO2", points=4)
    assert points.emission == near([170, 140, 110, 80]) and points.cost == near(
        [5750, 6000, 6750, 8000], 1e-3
    )
    assert points.marginal_cost == near([0, 50 / 3, 100 / 3, 50], 1e-3)
    assert points.emission_at(25) == near(125, 1e-3)


def test_frontier_of_the_week_is_convex_and_ends_at_the_extremes():
    case = ecd.example("pool-week").replace(limits=())
    points = ecd.frontier(case, "NOx")
    assert points.cost[0] == pytest.approx(ecd.solve(case).cost)
    assert points.emission[-1] == pytest.approx(
        ecd.solve(case, "NOx").emissions["NOx"].sum(), rel=1e-8
    )
    chords = -np.diff(points.cost) / np.diff(points.emission)
    assert (points.marginal_cost[:-1] < chords).all() and (chords < points.marginal_cost[1:]).all()


def test_a_frontier_with_nothing_to_trade():
    points = ecd.frontier(pair(load=[400]), "CO2", points=3)
    assert points.emission == near([280] * 3) and not points.marginal_cost.any()


def straight(name, price, low=0, high=200, **fields):
    emissions = {"CO2": ecd.Polynomial(0, 1 - price / 100)}
    return ecd.Unit(name, low, high, ecd.Polynomial(0, price), emissions=emissions, **fields)


def test_the_next_megawatt_may_come_through_a_store():
    store = ecd.Storage("battery", 40, 40, 100, 0.5)
    case = ecd.Case([straight("coal", 10), straight("gas", 70)], [120, 200], storage=[store])
    for result in ecd.solve(case), ecd.commit(case):
        assert result.system_lambda == near([10, 20])
        assert result.marginal_emissions["CO2"] == near([0.9, 1.8])


def test_the_next_megawatt_beside_a_reserve_that_has_used_up_a_ramp():
    units = [straight("coal", 10, ramp_up=1, initial_output=60), straight("gas", 70)]
    spin = ecd.Reserve("spin", 30, 60, ["coal"], shares_ramp=True)
    result = ecd.solve(ecd.Case(units, [90, 120, 160], reserves=[spin]))
    assert result.system_lambda == near([70, 70, 70])


def round_case(seed):
    """Round numbers put outputs at their corners, where several prices fit."""
    rng = np.random.default_rng(seed)
    units = [
        straight(f"U{i}", price, 10 * rng.integers(3), 50 * rng.integers(2, 4)).replace(
            **dict.fromkeys(("ramp_up", "ramp_down"), rng.choice([None, 0.5, 1]))
        )
        for i, price in enumerate([11, 23, 37])
    ]
    units.append(straight("peaker", 89, high=500))
    fields = {}
    if seed % 2:
        fields["storage"] = [ecd.Storage("S", 30, 30, 10 * rng.integers(2, 9), 0.8, 1.0)]
    if seed % 3:
        names = ["U0", "U1", "U2", *["S"] * (seed % 2)]
        fields["reserves"] = [ecd.Reserve("R", 20, 60, names, shares_ramp=seed % 3 == 1)]
    if seed % 5 == 0:
        fields["flow_limits"] = [ecd.FlowLimit("F", {"U0": 1, "U1": 0.5}, max=100)]
    return ecd.Case(units, 10.0 * rng.integers(8, 33, 4), **fields)


@pytest.mark.parametrize("seed", range(40))
def test_prices_at_corners_are_finite_differences(seed, checked_build):
    case, step = round_case(seed), 0.01
    result = ecd.solve(case)
    for t in range(case.periods):
        more = ecd.solve(case.replace(load=case.load + step * (np.arange(case.periods) == t)))
        mass = (more.emissions["CO2"].sum() - result.emissions["CO2"].sum()) / step
        assert result.system_lambda[t] == near((more.cost - result.cost) / step, 1e-3)
        assert result.marginal_emissions["CO2"][t] == near(mass, 1e-3)


def test_a_long_case_is_priced_a_stretch_at_a_time():
    store = ecd.Storage("battery", 40, 40, 40, 0.5)
    units = [straight("coal", 10), straight("gas", 70)]
    result = ecd.solve(ecd.Case(units, [120, 200, 260] * 700, storage=[store]))
    assert result.system_lambda == near([10, 70, 70] * 700, 1e-4)
    assert result.marginal_emissions["CO2"] == near([0.9, 0.3, 0.3] * 700, 1e-4)
