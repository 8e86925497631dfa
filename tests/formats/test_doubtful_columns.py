"""What a list of units says that is not understood, and the flags that settle it."""

import re
import warnings

import pytest
from helpers import near

import ecd
from ecd._cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::ecd.CaseWarning")
PLAIN = "name,Capacity (MW),Marginal cost ($/MWh)"
FUELLED = "name,Capacity (MW),Heat rate (MMBtu/MWh),Fuel\na,100,10,Coal\nb,100,7,Gas"


def read(folder, text, **options):
    (folder / "list.csv").write_text(text)
    return ecd.read_case(folder / "list.csv", load=[150], **options)


def test_one_warning_lists_all_that_is_not_understood(tmp_path):
    text = f"{PLAIN},Wibble,Zork,Latitude\na,200,20,3,x,51.2"
    with warnings.catch_warnings(record=True, action="always") as notes:
        read(tmp_path, text)
    (message,) = [str(each.message) for each in notes if "not understood" in str(each.message)]
    assert "Wibble" in message and "Zork" in message and "Latitude" not in message
    assert not any(re.search("Wibble.*does not use", str(each.message)) for each in notes)
    with pytest.raises(ecd.CaseError, match=r"(?s)Wibble.*Zork"):
        read(tmp_path, text, strict=True)
    assert read(tmp_path, text, strict=True, columns={"Wibble": "ignore", "Zork": "ignore"}).units


def test_one_refusal_gives_every_map_and_they_work(tmp_path):
    header = "Hot start cost ($),Warm start cost ($),Cold start cost ($),Standing charge ($/h)"
    text = f"{PLAIN},{header}\na,200,20,100,300,900,5"
    with pytest.raises(ecd.CaseError) as refusal:
        read(tmp_path, text)
    first_offers = re.findall(r'give --map "([^"]+)=([^"]+)"', str(refusal.value))
    (unit,) = read(tmp_path, text, columns=dict(first_offers)).units
    assert unit.startup.cost_by_hours_off == ((0, 100), (8, 300), (48, 900))


def test_start_states_with_their_hours(tmp_path):
    header = "Hot start cost,Warm start cost,Cold start cost,Warm after (h),Cold after (h)"
    columns = {"Warm after (h)": "warm_start_hours", "Cold after (h)": "cold_start_hours"}
    case = read(tmp_path, f"{PLAIN},{header}\na,200,20,1,3,9,6,30\nb,9,9,2,,5,,12", columns=columns)
    assert [unit.startup.cost_by_hours_off for unit in case.units] == [
        ((0, 1), (6, 3), (30, 9)),
        ((0, 2), (12, 5)),
    ]


def test_prices_by_fuel(tmp_path, capsys):
    with pytest.raises(ecd.CaseError, match=r"--fuel-price.*Coal, Gas"):
        read(tmp_path, FUELLED)
    with pytest.raises(ecd.CaseError, match=r"--fuel-price.*Gas"):
        read(tmp_path, FUELLED, fuel_prices={"coal": 2})
    with pytest.raises(ecd.CaseError, match="peat"):
        read(tmp_path, FUELLED, fuel_prices={"coal": 2, "gas": 4, "peat": 1})
    case = read(tmp_path, FUELLED, fuel_prices={"coal": 2, "gas": 4})
    assert ecd.solve(case).cost == near(100 * 20 + 50 * 28)
    (tmp_path / "load.csv").write_text("load\n150")
    files = [str(tmp_path / "list.csv"), "--load", str(tmp_path / "load.csv")]
    assert (
        main(["solve", *files, "--fuel-price", "Coal=2", "--fuel-price", "Gas=4", "--strict"]) == 0
    )
    assert "3,400" in capsys.readouterr().out


def test_a_very_wide_list_is_refused_unread(tmp_path):
    extra = range(100_000)
    text = f"{PLAIN},{','.join(f'c{n}' for n in extra)}\na,200,20{',1' * len(extra)}"
    with pytest.raises(ecd.CaseError, match="100,003 columns"):
        read(tmp_path, text)
    with pytest.raises(ecd.CaseError, match="100,003 columns"):
        ecd.read_load(tmp_path / "list.csv")
