"""The one place where a limit becomes spans of time, for a solve and for the on-line loop.

A limit cuts time into *blocks*. A window is one block, or a run of them if the limit rolls.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from datetime import datetime
from itertools import accumulate, pairwise
from statistics import mode
from typing import NamedTuple

from ecdcore.base.tolerances import TIME_TOLERANCE

from .._errors import CaseError
from .._model.checks import MAX_PERIODS
from .._model.clock import Clock
from .._model.limits import Amount, Limit


class Timeline(NamedTuple):
    """A case's period edges, in the clock's unit. Past its ends, they are of the usual length."""

    edges: list[float]
    clock: Clock | None

    @property
    def usual_length(self) -> float:
        return mode(after - before for before, after in pairwise(self.edges))

    def period_at(self, time: float) -> float:
        edges = self.edges
        if not edges[0] <= time < edges[-1]:
            t = 0 if time < edges[0] else len(edges) - 1
            return t + (time - edges[t]) / self.usual_length
        t = bisect_right(edges, time) - 1
        return t + (time - edges[t]) / (edges[t + 1] - edges[t])

    def time_of(self, period: float, usual_length: float | None = None) -> float:
        edges, last = self.edges, len(self.edges) - 1
        t = min(max(math.floor(period), 0), last)
        if period == t:
            return edges[t]
        if 0 < period < last:
            return edges[t] + (period - t) * (edges[t + 1] - edges[t])
        return edges[t] + (period - t) * (usual_length or self.usual_length)

    def place(self, edge: object) -> float:
        """A limit's start or stop."""
        if isinstance(edge, datetime):
            assert self.clock is not None  # the case has checked
            return self.clock.position(edge)
        assert isinstance(edge, int)
        return self.time_of(edge)

    def cover(self, opens: float, closes: float) -> tuple[int, int, float, float]:
        """The periods that a span touches, and the shares of its first and last that it holds."""
        edges, count = self.edges, len(self.edges) - 1
        start = min(max(bisect_right(edges, opens + TIME_TOLERANCE) - 1, 0), count)
        stop = max(min(bisect_left(edges, closes - TIME_TOLERANCE), count), start)
        if start == stop:
            return start, stop, 1.0, 1.0

        def share(t: int) -> float:
            length = edges[t + 1] - edges[t]
            held = min(closes, edges[t + 1]) - max(opens, edges[t])
            return 1.0 if held > length - 2 * TIME_TOLERANCE else held / length

        return start, stop, share(start), share(stop - 1) if stop - start > 1 else 1.0


class Block(NamedTuple):
    opens: float
    closes: float
    amount: float = 0.0  # on the caller's word: `used` or `history`
    divisor: float = 0.0


class Span(NamedTuple):
    """A window. `inside` and `beyond` are its time within the timeline, and after it."""

    opens: float
    closes: float
    amount: float
    divisor: float
    inside: float
    beyond: float


def as_pair(amount: Amount) -> tuple[float, float]:
    return amount if isinstance(amount, tuple) else (amount, 0.0)


