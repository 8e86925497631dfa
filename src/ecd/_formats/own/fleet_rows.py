"""Turn what only PyPSA or GenX states of a unit into this library's own fields."""

from collections.abc import Collection
from pathlib import Path

import numpy as np

from ..._errors import CaseError, note
from ..._model.case import Case
from ..._model.frozen import Arguments, Floats
from ..._model.units import Unit
from ..text.grids import read_csv
from ..text.sheets import Row, Sheet
from .fleet_columns import Emission, FleetSheet
from .fleet_layouts import PYPSA

_FOR_COMMITTED_UNITS = (
    *("no_load", "startup_fixed_cost", "min_up_hours", "min_down_hours", "initial_hours_on"),
    *("initial_hours_off", "startup_limit", "shutdown_limit"),
)


def restate_rows(fleet: FleetSheet, folder: Path | None) -> dict[str, Floats]:
    """In place. Returns the fuel prices that vary, by unit. `folder` holds the list."""
    sheet, layout = fleet.sheet, fleet.layout
    for key, is_kept in ("in_service", True), ("is_store", False), ("is_flexible_demand", False):
        if gone := {row for row in sheet.rows if row.has(key) and _is_set(row, key) != is_kept}:
            note(f"{sheet.at_header(sheet.columns[key])}: left out {_some(gone)}")
            sheet.rows = [row for row in sheet.rows if row not in gone]
    if layout is None:
        return {}
    sheet.defaults = {key: value for key, value in layout.defaults.items() if key in sheet.columns}
    if layout is PYPSA:
        _restate_pypsa(sheet, folder)
        return {}
    clusters = [
        row
        for row in sheet.rows
        if row.has("cluster_size") and 1 < row.value("cluster_size") < row.value("p_max") / 1.5
    ]
    if clusters:
        note(f"{sheet.source}: each cluster is taken as one unit, for {_some(clusters)}")
    return _take_genx_fuels(fleet, folder) if folder and "fuel_name" in sheet.columns else {}


def _is_set(row: Row, key: str) -> bool:
    return row.text(key) == "2" or row.switch(key)  # GenX numbers its two kinds of store


def _some(rows: Collection[Row]) -> str:
    return f"{len(rows):,} units, such as {min(rows, key=lambda row: row.number).text('name')!r}"


def _put(row: Row, key: str, value: float | str) -> None:
    sheet = row.sheet
    if key not in sheet.columns:
        sheet.claim(key, len(sheet.header))
        sheet.header.append(key)
    row.cells += [""] * (len(sheet.header) - len(row.cells))
    row.cells[sheet.columns[key]] = value


def _restate_pypsa(sheet: Sheet, folder: Path | None) -> None:
    unbuilt = []
    for row in sheet.rows:
        if row.has("is_extendable") and row.switch("is_extendable"):
            if row.has("optimised_p_max"):
                _put(row, "p_max", row.cell("optimised_p_max"))  # type: ignore[arg-type]
            else:
                unbuilt.append(row)
        is_committable = row.has("is_committable") and row.switch("is_committable")
        if "is_committable" in sheet.columns and not is_committable:
            for key in sheet.columns.keys() & _FOR_COMMITTED_UNITS:
                _put(row, key, "")
            _put(row, "must_run", float(row.has("p_min") and row.value("p_min", True) > 0))
        if row.has("initial_hours_off") and row.value("initial_hours_off"):
            _put(row, "initial_hours_on", "")
        elif row.has("initial_hours_on") and not row.value("initial_hours_on"):
            rested = row.value("min_down_hours") if row.has("min_down_hours") else 0
            _put(row, "initial_hours_off", max(rested, 1.0))
            _put(row, "initial_hours_on", "")
        elif "initial_hours_off" in sheet.columns:
            _put(row, "initial_hours_off", "")
    if unbuilt:
        note(f"{sheet.source}: nothing is built, so p_nom holds for {_some(unbuilt)}")
    if series := sorted(folder.glob("generators-*.csv")) if folder else []:
        names = ", ".join(path.name for path in series)
        note(f"{sheet.source}: left out {names}; the list's own figures hold in every period")


def _take_genx_fuels(fleet: FleetSheet, folder: Path) -> dict[str, Floats]:
    """The first row of Fuels_data.csv has tonnes of CO2 per MMBtu, and each later one a price."""
    sheet, places = fleet.sheet, (folder, folder.absolute().parent / "system")
    path = next((p for place in places if (p := place / "Fuels_data.csv").is_file()), None)
    if path is None:
        return {}
    fuels = Sheet(read_csv(path), ("timeindex", "none"))
    for column, header in fuels.named_columns():
        fuels.claim(header, column)
    if len(fuels.rows) < 2:
        raise CaseError(f"{path}: needs a row of CO2 contents, and then a row for each hour")
    known: dict[str, Floats] = {"None": np.zeros(2)}
    varying, rate = {}, "CO2 (t/MMBtu)"
    for row in sheet.rows:
        fuel = row.name("fuel_name", {*fuels.columns, "None"}, "fuel")
        if fuel not in known:
            known[fuel] = np.array([each.value(fuel) for each in fuels.rows])
        burns = row.has("heat_rate") and row.value("heat_rate") > 0
        content, prices = known[fuel][0] * burns, known[fuel][1:] * burns
        _put(row, "fuel_price", float(prices.mean() if np.ptp(prices) else prices[0]))
        _put(row, rate, float(content))
        if np.ptp(prices):
            varying[row.text("name")] = prices
    fleet.emissions[rate] = Emission("CO2", True)
    note(f"{sheet.source}: took fuel prices and CO2 from {path}")
    return varying


def over_periods(case: Case, fleet: FleetSheet, prices: dict[str, Floats]) -> Case:
    """Finish what depends on the periods, which only the load shows."""
    source, stated = fleet.sheet.source, fleet.sheet.columns
    if prices and {len(each) for each in prices.values()} == {case.periods}:
        case = case.replace(fuel_price={**prices, **case.fuel_price})
    elif prices:
        note(
            f"{source}: the fuel prices are for other periods than the load's, so their mean holds"
        )
    keys = [key for key in fleet.layout.by_period if key in stated] if fleet.layout else []
    hours = np.unique(np.divide(case.period_minutes, 60)).tolist()
    if not keys or hours == [1]:
        return case
    if len(hours) > 1:
        at = fleet.sheet.at_header(stated[keys[0]])
        raise CaseError(f"{at}: counts periods, but the load's periods differ in length")

    def scaled(unit: Unit) -> Arguments:
        values = {key: value for key in keys if (value := getattr(unit, key)) is not None}
        return {
            k: v / hours[0] if k.startswith("ramp") else v * hours[0] for k, v in values.items()
        }

    return case.replace(units=[unit.replace(**scaled(unit)) for unit in case.units])
