"""CSV files and workbooks as grids of cells, with no meaning given to any of them."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from ..._errors import CaseError, located
from .atomic import replacing, replacing_files
from .files import read_text
from .numerals import is_number

Cell: TypeAlias = str | float | datetime  # "" is a blank
Rows: TypeAlias = list[list[Any]]

MAX_CELLS = 50_000_000
WORKBOOKS = (".xlsx", ".xlsm")

_DELIMITERS = ",;\t|"
_END = "\uffff"  # no character, so no file holds it
_WORD = re.compile(r"\W*(?:\d+_|[^\W\d])")  # such as load or 101_CT_1
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


class Grid(NamedTuple):
    source: str  # for messages
    rows: list[list[Cell]]
    delimiter: str = ""  # none for a workbook or a single column
    first_row: int = 1


def read_csv(path: Path, encoding: str | None = None) -> Grid:
    with located(str(path)):
        return parse_csv(read_text(path, encoding=encoding), str(path))


def parse_csv(text: str, source: str) -> Grid:
    text = text.replace("\r\r\n", "\r\n")
    hint = re.match(r'"?sep=(.)"?\s*?[\r\n]', text[:20])
    delimiter = hint[1] if hint and hint[1] in _DELIMITERS else _sniff(text[:200_000])
    if text.count(delimiter or "\n") + text.count("\n") > MAX_CELLS:
        raise CaseError(f"has more than the limit of {MAX_CELLS:,} cells")
    reader = _reader(f"{text}\n{_END}" if '"' in text else text, delimiter or "\x1f")
    try:
        rows: list[list[Cell]] = [[_unescaped(cell.strip()) for cell in row] for row in reader]
    except csv.Error as error:
        raise CaseError(f"row {reader.line_num}: not CSV: {error}") from None
    if '"' in text:
        _check_quotes(rows, delimiter)
    return Grid(source, [[], *rows[1:]] if hint else rows, delimiter)


def _check_quotes(rows: list[list[Cell]], delimiter: str) -> None:
    """A quote that is left open swallows the rows after it. Also takes the end mark off."""
    for number, row in enumerate(rows, 1):
        for column, cell in enumerate(map(str, row)):
            for line in cell.splitlines()[1:] if "\n" in cell or "\r" in cell else ():
                inner = line.split(delimiter or "\n")
                pairs = zip(map(str, row), inner, strict=False)
                is_row = len(inner) > column and any(
                    is_number(a) and is_number(b) for a, b in pairs
                )
                if is_row or line == _END:
                    raise CaseError(
                        f"row {number}, column {column + 1}: a quote is not closed, so the rows "
                        "after it would be lost"
                    )
    rows.pop()


def _reader(text: str, delimiter: str) -> Any:
    lines = io.StringIO(text, newline="")
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _sniff(sample: str) -> str:
    """The delimiter that splits a header, a row of words, as it does the most rows."""
    best, best_score = "", (0, 0)
    for delimiter in _DELIMITERS:
        try:
            rows = [row for row in _reader(sample, delimiter) if len(row) > 1][:200]
        except csv.Error:
            continue
        widths = Counter(map(len, rows))
        for row in rows[:50]:
            words = sum(bool(_WORD.match(cell)) for cell in row)
            if words > 1 or (words and delimiter != ","):
                best, best_score = max(
                    (best, best_score), (delimiter, (widths[len(row)], words)), key=lambda x: x[1]
                )
    if not best and (bare := re.match(r"\s*\"?\d+[-./]\d+[-./][^,;\t|\n]*([,;\t|])", sample)):
        return bare[1]  # rows of a time and a value, with no header
    return best or (
        "," if re.match(r"\s*(,|\"?[^\W\d][^\n]*,)", sample) and _is_even(sample) else ""
    )


def _is_even(sample: str) -> bool:
    return len({line.count(",") for line in sample.splitlines()[:50] if line.strip()}) == 1


def _escaped(text: str) -> str:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{text}" if text.lstrip("'").startswith(FORMULA_STARTS) else text


def _unescaped(text: str) -> str:
    return text[1:] if text[:1] == "'" and text.lstrip("'").startswith(FORMULA_STARTS) else text


def csv_text(rows: Rows) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(
        [_escaped(c) if isinstance(c, str) else c for c in row] for row in rows
    )
    return text.getvalue()


def write_csv(path: Path, rows: Rows) -> None:
    with replacing(path) as file:
        # Without the mark, Excel reads UTF-8 in the local code page.
        text = csv_text(rows)
        file.write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig"))


def write_folder(folder: Path, tables: Mapping[str, Rows], owned: Collection[str]) -> None:
    """Every table is written before any takes its place. `owned` tables left over are removed."""
    with replacing_files(folder, [f"{name}.csv" for name in owned]) as staging:
        for name, rows in tables.items():
            write_csv(staging / f"{name}.csv", rows)
