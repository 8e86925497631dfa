"""The limits as they stand within one period of the horizon, and one hour of the learner's."""

from typing import NamedTuple

import numpy as np

from ecdcore.base.tolerances import LIMIT_TOLERANCE
from ecdcore.online.pacing import Pacer
from ecdcore.online.records import Belief, LimitMeters

from ..._compiled.problem import select_rows
from ..._model.frozen import Floats, FrozenDict
from ..ledger.entries import Ledger
from ..ledger.placement import booked_in, readings_at
from .horizon import Horizon, RowKey

_PENALTY = 300  # times a family's price scale: what passing a hard limit costs the plan
_MARGIN = 0.03 * LIMIT_TOLERANCE  # so that the solver's tolerance falls inside the bound


class Standing(NamedTuple):
    """One window's bounds, and what it held before the ledger's count."""

    low: float
    high: float
    amount: float
    divisor: float
    is_ratio: bool
    is_plan: bool

    def total(self, amount: float, divisor: float) -> float:
        amount, divisor = amount + self.amount, divisor + self.divisor
        if self.is_ratio and not self.is_plan:
            return amount / divisor if divisor else 0.0
        return amount

    def remaining(self, amount: float, divisor: float) -> float:
        total = self.total(amount, divisor)
        if self.is_plan:
            return divisor + self.divisor - total
        if self.is_ratio:
            return min(self.high - total, total - self.low)
        return (self.high if self.high < np.inf else self.low) - total


class Budget:
    """Everything about the rows in play that holds until `until`."""

    def __init__(
        self, horizon: Horizon, ledger: Ledger, belief: Belief, to_the_end: bool = False
    ) -> None:
        current, now, all_rows = horizon.current, ledger.now, horizon.problem.rows
        self.horizon, self.belief, self.period = horizon, belief, current.period_at(now)
        self.period_end = int(current.ticks[self.period + 1])
        self.until = min(self.period_end, (now // current.hour + 1) * current.hour)
        self.expected_load = float(current.problem.periods.load[self.period].sum())
        self.excluded = current.excluded(self.period)
        # Far enough for every look-ahead from this period, and then to where no window spans.
        wanted = min(self.period_end + horizon.look_ahead - 1, current.schedule.until)
        self.cut = int(horizon.cuts[-1 if to_the_end else horizon.cuts.searchsorted(wanted)])
        opens, closes = horizon.opens[all_rows.window], horizon.closes[all_rows.window]
        chosen = np.flatnonzero((closes > now) & (opens < self.cut))
        rows = select_rows(all_rows, chosen)
        self.opens, self.closes = opens[chosen], closes[chosen]
        self.is_open, self.is_hard = self.opens < self.period_end, rows.penalty == np.inf
        self.price_scale = horizon.price_scale[chosen]
        ceiling = _PENALTY * self.price_scale
        self.rows = rows._replace(penalty=np.where(self.is_hard, ceiling, rows.penalty))
        self.limit = horizon.windows.limit[rows.window]
        self.keys = tuple([horizon.row_keys[r] for r in chosen.tolist()])
        self.names = [name for name, _, _ in self.keys]
        self.signs, self.begun = rows.signs.tolist(), (self.opens <= now).tolist()
        self.limit_meters = self._limit_meters(ledger)
        self.pacer = Pacer(
            self.limit_meters, rows, horizon.cushion, belief, current.ticks, self.period
        )
        self.open_rows: dict[str, list[tuple[int, Standing]]] = {
            limit.name: [] for limit in current.case.limits
        }
        for r in np.flatnonzero(self.is_open).tolist():
            self.open_rows[self.names[r]].append((r, self._standing(rows.window[r])))
        self.bounds = {name: own[0][1][:2] for name, own in self.open_rows.items() if own}
        self.idle = {
            name: self._idle(k, ledger)
            for k, (name, own) in enumerate(self.open_rows.items())
            if not own
        }

    def _limit_meters(self, ledger: Ledger) -> LimitMeters:
        horizon, rows = self.horizon, self.rows
        windows, meters = horizon.windows, horizon.current.meters
        begun, opening = self.opens <= ledger.now, np.zeros((len(self.limit), 2))
        for k in np.unique(self.limit[begun]).tolist():
            own = begun & (self.limit == k)
            ticks = horizon.counts_from[rows.window[own]].tolist()
            opening[own] = readings_at(ticks, meters[k, :2], ledger)
        # The cushions on a window's two bounds must not meet.
        band = (windows.max - windows.min)[rows.window]
        band *= np.where(rows.signs[:, 1], rows.scale / (np.abs(rows.signs[:, 1]) + 1e-100), 1)
        most_held = np.where(self.is_hard, 0.4 * band, 0)
        return LimitMeters(
            meters,
            self.limit,
            opening,
            counts=np.ascontiguousarray(rows.signs * begun[:, None]),
            bound=rows.bound,
            margin=np.minimum(_MARGIN * rows.scale, most_held),
            most_held=most_held,
            beyond=horizon.beyond[rows.window],
            hours_beyond=horizon.hours_beyond[rows.window],
        )

    def _standing(self, w: int) -> Standing:
        windows = self.horizon.windows
        limit = self.horizon.current.case.limits[windows.limit[w]]
        low, high, (amount, divisor) = windows.min[w], windows.max[w], windows.before[w].tolist()
        is_ratio, is_plan = bool(limit.per), bool(limit._rates)
        return Standing(float(low), float(high), amount, divisor, is_ratio, is_plan)

    def _idle(self, k: int, ledger: Ledger) -> tuple[float, float]:
        """For a limit with no window open: what its next one has left and holds, or its last."""
        horizon, spans = self.horizon, self.horizon.spans[k]
        n = sum(span.closes <= ledger.now for span in spans[:-1])
        standing = self._standing(int(horizon.windows.limit.searchsorted(k)) + n)
        account, meter = horizon.current.schedule.accounts[k], horizon.current.meters[k]
        amount, divisor, _ = booked_in([spans[n]], account, meter, ledger)[0].tolist()
        return standing.remaining(amount, divisor), standing.total(amount, divisor)

    def shadow_prices(self, row_prices: Floats) -> FrozenDict[float]:
        prices, signs = row_prices.tolist(), self.signs
        return FrozenDict(
            {
                name: abs(sum([prices[r] * signs[r][0] for r, _ in rows], 0.0))
                for name, rows in self.open_rows.items()
            }
        )

    def last_prices(self, keys: tuple[RowKey, ...], prices: Floats) -> Floats:
        """An earlier plan's, for this one's rows."""
        if keys is self.keys or keys == self.keys:
            return prices
        known = dict(zip(keys, prices.tolist(), strict=True))
        return np.array([known.get(key, 0.0) for key in self.keys], float)
