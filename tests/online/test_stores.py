"""The loop, with stores."""

import pickle
from datetime import datetime, timedelta

import numpy as np
import pytest
from helpers import COAL, DATA, cap, near, pair

import ecd

STORE = ecd.Storage("battery", 50, 50, 200, 0.9, 0.9, initial_energy=100)
DAY = np.array([100, 100, 100, 340, 340, 340.0])


def day(**changes):
    return pair(load=DAY, storage=[STORE.replace(**changes)], start_time="2026-07-06")


def kinds(step):
    return [alarm.kind for alarm in step.alarms]


def test_a_perfect_forecast_gives_the_optimum():
    case = day(om_cost=1).replace(limits=[cap(900)])
    loop, best = ecd.Dispatcher(case, 30, load_error=0), ecd.solve(case)
    steps = [loop.step(load) for load in DAY.repeat(2)]
    assert [s.output.sum() + s.storage_output["battery"] for s in steps] == near(DAY.repeat(2))
    assert loop.cost == pytest.approx(best.cost, rel=1e-7) and not any(map(kinds, steps))
    assert steps[-1].stored_energy["battery"] == near(100, 1e-4)


def test_a_store_serves_load_until_it_is_empty():
    loop = ecd.Dispatcher(pair(load=[440] * 3, storage=[STORE]), 60)
    steps = [loop.step(440) for _ in range(3)]
    assert [s.storage_output["battery"] for s in steps] == near([40, 40, 10])
    assert "storage_short" in kinds(steps[0])
    assert steps[2].alarms[-1] == ecd.Alarm(ecd.AlarmKind.LOAD_SHORT, "", pytest.approx(30))


def test_readings_are_believed_unless_they_cannot_be_true():
    loop = ecd.Dispatcher(day())

    def start_after(reading):
        step = loop.step(100, stored={"battery": reading})
        return step.stored_energy["battery"] + step.storage_output["battery"] * 0.9 / 12, kinds(
            step
        )

    assert start_after(40) == (near(40), [])  # the first outranks the case's own figure
    assert start_after(45) == (near(45), [])
    for reading in 9999, 0, 0, 170:
        energy, alarms = start_after(reading)
        assert alarms == ["measurement_suspect"] and 45 < energy < 65
    assert start_after(172) == (near(172), [])  # confirmed
    assert start_after(None)[1] == ["measurement_missing"]


def test_a_leaky_store_keeps_its_minimum_and_climbs_back_to_it():
    case = day(standing_loss=0.2, min_energy=100)
    loop = ecd.Dispatcher(case, 60, load_error=0)
    assert min(loop.step(load).stored_energy["battery"] for load in DAY) > 100 - 1e-5
    assert loop.cost == pytest.approx(ecd.solve(case).cost, rel=1e-7)
    low = ecd.Dispatcher(case).step(340, stored={"battery": 80})
    assert kinds(low) == ["storage_short"] and low.stored_energy["battery"] > 80


def test_a_frozen_reading_is_set_aside():
    loop = ecd.Dispatcher(day())
    steps = [loop.step(100, stored={"battery": 100}) for _ in range(6)]
    assert kinds(steps[-1]) == ["measurement_suspect"] and steps[-1].stored_energy["battery"] > 110


@pytest.mark.parametrize("stored", [{"other": 1}, {"battery": [1, 2]}, {"battery": "full"}, 5])
def test_a_malformed_reading_changes_nothing(stored):
    loop = ecd.Dispatcher(day())
    before = pickle.dumps(loop)
    with pytest.raises(ecd.CaseError, match="stored"):
        loop.step(100, stored=stored)
    assert pickle.dumps(loop) == before


def test_the_energy_outlasts_an_update_a_restart_and_a_repeated_call(tmp_path):
    loop, start = ecd.Dispatcher(day(), 60), datetime(2026, 7, 6)
    first = loop.step(100, at=start)
    assert loop.step(100, at=start).stored_energy == first.stored_energy
    loop.update(day().replace(storage=[STORE.replace(name="new"), STORE]))
    loop.save(tmp_path / "loop.json")
    step, again = loop.step(100), ecd.Dispatcher.load(tmp_path / "loop.json").step(100)
    assert step.storage_output == again.storage_output
    for name, before in ("battery", first.stored_energy["battery"]), ("new", 100):
        assert step.stored_energy[name] == near(before - 0.9 * step.storage_output[name])


def test_the_frozen_checkpoint_opens():
    frozen = ecd.Dispatcher.load(DATA / "checkpoint-2-storage.json")
    assert frozen.step(100).stored_energy["battery"] == near(130)  # 40, and 45 an hour


def test_missed_intervals_go_on_at_the_last_base_point():
    loop, start = ecd.Dispatcher(day()), datetime(2026, 7, 6)
    mw = loop.step(100, at=start).storage_output["battery"]
    step = loop.step(100, at=start + timedelta(hours=1))
    assert step.stored_energy["battery"] == near(
        100 - 0.9 * (mw + step.storage_output["battery"] / 12)
    )


@pytest.mark.parametrize("restates", [False, True])
def test_renewed_forecasts_neither_drain_nor_pin_it(restates):
    loop, held = ecd.Dispatcher(day(), 60, load_error=0), [100.0]
    for hour in range(36):
        store = STORE.replace(initial_energy=held[-1]) if restates else STORE
        loop.update(pair(load=np.roll(DAY, -hour), storage=[store]), elapsed_minutes=0)
        held.append(loop.step(DAY[hour % 6]).stored_energy["battery"])
    assert np.ptp(held[-6:]) > 100 and held[-6:] == near(held[-12:-6], 1)


def test_with_zones_ramps_reserve_and_a_failed_replan():
    slow = {"prohibited_zones": [(120, 160)], "ramp_up": 9, "ramp_down": 9}
    spin = ecd.Reserve("spin", 20, units=["battery"])
    case = pair(cap(950), load=DAY, coal=slow, storage=[STORE], reserves=[spin])
    for time_limit in None, 0:
        loop = ecd.Dispatcher(case, 60, time_limit=time_limit)
        for load in DAY[:4]:
            step = loop.step(load)
            assert step.output.sum() + step.storage_output["battery"] == near(load)
            assert not 120 < step.output[0] < 160 and step.reserve_held["spin"] >= 20 - 1e-6


def test_a_negative_price_burns_no_energy():
    wind = COAL.replace(fuel=None, om_cost=-25)
    loop = ecd.Dispatcher(ecd.Case([wind], [100], storage=[STORE.replace(initial_energy=200)]), 60)
    step = loop.step(100)
    assert step.storage_output["battery"] == near(0) and step.status == "optimal"
