"""What GenX's guide and source say of each row of a resource file, and of the files beside it."""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ..._errors import CaseError, note
from ..._model.frozen import Floats
from ..text.grids import read_csv
from ..text.headers import folded
from ..text.sheets import Row, Sheet, some
from .fleet_columns import Emission, FleetSheet

Series = dict[str, dict[str, Floats]]  # by a case's field, and then by unit
_FOR_COMMITTED_UNITS = (
    *("startup_fixed_cost", "startup_cold_fuel", "min_up_hours", "min_down_hours", "cluster_size"),
)
_CO2 = "CO2 (t/MMBtu)"


def restate_genx(fleet: FleetSheet, folder: Path | None, priced: Mapping[str, float]) -> Series:
    """`priced` are the fuels whose price the caller gives."""
    sheet, kind = fleet.sheet, folded(Path(fleet.sheet.source).stem)
    for row in sheet.rows:
        _restate_commitment(row)
    if unbuilt := [row for row in sheet.rows if _is_set(row, "is_extendable")]:
        note(f"{sheet.source}: nothing is built, so Existing_Cap_MW holds for {some(unbuilt)}")
    fixed = [row for row in sheet.rows if kind == "mustrun" or _is_set(row, "is_fixed")]
    variable = [row for row in sheet.rows if kind == "vre" or _is_set(row, "is_variable")]
    most = _availability(sheet, _beside(folder, "Generators_variability.csv"), fixed + variable)
    least = {name: most[name] for row in fixed if (name := row.text("name")) in most}
    for row in fixed:
        row.put("must_run", 1.0)
        row.put("p_min", 1.0 if sheet.kind_of("p_min") else row.value("p_max"))
    prices = {}
    if "fuel_name" in sheet.columns:
        prices = _take_fuels(fleet, _beside(folder, "Fuels_data.csv"), priced)
    return {"p_min": least, "p_max": most, "fuel_price": prices}


def _is_set(row: Row, key: str) -> bool:
    return row.has(key) and row.value(key) > 0


def _restate_commitment(row: Row) -> None:
    """Model 2 is never off. Model 1 starts to, and stops from, its minimum or one ramp."""
    is_uncommitted = row.has("is_committable") and not row.value("is_committable")
    if is_uncommitted or (row.has("thermal_model") and row.value("thermal_model") == 2):
        for key in row.sheet.columns.keys() & _FOR_COMMITTED_UNITS:
            row.put(key, "")
        row.put("must_run", 1.0)
        return
    for key in row.sheet.columns.keys() & {"min_up_hours", "min_down_hours"}:
        row.put(key, float(math.floor(row.value(key))) if row.has(key) else "")
    for limit, ramp in ("startup_limit", "ramp_up"), ("shutdown_limit", "ramp_down"):
        if row.has(ramp) and row.value(ramp) < 1 and not row.has(limit):
            share = max(row.value(ramp), row.value("p_min") if row.has("p_min") else 0)
            row.put(limit, share * row.value("p_max"))


def _beside(folder: Path | None, name: str) -> Path | None:
    places = (folder, folder.absolute().parent / "system") if folder else ()
    return next((path for place in places if (path := place / name).is_file()), None)


def _table(path: Path, *known: str) -> Sheet:
    table = Sheet(read_csv(path), known)
    for column, header in table.named_columns():
        table.claim(header, column)
    return table


def _availability(sheet: Sheet, path: Path | None, weathered: list[Row]) -> dict[str, Floats]:
    """MW by hour, for the units that are not always at their capacity."""
    if path is None:
        if weathered:
            raise CaseError(
                f"{sheet.source}: the output of {some(weathered)} is set by GenX's "
                "Generators_variability.csv, which is not in the same folder or in ../system"
            )
        return {}
    table, most = _table(path, "timeindex"), {}
    for row in sheet.rows:
        if (name := row.text("name")) in table.columns:
            shares = np.array([each.value(name) for each in table.rows])
            if (shares != 1).any():
                most[name] = shares * row.value("p_max")
    if most:
        note(f"{sheet.source}: took the availability of {len(most):,} units from {path}")
    return most


def _fuels(path: Path) -> dict[str, Floats]:
    """By fuel: its tonnes of CO2 per MMBtu, and then its prices.

    GenX has a column for each fuel. Its earlier versions have a row for each.
    """
    table = _table(path, "timeindex", "none", "fuel", "costpermmbtu")
    keys = {folded(header): header for header in table.columns}
    if wanted := [
        keys.get(key) for key in ("co2contenttonspermmbtu", "costpermmbtu") if "fuel" in keys
    ]:
        if None in wanted:
            raise CaseError(f"{path}: needs Cost_per_MMBtu and CO2_content_tons_per_MMBtu")
        return {
            row.text(keys["fuel"]): np.array([row.value(str(key)) for key in wanted])
            for row in table.rows
        }
    if len(table.rows) < 2:
        raise CaseError(f"{path}: needs a row of CO2 contents, and then a row for each hour")
    return {fuel: np.array([row.value(fuel) for row in table.rows]) for fuel in table.columns}


def _take_fuels(
    fleet: FleetSheet, path: Path | None, priced: Mapping[str, float]
) -> dict[str, Floats]:
    """Returns the prices that vary, by unit."""
    known, varying = {"None": np.zeros(2)} | (_fuels(path) if path else {}), {}
    for row in fleet.sheet.rows:
        if path is None and row.text("fuel_name") != "None":
            continue
        fuel, burns = row.name("fuel_name", known, "fuel"), _is_set(row, "heat_rate")
        content, prices = known[fuel][0] * burns, known[fuel][1:] * burns
        if path is not None or burns:
            row.put("fuel_price", float(prices.mean() if np.ptp(prices) else prices[0]))
        if path is not None:
            row.put(_CO2, float(content))
        if np.ptp(prices) and fuel.casefold() not in map(str.casefold, priced):
            varying[row.text("name")] = prices
    if path is not None:
        fleet.emissions[_CO2] = Emission("CO2", True)
        note(f"{fleet.sheet.source}: took fuel prices and CO2 from {path}")
    return varying
