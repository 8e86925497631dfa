"""The forecast in force, under the operators' orders."""

import math

import numpy as np

from ecdcore.form.curves import CurveTable

from ..._compiled.calendar import Timeline
from ..._compiled.fleet import by_unit, dispatched_share
from ..._compiled.periods import resampled
from ..._compiled.windows import running_periods
from ..._constraints.kinds import over_periods
from ..._model.frozen import Flags, Floats, Indices
from ..ledger.entries import ON_LINE, EntryLayout, Ledger
from ..ledger.placement import PlacedForecast, booked_in, has_run, limit_meters
from ..settings import Settings
from .orders import Orders, widest_range

Idle = frozenset[tuple[int, float]]  # each block that is skipped: its limit, and when it opens


class CurrentForecast:
    """What holds for as long as the schedule and the orders do.

    Its periods are the forecast's, cut at every window's edge. One more comes first, in case the
    interval before the forecast is dispatched again.
    """

    def __init__(
        self, schedule: PlacedForecast, settings: Settings, layout: EntryLayout, orders: Orders
    ) -> None:
        self.schedule, self.settings, self.layout, self.orders = schedule, settings, layout, orders
        forecast, self.end = schedule.forecast, schedule.end
        self.case, self.fleet = case, fleet = forecast.case, forecast.fleet
        self.marks, self.detail = schedule.marks(), settings.detail
        self.hour = settings.intervals_in(1)
        self.ticks = self._ticks()
        self.timeline = Timeline(self.ticks.tolist(), schedule.clock)
        source = schedule.edges[1:-1].searchsorted(self.ticks[:-1], "right")
        periods = resampled(forecast.periods, source, np.diff(self.ticks) * settings.hours)
        self.scheduled = periods.on
        periods = orders.applied(case, fleet, periods)
        self.problem = over_periods(forecast._replace(periods=periods), source)
        self.meters = limit_meters(schedule, layout)
        self.operating = {
            k: np.append(0, running_periods(case, fleet, periods, limit).cumsum())
            for k, limit in enumerate(case.limits)
            if limit.operating
        }
        curves = np.zeros((len(layout.quantities) + 1, *fleet.curves.shape[1:]))
        curves[: len(fleet.curves)], curves[ON_LINE, :, 0] = fleet.curves, 1
        self._curves = CurveTable(fleet, curves)
        self._retired = len(layout.columns) - len(fleet.unit)
        self.dispatched = dispatched_share(fleet, len(case.units))
        self.widest = np.transpose([widest_range(case, name) for name in case.unit_names])

    def _ticks(self) -> Indices:
        schedule = self.schedule
        first, last = schedule.origin, schedule.until
        inside = [mark for mark in self.marks if first < mark < last]
        cuts = [rounded(mark) for mark in inside for rounded in (math.floor, math.ceil)]
        return np.unique(np.array([first - 1, last, *schedule.edges.tolist(), *cuts], np.intp))

    def period_at(self, tick: int) -> int:
        return int(self.ticks[1:-1].searchsorted(tick, "right"))

    def amounts(self, output: Floats, on: Flags) -> Floats:
        """One interval's, laid out for the ledger."""
        amounts = self._curves.amounts(output, on, self.settings.hours)
        return np.pad(amounts, ((0, 0), (0, self._retired))) if self._retired else amounts

    def excluded(self, period: int) -> Flags | None:
        tables = self.problem.periods.excluded
        if tables is None or not tables[:, period].any():
            return None
        marks = np.zeros((len(self.layout.exclusions), len(self.layout.columns)), np.uint8)
        marks[: len(tables), : tables.shape[2]] = tables[:, period]
        return marks

    def by_unit(self, values: Floats) -> Floats:
        return by_unit(self.fleet, values, len(self.case.units))

    def idle_blocks(self, ledger: Ledger) -> Idle:
        """Those in which no counted unit has been on line, or is to be."""
        idle = []
        for k, running in self.operating.items():
            account = self.schedule.accounts[k]
            ran = has_run(booked_in(list(account.blocks), account, self.meters[k], ledger))
            for block in (block for block, on in zip(account.blocks, ran, strict=True) if not on):
                start, stop, _, _ = self.timeline.cover(max(block.opens, ledger.now), block.closes)
                if block.closes <= ledger.now or running[stop] == running[start]:
                    idle.append((k, block.opens))
        return frozenset(idle)
