"""What a component is given to state itself as columns and rows."""

from collections.abc import Hashable, Mapping, Sequence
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


class Pooled(NamedTuple):
    """A component's period rows that a form is to have from the start, and how far they give."""

    keys: Indices
    easing: Floats | None = None  # (period, key): MW added to `high` if above 0, or else to `low`
    shortfalls: Floats | None = None  # (period, its shortfall): the most, where those are held

    def over(self, source: Indices) -> "Pooled":
        return Pooled(self.keys, *(own if own is None else own[source] for own in self[1:]))

    def eased(self, rows: PeriodRows, keys: Indices) -> PeriodRows:
        if self.easing is None:
            return rows
        _, own, at = np.intersect1d(keys, self.keys, return_indices=True)
        easing = np.zeros(rows.low.shape)
        easing[:, own] = self.easing[:, at]
        return rows._replace(low=rows.low + easing.clip(max=0), high=rows.high + easing.clip(0))


class Builder:
    """Columns are numbered on from the units'. What is added belongs to `owner`."""

    def __init__(self, problem: Problem, is_exact: bool, is_committing: bool) -> None:
        """Unless it `is_exact`, a component may leave out rows that are not convex. If it
        `is_committing`, the problem's commitment is only the widest that there could be."""
        self.problem, self.is_exact, self.is_committing = problem, is_exact, is_committing
        self.owner = ""
        self.hours, self.first = problem.periods.hours, len(problem.fleet.unit)
        self.is_relaxed = False  # a component sets this if it has left rows out
        self.extras: list[Column] = []
        self.named: dict[Hashable, Sequence[int]] = {}
        self.buses: dict[int, str] = {}  # by extra column
        self.opposed: list[tuple[int, int]] = []  # columns above and below 0 for one quantity
        self.shortfalls: dict[str, list[int]] = {}  # by owner
        self.tables: list[tuple[str, PeriodRows]] = []
        self.separators: dict[str, Separator] = {}
        self.first_keys: dict[str, Indices] = {}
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
        price: Floats | float = 0.0,
        delivery: Floats | None = None,
        is_kinked: bool = False,
        amounts: Mapping[str, Floats] | None = None,
    ) -> int:
        """Its bounds must be finite. `delivery` is the share of it that each balance takes.

        `amounts` is what a MWh of it adds to each quantity, in limits on the whole system.
        """
        low, high = np.full(len(self.hours), low), np.full(len(self.hours), high)
        if delivery is None:
            delivery = np.zeros(self.problem.periods.demand.shape[1])
        for family, (quantity, sign) in zip(
            self._families, self.problem.rows.imports, strict=False
        ):
            if amounts and quantity in amounts:
                family[len(self.extras)] = Weighted((sign, sign), amounts[quantity])
        self.extras.append(Column(low, high, price, delivery, is_kinked, amounts or {}))
        return self.columns - 1

    def add_shortfall(self, most: Floats, penalty: float, delivery: Floats | None = None) -> int:
        """A column by which something soft gives way, at this price for each MWh."""
        own, price = self.shortfalls.setdefault(self.owner, []), self.penalty(penalty)
        if price == np.inf:
            held = self.problem.pooled.get(self.owner)
            allowed = 0 if held is None or held.shortfalls is None else held.shortfalls[:, len(own)]
            most, price = np.minimum(most, allowed), 0.0
        own.append(self.add_column(0, most, price=price, delivery=delivery))
        return own[-1]

    def place(self, columns: Sequence[int], name: Hashable, bus: str | None = None) -> None:
        """So that later components can find them."""
        self.named[name] = columns
        self.buses |= dict.fromkeys(columns, bus) if bus is not None else {}

    def counted(
        self, cost: Floats | float, amounts: Mapping[str, Floats] | None = None
    ) -> Floats | float:
        """What the objective puts on a MWh that has this cost and adds these amounts."""
        quantity = self.problem.objective.quantity
        return cost if quantity == "cost" else (amounts or {}).get(quantity, 0.0)

    def penalty(self, own: float | None) -> float:
        """As the objective counts it; infinite for what is hard."""
        return np.inf if own is None or own == np.inf else own * self.problem.objective.softness

    def add_rows(self, rows: PeriodRows) -> None:
        """Their keys are their places."""
        self.tables.append((self.owner, rows))

    def add_separator(self, separator: Separator, first_keys: Indices) -> None:
        self.separators[self.owner], self.first_keys[self.owner] = separator, first_keys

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
