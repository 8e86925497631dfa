"""Tables with a row for each period: which rows are meant, when they are, and what they hold."""

import re
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._errors import CaseError, note
from ..._model import checks
from .grids import WORKBOOKS, Grid, read_csv
from .headers import as_text, folded
from .joining import Timed
from .load_columns import LOAD_HEADERS, column_named, load_columns
from .measures import ENERGY, POWER, TIME, split_heading
from .numerals import is_number
from .reshaping import by_period, with_header
from .scales import Scales
from .sheets import Row, Sheet
from .spacing import RepeatError
from .time_columns import TIME_HEADERS, find_time_columns
from .timing import Wishes, read_timing
from .workbooks import read_workbook

_PLACES = re.compile(r"(?<!time)zone|region|area|^name$|node|^bus$|country|^ba$|respondent|^ptid$")
_MISSING = ("", "-", "n/a", "n/e", "na", "nan", "null")


class Choice(NamedTuple):
    """What a caller may say of a load file, where the file leaves it open."""

    column: str | None = None
    where: Mapping[str, str] = {}
    stamps: str | None = None
    encoding: str | None = None
    minutes: float | None = None

    @property
    def of_times(self) -> "Choice":
        """What also holds for the tables that go with the load."""
        return Choice(stamps=self.stamps, minutes=self.minutes)


