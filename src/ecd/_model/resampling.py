"""A case's series over other periods."""

from collections.abc import Mapping

import numpy as np

from .case import RECORDS, Case
from .frozen import Arguments, Indices
from .timed import TimedRecord


def resampled_fields(case: Case, source: Indices) -> Arguments:
    """Each field that holds series, for periods that are copies of these."""

    def taken(value: object) -> object:
        if isinstance(value, Mapping):
            return {key: taken(item) for key, item in value.items()}
        return value[source] if isinstance(value, np.ndarray) else value

    def record(item: TimedRecord) -> TimedRecord:
        return item.replace(**{key: taken(getattr(item, key)) for key in item._SERIES})

    series = "load", "commitment", "p_min", "p_max", "fuel_price"
    fields: Arguments = {key: taken(getattr(case, key)) for key in series}
    return fields | {key: [*map(record, getattr(case, key))] for key in RECORDS}
