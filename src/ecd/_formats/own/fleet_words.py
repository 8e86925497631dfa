"""What a header in a list of units means, from its words.

A header has a meaning only if every one of its words belongs to that meaning. So "Minimum
Generation" is `p_min`, and "Minimum Generation Cost" is nothing, and will be refused.
"""

import re
from functools import lru_cache

from ..text.headers import folded
from .table_layout import COLUMNS, START_STATES

# Where a list has several columns for one of these, the earliest spelling here is read.
RANKED = {
    "name": "unit unitname generator generatorname genname genuid duid resource resourcename "
    "unitid generatorid genid gen asset id unitno unnamed0 index",
    "plant": "plantname station stationname powerstation powerplant facility facilityname",
    "owner": "company",
    "p_max": "maxoutput maximumoutput maxpower maxgen maxgeneration ecomax existingcap "
    "existingcapacity maxcapacity maximumcapacity maxcap netcapacity capacitynet capacity "
    "summercapacity netsummercapacity installedcapacity nameplatecapacity ratedcapacity "
    "ratedpower nameplate rating max maximum maxload cap size power",
    "heat_rate": "hr averageheatrate avgheatrate fullloadheatrate netheatrate incrementalheatrate",
    "efficiency": "thermalefficiency netefficiency eff",
    "fuel_name": "fuel fueltype primaryfuel energysource",
}
_SPELLINGS = RANKED | {
    "marginal_cost": "srmc mc cost offerprice bidprice offer bid price",
    "fuel_price": "fuelcost fuelcosts",
    "energy_price": "",
    "no_load": "",
    "ramp": "",
    "ramp_up": "ru rup",
    "ramp_down": "rd rdn",
    "min_up_hours": "mut uptime",
    "min_down_hours": "mdt downtime",
    "a": "fuela c0 constantcost",
    "b": "fuelb c1 linearcost",
    "c": "fuelc c2 quadraticcost",
    "d": "fueld c3",
    "valve_e": "e",
    "valve_f": "f",
    "valve_origin": "",
    **{f"{state}_start_{what}": "" for state in START_STATES for what in ("cost", "fuel", "hours")},
    "prohibited_zones": "prohibitedzone prohibitedoperatingzones forbiddenzones roughzones poz",
}
FIELDS = tuple(dict.fromkeys((*COLUMNS["units"], *_SPELLINGS)))
SPELT = {folded(key): (key, 0) for key in FIELDS} | {
    word: (key, rank)
    for key, words in _SPELLINGS.items()
    for rank, word in enumerate(words.split(), 1)
}
_BY_WORDS_RANK = 50

