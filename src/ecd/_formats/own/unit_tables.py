"""Read the units, curves and owners tables."""

import math
import re
from collections.abc import Collection
from typing import Any

from ..._errors import CaseError, note
from ..._model.curves import Curve, Incremental, PerFuel, PiecewiseLinear, Segments
from ..._model.frozen import Arguments
from ..._model.units import Startup, Unit
from ..text.headers import folded
from ..text.measures import NUMBER
from ..text.sheets import Row, Sheet
from .running_costs import RunningCosts, polynomial_in
from .start_states import start_steps
from .table_layout import (
    COEFFICIENTS,
    COLUMNS,
    STARTUP_NUMBERS,
    STARTUP_STEPS,
    SWITCHING_LIMITS,
    UNIT_HOURS,
    VALVE_POINT,
)
from .zone_cells import zones_in

_FORMS = {
    "polynomial": (*COEFFICIENTS, "k", "r", *VALVE_POINT),
    "points": ("mw", "value"),
    "incremental": ("mw", "value", "first"),
    "segments": ("mw", *COEFFICIENTS, "k", "r", *VALVE_POINT),
    "per_fuel": ("value",),
    "per_start": ("value",),
    "per_stop": ("value",),
}
_EVENTS = ("per_start", "per_stop")
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt)\W*", re.IGNORECASE)


def read_units(costs: RunningCosts, curve_rows: list[Row], owner_rows: list[Row]) -> list[Unit]:
    sheet = costs.sheet
    refuse_total(sheet.rows, "p_max", "units")
    rows = _by_name(sheet)
    if "p_min" not in sheet.columns:
        note(f"{sheet.source}: has no p_min, so each unit may fall to 0 MW")
    owners = shares_by_name(owner_rows, rows)
    curves: dict[str, dict[tuple[str, str], list[Row]]] = {name: {} for name in rows}
    for row in curve_rows:
        quantity = "fuel" if row.text("quantity").casefold() == "fuel" else row.text("quantity")
        form = row.word("form", _FORMS)
        key = quantity, form if form in _EVENTS else ""
        curves[row.name("unit", rows, "unit")].setdefault(key, []).append(row)
    units = [_unit(name, row, curves[name], owners[name], costs) for name, row in rows.items()]
    is_free = not any(unit.fuel or unit.om_cost for unit in units)
    if is_free and costs.fleet.set_aside and costs.fleet.layout is None:
        raise CaseError(
            f"{sheet.source}: no unit has a cost; give a marginal_cost, or a heat_rate and a "
            f"fuel_price"
        )
    return units


def shares_by_name(owner_rows: list[Row], names: Collection[str]) -> dict[str, dict[str, float]]:
    owners: dict[str, dict[str, float]] = {name: {} for name in names}
    for row in owner_rows:
        shares = owners[row.name("unit", names, "unit")]
        if row.text("company") in shares:
            raise CaseError(f"{row.place('company')}: a second share for this company")
        shares[row.text("company")] = row.value("share", percent=True)
    return owners


def _by_name(sheet: Sheet) -> dict[str, Row]:
    """Many lists number the units within each plant."""
    names = [row.text("name") for row in sheet.rows]
    is_own = folded(sheet.header[sheet.columns["name"]]) == "name"
    if (
        len(set(names)) < len(names)
        and not is_own
        and sheet.columns.get("plant") not in (None, sheet.columns["name"])
    ):
        names = [f"{row.text('plant')} {row.text('name')}" for row in sheet.rows]
        note(f"{sheet.source}: names repeat, so each has its plant's in front, as in {names[0]!r}")
    rows: dict[str, Row] = {}
    for name, row in zip(names, sheet.rows, strict=True):
        if rows.setdefault(name, row) is not row:
            raise CaseError(f"{row.place('name')}: duplicate name {name!r}")
    return rows


def refuse_total(rows: list[Row], column: str, what: str) -> None:
    if len(rows) > 1 and _TOTAL.fullmatch(rows[-1].text("name")):
        *others, last = (row.value(column) for row in rows)
        if math.isclose(last, sum(others), rel_tol=1e-3):
            raise CaseError(f"{rows[-1].place()}: is a total of the {what} above it; remove it")


