"""The loop on a network, with a market, reserve products and wind."""

import numpy as np
import pytest
from helpers import near, system_case, triangle

import ecd


def test_a_step_has_the_bus_prices():
    step = ecd.Dispatcher(triangle()).step(150)
    assert step.output == near([90, 60]) and [*map(step.bus_prices.get, "ABC")] == near(
        [10, 30, 50]
    )


def test_a_true_forecast_costs_what_the_solve_does():
    case = system_case()
    loop, best = ecd.Dispatcher(case, 60, load_error=0), ecd.solve(case)
    steps = [loop.step(load) for load in case.load]
    assert loop.cost + loop.trade_cost == pytest.approx(best.cost + best.trade_cost, rel=1e-3)
    assert loop.limits[0].total <= 420 + 1e-6
    assert steps[0].reserve_awards["regulation"].sum() == near(10)


def test_wind_gives_what_is_available_above_or_below_its_forecast():
    units = [ecd.Unit("gas", 0, 200, ecd.Polynomial(0, 30)), ecd.Unit("wind", 0, 100)]
    loop = ecd.Dispatcher(ecd.Case(units, [150], p_max={"wind": 50}))
    assert [loop.step(150, available={"wind": mw}).output[1] for mw in (80, 20)] == near([80, 20])
    with pytest.raises(ecd.CaseError, match="'sun'"):
        loop.step(150, available={"sun": 5})
    assert loop.steps == 2


def test_shed_load_raises_an_alarm():
    case = ecd.Case([ecd.Unit("gas", 0, 100, ecd.Polynomial(0, 30))], [90], unserved_price=900)
    step = ecd.Dispatcher(case).step(120)
    assert step.unserved == near(20) and ecd.AlarmKind.LOAD_SHORT in [a.kind for a in step.alarms]


def test_a_checkpoint_goes_on_as_the_loop_does(tmp_path):
    case = system_case()
    loop, loads = ecd.Dispatcher(case, 15), case.load.repeat(4) * np.linspace(0.97, 1.04, 16)
    for n in range(6):
        loop.step(loads[n], available={"wind": 25 + 5 * n})
    loop.save(tmp_path / "loop.json")
    copy = ecd.Dispatcher.load(tmp_path / "loop.json")
    for load in loads[6:]:
        one, other = (each.step(load, available={"wind": 33}) for each in (loop, copy))
        assert one.output == near(other.output) and one.trades["tie"] == near(other.trades["tie"])
    assert copy.trade_cost == near(loop.trade_cost)
    assert copy.limits[0].total == near(loop.limits[0].total)


def test_a_proposal_on_a_system_is_accepted():
    loop = ecd.Dispatcher(system_case(), 30)
    loop.step(150, available={"wind": 20})
    loop.accept(loop.recommit())
    assert loop.step(152).status in ("optimal", "feasible")
