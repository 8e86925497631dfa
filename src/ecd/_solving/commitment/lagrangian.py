"""The problem with a price on everything that joins the units, so that each is on its own.

Its value at any prices is a lower bound on the cost. The prices are one vector: each period's
balance, then the sides of the period rows that could bind, then the limits' rows.
"""

from collections.abc import Callable
from copy import copy
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ecdcore.commitment.records import Prices, Rules
from ecdcore.commitment.schedules import Scheduler

from ..._compiled.form import FAMILIES, FUEL, OBJECTIVE
from ..._model.frozen import Flags, Floats
from ..threads import Spans, Threads
from .program.extras import ExtraTerms
from .program.layout import CommitmentModel
from .program.milp import Milp, joined
from .program.sides import row_tolls, row_totals, served_shares

_CHUNKS = 8  # of units, added up in order, so that any number of threads gives the same bits


class Response(NamedTuple):
    """What the columns do at some prices."""

    value: float  # the Lagrangian's
    cost: float
    breach: Floats  # of each priced constraint; positive where its price should rise
    on: Flags  # (unit, period)
    output: Floats
    columns: Floats  # (period, column), with the extra ones


class Lagrangian:
    def __init__(self, layout: CommitmentModel, cost_scale: float, team: Threads | None) -> None:
        self.layout, self._team, self._cost_scale = layout, team, cost_scale
        self._count, self._spares = len(layout.units.hours), len(layout.units.offers.sign)
        self._edges = [self._count, self._count + len(layout.sides.row)]
        self._extra_program = Milp()
        self._extras = ExtraTerms(self._extra_program, layout.form)
        families = (layout.units.tallies.curve - FAMILIES).tolist()
        self._extra_tallies = np.reshape(
            [self._extras.family_weights(f)[0] for f in families],
            (len(families), *self._extras.shape),
        )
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

    def side_prices(self, prices: Floats) -> Floats:
        return np.split(prices, self._edges)[1]

    def row_prices(self, prices: Floats) -> Floats:
        return np.split(prices, self._edges)[2]

    def unit_prices(self, prices: Floats, cost_weight: float = 1.0) -> tuple[Prices, Floats]:
        """As the kernels take them; and what the extra columns are paid, by period."""
        form, (balance, side, limit) = self.layout.form, np.split(prices, self._edges)
        paid = (balance + limit @ self._shift)[:, None] * served_shares(form)
        paid -= row_tolls(form, self.layout.sides, side)
        tally = (limit @ self.layout.row_weights).reshape(self._count, -1)
        spare = side[: self._count * self._spares].reshape(self._count, -1)
        extra = paid[:, form.first :] - np.einsum("tj,jte->te", tally, self._extra_tallies)
        own = Prices(cost_weight, paid[:, : form.first].T.copy(), spare, tally)
        return self._with_switching(own), extra

    def _with_switching(self, prices: Prices) -> Prices:
        """A unit forgoes its pay for standing by while on line, and until it is ready again."""
        standby, stop_costs = self.layout.standby, self.layout.stop_costs
        stopping = np.repeat(prices.cost * stop_costs[:, None], self._count, axis=1)
        if standby is None:
            return prices._replace(stopping=stopping) if stop_costs.any() else prices
        pay = np.ascontiguousarray((prices.spare @ standby.counts).T * standby.mw)
        so_far = np.pad(pay.cumsum(axis=1), ((0, 0), (1, 0)))
        stopping += np.take_along_axis(so_far, standby.ready_at, 1) - so_far[:, :-1]
        return prices._replace(on_line=pay, stopping=stopping)

    def _switching(self, on: Flags) -> tuple[float, Floats | float]:
        """The stops' cost, and the MW on standby by period and row."""
        standby, was_on = self.layout.standby, self.layout.units.rules.was_on
        if standby is None and not self.layout.stop_costs.any():
            return 0.0, 0.0
        stops = np.column_stack((was_on, on[:, :-1])) > on
        cost = float(self.layout.stop_costs @ stops.sum(axis=1))
        if standby is None:
            return cost, 0.0
        ready_at = np.maximum.accumulate(np.where(stops, standby.ready_at, 0), axis=1)
        is_ready = (on == 0) & (ready_at <= np.arange(self._count))
        return cost, (standby.counts @ (standby.mw * is_ready)).T

    def schedule(
        self, prices: Prices, rules: Rules | None = None
    ) -> tuple[Floats, Flags, Floats, Floats]:
        """Each unit's value, commitment and outputs, and the amounts that `Runs.count` lists."""
        shape = self.layout.units.grid_of.shape
        values, on, output = np.empty(shape[0]), np.zeros(shape, np.uint8), np.zeros(shape)
        amounts = np.zeros((_CHUNKS, self._count, 1 + prices.tally.shape[1] + self._spares))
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
        problem, form, sides = self.layout.problem, self.layout.form, self.layout.sides
        own, paid = self.unit_prices(prices, cost_weight)
        values, on, output, amounts = self.schedule(own)
        cost, tallies, spare = np.split(amounts, [1, 1 + own.tally.shape[1]], axis=1)
        value, columns, (stop_cost, standing_by) = (
            float(values.sum()),
            output.T,
            self._switching(on),
        )
        value -= 0.0 if own.on_line is None else float(own.on_line.sum())
        cost, spare = np.append(cost, stop_cost), spare + standing_by
        if paid.size:
            extra_value, extra_cost, extras = self._respond(cost_weight, paid)
            value, cost = value + extra_value, np.append(cost, extra_cost)
            tallies = tallies + np.einsum("te,jte->tj", extras, self._extra_tallies)
            columns = np.hstack((columns, extras))
        totals, demand = row_totals(form, columns), problem.periods.demand[:, 0]
        totals[:, : self._spares] += spare
        short = demand - columns @ served_shares(form)
        over = self.layout.row_weights @ tallies.ravel() - problem.rows.bound + self._shift @ short
        bounds = demand, -sides.bound, self._shift @ demand - problem.rows.bound
        value += float(prices @ np.concatenate(bounds))
        passed = sides.sign * totals[sides.period, sides.row] - sides.bound
        breach = np.concatenate((short, passed, over))
        return Response(value, float(cost.sum()), breach, on, output, columns)

    def disproves(self, prices: Floats) -> bool:
        """With no cost at all, and only what is hard priced, the value is still above 0."""
        hard = np.where(self.high == np.inf, prices, 0)
        response = self(hard, cost_weight=0.0)
        size = np.abs(self.unit_prices(hard)[0].output * self.layout.units.rules.high).sum()
        return bool(response.value > 1e-7 * (size + np.abs(hard).sum()))

    def _respond(self, cost_weight: float, paid: Floats) -> tuple[float, float, Floats]:
        """The extra columns' value, cost and outputs."""
        if not self.layout.form.builder.linking:
            low, high, price = self._extras.tables
            net = cost_weight * price - paid
            chosen = np.where(net < 0, high, np.where(net > 0, low, np.clip(0, low, high)))
            return float((net * chosen).sum()), float((price * chosen).sum()), chosen
        cost, output = self._extras.cost, self._extras.output
        priced = joined(cost.times(cost_weight - 1), output.times(-paid.ravel()))
        solution, value, _ = self._extra_program.solve(self._cost_scale, priced)
        if solution is None:
            return value, 0.0, 0 * paid
        return value, float(cost.weight @ solution[cost.variable]), self._extras.values(solution)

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
        problem, units, sides = self.layout.problem, self.layout.units, self.layout.sides
        hours, size = units.hours, (units.rules.high - units.rules.low / 2).mean(axis=1).clip(1e-9)
        size /= size.sum()
        rates = self._full_load[:, units.tallies.curve]
        mean = size @ rates * (problem.elastic is None)
        spread = size @ (rates - mean) ** 2 + 1e-3 * mean**2
        place = np.arange(self._count * len(mean))
        period, tally = np.divmod(place, max(len(mean), 1))
        shift = csr_array((mean[tally], (place, period)), shape=(len(place), self._count))
        rows = self.layout.form.problem.period_rows
        factors = np.zeros(0) if rows is None else rows.factors[:, : len(size)] ** 2 @ size
        factors[: self._spares] = 1
        weights = np.concatenate(
            (
                1 / hours,
                factors[sides.row] / hours[sides.period],
                self.layout.row_weights @ (hours[period] * spread[tally]),
            )
        )
        return csr_array(self.layout.row_weights @ shift), np.where(weights > 0, weights, 1)

    def _ranges(self) -> tuple[Floats, Floats]:
        problem, hours = self.layout.problem, self.layout.units.hours
        load = (
            np.full(self._count, np.inf)
            if problem.elastic is None
            else problem.elastic.load * hours
        )
        high = np.concatenate((load, self.layout.sides.penalty, problem.rows.penalty))
        return np.append(-load, np.zeros(len(high) - len(load))), high
