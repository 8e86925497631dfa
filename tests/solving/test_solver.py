"""Re-solving, results, threads, processes and the public surface."""

import dataclasses
import multiprocessing
import os
import pickle
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from helpers import cap, everything_case, near, pair
from scale import tiled

import ecd

WEEK = ecd.example("pool-week")


@pytest.mark.parametrize("name", ["pool-week", "pool-week-losses", "pool-day-ramps"])
def test_a_re_solve_equals_a_fresh_one(name, checked_build):
    case = ecd.example(name)
    solver = ecd.Solver(case)
    first = solver.solve()
    kept, cost = first.output.copy(), first.cost
    for changes in {"load": case.load * 0.995}, {"commitment": {**case.commitment, "MAC2": 1}}, {}:
        again, fresh = solver.solve(**changes), ecd.solve(case.replace(**changes))
        assert again.status == "optimal" and again.cost == pytest.approx(fresh.cost, rel=1e-8)
    assert (
        solver.solve(warm_start=False).output.tobytes() == kept.tobytes() == first.output.tobytes()
    )
    assert first.cost == cost


def test_a_commitment_array_and_a_reduction_that_follows_the_load():
    solver = ecd.Solver(pair(ecd.Limit("CO2", reduction=0.1)))
    assert solver.solve(load=[100]).limit("CO2").max == near(90)
    assert ecd.Solver(pair()).solve(commitment=[[0, 1]]).output == near([[0, 200]])


def test_a_failed_call_changes_nothing():
    solver = ecd.Solver(pair(cap(140)))
    for bad in (
        {"load": [np.nan]},
        {"load": [1, 2]},
        {"load": [900]},
        {"commitment": [[1, 2]]},
        {"commitment": {"oil": 1}},
    ):
        with pytest.raises(ecd.Error):
            solver.solve(**bad)
        assert solver.solve().output == near([[100, 100]])


def test_a_result_is_immutable_and_pickles():
    case = everything_case()
    result = ecd.solve(case)
    for each in result, pickle.loads(pickle.dumps(result)):
        assert (
            each.limits == result.limits
            and each.cost == pytest.approx(result.cost)
            and each.startups
        )
        with pytest.raises(AttributeError):
            each.cost = 0
        for array in each.output, each.system_lambda, each.emissions["NOx"], each.participation:
            assert not array.flags.writeable
    assert pickle.loads(pickle.dumps(case)) == case
    assert len(repr(result)) < 100 and len(repr(case)) < 100


@pytest.mark.parametrize("name", ["pool-week", "two-companies", "neu-day"])
@pytest.mark.parametrize("by", ["unit", "plant", "company", "period", "system"])
def test_every_table_adds_up(name, by):
    result = ecd.solve(ecd.example(name))
    table = result.table(by)
    totals = [result.cost, result.load.sum(), result.emissions["SO2"].sum(), result.startup_cost]
    assert [sum(table[key]) for key in ("cost", "energy", "SO2", "startup_cost")] == pytest.approx(
        totals
    )


def test_audit_lists_every_kind_of_breach():
    case = pair(
        cap(300),
        load=[200, 200],
        coal={"ramp_up": 1},
        reserves=[ecd.Reserve("spin", 250)],
        flow_limits=[ecd.FlowLimit("tie", {"coal": 1}, max=205)],
    )
    audit = ecd.audit(case, [[100, 90], [210, 0]])
    assert {(b.kind, b.name, b.period): round(b.amount, 6) for b in audit.breaches} == {
        ("range", "coal", 1): 10,
        ("ramp", "coal", 1): 50,
        ("short", "", 0): 10,
        ("surplus", "", 1): 10,
        ("reserve", "spin", 0): 130,
        ("reserve", "spin", 1): 50,
        ("flow", "tie", 1): 5,
        ("limit", "CO2", 0): 46,
    }
    assert audit.cost == near(2500 + 3105 + 6405)


@pytest.mark.parametrize(
    "name", ["pool-week", "pool-week-losses", "pool-week-factors", "two-companies"]
)
def test_evaluate_equals_solving_each_period(name, every_build):
    case = ecd.example(name).replace(limits=(), prices={"NOx": 170})
    on = np.transpose(
        [np.broadcast_to(case.commitment.get(n, 1), case.periods) for n in case.unit_names]
    )
    table = ecd.solve(case).table("period")
    expected = np.add(table["cost"], 170 * np.array(table["NOx"]))
    assert ecd.Solver(case).evaluate(case.load, on) == pytest.approx(expected, rel=1e-7)


