"""Which hard limits cannot be met, alone or together, and the nearest figures that can."""

from collections.abc import Callable, Collection, Iterable
from itertools import combinations
from math import comb
from typing import NamedTuple

import numpy as np

from ecdcore.base.deadline import Deadline
from ecdcore.base.tolerances import LIMIT_TOLERANCE
from ecdcore.form.model import Model

from ..._compiled.form import FAMILIES, NO_OBJECTIVE, Problem
from ..._compiled.problem import select_rows, with_limits, with_objective, without_rows
from ..._compiled.windows import as_bounded, at_this_pace, window_totals
from ..._constraints.markets import MARKETS
from ..._model.frozen import Floats, Mask
from ..._results.answer import Answer, Status
from ..pipeline import Pipeline
from ..workspace import SIDE_EFFORT, Options
from . import causes

_MAX_SUBSETS = 120  # of one size to try, before settling for a set that no limit can leave


class Attempt(NamedTuple):
    answer: Answer
    overrun: Floats  # by row; −inf for one that could not give way
    is_met: bool  # everything that could not give way is
    passed: frozenset[int]  # the limits that it breaks
    priced: frozenset[int]  # those that stand in the way of doing better


def irreducible(
    limits: frozenset[int],
    order: Iterable[int],
    without: Callable[[frozenset[int], int], frozenset[int] | None],
) -> frozenset[int]:
    """Of limits that conflict, a set from which none can be spared.

    `without` gives a conflict among the others, or None if it cannot show one.
    """
    for limit in order:
        if limit in limits and len(limits) > 2:
            limits = without(limits, limit) or limits
    return limits


def hard_rows_of(problem: Problem, limits: Collection[int]) -> Mask:
    rows = problem.rows
    own: Mask = (rows.penalty == np.inf) & np.isin(problem.windows.limit[rows.window], list(limits))
    return own


def least_total(problem: Problem, row: int, deadline: Deadline) -> Answer | None:
    """The dispatch with the least in a row, and no rows. None unless that is an ordinary solve."""
    rows, family = problem.rows, problem.rows.family[row]
    is_whole = rows.stop[row] - rows.start[row] == len(problem.periods.hours)
    if (
        not is_whole
        or rows.concave[family]
        or rows.exclusion[family] >= 0
        or problem.case.markets
        or min(rows.edges[row]) < 1
    ):
        return None
    least = with_objective(without_rows(problem), problem.terms[FAMILIES + family], NO_OBJECTIVE)
    return Pipeline(least, Options(effort=SIDE_EFFORT, evens_identical=False)).solve(deadline)


