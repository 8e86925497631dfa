"""Line a new forecast up with the clock and with the windows that are already open."""

from datetime import datetime

import numpy as np

from .._compiled.form import Problem, Windows
from .._compiled.limits import lay_windows, spans, start_totals, window_totals, with_reductions
from .._compiled.startups import find_starts
from .._errors import CaseError
from .._model.case import Case
from .._model.constraints import Limit
from .._model.frozen import Indices
from .._solving.solver import unlimited_output
from .horizon import Horizon, Placement, period_edges


def find_origin(case: Case, old: Horizon, now: int, elapsed_minutes: float | None) -> int:
    interval = old.settings.interval_minutes
    length = int(period_edges(case, interval, 0)[-1])
    start, old_start = case.start_time, old.case.start_time
    if elapsed_minutes is not None:
        origin = now - elapsed_minutes / interval
    elif isinstance(start, datetime) and isinstance(old_start, datetime):
        if (start.tzinfo is None) != (old_start.tzinfo is None):
            raise CaseError("start_time must have a UTC offset in both forecasts, or in neither")
        origin = old.placement.origin + (start - old_start).total_seconds() / 60 / interval
    elif length == old.end - now or old.placement.origin + length <= now:
        origin = now
    else:
        origin = old.placement.origin
    if abs(origin - round(origin)) > 1e-6:
        raise CaseError(f"the new forecast must start on a {interval:g}-minute interval's edge")
    if not round(origin) <= now < round(origin) + length:
        raise CaseError(
            f"the new forecast does not cover the present: it runs from "
            f"{(origin - now) * interval:+g} to {(origin + length - now) * interval:+g} minutes"
        )
    return round(origin)


def place(
    unlimited: Problem, edges: Indices, old: Horizon | None = None, now: int = 0
) -> Placement:
    case = unlimited.case
    placed = [_place_limit(limit, edges, old, now) for limit in case.limits]
    windows = lay_windows(
        case, [list(zip(starts, stops, strict=True)) for starts, stops, _ in placed]
    )
    opens = np.concatenate([np.empty(0, np.intp), *(opens for _, _, opens in placed)])
    if any(limit.reduction is not None for limit in case.limits):
        windows = _reduced(unlimited, windows, edges, opens)
    if old is not None:
        _carry_over(case, windows, opens, old, now)
    return Placement(int(edges[0]), windows, opens)


def _namesake(limit: Limit, old: Horizon | None) -> tuple[Limit | None, Indices]:
    """The old limit of this name and kind of window, and its windows."""
    for k, before in enumerate(old.case.limits if old else ()):
        kinds = [(each.name, each.every is None, each.rolling is None) for each in (limit, before)]
        if old and kinds[0] == kinds[1]:
            return before, np.flatnonzero(old.placement.windows.limit == k)
    return None, np.empty(0, np.intp)


def _place_limit(
    limit: Limit, edges: Indices, old: Horizon | None, now: int
) -> tuple[Indices, Indices, Indices]:
    """Each window's first period and stop in the forecast, and the interval at which it opens."""
    periods, origin, first_length = len(edges) - 1, edges[0], edges[1] - edges[0]
    starts, stops = np.array(spans(limit, periods), np.intp).T
    before, own = _namesake(limit, old)
    # A new `used` is the caller's own account of the time before the forecast.
    if old is None or limit.start or (limit.used and limit.used != (before and before.used)):
        return starts, stops, edges[starts]
    stop, opened = limit.stop or periods, own[old.opens[own] <= now]
    if limit.rolling:
        stops = np.arange(1, stop + 1, dtype=np.intp)
        starts = stops - limit.rolling
    elif limit.every and len(opened):
        anchor = old.opens[opened[-1]]
        phase = (
            edges.searchsorted(anchor) if anchor >= origin else (anchor - origin) // first_length
        )
        starts = np.arange(-(-phase % limit.every), stop, limit.every, dtype=np.intp)
        stops = np.minimum(starts + limit.every, stop)
    elif len(opened) and old.closes[opened[0]] > now:
        return starts, stops, np.minimum(old.opens[opened], origin)
    opens = np.where(starts < 0, origin + starts * first_length, edges[np.maximum(starts, 0)])
    known = (opens >= min(origin, 0)) | (stops == stop) | (limit.rolling is None)
    return np.maximum(starts, 0)[known], stops[known], opens[known]


def _reduced(unlimited: Problem, windows: Windows, edges: Indices, opens: Indices) -> Windows:
    case, fleet, periods = unlimited[:3]
    totals = window_totals(case, fleet, periods, windows, unlimited_output(unlimited))
    totals += start_totals(case, fleet, windows, find_starts(case, fleet, periods), case.periods)
    # The forecast stands for any part of a window that lies before it.
    closes = edges[windows.stop]
    stretch = (closes - opens) / (closes - edges[windows.start])
    return with_reductions(case, windows, totals * stretch[:, None])


def _carry_over(case: Case, windows: Windows, opens: Indices, old: Horizon, now: int) -> None:
    """A window that has opened keeps its `used` and the figure that its reduction came to."""
    for k, limit in enumerate(case.limits):
        before, own = _namesake(limit, old)
        known = dict(zip(old.opens[own].tolist(), own.tolist(), strict=True))
        for w in np.flatnonzero((windows.limit == k) & (opens < now)).tolist():
            if before and (same := known.get(int(opens[w]))) is not None:
                if limit.used == before.used or opens[w] < old.placement.origin or not limit.used:
                    windows.counted[w] = old.placement.windows.counted[same]
                if limit.reduction is not None and limit.reduction == before.reduction:
                    windows.max[w] = old.placement.windows.max[same]
