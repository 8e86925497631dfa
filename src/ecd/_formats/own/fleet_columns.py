"""What each column of a list of units means, under the headers that people use."""

import re
from difflib import get_close_matches
from typing import NamedTuple

from ..._errors import CaseError, note
from ..text.grids import Grid
from ..text.headers import folded
from ..text.measures import ENERGY, FUEL, MASS, MONEY, NUMBER, POLLUTANT, POWER, TIME, Heading
from ..text.sheets import Sheet
from .table_layout import COEFFICIENTS, COLUMNS

# Where a list has several columns for one key, the earliest spelling here is the one that is read.
_SPELLINGS = {
    "name": "unit unitname generator generatorname genname genuid duid resource resourcename "
    "unitid generatorid genid gen asset id unitno",
    "plant": "plantname station stationname powerstation powerplant facility facilityname",
    "owner": "company",
    "p_max": "maxoutput maximumoutput maxpower maxgen maxgeneration ecomax maxcapacity "
    "maximumcapacity maxcap netcapacity capacitynet capacity summercapacity netsummercapacity "
    "installedcapacity nameplatecapacity ratedcapacity ratedpower pnom existingcap nameplate "
    "rating max maximum maxload cap size power",
    "p_min": "minoutput minimumoutput minpower minimumpower mingen mingeneration ecomin minload "
    "minimumload minstablelevel minstableload minstablegeneration minimumstablelevel "
    "minimumstablegeneration mincapacity minimumcapacity mincap min minimum pminpu",
    "heat_rate": "hr averageheatrate avgheatrate fullloadheatrate netheatrate incrementalheatrate",
    "efficiency": "thermalefficiency netefficiency eff",
    "marginal_cost": "srmc shortrunmarginalcost mc variablecost varcost energycost "
    "generationcost operatingcost productioncost cost offerprice bidprice offer bid price",
    "fuel_price": "fuelcost fuelcosts",
    "om_cost": "vom vomcost vomcharge variableom variableomcost varom varomcost om variableoandm",
    "no_load": "noloadcost noloadheat noloadfuel",
    "ramp": "ramprate ramplimit maxramp maxramprate",
    "ramp_up": "rampuprate ramprateup rampuplimit maxrampup",
    "ramp_down": "rampdownrate rampratedown rampdownlimit maxrampdown rampdn",
    "startup_fixed_cost": "startupcost startcost",
    "a": "fuela c0 constantcost",
    "b": "fuelb c1 linearcost",
    "c": "fuelc c2 quadraticcost",
    "d": "fueld c3",
    "valve_e": "e",
    "valve_f": "f",
    "valve_origin": "",
    "prohibited_zones": "prohibitedzone prohibitedoperatingzones forbiddenzones roughzones poz",
}
_KEYS = {folded(key): (key, 0) for key in (*COLUMNS["units"], *_SPELLINGS)}
_KEYS |= {
    word: (key, rank)
    for key, words in _SPELLINGS.items()
    for rank, word in enumerate(words.split(), 1)
}
_EXCLUSIVE = (*COEFFICIENTS, "fuel_price", "om_cost", "marginal_cost")
_DESCRIPTIVE = re.compile(
    r"(primary|secondary)?fuel(type|name|category|source|code)?|(unit|plant|generator)(type|code)"
    r"|plantid|carrier|type|state|status|zone|area|region|bus(id)?|country|county|city|year|model"
    r"|(capacity|plant)factor|fom|fixedom(cost)?|capitalcost|minup(time)?|mindown(time)?|qmax|qmin"
)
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


class Emission(NamedTuple):
    pollutant: str
    is_per_fuel: bool  # or else per MWh


class FleetSheet(NamedTuple):
    sheet: Sheet
    emissions: dict[str, Emission]  # by the sheet's key
    set_aside: list[str]


def is_fleet_list(grid: Grid) -> bool:
    sheet = Sheet(grid, _KEYS)
    return any(_key_of(sheet, column)[0] == "p_max" for column, _ in sheet.named_columns())


