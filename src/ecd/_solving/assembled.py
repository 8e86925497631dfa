"""A problem whose components have parts: solve its form, and read their schedules from that.

Rows that a separator finds broken join the pool, and the form is solved again. Where a component
has left out rows that are not convex, a true schedule that comes as near the bound as was asked is
the answer. Otherwise a global search solves the exact form.
"""

import numpy as np

from ecdcore.base.deadline import Deadline
from ecdcore.base.tolerances import GAP_TOLERANCE
from ecdcore.form.codes import Ending
from ecdcore.form.model import Model

from .._compiled.periods import in_every_period
from .._constraints.assembly import Form, with_pool
from .._constraints.kinds import net_load, only
from .._constraints.limits import LIMITS
from .._model.frozen import Floats, Indices
from .._results.answer import Answer, Candidate, Status
from .methods.interior_point import middle_guess
from .methods.price_search import price_search
from .verify import Verifier, gap_floor, stopped, verified
from .workspace import Workspace

_FEW_CHOICES = 4  # kinked cells, which the global search settles at once


def workspace_for(form: Form, like: Workspace) -> Workspace:
    options = like.options
    if (start := options.start) is not None and form.problem.extras is not None:
        is_usable = not form.is_relaxed and not form.builder.is_exact
        columns = form.columns(start.output, start.readings) if is_usable else None
        options = options._replace(
            start=None if columns is None else start._replace(output=columns)
        )
    return like.nested(form.problem, options)


def solve_form(form: Form, work: Workspace, outer: Workspace, deadline: Deadline) -> Answer:
    """`work` is of the form, and `outer` of the problem with its parts."""
    if form.problem.extras and not (work.model.is_straight or form.problem.fleet.shapes):
        work.options = work.options._replace(guess=_guess(form, work, deadline))
    loose = _separated(form, work, outer, deadline)
    if not form.is_relaxed:
        readings = form.read(loose.output, loose.row_prices(form.problem), loose.period_prices)
        return _of_the_units(form, loose._replace(readings=readings))
    best = _true(form, loose)
    if best.status is not Status.OPTIMAL and not (best.is_disproved or deadline.expired):
        best = _searched(form, loose, best, outer, deadline)
    is_near_enough = best.gap is not None and best.gap <= max(outer.options.gap or 0, GAP_TOLERANCE)
    return stopped(best) if deadline.expired and not is_near_enough else best


def _separated(form: Form, work: Workspace, outer: Workspace, deadline: Deadline) -> Answer:
    """A bound for the form with rows left out also holds for the whole one."""
    while True:
        answer = work.solve(deadline)
        outer.tried += [name for name in work.tried if name not in outer.tried]
        is_over = not answer.is_met or deadline.expired
        if not form.separate(answer.output):
            return answer
        work.take_rows(form.problem)
        if is_over:
            found = answer.candidate._replace(period_prices=None)
            measured = work.verifier.verify(found, answer.method)
            measured = measured._replace(bound=answer.bound) if answer.is_disproved else measured
            return stopped(measured) if deadline.expired else measured
        work.warm, work.options = True, work.options._replace(guess=answer.candidate)


def _of_the_units(form: Form, answer: Answer) -> Answer:
    if form.problem.extras is None:
        return answer
    limits = form.base.periods.demand.size + len(form.base.rows.bound)
    output = answer.output[:, : form.first].copy()
    return answer._replace(output=output, prices=answer.prices[:limits])


def _true(form: Form, found: Answer) -> Answer:
    """The units' part of an answer, with schedules that the components can follow."""
    readings = form.read(found.output, found.row_prices(form.problem), found.period_prices)
    own, base = _of_the_units(form, found), form.base
    if base.fleet.shapes is None:  # or else a repair might move a unit into a zone
        left = net_load(base, readings)._replace(parts={})
        Verifier(left, Model(left)).repair(own.output)
    candidate = Candidate(own.output, own.prices, found.bound, found.period_prices, readings)
    return verified(base, candidate, found.method, None if form.builder.is_exact else form)


def _searched(
    form: Form, loose: Answer, best: Answer, outer: Workspace, deadline: Deadline
) -> Answer:
    base, options, found = with_pool(form.base, best.readings), outer.options, []
    size = max(abs(loose.objective), gap_floor(base, outer.model))
    near = max(options.gap or 0, GAP_TOLERANCE) * size
    if loose.is_met and not (best.is_met and best.objective <= loose.objective + 0.5 * near):
        if options.is_hurried and _kinked(form).size * len(loose.output) > _FEW_CHOICES:
            found.append(
                _each_one_way(Form(base, True), loose.output[:, _kinked(form)], outer, deadline)
            )
        if not (found and found[0].is_met):
            exact = Form(base, True)
            found = [_true(exact, _separated(exact, workspace_for(exact, outer), outer, deadline))]
    bound = max(each.bound for each in (best, *found))
    if (start := options.start) is not None:
        known = best.candidate._replace(output=start.output.copy(), readings=start.readings)
        found.append(verified(base, known, best.method))
    chosen = min((*found, best), key=lambda each: each.objective if each.is_met else np.inf)
    return verified(base, chosen.candidate._replace(bound=bound), chosen.method)


def _kinked(form: Form) -> Indices:
    return form.first + np.flatnonzero([column.is_kinked for column in form.builder.extras])


def _each_one_way(exact: Form, relaxed: Floats, outer: Workspace, deadline: Deadline) -> Answer:
    """Each kinked column keeps to the side of 0 that it had in the relaxation.

    That is convex, and so takes one solve. It proves nothing.
    """
    problem, own = exact.problem, _kinked(exact)
    low, high = (
        in_every_period(mw, len(relaxed)).copy()
        for mw in (problem.periods.low, problem.periods.high)
    )
    low[:, own], high[:, own] = low[:, own] * (relaxed < 0), high[:, own] * (relaxed >= 0)
    problem = problem._replace(periods=problem.periods._replace(low=low, high=high))
    if exact.base.fleet.shapes is None:
        rows = problem.rows._replace(concave=0 * problem.rows.concave)
        problem = problem._replace(fleet=problem.fleet._replace(shapes=None), rows=rows)
    exact.problem = problem
    answer = _separated(exact, workspace_for(exact, outer), outer, deadline)
    return _true(exact, answer._replace(bound=-np.inf))


def _guess(form: Form, work: Workspace, deadline: Deadline) -> Candidate:
    """From the units alone, where they can manage."""
    guess, problem = middle_guess(work), form.problem
    alone = price_search(work.nested(only(form.base, LIMITS)), None, {}, deadline)
    if alone.ending == Ending.CONVERGED:
        guess.output[:, : form.first], guess.prices[: len(alone.prices)] = alone[:2]
    linking = np.concatenate([np.empty(0), *form.builder.price_guesses])
    guess.prices[len(alone.prices) :] = linking * np.median(guess.lambdas(problem))
    return guess
