"""How each window of each limit stands."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from ecdcore.base.tolerances import LIMIT_TOLERANCE

from .._compiled.form import Problem, Windows
from .._compiled.windows import as_bounded, overruns
from .._model.clock import Clock, time_at
from .._model.frozen import Floats


@dataclass(frozen=True)
class LimitWindow:
    """One window of a limit.

    Amounts are in the quantity's unit, and are ratios for a limit with `per`. An averaging plan
    shows amounts, with what its rates allow as `max`.

    Attributes:
        name: The limit's name.
        start: The first of the case's periods that the window touches.
        stop: The period after its last; equal to `start` if it lies outside the case.
        total: What it holds, with `used` and `history`.
        min: The bound below on the whole window, if there is one.
        max: The bound above on the whole window, if there is one.
        excess: How far the total is past `share_max` or short of `share_min`; otherwise 0.
        shadow_price: The saving, in the objective's unit, from one more unit of the quantity.
        share: The part, from 0 to 1, of what it has left that the case may use.
        share_min: What the total must reach by the case's end; `min` unless the window outlasts it.
        share_max: What the total may reach by then.
        start_time: When the window opens, if the case has a start time.
        stop_time: When it closes.
    """

    name: str
    start: int
    stop: int
    total: float
    min: float | None
    max: float | None
    excess: float
    shadow_price: float
    share: float = 1.0
    share_min: float | None = None
    share_max: float | None = None
    start_time: datetime | None = None
    stop_time: datetime | None = None

    @property
    def room(self) -> float:
        """The distance to the nearer bound, in the total's unit; negative if that is passed."""
        below = np.inf if self.max is None else self.max - self.total
        return min(below, np.inf if self.min is None else self.total - self.min)


def limit_windows(
    problem: Problem, windows: Windows, totals: Floats, row_prices: Floats, clock: Clock | None
) -> tuple[LimitWindow, ...]:
    """`windows` are the problem's, or the same ones laid over other periods."""
    case, rows, own = problem.case, problem.rows, problem.rows.window >= 0
    scale, prices = np.zeros((2, len(windows.limit)))
    np.maximum.at(scale, rows.window[own], rows.scale[own])
    # Of a window's two rows, only the difference in price means anything.
    np.add.at(prices, rows.window[own], (row_prices * rows.signs[:, 0])[own])
    total, bounds = as_bounded(case, windows, totals), np.array([windows.min, windows.max])
    is_ratio = np.array([limit.per is not None for limit in case.limits], bool)[windows.limit]
    is_plan = np.array([bool(limit._rates) for limit in case.limits], bool)[windows.limit]
    with np.errstate(invalid="ignore", divide="ignore"):
        left = bounds * np.where(is_ratio, windows.before[:, 1], 1) - windows.before[:, 0]
        kept = (1 - windows.share) * left / np.where(is_ratio, totals[:, 1], 1)
        shares = bounds - np.where(np.isfinite(kept), kept, 0)
        total = np.where(is_plan, totals[:, 0], total)
        bounds[1], shares[1] = np.where(is_plan, totals[:, 1], 1) * [bounds[1], shares[1]]
        excess = np.fmax(total - shares[1], shares[0] - total)
    excess[~(overruns(case, windows, totals) > LIMIT_TOLERANCE * scale)] = 0

    def optional(values: Floats) -> list[float | None]:
        return [None if abs(value) == np.inf else value for value in values.tolist()]

    return tuple(
        map(
            LimitWindow,
            [case.limits[k].name for k in windows.limit.tolist()],
            *(values.tolist() for values in (windows.start, windows.stop, total)),
            *map(optional, bounds),
            *(values.tolist() for values in (excess, np.abs(prices), windows.share)),
            *map(optional, shares),
            *([time_at(clock, edge) for edge in edges] for edges in windows.times.T.tolist()),
        )
    )


def tightest(windows: Sequence[LimitWindow]) -> LimitWindow:
    return max(windows, key=lambda window: (window.excess, window.shadow_price, -window.room))
