"""Judge the columns of a list of units that have no meaning, and those whose meaning is unsure."""

import re
from collections.abc import Collection, Mapping
from difflib import get_close_matches
from statistics import median

from ..._errors import note
from ..text.headers import as_text, folded
from ..text.measures import (
    ENERGY,
    FUEL,
    MONEY,
    NUMBER,
    POLLUTANT,
    POWER,
    TIME,
    Heading,
    Kind,
    Measure,
    parse_measure,
)
from ..text.numerals import is_number, parse_number
from ..text.scales import Scales
from ..text.sheets import Sheet
from . import fleet_words as words
from .fleet_doubts import Doubts
from .fleet_kinds import KINDS, RAMPS
from .table_layout import COEFFICIENTS, COLUMNS, SWITCHING_LIMITS, VALVE_POINT

_LIKELY = {
    POWER.per(TIME): "ramp",
    MONEY: "startup_fixed_cost",
    MONEY.per(ENERGY): "om_cost",
    MONEY.per(FUEL): "fuel_price",
    MONEY.per(TIME): "no_load",
    FUEL.per(ENERGY): "heat_rate",
}
_WHOLE_COSTS = {"marginal_cost", "energy_price", "heat_rate", "efficiency", "b", "c"}
_OWN_HEADERS = {*COLUMNS["units"], *COEFFICIENTS, *VALVE_POINT, "owner"}
_FOLDED_FIELDS = {folded(key): key for key in (*words.FIELDS, "capacity") if len(key) > 2}
_STORE = re.compile(r"(?i)batter|\bbess\b|storage|pumped")
_LARGE_MW = 20  # of the median unit, beside which a figure under 1 is hardly in MW


def is_long_term(sheet: Sheet, column: int) -> bool:
    """An amount a year is no running cost, though $/kW-yr is of the same kind as $/MWh."""
    _, measure, unknown = sheet.heading(column)
    return words.is_long_term(measure.text if measure else unknown)


def is_harmless(sheet: Sheet, column: int) -> bool:
    """An identifier, a place, a date, a note or a capital cost; or a column with nothing in it."""
    stem, measure, unknown = sheet.heading(column)
    if not any(texts := _texts(sheet, column)):
        return True
    if words.is_label(folded(stem)):
        return not sheet.holds_numbers(column) and not any(map(_STORE.search, texts))
    is_money = measure.kind.money if measure else re.search("[$€£]", unknown)
    return words.is_harmless(folded(stem)) or bool(is_money and is_long_term(sheet, column))


def judge_unknown(sheet: Sheet, column: int, doubts: Doubts, has_curves: bool) -> None:
    """Refuse what would surely change the answer, and warn of the rest."""
    stem, measure, unknown = sheet.heading(column)
    word, has_numbers = folded(stem), sheet.holds_numbers(column)
    has_cost = has_curves or bool(_WHOLE_COSTS & sheet.columns.keys())
    offers = _offers(sheet, column, doubts) if has_numbers else ()
    if has_numbers and not (words.may_be_idle(word) or is_long_term(sheet, column)):
        if near := get_close_matches(word[:100], _FOLDED_FIELDS, 1, 0.74 if len(word) < 6 else 0.8):
            field = _FOLDED_FIELDS[near[0]]
            is_free = words.field_named(near[0])[0] not in sheet.columns
            cause = f"unknown column; did you mean {field!r}?"
            return doubts.refuse(column, cause, *[field] * is_free)
        has_unit = measure is not None and measure.kind not in (NUMBER, TIME)
        if has_unit or words.may_bear(word) or re.search(r"(?i)[$€£]|[km]w|btu", unknown):
            return doubts.refuse(column, "unknown column, which may bear on the dispatch", *offers)
        if words.names_variable_om(word) and "marginal_cost" not in sheet.columns:
            free = ["om_cost"] * ("om_cost" not in sheet.columns)
            return doubts.refuse(column, "names a running cost, and is not understood", *free)
    if not has_cost and words.names_cost_curve(word):
        return doubts.refuse(column, "names the units' costs, and is not understood")
    if words.is_label(word) and not has_numbers:
        return doubts.warn(column, "is not understood, so the stores in it are read as generators")
    texts = _texts(sheet, column)
    if "name" not in sheet.columns and not has_numbers and len(set(texts) - {""}) == len(texts):
        offers = ("name",) * (not doubts.has_offered("name"))
    return doubts.warn(column, "is not understood, and is left out", *offers)


def _texts(sheet: Sheet, column: int) -> list[str]:
    return ["".join(map(as_text, row.cells[column : column + 1])) for row in sheet.rows]


