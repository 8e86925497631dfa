"""The global optimum of a problem whose units are not convex, or a bound on how far off it is.

Every period is first searched alone. Where that breaks something that joins periods, the run of
periods that it joins gets a tree of its own.
"""

from heapq import heapify, heappop, heapreplace
from itertools import pairwise

import numpy as np

from ecdcore.base.deadline import Deadline
from ecdcore.base.tolerances import GAP_TOLERANCE, LIMIT_TOLERANCE, MW_TOLERANCE
from ecdcore.form.model import Model
from ecdcore.form.period_sums import PeriodSums
from ecdcore.measures.ramps import make_safe
from ecdcore.nonconvex.periods import PeriodSearch

from ..._compiled.form import Problem
from ..._compiled.tracks import Tracks
from ..._constraints.spans import rows_within, span_edges, span_of
from ..._model.frozen import Floats, Mask
from ..._results.answer import Answer, Candidate
from ..verify import gap_floor
from ..workspace import Earlier, Workspace
from .effort import Effort
from .incumbent import GRAZE
from .tree import Tree

_PATIENCE = 5  # times the effort, while no dispatch at all has been found
_MOST_PASSES, _GROWTH = 7, 6.0  # by the last, the period search has run out of room


def branch_and_bound(
    work: Workspace, best: Answer | None, earlier: Earlier, deadline: Deadline
) -> Candidate:
    options = work.options
    # A little under what is asked, so that rounding cannot take the proof away.
    target = max(0.9 * (options.gap or 0), 0.2 * GAP_TOLERANCE)
    effort = Effort(work, options.effort if options.gap is None else np.inf)
    progress = _Progress(work.problem, work.model, target, effort)
    try:
        progress.search_periods(deadline)
        deadline.reraise()
        progress.grow_trees(deadline, options.start and options.start.output)
    except KeyboardInterrupt:
        if not options.stops:
            raise
        deadline.stop()
    return progress.candidate()


