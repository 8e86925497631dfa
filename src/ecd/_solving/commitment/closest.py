"""Why a case has no schedule, and the one that comes closest.

Constraints give way from the last kind to the first, at a price far above any cost, until the
search finds a schedule. So the limits are blamed only if everything else can be met. These searches
may run out of time, so "can be met" needs a schedule that shows it, and "cannot" needs a proof.
"""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ecdcore.base.tolerances import LIMIT_TOLERANCE
from ecdcore.form.model import Model

from ..._compiled.form import Elastic, Problem
from ..._compiled.problem import select_rows, without_rows
from ..._constraints.giving_way import balancing, has_period_rows
from ..._constraints.kinds import net_load, only
from ..._constraints.storage import STORAGE
from ..._model.frozen import Floats, Mask
from ..diagnosis import causes
from ..diagnosis.conflicts import hard_rows_of, irreducible
from .fixed_dispatch import FixedDispatch, committed
from .search import Search
from .state import Request
from .tuning import TUNING


class Closest(NamedTuple):
    on: Mask
    message: str = ""  # empty where the schedule's own diagnosis is the explanation
    limits: tuple[str, ...] = ()


def closest_to(failed: Search) -> Closest:
    return Closest(failed.guess()) if failed.state.is_stopped else _Explanation(failed).closest()


class _Explanation:
    def __init__(self, failed: Search) -> None:
        self._failed, self._problem, self._model = (
            failed,
            failed.state.problem,
            Model(failed.state.problem),
        )
        rows = self._problem.rows
        self._owner, self._is_hard = (
            self._problem.windows.limit[rows.window],
            rows.penalty == np.inf,
        )
        self._hard = set(self._owner[self._is_hard].tolist())
        self._kept = set[int]()  # the limits that some schedule has been seen to keep

    def closest(self) -> Closest:
        problem, count = self._problem, len(self._problem.periods.hours)
        if self._hard and (trial := self._passing(self._hard, self._hard)) is not None:
            return self._blame_limits(trial)
        price, never = (
            np.full(count, TUNING.diagnosis_penalty * self._model.slope_scale),
            np.full(count, np.inf),
        )
        bare = STORAGE.with_final_price(only(problem, *balancing()), float(price[0]))
        # Dearer early, so that the miss lands on the period that cannot be reached.
        relaxed = [bare._replace(elastic=Elastic(price * np.linspace(15, 10, count), never, 0))]
        if has_period_rows(problem):
            relaxed.insert(0, without_rows(problem)._replace(elastic=Elastic(never, price, count)))
        for each in relaxed:
            if (trial := self._searched(each).state.best) is not None:
                return Closest(trial.on)
        return Closest(self._failed.guess())

    def _searched(self, problem: Problem) -> Search:
        failed = self._failed
        request = Request(
            TUNING.diagnosis_gap,
            failed.state.seconds_left,
            failed.state.request.team,
            effort=TUNING.diagnosis_effort,
        )
        search = Search(problem, failed.rules, request)
        search.run(failed.rules.may_run > 0)
        if search.state.is_interrupted:
            raise KeyboardInterrupt
        if search.state.best is not None and problem.elastic is None:
            self._kept |= self._hard - self._overruns(search.state.best)[2]
        return search

    def _is_ruled_out(self, limits: Collection[int]) -> bool:
        """It is proven that no schedule keeps them all."""
        if set(limits) == self._hard:
            return self._failed.state.bound == math.inf
        rows = select_rows(self._problem.rows, hard_rows_of(self._problem, limits))
        return self._searched(self._problem._replace(rows=rows)).state.bound == math.inf

    def _passing(self, soft: Collection[int], among: Collection[int]) -> FixedDispatch | None:
        """With the `soft` limits passed as little as may be, and the rest of `among` held."""
        rows = self._problem.rows
        price = TUNING.diagnosis_penalty * self._model.family_price_scale[rows.family]
        penalty = np.where(hard_rows_of(self._problem, soft), price, np.inf)
        eased = select_rows(rows._replace(penalty=penalty), hard_rows_of(self._problem, among))
        return self._searched(self._problem._replace(rows=eased)).state.best

    def _overruns(self, trial: FixedDispatch) -> tuple[Problem, Floats, set[int]]:
        assert trial.answer is not None
        own = committed(self._problem, trial.on)[0]
        overrun = Model(net_load(own, trial.answer.readings)).measure(trial.answer.output)[1]
        is_passed = self._is_hard & (overrun > LIMIT_TOLERANCE * own.rows.scale)
        return own, overrun, set(self._owner[is_passed].tolist())

    def _figure(self, limit: int, trial: FixedDispatch) -> str:
        assert trial.answer is not None
        own, overrun, _ = self._overruns(trial)
        mine = np.where(self._owner == limit, overrun, -np.inf)
        return causes.nearest_figure(own, limit, trial.answer, mine, is_local=True)

    def _blame_limits(self, trial: FixedDispatch) -> Closest:
        problem, hard, passed = self._problem, self._hard, sorted(self._overruns(trial)[2])
        names = [limit.name for limit in problem.case.limits]
        if not passed:
            return Closest(trial.on)
        alone = {k: (self._passing({k}, {k}) if len(hard) > 1 else None) or trial for k in passed}
        if doubted := [k for k in passed if k not in self._kept]:
            words = [
                causes.lone_limit(problem, k, self._figure(k, alone[k]), self._is_ruled_out({k}))
                for k in doubted
            ]
            return Closest(trial.on, "; ".join(words), tuple(names[k] for k in doubted))
        needed = irreducible(
            frozenset(hard),
            sorted(hard, key=passed.__contains__),
            lambda limits, k: limits - {k} if self._is_ruled_out(limits - {k}) else None,
        )
        found, is_proven = sorted(needed), needed != hard or self._is_ruled_out(hard)
        eased = [self._passing({k}, found) for k in found]
        figures = [
            self._figure(k, own) if own else "no figure for it alone was found"
            for k, own in zip(found, eased, strict=True)
        ]
        message = causes.conflicting_limits(problem, found, figures, is_proven)
        return Closest(trial.on, message, tuple(names[k] for k in found))
