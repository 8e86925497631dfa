"""A new commitment for the rest of the forecast."""

import numpy as np

from ecdcore.base.tolerances import TIME_TOLERANCE

from ..._compiled.periods import under_ramps
from ..._constraints.component import repriced
from ..._constraints.kinds import compile_unlimited
from ..._errors import CaseError
from ..._model.case import Case
from ..._model.frozen import Mask
from ..._results.answer import Status
from ..._results.committed import Committed
from ..._solving.commitment.commit import free_cells
from ..._solving.commitment.conditions import Conditions
from ..._solving.commitment.program.rules import widest_commitment
from ..._solving.commitment.solution import choose, nearest_dispatch, with_commitment
from ..._solving.commitment.state import Request
from ..._solving.commitment.stuck_units import warn_of_barred_switches
from ..forecast_update import in_force
from ..planning.true_prices import true_prices
from ..state import State
from .acceptance import objection
from .conditions import hard_rows, loop_conditions
from .remainder import remainder, run_time_breaches
from .tags import tagged

_EFFORT = 0.25  # of `commit`'s; the forecast is less sure than the last of the gap
_NO_BETTER = "no commitment was found that is better than the one in force"


def propose(state: State, lead_hours: float, units: object, request: Request) -> Committed:
    state = in_force(state)
    schedule, now, orders = state.schedule, state.ledger.now, state.memory.orders
    case, scheduled = schedule.forecast.case, schedule.forecast.periods.on > 0
    is_free = free_cells(case, units, 0)
    if now >= schedule.end:
        raise CaseError("the forecast has ended, so there is nothing to commit; update it first")
    rest = remainder(state)
    after = int((rest.ticks[:-1] < now + lead_hours / state.settings.hours - TIME_TOLERANCE).sum())
    is_free[: rest.first + after] = False
    on_manual = [name for name, (low, high) in orders.ranges.items() if low == high]
    is_free[:, [case._position[name] for name in (*orders.commitment, *on_manual)]] = False
    warn_of_barred_switches(case, is_free)

    is_open, on = is_free[rest.first :], scheduled.copy()
    reachable = rest._replace(case=_within_reach(rest.case, is_open))
    conditions, causes = loop_conditions(state, reachable, after)
    found = choose(reachable.case, is_open, request._replace(effort=_EFFORT), "closest", conditions)
    # An order stays an order: it is not written into the schedule, and nor is what a range allows.
    may_run = widest_commitment(schedule.forecast, is_free)
    on[is_free] = found.commitment[is_open] & may_run[is_free]
    keeps_rules = not any(each.breaches() for each in run_time_breaches(state, scheduled))
    if keeps_rules and objection(state, rest, on):
        on, found = scheduled, _as_in_force(reachable.case, conditions, found)
    return _reported(found, causes, tagged(with_commitment(case, on.T), schedule))


def _within_reach(case: Case, is_free: Mask) -> Case:
    """The loop ramps a unit back from wherever it is, so its output must not bar every schedule."""
    while True:
        problem, units = compile_unlimited(case), [*case.units]
        widest = problem.periods._replace(on=widest_commitment(problem, is_free).astype(np.uint8))
        conflict = under_ramps(widest._replace(ramp_conflict=None), problem.ramps).ramp_conflict
        if conflict is None or units[conflict[1]].initial_output is None:
            return case
        units[conflict[1]] = units[conflict[1]].replace(initial_output=None)
        case = case.replace(units=units)


def _as_in_force(case: Case, conditions: Conditions, search: Committed) -> Committed:
    """In place of what a search found that is worse, as one that ran out of time may have."""
    kept = choose(
        case, np.zeros(search.commitment.shape, bool), Request(1.0), "closest", conditions
    )
    answer = kept._answer._replace(gap=None, bound=-np.inf)
    if answer.is_met:
        status = Status.STOPPED if search.status is Status.STOPPED else Status.FEASIBLE
        answer = answer._replace(status=status, message=_NO_BETTER)
    return Committed(kept._problem, answer, search._run, kept._dispatch, kept.case)


def _reported(found: Committed, causes: list[str], whole: Case) -> Committed:
    """With the limits that it misses, and with none of the frame's penalties in its prices."""
    problem, answer, dispatch = found._problem, found._answer, found._dispatch
    hard = {limit.name for limit in whole.limits if limit.penalty is None}
    missed = {w.name: w.excess for w in found.limits if w.excess and w.name in hard}
    causes = causes + [
        f"limit {name!r} is missed by {by:.6g} even so" for name, by in missed.items()
    ]
    if causes:
        status = answer.status if answer.status is Status.STOPPED else Status.INFEASIBLE
        message = "; ".join(causes if answer.is_met else [answer.message, *causes])
        answer = answer._replace(status=status, message=message)
    shown = true_prices(problem, dispatch, hard_rows(problem), nearest_dispatch)
    if shown is not dispatch:
        readings = repriced(answer.readings, shown.readings)
        answer = answer._replace(
            prices=shown.prices, period_prices=shown.period_prices, readings=readings
        )
        dispatch = answer._replace(status=Status.FEASIBLE)  # so that λ is taken as it stands
    return Committed(problem, answer, found._run, dispatch, whole)
