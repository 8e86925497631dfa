"""Part of the commitment problem as a mixed-integer program.

It has the three binaries, the minimum times and the matching of starts with stops of Knueven,
Ostrowski and Watson (2020). A *cell* is a unit in a period, and its output is a mixture of its
grid's points. What is fixed enters as a constant, and a row that cannot bind is left out.

Each row is given above its code, in that paper's letters: u is on line, v a start, w a stop, p the
output and r the spare capacity, with t − 1 written as a minus sign and t + 1 as a plus.
"""

from typing import NamedTuple

import numpy as np

from ...._compiled.form import FAMILIES, FUEL, OBJECTIVE
from ...._model.frozen import Floats, Indices, Mask
from ..program.extras import ExtraTerms
from ..program.grids import draw_grids, ragged
from ..program.layout import CommitmentModel, spare_knots
from ..program.milp import ONE, ZERO, Milp, Terms, each, joined
from ..program.sides import Sides, served_shares

_ROUNDING = 1e-9  # MW


class Stretch(NamedTuple):
    """Some periods on their own. The others keep their commitment, and are not dispatched."""

    first: int
    stop: int
    tallies: Floats  # (period, tally): what the others' outputs add
    over: Floats  # by row: the price of taking more from the other periods
    under: Floats  # and the credit for leaving them more


class Core(NamedTuple):
    """The schedules to search, by (unit, period). Any other costs at least `floor`."""

    may_run: Mask
    may_rest: Mask
    low: Floats
    high: Floats
    floor: float = -np.inf
    stretch: Stretch | None = None

    @property
    def free_cells(self) -> int:
        return int((self.may_run & self.may_rest).sum())


