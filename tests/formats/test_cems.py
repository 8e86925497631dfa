"""EPA's hourly stack records."""

import csv
import zipfile
from datetime import datetime

import pytest
from helpers import near, public_file
from stack_records import lines

import ecd
from ecd._cli.main import main

LINES = list(lines(4, 3))


def read(tmp_path, text=LINES, price=3, **options):
    (tmp_path / "records.csv").write_text("\n".join(text))
    return ecd.read_cems(tmp_path / "records.csv", price, **options)


def assert_adds_up(record):
    recorded = ecd.audit(record.case, record.output)
    assert recorded.feasible and ecd.solve(record.case).status == "optimal"
    for key, total in record.reported.items():
        assert recorded.table("system")[key][0] + record.fixed[key] == pytest.approx(total)


def test_the_curves_are_found_again(tmp_path):
    record = read(tmp_path, price={"100": 2, "101/01": 4, "*": 3})
    case = record.case
    assert case.unit_names == ("100/00", "100/01", "101/00", "101/01")
    assert (case.periods, case.start_time) == (72, datetime(2025, 1, 1))
    assert [unit.fuel_price for unit in case.units] == [2, 2, 3, 4]
    unit = case.units[1]
    assert [unit.fuel.a, unit.fuel.b, unit.fuel.c] == near([100, 8, 0.002], 1e-4)
    assert unit.emissions["NOx"](200) == near(60 / 2000) and unit.plant == "Works 0, Ltd"
    assert case.commitment[unit.name][:24].nonzero()[0].tolist() == list(range(8, 21))
    assert_adds_up(record)


def test_the_first_names_of_epas_api(tmp_path):
    header = LINES[0].replace("Facility ID", "orisCode").replace("Gross Load (MW)", "gLoad")
    assert header.count("orisCode") == header.count("gLoad") == 1
    assert read(tmp_path, [header, *LINES[1:]]).case == read(tmp_path).case


def test_order_zips_and_facilities(tmp_path):
    with zipfile.ZipFile(tmp_path / "records.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", "\r\n".join([LINES[0], *LINES[1::2]]))
        archive.writestr("b.csv", "\n".join([LINES[0], *LINES[:0:-2]]))
    assert (
        ecd.read_cems(tmp_path / "records.zip", 3, [101]).case
        == read(tmp_path, facilities=101).case
    )


def test_quotes_and_spaces_around_cells(tmp_path):
    rows = list(csv.reader(LINES))
    quoted = [LINES[0], *(", ".join(f'"{cell}"' for cell in row) for row in rows[1:])]
    assert read(tmp_path, quoted).case == read(tmp_path).case
    renamed = [line.replace(",00,", ',"Ω ""a"",b",', 1) for line in LINES]
    (tmp_path / "renamed.csv").write_text("\n".join(renamed), "utf-8")
    assert '100/Ω "a",b' in ecd.read_cems(tmp_path / "renamed.csv", 3).case.unit_names
    with pytest.raises(ecd.CaseError, match="row 5: is cut short, or has a stray quote"):
        read(tmp_path, [*LINES[:4], LINES[4].replace('Ltd"', "Ltd").replace('"ARP', "ARP")[:-1]])


def test_substitutes_and_a_single_level(tmp_path):
    def changed(line):
        cells = line.split(",")
        if cells[3:5] == ["100", "00"] and cells[7] == "12":
            cells[19:21] = "9000", "Substitute"
        if cells[3:5] == ["100", "01"] and cells[9]:
            cells[9] = "150"
        return ",".join(cells)

    record = read(tmp_path, [LINES[0], *map(changed, LINES[1:])])
    first, second = record.case.units[:2]
    assert first.emissions["NOx"](200) == near(80 / 2000) and second.p_min == second.p_max == 150
    assert_adds_up(record)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ([*LINES, LINES[12]], "two records for 2025-01-01 11:00"),
        ([*LINES[:9], LINES[9][:60]], "row 10: is cut short"),
        ([*LINES[:9], LINES[9].replace(",8,1.0,", ",8,7,")], "row 10, column 'Operating Time'"),
        (["time,load", "1,2"], "no column 'Facility ID'"),
        (LINES[:4], "no unit has a steady hour"),
    ],
)
def test_refusals(text, message, tmp_path):
    with pytest.raises(ecd.CaseError, match=message):
        read(tmp_path, text)


