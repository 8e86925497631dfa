"""Limits as permits are written, by hand. Coal at c MW makes the pair emit 80 + 0.6·c t/h."""

from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from helpers import DATA, cap, near, pair, permits_case

import ecd

THIRD = 200 / 3
COAL_ONLY = {"units": ["coal"]}


def days(count, *limits, start="2026-01-05", hours=24, **fields):
    return pair(*limits, load=[200] * (count * hours), start_time=start, **fields)


def by_day(*values):
    return np.repeat(values, 24)


BY_HAND = {
    "rolling days": (
        days(2, cap(10_080, every="day", rolling=3, history=[3840, 3360])),
        by_day(THIRD, 100),
    ),
    "rolling numbered blocks": (
        days(2, cap(10_080, every=24, rolling=3, history=[9999, 3840, 3360])),
        by_day(THIRD, 100),
    ),
    "rolling rate": (
        days(1, cap(0.7, per="energy", every="day", rolling=2, history=[(3840, 4800)])),
        by_day(THIRD),
    ),
    "rate with used": (days(1, cap(0.7, per="energy", used=(3840, 4800))), by_day(THIRD)),
    "operating days": (
        days(
            3,
            cap(4800, every="day", rolling=2, operating=True, **COAL_ONLY),
            commitment={"coal": by_day(1, 0, 1)},
        ),
        by_day(100, 0, 100),
    ),
    "share by time": (days(1, cap(33_600, stop=date(2026, 1, 15))), by_day(100)),
    "numbered stop past the case": (days(1, cap(33_600, stop=240)), by_day(100)),
    "nothing to come": (days(1, cap(33_600, stop="2026-01-15", outlook=0)), by_day(150)),
    "share by outlook": (days(1, cap(6720, stop="2026-01-15", outlook=4080)), by_day(100)),
    "season under way": (
        days(1, cap(8720, start="2025-12-01", stop="2026-01-07", used=2000)),
        by_day(100),
    ),
    "season to come": (days(1, cap(1, start="2026-05-01", stop="2026-10-01")), by_day(150)),
    "share of a minimum": (
        days(1, ecd.Limit("energy", min=24_000, units=["gas"], stop=240)),
        by_day(100),
    ),
    "months": (days(2, cap(94_080, every="month"), start="2026-01-31"), by_day(150, 100)),
    "weeks from Monday": (days(2, cap(23_520, every="week"), start="2026-01-04"), by_day(150, 100)),
    "years": (days(2, cap(365 * 3360, every="year"), start="2025-12-31"), by_day(150, 100)),
    "short day": (
        days(1, cap(3220, every="day"), start="2026-03-08", hours=23, time_zone="America/New_York"),
        [100] * 23,
    ),
    "long day, in the start time's own zone": (
        days(
            1,
            cap(3500, every="day"),
            start=datetime(2026, 11, 1, tzinfo=ZoneInfo("America/New_York")),
            hours=25,
        ),
        [100] * 25,
    ),
    "standard time": (
        days(
            1,
            cap(3360, every="day", used=3190),
            start="2026-07-01T00:00-04:00",
            time_zone="-05:00",
        ),
        [150] + [100] * 23,
    ),
    "periods that straddle hours": (
        pair(cap(140, every="hour", used=70), load=[200] * 3, start_time="2026-01-05T00:30"),
        [100] * 3,
    ),
    "averaging plan": (days(1, cap({"coal": 0.8, "gas": 0.6}, per="energy")), by_day(100)),
    "excluded hours": (
        pair(cap(100, exclude={"coal": [1, 0]}, **COAL_ONLY), load=[200] * 2),
        [150, 100],
    ),
    "shutdown": (
        pair(
            cap(130, include_startup=True, **COAL_ONLY),
            load=[200] * 2,
            commitment={"coal": [1, 0]},
            coal={"startup": ecd.Startup(shutdown_emissions={"CO2": 30})},
        ),
        [100, 0],
    ),
}


@pytest.mark.parametrize("name", BY_HAND)
def test_solve(name, checked_build):
    case, coal = BY_HAND[name]
    result = ecd.solve(case)
    assert result.status == "optimal" and result.output[:, 0] == near(coal, 1e-4)
    assert ecd.audit(case, result.output).feasible
    assert ecd.audit(case, np.tile([150, 50], (case.periods, 1))).feasible == (min(coal) == 150)


@pytest.mark.parametrize("name", [name for name in BY_HAND if name != "share by outlook"])
def test_the_interior_point_agrees(name, checked_build):
    case, coal = BY_HAND[name]
    tie = ecd.FlowLimit("tie", {"coal": 1}, max=149)
    result = ecd.solve(case.replace(flow_limits=[tie]))
    assert result.status == "optimal"
    assert result.cost == pytest.approx(ecd.audit(case, _outputs(np.minimum(coal, 149))).cost)


def _outputs(coal):
    return np.column_stack([coal, 200 - np.asarray(coal)])


@pytest.mark.parametrize("name", BY_HAND)
def test_the_loop_does_the_same(name, checked_build):
    case, coal = BY_HAND[name]
    loop = ecd.Dispatcher(case, 60, 0)
    steps = [loop.step(200) for _ in coal]
    assert [step.output[0] for step in steps] == near(coal, 1e-3)
    assert not any(step.alarms for step in steps)
    solved = {(w.start_time, w.stop_time): w.total for w in ecd.solve(case).limits}
    for window in loop.limits:
        assert window.total == pytest.approx(solved[window.start_time, window.stop_time], 1e-5)