_MIN, _MAX, _COST = "minimum|min", "maximum|max", "costs?|charge"
_RAMP, _RATE = "ramping|ramp", f"rate|limit|capability|{_MAX}"
_OUTPUT = "p|pg|gen|generation|output|power|load|loading|capacity|cap|level|limit|economic|eco|net"
_HOURS = "time|hours?|hrs?|h|duration"
_START, _RESTED = "startup|start|up", "off|offline|down|to|for|until"
# A field, the words of which one from each group is needed, and the others that may stand by.
_PHRASES = (
    ("ramp_up", (_RAMP, "upward|up"), _RATE),
    ("ramp_down", (_RAMP, "downward|down|dn"), _RATE),
    ("ramp", (_RAMP,), _RATE),
    ("min_up_hours", (_MIN, "up|run|running|on|online"), _HOURS),
    ("min_down_hours", (_MIN, "down|dn|off|offline"), _HOURS),
    *((f"{state}_start_cost", (state, _COST), f"{_START}|per|of|a") for state in START_STATES),
    *((f"{state}_start_fuel", (state, "fuel|heat"), f"{_START}|input") for state in START_STATES),
    # A "cold start time" may as well be how long the start takes.
    *(
        (f"{state}_start_hours", (state, "hours?|hrs?|after|threshold"), f"{_START}|{_RESTED}")
        for state in START_STATES
    ),
    ("startup_limit", ("startup|start", "limit|capability"), f"up|{_RAMP}"),
    ("shutdown_limit", ("shutdown", "limit|capability"), _RAMP),
    ("startup_fixed_cost", ("startup|start", _COST), "up|per|of|a|nonfuel"),
    ("no_load", ("noload|standby",), f"{_COST}|heat|fuel|input"),
    ("om_cost", ("vom|om|oandm|nonfuel",), f"variable|var|{_COST}"),
    (
        "marginal_cost",
        (_COST, "marginal|variable|var|energy|generation|operating|production"),
        "shortrun|total",
    ),
    ("p_min", (_MIN,), f"{_OUTPUT}|stable|operating|technical|sustainable"),
    ("p_max", (f"{_MAX}|capacity",), f"{_OUTPUT}|summer|winter|gross|installed|nameplate|rated"),
)
_BEARS = re.compile(
    r"min(?!e)|max|cost|price|start|shut|ramp|heat|effic|capac|limit|avail|emiss|perf[ue]+l"
    r"|must|commit|initial|online|inservice|active|status|^(up|down)time|count$|numberof|^n?units$"
)
# Like a meaning, these need every word of a header: identifiers, places, dates, notes and capital.
_WHOSE = "unit|gen|generator|plant|station|facility|site|asset|project|utility|company|owner|eia"
_WHOSE += "|oris|orispl|epa|ferc|nerc|iso|rto|data|r|of|the|first|planned|expected|original"
_HARMLESS = re.compile(
    rf"(?:{_WHOSE})*(?:(?:u?id|code|name|key|index|ref|number|no|label|alias|operator|utility"
    r"|manufacturer|zone|region|area|state|province|country|county|city|town|address|zip|bus|node"
    r"|substation|location|lat|latitude|lon|long|lng|longitude|balancingauthority|ba|notes?"
    r"|comments?|remarks?|description|source|reference|url|link|date|year|month|vintage|age|cod"
    r"|(?:commission|decommission|build|built|retire|operat|online|inservice|closure)[a-z]{0,5}"
    r"(?:date|year|month)|yearbuilt|(?:de)?commissioned|lifetime|capex|fom|wacc"
    r"|(?:annual)?fixed(?:om|oandm)(?:costs?)?|q(?:max|min)|v(?:max|min)"
    rf"|(?:capital|investment|inv|overnight|build|construction)costs?)(?:{_WHOSE})*)+"
)
_LABELS = re.compile(rf"(?:{_WHOSE})*(?:technology|tech|type|category|class|primemover|carrier)+")
_LONG_TERM = re.compile(r"(?i)(?<![a-z])(?:[km]w)?(?:yr|year|annual|annum|month|mo)(?![a-z])")
_POLLUTANTS = {"nox": "NOx", "sox": "SOx", "hg": "Hg", "co2e": "CO2e", "co2eq": "CO2e"}
_POLLUTANTS["carbon"] = "CO2"
RATE_WORDS = re.compile(r"(?i)emissions?|rate|factor|intensity|content|specific|output")
_MAY_BE_IDLE = re.compile(
    r"(capacity|plant|power|load)factor|fom|(annual)?fixed(om|oandm)(costs?)?|fixedcosts?"
    r"|(capital|investment|inv|overnight|build|construction)costs?.*|capex|q(max|min)|v(max|min)"
    r".*|.*reactive.*|.*(year|date|month)|.*(id|code)"
)


def _phrase(needed: tuple[str, ...], others: str) -> re.Pattern[str]:
    any_words = f"(?:{'|'.join((*needed, others))})*"
    orders = {needed, needed[::-1]}
    return re.compile(
        "|".join(any_words.join(["", *(f"(?:{words})" for words in each), ""]) for each in orders)
    )


@lru_cache(maxsize=1)
def _phrases() -> list[tuple[str, re.Pattern[str]]]:
    return [(key, _phrase(needed, others)) for key, needed, others in _PHRASES]


def field_named(word: str) -> tuple[str, int]:
    """From a folded header: its field and that spelling's rank, or no field."""
    if word in SPELT:
        return SPELT[word]
    found = (key for key, phrase in _phrases() if len(word) < 40 and phrase.fullmatch(word))
    return next(found, ""), _BY_WORDS_RANK


def is_harmless(word: str) -> bool:
    return len(word) < 40 and bool(_HARMLESS.fullmatch(word))


def is_label(word: str) -> bool:
    """It sorts the units into kinds."""
    return len(word) < 40 and bool(_LABELS.fullmatch(word))


def may_be_idle(word: str) -> bool:
    """It often has no bearing, though it may have a unit or a word that would suggest one."""
    return bool(_MAY_BE_IDLE.fullmatch(word))


def is_long_term(text: str) -> bool:
    return bool(_LONG_TERM.search(text))


def is_rate(text: str) -> bool:
    return bool(RATE_WORDS.search(text))


def pollutant_name(text: str) -> str:
    name = re.sub(r"[ -]", "", text.casefold())
    return _POLLUTANTS.get(name, name.upper())


def names_variable_om(word: str) -> bool:
    return bool(re.search(r"var(iable)?(om|oandm|opex)|(?<![a-z])vom|vom$|srmc|marginal", word))


def names_cost_curve(word: str) -> bool:
    return bool(re.search("cost|heat|offer|bid|curve", word) and not may_be_idle(word))


def may_bear(word: str) -> bool:
    return bool(_BEARS.search(word))
