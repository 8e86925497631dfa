"""Synthetic lists as PyPSA and GenX write them. Each cost is worked by hand in its comment."""

import json

import pytest
from helpers import near

import ecd

pytestmark = pytest.mark.filterwarnings("ignore::ecd.CaseWarning")
GENX = "Resource,Zone,Existing_Cap_MW,Var_OM_Cost_per_MWh,Heat_Rate_MMBTU_per_MWh,Fuel"
FUELS = "Time_Index,NG,None\n0,0.05,0\n1,1,0\n2,3,0\n"


def read(folder, files, load, **options):
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
    return ecd.read_case(folder / next(iter(files)), load=load, **options)


@pytest.mark.parametrize(
    ("text", "load", "cost"),
    [
        # Not committable by default, so the dear unit gives 30 MW: 30 × 40 + 30 × 10.
        ("name,p_nom,p_min_pu,marginal_cost\nchp,100,0.3,40\nhydro,100,0,10", [60], 1500),
        # It has run for one snapshot by default, so for two more: 2 × 1,500 + 600.
        (
            "name,p_nom,p_min_pu,marginal_cost,committable,min_up_time\n"
            "chp,100,0.3,40,True,3\nhydro,100,0,10,False,0",
            [60, 60, 60],
            3600,
        ),
        # It cannot stop and start to dodge its ramp: 25, 5 and 25 MW at 10, and 110 MWh at 40.
        (
            "name,p_nom,marginal_cost,ramp_limit_up,ramp_limit_down\n"
            "slow,100,10,0.2,0.2\nfast,100,40,,",
            [80, 5, 80],
            4950,
        ),
        # What was built is the capacity: 30 × 2 + 20 × 9.
        (
            "name,p_nom_extendable,marginal_cost,capital_cost,p_nom_opt\na,True,2,1,30\nb,True,9,1,70",
            [50],
            240,
        ),
        # A start cost is not paid by a unit that is not committable.
        (
            "name,p_nom,marginal_cost,committable,start_up_cost,up_time_before\n"
            "a,40,10,False,900,0\nb,40,20,True,70,0",
            [50],
            670,
        ),
    ],
)
def test_pypsas_defaults(text, load, cost, tmp_path):
    assert ecd.commit(read(tmp_path, {"generators.csv": text}, load)).total_cost == near(cost)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("generators.csv", "name,p_nom,p_set,marginal_cost\na,90,0,1\nb,90,,5", "p_set"),
        ("generators.csv", "name,p_nom,sign,marginal_cost\na,90,-1,1", "sign"),
        ("units.csv", "name,p_nom,max_hours,marginal_cost\na,90,4,1", "stores"),
        ("Storage.csv", "Resource,Existing_Cap_MW,Var_OM_Cost_per_MWh\na,90,1", "stores"),
        ("Vre.csv", "Resource,Existing_Cap_MW,Var_OM_Cost_per_MWh\na,90,1", "variability"),
    ],
)
def test_what_a_list_cannot_hold_is_refused(name, text, cause, tmp_path):
    with pytest.raises(ecd.CaseError, match=cause):
        read(tmp_path, {name: text}, [50])


def test_pypsas_series_beside_a_list_are_named(tmp_path):
    files = {"generators.csv": "name,p_nom,marginal_cost\na,90,1", "generators-p_max_pu.csv": ""}
    with pytest.warns(ecd.CaseWarning, match="generators-p_max_pu.csv"):
        read(tmp_path, files, [50])
    with pytest.raises(ecd.CaseError, match=r"generators-p_max_pu\.csv"):
        read(tmp_path, files, [50], strict=True)


def test_genx_model_2_is_never_off_and_fuel_goes_by_hour(tmp_path):
    thermal = f"{GENX},Model,Min_Power\nchp,1,100,40,10,NG,2,0.3\ncc,1,100,0,10,NG,1,0"
    files = {"resources/Thermal.csv": thermal, "system/Fuels_data.csv": FUELS}
    result = ecd.commit(read(tmp_path, files, [50, 50]))
    assert result.total_cost == near(2 * 30 * 40 + 500 * 1 + 500 * 3)
    assert result.emissions["CO2"].sum() == near(50)


@pytest.mark.parametrize(("name", "output"), [("Vre", [10, 20]), ("Must_run", [10, 40])])
def test_genx_availability(name, output, tmp_path):
    files = {
        f"resources/{name}.csv": f"{GENX}\nsun,1,50,1,0,None",
        "system/Generators_variability.csv": "Time_Index,sun\n1,0.2\n2,0.8",
    }
    case = read(tmp_path, files, [10, 20])
    assert ecd.solve(case, on_infeasible="closest").output[:, 0] == near(output)


def test_pglibs_ramp_down_caps_the_last_output_and_not_its_reserve(tmp_path):
    def generator(low, high, price, ramp_down):
        limits = ("ramp_up_limit", "ramp_startup_limit", "ramp_shutdown_limit")
        return dict.fromkeys((*limits, "power_output_maximum"), high) | {
            **dict.fromkeys(("time_up_minimum", "time_down_minimum", "unit_on_t0"), 1),
            **dict.fromkeys(("power_output_minimum", "power_output_t0"), low),
            **{"must_run": 0, "time_up_t0": 3, "time_down_t0": 0, "ramp_down_limit": ramp_down},
            "startup": [{"lag": 1, "cost": 0}],
            "piecewise_production": [{"mw": mw, "cost": price * mw} for mw in (low, high)],
        }

    units = {"steam": generator(20, 120, 10, 15), "diesel": generator(0, 8, 60, 8)}
    document = {"time_periods": 2, "demand": [30, 6], "reserves": [70, 0]}
    document |= {"thermal_generators": units, "renewable_generators": {}}
    case = read(tmp_path, {"case.json": json.dumps(document)}, None)
    assert ecd.commit(case).total_cost == near(30 * 10 + 6 * 60)
