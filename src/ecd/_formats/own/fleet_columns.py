"""Give each column of a list of units its meaning. `fleet_checks.py` judges those with none."""

import re
from collections.abc import Mapping
from pathlib import Path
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
from .fleet_checks import check_measures, check_shares, is_harmless, is_long_term, judge_unknown
from .fleet_doubts import Doubts
from .fleet_kinds import emission_kinds
from .fleet_layouts import LAYOUT_FIELDS, PYPSA, ToolLayout, layout_of
from .fleet_words import FIELDS, RANKED, RATE_WORDS, SPELT, field_named, pollutant_name
from .start_states import check_start_states
from .table_layout import COEFFICIENTS

_PER_FUEL = re.compile(r"(.+?)[\s_-]*per[\s_-]*fuel\s*(?:[(\[].*)?", re.IGNORECASE)
_POLLUTANT = re.compile(rf"(?:(?<![a-z])|(?<=[tg])|(?<=lb))({POLLUTANT})(?![a-z0-9])")
_AFTER = re.compile(r"((warm|cold)_start_\w+.*?) after (\d+\.?\d*) ?(?:h|hours?)?")
_RATES = {
    MASS.per(FUEL): True,
    NUMBER.per(FUEL): True,
    MASS.per(ENERGY): False,
    NUMBER.per(ENERGY): False,
}
_SHARE = re.compile(r"(?i)(?:p\.?u\.?|per unit|fraction|share)(?: of \w+)?(?: ?/ ?(h|hr|min))?")
_MOST_POLLUTANTS, _MOST_COLUMNS = 200, 2000


class Emission(NamedTuple):
    pollutant: str
    is_per_fuel: bool  # or else per MWh


class FleetSheet(NamedTuple):
    sheet: Sheet
    emissions: dict[str, Emission]  # by the sheet's key
    set_aside: list[str]
    layout: ToolLayout | None


def is_fleet_list(grid: Grid) -> bool:
    _check_width(grid)
    sheet = Sheet(grid, SPELT, names_left=True)
    return any(field_named(folded(sheet.heading(c).stem))[0] for c, _ in sheet.named_columns())


def _check_width(grid: Grid) -> None:
    if (
        width := max((sum(cell != "" for cell in row) for row in grid.rows[:50]), default=0)
    ) > _MOST_COLUMNS:
        raise CaseError(
            f"{grid.source}: has {width:,} columns, which is past the limit of {_MOST_COLUMNS:,} "
            "for a list of units"
        )


def fleet_sheet(
    grid: Grid, marks: set[str], mapped: Mapping[str, str], has_curves: bool, strict: bool
) -> FleetSheet:
    """`mapped` is the caller's word on some columns, by header."""
    _check_width(grid)
    sheet = Sheet(grid, {*SPELT, *map(folded, mapped), "pnom"}, marks, names_left=True)
    layout, doubts = layout_of(sheet.header), Doubts(sheet)
    if layout and (kind := layout.other_kind(Path(sheet.source).stem, sheet.header)):
        raise CaseError(f"{sheet.source}: is a {layout.tool} list of {kind}, not of generators")
    told = {column_named(sheet, header, "--map"): field for header, field in mapped.items()}
    emissions, ignored, unknown = _claim_columns(sheet, layout, told, doubts)
    if "name" not in sheet.columns and "plant" in sheet.columns:
        sheet.columns["name"] = sheet.columns["plant"]
    harmless = {column for column in unknown if is_harmless(sheet, column)}
    for column in sorted(set(unknown) - harmless):
        judge_unknown(sheet, column, doubts, has_curves)
    kinds = {key: emission_kinds(each.is_per_fuel) for key, each in emissions.items()}
    check_measures(sheet, kinds, doubts)
    check_start_states(sheet, doubts)
    for message in sheet.title_units([c for c in sheet.columns.values() if sheet.holds_numbers(c)]):
        doubts.warn(None, message)
    if "p_max" in sheet.columns:
        check_shares(sheet, doubts)
    elif layout is not PYPSA:
        doubts.refuse(None, "no 'p_max' column; say which holds the units' capacity, with --map")
    if "name" not in sheet.columns:
        doubts.warn(None, "no 'name' column, so the units are numbered from 'unit 1'")
        for number, row in enumerate(sheet.rows, 1):
            row.put("name", f"unit {number}")
    doubts.settle(strict)
    if unused := ", ".join(sheet.header[column] for column in sorted({*ignored, *harmless})):
        note(f"{sheet.source}: set aside {unused}, which the dispatch does not use")
    set_aside = [sheet.header[column] for column in sorted((*ignored, *unknown))]
    return FleetSheet(sheet, emissions, set_aside, layout)


