"""The loop, fed as a control room feeds it."""

import pickle
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
import year
from helpers import COAL, DATA, GAS, cap, known_case, near, pair
from loads import erring_load

import ecd

WEEK = ecd.example("pool-week")
START, HOUR = datetime(2026, 7, 6), timedelta(hours=1)
SLOW = {"ramp_up": 2, "ramp_down": 2}


def hourly(*limits, periods=4, **fields):
    return ecd.Dispatcher(pair(*limits, load=[200] * periods, start_time=START, **fields), 60, 0)


def kinds(step):
    return {str(alarm.kind) for alarm in getattr(step, "alarms", step)}


def week_from(hour, length, *limits):
    hours = (hour + np.arange(length)) % 168
    on = {name: np.broadcast_to(each, 168)[hours] for name, each in WEEK.commitment.items()}
    return WEEK.replace(
        load=WEEK.load[hours], commitment=on, limits=limits, start_time=START + hour * HOUR
    )


def test_missed_intervals_are_booked_at_the_last_output():
    loop = hourly(cap(560))
    loop.step(200, at=START - timedelta(minutes=3))
    step = loop.step(200, at=START + 3.1 * HOUR)
    assert (step.index, step.time) == (3, START + 3 * HOUR) and step.remaining["CO2"] == near(0)
    assert step.alarms == (ecd.Alarm(ecd.AlarmKind.INTERVALS_MISSED, "", 2),)
    assert loop.cost == near(24_000, 1e-3)


def first_step(*limits):
    return ecd.Dispatcher(pair(*limits, load=[200] * 24), 60, load_error=0.05).step(200)


def test_a_limit_that_is_lost_does_not_take_anothers_cushion():
    alone, step = first_step(cap(3360)), first_step(cap(3360), ecd.Limit("energy", max=4000))
    assert step.projected["CO2"] == near(alone.projected["CO2"], 1e-3)
    assert step.projected["CO2"] < 3350
    assert [(alarm.kind, alarm.subject) for alarm in step.alarms] == [
        ("limit_unreachable", "energy")
    ]


def test_a_cushion_that_is_spent_on_another_limit_raises_an_alarm():
    # Coal's 100 MW meet the cap exactly, and gas can give only a little more than the rest.
    step = first_step(cap(3360), ecd.Limit("energy", max=2401, units=["gas"]))
    assert step.projected["CO2"] == near(3360, 1e-3) and step.status == "optimal"
    assert [(alarm.kind, alarm.subject) for alarm in step.alarms] == [("limit_at_risk", "CO2")]


def test_a_loop_that_starts_late_books_the_forecast():
    step = hourly(cap(560)).step(200, at=START + 2 * HOUR)
    assert step.remaining["CO2"] == near(140) and kinds(step) == {"intervals_missed"}


def test_the_same_interval_again_replaces_its_call():
    loop, twin = hourly(cap(560)), hourly(cap(560))
    for each in loop, twin:
        each.step(200)
    loop.step(150, at=START + HOUR, commitment={"gas": False})
    loop = pickle.loads(pickle.dumps(loop))
    for each in loop, twin:
        each.step(220, at=START + HOUR)
    assert pickle.dumps(loop) == pickle.dumps(twin)


@pytest.mark.parametrize("is_naive", [True, False])
@pytest.mark.parametrize(("day", "hours"), [((3, 7), (24, 23, 24)), ((10, 31), (24, 25, 24))])
def test_days_keep_their_place_when_the_clocks_change(day, hours, is_naive):
    zone = ZoneInfo("America/New_York")
    start = datetime(2026, *day, tzinfo=zone)
    loop = ecd.Dispatcher(pair(cap(9999, every="day"), load=[200] * 80, start_time=start), 60)
    times = [(start.astimezone(UTC) + n * HOUR).astimezone(zone) for n in range(sum(hours))]
    steps = [loop.step(200, at=t.replace(tzinfo=None, fold=0) if is_naive else t) for t in times]
    assert not any(step.alarms for step in steps)
    assert [window.total for window in loop.limits] == near(170 * np.array(hours))


@pytest.mark.parametrize("minutes", [60, 25, 5])
def test_windows_keep_their_place_however_often_a_forecast_comes(minutes):
    forecast = pair(cap(420, every=3), load=[200] * 4)
    loop, mass = ecd.Dispatcher(forecast, 5, 0), []
    for t in range(108):
        if t * 5 % minutes == 0:
            loop.update(forecast, elapsed_minutes=0)
        mass.append(loop.step(200).emissions["CO2"].sum())
    assert mass == near([140 / 12] * 108)


