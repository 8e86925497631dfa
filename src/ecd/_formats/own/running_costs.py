"""A unit's fuel curve, costs and emission rates, from the columns of its own row."""

import re
from statistics import median

from ..._errors import CaseError, note
from ..._model.curves import PerFuel, Polynomial
from ..._model.frozen import Arguments
from ..text.measures import ENERGY, FUEL, GJ, MONEY, Measure
from ..text.scales import Scales
from ..text.sheets import Row, Sheet
from .fleet_columns import FleetSheet
from .fleet_kinds import FUEL_PRICES, KINDS, RAMPS, emission_kinds
from .table_layout import COEFFICIENTS, VALVE_POINT

_MWH = 3.6 * GJ  # MBtu
_PER_MW = re.compile(r"((rad(ian)?s?|1) ?(/|per) ?MW|MW\^?-1)?", re.IGNORECASE)


def convert_columns(fleet: FleetSheet, scales: Scales, has_fuel_prices: bool) -> None:
    """`has_fuel_prices` says that the caller gives some."""
    sheet = fleet.sheet
    for key, kinds in KINDS.items():
        if key in FUEL_PRICES:
            convert_fuel_price(sheet, key, scales)
        else:
            sheet.convert(key, scales, *kinds, per="min" * (key in RAMPS))
    if "energy_price" in sheet.columns and sheet.columns.keys() & {"heat_rate", "efficiency"}:
        header = sheet.header[column := sheet.columns["energy_price"]]
        note(
            f"{sheet.at_header(column)}: taken as for each MWh of electricity; if it is for each "
            f'MWh of fuel, give --map "{header}=fuel_price"'
        )
    for key, (_, is_per_fuel) in fleet.emissions.items():
        sheet.convert(key, scales, *emission_kinds(is_per_fuel))
    _convert_heat_rate(sheet, scales, has_fuel_prices)
    _check_order_of_terms(sheet)
    check_valve_frequency(sheet)


def check_valve_frequency(sheet: Sheet) -> None:
    if "valve_f" in sheet.columns:
        _, measure, unknown = sheet.heading(column := sheet.columns["valve_f"])
        if not _PER_MW.fullmatch(measure.text if measure else unknown):
            raise CaseError(f"{sheet.at_header(column)}: must be in rad/MW")


def convert_fuel_price(sheet: Sheet, key: str, scales: Scales) -> None:
    """A fuel's price for each MWh is for the fuel's own energy, as gas is traded in Europe."""
    if sheet.convert(key, scales, *KINDS["fuel_price"]) == MONEY.per(ENERGY):
        sheet.factors[key] = sheet.factors.get(key, 1) / scales.factor(Measure("", _MWH, FUEL))
        note(f"{sheet.at_header(sheet.columns[key])}: taken as the price of a MWh of fuel")


def _convert_heat_rate(sheet: Sheet, scales: Scales, has_fuel_prices: bool) -> None:
    if "heat_rate" in sheet.columns:
        key = "heat_rate"
        if sheet.kind_of(key) is not None:
            return
    elif "efficiency" in sheet.columns and (
        "fuel_price" in sheet.columns or "marginal_cost" not in sheet.columns
    ):
        key = "efficiency"
        is_named = "fuel_name" in sheet.columns and "fuel_price" not in sheet.columns
        if sheet.kind_of("fuel_price") is None and not (has_fuel_prices or is_named):
            raise CaseError(
                f"{sheet.at_header(sheet.columns[key])}: needs a fuel_price with its unit, such "
                f"as $/GJ"
            )
    else:
        sheet.columns.pop("efficiency", None)
        return
    at = sheet.at_header(sheet.columns[key])
    given = [value for row in sheet.rows if row.has(key) and (value := row.value(key, True))]
    typical, fuel = median(given or [0]), scales.labels["fuel"]
    if key == "efficiency":
        sheet.factors[key] = 0.01 if typical > 1 else 1
        note(f"{at}: turned into a heat rate")
    elif typical > 1000:
        sheet.factors[key] = 1e-3
        note(
            f"{at}: has no unit, and by its size is taken as {'kJ' if fuel == 'GJ' else 'Btu'}/kWh"
        )
    elif typical < 100:
        note(f"{at}: has no unit, and by its size is taken as {fuel}/MWh")
    else:
        raise CaseError(f"{at}: give its unit, such as Btu/kWh")


def _check_order_of_terms(sheet: Sheet) -> None:
    if not sheet.columns.keys() >= {*"abc"} or any(sheet.kind_of(key) for key in "abc"):
        return
    rows = [row for row in sheet.rows if all(map(row.has, "abc"))]
    terms = [(row.value("a"), row.value("b"), row.value("c"), row.value("p_max")) for row in rows]
    if terms and all(
        0 < a * mw < 5 * b and c * mw > 50 * b and c > 100 * a for a, b, c, mw in terms
    ):
        raise CaseError(
            f"{sheet.at_header(sheet.columns['a'])}: a is the constant and c the quadratic term, "
            "but these look the other way round; give their units, such as a ($/MW^2h), c ($/h)"
        )


