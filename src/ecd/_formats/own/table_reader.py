"""A case from a folder of CSV tables or a workbook."""

from collections.abc import Collection, Mapping
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._errors import CaseError, located, note
from ..._model import checks
from ..._model.case import RECORDS, Case
from ..._model.clock import Clock
from ..._model.frozen import Arguments
from ..._model.losses import BMatrix, PenaltyFactors
from ..._model.units import Unit
from ..series.joining import rows_for
from ..series.load_tables import LoadTable
from ..series.tables import Choice, SeriesTable
from ..text.grids import Grid
from ..text.headers import folded
from ..text.scales import Scales
from ..text.sheets import Row, Sheet, grid_marks, keyed_sheet
from .conversions import convert_table
from .document import check_format
from .fleet_columns import fleet_sheet
from .fleet_rows import over_periods, restate_rows
from .fuel_names import price_fuels
from .limit_tables import excluded_columns, read_limit, time_in, unit_group
from .running_costs import RunningCosts, convert_columns, convert_fuel_price
from .series_cells import is_in_series, number_or_series, series_column
from .system_tables import import_rates, read_network
from .table_layout import COLUMNS, FORMAT, IN_SERIES, LABELS, RECORD_TABLES, UNIT_SERIES
from .unit_tables import read_units, refuse_total, shares_by_name

_NAMING = ("name", "plant", "units", "bus", "from_bus", "to_bus", "market", "pollutant")
_POLYNOMIAL = tuple(f"load_polynomial_{power}" for power in range(8))
_SETTINGS = (
    *(
        "format",
        "name",
        "description",
        "proposed_for",
        "start_time",
        "time_zone",
        "period_minutes",
        "B00",
        "unserved_price",
        "outages",
        "line_penalty",
        *_POLYNOMIAL,
    ),
    *(f"{label}_label" for label in LABELS),
)


class ListOptions(NamedTuple):
    """What a caller may say of a list of units."""

    mapped: Mapping[str, str] = {}  # fields, by header
    fuel_prices: Mapping[str, float] = {}
    strict: bool = False


