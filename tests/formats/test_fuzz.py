"""Whatever is done to a good file, reading it gives a case or a CaseError.

Set ECD_FUZZ_EXAMPLES for a longer run.
"""

import contextlib
import os
import re
import shutil

import pytest
from helpers import DATA
from hypothesis import given, settings
from hypothesis import strategies as st

import ecd

SAMPLES = ["case-1.json", "three-bus.m", "unit-commitment.json", "gen.csv", "tables-1.xlsx"]
SAMPLES += sorted(f"tables-1/{path.name}" for path in (DATA / "tables-1").iterdir())
TOKENS = [
    *b"0 -1 2 4 0.5 1e999 1e-320 1e18 NaN Inf null true [] {} [[1]]".split(),
    *b"[ ] { } , ; \" ' % ... = series".split(),
    *b'"" {"a":1} "\\ud800" 9999-12-31T23:59 0001-01-01 1/2/3 24:00 1,5 46095.5'.split(),
    *b"|\n|\r|\t|\0|\xff\xfe|\xc2\xb2|time|date|year|minutes|Total".split(b"|"),
]


@pytest.mark.filterwarnings("ignore::ecd.CaseWarning")
@pytest.mark.parametrize("sample", SAMPLES)
@settings(max_examples=int(os.environ.get("ECD_FUZZ_EXAMPLES", 12)))
@given(
    st.lists(
        st.tuples(st.integers(0, 10**6), st.sampled_from(TOKENS), st.integers(0, 3)),
        min_size=1,
        max_size=3,
    )
)
def test_damaged_files(sample, tmp_path, checked_build, edits):
    tokens = re.findall(
        rb'"[^"\n]*"|\[[^\[\]{}\n]*\]|[\w.:+-]+|.', (DATA / sample).read_bytes(), re.DOTALL
    )
    for position, token, length in edits:
        first = position * 7919 % len(tokens)
        tokens[first : first + length] = [token]
    if "/" in sample:
        shutil.copytree(DATA / "tables-1", tmp_path / "tables-1", dirs_exist_ok=True)
    (tmp_path / sample).write_bytes(b"".join(tokens))
    with contextlib.suppress(ecd.CaseError):
        case = ecd.read_case(tmp_path / sample.partition("/")[0], commitment={})
        result = ecd.solve(case, on_infeasible="closest")
        assert result.output.shape == (case.periods, len(case.units)) and result.table("period")
