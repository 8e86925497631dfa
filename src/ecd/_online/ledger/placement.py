"""A forecast placed on the loop's clock, and the blocks of each limit's account."""

from collections.abc import Mapping
from datetime import datetime
from typing import NamedTuple

import numpy as np

from ecdcore.base.tolerances import TIME_TOLERANCE

from ..._compiled.calendar import Block, Rhythm, Span, Timeline
from ..._compiled.form import Problem
from ..._compiled.windows import column_weights, divisor_weights
from ..._errors import CaseError
from ..._model.case import Case
from ..._model.clock import Clock
from ..._model.frozen import Floats, Indices
from ..._model.limits import Limit
from .entries import IMPORTS, ON_LINE, RUNNING, STARTING, Column, EntryLayout, Ledger

QUANTITY, DIVISOR, HOURS_ON = range(3)  # what a limit's meters read


class Account(NamedTuple):
    """What a limit carries from one forecast to the next."""

    blocks: tuple[Block, ...]
    since: float = 0.0  # the ledger counts from here; anything earlier is on the caller's word
    reported_after: float = -1e18  # windows that closed by then have lost blocks
    baselines: Mapping[float, float] = {}  # by window: the amount that its reduction is taken from
    retired: Mapping[Column, tuple[float, float]] = {}  # the weights that they had


class PlacedForecast(NamedTuple):
    forecast: Problem  # without its limits
    edges: Indices  # of its periods
    clock: Clock | None
    until: int  # the forecast's end; past that, as far as its last period has been made to stand
    accounts: tuple[Account, ...] = ()  # by limit
    name: str = ""  # that it had before a proposal was accepted; empty until one is

    @property
    def origin(self) -> int:
        return int(self.edges[0])

    @property
    def end(self) -> int:
        return int(self.edges[-1])

    @property
    def timeline(self) -> Timeline:
        return Timeline(self.edges.tolist(), self.clock)

    def period_at(self, tick: int) -> int:
        """The nearest one, outside the forecast."""
        return int(self.edges[1:-1].searchsorted(tick, "right"))

    def rhythm(self, limit: Limit, account: Account) -> Rhythm:
        anchor = account.blocks[-1].opens if account.blocks else None
        return Rhythm(limit, self.timeline, True, anchor)

    def marks(self) -> set[float]:
        """The times at which windows need the ledger's total."""
        return {
            max(edge, account.since)
            for account in self.accounts
            for block in account.blocks
            for edge in block[:2]
        }


def period_edges(case: Case, interval_minutes: float, origin: int) -> Indices:
    lengths = np.full(case.periods, np.divide(case.period_minutes, interval_minutes))
    uneven = np.abs(lengths - lengths.round()) > 1e-9 * lengths
    if uneven.any():
        t = uneven.argmax()
        raise CaseError(
            f"period {t} lasts {lengths[t] * interval_minutes:g} minutes, which is not a whole "
            f"number of {interval_minutes:g}-minute intervals"
        )
    return origin + np.concatenate(([0], lengths.round().cumsum())).astype(np.intp)


def tick_of(time: datetime, clock: Clock | None, near: int, place: str) -> int:
    """The interval that starts nearest to a time. In an hour that the clocks repeat, a time with
    no offset and no `fold` is taken in the pass that is nearer to `near`."""
    if clock is None:
        raise CaseError(f"{place} is a time, so the case needs a start_time")
    passes = [time] if time.fold or time.tzinfo else [time, time.replace(fold=1)]
    first, *second = (round(clock.position(each, place)) for each in passes)
    if second and second[0] > first and abs(second[0] - near) <= abs(first - near):
        return second[0]
    return first


def limit_meters(schedule: PlacedForecast, layout: EntryLayout) -> Floats:
    """Shaped (limit; QUANTITY, DIVISOR or HOURS_ON; a flattened total): what each limit counts."""
    case, fleet = schedule.forecast.case, schedule.forecast.fleet
    meters = np.zeros((len(case.limits), 3, *layout.shape))
    for meter, limit, account in zip(meters, case.limits, schedule.accounts, strict=True):
        weights = np.zeros((2, len(layout.columns)))
        weights[0, : len(fleet.unit)] = column_weights(case, fleet, limit)
        weights[1, : len(fleet.unit)] = divisor_weights(case, fleet, limit)
        for column, pair in account.retired.items():
            weights[:, layout.columns.index(column)] = pair
        if IMPORTS in layout.columns:
            weights[:, layout.columns.index(IMPORTS)] = limit._is_on_whole_system
        for part, quantity in (QUANTITY, limit.quantity), (DIVISOR, limit.per):
            if quantity:
                kinds = slice(STARTING + case._counts_events(limit))
                meter[part, 0, kinds, layout.quantities.index(quantity)] = weights[part]
        if limit.name in layout.exclusions:
            meter[:, 1 + layout.exclusions.index(limit.name)] = -meter[:, 0]
        meter[HOURS_ON, 0, RUNNING, ON_LINE] = weights[0] > 0
    return meters.reshape(len(case.limits), 3, int(np.prod(layout.shape)))


def booked_in(
    stretches: "list[Block] | list[Span]", account: Account, meter: Floats, ledger: Ledger
) -> Floats:
    """What one limit's meters have read in each stretch so far, shaped (stretch, 3)."""
    ticks = [max(edge, account.since) for stretch in stretches for edge in stretch[:2]]
    readings = readings_at(ticks, meter, ledger)
    return readings[1::2] - readings[::2]


def readings_at(ticks: list[float], meter: Floats, ledger: Ledger) -> Floats:
    ticks = [min(tick, ledger.now) for tick in ticks]
    distinct = {tick: n for n, tick in enumerate(dict.fromkeys(ticks))}
    totals = np.reshape(ledger.totals_at(list(distinct)), (len(distinct), 1, meter.shape[1]))
    used = np.flatnonzero(meter.any(axis=0))
    readings: Floats = (totals[:, :, used] * meter[:, used]).sum(axis=2)
    return readings[[distinct[tick] for tick in ticks]]


def has_run(booked: Floats) -> list[bool]:
    return [hours > TIME_TOLERANCE for hours in booked[:, HOURS_ON].tolist()]
