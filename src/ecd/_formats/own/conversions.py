"""The units that each of a case's other tables may state in its headers."""

from ..._errors import CaseError
from ..text.measures import ENERGY, FUEL, MASS, MONEY, NUMBER, POWER, TIME, Kind
from ..text.scales import Scales
from ..text.sheets import Row, Sheet
from .fleet_kinds import term_kinds
from .running_costs import check_valve_frequency
from .table_layout import COEFFICIENTS, RECORD_TABLES

_FIXED: dict[str, dict[str, tuple[Kind, ...]]] = {
    "curves": {"mw": (POWER,), "valve_origin": (POWER,)},
    "owners": {"share": (NUMBER,)},
    "limits": {"reduction": (NUMBER,)},
    "prices": {"price": (MONEY.per(MASS),)},
    "flow_factors": {"factor": (NUMBER,)},
    "market_emissions": {"rate": (MASS.per(ENERGY),)},
    "lines": dict.fromkeys(("max", "emergency_max", "shift"), (POWER,)),
}
_MEASURED = {
    "MW": (POWER,),
    "MWh": (ENERGY,),
    "$/MWh": (MONEY.per(ENERGY),),
    "share": (NUMBER, NUMBER.per(TIME)),
}
_FIXED |= {
    table.name: {
        key: _MEASURED[str(unit)] for key, unit in table.columns.items() if unit in _MEASURED
    }
    for table in RECORD_TABLES
}


def convert_table(table: str, sheet: Sheet, scales: Scales) -> None:
    for key, kinds in _FIXED.get(table, {}).items():
        sheet.convert(key, scales, *kinds)
    check_valve_frequency(sheet)
    sheet.convert("minutes", scales, TIME, per="min")
    sheet.convert("ramp", scales, POWER.per(TIME), per="min")
    for key in "every", "rolling":
        measure = sheet.heading(sheet.columns[key]).measure if sheet.kind_of(key) else None
        if measure and (measure.kind, measure.size) != (TIME, 1):
            raise CaseError(
                f"{sheet.at_header(sheet.columns[key])}: counts periods or blocks, and takes no "
                f"unit"
            )
    if table == "limits":
        _convert_by_row(sheet, scales, ("max", "min", "used", "outlook", "history", "penalty"))
    if table == "curves":
        _convert_by_row(sheet, scales, (*COEFFICIENTS, "k", "value", "first", "valve_e"))


def _convert_by_row(sheet: Sheet, scales: Scales, keys: tuple[str, ...]) -> None:
    """One column serves rows of several quantities, and its unit must suit each of them."""
    for key in keys:
        if (kind := sheet.kind_of(key)) is None:
            continue
        for row in sheet.rows:
            if row.has(key) and kind not in _kinds(row, key):
                raise CaseError(
                    f"{row.place(key)}: the header's unit does not suit {row.text('quantity')}, "
                    f"which needs one such as {scales.spelled(_kinds(row, key)[0])}"
                )
        sheet.convert(key, scales, kind)
        if key in sheet.factors and any("/" in row.text(key) for row in sheet.rows if row.has(key)):
            raise CaseError(f"{sheet.at_header(sheet.columns[key])}: pairs cannot be converted")


def _kinds(row: Row, key: str) -> list[Kind]:
    amounts = {"fuel": FUEL, "energy": ENERGY}
    amount = amounts.get(row.text("quantity").casefold(), MASS)
    if "form" not in row.sheet.columns:
        per = amounts.get(row.text("per").casefold(), NUMBER) if row.has("per") else NUMBER
        kind = amount.per(per) if key in ("max", "min") else amount
        return [MONEY.per(amount) if key == "penalty" else kind]
    form = row.text("form").casefold()
    if form.startswith("per"):
        return [MASS.per(FUEL) if form.endswith("fuel") else MASS]
    power = (
        COEFFICIENTS.index(key)
        if key in COEFFICIENTS
        else int((form, key) == ("incremental", "value"))
    )
    return term_kinds(power, amount, *[MONEY] * (amount == FUEL))
