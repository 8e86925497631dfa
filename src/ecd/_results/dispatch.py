"""What any dispatch of a case costs, burns and emits."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

import ecdcore

from .._compiled import limits as compiled_limits
from .._compiled.fleet import by_unit, hourly_rates
from .._compiled.form import Problem, Windows
from .._compiled.problem import allowance_prices, matrix_losses
from .._compiled.security import flows_under, reserve_held
from .._compiled.startups import Start, find_starts
from .._model import checks
from .._model.frozen import Floats, FrozenDict, Indices, read_only, row_sums
from .answer import LIMIT_TOLERANCE
from .ownership import Settlement, by_company, running_costs, settle
from .tables import Table, tabulate


@dataclass(frozen=True)
class LimitWindow:
    """One window of a limit. For a limit with `per`, the total, bounds and excess are ratios."""

    name: str
    start: int
    stop: int
    total: float
    min: float | None
    max: float | None
    excess: float
    shadow_price: float

    @property
    def room(self) -> float:
        """The distance to the nearer bound; negative if that is passed."""
        below = np.inf if self.max is None else self.max - self.total
        return min(below, np.inf if self.min is None else self.total - self.min)


def limit_windows(
    problem: Problem, totals: Floats, row_prices: Floats, chosen: Indices | slice = slice(None)
) -> tuple[LimitWindow, ...]:
    """`totals` are the chosen windows'."""
    case, rows, own = problem.case, problem.rows, problem.rows.window >= 0
    by_window = np.zeros((2, len(problem.windows.limit)))
    np.maximum.at(by_window[0], rows.window[own], rows.scale[own])
    # Of a window's two rows, only the difference in price means anything.
    np.add.at(by_window[1], rows.window[own], (row_prices * rows.signs[:, 0])[own])
    scale, prices = np.abs(by_window[:, chosen])
    windows = Windows._make(values[chosen] for values in problem.windows)
    bounded = compiled_limits.as_bounded(case, windows, totals)
    with np.errstate(invalid="ignore"):
        excess = np.fmax(bounded - windows.max, windows.min - bounded)
    excess[compiled_limits.overruns(case, windows, totals) <= LIMIT_TOLERANCE * scale] = 0
    columns = windows.limit, windows.start, windows.stop, bounded, windows.min, windows.max
    return tuple(
        LimitWindow(
            case.limits[limit].name,
            start,
            stop,
            total,
            None if low == -np.inf else low,
            None if high == np.inf else high,
            over,
            price,
        )
        for limit, start, stop, total, low, high, over, price in zip(
            *(column.tolist() for column in (*columns, excess, prices)), strict=True
        )
    )


def tightest(windows: list[LimitWindow]) -> LimitWindow:
    return max(windows, key=lambda window: (window.excess, window.shadow_price, -window.room))


def by_name(items: Any, table: Floats) -> Mapping[str, Floats]:
    """A table's columns under the items' names."""
    return FrozenDict({item.name: read_only(table[:, j].copy()) for j, item in enumerate(items)})


