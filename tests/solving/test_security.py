"""Ramps, reserves and flow limits."""

import _thread
import signal
import threading
import time

import numpy as np
import pytest
from helpers import cap, near, pair
from scale import hourly_with_ramps, tiled

import ecd


def test_a_ramp_is_met_by_moving_early(every_build):
    # Alone, coal would go from 150 to 200; the 30 MW it cannot ramp is split between the hours.
    result = ecd.solve(pair(load=[200, 300], coal={"ramp_up": 20 / 60}))
    assert result.status == "optimal" and result.output == near([[165, 35], [185, 115]], 1e-4)
    assert result.system_lambda == near([33.5, 41.5], 1e-4)
    assert result.ramp_binding.tolist() == [[False, False], [True, False]]


def test_no_ramp_ties_a_start_or_a_stop():
    slow = {"ramp_up": 0.01, "ramp_down": 0.01}
    result = ecd.solve(pair(load=200, coal=slow, commitment={"coal": [0, 1, 0]}))
    assert result.output[:, 0] == near([0, 150, 0])


def test_reserve_and_its_price(every_build):
    # Gas gives 10 MW by its ramp, so coal must keep 70 MW of headroom.
    result = ecd.solve(pair(gas={"ramp_up": 1}, reserves=[ecd.Reserve("spin", 80)]))
    assert result.output == near([[130, 70]]) and result.system_lambda == near([37])
    assert result.reserve_held["spin"] == near([80]) and result.reserve_price["spin"] == near([4])
    assert result.participation == near([[0, 1]])


def test_downward_reserve_from_a_group():
    result = ecd.solve(pair(reserves=[ecd.Reserve("down", 90, units=["gas"], direction="down")]))
    assert result.output == near([[110, 90]]) and result.reserve_price["down"] == near([8])


@pytest.mark.parametrize(
    "line", [{"factors": {"coal": 0.5}, "max": 70}, {"factors": {"coal": -0.5}, "min": -50}]
)
def test_a_flow_and_its_price(line, every_build):
    result = ecd.solve(pair(flow_limits=[ecd.FlowLimit("tie", offset=10, **line)]))
    assert result.output == near([[120, 80]]) and result.system_lambda == near([38])
    assert result.flows["tie"] == near([line.get("max", -50)]) and result.flow_price["tie"] == near(
        [12]
    )
    assert result.marginal_emissions["CO2"] == near([0.4])


def test_slack_constraints_change_no_bit():
    loose = pair(
        cap(280),
        load=[200, 200],
        coal={"ramp_up": 9},
        reserves=[ecd.Reserve("spin", 5)],
        flow_limits=[ecd.FlowLimit("tie", {"coal": 1}, max=500)],
    )
    result = ecd.solve(loose)
    assert result.output.tobytes() == ecd.solve(pair(cap(280), load=[200, 200])).output.tobytes()
    assert not result.reserve_price["spin"].any() and not result.flow_price["tie"].any()


@pytest.mark.parametrize("options", [{"max_iterations": 9}, {"time_limit": 0}])
def test_stopping_early_keeps_ranges_and_ramps(options):
    case = ecd.example("pool-day-ramps")
    result = ecd.solve(case, **options)
    assert result.status == "stopped" and "stopped" in result.message
    assert {breach.kind for breach in ecd.audit(case, result.output).breaches} <= {"limit"}


@pytest.mark.parametrize(
    "make", [lambda: tiled(ecd.example("pool-day-ramps"), 1, 7), lambda: hourly_with_ramps(365)]
)
def test_long_horizons_with_binding_ramps(make):
    case = make()
    result = ecd.solve(case)
    assert result.status == "optimal" and len(result.ramp_periods) > 30
    assert ecd.audit(case, result.output).feasible


def test_ctrl_c_interrupts_a_solve_and_leaves_the_solver_usable():
    solver = ecd.Solver(tiled(ecd.example("pool-day-ramps"), 8, 14))
    # A job started in the background ignores this signal, and the loop must end even then.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    give_up = time.monotonic() + 30
    try:
        with pytest.raises(KeyboardInterrupt):
            threading.Timer(0.2, _thread.interrupt_main).start()
            while time.monotonic() < give_up:
                solver.solve(warm_start=False)
    finally:
        signal.signal(signal.SIGINT, handler)
    easy = solver.solve(load=np.full(solver.case.periods, 8 * 3000.0))
    assert easy.status == "optimal"


@pytest.mark.parametrize(
    ("case", "named"),
    [
        (pair(coal={"ramp_up": 1}), "ramp limit of unit 'coal'"),
        (pair(reserves=[ecd.Reserve("spin", 5)]), "reserve 'spin'"),
        (pair(flow_limits=[ecd.FlowLimit("tie", {"coal": 1}, max=5)]), "flow limit 'tie'"),
        (pair(cap(0.7, per="energy")), "per of limit 'CO2'"),
        (pair(cap(140, penalty=1)), "penalty of limit 'CO2'"),
        (pair(ecd.Limit("fuel", min=1)), "min of limit 'fuel'"),
        (pair(cap(140), coal={"fuel": None}), "undefined for unit 'coal'"),
    ],
)
def test_curtailing_refuses_what_it_cannot_honour(case, named):
    with pytest.raises(ecd.CaseError, match=f'{named}.*method="exact"'):
        ecd.solve(case, method="curtail")
