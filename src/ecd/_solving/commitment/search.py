"""The search for a schedule, and for the proof of how good it is.

1. A bundle method finds prices, whose Lagrangian is a bound.
2. HiGHS searches a small core of the unit-periods that those prices leave in doubt, at once or a
   few hours at a time. Each schedule that it finds is dispatched exactly.
3. If the gap is still open, a tree decides the large units that the prices leave half on, and
   step 2 finishes the schedule at the end of each dive.
4. Last, HiGHS searches a core that holds every better schedule. Only that core's bound, or the
   Lagrangian's, is a bound on the whole problem.
"""

import math
from collections.abc import Sequence

import numpy as np

from ecdcore.commitment.records import Rules

from ..._compiled.form import Problem
from ..._model.frozen import Mask
from ..pipeline import LOG
from .bundle import Bundle
from .core_solver import CoreSolver
from .cores.core import Cores
from .cores.sweep import Sweep, stretches
from .lagrangian import Lagrangian
from .program.layout import lay_out
from .state import Request, SearchState
from .tree import Tree

_MOST_PASSES = 400  # of the bundle method, each time that it is taken up
_STALL_PASSES = 40  # with next to no gain, after which it stops whatever it promises
_SMALL = 300  # open cells, for which the whole problem is as quick as a core
_NARROW, _WIDER = 0.002, (0.01, 0.05, 0.3)  # likely cores' widths, as shares of the prices
# Periods. Up to the first, or the second if no limit joins them, one narrow core is quickest.
_SHORT, _SHORT_UNLIMITED = 60, 200
_STRETCH, _LONG_STRETCH = 16, 48
_PUSHES = 1.3, 2, 6  # on the limits' prices, for as long as a sweep's schedule passes a limit
_PATIENCE = 5  # dives, which must close a quarter of what is left of the gap
_SWEEP_REGRET, _MOST_STRETCH_CELLS = 0.1, 1000  # as a share of the gap; free ones
_TREE_PASSES, _TREE_CELLS = 3000, 5000  # a larger case than this has fewer passes
_MOST_PROOF_POINTS = 12_000  # of the grids in the last core, unless there is a time limit


