"""Tables with a row for each period."""

import warnings
from collections.abc import Collection
from datetime import timedelta
from itertools import pairwise
from pathlib import Path

from ..._errors import CaseError, CaseWarning
from ..._model import checks
from .clock import Timing, timing
from .grids import WORKBOOKS, Grid, read_csv, read_workbook
from .numerals import is_number
from .sheets import Sheet, as_text, folded

_INDEX = {name: name for name in ("date", "year", "month", "day", "minutes")}
_INDEX |= dict.fromkeys(("time", "timestamp", "datetime", "starttime", "intervalstart"), "time")
_INDEX |= dict.fromkeys(("period", "hour", "hourending", "he", "interval", "step", "t"), "period")
_INDEX |= {"periodminutes": "minutes", "localtime": "time", "timeutc": "time", "utc": "time"}
_LOAD = ("load", "demand", "mw", "systemload", "totalload", "actual", "actualload", "forecast")


class SeriesTable:
    """Its data columns are matched to `names`, exactly or else loosely; the rest are `others`."""

    def __init__(
        self, grid: Grid, names: Collection[str], marks: set[str] | None = None, gaps: bool = False
    ) -> None:
        self.gaps = gaps
        loose: dict[str, list[str]] = {}
        for name in names:
            loose.setdefault(folded(name), []).append(name)
        self.sheet = sheet = Sheet(_with_header(grid), {*_INDEX, *_LOAD, *loose}, marks)
        self.names: list[str] = []
        self.others: list[int] = []
        last = {header: column for column, header in enumerate(sheet.header)}
        exact = set(names)
        for column, header in enumerate(sheet.header):
            key = folded(header)
            may_be_index = key in _INDEX and _INDEX[key] not in sheet.columns
            if may_be_index and (column == 0 or header not in exact or column < last[header]):
                sheet.claim(_INDEX[key], column)
            elif header in exact or (header and len(loose.get(key, ())) == 1):
                self._claim(header if header in exact else loose[key][0], column)
        taken = set(sheet.columns.values())
        self.others = [column for column, _ in sheet.named_columns() if column not in taken]
        if not sheet.rows:
            raise CaseError(f"{sheet.source} has no rows under its header")
        checks.size(len(self.names), len(sheet.rows))
        self.minutes = (
            [row.value("minutes") for row in sheet.rows] if "minutes" in sheet.columns else None
        )
        self.timing = self._timing()

    def _claim(self, name: str, column: int) -> None:
        self.sheet.claim(repr(name), column)
        self.names.append(name)

    def values(self, name: str) -> list[float]:
        return [row.value(repr(name)) for row in self.sheet.rows]

    def switches(self, name: str) -> list[bool]:
        return [row.switch(repr(name)) for row in self.sheet.rows]

    def refuse_others(self, known: Collection[str], kind: str) -> None:
        for column in self.others:
            checks.choice(self.sheet.header[column], self.sheet.at_header(column), known, kind)

    def load(self, add_up: bool = False) -> object:
        """{company: MW} if the columns are companies; else the one column of load."""
        header = self.sheet.header
        named = [column for column in self.others if folded(header[column]) in _LOAD]
        if self.names and not named:
            self.refuse_others(self.names, "company")
            return {name: self.values(name) for name in self.names}
        columns = named or self.others
        if not columns or (len(columns) > 1 and (named or not add_up)):
            found = ", ".join(repr(header[column]) for column in columns) or "nothing"
            raise CaseError(
                f"{self.sheet.source}, row {self.sheet.header_row}: needs one column named "
                f"'load', or one for each company, but has {found}"
            )
        if unused := [header[c] for c in self.others if c not in columns] + self.names:
            warnings.warn(f"{self.sheet.source}: left out {', '.join(unused)}", CaseWarning, 2)
        for column in columns:
            self._claim(f"column {column}", column)
        return [
            sum(row) for row in zip(*(self.values(f"column {c}") for c in columns), strict=True)
        ]

    def _timing(self) -> Timing:
        rows, columns = self.sheet.rows, self.sheet.columns
        if "time" in columns and is_number(rows[0].text("time")):
            serials = [row.value("time") for row in rows]
            if min(serials) > 20_000 and max(serials) < 80_000 and any(s % 1 for s in serials):
                # A spreadsheet's own count of days, which rounding leaves good to the minute.
                moments = [("1899-12-30", timedelta(minutes=round(1440 * s))) for s in serials]
                return timing(moments, [row.place("time") for row in rows], self.minutes, self.gaps)
        for key, other in ("time", "period"), ("period", "time"):
            # Hours are often numbered under "time", and timestamps often stand under "hour".
            if (
                key in columns
                and other not in columns
                and is_number(rows[0].text(key)) == (key == "time")
            ):
                columns[other] = columns.pop(key)
                break
        dates = self._dates()
        if "time" in columns:
            stamps = [
                f"{date} {_time_of_day(row.text('time'), date)}"
                for date, row in zip(dates, rows, strict=True)
            ]
            return timing(
                [(s, timedelta()) for s in stamps],
                [r.place("time") for r in rows],
                self.minutes,
                self.gaps,
            )
        if not dates[0]:
            self._check_numbering()
            return Timing(None, None)
        extras = [timedelta()] * len(rows)
        if "period" in columns:
            numbers = [checks.whole(row.value("period"), row.place("period")) for row in rows]
            length = 60 if max(numbers) <= 25 else 1440 / max(numbers)
            first = min(*numbers, 1)
            extras = [timedelta(minutes=(number - first) * length) for number in numbers]
        places = [row.place("date" if "date" in columns else "day") for row in rows]
        return timing(list(zip(dates, extras, strict=True)), places, self.minutes, self.gaps)

    def _dates(self) -> list[str]:
        rows, columns = self.sheet.rows, self.sheet.columns
        if "date" in columns:
            return [row.text("date").removesuffix("T00:00:00") for row in rows]
        if "year" in columns:
            return ["-".join(row.text(key) for key in ("year", "month", "day")) for row in rows]
        return [""] * len(rows)

    def _check_numbering(self) -> None:
        rows = self.sheet.rows
        if "period" not in self.sheet.columns:
            # With nothing to number the periods, an empty row may be a missing value.
            steps = {after.number - before.number for before, after in pairwise(rows)}
            for before, after in pairwise(rows if len(steps) > 1 else ()):
                if after.number - before.number > 1:
                    raise CaseError(
                        f"{self.sheet.source}, row {before.number + 1}: "
                        "is blank, and a value is needed"
                    )
            return
        numbers = [row.value("period") for row in rows]
        for row, (last, number) in zip(rows[1:], pairwise(numbers), strict=True):
            if number != last + 1 and (last, number) not in ((23, 0), (24, 1)):
                cause = "a gap" if number > last else "a repeat"
                raise CaseError(f"{row.place('period')}: {cause}: {number:g} follows {last:g}")


def _time_of_day(text: str, date: str) -> str:
    """Beside a date column, a workbook may give a time of day a date of its own."""
    return text.partition("T")[2] if date and text[:4].isdigit() and "T" in text else text


def _with_header(grid: Grid) -> Grid:
    """A bare column of numbers is a load; its header goes in the place of row 0."""
    cells = [as_text(cell) for row in grid.rows[:2] for cell in row]
    if cells and all(len(row) <= 1 for row in grid.rows) and is_number(cells[0]):
        return grid._replace(rows=[["load"], *grid.rows], first_row=0)
    return grid


def read_series(
    path: Path, names: Collection[str], sheet_name: str, gaps: bool = False
) -> SeriesTable:
    """From a CSV file, or from a workbook's sheet of this name or its only one."""
    if path.suffix.lower() not in WORKBOOKS:
        return SeriesTable(read_csv(path), names, gaps=gaps)
    grids = {folded(name): grid for name, grid in read_workbook(path).items() if grid.rows}
    if sheet_name not in grids and len(grids) != 1:
        raise CaseError(f"{path} needs a sheet named {sheet_name!r}, or only one sheet")
    return SeriesTable(grids.get(sheet_name) or next(iter(grids.values())), names, gaps=gaps)
