"""Synthetic load files, in the layouts that operators and loggers use."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from helpers import near, pair

import ecd

pytestmark = pytest.mark.filterwarnings("ignore::ecd.CaseWarning")
DAY = datetime(2026, 7, 14)


def read(tmp_path, text, **options):
    (tmp_path / "load.csv").write_text(text, "utf-8")
    return ecd.read_load(tmp_path / "load.csv", **options)


def rows(header, line, minutes, count, start=DAY):
    """In a line, t and e are a period's start and end, and n counts from 1 in each day."""
    times = [start + timedelta(minutes=minutes * k) for k in range(count + 1)]
    lines = [
        line.format(
            t=t,
            e=times[k + 1],
            n=(60 * t.hour + t.minute) // minutes + 1,
            he=t.hour + 1,
            q=t.minute // minutes + 1,
            v=100 + 7 * k,
            unix=int((t - datetime(1970, 1, 1)).total_seconds()),
        )
        for k, t in enumerate(times[:-1])
    ]
    return "\n".join([header, *lines] if header else lines)


@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("", "{t},{v}"),
        ("Wert;Zeit", "{v};{t:%d.%m.%Y %H:%M}"),
        ("Bericht;14.07.2026\n\nDatum;von;bis;Last [MW]", "{t:%d.%m.%Y};{t:%H:%M};{e:%H:%M};{v}"),
        ("Périmètre;Date;Heures;Consommation", "France;{t:%Y-%m-%d};{t:%H:%M};{v}"),
        ("时间,负荷", "{t:%Y/%m/%d %H:%M},{v}"),
        ("Interval Start,Interval End,Load", "{t},{e},{v}"),
        ("IntervalEnd,Load", "{e},{v}"),
        ("INTERVALENDTIME,INTERVALSTARTTIME,MW", "{e},{t},{v}"),
        ("MTU,Load", "{t:%d/%m/%Y %H:%M:%S} - {e:%d/%m/%Y %H:%M:%S},{v}"),
        ("MTU,Load", "{t:%d.%m.%Y %H:%M} - {e:%H:%M},{v}"),
        ("Day,Slot,Load", "{t:%Y-%m-%d},{t:%H:%M}-{e:%H:%M},{v}"),
        ("Dato,Nr,Forbruk", "{t:%Y-%m-%d},{n},{v}"),
        ("Published,Date,Period,Load", "2026-07-13 09:30,{t:%Y%m%d},{n},{v}"),
        ("Date,Hour Ending,Interval,Load", "{t:%m/%d/%Y},{he},{q},{v}"),
        ("Year,Month,Day,Hour,Minute,Load", "{t.year},{t.month},{t.day},{t.hour},{t.minute},{v}"),
        ("timestamp,load", "{t:%Y%m%d%H%M},{v}"),
        ("timestamp,load", "{unix},{v}"),
        ("Fecha,Demanda", "{t:%d} jul {t:%Y %H:%M},{v}"),
        ("time,Load (W),Price ($/MWh)", "{t},{v}000000,31.5"),
        ("time,temperature,demand_kw", "{t},21,{v}000"),
        ("time,Power\nyyyy-mm-dd,[kW]", "{t},{v}000"),
    ],
)
def test_layouts(header, line, minutes, tmp_path):
    count = 2 * 1440 // minutes
    record = read(tmp_path, rows(header, line, minutes, count))
    assert record.load == near(100 + 7 * np.arange(count))
    assert (record.period_minutes, record.start_time.replace(tzinfo=None)) == (minutes, DAY)


@pytest.mark.parametrize("titles", [range(1, 25), [f"HE{h:02}" for h in range(1, 25)]])
def test_a_column_for_each_hour(titles, tmp_path):
    lines = [",".join(map(str, ["Date", *titles]))]
    lines += [
        ",".join(map(str, [f"2026-07-{14 + d}", *range(24 * d, 24 * d + 24)])) for d in (0, 1)
    ]
    record = read(tmp_path, "\n".join(lines))
    assert record.load == near(range(48)) and record.start_time == DAY


