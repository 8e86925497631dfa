"""What has been burnt, generated and emitted. Time is counted in intervals from the loop's start.

An interval's amounts have a rank: metered, modelled at measured MW, or modelled at base points.
A higher rank replaces a lower, and a restatement replaces its like.
"""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from ..._compiled.fleet import balance_of_columns
from ..._compiled.form import Fleet
from ..._model.case import Case
from ..._model.frozen import Flags, Floats

RUNNING, STARTING = 0, 1
MODELLED, METERED, FORCED = 0, 1, 2
ON_LINE = -1  # the last of the quantities: hours on line

Column = tuple[str, str]  # a unit's name, and its owner's where load is by company


IMPORTS: Column = "", ""  # the column for what comes with purchases; no unit's name is empty


class EntryLayout(NamedTuple):
    """What the axes of a ledger's arrays stand for. The present case's come first, in its order."""

    exclusions: tuple[str, ...]  # the limits that leave periods out
    quantities: tuple[str, ...]
    columns: tuple[Column, ...]

    @property
    def shape(self) -> tuple[int, int, int, int]:
        """Of a total: (everything or what one limit leaves out, RUNNING or STARTING, ...)."""
        return 1 + len(self.exclusions), 2, len(self.quantities) + 1, len(self.columns)


def layout_for(case: Case, fleet: Fleet, old: EntryLayout | None = None) -> EntryLayout:
    """Retired units and pollutants stay, since what they emitted still counts."""
    old, names = old or EntryLayout((), (), ()), {limit.name for limit in case.limits}
    owners = fleet.companies or ("",)
    pairs = zip(fleet.unit.tolist(), balance_of_columns(fleet).tolist(), strict=True)
    columns = [(case.unit_names[unit], owners[b]) for unit, b in pairs]
    excluding = [limit.name for limit in case.limits if limit.exclude]
    return EntryLayout(
        tuple(dict.fromkeys([*excluding, *(name for name in old.exclusions if name in names)])),
        tuple(dict.fromkeys([*fleet.quantities, *old.quantities])),
        tuple(dict.fromkeys([*columns, *[IMPORTS] * bool(case.markets), *old.columns])),
    )


class Entry(NamedTuple):
    """One interval. Arrays are shaped (quantity, column)."""

    modelled: Floats  # the curves' own figure
    booked: Floats
    rank: Flags | None = None  # None if nothing is metered
    starting: Floats | None = None
    excluded: Flags | None = None  # (exclusion, column)

    def add_to(self, total: Floats, times: float = 1.0) -> None:
        total[0, RUNNING] += self.booked if times == 1 else times * self.booked
        if self.starting is not None:
            total[0, STARTING] += times * self.starting
        if self.excluded is not None:
            total[1:, RUNNING] += self.excluded[:, None] * (times * self.booked)
            if self.starting is not None:
                total[1:, STARTING] += self.excluded[:, None] * (times * self.starting)


