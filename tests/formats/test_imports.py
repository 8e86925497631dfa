"""MATPOWER, pglib-uc and RTS-GMLC files."""

import json
import math

import numpy as np
import pytest
from helpers import DATA, known_case, near, public_file

import ecd

pytestmark = pytest.mark.filterwarnings("ignore::ecd.CaseWarning")


def three_bus(folder, old="", new="", **options):
    text = (DATA / "three-bus.m").read_text()
    assert old in text
    (folder / "case.m").write_text(text.replace(old, new))
    return ecd.read_case(folder / "case.m", **options)


def test_matpower_by_hand(tmp_path):
    with pytest.warns(ecd.CaseWarning, match="left out: reactive power.*bus_name"):
        case = three_bus(tmp_path)
    # Line 1-3 carries 2/3 of G1 and 1/3 of G2. G2's table runs on, at 20 $/MWh from 100 $/h.
    result = ecd.solve(case)
    assert result.output == near([[90, 60, 0]]) and result.cost == near(986 + 1300, 1e-4)
    assert [flow.name for flow in case.flow_limits] == ["1-3 (branch 2)"]
    assert ecd.solve(three_bus(tmp_path, network=False)).cost == near(1730 + 100)


def test_a_cost_that_is_not_convex_is_marked(tmp_path):
    with pytest.warns(ecd.CaseWarning, match="'G1': its cost is not convex"):
        case = three_bus(tmp_path, "0.01\t10", "-0.01\t10")
    assert ecd.solve(case).cost == near(824 + 1300, 1e-4)


def test_rts_gmlc_hot_warm_and_cold_starts():
    case = ecd.read_case(public_file("rts-gmlc/gen.csv"), load=[6000] * 14)
    for hours, heat in (4, 3379.4), (10, 4861.4), (12, 5284.8):
        on = {"101_STEAM_3": [1] + [0] * hours + [1] * (13 - hours)}
        assert [s.fuel for s in ecd.solve(case.replace(commitment=on)).startups] == near([heat])


def test_a_phase_shifter(tmp_path):
    case = three_bus(tmp_path, "80\t0\t0\t0\t0\t1", "80\t0\t0\t0\t0.5\t1")
    relief = 100 * math.radians(0.5) / 0.3  # MW pushed round the loop
    assert ecd.solve(case).output[0, 0] == near(90 + 3 * relief)


def test_an_island_serves_its_own_load(tmp_path):
    text = (
        (DATA / "three-bus.m")
        .read_text()
        .replace("2\t2\t0\t0", "2\t2\t30\t0")
        .replace("\t80\t", "\t0\t")
    )
    text = text.replace("0.1\t0\t0\t0\t0\t0\t0\t1", "0.1\t0\t0\t0\t0\t0\t0\t0", 1).replace(
        "2\t0\t1;", "2\t0\t0;"
    )
    (tmp_path / "case.m").write_text(text)
    assert ecd.solve(ecd.read_case(tmp_path / "case.m")).output == near([[150, 30, 0]])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "mpc.bus_name",
            "mpc.bus(:, 3) = mpc.bus(:, 3) / 1e3;\nmpc.bus_name",
            "line 30: .* never run",
        ),
        ("mpc.bus_name", "system('ls');\nmpc.bus_name", "line 30: .* never run"),
        ("140", "280/2", "line 11, column 3: '280/2' is not a plain number"),
        ("mpc.gencost", "mpc.other", "has no gencost table"),
        ("\t2, 0, 0", "\t9, 0, 0", "gen row 2: there is no bus 9"),
        ("0.05", "0", "branch row 3: needs a reactance"),
    ],
)
def test_matpower_refusals(old, new, message, tmp_path):
    with pytest.raises(ecd.CaseError, match=message):
        three_bus(tmp_path, old, new)


