"""Whatever is done to a good file, reading it gives a case or a CaseError.

Set ECD_FUZZ_EXAMPLES for a longer run.
"""

import contextlib
import os
import re
import shutil
from datetime import datetime, time

import pytest
from helpers import DATA
from hypothesis import given, settings
from hypothesis import strategies as st
from stack_records import lines

import ecd

SAMPLES = ["case-1.json", "three-bus.m", "unit-commitment.json", "gen.csv"]
SAMPLES += sorted(f"tables-1/{path.name}" for path in (DATA / "tables-1").iterdir())
TRIALS = (
    "heat-rate-fleet/units",
    "quadratic-first/units",
    "pounds-and-tons/limits",
    "row-of-units/load",
)
TRIALS += (
    "hour-ending/load",
    "period-autumn-week/load",
    "drifting-stamps/load",
    "outage-as-zero/p_max",
)
SAMPLES += [f"files/{name}.csv" for name in TRIALS]
TOKENS = [
    *b"0 -1 2 4 0.5 1e999 1e-320 1e18 NaN Inf null true [] {} [[1]]".split(),
    *b"[ ] { } , ; \" ' % ... = series".split(),
    *b'"" {"a":1} "\\ud800" 9999-12-31T23:59 0001-01-01 1/2/3 24:00 1,5 46095.5'.split(),
    *b"(kW) [MWh] ($/MW^3h) (%) hour 2* 1-2 00:00-01:00 1784000000 20260714 EST".split(),
    *b"|\n|\r|\t|\0|\xff\xfe|\xc2\xb2|time|date|year|minutes|Total".split(b"|"),
]


EDITS = st.lists(
    st.tuples(st.integers(0, 10**6), st.sampled_from(TOKENS), st.integers(0, 3)),
    min_size=1,
    max_size=3,
)
pytestmark = pytest.mark.filterwarnings("ignore::ecd.CaseWarning")
fuzzed = settings(max_examples=int(os.environ.get("ECD_FUZZ_EXAMPLES", 12)))


def damaged(data, edits):
    tokens = re.findall(rb'"[^"\n]*"|\[[^\[\]{}\n]*\]|[\w.:+-]+|.', data, re.DOTALL)
    for position, token, length in edits:
        first = position * 7919 % len(tokens)
        tokens[first : first + length] = [token]
    return b"".join(tokens)


@fuzzed
@given(EDITS)
def test_damaged_stack_records(tmp_path, edits):
    (tmp_path / "records.csv").write_bytes(damaged("\n".join(lines(1, 1)).encode(), edits))
    with contextlib.suppress(ecd.CaseError):
        record = ecd.read_cems(tmp_path / "records.csv", 3)
        assert ecd.audit(record.case, record.output).feasible


@pytest.mark.parametrize("sample", SAMPLES)
@fuzzed
@given(EDITS)
def test_damaged_files(sample, tmp_path, checked_build, edits):
    path = sample.rpartition("/")[0] or sample
    if "/" in sample:
        shutil.copytree(DATA / path, tmp_path / path, dirs_exist_ok=True)
    (tmp_path / sample).write_bytes(damaged((DATA / sample).read_bytes(), edits))
    with contextlib.suppress(ecd.CaseError):
        case = ecd.read_case(tmp_path / path, commitment={})
        result = ecd.solve(case, on_infeasible="closest")
        assert result.output.shape == (case.periods, len(case.units)) and result.table("period")


CELLS = [
    None,
    "",
    0,
    -1,
    0.5,
    1e300,
    True,
    "=A1",
    "series",
    "4%",
    "x",
    datetime(2026, 3, 8),
    time(1),
]


@settings(fuzzed, max_examples=3 * fuzzed.max_examples)
@given(
    st.lists(
        st.tuples(st.integers(0, 10**6), st.sampled_from(CELLS), st.booleans()),
        min_size=1,
        max_size=3,
    )
)
def test_damaged_cells_of_a_workbook(tmp_path, edits):
    book = pytest.importorskip("openpyxl").load_workbook(DATA / "tables-1.xlsx")
    cells = [cell for sheet in book for row in sheet for cell in row if cell.value is not None]
    for position, value, is_percent in edits:
        cell = cells[position * 7919 % len(cells)]
        cell.value, cell.number_format = value, "0%" if is_percent else "General"
    book.save(tmp_path / "case.xlsx")
    try:
        case = ecd.read_case(tmp_path / "case.xlsx")
    except ecd.CaseError as error:
        assert "not a readable" not in str(error)
    else:
        assert ecd.solve(case, on_infeasible="closest").output.shape == (4, 4)