def test_a_season_is_priced_from_its_first_day():
    best = ecd.solve(week_from(0, 168, ecd.Limit("NOx", max=780)))
    season = ecd.Limit("NOx", max=3 * 780, stop=START + timedelta(weeks=3))
    loop = ecd.Dispatcher(week_from(0, 168, season), 60, 0)
    for day in range(21):
        forecast = week_from(24 * day, 168, season)
        loop.update(forecast)
        steps = [loop.step(mw) for mw in forecast.load[:24]]
        # Hindsight has one price all season. A share goes by emission, not by the room to abate.
        price = steps[0].shadow_prices["NOx"]
        assert price == pytest.approx(best.limit("NOx").shadow_price, 0.06 if day else 0.01)
        assert steps[0].projected["NOx"] == pytest.approx(2340)
    assert loop.limits[0].total <= 2340 and loop.cost < 1.0003 * 3 * best.cost


def test_a_forecast_that_starts_later_waits():
    loop = hourly(cap(560, every=4))
    loop.step(200)
    loop.update(loop.case.replace(load=[100] * 4, start_time=START + 3 * HOUR))
    assert loop.case.start_time == START and not loop.step(200).alarms
    assert loop.step(200, at=START + 3 * HOUR).remaining["CO2"] == near(0)
    assert loop.case.start_time == START + 3 * HOUR


def test_repeating_limits_hold_after_the_forecast_ends():
    loop = hourly(cap(3360, every="day"), periods=3)
    assert [loop.step(200).output[0] for _ in range(60)] == near([100] * 60, 1e-4)


def test_new_history_is_believed_and_old_history_is_not_counted_twice():
    limit = cap(6720, every="day", rolling=2, history=[3840])
    loop = hourly(limit, periods=24)
    assert [loop.step(200).output[0] for _ in range(24)] == near([200 / 3] * 24, 1e-4)
    twin, tomorrow = (
        pickle.loads(pickle.dumps(loop)),
        loop.case.replace(start_time=START + 24 * HOUR),
    )
    loop.update(tomorrow)
    twin.update(tomorrow.replace(limits=[limit.replace(history=[3840, 4080])]))
    assert [each.step(200).output[0] for each in (loop, twin)] == near([100, 50], 1e-4)


def test_a_day_lost_to_a_trip_is_no_operating_day():
    loop = hourly(cap(4800, every="day", rolling=2, operating=True, units=["coal"]), periods=72)
    changes = {24: {"coal": False}, 48: {"coal": None}}
    mw = [loop.step(200, commitment=changes.get(n)).output[0] for n in range(72)]
    assert mw == near(np.repeat([100, 0, 100], 24), 1e-4)


def test_the_ledger_books_measured_output():
    loop = hourly(cap(560))
    loop.step(200)
    steps = [loop.step(200, measured=[130, 70]) for _ in range(3)]
    assert steps[0].output[0] == near(90) and steps[0].remaining["CO2"] == near(268)
    assert "unit_not_following" in kinds(steps[2]) and "measurement_suspect" not in kinds(steps[2])


def test_a_frozen_reading_is_set_aside():
    loop, output = hourly(cap(9999), periods=9), None
    for load in range(200, 290, 10):
        step = loop.step(load, measured=None if output is None else [150, output[1]])
        output = step.output
    assert ecd.Alarm(ecd.AlarmKind.MEASUREMENT_SUSPECT, "coal", 150) in step.alarms


@pytest.mark.parametrize("reading", [7500, 2000, 880, 0.6, 0, -700, 6e5, 1e300, np.inf])
def test_no_reading_gives_a_base_point_out_of_range(reading):
    case = ecd.example("pool-day-ramps")
    loop = ecd.Dispatcher(case.replace(reserves=()))
    good = loop.step(case.load[0])
    twin = pickle.loads(pickle.dumps(loop))
    for load in case.load[1:4]:
        step = loop.step(load, measured=[*good.output[:-1], reading])
        good = twin.step(load)
        assert step.output == near(good.output) and kinds(step) == {"measurement_suspect"}
    assert step.remaining["NOx"] == near(good.remaining["NOx"])


def test_a_jump_is_believed_once_it_is_confirmed():
    loop = ecd.Dispatcher(pair(coal={**SLOW, "initial_output": 150}), load_error=0)
    steps = [loop.step(200, measured=[40, 160]) for _ in range(2)]
    assert [step.output[0] for step in steps] == near([150, 50])


def test_late_and_restated_meters():
    loop = ecd.Dispatcher(WEEK.replace(start_time=START))
    modelled = [loop.step(mw).emissions["NOx"] for mw in WEEK.load[:2].repeat(12)]
    first, second = sum(modelled[:12]), sum(modelled[12:])
    for factor, span in (1.04, (START, START + HOUR)), (1, (0, 12)), (0.98, ("2026-07-06", 12)):
        assert loop.meter({"NOx": factor * first}, *span) == ()
        assert loop.limits[1].total == near(factor * first.sum() + second.sum(), 1e-9)


