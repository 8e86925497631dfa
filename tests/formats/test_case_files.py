"""JSON, CSV tables and workbooks."""

import json
import os
import sys
import zipfile

import pytest
from helpers import DATA, everything_case, pair

import ecd
from ecd._formats.text import files


@pytest.mark.parametrize("suffix", [".json", ".xlsx", ""])
@pytest.mark.parametrize(
    "name",
    ["everything", "two-companies", "pool-week-factors", "pool-week-losses", "pool-day-ramps"],
)
def test_round_trip(name, suffix, tmp_path):
    case = everything_case() if name == "everything" else ecd.example(name)
    ecd.write_case(case, tmp_path / f"case{suffix}")
    again = ecd.read_case(tmp_path / f"case{suffix}")
    assert again == case and again != case.replace(name="other")
    assert ecd.solve(again).cost == pytest.approx(ecd.solve(case).cost, rel=1e-9)


@pytest.mark.parametrize("sample", ["case-1.json", "tables-1", "tables-1.xlsx"])
def test_the_first_formats_still_open(sample):
    assert ecd.read_case(DATA / sample) == everything_case()


def test_names_like_formulas_stay_text(tmp_path):
    import openpyxl

    case = everything_case()
    for name in "case", "case.xlsx":
        ecd.write_case(case, tmp_path / name)
    for name in "result", "result.xlsx":
        ecd.write_result(ecd.solve(case), tmp_path / name)
    for table in tmp_path.glob("*/*.csv"):
        text = table.read_text("utf-8-sig").replace("\n", ",")
        assert not any(f",{name}" in text for name in ("=north", "-C", "@daily", "+tie")), table
    for book in tmp_path.glob("*.xlsx"):
        cells = [cell for sheet in openpyxl.load_workbook(book) for row in sheet for cell in row]
        assert {cell.data_type for cell in cells if cell.value == "=north"} == {"s"}


def test_rewriting_a_folder_drops_old_tables_and_keeps_other_files(tmp_path):
    ecd.write_case(everything_case(), tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    ecd.write_case(pair(), tmp_path)
    assert ecd.read_case(tmp_path) == pair() and (tmp_path / "notes.txt").read_text() == "mine"


def test_what_tables_would_lose_is_refused(tmp_path):
    with pytest.raises(ecd.CaseError, match="cannot be written as tables"):
        ecd.write_case(pair(coal={"name": "coal "}), tmp_path / "case")
    assert not os.listdir(tmp_path)


@pytest.mark.parametrize("name", ["case.json", "case.xlsx", "case"])
def test_a_failed_write_loses_nothing(name, tmp_path, monkeypatch):
    def disk_full(_):
        raise OSError(28, "No space left on device")

    ecd.write_case(pair(), tmp_path / name)
    before = sorted(tmp_path.rglob("*"))
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(OSError, match="No space"):
        ecd.write_case(everything_case(), tmp_path / name)
    assert ecd.read_case(tmp_path / name) == pair() and sorted(tmp_path.rglob("*")) == before


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_json_in_any_usual_encoding(encoding, tmp_path):
    (tmp_path / "case.json").write_bytes((DATA / "case-1.json").read_text("utf-8").encode(encoding))
    assert ecd.read_case(tmp_path / "case.json") == everything_case()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            '"om_cost"',
            '"om_costs"',
            "unit '=north': unknown key 'om_costs'; did you mean 'om_cost'",
        ),
        ('"p_max": 200.0, ', "", "unit '=north': p_max is missing"),
        ('"per_fuel"', '"perfuel"', "unit '=north': emissions of 'SO2': unknown key 'perfuel'"),
        ("280.5", "NaN", "load in period 1 must be a finite number"),
        ("280.5", "280,,5", r"line \d+, column \d+: not JSON"),
        ("280.5", "9" * 5000, "thousands of digits"),
        ("280.5", "[" * 100_000, "nested more than 32 deep"),
        ('"load"', '"name": "x", "load"', "duplicate name 'name'"),
        ("ecd-case/1", "ecd-case/2", "a later release may read it"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_json(old, new, message, tmp_path):
    text = (DATA / "case-1.json").read_text("utf-8")
    assert old in text
    (tmp_path / "case.json").write_text(text.replace(old, new, 1), "utf-8")
    with pytest.raises(ecd.CaseError, match=f"case.json: .*{message}"):
        ecd.read_case(tmp_path / "case.json")


def test_size_limits(tmp_path, monkeypatch):
    with (tmp_path / "huge.json").open("wb") as file:
        file.truncate(files.MAX_FILE_BYTES + 1)
    with pytest.raises(ecd.CaseError, match="larger than the limit of 256 MiB"):
        ecd.read_case(tmp_path / "huge.json")
    (tmp_path / "wide.json").write_text(
        json.dumps({"format": "ecd-case/1", "units": [0] * 20_000, "load": [0] * 20_000})
    )
    with pytest.raises(ecd.CaseError, match="20,000 units × 20,000 periods is too large"):
        ecd.read_case(tmp_path / "wide.json")
    with zipfile.ZipFile(tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(3 * 2**20))
    monkeypatch.setattr("ecd._formats.text.workbooks.MAX_FILE_BYTES", 2**20)
    with pytest.raises(ecd.CaseError, match="unpacks to more than"):
        ecd.read_case(tmp_path / "bomb.xlsx")


def test_a_formula_with_no_saved_value_is_not_a_blank(tmp_path):
    import openpyxl

    book = openpyxl.load_workbook(DATA / "tables-1.xlsx")
    book["units"]["G2"] = "=1+1"
    book.save(tmp_path / "case.xlsx")
    with pytest.raises(ecd.CaseError, match=r"cell G2 .* is a formula with no saved value"):
        ecd.read_case(tmp_path / "case.xlsx")


def test_a_missing_extra_gives_the_install_line(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(ImportError, match=r"pip install .*\[xlsx\]"):
        ecd.write_case(pair(), tmp_path / "case.xlsx")
    with pytest.raises(ecd.Error, match=r"pip install .*\[plot\]"):
        ecd.plots.dispatch(ecd.solve(pair()))
