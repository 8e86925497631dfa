"""A case from a folder of CSV tables or a workbook."""

import warnings
from collections.abc import Collection, Mapping
from datetime import timedelta
from difflib import get_close_matches
from pathlib import Path

from ..._errors import CaseError, CaseWarning, located
from ..._model import checks
from ..._model.case import Case
from ..._model.clock import Clock
from ..._model.constraints import FlowLimit, Reserve
from ..._model.frozen import Arguments
from ..._model.losses import BMatrix, PenaltyFactors
from ..text.clock import timing
from ..text.grids import Grid, read_csv, read_workbook
from ..text.series import SeriesTable
from ..text.sheets import Row, Sheet, folded, grid_marks, keyed_sheet
from .document import check_format
from .limit_tables import excluded_columns, read_limit, unit_group
from .table_layout import COLUMNS, FORMAT, IN_SERIES, LABELS, TABLES, UNIT_SERIES
from .unit_tables import read_units

_TABLE_NAMES = {folded(name): name for name in TABLES}
_POLYNOMIAL = tuple(f"load_polynomial_{power}" for power in range(8))
_SETTINGS = (
    *(
        "format",
        "name",
        "description",
        "start_time",
        "time_zone",
        "period_minutes",
        "B00",
        *_POLYNOMIAL,
    ),
    *(f"{label}_label" for label in LABELS),
)


def folder_grids(folder: Path) -> dict[str, Grid]:
    files = sorted(
        f
        for f in folder.iterdir()
        if f.suffix.lower() in (".csv", ".tsv") and f.name[0] not in ".~"
    )
    return {
        table: read_csv(files[n])
        for table, n in _identified([f.stem for f in files], folder).items()
    }


def workbook_grids(path: Path) -> dict[str, Grid]:
    sheets = {name: grid for name, grid in read_workbook(path).items() if any(map(any, grid.rows))}
    grids = list(sheets.values())
    return {table: grids[n] for table, n in _identified(list(sheets), path).items()}


def _identified(names: list[str], path: Path) -> dict[str, int]:
    tables: dict[str, int] = {}
    for n, name in enumerate(names):
        if table := _TABLE_NAMES.get(folded(name)):
            if tables.setdefault(table, n) != n:
                raise CaseError(f"{path}: {names[tables[table]]!r} and {name!r} are the same table")
        elif near := get_close_matches(folded(name), _TABLE_NAMES, 1, 0.83):
            raise CaseError(
                f"{path}: unknown table {name!r}; did you mean {_TABLE_NAMES[near[0]]!r}?"
            )
        else:
            warnings.warn(f"{path}: left out {name!r}, which is no table of a case", CaseWarning, 2)
    return tables


