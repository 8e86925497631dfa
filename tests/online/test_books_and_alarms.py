"""What the loop books and reports, at the edges: first intervals, penalties, noise and ranges."""

import pickle

import numpy as np
import pytest
from helpers import cap, near, pair

import ecd

P = ecd.Polynomial
EVENTS = ecd.Startup(fixed_cost=70, emissions={"X": 7}, shutdown_emissions={"X": 40})
CHEAP = ecd.Unit("cheap", 0, 200, P(0, 10), emissions={"X": P(0, 1)}, initial_output=50)
WIND = ecd.Unit("wind", 0, 200, must_run=True)
GAS = ecd.Unit("gas", 0, 300, P(0, 30, 0.02))


@pytest.mark.parametrize("late", [0, 1])
@pytest.mark.parametrize("on", [[0, 0, 1], [1, 1, 0]])
@pytest.mark.parametrize(
    "history", [{}, {"initial_hours_on": 5}, {"initial_hours_off": 0}, {"initial_hours_off": 2}]
)
def test_starts_and_stops_are_booked_as_solve_counts_them(history, on, late):
    dear = ecd.Unit("dear", 10, 100, P(0, 30), emissions={"X": P(0, 1)}, startup=EVENTS, **history)
    limits = [ecd.Limit("X", max=900, include_startup=True)]
    case = ecd.Case(
        [dear, CHEAP], [50] * 3, commitment={"dear": on}, limits=limits, start_time="2026-05-04"
    )
    loop, whole = ecd.Dispatcher(case, 60), ecd.solve(case)
    for hour in range(late, 3):
        loop.step(50, at=f"2026-05-04T0{hour}:00")
    assert loop.limits[0].total == near(whole.limit("X").total)
    assert loop.startup_cost == whole.startup_cost


def test_a_permit_that_is_just_used_up_has_no_price():
    startup = ecd.Startup(emissions={"starts": 1})
    peaker = ecd.Unit("peaker", 20, 100, P(300, 50), initial_hours_off=24, startup=startup)
    limits = [ecd.Limit("starts", max=1, include_startup=True)]
    case = ecd.Case([GAS, peaker], [200, 380], commitment={"peaker": [0, 1]}, limits=limits)
    step = ecd.Dispatcher(case).step(200)
    assert (step.shadow_prices["starts"], step.system_lambda) == (0, pytest.approx(38))


def test_a_lost_limit_has_no_price_and_lends_none_to_another():
    """The gas's cap binds only because the lost limit drives the load on to the gas."""
    limits = cap(10, "lost"), ecd.Limit("energy", "gas cap", max=480, units=["gas"], penalty=1e6)
    loop = ecd.Dispatcher(pair(*limits, load=[200] * 4), 60, 0)
    step = loop.step(200)
    assert step.output == near([80, 120]) and step.shadow_prices["lost"] == 0
    assert step.shadow_prices["gas cap"] == near(0) and step.system_lambda < 50
    for each in loop, pickle.loads(pickle.dumps(loop)):
        assert [window.shadow_price for window in each.limits] == near([0, 0])


def test_a_lost_limit_leaves_the_price_of_one_that_it_does_not_touch():
    clean = ecd.Unit("clean", 10, 10, P(0, 1), emissions={"Hg": P(1)})
    case = pair(cap(560), load=[210] * 4)
    case = case.replace(units=[*case.units, clean], limits=[cap(560), ecd.Limit("Hg", max=1)])
    prices = ecd.Dispatcher(case, 60, 0).step(210).shadow_prices
    assert [prices["Hg"], prices["CO2"]] == near([0, 10 / 0.6], 1e-3)


def test_a_stores_missed_target_is_in_no_price():
    store = ecd.Storage("battery", 50, 50, 100, initial_energy=60)
    step = ecd.Dispatcher(pair(load=[420] * 2, storage=[store]), 60, 0).step(420)
    assert [alarm.kind for alarm in step.alarms] == ["storage_short"]
    assert step.system_lambda == near(50, 1e-2)  # the gas's last MWh


@pytest.mark.parametrize("ramp", [None, 3, 0.1, 0])
def test_meter_noise_raises_no_alarm(ramp):
    ramps = {"ramp_up": ramp, "ramp_down": ramp}
    coal = ecd.Unit("coal", 100, 400, P(0, 20), emissions={"X": P(0, 1)}, **ramps)
    idle = coal.replace(name="idle")
    case = ecd.Case([coal, GAS, idle], [500] * 9, commitment={"idle": 0})
    loop, rng = ecd.Dispatcher(case), np.random.default_rng(1)
    step = loop.step(500)
    for _ in range(60):
        measured = np.array([400, 100, 0]) + rng.uniform(-0.2, 0.8, 3)
        emitted = {"X": {"coal": rng.normal(400 / 12, 0.1), "idle": rng.normal(0, 0.01)}}
        step = loop.step(500, measured, emitted=emitted)
        assert not step.alarms and step.output[0] <= 400


def test_a_unit_that_is_truly_out_of_range_still_raises_one():
    loop = ecd.Dispatcher(pair(load=[390] * 2))
    loop.step(390)
    assert loop.step(390, [206, 184]).alarms[0].kind == "unit_out_of_range"


@pytest.mark.parametrize(
    ("fields", "given", "mw"),
    [
        ({"p_max": {"wind": [80] * 2}}, (0, 150), 150),
        ({"p_max": {"wind": [0] * 2}}, (0, 150), 150),
        ({"p_max": {"wind": [0] * 2}, "commitment": {"wind": 0}}, (0, 150), 150),
        ({"p_min": {"wind": [190] * 2}}, (0, 200), 170),
        ({}, (0, 999), 170),
    ],
)
def test_a_range_takes_the_place_of_the_forecasts(fields, given, mw):
    loop = ecd.Dispatcher(ecd.Case([GAS, WIND], [170] * 2, **fields), 60)
    assert loop.step(170, ranges={"wind": given}).output[1] == near(mw)
    assert loop.step(170).output[1] == near(mw)