@pytest.mark.parametrize(
    ("day", "hours"),
    [
        ("2026-03-08", [1, 2, *range(4, 25)]),
        ("2026-03-08", range(1, 24)),
        ("2026-11-01", [1, 2, "2*", *range(3, 25)]),
        ("2026-11-01", range(1, 26)),
    ],
)
def test_numbered_hours_when_clocks_change(day, hours, tmp_path):
    lines = [f"{day},{hour},5" for hour in hours] + [f"{day[:-1]}{int(day[-1]) + 1},1,5"]
    record = read(tmp_path, "\n".join(["Date,HE,MW", *lines]))
    assert (len(record.load), record.period_minutes) == (len(hours) + 1, 60)


def test_rows_in_any_order_and_remarks_below(tmp_path):
    header, *lines = rows("time,load", "{t},{v}", 30, 6).splitlines()
    text = "\n".join([header, *(lines[k] for k in (2, 0, 1, 4, 5, 3)), "Source: our own meters"])
    assert read(tmp_path, text).load == near(range(100, 142, 7))


def test_a_change_of_period_is_kept_but_a_gap_is_not(tmp_path):
    def stamped(*minutes):
        return "time,Load (MWh)\n" + "".join(f"{DAY + timedelta(minutes=m)},60\n" for m in minutes)

    record = read(tmp_path, stamped(0, 60, 120, 180, 195, 210, 225, 240))
    assert record.period_minutes == near([60] * 3 + [15] * 5)
    assert record.load == near([60] * 3 + [240] * 5)
    with pytest.raises(ecd.CaseError, match=r"row 5, column 'time': a gap"):
        read(tmp_path, stamped(0, 15, 30, 60, 75))


def test_flags_settle_what_is_refused(tmp_path):
    text = "date,period,area,a,b\n" + "".join(
        f"2026-07-14,{n},{area},{n},{10 * n}\n" for n in (1, 2, 3) for area in ("N", "S")
    )
    options = {}
    for flag, setting in (
        ("--where area=N", {"where": {"area": "s"}}),
        ("--minutes", {"minutes": 30}),
        ("--column", {"column": "b"}),
    ):
        with pytest.raises(ecd.CaseError, match=flag):
            read(tmp_path, text, **options)
        options |= setting
    record = read(tmp_path, text, **options)
    assert record.load == near([10, 20, 30]) and record.period_minutes == 30


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("hour,Load (MVA)\n1,5", "the unit 'MVA' is not understood"),
        ("hour,load_pu\n1,5", "the unit 'pu' is not understood"),
        ("hour,Load ($/MWh)\n1,5", "where a unit such as MW or MWh is needed"),
        ("hour,Load (kW)\n,MW\n1,5", "the row of units says MW"),
        ("zone,load\nN,5\nS,6", "--where zone=N"),
        ("time,site,load\n" + "2026-07-14 05:00,A,1\n2026-07-14 05:00,B,1\n", "--where site=A"),
    ],
)
def test_refusals(text, message, tmp_path):
    with pytest.raises(ecd.CaseError, match=message):
        read(tmp_path, text)


