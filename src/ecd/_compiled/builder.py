"""What a component is given to state itself as columns and rows."""

from collections.abc import Hashable, Mapping
from typing import NamedTuple, Protocol

import numpy as np

from .._model.frozen import Floats, Indices
from .extras import Column, OwnRows, Weighted, with_extras
from .form import PeriodRows, Problem


class Term(NamedTuple):
    """A column's part in a linking row: `now` × f(this period's) + `earlier` × f(the last's).

    f is 0 at 0, and has these slopes below and above. The factors may go by period. They
    must not turn a convex f over, since the global search goes by the slopes alone.
    """

    now: Floats | float = 1.0
    earlier: Floats | float | None = None
    slopes: tuple[float, float] = 1.0, 1.0


class Separator(Protocol):
    """For period rows that are too many to make. Each is known by a whole number, its key."""

    def violated(self, columns: Floats, known: Indices) -> Indices:
        """Of those that these outputs break, and that are not known: at least the worst."""

    def rows(self, keys: Indices) -> PeriodRows: ...


class Builder:
    """Columns are numbered on from the units'. What is added belongs to `owner`."""

    def __init__(self, problem: Problem, is_exact: bool) -> None:
        """Unless it `is_exact`, a component may leave out rows that are not convex."""
        self.problem, self.is_exact, self.owner = problem, is_exact, ""
        self.hours, self.first = problem.periods.hours, len(problem.fleet.unit)
        self.counts_costs = problem.objective.quantity == "cost"
        self.is_relaxed = False  # a component sets this if it has left rows out
        self.extras: list[Column] = []
        self.named: dict[Hashable, int] = {}
        self.tables: list[tuple[str, PeriodRows]] = []
        self.separators: dict[str, Separator] = {}
        self.linking: list[OwnRows] = []
        self.price_guesses: list[Floats] = []  # of the linking rows, as multiples of λ
        self._families: list[dict[int, Weighted]] = [{} for _ in problem.rows.concave]

    @property
    def columns(self) -> int:
        return self.first + len(self.extras)

    def add_column(
        self,
        low: Floats | float,
        high: Floats | float,
        *,
        name: Hashable = None,
        price: Floats | float = 0.0,
        delivery: Floats | None = None,
        is_kinked: bool = False,
    ) -> int:
        """Its bounds must be finite. `delivery` is the share of it that each balance takes."""
        low, high = np.full(len(self.hours), low), np.full(len(self.hours), high)
        if delivery is None:
            delivery = np.zeros(self.problem.periods.demand.shape[1])
        if name is not None:
            self.named[name] = self.columns
        self.extras.append(Column(low, high, price, delivery, is_kinked))
        return self.columns - 1

    def add_rows(self, rows: PeriodRows) -> None:
        """Their keys are their places."""
        self.tables.append((self.owner, rows))

    def add_separator(self, separator: Separator) -> None:
        self.separators[self.owner] = separator

    def add_linking_rows(self, terms: Mapping[int, Term], bound: Floats, guess: float = 0) -> None:
        """Σ terms ≤ bound, on extra columns alone, in each period whose bound is finite.

        A family's total is weighted by the hours, which these rows are not. Those that look back
        overlap their neighbours, and so take turns with two families.
        """
        periods = np.arange(len(self.hours), dtype=np.intp)
        turns = 2 if any(term.earlier is not None for term in terms.values()) else 1
        first = len(self._families) - len(self.problem.rows.concave)
        for turn in range(turns):
            family = {}
            for column, (now, earlier, slopes) in terms.items():
                next_ones = np.append(
                    np.full(len(periods), 0 if earlier is None else earlier)[1:], 0
                )
                factors = np.where(periods % turns == turn, now, next_ones)
                family[column - self.first] = Weighted(slopes, factors / self.hours)
            self._families.append(family)
        t = periods[bound < np.inf]
        self.linking.append(OwnRows(first + t % turns, (t + 1 - turns).clip(0), t + 1, bound[t]))
        self.price_guesses.append(np.full(len(t), guess))

    def built(self) -> Problem:
        """With the columns and the linking rows. The period rows are the pool's to add."""
        problem = self.problem._replace(parts={})
        if not self.extras:
            return problem
        is_convex = not (self.is_exact and any(column.is_kinked for column in self.extras))
        return with_extras(problem, self.extras, self._families, self.linking, is_convex)
