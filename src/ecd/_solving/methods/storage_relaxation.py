"""Stores. First they may waste energy, which is convex. If a true schedule comes as near the bound
as was asked, that is the answer; otherwise a global search rules waste out."""

import numpy as np

from ecdcore.base.deadline import Deadline
from ecdcore.base.tolerances import GAP_TOLERANCE, MW_TOLERANCE
from ecdcore.form.codes import Ending
from ecdcore.form.model import Model

from ..._compiled.periods import in_every_period
from ..._compiled.storage_as_columns import StoreColumns
from ..._compiled.stores import net_of, traced
from ..._constraints.kinds import only
from ..._constraints.limits import LIMITS
from ..._results.answer import Answer, Candidate
from ..verify import Verifier, gap_floor
from ..workspace import Workspace
from .interior_point import middle_guess
from .price_search import price_search

_FEW_CHOICES = 4  # store-periods, which the global search settles at once
_ROUNDING = 0.5 * MW_TOLERANCE  # MWh a period


def storage_relaxation(work: Workspace, best: Answer | None, deadline: Deadline) -> Candidate:
    columns = StoreColumns(work.problem)
    inner = work.nested(columns.problem, work.options._replace(start=None))
    if work.problem.fleet.shapes is None:
        inner.guess = _guess(work, inner, columns, deadline)
    loose = inner.solve(deadline)
    work.relaxed_objective = loose.objective if loose.is_met else np.inf
    work.relaxed_storage = loose.output[:, columns.first : columns.first + columns.count]
    return _true(work, columns, loose)


def storage_search(work: Workspace, best: Answer | None, deadline: Deadline) -> Candidate | None:
    assert best is not None
    loose, start, found = work.relaxed_objective, work.options.start, None
    near = max(work.options.gap or 0, GAP_TOLERANCE) * max(
        abs(loose), gap_floor(work.problem, work.model)
    )
    if loose < np.inf and not (best.is_met and best.objective <= loose + 0.5 * near):
        columns = StoreColumns(work.problem, True)
        if work.options.is_hurried and best.storage and best.storage.output.size > _FEW_CHOICES:
            found = _each_one_way(work, columns, deadline)
        if found is None or not work.verifier.measure(found.output, found.storage)[1]:
            options = work.options._replace(start=None)
            found = _true(work, columns, work.nested(columns.problem, options).solve(deadline))
    bound = max(best.bound, -np.inf if found is None else found.bound)
    choices = [found, best.candidate]
    if start is not None:
        choices.append(best.candidate._replace(output=start.output.copy(), storage=start.storage))
    if found is None and (best.is_met or start is None):
        return None

    def rank(each: Candidate) -> float:
        objective, is_met, _ = work.verifier.measure(each.output, each.storage)
        return objective if is_met else np.inf

    return min(filter(None, choices), key=rank)._replace(bound=bound)


def _each_one_way(work: Workspace, columns: StoreColumns, deadline: Deadline) -> Candidate:
    """A store may only charge where it did when it could waste, and elsewhere only discharge.

    That is convex, and so takes one solve. It proves nothing.
    """
    problem, own = columns.problem, slice(columns.first, columns.first + columns.count)
    low, high = (
        in_every_period(mw, len(problem.periods.hours)).copy()
        for mw in (problem.periods.low, problem.periods.high)
    )
    charges = work.relaxed_storage < 0
    low[:, own], high[:, own] = low[:, own] * charges, high[:, own] * ~charges
    held = problem._replace(periods=problem.periods._replace(low=low, high=high))
    if work.problem.fleet.shapes is None:
        rows = problem.rows._replace(concave=0 * problem.rows.concave)
        held = held._replace(fleet=problem.fleet._replace(shapes=None), rows=rows)
    inner = work.nested(held, work.options._replace(start=None))
    return _true(work, columns, inner.solve(deadline))._replace(bound=-np.inf)


def _guess(
    work: Workspace, inner: Workspace, columns: StoreColumns, deadline: Deadline
) -> Candidate:
    """From the units alone, where they can manage."""
    bare, guess = Workspace(only(work.problem, LIMITS)), middle_guess(inner)
    alone = price_search(bare, None, deadline)
    guess.lambdas(inner.problem)[:] = work.model.slope_scale
    if bare.ending == Ending.CONVERGED:
        guess.output[:, : columns.first], guess.prices[: len(alone.prices)] = alone[:2]
    for chain in columns.lower:
        guess.row_prices(inner.problem)[chain.rows] = np.median(guess.lambdas(inner.problem))
    return guess


def _true(work: Workspace, columns: StoreColumns, found: Answer) -> Candidate:
    """The units' part of an answer, with a schedule that the stores can follow."""
    problem, first = work.problem, columns.first
    given = found.output[:, first : first + columns.count].copy()
    schedule = traced(
        columns.stores, problem.periods.hours, given, _ROUNDING, True, columns.tops(found.output)
    )
    schedule = schedule._replace(value=columns.values(found.row_prices(columns.problem)))
    output = found.output[:, :first].copy()
    if problem.fleet.shapes is None:  # or else a repair might move a unit into a zone
        left = net_of(problem, schedule)
        Verifier(left, Model(left)).repair(output)
    prices = found.prices[: problem.periods.demand.size + len(problem.rows.bound)]
    return Candidate(output, prices, found.bound, found.security_prices, schedule)