def test_a_zip_that_expands_too_far(tmp_path):
    with zipfile.ZipFile(tmp_path / "big.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", bytes(70 * 2**20))
    with pytest.raises(ecd.CaseError, match="expands to 70 MiB"):
        ecd.read_cems(tmp_path / "big.zip", 3)


def test_the_command(tmp_path, capsys):
    read(tmp_path)
    source, out, plot = (str(tmp_path / name) for name in ("records.csv", "case.json", "fits.png"))
    assert (
        main(["cems", source, out, "--fuel-price", "3", "--facility", "100", "--plot", plot]) == 0
    )
    printed = capsys.readouterr().out
    assert "Least NOx" in printed and "ignores the network" in printed
    assert len(ecd.read_case(out).units) == 2 and (tmp_path / "fits.png").stat().st_size


def test_idaho_in_july_2018():
    record = ecd.read_cems(public_file("cems/2018id07.zip"), 3)
    totals = {"energy": 507_928.14, "fuel": 3_917_725.3, "CO2": 232_827.0}
    totals |= {"NOx": 98_413.5 / 2000, "SO2": 2_350.7 / 2000}
    assert record.reported == pytest.approx(totals, rel=3e-5)
    assert record.output.shape == (744, 8) and record.fixed["energy"] < 0.05 * totals["energy"]
    assert_adds_up(record)


def screened(tmp_path, change, header="CO2 (short tons)"):
    """Two twins, of which `change` spoils B's (MW, CO2, fuel) in each hour."""
    text = [
        f"State,Facility ID,Unit ID,Date,Hour,Operating Time,Gross Load (MW),{header},Heat Input"
    ]
    for n in range(96):
        mw = 100 + 10 * (n % 11)
        true, when = (mw, 6 + 0.54 * mw, 100 + 9 * mw), f"2026-07-{1 + n // 24:02},{n % 24},1"
        text += [f"NY,1,A,{when},{true[0]},{true[1]},{true[2]}"]
        text += [f"CA,2,B,{when},{','.join(map(str, change(n, *true)))}"]
    with pytest.warns(ecd.CaseWarning) as notes:
        record = read(tmp_path, text)
    assert_adds_up(record)
    return record, " ".join(str(note.message) for note in notes)


@pytest.mark.parametrize(
    ("change", "quantity", "hours"),
    [
        (lambda n, mw, co2, fuel: (mw, co2 * (100 if n == 40 else 1), fuel), "CO2", 1),
        (lambda n, mw, co2, fuel: (mw * (100 if n == 40 else 1), co2, fuel), "energy", 1),
        (lambda n, mw, co2, fuel: (mw, co2, fuel * (10 if n == 40 else 1)), "energy", 1),
        (lambda n, *true: [x * (100 if n == 40 else 1) for x in true], "energy", 1),
        (lambda n, mw, co2, fuel: (mw, co2 * (n % 4 > 0), fuel), "CO2", 24),
    ],
)
def test_bad_hours_are_set_aside(change, quantity, hours, tmp_path):
    record, said = screened(tmp_path, change)
    unit = record.case.units[1]
    assert [unit.emissions["CO2"](150), unit.fuel(150), unit.p_max] == near([87, 1450, 200], 1e-3)
    assert record.set_aside["quantity"] == [quantity] * hours and "2/B" in said
    assert datetime(2026, 7, 2, 16) in record.set_aside["time"]


@pytest.mark.parametrize(("mw", "words"), [(1000, "in kW"), (0, "steam")])
def test_a_unit_that_cannot_be_fitted_is_named(mw, words, tmp_path):
    record, said = screened(tmp_path, lambda n, load, co2, fuel: (mw * load, co2, fuel))
    assert record.case.units[1].p_max == 0 and words in said and "one time zone" in said
    assert record.fixed["CO2"] == pytest.approx(record.reported["CO2"] / 2)