class Conflicts:
    """Limits go by their place in the case."""

    def __init__(self, problem: Problem, deadline: Deadline) -> None:
        self.problem, self.deadline, self.model = problem, deadline, Model(problem)
        self.hard = problem.rows.penalty == np.inf
        self.owner = problem.windows.limit[problem.rows.window]
        self.everyone = frozenset(self.owner[self.hard].tolist())
        self._attempts: dict[tuple[frozenset[int], frozenset[int]], Attempt] = {}
        self._last: tuple[frozenset[int], Pipeline, Floats] | None = None

    def pass_least(self, soft: Collection[int], among: Collection[int] = ()) -> Attempt:
        """With the least sum of relative overruns on the `soft` limits, and the others held."""
        key = frozenset(soft), frozenset((*soft, *among))
        if key not in self._attempts:
            self._attempts[key] = self._attempt(*key)
        return self._attempts[key]

    def explain(self) -> tuple[list[str], list[int]]:
        """The causes, and the limits that they name."""
        problem, suspects = self.problem, sorted(self.pass_least(self.everyone).passed)
        if found := [k for k in suspects if self._conflict({k})]:
            return [causes.lone_limit(problem, k, self._figure(k, [])) for k in found], found
        found = self._smallest_conflict()
        figures = [self._figure(k, found) for k in found]
        return [causes.conflicting_limits(problem, found, figures)], found

    def _attempt(self, soft: frozenset[int], among: frozenset[int]) -> Attempt:
        rows, model = self.problem.rows, self.model
        gives, chosen = hard_rows_of(self.problem, soft), hard_rows_of(self.problem, among)
        unit_price = model.family_price_scale[rows.family] / model.slope_scale
        penalty = np.where(gives, np.min((unit_price * rows.scale)[gives]) / rows.scale, np.inf)
        if self._last is not None and self._last[0] == among:
            # With no objective only the penalties' ratios matter, so they can fit the last prices.
            _, method, prices = self._last
            fit = float((prices / penalty[chosen]).max())
            method.repenalise(penalty[chosen] * (fit if 1e-3 < fit < 1e3 else 1))
        else:
            priced = self.problem._replace(rows=select_rows(rows._replace(penalty=penalty), chosen))
            flat = with_objective(priced, 0.0, NO_OBJECTIVE)
            method = Pipeline(flat, Options(effort=SIDE_EFFORT, evens_identical=False))
        answer = method.solve(self.deadline, method.has_basis)
        prices = answer.row_prices(method.problem)
        self._last = among, method, prices
        overrun = model.measure(answer.output)[1] + MARKETS.in_rows(self.problem, answer.readings)
        passed = self.hard & (overrun > 0.9 * LIMIT_TOLERANCE * rows.scale)
        worth = prices * rows.scale[chosen]
        in_the_way = self.owner[chosen][worth > 1e-7 * worth.max()].tolist()
        return Attempt(
            answer,
            np.where(gives, overrun, -np.inf),
            answer.is_met,
            frozenset(self.owner[passed].tolist()),
            frozenset(in_the_way) if answer.status is Status.OPTIMAL else among,
        )

    def _conflict(self, limits: Collection[int]) -> bool:
        if any(each.is_met and each.passed.isdisjoint(limits) for each in self._attempts.values()):
            return False
        return not self.pass_least(limits).passed.isdisjoint(limits)

    def _priced_conflict(self, limits: frozenset[int]) -> frozenset[int]:
        """Those of a conflict that have a price often conflict by themselves."""
        fewer = self.pass_least(limits).priced
        return fewer if len(fewer) > 1 and self._conflict(fewer) else limits

    def _without(self, limits: frozenset[int], limit: int) -> frozenset[int] | None:
        if self.pass_least({limit}, limits).is_met or not self._conflict(limits - {limit}):
            return None
        return self._priced_conflict(limits - {limit})

    def _smallest_conflict(self) -> list[int]:
        needed = self._priced_conflict(self.everyone)
        needed = irreducible(needed, sorted(needed), self._without)
        for size in range(2, len(needed)):
            if comb(len(self.everyone), size) > _MAX_SUBSETS:
                break
            for subset in combinations(sorted(self.everyone), size):
                if self._conflict(subset):
                    return list(subset)
        return sorted(needed)

    def _figure(self, limit: int, among: list[int]) -> str:
        attempt = self.pass_least({limit}, among)
        answer = attempt.answer
        if self.problem.case.limits[limit].per:
            answer = self._best_ratio(limit, among, answer)
        return causes.nearest_figure(self.problem, limit, answer, attempt.overrun)

    def _best_ratio(self, limit: int, among: list[int], best: Answer) -> Answer:
        """The least overrun in mass is not the best ratio, so bisect the bound."""
        problem, windows = self.problem, self.problem.windows
        bound, mine = problem.case.limits[limit], windows.limit == limit
        if bound.max is None or bound.min is not None:
            return best

        def worst(answer: Answer) -> float:
            counted = MARKETS.in_windows(problem, windows, answer.readings)
            totals = at_this_pace(windows, window_totals(problem, counted, answer.output))
            return float(as_bounded(problem.case, windows, totals)[mine].max())

        low, high = float(windows.max[mine][0]), worst(best)
        for _ in range(40):
            trial = min(0.5 * (low + high), 10 * low) if low > 0 else 0.5 * (low + high)
            if high - low <= 1e-6 * abs(low) or trial == np.inf:
                break
            eased = with_limits(problem, windows._replace(max=np.where(mine, trial, windows.max)))
            attempt = Conflicts(eased, self.deadline).pass_least({limit}, among)
            if limit in attempt.passed:
                low = trial
            else:
                best, high = attempt.answer, min(worst(attempt.answer), trial)
        return best
