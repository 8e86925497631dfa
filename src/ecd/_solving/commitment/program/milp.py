"""A mixed-integer linear program, put together from arrays and solved by SciPy's HiGHS."""

import math
from collections.abc import Callable, Iterator
from threading import Thread
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array

from ecdcore.base.tolerances import MW_TOLERANCE

from ...._model.frozen import Floats, Indices
from .grids import ragged

ZERO, ONE = -1, 0  # variables that stand for these constants
_POLL = 0.1  # seconds


_SCIPY = tuple(map(int, scipy.__version__.split(".")[:2]))


class Terms(NamedTuple):
    """Linear expressions: each item is the sum of its weights times their variables."""

    item: Indices
    variable: Indices
    weight: Floats

    def times(self, factor: ArrayLike) -> "Terms":
        """By one factor, or by one for each item."""
        factors = np.asarray(factor, float)
        return self._replace(weight=self.weight * (factors[self.item] if factors.ndim else factors))

    def into(self, item_of: Indices) -> "Terms":
        """Added up under other items."""
        return self._replace(item=item_of[self.item])

    def at(self, items: Indices) -> "Terms":
        """These items, numbered afresh; −1 gives an empty one. The terms must be in order."""
        first, stop = self.item.searchsorted(items), self.item.searchsorted(items, "right")
        item, place = ragged(stop - first)
        return Terms(item, self.variable[first[item] + place], self.weight[first[item] + place])

    def values(self, solution: Floats, count: int) -> Floats:
        return np.bincount(self.item, self.weight * solution[self.variable], count).astype(float)


def each(variables: Indices, weight: ArrayLike = 1.0) -> Terms:
    """An item for each of these variables."""
    item = np.flatnonzero(variables != ZERO)
    weights = np.broadcast_to(np.asarray(weight, float), variables.shape)
    return Terms(item, variables.ravel()[item], weights.ravel()[item])


def joined(*parts: Terms) -> Terms:
    item, variable, weight = (np.concatenate(field) for field in zip(*parts, strict=True))
    order = item.argsort(kind="stable")
    return Terms(item[order], variable[order], weight[order])


class Outcome(NamedTuple):
    solution: Floats | None
    bound: float  # infinite if there is proven to be no solution
    nodes: int = 0


class _Options(dict[str, object]):
    """SciPy hands HiGHS any option, but warns of each that it meets in going over these.

    HiGHS 1.12's feasibility jump prints to standard output, whatever the logging, and here it only
    costs time. Its sub-MIP heuristics heed no node limit, so a quick solve goes without them. A
    filter on the warning would be global state.
    """

    def __init__(self, options: dict[str, object], is_quick: bool) -> None:
        super().__init__(options)
        self._listed = [*options]
        if _SCIPY < (1, 15):  # HiGHS 1.2's presolve cuts off optima, and so gives false bounds
            self["presolve"] = False
            self._listed = [*dict.keys(self)]
        if _SCIPY >= (1, 17):
            unwanted = ["feasibility_jump", *["rens", "rins", "root_reduced_cost"] * is_quick]
            self.update({f"mip_heuristic_run_{name}": False for name in unwanted})
            self.update({"mip_pscost_minreliable": 0} if is_quick else {})

    def __iter__(self) -> Iterator[str]:
        return iter(self._listed)


class Milp:
    def __init__(self) -> None:
        self.columns, self.rows = 1, 0
        self.objective: list[Terms] = []
        self._ranges = [np.array([[1.0], [1.0], [0.0]])]  # low, high, and 1 for an integer
        self._sides = [np.empty((2, 0))]
        self._terms = [each(np.empty(0, np.intp))]
        self._assembled: tuple[int, int, LinearConstraint | None] = 0, 0, None

    def variables(
        self, count: int, low: ArrayLike = 0.0, high: ArrayLike = np.inf, integer: bool = False
    ) -> Indices:
        ranges = np.empty((3, count))
        ranges[0], ranges[1], ranges[2] = np.ravel(low), np.ravel(high), integer
        self._ranges.append(ranges)
        self.columns += count
        return np.arange(self.columns - count, self.columns, dtype=np.intp)

    def require(
        self, count: int, *parts: Terms, low: ArrayLike = -np.inf, high: ArrayLike = np.inf
    ) -> None:
        """A row for each item of the parts' sum."""
        sides = np.empty((2, count))
        sides[0], sides[1] = np.ravel(low), np.ravel(high)
        self._sides.append(sides)
        self._terms += [part._replace(item=part.item + self.rows) for part in parts]
        self.rows += count

    def solve(
        self, scale: float, extra: Terms | None = None, is_quick: bool = False, **options: Any
    ) -> Outcome:
        """`scale` is the size of an ordinary cost, and `extra` is added to the objective."""
        if self._assembled[:2] != (self.rows, self.columns):
            self._assembled = self.rows, self.columns, self._constraints()
        if self._assembled[2] is None:
            return Outcome(None, math.inf)
        cost = np.zeros(self.columns)
        for part in self.objective + ([] if extra is None else [extra]):
            cost += np.bincount(part.variable, part.weight, self.columns) / scale
        low, high, is_integer = np.hstack(self._ranges)
        found = milp(
            cost,
            constraints=self._assembled[2],
            integrality=is_integer.astype(np.uint8),
            bounds=Bounds(low, high),
            options=_Options(options, is_quick),  # type: ignore[arg-type]
        )
        if found.status == 2 and "nfeasible" in found.message:  # a refused model has that code too
            return Outcome(None, math.inf)
        bound = found.get("mip_dual_bound") if is_integer.any() else None
        if bound is None:
            bound = found.fun if found.status == 0 else -math.inf
        return Outcome(found.x, scale * bound, found.get("mip_node_count") or 0)

    def _constraints(self) -> LinearConstraint | None:
        """Without the rows that have only constants. None if one of those fails."""
        row, column, weight = (np.concatenate(field) for field in zip(*self._terms, strict=True))
        is_constant = column == ONE
        low, high = np.hstack(self._sides) - np.bincount(
            row[is_constant], weight[is_constant], self.rows
        )
        kept = ~is_constant & (weight != 0)
        is_used = np.bincount(row[kept], minlength=self.rows) > 0
        if (~is_used & ((low > MW_TOLERANCE) | (high < -MW_TOLERANCE))).any():
            return None
        # Older SciPy takes only 32-bit indices.
        places = (is_used.cumsum() - 1)[row[kept]].astype(np.int32), column[kept].astype(np.int32)
        matrix = csr_array((weight[kept], places), shape=(int(is_used.sum()), self.columns))
        return LinearConstraint(matrix, low[is_used], high[is_used])


def interruptible(solve: Callable[[], Outcome]) -> Outcome:
    """HiGHS hears no Ctrl-C, so it runs beside this thread, and is then left to reach its limit."""
    ended: list[Outcome | BaseException] = []

    def run() -> None:
        try:
            ended.append(solve())
        except BaseException as error:
            ended.append(error)

    worker = Thread(target=run, name="ecd-highs", daemon=True)
    worker.start()
    while not ended:
        worker.join(_POLL)
    if isinstance(ended[0], BaseException):
        raise ended[0]
    return ended[0]
