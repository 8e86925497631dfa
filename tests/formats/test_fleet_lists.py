"""Synthetic lists of units. In each, coal costs 21 $/MWh and emits 1 t, and gas 30 and 0.4."""

import pytest
from helpers import near

import ecd

pytestmark = pytest.mark.filterwarnings("ignore::ecd.CaseWarning")


def read(tmp_path, text, **tables):
    for name, each in {"units": text, "load": "load\n200", **tables}.items():
        (tmp_path / f"{name}.csv").write_text(each, "utf-8")
    return ecd.read_case(tmp_path)


@pytest.mark.parametrize(
    ("header", "coal", "gas"),
    [
        ("Generator,Capacity (kW),Variable cost (ct/kWh),CO2 (g/kWh)", "2e5,2.1,1000", "2e5,3,400"),
        (
            "name,p_nom,marginal_cost,efficiency,carrier,co2_t_per_mwh",
            "200,21,.3,a,1",
            "200,30,.5,b,.4",
        ),
        (
            "Unit Name,PMax MW,heat_rate_btu_kwh,Fuel Price $/MMBTU,VOM,CO2 Rate (lb/MMBtu)",
            "200,10000,2,1,220.462262",
            "200,8000,3.5,2,110.231131",
        ),
        (
            "Station,Net Capacity [GW],Heat rate [GJ/MWh],Fuel cost [€/GJ],Emission factor "
            "[kgCO2/GJ]",
            "0.2,10,2.1,100",
            "0.2,8,3.75,50",
        ),
        (
            "id,MW,Efficiency (%),Fuel price (€/MWh_th),CO2 intensity (t/MWh_th)",
            "200,40,8.4,0.4",
            "200,50,15,0.2",
        ),
        (
            "unit,max,Heat Rate,fuel_price,Zone,CO2 (tonnes/MWh)",
            "200,10500,2,N,1",
            "200,7500,4,S,.4",
        ),
        ("name,p_max,beta ($/MWh),alpha ($/h),CO2 (kg/MWh)", "200,21,0,1000", "200,30,0,400"),
    ],
)
def test_usual_headers(header, coal, gas, tmp_path):
    text = f"{header}\ncoal,{coal}\ngas,{gas}"
    result = ecd.solve(read(tmp_path, text, limits="quantity,max (t)\nCO2,140"))
    assert result.cost == near(5100, 1e-3) and result.output[0] == near([100, 100], 1e-4)


def test_shares_of_capacity_and_names_within_plants(tmp_path):
    text = (
        "Plant Name,Generator ID,Nameplate Capacity (MW),Min Load (%),Ramp Rate (%/min),"
        "Marginal Cost,No-load cost ($/h),Start cost "
        "($/MW)\nA,1,200,25,2,21,90,3\nB,1,100,0,5,30,0,0"
    )
    first, second = read(tmp_path, text).units
    assert (first.name, second.name, first.plant) == ("A 1", "B 1", "A")
    assert [first.p_min, first.ramp_up, first.ramp_down] == near([50, 4, 4])
    assert (first.fuel(0), first.startup.fixed_cost) == (90, 600)


def test_one_list_and_a_load(tmp_path):
    (tmp_path / "list.csv").write_text("name,capacity,cost\ncoal,200,21")
    (tmp_path / "day.csv").write_text("time,kW\n2026-07-14 00:00,1e5\n2026-07-14 00:30,2e5")
    case = ecd.read_case(tmp_path / "list.csv", load=tmp_path / "day.csv")
    assert ecd.solve(case).cost == near(21 * 150)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,p_max,heat_rat,fuel_price\nu,9,10,2", "did you mean 'heat_rate'"),
        ("name,p_max,b,p_mn\nu,9,10,2", "did you mean 'p_min'"),
        ("name,p_max,b,rampe_up\nu,9,10,2", "did you mean 'ramp_up'"),
        ("name,p_max,b,Wheeling ($/MWh)\nu,9,10,2", "may bear on the dispatch"),
        ("name,p_max,Technology\nu,9,Steam", "no unit has a cost"),
        ("name,p_max,heat_rate\nu,9,10", "needs a fuel_price"),
        ("name,p_max,b,CO2\nu,9,10,1", "has no unit"),
        ("name,p_max,b,CO2 (stone/MWh)\nu,9,10,1", "'stone/MWh' is not understood"),
        ("name,p_max,b,fuel_price ($/ton)\nu,9,10,2", "where a unit such as"),
        ("name,p_max,cost ($/MWh),start cost (€)\nu,9,10,2", "other money is in"),
        ("name,p_max,a,b,c\nu,200,0.005,20,100", "look the other way round"),
        ("name,p_max,hr,fuel_price,variable cost\nu,9,10,2,3", "fuel and O&M come to 20"),
    ],
)
def test_refusals(text, message, tmp_path):
    with pytest.raises(ecd.CaseError, match=message):
        read(tmp_path, text)