def fleet_sheet(grid: Grid, marks: set[str]) -> FleetSheet:
    sheet = Sheet(grid, _KEYS, marks)
    offers: dict[str, list[tuple[int, int]]] = {}
    emissions, aside = dict[str, Emission](), list[int]()
    for column, header in sheet.named_columns():
        key, rank = _key_of(sheet, column)
        if key:
            offers.setdefault(key, []).append((rank, column))
        elif emission := _emission(sheet, column):
            if emission.pollutant in (each.pollutant for each in emissions.values()):
                raise CaseError(f"{sheet.at_header(column)}: a second rate of {emission.pollutant}")
            sheet.claim(header, column)
            emissions[header] = emission
        else:
            _check_harmless(sheet, column)
            aside.append(column)
    for key, columns in offers.items():
        (rank, column), *rest = sorted(columns)
        sheet.claim(key, column)
        if rest and (key in _EXCLUSIVE or rest[0][0] == rank):
            sheet.claim(key, rest[0][1])
        aside += [other for _, other in rest]
    if "name" not in sheet.columns and "plant" in sheet.columns:
        sheet.columns["name"] = sheet.columns["plant"]
    sheet.require("name", "p_max")
    set_aside = [sheet.header[column] for column in sorted(aside)]
    if set_aside:
        note(f"{sheet.source}: set aside {', '.join(set_aside)}, which the dispatch does not use")
    return FleetSheet(sheet, emissions, set_aside)


def _key_of(sheet: Sheet, column: int) -> tuple[str, int]:
    heading = sheet.heading(column)
    kind = heading.measure and heading.measure.kind
    stem = folded(heading.stem)
    key, rank = _KEYS.get(folded(sheet.header[column])) or _KEYS.get(stem) or ("", 0)
    if not stem and kind in (POWER, MONEY.per(ENERGY)):
        return "p_max" if kind == POWER else "marginal_cost", 99
    if key in COEFFICIENTS or stem in ("alpha", "beta", "gamma", "constant", "linear", "quadratic"):
        return _coefficient(sheet, column, heading, key), 0
    if stem in ("fuelcost", "fuelcosts") and kind == MONEY.per(ENERGY):
        return "energy_price", 0
    if stem == "price" and kind == MONEY.per(FUEL):
        return "fuel_price", 0
    if key == "marginal_cost" and rank and kind in (MONEY.per(POWER), MONEY):
        return "", 0  # a cost of building it
    return key, rank


def _coefficient(sheet: Sheet, column: int, heading: Heading, letter: str) -> str:
    """Half of the literature calls the quadratic term a, so a unit outranks the letter."""
    if heading.measure is not None and 0 <= -heading.measure.kind.mw <= 3:
        return COEFFICIENTS[-heading.measure.kind.mw]
    if letter := letter or {"constant": "a", "linear": "b", "quadratic": "c"}.get(
        folded(heading.stem), ""
    ):
        return letter
    raise CaseError(
        f"{sheet.at_header(column)}: could be any term of the curve; give its unit, such as $/MWh"
    )


def _emission(sheet: Sheet, column: int) -> Emission | None:
    header, (stem, measure, unknown) = sheet.header[column], sheet.heading(column)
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
        raise CaseError(f"{sheet.at_header(column)}: {cause}; give one such as t/MWh or lb/MMBtu")
    return None


def _check_harmless(sheet: Sheet, column: int) -> None:
    """A near miss of a real column, or a cost by another name, would change the answer."""
    stem, measure, _ = sheet.heading(column)
    if _DESCRIPTIVE.fullmatch(word := folded(stem)):
        return
    own = {folded(key): key for key in (*COLUMNS["units"], *_SPELLINGS, "capacity")}
    near = get_close_matches(word[:100], own, 1, 0.74 if len(word) < 6 else 0.8)
    if near and len(near[0]) > 2:
        raise CaseError(
            f"{sheet.at_header(column)}: unknown column; did you mean {own[near[0]]!r}?"
        )
    running = (
        MONEY.per(ENERGY),
        MONEY.per(FUEL),
        FUEL.per(ENERGY),
        POWER.per(TIME),
        MONEY.per(TIME),
    )
    if (measure and measure.kind in running) or re.search("heatrate|per.?f[ue]+l", word):
        raise CaseError(
            f"{sheet.at_header(column)}: unknown column, which may bear on the dispatch; call it "
            "heat_rate, fuel_price, marginal_cost, om_cost, no_load or ramp, or remove it"
        )
