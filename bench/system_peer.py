"""A bus-angle model of a whole system in HiGHS, with a variable for every award and shortfall.

It shares nothing with the library but the case. Curves must be straight or piecewise straight, and
a start has a fixed cost. Outage rows come in lazily, as the library's do.
"""

from collections import defaultdict
from itertools import pairwise
from time import perf_counter

import highspy
import numpy as np

import ecd

INF = highspy.kHighsInf


class SystemPeer:
    """`extra` is {(period, bus): MW} of more load. With `free`, it chooses the commitment.

    With `relaxes_stores` a store may charge and discharge at once, as in PyPSA.
    """

    def __init__(
        self,
        case: ecd.Case,
        free: bool = False,
        extra: dict | None = None,
        relaxes_stores: bool = False,
    ) -> None:
        self.relaxes_stores = relaxes_stores
        self.case, self.free, self.periods = case, free, range(case.periods)
        self.hours = self.series(case.period_minutes) / 60
        self.columns, self.rows = [], []
        self.injected = defaultdict(dict)  # by (period, bus)
        self.counted = defaultdict(lambda: defaultdict(float))  # by (quantity, name)
        self.awards = defaultdict(dict)  # by (period, reserve)
        self.output, self.flow, self.trades = {}, {}, []
        for unit in case.units:
            self.add_unit(unit)
        for store in case.storage:
            self.add_store(store)
        for market in case.markets:
            self.add_market(market)
        self.add_requirements()
        self.add_network(extra or {})

    def series(self, value, absent=INF):
        return np.broadcast_to(absent if value is None else value, self.case.periods).astype(float)

    def variable(self, low=0.0, high=INF, cost=0.0, integer=False) -> int:
        self.columns.append([low, high, cost, integer])
        return len(self.columns) - 1

    def require(self, terms: dict, low=-INF, high=INF) -> int:
        self.rows.append((terms, low, high))
        return len(self.rows) - 1

    def add_states(self, unit, p_max, p_min):
        given = self.series(self.case.commitment.get(unit.name, 1))
        may_run = (p_max > 0) | (p_min < 0) if self.free else given
        on = [self.variable(0 if self.free else mw, mw, 0, self.free) for mw in 1.0 * may_run]
        was = unit.initial_hours_off in (None, 0)
        before = self.variable(was, was)
        if not self.free and unit.initial_hours_off is None:
            before = on[0]
        startup = unit.startup or ecd.Startup()
        starts = [self.variable(0, 1, startup.fixed_cost * self.free) for _ in on]
        stops = [self.variable(0, 1, startup.stop_cost * self.free) for _ in on]
        opens, waiting = self.hours.cumsum() - self.hours, []
        for t, last in zip(self.periods, [before, *on], strict=False):
            change = {starts[t]: -1, stops[t]: 1} | ({} if last == on[t] else {on[t]: 1, last: -1})
            self.require(change, 0, 0)
            self.require({starts[t]: 1, on[t]: -1}, high=0)
            self.require({stops[t]: 1, on[t]: 1}, high=1)
            self.counted["starts", unit.name][starts[t]] += 1
            self.counted["hours", unit.name][on[t]] += self.hours[t]
            ups, downs = (
                [events[s] for s in range(t + 1) if opens[t] - opens[s] < hours]
                for events, hours in ((starts, unit.min_up_hours), (stops, unit.min_down_hours))
            )
            is_held_off = bool(unit.initial_hours_off) and (
                unit.initial_hours_off + opens[t] < unit.min_down_hours
            )
            waiting.append(None if is_held_off else downs)
            if self.free:
                self.require(dict.fromkeys(ups, 1) | {on[t]: -1}, high=0)
                self.require(dict.fromkeys(downs, 1) | {on[t]: 1}, high=0 if is_held_off else 1)
        return on, starts, stops, waiting

    def add_unit(self, unit):
        case = self.case
        p_min, p_max = (
            self.series(getattr(case, key).get(unit.name, getattr(unit, key)))
            for key in ("p_min", "p_max")
        )
        on, starts, stops, waiting = self.add_states(unit, p_max, p_min)
        price = self.series(case.fuel_price.get(unit.name, unit.fuel_price))
        knots = [mw for mw, _ in getattr(unit.fuel, "points", ())]
        fuel = unit.fuel or ecd.Polynomial()
        rates = {
            name: (lambda mw, own=curve: own.factor * fuel(mw))
            if isinstance(curve, ecd.PerFuel)
            else curve
            for name, curve in unit.emissions.items()
        }
        for t, hours in enumerate(self.hours):
            mw = [p_min[t], *(k for k in knots if p_min[t] < k < p_max[t]), max(p_max[t], p_min[t])]
            cost = hours * (price[t] * fuel(np.array(mw)) + unit.om_cost * np.array(mw))
            masses = {name: hours * rate(np.array(mw)) for name, rate in rates.items()}
            cost += sum(case.prices.get(name, 0) * mass for name, mass in masses.items())
            self.columns[on[t]][2] += cost[0]
            parts = {on[t]: mw[0]}
            for name, mass in masses.items():
                self.counted[name, unit.name][on[t]] += mass[0]
            for k, (a, b) in enumerate(pairwise(mw)):
                if b > a:
                    most = (b - a) * self.columns[on[t]][1]
                    parts[piece := self.variable(0, most, (cost[k + 1] - cost[k]) / (b - a))] = 1
                    if self.free:
                        self.require({piece: 1, on[t]: a - b}, high=0)
                    for name, mass in masses.items():
                        self.counted[name, unit.name][piece] += (mass[k + 1] - mass[k]) / (b - a)
            self.output[t, unit.name] = output = self.variable(-INF)
            self.require(parts | {output: -1}, 0, 0)
            self.injected[t, unit.bus][output] = 1
            for rate, sign, event in (unit.ramp_up, 1, starts), (unit.ramp_down, -1, stops):
                if t and rate is not None and 60 * rate * hours < unit.p_max - p_min.min():
                    change = {output: sign, self.output[t - 1, unit.name]: -sign}
                    self.require(change | {event[t]: -unit.p_max}, high=60 * rate * hours)
            self.add_unit_awards(unit, t, on[t], waiting[t], p_min[t], p_max[t])

    def add_unit_awards(self, unit, t, on, waiting, p_min, p_max):
        output, given = self.output[t, unit.name], []
        for reserve in self.case.reserves:
            if unit.name in (reserve.units or [unit.name]):
                spinning, standing = self.variable(), self.variable(0, 0)
                if reserve.offline and waiting is not None and unit.start_minutes is not None:
                    self.columns[standing][1] = p_max * (unit.start_minutes <= reserve.minutes)
                self.awards[t, reserve.name] |= {spinning: 1, standing: 1}
                given.append((reserve, spinning, standing))
        for reserve, own, _ in given:
            rivals = [
                each
                for each in given
                if each[1] == own
                or (
                    reserve.exclusive
                    and each[0].exclusive
                    and each[0].direction == reserve.direction
                )
            ]
            is_up, spinning = reserve.direction == "up", {each[1]: 1 for each in rivals}
            edge = {output: 1, on: -p_max} if is_up else {output: -1, on: p_min}
            self.require(spinning | edge, high=0)
            if (rate := unit.ramp_up if is_up else unit.ramp_down) is not None:
                quicker = {each[1]: 1 for each in rivals if each[0].minutes <= reserve.minutes}
                self.require(quicker, high=rate * reserve.minutes)
            if reserve.offline:
                standing = {each[2]: 1 for each in rivals} | dict.fromkeys(
                    [on, *(waiting or ())], p_max
                )
                self.require(standing, high=p_max)

    def add_store(self, store):
        most_in, most_out = self.series(store.charge_max), self.series(store.discharge_max)
        before = self.variable(store.initial_energy, store.initial_energy)
        final = store.initial_energy if store.final_energy is None else store.final_energy
        for t, hours in enumerate(self.hours):
            taken, given = (
                self.variable(0, most_in[t]),
                self.variable(0, most_out[t], hours * store.om_cost),
            )
            least = max(store.min_energy, final * (t == self.periods[-1]))
            held = self.variable(least, store.capacity)
            if not self.relaxes_stores:
                gives = self.variable(0, 1, 0, True)
                self.require({given: 1, gives: -most_out[t]}, high=0)
                self.require({taken: 1, gives: most_in[t]}, high=most_in[t])
            flow = {
                taken: -hours * store.charge_efficiency,
                given: hours / store.discharge_efficiency,
            }
            kept = (1 - store.standing_loss) ** hours
            self.require(flow | {held: 1, before: -kept}, 0, hours * self.series(store.inflow)[t])
            self.injected[t, store.bus] |= {given: 1, taken: -1}
            own = [
                (r, self.variable()) for r in self.case.reserves if store.name in (r.units or ())
            ]
            for reserve, award in own:
                self.awards[t, reserve.name][award] = 1
                rivals = {
                    mw: other.minutes / 60
                    for other, mw in own
                    if mw == award
                    or (
                        reserve.exclusive
                        and other.exclusive
                        and other.direction == reserve.direction
                    )
                }
                sign, power = (1, most_out[t]) if reserve.direction == "up" else (-1, most_in[t])
                self.require(dict.fromkeys(rivals, 1) | {given: sign, taken: -sign}, high=power)
                drawn = 1 / store.discharge_efficiency if sign > 0 else store.charge_efficiency
                behind = {mw: lasts * drawn for mw, lasts in rivals.items()} | {held: -sign}
                self.require(behind, high=-store.min_energy if sign > 0 else store.capacity)
            before = held

    def add_market(self, market):
        price, last = self.series(market.price), None
        sell_price = price if market.sell_price is None else self.series(market.sell_price)
        for t, hours in enumerate(self.hours):
            masses = {name: hours * self.series(rate)[t] for name, rate in market.emissions.items()}
            allowances = sum(self.case.prices.get(name, 0) * mass for name, mass in masses.items())
            bought = self.variable(0, self.series(market.max_buy)[t], hours * price[t] + allowances)
            sold = self.variable(0, self.series(market.max_sell)[t], -hours * sell_price[t])
            for name, mass in masses.items():
                self.counted[name, None][bought] += mass
            self.trades.append((bought, sold))
            self.injected[t, market.bus] |= {bought: 1, sold: -1}
            if last is not None and market.ramp is not None:
                reach = 60 * market.ramp * hours
                self.require({bought: 1, sold: -1, last[0]: -1, last[1]: 1}, -reach, reach)
            last = bought, sold

    def softened(self, terms, penalty, t, signs=(1, -1)):
        if penalty is None:
            return terms
        return terms | {self.variable(0, INF, penalty * self.hours[t]): sign for sign in signs}

    def add_requirements(self):
        for reserve in self.case.reserves:
            for t, mw in enumerate(self.series(reserve.requirement)):
                self.require(
                    self.softened(self.awards[t, reserve.name], reserve.penalty, t, [1]), mw
                )
        for limit in self.case.limits:
            terms = self.total(limit.quantity, limit.units)
            self.require(
                terms,
                -INF if limit.min is None else limit.min,
                INF if limit.max is None else limit.max,
            )

    def total(self, quantity, units=None):
        names = units or [*self.case.unit_names, None]
        return {k: v for name in names for k, v in self.counted[quantity, name].items()}

    def add_network(self, extra):
        case, network = self.case, self.case.network
        buses, lines = (network.buses, network.lines) if network else ([None], [])
        weights = np.array(
            [self.series(network.load.get(bus, 0) if network else 1) for bus in buses]
        )
        loads, self.balances = self.series(case.load) * weights / weights.sum(axis=0), {}
        limits = {line.name: self.series(line.max) for line in lines}
        usual = np.median([abs(line.reactance) for line in lines if line.reactance] or [1])
        for t, hours in enumerate(self.hours):
            angle = {bus: self.variable(-INF) for bus in buses[1:]} | {
                buses[0]: self.variable(0, 0)
            }
            if network is None:
                merged = {
                    k: v
                    for (when, _), own in self.injected.items()
                    if when == t
                    for k, v in own.items()
                }
                self.injected[t, None] = merged
            for line in lines:
                is_hard, most = (
                    network.penalty is None or line.reactance is None,
                    limits[line.name][t],
                )
                self.flow[t, line.name] = flow = self.variable(
                    *((-most, most) if is_hard else (-INF, INF))
                )
                if not is_hard and most < INF:
                    self.require(self.softened({flow: 1}, network.penalty, t), -most, most)
                if line.reactance is not None:
                    ends = {
                        angle[line.from_bus]: -usual / line.reactance,
                        angle[line.to_bus]: usual / line.reactance,
                    }
                    self.require(ends | {flow: 1}, line.shift, line.shift)
                self.injected[t, line.from_bus][flow], self.injected[t, line.to_bus][flow] = -1, 1
            for bus, load in zip(buses, loads[:, t], strict=True):
                mw = load + extra.get((t, bus), 0)
                if case.unserved_price is not None and mw > 0:
                    self.injected[t, bus][self.variable(0, mw, hours * case.unserved_price)] = 1
                self.balances[t, bus] = self.require(self.injected[t, bus], mw, mw)

    def outage_shares(self):
        """By solving the network without each line: (lost line, each line's share of its flow)."""
        network = self.case.network
        if network is None or not network.outages:
            return []
        lines, place = network.lines, {bus: n for n, bus in enumerate(network.buses)}
        incidence = np.zeros((len(lines), len(place)))
        for row, line in zip(incidence, lines, strict=True):
            row[place[line.from_bus]], row[place[line.to_bus]] = 1, -1
        susceptance, found = np.array([1 / (line.reactance or np.inf) for line in lines]), []
        for k, line in enumerate(lines):
            if (
                line.name in network.outages
                if network.outages != "all"
                else line.reactance is not None
            ):
                left = incidence * np.where(np.arange(len(lines)) == k, 0, susceptance)[:, None]
                matrix = incidence.T @ left
                angles = np.linalg.lstsq(matrix, incidence[k], rcond=1e-11)[0]
                if np.allclose(matrix @ angles, incidence[k], atol=1e-7):
                    found.append((k, left @ angles))
        return found

    def solve(self) -> float:
        """The least cost, or infinity. `seconds` is the time of HiGHS and of the screening."""
        highs, outages, sent, known = highspy.Highs(), self.outage_shares(), (0, 0), set()
        for option, value in {"output_flag": False, "mip_rel_gap": 1e-9, "threads": 1}.items():
            highs.setOptionValue(option, value)
        self.seconds = 0.0
        while sent != (len(self.columns), len(self.rows)):
            self.send(highs, *sent)
            sent, began = (len(self.columns), len(self.rows)), perf_counter()
            highs.run()
            if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                return np.inf
            self.values = np.array(highs.getSolution().col_value)
            self.add_outage_rows(outages, known)
            self.seconds += perf_counter() - began
        self.duals, self.outage_rows = np.array(highs.getSolution().row_dual), len(known)
        return highs.getInfo().objective_function_value

    def send(self, highs, first_column, first_row):
        low, high, cost, integer = np.array(self.columns[first_column:], float).reshape(-1, 4).T
        highs.addCols(len(low), cost, low, high, 0, [], [], [])
        whole = first_column + np.flatnonzero(integer)
        highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))
        terms, low, high = zip(*self.rows[first_row:], strict=True)
        starts = np.cumsum([0, *map(len, terms)])
        places, values = (
            [k for own in terms for k in own],
            [v for own in terms for v in own.values()],
        )
        highs.addRows(len(terms), low, high, len(places), starts[:-1], places, values)

    def add_outage_rows(self, outages, known):
        """For each line and period, its worst outage that is not yet a row."""
        if not outages:
            return
        network, (lost, shares) = self.case.network, map(np.array, zip(*outages, strict=True))
        columns = np.array(
            [[self.flow[t, line.name] for line in network.lines] for t in self.periods]
        )
        limits = np.transpose(
            [
                self.series(
                    None
                    if line.reactance is None
                    else line.max
                    if line.emergency_max is None
                    else line.emergency_max
                )
                for line in network.lines
            ]
        )
        flows = self.values[columns]
        over = np.abs(flows[:, None] + shares * flows[:, lost, None]) - limits[:, None]
        over[:, np.arange(len(lost)), lost] = 0
        for place in known:
            over[place] = 0
        for t, line in np.argwhere(over.max(axis=1) > 1e-6).tolist():
            known.add((t, k := int(over[t, :, line].argmax()), line))
            terms = {columns[t, line]: 1, columns[t, lost[k]]: shares[k, line]}
            self.require(
                self.softened(terms, network.penalty, t), -limits[t, line], limits[t, line]
            )

    def mass(self, pollutant: str) -> float:
        """What is bought and sold at once, at one price, is no import."""
        values = self.values.copy()
        for bought, sold in self.trades:
            values[bought] -= min(values[bought], values[sold])
        return sum(values[k] * v for k, v in self.total(pollutant).items())
