"""The problem that a step solves: this interval, then the rest of the horizon.

Nothing in it is hard but ranges, ramps and the present load, which is first cut to what is in
reach, so it always has a solution. The prices at which the rest gives way set the priorities.
Units that are not convex are planned on their envelopes.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ecdcore.base.deadline import Deadline
from ecdcore.base.tolerances import LIMIT_TOLERANCE
from ecdcore.form.model import Model
from ecdcore.online.pacing import LoadCorrector

from ..._compiled.calendar import Timeline
from ..._compiled.envelopes import convexified
from ..._compiled.form import FAMILIES, OBJECTIVE, Elastic, Periods, Problem, Ramps, Rows, Windows
from ..._compiled.periods import resampled, with_ceilings, within_reach
from ..._compiled.problem import delivered, with_objective, without_rows
from ..._compiled.startups import find_events
from ..._compiled.windows import event_totals, select_windows, window_totals
from ..._constraints.kinds import over_periods, parts_of
from ..._constraints.markets import MARKETS
from ..._constraints.network import NETWORK
from ..._constraints.reserves import RESERVES
from ..._constraints.spans import rows_within, span_of
from ..._constraints.storage import STORAGE
from ..._model.frozen import Floats, Indices, Mask
from ..._results.answer import Answer
from ..._solving.pipeline import Pipeline, no_deadline
from ..._solving.workspace import Options
from ..inputs.availability import with_available
from ..inputs.state_of_charge import Charges, for_plan
from .budget import Budget
from .true_prices import AT_PENALTY, short_stores, true_prices

# Times a typical incremental cost. Limits give way before any of these.
LATER_SECURITY, _LATER_LOAD, _PRESENT_SECURITY = 5e3, 5e4, 5e5
STEP_EFFORT = 0.015  # of a solve's default, for any search


class Present(NamedTuple):
    """Where things stand as an interval begins."""

    initial: Floats  # each column's MW, and NaN where no ramp ties it
    hours_off: Floats  # by unit
    was_on: Mask
    charges: Charges
    trades: Mapping[str, float]
    line_keys: Indices
    available: Floats | None  # by column; NaN where the forecast stands


class Plan:
    """Without ramps or stores, one layout serves until a period's last interval. Each step
    rewrites the load, the bounds and the length of the period's rest, and no more is carried."""

    def __init__(self, budget: Budget, now: int, present: Present) -> None:
        initial, hours_off, was_on, charges, trades, line_keys, available = present
        horizon, base, current = budget.horizon, budget.horizon.problem, budget.horizon.current
        self.budget = budget
        ticks, source = _grid(budget, now)
        self._has_rest = base.ramps is None and not charges and now + 1 < budget.period_end
        if base.parts or available is not None:
            is_carried = base.case.markets or any(each.offline for each in base.case.reserves)
            self._has_rest = self._has_rest and not is_carried and available is None
        periods = resampled(base.periods, source, np.diff(ticks) * current.settings.hours)
        self.lacking = np.zeros(periods.load.shape[1])
        if available is not None:
            periods, self.lacking = with_available(current, periods, available)
            initial = np.where(initial > available, available, initial)  # no ramp can hold it up
        ramps = base.ramps and base.ramps._replace(initial=initial)
        if ramps is not None:
            periods = _from_present_state(periods, ramps, hours_off[base.fleet.unit] > 0)
            periods = within_reach(_ramping_back(periods, ramps), ramps)
        rows, elastic = _rows(budget, ticks), later_penalties(len(source), horizon.slope_scale)
        elastic.load[0], elastic.period_rows[0] = np.inf, _PRESENT_SECURITY * horizon.slope_scale
        elastic = elastic._replace(first_soft_period=1)
        problem = base._replace(periods=periods, rows=rows, ramps=ramps, elastic=elastic)
        self.problem = over_periods(problem, source)
        if (stores := STORAGE.part(self.problem)) is not None:
            stores = for_plan(stores, charges, periods.hours, horizon.slope_scale)
            self.problem = STORAGE.with_part(self.problem, stores)
        if base.parts:
            known = np.where(was_on | (hours_off > 0), hours_off, np.nan)[base.fleet.unit]
            self.problem = MARKETS.from_trades(RESERVES.from_hours_off(self.problem, known), trades)
            self.problem = self.problem._replace(pooled=NETWORK.pool_of(self.problem, line_keys))
        self.method = convex_method(self.problem)
        self.model = self.method.model if base.fleet.shapes is None else Model(self.problem)
        self.on = periods.on[0]
        self.unit_on = current.by_unit(1.0 * self.on) > 0
        self.unit_prices = np.zeros((2, len(current.layout.columns)))
        self.unit_prices[:, : len(self.on)] = periods.fuel_price[0], base.fleet.om_cost
        least, most = (delivered(base, edge[0] * self.on) for edge in (periods.low, periods.high))
        for component, part in parts_of(self.problem) if base.parts else ():
            if component.serves_load:
                taking, giving = component.reach(part, self.problem)
                least, most = least + taking, most + giving
        polynomial = np.array(getattr(base.case.losses, "load_polynomial", ()), float)
        self.corrector = LoadCorrector(
            periods, ticks, current.settings.hours, budget.belief, polynomial, least, most
        )
        self.dear = AT_PENALTY * rows.penalty
        self.is_at_penalty = False  # in the last solve, some row gave way
        self.uncushioned: Mask | None = None  # rows whose cushion it spent on another limit
        self.coming = np.zeros(len(rows.bound))  # what starts and stops will add to each row

    def serves(self, budget: Budget, now: int) -> bool:
        return budget is self.budget and self._has_rest and now + 1 < budget.period_end

    def _windows(self) -> Windows:
        """One for each row, over the plan's periods, with nothing counted yet."""
        rows, windows = self.problem.rows, self.problem.windows
        own = select_windows(windows, rows.window)
        return own._replace(
            start=rows.start, stop=rows.stop, edges=rows.edges, counted=0 * own.counted
        )

    def _events(self, hours_off: Floats, was_on: Mask) -> Floats:
        case, fleet, periods = self.problem.case, self.problem.fleet, self.problem.periods
        events = find_events(case, fleet, periods, hours_off, was_on)
        return event_totals(case, fleet, periods, self._windows(), events)

    def count_events(self, hours_off: Floats, was_on: Mask) -> None:
        self.coming = (self.problem.rows.signs * self._events(hours_off, was_on)).sum(axis=1)

    def planned_divisors(self, answer: Answer) -> Floats:
        """What the plan adds to each row's divisor."""
        return window_totals(self.problem, self._windows(), answer.output)[:, 1]

    def solve(self, last_prices: Floats) -> tuple[Answer, Floats | None]:
        """Also returns how far the plan passes each hard row's true bound, if it may pass any."""
        budget, margin = self.budget, self.budget.limit_meters.margin
        deadline = Deadline(budget.horizon.current.settings.time_limit, 2**62)
        self.uncushioned = None
        answer, overrun = self._holding(budget.pacer.held, last_prices, deadline)
        if overrun is None or not overrun.any():
            return answer, overrun
        # One limit's cushion must not cost another its bound, nor be spent on one that is lost.
        bare, least = self._holding(margin, last_prices, deadline)
        if bare.is_met:
            at_bound = (bare.row_prices(self.problem) > 0) & (budget.pacer.held > margin)
            worst = np.zeros((2, budget.limit.max() + 1))
            np.maximum.at(worst[0], budget.limit, overrun)
            np.maximum.at(worst[1], budget.limit, 0 if least is None else least)
            if (at_bound & (worst[1, budget.limit] == 0)).any():
                if (worst[0] <= 2 * worst[1]).all():
                    return self._holding(budget.pacer.held, last_prices, deadline)
                self.uncushioned = at_bound
        return bare, least

    def _holding(
        self, held: Floats, prices: Floats, deadline: Deadline
    ) -> tuple[Answer, Floats | None]:
        budget, rows, pacer = self.budget, self.problem.rows, self.budget.pacer
        np.subtract(pacer.share * pacer.left - self.coming, held, out=rows.bound)
        self.method.adopt(prices)
        answer = self.method.solve(deadline, True)
        dear = answer.is_met and np.count_nonzero(answer.row_prices(self.problem) > self.dear)
        self.is_at_penalty = bool(dear)
        if not dear:
            return answer, None
        overrun = (self.method.overruns(answer) - held) * budget.is_hard
        # A window that has yet to open may make up for its share after the forecast.
        overrun -= np.where(budget.is_open, 0, (1 - pacer.share) * np.abs(pacer.left))
        overrun[overrun <= LIMIT_TOLERANCE * rows.scale] = 0
        return answer, overrun / pacer.share

    def shown_prices(self, answer: Answer) -> Floats | None:
        """The rows' prices for the caller; None if the plan's own hold no inner penalty."""
        problem = self.problem
        if not (self.is_at_penalty or (problem.parts and short_stores(problem, answer).any())):
            return None
        shown = true_prices(problem, answer, self.budget.is_hard, _solved, rows_only=True)
        return None if shown is answer else shown.row_prices(problem) * shown.is_met

    def alone(self, prices: Floats, keeps_closing_rows: bool = False) -> Problem:
        """This interval, with these prices in place of the rows. It is quick to solve."""
        problem, rows = self.problem, self.problem.rows
        if keeps_closing_rows:
            prices = prices * ~rows_within(problem, 0, 1)
        whole = problem.periods
        families = problem.terms[FAMILIES + rows.family]
        if whole.excluded is not None:
            exclusion = rows.exclusion[rows.family]
            left_out = (exclusion[:, None] >= 0) & (whole.excluded[exclusion, 0] > 0)
            families = families * ~left_out[:, problem.fleet.column, None]
        priced = np.tensordot(prices * self.budget.is_open * (rows.start == 0), families, 1)
        single = span_of(problem, 0, 1)
        if (stores := STORAGE.part(single)) is not None:  # with no plan, they keep what they hold
            single = STORAGE.with_part(single, stores._replace(final=stores.initial))
        if not (keeps_closing_rows and len(single.rows.bound)):
            single = without_rows(single)
        return with_objective(single, problem.terms[OBJECTIVE] + priced, problem.objective)


