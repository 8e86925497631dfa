"""What a kind of constraint offers the rest of the library."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np

from ecdcore.base.tolerances import MW_TOLERANCE

from .._compiled.builder import Builder
from .._compiled.form import Problem
from .._model.case import Case
from .._model.checks import Series
from .._model.frozen import Floats, FrozenDict, Indices

Part = TypeVar("Part")
Schedule: TypeAlias = Mapping[str, Floats]  # tables shaped (period, record)
NO_KEYS = np.empty(0, np.intp)


class Reading(NamedTuple):
    """A component's share of an answer."""

    schedule: Schedule = FrozenDict()
    keys: Indices = NO_KEYS  # of its period rows
    prices: Floats | None = None  # (period, key): above 0 where `high` binds, below for `low`
    value: Floats | None = None  # (period, record): what its linking rows are worth


Readings: TypeAlias = Mapping[str, Reading]  # by component


class Injections(NamedTuple):
    """MW that are given to the grid by something other than a unit."""

    names: Sequence[str]
    buses: Sequence[str | None]
    mw: Floats  # (period, name)
    delivery: Floats  # (balance, name)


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


class Component(Generic[Part]):
    """A record's own checks are in its dataclass. Everything else about its kind is here.

    Its *part* is its own arrays, as a named tuple, which a problem carries for it.
    """

    plural: str  # its name, in messages and as a key
    table: Table | None = None
    serves_load = False  # it has columns in the balances
    by_period: tuple[str, ...] = ()  # the part's fields that have a row for each period

    def stated(self, case: Case) -> Iterator[str]:
        """Each one that the case has, in words, so that a method can refuse it by name."""
        raise NotImplementedError

    def compiled(self, problem: Problem) -> Problem:
        """With its part, if the case has any of this kind."""
        return problem

    def build(self, part: Part, builder: Builder) -> None:
        """Add its columns, rows and separator."""

    def read(self, part: Part, problem: Problem, columns: Floats, prices: Floats) -> Reading:
        """A true schedule, from its columns' values and its linking rows' prices."""
        return Reading()

    def columns(self, part: Part, problem: Problem, schedule: Schedule) -> Floats:
        """The other way: its columns' values for this schedule, where the form is not exact."""
        raise NotImplementedError

    def injections(self, part: Part, problem: Problem, schedule: Schedule) -> Injections:
        """For a kind that `serves_load`."""
        raise NotImplementedError

    def reach(self, part: Part, problem: Problem) -> tuple[Floats, Floats]:
        """For such a kind too: the least and the most that each balance can get in period 0."""
        raise NotImplementedError

    def lowest_penalty(self, part: Part) -> float:
        """Of those at which it gives way; infinite if it is all hard."""
        return np.inf

    def penalty_costs(self, problem: Problem, output: Floats, readings: Readings) -> float:
        """Currency, for what is soft and has given way. It is part of the audit."""
        return 0.0

    def excesses(self, problem: Problem, output: Floats, readings: Readings) -> Iterator[Excess]:
        """The audit. It is a second writing of the constraint, and never looks at the rows."""
        return iter(())

    def relaxed(self, problem: Problem) -> Problem | None:
        """For a diagnosis: the problem in which this kind gives way; None if it never does."""
        return None

    def eased(
        self, problem: Problem, output: Floats, readings: Readings
    ) -> tuple[Problem, list[str]]:
        """With the bounds that let the relaxed problem's answer through, and the causes."""
        raise NotImplementedError

    def part(self, problem: Problem) -> Part | None:
        return problem.parts.get(self.plural)

    def with_part(self, problem: Problem, part: Part) -> Problem:
        return problem._replace(parts={**problem.parts, self.plural: part})

    def removed(self, problem: Problem) -> Problem:
        if self.plural not in problem.parts:
            return problem
        return problem._replace(parts={k: v for k, v in problem.parts.items() if k != self.plural})

    def over(self, part: Any, source: Indices) -> Any:
        """For a problem whose periods are now copies of these."""
        return part._replace(**{key: getattr(part, key)[source] for key in self.by_period})


class RowComponent(Component[Part]):
    """A kind that bounds a sum in each period. Those kinds give way together.

    Its audit may be given the first periods alone.
    """

    alarm: str  # the `AlarmKind` that a breach raises in the loop

    def cause(self, problem: Problem, key: int, amount: str) -> str:
        """That this row is passed by so many MW."""
        raise NotImplementedError


def by_period(case: Case, series: Sequence[Series | None], absent: float = 0.0) -> Floats:
    table = np.empty((case.periods, len(series)))
    for position, values in enumerate(series):
        table[:, position] = absent if values is None else values
    return table


def load_shares(case: Case, buses: Sequence[str]) -> Floats:
    """Each bus's part of the load, with a row for each period or a single one."""
    assert case.network is not None
    weights = [case.network.load.get(bus, 0.0) for bus in buses]
    table = by_period(case, weights) if any(map(np.ndim, weights)) else np.array([weights], float)
    shares: Floats = table / table.sum(axis=1, keepdims=True)
    return shares


def first_periods(readings: Readings, count: int) -> Readings:
    """Their schedules alone."""
    return {
        name: Reading({key: table[:count] for key, table in each.schedule.items()}, each.keys)
        for name, each in readings.items()
    }


def repriced(readings: Readings, priced: Readings) -> Readings:
    """The schedules of the first, with the prices of the second."""
    return {
        name: priced.get(name, each)._replace(schedule=each.schedule)
        for name, each in readings.items()
    }
