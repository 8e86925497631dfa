"""A forecast placed on the loop's clock, with its limits' windows."""

from typing import NamedTuple

import numpy as np

import ecdcore

from .._compiled.form import Problem, Windows
from .._compiled.problem import with_limits
from .._errors import CaseError
from .._model.case import Case
from .._model.frozen import Floats, Indices
from .cushion import Cushion
from .ledger import Ledger, limit_meters

_LOOK_AHEAD_MINUTES = 120  # at most; beyond it, ramps are planned period by period
_HISTORY_MINUTES = 8 * 24 * 60  # for limits that an update may bring


class Settings(NamedTuple):
    interval_minutes: float
    load_error: float
    error_hours: float
    time_limit: float


class Placement(NamedTuple):
    """`windows.counted` holds each limit's `used`, and nothing else."""

    origin: int  # the interval at which period 0 begins
    windows: Windows
    opens: Indices  # the interval at which each window begins, which may be before the origin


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


class Horizon:
    def __init__(self, unlimited: Problem, placement: Placement, settings: Settings) -> None:
        self.placement, self.settings = placement, settings
        self.case, self.fleet = unlimited.case, unlimited.fleet
        self.problem = with_limits(unlimited, placement.windows)
        self.hours = settings.interval_minutes / 60
        self.edges = period_edges(self.case, settings.interval_minutes, placement.origin)
        self.end = int(self.edges[-1])
        self.opens, self.closes = placement.opens, self.edges[placement.windows.stop]
        self.window_edges = frozenset((*self.opens.tolist(), *self.closes.tolist()))
        self.meters = limit_meters(self.problem)
        self.curves = ecdcore.kernels.CurveTable(self.fleet, self.fleet.curves)
        model = ecdcore.kernels.Model(self.problem)
        self.slope_scale = model.slope_scale
        self.price_scale = model.family_price_scale[self.problem.rows.family]
        self.cushion = Cushion(self.problem, settings.load_error, settings.error_hours)
        self.look_ahead = self._look_ahead()
        self.cuts = self._cuts()
        self.counts_starts = any(limit.include_startup for limit in self.case.limits)
        rolls = np.array([limit.rolling is not None for limit in self.case.limits], bool)
        reach = (self.closes - self.opens)[rolls[placement.windows.limit]].max(initial=0)
        self.history = int(_HISTORY_MINUTES / settings.interval_minutes + reach)

    def _look_ahead(self) -> int:
        """Intervals planned one by one: enough for the slowest unit to cross its range."""
        ramps, periods = self.problem.ramps, self.problem.periods
        if ramps is None:
            return 1
        span = (periods.p_max - periods.p_min).max(axis=0)
        hours = np.max(span / np.maximum(np.minimum(ramps.up, ramps.down), 1e-9))
        return 1 + int(
            np.ceil(np.clip(hours, 0, _LOOK_AHEAD_MINUTES / 60) / self.hours).clip(1, 48)
        )

    def _cuts(self) -> Indices:
        """The period edges that no window spans. A plan need not look past one."""
        windows, spanned = self.placement.windows, np.zeros(len(self.edges) + 1, int)
        np.add.at(spanned, windows.start + 1, 1)
        np.add.at(spanned, windows.stop, -1)
        return self.edges[np.flatnonzero(spanned.cumsum()[:-1] == 0)]

    def period_at(self, tick: int) -> int:
        """Past the end, the last period."""
        return min(int(self.edges.searchsorted(tick, "right")), len(self.edges) - 1) - 1

    def readings(self, ledger: Ledger, windows: Indices, ticks: Indices) -> Floats:
        """Each window's meters at its tick, shaped (window, 2)."""
        limits = self.placement.windows.limit[windows].tolist()
        pairs = zip(limits, ticks.tolist(), strict=True)
        return np.reshape(
            [self.meters[k] @ ledger.total_at(tick).ravel() for k, tick in pairs], (-1, 2)
        )

    def counted(self, ledger: Ledger, windows: Indices) -> Floats:
        """What windows that have opened hold so far, shaped (window, 2)."""
        first, last = (
            self.readings(ledger, windows, t[windows]) for t in (self.opens, self.closes)
        )
        counted: Floats = self.placement.windows.counted[windows] + (last - first)
        return counted