class TableReader:
    """`folder` holds the units' table."""

    def __init__(
        self,
        grids: Mapping[str, Grid],
        source: str,
        choice: Choice,
        options: ListOptions = ListOptions(),  # noqa: B008  # it cannot change
        folder: Path | None = None,
    ) -> None:
        self.grids, self.source, self.choice = grids, source, choice
        self.options, self.folder = options, folder
        self._sheets: dict[str, Sheet] = {}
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

    def case(self) -> Case:
        for table in "units", "load":
            if table not in self.grids:
                raise CaseError(
                    f"{self.source} has no {table!r} table" + "; give --load" * (table == "load")
                )
        self.stores = dict.fromkeys(row.text("name") for row in self._rows("storage", "name"))
        units = self._units()
        self.names = dict.fromkeys(unit.name for unit in units)
        stated = self.settings.get("period_minutes")
        self.choice = self.choice._replace(
            minutes=self.choice.minutes or (stated.value("value") if stated else None)
        )
        grid, companies = self.grids["load"], {name for unit in units for name in unit.owners}
        self.load = load = LoadTable(grid, companies, self.marks[grid.delimiter], self.choice)
        fields: Arguments = {key: self._by_unit(key) for key in UNIT_SERIES if key in self.grids}
        if "format" not in self.settings:
            _refuse_idle_prices(units, fields, self.grids.get("fuel_price"))
        _take_outages(units, fields, self.source, "format" in self.settings)
        fields |= {
            key: self.settings[key].text("value")
            for key in ("name", "description", "proposed_for")
            if key in self.settings
        }
        limits = self._rows("limits", "quantity")
        excluded = [name for row in limits for name in excluded_columns(row, self.names).values()]
        security, series = self._constraints(excluded)
        fields |= self._clock(load) | security
        if "unserved_price" in self.settings:
            fields["unserved_price"] = self.settings["unserved_price"].value("value")
        fields["network"] = read_network(
            self._rows("lines", *COLUMNS["lines"][:4]),
            self._rows("bus_load", *COLUMNS["bus_load"]),
            self.settings,
            series,
        )
        fields |= {
            "load": load.load(fields["period_minutes"]),
            "limits": [read_limit(row, self.names, series) for row in limits],
            "prices": self._prices(),
            "losses": self._losses(),
            "labels": self.scales.case_labels,
        }
        with located(self.source):
            return Case(units, **fields)

    def over_periods(self, case: Case) -> Case:
        """For the case as it stands once its load is known."""
        return over_periods(case, self._fleet, self._series_beside)

    def _units(self) -> list[Unit]:
        """Also settles the units of measure. A limit's come first, since a permit has them."""
        grid, (mapped, fuel_prices, strict) = self.grids["units"], self.options
        marks, has_curves = self.marks[grid.delimiter], "curves" in self.grids
        fleet = self._fleet = fleet_sheet(grid, marks, mapped, has_curves, strict)
        self._series_beside = restate_rows(fleet, self.folder, fuel_prices, strict)
        curves = self._rows("curves", "unit", "quantity", "form")
        sheets = [
            self._sheet(table) for table in ("limits", "curves", "prices") if table in self.grids
        ]
        sheets.insert("limits" in self.grids, fleet.sheet)
        self.scales = Scales(
            {
                k: self.settings[f"{k}_label"].text("value")
                for k in LABELS
                if f"{k}_label" in self.settings
            },
            (
                m
                for sheet in sheets
                for c in sheet.columns.values()
                if (m := sheet.heading(c).measure)
            ),
        )
        for key, label in self.scales.case_labels.items():
            if key not in self.scales.stated:
                note(
                    f"{self.source}: {key} is in {label}, as a header says; so is any figure "
                    f"with no unit"
                )
        convert_columns(fleet, self.scales, bool(fuel_prices))
        price_fuels(fleet.sheet, fuel_prices, self.scales, "fuel_price" in self.grids)
        for table in COLUMNS.keys() & self.grids.keys() - {"units", "case"}:
            convert_table(table, self._sheet(table), self.scales)
        costs = RunningCosts(fleet, self.scales, "fuel_price" in self.grids)
        owners = self._rows("owners", "unit", "company", "share")
        return read_units(costs, curves, [r for r in owners if r.text("unit") not in self.stores])

    def _sheet(self, table: str) -> Sheet:
        if table not in self._sheets:
            grid, keys = self.grids[table], {key: key for key in COLUMNS[table]}
            self._sheets[table] = keyed_sheet(grid, keys, self.marks[grid.delimiter])
        return self._sheets[table]

    def _rows(self, table: str, *required: str) -> list[Row]:
        if table not in self.grids:
            return []
        self._sheet(table).require(*required)
        return self._sheet(table).rows

    def _series(self, table: str, names: Collection[str]) -> SeriesTable:
        """With its rows as the load's periods take them."""
        grid = self.grids[table]
        series = SeriesTable(grid, names, self.marks[grid.delimiter], self.choice.of_times)
        series.sheet.rows = [series.sheet.rows[n] for n in rows_for(series.timed, self.load.timed)]
        return series

    def _by_unit(self, key: str) -> Arguments:
        table = self._series(key, self.names)
        table.refuse_others(self.names, "unit")
        if key == "commitment":
            return {name: table.switches(name) for name in table.names}
        convert = partial(convert_fuel_price, scales=self.scales) if key == "fuel_price" else None
        return {name: table.values(name, convert) for name in table.names}

    def _clock(self, load: SeriesTable) -> Arguments:
        minutes = load.timing.minutes
        if row := self.settings.get("period_minutes"):
            if minutes not in (None, row.value("value")):
                raise CaseError(f"{row.place()}: period_minutes differs from the load table's")
            minutes = row.value("value")
        zone = self.settings["time_zone"].text("value") if "time_zone" in self.settings else None
        start = load.timing.start_on(zone is not None)
        if row := self.settings.get("start_time"):
            stated = time_in(row, "value")
            with row.errors():
                if start is None or (
                    stated and Clock.starting(stated, zone).zero == Clock.starting(start, zone).zero
                ):
                    start = stated
        minutes = minutes or self.choice.minutes or 60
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

    def _constraints(self, excluded: list[str]) -> tuple[Arguments, SeriesTable | None]:
        """Each component's records. Also returns the series table, which holds `excluded` too."""
        rows = {each.name: self._rows(each.name, *each.needed[:2]) for each in RECORD_TABLES}
        wanted = excluded + [
            series_column(row, key)
            for table in (*rows, "market_emissions", "lines", "bus_load")
            for row in self._rows(table)
            for key in row.sheet.columns
            if key not in _NAMING and is_in_series(row, key)
        ]
        series = self._series(IN_SERIES, wanted) if IN_SERIES in self.grids else None
        if series is not None:
            series.refuse_others(dict.fromkeys(wanted), "series")
        refuse_total(rows["storage"], "capacity", "stores")
        others, built = self._parts_elsewhere(rows["flow_limits"]), Arguments()
        imports = self._rows("market_emissions", *COLUMNS["market_emissions"])
        for name, rates in import_rates(rows["markets"], imports, series).items():
            others["markets", name] = {"emissions": rates}
        for name, columns, needed, never_blank in RECORD_TABLES:
            built[name] = []
            for row in rows[name]:
                fields = others.get((name, row.text("name")), {}) | {
                    key: self._cell(row, key, kind, series)
                    for key, kind in columns.items()
                    if row.has(key)
                    or key in needed
                    or (key in never_blank and key in row.sheet.columns)
                }
                with row.errors():
                    built[name].append(RECORDS[name](**fields))
        return built, series

    def _cell(
        self, row: Row, key: str, kind: str | tuple[str, ...], series: SeriesTable | None
    ) -> object:
        if isinstance(kind, tuple):
            return row.word(key, kind)
        if kind == "text":
            return row.text(key)
        if kind == "units":
            return unit_group(row, key, self.names | self.stores)
        if kind == "switch":
            return row.switch(key)
        return number_or_series(row, key, series, percent=kind == "share")

    def _parts_elsewhere(self, flows: list[Row]) -> dict[tuple[str, str], Arguments]:
        """By table and name: the flow limits' factors and the stores' owners."""
        factors: dict[str, dict[str, float]] = {row.text("name"): {} for row in flows}
        names = self.names | self.stores
        for row in self._rows("flow_factors", *COLUMNS["flow_factors"]):
            own = factors[row.name("flow_limit", factors, "flow limit")]
            if (unit := row.name("unit", names, "unit")) in own:
                raise CaseError(f"{row.place()}: a second factor for this unit")
            own[unit] = row.value("factor", percent=True)
        owners = shares_by_name(
            [r for r in self._rows("owners") if r.text("unit") in self.stores], self.stores
        )
        return {("flow_limits", name): {"factors": own} for name, own in factors.items()} | {
            ("storage", name): {"owners": own} for name, own in owners.items()
        }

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
            factors = {name: row.value("penalty_factor", True) for name, row in rows.items()}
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


