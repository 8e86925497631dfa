"""Take a proposal's commitment, unless it is stale or worse than the one in force."""

from typing import NamedTuple

import numpy as np

from ecdcore.base.tolerances import MW_TOLERANCE
from ecdcore.form.model import Model

from ..._compiled.form import Problem
from ..._compiled.periods import compile_periods, under_ramps
from ..._compiled.problem import with_limits
from ..._constraints.kinds import compile_unlimited, net_load
from ..._constraints.run_times import breach_in_words
from ..._constraints.unserved import UNSERVED
from ..._errors import CaseError
from ..._model.case import Case
from ..._model.frozen import Mask
from ..._solving.commitment.commit import check_committable
from ..._solving.commitment.fixed_dispatch import committed
from ..._solving.commitment.solution import with_commitment
from ..._solving.diagnosis import causes
from ..._solving.pipeline import Pipeline, no_deadline
from ..._solving.workspace import SIDE_EFFORT, Options
from ..forecast_update import in_force, recommitted
from ..planning.plan import later_penalties
from ..state import State
from .conditions import hard_rows, loop_conditions
from .remainder import Remainder, remainder, run_time_breaches, under_orders
from .tags import forecast_name, tag_of

# Differences below these are the solver's rounding.
_SAME_MWH, _SAME_SHARE = 1e-3, 1e-6


class Shortfall(NamedTuple):
    unserved: float  # MWh of load that cannot be followed, up or down
    overrun: float  # past the hard limits, each as a share of its size


def accepted(state: State, proposed: Case) -> State:
    state = in_force(state)
    forecast, name = state.schedule.forecast, forecast_name(state.schedule)
    if (tag := tag_of(proposed)) is None:
        raise CaseError("this is no proposal of recommit's, or more than its commitment is changed")
    if tag.forecast != name:
        raise CaseError("the proposal is stale: it is for a forecast that is no longer in force")
    if state.ledger.now >= state.schedule.end:
        raise CaseError("the proposal is stale: its forecast has ended")
    check_committable(forecast.case)
    rest, on = remainder(state), compile_periods(proposed, forecast.fleet).on > 0
    on[: rest.first] = forecast.periods.on[: rest.first]
    if reason := objection(state, rest, on):
        raise CaseError(f"the proposal is {reason}")
    return recommitted(state, compile_unlimited(with_commitment(forecast.case, on.T)), name)


def objection(state: State, rest: Remainder, scheduled: Mask) -> str:
    """Empty if there is none. `scheduled` is a commitment for the whole forecast."""
    in_force = state.schedule.forecast.periods.on > 0
    new, old = (under_orders(state, on).on[rest.first :] > 0 for on in (scheduled, in_force))
    if np.array_equal(new, old):
        return ""
    conditions, _ = loop_conditions(state, rest)
    unlimited = conditions.unlimited(with_commitment(rest.case, (new | old).T))
    if rule := _broken_run_time(state, rest, scheduled) or _broken_ramp(unlimited, new, old):
        return f"stale: as things now stand, {rule}"
    problem = conditions.limited(unlimited, conditions.windows_of(unlimited))
    after, before = (_shortfall(problem, on) for on in (new, old))
    if after.unserved > before.unserved * (1 + _SAME_SHARE) + _SAME_MWH:
        return (
            f"worse: it leaves {after.unserved:.6g} MWh unserved, and the commitment in force "
            f"{before.unserved:.6g}"
        )
    is_as_short = after.unserved > before.unserved * (1 - _SAME_SHARE) - _SAME_MWH
    if is_as_short and after.overrun > before.overrun + _SAME_SHARE:
        return (
            f"worse: it passes the hard limits by {after.overrun:.3%}, and the commitment in force "
            f"by {before.overrun:.3%}"
        )
    return ""


def _broken_run_time(state: State, rest: Remainder, scheduled: Mask) -> str:
    """A rule that the commitment in force breaks as badly is not the proposal's doing."""
    in_force = state.schedule.forecast.periods.on > 0
    pairs = zip(*(run_time_breaches(state, on) for on in (scheduled, in_force)), strict=True)
    for new, old in pairs:
        more = new.amounts.clip(0).sum(axis=0) - old.amounts.clip(0).sum(axis=0)
        if more.max() > MW_TOLERANCE:
            hours = new.amounts[:, (i := int(more.argmax()))]
            t = int(hours.argmax())
            return breach_in_words(new.kind, new.names[i], rest.first + t, float(hours[t]))
    return ""


def _broken_ramp(problem: Problem, new: Mask, old: Mask) -> str:
    if (ramps := problem.ramps) is None:
        return ""

    def with_only(on: Mask, units: Mask) -> Problem:
        own = ramps._replace(initial=np.where(units, ramps.initial, np.nan))
        periods = problem.periods._replace(on=(on & units).astype(np.uint8))
        return problem._replace(periods=under_ramps(periods, own))

    changed = (new != old).any(axis=0)
    while conflict := (proposed := with_only(new, changed)).periods.ramp_conflict:
        known = with_only(old, np.arange(len(changed)) == conflict[1]).periods.ramp_conflict
        if known is None or conflict[2] > known[2] + MW_TOLERANCE:
            return f"{causes.ramp_conflict(proposed)} (counting from the present period)"
        changed[conflict[1]] = False
    return ""


def _shortfall(problem: Problem, on: Mask) -> Shortfall:
    """Of the dispatch that the loop would plan, which gives way in the loop's own order."""
    own, hours = committed(problem, on.T)[0], problem.periods.hours
    own = own._replace(elastic=later_penalties(len(hours), Model(own).slope_scale))
    answer = Pipeline(own, Options(effort=SIDE_EFFORT, is_hurried=True)).solve(no_deadline())
    uncushioned = net_load(with_limits(own, own.windows), answer.readings)
    _, over, short = Model(uncushioned).measure(answer.output)
    shares = (over / uncushioned.rows.scale)[hard_rows(uncushioned)]
    short = np.abs(short) + UNSERVED.shed(own, answer.readings)
    return Shortfall(float(hours @ short.sum(axis=1)), float(shares.clip(0).sum()))
