"""Prices for a list that names each unit's fuel."""

from collections.abc import Mapping

from ..._errors import CaseError, note
from ..text.fuels import by_fuel
from ..text.scales import Scales
from ..text.sheets import Row, Sheet


def price_fuels(sheet: Sheet, prices: Mapping[str, float], scales: Scales, has_table: bool) -> None:
    """In place, once the columns' units are settled. `has_table` says that prices go by period."""
    if prices and "fuel_name" not in sheet.columns:
        raise CaseError(
            f"{sheet.source}: --fuel-price needs a column that names each unit's fuel; "
            "say which it is with --map HEADER=fuel_name"
        )
    named = [row for row in sheet.rows if row.has("fuel_name")]
    own = by_fuel(prices, (row.text("fuel_name") for row in named), sheet.source)
    per = f"{scales.labels['currency']}/{scales.labels['fuel']}"
    for row in named:
        if (fuel := row.text("fuel_name")) in own:
            row.put("fuel_price", own[fuel] / sheet.factors.get("fuel_price", 1))
    if own:
        note(f"{sheet.source}: --fuel-price is taken as {per}")
    if has_table or sheet.columns.keys() & {"marginal_cost", "energy_price"}:
        return
    unpriced = [row.text("fuel_name") for row in named if _burns(row) and not row.has("fuel_price")]
    if fuels := list(dict.fromkeys(unpriced)):
        raise CaseError(
            f"{sheet.source}: a heat rate needs a fuel_price; give --fuel-price FUEL=PRICE, in "
            f"{per}, for each of {', '.join(fuels[:40])}"
        )


def _burns(row: Row) -> bool:
    return any(row.has(key) and row.value(key, True) for key in ("heat_rate", "efficiency"))