def _claim_columns(
    sheet: Sheet, layout: ToolLayout | None, told: Mapping[int, str], doubts: Doubts
) -> tuple[dict[str, Emission], list[int], list[int]]:
    """Returns the emissions, the columns that are to be ignored, and those with no meaning."""
    offers: dict[str, list[tuple[int, int]]] = {}
    emissions, ignored, unknown = dict[str, Emission](), list[int](), list[int]()
    for column, header in list(sheet.named_columns()):
        field = told.get(column) or _by_layout(sheet, column, layout, doubts)
        if field is not None and field.casefold() == "ignore":
            ignored.append(column)
            continue
        _restate(sheet, column, field)
        try:
            key, rank = _key_of(sheet, column)
            emission = None if key else _emission(sheet, column)
        except _UnsureError as unsure:
            doubts.refuse(column, *unsure.args)
            continue
        if key == "fuel_name" and field is None and sheet.holds_numbers(column):
            unknown.append(column)
        elif key:
            offers.setdefault(key, []).append((rank if field is None else -1, column))
        elif emission is None:
            if field is not None:
                checks.choice(field, f"--map {header}", (*FIELDS, "ignore"), "field")
            unknown.append(column)
        elif emission.pollutant in (each.pollutant for each in emissions.values()):
            doubts.refuse(column, f"a second rate of {emission.pollutant}")
        elif len(emissions) == _MOST_POLLUTANTS:
            doubts.refuse(column, f"is past the limit of {_MOST_POLLUTANTS} pollutants")
        else:
            sheet.claim(header, column)
            emissions[header] = emission
    for key, columns in offers.items():
        (rank, column), *rest = sorted(columns)
        sheet.claim(key, column)
        for other_rank, other in rest:
            if key != "fuel_name" and (other_rank == rank or (key not in RANKED and rank >= 0)):
                doubts.refuse(other, f"a second column for {key}, beside {sheet.header[column]!r}")
            else:
                ignored.append(other)
    for field in told.values():
        if after := _AFTER.fullmatch(field):
            for row in sheet.rows:
                row.put(f"{after[2]}_start_hours", float(after[3]))
    return emissions, ignored, unknown


class _UnsureError(Exception):
    """Its arguments are the cause, and a field that the column could be mapped to."""


def _by_layout(sheet: Sheet, column: int, layout: ToolLayout | None, doubts: Doubts) -> str | None:
    if layout is None:
        return None
    header = sheet.header[column]
    if (neutral := layout.neutral_of(header)) is None:
        return layout.field_of(header)
    for row in sheet.rows:
        text = "".join(map(as_text, row.cells[column : column + 1]))
        if not re.fullmatch(neutral, text, re.IGNORECASE):
            cause = (
                f"{layout.tool} acts on the {text} in row {row.number}, and no field of a unit can"
            )
            doubts.refuse(column, cause)
            break
    return "ignore"


def _restate(sheet: Sheet, column: int, field: str | None) -> None:
    """Have the column read as this field, and take "pu" as a share of the capacity."""
    heading = sheet.heading(column)
    if field is not None:
        field = after[1] if (after := _AFTER.fullmatch(field)) else field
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
    if is_long_term(sheet, column):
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


def _coefficient(sheet: Sheet, column: int, heading: Heading, letter: str) -> str:
    """Half of the literature calls the quadratic term a, so a unit outranks the letter."""
    if heading.measure is not None and 0 <= -heading.measure.kind.mw <= 3:
        return COEFFICIENTS[-heading.measure.kind.mw]
    if letter := letter or {"constant": "a", "linear": "b", "quadratic": "c"}.get(
        folded(heading.stem), ""
    ):
        return letter
    raise _UnsureError("could be any term of the curve", "a [$/h]", "b [$/MWh]", "c [$/MW^2h]")


def _emission(sheet: Sheet, column: int) -> Emission | None:
    header, (stem, measure, unknown) = sheet.header[column], sheet.heading(column)
    header = stem if column in sheet.restated else header
    if is_long_term(sheet, column):
        return None
    if len(header) < 100 and (match := _PER_FUEL.fullmatch(header)):
        return Emission(match[1], True)
    named = _POLLUTANT.search(
        f"{stem} {measure.text if measure else ''}".casefold().replace("₂", "2")
    )
    rest = " ".join(RATE_WORDS.sub(" ", stem).replace("_", " ").split())
    is_only_name = bool(named) and not _POLLUTANT.sub("", rest.casefold().replace("₂", "2")).strip(
        " -"
    )
    if measure and measure.kind in _RATES and (measure.kind.mass or named):
        if named and is_only_name:
            return Emission(pollutant_name(named[1]), _RATES[measure.kind])
        return Emission(rest or "emissions", _RATES[measure.kind])
    if (is_only_name or (not rest and "emission" in stem.casefold())) and (unknown or not measure):
        cause = f"the unit {unknown!r} is not understood" if unknown else "has no unit"
        raise _UnsureError(cause, f"{rest or 'CO2'} [t/MWh]")
    return None
