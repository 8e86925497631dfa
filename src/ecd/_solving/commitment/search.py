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
from ..._model.frozen import Floats, Mask
from ..pipeline import LOG
from .bundle import Bundle
from .core_solver import CoreSolver
from .cores.core import Cores
from .cores.sweep import Sweep, stretches
from .lagrangian import Lagrangian
from .program.layout import CommitmentModel, lay_out
from .state import Request, SearchState
from .tree import Tree
from .tuning import TUNING


class Search:
    def __init__(self, problem: Problem, rules: Rules, request: Request) -> None:
        self.state = SearchState(problem, request)
        self.rules = rules
        self._lay_out(lay_out(problem, rules))

    def _lay_out(self, model: CommitmentModel) -> None:
        self._lagrangian = Lagrangian(model, self.state.cost_scale, self.state.request.team)
        self._bundle = Bundle(self._lagrangian, self.state.usual_price)
        self._solver = CoreSolver(self.state, self._lagrangian)

    def window_prices(self) -> Floats:
        """Each window's price in the Lagrangian bound."""
        problem, prices = self.state.problem, self._lagrangian.row_prices(self._bundle.prices)
        rows, count = problem.rows, len(problem.windows.limit)
        signed: Floats = np.bincount(rows.window, rows.signs[:, 0] * prices, count).astype(float)
        return np.abs(signed)

    def run(self, brought: Mask) -> None:
        """It ends no dearer than `brought`, if that keeps the rules."""
        try:
            self._search()
        except KeyboardInterrupt:
            self.state.is_stopped = self.state.is_interrupted = True
        if self.state.bound < math.inf and self._may_be_better(brought):
            self.state.offer(brought, "given commitment")
        if self.state.best is None and self.state.bound < math.inf:
            self._round(self._cores())

    def stuck_units(self) -> list[int]:
        return self._lagrangian.stuck_units() if self._bundle.value == math.inf else []

    def guess(self) -> Mask:
        """For want of a better: a schedule that keeps each unit's own rules."""
        return self._cores().rounded(0.3)

    def _search(self) -> None:
        self.state.stages.append("Lagrangian relaxation")
        self._raise_bound(min(max(0.01 * self.state.gap, 1e-6), 1e-5))
        for _ in range(TUNING.pool_rounds):
            model = self._lagrangian.layout
            if self.state.is_done or not model.form.separate(self._bundle.mixed("columns")):
                break
            self._lay_out(model.with_pooled_rows())
            self._raise_bound(min(max(0.01 * self.state.gap, 1e-6), 1e-5))
        if self.state.is_done:
            return
        cores = self._cores()
        if self.state.request.seconds < math.inf:
            self._round(cores)
        if cores.open_cells > TUNING.small:
            self._finish(cores)
            for push in TUNING.pushes if len(self.state.problem.rows.bound) else (1,):
                if self.state.best is None and not self.state.is_done:
                    self._build(cores, TUNING.wider, TUNING.stretch, push)
            self._dive(cores)
            for width in TUNING.wider:
                if self.state.best is None and not self.state.is_done:
                    self._solver.solve(cores.likely(width), cores.mean_output)
        if not self.state.is_done:
            core = cores.within(self.state.target - cores.bound)
            units = self._lagrangian.layout.units
            points = np.diff(units.grids.first).clip(max=6)[units.grid_of[core.may_run]].sum()
            is_in_reach = points <= TUNING.most_proof_points and self.state.request.effort >= 1
            is_in_reach |= cores.open_cells <= TUNING.small
            if is_in_reach or self.state.request.seconds < math.inf or self.state.best is None:
                self._solver.solve(core, cores.mean_output)

    def _dive(self, root: Cores) -> None:
        passes = (
            self.state.request.effort
            * TUNING.tree_passes
            / max(root.fraction.size / TUNING.tree_cells, 1)
        )
        patience, shortfalls = (
            max(round(TUNING.dive_patience * self.state.request.effort), 1),
            [self.state.target - self.state.bound],
        )
        for n, node in enumerate(Tree(self.state, self._bundle, passes).dives(), 1):
            LOG.debug("a dive ended at %.10g; the bound is %.10g", node.value, self.state.bound)
            if not self.state.is_done and (
                n <= 2 or (n % 3 == 0 and node.value < self.state.target)
            ):
                self._finish(Cores(node), is_brief=n > 2)
            shortfalls.append(self.state.target - self.state.bound)
            if n >= patience and shortfalls[-1] >= 0.75 * shortfalls[-1 - patience]:
                break
        if self.state.best is not None and not self.state.is_done:
            self._improve(root)

    def _cores(self) -> Cores:
        return Cores(self._bundle)

    def _raise_bound(self, tolerance: float) -> None:
        bundle, values = self._bundle, [-math.inf] * TUNING.stall_passes
        self.state.take_bound(bundle.value)
        for _ in range(int(TUNING.most_passes * self.state.request.effort)):
            if self.state.is_done or self.state.seconds_left < self.state.clock.elapsed():
                break
            bundle.iterate()
            self.state.iterations += 1
            self.state.take_bound(bundle.value)
            little = tolerance * self.state.size(bundle.value)
            is_stalled = (
                bundle.value - values[-TUNING.stall_passes] < little
                and bundle.promise < 30 * little
            )
            values.append(bundle.value)
            is_settled = bundle.is_settled(little) or is_stalled
            is_due = self.state.best is None and self.state.iterations % 16 == 0
            if is_due and self._lagrangian.disproves(bundle.prices):
                self.state.bound = math.inf
            if is_settled:
                break
        self._solver.is_in |= self._lagrangian.side_prices(bundle.prices) > 0
        LOG.debug("Lagrangian: %.10g after %d iterations", self.state.bound, self.state.iterations)

    def _round(self, cores: Cores) -> None:
        """A first schedule in little time."""
        for threshold in 0.3, 0.02, 0.0:
            if self.state.best is None:
                self.state.offer(cores.rounded(threshold), "rounding")

    def _finish(self, cores: Cores, is_brief: bool = False) -> None:
        """Make a schedule from a fractional one."""
        count, tried = len(self.state.problem.periods.hours), len(self.state.tried)
        is_short = count <= (
            TUNING.short if len(self.state.problem.rows.bound) else TUNING.short_unlimited
        )
        if is_short and not self.state.is_done:
            self._solver.solve(cores.likely(TUNING.narrow, fills_in=is_brief), cores.mean_output)
        if self.state.is_done or (is_brief and len(self.state.tried) > tried):
            return
        if count <= TUNING.short:
            self._build(cores, TUNING.wider[:2], TUNING.stretch, 1)
        else:
            self._build(cores, (TUNING.narrow, TUNING.wider[0]), TUNING.long_stretch, 1)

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
        self.state.offer(sweep.on, "sweep")

    def _improve(self, cores: Cores) -> None:
        whole = cores.within(TUNING.sweep_regret * (self.state.cost - cores.bound))
        for first, stop in stretches(whole, TUNING.stretch):
            best = self.state.best
            assert best is not None and best.answer is not None
            mw, prices = best.answer.output.T, best.answer.row_prices(best.problem)
            sweep = Sweep(self._lagrangian.layout, best.on, mw, best.on.astype(float), prices)
            part = sweep.core(whole, first, stop, True)
            is_apt = 0 < part.free_cells <= TUNING.most_stretch_cells and not self.state.is_done
            if is_apt and (found := self._solver.solve_stretch(part, mw)):
                self.state.offer(found[0], "sweep")

    def _may_be_better(self, on: Mask) -> bool:
        """It keeps the units' rules, and its own Lagrangian is under the best cost."""
        held = self.rules._replace(
            may_run=self.rules.may_run & on, may_rest=self.rules.may_rest & ~on
        )
        prices = self._lagrangian.unit_prices(self._bundle.prices)[0]
        fixed, free = (self._lagrangian.schedule(prices, rules)[0].sum() for rules in (held, None))
        return bool(self._bundle.value + fixed - free < self.state.cost)
