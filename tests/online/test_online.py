import json
import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
from helpers import DATA, cap, everything_case, near, pair
from loads import hindsight_cost, noisy_load

import ecd
from ecd._online.hindsight import hindsight_case

WEEK = ecd.example("pool-week")
SLOW = {"ramp_up": 2, "ramp_down": 2}


def hourly(case, **options):
    return ecd.Dispatcher(case, 60, 0, **options)


def kinds(step):
    return {(str(alarm.kind), alarm.subject) for alarm in step.alarms}


def test_uncertain_weeks():
    """The benchmarks run two hundred."""
    held, premiums = 0, []
    for seed in range(5):
        loop, actual = ecd.Dispatcher(WEEK, load_error=0.02), noisy_load(WEEK, seed)
        assert [loop.step(load).output.sum() for load in actual] == near(actual, 1e-6)
        held += all(window.total <= window.max for window in loop.limits)
        premiums.append(loop.cost / hindsight_cost(WEEK, actual) - 1)
    assert held == 5 and np.median(premiums) <= 0.0015


def test_a_perfect_forecast_loses_nothing():
    loop = ecd.Dispatcher(WEEK, load_error=0)
    steps = [loop.step(load) for load in WEEK.load.repeat(12)]
    best = ecd.solve(WEEK)
    assert loop.cost == pytest.approx(best.cost, rel=1e-5) and loop.startup_cost == pytest.approx(
        best.startup_cost
    )
    assert all(window.total <= window.max for window in loop.limits)
    assert all(step.status == "optimal" and not step.alarms for step in steps)
    assert steps[0].shadow_prices["NOx"] == pytest.approx(best.limit("NOx").shadow_price, rel=1e-4)
    assert steps[0].participation == near(best.participation[0])


@pytest.mark.parametrize("limit", [cap(560), ecd.Limit("energy", "CO2", min=400, units=["gas"])])
def test_the_budget_is_not_spent_early(limit, every_build):
    loop = hourly(pair(limit, load=[200] * 4))
    steps = [loop.step(200) for _ in range(4)]
    assert [step.output for step in steps] == near([[100, 100]] * 4)
    assert [step.remaining["CO2"] for step in steps] == near(
        np.array([3, 2, 1, 0]) * (limit.max or limit.min) / 4
    )


@pytest.mark.parametrize(
    "case",
    [
        pair(cap(280, every=2), load=[200, 260, 100, 240]),
        pair(cap(300, rolling=2, used=20, stop=5), load=[200, 260, 100, 240, 200]),
        pair(cap(0.7, per="energy", start=1, stop=4), load=[200, 260, 100, 240, 200]),
        pair(
            ecd.Limit("CO2", reduction=0.1),
            cap(150, "soft", every=1, penalty=5),
            load=[200, 260, 100],
        ),
        pair(
            cap(400, include_startup=True),
            load=[200] * 3,
            commitment={"coal": [1, 0, 1]},
            coal={"startup": ecd.Startup(emissions={"CO2": 40})},
        ),
    ],
)
def test_the_ledger_counts_every_kind_of_limit(case, checked_build):
    loop, best = ecd.Dispatcher(case, 20, 0), ecd.solve(case)
    assert [loop.step(load).output for load in case.load.repeat(3)] == near(
        best.output.repeat(3, axis=0), 1e-3
    )
    assert [w.total for w in loop.limits] == near([w.total for w in best.limits], 1e-3)


def with_ramps(case):
    return case.replace(
        units=[u.replace(ramp_up=u.p_max / 25, ramp_down=u.p_max / 25) for u in case.units]
    )


def first_days(case, hours):
    return case.replace(
        load=case.load[:hours],
        commitment={
            name: np.broadcast_to(on, case.periods)[:hours] for name, on in case.commitment.items()
        },
        limits=[ecd.Limit("NOx", reduction=0.03)],
    )


