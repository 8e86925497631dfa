"""Tables as people and their spreadsheets save them."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from helpers import near, pair

import ecd

UNITS = (
    "name,p_min,p_max,a,b,c,fuel_price,CO2_per_fuel\n"
    "Café,0,1200,0,20,0.05,1,0.1\ngas,0,200,0,30,0.05,1.5,0.05\n"
)
LOAD = "time,load\n2026-03-14 23:00,1200.5\n2026-03-15 00:00,980\n2026-03-15 01:00,1010.25\n"


def read(folder, units=UNITS, load=LOAD, encoding="utf-8", **others):
    for name, text in {"units": units, "load": load, **others}.items():
        (folder / f"{name}.csv").write_bytes(text.encode(encoding))
    return ecd.read_case(folder)


def german(text):
    return text.replace(",", ";").replace(".", ",").replace("1200", "1.200")


def test_the_clean_tables(tmp_path):
    case = read(tmp_path)
    assert case.units[1] == ecd.Unit(
        "gas", 0, 200, ecd.Polynomial(0, 30, 0.05), 1.5, emissions={"CO2": ecd.PerFuel(0.05)}
    )
    assert case.load == near([1200.5, 980, 1010.25])
    assert (case.period_minutes, case.start_time) == (60, datetime(2026, 3, 14, 23))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(encoding, tmp_path):
    assert read(tmp_path, encoding=encoding) == read(tmp_path)


@pytest.mark.parametrize(("name", "encoding"), [("Волга", "cp1251"), ("北京电厂", "gbk")])
def test_other_code_pages_are_refused(name, encoding, tmp_path):
    with pytest.raises(ecd.CaseError, match=r"units\.csv: .* save it as UTF-8"):
        read(tmp_path, UNITS.replace("Café", name), encoding=encoding)


def test_names_match_however_their_accents_are_stored(tmp_path):
    tables = {"owners": "unit,company,share\n{},A,1", "commitment": "{}\n1\n0\n1"}
    composed, apart = (
        read(tmp_path, **{table: text.format(name) for table, text in tables.items()})
        for name in ("Café", "Cafe\u0301")
    )
    assert apart == composed and apart.units[0].owners == {"A": 1}


def test_names_that_start_with_digits(tmp_path):
    units = UNITS.replace("Café", "101_CT_1")
    on = '"period","101_CT_1"\n1,1\n2,0\n3,1'
    assert read(tmp_path, units, commitment=on).commitment["101_CT_1"].tolist() == [1, 0, 1]


@pytest.mark.parametrize(
    "change",
    [
        german,
        lambda text: "sep=;\n" + german(text),
        lambda text: german(text).replace("1.200", "1\u00a0200"),
        lambda text: text.replace(",", "\t"),
        lambda text: text.replace(",", " , "),
        lambda text: text.replace("1200.5", '"1,200.5"').replace(",1200,", ',"1,200",'),
        lambda text: text.replace("\n", "\r\n"),
        lambda text: text.replace("\n", "\r"),
        lambda text: text.replace("\n", "\n\n"),
        lambda text: text.replace("\n", ",,\n") + ",,,\n",
        lambda text: "Load, units and so on\nExported 2026-03-16\n\n" + text,
        lambda text: text.replace("p_min,p_max", "P Min (MW),PMAX [MW]").replace(
            "time,load", "Time Stamp,LOAD_MW"
        ),
        lambda text: '"' + text.rstrip().replace(",", '","').replace("\n", '"\n"') + '"',
    ],
)
def test_layouts(change, tmp_path):
    assert read(tmp_path, change(UNITS), change(LOAD)) == read(tmp_path)


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%S",
        "%Y/%m/%d %H:%M",
        "%m/%d/%Y %I:%M %p",
        "%m/%d/%y %H:%M",
        "%d/%m/%Y %H:%M",
        "%d.%m.%Y %H:%M",
        "%d-%b-%Y %H:%M",
        '"%a, %B %d, %Y %I %p"',
        "%Y%m%d %H:%M",
    ],
)
def test_date_spellings(spelling, tmp_path):
    times = [datetime(2026, 3, 14, 23) + timedelta(hours=n) for n in range(3)]
    rows = [
        f"{time:{spelling}},{load}"
        for time, load in zip(times, (1200.5, 980, 1010.25), strict=True)
    ]
    assert read(tmp_path, load="\n".join(["time,load", *rows])) == read(tmp_path)


@pytest.mark.parametrize(
    "load",
    [
        "time,load\n46095.95833,1200.5\n46096,980\n46096.04167,1010.25",
        "date,hour,load\n2026-03-14,24,1200.5\n2026-03-15,1,980\n2026-03-15,2,1010.25",
        "Date,Time,Demand\n14.03.2026,23:00,1200.5\n14.03.2026,24:00,980\n15.03.2026,01:00,1010.25",
        "Year,Month,Day,Period,MW\n2026,3,14,24,1200.5\n2026,3,15,1,980\n2026,3,15,2,1010.25",
    ],
)
def test_dates_and_hours_in_columns(load, tmp_path):
    assert read(tmp_path, load=load) == read(tmp_path)


@pytest.mark.parametrize(
    "load",
    [
        "1200.5\n980\n",
        "load\n1200,5\n980\n",
        ",load\n0,1200.5\n1,980\n",
        "hour,Zone A\n1,1200.5\n2,980",
    ],
)
def test_a_load_with_no_times(load, tmp_path):
    assert read(tmp_path, load=load).load == near([1200.5, 980])


@pytest.mark.filterwarnings("ignore::ecd.CaseWarning")
@pytest.mark.parametrize("spelling", ["%Y-%m-%d %H:%M%z", "%Y-%m-%d %H:%M %Z", "%Y-%m-%d %H:%M"])
@pytest.mark.parametrize(("month", "day", "tons"), [(3, 8, 3910), (11, 1, 4250)])
def test_days_of_23_and_25_hours(spelling, month, day, tons, tmp_path):
    zone = ZoneInfo("America/New_York")
    midnight = datetime(2026, month, day, tzinfo=zone).astimezone(UTC)
    times = [(midnight + timedelta(hours=n)).astimezone(zone) for n in range(26)]
    (tmp_path / "load.csv").write_text(
        "time,load\n" + "".join(f"{t:{spelling}},200\n" for t in times if t.day == day)
    )
    ecd.write_case(pair(), tmp_path / "case.json")
    case = ecd.read_case(tmp_path / "case.json", load=tmp_path / "load.csv")
    assert ecd.solve(case).emissions["CO2"].sum() == near(tons)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"load": LOAD.replace(",980", ",")}, "load.csv, row 3, column 'load': is blank"),
        ({"load": "load\n100\n\n120\n130"}, "load.csv, row 3: is blank"),
        ({"load": LOAD.replace("980", "n/a")}, "row 3, column 'load': 'n/a' is not a number"),
        ({"load": LOAD.replace("01:00", "02:00")}, "row 4, column 'time': a gap in the times"),
        ({"load": LOAD.replace("01:00", "00:00")}, "row 4, column 'time': a repeat in the times"),
        ({"load": LOAD + "Total,3190.75"}, "row 5, column 'time': 'total' is not a time"),
        ({"units": UNITS + "Total,0,1400,0,50,0.1,2.5,0.15"}, "row 4: is a total of the units"),
        ({"load": "period,load\n1,5\n2,5\n4,5"}, "row 4, column 'period': a gap"),
        (
            {"load": "period;load\n1;1,200\n2;980"},
            "row 2, column 'load': '1,200' could be 1200 or 1.2",
        ),
        (
            {"load": LOAD.replace("1200.5", "1,200.5")},
            "row 2, column 3: '200.5' is under no header",
        ),
        ({"load": "time,north,south\n2026-03-14,1,2"}, "needs one column named 'load'"),
        (
            {"units": UNITS.replace(",1.5,", ",,")},
            "units.csv, row 3, column 'fuel_price': is blank",
        ),
        ({"units": UNITS.replace("30,0.05", "30,")}, "row 3, column 'c': is blank"),
        ({"units": UNITS.replace("1.5,0.05", "1.5,")}, "row 3, column 'CO2_per_fuel': is blank"),
        (
            {"units": UNITS.replace("fuel_price", "fule_price")},
            "unknown column; did you mean 'fuel_price'",
        ),
        (
            {"units": UNITS.replace("gas,0", "gas,300")},
            "row 3: unit 'gas': p_min 300 is above p_max",
        ),
        (
            {"commitment": "period,gas\n0,1\n1,\n2,1"},
            "commitment.csv, row 3, column 'gas': is blank",
        ),
        ({"commitment": "period,gaz\n0,1\n1,1\n2,1"}, "unknown unit 'gaz'; did you mean 'gas'"),
        (
            {"commitment": LOAD.replace("load", "gas").replace("03-1", "04-1")},
            "has other times than",
        ),
        ({"limit": "quantity,max\nCO2,1"}, "unknown table 'limit'; did you mean 'limits'"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(tables, message, tmp_path):
    with pytest.raises(ecd.CaseError, match=message):
        read(tmp_path, **tables)


def test_an_ambiguous_day_gives_no_start_time(tmp_path):
    with pytest.warns(ecd.CaseWarning, match="the day or the month could come first"):
        case = read(tmp_path, load="time,load\n01/02/2026 00:00,5\n01/02/2026 00:15,6")
    assert (case.start_time, case.period_minutes) == (None, 15)


def test_a_workbook_with_real_dates_and_titles(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    book.active.title = "Units "
    for line in UNITS.splitlines():
        book.active.append([float(cell) if cell[0].isdigit() else cell for cell in line.split(",")])
    sheet = book.create_sheet("LOAD")
    for row in ["System load"], [], [None, "Time", "Load (MW)"]:
        sheet.append(row)
    for n, load in enumerate((1200.5, "980", 1010.25)):
        sheet.append(
            [None, datetime(2026, 3, 14, 23) + timedelta(hours=n, microseconds=-3000 * n), load]
        )
    book.save(tmp_path / "case.xlsx")
    assert ecd.read_case(tmp_path / "case.xlsx") == read(tmp_path)