def _refuse_idle_prices(units: list[Unit], fields: Arguments, prices: Grid | None) -> None:
    for unit in units if prices else ():
        if prices and unit.fuel is None and any(fields["fuel_price"].get(unit.name, ())):
            raise CaseError(
                f"{prices.source}: unit {unit.name!r} has a fuel price but no fuel curve; for a "
                "price per MWh, give it b = 1"
            )


def _take_outages(units: list[Unit], fields: Arguments, source: str, is_written: bool) -> None:
    """A p_max of 0 says that a unit is out, where being on line would cost or be impossible."""
    for unit in units:
        if unit.name in fields.get("p_max", ()):
            on = np.array(fields.get("commitment", {}).get(unit.name, True))
            least = np.array(fields.get("p_min", {}).get(unit.name, unit.p_min))
            idles = not is_written and unit.fuel is not None and unit.fuel(0) > 0
            is_out = (
                on
                & (np.array(fields["p_max"][unit.name]) == 0)
                & ((least > 0) | (idles & (least == 0)))
            )
            if is_out.any():
                fields.setdefault("commitment", {})[unit.name] = on & ~is_out
                note(
                    f"{source}: unit {unit.name!r} is off line in the {is_out.sum():,} periods "
                    f"in which its p_max is 0"
                )
