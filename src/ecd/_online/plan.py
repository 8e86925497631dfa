"""The problem that a step solves: this interval, then the rest of the horizon.

Nothing in it is hard but ranges, ramps and the present load, which is first cut to what is in
reach, so it always has a solution. The prices at which the rest gives way set the priorities.
"""

import numpy as np

import ecdcore

from .._compiled.fleet import by_unit
from .._compiled.form import FAMILIES, OBJECTIVE, Elastic, Flows, Periods, Problem
from .._compiled.limits import start_totals
from .._compiled.periods import within_reach
from .._compiled.problem import delivered, with_objective, without_rows
from .._compiled.startups import find_starts
from .._model.frozen import Floats, Indices
from .._results.answer import LIMIT_TOLERANCE, Answer
from .._solving.exact import ExactMethod, unlimited_watch
from .budget import Budget
from .horizon import Horizon

# Times a typical incremental cost. Limits give way before any of these.
_LATER_SECURITY, _LATER_LOAD, _PRESENT_SECURITY = 5e3, 5e4, 5e5


class Plan:
    """Without ramps, one layout serves until a period's last interval. Each step rewrites the
    load, the bounds and the length of the period's rest, so nothing else is carried over."""

    def __init__(
        self, budget: Budget, now: int, initial: Floats, overrides: dict[int, bool]
    ) -> None:
        """`initial` is each column's MW, and NaN where no ramp ties it."""
        horizon, base = budget.horizon, budget.horizon.problem
        self.budget, self.overrides = budget, overrides
        ticks, source = _grid(horizon, now, budget.cut)
        self._has_rest = base.ramps is None and now + 1 < budget.until <= horizon.end
        periods = _periods(horizon, overrides, ticks, source)
        ramps = base.ramps and base.ramps._replace(initial=initial)
        if ramps is not None:
            periods = within_reach(_ramping_back(periods, *ramps), ramps)
        penalties = horizon.slope_scale * np.repeat(
            [[_LATER_LOAD], [_LATER_SECURITY]], len(source), 1
        )
        penalties[:, 0] = np.inf, _PRESENT_SECURITY * horizon.slope_scale
        rows = budget.rows._replace(
            start=ticks.searchsorted(budget.opens),
            stop=ticks.searchsorted(budget.closes),
            bound=budget.rows.bound.copy(),
        )
        problem = base._replace(
            periods=periods, rows=rows, ramps=ramps, elastic=Elastic(penalties[0], penalties[1], 1)
        )
        self.problem = _with_security_of(problem, source)
        self.method = ExactMethod(self.problem)
        self.on = periods.on[0]
        self.unit_on = by_unit(base.fleet, 1.0 * self.on, len(base.case.units)) > 0
        self.unit_prices = np.concatenate((periods.fuel_price[0], base.fleet.om_cost))
        least, most = (delivered(base, edge[0] * self.on) for edge in (periods.low, periods.high))
        polynomial = np.array(getattr(base.case.losses, "load_polynomial", ()), float)
        error_hours = horizon.settings.error_hours
        self._forecast = ecdcore.kernels.Forecast(periods, polynomial, least, most, error_hours)
        self._dear = 0.99 * rows.penalty

    def serves(self, budget: Budget, now: int, overrides: dict[int, bool]) -> bool:
        is_same = budget is self.budget and overrides == self.overrides
        return is_same and self._has_rest and now + 1 < budget.until

    def take_load(self, now: int, loads: list[float]) -> list[float]:
        """Returns each balance's MW beyond reach."""
        if self._has_rest:
            intervals = self.budget.until - now - 1
            self.problem.periods.hours[1] = intervals * self.budget.horizon.hours
        return self._forecast.correct(loads)

    def coming_starts(self, hours_off: Floats) -> Floats:
        """What the plan's starts will add to each row."""
        case, fleet, periods, rows = *self.problem[:3], self.problem.rows
        start, stop = np.zeros((2, len(self.problem.windows.limit)), np.intp)
        start[rows.window], stop[rows.window] = rows.start, rows.stop
        windows = self.problem.windows._replace(start=start, stop=stop)
        starts = find_starts(case, fleet, periods, hours_off)
        totals = start_totals(case, fleet, windows, starts, len(periods.hours))
        added: Floats = (rows.signs * totals[rows.window]).sum(axis=1)
        return added

    def solve(self, last_prices: Floats) -> tuple[Answer, Floats | None]:
        """Also returns how far the plan passes each hard row's true bound, if it may pass any."""
        budget, rows, held = self.budget, self.problem.rows, self.budget.held
        watch = ecdcore.kernels.Watch(budget.horizon.settings.time_limit, 2**62)
        while True:
            np.subtract(budget.left, held, out=rows.bound)
            self.method.search.adopt(last_prices)
            answer = self.method.solve(watch, True)
            if not (
                answer.is_met and np.count_nonzero(answer.row_prices(self.problem) > self._dear)
            ):
                return answer, None
            overrun = (self.method.model.measure(answer.output)[1] - held) * budget.is_hard
            overrun[overrun <= LIMIT_TOLERANCE * rows.scale] = 0
            if held is budget.margin or not overrun.any():
                return answer, overrun
            held = budget.margin  # one limit's cushion must not cost another its bound

    def at_last_prices(self, prices: Floats) -> tuple[ExactMethod, Answer]:
        """This interval alone, which is quick however large the plan."""
        problem = self.problem
        priced = np.tensordot(
            prices * self.budget.is_open, problem.terms[FAMILIES + problem.rows.family], 1
        )
        periods = Periods._make(v[:1] if isinstance(v, np.ndarray) else v for v in problem.periods)
        elastic = problem.elastic and Elastic(
            problem.elastic.load[:1], problem.elastic.security[:1], 1
        )
        single = without_rows(problem)._replace(periods=periods, elastic=elastic)
        single = _with_security_of(single, np.zeros(1, np.intp))
        method = ExactMethod(
            with_objective(single, problem.terms[OBJECTIVE] + priced, problem.objective)
        )
        return method, method.solve(unlimited_watch())