def test_evaluate_by_hand(checked_build):
    solver = ecd.Solver(pair(cap(140), fuel_price={"gas": [1, 2]}, load=200), threads=2)
    load, on = (
        np.tile([200, 200, 300, 0], 3001),
        np.tile([[1, 1], [0, 1], [0, 1], [0, 0]], (3001, 1)),
    )
    assert solver.evaluate(load, on, period=0, relax=True) == pytest.approx(
        [5750, 8000, np.inf, 0] * 3001
    )
    assert solver.evaluate([100], [[0, 1]], period=1, relax=True) == near([7000])
    assert solver.evaluate([], np.empty((0, 2)), period=0, relax=True).shape == (0,)
    with pytest.raises(ecd.CaseError, match="cannot honour the case's limits"):
        solver.evaluate(load, on, period=0)
    with pytest.raises(ecd.CaseError, match="which period"):
        solver.evaluate(load, on, relax=True)
    with pytest.raises(ecd.CaseError, match="load in row 1 must be a finite number"):
        solver.evaluate([1, np.nan], on[:2], period=0, relax=True)


def threaded_bits():
    return ecd.solve(tiled(WEEK, 3, 11), threads=3).output.tobytes()


def test_threads_give_the_same_bits():
    assert threaded_bits() == ecd.solve(tiled(WEEK, 3, 11)).output.tobytes()


@pytest.mark.skipif(sys.platform != "linux", reason="needs a safe fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_threads_work_after_a_fork():
    before = threaded_bits()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(threaded_bits).get(60) == before


def test_a_shared_solver_is_safe():
    solver, loads = ecd.Solver(WEEK), [WEEK.load * (1 - n / 4000) for n in range(40)]
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda load: solver.solve(load, warm_start=False), loads))
    for load, result in zip(loads, results, strict=True):
        assert result.output.tobytes() == ecd.solve(WEEK.replace(load=load)).output.tobytes()


def check_study(executor):
    seen = []
    cases = [pair(), pair(cap(70)), "not a case", pair(cap(140))]
    results = ecd.solve_many(cases, executor, progress=lambda *counts: seen.append(counts))
    assert [results[0].cost, results[3].cost, results[1].result.cost] == near(
        [5750, 6000, 8000], 1e-3
    )
    assert isinstance(results[1], ecd.InfeasibleError) and isinstance(results[2], ecd.CaseError)
    assert seen == [(n, 4) for n in (1, 2, 3, 4)]


def test_solve_many_on_threads_and_processes():
    check_study(None)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        check_study(pool)


def test_solve_many_on_a_dask_cluster():
    dask = pytest.importorskip("distributed")
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False},
    }
    with (
        dask.LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster,
        dask.Client(cluster) as client,
    ):
        check_study(client.get_executor())
        check_study(client)


def python(code, **env):
    return subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, env=os.environ | env
    )


def test_solving_prints_nothing_and_imports_nothing_heavy():
    heavy = "scipy", "pandas", "polars", "matplotlib", "openpyxl", "dask"
    run = python(
        f"import ecd, sys; ecd.solve(ecd.example('pool-day-ramps')); "
        f"assert not set({heavy}) & set(sys.modules)"
    )
    assert (run.returncode, run.stdout, run.stderr) == (0, "", "")


def test_the_environment_chooses_the_build():
    assert (
        python("import ecdcore; print(ecdcore.build)", ECD_KERNELS="baseline").stdout.strip()
        == "baseline"
    )
    assert "ECD_KERNELS=sse9 cannot run here" in python("import ecd", ECD_KERNELS="sse9").stderr


def test_only_the_intended_names_are_public():
    assert all(getattr(ecd, name) for name in ecd.__all__)
    assert {name for name in vars(ecd) if not name.startswith("_")} <= set(ecd.__all__)


def test_a_case_that_has_been_solved_is_still_a_plain_dataclass():
    assert ecd.solve(WEEK).total_cost and dataclasses.asdict(WEEK)["name"] == "pool-week"


@pytest.mark.parametrize("name", ["pool-week", "pool-week-losses"])
def test_what_sibling_cases_share_never_shows(name):
    rng, base = np.random.default_rng(0), ecd.example(name)
    sulphur, nitrogen = base.limits

    def sibling(_):
        limit = nitrogen.replace(max=float(rng.choice([600, 780, 795, 900])))
        other = [{}, {}, {}, {"penalty": 90}, {"stop": 99}, {"plant": "RAV"}][rng.integers(6)]
        load = base.load * rng.uniform(0.99, 1) if rng.random() < 0.5 else base.load
        return base.replace(
            load=load, limits=[sulphur, limit.replace(**other)][rng.integers(4) // 3 :]
        )

    def figures(case, objective):
        result = ecd.solve(case, objective, on_infeasible="closest")
        return result.status, result.output.tobytes(), result.system_lambda.tobytes(), result.limits

    cases, aims = [*map(sibling, range(40))], rng.choice(["cost"] * 5 + ["SO2"], 40).tolist()
    apart = [*map(figures, pickle.loads(pickle.dumps(cases)), aims)]
    assert [*map(figures, cases, aims)] == apart
    with ThreadPoolExecutor(4) as pool:
        assert [*pool.map(figures, cases, aims)] == apart
