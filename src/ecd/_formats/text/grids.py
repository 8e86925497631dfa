"""CSV files and workbooks as grids of cells, with no meaning given to any of them."""

import csv
import io
import math
import os
import re
import shutil
import warnings
import zipfile
from collections import Counter
from collections.abc import Collection, Mapping
from datetime import date, datetime, time
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from ..._errors import CaseError, import_extra, located
from .files import MAX_FILE_BYTES, read_bytes, read_text, replacing

Cell: TypeAlias = str | float | datetime  # "" is a blank
Rows: TypeAlias = list[list[Any]]

MAX_CELLS = 50_000_000
WORKBOOKS = (".xlsx", ".xlsm")

_DELIMITERS = ",;\t|"
_WORD = re.compile(r"\W*(?:\d+_|[^\W\d])")  # such as load or 101_CT_1
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_UNCALCULATED = re.compile(
    rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>'
)


class Grid(NamedTuple):
    source: str  # for messages
    rows: list[list[Cell]]
    delimiter: str = ""  # none for a workbook or a single column
    first_row: int = 1


def read_csv(path: Path) -> Grid:
    with located(str(path)):
        return parse_csv(read_text(path), str(path))


def parse_csv(text: str, source: str) -> Grid:
    text = text.replace("\r\r\n", "\r\n")
    hint = re.match(r'"?sep=(.)"?\s*?[\r\n]', text[:20])
    delimiter = hint[1] if hint and hint[1] in _DELIMITERS else _sniff(text[:200_000])
    if text.count(delimiter or "\n") + text.count("\n") > MAX_CELLS:
        raise CaseError(f"has more than the limit of {MAX_CELLS:,} cells")
    reader = _reader(text, delimiter or "\x1f")
    try:
        rows: list[list[Cell]] = [[_unescaped(cell.strip()) for cell in row] for row in reader]
    except csv.Error as error:
        raise CaseError(f"row {reader.line_num}: not CSV: {error}") from None
    return Grid(source, [[], *rows[1:]] if hint else rows, delimiter)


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
    return best or (
        "," if re.match(r"\s*(,|\"?[^\W\d][^\n]*,)", sample) and _is_even(sample) else ""
    )


def _is_even(sample: str) -> bool:
    return len({line.count(",") for line in sample.splitlines()[:50] if line.strip()}) == 1


def _escaped(text: str) -> str:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{text}" if text.lstrip("'").startswith(_FORMULA_STARTS) else text


def _unescaped(text: str) -> str:
    return text[1:] if text[:1] == "'" and text.lstrip("'").startswith(_FORMULA_STARTS) else text


def csv_text(rows: Rows) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(
        [_escaped(c) if isinstance(c, str) else c for c in row] for row in rows
    )
    return text.getvalue()


def write_folder(folder: Path, tables: Mapping[str, Rows], owned: Collection[str]) -> None:
    """Every table is written before any takes its place. `owned` tables left over are removed."""
    folder = Path(os.path.abspath(folder))
    if folder.exists() and not folder.is_dir():
        raise CaseError(f"{folder} is a file, not a folder")
    staging = (folder if folder.exists() else folder.parent) / f".ecd.{os.urandom(6).hex()}.tmp"
    staging.mkdir(parents=True)
    try:
        for name, rows in tables.items():
            with replacing(staging / f"{name}.csv") as file:
                # Without the mark, Excel reads UTF-8 in the local code page.
                text = csv_text(rows)
                file.write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig"))
        if not folder.exists():
            staging.rename(folder)
            return
        for name in tables:
            os.replace(staging / f"{name}.csv", folder / f"{name}.csv")
        for name in set(owned) - set(tables):
            (folder / f"{name}.csv").unlink(missing_ok=True)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def read_workbook(path: Path) -> dict[str, Grid]:
    openpyxl = import_extra("openpyxl", "xlsx")
    with located(str(path)):
        data = io.BytesIO(read_bytes(path))
        try:
            _check_archive(data)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about styles and extensions, which do not matter
                book = openpyxl.load_workbook(data, read_only=True, data_only=True)
                return {
                    s.title: Grid(f"{path}, sheet {s.title!r}", _cells(s)) for s in book.worksheets
                }
        except CaseError:
            raise
        except Exception as error:  # openpyxl lets out whatever its XML and zip readers raise
            raise CaseError(f"is not a readable .xlsx workbook: {error}") from None


def _check_archive(data: io.BytesIO) -> None:
    with zipfile.ZipFile(data) as archive:
        if sum(item.file_size for item in archive.infolist()) > 2 * MAX_FILE_BYTES:
            raise CaseError(f"unpacks to more than the limit of {MAX_FILE_BYTES >> 19} MiB")
        for name in archive.namelist():
            if "worksheets/" in name and (formula := _UNCALCULATED.search(archive.read(name))):
                raise CaseError(
                    f"cell {formula[1].decode()} of {Path(name).stem} is a formula with no saved "
                    "value; open the workbook in a spreadsheet and save it"
                )


def _cells(sheet: Any) -> list[list[Cell]]:
    sheet.reset_dimensions()  # some programs record them wrongly
    rows, count = list[list[Cell]](), 0
    for values in sheet.iter_rows(values_only=True):
        count += len(values) + 1
        if count > MAX_CELLS or len(rows) >= 2**20:
            raise CaseError(f"sheet {sheet.title!r} has more than the limit of {MAX_CELLS:,} cells")
        rows.append([_cell(value) for value in values])
    return rows


def _cell(value: object) -> Cell:
    if isinstance(value, int | float):
        return float(value)
    if isinstance(value, datetime):
        return value
    if isinstance(value, date | time):
        return value.isoformat()
    return "" if value is None else str(value).strip()


def write_workbook(path: Path, tables: Mapping[str, Rows]) -> None:
    openpyxl = import_extra("openpyxl", "xlsx")
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in tables.items():
        if len(rows) > 2**20 or len(rows[0]) > 2**14:
            raise CaseError(f"table {name!r} is too large for a sheet; write a folder of CSV files")
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "B2"
        for r, row in enumerate(rows, 1):
            for c, value in enumerate(row, 1):
                if value is not None:
                    _put(sheet.cell(r, c), value)
        for cell in sheet[1]:
            cell.font = openpyxl.styles.Font(bold=True)
            sheet.column_dimensions[cell.column_letter].width = max(len(str(cell.value)) + 3, 12)
    with replacing(path) as temporary:
        book.save(temporary)


def _put(cell: Any, value: str | float) -> None:
    if isinstance(value, str) or not math.isfinite(value):
        text = str(value)
        if len(text) > 32_767 or re.search("[\0-\x08\x0b-\x1f]", text):
            raise CaseError(f"a workbook cannot hold the text {text[:40]!r}; write JSON instead")
        cell.value = text
        cell.data_type, cell.quotePrefix = "s", text.startswith(_FORMULA_STARTS)
    else:
        cell.value = repr(value)  # openpyxl itself would round to 16 digits
        cell.data_type = "n"
