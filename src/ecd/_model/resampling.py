"""A case's series over other periods, and a part of a case."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import datetime
from typing import Any

import numpy as np

from .._errors import CaseError
from . import checks
from .clock import checked_time, is_time
from .frozen import Arguments, Floats, Indices
from .limits import Limit
from .timed import TimedRecord


def resampled_fields(case: Any, source: Indices) -> Arguments:
    """Each field that holds series, for periods that are copies of these."""

    def taken(value: object) -> object:
        if isinstance(value, Mapping):
            return {key: taken(item) for key, item in value.items()}
        return value[source] if isinstance(value, np.ndarray) else value

    def record(item: TimedRecord) -> TimedRecord:
        return item.replace(**{key: taken(getattr(item, key)) for key in item._SERIES})

    series = "load", "commitment", "p_min", "p_max", "fuel_price"
    fields: Arguments = {key: taken(getattr(case, key)) for key in series}
    if (network := case.network) is not None:
        lines = [
            record(line) if np.ndim(line.max) + np.ndim(line.emergency_max) else line
            for line in network.lines
        ]
        fields["network"] = network.replace(lines=lines, load=taken(network.load))
    return fields | {key: [*map(record, getattr(case, key))] for key in case._RECORDS}


def part_fields(case: Any, start: object, stop: object) -> Arguments:
    """The fields that differ in `Case.between`."""
    edges = np.append(0, np.broadcast_to(case.period_minutes, case.periods).cumsum())
    first = 0 if start is None else _period_at(case, edges, start, "start")
    last = case.periods if stop is None else _period_at(case, edges, stop, "stop")
    if last <= first:
        raise CaseError(f"between: stop {stop} must be after start {start}")
    fields = resampled_fields(case, np.arange(first, last, dtype=np.intp))
    if np.ndim(case.period_minutes):
        fields["period_minutes"] = np.asarray(case.period_minutes)[first:last]
    elif not isinstance(load := fields["load"], Mapping):
        fields["load"] = np.broadcast_to(load, last - first)
    if case._clock is not None and first:
        fields["start_time"] = case._clock.time(float(edges[first]))
    kept = (_in_part(case, limit, edges, first, last) for limit in fields["limits"])
    return fields | {"limits": [limit for limit in kept if limit], "proposed_for": ""}


def _period_at(case: Any, edges: Floats, edge: object, key: str) -> int:
    place = f"between: {key}"
    if not is_time(edge):
        if (period := checks.whole(edge, place, 0)) > case.periods:
            raise CaseError(f"{place} is {period}, but the case has {case.periods} periods")
        return period
    if case._clock is None:
        raise CaseError(f"{place} is a time, so the case needs a start_time")
    minutes = case._clock.position(checked_time(edge, place), place)
    period = int(np.abs(edges - minutes).argmin())
    if abs(edges[period] - minutes) > 1e-3:
        first, last = (case._clock.time(float(each)) for each in edges[[0, -1]])
        raise CaseError(
            f"{place} {edge} is no edge of a period; the case runs from {first} to {last}"
        )
    return period


def _in_part(case: Any, limit: Limit, edges: Floats, first: int, last: int) -> Limit | None:
    """With the same windows. None if it has none that touches the part."""
    clock, at = case._clock, f"between: limit {limit.name!r}"
    length = float(edges[-1] - edges[-2])

    def minutes(edge: Any) -> float:
        if isinstance(edge, datetime):
            return float(clock.position(edge, at))
        return float(edges[min(edge, case.periods)] + max(edge - case.periods, 0) * length)

    repeats = bool(limit.every or limit.rolling)
    opens = minutes(limit.start)
    closes = np.inf if limit.stop is None else minutes(limit.stop)
    closes = float(edges[-1]) if limit.stop is None and not repeats else closes
    if closes <= edges[first] or opens >= edges[last]:
        return None
    changes: Arguments = {}
    if limit.reduction is not None and not repeats:  # it is then of the part
        opens, closes = max(opens, float(edges[first])), min(closes, float(edges[last]))
    if isinstance(limit.every, int) and opens < edges[first]:
        opening = limit.start if isinstance(limit.start, int) else int(edges.searchsorted(opens))
        if (first - opening) % limit.every == 0:
            opens = float(edges[first])
    elif (limit.rolling or isinstance(limit.every, str)) and limit.start == 0:
        opens = float(edges[first])
    for key, edge, own in ("start", opens, limit.start), ("stop", closes, limit.stop):
        period = int(edges.searchsorted(edge - 1e-6))
        if edge == np.inf or (isinstance(own, datetime) and edge == minutes(own)):
            continue
        if first <= period <= last and period < len(edges) and abs(edges[period] - edge) < 1e-6:
            changes[key] = None if period == last and own is None else period - first
        elif clock is not None:
            changes[key] = clock.time(edge)
        elif key == "stop" and not np.ndim(case.period_minutes):
            changes[key] = round((edge - edges[first]) / length)
        else:
            raise CaseError(
                f"{at} has a window that reaches outside the part, which only times can say; "
                "give the case a start_time"
            )
    return limit.replace(**changes)
