"""How each window of each limit stands."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from ecdcore.base.tolerances import LIMIT_TOLERANCE

from .._compiled.form import Problem, Windows
from .._model.clock import Clock, time_at
from .._model.frozen import Floats
from .._model.limits import Limit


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
        baseline: The amount from which a `reduction` was taken, if the limit has one.
        opportunity_cost: What one more unit of the quantity is worth when the commitment may
            change too. After `commit` it is the limit's price in the Lagrangian bound, and
            otherwise it is `shadow_price`.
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
    baseline: float | None = None
    opportunity_cost: float = 0.0

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"opportunity_cost": state["shadow_price"]} | state)

    @property
    def room(self) -> float:
        """The distance to the nearer bound, in the total's unit; negative if that is passed."""
        below = np.inf if self.max is None else self.max - self.total
        return min(below, np.inf if self.min is None else self.total - self.min)


def limit_windows(
    problem: Problem,
    windows: Windows,
    totals: Floats,
    row_prices: Floats,
    clock: Clock | None,
    only: int | None = None,
) -> tuple[LimitWindow, ...]:
    """`windows` are the problem's, or the same ones laid over other periods. `only` is a limit."""
    rows, owners, limits = problem.rows, windows.limit.tolist(), problem.case.limits
    scale, prices = [0.0] * (len(owners) + 2), [0.0] * (len(owners) + 2)  # two for no limit's rows
    for w, size, price, (sign, _) in zip(
        rows.window.tolist(),
        rows.scale.tolist(),
        row_prices.tolist(),
        rows.signs.tolist(),
        strict=True,
    ):
        scale[w] = max(scale[w], size)
        prices[w] += sign * price  # of a window's two rows, only the difference means anything
    fields = windows.start, windows.stop, windows.min, windows.max, windows.before, windows.share
    columns = *fields, windows.times, windows.baseline, totals
    by_window = zip(owners, *map(np.ndarray.tolist, columns), strict=True)
    found = [
        _window(limits[own[0]], own, scale[w], abs(prices[w]), clock)
        for w, own in enumerate(by_window)
        if only is None or own[0] == only
    ]
    return tuple(found)


def _window(
    limit: Limit, fields: tuple[Any, ...], scale: float, price: float, clock: Clock | None
) -> LimitWindow:
    """In plain floats, which for a few windows are far quicker than arrays."""
    _, start, stop, low, high, before, share, (opens, closes), baseline, (amount, divisor) = fields
    total, (used, had) = amount, before
    if not limit.per:
        divisor = had = 1.0
    elif not limit._rates:
        total = amount / divisor if divisor else math.inf if amount > 0 else 0.0
    # By bound: what is kept for after the case, and how far the rest is passed.
    bounds, shares, overrun = [low, high], [low, high], -math.inf
    for side, bound in enumerate(bounds):
        if abs(bound) < math.inf:
            kept = (1 - share) * (bound * had - used)
            shares[side] -= kept / divisor if divisor else 0.0
            overrun = max(overrun, (2 * side - 1) * (amount - bound * divisor + kept))
    if limit._rates:
        high, shares[1] = divisor * high, divisor * shares[1]
    is_passed = stop > start and overrun > LIMIT_TOLERANCE * scale
    excess = max(total - shares[1], shares[0] - total) if is_passed else 0.0
    # A frozen dataclass's own __init__ takes five times as long.
    window, has_min, has_max = object.__new__(LimitWindow), low > -math.inf, high < math.inf
    vars(window).update(
        name=limit.name,
        start=start,
        stop=stop,
        total=total,
        min=low if has_min else None,
        max=high if has_max else None,
        excess=excess,
        shadow_price=price,
        opportunity_cost=price,
        share=share,
        share_min=shares[0] if has_min else None,
        share_max=shares[1] if has_max else None,
        start_time=clock and time_at(clock, opens),
        stop_time=clock and time_at(clock, closes),
        baseline=None if math.isnan(baseline) else baseline,
    )
    return window


def tightest(windows: Sequence[LimitWindow]) -> LimitWindow:
    if len(windows) == 1:
        return windows[0]
    return max(windows, key=lambda window: (window.excess, window.shadow_price, -window.room))
