"""A penalty is a cost, so no other objective sees it. There, what is soft gives way only as far as
it must: by as little as can be, valued at its penalties."""

import numpy as np

from ecdcore.base.deadline import Deadline
from ecdcore.form.model import Model

from .._compiled.form import NO_OBJECTIVE, Problem
from .._compiled.problem import with_objective, with_softness
from .._constraints.assembly import form_of
from .._constraints.kinds import parts_of, penalty_costs
from .pipeline import Pipeline
from .workspace import SIDE_EFFORT, Options

_WEIGHTS = 1e3, 1e5, 1e7  # times the objective's usual slope, on the cheapest penalty


def with_shortfalls_held(problem: Problem, deadline: Deadline) -> Problem:
    """With what is soft made hard, once it has given way as far as it must."""
    lowest = min((each.lowest_penalty(part) for each, part in parts_of(problem)), default=np.inf)
    if lowest == np.inf:
        return problem
    options, slope = Options(effort=SIDE_EFFORT), Model(problem).slope_scale
    rows = problem.rows._replace(penalty=np.where(problem.rows.penalty < np.inf, 0, np.inf))
    flat = with_softness(with_objective(problem._replace(rows=rows), 0.0, NO_OBJECTIVE), 1 / lowest)
    chosen = least = Pipeline(flat, options).solve(deadline)
    if not least.is_met:
        return with_softness(problem, _WEIGHTS[0] * slope / lowest)
    # Where there is a choice of what gives way, the objective makes it.
    for weight in _WEIGHTS if least.objective > 1e-6 else ():
        found = Pipeline(with_softness(problem, weight * slope / lowest), options).solve(deadline)
        paid = penalty_costs(problem, found.output, found.readings) / lowest
        if found.is_met and paid <= least.objective * (1 + 1e-8) + 1e-5:
            chosen = found
            break
    form, columns = form_of(flat, chosen.output, chosen.readings)
    return with_softness(problem._replace(pooled=form.held(columns)), np.inf)
