"""The case that the loop would have solved had it known the load."""

from collections.abc import Mapping

import numpy as np

from .._model.case import Case
from .._model.frozen import Floats, Indices
from .._model.limits import Limit
from .._model.resampling import resampled_fields
from .dispatcher import Dispatcher


def _period_means(by_step: Floats, edges: Indices) -> Floats:
    means: Floats = np.add.reduceat(by_step, edges[:-1]) / np.diff(edges)
    return means


def with_available(known: Case, loop: Dispatcher, available: Mapping[str, Floats]) -> Case:
    """A hindsight case, with what these units could really give in each step."""
    edges, p_max, p_min = loop._state.schedule.edges, dict(known.p_max), dict(known.p_min)
    for unit in (unit for unit in known.units if unit.name in available):
        mw = available[unit.name]
        if len(mw) != known.periods:
            mw = _period_means(mw, edges)
        p_max[unit.name] = mw = mw.clip(0, unit.p_max)
        p_min[unit.name] = np.minimum(p_min.get(unit.name, unit.p_min), mw)
    return known.replace(p_max=p_max, p_min=p_min) if available else known


def hindsight_case(loop: Dispatcher, actual_load: object, by_step: bool = True) -> Case:
    """For a loop that has run to the end of its first forecast.

    It has a period for each step, or else the forecast's periods with the mean load of each.
    """
    horizon, case, edges = loop._state.horizon, loop.case, loop._state.schedule.edges
    if not by_step:
        return case.replace(load=_period_means(np.asarray(actual_load), edges))
    fields = resampled_fields(case, np.arange(case.periods, dtype=np.intp).repeat(np.diff(edges)))
    # A limit for each window, since rolling by the step would be stricter than by the period.
    limits: list[Limit] = []
    for w, span in enumerate(span for own in horizon.spans for span in own):
        limit = fields["limits"][horizon.windows.limit[w]]
        if span.inside > 0:
            window = limit.replace(
                name=f"{limit.name}, window {w}",
                start=max(round(span.opens), 0),
                stop=max(round(span.closes), round(span.opens) + 1, 1),
                max=limit.max if limit.reduction is None else float(horizon.windows.max[w]),
                used=(span.amount, span.divisor) if limit.per else span.amount,
                **dict.fromkeys(("every", "rolling", "reduction", "history")),
                operating=False,
            )
            limits.append(window)
    fields |= {"load": actual_load, "period_minutes": loop.interval_minutes, "limits": limits}
    return case.replace(**fields)
