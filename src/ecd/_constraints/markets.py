"""Markets. Each is a column for what is bought and one for what is sold."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from .._compiled.builder import Builder, Term
from .._compiled.form import Problem, Windows
from .._model.case import Case
from .._model.frozen import Floats, Indices
from .component import Component, Excess, Injections, Reading, Readings, Schedule, Table, by_period


class Ties(NamedTuple):
    buy_price: Floats  # (period, market), as are the next three
    sell_price: Floats
    max_buy: Floats
    max_sell: Floats
    rates: Mapping[str, Floats]  # by pollutant: the mass of a MWh bought
    ramp: Floats  # MW an hour
    initial: Floats  # MW before the first period; NaN where nothing ties it


class Markets(Component[Ties]):
    plural, by_period = "markets", ("buy_price", "sell_price", "max_buy", "max_sell")
    serves_load = True
    table = Table(
        "markets",
        {
            "name": "text",
            **dict.fromkeys(("price", "sell_price"), "$/MWh"),
            **dict.fromkeys(("max_buy", "max_sell"), "MW"),
            "ramp": "MW/min",
            "bus": "text",
        },
        needed=("name", "price"),
    )

    def stated(self, case: Case) -> Iterator[str]:
        return (f"market {market.name!r}" for market in case.markets)

    def compiled(self, problem: Problem) -> Problem:
        case, markets = problem.case, problem.case.markets
        if not markets:
            return problem
        ties = Ties(
            by_period(case, [each.price for each in markets]),
            by_period(case, [m.price if m.sell_price is None else m.sell_price for m in markets]),
            by_period(case, [each.max_buy for each in markets]),
            by_period(case, [each.max_sell for each in markets]),
            {
                name: by_period(case, [each.emissions.get(name) for each in markets])
                for name in dict.fromkeys(name for each in markets for name in each.emissions)
            },
            np.array([np.inf if each.ramp is None else 60 * each.ramp for each in markets]),
            np.full(len(markets), np.nan),
        )
        return self.with_part(problem, ties)

    def over(self, part: Ties, source: Indices) -> Ties:
        rates = {name: table[source] for name, table in part.rates.items()}
        own: Ties = super().over(part, source)._replace(rates=rates)
        return own

    def build(self, part: Ties, builder: Builder) -> None:
        case, whole = builder.problem.case, np.ones(1)
        buying = part.buy_price + allowance_rate(case, part)
        for m, market in enumerate(case.markets):
            rates = {name: table[:, m] for name, table in part.rates.items() if table[:, m].any()}
            columns = [
                builder.add_column(
                    low,
                    high,
                    price=builder.counted(price, amounts),
                    delivery=whole,
                    amounts=amounts,
                )
                for low, high, price, amounts in (
                    (0, part.max_buy[:, m], buying[:, m], rates),
                    (-part.max_sell[:, m], 0, part.sell_price[:, m], {}),
                )
            ]
            builder.place(columns, market.name, market.bus)
            builder.opposed.append((columns[0], columns[1]))
            for sign in (1, -1) if part.ramp[m] < np.inf else ():
                bound = part.ramp[m] * builder.hours
                bound[0] = (
                    np.inf if np.isnan(part.initial[m]) else bound[0] + sign * part.initial[m]
                )
                builder.add_linking_rows(dict.fromkeys(columns, Term(sign, -sign)), bound)

    def read(self, part: Ties, problem: Problem, columns: Floats, prices: Floats) -> Reading:
        return Reading({"trades": columns[:, ::2] + columns[:, 1::2]})

    def columns(self, part: Ties, problem: Problem, schedule: Schedule) -> Floats:
        trades = schedule["trades"]
        return np.stack((trades.clip(0), trades.clip(max=0)), axis=2).reshape(len(trades), -1)

    def injections(self, part: Ties, problem: Problem, schedule: Schedule) -> Injections:
        names, buses = zip(*((each.name, each.bus) for each in problem.case.markets), strict=True)
        return Injections(names, buses, schedule["trades"], np.ones((1, len(names))))

    def reach(self, part: Ties, problem: Problem) -> tuple[Floats, Floats]:
        """A ramp must also leave it able to keep its later bounds."""
        elapsed = (problem.periods.hours.cumsum() - problem.periods.hours[0])[:, None]
        later = np.where(elapsed > 0, part.ramp, 0) * elapsed
        step = part.ramp * problem.periods.hours[0]
        least = np.fmax(-(part.max_sell + later).min(axis=0), part.initial - step)
        most = np.fmin((part.max_buy + later).min(axis=0), part.initial + step)
        return least.sum(keepdims=True), most.sum(keepdims=True)

    def from_trades(self, problem: Problem, last: Mapping[str, float]) -> Problem:
        """Ramping from these MW. A tie's bounds outrank its ramp."""
        if (part := self.part(problem)) is None:
            return problem
        initial = np.array([last.get(market.name, np.nan) for market in problem.case.markets])
        reach = part.ramp * problem.periods.hours.cumsum()[:, None]
        least, most = -(part.max_sell + reach).min(axis=0), (part.max_buy + reach).min(axis=0)
        return self.with_part(problem, part._replace(initial=initial.clip(least, most)))

    def trades(self, readings: Readings) -> Floats | None:
        return readings[self.plural].schedule["trades"] if self.plural in readings else None

    def trade_costs(self, problem: Problem, readings: Readings) -> Floats:
        """Purchases less sales, shaped (period, market)."""
        part, trades = self.part(problem), self.trades(readings)
        if part is None or trades is None:
            return np.zeros((len(problem.periods.hours), 0))
        own = slice(len(trades))
        price = np.where(trades > 0, part.buy_price[own], part.sell_price[own])
        costs: Floats = price * trades * problem.periods.hours[own, None]
        return costs

    def imported(self, problem: Problem, readings: Readings) -> dict[str, Floats]:
        """By pollutant: the mass that comes with what is bought, shaped (period, market)."""
        part, trades = self.part(problem), self.trades(readings)
        if part is None or trades is None:
            return {}
        bought = trades.clip(0) * problem.periods.hours[: len(trades), None]
        return {name: rate[: len(trades)] * bought for name, rate in part.rates.items()}

    def in_rows(self, problem: Problem, readings: Readings) -> Floats:
        """What the imports add to each of the problem's rows."""
        rows, imported = problem.rows, self.imported(problem, readings)
        added = np.zeros(len(rows.bound))
        for f, (name, sign) in enumerate(rows.imports):
            if name in imported:
                own = rows.family == f
                mass = imported[name].sum(axis=1)
                added[own] = sign * _over(mass, rows.start[own], rows.stop[own], rows.edges[own])
        return added

    def in_windows(self, problem: Problem, windows: Windows, readings: Readings) -> Windows:
        """With the imports counted."""
        if not (imported := self.imported(problem, readings)):
            return windows
        counted = windows.counted.copy()
        for k, limit in enumerate(problem.case.limits):
            if limit._is_on_whole_system and limit.quantity in imported:
                own = (windows.limit == k) & (windows.stop > windows.start)
                mass = imported[limit.quantity].sum(axis=1)
                counted[own, 0] += _over(
                    mass, windows.start[own], windows.stop[own], windows.edges[own]
                )
        return windows._replace(counted=counted)

    def excesses(self, problem: Problem, output: Floats, readings: Readings) -> Iterator[Excess]:
        part, trades = self.part(problem), self.trades(readings)
        if part is None or trades is None:
            return
        names = [market.name for market in problem.case.markets]
        yield Excess("range", names, np.maximum(trades - part.max_buy, -trades - part.max_sell))
        change = np.nan_to_num(np.abs(np.diff(trades, axis=0, prepend=part.initial[None])))
        yield Excess("ramp", names, change - part.ramp * problem.periods.hours[:, None])


def allowance_rate(case: Case, ties: Ties) -> Floats:
    """Currency for the emissions of a MWh bought, at the prices that are on the whole system."""
    rate = np.zeros(ties.buy_price.shape)
    for name, price in case.prices.items():
        if name in ties.rates and not isinstance(price, Mapping):
            rate += price * ties.rates[name]
    return rate


def _over(amounts: Floats, start: Indices, stop: Indices, edges: Floats) -> Floats:
    """The total over each span of periods, with only a share of its first and of its last."""
    running = np.append(0, amounts.cumsum())
    total: Floats = running[stop] - running[start]
    return total - (1 - edges[:, 0]) * amounts[start] - (1 - edges[:, 1]) * amounts[stop - 1]


MARKETS = Markets()
