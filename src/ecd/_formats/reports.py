"""Results as JSON, CSV tables or a workbook."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from .._model.checks import Series
from .._results.committed import Committed
from .._results.result import Result
from .._results.tables import GROUPINGS, Table
from .cases import output_kind
from .own.table_writer import by_period
from .text import strict_json
from .text.atomic import write_text
from .text.files import PathLike, as_path
from .text.grids import Rows, write_folder
from .text.strict_json import Json
from .text.workbooks import write_workbook

_SUMMARY = (
    *("status", "message", "gap", "cost", "startup_cost", "allowance_cost", "penalty_cost"),
    *("total_cost", "objective_value", "bound", "trade_cost"),
)
_STORED = ("storage_output", "stored_energy", "spill", "storage_value")
_DETAIL = (
    *("unit_names", "load", "output", "shares", "fuel", "emissions", "losses", "system_lambda"),
    *("company_lambda", "limits", "startups", "settlement", "participation", "marginal_emissions"),
    *("reserve_held", "reserve_price", "flows", "flow_price", "ramp_periods", "shutdowns"),
    *_STORED,
    "commitment",
    *("bus_prices", "bus_emissions", "congestion", "trades", "unserved", "curtailed"),
    "reserve_awards",
)
_BY_PERIOD = (
    "company_lambda",
    "marginal_emissions",
    "reserve_held",
    "reserve_price",
    "flows",
    "flow_price",
    *_STORED,
    *("bus_prices", "trades", "curtailed"),
)
_SYSTEM = ("bus_emissions", "reserve_awards", "unserved", "congestion")
_RECORDS = {
    "limit_totals": "limits",
    **{key: key for key in ("startups", "shutdowns", "settlement")},
}


def plain(value: object) -> Json:
    """Lists, dicts and finite numbers; null stands for any other number."""
    if isinstance(value, np.ndarray):
        return value.tolist() if np.isfinite(value).all() else plain(value.tolist())
    if dataclasses.is_dataclass(value):
        value = vars(value)
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return str(value) if isinstance(value, str) else value


def result_json(result: Result) -> str:
    return strict_json.dump({key: plain(getattr(result, key)) for key in _SUMMARY + _DETAIL})


def rows_of(table: Table) -> Rows:
    return [list(table), *map(list, zip(*table.values(), strict=True))]


def commitment_rows(result: Result) -> Rows:
    columns = zip(result.unit_names, result.commitment.T, strict=True)
    return by_period(result._problem.case, list(columns), True)


def records_of(items: Sequence[object]) -> Rows:
    records = [plain(item) for item in items]
    for record in records:
        record.update({f"{k} emission": v for k, v in record.pop("emissions", {}).items()})
    keys = list(dict.fromkeys(key for record in records for key in record))
    return [keys, *([record.get(key) for key in keys] for record in records)]


def write_result(result: Result, path: PathLike) -> None:
    """Save as .json, as .xlsx, or, for a path with no suffix, as a folder of CSV tables."""
    path = as_path(path)
    kind, case = output_kind(path), result._problem.case
    if kind == "json":
        write_text(path, result_json(result))
        return
    tables: dict[str, Rows] = {
        "summary": [["key", "value"], *([key, plain(getattr(result, key))] for key in _SUMMARY)],
        "output": by_period(case, list(zip(case.unit_names, result.output.T, strict=True)), True),
        **{f"by_{by}": rows_of(result.table(by)) for by in GROUPINGS},
    }
    for name, key in _RECORDS.items():
        if getattr(result, key):
            tables[name] = records_of(getattr(result, key))
    for key in _BY_PERIOD:
        if getattr(result, key):
            tables[key] = by_period(case, list(getattr(result, key).items()), True)
    tables |= _system_tables(result)
    if isinstance(result, Committed):  # any other's is its case's, whose folder this may be
        tables["commitment"] = commitment_rows(result)
    write_tables(path, tables, (*_RECORDS, *_BY_PERIOD, *_SYSTEM))


def _system_tables(result: Result) -> dict[str, Rows]:
    case = result._problem.case
    columns: dict[str, list[tuple[str, Series]]] = {
        "bus_emissions": [
            (f"{pollutant} {bus}", rates)
            for pollutant, by_bus in result.bus_emissions.items()
            for bus, rates in by_bus.items()
        ],
        "reserve_awards": [
            (f"{reserve} {holder}", mw)
            for reserve, awards in result.reserve_awards.items()
            for holder, mw in zip(case.unit_names, awards.T, strict=True)
            if mw.any()
        ],
        "unserved": [("unserved", result.unserved)] * (case.unserved_price is not None),
    }
    tables = {name: by_period(case, own, True) for name, own in columns.items() if own}
    binding: Rows = [
        [each.line, each.outage, int(t), float(each.price[t]), float(each.excess[t])]
        for each in result.congestion
        for t in np.flatnonzero(each.price + each.excess)
    ]
    if binding:
        tables["congestion"] = [["line", "outage", "period", "price", "excess"], *binding]
    return tables


def write_tables(path: Path, tables: Mapping[str, Rows], optional: Sequence[str]) -> None:
    """`optional` tables that an earlier run left in a folder are removed."""
    if output_kind(path) == "workbook":
        write_workbook(path, tables)
    else:
        write_folder(path, tables, optional)
