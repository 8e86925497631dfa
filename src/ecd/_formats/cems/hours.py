"""Read the records in a stream, and keep the hours in which a unit ran."""

import csv
from collections.abc import Collection, Iterator
from datetime import datetime, timedelta
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecdcore.measures.cells import split_cells
from ecdcore.measures.decimals import plain_decimals

from ..._errors import CaseError, located
from ..._model import checks
from ..._model.frozen import Floats, Indices
from ..text.clock import from_number, parse_time
from ..text.numerals import decimal_marks, parse_number
from .layout import AMOUNTS, RecordLayout, find_layout
from .streams import Progress, text_files

_WIDTH = 24  # bytes kept of a cell
_MISSING = ("", "na", "n/a", "nan", "null")

Cells = NDArray[Any]


class UnitHours(NamedTuple):
    """The hours in which one unit ran, in order."""

    hour: Indices  # from the records' first
    time: Floats  # the share of the hour
    amounts: Floats  # (hour, each of AMOUNTS); NaN where none is given
    substituted: NDArray[np.uint8]  # a bit for each of AMOUNTS


class _Part(NamedTuple):
    unit: Indices
    date: Indices
    hour: NDArray[np.int8]
    time: Floats
    amounts: Floats
    substituted: NDArray[np.uint8]


class Records:
    def __init__(
        self, path: Path, facilities: Collection[str] | None, progress: Progress | None
    ) -> None:
        self.path, self.facilities = path, facilities
        self.units: dict[tuple[str, str], int] = {}  # by (facility, unit)
        self.plants: dict[str, str] = {}  # every facility's name
        self.states: dict[str, str] = {}  # by facility
        self.given: set[str] = set()  # the amounts that have a column
        self._dates: dict[str, int] = {}
        self._seen = np.zeros((0, 24), bool)  # by date and hour
        self._parts: dict[int, list[_Part]] = {}  # by unit
        for name, blocks in text_files(path, progress):
            with located(name):
                self._read(blocks)
        for facility in facilities or ():
            checks.choice(facility, f"{path}: facilities", self.plants, "facility")
        if not self.units:
            raise CaseError(f"{path} has no records under its header")
        days = self._days()
        first = min(days)
        self._offsets = np.array([24 * (day - first).days for day in days], np.intp)
        date, hour = self._seen.nonzero()
        seen = self._offsets[date] + hour
        self._offsets -= seen.min()
        self.start, self.hours = first + timedelta(hours=int(seen.min())), int(np.ptp(seen)) + 1
        checks.size(len(self.units), self.hours)

    def take(self, facility: str, unit: str) -> UnitHours:
        """Once only, since their memory is then freed."""
        parts = self._parts.pop(self.units[facility, unit])
        _, date, hour, *rest = (np.concatenate(column) for column in zip(*parts, strict=True))
        hours = self._offsets[date] + hour
        order = hours.argsort(kind="stable")
        if (twice := np.flatnonzero(np.diff(hours[order]) == 0)).size:
            when = self.start + timedelta(hours=int(hours[order][twice[0]]))
            raise CaseError(
                f"{self.path}: unit {unit} of facility {facility} has two records for {when}"
            )
        return UnitHours(hours[order], *(column[order] for column in rest))

    def _days(self) -> list[datetime]:
        """EPA puts the month first; a spreadsheet may have turned that round."""
        readings, errors = [], []
        for day_first in False, True:
            try:
                readings.append([_day(text, day_first) for text in self._dates])
            except CaseError as error:
                errors.append(error)
        if not readings:
            raise CaseError(f"{self.path}: a date: {errors[0]}")
        return min(readings, key=lambda days: max(days) - min(days))

    def _read(self, blocks: Iterator[list[str]]) -> None:
        first = next(blocks)
        layout = find_layout(first)
        self.given |= layout.sizes.keys()
        line = layout.first_line
        for lines in chain([first[line:]], blocks):
            block = _Block(layout, lines, line)
            if block.lines:
                self._add(block)
            line += len(lines)

    def _add(self, block: "_Block") -> None:
        keys, where, unit = _distinct(block.cells["facility"], block.cells["unit"])
        numbers = []
        for (facility, name), row in zip(keys, where, strict=True):
            if not (facility and name):
                raise CaseError(f"{block.place(row, 'unit' if facility else 'facility')}: is blank")
            facility = facility.removesuffix(".0")
            if facility not in self.plants:
                self.plants[facility] = block.text(row, "plant") or facility
                self.states[facility] = block.text(row, "state").upper()
            is_wanted = self.facilities is None or facility in self.facilities
            numbers.append(
                self.units.setdefault((facility, name), len(self.units)) if is_wanted else -1
            )
        unit = np.array(numbers, np.intp)[unit]
        rows = np.flatnonzero(unit >= 0)
        texts, _, date = _distinct(block.cells["date"][rows])
        date = np.array(
            [self._dates.setdefault(text, len(self._dates)) for (text,) in texts], np.intp
        )[date]
        hour = block.numbers("hour", rows, 0, 23)
        if (odd := ~(hour % 1 == 0)).any():
            raise CaseError(
                f"{block.place(rows[odd.argmax()], 'hour')}: needs a whole hour from 0 to 23"
            )
        if len(self._seen) < len(self._dates):
            self._seen = np.pad(self._seen, ((0, len(self._dates)), (0, 0)))
        self._seen[date, hour.astype(np.intp)] = True
        time = block.numbers("time", rows, 0, 1)
        order = np.flatnonzero(time > 0)
        order = order[unit[rows[order]].argsort(kind="stable")]
        rows = rows[order]
        part = _Part(
            unit[rows], date[order], hour[order].astype(np.int8), time[order], *block.amounts(rows)
        )
        for number in numbers:
            first, stop = part.unit.searchsorted([number, number + 1])
            if first < stop or (number >= 0 and number not in self._parts):
                own = _Part(*(column[first:stop].copy() for column in part))  # type: ignore[arg-type]
                self._parts.setdefault(number, []).append(own)