@pytest.mark.parametrize(
    ("name", "cost", "without_lines"),
    [
        ("case9", 5216.0266, None),
        ("case9Q", 5216.0266, None),
        ("case24_ieee_rts", 61001.2403, None),
        ("case30", 565.2060, None),
        ("case30pwl", 5732.800, None),
        ("case118", 125947.8814, None),
        ("RTS_GMLC", 225806.07, None),
        ("pglib_opf_case73_ieee_rts", 183003.7209, None),
        ("case_ACTIVSg500", 70791.7112, 66386.1840),
        ("case_ACTIVSg2000", 1201320.784, None),
    ],
)
def test_matpower_costs_equal_pypowers(name, cost, without_lines):
    for network, expected in (True, cost), (False, without_lines or cost):
        result = ecd.solve(ecd.read_case(public_file(f"matpower/{name}.m"), network=network))
        assert result.status == "optimal" and result.cost == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "cause"), [("case4gs", "no costs"), ("case33bw", "MATLAB statement")]
)
def test_matpower_files_that_cannot_be_dispatched(name, cause):
    with pytest.raises(ecd.CaseError, match=cause):
        ecd.read_case(public_file(f"matpower/{name}.m"))


def test_pglib_by_hand(tmp_path):
    with pytest.warns(ecd.CaseWarning, match="commitment"):
        ecd.read_case(DATA / "unit-commitment.json")
    (tmp_path / "on.csv").write_text("hour,peak\n1,0\n2,1\n")
    result = ecd.solve(ecd.read_case(DATA / "unit-commitment.json", commitment=tmp_path / "on.csv"))
    # Wind is spilled at first, so that the base unit can ramp further. It alone holds the first
    # hour's 10 MW of reserve, which shares its 40 MW of ramp.
    assert result.output == near([[130, 0, 20], [170, 50, 10]], 1e-4) and result.startup_cost == 70


@pytest.mark.parametrize("name", ["rts_gmlc-2020-07-06", "ca-Scenario400_reserves_3"])
def test_public_pglib_files(name):
    path = public_file(f"pglib-uc/{name}.json")
    source = json.loads(path.read_text())
    case = ecd.read_case(
        path, commitment={n: u["unit_on_t0"] for n, u in source["thermal_generators"].items()}
    )
    assert len(case.units) == len(source["thermal_generators"]) + len(
        source["renewable_generators"]
    )
    breaches = ecd.audit(case, ecd.solve(case, on_infeasible="closest").output).breaches
    assert {breach.kind for breach in breaches} <= {"short", "surplus", "reserve"}


def test_rts_gmlc_by_hand():
    with pytest.warns(
        ecd.CaseWarning, match="SO2: 1 units have no factor, such as 1_STEAM with 'Unit-specific'"
    ):
        case = ecd.read_case(DATA / "gen.csv", load=[110])
    assert case.unit_names == ("1_STEAM", "2_CT") and case.pollutants == ("CO2",)
    steam = 33.3 * 12 + 26.7 * 8 + 40 * 9
    result = ecd.solve(case)
    assert result.cost == near(2 * steam + 100 + 4 * 140) and result.emissions["CO2"].sum() == near(
        210 * steam + 118 * 140
    )


def test_public_rts_gmlc_files():
    reference = known_case("rts-fortnight")
    on = public_file("rts-gmlc/PLEXOS_DA_solution_commitment.csv")
    case = ecd.read_case(public_file("rts-gmlc/gen.csv"), load=reference.load, commitment=on)
    free = case.replace(units=[unit.replace(ramp_up=None, ramp_down=None) for unit in case.units])
    assert [store.name for store in case.storage] == ["313_STORAGE_1"]
    assert ecd.solve(free.replace(storage=())).cost == pytest.approx(
        ecd.solve(reference).cost, rel=1e-6
    )
    regional = public_file("rts-gmlc/DAY_AHEAD_regional_Load.csv")
    year = ecd.read_case(public_file("rts-gmlc/gen.csv"), load=regional)
    assert year.load == near(np.loadtxt(regional, delimiter=",", skiprows=1)[:, 4:].sum(axis=1))
