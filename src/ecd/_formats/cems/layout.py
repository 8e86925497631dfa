"""Which column is which, in the old layout and in the present one."""

import re
from collections.abc import Collection
from typing import NamedTuple

from ..._errors import CaseError, located, note
from ..text.headers import folded
from ..text.measures import FUEL, MASS, POWER, split_heading
from ..text.scales import Scales

POLLUTANTS = ("SO2", "NOx", "CO2")
AMOUNTS = ("mw", "fuel", *POLLUTANTS)

_KEYS = {"orisplcode": "facility", "facilityid": "facility", "orispl": "facility"}
_KEYS |= {"oriscode": "facility", "oris": "facility", "facilityname": "plant"}
_KEYS |= {"unitid": "unit", "opdate": "date", "date": "date"}
_KEYS |= {"ophour": "hour", "hour": "hour", "optime": "time", "operatingtime": "time"}
_KEYS |= {"gload": "mw", "grossload": "mw", "heatinput": "fuel"}
_KEYS |= {
    f"{name.lower()}{word}": name for name in POLLUTANTS for word in ("mass", "emissions", "")
}
_KEYS |= {"state": "state", "statecode": "state"}
# A state that lies in two time zones stands under both.
_ZONES = (
    "CT DC DE FL GA IN KY MA MD ME MI NC NH NJ NY OH PA RI SC TN VA VT WV",
    "AL AR FL IA IL IN KS KY LA MI MN MO MS ND NE OK SD TN TX WI",
    "AZ CO ID KS MT ND NE NM OR SD TX UT WY",
    "CA ID NV OR WA",
    *("AK", "HI", "PR VI"),
)
_DEFAULT_SIZES = {"SO2": 1 / 2000, "NOx": 1 / 2000}  # the oldest files give no units
_FLAG = re.compile(r"(so2|nox|co2|heatinput)(?:mass|rate)?measure(?:flg|indicator)")
_NEEDED = {"facility": "Facility ID", "unit": "Unit ID", "date": "Date", "hour": "Hour"}
_NEEDED |= {"time": "Operating Time", "mw": "Gross Load (MW)", "fuel": "Heat Input (mmBtu)"}


class RecordLayout(NamedTuple):
    delimiter: str
    first_line: int  # of the records, from 0
    header: list[str]
    columns: dict[str, int]
    flags: list[tuple[str, int]]  # an amount, and a column that says how it was measured
    sizes: dict[str, float]  # by amount: into MW, MBtu or short tons


def find_layout(lines: list[str]) -> RecordLayout:
    readings = [
        (sum(folded(cell) in _KEYS for cell in line.split(delimiter)), -n, delimiter)
        for n, line in enumerate(lines[:60])
        for delimiter in ",;\t|"
    ]
    _, top, delimiter = max(readings, default=(0, 0, ","))
    top, titles = -top, "".join(lines[-top : 1 - top]).split(delimiter)
    header, columns, flags = [title.strip(' "\ufeff') for title in titles], dict[str, int](), []
    for column, title in enumerate(header):
        # UNIT_ID and unit_id are keys of a database, wherever the unit's own name is there too.
        key = _KEYS.get(folded(title)) or _KEYS.get(folded(split_heading(title).stem))
        measure = split_heading(title).measure
        if (
            key in POLLUTANTS
            and "mass" not in title.lower()
            and not (measure and measure.kind == MASS)
        ):
            continue  # a rate, or a mass in no known unit
        if key and (key not in columns or ("_" in header[columns[key]] and "_" not in title)):
            columns[key] = column
        elif match := _FLAG.fullmatch(folded(title)):
            flags.append((_KEYS.get(f"{match[1]}mass", "fuel"), column))
    if missing := [title for key, title in _NEEDED.items() if key not in columns]:
        names = " or ".join(map(repr, missing))
        raise CaseError(f"is not a file of EPA's hourly records: it has no column {names}")
    for name in sorted(set(POLLUTANTS) - columns.keys()):
        if titles := [title for title in header if name.lower() in title.lower()]:
            note(f"left out {name}: {titles[0]!r} is not a mass in a known unit")
    sizes = {key: _size(key, header[columns[key]]) for key in AMOUNTS if key in columns}
    return RecordLayout(delimiter, top + 1, header, columns, flags, sizes)


def clocks_differ(states: Collection[str]) -> bool:
    zones = [set(zone.split()) for zone in _ZONES]
    known = set(states) & set().union(*zones)
    return not any(known <= zone for zone in zones)


def _size(key: str, title: str) -> float:
    _, measure, unknown = split_heading(title)
    if measure is None and not unknown:
        return _DEFAULT_SIZES.get(key, 1)
    if measure is None or measure.kind != {"mw": POWER, "fuel": FUEL}.get(key, MASS):
        raise CaseError(f"column {title!r}: its unit is not understood")
    with located(f"column {title!r}"):
        return Scales().factor(measure)