class SeriesTable:
    """Its data columns are matched to `names`, exactly or else loosely; the rest are `others`."""

    def __init__(
        self,
        grid: Grid,
        names: Collection[str],
        marks: set[str] | None = None,
        choice: Choice = Choice(),  # noqa: B008  # it cannot change
        gaps_allowed: bool = False,
    ) -> None:
        loose: dict[str, list[str]] = {}
        for name in names:
            loose.setdefault(folded(name), []).append(name)
        known = {*TIME_HEADERS, *LOAD_HEADERS, *loose}
        self.sheet = sheet = Sheet(with_header(grid, known), known, marks)
        self.choice, self.names = choice, list[str]()
        if not sheet.rows:
            raise CaseError(f"{sheet.source} has no rows under its header")
        self._choose_rows()
        by_period(sheet)
        spare = self._claim_times(set(names))
        self._claim_names(set(names), loose, spare)
        taken = {*sheet.columns.values(), *spare}
        self.others = [column for column, _ in sheet.named_columns() if column not in taken]
        self._data = [
            c for c in range(len(sheet.header)) if c in self.others and self.holds_numbers(c)
        ]
        self._data += [sheet.columns[repr(name)] for name in self.names]
        if choice.column is not None:
            self._data = [column_named(sheet, choice.column, "--column")]
        checks.size(len(self.names), len(sheet.rows))
        self._refuse_places([c for c in self.others if _PLACES.search(folded(sheet.header[c]))])
        try:
            wishes = Wishes(choice.stamps, choice.minutes, gaps_allowed)
            self.timing = read_timing(sheet, wishes, self._is_blank)
        except CaseError as error:
            if isinstance(error, RepeatError) or len(sheet.rows) > 3:
                self._refuse_places(self.others, self._repeats())
            raise

    @property
    def timed(self) -> Timed:
        return Timed(self.sheet.source, len(self.sheet.rows), self.timing)

    def _texts(self, column: int) -> list[str]:
        return [as_text(cell) for row in self.sheet.rows for cell in row.cells[column : column + 1]]

    def holds_numbers(self, column: int) -> bool:
        cells = (cell for row in self.sheet.rows[:200] for cell in row.cells[column : column + 1])
        return any(is_number(as_text(cell)) for cell in cells)

    def _is_blank(self, row: Row) -> bool:
        cells = (cell for column in self._data for cell in row.cells[column : column + 1])
        return all(isinstance(cell, str) and cell.casefold() in _MISSING for cell in cells)

    def _choose_rows(self) -> None:
        sheet = self.sheet
        for name, wanted in self.choice.where.items():
            column = column_named(sheet, name, "--where")
            present = dict.fromkeys(self._texts(column))
            alike = [text for text in present if text.casefold() == wanted.casefold()]
            value = checks.choice(
                alike[0] if len(alike) == 1 else wanted, sheet.at_header(column), present
            )
            sheet.rows = [
                r for r in sheet.rows if [*map(as_text, r.cells[column : column + 1])] == [value]
            ]
        last = len(sheet.rows)
        while last > 2 and len(sheet.header) > 1 and _is_remark(sheet.rows[last - 1]):
            last -= 1
        if last < len(sheet.rows):
            note(f"{sheet.rows[last].place()}: left out the remarks under the table")
            del sheet.rows[last:]

    def _claim_times(self, names: set[str]) -> list[int]:
        """A unit may be called "time". Of two such columns the first is the index."""
        header = self.sheet.header
        last = {text: column for column, text in enumerate(header)}

        def is_data(column: int) -> bool:
            is_first = column == 0 and folded(header[0]) in TIME_HEADERS
            return header[column] in names and column == last[header[column]] and not is_first

        roles, spare = find_time_columns(self.sheet, is_data, LOAD_HEADERS)
        for role, column in roles.items():
            self.sheet.claim(role, column)
        self.sheet.convert("minutes", Scales(), TIME, per="min")
        return spare

    def _claim_names(self, exact: set[str], loose: dict[str, list[str]], spare: list[int]) -> None:
        taken = {*self.sheet.columns.values(), *spare}
        self._plain: set[str] = set()
        for column, header in enumerate(self.sheet.header):
            alike = loose.get(folded(header)) or loose.get(folded(split_heading(header).stem), [])
            if column not in taken and header and (header in exact or len(alike) == 1):
                name = header if header in exact else alike[0]
                self.sheet.claim(repr(name), column)
                self.names.append(name)
                if split_heading(header)[1:] == split_heading(name)[1:] and not self.sheet.unit_row:
                    self._plain.add(repr(name))  # what looks like a unit is part of its name

    def _repeats(self) -> bool:
        keys = [key for key in self.sheet.columns if key[0] not in "'\""]
        return len({tuple(map(row.cell, keys)) for row in self.sheet.rows}) <= 0.6 * len(
            self.sheet.rows
        )

    def _refuse_places(self, columns: list[int], applies: bool = True) -> None:
        """A long table has a row for each zone, and is never one series."""
        found = []
        for column in columns if applies else ():
            values = {folded(text): text for text in dict.fromkeys(self._texts(column)) if text}
            is_label = not self.holds_numbers(column) or folded(self.sheet.header[column]) in (
                "zone",
                "region",
                "area",
                "node",
                "bus",
            )
            if len(values) > 1 and is_label and column not in self._data[: len(self._data) == 1]:
                found.append((-len(values), column, list(values.values())))
        if found:
            _, column, names = min(found)
            header = self.sheet.header[column]
            raise CaseError(
                f"{self.sheet.at_header(column)}: has rows for {len(names):,} of these, such as "
                f"{', '.join(names[:4])}; choose one, as with --where {header}={names[0]}"
            ) from None

    def values(
        self, name: str, convert: Callable[[Sheet, str], object] | None = None
    ) -> list[float]:
        """In MW, unless `convert` says otherwise."""
        if repr(name) not in self._plain:
            self._plain.add(repr(name))
            if convert is None:
                self.sheet.convert(repr(name), Scales(), POWER)
            else:
                convert(self.sheet, repr(name))
        return [row.value(repr(name)) for row in self.sheet.rows]

    def switches(self, name: str) -> list[bool]:
        return [row.switch(repr(name)) for row in self.sheet.rows]

    def megawatts(self, key: str, minutes: object) -> list[float]:
        """Energy is divided by the periods' length, or by `minutes` if the table has none."""
        kind = None if key in self._plain else self.sheet.convert(key, Scales(), POWER, ENERGY)
        values = [row.value(key) for row in self.sheet.rows]
        lengths = np.asarray(self.timing.minutes or minutes, float)
        if kind != ENERGY or (lengths == 60).all() or lengths.size not in (1, len(values)):
            return values
        note(f"{self.sheet.at_header(self.sheet.columns[key])}: converted from MWh a period to MW")
        return list((np.array(values) * 60 / lengths.clip(1e-3)).tolist())

    def refuse_others(self, known: Collection[str], kind: str) -> None:
        for column in self.others:
            checks.choice(self.sheet.header[column], self.sheet.at_header(column), known, kind)

    def load(
        self, minutes: object = 60, add_up: bool = False, is_actual: bool = False
    ) -> list[float] | dict[str, list[float]]:
        """{company: MW} if the columns are companies; else the one column of load."""
        sheet, header = self.sheet, self.sheet.header
        if self.choice.column is not None:
            columns = self._data
        elif self.names and not any(folded(header[c]) in LOAD_HEADERS for c in self.others):
            self.refuse_others(self.names, "company")
            return {name: self.megawatts(repr(name), minutes) for name in self.names}
        else:
            numeric = [column for column in self.others if self.holds_numbers(column)]
            columns = load_columns(sheet, numeric or self.others, add_up, is_actual)
            if unused := [header[c] for c in self.others if c not in columns] + self.names:
                read = ", ".join(repr(header[column]) for column in columns)
                note(f"{sheet.source}: read {read} as the load, and left out {', '.join(unused)}")
        for column in columns:
            sheet.claim(f"column {column}", column)
        parts = [self.megawatts(f"column {column}", minutes) for column in columns]
        return [sum(row) for row in zip(*parts, strict=True)]


def _is_remark(row: Row) -> bool:
    texts = [as_text(cell) for cell in row.cells if cell != ""]
    return (
        len(texts) == 1
        and len(re.findall(r"[^\W\d]{3,}", texts[0])) > 1
        and not texts[0][0].isdigit()
    )


def series_grid(path: Path, sheet_name: str, encoding: str | None = None) -> Grid:
    """From a CSV file, or from a workbook's sheet of this name or its only one."""
    if path.suffix.lower() not in WORKBOOKS:
        return read_csv(path, encoding)
    grids = {folded(name): grid for name, grid in read_workbook(path).items() if grid.rows}
    if sheet_name not in grids and len(grids) != 1:
        raise CaseError(f"{path} needs a sheet named {sheet_name!r}, or only one sheet")
    return grids.get(sheet_name) or next(iter(grids.values()))