@pytest.mark.parametrize("reading", [0, -5, 2e5, 0.1, np.inf])
def test_an_impossible_mass_is_set_aside(reading):
    loop = hourly(cap(560))
    loop.step(200)
    alarms = loop.meter({"CO2": {"coal": reading}}, 0, 1)
    step = loop.step(200)
    assert kinds(alarms) == {"measurement_suspect"} and step.alarms == alarms
    assert step.output == near([100, 100]) and not loop.step(200).alarms


def test_a_frozen_meter_is_set_aside():
    loop = hourly(cap(9999), periods=9)
    found = [loop.step(mw, emitted={"CO2": {"coal": 150}}).alarms for mw in range(200, 380, 20)]
    assert not any(found[:3]) and kinds(found[-1]) == {"measurement_suspect"}


def test_a_forced_reading_is_booked_and_may_break_a_closed_window():
    loop = hourly(cap(280, every=2))
    for _ in range(3):
        loop.step(200)
    alarms = loop.meter({"CO2": {"coal": 900}}, 0, 1, force=True)
    assert [(a.kind, round(a.amount)) for a in alarms] == [("limit_exceeded", 800)]
    assert [window.total for window in loop.limits] == near([1080, 140])


def test_meters_that_read_high_all_week_do_not_break_the_cap():
    loop, masses = ecd.Dispatcher(WEEK.replace(limits=[ecd.Limit("NOx", max=830)]), 30), []
    for n, mw in enumerate(WEEK.load.repeat(2)):
        masses.append(1.05 * loop.step(mw).emissions["NOx"])
        if n % 2 and n > 4:
            assert not loop.meter({"NOx": masses[n - 5] + masses[n - 4]}, n - 5, n - 3)
    assert 829 < np.sum(masses) <= 830 and loop.limits[0].total == near(np.sum(masses))
    assert set(loop.meter_factors["NOx"][masses[0] > 0]) == {1.05}


def test_derates_and_manual_units():
    loop = hourly()
    orders = [{"coal": (0, 120)}, None, {"coal": None, "gas": (90, 90)}, {"gas": None}]
    steps = [loop.step(200, ranges=ranges) for ranges in orders]
    assert [step.output[0] for step in steps] == near([120, 120, 110, 150])
    assert steps[2].participation.tolist() == [1, 0]


def test_units_come_go_and_change_order():
    loop = hourly(cap(560), cap(1e3, "coal", units=["coal", "gas"]))
    loop.step(200, ranges={"gas": (0, 150)})
    oil = GAS.replace(name="oil", emissions={"SO2": ecd.Polynomial(0, 1), **GAS.emissions})
    limits = [cap(560), cap(1e3, "coal", units=["gas"])]
    loop.update(loop.case.replace(units=[oil, GAS], limits=limits))
    step = loop.step(340, measured={"gas": 100, "oil": 0})
    assert step.output == near([190, 150]) and step.remaining["coal"] == near(1000 - 140 - 60)
    loop.meter({"CO2": {"coal": 110}}, 0, 1)
    loop = pickle.loads(pickle.dumps(loop))
    loop.update(loop.case.replace(units=[GAS, COAL], limits=[cap(560)]))
    assert loop.limits[0].total == near(150 + 136)


@pytest.mark.parametrize("scale", [1.01, 1.02])
def test_an_error_that_persists_is_learnt(scale):
    loop = ecd.Dispatcher(WEEK, 30)
    for mw in scale * WEEK.load.repeat(2):
        loop.step(mw)
    assert all(window.total <= window.max for window in loop.limits)
    assert loop.forecast_error == pytest.approx(scale - 1, abs=0.005)


def test_a_daily_pattern_is_learnt():
    case = pair(cap(1e6), load=[200] * 144)
    errors = 0.05 * np.sin(np.arange(144) * np.pi / 12)
    loop = ecd.Dispatcher(case.replace(limits=[cap(1e6, start=120, stop=132)]), 60)
    steps = [loop.step(mw) for mw in erring_load(case, errors, 1)]
    assert steps[120].projected["CO2"] == pytest.approx(
        loop.limits[0].total, 5e-3
    )  # 3 % if not learnt


def test_less_risk_holds_more_back_and_an_alarm_comes_early():
    ends = [ecd.Dispatcher(WEEK, risk=r).step(2800).projected["NOx"] for r in (0.5, 0.1, 0.001)]
    assert ends[0] == near(799) and ends[0] > ends[1] > ends[2]
    loop = ecd.Dispatcher(pair(cap(8300), load=[200] * 100), 60)
    steps = [loop.step(212) for _ in range(100)]
    assert "limit_unreachable" in kinds(steps[50]) and "limit_exceeded" in kinds(steps[-1])
    assert kinds(steps[3]) & {"limit_at_risk", "limit_unreachable"}


