"""Turn what only PyPSA or GenX states of a unit into this library's own fields."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ..._errors import CaseError, note
from ..._model.case import Case
from ..._model.frozen import Arguments
from ..._model.units import Unit
from ..text.sheets import Row, some
from .fleet_columns import FleetSheet
from .fleet_layouts import PYPSA
from .genx_rows import Series, restate_genx
from .pypsa_rows import restate_pypsa


def restate_rows(
    fleet: FleetSheet, folder: Path | None, fuel_prices: Mapping[str, float], strict: bool
) -> Series:
    """In place. Returns what the files beside the list, in `folder`, give by period."""
    sheet, layout = fleet.sheet, fleet.layout
    for key, is_kept in ("in_service", True), ("is_store", False), ("is_flexible_demand", False):
        if gone := {row for row in sheet.rows if row.has(key) and _is_set(row, key) != is_kept}:
            note(f"{sheet.at_header(sheet.columns[key])}: left out {some(gone)}")
            sheet.rows = [row for row in sheet.rows if row not in gone]
    if layout is None:
        return {}
    sheet.defaults = {key: value for key, value in layout.defaults.items() if key in sheet.columns}
    series: Series = {}
    if layout is PYPSA:
        restate_pypsa(sheet, folder, strict)
    else:
        series = restate_genx(fleet, folder, fuel_prices)
    clusters = [
        row
        for row in sheet.rows
        if row.has("cluster_size") and 1 < row.value("cluster_size") < row.value("p_max") / 1.5
    ]
    if clusters:
        note(f"{sheet.source}: each cluster is taken as one unit, for {some(clusters)}")
    return series


def _is_set(row: Row, key: str) -> bool:
    return row.text(key) == "2" or row.switch(key)  # GenX numbers its two kinds of store


def over_periods(case: Case, fleet: FleetSheet, series: Series) -> Case:
    """Finish what depends on the periods, which only the load shows."""
    source, stated, changes = fleet.sheet.source, fleet.sheet.columns, {}
    for key, own in series.items():
        if (lengths := {len(each) for each in own.values()}) == {case.periods}:
            changes[key] = {**own, **getattr(case, key)}
        elif own and key == "fuel_price":
            note(f"{source}: the fuel prices are not for the load's periods, so their mean holds")
        elif own:
            raise CaseError(
                f"{source}: its units' availability is for {max(lengths):,} hours, but the load "
                f"has {case.periods:,} periods"
            )
    case = case.replace(**changes) if changes else case
    keys = [key for key in fleet.layout.by_period if key in stated] if fleet.layout else []
    keys = [key for key in keys if any(getattr(unit, key) for unit in case.units)]
    hours = np.unique(np.divide(case.period_minutes, 60)).tolist()
    if not keys or hours == [1]:
        return case
    if len(hours) > 1:
        if not (counted := [key for key in keys if not key.startswith("initial")]):
            return case  # with no minimum time, a history only says on or off
        at = fleet.sheet.at_header(stated[counted[0]])
        raise CaseError(f"{at}: counts periods, but the load's periods differ in length")

    def scaled(unit: Unit) -> Arguments:
        values = {key: value for key in keys if (value := getattr(unit, key)) is not None}
        return {
            k: v / hours[0] if k.startswith("ramp") else v * hours[0] for k, v in values.items()
        }

    return case.replace(units=[unit.replace(**scaled(unit)) for unit in case.units])
