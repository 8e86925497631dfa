"""What any dispatch of a case costs, burns and emits."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NoReturn

import numpy as np

from ecdcore.form.curves import CurveTable
from ecdcore.form.model import Model

from .._compiled.cache import compiled
from .._compiled.fleet import by_unit
from .._compiled.form import Problem
from .._compiled.problem import allowance_prices, matrix_losses
from .._compiled.startups import Shutdown, Start, find_shutdowns, find_starts, startup_cost
from .._compiled.windows import add_limit, overruns
from .._constraints.awards import Awards
from .._constraints.component import Readings
from .._constraints.flows import FLOWS
from .._constraints.kinds import penalty_costs
from .._constraints.markets import MARKETS, allowance_rate
from .._constraints.network import NETWORK
from .._constraints.reserves import RESERVES
from .._constraints.storage import STORAGE
from .._constraints.store_schedule import StoreSchedule, discharge_costs
from .._constraints.unserved import UNSERVED
from .._model import checks
from .._model.frozen import Floats, FrozenDict, read_only, row_sums
from .._model.timed import TimedRecord
from . import pickles
from .ownership import Settlement, by_company, running_costs, settle
from .tables import Table, tabulate
from .windows import LimitWindow, limit_windows, tightest

_FEW_LIMITS = 4  # with more, a caller who reads one is likely to read them all


def by_name(items: Sequence[TimedRecord], table: Floats) -> Mapping[str, Floats]:
    """A table's columns under the items' names."""
    return FrozenDict({item.name: read_only(table[:, j].copy()) for j, item in enumerate(items)})


class Dispatch:
    """The base of Result and Audit. It is immutable, and works each field out on first use.

    Arrays are shaped (periods, units) or (periods,). Amounts are per period, startups apart.
    """

    _problem: Problem
    _columns: Floats
    _readings: Readings

    @property
    def _storage(self) -> StoreSchedule | None:
        return STORAGE.schedule(self._readings)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"a {type(self).__name__} cannot be changed")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"a {type(self).__name__} cannot be changed")

    def __getstate__(self) -> pickles.State:
        readings = pickles.readings_state(self._readings)
        return pickles.problem_state(self._problem) | {
            "output": self._columns,
            "readings": readings,
        }

    def __setstate__(self, state: pickles.State) -> None:
        if "version" not in state:
            vars(self).update(pickles.upgraded(state))
            return
        readings = pickles.readings_from(state["readings"])
        problem = pickles.problem_from(state)
        vars(self).update(_problem=problem, _columns=state["output"], _readings=readings)

    @cached_property
    def unit_names(self) -> tuple[str, ...]:
        """In the order of the arrays' columns."""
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
    def storage_output(self) -> Mapping[str, Floats]:
        """MW that each store gives to the grid; negative when it charges."""
        return self._by_store("output")

    @cached_property
    def stored_energy(self) -> Mapping[str, Floats]:
        """MWh in each store at each period's end."""
        return self._by_store("energy")

    @cached_property
    def spill(self) -> Mapping[str, Floats]:
        """MW of each store's inflow that it lets go."""
        return self._by_store("spill")

    @cached_property
    def trades(self) -> Mapping[str, Floats]:
        """MW over each market's tie; positive when bought."""
        trades = MARKETS.trades(self._readings)
        return by_name(self._problem.case.markets, np.empty(0) if trades is None else trades)

    @cached_property
    def imported(self) -> Mapping[str, Floats]:
        """By pollutant, the mass that comes with each period's purchases. `emissions` lacks it."""
        masses, none = (
            MARKETS.imported(self._problem, self._readings),
            np.zeros((len(self._columns), 0)),
        )
        names = self._problem.case.pollutants
        return FrozenDict({name: read_only(row_sums(masses.get(name, none))) for name in names})

    @cached_property
    def unserved(self) -> Floats:
        """MW of load that is shed in each period, at the case's `unserved_price`."""
        return read_only(row_sums(UNSERVED.shed(self._problem, self._readings)))

    @cached_property
    def curtailed(self) -> Mapping[str, Floats]:
        """For each unit that has no fuel: the MW that were available and not taken."""
        case, periods = self._problem.case, self._problem.periods
        spare = self._by_unit((periods.p_max.clip(0) - self._columns.clip(0)).clip(0))
        free = (i for i, unit in enumerate(case.units) if unit.fuel is None)
        return FrozenDict({case.unit_names[i]: read_only(spare[:, i].copy()) for i in free})

    @cached_property
    def load(self) -> Floats:
        """MW asked for, over all companies."""
        return read_only(row_sums(self._problem.periods.load))

    @cached_property
    def losses(self) -> Floats:
        """MW lost in each period."""
        periods, losses = self._problem.periods, self._problem.losses
        if losses is None:
            return read_only(row_sums(periods.demand - periods.load))
        return read_only(matrix_losses(losses, self._columns))

    @cached_property
    def fuel(self) -> Floats:
        """MBtu that each unit burns in each period."""
        return self._by_unit(self._amounts("fuel"))

    @cached_property
    def emissions(self) -> Mapping[str, Floats]:
        """By pollutant, the mass that each unit emits in each period."""
        names = self._problem.case.pollutants
        return FrozenDict({name: self._by_unit(self._amounts(name)) for name in names})

    @cached_property
    def cost(self) -> float:
        """Running cost in currency: fuel and O&M at true prices."""
        return Model(self._problem).running_cost(self._columns) + float(self._store_costs.sum())

    @cached_property
    def startups(self) -> tuple[Start, ...]:
        """Each start that the commitment implies, in order of time."""
        return find_starts(self._problem.case, self._problem.fleet, self._problem.periods)

    @cached_property
    def shutdowns(self) -> tuple[Shutdown, ...]:
        """Each stop of a unit that has shutdown emissions or a stop cost, in order of time."""
        return find_shutdowns(self._problem.case, self._problem.fleet, self._problem.periods)

    @cached_property
    def startup_cost(self) -> float:
        """Currency, for all starts and stops."""
        return startup_cost(self._problem.case, self._problem.fleet, self._problem.periods)

    @cached_property
    def allowance_cost(self) -> float:
        """Currency, for the emissions at the case's prices."""
        if not self._problem.case.prices:
            return 0.0
        prices = allowance_prices(self._problem.case, self._problem.fleet)
        cost = float(sum(self._amounts(name).sum(axis=0) @ each for name, each in prices.items()))
        ties, trades = MARKETS.part(self._problem), MARKETS.trades(self._readings)
        if ties is not None and trades is not None:
            hourly = row_sums(allowance_rate(self._problem.case, ties) * trades.clip(0))
            cost += float(self._problem.periods.hours @ hourly)
        return cost

    @cached_property
    def trade_cost(self) -> float:
        """Currency: purchases less sales."""
        return float(MARKETS.trade_costs(self._problem, self._readings).sum())

    @cached_property
    def penalty_cost(self) -> float:
        """Currency, for passing soft limits, lines and reserves, and for load that is shed."""
        others = penalty_costs(self._problem, self._columns, self._readings)
        case, windows = self._problem.case, self._problem.windows
        if not any([limit.penalty for limit in case.limits]):  # noqa: C419
            return others
        penalties = np.array([limit.penalty or 0.0 for limit in case.limits])[windows.limit]
        passed = np.array([window.excess > 0 for window in self.limits], bool)
        return others + float(
            penalties[passed] @ overruns(case, windows, self._window_totals)[passed]
        )

    @property
    def total_cost(self) -> float:
        """Currency: running, startup, trade, allowance and penalty costs."""
        case, fleet, periods = self._problem.case, self._problem.fleet, self._problem.periods
        total = self.cost + startup_cost(case, fleet, periods)
        is_soft = any([limit.penalty for limit in case.limits])  # noqa: C419
        if case.prices or self._readings or self._problem.parts or is_soft:
            return total + self.trade_cost + self.allowance_cost + self.penalty_cost
        return total

    @cached_property
    def limits(self) -> tuple[LimitWindow, ...]:
        """Every window of every limit, in the case's order."""
        problem = self._problem
        return limit_windows(
            problem, problem.windows, self._window_totals, self._row_prices(), problem.case._clock
        )

    def limit(self, name: str) -> LimitWindow:
        """That limit's tightest window: the most exceeded, the dearest or the nearest its bound."""
        problem, names = self._problem, [limit.name for limit in self._problem.case.limits]
        position = names.index(checks.choice(name, "limit", names, "name"))
        if len(names) > _FEW_LIMITS or "limits" in vars(self) or problem.case.markets:
            return tightest([window for window in self.limits if window.name == name])
        windows, totals = problem.windows, problem.windows.counted.copy()
        add_limit(totals, problem, windows, position, self._amounts)
        prices, clock = self._row_prices(), problem.case._clock
        return tightest(limit_windows(problem, windows, totals, prices, clock, position))

    @cached_property
    def reserve_held(self) -> Mapping[str, Floats]:
        """MW that the units and stores can give towards each reserve.

        An exclusive one does not count what is awarded to its rivals.
        """
        return by_name(self._problem.case.reserves, self._awards.held)

    @cached_property
    def reserve_awards(self) -> Mapping[str, Floats]:
        """For each reserve, the MW that each unit is to hold, shaped (periods, units).

        They add up to the requirement, less what stores hold and any shortfall.
        """
        pairs = zip(self._problem.case.reserves, self._awards.units, strict=True)
        return FrozenDict({reserve.name: self._by_unit(mw) for reserve, mw in pairs})

    @cached_property
    def _awards(self) -> Awards:
        return RESERVES.awards(self._problem, self._columns, self._readings)

    @cached_property
    def flows(self) -> Mapping[str, Floats]:
        """MW on each flow limit, offset included, and on each line of the intact network."""
        case, own = self._problem.case, (self._problem, self._columns, self._readings)
        lines = () if case.network is None else case.network.lines
        flows = np.hstack((FLOWS.carried(*own), NETWORK.flows(*own)))
        return by_name((*case.flow_limits, *lines), flows)

    @cached_property
    def settlement(self) -> tuple[Settlement, ...]:
        """A row for each owner of each jointly-owned unit."""
        return settle(self._problem, self._columns)

    def table(self, by: str = "unit") -> Table:
        """Totals by "unit", "plant", "company", "period" or "system", as named columns.

        A store's energy is what it gave less what it took, and a market's what was bought less what
        was sold.
        """
        amounts = {name: self._amounts(name) for name in ("energy", "fuel")}
        amounts["cost"] = running_costs(self._problem, self._columns)
        amounts |= {name: self._amounts(name) for name in self._problem.case.pollutants}
        problem, readings, count = self._problem, self._readings, len(self._columns)
        hours, trades = problem.periods.hours[:, None], MARKETS.trades(readings)
        of_stores, of_markets = {}, MARKETS.imported(problem, readings)
        if self._storage is not None:
            of_stores = {"energy": self._storage.output * hours, "cost": self._store_costs}
        if trades is not None:
            of_markets |= {"energy": trades * hours, "cost": MARKETS.trade_costs(problem, readings)}
        none = [np.zeros((count, len(own))) for own in (problem.case.storage, problem.case.markets)]
        others = {
            key: np.hstack((of_stores.get(key, none[0]), of_markets.get(key, none[1])))
            for key in of_stores.keys() | of_markets.keys()
        }
        events: tuple[Start | Shutdown, ...] = *self.startups, *self.shutdowns
        return tabulate(problem, by, amounts, others, events, self._period_columns())

    def _period_columns(self) -> dict[str, Floats]:
        columns = {"load": self.load, "generation": self._columns.sum(axis=1)}
        if self._storage is not None:
            columns["storage"] = self._storage.output.sum(axis=1)
        if (trades := MARKETS.trades(self._readings)) is not None:
            columns["bought"] = row_sums(trades)
        if self._problem.case.unserved_price is not None:
            columns["unserved"] = self.unserved
        return columns | {"losses": self.losses}

    @property
    def _store_costs(self) -> Floats:
        stores, schedule = STORAGE.part(self._problem), self._storage
        if stores is None or schedule is None:
            return np.empty(0)
        return discharge_costs(stores, self._problem.periods.hours, schedule)

    def _by_store(self, key: str) -> Mapping[str, Floats]:
        return by_name(self._problem.case.storage, getattr(self._storage, key, np.empty(0)))

    def _row_prices(self) -> Floats:
        return np.zeros(len(self._problem.rows.bound))

    @cached_property
    def _window_totals(self) -> Floats:
        problem = self._problem
        totals = MARKETS.in_windows(problem, problem.windows, self._readings).counted.copy()
        for position in range(len(problem.case.limits)):
            add_limit(totals, problem, problem.windows, position, self._amounts)
        return totals

    @cached_property
    def _worked_out(self) -> tuple[CurveTable, dict[str, Floats]]:
        case, fleet = self._problem.case, self._problem.fleet
        own, table = compiled(case).curve_table or (None, None)
        if own is not fleet or table is None:
            _, table = compiled(case).curve_table = fleet, CurveTable(fleet, fleet.curves)
        return table, {}

    def _amounts(self, quantity: str) -> Floats:
        table, known = self._worked_out
        if quantity not in known:
            periods, curve = self._problem.periods, self._problem.fleet.quantities[quantity]
            known[quantity] = read_only(
                table.values(curve, self._columns, periods.on, periods.hours)
            )
        return known[quantity]

    def _by_unit(self, values: Floats) -> Floats:
        return read_only(by_unit(self._problem.fleet, values, len(self._problem.case.units)))
