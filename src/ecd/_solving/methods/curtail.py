"""The thesis's method: curtail the units that emit most for each dollar."""

import numpy as np

from ecdcore.base.deadline import Deadline
from ecdcore.form.codes import Ending
from ecdcore.form.curves import CurveTable
from ecdcore.form.model import Model
from ecdcore.prices.curtail import Curtailer

from ..._compiled.form import FAMILIES, Objective, Problem
from ..._compiled.periods import in_every_period
from ..._compiled.problem import constant_factors, unweighted_cost, with_objective, without_rows
from ..._compiled.windows import column_weights
from ..._errors import CaseError
from ..._model.case import Case
from ..._model.curves import PerFuel
from ..._model.frozen import Floats
from ..._results.answer import Answer, Status
from ..relaxed import least_dispatches
from ..verify import judged, measure, stopped
from .price_search import ExactMethod

_USE_EXACT = 'use method="exact"'


def check_curtailable(case: Case, objective: str) -> None:
    refused = [f"storage {store.name!r}" for store in case.storage]
    refused += [f"reserve {reserve.name!r}" for reserve in case.reserves]
    refused += [f"flow limit {flow.name!r}" for flow in case.flow_limits]
    refused += [
        f"the ramp limit of unit {unit.name!r}"
        for unit in case.units
        if unit.ramp_up is not None or unit.ramp_down is not None
    ]
    refused += [
        f"the {key} of limit {limit.name!r}"
        for limit in case.limits
        for key in ("min", "per", "penalty", "exclude")
        if getattr(limit, key) not in (None, {})
    ]
    if name := case._first_nonconvex:
        refused.append(f"the prohibited zones or non-convex curves of unit {name!r}")
    if case.limits and objective != "cost":
        refused.append(f"limits while it minimises {objective}")
    if refused:
        raise CaseError(f"curtailing cannot honour {refused[0]}; {_USE_EXACT}")


class Curtailing:
    """One problem, laid out for any number of solves."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self._truth = problem, Model(problem)
        self._economic = ExactMethod(without_rows(problem))
        self._kernel: Curtailer | None = None

    def solve(self, deadline: Deadline) -> Answer:
        """The status is INFEASIBLE only if the exact method finds no dispatch either."""
        problem, truth = self.problem, self._truth
        economic = self._economic.solve(deadline)
        if not economic.is_met or measure(problem, truth, economic.output)[1]:
            unpriced = np.zeros(len(problem.rows.bound))
            return economic._replace(prices=np.concatenate((economic.prices, unpriced)))
        kernel = self._kernel
        if kernel is None:
            _check_ratios(problem)
            cleanest = least_dispatches(problem, deadline)[0]
            kernel = Curtailer(_with_own_arrays(problem), truth, _fuel_factors(problem), cleanest)
            self._kernel = None if deadline.expired else kernel
        return _curtailed(problem, truth, kernel, deadline)


def _curtailed(problem: Problem, truth: Model, kernel: Curtailer, deadline: Deadline) -> Answer:
    rows = problem.rows
    ending, output, lambdas, prices = kernel.solve(deadline)
    answer = Answer(Status.STOPPED, output, np.concatenate((lambdas.ravel(), prices)), np.nan)
    answer = judged(problem, truth, answer)
    if ending == Ending.STOPPED:
        return stopped(answer)
    if answer.is_met:
        return answer._replace(message="curtailing meets the limits, but not at the least cost")
    exact = ExactMethod(problem).solve(deadline)
    if exact.is_met:
        worst = np.argmax(truth.measure(output)[1] / rows.scale)
        name = problem.case.limits[problem.windows.limit[rows.window[worst]]].name
        raise CaseError(
            f"curtailing cannot reach limit {name!r}, though it can be met; {_USE_EXACT}"
        )
    return exact


def _with_own_arrays(problem: Problem) -> Problem:
    """The kernel rewrites each period's maximum output and fuel price."""
    periods, weight = problem.periods, constant_factors(problem)
    terms = weight[problem.fleet.column, None] * unweighted_cost(problem, None)
    high, fuel_price = (
        in_every_period(values, len(periods.hours)).copy()
        for values in (periods.high, periods.fuel_price)
    )
    own = problem._replace(periods=periods._replace(high=high, fuel_price=fuel_price))
    return with_objective(own, terms, Objective("cost", weight))


def _fuel_factors(problem: Problem) -> Floats:
    """By family and column: emission per unit of fuel, or NaN where that is not constant."""
    case, fleet, rows = problem.case, problem.fleet, problem.rows
    factors = np.zeros((len(rows.concave), len(fleet.unit)))
    for family, row in zip(*np.unique(rows.family, return_index=True), strict=True):
        limit = case.limits[problem.windows.limit[rows.window[row]]]
        weights = column_weights(case, fleet, limit)
        for column in np.flatnonzero(weights):
            curve = case.units[fleet.unit[column]].emissions.get(limit.quantity)
            if limit.quantity == "fuel" or isinstance(curve, PerFuel):
                per_fuel = curve.factor if isinstance(curve, PerFuel) else 1.0
                factors[family, column] = weights[column] * per_fuel
            elif curve is not None or limit.quantity == "energy":
                factors[family, column] = np.nan
    return factors


def _check_ratios(problem: Problem) -> None:
    """Emission per dollar is undefined for a counted unit whose next MW is free."""
    fleet, periods = problem.fleet, problem.periods
    table = CurveTable(fleet, problem.terms)
    low = np.ascontiguousarray(in_every_period(periods.low, len(periods.hours)))
    cost = periods.fuel_price * table.slopes(0, low + 1e-6, 0.0) + fleet.om_cost
    counted = np.bincount(fleet.column, problem.terms[FAMILIES:, :, 1:].any(axis=(0, 2))) > 0
    free = ((cost <= 0) & (periods.on > 0) & (periods.high > low)).any(axis=0) & counted
    if free.any():
        name = problem.case.unit_names[fleet.unit[free.argmax()]]
        raise CaseError(
            f"curtailing ranks units by emission per unit of cost, which is undefined for unit "
            f"{name!r}: its incremental cost is not above 0; {_USE_EXACT}"
        )
