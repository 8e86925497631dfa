"""Cost against total emission, from the economic dispatch to the cleanest."""

from dataclasses import dataclass

import numpy as np

from ecdcore.base.tolerances import LIMIT_TOLERANCE

from .._compiled.form import Objective, Problem
from .._compiled.problem import with_cap, with_objective
from .._errors import Error
from .._model import checks
from .._model.case import Case
from .._model.frozen import Floats, read_only
from .._model.limits import Limit
from .._results.answer import Status
from .._results.result import Result
from .._results.tables import Table
from .pipeline import Pipeline, no_deadline
from .shortfalls import with_shortfalls_held
from .solver import Solver, check_case
from .ties import at_the_minimum
from .workspace import Options

# Smooth curves have an infinite marginal cost at the very minimum, so the last point's is read
# this share of the range above it.
_LAST_STEP = 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class Frontier:
    """Points in order of falling emission.

    Where an allowance is dearer than the marginal cost, it pays to abate further and sell.

    Attributes:
        pollutant: The one that is abated, or "fuel".
        emission: Each point's total mass.
        cost: Its running cost with any purchases less sales, in currency.
        marginal_cost: Currency for abating one more unit of mass.
        results: Its dispatch.
    """

    pollutant: str
    emission: Floats
    cost: Floats
    marginal_cost: Floats
    results: tuple[Result, ...]

    def __repr__(self) -> str:
        return (
            f"<Frontier of {self.pollutant}: {len(self.cost)} points from {self.emission[0]:,.6g} "
            f"at {self.cost[0]:,.2f} to {self.emission[-1]:,.6g} at {self.cost[-1]:,.2f}>"
        )

    def emission_at(self, price: float) -> float:
        """The total at which abating costs this price at the margin, read between the points."""
        rising = np.maximum.accumulate(self.marginal_cost)
        return float(np.interp(checks.number(price, "price", 0), rising, self.emission))

    def table(self) -> Table:
        """`emission`, `cost` and `marginal_cost` as named columns."""
        return {key: getattr(self, key).tolist() for key in ("emission", "cost", "marginal_cost")}


def frontier(case: Case, pollutant: str, points: int = 25, *, gap: float | None = None) -> Frontier:
    """The least cost at evenly spaced totals of a pollutant, or of "fuel".

    The total is what varies, so the case's price on the pollutant and its cap on the whole
    system and horizon are set aside. Everything else holds. `gap` is as for `solve`.
    """
    check_case(case)
    checks.choice(pollutant, "frontier", (*case.pollutants, "fuel"), "pollutant")
    count = checks.whole(checks.number(points, "points", 2, 10_000), "points")
    free = case.replace(
        limits=[
            limit for limit in case.limits if not _is_total_cap(limit, pollutant, case.periods)
        ],
        prices={name: price for name, price in case.prices.items() if name != pollutant},
    )
    solver = Solver(free, gap=gap)
    economic, problem = solver.solve(), with_shortfalls_held(solver._problem, no_deadline())
    if problem is not solver._problem:
        economic = _solved(problem, Options(gap))
    if economic.status is Status.STOPPED:  # a search takes Ctrl-C for a time limit
        raise KeyboardInterrupt
    family = problem.fleet.curves[problem.fleet.quantities[pollutant]]
    hard = problem.rows._replace(penalty=np.where(problem.rows.penalty < np.inf, 0, np.inf))
    cleanest = with_objective(
        problem._replace(rows=hard), family, Objective(str(pollutant), softness=np.inf)
    )
    least = _solved(cleanest, Options(gap, start=economic._answer))._answer
    most = _total(economic, pollutant)
    span = max(most - least.objective, 0.0) if least.is_met else 0.0

    scale = max(abs(most), span) or 1.0

    def at(total: float) -> Result:
        point = _solved(
            with_cap(problem, family, pollutant, total, scale), Options(gap, start=least)
        )
        if not point._answer.is_met:
            raise Error(f"no dispatch was found for a {pollutant} total of {total:.8g}")
        return point

    def cleanest_point() -> Result:
        if problem.fleet.shapes is not None:  # dispatches far apart may share the least
            return at(least.objective + 0.1 * LIMIT_TOLERANCE * scale)
        held = at_the_minimum(problem, family, pollutant, least, scale)
        point = _solved(held, Options())
        if point.status is not Status.OPTIMAL:
            return at(least.objective + 0.5 * LIMIT_TOLERANCE * scale)
        return Result(held._replace(periods=problem.periods), point._answer, vars(point)["_run"])

    results, marginal = [economic] * count, np.zeros(count)
    if span > 1e-9 * abs(most):
        totals = np.linspace(most, most - span, count)
        results[1:] = [*map(at, totals[1:-1]), cleanest_point()]
        priced = [*results[1:-1], at(totals[-1] + _LAST_STEP * span)]
        marginal[1:] = [result._row_prices()[-1] for result in priced]
    return Frontier(
        pollutant,
        emission=read_only(np.array([_total(result, pollutant) for result in results])),
        cost=read_only(np.array([result.cost + result.trade_cost for result in results])),
        marginal_cost=read_only(marginal),
        results=tuple(results),
    )


def _total(result: Result, quantity: str) -> float:
    return float(result._amounts(quantity).sum() + np.sum(result.imported.get(quantity, 0)))


def _solved(problem: Problem, options: Options) -> Result:
    pipeline, deadline = Pipeline(problem, options), no_deadline()
    answer = pipeline.solve(deadline)
    return Result(problem, answer, (pipeline.work.tried, deadline.iterations, deadline.elapsed()))


def _is_total_cap(limit: Limit, pollutant: str, periods: int) -> bool:
    narrower = limit.units, limit.plant, limit.company, limit.every, limit.rolling, limit.per
    is_whole = limit.start == 0 and limit.stop in (None, periods) and not any(narrower)
    return limit.quantity == pollutant and is_whole and limit.min is None and not limit.exclude
