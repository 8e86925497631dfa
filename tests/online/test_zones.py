"""The loop, for units that are not convex."""

import pickle

import numpy as np
import pytest
from helpers import COAL, GAS, cap, known_case, near, pair

import ecd

ZONE = {"prohibited_zones": [(120, 160)]}
SLOW = ZONE | {"ramp_up": 1, "ramp_down": 1, "initial_output": 100}


def kinds(step):
    return [alarm.kind for alarm in step.alarms]


def test_a_week_keeps_out_of_zones_and_under_its_caps():
    case = known_case("pool-week-zones")
    loop, loads = ecd.Dispatcher(case, 15), ecd.example_load()[::3]
    output = np.array([loop.step(load).output for load in loads])
    assert output.sum(axis=1) == near(loads) and not any(window.excess for window in loop.limits)
    for unit, mw in zip(case.units, output.T, strict=True):
        for low, high in unit.prohibited_zones:
            assert not ((mw > low) & (mw < high)).any()
            assert np.diff(np.flatnonzero(np.diff(mw > low))).min(initial=9) > 1


def test_a_unit_does_not_hop_for_a_trifle():
    # At 180 MW the two edges cost the same.
    loop = ecd.Dispatcher(pair(load=[180] * 2, coal=ZONE))
    coal = [loop.step(load).output[0] for load in (170, 181, 179, 182, 178, 200, 179, 181)]
    assert coal == near([120] * 5 + [160] * 3)


def test_a_slow_unit_is_sent_across_with_an_alarm():
    loop = ecd.Dispatcher(pair(load=[230] * 2, coal=SLOW))
    steps = [loop.step(230) for _ in range(7)]
    assert [step.output[0] for step in steps] == near([105, 110, 115, 120, 160, 165, 165])
    assert [kinds(step) for step in steps] == [[]] * 4 + [["crossing_zone"], [], []]
    assert steps[4].alarms[0].amount == near(35)


def test_a_unit_on_its_way_across_is_left_to_finish():
    loop, mw = ecd.Dispatcher(pair(load=[230] * 2, coal=SLOW)), 100.0
    for _ in range(14):
        step = loop.step(230, [mw, 230 - mw])
        assert not 120 < step.output[0] < 160
        assert not [a for a in step.alarms if a.subject == "coal" and a.kind != "crossing_zone"]
        mw += np.clip(step.output[0] - mw, -5, 5)
    assert mw == near(165)


def test_an_operators_hold_inside_a_zone_wins():
    step = ecd.Dispatcher(pair(coal=ZONE)).step(200, ranges={"coal": (130, 130)})
    assert step.output == near([130, 70])


def test_a_load_in_a_gap_gets_the_nearest_and_an_alarm():
    units = [COAL.replace(prohibited_zones=[(50, 160)]), GAS.replace(p_max=20)]
    step = ecd.Dispatcher(ecd.Case(units, [60])).step(80)
    assert step.output == near([50, 20]) and step.status == "infeasible"
    assert step.alarms == (ecd.Alarm(ecd.AlarmKind.LOAD_SHORT, "", pytest.approx(10)),)


def test_a_cap_is_kept_to_the_last_interval():
    loop = ecd.Dispatcher(pair(cap(165, every=1), load=[200] * 2, coal=ZONE), load_error=0)
    coal = {round(loop.step(200).output[0], 4) for _ in range(24)}
    assert not any(120 < mw < 160 for mw in coal)
    assert all(160 < window.total <= 165 for window in loop.limits)


def test_a_restart_and_a_failed_replan_keep_the_zones():
    case = ecd.example("combined-cycle-co2")
    loop = ecd.Dispatcher(case)
    loop.step(1100)
    assert (pickle.loads(pickle.dumps(loop)).step(1150).output == loop.step(1150).output).all()
    step = ecd.Dispatcher(pair(cap(330), load=[200] * 2, coal=SLOW), time_limit=0).step(200)
    assert step.status == "stopped" and step.output == near([105, 95])


def test_a_joint_units_total_keeps_out():
    halves = {"owners": {"A": 0.5, "B": 0.5}}
    units = [COAL.replace(**SLOW, **halves), *(GAS.replace(name=c, owners={c: 1}) for c in "AB")]
    loop = ecd.Dispatcher(ecd.Case(units, {"A": [140] * 2, "B": 150}))
    coal = [loop.step({"A": 140, "B": 150}).output[0] for _ in range(6)]
    assert coal == near([105, 110, 115, 120, 160, 162.5], 1e-3)