class TableReader:
    def __init__(self, grids: Mapping[str, Grid], source: str) -> None:
        self.grids, self.source = grids, source
        # A table whose own numbers do not show their decimal mark goes by its fellows'.
        self.marks: dict[str, set[str]] = {}
        for grid in grids.values():
            self.marks.setdefault(grid.delimiter, set()).update(grid_marks(grid))
        self.settings: dict[str, Row] = {}
        for row in self._rows("case", "key", "value"):
            if (
                row.has("value")
                and self.settings.setdefault(row.word("key", _SETTINGS), row) is not row
            ):
                raise CaseError(f"{row.place('key')}: given twice")
        if "format" in self.settings:
            with self.settings["format"].errors():
                check_format({"format": self.settings["format"].text("value")}, FORMAT)
        self.series: list[SeriesTable] = []

    def case(self) -> Case:
        for table in "units", "load":
            if table not in self.grids:
                raise CaseError(f"{self.source} has no {table!r} table")
        units = read_units(
            self.grids["units"],
            self._rows("curves", "unit", "quantity", "form"),
            self._rows("owners", "unit", "company", "share"),
            self.marks[self.grids["units"].delimiter],
        )
        self.names = dict.fromkeys(unit.name for unit in units)
        load = self._series("load", {company for unit in units for company in unit.owners})
        fields: Arguments = {key: self._by_unit(key) for key in UNIT_SERIES if key in self.grids}
        fields |= {
            key: self.settings[key].text("value")
            for key in ("name", "description")
            if key in self.settings
        }
        limits = self._rows("limits", "quantity")
        excluded = [name for row in limits for name in excluded_columns(row, self.names).values()]
        security, series = self._security(excluded)
        fields |= self._clock(load) | security
        fields |= {
            "load": load.load(),
            "limits": [read_limit(row, self.names, series) for row in limits],
            "prices": self._prices(),
            "losses": self._losses(),
            "labels": {
                k: self.settings[f"{k}_label"].text("value")
                for k in LABELS
                if f"{k}_label" in self.settings
            },
        }
        with located(self.source):
            return Case(units, **fields)

    def _rows(self, table: str, *required: str) -> list[Row]:
        if table not in self.grids:
            return []
        grid = self.grids[table]
        sheet = keyed_sheet(grid, {key: key for key in COLUMNS[table]}, self.marks[grid.delimiter])
        sheet.require(*required)
        return sheet.rows

    def _series(self, table: str, names: Collection[str]) -> SeriesTable:
        grid = self.grids[table]
        self.series.append(SeriesTable(grid, names, self.marks[grid.delimiter]))
        check_aligned(self.series[-1], self.series[0])
        return self.series[-1]

    def _by_unit(self, key: str) -> Arguments:
        table = self._series(key, self.names)
        table.refuse_others(self.names, "unit")
        return {
            name: (table.switches if key == "commitment" else table.values)(name)
            for name in table.names
        }

    def _clock(self, load: SeriesTable) -> Arguments:
        start, minutes = load.timing.start, load.minutes or load.timing.minutes
        if row := self.settings.get("period_minutes"):
            if minutes not in (None, row.value("value")):
                raise CaseError(f"{row.place()}: period_minutes differs from the load table's")
            minutes = row.value("value")
        zone = self.settings["time_zone"].text("value") if "time_zone" in self.settings else None
        if row := self.settings.get("start_time"):
            stated = timing([(row.text("value"), timedelta())], [row.place("value")], None).start
            with row.errors():
                if start is None or (
                    stated and Clock.starting(stated, zone).zero == Clock.starting(start, zone).zero
                ):
                    start = stated
        minutes = 60 if minutes is None else minutes
        return {"start_time": start, "time_zone": zone, "period_minutes": minutes}

    def _prices(self) -> Arguments:
        prices: Arguments = {}
        for row in self._rows("prices", "pollutant", "price"):
            pollutant, price = row.text("pollutant"), row.value("price")
            into, key = prices, pollutant
            if row.has("unit"):
                into, key = prices.setdefault(pollutant, {}), row.name("unit", self.names, "unit")
            if not isinstance(into, dict) or key in into:
                raise CaseError(f"{row.place()}: a second price on {pollutant}")
            into[key] = price
        return prices

    def _security(self, excluded: list[str]) -> tuple[Arguments, SeriesTable | None]:
        """Also returns the series table, which holds the limits' `excluded` columns too."""
        reserves, flows = (
            self._rows("reserves", "name", "requirement"),
            self._rows("flow_limits", "name"),
        )
        wanted = excluded + [
            f"{row.text('name')} {key}"
            for row in reserves + flows
            for key in ("requirement", "offset", "min", "max")
            if str(row.cell(key)).casefold() == IN_SERIES
        ]
        table = self._series(IN_SERIES, wanted) if IN_SERIES in self.grids else None
        if table is not None:
            table.refuse_others(wanted, "series")

        def series(row: Row, key: str) -> float | list[float]:
            if str(row.cell(key)).casefold() != IN_SERIES:
                return row.value(key)
            if table is None or (name := f"{row.text('name')} {key}") not in table.names:
                raise CaseError(
                    f"{row.place(key)}: the series table has no column '{row.text('name')} {key}'"
                )
            return table.values(name)

        factors: dict[str, dict[str, float]] = {row.text("name"): {} for row in flows}
        for row in self._rows("flow_factors", *COLUMNS["flow_factors"]):
            own = factors[row.name("flow_limit", factors, "flow limit")]
            if (unit := row.name("unit", self.names, "unit")) in own:
                raise CaseError(f"{row.place()}: a second factor for this unit")
            own[unit] = row.value("factor")
        built: Arguments = {"reserves": [], "flow_limits": []}
        for row in reserves:
            fields: Arguments = {
                "requirement": series(row, "requirement"),
                "units": unit_group(row, "units", self.names),
            }
            fields |= {"minutes": row.value("minutes")} if row.has("minutes") else {}
            fields |= (
                {"direction": row.word("direction", ("up", "down"))} if row.has("direction") else {}
            )
            with row.errors():
                built["reserves"].append(Reserve(row.text("name"), **fields))
        for row in flows:
            fields = {key: series(row, key) for key in ("min", "max") if row.has(key)}
            fields |= {"offset": series(row, "offset")} if "offset" in row.sheet.columns else {}
            with row.errors():
                built["flow_limits"].append(
                    FlowLimit(row.text("name"), factors[row.text("name")], **fields)
                )
        return built, table

    def _losses(self) -> PenaltyFactors | BMatrix | None:
        given = [power for power, key in enumerate(_POLYNOMIAL) if key in self.settings]
        if given != list(range(len(given))):
            raise CaseError(
                f"{self.settings[_POLYNOMIAL[given[-1]]].place()}: a lower term is missing"
            )
        polynomial = [self.settings[_POLYNOMIAL[power]].value("value") for power in given]
        rows, is_matrix = self._loss_rows()
        if (polynomial and is_matrix) or ("B00" in self.settings and not is_matrix):
            raise CaseError(
                f"{self.source}: B00 goes with a B matrix, load_polynomial with penalty factors"
            )
        if not is_matrix:
            factors = {name: row.value("penalty_factor") for name, row in rows.items()}
            with located(self.source):
                return (
                    PenaltyFactors(factors, polynomial) if "losses" in self.grids or given else None
                )
        if missing := [name for name in self.names if name not in rows]:
            raise CaseError(f"{self.grids['losses'].source}: no row for unit {missing[0]!r}")
        ordered = [rows[name] for name in self.names]
        matrix = [[row.value(repr(name)) for name in self.names] for row in ordered]
        linear = [row.value("B0") for row in ordered] if "B0" in ordered[0].sheet.columns else None
        constant = self.settings["B00"].value("value") if "B00" in self.settings else 0.0
        with located(self.source):
            return BMatrix(matrix, linear, constant)

    def _loss_rows(self) -> tuple[dict[str, Row], bool]:
        if "losses" not in self.grids:
            return {}, False
        grid, keys = (
            self.grids["losses"],
            {"unit": "unit", "b0": "B0", "penaltyfactor": "penalty_factor"},
        )
        loose = {folded(name): name for name in self.names}
        sheet = Sheet(grid, {*keys, *loose}, self.marks[grid.delimiter])
        for column, header in sheet.named_columns():
            key = keys.get(folded(header))
            if key is None or key in sheet.columns:
                name = header if header in self.names else loose.get(folded(header), header)
                key = repr(checks.choice(name, sheet.at_header(column), self.names, "unit"))
            sheet.claim(key, column)
        is_matrix = "penalty_factor" not in sheet.columns
        sheet.require("unit", *(map(repr, self.names) if is_matrix else ()))
        if not is_matrix and len(sheet.columns) > 2:
            raise CaseError(f"{sheet.source}: give penalty factors or a B matrix, not both")
        rows: dict[str, Row] = {}
        for row in sheet.rows:
            if rows.setdefault(row.name("unit", self.names, "unit"), row) is not row:
                raise CaseError(f"{row.place('unit')}: a second row for this unit")
        return rows, is_matrix


def check_aligned(table: SeriesTable, load: SeriesTable) -> None:
    rows, periods = len(table.sheet.rows), len(load.sheet.rows)
    if rows != periods:
        raise CaseError(
            f"{table.sheet.source} has {rows} periods, but {load.sheet.source} has {periods}"
        )
    for own, other in zip(table.timing[:2], load.timing[:2], strict=True):
        if None not in (own, other) and own != other:
            raise CaseError(
                f"{table.sheet.source} has other times than {load.sheet.source}: {own}, not {other}"
            )
