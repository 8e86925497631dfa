"""The rest of the forecast as a problem, with the ledger, the meters and the cushions in it."""

import numpy as np

from ..._compiled.calendar import Timeline
from ..._compiled.form import Problem
from ..._compiled.problem import without_rows
from ..._constraints.kinds import compile_unlimited
from ..._constraints.markets import MARKETS
from ..._constraints.spans import span_of
from ..._constraints.storage import STORAGE
from ..._model.frozen import Mask
from ..._solving.commitment.conditions import Conditions, Tiers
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


def loop_conditions(state: State, rest: Remainder, after: int = 0) -> tuple[Conditions, list[str]]:
    """Limits give way, as in a step's plan, so that there is always a proposal.

    The first `after` periods are within the lead time. Also returns what fails there.
    """
    ledger, memory, settings = state.ledger, state.memory, state.settings
    horizon = current_horizon(state.horizon, ledger, state.calibration, memory.orders)
    learner, hour = memory.learner, ledger.now // horizon.current.hour
    if hour != learner.hour:
        learner = learning.in_hour(learner, hour, settings)
    ledger = ledger.marked(horizon.current.marks)
    budget = Budget(horizon, ledger, learning.belief_of(learner, settings), to_the_end=True)
    pacer, rows = budget.pacer, budget.rows
    pacer.read(ledger.total.ravel())
    pacer.hold_back(ledger.now, 0.0, np.zeros(len(rows.bound)))
    laid, totals = horizon.laid_over(Timeline(rest.ticks.tolist(), None)), horizon.totals(ledger)
    share, minutes = np.ones(len(laid.share)), (laid.times - ledger.now) * settings.interval_minutes
    share[rows.window] = pacer.share
    windows = laid._replace(counted=totals, before=totals, share=share, times=minutes)

    # A hard limit has two rows: one at its bound, and a cheaper one at its cushion.
    held = np.sqrt(_CUSHION_HOURS / ((budget.closes - ledger.now) * settings.hours))
    held = held.clip(max=_MOST_CUSHION) * horizon.cushion.sigmas * pacer.error
    held = np.minimum(held, pacer.share * budget.limit_meters.most_held)
    tiers = Tiers(*np.zeros((2, 2, len(share), 2)))
    at = slice(None), rows.window, (rows.signs[:, 0] < 0).astype(int)
    tiers.margin[at] = budget.limit_meters.margin, held
    tiers.penalty[at] = rows.penalty, _CUSHION_PRICE * budget.price_scale

    problem = MARKETS.from_trades(compile_unlimited(rest.case), memory.trades)
    parts = {name: part for name, part in problem.parts.items() if name == MARKETS.plural}
    if (stores := STORAGE.part(problem)) is not None:
        hours = problem.periods.hours
        parts[STORAGE.plural] = for_plan(stores, memory.charges, hours, horizon.slope_scale)
    conditions = Conditions(
        horizon.as_metered(problem).fleet.curves, parts, None, {}, windows, tiers
    )
    return _with_lead_as_served(conditions, rest, after) if after else (conditions, [])


def _with_lead_as_served(
    conditions: Conditions, rest: Remainder, after: int
) -> tuple[Conditions, list[str]]:
    """What fails before the lead time is past mending, and must not hide the rest."""
    problem = conditions.unlimited(rest.case)
    lead = STORAGE.without_finals(without_rows(span_of(problem, 0, after)))
    answer = Pipeline(lead).solve(no_deadline())
    if answer.is_met:
        return conditions, []
    diagnosis = Diagnosis(lead, no_deadline())
    diagnosis.closest(answer)
    eased, later = diagnosis.eased, len(problem.periods.hours) - len(lead.periods.hours)
    pooled = {
        name: own
        if own.easing is None
        else own._replace(easing=np.pad(own.easing, ((0, later), (0, 0))))
        for name, own in eased.pooled.items()
    }
    demand = np.vstack((eased.periods.demand, problem.periods.demand[after:]))
    causes = [f"within the lead time, {cause}" for cause in diagnosis.causes]
    return conditions._replace(demand=demand, pooled=pooled), causes
