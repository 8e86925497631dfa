"""Numbers as spreadsheets write them in different countries."""

import re
from collections.abc import Iterable

from ..._errors import CaseError
from ..._model import checks

_GROUPERS = " \u00a0\u202f\u2009'’"
_PATTERNS = {
    mark: re.compile(
        rf"[+-]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{other}{_GROUPERS}][0-9]{{3}})+)(?:[{mark}][0-9]*)?"
        rf"|[{mark}][0-9]+)(?:[eE][+-]?[0-9]+)?"
    )
    for mark, other in (".,", ",.")
}
_PLAIN = {mark: str.maketrans(mark, ".", other + _GROUPERS) for mark, other in (".,", ",.")}


def _readings(text: str) -> dict[str, float]:
    """The value under each decimal mark that fits."""
    text = text.replace("−", "-").strip("$€£ \u00a0")
    return {
        mark: float(text.translate(_PLAIN[mark]))
        for mark, pattern in _PATTERNS.items()
        if pattern.fullmatch(text)
    }


def is_number(text: str) -> bool:
    return bool(_readings(text))


def decimal_marks(cells: Iterable[object]) -> set[str]:
    """The marks that some cell can only be read with."""
    marks: set[str] = set()
    for cell in cells:
        if (
            isinstance(cell, str)
            and ("." in cell or "," in cell)
            and len(fits := _readings(cell)) == 1
        ):
            marks.update(fits)
    return marks


def parse_number(text: str, marks: set[str]) -> float:
    if text.isascii() and text.isdigit():
        return float(text)
    readings = _readings(text)
    if not readings:
        raise CaseError(f"{checks.shown(text)} is not a number")
    if len(set(readings.values())) == 1:
        return next(iter(readings.values()))
    if len(marks) != 1:
        raise CaseError(
            f"{text!r} could be {readings['.']:g} or {readings[',']:g}; save the file without "
            "thousands separators, with a decimal point"
        )
    return readings[next(iter(marks))]