def test_tables_are_joined_by_time(tmp_path):
    tables = {
        "units": "name,p_min,p_max,b\ncoal,0,200,10\ngas,0,200,8",
        "load": rows("time,load", "{t},100", 30, 4, DAY + timedelta(hours=23)),
        "commitment": "Hour Ending,gas\n2026-07-15 01:00,0\n2026-07-15 00:00,1\n2026-07-14 23:00,0",
        "fuel_price": "date,coal ($/MMBtu)\n2026-07-13,9\n2026-07-14,2\n2026-07-15,3",
        "p_max": rows("time,coal (kW)", "{t},{v}000", 60, 26),
    }
    for name, text in tables.items():
        (tmp_path / f"{name}.csv").write_text(text)
    case = ecd.read_case(tmp_path)
    assert case.commitment["gas"].tolist() == [1, 1, 0, 0]
    assert case.fuel_price["coal"] == near([2, 2, 3, 3])
    assert case.p_max["coal"] == near([261, 261, 268, 268])
    (tmp_path / "fuel_price.csv").write_text("date,coal\n2026-07-13,9\n2026-07-14,2")
    with pytest.raises(ecd.CaseError, match="no row covers the period that begins at 2026-07-15"):
        ecd.read_case(tmp_path)


def test_utc_times_stay_utc_in_a_case_with_a_zone(tmp_path):
    ecd.write_case(pair(time_zone="Europe/Berlin"), tmp_path / "case.json")
    (tmp_path / "load.csv").write_text(rows("Time (UTC),load", "{t},{v}", 60, 2))
    case = ecd.read_case(tmp_path / "case.json", load=tmp_path / "load.csv")
    assert case.start_time.isoformat() == "2026-07-14T00:00:00+00:00"


def test_sums_of_columns_and_of_zones(tmp_path):
    wide = "time,N,S,W,All\n2026-07-14 00:00,1,2,4,7\n2026-07-14 00:30,2,3,4,9"
    assert read(tmp_path, wide, column=["N", "S"], sum=True).load == near([3, 5])
    with pytest.raises(ecd.CaseError, match="give --sum"):
        read(tmp_path, wide, column=["N", "S"])
    with pytest.raises(ecd.CaseError, match="'All' is the total of the others"):
        read(tmp_path, wide, column=["N", "S", "W", "All"], sum=True)
    hours = "00:00", "01:00", "01:00", "02:00"  # clocks go back
    lines = [f"2026-11-01 {h},{z},{n + k}" for k, z in enumerate("AB") for n, h in enumerate(hours)]
    assert read(tmp_path, "\n".join(["time,zone,load", *lines]), sum=True).load == near(
        [1, 3, 5, 7]
    )
    with pytest.raises(ecd.CaseError, match="no row for 'B'"):
        read(tmp_path, "\n".join(["time,zone,load", *lines[:-1]]), sum=True)


def test_a_sheet_is_chosen_by_name(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    for title, mw in ("2025", 5), ("2026", 6):
        for row in ["load"], [mw]:
            (book[title] if title in book else book.create_sheet(title)).append(row)
    book.save(path := tmp_path / "loads.xlsx")
    assert ecd.read_load(path, sheet="2026").load == near([6])
    with pytest.raises(ecd.CaseError, match="2025, 2026 with --sheet"):
        ecd.read_load(path)


def test_an_old_workbook_and_a_ragged_table_are_named(tmp_path):
    (tmp_path / "old.xls").write_bytes(bytes.fromhex("d0cf11e0a1b11ae1").ljust(512, b"\0"))
    with pytest.raises(ecd.CaseError, match=r"save it as \.xlsx"):
        ecd.read_load(tmp_path / "old.xls")
    with pytest.raises(ecd.CaseError, match="4,001 columns, which is past the limit"):
        read(tmp_path, "load" + ",x" * 4000 + "\n100" * 4000)


@pytest.mark.parametrize(
    ("times", "minutes"),
    [
        (["46209", "46209.0416666667", "46209.0833333333"], 60),
        (["46209", "46210", "46211"], 1440),
        (["2026-07-06", "2026-07-07", "2026-07-08"], 1440),
    ],
)
def test_a_count_of_the_rows_is_no_time_of_day(tmp_path, times, minutes):
    rows = [f"{n},{time},100" for n, time in enumerate(times)]
    (tmp_path / "load.csv").write_text("\n".join(["period,date,load", *rows]))
    assert ecd.read_load(tmp_path / "load.csv").period_minutes == minutes
