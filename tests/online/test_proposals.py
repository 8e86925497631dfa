"""`Dispatcher.recommit`, on two units whose best commitment can be seen by eye."""

import pickle

import numpy as np
import pytest
from helpers import DATA, cap

import ecd

COAL = ecd.Unit("coal", 50, 200, ecd.Polynomial(500, 20), emissions={"CO2": ecd.Polynomial(0, 1)})
GAS = ecd.Unit("gas", 20, 200, ecd.Polynomial(100, 30), emissions={"CO2": ecd.Polynomial(0, 0.4)})


def loop_of(*limits, on=0, load=(150,) * 8, gas=None, minutes=30, error=0, **fields):
    units = [COAL, GAS.replace(**gas or {})]
    case = ecd.Case(units, load, limits=limits, commitment={"gas": on}, **fields)
    return ecd.Dispatcher(case, minutes, error)


def run(loop, steps, load=150, **orders):
    return [loop.step(load, **orders) for _ in range(steps)]


def gas_hours(proposal):
    return "".join(str(int(on)) for on in proposal.case.commitment["gas"])


def test_a_proposal_changes_nothing_until_it_is_accepted_and_then_keeps_the_cap():
    loop = loop_of(cap(900))
    assert ecd.AlarmKind.LIMIT_UNREACHABLE in {alarm.kind for alarm in run(loop, 3)[-1].alarms}
    before = pickle.dumps(loop)
    proposal = loop.recommit(gap=0)
    assert pickle.dumps(loop) == before and gas_hours(proposal).startswith("000")
    assert len(proposal.output) == 7 and proposal.limit("CO2").total == pytest.approx(900)
    loop.update(proposal.case)
    run(loop, loop.steps_left)
    assert loop.steps == 16 and loop.limits[0].total == pytest.approx(900)
    assert loop.cost == pytest.approx(1.5 * 3500 + proposal.cost)


@pytest.mark.parametrize(("lead", "hours"), [(0, "00000000"), (1, "10000000"), (2.5, "11100000")])
def test_nothing_changes_within_the_lead_time(lead, hours):
    assert gas_hours(loop_of(on=1).recommit(lead_hours=lead)) == hours


def test_time_on_line_survives_an_update_and_a_restart(tmp_path):
    loop = loop_of(on=[0, 1, 1, 1, 1, 1, 1, 1], gas={"min_up_hours": 4, "initial_hours_off": 9})
    run(loop, 4)
    loop.update(loop.case.replace(units=loop.case.units[::-1], load=[151] * 8))
    run(loop, 1)
    loop.save(tmp_path / "loop.json")
    assert gas_hours(ecd.Dispatcher.load(tmp_path / "loop.json").recommit()) == "01111000"


def test_a_tripped_unit_is_planned_as_off_and_runs_again_when_it_is_released():
    loop = loop_of(cap(700), on=1, gas={"min_down_hours": 3})
    run(loop, 2)
    run(loop, 2, commitment={"gas": False})
    proposal = loop.recommit(lead_hours=0)
    assert not proposal.commitment[:, 1].any() and gas_hours(proposal) == "11111111"
    assert proposal.status == "infeasible" and "'CO2' is missed by" in proposal.message
    loop.accept(proposal)
    assert loop.step(150).output[1] == 0 < loop.step(150, commitment={"gas": None}).output[1]


def test_a_unit_that_was_ordered_off_serves_its_minimum_down_time():
    loop = loop_of(cap(700), on=[1, 1, 0, 0, 0, 0, 0, 0], gas={"min_down_hours": 3})
    run(loop, 2)
    run(loop, 2, commitment={"gas": False})
    run(loop, 2, commitment={"gas": None})
    assert gas_hours(loop.recommit(lead_hours=0)) == "11001111"


def test_a_unit_with_no_history_has_long_been_off_after_a_step_too():
    loop = loop_of(load=[150, 150, 250, 150], gas={"min_down_hours": 8})
    run(loop, 1)
    assert gas_hours(pickle.loads(pickle.dumps(loop)).recommit()) == "0010"


def test_an_export_is_ramped_from():
    tie = ecd.Unit("tie", -100, 100, ecd.Polynomial(0, 1), ramp_up=0.5, must_run=True)
    loop = ecd.Dispatcher(ecd.Case([COAL, tie], [90] * 3, fuel_price={"tie": [900, 9, 9]}), 60)
    assert loop.step(90).output[1] == pytest.approx(-100)
    assert loop.recommit(lead_hours=0).output[:, 1] == pytest.approx([-70, -40])


