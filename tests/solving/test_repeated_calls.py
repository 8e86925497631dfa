"""What is kept between calls, or put off until it is read, must not change any answer."""

import pickle

import numpy as np
import pytest
from helpers import cap, near, pair

import ecd

WEEK = ecd.example("pool-week")


def afresh(case):
    return pickle.loads(pickle.dumps(case))


def figures(result):
    windows = [(w.total, w.shadow_price) for w in result.limits]
    return [result.total_cost, *result.system_lambda, *np.ravel(windows), *result.output.ravel()]


@pytest.mark.parametrize(
    "changes",
    [
        {"load": WEEK.load * 0.99},
        {"limits": [ecd.Limit("NOx", max=780, include_startup=True)]},
        {"limits": [ecd.Limit("NOx", max=700, penalty=900)]},
        {"limits": [ecd.Limit("NOx", reduction=0.03)], "load": list(WEEK.load * 0.99)},
        {"limits": [ecd.Limit("SO2", max=400, plant="SPA", exclude={"SPA1": 1})]},
        {"limits": ()},
    ],
)
def test_a_changed_case_answers_as_a_new_one(changes):
    figures(ecd.solve(WEEK))
    changed = WEEK.replace(**changes)
    assert figures(ecd.solve(changed)) == figures(ecd.solve(afresh(changed)))
    assert figures(ecd.solve(WEEK)) == figures(ecd.solve(afresh(WEEK)))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"load": WEEK.load[:5]}, "has 5"),
        ({"load": WEEK.load * np.nan}, "load in period 0"),
        ({"limits": [ecd.Limit("Hg", max=1)]}, "Hg"),
        ({"limits": [ecd.Limit("NOx", max=1, units=["none"])]}, "none"),
        ({"limits": [ecd.Limit("NOx", max=1)] * 2}, "NOx"),
        ({"limits": [ecd.Limit("NOx", max=1, start=900)]}, "past the case"),
    ],
)
def test_a_change_is_checked_as_a_new_case_is(changes, words):
    with pytest.raises(ecd.CaseError, match=words):
        WEEK.replace(**changes)


@pytest.mark.parametrize("name", ["pool-week", "pool-week-losses"])
def test_a_solver_takes_one_commitment_after_another(name, checked_build):
    case = ecd.example(name)
    solver, on = ecd.Solver(case, on_infeasible="closest"), ecd.solve(case).commitment.copy()
    for t, unit in np.argwhere(on[1:] & ~on[:-1])[:4]:
        on[t, unit] = True  # in the caller's own array, which the solver must not hold on to
        result = solver.solve(commitment=on)
        fresh = ecd.solve(afresh(result.case), on_infeasible="closest")
        assert result.total_cost == pytest.approx(fresh.total_cost, rel=1e-8)
        assert result.startup_cost == sum(start.cost for start in fresh.startups)


def test_an_error_gives_later_what_closest_gives_at_once():
    case = WEEK.replace(limits=[WEEK.limits[0], WEEK.limits[1].replace(max=600)])
    with pytest.raises(ecd.InfeasibleError) as caught:
        ecd.solve(case)
    error, closest = caught.value, ecd.solve(case, on_infeasible="closest")
    assert "result" not in vars(error) and error.proven and str(error) == closest.message
    copy = pickle.loads(pickle.dumps(error))
    assert copy.limits == ("NOx",) and np.array_equal(copy.result.output, closest.output)


def test_a_conflict_among_many_limits_is_told_briefly_and_then_in_full():
    emitted = ecd.solve(WEEK.replace(limits=()), "NOx").emissions["NOx"].sum(axis=0)
    limits = [
        ecd.Limit("NOx", max=0.98 * mass, plant=plant)
        for plant in dict.fromkeys(unit.plant for unit in WEEK.units)
        if (mass := emitted @ [unit.plant == plant for unit in WEEK.units])
    ]
    with pytest.raises(ecd.InfeasibleError, match="limits conflict") as caught:
        ecd.solve(WEEK.replace(limits=limits))
    assert all(repr(name) in caught.value.result.message for name in caught.value.limits)
    with pytest.raises(ecd.InfeasibleError):
        ecd.solve(WEEK.replace(limits=[k for k in limits if k.name in caught.value.limits]))


@pytest.mark.parametrize("ramp", [None, 0.3])
def test_a_rolling_cap_that_binds_throughout(ramp, checked_build):
    """In whole windows, each must hold 140 t/h: 100 MW each at a flat load, at $16.67 a tonne."""
    coal = {"ramp_up": ramp, "ramp_down": ramp}
    result = ecd.solve(pair(cap(140 * 240, rolling=240), load=np.full(1200, 200.0), coal=coal))
    assert result.status == "optimal" and result.output == near(np.full((1200, 2), 100), 1e-2)
    load = 200 + 40 * np.sin(np.arange(1300) * np.pi / 12)
    case = pair(cap(140 * 240, rolling=240), load=load, coal=coal)
    result = ecd.solve(case)
    assert result.status == "optimal" and ecd.audit(case, result.output).feasible


def test_the_loop_keeps_a_store_true_at_negative_prices():
    wind = ecd.Unit("wind", 0, 300, om_cost=-25)
    store = ecd.Storage("battery", 50, 50, 100, 0.9, 0.9, initial_energy=50)
    case = pair(load=[150] * 12, storage=[store])
    loop, held = ecd.Dispatcher(case.replace(units=[*case.units, wind]), 60), 50
    for _ in range(12):
        step = loop.step(150)
        mw = step.storage_output["battery"]
        held -= mw / 0.9 if mw > 0 else mw * 0.9
        assert step.stored_energy["battery"] == near(held) and step.output.sum() + mw == near(150)
    assert loop.cost < -25 * 150 * 12 and not step.alarms
