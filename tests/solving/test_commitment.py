"""`ecd.commit`, against calculations by hand, HiGHS on the whole model, and every schedule."""

import _thread
import json
import pickle
import signal

import numpy as np
import pytest
import random_commitment
from helpers import DATA, cap, known_case, near
from random_cases import breaches_of

import ecd
from ecd._solving.commitment.program import milp

COAL = ecd.Unit("coal", 50, 200, ecd.Polynomial(500, 20), emissions={"CO2": ecd.Polynomial(0, 1)})
GAS = ecd.Unit(
    "gas",
    20,
    200,
    ecd.Polynomial(100, 30),
    emissions={"CO2": ecd.Polynomial(0, 0.4)},
    startup=ecd.Startup(fixed_cost=300),
)
OFF = {"initial_hours_off": 5}
PEAK = [150, 250, 150]
BEST = json.loads((DATA / "expected-commitment.json").read_text())


def plant(load, *limits, coal=None, gas=None, **fields):
    return ecd.Case(
        [COAL.replace(**coal or {}), GAS.replace(**gas or {})], load, limits=limits, **fields
    )


def checked(case, **options):
    result = ecd.commit(case, **{"gap": 0} | options)
    assert not breaches_of(result.case, result)
    again = ecd.solve(result.case)
    assert again.total_cost == pytest.approx(result.total_cost, rel=1e-8)
    assert again.system_lambda == near(result.system_lambda)
    return result


@pytest.fixture(scope="module")
def week():
    return ecd.commit(ecd.example("pool-week-commit"), gap=0.002)


@pytest.mark.parametrize(
    ("load", "gas", "cost", "hours_on"),
    [
        (PEAK, OFF, 13_400, 1),
        (PEAK, OFF | {"min_up_hours": 2}, 13_700, 2),
        (PEAK, OFF | {"startup_limit": 30}, 13_700, 2),
        (PEAK, OFF | {"shutdown_limit": 30}, 13_700, 2),
        (PEAK, OFF | {"shutdown_output": 30}, 13_700, 2),
        (PEAK, OFF | {"must_run": True}, 14_000, 3),
        ([150] * 3, {"initial_hours_on": 1, "min_up_hours": 3}, 11_100, 2),
        ([150] * 3, {"initial_output": 90, "shutdown_limit": 30}, 10_800, 1),
        ([250, 150, 150, 250], {"min_down_hours": 3}, 19_800, 4),
        ([250, 150, 150, 250], {"min_down_hours": 2}, 19_500, 2),
    ],
)
def test_by_hand(load, gas, cost, hours_on):
    result = checked(plant(load, gas=gas))
    assert (result.status, result.commitment[:, 1].sum()) == ("optimal", hours_on)
    assert [result.total_cost, result.objective_value, result.bound] == near([cost] * 3, 1e-4)


@pytest.mark.parametrize(("key", "cost"), [("shutdown_output", 7300), ("shutdown_limit", 7600)])
def test_only_the_shutdown_limit_counts_the_reserve(key, cost):
    # An hour of the gas at its minimum costs $300 more than the coal alone, at $3,500.
    spin = ecd.Reserve("spin", [100, 0], 60, shares_ramp=True)
    result = checked(plant([150, 150], gas={key: 30}, reserves=[spin]))
    assert result.total_cost == near(cost, 1e-3)


def test_a_cap_that_only_a_stop_can_meet():
    case = plant([100], cap(45))
    with pytest.raises(ecd.InfeasibleError):
        ecd.solve(case)
    result = checked(case)
    assert [result.total_cost, result.limit("CO2").total, *result.system_lambda] == near(
        [3100, 40, 30]
    )


def test_the_prices_are_the_dispatchs():
    # Moving a MWh from coal to gas costs $10 and saves 0.6 t.
    result = checked(plant([250], cap(190)))
    assert result.limit("CO2").shadow_price == pytest.approx(10 / 0.6)
    assert result.system_lambda == near([20 + 10 / 0.6])


def test_minimum_times_are_in_hours_whatever_the_periods():
    case = plant(
        [250, 150, 150, 150], gas=OFF | {"min_up_hours": 1}, period_minutes=[15, 30, 30, 60]
    )
    assert checked(case).commitment[:, 1].tolist() == [True, True, True, False]


