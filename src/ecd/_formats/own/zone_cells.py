"""Prohibited zones in one cell: "110 to 135; 180 to 200", "110-135, 180-200" or "[110, 135]"."""

import re

from ..._errors import CaseError
from ..._model import checks
from ..._model.units import Unit
from ..text.sheets import Row

_NUMBER = r"(-?\d+(?:[.,]\d+)*(?:e[-+]?\d+)?)"
_BETWEEN = r"(?:to|\.\.|[-–—])"
_BARE = re.compile(rf"{_NUMBER} ?{_BETWEEN} ?{_NUMBER}(?: ?MW)?", re.IGNORECASE)
_BRACKETED = re.compile(rf"[\[(] ?{_NUMBER}(?: ?(?:[,;]|{_BETWEEN}) ?| ){_NUMBER} ?[\])]")
_FILLER = re.compile(r"(?:[\s;,|&\[\]()]|and)*")
_NONE = ("-", "–", "—", "none", "0")


def zones_in(row: Row, key: str) -> list[tuple[float, float]]:
    if not row.has(key) or row.text(key).casefold() in _NONE:
        return []
    text = " ".join(row.text(key).split())
    for form in (_BRACKETED, _BARE) if len(text) < 2000 else ():
        if _FILLER.fullmatch(form.sub("", text)):
            pairs = form.findall(text)
            return [(row.number_in(key, low), row.number_in(key, high)) for low, high in pairs]
    raise CaseError(
        f"{row.place(key)}: {checks.shown(text)} is not a list of zones in MW, such as "
        "110 to 135; 180 to 200"
    )


def zones_cell(unit: Unit) -> str | None:
    return "; ".join(f"{low!r} to {high!r}" for low, high in unit.prohibited_zones) or None