PYPSA = (
    "name,bus,p_nom,p_min_pu,p_max_pu,marginal_cost,marginal_cost_quadratic,committable,active,"
    "start_up_cost,min_up_time,down_time_before,ramp_limit_up,ramp_limit_start_up,p_nom_max,sign\n"
    "coal,n,200,0.25,0.9,21,0.01,True,True,500,4,2,0.15,0.5,inf,1\n"
    "gas,n,100,0.1,1,,0,False,True,70,4,0,,1,inf,1\n"
    "old,n,100,0,1,5,0,False,False,0,0,0,,1,inf,1"
)


def test_pypsa_counts_shares_and_snapshots(tmp_path):
    coal, gas = read(tmp_path, PYPSA, load="minutes,load\n30,100\n30,100").units
    assert [coal.p_min, coal.p_max, coal.ramp_up, coal.startup_limit] == near([50, 180, 1, 100])
    assert (coal.min_up_hours, coal.initial_hours_off, coal.startup.fixed_cost) == (2, 1, 500)
    assert coal.fuel(100) + 100 * coal.om_cost == near(2200)
    assert gas.must_run and (gas.startup.fixed_cost, gas.min_up_hours, gas.om_cost) == (0, 0, 0)
    with pytest.raises(ecd.CaseError, match=r'PyPSA acts on the -1 in row 4.*"sign=ignore"'):
        read(tmp_path, PYPSA[:-1] + "-1")


def test_genx_with_its_fuels(tmp_path):
    for name, text in {
        "resources/Thermal": "Resource,Zone,Existing_Cap_MW,Max_Cap_MW,Min_Cap_MW,"
        "Inv_Cost_per_MWyr,Var_OM_Cost_per_MWh,Heat_Rate_MMBTU_per_MWh,Fuel,Cap_Size,"
        "Start_Cost_per_MW,Up_Time,Start_Fuel_MMBTU_per_MW,Ramp_Up_Percentage,Min_Power,Reg_Cost\n"
        "cc,1,250,-1,0,65400,3,7,NG,250,91,6,2,0.6,0.4,0\nsun,1,50,-1,0,1,0,9,None,0,0,0,0,1,0,0",
        "system/Fuels_data": "Time_Index,NG,None\n0,0.05,0\n1,4,0\n2,5,0",
    }.items():
        (tmp_path / name).parent.mkdir()
        (tmp_path / f"{name}.csv").write_text(text)
    case = ecd.read_case(tmp_path / "resources/Thermal.csv", load=[200, 200])
    unit, result = case.units[0], ecd.solve(case)
    assert [unit.p_min, unit.ramp_up, unit.min_up_hours] == near([100, 2.5, 6])
    assert (unit.startup.fixed_cost, unit.startup.cold_fuel) == (91 * 250, 500)
    assert result.cost == near(150 * (31 + 38)) and result.emissions["CO2"].sum() == near(105)


@pytest.mark.parametrize(
    ("header", "value", "field", "key", "expected"),
    [
        ("Floor (MW)", 40, "p_min", "p_min", 40),
        ("Min techn.", 40, "p_min [%]", "p_min", 80),
        ("Gradient (MW/h)", 120, "ramp", "ramp_down", 2),
        ("Ramping", 0.6, "ramp [pu/h]", "ramp_up", 2),
        ("Hot start cost", 9, "ignore", "startup", None),
    ],
)
def test_the_refusal_prints_the_map_that_settles_it(header, value, field, key, expected, tmp_path):
    with pytest.raises(ecd.CaseError) as refusal:
        read(tmp_path, f"name,p_max,b,{header}\nu,200,10,{value}")
    assert f'--map "{header}=' in str(refusal.value)
    unit = ecd.read_case(tmp_path, columns={header: field}).units[0]
    assert getattr(unit, key) == pytest.approx(expected)
    with pytest.raises(ecd.CaseError, match="unknown field 'p_mni'"):
        ecd.read_case(tmp_path, columns={header: "p_mni"})