def test_an_outage_overrides_the_minimum_up_time_and_must_run():
    for gas in {"min_up_hours": 9, "initial_hours_on": 0}, {"must_run": True}:
        result = checked(plant([150] * 3, gas=gas, p_max={"gas": [200, 0, 0]}))
        assert result.commitment[:, 1].tolist() == [True, False, False]


def test_starts_count_towards_a_limit_that_includes_them():
    startup = ecd.Startup(emissions={"CO2": 50}, shutdown_emissions={"CO2": 5})
    case = plant([250, 150, 250], cap(600), gas={"startup": startup})
    assert checked(case).commitment[:, 1].tolist() == [True, False, True]
    assert checked(case.replace(limits=[cap(600, include_startup=True)])).commitment.all()


def test_a_unit_with_no_history_has_long_been_as_the_commitment_shows():
    gas = {"startup": ecd.Startup(cost_by_hours_off=[(1, 100), (48, 900)]), "min_down_hours": 9}
    result = checked(plant(PEAK, gas=gas, commitment={"gas": 0}))
    assert result.startup_cost == 900 and result.case.units[1].initial_hours_off >= 48


def test_what_is_not_to_be_decided_is_kept_even_against_a_minimum_time():
    case = plant([150] * 4, gas={"min_down_hours": 3}, commitment={"gas": [1, 0, 1, 1]})
    assert ecd.commit(case, units=["coal"]).commitment[:, 1].tolist() == [1, 0, 1, 1]
    assert ecd.commit(case, after=3).commitment[:, 1].tolist() == [1, 0, 1, 0]
    assert ecd.commit(case, after=4).commitment[:, 1].tolist() == [1, 0, 1, 1]


def test_a_reduction_is_from_the_best_schedule_with_no_limit_and_is_not_taken_twice():
    result = checked(plant([150, 150], ecd.Limit("CO2", reduction=0.3)))
    assert result.limit("CO2").max == result.case.limits[0].max == pytest.approx(210)
    daily = checked(plant([150, 100], ecd.Limit("CO2", reduction=0.2, every=1)))
    assert [limit.max for limit in daily.case.limits] == near([120, 80])


def test_a_window_that_outlasts_the_case_gets_its_share():
    result = checked(plant([150, 150], cap(400, stop=4)))
    assert result.emissions["CO2"].sum() <= 200 + 1e-6 and result.limit("CO2").share == 0.5
    result = checked(plant([150, 150], cap(800, stop=9, outlook=900)))
    assert result.limit("CO2").share_max == result.case.limits[0].max == pytest.approx(200)


def test_a_store_takes_the_place_of_a_start():
    case = plant(PEAK, gas=OFF, storage=[ecd.Storage("battery", 50, 50, 50, 1, 1)])
    result = checked(case)
    assert result.total_cost == pytest.approx(12_500) and not result.commitment[:, 1].any()


def test_zones_are_kept():
    result = checked(plant([150], coal={"prohibited_zones": [(120, 180)]}))
    assert result.output == near([[120, 30]]) and result.status == "optimal"


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({"losses": ecd.BMatrix(np.eye(2) * 1e-4)}, "B matrix"),
        ({"limits": [cap(500, "days", every=1, rolling=2, operating=True)]}, "'days'"),
        ({"load": {"A": PEAK}}, "by company"),
    ],
)
def test_what_it_cannot_honour_is_refused_by_name(fields, named):
    owned = {"owners": {"A": 1}}
    with pytest.raises(ecd.CaseError, match=named):
        ecd.commit(plant(PEAK, coal=owned, gas=owned).replace(**fields))


@pytest.mark.parametrize(
    "options", [{"units": ["oil"]}, {"after": 4}, {"gap": 2}, {"progress": 1}, {"threads": 0}]
)
def test_bad_options_are_named(options):
    with pytest.raises(ecd.CaseError, match=next(iter(options))):
        ecd.commit(plant(PEAK), **options)


