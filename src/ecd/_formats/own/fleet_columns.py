"""Give each column of a list of units a meaning, or refuse it if it may bear on the answer."""

import re
from collections.abc import Mapping
from difflib import get_close_matches
from statistics import median
from typing import NamedTuple

from ..._errors import CaseError, note
from ..._model import checks
from ..series.load_columns import column_named
from ..text.grids import Grid
from ..text.headers import as_text, folded
from ..text.measures import (
    ENERGY,
    FUEL,
    MASS,
    MONEY,
    NUMBER,
    POLLUTANT,
    POWER,
    TIME,
    Heading,
    Measure,
    split_heading,
)
from ..text.sheets import Sheet
from .fleet_layouts import LAYOUT_FIELDS, Layout, layout_of
from .fleet_words import FIELDS, RANKED, SPELT, field_named, has_no_bearing, may_bear
from .table_layout import COEFFICIENTS

_PER_FUEL = re.compile(r"(.+?)[\s_-]*per[\s_-]*fuel\s*(?:[(\[].*)?", re.IGNORECASE)
_POLLUTANT = re.compile(rf"(?:(?<![a-z])|(?<=[tg])|(?<=lb))({POLLUTANT})(?![a-z0-9])")
_FILLER = re.compile(r"(?i)emissions?|rate|factor|intensity|content|specific|output")
_SPELT = {"nox": "NOx", "sox": "SOx", "hg": "Hg", "co2e": "CO2e", "co2eq": "CO2e", "carbon": "CO2"}
_RATES = {
    MASS.per(FUEL): True,
    NUMBER.per(FUEL): True,
    MASS.per(ENERGY): False,
    NUMBER.per(ENERGY): False,
}
_SHARE = re.compile(r"(?i)(?:p\.?u\.?|per unit|fraction|share)(?: of \w+)?(?: ?/ ?(h|hr|min))?")
_LONG_TERM = re.compile(r"(?i)(?<![a-z])(?:[km]w)?(?:yr|year|annual|annum|month|mo)(?![a-z])")
_LIKELY = {
    POWER: "p_min",
    POWER.per(TIME): "ramp",
    MONEY: "startup_fixed_cost",
    MONEY.per(ENERGY): "om_cost",
    MONEY.per(FUEL): "fuel_price",
    MONEY.per(TIME): "no_load_cost",
    FUEL.per(ENERGY): "heat_rate",
}
_MOST_POLLUTANTS = 200


class Emission(NamedTuple):
    pollutant: str
    is_per_fuel: bool  # or else per MWh


class FleetSheet(NamedTuple):
    sheet: Sheet
    emissions: dict[str, Emission]  # by the sheet's key
    set_aside: list[str]
    layout: Layout | None


def is_fleet_list(grid: Grid) -> bool:
    sheet = Sheet(grid, SPELT, names_left=True)
    return any(_key_of(sheet, column)[0] for column, _ in sheet.named_columns())


def fleet_sheet(grid: Grid, marks: set[str], mapped: Mapping[str, str]) -> FleetSheet:
    """`mapped` is the caller's word on some columns, by header."""
    sheet = Sheet(grid, {*SPELT, *map(folded, mapped), "pnom"}, marks, names_left=True)
    layout, aside = layout_of(sheet.header), list[int]()
    told = {column_named(sheet, header, "--map"): field for header, field in mapped.items()}
    offers: dict[str, list[tuple[int, int]]] = {}
    emissions: dict[str, Emission] = {}
    for column, header in sheet.named_columns():
        field = told.get(column) or _by_layout(sheet, column, layout)
        if field is not None and field.casefold() == "ignore":
            aside.append(column)
            continue
        _restate(sheet, column, field)
        key, rank = _key_of(sheet, column)
        if key:
            offers.setdefault(key, []).append((rank if field is None else -1, column))
        elif emission := _emission(sheet, column):
            if emission.pollutant in (each.pollutant for each in emissions.values()):
                raise _refusal(sheet, column, f"a second rate of {emission.pollutant}")
            if len(emissions) == _MOST_POLLUTANTS:
                raise _refusal(sheet, column, f"is past the limit of {_MOST_POLLUTANTS} pollutants")
            sheet.claim(header, column)
            emissions[header] = emission
        else:
            if field is not None:
                checks.choice(field, f"--map {header}", (*FIELDS, "ignore"), "field")
            _check_harmless(sheet, column)
            aside.append(column)
    for key, columns in offers.items():
        (rank, column), *rest = sorted(columns)
        sheet.claim(key, column)
        if rest and (rest[0][0] == rank or (key not in RANKED and rank >= 0)):
            cause = f"a second column for {key}, beside {sheet.header[column]!r}"
            raise _refusal(sheet, rest[0][1], cause)
        aside += [other for _, other in rest]
    if "name" not in sheet.columns and "plant" in sheet.columns:
        sheet.columns["name"] = sheet.columns["plant"]
    for key, what in ("name", "the units' names"), ("p_max", "their capacity"):
        if key not in sheet.columns:
            raise CaseError(
                f"{sheet.source}, row {sheet.header_row}: no {key!r} column; say which one holds "
                f'{what}, with --map "HEADER={key}"'
            )
    _check_shares(sheet)
    set_aside = [sheet.header[column] for column in sorted(aside)]
    if set_aside:
        note(f"{sheet.source}: set aside {', '.join(set_aside)}, which the dispatch does not use")
    return FleetSheet(sheet, emissions, set_aside, layout)


