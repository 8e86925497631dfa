"""The problem that lies ahead: a schedule with its windows, under the orders and meter factors."""

import numpy as np

from ecdcore.form.model import Model

from ..._compiled.calendar import Block, Span, Timeline
from ..._compiled.form import Problem, Windows
from ..._compiled.problem import with_limits
from ..._compiled.windows import lay_windows, with_baselines
from ..._model.frozen import Floats, Indices
from ..inputs.forecast import CurrentForecast, Idle
from ..ledger.accounts import baseline_key
from ..ledger.entries import Ledger
from ..ledger.placement import booked_in
from .cushion import cushion_for

_LOOK_AHEAD_MINUTES = 120  # at most; beyond it, ramps are planned period by period

RowKey = tuple[str, float, float]  # a limit's name, when the window opens, and the bound's sign


class Horizon:
    """A current with its limits, for one set of meter factors and of blocks that are skipped."""

    def __init__(self, current: CurrentForecast, factors: Floats | None, idle: Idle) -> None:
        self.current, self.factors, self.idle = current, factors, idle
        self.spans = [self._spans(k) for k in range(len(current.case.limits))]
        self.windows = windows = self.laid_over(current.timeline)
        # Rows count whole windows; the pacer works out the shares.
        whole = windows._replace(share=np.ones(len(windows.limit)))
        self.problem = with_limits(self.as_metered(current.problem), whole)
        self.opens, self.closes = windows.times.T
        since = np.array([account.since for account in current.schedule.accounts])
        self.counts_from = np.maximum(self.opens, since[windows.limit])
        model = Model(self.problem)
        self.slope_scale = model.slope_scale
        self.price_scale = model.family_price_scale[self.problem.rows.family]
        self.cushion = cushion_for(self.problem, current.settings, bool((windows.share < 1).any()))
        self.beyond, self.hours_beyond = self._beyond()
        self.look_ahead, self.cuts = self._look_ahead(), self._cuts()
        rows, names = self.problem.rows, [limit.name for limit in current.case.limits]
        owners = [names[k] for k in windows.limit[rows.window].tolist()]
        opens, signs = self.opens[rows.window].tolist(), rows.signs[:, 0].tolist()
        self.row_keys: list[RowKey] = list(zip(owners, opens, signs, strict=True))
        self.counts_starts = any(map(current.case._counts_events, current.case.limits))

    def _spans(self, k: int) -> list[Span]:
        schedule, limit = self.current.schedule, self.current.case.limits[k]
        account = schedule.accounts[k]

        def operates(block: Block) -> bool:
            return (k, block.opens) not in self.idle

        spans = schedule.rhythm(limit, account).spans(account.blocks, schedule.until, operates)
        return [span for span in spans if span.closes > account.reported_after] or spans[-1:]

    def laid_over(self, timeline: Timeline) -> Windows:
        case, accounts = self.current.case, self.current.schedule.accounts
        windows = lay_windows(case, timeline, self.spans)
        if all(limit.reduction is None for limit in case.limits):
            return windows
        amounts = windows.baseline.copy()
        for w, (k, times) in enumerate(zip(windows.limit, windows.times.tolist(), strict=True)):
            if known := accounts[k].baselines:
                # Skipping a block moves a window off its baseline, and the nearest stands.
                key = baseline_key(case.limits[k], *times)
                amounts[w] = known[key if key in known else min(known, key=lambda x: abs(x - key))]
        return with_baselines(case, windows, amounts)

    def as_metered(self, problem: Problem) -> Problem:
        if self.factors is None:
            return problem
        fleet = problem.fleet
        factors = self.factors[: len(fleet.curves), fleet.column, None]
        return problem._replace(fleet=fleet._replace(curves=fleet.curves * factors))

    def _beyond(self) -> tuple[Floats, Floats]:
        """By window: what it would add with no limit after the forecast, and in how many hours.

        The forecast's last whole weeks are taken to repeat; or its days, if it is under a week.
        """
        windows, current, hours = self.windows, self.current, self.current.settings.hours
        beyond = np.array([span.beyond for own in self.spans for span in own])
        running = np.zeros((len(current.case.limits), len(current.ticks)))
        np.cumsum((self.cushion.pace * current.problem.periods.hours)[:, 1:], 1, out=running[:, 2:])
        length, amounts = float(current.ticks[-1] - current.ticks[1]), np.zeros(len(beyond))
        cycles = (length // (n / hours) * (n / hours) for n in (168, 24))
        cycle = next(filter(None, cycles), length)
        for k, total in enumerate(running):
            whole, rest = np.divmod(beyond[windows.limit == k], cycle)
            before, part = (
                np.interp(current.ticks[-1] - cycle + n, current.ticks, total) for n in (0, rest)
            )
            amounts[windows.limit == k] = whole * (total[-1] - before) + part - before
        outlook = np.array([limit.outlook for limit in current.case.limits], float)[windows.limit]
        is_told = (outlook >= 0) & (current.schedule.until == current.end) & (beyond > 0)
        case = current.case
        takes_share = np.array([each.quantity not in case._counts for each in case.limits], bool)
        amounts = np.where(is_told, outlook, amounts) * takes_share[windows.limit]
        return amounts, beyond * hours * takes_share[windows.limit]

    def _look_ahead(self) -> int:
        """Intervals planned one by one: enough for the slowest unit to cross its range."""
        ramps, periods = self.problem.ramps, self.problem.periods
        if ramps is None:
            return 1
        span = (periods.p_max - periods.p_min).max(axis=0)
        hours = np.max(span / np.maximum(np.minimum(ramps.up, ramps.down), 1e-9))
        intervals = np.clip(hours, 0, _LOOK_AHEAD_MINUTES / 60) / self.current.settings.hours
        return 1 + int(np.ceil(intervals).clip(1, 48))

    def _cuts(self) -> Indices:
        """The period edges that no window or store spans. A plan need not look past one."""
        ticks, rows = self.current.ticks, self.problem.rows
        if self.problem.case.storage:
            return ticks[-1:]
        spanned = np.zeros(len(ticks) + 1, int)
        np.add.at(spanned, rows.start + 1, 1)
        np.add.at(spanned, rows.stop, -1)
        return ticks[np.flatnonzero(spanned.cumsum()[:-1] == 0)]

    def totals(self, ledger: Ledger) -> Floats:
        """What each window holds so far, shaped (window, 2)."""
        current = self.current
        booked = [
            booked_in(spans, account, meter, ledger)[:, :2]
            for spans, account, meter in zip(
                self.spans, current.schedule.accounts, current.meters, strict=True
            )
        ]
        totals: Floats = self.windows.before + np.concatenate([np.empty((0, 2)), *booked])
        return totals
