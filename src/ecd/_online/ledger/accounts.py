"""Carry each limit's blocks over to a new forecast, so that they keep their place in time."""

import math

import numpy as np

from ecdcore.base.tolerances import TIME_TOLERANCE

from ..._compiled.calendar import Block, Rhythm, as_pair
from ..._compiled.windows import (
    column_weights,
    divisor_weights,
    lay_windows,
    window_totals,
    with_events,
    with_outlooks,
    with_reductions,
)
from ..._constraints.markets import MARKETS
from ..._errors import CaseError
from ..._model.frozen import Floats
from ..._model.limits import Limit
from ..._solving.solver import unlimited_output
from ..settings import DETAIL_DAYS
from .entries import Column, EntryLayout, Ledger, layout_for
from .placement import Account, PlacedForecast, booked_in, has_run, limit_meters


def with_accounts(
    new: PlacedForecast, old: PlacedForecast | None, ledger: Ledger
) -> PlacedForecast:
    """`ledger` is laid out for the new schedule. Limits are matched by name."""
    case, known = new.forecast.case, {}
    if old is not None:
        known = {limit.name: k for k, limit in enumerate(old.forecast.case.limits)}
    retired = [
        Account((), retired=_retired(new, old, known.get(limit.name), limit, ledger.layout))
        for limit in case.limits
    ]
    meters, accounts = limit_meters(new._replace(accounts=tuple(retired)), ledger.layout), []
    for limit, account, meter in zip(case.limits, retired, meters, strict=True):
        before = None
        if old is not None and (k := known.get(limit.name)) is not None:
            before = old.forecast.case.limits[k]
            if _kind(before) == _kind(limit):
                account = old.accounts[k]._replace(retired=account.retired)
            else:
                before = None
        accounts.append(_Carrier(new, limit, before, meter, ledger).carried(account))
    return _with_baselines(new._replace(accounts=tuple(accounts)), ledger.now)


def _kind(limit: Limit) -> tuple[object, ...]:
    every = limit.every if isinstance(limit.every, str) else limit.every is None
    return every, limit.rolling is None


def _retired(
    new: PlacedForecast,
    old: PlacedForecast | None,
    k: int | None,
    limit: Limit,
    layout: EntryLayout,
) -> dict[Column, tuple[float, float]]:
    """A retired unit counts as it did. A new limit counts it only if it counts every unit."""
    gone = layout.columns[len(new.forecast.fleet.unit) :]
    if old is None or not gone:
        return {}
    if k is None:
        is_whole = not (limit.units or limit.plant or limit.company or limit._rates)
        return dict.fromkeys(gone if is_whole else (), (1.0, 1.0))
    case, fleet = old.forecast.case, old.forecast.fleet
    weights = (f(case, fleet, case.limits[k]).tolist() for f in (column_weights, divisor_weights))
    had = dict(zip(layout_for(case, fleet).columns, zip(*weights, strict=True), strict=True))
    had |= old.accounts[k].retired
    return {column: had[column] for column in gone if column in had}


