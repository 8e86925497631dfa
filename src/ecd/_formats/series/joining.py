"""Match one table's rows to another's periods, by their times where both have them."""

from bisect import bisect_right
from collections import Counter
from datetime import UTC, datetime, timedelta
from itertools import product
from typing import NamedTuple

import numpy as np

from ..._errors import CaseError, note
from .spacing import is_dateless
from .timing import Timing


class Timed(NamedTuple):
    source: str
    periods: int
    timing: Timing

    def lengths(self) -> list[float]:
        lengths: list[float] = np.broadcast_to(self.timing.minutes or 0.0, self.periods).tolist()
        return lengths


def rows_for(table: Timed, load: Timed) -> list[int]:
    """For each of the load's periods, the table's row. A row may cover several periods."""
    own, other = table.timing, load.timing
    is_even = (
        own.minutes is None
        or other.minutes is None
        or (table.periods == load.periods and np.allclose(table.lengths(), load.lengths()))
    )
    pairs = [
        (a, b)
        for a, b in product(own.readings, other.readings)
        if is_dateless(a[0]) == is_dateless(b[0])
    ]
    if not pairs or (
        table.periods == load.periods and is_even and own.start == other.start is not None
    ):
        if table.periods != load.periods:
            raise CaseError(
                f"{table.source} has {table.periods} periods, but {load.source} has {load.periods}"
            )
        if not is_even:
            raise CaseError(
                f"{table.source} has other times than {load.source}: periods of "
                f"{table.lengths()[0]:g} minutes, not {load.lengths()[0]:g}"
            )
        return list(range(load.periods))
    attempts = [_matched(table, load, *_on_one_clock(table, load, *pair)) for pair in pairs]
    for rows in attempts:
        if None not in rows:
            if rows != list(range(table.periods)):
                note(
                    f"{table.source}: matched to the {load.periods:,} periods of {load.source} by "
                    f"time"
                )
            return [row or 0 for row in rows]
    times, wanted = pairs[0]
    missing = wanted[attempts[0].index(None)]
    raise CaseError(
        f"{table.source} has other times than {load.source}: it runs from {times[0]} to "
        f"{times[-1]}, and no row covers the period that begins at {missing}"
    )


def _on_one_clock(
    table: Timed, load: Timed, times: list[datetime], wanted: list[datetime]
) -> tuple[list[datetime], list[datetime]]:
    if (times[0].tzinfo is None) == (wanted[0].tzinfo is None):
        return times, wanted
    naive = table if times[0].tzinfo is None else load
    if naive.timing.is_universal:
        return tuple([t.replace(tzinfo=t.tzinfo or UTC) for t in each] for each in (times, wanted))  # type: ignore[return-value]
    note(
        f"{naive.source}: its times have no UTC offset, and are taken as the other table's clock "
        f"shows them"
    )
    return [t.replace(tzinfo=None) for t in times], [t.replace(tzinfo=None) for t in wanted]


def _matched(
    table: Timed, load: Timed, times: list[datetime], wanted: list[datetime]
) -> list[int | None]:
    """A time that a clock change repeats goes with the same pass of the other table."""
    exact: dict[datetime, list[int]] = {}
    for row, time in enumerate(times):
        exact.setdefault(time, []).append(row)
    order, passes, lengths = sorted(exact), Counter[datetime](), table.lengths()
    rows: list[int | None] = []
    for time, length in zip(wanted, load.lengths(), strict=True):
        start = order[max(bisect_right(order, time) - 1, 0)]
        row = exact[start][min(passes[time], len(exact[start]) - 1)]
        passes[time] += 1
        span = lengths[row] or (1440 if start == start.replace(hour=0, minute=0) else length)
        covers = start <= time and time + timedelta(
            minutes=length - 0.02 if length else 0.02
        ) <= start + timedelta(minutes=span or 0.02)
        rows.append(row if covers else None)
    return rows