class Search(SearchState):
    def __init__(self, problem: Problem, rules: Rules, request: Request) -> None:
        super().__init__(problem, request)
        self.rules = rules
        self._lagrangian = Lagrangian(lay_out(problem, rules), self.cost_scale, request.team)
        self._bundle = Bundle(self._lagrangian, self.usual_price)
        self._solver = CoreSolver(self, self._lagrangian)

    def run(self, brought: Mask) -> None:
        """It ends no dearer than `brought`, if that keeps the rules."""
        try:
            self._search()
        except KeyboardInterrupt:
            self.is_stopped = self.is_interrupted = True
        if self.bound < math.inf and self._may_be_better(brought):
            self.offer(brought, "given commitment")
        if self.best is None and self.bound < math.inf:
            self._round(self._cores())

    def stuck_units(self) -> list[int]:
        return self._lagrangian.stuck_units() if self._bundle.value == math.inf else []

    def guess(self) -> Mask:
        """For want of a better: a schedule that keeps each unit's own rules."""
        return self._cores().rounded(0.3)

    def _search(self) -> None:
        self.stages.append("Lagrangian relaxation")
        self._raise_bound(min(max(0.01 * self.gap, 1e-6), 1e-5))
        if self.is_done:
            return
        cores = self._cores()
        if self.request.seconds < math.inf:
            self._round(cores)
        if cores.open_cells > _SMALL:
            self._finish(cores)
            for push in _PUSHES if len(self.problem.rows.bound) else (1,):
                if self.best is None and not self.is_done:
                    self._build(cores, _WIDER, _STRETCH, push)
            self._dive(cores)
            for width in _WIDER:
                if self.best is None and not self.is_done:
                    self._solver.solve(cores.likely(width), cores.mean_output)
        if not self.is_done:
            core = cores.within(self.target - cores.bound)
            units = self._lagrangian.layout.units
            points = np.diff(units.grids.first).clip(max=6)[units.grid_of[core.may_run]].sum()
            is_in_reach = points <= _MOST_PROOF_POINTS and self.request.effort >= 1
            is_in_reach |= cores.open_cells <= _SMALL
            if is_in_reach or self.request.seconds < math.inf or self.best is None:
                self._solver.solve(core, cores.mean_output)

    def _dive(self, root: Cores) -> None:
        passes = self.request.effort * _TREE_PASSES / max(root.fraction.size / _TREE_CELLS, 1)
        patience, shortfalls = (
            max(round(_PATIENCE * self.request.effort), 1),
            [self.target - self.bound],
        )
        for n, node in enumerate(Tree(self, self._bundle, passes).dives(), 1):
            LOG.debug("a dive ended at %.10g; the bound is %.10g", node.value, self.bound)
            if not self.is_done and (n <= 2 or (n % 3 == 0 and node.value < self.target)):
                self._finish(Cores(node), is_brief=n > 2)
            shortfalls.append(self.target - self.bound)
            if n >= patience and shortfalls[-1] >= 0.75 * shortfalls[-1 - patience]:
                break
        if self.best is not None and not self.is_done:
            self._improve(root)

    def _cores(self) -> Cores:
        return Cores(self._bundle)

    def _raise_bound(self, tolerance: float) -> None:
        bundle, values = self._bundle, [-math.inf] * _STALL_PASSES
        self.take_bound(bundle.value)
        for _ in range(int(_MOST_PASSES * self.request.effort)):
            if self.is_done or self.seconds_left < self.clock.elapsed():
                break
            bundle.iterate()
            self.iterations += 1
            self.take_bound(bundle.value)
            little = tolerance * self.size(bundle.value)
            is_stalled = (
                bundle.value - values[-_STALL_PASSES] < little and bundle.promise < 30 * little
            )
            values.append(bundle.value)
            is_settled = bundle.is_settled(little) or is_stalled
            is_due = self.best is None and self.iterations % 16 == 0
            if is_due and self._lagrangian.disproves(bundle.prices):
                self.bound = math.inf
            if is_settled:
                break
        self._solver.is_in |= self._lagrangian.side_prices(bundle.prices) > 0
        LOG.debug("Lagrangian: %.10g after %d iterations", self.bound, self.iterations)

    def _round(self, cores: Cores) -> None:
        """A first schedule in little time."""
        for threshold in 0.3, 0.02, 0.0:
            if self.best is None:
                self.offer(cores.rounded(threshold), "rounding")

    def _finish(self, cores: Cores, is_brief: bool = False) -> None:
        """Make a schedule from a fractional one."""
        count, tried = len(self.problem.periods.hours), len(self.tried)
        is_short = count <= (_SHORT if len(self.problem.rows.bound) else _SHORT_UNLIMITED)
        if is_short and not self.is_done:
            self._solver.solve(cores.likely(_NARROW, fills_in=is_brief), cores.mean_output)
        if self.is_done or (is_brief and len(self.tried) > tried):
            return
        if count <= _SHORT:
            self._build(cores, _WIDER[:2], _STRETCH, 1)
        else:
            self._build(cores, (_NARROW, _WIDER[0]), _LONG_STRETCH, 1)

    def _build(self, cores: Cores, widths: Sequence[float], length: int, push: float) -> None:
        """From the fractional schedule, which says what the later periods will need."""
        mw, wholes = cores.mean_output, [cores.likely(width) for width in widths]
        on, layout = cores.rounded(0.3), self._lagrangian.layout
        sweep = Sweep(layout, on, mw, cores.fraction, push * cores.row_prices)
        for first, stop in stretches(wholes[0], length):
            parts = (sweep.core(whole, first, stop, False) for whole in wholes)
            found = next(filter(None, (self._solver.solve_stretch(p, mw) for p in parts)), None)
            if found is None:
                return
            sweep.take(*found, first, stop)
        self.offer(sweep.on, "sweep")

    def _improve(self, cores: Cores) -> None:
        whole = cores.within(_SWEEP_REGRET * (self.cost - cores.bound))
        for first, stop in stretches(whole, _STRETCH):
            best = self.best
            assert best is not None and best.answer is not None
            mw, prices = best.answer.output.T, best.answer.row_prices(best.problem)
            sweep = Sweep(self._lagrangian.layout, best.on, mw, best.on.astype(float), prices)
            part = sweep.core(whole, first, stop, True)
            is_apt = 0 < part.free_cells <= _MOST_STRETCH_CELLS and not self.is_done
            if is_apt and (found := self._solver.solve_stretch(part, mw)):
                self.offer(found[0], "sweep")

    def _may_be_better(self, on: Mask) -> bool:
        """It keeps the units' rules, and its own Lagrangian is under the best cost."""
        held = self.rules._replace(
            may_run=self.rules.may_run & on, may_rest=self.rules.may_rest & ~on
        )
        prices = self._lagrangian.unit_prices(self._bundle.prices)[0]
        fixed, free = (self._lagrangian.schedule(prices, rules)[0].sum() for rules in (held, None))
        return bool(self._bundle.value + fixed - free < self.cost)
