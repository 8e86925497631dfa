"""Which column of a table holds the load."""

import re
from statistics import fmean

from ..._errors import CaseError
from ..._model import checks
from ..text.headers import as_text, folded
from ..text.measures import ENERGY, POWER
from ..text.numerals import is_number, parse_number
from ..text.sheets import Sheet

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


_NO_LOAD = re.compile(
    r"shed|reduc|curtail|respon|interrupt|unserved|pump|stor|batter|residual|wind|solar|\bpv\b"
    r"|price|temp|error|factor|peak|export|import|auxil"
)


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
    possible = sorted({*in_power, *(c for c in columns if not measures[c])})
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
        if len(matches) == 1 and _is_doubtful(sheet, matches[0], possible, in_power):
            matches = possible
        elif len(matches) == 1 or (matches and add_up and matches is columns):
            return matches
        if matches:
            break
    found = ", ".join(repr(sheet.header[column]) for column in matches[:40]) or "nothing"
    raise CaseError(
        f"{sheet.source}, row {sheet.header_row}: needs one column named 'load', or one for each "
        f"company, but has {found}" + "; choose with --column" * bool(matches)
    )


def _is_doubtful(sheet: Sheet, column: int, possible: list[int], in_power: list[int]) -> bool:
    """One word is not enough: the rest of the header, and the figures, must fit a load too."""
    if len(possible) < 2:
        return False
    if _NO_LOAD.search(sheet.header[column].casefold()):
        return True
    is_plain = folded(sheet.heading(column).stem) in ("load", "demand")
    size = _typical(sheet, column)
    rivals = (c for c in (in_power if is_plain else possible) if c != column)
    return any(_typical(sheet, c, is_rival=True) > 10 * size for c in rivals)


def _typical(sheet: Sheet, column: int, is_rival: bool = False) -> float:
    """Its mean size. A rival that never changes is a code or a capacity, and counts as 0."""
    rows = sheet.rows[:: 1 + len(sheet.rows) // 100]
    texts = [as_text(cell) for row in rows for cell in row.cells[column : column + 1]]
    marks, measure = {min(sheet.marks or {"."})}, sheet.heading(column).measure
    values = [abs(parse_number(text, marks)) for text in texts if is_number(text)]
    is_code = len(set(values)) == 1 < len(values) or re.search("id$", folded(sheet.header[column]))
    if not values or (is_rival and is_code):
        return 0.0
    return fmean(values) * (measure.size if measure else 1)