def _day(text: str, day_first: bool) -> datetime:
    if len(text) == 5 and text.isascii() and text.isdigit():
        return from_number(int(text))
    return parse_time(text, day_first).replace(tzinfo=None)


def _distinct(*columns: Cells) -> tuple[list[tuple[str, ...]], list[int], Indices]:
    """The rows that differ, where each first stands, and which of them each row is."""
    changes = np.ones(len(columns[0]), bool)
    changes[1:] = np.any([column[1:] != column[:-1] for column in columns], axis=0)
    starts = np.flatnonzero(changes)
    found: dict[tuple[bytes, ...], int] = {}
    runs = zip(*(column[starts].tolist() for column in columns), strict=True)
    kinds = np.array([found.setdefault(run, len(found)) for run in runs], np.intp)
    return (
        [tuple(cell.decode(errors="replace").strip(' "\xa0') for cell in run) for run in found],
        starts[np.unique(kinds, return_index=True)[1]].tolist(),
        kinds[changes.cumsum() - 1],
    )


class _Block:
    """Some lines, split into the columns that are needed."""

    def __init__(self, layout: RecordLayout, lines: list[str], before: int) -> None:
        self.layout, self.before = layout, before
        self._all, self.lines = lines, [line for line in lines if line.strip(', ;\t|"')]
        wanted = {
            key: column for key, column in layout.columns.items() if key not in ("plant", "state")
        }
        wanted |= {f"flag {column}": column for _, column in layout.flags}
        self.marks = {"."} if layout.delimiter == "," else set()
        columns = sorted({*wanted.values()})
        slots = np.full(columns[-1] + 1, -1, np.intp)
        slots[columns] = range(len(columns))
        text, count = "\n".join(self.lines).encode(errors="replace"), len(self.lines)
        table, row = split_cells(text, count, ord(layout.delimiter), slots, _WIDTH)
        if row < count:
            raise CaseError(f"{self.place(row)}: is cut short, or has a stray quote")
        cells = table.view(f"S{_WIDTH}")[..., 0]
        self.cells: dict[str, Cells] = {key: cells[slots[at]] for key, at in wanted.items()}

    def _split(self, row: int) -> list[str]:
        try:
            line, delimiter = self.lines[row], self.layout.delimiter
            return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            return []

    def text(self, row: int, key: str) -> str:
        column = self.layout.columns.get(key)
        return "" if column is None else "".join(self._split(row)[column : column + 1]).strip()

    def place(self, row: int, key: str | None = None) -> str:
        numbers = [n for n, line in enumerate(self._all, self.before + 1) if line.strip(', ;\t|"')]
        column = "" if key is None else f", column {self.layout.header[self.layout.columns[key]]!r}"
        return f"row {numbers[row]}{column}"

    def numbers(self, key: str, rows: Indices, least: float, most: float) -> Floats:
        cells = self.cells[key][rows]
        values = plain_decimals(cells.view(np.uint8).reshape(-1, _WIDTH))
        if values is None:
            texts = [cell.decode(errors="replace") for cell in cells.tolist()]
            marks = (
                self.marks
                or decimal_marks(texts)
                or ({","} if self.layout.delimiter == ";" else set())
            )
            values = np.array(
                [
                    self._number(text.strip(), marks, row, key)
                    for text, row in zip(texts, rows.tolist(), strict=True)
                ]
            )
        if (bad := (values < least) | (values > most)).any():
            row = bad.argmax()
            checks.number(values[row], self.place(rows[row], key), least, most)
        return values

    def _number(self, text: str, marks: set[str], row: int, key: str) -> float:
        try:
            return np.nan if text.casefold() in _MISSING else parse_number(text, marks)
        except CaseError as error:
            raise CaseError(f"{self.place(row, key)}: {error}") from None

    def amounts(self, rows: Indices) -> tuple[Floats, NDArray[np.uint8]]:
        amounts, substituted = (
            np.full((len(rows), len(AMOUNTS)), np.nan),
            np.zeros(len(rows), np.uint8),
        )
        for key, size in self.layout.sizes.items():
            amounts[:, AMOUNTS.index(key)] = size * self.numbers(key, rows, 0, 1e9)
        for key, column in self.layout.flags:
            texts, _, kind = _distinct(self.cells[f"flag {column}"][rows])
            is_so = np.array(["subst" in text.lower() for (text,) in texts], bool)[kind]
            substituted[is_so] |= 1 << AMOUNTS.index(key)
        return amounts, substituted
