"""Put a case's parts together into a problem, and derive other problems from it."""

from collections.abc import Mapping

import numpy as np

from ecdcore.base.tolerances import MW_TOLERANCE

from .._model.case import Case
from .._model.frozen import Floats, Indices, Mask
from .._model.losses import BMatrix, PenaltyFactors
from .fleet import by_balance, compile_fleet
from .form import FAMILIES, FUEL, OBJECTIVE, Fleet, Losses, Objective, Problem, Rows, Windows
from .periods import compile_periods
from .rows import NO_ROWS, compile_rows
from .windows import NO_WINDOWS


def compile_units(case: Case) -> Problem:
    """With no objective and no constraints yet, but for the balances and the ranges."""
    fleet = compile_fleet(case)
    terms = np.empty((FAMILIES, *fleet.curves.shape[1:]))
    terms[FUEL] = fleet.curves[fleet.quantities["fuel"]]
    periods, losses = compile_periods(case, fleet), _compile_losses(case, fleet)
    return Problem(case, fleet, periods, terms, Objective("cost"), NO_WINDOWS, NO_ROWS, losses)


def allowance_prices(case: Case, fleet: Fleet) -> dict[str, Floats]:
    """By pollutant, each column's price."""
    return {
        pollutant: np.array([price.get(name, 0.0) for name in case.unit_names])[fleet.unit]
        if isinstance(price, Mapping)
        else np.full(len(fleet.unit), price)
        for pollutant, price in case.prices.items()
    }


def unweighted_cost(problem: Problem, fuel_price: Floats | None) -> Floats:
    """The terms of O&M and allowances, and of fuel too if its price is given."""
    fleet = problem.fleet
    terms = np.zeros(fleet.curves.shape[1:])
    terms[:, 1] = fleet.om_cost.take(fleet.column)
    prices = allowance_prices(problem.case, fleet)
    if fuel_price is not None:
        prices["fuel"] = fuel_price
    for quantity, price in prices.items():
        terms += price.take(fleet.column)[:, None] * fleet.curves[fleet.quantities[quantity]]
    return terms


def constant_factors(problem: Problem) -> Floats:
    case, fleet = problem.case, problem.fleet
    if not isinstance(case.losses, PenaltyFactors):
        return np.ones(len(fleet.unit))
    factors = case.losses.penalty_factors
    return np.array([factors.get(name, 1.0) for name in case.unit_names])[fleet.unit]


def minimising(problem: Problem, quantity: str, reciprocal: bool = False) -> Problem:
    """The problem with "cost", "fuel" or a pollutant as its objective."""
    case, fleet, fuel_price = problem.case, problem.fleet, problem.periods.fuel_price
    reciprocal = reciprocal and case.losses is not None
    weight = 1 / constant_factors(problem) if reciprocal else constant_factors(problem)
    if quantity == "cost":
        varies = len(fuel_price) > 1
        terms = unweighted_cost(problem, None if varies else fuel_price[0])
        is_running_cost = not (
            case.prices
            or isinstance(case.losses, PenaltyFactors)
            or any(limit.penalty is not None for limit in case.limits)
            or any(each.penalty for each in case.reserves)
            or case.markets
            or case.unserved_price
            or (case.network and case.network.penalty)
        )
        objective = Objective(quantity, weight if varies else None, False, is_running_cost)
    else:
        terms = fleet.curves[fleet.quantities[quantity]]
        objective = Objective(quantity, None, reciprocal, softness=np.inf)
    return with_objective(problem, weight[fleet.column, None] * terms, objective)


def with_objective(problem: Problem, terms: Floats | float, objective: Objective) -> Problem:
    table = problem.terms.copy()
    table[OBJECTIVE] = terms
    return problem._replace(terms=table, objective=objective)


def with_softness(problem: Problem, softness: float) -> Problem:
    return problem._replace(objective=problem.objective._replace(softness=softness))


