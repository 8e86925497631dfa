"""Judge a dispatch by measuring it, whatever the kernel that made it claims."""

import numpy as np

from ecdcore.form.model import Model
from ecdcore.measures.ramps import make_safe

from .._compiled.form import Problem
from .._compiled.security import security_overrun, security_prices
from .._model.frozen import Floats
from .._results.answer import GAP_TOLERANCE, LIMIT_TOLERANCE, MW_TOLERANCE, Answer, Status

NO_PROOF = "the dispatch meets every constraint, but is not proven to be the best"
NOT_CONVEX = f"{NO_PROOF}: the problem is not convex at these prices"


def measure(problem: Problem, model: Model, output: Floats) -> tuple[float, bool]:
    """The objective with its penalties, and whether everything hard is met."""
    objective, overrun, short = model.measure(output)
    rows, elastic, hours = problem.rows, problem.elastic, problem.periods.hours
    passed = ~(overrun <= LIMIT_TOLERANCE * rows.scale)
    penalties = [rows.penalty[passed] * overrun[passed]]
    for position, amounts in enumerate((np.abs(short), security_overrun(problem, output))):
        if amounts.max(initial=0) <= MW_TOLERANCE:
            continue
        periods, items = np.nonzero(~(amounts <= MW_TOLERANCE))
        price = np.inf if elastic is None else elastic.load[periods]
        price = security_prices(problem, periods, items) if position else price
        penalties.append(price * hours[periods] * amounts[periods, items])
    penalty = np.concatenate(penalties)
    soft = np.isfinite(penalty)
    return objective + float(penalty[soft].sum()), bool(soft.all() and np.isfinite(objective))


def relative_gap(objective: float, bound: float, floor: float) -> float | None:
    """`floor` stands in for an objective that is near 0."""
    if not bound > -np.inf:
        return None
    return max(objective - bound, 0.0) / max(abs(objective), floor)


def gap_floor(problem: Problem, model: Model) -> float:
    periods = problem.periods
    energy = float(periods.hours @ np.abs(periods.demand).sum(axis=1))
    return 1e-3 * model.slope_scale * energy or 1.0


def judged(
    problem: Problem,
    model: Model,
    answer: Answer,
    bound: float = -np.inf,
    floor: float = 1.0,
) -> Answer:
    """The answer with its output made safe, and the status that it has earned."""
    for rebalance in False, True:
        make_safe(model, problem, answer.output, rebalance)
        objective, is_met = measure(problem, model, answer.output)
        if is_met:
            break
    gap = relative_gap(objective, bound, floor) if is_met else None
    answer = answer._replace(bound=bound)
    if gap is not None and gap <= GAP_TOLERANCE:
        return answer._replace(status=Status.OPTIMAL, objective=objective, gap=gap, message="")
    status = Status.FEASIBLE if is_met else Status.INFEASIBLE
    may_be_concave = problem.losses is not None or problem.rows.concave.any()
    message = NOT_CONVEX if gap is None and may_be_concave else NO_PROOF
    return answer._replace(status=status, objective=objective, gap=gap, message=message)


def with_gap(answer: Answer, gap: float | None) -> Answer:
    """For a dispatch that is known to meet everything."""
    if gap is not None and gap <= GAP_TOLERANCE:
        return answer._replace(status=Status.OPTIMAL, gap=gap, message="")
    proof = "has no bound" if gap is None else f"is proven within {gap:.2g} of the best"
    message = f"the dispatch meets every constraint, and {proof}"
    return answer._replace(status=Status.FEASIBLE, gap=gap, message=message)


def stopped(answer: Answer) -> Answer:
    meets = (
        "meets every constraint" if answer.is_met else "keeps ranges and ramps, but not all else"
    )
    message = f"stopped at the time or iteration limit; the dispatch so far {meets}"
    return answer._replace(status=Status.STOPPED, message=message)
