"""A grid read as a table: its header found, and its cells typed, with errors that name the cell."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import AbstractContextManager, suppress
from itertools import chain, islice
from unicodedata import normalize

import numpy as np

from ..._errors import CaseError, located, note
from ..._model import checks
from ..._model.frozen import Floats
from .clock import looks_like_time
from .grids import Cell, Grid
from .headers import as_text, folded, header_position, is_hint, is_unit_row
from .measures import POWER, Heading, Kind, measure_in_title, parse_measure, split_heading
from .numerals import decimal_marks, is_number, parse_number
from .scales import Scales

_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks")
_MOST_BLANK = 20  # so that reading by column takes time in proportion to the file
_SWITCHES = dict.fromkeys(("true", "yes", "on", "y", "wahr", "vrai"), True)
_SWITCHES |= dict.fromkeys(("false", "no", "off", "n", "falsch", "faux"), False)


def grid_marks(grid: Grid) -> set[str]:
    return decimal_marks(islice(chain.from_iterable(grid.rows), 200_000))


class Sheet:
    """`known` holds the folded headers by which the header row is told from titles above it.

    With `names_left`, a first column with no header is the rows' index, as pandas saves it.
    """

    def __init__(
        self,
        grid: Grid,
        known: Collection[str],
        marks: set[str] | None = None,
        names_left: bool = False,
    ) -> None:
        self.source = grid.source
        rows = [
            (n, row) for n, row in enumerate(grid.rows, grid.first_row) if any(c != "" for c in row)
        ]
        if not rows:
            raise CaseError(f"{self.source} is empty")
        top = header_position([row for _, row in rows[:50]], known)
        self.header_row, header = rows[top]
        self.header = [as_text(cell) for cell in header]
        self._titles = rows[:top]
        cells = sum(len(row) for _, row in rows)
        if len(header) * len(rows) > max(_MOST_BLANK * cells, 10**6):
            raise CaseError(
                f"{self.source}: its header has {len(header):,} columns, which is past the limit "
                f"of {_MOST_BLANK} times its rows' mean length"
            )
        width = sum(map(bool, self.header))
        body = [(n, row) for n, row in rows[top + 1 :] if width == 1 or not _is_comment(row)]
        self.unit_row: list[str] = []
        if body and is_unit_row(body[0][1], header):
            self.unit_row = [as_text(cell) for cell in body.pop(0)[1]]
        self.rows = [Row(self, n, row) for n, row in body]
        own = grid_marks(grid._replace(rows=[row for _, row in body]))
        # With nothing to go by, only a comma or a tab between cells speaks for a decimal point.
        self.marks = own or marks or ({"."} if grid.delimiter == "," else set())
        self.prefers_point = not self.marks and grid.delimiter != ";"
        self.columns: dict[str, int] = {}
        self.factors: dict[str, float] = {}  # by key: into the case's units
        self.restated: dict[int, Heading] = {}  # by column, in place of its header
        self.defaults: dict[str, Cell] = {}  # by key: what a blank stands for
        if names_left and not self.header[0] and any(row.cells[0] != "" for row in self.rows):
            self.header[0] = "index"
        self._check_unnamed()

    def _check_unnamed(self) -> None:
        """Cells under no header are an error, bar an index of numbers or times on the left."""
        for row in self.rows:
            for c, cell in enumerate(row.cells):
                is_unnamed = cell != "" and (c >= len(self.header) or not self.header[c])
                if is_unnamed and (c > 0 or not _is_index(as_text(cell))):
                    raise CaseError(
                        f"{self.source}, row {row.number}, column {c + 1}: "
                        f"{checks.shown(as_text(cell))} is under no header"
                    )

    def title_units(self, columns: Collection[int]) -> list[str]:
        """A message for each unit above the header, if one of these columns states none."""
        stated = [self.heading(column).measure for column in columns]
        return [
            f"row {n} has the unit {measure.text!r} above the header, which is not understood; "
            "if it is a column's unit, put it in that column's header"
            for n, row in (self._titles if None in stated else ())
            for cell in row[:1000]
            if (measure := measure_in_title(as_text(cell)))
            and measure[1:3] not in [(1, POWER), *(each[1:3] for each in stated if each)]
        ]

    def at_header(self, column: int) -> str:
        return f"{self.source}, row {self.header_row}, column {self.header[column]!r}"

    def named_columns(self) -> Iterator[tuple[int, str]]:
        for c, header in enumerate(self.header):
            if header and folded(header) not in _REMARKS:
                yield c, header

    def holds_numbers(self, column: int) -> bool:
        cells = (cell for row in self.rows for cell in row.cells[column : column + 1] if cell != "")
        return any(is_number(as_text(cell).removesuffix("%")) for cell in islice(cells, 200))

    def numbers(self, key: str) -> Floats:
        """A whole column. One of plain numerals, as a program writes them, is read at once."""
        if self.marks <= {"."} and key not in self.factors:
            column = self.columns[key]
            with suppress(ValueError, TypeError, IndexError):
                values = np.array([row.cells[column] for row in self.rows], float)
                if np.isfinite(values).all():
                    return values
        return np.array([row.value(key) for row in self.rows])

    def stem_of(self, key: str) -> str:
        return self.heading(self.columns[key]).stem.casefold()

    def claim(self, key: str, column: int) -> None:
        if key in self.columns:
            raise CaseError(f"{self.at_header(column)}: a second column for {key}")
        self.columns[key] = column

    def heading(self, column: int) -> Heading:
        """With the unit from the row of units, if it has one."""
        if column in self.restated:
            return self.restated[column]
        heading = split_heading(self.header[column])
        text = "".join(self.unit_row[column : column + 1]).strip("[] ")
        if is_hint(text) or text == self.header[column]:
            return heading
        measure = parse_measure(text)
        if measure and heading.measure and heading.measure[1:3] != measure[1:3]:
            raise CaseError(f"{self.at_header(column)}: the row of units says {text}")
        return Heading(heading.stem, measure, "" if measure else text)

    def kind_of(self, key: str) -> Kind | None:
        """None where the column is absent or states no unit."""
        if key not in self.columns:
            return None
        _, measure, unknown = self.heading(self.columns[key])
        if measure is None and unknown:
            raise CaseError(
                f"{self.at_header(self.columns[key])}: the unit {unknown!r} is not understood"
            )
        return measure and measure.kind

    def convert(self, key: str, scales: Scales, *kinds: Kind, per: str = "") -> Kind | None:
        """Have the column read in the case's units. It must be of one of these kinds.

        `per` is "min" where the case counts minutes in place of hours.
        """
        if (kind := self.kind_of(key)) is None:
            return None
        at, measure = self.at_header(self.columns[key]), self.heading(self.columns[key]).measure
        assert measure is not None
        if kind not in kinds:
            wanted = " or ".join(dict.fromkeys(scales.spelled(each) for each in kinds[:3]))
            raise CaseError(f"{at}: is in {measure.text}, where a unit such as {wanted} is needed")
        with located(at):
            factor = float(f"{scales.factor(measure) * (60.0**kind.hours if per else 1):.14g}")
        if factor != 1:
            self.factors[key], to = factor, scales.spelled(kind)
            note(f"{at}: converted from {measure.text} to {to[:-1] + per if per else to}")
        return kind

    def require(self, *keys: str) -> None:
        for key in keys:
            if key not in self.columns:
                raise CaseError(f"{self.source}, row {self.header_row}: no {key!r} column")


def _is_comment(row: list[Cell]) -> bool:
    return str(row[0]).startswith("# ") and not any(row[1:])


def _is_index(text: str) -> bool:
    return text.isdigit() or looks_like_time(text)


def keyed_sheet(grid: Grid, keys: Mapping[str, str], marks: set[str] | None = None) -> Sheet:
    """`keys` maps each allowed header to the key that it stands for."""
    known = {folded(header): key for header, key in keys.items()}
    sheet = Sheet(grid, known, marks)
    for column, header in sheet.named_columns():
        key = known.get(folded(header)) or known.get(folded(split_heading(header).stem))
        if key is None:
            hint = checks.suggestion(header, dict.fromkeys(keys.values()))
            raise CaseError(f"{sheet.at_header(column)}: unknown column{hint}")
        sheet.claim(key, column)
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
        cell = self.cells[column] if column < len(self.cells) else ""
        return self.sheet.defaults.get(key, "") if cell == "" else cell

    def put(self, key: str, value: Cell) -> None:
        """In place of its own cell, in a new column if need be."""
        sheet = self.sheet
        if key not in sheet.columns:
            sheet.claim(key, len(sheet.header))
            sheet.header.append(key)
        self.cells += [""] * (len(sheet.header) - len(self.cells))
        self.cells[sheet.columns[key]] = value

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
            return cell * self.sheet.factors.get(key, 1.0)
        return self.number_in(key, as_text(cell), percent)

    def number_in(self, key: str, text: str, percent: bool = False) -> float:
        """A number that is all or part of a cell."""
        text = text.strip()
        is_percent = percent and text.endswith("%")
        if text.endswith("%") and not percent:
            measure = self.sheet.heading(self.sheet.columns[key]).measure
            text = text[:-1] if measure and "%" in measure.text else text
        marks = {"."} if self.sheet.prefers_point and "," not in text else self.sheet.marks
        try:
            if is_percent:
                return parse_number(text[:-1], marks) / 100
            return parse_number(text, marks) * self.sheet.factors.get(key, 1.0)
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


def some(rows: Collection[Row]) -> str:
    """For a note on these rows of units."""
    first = min(rows, key=lambda row: row.number).text("name")
    return f"{len(rows):,} units, such as {first!r}" if len(rows) > 1 else f"unit {first!r}"