def later_penalties(periods: int, slope_scale: float) -> Elastic:
    load, security = (np.full(periods, slope_scale * n) for n in (_LATER_LOAD, LATER_SECURITY))
    return Elastic(load, security, 0)


def convex_method(problem: Problem) -> Pipeline:
    return Pipeline(convexified(problem), Options(effort=STEP_EFFORT, is_hurried=True))


def _solved(problem: Problem) -> Answer:
    return convex_method(problem).solve(no_deadline())


def _grid(budget: Budget, now: int) -> tuple[Indices, Indices]:
    """The plan's period edges, and the horizon's period for each of its own."""
    edges, cut = budget.horizon.current.ticks, budget.cut
    fine = max(min(now + budget.horizon.look_ahead, cut), now + 1)
    first, stop = edges.searchsorted((fine, cut), "right")
    ticks = np.concatenate((np.arange(now, fine + 1), edges[first:stop]))
    return ticks, edges[1:-1].searchsorted(ticks[:-1], "right")


def _rows(budget: Budget, ticks: Indices) -> Rows:
    timeline = Timeline(ticks.tolist(), None)
    covers = np.reshape(
        [*map(timeline.cover, budget.opens.tolist(), budget.closes.tolist())], (-1, 4)
    )
    start, stop = covers[:, :2].T.astype(np.intp, order="C")
    return budget.rows._replace(
        start=start, stop=stop, edges=covers[:, 2:].copy(), bound=budget.rows.bound.copy()
    )


