"""The problem with a price on everything that joins the units, so that each is on its own.

Its value at any prices is a lower bound on the cost. The prices are one vector: each period's
balance, then its reserves, then the flow limits that could bind, then the limits' rows.
"""

from collections.abc import Callable
from copy import copy
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ecdcore.commitment.records import Prices, Rules
from ecdcore.commitment.schedules import Scheduler

from ..._compiled.form import FUEL, OBJECTIVE
from ..._model.frozen import Flags, Floats, Indices
from ..threads import Spans, Threads
from .program.layout import Layout
from .program.milp import Milp, joined
from .program.stores import add_stores

_CHUNKS = 8  # of units, added up in order, so that any number of threads gives the same bits


class Response(NamedTuple):
    """What the units and stores do at some prices."""

    value: float  # the Lagrangian's
    cost: float
    breach: Floats  # of each priced constraint; positive where its price should rise
    on: Flags  # (unit, period)
    output: Floats


class FlowRows(NamedTuple):
    """sign × (the units' and stores' flow) ≤ bound"""

    period: Indices
    flow: Indices
    sign: Floats
    bound: Floats


class Lagrangian:
    def __init__(self, layout: Layout, cost_scale: float, team: Threads | None) -> None:
        self.layout, self._team, self._cost_scale = layout, team, cost_scale
        problem, units = layout.problem, layout.units
        self._count, self._reserves = len(units.hours), len(units.offers.sign)
        self.flow_rows = _flow_rows(layout)
        sizes = [self._count, self._count * self._reserves, len(self.flow_rows.flow)]
        self._edges = np.cumsum(sizes).tolist()
        self._store_program = Milp()
        self._stores = add_stores(self._store_program, problem)
        self._idle: list[Scheduler] = []
        self._full_load = self._at_full_load()
        self._shift, self.weights = self._scales()
        self.low, self.high = self._ranges()

    def with_fixed(self, unit: int, period: int, is_on: bool) -> "Lagrangian":
        units, fixed = self.layout.units, copy(self)
        rules = units.rules._replace(
            may_run=units.rules.may_run.copy(), may_rest=units.rules.may_rest.copy()
        )
        (rules.may_rest if is_on else rules.may_run)[unit, period] = False
        fixed.layout, fixed._idle = self.layout._replace(units=units._replace(rules=rules)), []
        return fixed

    def first_prices(self) -> Floats:
        """Each period's λ is the full-load cost of the last unit needed."""
        problem, rules = self.layout.problem, self.layout.units.rules
        cost = self._full_load[:, OBJECTIVE]
        cost = cost + self._full_load[:, FUEL] * self.layout.units.fuel_weight.mean(axis=1)
        order = cost.argsort(kind="stable")
        supply = rules.high[order].cumsum(axis=0)
        last = (supply < problem.periods.demand[:, 0]).sum(axis=0).clip(max=len(order) - 1)
        prices = np.zeros(len(self.low))
        prices[: self._count] = cost[order][last] * problem.periods.hours
        return prices.clip(self.low, self.high)

    def flow_prices(self, prices: Floats) -> Floats:
        return np.split(prices, self._edges)[2]

    def row_prices(self, prices: Floats) -> Floats:
        return np.split(prices, self._edges)[3]

    def unit_prices(self, prices: Floats, cost_weight: float = 1.0) -> tuple[Prices, Floats]:
        """As the kernels take them; and what a store is paid, shaped (period, store)."""
        problem, rows = self.layout.problem, self.flow_rows
        balance, reserve, flow, limit = np.split(prices, self._edges)
        balance = balance + limit @ self._shift
        output = np.tile(balance, (len(problem.fleet.unit), 1))
        stored = np.tile(balance[:, None], len(problem.case.storage))
        if problem.flows is not None and flow.any():
            tolls = np.zeros(problem.flows.offset.shape)
            np.add.at(tolls, (rows.period, rows.flow), rows.sign * flow)
            output -= (tolls @ problem.flows.factors).T
            if problem.stores is not None:
                stored -= tolls @ problem.stores.factors
        tally = (limit @ self.layout.row_weights).reshape(self._count, -1)
        return Prices(cost_weight, output, reserve.reshape(self._count, -1), tally), stored

    def schedule(
        self, prices: Prices, rules: Rules | None = None
    ) -> tuple[Floats, Flags, Floats, Floats]:
        """Each unit's value, commitment and outputs, and the amounts that `Runs.count` lists."""
        shape = self.layout.units.grid_of.shape
        values, on, output = np.empty(shape[0]), np.zeros(shape, np.uint8), np.zeros(shape)
        amounts = np.zeros((_CHUNKS, self._count, 1 + prices.tally.shape[1] + self._reserves))
        self._for_units(
            lambda kernel, chunk, first, last: kernel.schedule(
                prices, first, last, values, on, output, amounts[chunk]
            ),
            rules,
        )
        return values, on, output, amounts.sum(axis=0)

    def stuck_units(self) -> list[int]:
        """Those that have no schedule, whatever the others do."""
        values = self.schedule(self.unit_prices(np.zeros(len(self.low)))[0])[0]
        return [*map(int, np.flatnonzero(values == np.inf))]

    def regrets(self, prices: Floats) -> Floats:
        """By (unit, period): how much more the Lagrangian is with the unit on than with it off."""
        own, result = self.unit_prices(prices)[0], np.empty(self.layout.units.grid_of.shape)
        self._for_units(lambda kernel, _, first, last: kernel.regrets(own, first, last, result))
        return result

    def __call__(self, prices: Floats, cost_weight: float = 1.0) -> Response:
        problem, rows = self.layout.problem, self.flow_rows
        own, store_prices = self.unit_prices(prices, cost_weight)
        values, on, output, amounts = self.schedule(own)
        cost, tallies, held = np.split(amounts, [1, 1 + own.tally.shape[1]], axis=1)
        value, stored = float(values.sum()), np.zeros(store_prices.shape)
        if problem.stores is not None:
            store_value, store_cost, stored, store_held = self._respond(own, store_prices)
            value, held = value + store_value, held + store_held
            cost = np.append(cost, store_cost)
        demand, required, flows = problem.periods.demand[:, 0], 0 * held, np.empty(0)
        if problem.reserves is not None:
            required = problem.reserves.requirement
        if problem.flows is not None:
            carried = (problem.flows.factors @ output).T
            if problem.stores is not None:
                carried += stored @ problem.stores.factors.T
            flows = rows.sign * carried[rows.period, rows.flow] - rows.bound
        short = demand - output.sum(axis=0) - stored.sum(axis=1)
        over = self.layout.row_weights @ tallies.ravel() - problem.rows.bound + self._shift @ short
        sides = demand, required.ravel(), -rows.bound, self._shift @ demand - problem.rows.bound
        value += float(prices @ np.concatenate(sides))
        breach = np.concatenate((short, (required - held).ravel(), flows, over))
        return Response(value, float(cost.sum()), breach, on, output)

    def disproves(self, prices: Floats) -> bool:
        """With no cost at all, and only what is hard priced, the value is still above 0."""
        hard = np.where(self.high == np.inf, prices, 0)
        response = self(hard, cost_weight=0.0)
        size = np.abs(self.unit_prices(hard)[0].output * self.layout.units.rules.high).sum()
        return bool(response.value > 1e-7 * (size + np.abs(hard).sum()))

    def _respond(self, prices: Prices, paid: Floats) -> tuple[float, float, Floats, Floats]:
        """The stores' value, cost, output and reserve."""
        program, (output, reserve, _, _) = self._store_program, self._stores
        own = joined(*program.objective)
        extra = joined(
            own.times(prices.cost - 1),
            output.times(-paid.ravel()),
            reserve.times(-prices.reserve.ravel()),
        )
        solution, value, _ = program.solve(self._cost_scale, extra)
        if solution is None:
            return value, 0.0, 0 * paid, 0 * prices.reserve
        return (
            value,
            float(own.weight @ solution[own.variable]),
            output.values(solution, paid.size).reshape(paid.shape),
            reserve.values(solution, prices.reserve.size).reshape(prices.reserve.shape),
        )

    def _for_units(
        self, work: Callable[[Scheduler, int, int, int], None], rules: Rules | None = None
    ) -> None:
        units, idle = self.layout.units, self._idle
        if rules is not None:
            units, idle = units._replace(rules=rules), []
        edges = [len(units.grid_of) * chunk // _CHUNKS for chunk in range(_CHUNKS + 1)]

        def serve(_: int, spans: Spans) -> None:
            try:
                kernel = idle.pop()
            except IndexError:
                kernel = Scheduler(units)
            for span in spans:
                for chunk in range(*span):
                    work(kernel, chunk, edges[chunk], edges[chunk + 1])
            idle.append(kernel)

        if self._team is None:
            serve(0, iter([(0, _CHUNKS)]))
        else:
            self._team(serve, 0, _CHUNKS)

    def _at_full_load(self) -> Floats:
        """Each curve's amount for a MWh, shaped (unit, curve)."""
        units = self.layout.units
        grid = units.grid_of[np.arange(len(units.grid_of)), units.rules.high.argmax(axis=1)]
        last = units.grids.first[grid + 1] - 1
        mw = units.grids.mw[last]
        rates: Floats = units.grids.values[last] / np.where(mw > 0, mw, np.inf)[:, None]
        return rates

    def _scales(self) -> tuple[csr_array, Floats]:
        """How each row's price raises the λ, and how strongly each price moves the units.

        A price on emission and every λ must rise together, which would make a narrow valley. So
        each row is taken less the mean rate times the balance, and what moves the units is their
        spread about that mean.
        """
        problem, units, rows = self.layout.problem, self.layout.units, self.flow_rows
        hours, size = units.hours, (units.rules.high - units.rules.low / 2).mean(axis=1).clip(1e-9)
        size /= size.sum()
        rates = self._full_load[:, units.tallies.curve]
        mean = size @ rates * (problem.elastic is None)
        spread = size @ (rates - mean) ** 2 + 1e-3 * mean**2
        place = np.arange(self._count * len(mean))
        period, tally = np.divmod(place, max(len(mean), 1))
        shift = csr_array((mean[tally], (place, period)), shape=(len(place), self._count))
        factors = np.zeros(0) if problem.flows is None else problem.flows.factors**2 @ size
        weights = np.concatenate(
            (
                1 / hours,
                (1 / hours).repeat(self._reserves),
                factors[rows.flow] / hours[rows.period],
                self.layout.row_weights @ (hours[period] * spread[tally]),
            )
        )
        return csr_array(self.layout.row_weights @ shift), np.where(weights > 0, weights, 1)

    def _ranges(self) -> tuple[Floats, Floats]:
        problem, hours = self.layout.problem, self.layout.units.hours
        load = security = np.full(self._count, np.inf)
        if problem.elastic is not None:
            load, security = problem.elastic.load * hours, problem.elastic.security * hours
        secure = security.repeat(self._reserves), security[self.flow_rows.period]
        high = np.concatenate((load, *secure, problem.rows.penalty))
        return np.append(-load, np.zeros(len(high) - len(load))), high


def _flow_rows(layout: Layout) -> FlowRows:
    flows, stores, rules = layout.problem.flows, layout.problem.stores, layout.units.rules
    if flows is None:
        return FlowRows(np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0), np.empty(0))
    low, high, factors = rules.low.clip(max=0), rules.high.clip(0), flows.factors
    if stores is not None:
        low, high = (
            np.vstack((low, -stores.charge_max.T)),
            np.vstack((high, stores.discharge_max.T)),
        )
        factors = np.hstack((factors, stores.factors))
    most = [(each.clip(0) @ high + each.clip(max=0) @ low).T for each in (factors, -factors)]
    bound = np.array([flows.max - flows.offset, flows.offset - flows.min])
    side, period, flow = np.nonzero(np.array(most) > bound)
    return FlowRows(period, flow, np.where(side, -1.0, 1.0), bound[side, period, flow])
