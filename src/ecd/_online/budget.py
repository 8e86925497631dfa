"""The limits as they stand within one period of the forecast."""

from collections.abc import Callable

import numpy as np

import ecdcore

from .._compiled.problem import select_rows
from .._model.frozen import Floats, FrozenDict
from .._results.answer import LIMIT_TOLERANCE
from .horizon import Horizon
from .ledger import Ledger

_PENALTY = 300  # times a family's price scale: what passing a hard limit costs the plan
_MARGIN = 0.03 * LIMIT_TOLERANCE  # so that the solver's tolerance falls inside the bound


class Budget:
    """Everything about the rows in play that holds until the period ends."""

    def __init__(self, horizon: Horizon, ledger: Ledger) -> None:
        now, all_rows, windows = ledger.now, horizon.problem.rows, horizon.placement.windows
        self.horizon, self.period = horizon, horizon.period_at(now)
        self.until = int(horizon.edges[self.period + 1]) if now < horizon.end else 2**62
        # Far enough for every look-ahead from this period, and then to where no window spans.
        wanted = min(self.until + horizon.look_ahead - 1, horizon.end)
        self.cut = int(horizon.cuts[horizon.cuts.searchsorted(wanted)])
        opens, closes = horizon.opens[all_rows.window], horizon.closes[all_rows.window]
        self.chosen = np.flatnonzero((closes > now) & (opens < self.cut))
        rows = select_rows(all_rows, self.chosen)
        self.opens, self.closes = opens[self.chosen], closes[self.chosen]
        self.is_open, self.is_hard = self.opens <= now, rows.penalty == np.inf
        ceiling = _PENALTY * horizon.price_scale[self.chosen]
        self.rows = rows._replace(penalty=np.where(self.is_hard, ceiling, rows.penalty))
        self.limit = windows.limit[rows.window]
        # A row has used up counts·(meters now − meters at its opening).
        self.counts = np.ascontiguousarray(rows.signs * self.is_open[:, None])
        self.opening = np.zeros((len(self.chosen), 2))
        opened = rows.window[self.is_open]
        self.opening[self.is_open] = horizon.readings(ledger, opened, horizon.opens[opened])
        # The cushions on a window's two bounds must not meet.
        band = (windows.max - windows.min)[rows.window]
        band *= np.where(rows.signs[:, 1], rows.scale / (np.abs(rows.signs[:, 1]) + 1e-100), 1)
        self.most_held = np.where(self.is_hard, 0.4 * band, 0)
        self.margin = np.minimum(_MARGIN * rows.scale, self.most_held)
        # The pacer writes these at each step.
        self.since_opening = np.zeros((len(self.chosen), 2))
        self.left, self.held = np.zeros((2, len(self.chosen)))
        self.pacer = ecdcore.kernels.Pacer(self, horizon.cushion)
        self._open_rows = self._by_limit()
        self._remainders = {
            r: self._remainder(rows.window[r]) for r in np.flatnonzero(self.is_open).tolist()
        }
        self._signs = rows.signs[:, 0].tolist()
        self._idle = self._idle_remainders(ledger)

    def _by_limit(self) -> dict[str, list[int]]:
        rows: dict[str, list[int]] = {limit.name: [] for limit in self.horizon.case.limits}
        for r in np.flatnonzero(self.is_open).tolist():
            rows[self.horizon.case.limits[self.limit[r]].name].append(r)
        return rows

    def _idle_remainders(self, ledger: Ledger) -> dict[str, float]:
        """For a limit with no window open: what its next one has, or its last one was left with."""
        horizon, windows, idle = self.horizon, self.horizon.placement.windows, {}
        for k, limit in enumerate(horizon.case.limits):
            if not self._open_rows[limit.name]:
                own = np.flatnonzero(windows.limit == k)
                w = own[np.count_nonzero(horizon.closes[own[:-1]] <= ledger.now)]
                counted = horizon.counted(ledger, np.array([w]))[0] - windows.counted[w]
                idle[limit.name] = self._remainder(w)(*counted.tolist())
        return idle

    def _remainder(self, window: int) -> Callable[[float, float], float]:
        """What the window has left, as a function of what it has counted besides `used`."""
        windows = self.horizon.placement.windows
        low, high, used = (
            float(v) for v in (windows.min[window], windows.max[window], windows.counted[window, 0])
        )
        if not self.horizon.case.limits[windows.limit[window]].per:
            return lambda total, _: (high if high < np.inf else low) - used - total

        def room(total: float, divisor: float) -> float:
            ratio = total / divisor if divisor else 0.0
            return min(high - ratio, ratio - low)

        return room

    def remaining(self) -> FrozenDict[float]:
        """As of the pacer's last reading."""
        since, remaining = self.since_opening.tolist(), {}
        for limit, rows in zip(self.horizon.case.limits, self._open_rows.values(), strict=True):
            values = [self._remainders[r](*since[r]) for r in rows] or [self._idle[limit.name]]
            is_to_take = limit.max is None and limit.reduction is None and not limit.per
            remaining[limit.name] = max(values) if is_to_take else min(values)
        return FrozenDict(remaining)

    def shadow_prices(self, row_prices: Floats) -> FrozenDict[float]:
        prices, signs = row_prices.tolist(), self._signs
        return FrozenDict(
            {
                name: abs(sum([prices[r] * signs[r] for r in rows], 0.0))
                for name, rows in self._open_rows.items()
            }
        )
