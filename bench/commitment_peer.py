"""Unit commitment as one mixed-integer program for HiGHS, built from the public dataclasses alone.

It is the tight form of Knueven, Ostrowski and Watson (2020): three binaries, Rajan and Takriti's
minimum times, startup and shutdown limits on each piece of a curve, and starts matched with stops.
A smooth curve is replaced by chords. It shares no code with the library, and takes no stores, no
losses, and only limits on the whole horizon.
"""

# ruff: noqa: B023  # each closure is called at once

import math
from itertools import pairwise
from time import perf_counter
from typing import NamedTuple

import highspy
import numpy as np
from formulation import knots
from scipy import sparse

import ecd

Row = dict[int, float]


class Ending(NamedTuple):
    cost: float  # infinite if it found no schedule
    bound: float
    seconds: float
    commitment: np.ndarray | None


def rate(unit: ecd.Unit, quantity: str, mw: float) -> float:
    curve = unit.fuel if quantity == "fuel" else unit.emissions.get(quantity)
    if isinstance(curve, ecd.PerFuel):
        return curve.factor * rate(unit, "fuel", mw)
    return mw if quantity == "energy" else float(curve(mw)) if curve else 0.0


def start_fuel(startup: ecd.Startup, hours: float) -> float:
    ways = []
    if startup.mode != "banking" and startup.fuel_by_hours_off:
        ways.append(step(startup.fuel_by_hours_off, hours))
    elif startup.mode != "banking" and startup.cold_fuel is not None:
        tau = startup.time_constant
        ways.append(startup.cold_fuel * (1 - math.exp(-hours / tau) if tau else 1))
    if startup.mode != "cooling" and startup.banking_fuel is not None:
        ways.append(startup.banking_fuel * hours)
    return min(ways, default=0.0)


def step(table: object, hours: float) -> float:
    pairs = [*table] or [(0, 0.0)]
    return max([pairs[0], *(pair for pair in pairs if pair[0] <= hours + 1e-6)])[1]


def plus(*scaled: tuple[float, Row]) -> Row:
    total: Row = {}
    for factor, row in scaled:
        for column, weight in row.items():
            total[column] = total.get(column, 0.0) + factor * weight
    return total


