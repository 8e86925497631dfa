"""Dispatches with nothing that ties periods together, which are quick and never fail."""

import numpy as np

from ecdcore.base.deadline import Deadline
from ecdcore.form.model import Model
from ecdcore.prices.shadow_prices import PriceSearch

from .._compiled.envelopes import convexified
from .._compiled.form import FAMILIES, NO_OBJECTIVE, Elastic, Problem
from .._compiled.problem import with_objective
from .._constraints.kinds import only
from .._model.frozen import Floats


def period_by_period(problem: Problem, deadline: Deadline) -> tuple[Floats, Floats]:
    """The outputs that minimise the objective in each period alone, and their λ.

    Curves that are not convex give way to their envelopes.
    """
    count = len(problem.periods.hours)
    elastic = Elastic(np.full(count, 1e3), np.full(count, np.inf), 0)
    bare = convexified(only(problem)._replace(elastic=elastic))
    _, output, prices, _ = PriceSearch(Model(bare), bare).solve(deadline, False, None)
    return output, prices.reshape(problem.periods.demand.shape)


def least_dispatches(problem: Problem, deadline: Deadline) -> tuple[Floats, Floats]:
    """The same for each family in turn."""
    families = problem.terms[FAMILIES:]
    outputs = np.empty((len(families), *problem.periods.on.shape))
    lambdas = np.empty((len(families), *problem.periods.demand.shape))
    for f, family in enumerate(families):
        least = with_objective(problem, family, NO_OBJECTIVE)
        outputs[f], lambdas[f] = period_by_period(least, deadline)
    return outputs, lambdas