def _refusal(sheet: Sheet, column: int, cause: str, field: str = "FIELD") -> CaseError:
    header = sheet.header[column]
    return CaseError(
        f'{sheet.at_header(column)}: {cause}; give --map "{header}={field}" to read it, or '
        f'--map "{header}=ignore"'
    )


def _by_layout(sheet: Sheet, column: int, layout: Layout | None) -> str | None:
    if layout is None:
        return None
    header = sheet.header[column]
    if (neutral := layout.neutral_of(header)) is None:
        return layout.field_of(header)
    for row in sheet.rows:
        text = "".join(map(as_text, row.cells[column : column + 1]))
        if not re.fullmatch(neutral, text, re.IGNORECASE):
            raise CaseError(
                f"{sheet.at_header(column)}: {layout.tool} acts on the {text} in row {row.number}, "
                f'and no field of a unit can; give --map "{header}=ignore" to go on without it'
            )
    return "ignore"


def _restate(sheet: Sheet, column: int, field: str | None) -> None:
    """Have the column read as this field, and take "pu" as a share of the capacity."""
    heading = sheet.heading(column)
    if field is not None:
        stated = Heading(field) if field in (*FIELDS, *LAYOUT_FIELDS) else split_heading(field)
        keeps_unit = not (stated.measure or stated.unknown or field in LAYOUT_FIELDS)
        heading = sheet.restated[column] = (
            heading._replace(stem=stated.stem) if keeps_unit else stated
        )
    if share := _SHARE.fullmatch(heading.unknown):
        size = 60 if (share[1] or "").casefold() == "min" else 1
        measure = Measure(share[0], size, NUMBER.per(TIME) if share[1] else NUMBER)
        sheet.restated[column] = Heading(heading.stem, measure)


def _key_of(sheet: Sheet, column: int) -> tuple[str, int]:
    heading, header = sheet.heading(column), sheet.header[column]
    kind, stem = heading.measure and heading.measure.kind, folded(heading.stem)
    if column in sheet.restated and heading.stem in LAYOUT_FIELDS:
        return heading.stem, 0
    key, rank = SPELT.get(folded(header), ("", 0)) if column not in sheet.restated else ("", 0)
    if not key:
        key, rank = field_named(stem)
    if _is_long_term(sheet, column):
        return "", 0
    if not stem and kind in (POWER, MONEY.per(ENERGY)):
        return "p_max" if kind == POWER else "marginal_cost", 99
    if key in COEFFICIENTS or stem in ("alpha", "beta", "gamma", "constant", "linear", "quadratic"):
        return _coefficient(sheet, column, heading, key), 0
    if stem in ("fuelcost", "fuelcosts") and kind == MONEY.per(ENERGY):
        return "energy_price", 0
    if stem == "price" and kind == MONEY.per(FUEL):
        return "fuel_price", 0
    is_by_capacity = kind in (MONEY.per(POWER), MONEY) and heading.measure is not None
    if is_by_capacity and key == "marginal_cost" and rank:
        return "", 0  # perhaps a cost of building it
    if is_by_capacity and key == "om_cost" and "kw" in str(heading.measure).casefold():
        return "", 0  # perhaps a fixed cost
    return key, rank


