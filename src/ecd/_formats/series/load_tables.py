"""A table of load: its columns chosen, and its zones added up where that is asked."""

from collections import Counter
from collections.abc import Collection

import numpy as np

from ..._errors import CaseError, doubt, note
from ..._model import checks
from ..._model.frozen import Floats
from ..text.grids import Cell, Grid
from ..text.headers import as_text, folded
from ..text.measures import ENERGY, POWER
from ..text.scales import Scales
from ..text.sheets import Row
from .load_columns import LOAD_HEADERS, column_named, load_columns
from .tables import Choice, SeriesTable


class LoadTable(SeriesTable):
    """`names` are the companies. With `has_regions`, columns of which none is called a load are
    added up. `is_actual` prefers a record to a forecast, and allows gaps."""

    def __init__(
        self,
        grid: Grid,
        names: Collection[str],
        marks: set[str] | None = None,
        choice: Choice = Choice(),  # noqa: B008  # it cannot change
        has_regions: bool = False,
        is_actual: bool = False,
    ) -> None:
        self._wishes = has_regions, is_actual
        self._doubt: CaseError | None = None  # told only after any fault in the times
        self._zones: dict[Row, list[Row]] = {}  # by the first of a time's rows
        self._labels: list[str] = []
        super().__init__(grid, names, marks, choice, is_actual)

    def _narrow(self) -> None:
        sheet, header = self.sheet, self.sheet.header
        self._is_by_company = bool(self.names) and not (
            self.choice.column or any(folded(header[c]) in LOAD_HEADERS for c in self.others)
        )
        if self.choice.column:
            self._data = [column_named(sheet, name, "--column") for name in self.choice.column]
            checks.distinct((header[column] for column in self._data), "--column")
        elif not self._is_by_company:
            numeric = [column for column in self.others if sheet.holds_numbers(column)]
            try:
                self._data = load_columns(sheet, numeric or self.others, *self._wishes)
            except CaseError as error:
                if self.choice.sum:
                    raise
                self._doubt = error
        if self.choice.sum:
            self._gather_zones()

    def _gather_zones(self) -> None:
        """Keep one row for each time. A time that a clock change repeats has two sets of rows."""
        sheet = self.sheet
        keys = [key for key in sheet.columns if key[0] not in "'\""]
        times = [tuple(map(row.cell, keys)) for row in sheet.rows]
        size = sorted(Counter(times).values())[len(set(times)) // 2]
        if size == 1 or (not keys and len(self._data) > 1):
            return
        chosen = set(self._data)
        labels = (c for c in self.others if c not in chosen and len(set(self._texts(c))) >= size)
        column = min(labels, key=lambda c: len(set(self._texts(c))), default=None)
        if column is None or not keys:
            raise CaseError(
                f"{sheet.source}: --sum needs the times, and a column that names each zone"
            )
        passes = Counter[tuple[tuple[Cell, ...], str]]()
        groups: dict[tuple[tuple[Cell, ...], int], dict[str, Row]] = {}
        for row, time in zip(sheet.rows, times, strict=True):
            zone = "".join(map(as_text, row.cells[column : column + 1]))
            groups.setdefault((time, passes[time, zone]), {})[zone] = row
            passes[time, zone] += 1
        self._labels = sorted({zone for _, zone in passes})
        for group in groups.values():
            first = next(iter(group.values()))
            if len(group) < len(self._labels):
                missing = next(zone for zone in self._labels if zone not in group)
                raise CaseError(f"{first.place()}: this time has no row for {missing!r} to add")
            self._zones[first] = [group[zone] for zone in self._labels]
        sheet.rows, self.others = list(self._zones), [c for c in self.others if c in chosen]
        note(f"{sheet.at_header(column)}: added up the rows of {len(self._labels):,} of these")

    def _megawatts(self, key: str, minutes: object) -> Floats:
        """Shaped (period, zone). Energy is divided by the periods' length, or else by `minutes`."""
        kind = None if key in self._plain else self.sheet.convert(key, Scales(), POWER, ENERGY)
        rows = (self._zones.get(row, (row,)) for row in self.sheet.rows)
        values = np.array([[row.value(key) for row in zones] for zones in rows])
        lengths = np.asarray(self.timing.minutes or minutes, float)
        if kind != ENERGY or (lengths == 60).all() or lengths.size not in (1, len(values)):
            return values
        note(f"{self.sheet.at_header(self.sheet.columns[key])}: converted from MWh a period to MW")
        return np.asarray(values * 60 / lengths.clip(1e-3).reshape(-1, 1))

    def load(self, minutes: object = 60) -> list[float] | dict[str, list[float]]:
        """{company: MW} if the columns are companies; else the MW of the load."""
        sheet, header = self.sheet, self.sheet.header
        columns = (
            [sheet.columns[repr(n)] for n in self.names] if self._is_by_company else self._data
        )
        for message in sheet.title_units(columns)[:1]:
            doubt(f"{sheet.source}: {message}; the load is taken as MW", self.choice.strict)
        if self._is_by_company:
            self.refuse_others(self.names, "company")
            return {n: self._megawatts(repr(n), minutes).sum(axis=1).tolist() for n in self.names}
        if self._doubt is not None:
            raise self._doubt
        chosen = set(self._data)
        unused = [header[c] for c in self.others if c not in chosen] + self.names
        if unused and not self.choice.column:
            read = ", ".join(repr(header[column]) for column in self._data)
            note(f"{sheet.source}: read {read} as the load, and left out {', '.join(unused)}")
        for column in self._data:
            sheet.claim(f"column {column}", column)
            if len(self._data) > 1 and header[column] == "W":  # a zone, and not watts
                self._plain.add(f"column {column}")
        parts = np.hstack([self._megawatts(f"column {column}", minutes) for column in self._data])
        names = self._labels * len(self._data) or [header[column] for column in self._data]
        total = sum(parts.T, np.zeros(len(parts)))
        for name, part in zip(names, parts.T, strict=True):
            if (
                self.choice.sum
                and len(names) > 2
                and np.ptp(total)
                and np.allclose(2 * part, total, 0.002)
            ):
                raise CaseError(
                    f"{sheet.source}: {name!r} is the total of the others, so --sum would count "
                    "them twice; choose it alone"
                )
        return [*total.tolist()]
