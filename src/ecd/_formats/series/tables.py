"""Tables with a row for each period: which rows are meant, when they are, and what they hold."""

import re
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import NamedTuple

from ..._errors import CaseError, note
from ..._model import checks
from ..text.grids import WORKBOOKS, Grid, read_csv
from ..text.headers import as_text, folded
from ..text.measures import POWER, TIME, split_heading
from ..text.scales import Scales
from ..text.sheets import Row, Sheet
from ..text.workbooks import read_workbook, sheet_named
from .joining import Timed
from .load_columns import LOAD_HEADERS, column_named
from .reshaping import by_period, check_header, with_header
from .spacing import RepeatError
from .time_columns import TIME_HEADERS, find_time_columns
from .timing import TimeOptions, read_timing

_PLACES = re.compile(r"(?<!time)zone|region|area|^name$|node|^bus$|country|^ba$|respondent|^ptid$")
_MOST_OTHER_COLUMNS = 20_000
_MISSING = ("", "-", "n/a", "n/e", "na", "nan", "null")


class Choice(NamedTuple):
    """What a caller may say of a load file, where the file leaves it open."""

    column: tuple[str, ...] = ()
    where: Mapping[str, str] = {}
    stamps: str | None = None
    encoding: str | None = None
    minutes: float | None = None
    sheet: str | None = None
    sum: bool = False
    strict: bool = False

    @property
    def picks_a_load(self) -> bool:
        return bool(self.column or self.where or self.sheet or self.sum)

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
        width = max(map(len, grid.rows), default=0)
        if width > len(names) + _MOST_OTHER_COLUMNS:
            raise CaseError(
                f"{grid.source}: has {width:,} columns, which is over {_MOST_OTHER_COLUMNS:,} "
                "more than the case has names for; a series runs down a column"
            )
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
        check_header(sheet, loose)
        spare = self._claim_times(set(names))
        self._claim_names(set(names), loose, spare)
        taken = {*sheet.columns.values(), *spare}
        self.others = [column for column, _ in sheet.named_columns() if column not in taken]
        checks.size(len(self.names), len(sheet.rows))
        self._data = [c for c in self.others if sheet.holds_numbers(c)]
        self._data += [sheet.columns[repr(name)] for name in self.names]
        self._narrow()
        self._refuse_places([c for c in self.others if _PLACES.search(folded(sheet.header[c]))])
        try:
            time_options = TimeOptions(choice.stamps, choice.minutes, gaps_allowed)
            self.timing = read_timing(sheet, time_options, self._is_blank)
        except CaseError as error:
            if isinstance(error, RepeatError) or len(sheet.rows) > 3:
                self._refuse_places(self.others, self._repeats())
            raise

    def _narrow(self) -> None:
        """Settle which columns and rows are meant, before the rows' times are read."""

    def has(self, name: str) -> bool:
        return repr(name) in self.sheet.columns

    @property
    def timed(self) -> Timed:
        return Timed(self.sheet.source, len(self.sheet.rows), self.timing)

    def _texts(self, column: int) -> list[str]:
        return [as_text(cell) for row in self.sheet.rows for cell in row.cells[column : column + 1]]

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
            is_label = not self.sheet.holds_numbers(column) or folded(
                self.sheet.header[column]
            ) in (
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
                f"{', '.join(names[:4])}; choose one, as with --where {header}={names[0]}, "
                "or add them up with --sum"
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

    def refuse_others(self, known: Collection[str], kind: str) -> None:
        for column in self.others:
            checks.choice(self.sheet.header[column], self.sheet.at_header(column), known, kind)


def _is_remark(row: Row) -> bool:
    texts = [as_text(cell) for cell in row.cells if cell != ""]
    return (
        len(texts) == 1
        and len(re.findall(r"[^\W\d]{3,}", texts[0])) > 1
        and not texts[0][0].isdigit()
    )


def series_grid(
    path: Path, table: str, encoding: str | None = None, sheet: str | None = None
) -> Grid:
    """From a CSV file; or from the sheet that is asked for, the table's own, or the only one."""
    if path.suffix.lower() not in WORKBOOKS:
        if sheet is not None:
            raise CaseError(f"{path}: --sheet is for a workbook")
        return read_csv(path, encoding)
    grids = {name: grid for name, grid in read_workbook(path).items() if grid.rows}
    if sheet is not None or table in map(folded, grids):
        return grids[sheet_named(grids, sheet or table, path)]
    if len(grids) != 1:
        advice = f"; choose from {', '.join(grids)} with --sheet" * (table == "load")
        raise CaseError(f"{path} needs a sheet named {table!r}, or only one sheet{advice}")
    return next(iter(grids.values()))