@pytest.mark.parametrize(
    ("case", "interval"),
    [
        (with_ramps(first_days(WEEK, 48)), 15),
        (ecd.example("pool-week-losses"), 15),
        (ecd.example("pool-week-factors"), 30),
        (ecd.example("pool-week-many-limits"), 30),
        (ecd.example("two-companies"), 5),
        (ecd.example("pool-day-ramps"), 5),
        (everything_case(), 10),
    ],
    ids=[
        "ramps",
        "losses",
        "factors",
        "many limits",
        "companies",
        "ramps and reserve",
        "everything",
    ],
)
def test_the_loop_on_harder_cases(case, interval):
    loop, rng = ecd.Dispatcher(case, interval, 0.005), np.random.default_rng(0)
    counts = (np.broadcast_to(case.period_minutes, case.periods) // interval).astype(int)
    error = 1 + 0.003 * np.sin(np.arange(counts.sum()) / 40 + rng.random())
    if isinstance(case.load, dict):
        actual = {company: load.repeat(counts) * error for company, load in case.load.items()}
        steps = [
            loop.step(dict(zip(actual, loads, strict=True)))
            for loads in zip(*actual.values(), strict=True)
        ]
    else:
        actual = case.load.repeat(counts) * error
        steps = [loop.step(load) for load in actual]
    known = hindsight_case(loop, actual)
    shares = {company: [step.shares[company] for step in steps] for company in steps[0].shares}
    audit = ecd.audit(known, [step.output for step in steps], shares)
    assert audit.breaches == () and {step.status for step in steps} == {"optimal"}
    assert audit.cost == pytest.approx(loop.cost) and loop.cost <= ecd.solve(known).cost * 1.002


def test_a_trip_of_the_largest_unit_in_mid_week():
    loop, actual = ecd.Dispatcher(WEEK), WEEK.load.repeat(12)
    largest = max(WEEK.units, key=lambda unit: unit.p_max).name
    changes = {1000: {largest: False}, 1072: {largest: None}}
    steps = [loop.step(load, commitment=changes.get(n)) for n, load in enumerate(actual)]
    mw = np.array([step.output[WEEK.unit_names.index(largest)] for step in steps])
    assert (
        ("unit_tripped", largest) in kinds(steps[1000]) and not mw[1000:1072].any() and mw[1072] > 0
    )
    short = [
        sum(alarm.amount for alarm in step.alarms if alarm.kind == "load_short") for step in steps
    ]
    assert [step.output.sum() for step in steps] == near(actual - short)
    assert all(window.excess == 0 for window in loop.limits)


def test_it_ramps_from_the_measured_outputs():
    step = ecd.Dispatcher(pair(coal=SLOW), load_error=0).step(200, measured=[50, 150])
    assert step.output == near([60, 140]) and step.system_lambda == near(44) and not step.alarms


def test_it_gets_ready_for_a_coming_ramp():
    """Gas is full at 200 MW, so coal must be at 180 when the load steps up."""
    loop = ecd.Dispatcher(pair(load=[200, 380], coal={**SLOW, "fuel_price": 3}), load_error=0)
    steps = [loop.step(200) for _ in range(12)] + [loop.step(380)]
    assert [step.output[0] for step in steps] == near(np.arange(60, 190, 10), 1e-4)
    assert not any(step.alarms for step in steps)


def test_load_beyond_reach_gets_the_nearest_safe_output():
    loop = ecd.Dispatcher(pair(coal=SLOW, gas=SLOW))
    short = loop.step(300, measured=[100, 100])
    assert short.output == near([110, 110]) and short.status == "infeasible"
    assert [(alarm.kind, round(alarm.amount, 6)) for alarm in short.alarms] == [
        (ecd.AlarmKind.LOAD_SHORT, 80)
    ]
    assert kinds(loop.step(0)) == {("load_surplus", "")}
    assert loop.step(50, commitment={"coal": False, "gas": False}).output.tolist() == [0, 0]


def test_load_comes_before_lines_and_lines_before_emissions():
    case = pair(cap(100), load=[200], flow_limits=[ecd.FlowLimit("tie", {"gas": 1}, max=120)])
    step = hourly(case).step(200)
    assert step.output == near([80, 120], 1e-4) and kinds(step) == {("limit_exceeded", "CO2")}
    step = hourly(case).step(350)
    assert step.output == near([200, 150], 1e-4) and ("flow_exceeded", "tie") in kinds(step)
    assert kinds(hourly(pair(reserves=[ecd.Reserve("spin", 150)])).step(300)) == {
        ("reserve_short", "spin")
    }


def test_a_cap_that_can_no_longer_be_met():
    step = hourly(pair(cap(200), load=[200] * 3)).step(200)
    assert step.output == near([0, 200]) and step.status == "infeasible"
    assert [(alarm.kind, round(alarm.amount, 4)) for alarm in step.alarms] == [
        ("limit_unreachable", 40)
    ]


def test_a_replan_that_runs_out_of_time():
    step = hourly(pair(cap(280), load=[200] * 2), time_limit=0).step(200)
    assert (
        step.status == "stopped"
        and kinds(step) == {("replan_failed", "")}
        and step.output == near([150, 50])
    )


def test_bad_telemetry():
    loop = ecd.Dispatcher(pair(coal={**SLOW, "p_min": 40}), load_error=0)
    loop.step(200, measured=[60, 140])
    for measured, expected in ([np.nan, 130], 80), ({"gas": 120}, 90):
        step = loop.step(200, measured=measured)
        assert step.output[0] == near(expected) and kinds(step) == {("measurement_missing", "coal")}
    for reading, expected in (230, 100), (5, 110):
        step = loop.step(200, measured=[reading, 100])
        assert step.output[0] == near(expected) and kinds(step) == {("measurement_suspect", "coal")}


@pytest.mark.parametrize(("last", "reading", "expected"), [(200, 225, 215), (40, 25, 35)])
def test_a_unit_that_drifts_out_of_range_ramps_back(last, reading, expected):
    loop = ecd.Dispatcher(pair(coal={**SLOW, "p_min": 40, "initial_output": last}), load_error=0)
    step = loop.step(expected + 100, measured=[reading, 100])
    assert step.output[0] == near(expected) and kinds(step) == {("unit_out_of_range", "coal")}


def test_meters_replace_the_model():
    loop = hourly(pair(cap(420), load=[200] * 3))
    loop.step(200)
    step = loop.step(200, emitted={"CO2": {"coal": 130}})
    assert step.remaining["CO2"] == near(125) and step.output == near([75, 125]) and not step.alarms
    assert kinds(loop.step(200, emitted={"CO2": [np.nan, 50]})) == {("measurement_missing", "coal")}


@pytest.mark.parametrize(
    "bad",
    [
        {"load": np.nan},
        {"load": [200, 200]},
        {"load": 200, "measured": [1, 2, 3]},
        {"load": 200, "commitment": {"coal": False, "oil": True}},
        {"load": 200, "commitment": {"coal": False}, "emitted": {"CO2": [1, 2], "C02": [1, 2]}},
    ],
)
def test_a_malformed_step_changes_nothing(bad):
    loop = hourly(pair(cap(420), load=[200] * 3))
    loop.step(200)
    before = pickle.dumps(loop)
    with pytest.raises(ecd.CaseError):
        loop.step(**bad)
    assert pickle.dumps(loop) == before and loop.step(200).output == near([100, 100])


def test_past_the_forecast_it_still_answers():
    loop = hourly(pair(cap(140)))
    loop.step(200)
    step = loop.step(200)
    assert step.output == near([150, 50]) and kinds(step) == {("forecast_ended", "")}


@pytest.mark.parametrize(
    ("case", "elapsed"),
    [
        (pair(cap(590), load=[200] * 4), None),
        (pair(cap(590), load=[200] * 3), None),
        (pair(cap(870), load=[200] * 6), None),
        (pair(cap(730), load=[200] * 4), 0),
        (pair(cap(730), load=[200] * 4, start_time="2026-01-01T01:00"), None),
        (pair(cap(590, used=170), load=[200] * 3), 0),
    ],
)
def test_an_update_keeps_the_ledger(case, elapsed):
    loop = hourly(pair(cap(900), load=[200] * 4, start_time="2026-01-01T00:00"))
    assert loop.step(200).output == near([150, 50])
    loop.update(case, elapsed_minutes=elapsed)
    assert loop.step(200).output == near([100, 100])


@pytest.mark.parametrize("limit", [cap(420, every=3), cap(420, rolling=3)])
def test_a_sliding_forecast_runs_for_ever_in_bounded_memory(limit):
    case, sizes = pair(limit, load=[200] * 7), []
    loop, mass = hourly(case), []
    for hour in range(600):
        mass.append(loop.step(200).emissions["CO2"].sum())
        if hour % 2:
            loop.update(case, elapsed_minutes=0)
        if hour in (299, 599):
            sizes.append(len(pickle.dumps(loop)))
    totals = np.convolve(mass, np.ones(3), "valid")[:: limit.every or 1]
    assert totals.max() <= 420 and totals.mean() > 419 and sizes[1] < 1.05 * sizes[0]


def test_a_new_week_opens_a_new_budget():
    case = pair(cap(280), load=[200] * 2)
    loop = hourly(case)
    for _ in range(3):
        assert [loop.step(200).remaining["CO2"] for _ in range(2)] == near([140, 0])
        loop.update(case)


def test_bad_updates_are_refused():
    loop = hourly(pair(load=[200] * 2))
    with pytest.raises(ecd.CaseError, match="same companies"):
        loop.update(ecd.example("two-companies"))
    with pytest.raises(ecd.CaseError, match="does not cover the present"):
        loop.update(pair(), elapsed_minutes=120)
    with pytest.raises(ecd.CaseError, match="not a whole number of 60-minute intervals"):
        loop.update(pair(period_minutes=90))
    assert loop.steps_left == 2


def trace(step):
    return (
        step.output.tobytes(),
        step.system_lambda,
        dict(step.shadow_prices),
        dict(step.remaining),
        step.alarms,
    )


@pytest.mark.parametrize(
    "case",
    [
        WEEK,
        ecd.example("pool-week-losses"),
        with_ramps(first_days(WEEK, 12)),
        ecd.example("pool-week-many-limits"),
    ],
)
def test_a_restart_changes_no_bit(case, tmp_path):
    actual, loop = noisy_load(case, 1)[:45], ecd.Dispatcher(case)
    loop.step(actual[0], commitment={"MAC1": False})
    for n, load in enumerate(actual[1:], 1):
        if n in (7, 23, 24):
            loop.save(tmp_path / "loop.json")
            restarted = ecd.Dispatcher.load(tmp_path / "loop.json")
        step = loop.step(load)
        assert n < 7 or trace(restarted.step(load)) == trace(step)


def test_the_first_checkpoint_format_still_opens():
    loop = ecd.Dispatcher.load(DATA / "checkpoint-1.json")
    assert loop.steps == 2 and loop.cost == near(12000, 1e-3) and loop.limits[0].total == near(280)
    assert [loop.step(200).output for _ in range(2)] == near([[100, 100]] * 2)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[: len(text) // 2], "is damaged"),
        (lambda text: "", "is damaged"),
        (lambda text: text.replace('"steps": 2', '"steps": 1'), "checksum does not match"),
        (lambda text: text.replace("checkpoint/1", "checkpoint/9"), "a later release may read it"),
        (lambda text: json.dumps([1]), "has no"),
    ],
)
def test_a_damaged_checkpoint(damage, message, tmp_path):
    (tmp_path / "loop.json").write_text(damage((DATA / "checkpoint-1.json").read_text()))
    with pytest.raises(ecd.CaseError, match=f"loop.json.*{message}"):
        ecd.Dispatcher.load(tmp_path / "loop.json")


def test_a_process_killed_while_saving_leaves_a_good_checkpoint(tmp_path):
    path = tmp_path / "loop.json"
    script = (
        "import ecd, os, sys, time\n"
        "loop = ecd.Dispatcher(ecd.example('pool-week')); loop.step(2800); loop.save(sys.argv[1])\n"
        "os.fsync = lambda _: (print(flush=True), time.sleep(60))\n"
        "loop.step(2800); loop.save(sys.argv[1])"
    )
    for _ in range(3):
        with subprocess.Popen(
            [sys.executable, "-c", script, path], stdout=subprocess.PIPE
        ) as saver:
            saver.stdout.readline()
            saver.kill()
        for left in tmp_path.glob(".*") if sys.platform == "win32" else ():
            os.utime(left, (1e9, 1e9))  # there, only its age shows that it is abandoned
    assert len(os.listdir(tmp_path)) == 2 and ecd.Dispatcher.load(path).steps == 1
    ecd.Dispatcher.load(path).save(path)
    assert os.listdir(tmp_path) == ["loop.json"]