class _Carrier:
    def __init__(
        self,
        schedule: PlacedForecast,
        limit: Limit,
        before: Limit | None,
        meter: Floats,
        ledger: Ledger,
    ) -> None:
        self.schedule, self.limit, self.before = schedule, limit, before
        self.meter, self.ledger = meter, ledger
        self.origin, self.now = schedule.origin, ledger.now
        self.rhythm = Rhythm(limit, schedule.timeline, goes_on=True)

    def carried(self, old: Account) -> Account:
        blocks = self._repeated(old) if self.rhythm.repeats else self._single(old)
        # A block keeps the caller's word on it for as long as it keeps its place.
        given = {block.opens: block[2:] for block in old.blocks if block.closes > block.opens}
        is_continued = any(block.opens in given for block in blocks)
        blocks = [
            Block(*block[:2], *given[block.opens])
            if block.closes > block.opens and block.opens in given
            else block
            for block in blocks
        ]
        if not is_continued:
            old = Account((), retired=old.retired)
        elif self.before is None or self.before.reduction != self.limit.reduction:
            old = old._replace(baselines={})
        account = self._on_the_callers_word(old._replace(blocks=tuple(blocks)), is_continued)
        return self._checked(self._pruned(account))

    def _single(self, old: Account) -> list[Block]:
        opens, closes = self.rhythm.opens, self.rhythm.closes
        if self.limit.start == 0:
            for block in old.blocks:
                if block.opens <= self.now and (block.closes > self.now or block.closes == closes):
                    opens = min(block.opens, opens)
        return [Block(min(opens, closes), closes)]

    def _repeated(self, old: Account) -> list[Block]:
        limit, until = self.limit, self.schedule.until
        begun = [b for b in old.blocks if b.opens < b.closes and b.opens <= self.now]
        is_same_start = self.before is not None and limit.start == self.before.start
        if begun and (limit.start == 0 or (is_same_start and begun[-1].closes > self.now)):
            anchor = begun[-1].opens
            rhythm = Rhythm(limit, self.schedule.timeline, True, anchor)
            past = [block for block in old.blocks if block.closes <= anchor]
            return past + rhythm.blocks(anchor, until, anchor)
        if not old.blocks and not (limit.rolling and self.origin > 0):
            return self.rhythm.blocks(self.origin, until)
        # The ledger holds blocks from before this forecast that still count.
        first = self.rhythm.number_at(self.origin)
        earliest = self.rhythm.number_at(self.ledger.oldest if limit.operating else 0) + bool(
            limit.operating and self.ledger.oldest
        )
        reach = 0 if limit.history else (limit.rolling or 1) - 1
        since = self.rhythm.edge(
            min(earliest if limit.operating else max(first - reach, earliest), first)
        )
        floor = -math.inf if limit.start == 0 else self.rhythm.opens
        history = [block for block in old.blocks if block.opens == block.closes <= since]
        return history + self.rhythm.blocks(since, until, floor)

    def _on_the_callers_word(self, account: Account, is_continued: bool) -> Account:
        """An unchanged `used` or `history` is old news, which the ledger has overtaken."""
        limit, before, blocks = self.limit, self.before, list(account.blocks)
        first = next(
            (n for n, b in enumerate(blocks) if b.closes > self.origin + TIME_TOLERANCE), None
        )
        if first is None:
            return account
        past, block = blocks[:first], blocks[first]
        is_fresh = before is None or not (is_continued or self.rhythm.repeats)
        if limit.history and (before is None or limit.history != before.history):
            past = self.rhythm.history_before(block.opens)
        if any(as_pair(limit.used)) and (is_fresh or (before and limit.used != before.used)):
            block = Block(*block[:2], *as_pair(limit.used))
            past = self._as_history(past, account, block.opens)
            account = account._replace(since=float(self.origin))
        return account._replace(blocks=(*past, block, *blocks[first + 1 :]))

    def _as_history(self, blocks: list[Block], account: Account, time: float) -> list[Block]:
        if not self.limit.rolling:
            return []
        self._checked(account._replace(blocks=tuple(blocks)))
        booked = booked_in(blocks, account, self.meter, self.ledger)
        return [
            Block(time, time, block.amount + amount, block.divisor + divisor)
            for block, (amount, divisor, _), ran in zip(
                blocks, booked.tolist(), has_run(booked), strict=True
            )
            if ran or block.amount or block.divisor or not self.limit.operating
        ]

    def _pruned(self, account: Account) -> Account:
        """Closed windows stay for as long as a late meter may change them."""
        horizon = self.ledger.oldest
        if self.now < self.schedule.end + len(self.ledger.entries):
            horizon = min(horizon, self.origin)
        old = [block for block in account.blocks if block.closes <= horizon]
        if not (self.rhythm.repeats and old):
            return account
        recent = account.blocks[len(old) :]
        if self.limit.operating:
            ran = has_run(booked_in(old, account, self.meter, self.ledger))
            old = [b for b, on in zip(old, ran, strict=True) if on or b.amount or b.divisor]
        kept = old[max(len(old) - (self.limit.rolling or 1) + 1, 0) :]
        after = max(horizon, account.reported_after)
        return account._replace(blocks=(*kept, *recent), reported_after=after)

    def _checked(self, account: Account) -> Account:
        for block in account.blocks:
            is_needed = block.closes > self.now or (
                self.limit.rolling and block.closes > block.opens
            )
            edges = (max(edge, account.since) for edge in block[:2])
            if is_needed and not all(map(self.ledger.knows, edges)):
                raise CaseError(
                    f"limit {self.limit.name!r} has a new window that opened before the ledger's "
                    f"{DETAIL_DAYS} days of detail; give what it holds as `used` or `history`"
                )
        return account


def _with_baselines(schedule: PlacedForecast, now: int) -> PlacedForecast:
    """Work out each reduction's baseline. A window that has opened keeps the one that it has."""
    case, fleet, periods = (
        schedule.forecast.case,
        schedule.forecast.fleet,
        schedule.forecast.periods,
    )
    if all(limit.reduction is None for limit in case.limits):
        return schedule
    end, origin = schedule.end, schedule.origin
    spans = [
        schedule.rhythm(limit, account).spans(account.blocks, end, lambda _: True)
        for limit, account in zip(case.limits, schedule.accounts, strict=True)
    ]
    windows = with_events(case, fleet, periods, lay_windows(case, schedule.timeline, spans))
    output, readings = unlimited_output(schedule.forecast)
    with_imports = MARKETS.in_windows(schedule.forecast, windows, readings)
    totals = window_totals(schedule.forecast, with_imports, output)
    windows = with_outlooks(case, windows, totals)
    # The forecast also stands for any part of a window that the loop has run before it.
    since = np.array([account.since for account in schedule.accounts])[windows.limit]
    inside = np.array([span.inside for own in spans for span in own])
    earlier = np.maximum(origin - np.maximum(windows.times[:, 0], since), 0)
    whole = inside + earlier * windows.share
    share = np.divide(windows.share * inside, whole, out=np.ones(len(whole)), where=inside > 0)
    amounts = with_reductions(case, windows._replace(share=share), totals).baseline.tolist()
    accounts, position = [], 0
    for limit, account, own in zip(case.limits, schedule.accounts, spans, strict=True):
        baselines = {}
        for span, amount in zip(own, amounts[position:], strict=False):
            key = baseline_key(limit, span.opens, span.closes)
            if limit.reduction is not None and span.opens < now and key in account.baselines:
                baselines[key] = account.baselines[key]
            elif limit.reduction is not None and span.inside > 0:
                baselines[key] = amount
        accounts.append(account._replace(baselines=baselines))
        position += len(own)
    return schedule._replace(accounts=tuple(accounts))


def baseline_key(limit: Limit, opens: float, closes: float) -> float:
    """The edge that stays put: a single window's close may move with the forecast's end."""
    return closes if limit.rolling else opens
