"""Read the units, curves and owners tables."""

import math
import re
from typing import Any

from ..._errors import CaseError
from ..._model.curves import Curve, Incremental, PerFuel, PiecewiseLinear, Polynomial, Segments
from ..._model.frozen import Arguments
from ..._model.units import Startup, Unit
from ..text.grids import Grid
from ..text.sheets import Row, as_text, keyed_sheet
from .table_layout import COEFFICIENTS, COLUMNS, STARTUP_NUMBERS, UNIT_NUMBERS

_FORMS = {
    "polynomial": (*COEFFICIENTS, "k", "r"),
    "points": ("mw", "value"),
    "incremental": ("mw", "value", "first"),
    "segments": ("mw", *COEFFICIENTS, "k", "r"),
    "per_fuel": ("value",),
    "per_start": ("value",),
    "per_stop": ("value",),
}
_EVENTS = ("per_start", "per_stop")
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt)\W*", re.IGNORECASE)
_PER_FUEL = re.compile(r"(.+?)[\s_-]*per[\s_-]*fuel\s*(?:[(\[].*)?", re.IGNORECASE)


def read_units(
    grid: Grid, curve_rows: list[Row], owner_rows: list[Row], marks: set[str]
) -> list[Unit]:
    keys = {key: key for key in (*COLUMNS["units"], *COEFFICIENTS, "owner")}
    keys |= {f"fuel_{key}": key for key in COEFFICIENTS}
    keys |= {"unit": "name", "unit name": "name", "company": "owner", "O&M cost": "om_cost"}
    headers = (as_text(cell) for row in grid.rows[:50] for cell in row)
    factors = {h: match[1] for h in headers if len(h) < 100 and (match := _PER_FUEL.fullmatch(h))}
    sheet = keyed_sheet(grid, keys | {header: header for header in factors}, marks)
    sheet.require("name", "p_min", "p_max")
    _refuse_total(sheet.rows)
    rows: dict[str, Row] = {}
    for row in sheet.rows:
        if rows.setdefault(row.text("name"), row) is not row:
            raise CaseError(f"{row.place('name')}: duplicate name {row.text('name')!r}")
    owners: dict[str, dict[str, float]] = {name: {} for name in rows}
    for row in owner_rows:
        shares = owners[row.name("unit", rows, "unit")]
        if row.text("company") in shares:
            raise CaseError(f"{row.place('company')}: a second share for this company")
        shares[row.text("company")] = row.value("share", percent=True)
    curves: dict[str, dict[tuple[str, str], list[Row]]] = {name: {} for name in rows}
    for row in curve_rows:
        quantity = "fuel" if row.text("quantity").casefold() == "fuel" else row.text("quantity")
        form = row.word("form", _FORMS)
        key = quantity, form if form in _EVENTS else ""
        curves[row.name("unit", rows, "unit")].setdefault(key, []).append(row)
    return [_unit(row, curves[name], owners[name], factors) for name, row in rows.items()]


def _refuse_total(rows: list[Row]) -> None:
    if len(rows) > 1 and _TOTAL.fullmatch(rows[-1].text("name")):
        *others, last = (row.value("p_max") for row in rows)
        if math.isclose(last, sum(others), rel_tol=1e-3):
            raise CaseError(f"{rows[-1].place()}: is a total of the units above it; remove it")


def _unit(
    row: Row,
    curve_rows: dict[tuple[str, str], list[Row]],
    owners: dict[str, float],
    factors: dict[str, str],
) -> Unit:
    given = {key: _curve(rows) for key, rows in curve_rows.items()}
    curves: Arguments = {name: curve for (name, event), curve in given.items() if not event}
    inline: Arguments = {}
    if any(row.has(key) for key in COEFFICIENTS):
        inline["fuel"] = _polynomial(row)
    for header, pollutant in factors.items():
        burns = "fuel" in inline or "fuel" in curves
        if header in row.sheet.columns and (row.has(header) or (burns and pollutant not in curves)):
            factor = row.value(header)
            with row.errors(header):
                inline[pollutant] = PerFuel(factor)
    if twice := inline.keys() & curves.keys():
        raise CaseError(f"{row.place()}: {min(twice)} is given here and in the curves table")
    if owners and row.has("owner"):
        raise CaseError(f"{row.place('owner')}: the owners table has this unit too")
    curves |= inline
    fields: Arguments = {key: row.value(key) for key in UNIT_NUMBERS if row.has(key)}
    fields |= {key: row.value(key) for key in ("p_min", "p_max")}
    for key, is_needed in ("fuel_price", "fuel" in curves), ("om_cost", True):
        if key in row.sheet.columns and (is_needed or row.has(key)):
            fields[key] = row.value(key)
    if "fuel" not in curves and (fields.get("fuel_price", 1) not in (0, 1)):
        raise CaseError(f"{row.place('fuel_price')}: the unit has a fuel price but no fuel curve")
    starting, stopping = (
        {name: mass for (name, event), mass in given.items() if event == form} for form in _EVENTS
    )
    startup = _startup(row, starting, stopping)
    with row.errors():
        return Unit(
            row.text("name"),
            fuel=curves.pop("fuel", None),
            emissions=curves,
            plant=row.text("plant") if row.has("plant") else None,
            owners={row.text("owner"): 1} if row.has("owner") else owners,
            startup=startup,
            **fields,
        )


def _startup(row: Row, emissions: Arguments, stopping: Arguments) -> Startup | None:
    fields: Arguments = {
        key: row.value(f"startup_{key}") for key in STARTUP_NUMBERS if row.has(f"startup_{key}")
    }
    if row.has("startup_mode"):
        fields["mode"] = row.word("startup_mode", ("cooling", "banking", "cheaper"))
    if not (fields or emissions or stopping or row.has("startup_fixed_cost")):
        return None
    if "startup_fixed_cost" in row.sheet.columns:
        fields["fixed_cost"] = row.value("startup_fixed_cost")
    with row.errors():
        return Startup(emissions=emissions, shutdown_emissions=stopping, **fields)


def _polynomial(row: Row) -> Polynomial:
    """A column that the table has must be filled in."""
    terms = {key: row.value(key) for key in COEFFICIENTS if key in row.sheet.columns}
    exponential = (row.value("k"), row.value("r")) if row.has("k") or row.has("r") else None
    if not terms:
        raise CaseError(f"{row.place()}: a polynomial needs columns a, b, c or d")
    with row.errors():
        return Polynomial(**terms, exponential=exponential)


def _curve(rows: list[Row]) -> Curve | PerFuel | float:
    first, form = rows[0], rows[0].word("form", _FORMS)
    for row in rows:
        if row is not first and (row.word("form", _FORMS) != form or "mw" not in _FORMS[form]):
            raise CaseError(f"{row.place()}: row {first.number} already gives this curve")
        for key in COLUMNS["curves"][3:]:
            if row.has(key) and key not in _FORMS[form]:
                raise CaseError(f"{row.place(key)}: must be blank for the form {form!r}")
    if form == "polynomial":
        return _polynomial(first)
    if form in _EVENTS:
        return first.value("value")
    arguments: list[Any]
    if form == "per_fuel":
        arguments = [first.value("value")]
    elif form == "segments":
        arguments = [[(row.value("mw"), _polynomial(row)) for row in rows]]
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
