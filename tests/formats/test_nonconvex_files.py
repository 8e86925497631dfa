"""Zones, valve points and `nonconvex` in each format, and as lists of units have them."""

import pytest
from helpers import pair

import ecd

HEADER = "name,p_min,p_max,a,b,c"


def read(tmp_path, text):
    (tmp_path / "units.csv").write_text(text, "utf-8")
    return ecd.read_case(tmp_path / "units.csv", load=[100]).units[0]


@pytest.mark.parametrize("name", ["case.json", "tables", "case.xlsx"])
def test_every_format_holds_them(name, tmp_path):
    humps = ecd.Polynomial(9, 20, 0.05, valve_point=(30, 0.1, 5))
    segments = ecd.Segments([(80, humps), (200, ecd.Polynomial(0, 25))])
    case = pair(
        coal={"fuel": humps, "prohibited_zones": [(-5, 1e-5), (120.25, 160)]},
        gas={"fuel": segments, "nonconvex": True},
    )
    ecd.write_case(case, tmp_path / name)
    assert ecd.read_case(tmp_path / name) == case


@pytest.mark.parametrize(
    "cell",
    [
        "110 to 135; 180 to 200",
        "110-135, 180-200",
        "110 – 135 MW and 180 – 200 MW",
        "[110,135],[180,200]",
        "[[110, 135], [180, 200]]",
        "[110 135] [180 200]",
        "(110-135) (180-200)",
    ],
)
def test_zones_as_people_write_them(cell, tmp_path):
    unit = read(tmp_path, f'{HEADER},Prohibited zones (MW)\nG1,50,240,1,8,0.01,"{cell}"\n')
    assert unit.prohibited_zones == ((110, 135), (180, 200))


def test_zones_with_decimal_commas(tmp_path):
    unit = read(tmp_path, "name;p_min;p_max;b;POZ\nG1;0;240;8,5;110,5-135\n")
    assert unit.prohibited_zones == ((110.5, 135),)


@pytest.mark.parametrize("cell", ["110", "110-135-180", "110, 135", "2026-10-20", "135-110"])
def test_a_cell_that_is_no_list_of_zones_is_refused(cell, tmp_path):
    with pytest.raises(ecd.CaseError, match="row 2"):
        read(tmp_path, f'{HEADER},prohibited_zones\nG1,50,240,1,8,0.01,"{cell}"\n')


def test_valve_points_in_a_list_start_from_the_minimum(tmp_path):
    unit = read(tmp_path, f"{HEADER},e ($/h),f (rad/MW)\nG1,50,240,561,7.92,0.0015,300,0.0315\n")
    assert unit.fuel.valve_point == (300, 0.0315, 50)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"{HEADER},e,f\nG1,50,240,561,7.92,0.0015,300,\n", "column 'f': is blank"),
        (f"{HEADER},e,f (deg/MW)\nG1,50,240,561,7.92,0.0015,300,2\n", "rad/MW"),
        (
            "name,p_min,p_max,marginal_cost,e,f\nG1,0,240,20,300,0.03\n",
            "needs the curve's a, b and c",
        ),
    ],
)
def test_half_a_valve_point_is_refused(text, words, tmp_path):
    with pytest.raises(ecd.CaseError, match=words):
        read(tmp_path, text)
