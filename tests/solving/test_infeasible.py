import pickle

import pytest
from helpers import cap, near, pair

import ecd

pytestmark = pytest.mark.usefixtures("checked_build")


def failure(case, **options):
    with pytest.raises(ecd.InfeasibleError) as caught:
        ecd.solve(case, **options)
    assert caught.value.result.status == "infeasible" and caught.value.result.gap is None
    return caught.value


@pytest.mark.parametrize("method", ["exact", "curtail"])
def test_a_cap_below_the_minimum(method):
    error = failure(pair(cap(70)), method=method)
    assert str(error) == "limit 'CO2' cannot be met: its max is 70, and the least reachable is 80"
    assert error.result.output == near([[0, 200]]) and error.result.limit("CO2").excess == near(10)
    assert pickle.loads(pickle.dumps(error)).limits == ("CO2",)


def test_load_beyond_reach():
    error = failure(pair(load=[200, 450]))
    assert "period 1 is 50 MW short" in str(error)
    assert error.result.output == near([[150, 50], [200, 200]])
    assert "period 0 is 30 MW over" in str(failure(pair(load=[20], coal={"p_min": 50})))
    assert "period 0 is 200 MW short" in str(failure(pair(commitment={"coal": 0, "gas": 0})))


def test_closest_serves_load_before_limits():
    result = ecd.solve(pair(cap(100), load=[450, 200]), on_infeasible="closest")
    assert result.output == near([[200, 200], [0, 200]], 1e-4)
    assert "50 MW short" in result.message and "least reachable is 360" in result.message


def test_the_smallest_conflict_and_figures_that_work():
    limits = cap(190, "loose"), cap(80, "coal", units=["coal"]), cap(40, "gas", units=["gas"])
    error = failure(pair(*limits))
    assert error.limits == ("coal", "gas")
    assert "'coal': its max is 80, and the least reachable is 100" in str(error)
    assert "'gas': its max is 40, and the least reachable is 48" in str(error)


def test_the_nearest_figure_works_when_typed_back_in():
    week = ecd.example("pool-week")
    figure = float(str(failure(week.replace(limits=[ecd.Limit("NOx", max=600)]))).split()[-1])
    assert figure == pytest.approx(
        ecd.solve(week.replace(limits=()), "NOx").emissions["NOx"].sum(), rel=1e-6
    )
    assert ecd.solve(week.replace(limits=[ecd.Limit("NOx", max=figure)])).status == "optimal"


def test_windows_minimums_and_ratios_are_named():
    assert "least reachable is 180 in period 1" in str(
        failure(pair(cap(100, every=1), load=[200, 300]))
    )
    assert "most reachable is 200" in str(
        failure(pair(ecd.Limit("energy", min=250, units=["gas"])))
    )
    assert "least reachable is 0.4" in str(failure(pair(cap(0.3, per="energy"))))


def test_ramps_that_cannot_follow():
    slow = {"ramp_up": 0.5, "ramp_down": 0.5}
    case = pair(load=[200, 200, 300], coal=slow, gas=slow)
    error = failure(case)
    assert "period 2 is 40 MW short: ramps cannot follow" in str(error)
    assert {breach.kind for breach in ecd.audit(case, error.result.output).breaches} == {"short"}


def test_a_range_that_a_ramp_cannot_reach():
    error = failure(pair(coal={"p_min": 100, "initial_output": 10, "ramp_up": 1}))
    assert "unit 'coal' cannot ramp into its range in period 0: it misses by 30 MW" in str(error)


def test_reserves_and_lines_are_named():
    assert "reserve 'spin' is 50 MW short in period 0" in str(
        failure(pair(reserves=[ecd.Reserve("spin", 250)]))
    )
    line = ecd.FlowLimit("tie", {"coal": 1}, max=80)
    error = failure(pair(load=[200, 300], flow_limits=[line]))
    assert "flow limit 'tie' is passed by 20 MW in period 1" in str(error)
    assert error.result.output == near([[80, 120], [100, 200]])


def test_a_company_that_cannot_serve_its_load():
    case = pair(load={"A": [250], "B": [10]}, coal={"owners": {"A": 1}}, gas={"owners": {"B": 1}})
    assert "period 0 is 50 MW short for A" in str(failure(case))