@pytest.mark.parametrize("suffix", [".json", ".xlsx", ""])
def test_every_format_holds_them(suffix, tmp_path):
    for case in permits_case(), *(case for case, _ in BY_HAND.values()):
        ecd.write_case(case, tmp_path / f"case{suffix}")
        assert ecd.read_case(tmp_path / f"case{suffix}") == case
    ecd.write_result(ecd.solve(permits_case()), tmp_path / f"result{suffix}")


@pytest.mark.parametrize("name", ["permits-1.json", "permits-1"])
def test_the_frozen_samples_open(name):
    assert ecd.read_case(DATA / name) == permits_case()


def test_a_window_shows_its_bound_its_share_and_its_dates():
    window = ecd.solve(BY_HAND["season under way"][0]).limit("CO2")
    assert (window.max, window.share, window.share_max) == (8720, 0.5, 5360)
    assert (window.total, window.excess, window.shadow_price) == near([5360, 0, 50 / 3], 1e-4)
    assert (window.start_time, window.stop_time) == (datetime(2025, 12, 1), datetime(2026, 1, 7))
    plan = ecd.solve(BY_HAND["averaging plan"][0]).limit("CO2")
    assert (plan.total, plan.max) == near([3360, 3360], 1e-3)
    stop = ecd.solve(BY_HAND["shutdown"][0]).shutdowns
    assert stop == (ecd.Shutdown("coal", 1, {"CO2": 30}),)


def test_a_straddling_period_counts_in_each_block_by_time():
    case = pair(
        cap(1e4, every="day"), load=[200], period_minutes=240, start_time="2026-01-05T23:00"
    )
    assert [window.total for window in ecd.solve(case).limits] == near([170, 510])


def test_a_share_that_cannot_be_met_is_named_with_dates():
    with pytest.raises(
        ecd.InfeasibleError, match=r"19200 from 2026-01-05 00:00 to 2026-01-15.*10 %"
    ):
        ecd.solve(days(1, cap(10_000, stop="2026-01-15")))


@pytest.mark.parametrize("seed", range(12))
def test_straddles_and_exclusions_against_a_general_solver(seed, checked_build):
    from scipy.optimize import minimize

    rng = np.random.default_rng(seed)
    load, out = rng.uniform(150, 250, 6), rng.random(6) < 0.3
    growing = {"emissions": {"CO2": ecd.Polynomial(0, 0.9, exponential=(2, 0.01))}}
    limit = cap(260, every="hour", rolling=2, exclude={"coal": out})
    coal = growing | ({"ramp_up": 0.5, "ramp_down": 0.5} if seed % 2 else {})
    start = datetime(2026, 1, 5) + timedelta(minutes=20)
    case = pair(limit, load=load, period_minutes=50, start_time=start, coal=coal)
    begins = 20 + 50 * np.arange(6)

    def rooms(mw):
        rate = (0.9 * mw + 2 * np.exp(0.01 * mw)) * ~out + 0.4 * (load - mw)
        room = []
        for close in range(60, 421, 60):
            minutes = (np.minimum(begins + 50, close) - np.maximum(begins, close - 120)).clip(0)
            share = minutes.sum() / (minutes.sum() + max(close - 320, 0))
            room.append(260 * share - minutes @ rate / 60)
        return [*room, *(25 - np.diff(mw)), *(25 + np.diff(mw))] if seed % 2 else room

    peer = minimize(
        lambda mw: (20 * mw + 30 * (load - mw) + 0.05 * (mw**2 + (load - mw) ** 2)).sum() / 1200,
        load / 3,
        bounds=[(max(total - 200, 0), min(total, 200)) for total in load],
        constraints={"type": "ineq", "fun": rooms},
        tol=1e-12,
    )
    result = ecd.solve(case)
    assert result.status == "optimal" and result.cost == pytest.approx(1000 * peer.fun, 1e-7)


@pytest.mark.parametrize(
    ("message", "make"),
    {
        "needs a start_time": lambda: pair(cap(1, every="day")),
        "did you mean 'day'": lambda: cap(1, every="days"),
        "must be a time": lambda: cap(1, start="May"),
        "must be after start": lambda: days(1, cap(1, start="2026-02-01", stop="2026-01-01")),
        "has a UTC offset": lambda: days(1, cap(1, stop="2026-02-01T00:00Z")),
        "did you mean 'America/New_York'": lambda: pair(time_zone="America/NewYork"),
        "history needs rolling": lambda: cap(1, every=2, history=[1]),
        r"history\[0\] must be \(amount, fuel\)": lambda: cap(
            1, rolling=2, per="fuel", history=[1]
        ),
        "operating needs blocks": lambda: cap(1, operating=True),
        "outlook is for a single": lambda: cap(1, every=2, outlook=1),
        "averaging plan needs": lambda: cap({"coal": 1}),
        "'gas' is in its group, but has no rate": lambda: pair(
            cap({"coal": 1}, per="fuel", units=["coal", "gas"])
        ),
        "exclude of 'coal' has 2 values": lambda: pair(cap(1, exclude={"coal": [0, 1]})),
        "past the calendar": lambda: ecd.solve(days(1, cap(1, every="year", rolling=10**6))),
        "cannot honour the exclude": lambda: ecd.solve(
            BY_HAND["excluded hours"][0], "cost", "curtail"
        ),
    }.items(),
)
def test_bad_permits(message, make):
    with pytest.raises(ecd.CaseError, match=message):
        make()