class Formulation:
    """Tables are flat, by cell. `touches` has the outputs at which each cell's curves are exact."""

    def __init__(self, layout: CommitmentModel, core: Core, touches: Floats, one_way: bool) -> None:
        self.layout, self.program, self.shape = layout, Milp(), core.low.shape
        self.units, self.rules = layout.units, layout.units.rules
        self.cells = np.arange(core.low.size, dtype=np.intp)
        self.unit, self.period = np.divmod(self.cells, self.shape[1])
        self.low, self.high = core.low.ravel(), core.high.ravel()
        self.stretch = core.stretch
        first, stop = (0, self.shape[1]) if core.stretch is None else core.stretch[:2]
        self.periods = np.arange(first, stop, dtype=np.intp)
        self.is_inside = (self.period >= first) & (self.period < stop)
        # The periods on either side of a stretch have outputs too, for the ramps' sake.
        self.has_output = (self.period >= first - 1) & (self.period <= stop)
        self.tallies: list[list[Terms]] = [[] for _ in self.units.tallies.curve]
        self._add_states(core)
        self._add_minimum_times()
        self._add_outputs(touches)
        self._add_ramps()
        self._add_start_costs(core)
        self.extras = ExtraTerms(self.program, layout.form, one_way)
        self._add_balances()
        self._add_limits()

    def commitment(self, solution: Floats) -> Mask:
        return each(self.on).values(solution, len(self.cells)).reshape(self.shape) > 0.5

    def outputs(self, solution: Floats) -> Floats:
        return self.output.values(solution, len(self.cells)).reshape(self.shape)

    def exclude(self, commitment: Mask) -> None:
        """Require some cell to differ from this schedule, if it is one of the core's."""
        was_on, is_free = commitment.ravel(), self.on > ONE
        if np.array_equal(was_on[~is_free], self.on[~is_free] == ONE):
            changes = each(self.on[is_free], np.where(was_on[is_free], -1, 1))
            self.program.require(1, changes.into(0 * self.cells), low=1 - was_on[is_free].sum())

    def columns(self, solution: Floats) -> Floats:
        """The units' and the extra columns' values, shaped (period, column)."""
        return np.ascontiguousarray(
            np.hstack((self.outputs(solution).T, self.extras.values(solution)))
        )

    def add_sides(self, sides: Sides) -> None:
        """sign × (Σ factor·p + Σ r) − slack ≤ bound"""
        form = self.layout.form
        sides, rows = (
            sides.chosen(np.flatnonzero(np.isin(sides.period, self.periods))),
            form.problem.period_rows,
        )
        if rows is None or not len(sides.row):
            return
        factors = rows.factors[sides.row]
        if rows.shift is not None:
            shift = rows.shift[sides.period.clip(max=len(rows.shift) - 1), sides.row]
            factors = factors - shift[:, None] * served_shares(form)
        side, unit = np.nonzero(factors[:, : form.first])
        own = self.output.at(unit * self.shape[1] + sides.period[side]).times(factors[side, unit])
        parts = [own.into(side)]
        side, extra = np.nonzero(factors[:, form.first :])
        own = self.extras.output.at(sides.period[side] * self.extras.shape[1] + extra)
        parts.append(own.times(factors[side, form.first + extra]).into(side))
        for j in range(len(self.units.offers.sign)):
            side = np.flatnonzero(sides.row == j)
            parts.append(joined(self._spare(j).into(self.period)).at(sides.period[side]).into(side))
            if not factors[side].any() and (sides.penalty[side] == np.inf).all():
                self._add_capacity_cut(j, sides.period[side], -sides.bound[side])
        totals, eased = joined(*parts).times(sides.sign), self._slack(sides.penalty).times(-1)
        self.program.require(len(sides.row), totals, eased, high=sides.bound)

    def _slack(self, price: Floats) -> Terms:
        slack = each(self._variables(price < np.inf, high=np.inf))
        self.program.objective.append(slack.times(price))
        return slack

    def _variables(self, where: Mask, high: float = 1.0, integer: bool = False) -> Indices:
        variables = np.full(where.shape, ZERO, np.intp)
        variables[where] = self.program.variables(int(where.sum()), 0, high, integer)
        return variables

    def _add_states(self, core: Core) -> None:
        rules, may_run, may_rest = self.rules, core.may_run, core.may_rest
        was_on = rules.was_on[:, None] > 0
        on = np.where(may_run & ~may_rest, ONE, self._variables(may_run & may_rest, integer=True))
        before = np.hstack((np.where(was_on, ONE, ZERO), on[:, :-1]))
        is_open = (on > ONE) | (before > ONE)
        start = self._variables((on != ZERO) & (before != ONE) & is_open)
        stop = self._variables((on != ONE) & (before != ZERO) & is_open)
        start[(on == ONE) & (before == ZERO)] = stop[(on == ZERO) & (before == ONE)] = ONE
        # u − u⁻ = v − w
        changes = each(on[is_open]), each(before[is_open], -1), each(stop[is_open])
        self.program.require(int(is_open.sum()), *changes, each(start[is_open], -1), low=0, high=0)
        self.on, self.start, self.stop = on.ravel(), start.ravel(), stop.ravel()
        self.next_stop = np.hstack((stop[:, 1:], np.full((len(stop), 1), ZERO))).ravel()
        self.is_linked = ((on != ZERO) & (before != ZERO)).ravel() & (self.period > 0)
        self.is_linked &= self.has_output & np.roll(self.has_output, 1)
        self.may_be_brief = rules.first_stop.ravel() <= self.period + 1

    def _add_minimum_times(self) -> None:
        """Σ v over the minimum up time ≤ u, and Σ w over the minimum down time ≤ 1 − u.

        These are the turn-on and turn-off inequalities of Rajan and Takriti (2005).
        """
        for events, until, sign in (
            (self.start, self.rules.first_stop, 1),
            (self.stop, self.rules.first_start, -1),
        ):
            cells = np.flatnonzero(events != ZERO)
            event, later = ragged(until.ravel()[cells] - self.period[cells])
            held = cells[event] + later
            matters = self.on[held] != (ONE if sign > 0 else ZERO)
            rows, row = np.unique(held[matters], return_inverse=True)
            recent = each(events[cells[event[matters]]]).into(row)
            self.program.require(len(rows), recent, each(self.on[rows], -sign), high=sign < 0)

    def _add_outputs(self, touches: Floats) -> None:
        problem, rules, program = self.layout.problem, self.rules, self.program
        cells = np.flatnonzero((self.on != ZERO) & self.has_output)
        unit, high = self.unit[cells], self.high[cells]
        limits = np.column_stack((rules.startup_limit[unit], rules.shutdown_output[unit]))
        limits[np.column_stack((self.start[cells], self.next_stop[cells])) == ZERO] = np.inf
        limits[limits >= high[:, None]] = np.inf
        knots = np.hstack((spare_knots(self.units.offers)[unit, self.period[cells]], limits))
        grids = draw_grids(problem, unit, self.low[cells], high, knots, touches[cells])
        # A convex cell that is surely on line fills its slices in order, and so needs no row.
        in_order = (self.on[cells] == ONE) & (limits == np.inf).all(axis=1)
        if problem.fleet.shapes is not None:
            in_order &= problem.fleet.shapes.is_nonconvex[unit] == 0
        in_order &= not problem.rows.concave.any()
        grid, place = ragged(np.diff(grids.first))
        point = np.arange(len(grid))
        self._point_cell, self._is_first = cells[grid], place == 0
        self._base = np.where(in_order[grid], point - 1, point - place)
        self._weight = np.where(self._is_first, self.on[cells][grid], self._variables(place > 0))
        self._mw = grids.mw
        self.output = self._mixed(grids.mw)

        above = np.where(place > 0, self._weight, ZERO)
        has_row = np.zeros(len(cells), bool)
        for own in 0, 1:
            level, other = limits[:, own], limits[:, 1 - own]
            is_joint = ~self.may_be_brief[cells] & (other <= level)
            rows = np.flatnonzero((level < np.inf) & ~(is_joint & (other == level) & bool(own)))
            events = self.start[cells[rows]], self.next_stop[cells[rows]]
            # Σ weights of the points above the startup limit ≤ u − v − w⁺, and likewise for a stop
            is_over = grids.mw > level[grid] + _ROUNDING
            program.require(
                len(rows),
                each(np.where(is_over, above, ZERO)).into(grid).at(rows),
                each(events[own]),
                each(events[1 - own], is_joint[rows]),
                each(self.on[cells[rows]], -1),
                high=0,
            )
            barred = events[own][level[rows] < self.low[cells[rows]] - _ROUNDING]
            program.require(len(barred), each(barred), high=0)
            has_row |= level <= self.low[cells] + _ROUNDING
        rows = np.flatnonzero(~in_order & ~has_row & (np.diff(grids.first) > 1))
        # Σ weights of the points above the first ≤ u
        mixture = each(above).into(grid).at(rows)
        program.require(len(rows), mixture, each(self.on[cells[rows]], -1), high=0)

        hours = self.units.hours[self.period] * self.is_inside
        fuel = self.units.fuel_weight.ravel()[self._point_cell] * grids.values[:, FUEL]
        program.objective.append(self._mixed(grids.values[:, OBJECTIVE] + fuel).times(hours))
        for parts, curve in zip(self.tallies, self.units.tallies.curve, strict=True):
            parts.append(self._mixed(grids.values[:, curve]).times(hours))

    def _mixed(self, values: Floats) -> Terms:
        """By cell, from a value at each point."""
        rise = np.where(self._is_first, values, values - values[self._base])
        return Terms(self._point_cell, self._weight, rise)

    def _add_ramps(self) -> None:
        rules, hours = self.rules, self.units.hours[self.period]
        for sign, rate in (1, rules.ramp_up), (-1, rules.ramp_down):
            far = self.high if sign > 0 else self.low
            self._follow(sign, rate[self.unit] * hours, far, None)
        self._add_run_ups()

    def _can_bind(self, sign: float, reach: Floats, far: Floats) -> Mask:
        near = np.roll(self.low if sign > 0 else self.high, 1)
        can_bind: Mask = self.is_linked & (sign * (far - near) > reach + _ROUNDING)
        return can_bind

    def _follow(self, sign: float, reach: Floats, far: Floats, spare: Indices | None) -> None:
        """p + r − p⁻ ≤ reach·(u − v) + startup limit·v − p_min⁻·w, and its mirror downward.

        These are the two-period inequalities of Damcı-Kurt, Küçükyavuz, Rajan and Atamtürk (2016).
        The output never goes past `far`.
        """
        can_bind = self._can_bind(sign, reach, far)
        cells = np.flatnonzero(can_bind if spare is None else can_bind & (spare != ZERO))
        unit, reach = self.unit[cells], reach[cells]
        if sign > 0:
            starting, stopping = (
                np.minimum(far[cells], self.rules.startup_limit[unit]),
                self.low[cells - 1],
            )
        else:
            starting = far[cells]
            stopping = np.minimum(self.high[cells - 1], self.rules.shutdown_output[unit])
        self.program.require(
            len(cells),
            self.output.at(cells).times(sign),
            self.output.at(cells - 1).times(-sign),
            each(self.on[cells], -reach),
            each(self.start[cells], reach - sign * starting),
            each(self.stop[cells], sign * stopping),
            *([] if spare is None else [each(spare[cells])]),
            high=0,
        )

    def _add_run_ups(self) -> None:
        """p ≤ p_max·u − Σ (p_max − startup limit − k·ramp)·v of k periods before; likewise for w.

        The ramps' own rows imply this, but not for fractions (Pan and Guan, 2016).
        """
        rules, closes, count = self.rules, self.units.hours.cumsum(), self.shape[1]
        first_stop = rules.first_stop.ravel()
        for way, events, limit, rate in (
            (1, self.start, rules.startup_limit, rules.ramp_up),
            (-1, self.next_stop, rules.shutdown_output, rules.ramp_down),
        ):
            event = np.flatnonzero((events > ONE) & (rules.is_ramped[self.unit] > 0))
            event = event[limit[self.unit[event]] < np.inf]
            cell, found = event, [(event[:0], event[:0], np.empty(0))]
            while len(event):
                unit, t = self.unit[event], self.period[cell]
                hours = np.abs(closes[t] - closes[self.period[event]])
                reached = np.where(hours > 0, rate[unit], 0) * hours + limit[unit]
                if way > 0:  # the minimum up time puts the cell in the event's run
                    is_held = first_stop[event] > t
                else:
                    later = first_stop[np.minimum(cell + 1, event)]
                    is_held = (cell == event) | (later > self.period[event] + 1)
                kept = is_held & (reached < self.high[cell]) & (self.on[cell] != ZERO)
                found.append((cell[kept], event[kept], (self.high[cell] - reached)[kept]))
                kept &= (t + way >= 0) & (t + way < count)
                event, cell = event[kept], cell[kept] + way
            cell, event, cut = (np.concatenate(field) for field in zip(*found, strict=True))
            rows = np.unique(cell[cell != event])
            order = cell.argsort(kind="stable")
            cuts = Terms(cell[order], events[event[order]], cut[order]).at(rows)
            top = each(self.on[rows], -self.high[rows])
            self.program.require(len(rows), self.output.at(rows), cuts, top, high=0)

    def _add_start_costs(self, core: Core) -> None:
        """A start is charged as after the longest rest that the core allows, and may be matched
        with a later stop for a rebate: Σ a start's matches ≤ v, and Σ a stop's matches ≤ w."""
        starts, count = self.units.starts, self.shape[1]
        cells = np.flatnonzero(self.start != ZERO)
        unit, t = self.unit[cells], self.period[cells]
        surely_on = np.where(core.may_rest, -1, np.arange(count))
        earliest = np.maximum.accumulate(surely_on, axis=1).ravel()[cells - (t > 0)] + 1
        is_first = (self.rules.was_on[unit] == 0) & ((earliest == 0) | (t == 0))
        lag = np.minimum(t - earliest, starts.lags[unit]).clip(1)
        at = starts.duration[t, lag - 1]
        fuel = np.where(is_first, starts.first_fuel[unit, t], starts.fuel[unit, at])
        cost = np.where(is_first, starts.first_cost[unit, t], starts.cost[unit, at])
        self._charge(cells, self.start[cells], fuel, cost, 1)

        own, back = ragged(np.where(is_first, np.minimum(t, starts.lags[unit]), lag - 1))
        unit, t, stop = unit[own], t[own], cells[own] - back - 1
        at = starts.duration[t, back]
        less = starts.fuel[unit, at] - fuel[own], starts.cost[unit, at] - cost[own]
        kept = (self.stop[stop] != ZERO) & (self.rules.first_start.ravel()[stop] <= t)
        # Past the last lag the rebate is that lag's, whichever stop it follows.
        is_last = is_first[own] & (back + 1 == starts.lags[unit]) & (back + 1 < t)
        kept = (kept | is_last) & ((less[0] != 0) | (less[1] != 0))
        match = self.program.variables(int(kept.sum()), 0, 1)
        self._charge(cells[own[kept]], match, less[0][kept], less[1][kept], 0)
        for ends, events, matches in (
            (cells[own[kept]], self.start, match),
            (stop[kept & ~is_last], self.stop, match[~is_last[kept]]),
        ):
            rows, row = np.unique(ends, return_inverse=True)
            self.program.require(len(rows), each(matches).into(row), each(events[rows], -1), high=0)
        self.program.objective.append(each(self.stop, self.layout.stop_costs[self.unit]))
        for parts, amount in zip(self.tallies, self.units.tallies.stop, strict=True):
            parts.append(each(self.stop, amount[self.unit]))

    def _charge(
        self, cells: Indices, starts: Indices, fuel: Floats, cost: Floats, new: int
    ) -> None:
        price, tallies = self.units.starts.fuel_price.ravel()[cells], self.units.tallies
        self.program.objective.append(each(starts, cost + fuel * price))
        for j, parts in enumerate(self.tallies):
            unit = self.unit[cells]
            amount = new * tallies.start[j, unit] + fuel * tallies.start_fuel[j, unit]
            parts.append(each(starts, amount).into(cells))

    def _by_period(self, terms: Terms) -> Terms:
        return joined(terms.into(self.period)).at(self.periods)

    def _add_balances(self) -> None:
        """Σ p + Σ delivery·extra + shortfall − surplus = demand"""
        problem, periods, form = self.layout.problem, self.periods, self.layout.form
        demand, price = problem.periods.demand[periods, 0], np.full(len(periods), np.inf)
        if problem.elastic is not None:
            price = (problem.elastic.load * self.units.hours)[periods]
        delivery = np.broadcast_to(served_shares(form)[form.first :], self.extras.shape)
        self.program.require(
            len(periods),
            self._by_period(self.output),
            self.extras.by_period(delivery).at(periods),
            self._slack(price),
            self._slack(price).times(-1),
            low=demand,
            high=demand,
        )

    def _spare(self, j: int) -> Terms:
        """By cell: r = min(edge − p, cap), which is straight between the grid's points."""
        offers, cell = self.units.offers, self._point_cell
        edge, cap = offers.edge[j].ravel(), offers.cap[j, self.unit]
        shared = self._shared_spare(j) if offers.shared_hours[j] else 0 * self.cells + ZERO
        room = np.minimum(offers.sign[j] * (edge[cell] - self._mw), cap[cell])
        own = self._mixed(np.where((cap[cell] > 0) & (shared[cell] == ZERO), room, 0))
        if (standby := self.layout.standby) is None:
            return joined(own, each(shared))
        # Off line, r = standby MW × (1 − u − Σ w over the minimum down time).
        mw = (standby.counts[j, :, None] * standby.mw).ravel()
        cells = np.flatnonzero((self.stop != ZERO) & (standby.counts[j, self.unit] > 0))
        stop, later = ragged(standby.ready_at.ravel()[cells] - self.period[cells])
        waiting = Terms(cells[stop] + later, self.stop[cells[stop]], -mw[cells[stop] + later])
        return joined(
            own, each(shared), each(0 * self.cells + ONE, mw), each(self.on, -mw), waiting
        )

    def _add_capacity_cut(self, j: int, periods: Indices, required: Floats) -> None:
        """Σ u·(the most output plus spare) ≥ demand + required.

        The other rows imply it, but HiGHS draws its best cuts from this one.
        """
        problem, offers = self.layout.problem, self.units.offers
        is_plain = not (problem.elastic or self.extras.shape[1] or self.layout.standby)
        if offers.sign[j] > 0 and is_plain:
            edge, cap = offers.edge[j].ravel(), offers.cap[j, self.unit]
            top = np.where(cap > 0, np.minimum(edge, self.high + cap), self.high)
            on_line = joined(each(self.on, top).into(self.period)).at(periods)
            self.program.require(
                len(periods), on_line, low=problem.periods.demand[periods, 0] + required
            )

    def _shared_spare(self, j: int) -> Indices:
        """A variable in each cell where a ramp, a start or a stop may hold the spare MW back.

        p + r ≤ edge·u − (edge − startup limit)·v − (edge − shutdown limit)·w⁺, from Gentile,
        Morales-España and Ramos (2017).
        """
        rules, offers = self.rules, self.units.offers
        sign, edge = float(offers.sign[j]), offers.edge[j].ravel()
        rate = rules.ramp_up if sign > 0 else rules.ramp_down
        reach = rate[self.unit] * np.maximum(self.units.hours, offers.shared_hours[j])[self.period]
        first, last = (
            np.where((events != ZERO) & (sign > 0), edge - limit[self.unit], 0).clip(0)
            for events, limit in (
                (self.start, rules.startup_limit),
                (self.next_stop, rules.shutdown_limit),
            )
        )
        is_held = (self._can_bind(sign, reach, edge) | (first > 0) | (last > 0)) & self.is_inside
        spare = self._variables(
            is_held & (offers.cap[j, self.unit] > 0) & (self.on != ZERO), np.inf
        )
        self._follow(sign, reach, edge, spare)
        # In a run of one period only the lower of the two limits counts.
        both = np.where(self.may_be_brief, np.minimum(first, last), 0)
        for cuts, is_needed in ((first, last - both), True), ((first - both, last), both > 0):
            cells = np.flatnonzero((spare != ZERO) & is_needed)
            self.program.require(
                len(cells),
                self.output.at(cells).times(sign),
                each(spare[cells]),
                each(self.on[cells], -sign * edge[cells]),
                each(self.start[cells], cuts[0][cells]),
                each(self.next_stop[cells], cuts[1][cells]),
                high=0,
            )
        return spare

    def _add_limits(self) -> None:
        """Σ over a window of each period's tally − slack ≤ bound"""
        rows, count = self.layout.problem.rows, self.shape[1]
        if not len(rows.bound):
            return
        totals = self.program.variables(count * len(self.tallies), -np.inf).reshape(count, -1)
        sizes = np.ones(len(self.tallies))  # so that the rows are in about MWh, whatever the unit
        for j, parts in enumerate(self.tallies):
            counted = joined(*parts).times(self.units.tallies.counted[j].ravel()).into(self.period)
            weights = self.extras.family_weights(int(self.units.tallies.curve[j]) - FAMILIES)
            counted = joined(counted, self.extras.by_period(*weights))
            sizes[j] = np.abs(counted.weight).max(initial=0) / 100 or 1.0
            own = counted.times(1 / sizes[j]), each(totals[:, j], -1)
            self.program.require(count, *own, low=0, high=0)
        shares = self.layout.row_weights.tocoo()
        row, place = shares.row.astype(np.intp), shares.col.astype(np.intp)
        size = np.ones(len(rows.bound))
        size[row] = sizes[place % len(sizes)]
        summed = Terms(row, totals.ravel()[place], shares.data.astype(float))
        bound, eased = rows.bound, [self._slack(rows.penalty * size).times(-1)]
        if (stretch := self.stretch) is not None:
            bound = bound - self.layout.row_weights @ stretch.tallies.ravel()
            eased = [self._slack(stretch.over * size).times(-1), self._slack(-stretch.under * size)]
        self.program.require(len(size), summed, *eased, high=bound / size)
