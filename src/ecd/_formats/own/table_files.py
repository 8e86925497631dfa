"""Which file of a folder, or which sheet of a workbook, is which table."""

from difflib import get_close_matches
from pathlib import Path

from ..._errors import CaseError, note
from ..text.atomic import check_whole
from ..text.grids import Grid, read_csv
from ..text.headers import folded
from ..text.workbooks import read_workbook, sheet_named
from .table_layout import TABLES

_TABLE_NAMES = {folded(name): name for name in TABLES}
_OTHER_NAMES = dict.fromkeys(("generators", "fleet", "plants", "gens", "generatorsdata"), "units")
_OTHER_NAMES["demand"] = "load"


def folder_grids(folder: Path, encoding: str | None = None) -> dict[str, Grid]:
    check_whole(folder)
    files = sorted(
        f
        for f in folder.iterdir()
        if f.suffix.lower() in (".csv", ".tsv") and f.name[0] not in ".~"
    )
    return {
        table: read_csv(files[n], encoding)
        for table, n in _identified([f.stem for f in files], folder).items()
    }


def workbook_grids(path: Path, load_sheet: str | None = None) -> dict[str, Grid]:
    sheets = {name: grid for name, grid in read_workbook(path).items() if any(map(any, grid.rows))}
    load = {} if load_sheet is None else {"load": sheets.pop(sheet_named(sheets, load_sheet, path))}
    grids = list(sheets.values())
    if len(grids) == 1:
        return {"units": grids[0]} | load
    return {table: grids[n] for table, n in _identified(list(sheets), path).items()} | load


def _identified(names: list[str], path: Path) -> dict[str, int]:
    tables: dict[str, int] = {}
    own = set(map(folded, names))
    known = _TABLE_NAMES | {name: table for name, table in _OTHER_NAMES.items() if table not in own}
    for n, name in enumerate(names):
        if table := known.get(folded(name)):
            if tables.setdefault(table, n) != n:
                raise CaseError(f"{path}: {names[tables[table]]!r} and {name!r} are the same table")
        elif near := get_close_matches(folded(name), _TABLE_NAMES, 1, 0.83):
            raise CaseError(
                f"{path}: unknown table {name!r}; did you mean {_TABLE_NAMES[near[0]]!r}?"
            )
        else:
            note(f"{path}: left out {name!r}, which is no table of a case")
    if "lines" in tables and "bus_load" not in tables:
        note(
            f"{path}: left out {names[tables.pop('lines')]!r}; a network needs a bus_load table too"
        )
    return tables