def _unit(
    name: str,
    row: Row,
    curve_rows: dict[tuple[str, str], list[Row]],
    owners: dict[str, float],
    costs: RunningCosts,
) -> Unit:
    fields = _ranges(row)
    given = {key: _curve(rows, fields["p_min"]) for key, rows in curve_rows.items()}
    curves: Arguments = {key: curve for (key, event), curve in given.items() if not event}
    fields |= costs.fields(row, curves, fields["p_min"])
    if owners and row.has("owner"):
        raise CaseError(f"{row.place('owner')}: the owners table has this unit too")
    starting, stopping = (
        {key: mass for (key, event), mass in given.items() if event == form} for form in _EVENTS
    )
    startup = _startup(row, starting, stopping)
    fields["prohibited_zones"] = zones_in(row, "prohibited_zones")
    fields |= {key: row.has(key) and row.switch(key) for key in ("nonconvex", "must_run")}
    with row.errors():
        return Unit(
            name,
            fuel=curves.pop("fuel", None),
            emissions=curves,
            plant=row.text("plant") if row.has("plant") else None,
            bus=row.text("bus") if row.has("bus") else None,
            owners={row.text("owner"): 1} if row.has("owner") else owners,
            startup=startup,
            **fields,
        )


def _ranges(row: Row) -> Arguments:
    """A minimum, a ramp or a limit may be a share of the capacity."""
    sheet, most = row.sheet, row.value("p_max")
    fields = {
        key: row.value(key)
        for key in ("initial_output", "start_minutes", *UNIT_HOURS)
        if row.has(key)
    }
    for key in "p_min", *SWITCHING_LIMITS:
        if row.has(key) or (key == "p_min" and key in sheet.columns):
            is_share = sheet.kind_of(key) == NUMBER or row.text(key).endswith("%")
            fields[key] = row.value(key, True) * (most if is_share else 1)
    for key in "ramp_up", "ramp_down":
        if row.has(source := key if key in sheet.columns else "ramp"):
            kind = sheet.kind_of(source)
            fields[key] = row.value(source) * (most if kind and not kind.mw else 1)
    available = row.value("availability", True) if row.has("availability") else 1
    return {"p_min": 0.0, **fields, "p_max": most * available}


def _startup(row: Row, emissions: Arguments, stopping: Arguments) -> Startup | None:
    fields: Arguments = {
        key: row.value(f"startup_{key}")
        for key in (*STARTUP_NUMBERS, "stop_cost")
        if row.has(f"startup_{key}")
    }
    for key in STARTUP_STEPS:
        if row.has(column := f"startup_{key}"):
            pairs = [part.split("=") for part in row.text(column).split(";")]
            fields[key] = [[row.number_in(column, text) for text in pair] for pair in pairs]
    fields |= (steps := start_steps(row))
    if row.has("startup_mode"):
        fields["mode"] = row.word("startup_mode", ("cooling", "banking", "cheaper"))
    if fields == {"stop_cost": 0}:
        fields = {}
    if not (fields or emissions or stopping or row.has("startup_fixed_cost")):
        return None
    if row.has("startup_fixed_cost") or ("startup_fixed_cost" in row.sheet.columns and not steps):
        fields["fixed_cost"] = row.value("startup_fixed_cost")
    for key in fields.keys() & {"fixed_cost", "cold_fuel"}:
        if (kind := row.sheet.kind_of(f"startup_{key}")) and kind.mw:
            fields[key] *= row.value("p_max")
    with row.errors():
        return Startup(emissions=emissions, shutdown_emissions=stopping, **fields)


def _curve(rows: list[Row], p_min: float) -> Curve | PerFuel | float:
    first, form = rows[0], rows[0].word("form", _FORMS)
    for row in rows:
        if row is not first and (row.word("form", _FORMS) != form or "mw" not in _FORMS[form]):
            raise CaseError(f"{row.place()}: row {first.number} already gives this curve")
        for key in COLUMNS["curves"][3:]:
            if row.has(key) and key not in _FORMS[form]:
                raise CaseError(f"{row.place(key)}: must be blank for the form {form!r}")
    if form == "polynomial":
        return polynomial_in(first, p_min)
    if form in _EVENTS:
        return first.value("value")
    arguments: list[Any]
    if form == "per_fuel":
        arguments = [first.value("value")]
    elif form == "segments":
        ends = [row.value("mw") for row in rows]
        arguments = [list(zip(ends, map(polynomial_in, rows, [p_min, *ends]), strict=True))]
    else:
        arguments = [first.value("first")] if form == "incremental" else []
        arguments.append([(row.value("mw"), row.value("value")) for row in rows])
    kinds = {
        "per_fuel": PerFuel,
        "segments": Segments,
        "points": PiecewiseLinear,
        "incremental": Incremental,
    }
    with first.errors():
        curve: Curve | PerFuel = kinds[form](*arguments)
    return curve
