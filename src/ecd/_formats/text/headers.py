"""Find a table's header among the titles above it, and any row of units under it."""

import re
from collections.abc import Collection
from datetime import datetime
from functools import lru_cache
from unicodedata import normalize

from .clock import looks_like_time
from .grids import Cell
from .measures import parse_measure, without_brackets
from .numerals import is_number

_HINT = re.compile(
    r"[\W_]*(?:utc|gmt|local|text|string|name|p\.?u\.?|0/1|[ymdhs]{2,4}(?:\W[ymdhs]{2,4})+|)[\W_]*",
    re.IGNORECASE,
)


@lru_cache(maxsize=65536)
def folded(header: str) -> str:
    """A header without its letter case, spacing or unit in brackets."""
    bare = without_brackets(normalize("NFKC", header[:300])).casefold().strip()
    return re.sub(r"(?<=.)[\W_]mw$|[\W_]+", "", bare)


def as_text(cell: Cell) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(cell)
    return cell.isoformat() if isinstance(cell, datetime) else cell


def _filled(row: list[Cell]) -> list[str]:
    return [as_text(cell) for cell in row if cell != ""]


def _matches(row: list[Cell], known: Collection[str]) -> int:
    return len({folded(text) for text in _filled(row)}.intersection(known))


def is_data(row: list[Cell], known: Collection[str]) -> bool:
    texts = _filled(row)
    return any(map(is_number, texts)) and (
        any(map(looks_like_time, texts)) or not _matches(row, known)
    )


def header_position(rows: list[list[Cell]], known: Collection[str]) -> int:
    """The row with most of the `known` folded headers; or, with few, the one above the data."""
    scores = [(count := _matches(row, known), len(_filled(row)) * bool(count)) for row in rows]
    best = scores.index(max(scores))
    if scores[best][0] > 1 and not is_data(rows[best], known):
        return best
    widths = [len(_filled(row)) for row in rows]
    usual = sorted(widths[len(rows) // 2 :])[(len(rows) - len(rows) // 2) // 2]
    data = [
        is_data(row, known) and 2 * width > usual for row, width in zip(rows, widths, strict=True)
    ]
    for n in range(1, len(rows)):
        if data[n] and data[min(n + 1, len(rows) - 1)] and not data[n - 1]:
            above = n - 1 - (n > 1 and is_unit_row(rows[n - 1], rows[n - 2]))
            is_below_best = scores[best][0] and widths[best] >= widths[above] and best < above
            return best if is_below_best and usual == 1 else above
    return best


def is_unit_row(row: list[Cell], header: list[Cell]) -> bool:
    """Words that are all units or hints, under a header at least as wide."""
    texts = [as_text(c) for n, c in enumerate(row) if c != "" and [c] != header[n : n + 1]]
    if any(map(is_number, texts)) or len(_filled(header)) < len(texts):
        return False
    understood = [bool(parse_measure(text)) for text in texts]
    others = [t for t, is_unit in zip(texts, understood, strict=True) if not is_unit]
    odd = [text for text in others if not _HINT.fullmatch(text)]
    if not odd:
        return True
    return sum(understood) > len(odd) or all(text[0] + text[-1] in ("()", "[]") for text in odd)


def is_hint(text: str) -> bool:
    return bool(_HINT.fullmatch(text)) and "u" not in text.casefold().replace("utc", "")