class Ledger(NamedTuple):
    """A window's count is the difference of two totals, so `marks` keeps the total at its edges."""

    layout: EntryLayout
    now: int
    total: Floats
    settled: Floats  # the total without the last entry
    entries: tuple[Entry, ...]  # the latest intervals
    marks: dict[float, Floats]

    @classmethod
    def blank(cls, layout: EntryLayout) -> "Ledger":
        total = np.zeros(layout.shape)
        return cls(layout, 0, total, total, (), {})

    @property
    def oldest(self) -> int:
        """The first interval that has an entry."""
        return self.now - len(self.entries)

    def knows(self, tick: float) -> bool:
        return tick <= 0 or tick >= self.oldest or tick in self.marks

    def total_at(self, tick: float) -> Floats:
        return self.totals_at([tick])[0]

    def totals_at(self, ticks: Sequence[float]) -> list[Floats]:
        """A time within an interval takes its share of it."""
        found, total, reached = {}, self.total, self.now
        wanted = {tick for tick in ticks if 0 < tick < self.now and tick not in self.marks}
        for tick in sorted(wanted, reverse=True):
            total, edge = total.copy(), max(math.ceil(tick), self.oldest)
            for entry in self.entries[edge - self.oldest : reached - self.oldest]:
                entry.add_to(total, -1)
            found[tick], reached = total, edge
            if self.oldest < tick < edge or self.oldest == edge - 1 <= tick:
                found[tick] = total.copy()
                self.entries[edge - 1 - self.oldest].add_to(found[tick], tick - edge)
        nothing = np.zeros_like(self.total)
        return [
            self.total
            if tick >= self.now
            else nothing
            if tick <= 0
            else found[tick]
            if tick in found
            else self.marks[tick]
            for tick in ticks
        ]

    def marked(self, edges: Collection[float]) -> "Ledger":
        """With a mark at each of these edges that has passed, and no others."""
        passed = [tick for tick in edges if 0 < tick <= self.now and self.knows(tick)]
        return self._replace(marks=dict(zip(passed, self.totals_at(passed), strict=True)))

    def with_entry(self, entry: Entry, detail: int) -> "Ledger":
        total = self.total.copy()
        entry.add_to(total)
        kept = self.entries if len(self.entries) <= detail else self.entries[-detail:]
        return Ledger(self.layout, self.now + 1, total, self.total, (*kept, entry), self.marks)

    def without_last(self) -> "Ledger":
        """Only to make way for another entry in its place."""
        settled = self.settled.copy()
        for entry in self.entries[-2:-1]:
            entry.add_to(settled, -1)
        marks = {tick: total for tick, total in self.marks.items() if tick < self.now - 1 + 1e-9}
        return Ledger(self.layout, self.now - 1, self.settled, settled, self.entries[:-1], marks)

    def restated(self, first: int, entries: Sequence[Entry]) -> "Ledger":
        """With these in the place of the intervals from `first` on."""
        start = first - self.oldest
        old = self.entries[start : start + len(entries)]
        changes = [
            Entry(new.modelled, new.booked - was.booked, excluded=was.excluded)
            for was, new in zip(old, entries, strict=True)
        ]
        whole = np.zeros_like(self.total)
        for change in changes:
            change.add_to(whole)

        def corrected(total: Floats, tick: float) -> Floats:
            if tick >= first + len(changes):
                return total + whole
            total = total.copy()
            for n, change in enumerate(changes[: max(math.ceil(tick - first), 0)]):
                change.add_to(total, min(tick - first - n, 1))
            return total

        later = {tick: corrected(total, tick) for tick, total in self.marks.items() if tick > first}
        return Ledger(
            self.layout,
            self.now,
            self.total + whole,
            corrected(self.settled, self.now - 1),
            (*self.entries[:start], *entries, *self.entries[start + len(entries) :]),
            self.marks | later if later else self.marks,
        )

    def laid_out(self, layout: EntryLayout) -> "Ledger":
        """The same books, with other units, pollutants or exclusions."""
        if layout == self.layout:
            return self
        move = Relayout(self.layout, layout)

        def entry(old: Entry) -> Entry:
            modelled = move.table(old.modelled)
            return Entry(
                modelled,
                modelled if old.booked is old.modelled else move.table(old.booked),
                None if old.rank is None else move.table(old.rank).astype(np.uint8),
                None if old.starting is None else move.table(old.starting),
                None if old.excluded is None else move.exclusions(old.excluded),
            )

        marks = {tick: move.total(total) for tick, total in self.marks.items()}
        totals = move.total(self.total), move.total(self.settled)
        return Ledger(layout, self.now, *totals, tuple(map(entry, self.entries)), marks)


class Relayout:
    """Moves arrays from one layout to another. What is new holds 0."""

    def __init__(self, old: EntryLayout, new: EntryLayout) -> None:
        columns = {column: n for n, column in enumerate(new.columns)}
        self._quantities = [*map(new.quantities.index, old.quantities), ON_LINE]
        self._columns = [columns[column] for column in old.columns]
        kept = [name for name in old.exclusions if name in new.exclusions]
        self._from, self._to = ([*map(each.exclusions.index, kept)] for each in (old, new))
        self._shape = new.shape

    def table(self, values: Floats | Flags) -> Floats:
        """Shaped (..., quantity, column)."""
        moved = np.zeros((*values.shape[:-2], *self._shape[2:]))
        moved[..., np.array(self._quantities)[:, None], self._columns] = values
        return moved

    def total(self, total: Floats) -> Floats:
        moved, table = np.zeros(self._shape), self.table(total)
        moved[0], moved[1:][self._to] = table[0], table[1:][self._from]
        return moved

    def exclusions(self, excluded: Flags) -> Flags:
        moved = np.zeros((self._shape[0] - 1, self._shape[3]), np.uint8)
        moved[np.array(self._to, np.intp)[:, None], self._columns] = excluded[self._from]
        return moved
