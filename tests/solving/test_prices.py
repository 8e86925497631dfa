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
