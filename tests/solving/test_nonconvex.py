"""Zones, valve points, kinks and jumps: by hand, against known optima, and with each feature."""

import _thread
import json
import threading

import numpy as np
import pytest
from helpers import COAL, DATA, GAS, cap, known_case, near, pair

import ecd

KNOWN = json.loads((DATA / "expected-nonconvex.json").read_text())
ZONE = {"prohibited_zones": [(120, 160)]}


def rippled(count, periods=1):
    """Nearly equal units, whose many orders all cost about the same."""
    units = [
        ecd.Unit(f"U{i}", 0, 300, ecd.Polynomial(0, 8 + i * 1e-4, 1e-4, valve_point=(200, f, 0)))
        for i, f in enumerate(np.linspace(0.04, 0.05, count))
    ]
    return ecd.Case(units, count * np.linspace(151, 171, periods))


@pytest.mark.parametrize("name", KNOWN)
def test_known_optima(name):
    case = known_case(name)
    result = ecd.solve(case)
    assert result.status == "optimal" and result.gap <= 1e-8
    assert result.cost == pytest.approx(KNOWN[name]["cost"], rel=3e-7)
    assert ecd.audit(case, result.output).breaches == ()


def test_the_bundled_cases_on_every_build(every_build):
    for name in "pool-day-zones", "combined-cycle-co2":
        result = ecd.solve(ecd.example(name), gap=1e-4)
        assert result.cost * (1 - result.gap) <= KNOWN[name]["cost"] + 0.01 <= result.cost + 0.02
    assert ecd.solve(rippled(5, 2)).status == "optimal"


def test_a_week_of_zones_is_proven_and_repeatable():
    first, again = (ecd.solve(known_case("pool-week-zones")) for _ in range(2))
    assert first.gap <= 1e-4 and first.cost > ecd.solve(ecd.example("pool-week")).cost
    assert (first.output == again.output).all()


def test_a_zone_by_hand():
    result = ecd.solve(pair(coal=ZONE))
    assert result.status == "optimal" and result.output == near([[160, 40]])
    assert result.cost == near(5760) and result.system_lambda == near([34])
    assert result.participation == near([[0, 1]])


def test_prices_are_those_of_the_piece():
    held = ecd.solve(pair(cap(170), coal=ZONE))
    assert held.output == near([[120, 80]]) and held.limit("CO2").shadow_price == 0
    assert held.system_lambda == near([38]) and held.participation == near([[0, 1]])
    tight = ecd.solve(pair(cap(140), coal=ZONE))
    assert tight.output == near([[100, 100]]) and tight.limit("CO2").shadow_price == near(
        50 / 3, 1e-3
    )


def test_a_cap_sends_one_period_of_two_across():
    result = ecd.solve(pair(cap(330), load=[200, 200], coal=ZONE))
    assert result.status == "optimal" and np.sort(result.output[:, 0]) == near([120, 160])


@pytest.mark.parametrize("zones", [[(300, 400)], [(200, 250), (-9, 0)], [(150, 150)]])
def test_a_zone_that_bars_nothing_leaves_the_case_convex(zones):
    result = ecd.solve(pair(coal={"prohibited_zones": zones}), method="curtail")
    assert result.output == near([[150, 50]])


def test_zones_that_touch_leave_a_point_and_those_that_overlap_do_not():
    touching, overlapping = [(100, 145), (145, 190)], [(100, 146), (145, 190)]
    assert ecd.solve(pair(coal={"prohibited_zones": touching})).output[0, 0] == 145
    assert ecd.solve(pair(coal={"prohibited_zones": overlapping})).output[0, 0] == 190


@pytest.mark.parametrize(("step", "cost"), [(-100, 900), (100, 1000)])
def test_the_lower_value_counts_at_a_jump(step, cost):
    fuel = ecd.Segments([(100, ecd.Polynomial(0, 10)), (200, ecd.Polynomial(step, 10))])
    case = ecd.Case([ecd.Unit("dual", 0, 200, fuel, nonconvex=True)], [100, 150])
    assert fuel(100) == cost and ecd.solve(case).fuel[:, 0] == near([cost, 1500 + step])
    with pytest.raises(ecd.CaseError, match=r"jumps from .* nonconvex=True"):
        case.units[0].replace(nonconvex=False)


def test_a_valve_point_by_hand():
    curve = ecd.Polynomial(0, 20, 0.05, valve_point=(90, np.pi / 70, 0))
    assert curve([35, 140]) == near([851.25, 3780])
    result = ecd.solve(pair(coal={"fuel": curve}))
    assert result.output == near([[140, 60]]) and result.system_lambda == near([36])


def test_a_load_in_a_gap_names_both_sides():
    units = [COAL.replace(prohibited_zones=[(50, 160)]), GAS.replace(p_max=20)]
    with pytest.raises(ecd.InfeasibleError, match=r"period 1 .* 80 MW.* are 70 MW and 160 MW") as e:
        ecd.solve(ecd.Case(units, [60, 80]))
    assert e.value.result.output[1] == near([50, 20])


def test_a_unit_that_is_held_in_a_zone_is_named():
    slow = ZONE | {"ramp_up": 0.1, "ramp_down": 0.1, "initial_output": 140}
    for case in pair(coal=slow), pair(coal=ZONE, p_min={"coal": 130}, p_max={"coal": 135}):
        with pytest.raises(ecd.InfeasibleError, match=r"'coal' cannot keep out of a .* period 0"):
            ecd.solve(case)


def test_a_ramp_that_cannot_cross_keeps_a_unit_on_its_side():
    slow = ZONE | {"ramp_up": 0.5, "ramp_down": 0.5, "initial_output": 100}
    assert ecd.solve(pair(load=[200] * 3, coal=slow)).output[:, 0] == near([120] * 3)


