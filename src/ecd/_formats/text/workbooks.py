"""Workbooks as grids of cells."""

import io
import math
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator, Mapping
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import IO, Any
from xml.etree.ElementTree import Element, iterparse

from ..._errors import CaseError, import_extra, located, note
from ..._model import checks
from .atomic import replacing
from .files import MAX_FILE_BYTES, read_bytes
from .grids import FORMULA_STARTS, MAX_CELLS, Cell, Grid, Rows
from .headers import folded

_ONE_COLUMN = re.compile(r"([A-Z]{1,3})(\d{1,7}):\1(\d{1,7})")
_LITERAL = re.compile(r'"[^"]*"|[\\_*].')  # in a number format


def read_workbook(path: Path) -> dict[str, Grid]:
    openpyxl = import_extra("openpyxl", "xlsx")
    with located(str(path)):
        data = io.BytesIO(read_bytes(path))
        try:
            _check_archive(data)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about styles and extensions, which do not matter
                book = openpyxl.load_workbook(data, read_only=True, data_only=True)
                grids = {
                    s.title: Grid(f"{path}, sheet {s.title!r}", _cells(s)) for s in book.worksheets
                }
            with zipfile.ZipFile(data) as archive:
                is_pending = any(
                    element.get("fullCalcOnLoad") in ("1", "true")
                    for _, element in _elements(archive.open("xl/workbook.xml"))
                )
                for sheet in book.worksheets:
                    merged = _scan(archive.open(sheet._worksheet_path), sheet.title, is_pending)
                    _fill_merged(grids[sheet.title], merged)
            return grids
        except CaseError:
            raise
        except Exception as error:  # openpyxl lets out whatever its XML and zip readers raise
            raise CaseError(f"is not a readable .xlsx workbook: {error}") from None


def _check_archive(data: io.BytesIO) -> None:
    with zipfile.ZipFile(data) as archive:
        if sum(item.file_size for item in archive.infolist()) > 2 * MAX_FILE_BYTES:
            raise CaseError(f"unpacks to more than the limit of {MAX_FILE_BYTES >> 19} MiB")


def sheet_named(names: Collection[str], wanted: str, path: Path) -> str:
    alike = [name for name in names if folded(name) == folded(wanted)]
    return checks.choice(alike[0] if len(alike) == 1 else wanted, str(path), names, "sheet")


def _elements(file: IO[bytes]) -> Iterator[tuple[str, Element]]:
    """Each as it closes, with its name less any namespace."""
    with file:
        for _, element in iterparse(file):
            yield element.tag.rpartition("}")[2], element


def _scan(file: IO[bytes], title: str, is_pending: bool) -> list[str]:
    """Refuse a formula that was never calculated, and return the merged ranges.

    Libraries that cannot calculate save a 0, and ask the spreadsheet to calculate on opening.
    """
    merged, has_formula, value = [], False, None
    for name, element in _elements(file):
        if name == "f":
            has_formula = True
        elif name in ("v", "t"):
            value = element.text
        elif name == "c":
            is_blank = not value and element.get("t") != "str"
            if has_formula and (is_blank or (is_pending and value == "0")):
                raise CaseError(
                    f"cell {element.get('r')} of sheet {title!r} is a formula with no saved value; "
                    "open the workbook in a spreadsheet and save it"
                )
            has_formula, value = False, None
        elif name == "mergeCell":
            merged.append(element.get("ref", ""))
        elif name == "row":
            element.clear()
    return merged


def _fill_merged(grid: Grid, merged: list[str]) -> None:
    """A cell that is merged down several rows holds for each of them."""
    room = 20 * sum(map(len, grid.rows)) + 10**5
    for letters, top, bottom in (m.groups() for m in map(_ONE_COLUMN.fullmatch, merged) if m):
        column = sum((ord(letter) - 64) * 26**n for n, letter in enumerate(letters[::-1])) - 1
        first, *rest = grid.rows[int(top) - 1 : int(bottom)] or [[]]
        if (room := room - sum(max(column + 1 - len(row), 1) for row in rest)) < 0:
            raise CaseError("its merged cells are past the limit of 20 times its other cells")
        for row in rest if column < len(first) else ():
            row += [""] * (column + 1 - len(row))
            row[column] = first[column]
        if rest and column < len(first) and isinstance(first[column], float):
            note(f"{grid.source}: the merged cell {letters}{top} counts in each of its rows")


def _cells(sheet: Any) -> list[list[Cell]]:
    sheet.reset_dimensions()  # some programs record them wrongly
    rows, count = list[list[Cell]](), 0
    for values in sheet.iter_rows():
        count += len(values) + 1
        if count > MAX_CELLS or len(rows) >= 2**20:
            raise CaseError(f"sheet {sheet.title!r} has more than the limit of {MAX_CELLS:,} cells")
        rows.append([_cell(value) for value in values])
    return rows


def _cell(cell: Any) -> Cell:
    """A percentage is given as it is shown, and as a CSV file would hold it."""
    if isinstance(value := cell.value, int | float):
        if "%" in (shown := cell.number_format or "") and "%" in _LITERAL.sub("", shown):
            return f"{100 * value:.15g}%"
        return float(value)
    if isinstance(value, datetime) and value.date() == date(1900, 1, 1):
        value = value - datetime(1899, 12, 31)  # a time of day from 24:00 on
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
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
        cell.data_type, cell.quotePrefix = "s", text.startswith(FORMULA_STARTS)
    else:
        cell.value = repr(value)  # openpyxl itself would round to 16 digits
        cell.data_type = "n"