@pytest.mark.parametrize(
    ("case", "words", "limits"),
    [
        (plant([150, 450]), "period 1 is 50 MW short", ()),
        (plant([150, 10]), "period 1 is 10 MW", ()),
        (plant(PEAK, gas={"initial_hours_off": 1, "min_down_hours": 3}), "period 1 is 50 MW", ()),
        (plant([350], reserves=[ecd.Reserve("spin", 80)]), "'spin'.*30 MW", ()),
        (plant([100], cap(30)), "max is 30, and the least found is 40", ("CO2",)),
        (
            plant([100], cap(45), ecd.Limit("energy", units=["gas"], max=60), cap(900, "loose")),
            "conflict",
            ("CO2", "gas energy"),
        ),
        (plant([100], gas=OFF | {"must_run": True, "startup_limit": 5}), "unit 'gas'", ()),
    ],
)
def test_with_no_schedule_the_cause_is_named(case, words, limits):
    with pytest.raises(ecd.InfeasibleError, match=words) as caught:
        ecd.commit(case)
    assert (caught.value.limits, caught.value.proven) == (limits, True)
    assert ecd.commit(case, on_infeasible="closest").status == "infeasible"


@pytest.mark.parametrize("seed", [1, 3, 4, 6, 7, 8, 10, 13, 16, 18, 23, 25, 26, 27, 30, 32])
def test_the_cost_and_the_verdict_are_highss(seed):
    pytest.importorskip("highspy")
    assert random_commitment.compare("tables", seed) in ("optimal", "feasible", "none")


@pytest.mark.parametrize("seed", [0, 1, 3, 4, 7, 9, 10])
def test_no_schedule_is_cheaper(seed):
    assert random_commitment.compare("tiny", seed) in ("optimal", "feasible", "none")


@pytest.mark.parametrize("seed", [1, 3, 4, 6, 7, 8, 10, 13])
def test_the_search_for_large_cases_meets_the_exact_answer(seed, monkeypatch):
    pytest.importorskip("highspy")
    random_commitment.treat_as_large(monkeypatch.setattr)
    assert random_commitment.compare("tables", seed) in ("optimal", "feasible", "none")


@pytest.mark.parametrize("seed", range(6))
def test_every_index_of_the_commitment_kernels_is_in_bounds(seed, checked_build, monkeypatch):
    random_commitment.treat_as_large(monkeypatch.setattr)
    case = random_commitment.random_case(("tables", "tiny")[seed % 2], seed)
    result = ecd.commit(case, on_infeasible="closest")
    breaches = random_commitment.unexcused(case, breaches_of(result.case, result))
    assert bool(breaches) == (result.status == "infeasible")


@pytest.mark.parametrize(("seed", "optimum"), [(59, 79406.0378), (123, 105350.8041)])
def test_optima_that_an_old_presolve_cuts_off(seed, optimum):
    """SciPy 1.12's HiGHS called 82,334 and 107,435 optimal. These are `WholeModel`'s figures."""
    result = ecd.commit(random_commitment.random_case("tables", seed), gap=1e-7)
    assert result.objective_value == near(optimum, 1e-6)


def test_an_old_highs_is_never_left_to_presolve(monkeypatch):
    solve, presolves = milp.milp, []

    def spy(*arguments, options, **others):
        presolves.append({key: options[key] for key in options}.get("presolve", True))
        return solve(*arguments, options=options, **others)

    monkeypatch.setattr(milp, "milp", spy)
    monkeypatch.setattr(milp, "_SCIPY", (1, 14))
    ecd.commit(random_commitment.random_case("tables", 3), gap=1e-7, on_infeasible="closest")
    assert presolves and not any(presolves)


def test_the_bundled_week(week):
    best = BEST["pool-week-commit"]["best_known"]
    assert week.bound <= best and week.total_cost <= 1.001 * best and week.gap <= 0.002
    assert week.status == "feasible" and not breaches_of(week.case, week)
    assert ecd.solve(week.case).total_cost == pytest.approx(week.total_cost, rel=1e-8)


def test_a_result_pickles_whole(week):
    copy = pickle.loads(pickle.dumps(week))
    assert (copy.case, copy.bound, copy.cost) == (week.case, week.bound, week.cost)


@pytest.mark.parametrize(
    ("name", "gap"), [("kazarlis-10", 1e-6), ("kazarlis-100", 0.001), ("rts-commit-co2", 0.005)]
)
def test_published_cases(name, gap):
    result, best = ecd.commit(known_case(name), gap=gap), BEST[name]
    assert result.gap <= gap and result.bound <= best["best_known"] * (1 + 1e-8)
    assert result.total_cost >= best["lower_bound"] * (1 - 1e-8)
    assert not breaches_of(result.case, result)


