"""Ties to neighbours and markets."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import partial

import numpy as np

from .._errors import CaseError
from . import checks
from .checks import LARGEST_MW, Series
from .timed import TimedRecord
from .units import check_pollutant


@dataclass(frozen=True, eq=False)
class Market(TimedRecord):
    """A tie over which energy is bought and sold. It burns no fuel and holds no spare capacity.

    Attributes:
        name: Unique among the case's units, stores and markets.
        price: Currency per MWh bought, as a series. It may be negative.
        max_buy: MW, as a series.
        max_sell: MW, as a series.
        sell_price: Currency per MWh sold, as a series; by default `price`, and never above it.
        emissions: {pollutant: mass per MWh bought, as a series}. They count in limits and prices
            on the whole system. A sale earns no credit.
        ramp: MW a minute by which the trade may change; by default, no limit.
        bus: Where the case has a network.
    """

    name: str
    price: Series
    max_buy: Series = 0.0
    max_sell: Series = 0.0
    _: KW_ONLY
    sell_price: Series | None = None
    emissions: Mapping[str, Series] = field(default_factory=dict)
    ramp: float | None = None
    bus: str | None = None

    _NOUN, _SERIES = "market", ("price", "max_buy", "max_sell", "sell_price", "emissions")

    def __post_init__(self) -> None:
        name = checks.name(self.name, "a market's name")
        at = f"market {name!r}:"
        self._keep_times()
        self._set(
            name=name,
            price=checks.series(self.price, f"{at} price"),
            max_buy=checks.series(self.max_buy, f"{at} max_buy", 0, LARGEST_MW),
            max_sell=checks.series(self.max_sell, f"{at} max_sell", 0, LARGEST_MW),
            emissions=checks.keyed(
                self.emissions, f"{at} emissions", partial(checks.series, least=0)
            ),
            ramp=checks.optional(self.ramp, f"{at} ramp", 0, LARGEST_MW),
            bus=None if self.bus is None else checks.name(self.bus, f"{at} bus"),
        )
        for pollutant in self.emissions:
            check_pollutant(pollutant, at)
        if self.sell_price is not None:
            self._set(sell_price=checks.series(self.sell_price, f"{at} sell_price"))
            buy, sell = np.atleast_1d(self.price), np.atleast_1d(self.sell_price)
            if len(buy) != len(sell) and 1 not in (len(buy), len(sell)):
                raise CaseError(f"{at} price has {len(buy)} values and sell_price has {len(sell)}")
            if (crossed := np.greater(sell, buy)).any():
                raise CaseError(f"{at} sell_price is above price in period {crossed.argmax()}")
