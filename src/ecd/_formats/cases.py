"""Open and save cases in whichever format a path names."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from .._errors import CaseError, located, note
from .._model import checks
from .._model.case import Case
from .._model.checks import Series
from .foreign import pglib
from .foreign.matpower import matpower_case
from .foreign.rts_folder import rts_source_folder, rts_system
from .foreign.rts_gmlc import is_rts_gmlc, rts_case
from .loads import Span, checked_choice, checked_fuel_prices, checked_settings, with_series
from .own.document import case_from, document_of
from .own.fleet_columns import is_fleet_list
from .own.pypsa_folder import is_pypsa_export, pypsa_system
from .own.table_files import folder_grids, workbook_grids
from .own.table_layout import TABLES
from .own.table_reader import ListOptions, TableReader
from .own.table_writer import case_tables
from .series.tables import Choice, series_grid
from .text import strict_json
from .text.atomic import write_text
from .text.files import PathLike, as_path, read_text
from .text.grids import WORKBOOKS, Grid, read_csv, write_folder
from .text.workbooks import write_workbook


def read_case(
    path: PathLike,
    *,
    load: PathLike | Series | Mapping[str, Series] | None = None,
    commitment: PathLike | Mapping[str, Series] | None = None,
    network: bool = True,
    column: str | Sequence[str] | None = None,
    where: Mapping[str, object] | str | None = None,
    stamps: str | None = None,
    encoding: str | None = None,
    minutes: float | None = None,
    sheet: str | None = None,
    sum: bool = False,
    columns: Mapping[str, str] | None = None,
    fuel_prices: Mapping[str, float] | None = None,
    strict: bool = False,
    buses: bool = False,
    between: Span | None = None,
) -> Case:
    """Open a JSON case, a folder of tables, a workbook, a list of units, or another tool's files.

    `load` and `commitment`, as values or as a table's path, take the place of the file's own.
    `network=False` leaves out the lines of a MATPOWER case, or of RTS-GMLC's or PyPSA's folder.
    `buses=True` gives a MATPOWER case a `Network` in place of flow limits. `between` is (start,
    stop), as for `Case.between`; the commitment may then be for that part alone, unless the case is
    in tables or a list. `columns` is {header: field} for a list of units, such as {"Min": "p_min
    [%]", "Age": "ignore"}. `fuel_prices` is {fuel: currency for a unit of fuel}, for a list that
    names each unit's fuel. The others are `read_load`'s. A CaseWarning tells of whatever is assumed
    or left out. With `strict`, what is not understood is an error.
    """
    path = as_path(path)
    choice = checked_choice(column, where, stamps, encoding, minutes, sheet, sum, strict)
    mapped, suffix = checked_settings(columns, "--map", "Min=p_min"), path.suffix.lower()
    options, grids = ListOptions(mapped, checked_fuel_prices(fuel_prices), choice.strict), None
    if between is not None and len(checks.listed(between, "between")) != 2:
        raise CaseError(f"between must be (start, stop), not {checks.shown(between)}")
    if buses and (suffix != ".m" or not network):
        raise CaseError(f"{path}: --buses is for a MATPOWER case, with its network")
    if os.path.isdir(path) and (system := _whole_system(path, choice.encoding, options)):
        case, others = system
        if not network:
            case = case.replace(network=None)
        return with_series(case, load, commitment, choice, others, True, between)
    if os.path.isdir(path):
        grids = folder_grids(path, choice.encoding)
    elif suffix in WORKBOOKS:
        grids = workbook_grids(path, choice.sheet if load is None else None)
        choice = choice._replace(sheet=None) if load is None else choice
    elif suffix in (".csv", ".tsv") and not is_rts_gmlc(grid := read_csv(path, choice.encoding)):
        if load is None or not (mapped or is_fleet_list(grid)):
            advice = "a list of units and --load" if load is None else "a list with a p_max column"
            raise CaseError(
                f"{path} is one table; give the folder that holds units.csv and load.csv, "
                f"or {advice}"
            )
        grids = {"units": grid}
    if grids is not None:
        case = _from_tables(grids, path, load, commitment, choice, options)
        return case if between is None else case.between(*between)
    if mapped:
        raise CaseError(f"{path}: --map is for a list of units, and this has a layout of its own")
    if suffix in (".csv", ".tsv"):
        beside = path.with_name("storage.csv")
        volumes = read_csv(beside, choice.encoding) if os.path.isfile(beside) else None
        case, left_out, others = rts_case(grid, volumes, options.fuel_prices, options.strict)
        count = len(set(others) - {store.name for store in case.storage})
        free = [f"{count} units that buy no fuel, whose output comes from other files"] * bool(
            count
        )
        left_out = ["the network and outage rates", *free, *left_out]
        left_out += ["a load: the units' own MW Inj stands in for one"] * (load is None)
        note(f"{path}: left out: {'; '.join(left_out)}")
        return with_series(case, load, commitment, choice, others, True, between)
    if options.fuel_prices:
        raise CaseError(f"{path}: --fuel-price is for a list of units that names their fuels")
    with located(str(path)):
        own, left_out = _text_case(path, commitment is not None, network, buses, choice)
    if left_out:
        note(f"{path}: left out: {'; '.join(left_out)}")
    case = with_series(own, load, commitment, choice, span=between)
    if suffix == ".m" and commitment is not None:  # what is out of service stays so, unless named
        case = case.replace(commitment={**own.commitment, **case.commitment})
    for unit in case.units:
        if unit.fuel is None and np.any(case.fuel_price.get(unit.name, 0)):
            note(f"{path}: unit {unit.name!r} has a fuel price by period, but burns no fuel")
    return case


def _whole_system(
    folder: Path, encoding: str | None, options: ListOptions
) -> tuple[Case, list[str]] | None:
    """RTS-GMLC's or PyPSA's folder, with the units that it leaves out."""
    if source := rts_source_folder(folder):
        if options.mapped:
            raise CaseError(f"{folder}: --map is for a list of units, and not for RTS-GMLC")
        return rts_system(source, encoding, options.fuel_prices, options.strict)
    return (pypsa_system(folder, encoding, options), []) if is_pypsa_export(folder) else None


def _from_tables(
    grids: dict[str, Grid],
    path: Path,
    load: object,
    commitment: object,
    choice: Choice,
    options: ListOptions,
) -> Case:
    """Tables that go with a load are matched to whichever load is read."""
    is_written = "case" in grids and "load" in grids
    if isinstance(load, str | os.PathLike) and not is_written:
        grids["load"], load = (
            series_grid(as_path(load), "load", choice.encoding, choice.sheet),
            None,
        )
        choice = choice._replace(sheet=None)
        if isinstance(commitment, str | os.PathLike):
            grids["commitment"] = series_grid(as_path(commitment), "commitment", choice.encoding)
            commitment = None
    own, rest = choice, choice.of_times._replace(encoding=choice.encoding, strict=choice.strict)
    if load is not None:
        grids.setdefault("load", Grid("the load", [["load"], [0.0]]))
        own, rest = Choice(), choice
    elif choice.sheet is not None:
        raise CaseError(f"{path}: --sheet is for a load in a workbook")
    reader = TableReader(grids, str(path), own, options, path if path.is_dir() else path.parent)
    case = reader.case()
    if load is not None or commitment is not None:
        case = with_series(case, load, commitment, rest)
    return reader.over_periods(case)


def _text_case(
    path: Path, has_commitment: bool, network: bool, buses: bool, choice: Choice
) -> tuple[Case, list[str]]:
    if path.suffix.lower() in (".xls", ".ods", ".mat"):
        raise CaseError(f"{path.suffix} files cannot be read; save it as .xlsx, CSV or .m")
    text = read_text(path, encoding=choice.encoding)
    if path.suffix.lower() == ".m":
        return matpower_case(text, path.stem, network, buses)
    if path.suffix.lower() != ".json" and not text.lstrip().startswith("{"):
        raise CaseError(
            "is in no format that can be read. Those are a JSON case, a folder of CSV tables, "
            ".xlsx, a .csv list of units, MATPOWER's .m, pglib-uc's JSON and RTS-GMLC's gen.csv"
        )
    document = strict_json.parse(text)
    if not pglib.is_pglib(document):
        return case_from(document), []
    if not has_commitment:
        note(
            "a pglib-uc file does not say which units are on line; `ecd commit` chooses that, or "
            "give a table with a 0/1 column for each unit as --commitment"
        )
    return pglib.pglib_case(document, path.stem, choice.strict), []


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
