"""The case that the loop would have solved had it known the load."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._model.case import Case
from .._model.constraints import Limit
from .dispatcher import Dispatcher
from .horizon import period_edges


def hindsight_case(loop: Dispatcher, actual_load: Any) -> Case:
    """For a loop that has run to the end of its first forecast: a period for each of its steps."""
    case = loop.case
    edges = period_edges(case, loop.interval_minutes, 0)

    def finer(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: finer(item) for key, item in value.items()}
        return value.repeat(np.diff(edges)) if isinstance(value, np.ndarray) else value

    def with_finer(item: Any, *keys: str) -> Any:
        return item.replace(**{key: finer(getattr(item, key)) for key in keys})

    # A limit for each window, since rolling by the step would be stricter than by the period.
    limits: list[Limit] = []
    given = {limit.name: limit for limit in case.limits}
    for window in loop.limits:
        limit = given[window.name]
        limits.append(
            limit.replace(
                name=f"{limit.name} from {window.start}",
                start=edges[window.start],
                stop=edges[window.stop],
                max=window.max,
                used=limit.used * (window.start == limit.start),
                **dict.fromkeys(("every", "rolling", "reduction")),
            )
        )
    return case.replace(
        load=actual_load,
        period_minutes=loop.interval_minutes,
        limits=limits,
        reserves=[with_finer(each, "requirement") for each in case.reserves],
        flow_limits=[with_finer(each, "offset", "min", "max") for each in case.flow_limits],
        **{
            key: finer(getattr(case, key)) for key in ("commitment", "p_min", "p_max", "fuel_price")
        },
    )
