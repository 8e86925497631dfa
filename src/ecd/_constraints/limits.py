"""Limits on totals. They join the problem last, since a bound may depend on the dispatch without.

They are the library's subject, and have more than a component: `_compiled/calendar.py` has their
windows, `_compiled/rows.py` their rows, and `_solving/diagnosis/conflicts.py` how they give way.
"""

from collections.abc import Callable, Iterator

from .._compiled.form import Problem
from .._compiled.problem import with_limits, without_rows
from .._compiled.windows import (
    compile_windows,
    follows_load,
    window_totals,
    with_outlooks,
    with_reductions,
)
from .._model.case import Case
from .._model.frozen import Floats
from .component import Component, Readings
from .markets import MARKETS


class TotalLimits(Component[None]):
    plural = "limits"

    def stated(self, case: Case) -> Iterator[str]:
        return (f"limit {limit.name!r}" for limit in case.limits)

    def added(
        self, unlimited: Problem, economic: Callable[[Problem], tuple[Floats, Readings]]
    ) -> Problem:
        """Reductions and outlooks go by the least-cost dispatch, which `economic` gives."""
        case = unlimited.case
        if not case.limits:
            return unlimited
        windows = compile_windows(case, unlimited.fleet, unlimited.periods)
        if any(map(follows_load, case.limits)):
            output, readings = economic(unlimited)
            totals = window_totals(
                unlimited, MARKETS.in_windows(unlimited, windows, readings), output
            )
            windows = with_reductions(case, with_outlooks(case, windows, totals), totals)
        return with_limits(unlimited, windows)

    def removed(self, problem: Problem) -> Problem:
        return without_rows(problem)


LIMITS = TotalLimits()
