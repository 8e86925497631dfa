"""Open and save cases in whichever format a path names."""

from __future__ import annotations

import os
import warnings
from collections.abc import Collection, Mapping
from pathlib import Path

import numpy as np

from .._errors import CaseError, CaseWarning, located
from .._model import checks
from .._model.case import Case
from .._model.checks import Series
from .._model.frozen import Arguments
from .foreign import pglib
from .foreign.matpower import matpower_case
from .foreign.rts_gmlc import is_rts_gmlc, rts_case
from .own.document import case_from, document_of
from .own.table_layout import TABLES
from .own.table_reader import TableReader, folder_grids, workbook_grids
from .own.table_writer import case_tables
from .text import strict_json
from .text.files import PathLike, as_path, read_text, write_text
from .text.grids import WORKBOOKS, read_csv, write_folder, write_workbook
from .text.series import read_series


def read_case(
    path: PathLike,
    *,
    load: PathLike | Series | Mapping[str, Series] | None = None,
    commitment: PathLike | Mapping[str, Series] | None = None,
    network: bool = True,
) -> Case:
    """Open a JSON case, a folder of tables, a workbook, or a MATPOWER, pglib-uc or gen.csv file.

    `load` and `commitment`, as values or as a table's path, take the place of the file's own.
    `network=False` leaves out a MATPOWER case's line limits. A CaseWarning says what else an
    import leaves out.
    """
    path = as_path(path)
    suffix, left_out, other_units = path.suffix.lower(), list[str](), list[str]()
    is_rts = False
    if os.path.isdir(path):
        case = TableReader(folder_grids(path), str(path)).case()
    elif suffix in WORKBOOKS:
        case = TableReader(workbook_grids(path), str(path)).case()
    elif suffix in (".csv", ".tsv"):
        if not (is_rts := is_rts_gmlc(grid := read_csv(path))):
            raise CaseError(
                f"{path} is one table; give the folder that holds units.csv and load.csv"
            )
        case, left_out, other_units = rts_case(grid)
        left_out += ["a load: the units' own MW Inj stands in for one"] * (load is None)
    else:
        with located(str(path)):
            case, left_out = _text_case(path, commitment is not None, network)
    if left_out:
        warnings.warn(f"{path}: left out: {'; '.join(left_out)}", CaseWarning, stacklevel=2)
    return with_series(case, load, commitment, other_units, add_up=is_rts)


def _text_case(path: Path, has_commitment: bool, network: bool) -> tuple[Case, list[str]]:
    if path.suffix.lower() in (".xls", ".ods", ".mat"):
        raise CaseError(f"{path.suffix} files cannot be read; save it as .xlsx, CSV or .m")
    text = read_text(path)
    if path.suffix.lower() == ".m":
        return matpower_case(text, path.stem, network)
    document = strict_json.parse(text)
    if not pglib.is_pglib(document):
        return case_from(document), []
    if not has_commitment:
        raise CaseError(
            "a pglib-uc file does not say which units are on line; give a commitment "
            "(--commitment FILE, a table with a 0/1 column for each unit)"
        )
    return pglib.pglib_case(document, path.stem), pglib.LEFT_OUT


def with_series(
    case: Case,
    load: object,
    commitment: object,
    ignored: Collection[str] = (),
    add_up: bool = False,
) -> Case:
    """The case with another load or commitment, each given as values or as a table's path."""
    changes: Arguments = {} if load is None else {"load": load}
    if isinstance(load, str | os.PathLike):
        table = read_series(as_path(load), case.companies, "load")
        changes = {"load": table.load(add_up), "start_time": table.timing.start or case.start_time}
        minutes = table.minutes or table.timing.minutes
        differs = minutes is not None and set(np.ravel(minutes)) != set(
            np.ravel(case.period_minutes)
        )
        if differs and any(limit._counts_periods for limit in case.limits):
            raise CaseError(
                f"{load}: its periods differ in length from those that the case's limits count"
            )
        changes["period_minutes"] = case.period_minutes if minutes is None else minutes
    if isinstance(commitment, str | os.PathLike):
        table = read_series(as_path(commitment), [*case.unit_names, *ignored], "commitment")
        table.refuse_others(case.unit_names, "unit")
        commitment = {name: table.switches(name) for name in table.names if name in case._position}
    if commitment is not None:
        changes["commitment"] = commitment
    return case.replace(**changes) if changes else case


def write_case(case: Case, path: PathLike) -> None:
    """Save as .json, as .xlsx, or, for a path with no suffix, as a folder of CSV tables."""
    if not isinstance(case, Case):
        raise CaseError(f"write_case takes a Case and then a path, not {checks.shown(case)}")
    path = as_path(path)
    kind = output_kind(path)
    if kind == "json":
        write_text(path, strict_json.dump(document_of(case)))
    elif kind == "workbook":
        write_workbook(path, case_tables(case))
    else:
        write_folder(path, case_tables(case), TABLES)


def output_kind(path: Path) -> str:
    kinds = {".json": "json", ".xlsx": "workbook", "": "folder"}
    if os.path.isdir(path):
        return "folder"
    if path.suffix.lower() not in kinds:
        raise CaseError(
            f"{path}: give a .json or .xlsx file, or a folder with no suffix for CSV tables"
        )
    return kinds[path.suffix.lower()]
