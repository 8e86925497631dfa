"""Two units whose answers can be worked out on paper."""

import numpy as np
import pytest
from helpers import COAL, GAS, cap, near, pair

import ecd

pytestmark = pytest.mark.usefixtures("every_build")


def test_no_limit():
    result = ecd.solve(pair())
    assert result.output == near([[150, 50]]) and result.system_lambda == near([35])
    assert result.cost == near(5750) and result.emissions["CO2"].sum() == near(170)
    assert result.marginal_emissions["CO2"] == near([0.7]) and result.participation == near(
        [[0.5, 0.5]]
    )


@pytest.mark.parametrize("minutes", [[60], [5] * 12, [5, 15, 40]])
def test_a_cap_gives_the_same_answer_however_the_hour_is_cut(minutes):
    result = ecd.solve(pair(cap(140), load=200, period_minutes=minutes))
    assert result.output == near([[100, 100]] * len(minutes))
    assert result.system_lambda == near([140 / 3] * len(minutes))
    assert result.cost == near(6000) and result.limit("CO2").total == near(140)
    assert result.limit("CO2").shadow_price == near(50 / 3)


def test_a_slack_cap_changes_nothing():
    result = ecd.solve(pair(cap(200)))
    assert result.limit("CO2").shadow_price == 0
    assert result.output.tobytes() == ecd.solve(pair()).output.tobytes()


@pytest.mark.parametrize(("mass", "money"), [(1000, 1), (2204.62, 1), (1, 1e6), (1e-6, 1e-6)])
def test_units_of_mass_and_money_do_not_matter(mass, money):
    units = [
        unit.replace(fuel_price=money, emissions={"CO2": ecd.Polynomial(0, rate * mass)})
        for unit, rate in ((COAL, 1), (GAS, 0.4))
    ]
    result = ecd.solve(ecd.Case(units, [200], limits=[cap(140 * mass)]))
    assert result.status == "optimal" and result.output == near([[100, 100]])
    assert result.limit("CO2").shadow_price == pytest.approx(50 / 3 * money / mass)


@pytest.mark.parametrize("bend", [0, 1e-12, 1e-9])
def test_flat_curves(bend):
    flat = {
        "coal": {"fuel": ecd.Polynomial(0, 20, bend)},
        "gas": {"fuel": ecd.Polynomial(0, 30, bend)},
    }
    result = ecd.solve(pair(cap(140), **flat))
    assert result.status == "optimal" and result.output == near([[100, 100]])
    assert result.limit("CO2").shadow_price == near(50 / 3, 1e-4)


@pytest.mark.parametrize(
    "case",
    [
        pair(prices={"CO2": 50 / 3}),
        pair(prices={"CO2": {"coal": 10}}),
        pair(cap(0.7, per="energy")),
        pair(cap(140 / 6000, per="fuel")),
        pair(ecd.Limit("CO2", reduction=30 / 170)),
        pair(cap(150, used=10)),
        pair(cap(100, units=["coal"])),
        pair(cap(100, plant="P"), coal={"plant": "P"}),
        pair(cap(25, company="A"), coal={"owners": {"A": 0.25, "B": 0.75}}),
        pair(ecd.Limit("energy", min=100, units=["gas"])),
        pair(ecd.Limit("energy", min=100, max=100, units=["gas"])),
        pair(ecd.Limit("fuel", min=3500, units=["gas"])),
        pair(cap(140), cap(140, "twin")),
        pair(coal={"om_cost": 10}),
        pair(p_max={"coal": [100]}),
        pair(fuel_price={"coal": [4 / 3]}),
    ],
)
def test_many_roads_to_an_even_split(case):
    result = ecd.solve(case)
    assert result.status == "optimal" and result.output == near([[100, 100]])


def test_allowances_stand_beside_the_running_cost():
    result = ecd.solve(pair(prices={"CO2": 50 / 3}))
    assert [result.cost, result.allowance_cost] == near([6000, 140 * 50 / 3], 1e-4)
    assert result.total_cost == pytest.approx(result.objective_value)


def test_a_soft_limit():
    result = ecd.solve(pair(cap(140, penalty=10)))
    assert result.status == "optimal" and result.output == near([[120, 80]])
    assert [
        result.limit("CO2").excess,
        result.penalty_cost,
        result.limit("CO2").shadow_price,
    ] == near([12, 120, 10])


def test_other_objectives():
    assert ecd.solve(pair(load=[300]), "CO2").output == near([[100, 200]])
    assert ecd.solve(pair(coal={"fuel_price": 9}), "fuel").output == near([[150, 50]])