def _is_long_term(sheet: Sheet, column: int) -> bool:
    """An amount a year is no running cost, though $/kW-yr is of the same kind as $/MWh."""
    _, measure, unknown = sheet.heading(column)
    return bool(_LONG_TERM.search(measure.text if measure else unknown))


def _coefficient(sheet: Sheet, column: int, heading: Heading, letter: str) -> str:
    """Half of the literature calls the quadratic term a, so a unit outranks the letter."""
    if heading.measure is not None and 0 <= -heading.measure.kind.mw <= 3:
        return COEFFICIENTS[-heading.measure.kind.mw]
    if letter := letter or {"constant": "a", "linear": "b", "quadratic": "c"}.get(
        folded(heading.stem), ""
    ):
        return letter
    raise _refusal(sheet, column, "could be any term of the curve", "b [$/MWh]")


def _emission(sheet: Sheet, column: int) -> Emission | None:
    header, (stem, measure, unknown) = sheet.header[column], sheet.heading(column)
    header = stem if column in sheet.restated else header
    if _is_long_term(sheet, column):
        return None
    if len(header) < 100 and (match := _PER_FUEL.fullmatch(header)):
        return Emission(match[1], True)
    named = _POLLUTANT.search(
        f"{stem} {measure.text if measure else ''}".casefold().replace("₂", "2")
    )
    rest = " ".join(_FILLER.sub(" ", stem).replace("_", " ").split())
    name = named and re.sub(r"[ -]", "", named[1])
    is_only_name = bool(named) and not _POLLUTANT.sub("", rest.casefold().replace("₂", "2")).strip(
        " -"
    )
    if measure and measure.kind in _RATES and (measure.kind.mass or named):
        if name and is_only_name:
            return Emission(_SPELT.get(name, name.upper()), _RATES[measure.kind])
        return Emission(rest or "emissions", _RATES[measure.kind])
    if (is_only_name or (not rest and "emission" in stem.casefold())) and (unknown or not measure):
        cause = f"the unit {unknown!r} is not understood" if unknown else "has no unit"
        raise _refusal(sheet, column, cause, f"{rest or 'CO2'} [t/MWh]")
    return None


def _check_harmless(sheet: Sheet, column: int) -> None:
    """Numbers with a unit, or with a word such as "min" or "cost", would change the answer."""
    stem, measure, unknown = sheet.heading(column)
    word = folded(stem)
    if has_no_bearing(word) or _is_long_term(sheet, column) or _LONG_TERM.search(stem):
        return
    if not sheet.holds_numbers(column):
        return
    own = {folded(key): key for key in (*FIELDS, "capacity") if len(key) > 2}
    if near := get_close_matches(word[:100], own, 1, 0.74 if len(word) < 6 else 0.8):
        raise _refusal(
            sheet, column, f"unknown column; did you mean {own[near[0]]!r}?", own[near[0]]
        )
    has_unit = measure is not None and measure.kind not in (NUMBER, TIME)
    if has_unit or may_bear(word) or re.search(r"(?i)[$€£]|[km]w|btu", unknown):
        field = _LIKELY.get(measure.kind, "FIELD") if measure else "FIELD"
        raise _refusal(sheet, column, "unknown column, which may bear on the dispatch", field)


def _check_shares(sheet: Sheet) -> None:
    """With no unit, figures that are all at most 1 beside large capacities are not MW."""
    if median([row.value("p_max") for row in sheet.rows if row.has("p_max")] or [0]) < 20:
        return
    for key in "p_min", "ramp", "ramp_up", "ramp_down", "startup_limit", "shutdown_limit":
        if key not in sheet.columns or sheet.kind_of(key) or sheet.stem_of(key) == key:
            continue
        column, given = sheet.columns[key], [row for row in sheet.rows if row.has(key)]
        values = [row.value(key) for row in given if not row.text(key).endswith("%")]
        if not 0 < max(values, default=0) <= 1:
            continue
        if key.startswith("ramp"):
            cause = "has no unit, and could be MW a minute or a share of capacity an hour"
            raise _refusal(sheet, column, cause, f"{key} [pu/h]")
        _restate(sheet, column, f"{key} [pu]")
        note(f"{sheet.at_header(column)}: has no unit, and by its size is a share of capacity")
