"""Stores in each format."""

import json

import pytest
from helpers import DATA, near, pair

import ecd
from ecd._cli.main import main


def stored_case():
    store = ecd.Storage(
        *("=lake; upper", [50, 40], 60, 900, 0.85, 0.9, 0.001, 400, 100, 380, [5, 0], 0.25),
        plant="Rivière",
        owners={"A": 0.25, "B": 0.75},
    )
    return pair(
        load=[100, 300],
        storage=[store, ecd.Storage("plain", 1, 1, 2)],
        reserves=[ecd.Reserve("spin", 5, units=["gas", store.name])],
        flow_limits=[ecd.FlowLimit("tie", {"coal": 1, "plain": -1}, max=190)],
    )


@pytest.mark.parametrize("name", ["case.json", "tables", "case.xlsx"])
def test_every_format_holds_them(name, tmp_path):
    ecd.write_case(stored_case(), tmp_path / name)
    assert ecd.read_case(tmp_path / name) == stored_case()


@pytest.mark.parametrize("name", ["storage-1.json", "storage-1"])
def test_the_frozen_samples_open(name):
    assert ecd.read_case(DATA / name) == stored_case()


def test_a_table_with_its_own_units(tmp_path):
    ecd.write_case(pair(), tmp_path)
    header = "Name,Charge max (kW),Discharge max (MW),Capacity (GWh),Charge efficiency (%)\n"
    (tmp_path / "storage.csv").write_text(f"{header}b,500,2,0.004,92\n")
    with pytest.warns(ecd.CaseWarning, match="converted"):
        store = ecd.read_case(tmp_path).storage[0]
    assert [store.charge_max, store.capacity, store.charge_efficiency] == near([0.5, 4, 0.92])
    (tmp_path / "storage.csv").write_text("name,charge_max,discharge_max,capacity\nb,1,1,\n")
    with pytest.raises(ecd.CaseError, match=r"storage\.csv, row 2, column 'capacity': is blank"):
        ecd.read_case(tmp_path)


def test_a_total_row_is_no_store(tmp_path):
    ecd.write_case(pair(), tmp_path)
    rows = "name,charge_max,discharge_max,capacity\na,1,1,2\nb,1,1,3\nTotal,2,2,5\n"
    (tmp_path / "storage.csv").write_text(rows)
    with pytest.raises(ecd.CaseError, match="row 4: is a total of the stores"):
        ecd.read_case(tmp_path)


def test_a_series_is_matched_by_time():
    pd = pytest.importorskip("pandas")
    hours = pd.date_range("2026-07-06", periods=3, freq="h")
    store = ecd.Storage("lake", 0, 9, 9, inflow=pd.Series([1, 2, 3], hours))
    assert pair(load=pd.Series([5, 6], hours[1:]), storage=[store]).storage[0].inflow == near(
        [2, 3]
    )


def test_results_the_report_and_the_plot(in_tmp, capsys):
    ecd.write_case(stored_case(), "case.json")
    assert main(["solve", "case.json", "--out", "result.json", "--plot", "week.png"]) == 0
    assert "Taken (MWh)" in capsys.readouterr().out
    result = ecd.solve(stored_case())
    with open("result.json") as file:
        assert json.load(file)["stored_energy"]["plain"] == near(result.stored_energy["plain"])
    stack, held, _ = ecd.plots.dispatch(result).axes
    taken = sum(mw.clip(None, 0) for mw in result.storage_output.values()).min()
    assert stack.get_ylim()[0] == near(taken) and taken < 0 and len(held.lines) == 2


@pytest.mark.filterwarnings("ignore:.*left out")
def test_rts_gmlc_storage(tmp_path):
    header, *rows = (DATA / "gen.csv").read_text().splitlines()
    more = [
        key
        for key in ("Unit Type", "Pump Load MW", "Storage Roundtrip Efficiency")
        if key not in header
    ]
    own = {"GEN UID": "9_STORAGE_1", "Unit Type": "STORAGE", "PMax MW": "50", "Pump Load MW": "40"}
    own["Storage Roundtrip Efficiency"] = "81"
    keys = [*header.split(","), *more]
    lines = [",".join(keys), *rows, ",".join(own.get(key, "0") for key in keys)]
    (tmp_path / "gen.csv").write_text("\n".join(lines))
    with pytest.warns(ecd.CaseWarning, match="holds 150 MWh, half full"):
        (store,) = ecd.read_case(tmp_path / "gen.csv").storage
    assert (store.charge_max, store.discharge_max, store.charge_efficiency) == (40, 50, 0.9)
    volumes = "GEN UID,Storage,Max Volume GWh,Initial Volume GWh\n9_STORAGE_1,9_HEAD,0.2,0.05\n"
    (tmp_path / "storage.csv").write_text(volumes)
    (store,) = ecd.read_case(tmp_path / "gen.csv").storage
    assert (store.capacity, store.initial_energy) == (200, 50)