def two_days():
    case = ecd.example("pool-week-commit")
    reserves = [each.replace(requirement=each.requirement[:48]) for each in case.reserves]
    return case.replace(load=case.load[:48], reserves=reserves, limits=[ecd.Limit("NOx", max=235)])


def test_threads_change_nothing_and_progress_only_improves(capfd):
    told = []
    one = ecd.commit(two_days(), gap=0.01, progress=lambda *figures: told.append(figures))
    two = ecd.commit(two_days(), gap=0.01, threads=2)
    assert np.array_equal(one.output, two.output) and one.bound == two.bound
    bounds = [bound for _, bound, _ in told]
    assert bounds == sorted(bounds) and told[-1] == pytest.approx(
        (one.total_cost, one.bound, one.gap)
    )
    assert capfd.readouterr() == ("", "")


def test_with_no_time_it_is_no_dearer_than_the_commitment_that_it_was_given(week):
    result = ecd.commit(week.case, gap=0, time_limit=0)
    assert result.status == "stopped" and result.total_cost <= week.total_cost * (1 + 1e-9)


def test_ctrl_c_returns_the_best_so_far():
    pressed = []
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it

    def press(cost, bound, gap):
        if cost is not None and not pressed:
            pressed.append(cost)
            _thread.interrupt_main()

    result = ecd.commit(two_days(), gap=0, progress=press)
    assert result.status == "stopped" and result.total_cost <= pressed[0] * (1 + 1e-9)
    assert not breaches_of(result.case, result)


def test_many_cases():
    cases = [plant(PEAK, gas=OFF), plant([500])]
    first, second = ecd.solve_many(cases, commit=True)
    assert first.total_cost == pytest.approx(13_400) and isinstance(second, ecd.InfeasibleError)
    with pytest.raises(ecd.CaseError, match="objective"):
        ecd.solve_many(cases, commit=True, objective="CO2")


def test_solve_points_to_commit_and_warns_of_a_broken_minimum_time():
    with pytest.raises(ecd.InfeasibleError, match="ecd commit"):
        ecd.solve(plant([60]))
    case = plant(PEAK, gas=OFF | {"min_up_hours": 2}, commitment={"gas": [0, 1, 0]})
    with pytest.warns(ecd.CaseWarning, match="1 h short of its min_up_hours"):
        result = ecd.solve(case)
    assert [(b.kind, b.period) for b in breaches_of(case, result)] == [("min_up", 2)]


def test_every_format_keeps_the_new_fields(tmp_path):
    gas = {"min_up_hours": 2.5, "min_down_hours": 1, "startup_limit": 30, "shutdown_limit": 40}
    gas |= {"startup": ecd.Startup(cost_by_hours_off=[(1, 100), (48, 900)]), "ramp_up": 1}
    coal = {"must_run": True, "initial_hours_on": 3, "shutdown_output": 60}
    case = plant(PEAK, coal=coal, gas=gas, reserves=[ecd.Reserve("spin", 9, shares_ramp=True)])
    for name in "case.json", "case.xlsx", "tables":
        ecd.write_case(case, tmp_path / name)
        assert ecd.read_case(tmp_path / name) == case
    assert pickle.loads(pickle.dumps(ecd.Dispatcher(case))).case == case


def test_a_reductions_baseline_is_the_same_whatever_the_effort():
    case = ecd.example("pool-week-commit")
    case = case.replace(load=case.load[:8], reserves=(), limits=[ecd.Limit("NOx", reduction=0.02)])
    unlimited = ecd.commit(case.replace(limits=())).emissions["NOx"].sum()
    for options in {"gap": 0.05}, {"time_limit": 0}, {"gap": 0.01, "threads": 2, "time_limit": 9}:
        window = ecd.commit(case, on_infeasible="closest", **options).limit("NOx")
        assert [window.baseline, window.max] == near([unlimited, 0.98 * unlimited], 1e-9)


def test_a_baseline_is_reported_only_for_a_reduction_even_of_everything():
    limits = ecd.Limit("CO2", "cut", reduction=1, units=["coal"]), cap(900)
    result = checked(plant([150, 150], *limits))
    assert [(each.baseline, each.max) for each in result.limits] == [(300, 0), (None, 900)]