def _from_present_state(periods: Periods, ramps: Ramps, was_off: Mask) -> Periods:
    """Even an unscheduled start keeps its limit. A ramp outranks a shutdown limit."""
    if periods.ceiling is None or ramps.startup_limit is None:
        return periods
    initial = np.where(np.minimum.accumulate(periods.on) > 0, ramps.initial, np.nan)
    least = initial - ramps.down * periods.hours.cumsum()[:, None]
    starting = np.full(least.shape, np.inf)
    starting[0] = np.where(was_off, ramps.startup_limit, np.inf)
    return with_ceilings(periods, lambda table: np.minimum(np.fmax(table, least), starting))


def _ramping_back(periods: Periods, ramps: Ramps) -> Periods:
    """Widen the range of a unit that is outside it, along its fastest way back."""
    up, down, initial = ramps.up, ramps.down, ramps.initial
    if not ((initial < periods.p_min[0]) | (initial > periods.p_max[0])).any():
        return periods
    elapsed = periods.hours.cumsum()[:, None]
    initial = np.where(np.minimum.accumulate(periods.on) > 0, initial, np.nan)
    p_min = np.fmin(periods.p_min, initial + up * elapsed)
    return periods._replace(p_min=p_min, p_max=np.fmax(periods.p_max, initial - down * elapsed))
