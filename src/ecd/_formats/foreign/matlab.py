"""The literal assignments in a MATLAB file. Nothing is executed, so anything else is refused."""

import re
from typing import TypeAlias

import numpy as np

from ..._errors import CaseError
from ..._model import checks
from ..._model.frozen import Floats

Literal: TypeAlias = Floats | str | list[list[str]]  # a matrix, a string or a cell array

_STRING = r"""'(?:[^'\n]|'')*+'|"[^"\n]*+\""""
_IGNORED = re.compile(
    rf"({_STRING})|^[ \t]*%\{{[ \t]*$(?s:.*?)(?:^[ \t]*%\}}|\Z)|[%#].*|(\.\.\..*\n)", re.MULTILINE
)
_CONTINUED = "\x1f"  # stands for a line break that ends nothing
_SKIPPED = re.compile(r"(?:[\s;,]++|function\b.*+|(?:end|return|endfunction)\b)*+")
_ASSIGNMENT = re.compile(
    rf"(?:(?P<struct>\w++)\.)?(?P<name>[\w.]++)\s*+=[ \t{_CONTINUED}]*+"
    rf"(?P<value>\[[^\[\]]*+\]|\{{(?:{_STRING}|[^{{}}'\"])*+\}}|{_STRING}|[-+\w.]++)"
    r"[ \t]*+(?=[;,\n]|\Z)"
)
_NUMBER = re.compile(
    r"[-+]?(?:(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?|[Ii]nf|NaN|nan)"
)
_ROW = re.compile(rf"(?:{_NUMBER.pattern}(?: |\Z))*+")


def assignments(text: str) -> dict[str, Literal]:
    """By field name: `mpc.bus = [...]` gives "bus". Another struct's keep its name in front."""
    text = _IGNORED.sub(_blanked, re.sub(r"\r+\n?", "\n", text))
    values: dict[str, Literal] = {}
    position, line = 0, 1
    returned = re.search(r"(?m)^\s*function\s+\[?\s*(\w+)\s*\]?\s*=", text)
    first = re.search(r"(?m)^\s*(mpc)\.", text) or re.search(r"(?m)^\s*(\w+)\.", text)
    own = (returned and f"{returned[1]}." in text and returned[1]) or (first and first[1]) or None
    while True:
        skipped = _SKIPPED.match(text, position)
        start = skipped.end() if skipped else position
        if start == len(text):
            return values
        line += _lines(text[position:start])
        match = _ASSIGNMENT.match(text, start)
        if match is None:
            statement = text[start : start + 60].partition("\n")[0].strip()
            raise CaseError(
                f"line {line}: {statement!r} is a MATLAB statement or an unfinished table, not "
                "plain data. Statements are never run, and the tables may be wrong without them; "
                "load the case in MATPOWER and write it out with savecase"
            )
        name = (
            match["name"]
            if match["struct"] == own
            else f"{match['struct'] or 'plain'}.{match['name']}"
        )
        values[name] = _literal(match["value"], line)
        position, line = match.end(), line + _lines(match[0])


def _lines(text: str) -> int:
    return text.count("\n") + text.count(_CONTINUED)


def _blanked(match: re.Match[str]) -> str:
    return match[1] or (_CONTINUED if match[2] else "\n" * match[0].count("\n"))


def _literal(text: str, line: int) -> Literal:
    if text[0] in "'\"":
        return text[1:-1]
    if text[0] == "{":
        rows: list[list[str]] = [[]]
        for token in re.findall(rf"{_STRING}|[;\n]|[^\s,;]+", text[1:-1]):
            if token in ";\n":
                rows.append([])
            else:
                rows[-1].append(token[1:-1].replace("''", "'") if token[0] in "'\"" else token)
        return [row for row in rows if row]
    table: list[list[str]] = []
    for physical in text.strip("[]").split("\n"):
        for row in filter(None, (part.replace(",", " ").split() for part in physical.split(";"))):
            for column, cell in enumerate([] if _ROW.fullmatch(" ".join(row)) else row, 1):
                if not _NUMBER.fullmatch(cell):
                    raise CaseError(
                        f"line {line}, column {column}: {checks.shown(cell)} is not a plain "
                        "number, and MATLAB expressions are never run"
                    )
            if table and len(row) != len(table[0]):
                raise CaseError(
                    f"line {line}: has {len(row)} numbers, "
                    f"where the rows above have {len(table[0])}"
                )
            table.append(row)
        line += 1 + physical.count(_CONTINUED)
    return np.array(table, float).reshape(len(table), len(table[0]) if table else 0)