class Rhythm:
    """Where a limit's blocks fall.

    `goes_on` says that time goes on after the timeline, as it does for the loop. `anchor` is an
    edge of a block that is already under way.
    """

    def __init__(
        self, limit: Limit, timeline: Timeline, goes_on: bool, anchor: float | None = None
    ) -> None:
        self.limit, self.timeline = limit, timeline
        self.repeats = bool(limit.every or limit.rolling)
        self.wants_whole_runs = not (limit.every or limit.history or limit.operating)
        self.opens, end = timeline.place(limit.start), timeline.edges[-1]
        if limit.stop is not None:
            self.closes = timeline.place(limit.stop)
        else:
            self.closes = math.inf if self.repeats else max(end, self.opens)
        if limit.rolling:
            ends_with_case = self.wants_whole_runs and limit.stop is None
        else:
            ends_with_case = self.repeats
        if ends_with_case and not (goes_on or limit._is_dated):
            self.closes = min(self.closes, end)
        self._phase = self.opens if anchor is None else anchor
        if limit.start == 0 and isinstance(limit.every, str):
            self.opens = -math.inf
        if self.repeats and not isinstance(limit.every, str):
            self._size, self._usual = limit.every or 1, timeline.usual_length
            self._first_period = timeline.period_at(self._phase)
            # A forecast that begins or ends with a part period must not shift the blocks.
            inner = pairwise(timeline.edges[1:-1])
            self._is_even = anchor is not None and all(b - a == self._usual for a, b in inner)

    def edge(self, number: int) -> float:
        unit, clock = self.limit.every, self.timeline.clock
        if isinstance(unit, str) and clock is not None:
            try:
                return clock.block_start(number, unit)
            except (OverflowError, ValueError):
                raise self._past_the_calendar() from None
        if self._is_even:
            return self._phase + number * self._size * self._usual
        return self.timeline.time_of(self._first_period + number * self._size, self._usual)

    def number_at(self, time: float) -> int:
        unit, clock = self.limit.every, self.timeline.clock
        if isinstance(unit, str) and clock is not None:
            try:
                return clock.block_at(time, unit)
            except (OverflowError, ValueError):
                raise self._past_the_calendar() from None
        if self._is_even:
            return math.floor((time - self._phase + TIME_TOLERANCE) / (self._size * self._usual))
        return math.floor(
            (self.timeline.period_at(time + TIME_TOLERANCE) - self._first_period) / self._size
        )

    def _past_the_calendar(self) -> CaseError:
        return CaseError(f"limit {self.limit.name!r}: its windows run past the calendar's end")

    def blocks(self, since: float, until: float, floor: float | None = None) -> list[Block]:
        """Those that hold any time between the two. None opens before `floor`."""
        floor = self.opens if floor is None else floor
        if not self.repeats:
            return [Block(floor, self.closes)]
        number, blocks = self.number_at(max(since, floor)), list[Block]()
        opens = max(self.edge(number), floor)
        while (
            opens < min(until, self.closes) - TIME_TOLERANCE
            and since < self.closes - TIME_TOLERANCE
        ):
            number += 1
            blocks.append(Block(opens, opens := min(self.edge(number), self.closes)))
            if len(blocks) > MAX_PERIODS:
                raise CaseError(f"limit {self.limit.name!r} has over {MAX_PERIODS:,} windows")
        return blocks

    def first_blocks(self, until: float) -> list[Block]:
        """From the timeline's start, with the limit's own `used` and `history`."""
        blocks = self.blocks(self.timeline.edges[0], until)
        if not blocks:
            return []
        first = Block(*blocks[0][:2], *as_pair(self.limit.used))
        return [*self.history_before(first.opens), first, *blocks[1:]]

    def history_before(self, time: float) -> list[Block]:
        """Blocks of no length, so that nothing but the caller's word counts in them."""
        given = [as_pair(amount) for amount in self.limit.history]
        return [Block(time, time, *pair) for pair in given if any(pair) or not self.limit.operating]

    def spans(
        self, blocks: Sequence[Block], until: float, operates: Callable[[Block], bool]
    ) -> list[Span]:
        """At least one, so that every limit has something to report."""
        counted = blocks
        if self.limit.operating:
            counted = [b for b in blocks if b.amount or b.divisor or operates(b)]
        begins, length = self.timeline.edges[0], self.limit.rolling or 1
        inside = [max(min(b.closes, until) - max(b.opens, begins), 0.0) for b in counted]
        if length == 1:
            spans = [
                Span(*block, time, max(block.closes - until, 0.0))
                for block, time in zip(counted, inside, strict=True)
                if block.closes > block.opens or not self.repeats
            ]
        else:
            columns = [b.amount for b in counted], [b.divisor for b in counted], inside
            sums = [[0.0, *accumulate(column)] for column in columns]
            spans = []
            for first, stop, closes in self._runs(counted, blocks, length):
                amount, divisor, time = (each[stop] - each[first] for each in sums)
                beyond = max(closes - until, 0.0)
                spans.append(Span(counted[first].opens, closes, amount, divisor, time, beyond))
        idle = min(max(self.opens, begins), self.closes)
        return spans or [Span(idle, idle, 0.0, 0.0, 0.0, 0.0)]

    def _runs(
        self, counted: Sequence[Block], laid: Sequence[Block], length: int
    ) -> list[tuple[int, int, float]]:
        """Each rolling window's first block, its stop among those laid, and its close."""
        count = len(counted)
        if not count:
            return []
        goes_on = laid[-1].closes < self.closes - TIME_TOLERANCE
        shortest = 1
        if self.wants_whole_runs:
            shortest = length if goes_on else min(length, count)
        runs = [
            (max(stop - length, 0), stop, counted[stop - 1].closes)
            for stop in range(shortest, count + 1)
            if counted[stop - 1].closes > counted[stop - 1].opens
        ]
        if goes_on:  # the blocks to come are all taken to operate
            following = self.number_at(laid[-1].closes)
            for first in range(max(count - length + 1, 0), count):
                last = following + first + length - count - 1
                if self.edge(last) >= self.closes - TIME_TOLERANCE and first:
                    break
                runs.append((first, count, min(self.edge(last + 1), self.closes)))
        return runs
