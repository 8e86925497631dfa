"""A case as tables."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime

import numpy as np

from ..._errors import CaseError
from ..._model.case import RECORDS, Case
from ..._model.checks import Series
from ..._model.curves import Incremental, PerFuel, Polynomial, Segments
from ..._model.frozen import Arguments
from ..._model.limits import Limit
from ..._model.losses import BMatrix
from ..._model.timed import TimedRecord
from ..._model.units import Unit
from ..._results.tables import period_times
from ..series.tables import Choice
from ..text.grids import Rows, csv_text, parse_csv
from .limit_tables import excluded_column, joined, limit_cells
from .table_layout import (
    COEFFICIENTS,
    COLUMNS,
    DC_LINK,
    FORMAT,
    IN_SERIES,
    STARTUP_STEPS,
    UNIT_SERIES,
    VALVE_POINT,
)
from .table_reader import TableReader
from .zone_cells import zones_cell

_ALWAYS = ("case", "units", "curves", "limits")  # so that a template shows their columns


def case_tables(case: Case) -> dict[str, Rows]:
    """The tables are read back before they are returned, so nothing is ever lost in them."""
    tables = _tables(case)
    grids = {name: parse_csv(csv_text(rows), name) for name, rows in tables.items()}
    try:
        if TableReader(grids, "the tables", Choice()).case() != case:
            raise CaseError("some text, such as a name with a space at its end, would change")
    except CaseError as error:
        raise CaseError(f"this case cannot be written as tables ({error}); write JSON") from None
    return tables


def _tables(case: Case) -> dict[str, Rows]:
    series: Arguments = {}

    def cell(column: str, value: object) -> object:
        if not isinstance(value, np.ndarray):
            return value
        series[column] = value
        return IN_SERIES

    def record(item: TimedRecord, table: str) -> Arguments:
        fields = {key: getattr(item, key) for key in COLUMNS[table]}
        if isinstance(item, Limit):
            fields |= limit_cells(item)
            series.update({excluded_column(item.name, u): v for u, v in item.exclude.items()})
        for key, value in fields.items():
            if isinstance(value, np.ndarray):
                fields[key] = cell(f"{item.name} {key}", value)
            elif isinstance(value, tuple):
                fields[key] = joined(value)
            elif isinstance(value, bool):
                fields[key] = int(value)
        return fields

    records: dict[str, list[Arguments]] = {
        **{table: [] for table in ("market_emissions", "lines", "bus_load")},
        "case": [
            {"key": key, "value": value} for key, value in _settings(case).items() if value != ""
        ],
        "units": [_unit(unit) for unit in case.units],
        "curves": [row for unit in case.units for row in _curves(unit)],
        "owners": [
            {"unit": unit.name, "company": company, "share": share}
            for units in (case.units, case.storage)
            for unit in units
            for company, share in unit.owners.items()
        ],
        "prices": [
            {"pollutant": pollutant, "unit": unit, "price": each}
            for pollutant, price in case.prices.items()
            for unit, each in (price.items() if isinstance(price, Mapping) else [(None, price)])
        ],
        "flow_factors": [
            {"flow_limit": flow.name, "unit": unit, "factor": factor}
            for flow in case.flow_limits
            for unit, factor in flow.factors.items()
        ],
    }
    for market in case.markets:
        records["market_emissions"] += [
            {
                "market": market.name,
                "pollutant": key,
                "rate": cell(f"{market.name} {key} rate", rate),
            }
            for key, rate in market.emissions.items()
        ]
    for line in case.network.lines if case.network else ():
        records["lines"].append(record(line, "lines") | {"reactance": line.reactance or DC_LINK})
    for bus, weight in case.network.load.items() if case.network else ():
        records["bus_load"].append({"bus": bus, "weight": cell(f"{bus} weight", weight)})
    for table in RECORDS:
        records[table] = [record(item, table) for item in getattr(case, table)]
    tables: dict[str, Rows] = {
        table: [list(columns), *([row.get(key) for key in columns] for row in records[table])]
        for table, columns in COLUMNS.items()
        if records[table] or table in _ALWAYS
    }
    loads = case.load if isinstance(case.load, Mapping) else {"load": case.load}
    lengths = {"minutes": case.period_minutes} if np.ndim(case.period_minutes) else {}
    tables["load"] = by_period(case, [*lengths.items(), *loads.items()], with_times=True)
    for table, columns in (
        {key: getattr(case, key) for key in UNIT_SERIES} | {IN_SERIES: series}
    ).items():
        if columns:
            tables[table] = by_period(case, list(columns.items()))
    return tables | _losses(case)


def by_period(case: Case, columns: list[tuple[str, Series]], with_times: bool = False) -> Rows:
    index: list[tuple[str, Sequence[object]]] = [("period", range(case.periods))]
    if with_times and (times := period_times(case)):
        index.append(("time", [time.isoformat() for time in times]))
    values = [(name, (1 * np.broadcast_to(each, case.periods)).tolist()) for name, each in columns]
    return [
        list(row) for row in zip(*([name, *each] for name, each in index + values), strict=True)
    ]


def _settings(case: Case) -> Arguments:
    settings: Arguments = {
        "format": FORMAT,
        "name": case.name,
        "description": case.description,
        "proposed_for": case.proposed_for,
    }
    settings |= {f"{key}_label": label for key, label in case.labels.items()}
    if case.unserved_price is not None:
        settings["unserved_price"] = case.unserved_price
    if (network := case.network) is not None:
        settings["outages"] = "all" if network.outages == "all" else joined(network.outages)
        settings["line_penalty"] = network.penalty or ""
    if case.time_zone is not None:
        settings["time_zone"] = case.time_zone
        if isinstance(case.start_time, datetime):  # the load table's times all have offsets
            settings["start_time"] = case.start_time.isoformat()
    if not np.ndim(case.period_minutes):
        settings["period_minutes"] = case.period_minutes
    if isinstance(case.losses, BMatrix):
        settings["B00"] = case.losses.B00
    elif case.losses is not None:
        settings |= {
            f"load_polynomial_{n}": term for n, term in enumerate(case.losses.load_polynomial)
        }
    return settings


def _unit(unit: Unit) -> Arguments:
    cells: Arguments = {
        key: getattr(unit, key) if hasattr(unit, key) else getattr(unit.startup, key[8:], None)
        for key in COLUMNS["units"]
    }
    for key in (f"startup_{name}" for name in STARTUP_STEPS):
        cells[key] = joined(f"{hours!r} = {amount!r}" for hours, amount in cells[key] or ()) or None
    for key in "nonconvex", "must_run", "min_up_hours", "min_down_hours":
        cells[key] = 1 * cells[key] or None
    cells["startup_stop_cost"] = cells["startup_stop_cost"] or None
    return cells | {"prohibited_zones": zones_cell(unit)}


def _curves(unit: Unit) -> Iterator[Arguments]:
    for quantity, curve in (
        ({"fuel": unit.fuel} if unit.fuel else {}) | dict(unit.emissions)
    ).items():
        rows: list[Arguments]
        if isinstance(curve, PerFuel):
            rows = [{"form": "per_fuel", "value": curve.factor}]
        elif isinstance(curve, Polynomial):
            rows = [{"form": "polynomial", **_terms(curve)}]
        elif isinstance(curve, Segments):
            rows = [{"form": "segments", "mw": to, **_terms(piece)} for to, piece in curve.pieces]
        else:
            form = "incremental" if isinstance(curve, Incremental) else "points"
            rows = [{"form": form, "mw": mw, "value": value} for mw, value in curve.points]
            rows[0]["first"] = getattr(curve, "first", None)
        yield from ({"unit": unit.name, "quantity": quantity, **row} for row in rows)
    if unit.startup is not None:
        events = {"per_start": unit.startup.emissions, "per_stop": unit.startup.shutdown_emissions}
        for form, masses in events.items():
            for pollutant, mass in masses.items():
                yield {"unit": unit.name, "quantity": pollutant, "form": form, "value": mass}


def _terms(curve: Polynomial) -> dict[str, float]:
    terms = {key: getattr(curve, key) for key in COEFFICIENTS}
    terms |= dict(zip(VALVE_POINT, curve.valve_point or (), strict=False))
    return terms | dict(zip("kr", curve.exponential or (), strict=False))


def _losses(case: Case) -> dict[str, Rows]:
    if isinstance(case.losses, BMatrix):
        table = np.column_stack([np.asarray(case.losses.B0), np.asarray(case.losses.B)]).tolist()
        rows = [[name, *row] for name, row in zip(case.unit_names, table, strict=True)]
        return {"losses": [["unit", "B0", *case.unit_names], *rows]}
    if case.losses is None:
        return {}
    return {"losses": [["unit", "penalty_factor"], *map(list, case.losses.penalty_factors.items())]}
