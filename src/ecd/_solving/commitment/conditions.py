"""What a running loop knows that its case does not say. `commit` by itself has none of it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._compiled.builder import Pooled
from ..._compiled.form import Problem, Windows
from ..._compiled.problem import select_rows, with_limits
from ..._compiled.windows import compile_windows
from ..._constraints.kinds import compile_unlimited
from ..._model.case import Case
from ..._model.frozen import Floats


class Tiers(NamedTuple):
    """Soft rows in place of a limit's own, shaped (tier, window, 0 for its max or 1 for its min).

    Past the first tier, there is a row only where there is a margin.
    """

    margin: Floats  # by which the row is tighter than the bound
    penalty: Floats


class Conditions(NamedTuple):
    curves: Floats | None = None  # the fleet's, as the meters have them
    parts: Mapping[str, Any] = {}  # in place of the components' own
    demand: Floats | None = None
    pooled: Mapping[str, Pooled] = {}
    windows: Windows | None = None
    tiers: Tiers | None = None

    def unlimited(self, case: Case) -> Problem:
        problem = compile_unlimited(case)
        if self.curves is not None:
            problem = problem._replace(fleet=problem.fleet._replace(curves=self.curves))
        if self.demand is not None:
            problem = problem._replace(periods=problem.periods._replace(demand=self.demand))
        return problem._replace(parts={**problem.parts, **self.parts}, pooled=self.pooled)

    def windows_of(self, unlimited: Problem) -> Windows:
        """With no start or stop counted."""
        if self.windows is not None:
            return self.windows
        windows = compile_windows(unlimited.case, unlimited.fleet, unlimited.periods)
        return windows._replace(counted=windows.before)

    def limited(self, unlimited: Problem, windows: Windows) -> Problem:
        problem = with_limits(unlimited, windows)
        if self.tiers is None:
            return problem
        rows = problem.rows
        at = slice(None), rows.window, (rows.signs[:, 0] < 0).astype(int)
        margin, penalty = self.tiers.margin[at], self.tiers.penalty[at]
        tier, row = np.nonzero((margin > 0) | (np.arange(len(margin)) == 0)[:, None])
        bound = rows.bound[row] - margin[tier, row]
        tiered = select_rows(rows, row)._replace(bound=bound, penalty=penalty[tier, row])
        return problem._replace(rows=tiered)