def _grid(horizon: Horizon, now: int, cut: int) -> tuple[Indices, Indices]:
    """The plan's period edges, and the forecast's period for each of its own."""
    edges, fine = horizon.edges, max(min(now + horizon.look_ahead, cut), now + 1)
    first, stop = edges.searchsorted((fine, cut), "right")
    ticks = np.concatenate((np.arange(now, fine + 1), edges[first:stop]))
    return ticks, edges[1:-1].searchsorted(ticks[:-1], "right")


def _periods(
    horizon: Horizon, overrides: dict[int, bool], ticks: Indices, source: Indices
) -> Periods:
    base = horizon.problem.periods
    load, on = base.load.take(source, axis=0), base.on.take(source, axis=0)
    p_min, p_max, fuel_price = (
        table if len(table) == 1 else table.take(source, axis=0)
        for table in (base.p_min, base.p_max, base.fuel_price)
    )
    for unit, is_on in overrides.items():
        on[:, horizon.fleet.unit == unit] = is_on
    if overrides:
        p_min = np.minimum(p_min, p_max)  # the case vouches for a range only when it commits
    hours = np.diff(ticks) * horizon.hours
    return Periods(hours, load, load.copy(), on, p_min, p_max, p_min, p_max, fuel_price)


def _ramping_back(periods: Periods, up: Floats, down: Floats, initial: Floats) -> Periods:
    """Widen the range of a unit that is outside it, along its fastest way back."""
    if not ((initial < periods.p_min[0]) | (initial > periods.p_max[0])).any():
        return periods
    elapsed = periods.hours.cumsum()[:, None]
    initial = np.where(np.minimum.accumulate(periods.on) > 0, initial, np.nan)
    p_min = np.fmin(periods.p_min, initial + up * elapsed)
    return periods._replace(p_min=p_min, p_max=np.fmax(periods.p_max, initial - down * elapsed))


def _with_security_of(problem: Problem, source: Indices) -> Problem:
    reserves, flows = problem.reserves, problem.flows
    if reserves is not None:
        reserves = reserves._replace(requirement=reserves.requirement[source])
    if flows is not None:
        flows = Flows(flows.factors, flows.offset[source], flows.min[source], flows.max[source])
    return problem._replace(reserves=reserves, flows=flows)
