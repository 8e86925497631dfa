"""The case that the loop would have solved had it known the load."""

from collections.abc import Mapping

import numpy as np

from .._model.case import RECORDS, Case
from .._model.limits import Limit
from .._model.timed import TimedRecord
from .dispatcher import Dispatcher


def hindsight_case(loop: Dispatcher, actual_load: object) -> Case:
    """For a loop that has run to the end of its first forecast: a period for each of its steps."""
    horizon, case = loop._state.horizon, loop.case
    lengths = np.diff(loop._state.schedule.edges)

    def finer(value: object) -> object:
        if isinstance(value, Mapping):
            return {key: finer(item) for key, item in value.items()}
        return value.repeat(lengths) if isinstance(value, np.ndarray) else value

    def with_finer(item: TimedRecord) -> TimedRecord:
        return item.replace(**{key: finer(getattr(item, key)) for key in item._SERIES})

    # A limit for each window, since rolling by the step would be stricter than by the period.
    limits: list[Limit] = []
    for w, span in enumerate(span for own in horizon.spans for span in own):
        limit = case.limits[horizon.windows.limit[w]]
        if span.inside > 0:
            window = limit.replace(
                name=f"{limit.name}, window {w}",
                start=max(round(span.opens), 0),
                stop=max(round(span.closes), round(span.opens) + 1, 1),
                max=limit.max if limit.reduction is None else float(horizon.windows.max[w]),
                used=(span.amount, span.divisor) if limit.per else span.amount,
                exclude=finer(limit.exclude),
                **dict.fromkeys(("every", "rolling", "reduction", "history")),
                operating=False,
            )
            limits.append(window)
    return case.replace(
        load=actual_load,
        period_minutes=loop.interval_minutes,
        limits=limits,
        **{key: [*map(with_finer, getattr(case, key))] for key in RECORDS if key != "limits"},
        **{
            key: finer(getattr(case, key)) for key in ("commitment", "p_min", "p_max", "fuel_price")
        },
    )
