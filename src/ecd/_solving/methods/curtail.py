"""The thesis's method: curtail the units that emit most for each dollar."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ecdcore.base.deadline import Deadline
from ecdcore.base.tolerances import MW_TOLERANCE
from ecdcore.form.curves import CurveTable
from ecdcore.prices.curtail import Curtailer

from ..._compiled.form import FAMILIES, Objective, Problem
from ..._compiled.periods import in_every_period
from ..._compiled.problem import constant_factors, unweighted_cost, with_objective, without_rows
from ..._compiled.windows import column_weights
from ..._constraints.component import Reading
from ..._constraints.kinds import stated
from ..._constraints.limits import LIMITS
from ..._constraints.storage import STORAGE
from ..._constraints.store_schedule import traced
from ..._errors import CaseError, note
from ..._model.case import Case
from ..._model.curves import PerFuel
from ..._model.frozen import Floats
from ..._results.answer import Answer, Candidate
from ..relaxed import least_dispatches
from ..verify import stopped, verified
from ..workspace import Earlier, Workspace

_USE_EXACT = 'use method="exact"'


def check_curtailable(case: Case, objective: str) -> None:
    refused = list(stated(case, LIMITS, STORAGE))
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
    for store in STORAGE.stated(case):
        note(f"curtailing holds {store} idle; {_USE_EXACT} to dispatch it")


def curtail(
    work: Workspace, best: Answer | None, earlier: Earlier, deadline: Deadline
) -> Candidate:
    """It proves that there is no dispatch only if the exact methods find none either."""
    problem = work.problem
    economic = work.nested(without_rows(problem)).solve(deadline)
    prices = np.concatenate((economic.prices, np.zeros(len(problem.rows.bound))))
    if not economic.is_met or work.verifier.measure(economic.output)[1]:
        return economic.candidate._replace(prices=prices)
    if (run := work.curtailer) is None:
        _check_ratios(problem)
        cleanest = least_dispatches(problem, deadline)[0]
        kernel = Curtailer(_with_own_arrays(problem), work.model, _fuel_factors(problem), cleanest)
        run = partial(_curtailed, kernel)
        work.curtailer = None if deadline.expired else run
    found = run(deadline)
    if work.verifier.measure(work.verifier.repair(found.output))[1] or deadline.expired:
        return found
    exact = work.nested(problem).solve(deadline)
    if exact.is_met:
        worst = np.argmax(work.model.measure(found.output)[1] / problem.rows.scale)
        name = problem.case.limits[problem.windows.limit[problem.rows.window[worst]]].name
        raise CaseError(
            f"curtailing cannot reach limit {name!r}, though it can be met; {_USE_EXACT}"
        )
    return exact.candidate


def _curtailed(kernel: Curtailer, deadline: Deadline) -> Candidate:
    _, output, lambdas, prices = kernel.solve(deadline)
    remark = "curtailing meets the limits, but not at the least cost"
    return Candidate(output, np.concatenate((lambdas.ravel(), prices)), remark=remark)


def with_idle_stores(work: Workspace, deadline: Deadline, exactly: Callable[[], Answer]) -> Answer:
    """Stores are the only part that curtailing does not refuse."""
    problem, stores = work.problem, STORAGE.part(work.problem)
    assert stores is not None
    idle = traced(stores, problem.periods.hours, np.zeros(stores.inflow.shape), MW_TOLERANCE, False)
    readings = {STORAGE.plural: Reading(idle._asdict())}
    for excess in STORAGE.excesses(problem, idle.output, readings):
        for _, name, *_ in excess.breaches():
            raise CaseError(
                f"curtailing cannot honour storage {name!r}, which has to charge; {_USE_EXACT}"
            )
    found = work.nested(STORAGE.removed(problem), work.options).solve(deadline)
    if not found.is_met and not deadline.expired and exactly().is_met:
        raise CaseError(
            f"curtailing cannot honour storage, without which the case fails; {_USE_EXACT}"
        )
    remark = "curtailing holds the stores idle, so this is not the least cost"
    candidate = Candidate(found.output, found.prices, readings=readings, remark=remark)
    answer, work.tried = verified(problem, candidate, "curtail"), ["curtail"]
    return stopped(answer) if deadline.expired else answer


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