def test_a_limit_out_of_reach_gets_its_figure():
    case = pair(cap(100), coal={"prohibited_zones": [(-1, 60)]})
    with pytest.raises(ecd.InfeasibleError, match="least found is 116"):
        ecd.solve(case)


def test_a_joint_units_zone_bars_its_total_and_not_its_shares():
    halves = {"owners": {"A": 0.5, "B": 0.5}}
    units = [COAL.replace(**ZONE, **halves), *(GAS.replace(name=c, owners={c: 1}) for c in "AB")]
    result = ecd.solve(ecd.Case(units, {"A": 100, "B": 130}))
    # Alone they would take 66.67 and 76.67 MW of coal. Each adds half of what reaches 160.
    assert result.status == "optimal" and result.output[0, 0] == near(160)
    assert result.shares["A"][0, 0] == near(75, 1e-3)


def test_audit_reports_a_unit_inside_a_zone():
    assert ecd.audit(pair(coal=ZONE), [[150, 50]]).breaches == (ecd.Breach("zone", "coal", 0, 10),)
    assert ecd.audit(pair(coal=ZONE), [[160, 40]]).feasible


def test_other_objectives_the_frontier_and_evaluate():
    case = pair(load=[330], coal=ZONE)
    assert ecd.solve(case, "CO2").output == near([[160, 170]])
    points = ecd.frontier(pair(coal=ZONE), "CO2", 9)
    assert points.emission[[0, 1, -1]] == near([176, 152, 80], 1e-4)
    assert points.cost[:2] == near([5760, 5840])
    rows = [200, 140, 160], [[1, 1], [1, 0], [1, 0]]
    assert ecd.Solver(case).evaluate(*rows) == near([5760, np.inf, 4480])
    lossless = case.replace(losses=ecd.BMatrix(np.zeros((2, 2))), prices={"CO2": 1})
    assert ecd.Solver(lossless).evaluate(*rows) == near([5936, np.inf, 4640], 1e-4)


def test_a_solver_takes_other_loads_and_commitments():
    solver = ecd.Solver(pair(coal=ZONE))
    assert solver.solve([150]).output == near([[120, 30]])
    assert solver.solve([150], {"coal": 0}).output == near([[0, 150]])


def test_what_cannot_honour_them_refuses():
    with pytest.raises(ecd.CaseError, match=r"curtailing cannot honour .* unit 'coal'"):
        ecd.solve(pair(cap(150), coal=ZONE), method="curtail")
    lossy = pair(coal=ZONE, losses=ecd.BMatrix(1e-5 * np.eye(2)))
    with pytest.raises(ecd.CaseError, match="'coal' is not one"):
        ecd.solve(lossy, "CO2", emission_penalty_factors=True)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: COAL.replace(prohibited_zones=[(160, 120)]), "zone 0 has its low 160 above"),
        (lambda: COAL.replace(prohibited_zones=(120, 160)), r"list of \(low, high\) pairs"),
        (lambda: COAL.replace(prohibited_zones=[(-1, 201)]), "leave nothing"),
        (lambda: COAL.replace(prohibited_zones=[(1, np.nan)]), "prohibited_zones"),
        (lambda: COAL.replace(nonconvex="yes"), "nonconvex"),
        (lambda: ecd.Polynomial(valve_point=(1, 2)), "three numbers"),
        (lambda: COAL.replace(fuel=ecd.Polynomial(valve_point=(1, 1e6, 0))), "radians per MW"),
        (lambda: ecd.solve(pair(), gap=-1), "gap"),
    ],
)
def test_bad_input(make, words):
    with pytest.raises(ecd.CaseError, match=words):
        make()


def with_ramps(case):
    return case.replace(units=[unit.replace(ramp_up=0.1, ramp_down=0.1) for unit in case.units])


def test_a_gap_ends_the_search_early():
    result = ecd.solve(with_ramps(rippled(8, 6)), gap=0.05)
    assert result.status == "feasible" and 1e-8 < result.gap <= 0.05 and "proven" in result.message


@pytest.mark.parametrize(
    "case", [rippled(60, 40), with_ramps(rippled(8, 12))], ids=["apart", "joined"]
)
def test_a_time_limit_and_ctrl_c_return_the_best_so_far(case):
    timer = threading.Timer(0.3, _thread.interrupt_main)
    timed = ecd.solve(case, gap=0, time_limit=0.3)
    timer.start()
    interrupted = ecd.solve(case, gap=0, time_limit=30)
    timer.join()
    for result in timed, interrupted:
        assert result.status == "stopped" and 0 < result.gap < 0.2
        assert ecd.audit(case, result.output).feasible


def test_with_no_time_the_dispatch_still_keeps_zones_and_ramps():
    case = ecd.example("pool-day-zones")
    result = ecd.solve(case, time_limit=0)
    kinds = {breach.kind for breach in ecd.audit(case, result.output).breaches}
    assert result.status == "stopped" and not kinds & {"zone", "ramp", "range"}


def test_ctrl_c_as_the_search_makes_room_is_not_lost(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    curves = (
        ecd.Polynomial(100, 8 + n / 300, 4e-4, valve_point=(200 + n, 0.04 + n / 1400, 50))
        for n in range(45)
    )
    case = ecd.Case([ecd.Unit(f"u{n}", 50, 350 + 3 * n, c) for n, c in enumerate(curves)], [9876.5])
    monkeypatch.setattr(np, "tile", interrupt)
    assert ecd.solve(case, gap=1e-9).status == "stopped"
