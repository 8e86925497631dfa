"""What a kind of constraint offers the rest of the library."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ecdcore.base.tolerances import MW_TOLERANCE

from .._compiled.form import Problem
from .._compiled.stores import StoreSchedule
from .._model.case import Case
from .._model.checks import Series
from .._model.frozen import Floats, Indices, Mask


class Excess(NamedTuple):
    """How far a dispatch is past some bounds, shaped (period, name)."""

    kind: str  # as `Breach.kind`
    names: Sequence[str]
    amounts: Floats

    def breaches(self) -> list[tuple[str, str, int, float]]:
        return [
            (self.kind, self.names[j], t, float(self.amounts[t, j]))
            for t, j in np.argwhere(self.amounts > MW_TOLERANCE).tolist()
        ]


class Table(NamedTuple):
    """Its records as a table of a case, under the name of their field."""

    name: str
    # By column: "text", "units", "switch", "share", a choice of words, or a unit of measure.
    columns: Mapping[str, str | tuple[str, ...]]
    needed: tuple[str, ...] = ()
    never_blank: tuple[str, ...] = ()  # where the table has the column


class Component:
    """A record's own checks are in its dataclass. Everything else about its kind is here."""

    plural: str
    table: Table | None = None

    def stated(self, case: Case) -> Iterator[str]:
        """Each one that the case has, in words, so that a method can refuse it by name."""
        raise NotImplementedError

    def compiled(self, problem: Problem) -> Problem:
        """With its arrays, if the case has any of this kind."""
        return problem

    def removed(self, problem: Problem) -> Problem:
        return problem

    def over(self, problem: Problem, source: Indices) -> Problem:
        """For a problem whose periods are now copies of these."""
        return problem

    def excesses(
        self, problem: Problem, output: Floats, storage: StoreSchedule | None
    ) -> Iterator[Excess]:
        """For an audit. `problem` is net of the stores' schedule, but keeps its stores."""
        return iter(())

    def relaxed(self, problem: Problem) -> Problem | None:
        """The problem in which this kind gives way at a price; None if it never does."""
        return None

    def eased(
        self, problem: Problem, output: Floats, storage: StoreSchedule | None
    ) -> tuple[Problem, list[str]]:
        """With the bounds that let the relaxed problem's answer through, and the causes."""
        raise NotImplementedError


class RowSet(NamedTuple):
    """Rows of the form ±Σ ≤ bound. Tables are in MW, and shaped (period, row)."""

    kind: int  # a `RowKind`
    bound: Floats
    reach: Floats  # how far the row may be expected to move
    looks_back: Mask  # by row: it counts the period before too


class PeriodRows(Component):
    """A kind that bounds a sum over the units in each period. Those kinds give way together."""

    def rows(self, problem: Problem) -> list[RowSet]:
        raise NotImplementedError

    def count(self, problem: Problem) -> int:
        """Of its rows in one period."""
        raise NotImplementedError

    def overrun(self, problem: Problem, output: Floats) -> Floats:
        """MW past each row's bound."""
        raise NotImplementedError

    def excess(self, problem: Problem, overrun: Floats) -> Excess:
        raise NotImplementedError

    def prices(self, problem: Problem, row_prices: Floats) -> Floats:
        """Shaped (period, record)."""
        raise NotImplementedError

    def widened(self, problem: Problem, amounts: Floats) -> Problem:
        raise NotImplementedError

    def cause(self, name: str, amount: str) -> str:
        raise NotImplementedError

    def excesses(
        self, problem: Problem, output: Floats, storage: StoreSchedule | None
    ) -> Iterator[Excess]:
        if self.count(problem):
            yield self.excess(problem, self.overrun(problem, output))


def by_period(case: Case, series: list[Series | None], absent: float = 0.0) -> Floats:
    table = np.empty((case.periods, len(series)))
    for position, values in enumerate(series):
        table[:, position] = absent if values is None else values
    return table