class WholeModel:
    def __init__(self, case: ecd.Case, chords: int = 4) -> None:
        self.case, self.chords, self.count = case, chords, case.periods
        self.hours = self.series(case.period_minutes) / 60
        self.opens = np.append(0, self.hours.cumsum())
        self.columns: list[list[float]] = []  # cost, low, high, is integer
        self.rows: list[tuple[Row, float, float]] = []
        self.totals: list[Row] = [{} for _ in case.limits]
        self.held: list[list[Row]] = [[{} for _ in self.hours] for _ in case.reserves]
        self.on: list[list[int]] = []
        outputs = [self.add_unit(unit) for unit in case.units]
        for t, load in enumerate(self.series(case.load)):
            self.require(plus(*((1, own[t]) for own in outputs)), load, load)
            for reserve, held in zip(case.reserves, self.held, strict=True):
                self.require(held[t], low=self.series(reserve.requirement)[t])
            for flow in case.flow_limits:
                factors = [flow.factors.get(name, 0) for name in case.unit_names]
                carried = plus(*zip(factors, (own[t] for own in outputs), strict=True))
                sides = ((flow.min, -np.inf), (flow.max, np.inf))
                edges = [far if mw is None else self.series(mw)[t] for mw, far in sides]
                self.require(carried, *(mw - self.series(flow.offset)[t] for mw in edges))
        for limit, total in zip(case.limits, self.totals, strict=True):
            if limit.penalty is not None:
                total[self.variable(np.inf, limit.penalty)] = -1
            self.require(total, high=limit.max)

    def series(self, values: object) -> np.ndarray:
        return np.broadcast_to(values, self.count)

    def variable(self, high: float, cost: float = 0, low: float = 0, integer: bool = False) -> int:
        self.columns.append([cost, low, high, integer])
        return len(self.columns) - 1

    def require(self, row: Row, low: float = -np.inf, high: float = np.inf) -> None:
        self.rows.append((row, low, high))

    def count_in(self, unit: ecd.Unit, column: int, amount: object, is_event: bool = False) -> None:
        for limit, total in zip(self.case.limits, self.totals, strict=True):
            is_counted = unit.name in (limit.units or [unit.name])
            if is_counted and (limit.include_startup or not is_event):
                total[column] = total.get(column, 0) + amount(limit.quantity)

    def add_unit(self, unit: ecd.Unit) -> list[Row]:
        low, high, price = (
            self.series(getattr(self.case, key).get(unit.name, getattr(unit, key)))
            for key in ("p_min", "p_max", "fuel_price")
        )
        u, v, w = self.add_states(unit, high)
        first, last = (
            np.inf if mw is None else mw for mw in (unit.startup_limit, unit.shutdown_limit)
        )

        last_shared = last
        last = min(last, np.inf if unit.shutdown_output is None else unit.shutdown_output)

        def under(row: Row, t: int, bottom: float, top: float, last: float = last) -> None:
            """The row is at most top − bottom, and less where a start or a stop holds it down."""
            cuts = [top - min(max(mw, bottom), top) for mw in (first, last)]
            stop = w[t + 1] if t + 1 < self.count else {}
            is_brief = unit.min_up_hours <= self.hours[t] + 1e-6 or high[(t + 1) % self.count] == 0
            is_brief = is_brief and min(cuts) > 0
            both = min(cuts) * is_brief
            for a, b in {(cuts[0], cuts[1] - both), (cuts[0] - both, cuts[1])}:
                self.require(plus((1, row), (bottom - top, u[t]), (a, v[t]), (b, stop)), high=0)

        above, output = [], []
        for t, hours in enumerate(self.hours):

            def cost(mw: float, t: int = t) -> float:
                priced = sum(each * rate(unit, key, mw) for key, each in self.case.prices.items())
                return price[t] * rate(unit, "fuel", mw) + unit.om_cost * mw + priced

            self.columns[self.on[-1][t]][0] += hours * cost(low[t])
            self.count_in(unit, self.on[-1][t], lambda q: hours * rate(unit, q, low[t]))
            above.append({})
            for a, b in pairwise(self.edges(unit, low[t], high[t])):
                piece = self.variable(b - a, hours * (cost(b) - cost(a)) / (b - a))
                self.count_in(
                    unit,
                    piece,
                    lambda q: hours * (rate(unit, q, b) - rate(unit, q, a)) / (b - a),
                )
                above[t][piece] = 1
                under({piece: 1}, t, a, b)
            output.append(plus((low[t], u[t]), (1, above[t])))
            for limit, event in (first, v[t]), (last, w[t + 1] if t + 1 < self.count else {}):
                if limit < low[t]:
                    self.require(event, high=0)

        def follow(row: Row, t: int, sign: int, reach: float) -> None:
            """sign × (row − the last output) ≤ reach, while the unit stays on line."""
            if t == 0 and unit.initial_output:
                self.require(plus((sign, row), (-reach - sign * unit.initial_output, u[0])), high=0)
            elif t and reach < sign * (
                (high[t] - low[t - 1]) if sign > 0 else low[t] - high[t - 1]
            ):
                rises = min(first, high[t]) if sign > 0 else -low[t]
                falls = -low[t - 1] if sign > 0 else min(last, high[t - 1])
                change = (sign, row), (-sign, output[t - 1]), (-reach, u[t])
                self.require(plus(*change, (reach - rises, v[t]), (-falls, w[t])), high=0)

        for t, hours in enumerate(self.hours):
            for sign, ramp in (1, unit.ramp_up), (-1, unit.ramp_down):
                if ramp is not None:
                    follow(output[t], t, sign, 60 * ramp * hours)
            for reserve, held in zip(self.case.reserves, self.held, strict=True):
                if unit.name not in (reserve.units or [unit.name]):
                    continue
                sign, ramp = (
                    (1, unit.ramp_up) if reserve.direction == "up" else (-1, unit.ramp_down)
                )
                is_capped = ramp is not None and not reserve.shares_ramp
                mw = {self.variable(np.inf): 1.0}
                held[t] |= mw
                if is_capped:
                    self.require(plus((1, mw), (-ramp * reserve.minutes, u[t])), high=0)
                if sign < 0:
                    self.require(plus((1, mw), (-1, above[t])), high=0)
                elif reserve.shares_ramp:
                    under(above[t] | mw, t, low[t], high[t], last_shared)
                else:
                    self.require(plus((1, above[t] | mw), (low[t] - high[t], u[t])), high=0)
                if reserve.shares_ramp and ramp is not None:
                    reach = ramp * max(60 * hours, reserve.minutes)
                    follow(plus((1, output[t]), (sign, mw)), t, sign, reach)
        if unit.startup:
            self.add_starts(unit, v, w, price)
        return output

    def edges(self, unit: ecd.Unit, low: float, high: float) -> list[float]:
        curves = [unit.fuel, *unit.emissions.values()]
        cuts = {mw for curve in curves for mw in knots(curve)}
        if any(isinstance(c, ecd.Polynomial) and (c.c or c.d or c.exponential) for c in curves):
            cuts |= set(np.linspace(low, high, self.chords + 1).tolist())
        return sorted({low, high, *(mw for mw in cuts if low + 1e-9 < mw < high - 1e-9)})

    def add_states(self, unit: ecd.Unit, high: np.ndarray) -> list[list[Row]]:
        was_on, opens = not unit.initial_hours_off, self.opens
        so_far = unit.initial_hours_off or unit.initial_hours_on
        is_held = opens[:-1] + (np.inf if so_far is None else so_far) + 1e-6 < (
            unit.min_up_hours if was_on else unit.min_down_hours * (not unit.must_run)
        )
        out_so_far = np.cumsum(high == 0)
        must = (high > 0) & (unit.must_run | is_held & was_on & (out_so_far == 0))
        limits = unit.shutdown_limit, unit.shutdown_output
        if any(mw is not None and (unit.initial_output or 0) > mw for mw in limits):
            must[0] = high[0] > 0
        may = (high > 0) & ~(is_held & (not was_on))
        self.on.append(
            [self.variable(a, low=b, integer=True) for a, b in zip(may, must, strict=True)]
        )
        u = [{column: 1.0} for column in self.on[-1]]
        v, w = ([{self.variable(1, integer=True): 1.0} for _ in u] for _ in range(2))
        for t in range(self.count):
            before = was_on * (t == 0)
            self.require(
                plus((1, u[t]), (-1, u[t - 1] if t else {}), (-1, v[t]), (1, w[t])), before, before
            )
            ups = range(min(t, opens.searchsorted(opens[t] - unit.min_up_hours + 1e-6)), t + 1)
            ups = [s for s in ups if s == t or out_so_far[s] == out_so_far[t]]
            self.require(plus((-1, u[t]), *((1, v[s]) for s in ups)), high=0)
            rest = unit.min_down_hours * (not unit.must_run)
            downs = range(min(t, opens.searchsorted(opens[t] - rest + 1e-6)), t + 1)
            self.require(plus((1, u[t]), *((1, w[s]) for s in downs)), high=1)
        return [u, v, w]

    def add_starts(self, unit: ecd.Unit, v: list[Row], w: list[Row], price: np.ndarray) -> None:
        startup, rebates = unit.startup, [dict(stop) for stop in w]

        def amount(hours: float, t: int, quantity: str) -> float:
            fuel, curve = start_fuel(startup, hours), unit.emissions.get(quantity)
            if quantity == "cost":
                paid = price[t] if startup.fuel_price is None else startup.fuel_price
                return paid * fuel + startup.fixed_cost + step(startup.cost_by_hours_off, hours)
            factor = curve.factor if isinstance(curve, ecd.PerFuel) else quantity == "fuel"
            return factor * fuel + startup.emissions.get(quantity, 0)

        for t in range(self.count):
            [start], [stop] = v[t], w[t]
            cold, matched = self.opens[t] + (unit.initial_hours_off or 0), {start: 1.0}
            self.columns[start][0] = most = amount(cold, t, "cost")
            self.count_in(unit, start, lambda q: amount(cold, t, q), True)
            self.count_in(unit, stop, lambda q: startup.shutdown_emissions.get(q, 0), True)
            for s in range(t - 1, -1, -1):
                hours = self.opens[t] - self.opens[s]
                if (saved := most - amount(hours, t, "cost")) <= 1e-9 * most:
                    break
                if hours + 1e-6 >= unit.min_down_hours * (not unit.must_run):
                    match = self.variable(1, -saved)
                    matched[match] = rebates[s][match] = -1
                    self.count_in(
                        unit, match, lambda q: amount(hours, t, q) - amount(cold, t, q), True
                    )
            if len(matched) > 1:
                self.require(matched, low=0)
        for row in rebates:
            if len(row) > 1:
                self.require(row, low=0)

    def solve(self, gap: float, time_limit: float = np.inf) -> Ending:
        """The time is that of the solve alone."""
        entries = [
            (r, c, weight) for r, (row, _, _) in enumerate(self.rows) for c, weight in row.items()
        ]
        rows, columns, weights = np.array(entries).T
        shape = len(self.rows), len(self.columns)
        matrix = sparse.csc_array((weights, (rows.astype(int), columns.astype(int))), shape)
        matrix.eliminate_zeros()
        model = highspy.HighsLp()
        model.num_row_, model.num_col_ = shape
        model.col_cost_, model.col_lower_, model.col_upper_, integers = np.array(
            self.columns, float
        ).T.copy()
        model.row_lower_, model.row_upper_ = np.array(
            [row[1:] for row in self.rows], float
        ).T.copy()
        model.integrality_ = [highspy.HighsVarType(int(each)) for each in integers]
        stored = model.a_matrix_
        stored.start_, stored.index_, stored.value_ = matrix.indptr, matrix.indices, matrix.data
        highs = highspy.Highs()
        options = {"output_flag": False, "threads": 1, "mip_rel_gap": gap, "time_limit": time_limit}
        for name, value in options.items():
            highs.setOptionValue(name, value)
        highs.passModel(model)
        began = perf_counter()
        highs.run()
        seconds, info = perf_counter() - began, highs.getInfo()
        if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            return Ending(np.inf, np.inf, seconds, None)
        if info.primal_solution_status != 2:
            return Ending(np.inf, info.mip_dual_bound, seconds, None)
        on = np.array(highs.getSolution().col_value)[self.on].T > 0.5
        return Ending(info.objective_function_value, info.mip_dual_bound, seconds, on)
