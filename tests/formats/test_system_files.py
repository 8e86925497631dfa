"""Networks and markets in files, and other tools' whole folders."""

import json

import pytest
from helpers import DATA, near, system_case, triangle

import ecd
from ecd._cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::ecd.CaseWarning")

PYPSA = {
    "snapshots": ",snapshot,objective,stores,generators\n"
    "0,2026-01-01 00:00:00,2,2,2\n1,2026-01-01 02:00:00,2,2,2",
    "buses": "name,v_nom\nA,380\nB,380\nC,380",
    "carriers": "name,co2_emissions\ncoal,0.4\ngas,0.2\nwind,0",
    "generators": "name,bus,p_nom,carrier,marginal_cost,efficiency\n"
    "coal,A,300,coal,10,0.4\ngas,B,300,gas,30,0.5\nwind,C,100,wind,0,1",
    "generators-p_max_pu": ",wind\n0,0\n1,0.5",
    "generators-marginal_cost": ",gas\n0,30\n1,5",
    "loads": "name,bus\ntown,C",
    "loads-p_set": ",town\n0,150\n1,150",
    "lines": "name,bus0,bus1,x,type,length,num_parallel,s_nom,s_max_pu\n"
    "AB,A,B,24.6,,,,999,1\nBC,B,C,,Al/St 240/40 4-bundle 380.0,200,2,999,1\nAC,A,C,24.6,,,,100,0.8",
}
RTS = {
    "SourceData/bus": "Bus ID,MW Load,Area\n1,30,1\n2,10,1",
    "SourceData/branch": "UID,From Bus,To Bus,X,Cont Rating,STE Rating\nA1,1,2,0.1,50,60",
    "SourceData/dc_branch": "UID,From Bus,To Bus,MW Load\nDC1,1,2,5",
    "SourceData/gen": "GEN UID,Bus ID,Unit Type,Category,PMax MW,PMin MW,Fuel Price $/MMBTU,"
    "Output_pct_0,Output_pct_1,HR_avg_0,HR_incr_1\n"
    "steam,1,STEAM,Coal,200,20,2,0.1,1,10000,10000\nfarm,2,WIND,Wind,90,0,0,,,,",
    "SourceData/reserves": "Reserve Product,Timeframe (sec),Requirement (MW),Eligible Regions,"
    'Eligible Device SubCategories,Direction\nReg_Up,300,9,"(1,2)","(Coal,Oil CT)",Up',
    "SourceData/timeseries_pointers": "Simulation,Category,Object,Parameter,Data File\n"
    "DAY_AHEAD,Area,1,MW Load,../SERIES/hours.csv\n"
    "DAY_AHEAD,Generator,farm,PMax MW,../SERIES/hours.csv\n"
    "DAY_AHEAD,Reserve,Reg_Up,Requirement,../SERIES/days.csv",
    "series/hours": "Year,Month,Day,Period,1,farm\n"
    + "\n".join(f"2020,1,1,{hour + 1},120,90" for hour in range(24)),
    "series/days": f"Year,Month,Day,{','.join(map(str, range(1, 25)))}\n"
    f"2020,1,1,{','.join(map(str, range(24)))}",
}


def folder(path, tables):
    for name, text in tables.items():
        (path / name).parent.mkdir(exist_ok=True)
        (path / f"{name}.csv").write_text(text + "\n")
    return path


@pytest.mark.parametrize("name", ["case.json", "case.xlsx", "tables"])
def test_a_system_comes_back_whole(name, tmp_path):
    ecd.write_case(system_case(), tmp_path / name)
    assert ecd.read_case(tmp_path / name) == system_case()


@pytest.mark.parametrize("sample", ["system-1.json", "system-1"])
def test_frozen_samples(sample):
    assert ecd.read_case(DATA / sample) == system_case()


def test_a_line_with_no_reactance_is_not_taken_for_a_link(tmp_path):
    document = json.loads((DATA / "system-1.json").read_text())
    del document["network"]["lines"][0]["reactance"]
    (tmp_path / "case.json").write_text(json.dumps(document))
    with pytest.raises(ecd.CaseError, match="line 'AB': reactance is missing"):
        ecd.read_case(tmp_path / "case.json")


def test_a_pypsa_export(tmp_path):
    case = ecd.read_case(folder(tmp_path, PYPSA))
    result = ecd.solve(case)
    assert result.output.ravel() == near([90, 60, 0, 0, 100, 50])
    assert result.cost == near(2 * (900 + 1800 + 500)) and result.bus_prices["C"] == near([50, 5])
    assert result.emissions["CO2"].sum() == near(2 * (90 + 0.4 * 160))
    assert case.start_time.isoformat() == "2026-01-01T00:00:00"


def test_a_pypsa_header_may_be_in_words(tmp_path):
    plain = ecd.read_case(folder(tmp_path, PYPSA))
    lines = PYPSA["lines"].replace("s_nom", "S Nom").replace("bus0", "BUS0")
    assert ecd.read_case(folder(tmp_path, {"lines": lines})) == plain


def test_a_pypsa_store_loses_none_of_its_initial_energy(tmp_path):
    store = "name,bus,p_nom,max_hours,standing_loss,state_of_charge_initial\ntank,C,10,2,0.1,20"
    result = ecd.solve(ecd.read_case(folder(tmp_path, PYPSA | {"storage_units": store})))
    assert result.storage_output["tank"] == near([10, 0])