class RunningCosts:
    def __init__(self, fleet: FleetSheet, scales: Scales, has_price_table: bool) -> None:
        self.fleet, self.sheet, self.has_price_table = fleet, fleet.sheet, has_price_table
        self.mwh = (
            scales.factor(Measure("", _MWH, FUEL)) if "efficiency" in self.sheet.columns else 0
        )
        self.in_money = [k for k in COEFFICIENTS if (kind := self.sheet.kind_of(k)) and kind.money]

    def fields(self, row: Row, curves: Arguments, p_min: float) -> Arguments:
        """`curves` has those of the curves table, and gains the row's own."""
        inline: Arguments = {}
        heat_rate, columns = self._heat_rate(row), self.sheet.columns
        if any(map(row.has, COEFFICIENTS)):
            inline["fuel"] = polynomial_in(row, p_min)
        elif key := next((key for key in VALVE_POINT[:2] if row.has(key) and row.value(key)), None):
            raise CaseError(f"{row.place(key)}: needs the curve's a, b and c in the same row")
        elif heat_rate:
            inline["fuel"] = Polynomial(0, heat_rate)
        burns = "fuel" in inline or "fuel" in curves
        fields = self._prices(row, burns, heat_rate)
        if row.has("quadratic_cost") and (term := row.value("quadratic_cost")):
            if burns:
                raise CaseError(f"{row.place('quadratic_cost')}: the unit has a fuel curve too")
            inline["fuel"] = Polynomial(c=term)
        if row.has("no_load") and (amount := row.value("no_load")):
            inline["fuel"] = self._with_no_load(row, inline.get("fuel"), amount, fields)
        for key, (pollutant, is_per_fuel) in self.fleet.emissions.items():
            costs = burns or (
                not is_per_fuel and "marginal_cost" in columns and fields["om_cost"] > 0
            )
            if row.has(key) or (costs and pollutant not in curves):
                rate = row.value(key)
                with row.errors(key):
                    if rate or burns or not is_per_fuel:
                        inline[pollutant] = PerFuel(rate) if is_per_fuel else Polynomial(0, rate)
        if twice := inline.keys() & curves.keys():
            raise CaseError(f"{row.place()}: {min(twice)} is given here and in the curves table")
        curves |= inline
        return fields

    def _heat_rate(self, row: Row) -> float:
        if any(map(row.has, COEFFICIENTS)):
            return 0.0
        if "heat_rate" in self.sheet.columns:
            return row.value("heat_rate") if row.has("heat_rate") else 0.0
        efficiency = row.value("efficiency", True) if row.has("efficiency") else 0.0
        if not 0 <= efficiency <= 1:
            raise CaseError(f"{row.place('efficiency')}: must be from 0 to 100 %")
        return self.mwh / efficiency if efficiency else 0.0

    def _prices(self, row: Row, burns: bool, heat_rate: float) -> Arguments:
        columns = self.sheet.columns
        fields = {
            key: row.value(key)
            for key, is_needed in (
                ("fuel_price", burns and "marginal_cost" not in columns),
                ("om_cost", "marginal_cost" not in columns),
            )
            if key in columns and (is_needed or row.has(key))
        }
        price = fields.get("fuel_price")
        if not burns and price not in (None, 0, 1):
            raise CaseError(
                f"{row.place('fuel_price')}: the unit has a fuel price but no fuel curve"
            )
        if self.in_money and price not in (None, 1) and any(map(row.has, COEFFICIENTS)):
            raise CaseError(
                f"{row.place('fuel_price')}: the curve is in money already, by its header"
            )
        if "marginal_cost" in columns:
            return self._with_marginal_cost(row, fields, heat_rate)
        if "energy_price" in columns:
            return {
                "fuel_price": 0.0 if heat_rate else 1.0,
                "om_cost": fields.get("om_cost", 0) + row.value("energy_price"),
            }
        if heat_rate and price is None and not self.has_price_table:
            raise CaseError(f"{row.place()}: a heat rate needs a fuel_price or a marginal_cost")
        return fields

    def _with_marginal_cost(self, row: Row, fields: Arguments, heat_rate: float) -> Arguments:
        """It is the whole cost of a MWh, so any parts of it must agree with it."""
        if any(map(row.has, COEFFICIENTS)):
            raise CaseError(f"{row.place('marginal_cost')}: the unit has a curve too; remove one")
        whole = row.value("marginal_cost")
        if not heat_rate or "fuel_price" not in fields:
            return {"om_cost": whole, "fuel_price": 0.0 if heat_rate else 1.0}
        parts = heat_rate * fields["fuel_price"] + fields.get("om_cost", 0)
        if abs(parts - whole) > 0.01 * abs(whole) + 0.01:
            raise CaseError(
                f"{row.place('marginal_cost')}: is {whole:g}, but fuel and O&M come to {parts:g}; "
                "remove it, or call it om_cost if it comes on top of fuel"
            )
        return {"om_cost": 0.0, **fields}

    def _with_no_load(
        self, row: Row, fuel: Polynomial | None, amount: float, fields: Arguments
    ) -> Polynomial:
        kind = self.sheet.kind_of("no_load")
        is_fuel = kind.fuel if kind else "cost" not in self.sheet.stem_of("no_load")
        price = 1.0 if is_fuel else fields.get("fuel_price", 1.0)
        if not price or (fuel is not None and fuel.a):
            raise CaseError(
                f"{row.place('no_load')}: needs a fuel price, and a curve with no constant"
            )
        return (fuel or Polynomial()).replace(a=amount / price)


def polynomial_in(row: Row, p_min: float) -> Polynomial:
    """A coefficient that the table has must be filled in. Valve points start from `p_min`."""
    valve_point = None
    if any(map(row.has, VALVE_POINT)):
        origin = row.value("valve_origin") if row.has("valve_origin") else p_min
        valve_point = row.value("valve_e"), row.value("valve_f"), origin
    terms = {key: row.value(key) for key in COEFFICIENTS if key in row.sheet.columns}
    exponential = (row.value("k"), row.value("r")) if row.has("k") or row.has("r") else None
    if not terms:
        raise CaseError(f"{row.place()}: a polynomial needs columns a, b, c or d")
    with row.errors():
        return Polynomial(**terms, exponential=exponential, valve_point=valve_point)