def test_no_penalty_shows_in_lambda():
    """The units cannot reach the next load, but the next MW now costs what it always does."""
    slow = {"ramp_up": 0.5, "ramp_down": 0.5}
    case = pair(
        load=[200, 390], coal={**slow, "initial_output": 100}, gas={**slow, "initial_output": 100}
    )
    step = ecd.Dispatcher(case, 60, 0).step(200)
    assert step.status == "optimal" and 20 < step.system_lambda < 50
    assert hourly(cap(100)).step(200).system_lambda == near(20)


def test_lambda_is_fit_to_publish_on_a_real_fleet():
    case = known_case("rts-week-ramps")
    loop = ecd.Dispatcher(case, 60)
    prices = [loop.step(mw * 1.02).system_lambda for mw in case.load[:24]]
    assert min(prices) > -100 and max(prices) < 500


def test_a_step_reports_reserves_and_flows():
    tie, spin = ecd.FlowLimit("tie", {"coal": 0.5}, 3, max=99), ecd.Reserve("spin", 10)
    step = hourly(flow_limits=[tie], reserves=[spin]).step(200)
    assert (step.flows["tie"], step.reserve_held["spin"]) == near([78, 200])


@pytest.mark.parametrize(
    "call",
    [
        lambda loop: loop.step(200, at=START),
        lambda loop: loop.step(200, at=START + timedelta(days=400)),
        lambda loop: loop.step(200, at=START.replace(tzinfo=UTC)),
        lambda loop: loop.step(200, at=7),
        lambda loop: loop.step(np.nan, at=START + 3 * HOUR),
        lambda loop: loop.step(200, ranges={"coal": (90, 80)}),
        lambda loop: loop.step(200, ranges={"coal": (300, 400)}),
        lambda loop: loop.step(200, ranges={"coal": 5}),
        lambda loop: loop.step(200, measured=[90, 110], emitted={"NOx": [1, 1]}),
        lambda loop: loop.meter({"CO2": [1, 1]}, 1, 3),
        lambda loop: loop.meter({"CO2": [1, 1]}, 1, 1),
        lambda loop: loop.meter({"CO2": [1, 1]}, START - HOUR, START),
        lambda loop: loop.meter({"CO2": {"oil": 1}}, 0, 1),
        lambda loop: loop.meter({"CO2": [-1, 1]}, 0, 1, force=True),
        lambda loop: loop.meter([1, 1], 0, 1),
        lambda loop: loop.update(loop.case.replace(start_time=START + HOUR / 2)),
        lambda loop: loop.save(None),
    ],
)
def test_bad_calls_change_nothing(call):
    loop = hourly(cap(560))
    for _ in range(2):
        loop.step(200)
    before = pickle.dumps(loop)
    with pytest.raises(ecd.CaseError):
        call(loop)
    assert pickle.dumps(loop) == before


def test_a_first_format_checkpoint_with_many_kinds_of_window():
    """The first release wrote it after 30 hours, and then reported these totals."""
    loop = ecd.Dispatcher.load(DATA / "checkpoint-1-windows.json")
    totals = {(w.name, w.start): w.total for w in loop.limits}
    assert [
        totals[key] for key in (("daily", 0), ("daily", 24), ("rolling", 20), ("CO2", 0))
    ] == near([3399.999999, 855.26544, 1412.521278, 4225.265439])
    loop.meter({"CO2": [100, 40]}, 58, 60)
    steps = [loop.step(200) for _ in range(36)]
    assert not any(step.alarms for step in steps) and not any(w.excess for w in loop.limits)


def test_the_second_checkpoint_format_opens():
    loop = ecd.Dispatcher.load(DATA / "checkpoint-2.json")
    assert loop.steps == 2 and loop.limits[0].total == near(290)
    assert loop.step(200, at=START + 2 * HOUR).output == near([275 / 3, 325 / 3])


def test_a_rough_fortnight_across_the_seasons_start():
    outcome = year.run(2, steps=1, first_hour=16 * 168)
    assert outcome.windows > 20 and outcome.worst_difference < 1e-6 and not outcome.unannounced


def test_a_rolling_limit_that_is_kept_raises_no_alarm():
    tons = [24] * 6 + [48]  # no 30 days hold more than 840
    limit = cap(1200, every="day", rolling=30, history=[tons[day % 7] for day in range(-29, 0)])
    unit = ecd.Unit("coal", 0, 9, ecd.Polynomial(0, 20, 1), emissions={"CO2": ecd.Polynomial(0, 1)})
    case = ecd.Case([unit], np.repeat(tons, 24) / 24, limits=[limit], start_time=START)
    loop = ecd.Dispatcher(case, 60, 0)
    for week in range(2):
        loop.update(case.replace(start_time=START + timedelta(weeks=week)))
        assert not [alarm for mw in case.load for alarm in loop.step(mw).alarms]
