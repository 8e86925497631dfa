"""HiGHS on a core, round after round, each mending what the last showed the program to lack."""

import math
from functools import partial

import numpy as np

from ecdcore.base.tolerances import MW_TOLERANCE
from ecdcore.form.period_sums import PeriodSums

from ..._model.frozen import Floats, Mask
from ..pipeline import LOG
from .cores.formulation import Core, Formulation
from .fixed_dispatch import FixedDispatch
from .lagrangian import Lagrangian
from .program.grids import evenly
from .program.milp import Outcome, interruptible
from .state import SearchState
from .tuning import TUNING

# Shares of a range about an output, at which a bent curve is touched. They close in so that the
# lines under a cubic are as good there as its tangent.
_LADDER = np.array([0, *(sign * 6.0**-n for n in (1, 2, 3, 4) for sign in (1, -1))])


class CoreSolver:
    def __init__(self, state: SearchState, lagrangian: Lagrangian) -> None:
        self._state = state
        self._layout, self._sums = lagrangian.layout, PeriodSums(lagrangian.layout.form.problem)
        self.is_in = self._layout.sides.row < len(self._layout.units.offers.sign)  # of the sides
        self._one_way = False  # the kinked columns need binaries

    def solve(self, core: Core, guess: Floats) -> None:
        """Offer each schedule that it finds. `guess` has the outputs to be exact at."""
        state, is_proof = self._state, core.floor > -math.inf
        name = "whole program" if core.floor == math.inf else "core"
        nodes = (TUNING.proof_nodes if is_proof else TUNING.likely_nodes) / (core.free_cells + 50)
        nodes = (
            nodes if is_proof or state.request.effort >= 1 else min(nodes, 4 * TUNING.stretch_nodes)
        )
        nodes *= math.inf if is_proof and state.request.seconds < math.inf else state.request.effort
        centres, excluded, excluded_bound = [guess], list[FixedDispatch](), math.inf
        for _ in range(TUNING.proof_rounds if is_proof else TUNING.likely_rounds):
            form = self._formulated(core, centres)
            for trial in excluded:
                form.exclude(trial.on)
            solution, bound, used = self._run(form, max(nodes, 1), is_proof)
            nodes -= used + 1
            LOG.debug("%s of %d cells: bound %.10g", name, core.free_cells, bound)
            if is_proof:
                state.take_bound(min(bound, excluded_bound, core.floor))
            if solution is None:
                return
            lacked_rows, on = self._lacked_rows(form, solution), form.commitment(solution)
            is_repeat = on.tobytes() in state.tried
            trial = state.offer(on, name)
            is_served = nodes <= 0 or (not is_proof and trial.cost < math.inf)
            if state.is_done or (is_served and not lacked_rows):
                return
            if trial.answer is not None:
                centres = [*centres[-2:], np.where(on, trial.answer.output.T, np.nan)]
            if not lacked_rows and (is_repeat or trial.cost == math.inf):
                excluded.append(trial)
                excluded_bound = min(excluded_bound, max(trial.bound, bound))

    def solve_stretch(self, core: Core, guess: Floats) -> tuple[Mask, Floats] | None:
        """The commitment and the outputs, neither of them checked."""
        while not self._state.is_done:
            form = self._formulated(core, [guess])
            solution = self._run(form, TUNING.stretch_nodes, is_proof=False).solution
            LOG.debug("periods %d to %d, with %d cells", *form.periods[[0, -1]], core.free_cells)
            if solution is None:
                break
            if not self._lacked_rows(form, solution):
                return form.commitment(solution), form.outputs(solution)
        return None

    def _formulated(self, core: Core, centres: list[Floats]) -> Formulation:
        best, low, high = self._state.best, core.low.ravel(), core.high.ravel()
        if best is not None and best.answer is not None:
            centres = [*centres, np.where(best.on, best.answer.output.T, np.nan)]
        is_fine = self._state.gap < TUNING.fine_gap and core.floor > -math.inf
        ladder = _LADDER if is_fine else _LADDER[:1]
        touches = [evenly(low, high, 4)]
        touches += [mw.reshape(-1, 1) + (high - low)[:, None] * ladder for mw in centres]
        form = Formulation(self._layout, core, np.hstack(touches), self._one_way)
        form.add_sides(self._layout.sides.chosen(np.flatnonzero(self.is_in)))
        return form

    def _run(self, form: Formulation, nodes: float, is_proof: bool) -> Outcome:
        state = self._state
        seconds, began = max(0.95 * state.seconds_left, 0.01), state.clock.elapsed()
        rough = 0.25 * max(state.gap, TUNING.rough_gap) / min(state.request.effort, 1)
        solve = partial(
            form.program.solve,
            state.cost_scale,
            is_quick=form.stretch is not None or (state.request.effort < 1 and not is_proof),
            mip_rel_gap=0.9 * state.gap if is_proof else rough,
            node_limit=int(min(nodes, 1e9)),
            time_limit=seconds,
        )
        outcome = interruptible(solve)
        if is_proof and outcome.bound == math.inf and state.best is None:
            # Presolve can be wrong, so confirm without it before saying that there is no schedule.
            outcome = interruptible(partial(solve, presolve=False))
        state.is_stopped |= state.clock.elapsed() - began >= seconds
        state.iterations += outcome.nodes
        return outcome

    def _inside(self, form: Formulation, solution: Floats) -> Floats:
        """The columns' values, with nothing at all in the periods outside a stretch."""
        columns = form.columns(solution)
        columns[~np.isin(np.arange(len(columns)), form.periods)] = 0
        return columns

    def _take_pooled_rows(self) -> None:
        old, self._layout = self._layout.sides, self._layout.with_pooled_rows()
        self._sums, sides = PeriodSums(self._layout.form.problem), self._layout.sides
        is_in = np.zeros((len(self._layout.units.hours), 2 * sides.row.max(initial=0) + 2), bool)
        is_in[old.places] = self.is_in
        self.is_in = is_in[sides.places]

    def _lacked_rows(self, form: Formulation, solution: Floats) -> bool:
        """Period rows, and the kinked columns' binaries, join the cores once they are broken."""
        lacked = False
        if self._layout.form.separate(self._inside(form, solution)):
            self._take_pooled_rows()
        layout = self._layout
        if not self._one_way and form.extras.goes_both_ways(solution):
            self._one_way = lacked = True
        if not self.is_in.all():
            table, places = self._sums.overruns(form.columns(solution)), layout.sides.places
            over, is_in = np.full(table.shape, -np.inf), np.zeros(table.shape, np.uint8)
            over[places] = np.where(np.isin(places[0], form.periods), table[places], -np.inf)
            is_in[places] = self.is_in
            lacked |= bool((over[is_in == 0] > MW_TOLERANCE).any())
            self._sums.bring_in(over, is_in, TUNING.nearly_full)
            self.is_in = is_in[places] > 0
        return lacked