class Dispatch:
    """The base of Result and Audit. It is immutable, and works each field out on first use.

    Arrays are shaped (periods, units) or (periods,). Amounts are per period, startups apart.
    """

    _problem: Problem
    _columns: Floats

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"a {type(self).__name__} cannot be changed")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"a {type(self).__name__} cannot be changed")

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if not hasattr(type(self), key)}

    @cached_property
    def unit_names(self) -> tuple[str, ...]:
        return self._problem.case.unit_names

    @cached_property
    def output(self) -> Floats:
        """MW of each unit."""
        return self._by_unit(self._columns)

    @cached_property
    def shares(self) -> Mapping[str, Floats]:
        """MW of each company's part of each unit."""
        return by_company(self._problem.case, self._problem.fleet, self._columns)

    @cached_property
    def load(self) -> Floats:
        """MW asked for, over all companies."""
        return read_only(row_sums(self._problem.periods.load))

    @cached_property
    def losses(self) -> Floats:
        """MW."""
        periods, losses = self._problem.periods, self._problem.losses
        if losses is None:
            return read_only(row_sums(periods.demand - periods.load))
        return read_only(matrix_losses(losses, self._columns))

    @cached_property
    def fuel(self) -> Floats:
        return self._by_unit(self._amounts("fuel"))

    @cached_property
    def emissions(self) -> Mapping[str, Floats]:
        names = self._problem.case.pollutants
        return FrozenDict({name: self._by_unit(self._amounts(name)) for name in names})

    @cached_property
    def cost(self) -> float:
        """Running cost: fuel and O&M at true prices."""
        return ecdcore.kernels.Model(self._problem).running_cost(self._columns)

    @cached_property
    def startups(self) -> tuple[Start, ...]:
        return find_starts(self._problem.case, self._problem.fleet, self._problem.periods)

    @cached_property
    def startup_cost(self) -> float:
        return float(sum(start.cost for start in self.startups))

    @cached_property
    def allowance_cost(self) -> float:
        prices = allowance_prices(self._problem.case, self._problem.fleet)
        return float(sum(self._amounts(name).sum(axis=0) @ each for name, each in prices.items()))

    @cached_property
    def penalty_cost(self) -> float:
        case, windows = self._problem.case, self._problem.windows
        penalties = np.array([limit.penalty or 0.0 for limit in case.limits])[windows.limit]
        passed = np.array([window.excess > 0 for window in self.limits], bool)
        return float(
            penalties[passed] @ compiled_limits.overruns(case, windows, self._window_totals)[passed]
        )

    @property
    def total_cost(self) -> float:
        return self.cost + self.startup_cost + self.allowance_cost + self.penalty_cost

    @cached_property
    def limits(self) -> tuple[LimitWindow, ...]:
        """Every window of every limit, in the case's order."""
        return limit_windows(self._problem, self._window_totals, self._row_prices())

    def limit(self, name: str) -> LimitWindow:
        """That limit's tightest window: the most exceeded, the dearest or the nearest its bound."""
        checks.choice(name, "limit", [limit.name for limit in self._problem.case.limits], "name")
        return tightest([window for window in self.limits if window.name == name])

    @cached_property
    def reserve_held(self) -> Mapping[str, Floats]:
        """MW that the units can give towards each reserve."""
        return by_name(self._problem.case.reserves, reserve_held(self._problem, self._columns))

    @cached_property
    def flows(self) -> Mapping[str, Floats]:
        """MW on each flow limit, offset included."""
        return by_name(self._problem.case.flow_limits, flows_under(self._problem, self._columns))

    @cached_property
    def settlement(self) -> tuple[Settlement, ...]:
        """A row for each owner of each jointly-owned unit."""
        return settle(self._problem, self._columns)

    def table(self, by: str = "unit") -> Table:
        """Totals by "unit", "plant", "company", "period" or "system", as named columns."""
        amounts = {name: self._amounts(name) for name in ("energy", "fuel")}
        amounts["cost"] = running_costs(self._problem, self._columns)
        amounts |= {name: self._amounts(name) for name in self._problem.case.pollutants}
        return tabulate(self._problem, by, amounts, self.startups, self._period_columns())

    def _period_columns(self) -> dict[str, Floats]:
        return {"load": self.load, "generation": self._columns.sum(axis=1), "losses": self.losses}

    def _row_prices(self) -> Floats:
        return np.zeros(len(self._problem.rows.bound))

    @cached_property
    def _window_totals(self) -> Floats:
        case, fleet, periods = self._problem[:3]
        windows = self._problem.windows
        return compiled_limits.window_totals(case, fleet, periods, windows, self._columns)

    def _amounts(self, quantity: str) -> Floats:
        periods = self._problem.periods
        rates = hourly_rates(self._problem.fleet, quantity, self._columns, periods.on)
        rates *= periods.hours[:, None]
        return rates

    def _by_unit(self, values: Floats) -> Floats:
        return read_only(by_unit(self._problem.fleet, values, len(self._problem.case.units)))