class _Progress:
    def __init__(self, problem: Problem, model: Model, target: float, effort: Effort) -> None:
        self.problem, self.model, self.target = problem, model, target
        count = len(problem.periods.hours)
        self.tracks, self.effort = Tracks(problem), effort
        self.low, self.high = self.tracks.ranges()
        self.output = self.low[:, : self.tracks.columns] * problem.periods.on
        self.prices = np.zeros(problem.periods.demand.size + len(problem.rows.bound))
        # By period, for those that have no tree.
        self.bounds, self.is_found = np.full(count, -np.inf), np.zeros(count, bool)
        self.values, self._is_proven = np.full(count, np.inf), np.zeros(count, bool)
        self.floor = gap_floor(problem, model)
        self.trees: dict[tuple[int, int], Tree] = {}

    def search_periods(self, deadline: Deadline) -> None:
        problem, periods = self.problem, self.problem.periods
        if self.tracks.tighten(self.low, self.high):
            self.bounds[:] = np.inf
        elif problem.losses is None and problem.extras is None:
            search, free = (
                PeriodSearch(self.model, problem),
                self.model.family_prices(self.prices[periods.demand.size :]),
            )
            for _ in range(_MOST_PASSES):
                self._search_again(search, free, deadline)
                is_over = self.effort.is_spent or deadline.expired or self._is_proven.all()
                if (
                    is_over
                    or self.bounds.max() == np.inf
                    or (self._is_joined and self._breaks().any())
                ):
                    break

    def _search_again(self, search: PeriodSearch, free: Floats, deadline: Deadline) -> None:
        """Every period, with more effort than the last time."""
        hours, before = self.problem.periods.hours, search.work
        known = np.full(self.problem.periods.demand.shape, np.inf)
        work = self.effort.for_blocks(max(known[~self._is_proven].size, 1), _GROWTH)
        output, values, bounds, lambdas, _ = search.solve(
            self.low, self.high, free, known, 0, self.target, work, deadline
        )
        self.effort.count_round(search.work - before, 0)
        values = hours * values.sum(axis=1)
        better = values <= self.values
        self.output[better], self.values[better] = output[better], values[better]
        self.prices[: known.size].reshape(known.shape)[better] = lambdas[better]
        self.bounds, self.is_found = (
            np.maximum(self.bounds, hours * bounds.sum(1)),
            self.values < np.inf,
        )
        size = np.maximum(np.abs(values), self.floor / len(hours))
        self._is_proven = self.is_found & (self.values <= self.bounds + 1.05 * self.target * size)

    @property
    def _is_joined(self) -> bool:
        problem = self.problem
        return bool(
            len(problem.rows.bound)
            or problem.period_rows
            or problem.extras
            or (problem.ramps and len(self.output) > 1)
            or len(self.tracks.members)
        )

    def _breaks(self) -> Mask:
        """The periods in which the dispatch in hand breaks something that joins periods."""
        problem, output, rows = self.problem, self.output, self.problem.rows
        broken = ~self.is_found
        broken[rows.start[self.model.measure(output)[1] > LIMIT_TOLERANCE * rows.scale]] = True
        broken |= (PeriodSums(problem).overruns(output) > 0.1 * MW_TOLERANCE).any(axis=1)
        broken |= (self.tracks.zones.sides(self.tracks.of(output))[2] > GRAZE).any(axis=1)
        if (ramps := problem.ramps) is not None and problem.periods.linked is not None:
            rise, hours = np.diff(output, axis=0), problem.periods.hours[1:, None]
            over = np.maximum(rise - ramps.up * hours, -rise - ramps.down * hours)
            broken[1:] |= ((over > 0.1 * MW_TOLERANCE) & (problem.periods.linked[1:] > 0)).any(1)
        return broken

    def grow_trees(self, deadline: Deadline, start: Floats | None) -> None:
        if self.bounds.max() == np.inf or not (self._is_joined or self.problem.losses):
            return
        broken = self._breaks()
        if broken.any():
            broken |= ~self._is_proven
        spans = [
            (a, b) for a, b in pairwise(span_edges(self.problem).tolist()) if broken[a:b].any()
        ]
        for a, b in spans:
            self.is_found[a:b] = False
        for a, b in spans:
            problem = span_of(self.problem, a, b)
            tree = self.trees[a, b] = Tree(
                problem, self.bounds[a:b].sum(), self.target, self.effort
            )
            if start is not None:
                prices = np.zeros(problem.periods.demand.size + len(problem.rows.bound))
                tree.best.offer(Candidate(start[a:b], prices))
            if deadline.is_spent():
                break
            tree.step(deadline)
            if tree.bound == np.inf:
                return
        self._work_on_widest_gap(deadline)
        for tree in self.trees.values():
            tree.best.price(Deadline(np.inf, 2**62), self.effort)

    def _work_on_widest_gap(self, deadline: Deadline) -> None:
        def urgency(tree: Tree) -> float:
            return tree.bound - tree.best.value if tree.best.answer else -np.inf

        queue = [(urgency(tree), span) for span, tree in self.trees.items() if not tree.is_done]
        heapify(queue)
        while queue and not deadline.is_spent():
            tree = self.trees[span := queue[0][1]]
            if self.effort.used >= self.effort.allowed * (1 if tree.best.answer else _PATIENCE):
                break
            tree.step(deadline)
            if not tree.is_done:
                heapreplace(queue, (urgency(tree), span))
            elif tree.best.answer is None:
                break
            else:
                heappop(queue)
        deadline.reraise()

    def candidate(self) -> Candidate:
        problem, output = self.problem, self.output
        answer = Candidate(output, self.prices)
        for (a, b), tree in self.trees.items():
            self.bounds[a:b] = 0
            self.bounds[a] = tree.bound
            if (best := tree.best.answer) is None:
                output[a:b] = output[a:b] if tree.nearest is None else tree.nearest
                continue
            output[a:b], self.is_found[a:b] = best.output, True
            answer.lambdas(problem)[a:b] = best.lambdas(tree.problem)
            answer.row_prices(problem)[rows_within(problem, a, b)] = best.row_prices(tree.problem)
            if best.period_prices is not None:
                table = answer.period_prices
                if table is None:
                    table = np.zeros((len(output), best.period_prices.shape[1]))
                table[a:b] = best.period_prices
                answer = answer._replace(period_prices=table)
        if not self.is_found.all():
            self._keep_out_of_zones()
        return answer._replace(
            bound=np.inf if self.bounds.max() == np.inf else float(self.bounds.sum())
        )

    def _keep_out_of_zones(self) -> None:
        """With no true dispatch, give one that keeps at least the ranges, ramps and zones."""
        tracks, output = self.tracks, self.output
        make_safe(self.model, self.problem, output, False)
        low, high = tracks.ranges()
        if tracks.tighten(low, high):
            return
        # The lowest path that is at or above the outputs, where the ranges allow that.
        low = tracks.of(output).clip(low, high)
        tracks.tighten(low, high)
        output[:] = low[:, : tracks.columns] * self.problem.periods.on
