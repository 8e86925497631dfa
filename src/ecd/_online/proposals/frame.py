"""The rest of the forecast as a problem, with the ledger, the meters and the cushions in it."""

import numpy as np

from ..._compiled.calendar import Timeline
from ..._compiled.form import Problem, Windows
from ..._compiled.problem import select_rows, with_limits, without_rows
from ..._constraints.kinds import compile_unlimited
from ..._constraints.spans import span_of
from ..._model.case import Case
from ..._model.frozen import Floats, Mask
from ..._solving.commitment.choice import Frame
from ..._solving.diagnosis.easing import Diagnosis
from ..._solving.pipeline import Pipeline, no_deadline
from ..inputs.state_of_charge import for_plan
from ..planning import learning
from ..planning.budget import Budget
from ..state import State, current_horizon
from .remainder import Remainder

# Later proposals can answer an error while a window has long to run, but nothing can answer the
# last day's. So the share of a full cushion is √(these hours / the window's hours left).
_CUSHION_HOURS, _MOST_CUSHION = 72.0, 1.5
_CUSHION_PRICE = 6.0  # times a family's price scale: the most that the last of it is worth


def hard_rows(problem: Problem) -> Mask:
    """Those of hard limits, whose penalty is the loop's own."""
    is_hard = np.array([limit.penalty is None for limit in problem.case.limits], bool)
    rows: Mask = is_hard[problem.windows.limit[problem.rows.window]]
    return rows


class LoopFrame(Frame):
    """Limits give way, as in a step's plan, so that there is always a proposal."""

    def __init__(self, state: State, rest: Remainder, after: int = 0) -> None:
        """The first `after` periods are within the lead time."""
        ticks = rest.ticks
        ledger, memory, settings = state.ledger, state.memory, state.settings
        self._horizon = horizon = current_horizon(
            state.horizon, ledger, state.calibration, memory.orders
        )
        self._memory, learner, hour = memory, memory.learner, ledger.now // horizon.current.hour
        if hour != learner.hour:
            learner = learning.in_hour(learner, hour, settings)
        ledger = ledger.marked(horizon.current.marks)
        budget = Budget(horizon, ledger, learning.belief_of(learner, settings), to_the_end=True)
        pacer, rows = budget.pacer, budget.rows
        pacer.read(ledger.total.ravel())
        pacer.hold_back(ledger.now, 0.0, np.zeros(len(rows.bound)))
        laid, totals = horizon.laid_over(Timeline(ticks.tolist(), None)), horizon.totals(ledger)
        share, minutes = (
            np.ones(len(laid.share)),
            (laid.times - ledger.now) * settings.interval_minutes,
        )
        share[rows.window] = pacer.share
        self._windows = laid._replace(counted=totals, before=totals, share=share, times=minutes)
        # By window, and then by side: 0 for a max and 1 for a min.
        self._held, self._margin, self._dear, self._scale = np.zeros((4, len(share), 2))
        at, meters = (rows.window, (rows.signs[:, 0] < 0).astype(int)), budget.limit_meters
        hours_left = (budget.closes - ledger.now) * settings.hours
        held = np.sqrt(_CUSHION_HOURS / hours_left).clip(max=_MOST_CUSHION)
        held *= horizon.cushion.sigmas * pacer.error
        self._held[at] = np.minimum(held, pacer.share * meters.most_held)
        self._margin[at], self._dear[at], self._scale[at] = (
            meters.margin,
            rows.penalty,
            budget.price_scale,
        )
        self.causes: list[str] = []
        self._eased: Problem | None = None
        if after:
            self._eased = self._lead_as_served(self.unlimited(rest.case), after)

    def unlimited(self, case: Case) -> Problem:
        problem = self._horizon.as_metered(compile_unlimited(case))
        stores = problem.stores and for_plan(
            problem.stores, self._memory.charges, problem.periods.hours, self._horizon.slope_scale
        )
        problem = problem._replace(stores=stores)
        return problem if self._eased is None else _beginning_with(self._eased, problem)

    def windows(self, unlimited: Problem) -> Windows:
        return self._windows

    def limited(self, unlimited: Problem, windows: Windows) -> Problem:
        """A hard limit has two rows: one at its bound, and a cheaper one at its cushion."""
        problem = with_limits(unlimited, windows)
        rows = problem.rows
        at = rows.window, (rows.signs[:, 0] < 0).astype(int)
        cushioned = np.flatnonzero(self._held[at] > 0)
        bound = np.append(rows.bound - self._margin[at], (rows.bound - self._held[at])[cushioned])
        penalty = np.append(self._dear[at], _CUSHION_PRICE * self._scale[at][cushioned])
        doubled = select_rows(rows, np.append(np.arange(len(rows.bound)), cushioned))
        return problem._replace(rows=doubled._replace(bound=bound, penalty=penalty))

    def _lead_as_served(self, problem: Problem, after: int) -> Problem | None:
        """What fails before the lead time is past mending, and must not hide the rest."""
        lead = without_rows(span_of(problem, 0, after))
        if (stores := lead.stores) is not None:
            lead = lead._replace(stores=stores._replace(final=0 * stores.final))
        answer = Pipeline(lead).solve(no_deadline())
        if answer.is_met:
            return None
        diagnosis = Diagnosis(lead, no_deadline())
        diagnosis.closest(answer)
        self.causes = [f"within the lead time, {cause}" for cause in diagnosis.causes]
        return diagnosis.eased


def _beginning_with(lead: Problem, problem: Problem) -> Problem:
    def spliced(first: Floats, whole: Floats) -> Floats:
        return np.vstack((first, whole[len(first) :]))

    periods, reserves, flows = problem.periods, problem.reserves, problem.flows
    periods = periods._replace(demand=spliced(lead.periods.demand, periods.demand))
    if reserves is not None and lead.reserves is not None:
        required = spliced(lead.reserves.requirement, reserves.requirement)
        reserves = reserves._replace(requirement=required)
    if flows is not None and lead.flows is not None:
        least, most = spliced(lead.flows.min, flows.min), spliced(lead.flows.max, flows.max)
        flows = flows._replace(min=least, max=most)
    return problem._replace(periods=periods, reserves=reserves, flows=flows)