def with_limits(problem: Problem, windows: Windows) -> Problem:
    # A penalty is a cost, so no other objective sees it.
    soft = problem.objective.quantity == "cost"
    rows, families = compile_rows(problem.case, problem.fleet, problem.periods, windows, soft)
    terms = np.array([*problem.terms[:FAMILIES], *families])
    return problem._replace(terms=terms, windows=windows, rows=rows)


def without_rows(problem: Problem) -> Problem:
    return problem._replace(terms=problem.terms[:FAMILIES], rows=NO_ROWS)


def select_rows(rows: Rows, chosen: Mask | Indices) -> Rows:
    return Rows(
        rows.concave,
        rows.family[chosen],
        rows.start[chosen],
        rows.stop[chosen],
        rows.bound[chosen],
        rows.penalty[chosen],
        rows.scale[chosen],
        rows.window[chosen],
        rows.signs[chosen],
        rows.edges[chosen],
        rows.exclusion,
        rows.imports,
    )


def with_cap(
    problem: Problem, family: Floats, quantity: str, bound: float, scale: float
) -> Problem:
    """One more hard row, on a convex family's total over the whole horizon, imports included."""
    rows = problem.rows
    others = (("", 0.0),) * (len(rows.concave) - len(rows.imports))
    longer = Rows(
        imports=(*rows.imports, *others, (quantity, 1.0)),
        concave=np.append(rows.concave, np.uint8(0)),
        exclusion=np.append(rows.exclusion, -1),
        family=np.append(rows.family, len(rows.concave)),
        start=np.append(rows.start, 0),
        stop=np.append(rows.stop, len(problem.periods.hours)),
        bound=np.append(rows.bound, bound),
        penalty=np.append(rows.penalty, np.inf),
        scale=np.append(rows.scale, scale),
        window=np.append(rows.window, -1),
        signs=np.concatenate((rows.signs, [(1, 0)])),
        edges=np.concatenate((rows.edges, [(1, 1)])),
    )
    return problem._replace(terms=np.concatenate((problem.terms, [family])), rows=longer)


def matrix_losses(losses: Losses, output: Floats) -> Floats:
    lost: Floats = ((output @ losses.matrix + losses.linear) * output).sum(axis=-1)
    return lost + losses.constant


def delivered(problem: Problem, output: Floats) -> Floats:
    """By balance: one period's generation, less B-matrix losses."""
    generated = by_balance(problem.fleet, output)
    return (
        generated if problem.losses is None else generated - matrix_losses(problem.losses, output)
    )


def _compile_losses(case: Case, fleet: Fleet) -> Losses | None:
    if not isinstance(case.losses, BMatrix):
        return None
    matrix = np.asarray(case.losses.B)[np.ix_(fleet.unit, fleet.unit)]
    matrix = np.ascontiguousarray(0.5 * (matrix + matrix.T))
    values, vectors = np.linalg.eigh(matrix)
    values[np.abs(values) <= 1e-13 * values[-1]] = 0
    root = np.ascontiguousarray((vectors[:, values > 0] * np.sqrt(values[values > 0])).T)
    linear = np.asarray(case.losses.B0)[fleet.unit]
    return Losses(matrix, linear, case.losses.B00, root, float(values[0]), float(values[-1]))


def is_out_of_reach(problem: Problem) -> bool:
    """More output always delivers more, so the ranges' ends settle this. It counts no parts."""
    periods = problem.periods
    for sign, edge in (1, periods.low * periods.on), (-1, periods.high * periods.on):
        first_extra = problem.fleet.first_column[-1]
        given = by_balance(problem.fleet, edge[:, :first_extra])
        if problem.extras is not None:
            given = given + (edge[:, None, first_extra:] * problem.extras.delivery).sum(axis=2)
        if problem.losses is not None:
            given = given - matrix_losses(problem.losses, edge)[:, None]
        missed = (sign * (given - periods.demand) > 0.5 * MW_TOLERANCE).any(axis=1)
        if (missed if problem.elastic is None else missed & (problem.elastic.load == np.inf)).any():
            return True
    return False
