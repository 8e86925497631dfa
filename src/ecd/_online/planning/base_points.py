"""True base points for units that are not convex, from a plan that was made on their envelopes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ecdcore.base.tolerances import MW_TOLERANCE

from ..._compiled.fleet import by_unit, dispatched_share
from ..._compiled.form import OBJECTIVE, Elastic, Problem
from ..._compiled.problem import delivered, with_objective
from ..._compiled.tracks import Tracks, without_zones
from ..._constraints.assembly import form_of
from ..._constraints.component import first_periods
from ..._constraints.kinds import net_load
from ..._model.frozen import Floats, Mask
from ..._results.answer import Answer, Status
from ..._solving.pipeline import Pipeline, no_deadline
from ..._solving.workspace import Options
from ..alarms import Alarm, AlarmKind
from .plan import STEP_EFFORT, Plan

_TOLL = 0.01  # of a typical incremental cost, on each MW of a zone's width
_LOAD_PRICE = 10  # times that of the present period rows


class BasePoints(NamedTuple):
    answer: Answer  # the plan's, with these in its first period
    short: Floats  # by balance: MW that zones leave unserved
    alarms: list[Alarm]


def settled(plan: Plan, planned: Answer, prices: Floats, last: Floats) -> BasePoints:
    """The best dispatch of this interval at the rows' `prices`. `last` has the last base points."""
    alone = plan.alone(prices, keeps_closing_rows=True)
    readings = first_periods(planned.readings, 1)
    form, columns = form_of(alone, planned.output[:1], readings)
    reach = form.with_extras_held(columns)._replace(rows=net_load(alone, readings).rows)
    initial = last if reach.ramps is None else reach.ramps.initial
    last = np.where(np.isnan(last), initial, last)
    tolled = _with_toll(reach, last, plan.budget.horizon.slope_scale)
    hours = plan.problem.periods.hours[: len(planned.output)]
    problem = _with_crossings(tolled, last, initial, (hours.cumsum(), planned.output))
    attempts: tuple[Callable[[], Problem], ...] = (
        lambda: _in_step(problem, plan.problem, planned.output),
        lambda: problem,
        lambda: _giving_way(_with_crossings(tolled, last, initial, None)),
    )
    for attempt in attempts:
        found = Pipeline(attempt(), Options(effort=STEP_EFFORT)).solve(no_deadline())
        if found.is_met:
            break
    output = planned.output.copy()
    output[0] = found.output[0]
    # The plan is only a guide, so nothing is proven.
    status = Status.FEASIBLE if planned.is_met else planned.status
    periods, units = reach.periods, reach.case.unit_names
    beyond = (output[0] - output[0].clip(periods.low[0], periods.high[0])) * periods.on[0]
    alarms = [
        Alarm(AlarmKind.CROSSING_ZONE, name, mw)
        for name, mw in zip(units, by_unit(reach.fleet, beyond, len(units)).tolist(), strict=True)
        if abs(mw) > MW_TOLERANCE
    ]
    short = periods.demand[0] - delivered(reach, output[0])
    return BasePoints(planned._replace(output=output, status=status), short, alarms)


def _with_toll(problem: Problem, last: Floats, slope_scale: float) -> Problem:
    """Past the middle of a zone each MW costs more, so that its far edge costs the whole toll."""
    case, fleet, terms = problem.case, problem.fleet, problem.terms[OBJECTIVE].copy()
    units, slope = len(case.units), 2 * _TOLL * slope_scale
    whole = by_unit(fleet, last, units)[fleet.unit] / dispatched_share(fleet, units)[fleet.unit]
    for i, unit in enumerate(fleet.unit.tolist()):
        for low, high in case._curves[unit].zones if whole[i] == whole[i] else ():
            own, middle = slice(*fleet.first_segment[i : i + 2]), 0.5 * (low + high)
            knot, sign = fleet.share[i] * middle, 1 if whole[i] < middle else -1
            near_end = (fleet.segment_start if sign > 0 else fleet.segment_end)[own]
            terms[own][sign * (near_end - knot) > -1e-9, :2] += -sign * slope * knot, sign * slope
    return with_objective(problem, terms, problem.objective)


def _with_crossings(
    problem: Problem, last: Floats, initial: Floats, path: tuple[Floats, Floats] | None
) -> Problem:
    """Whatever its ramp, a unit inside a zone may be sent to either edge, and one at an edge to the
    other if the plan heads there. One whose very range is in a zone, as on manual, is let stay.

    `path` has the hours to the end of each of the plan's periods, and its outputs.
    """
    tracks, periods, ramps = Tracks(problem), problem.periods, problem.ramps
    if ramps is not None:
        sent, now, edges = tracks.of(last[None]), tracks.of(initial[None]), []
        for side, edge in enumerate(tracks.ranges()):
            zone = edge.copy(), edge.copy()
            tracks.zones.widen(*zone)
            near, far = zone[1 - side], zone[side]
            may_cross = np.abs(sent - near) <= MW_TOLERANCE
            if path is not None and (may_cross & (near != far)).any():
                rate = tracks.of((ramps.up if side else ramps.down)[None])
                may_cross &= _heads_across(tracks, path, near, far, rate)
            may_cross |= (np.abs(sent - far) <= MW_TOLERANCE) | (
                (zone[0] < now) & (now < zone[1]) & ~(np.abs(sent - near) <= MW_TOLERANCE)
            )
            more = tracks.by_column(np.where(may_cross, far - edge, 0))
            edges.append((edge[:, : tracks.columns] + more).clip(periods.p_min, periods.p_max))
        problem = problem._replace(periods=periods._replace(low=edges[0], high=edges[1]))
        tracks = Tracks(problem)
    while stuck := tracks.tighten(*tracks.ranges()):
        tracks = Tracks(without_zones(tracks.problem, stuck[1]))
    return tracks.problem


def _heads_across(
    tracks: Tracks, path: tuple[Floats, Floats], near: Floats, far: Floats, rate: Floats
) -> Mask:
    """By the time that it could be across, the plan has gone over half as far as it could."""
    elapsed, planned = path
    width = np.abs(far - near)
    t = (elapsed[:, None] * rate < width).sum(axis=0).clip(None, len(elapsed) - 1)
    then = np.array([tracks.of(planned[None, k])[0, i] for i, k in enumerate(t.tolist())])
    heads: Mask = (then - near) * np.sign(far - near) > 0.5 * np.minimum(width, rate * elapsed[t])
    return heads


def _in_step(problem: Problem, whole: Problem, planned: Floats) -> Problem:
    """Held to where ramps can still follow the plan, or to the edges of a zone that is there."""
    ramps, linked, periods = whole.ramps, whole.periods.linked, problem.periods
    if ramps is None or linked is None or len(planned) < 2:
        return problem
    hours, tracks = np.where(linked[1], whole.periods.hours[1], np.inf), Tracks(problem)
    with np.errstate(invalid="ignore"):
        low = np.fmax(periods.low, planned[1] - ramps.up * hours).clip(None, planned[0])
        high = np.fmin(periods.high, planned[1] + ramps.down * hours).clip(planned[0], None)
    wide = tracks.of(low), tracks.of(high)
    tracks.zones.widen(*wide)
    low, high = (
        (edge + tracks.by_column(end - tracks.of(edge))).clip(periods.low, periods.high)
        for edge, end in zip((low, high), wide, strict=True)
    )
    return problem._replace(periods=periods._replace(low=low, high=high))


def _giving_way(problem: Problem) -> Problem:
    assert problem.elastic is not None
    price = problem.elastic.period_rows
    return problem._replace(elastic=Elastic(_LOAD_PRICE * price, price, 0))