@pytest.mark.parametrize(
    ("table", "text", "words"),
    [
        ("stores", "name,bus\ntank,A", r"stores.csv, row 2: a store"),
        ("links", "name,bus0,bus1,p_nom\none way,A,B,9", "links.csv, row 2: a link can only"),
        ("generators-efficiency", ",gas\n0,1\n1,1", "generators-efficiency.csv is a series"),
        ("global_constraints", "name,sense,constant\nfloor,>=,9", "only a cap on CO2"),
        ("lines", "name,bus0,bus1,type\nAB,A,B,string", "column 'type'.*'string'"),
        ("loads-p_set", ",twon\n0,150\n1,150", "loads-p_set.csv: unknown name 'twon'"),
        ("loads-p_set", ",town\n0,150", "has 1 rows for 2 snapshots"),
    ],
)
def test_what_a_pypsa_export_cannot_bring_is_refused(table, text, words, tmp_path):
    with pytest.raises(ecd.CaseError, match=words):
        ecd.read_case(folder(tmp_path, PYPSA | {table: text}))


def test_an_rts_gmlc_folder(tmp_path):
    """The farm serves its own bus's 30 MW, and sends 50 by the line and 5 by the link."""
    case = ecd.read_case(folder(tmp_path, RTS))
    assert case == ecd.read_case(tmp_path / "SourceData")
    (reserve,) = case.reserves
    assert reserve.exclusive and reserve.units == ("steam",) and reserve.requirement[7] == 7
    result = ecd.solve(case.between("2020-01-01T03:00", 5))
    assert result.output[0] == near([35, 85]) and result.curtailed["farm"] == near([5, 5])
    assert [result.bus_prices[bus][0] for bus in "12"] == near([20, 0])


def test_a_gap_in_rts_gmlc_series_is_refused(tmp_path):
    hours = RTS["series/hours"].replace("2020,1,1,5,120,90\n", "")
    with pytest.raises(ecd.CaseError, match=r"hours.csv, row 6: .* does not follow"):
        ecd.read_case(folder(tmp_path, RTS | {"series/hours": hours}))


def test_matpower_buses_give_the_answer_of_its_flow_limits():
    flat, meshed = (ecd.solve(ecd.read_case(DATA / "three-bus.m", buses=b)) for b in (False, True))
    assert meshed.output == near(flat.output) and meshed.system_lambda == near(flat.system_lambda)
    assert len(meshed.bus_prices) == 3
    for name, mw in flat.flows.items():
        assert meshed.flows[name] == near(mw)


def test_matpower_rate_c_holds_after_an_outage(in_tmp, capsys):
    """Without the line from 2 to 3, the direct one has to carry all of bus 3's load."""
    text = (DATA / "three-bus.m").read_text()
    (in_tmp / "c.m").write_text(text.replace("0.1\t0\t80\t0\t0", "0.1\t0\t80\t0\t95"))
    assert [line.emergency_max for line in ecd.read_case("c.m", buses=True).network.lines] == [
        None,
        95,
        None,
    ]
    assert (
        main(["solve", "c.m", "--buses", "--outages", "all", "--unserved-price", "900", "--json"])
        == 0
    )
    load = ecd.read_case("c.m").load[0]
    assert json.loads(capsys.readouterr().out)["unserved"] == near([load - 95])


def test_the_network_plots_draw_the_prices_and_the_loading():
    pytest.importorskip("matplotlib")
    from ecd import plots

    result = ecd.solve(triangle())
    for plot, values in (plots.bus_prices, [10, 30, 50]), (plots.line_loading, [100]):
        assert plot(result).axes[0].images[0].get_array().ravel().tolist() == near(values)
        with pytest.raises(ecd.CaseError, match="needs a case with a network"):
            plot(ecd.solve(triangle().replace(network=None)))


def test_the_commands_report_on_a_system(in_tmp, capsys):
    pytest.importorskip("matplotlib")
    case = str(DATA / "system-1.json")
    flags = "--outages all --line-penalty 5 --from 1 --to 2026-07-01T03:00 --out out --plot a.png"
    assert main(["solve", case, *flags.split()]) == 0
    report = capsys.readouterr().out
    for words in (
        "2 periods",
        "Mean price",
        "After the loss of",
        "Bought",
        "Mean award",
        "Curtailed",
    ):
        assert words in report
    assert {"bus_prices", "congestion", "trades"} <= {p.stem for p in (in_tmp / "out").iterdir()}
    assert main(["commit", case, "--json"]) == 0
    assert len(json.loads(capsys.readouterr().out)["bus_prices"]["C"]) == 4
    assert main(["solve", "neu-day", "--outages", "all"]) == 2


def test_a_replay_takes_the_wind_from_a_table(in_tmp, capsys):
    folder(in_tmp, {"load": "load\n150\n180\n210\n170", "wind": "wind\n35\n20\n15\n38"})
    command = ["replay", str(DATA / "system-1.json"), "load.csv", "--available", "wind.csv"]
    for _ in range(2):  # the second run resumes
        assert main([*command, "--out", "steps.json", "--checkpoint", "loop.json"]) == 0
        steps = json.loads((in_tmp / "steps.json").read_text())
        assert [row[-1] for row in steps["output"][1:]] == near([35, 20, 15, 38])