def test_a_proposals_prices_hold_no_penalty():
    proposal = loop_of(cap(100), load=[250] * 4).recommit(lead_hours=0)
    assert proposal.status == "infeasible" and proposal.limit("CO2").shadow_price == 0
    assert proposal.system_lambda == pytest.approx([30] * 4)


def test_a_reduction_and_a_later_forecast_both_stand():
    limit = ecd.Limit("CO2", reduction=0.2, every=4)
    loop = loop_of(limit, start_time="2026-05-04T00:00")
    loop.update(loop.case.replace(start_time="2026-05-04T08:00", name="next"))
    for _ in range(2):
        loop.update(loop.recommit(lead_hours=0).case)
    run(loop, 16)
    assert [(w.max, w.excess) for w in loop.limits] == [(pytest.approx(480), 0)] * 2
    run(loop, 1)
    assert loop.case.name == "next"


def test_the_learnt_error_is_planned_for_but_not_written_into_the_case():
    loop = loop_of(load=[195] * 24, error=None)
    run(loop, 12, load=199.9 * 1.04)
    proposal = loop.recommit()
    assert proposal.load[1] > 200 and proposal.commitment[1].all()
    assert np.array_equal(proposal.case.load, loop.case.load)
    assert "within the lead time, period 0 is" in proposal.message


def test_a_cushion_is_held_back_unless_the_forecast_is_sure():
    """On a last day the cushion is 1.5 × 1.15 × z × σ, where z is the normal quantile of 97 %.

    At the least emission the gas takes any error, at 0.4 t/MWh. So σ is 0.4 times the standard
    error of the energy to come, for 150 MW with an error of 3 % that fades in 8 hours.
    """
    hours = (np.arange(960) + 0.5) / 120
    lag = np.abs(hours[:, None] - hours)
    covariance = np.exp(-lag / 8) + 0.01 * np.exp(-lag / 2000)
    for k in 1, 2, 3:
        covariance += (0.1 / k) ** 2 * np.exp(-lag / 400) * np.cos(k * np.pi * lag / 12)
    covariance *= 0.03**2 / covariance[0, 0]
    # The present error counts as seen, but for the noise of one hour's reading.
    covariance -= np.outer(covariance[0], covariance[0]) / (1.003 * 0.03**2)
    sigma = 0.4 * 150 * np.sqrt(covariance.sum()) / 120
    loops = (loop_of(cap(900), on=1, error=error) for error in (0, 0.03))
    totals = [loop.recommit(lead_hours=8).limit("CO2").total for loop in loops]
    assert totals[0] == pytest.approx(900)
    assert 900 - totals[1] == pytest.approx(1.5 * 1.15 * 1.8808 * sigma, rel=0.002)


def test_meters_stores_ramps_and_derates_come_in():
    store = ecd.Storage("battery", 20, 20, 40, initial_energy=20)
    gas = {"ramp_up": 1, "ramp_down": 1, "shutdown_limit": 25}
    loop = loop_of(cap(3000), on=1, load=[150] * 24, gas=gas, storage=[store])
    step = loop.step(150, ranges={"coal": (50, 120)})
    for _ in range(30):
        step = loop.step(150, emitted={"CO2": 1.1 * step.emissions["CO2"]})
    proposal = loop.recommit()
    assert proposal.status in ("optimal", "feasible") and proposal.output[:, 0].max() <= 120 + 1e-6
    factor = proposal.emissions["CO2"][1, 0] / proposal.output[1, 0]
    assert factor == pytest.approx(loop.meter_factors["CO2"][0]) and factor > 1.01


def test_after_the_forecast_there_is_nothing_to_commit():
    loop = loop_of(load=[150])
    run(loop, 2)
    with pytest.raises(ecd.CaseError, match="forecast has ended"):
        loop.recommit()


@pytest.mark.parametrize("version", [2, 3, 4])
def test_checkpoints_keep_or_recover_the_time_on_line(version):
    """Each was saved after 2.5 hours, with the gas on for 1.5 of its 4."""
    loop = ecd.Dispatcher.load(DATA / f"checkpoint-{version}-running.json")
    assert loop._state.memory.hours_on[1] == 1.5
    if version > 2:  # the second format's release knew no minimum times
        assert gas_hours(loop.recommit()) == "01111000"
