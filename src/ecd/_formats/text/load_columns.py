"""Which column of a table holds the load."""

import re

from ..._errors import CaseError
from ..._model import checks
from .headers import folded
from .measures import ENERGY, POWER
from .sheets import Sheet

LOAD_HEADERS = (
    "load",
    "demand",
    "mw",
    "systemload",
    "totalload",
    "actual",
    "actualload",
    "forecast",
)
_LOAD_WORD = re.compile(
    r"load(?!area|zone|factor)|demand|consum|consomm|last\b|verbrauch|carga|carico|charge|belasting"
)
_ACTUAL = re.compile(r"actual|observed|metered|measured|real|\bist\b")
_FORECAST = re.compile(r"forecast|predict|prognos|prévision|prevision|ahead|plan")


def column_named(sheet: Sheet, name: str, flag: str) -> int:
    """A header, or the start of one header only."""
    wanted = " ".join(name.casefold().split())
    headers = [" ".join(header.casefold().split()) for header in sheet.header]
    for matches in (
        [c for c, header in enumerate(sheet.header) if header == name],
        [c for c, header in enumerate(headers) if header == wanted],
        [c for c, header in enumerate(headers) if folded(header) == folded(name) != ""],
        [c for c, header in enumerate(headers) if wanted and header.startswith(wanted)],
    ):
        if len(matches) == 1:
            return matches[0]
        if matches:
            found = ", ".join(repr(sheet.header[column]) for column in matches)
            raise CaseError(f"{sheet.source}: {flag} {name!r} could be any of {found}")
    hint = checks.suggestion(name, [header for header in sheet.header if header])
    raise CaseError(f"{sheet.source}: {flag}: there is no column {name!r}{hint}")


def load_columns(sheet: Sheet, columns: list[int], add_up: bool, is_actual: bool) -> list[int]:
    """With `add_up`, columns of which none is called a load are its regions."""
    words = {c: sheet.header[c].casefold().replace("_", " ") for c in columns}
    stems = {c: folded(sheet.heading(c).stem) or folded(sheet.header[c]) for c in columns}
    measures = {c: sheet.heading(c).measure for c in columns}
    in_power = [c for c, measure in measures.items() if measure and measure.kind in (POWER, ENERGY)]
    possible = [c for c in columns if c in in_power or not measures[c]]
    recorded = [c for c in possible if is_actual and not _FORECAST.search(words[c])]
    for matches in (
        [c for c in recorded if _ACTUAL.search(words[c])],
        [c for c in columns if stems[c] == "load"],
        [c for c in columns if stems[c] == "demand"],
        [c for c in recorded if stems[c] in LOAD_HEADERS or _LOAD_WORD.search(words[c])],
        [c for c in columns if stems[c] in LOAD_HEADERS],
        [c for c in possible if _LOAD_WORD.search(words[c]) and not add_up],
        possible if len(possible) == 1 and in_power else columns,
    ):
        if len(matches) == 1 or (matches and add_up and matches is columns):
            return matches
        if matches:
            break
    found = ", ".join(repr(sheet.header[column]) for column in matches) or "nothing"
    raise CaseError(
        f"{sheet.source}, row {sheet.header_row}: needs one column named 'load', or one for each "
        f"company, but has {found}" + "; choose with --column" * bool(matches)
    )
