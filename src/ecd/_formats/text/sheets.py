"""A grid read as a table: its header found, and its cells typed, with errors that name the cell."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import AbstractContextManager
from datetime import datetime
from itertools import chain, islice
from unicodedata import normalize

from ..._errors import CaseError, located
from ..._model import checks
from .grids import Cell, Grid
from .numerals import decimal_marks, parse_number

_BRACKETED = re.compile(r"\(([^()]*)\)|\[([^\[\]]*)\]")
_OTHER_UNITS = re.compile(r"\s*([kg]?wh?|mw ?(/|per) ?(h|hr|hour|s|sec))\s*", re.IGNORECASE)
_UNIT_ROW = re.compile(r"\W*(mwh?|mw/min|\$/\w+|h|hours|min|utc)?\W*", re.IGNORECASE)
_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks")
_SWITCHES = dict.fromkeys(("true", "yes", "on", "y", "wahr", "vrai"), True)
_SWITCHES |= dict.fromkeys(("false", "no", "off", "n", "falsch", "faux"), False)


def folded(header: str) -> str:
    """A header without its letter case, spacing or unit."""
    bare = _BRACKETED.sub("", normalize("NFKC", header)).casefold().strip()
    return re.sub(r"(?<=.)[\W_]mw$|[\W_]+", "", bare)


def as_text(cell: Cell) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(cell)
    return cell.isoformat() if isinstance(cell, datetime) else cell


def grid_marks(grid: Grid) -> set[str]:
    return decimal_marks(islice(chain.from_iterable(grid.rows), 200_000))


class Sheet:
    """`known` holds the folded headers by which the header row is told from titles above it."""

    def __init__(self, grid: Grid, known: Collection[str], marks: set[str] | None = None) -> None:
        self.source = grid.source
        rows = [
            (n, row) for n, row in enumerate(grid.rows, grid.first_row) if any(c != "" for c in row)
        ]
        if not rows:
            raise CaseError(f"{self.source} is empty")
        top = _header_position([row for _, row in rows[:50]], known)
        self.header_row, header = rows[top]
        self.header = [as_text(cell) for cell in header]
        width = sum(map(bool, self.header))
        body = [(n, row) for n, row in rows[top + 1 :] if width == 1 or not _is_comment(row)]
        if body and all(isinstance(c, str) and _UNIT_ROW.fullmatch(c) for c in body[0][1]):
            body = body[1:] if any(str(c).isalpha() or "/" in str(c) for c in body[0][1]) else body
        self.rows = [Row(self, n, row) for n, row in body]
        own = grid_marks(grid._replace(rows=[row for _, row in body]))
        # With nothing to go by, only a comma or a tab between cells speaks for a decimal point.
        self.marks = own or marks or ({"."} if grid.delimiter == "," else set())
        self.prefers_point = not self.marks and grid.delimiter != ";"
        self.columns: dict[str, int] = {}
        self._check_unnamed()

    def _check_unnamed(self) -> None:
        """Cells under no header are an error, bar a running index on the left."""
        for row in self.rows:
            for c, cell in enumerate(row.cells):
                is_unnamed = cell != "" and (c >= len(self.header) or not self.header[c])
                if is_unnamed and (c > 0 or not as_text(cell).isdigit()):
                    raise CaseError(
                        f"{self.source}, row {row.number}, column {c + 1}: "
                        f"{checks.shown(as_text(cell))} is under no header"
                    )

    def at_header(self, column: int) -> str:
        return f"{self.source}, row {self.header_row}, column {self.header[column]!r}"

    def named_columns(self) -> Iterator[tuple[int, str]]:
        for c, header in enumerate(self.header):
            if header and folded(header) not in _REMARKS:
                yield c, header

    def claim(self, key: str, column: int) -> None:
        if key in self.columns:
            raise CaseError(f"{self.at_header(column)}: a second column for {key}")
        for unit in _BRACKETED.findall(self.header[column]):
            if _OTHER_UNITS.fullmatch("".join(unit)):
                raise CaseError(
                    f"{self.at_header(column)}: nothing is converted; give MW, and ramps in MW/min"
                )
        self.columns[key] = column

    def require(self, *keys: str) -> None:
        for key in keys:
            if key not in self.columns:
                raise CaseError(f"{self.source}, row {self.header_row}: no {key!r} column")


def _is_comment(row: list[Cell]) -> bool:
    return str(row[0]).startswith("# ") and not any(row[1:])


def _header_position(rows: list[list[Cell]], known: Collection[str]) -> int:
    def score(row: list[Cell]) -> tuple[int, int]:
        matches = {folded(as_text(cell)) for cell in row if cell != ""}.intersection(known)
        return len(matches), sum(cell != "" for cell in row) if matches else 0

    return max(range(len(rows)), key=lambda n: score(rows[n]))


def keyed_sheet(grid: Grid, keys: Mapping[str, str], marks: set[str] | None = None) -> Sheet:
    """`keys` maps each allowed header to the key that it stands for."""
    known = {folded(header): key for header, key in keys.items()}
    sheet = Sheet(grid, known, marks)
    for column, header in sheet.named_columns():
        if folded(header) not in known:
            hint = checks.suggestion(header, dict.fromkeys(keys.values()))
            raise CaseError(f"{sheet.at_header(column)}: unknown column{hint}")
        sheet.claim(known[folded(header)], column)
    return sheet


class Row:
    def __init__(self, sheet: Sheet, number: int, cells: list[Cell]) -> None:
        self.sheet, self.number, self.cells = sheet, number, cells

    def place(self, key: str | None = None) -> str:
        column = "" if key is None else f", column {self._header(key)!r}"
        return f"{self.sheet.source}, row {self.number}{column}"

    def _header(self, key: str) -> str:
        return self.sheet.header[self.sheet.columns[key]] if key in self.sheet.columns else key

    def errors(self, key: str | None = None) -> AbstractContextManager[None]:
        return located(self.place(key))

    def cell(self, key: str) -> Cell:
        column = self.sheet.columns.get(key, len(self.cells))
        return self.cells[column] if column < len(self.cells) else ""

    def has(self, key: str) -> bool:
        return self.cell(key) != ""

    def _filled(self, key: str) -> Cell:
        if (cell := self.cell(key)) == "":
            raise CaseError(f"{self.place(key)}: is blank, and a value is needed")
        return cell

    def text(self, key: str) -> str:
        return as_text(self._filled(key))

    def value(self, key: str, percent: bool = False) -> float:
        cell = self._filled(key)
        if isinstance(cell, float):
            return cell
        return self.number_in(key, as_text(cell), percent)

    def number_in(self, key: str, text: str, percent: bool = False) -> float:
        """A number that is all or part of a cell."""
        text = text.strip()
        is_percent = percent and text.endswith("%")
        marks = {"."} if self.sheet.prefers_point and "," not in text else self.sheet.marks
        try:
            return parse_number(text[:-1], marks) / 100 if is_percent else parse_number(text, marks)
        except CaseError as error:
            raise CaseError(f"{self.place(key)}: {error}") from None

    def switch(self, key: str) -> bool:
        word = self.text(key).casefold()
        if word in _SWITCHES:
            return _SWITCHES[word]
        if (value := self.value(key)) not in (0, 1):
            raise CaseError(f"{self.place(key)}: must be 0 or 1, not {value:g}")
        return value == 1

    def word(self, key: str, known: Collection[str]) -> str:
        """One of the format's own words, in any letter case."""
        matches = [word for word in known if folded(word) == folded(self.text(key))]
        return checks.choice(matches[0] if matches else self.text(key), self.place(key), known)

    def name(self, key: str, known: Collection[str], kind: str) -> str:
        if (text := self.text(key)) in known:
            return text
        # Accents and spaces that look alike are not always stored alike.
        alike = [name for name in known if normalize("NFKC", name) == normalize("NFKC", text)]
        return alike[0] if len(alike) == 1 else checks.choice(text, self.place(key), known, kind)