def test_the_cheapest_of_equally_clean_dispatches():
    result = ecd.solve(pair(gas={"emissions": COAL.emissions}), "CO2")
    assert result.status == "optimal" and result.output == near([[150, 50]], 1e-4)
    assert result.cost == near(5750, 1e-4) and result.system_lambda == near([1])


@pytest.mark.parametrize(("prices", "split"), [((20, 30), [100, 40]), ((30, 20), [40, 100])])
def test_the_cheapest_of_equally_clean_dispatches_under_a_ramp(prices, split):
    def unit(name, size, price, rate, **fields):
        emissions = {"CO2": ecd.Polynomial(0, rate)}
        return ecd.Unit(name, 0, size, ecd.Polynomial(0, price), emissions=emissions, **fields)

    dirty = [unit(f"at {price}", 100, price, 1) for price in prices]
    result = ecd.solve(ecd.Case([unit("clean", 200, 40, 0.2, ramp_up=1), *dirty], [50, 250]), "CO2")
    assert result.status == "optimal" and result.cost == near(9600, 1e-3)
    assert result.output == near([[50, 0, 0], [110, *split]], 1e-4)


def test_ramp_from_the_initial_output():
    case = pair(
        period_minutes=5, coal={"ramp_up": 2, "initial_output": 50}, gas={"initial_output": 150}
    )
    result = ecd.solve(case)
    assert result.output == near([[60, 140]]) and result.system_lambda == near([44])
    assert result.ramp_periods.tolist() == [0] and result.participation == near([[0, 1]])


def test_an_iteration_limit_of_one_stops():
    result = ecd.solve(pair(cap(140)), max_iterations=1)
    assert result.status == "stopped" and result.output.sum() == near(200)


def test_windows():
    load = [200, 200, 100, 200, 200]
    daily = ecd.solve(pair(cap(280, every=2), load=load))
    assert [(w.start, w.stop) for w in daily.limits] == [(0, 2), (2, 4), (4, 5)]
    assert [w.total for w in daily.limits] == near([280, 270, 170])
    assert daily.limit("CO2") == daily.limits[0] and daily.limits[1].shadow_price == 0
    rolling = ecd.solve(pair(cap(280, rolling=2, start=1), load=load))
    assert [(w.start, w.stop) for w in rolling.limits] == [(1, 3), (2, 4), (3, 5)]
    assert rolling.output[:, 0] == near([150, 150, 100, 100, 100])


def test_windows_with_no_unit_on_line():
    on = np.arange(400) % 4 > 1
    limits = (
        cap(100, "a", units=["coal"], every=1),
        cap(1, "b", units=["coal"], per="energy", rolling=2),
    )
    result = ecd.solve(pair(*limits, load=200, commitment={"coal": on}))
    assert result.status == "optimal" and result.output[:, 0] == near(100 * on)


def test_straight_twins_share_a_tie_and_meet_the_cap():
    table = ecd.PiecewiseLinear([(0, 0), (50, 1000), (200, 4600)])
    units = [COAL.replace(name=name, fuel=table) for name in "ab"] + [
        GAS.replace(fuel=ecd.Polynomial(0, 30))
    ]
    result = ecd.solve(ecd.Case(units, [300, 300], limits=[cap(480)]))
    assert result.output[:, 0].tobytes() == result.output[:, 1].tobytes()
    assert result.output.sum(axis=0) == near([200, 200, 200]) and result.output.sum(axis=1) == near(
        [300, 300]
    )
    assert result.limit("CO2").shadow_price == near(10) and result.system_lambda == near([34, 34])


def test_wind_is_curtailed_at_a_price_of_zero():
    units = [COAL.replace(p_min=50), ecd.Unit("wind", 0, 300)]
    result = ecd.solve(ecd.Case(units, [200, 200], p_max={"wind": [300, 100]}))
    assert result.output == near([[50, 150], [100, 100]]) and result.system_lambda == near([0, 30])


def test_load_at_either_extreme():
    result = ecd.solve(pair(load=[0, 400]))
    assert result.output == near([[0, 0], [200, 200]]) and result.system_lambda == near([20, 50])


def test_take_or_pay_beyond_free_fuel_has_no_proof():
    """With costs of 1 and 30 a MWh, only a price above the fuel's own makes the unit burn more."""
    table = ecd.PiecewiseLinear([(0, 0), (100, 100), (200, 400)])
    case = pair(ecd.Limit("fuel", min=250, units=["coal"]), coal={"fuel": table, "om_cost": 50})
    result = ecd.solve(case)
    assert result.status == "feasible" and result.output == near([[150, 50]])