def _offers(sheet: Sheet, column: int, doubts: Doubts) -> tuple[str, ...]:
    """A field that is still free, and that the column's unit and figures fit."""
    stem, measure, _ = sheet.heading(column)
    if measure is None:
        named = re.match(rf"(?i){POLLUTANT}", stem)
        return (
            (f"{words.pollutant_name(named[0])} [t/MWh]",) if named and words.is_rate(stem) else ()
        )
    field = _LIKELY.get(measure.kind)
    if measure.kind == POWER:
        field = "p_min" if "p_max" in sheet.columns else "p_max"
        if field == "p_min" and not _is_below_capacity(sheet, column, measure):
            return ()
    is_taken = field in sheet.columns or (field == "om_cost" and "marginal_cost" in sheet.columns)
    is_taken |= field == "ramp" and sheet.columns.keys() >= {"ramp_up", "ramp_down"}
    if field is None or is_taken or doubts.has_offered(field) or is_long_term(sheet, column):
        return ()
    return (field,)


def _is_below_capacity(sheet: Sheet, column: int, measure: Measure) -> bool:
    capacity, marks = sheet.heading(sheet.columns["p_max"]).measure, {min(sheet.marks or {"."})}
    ratio = measure.size / (capacity.size if capacity else 1)
    pairs = [*zip(_texts(sheet, column), _texts(sheet, sheet.columns["p_max"]), strict=True)]
    if not all(is_number(own) and is_number(most) for own, most in pairs):
        return False
    values = [(ratio * parse_number(a, marks), parse_number(b, marks)) for a, b in pairs]
    return all(a <= b for a, b in values) and sum(a - 0.8 * b for a, b in values) < 0


def check_measures(sheet: Sheet, kinds: Mapping[str, Collection[Kind]], doubts: Doubts) -> None:
    """`kinds` are by key, for the emissions' columns. The others' are in `KINDS`."""
    for key, column in sheet.columns.items():
        stem, measure, unknown = sheet.heading(column)
        if (allowed := kinds.get(key) or KINDS.get(key)) is None:
            continue
        usual = [*dict.fromkeys(map(Scales().spelled, allowed))]
        if measure is None and unknown:
            parts = unknown.split()
            starts = (parse_measure(" ".join(parts[:n])) for n in range(len(parts) - 1, 0, -1))
            unit = next((m.text for m in starts if m and m.kind in allowed), usual[0])
            field = f"{stem if key in kinds else key} [{unit}]"
            doubts.refuse(column, f"the unit {unknown!r} is not understood", field)
        elif measure is not None and measure.kind not in allowed:
            wanted = " or ".join(usual[:3])
            doubts.refuse(column, f"is in {measure.text}, where a unit such as {wanted} is needed")


def check_shares(sheet: Sheet, doubts: Doubts) -> None:
    """With no unit, small figures beside large capacities are not MW."""
    rows = [row for row in sheet.rows if row.has("p_max")]
    is_large = median([row.value("p_max") for row in rows] or [0]) >= _LARGE_MW
    is_foreign = any(
        h.casefold() not in _OWN_HEADERS
        for h in map(sheet.stem_of, sheet.columns)
        if not h.endswith("_per_fuel")
    )
    for key in "p_min", *RAMPS, *SWITCHING_LIMITS:
        if key not in sheet.columns or any(sheet.heading(column := sheet.columns[key])[1:]):
            continue
        given = [row for row in rows if row.has(key) and not row.text(key).endswith("%")]
        pairs = [(row.value(key), row.value("p_max")) for row in given]
        is_own = sheet.stem_of(key) == key
        is_small = is_large and not is_own and 0 < max(pairs, default=(0,))[0] <= 1
        if key not in RAMPS and is_small:
            sheet.restated[column] = Heading(key, Measure("pu", 1, NUMBER))
            note(f"{sheet.at_header(column)}: has no unit, and by its size is a share of capacity")
        elif key in RAMPS and (is_foreign or not is_own or key == "ramp") and given:
            units = [f"{key} [{unit}]" for unit in ("MW/min", "MW/h", "pu/min", "pu/h")]
            if is_small or _is_too_slow(pairs, 24 if is_own else 4):
                cause = "has no unit, and could be MW or a share of capacity, a minute or an hour"
                doubts.refuse(column, cause, *units)
            else:
                doubts.warn(column, "has no unit, and is taken as MW/min", *units[:2])


def _is_too_slow(ramps_and_capacities: list[tuple[float, float]], hours: float) -> bool:
    """In MW a minute, most units would be under 1, and take this long to reach their capacity."""
    slow = [0 < ramp < 1 and most > 60 * hours * ramp for ramp, most in ramps_and_capacities]
    return 2 * sum(slow) > len(slow)
