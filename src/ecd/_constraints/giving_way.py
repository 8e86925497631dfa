"""The order in which the kinds give way in a diagnosis, and how all the period rows do so."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ecdcore.base.tolerances import MW_TOLERANCE
from ecdcore.form.period_sums import PeriodSums

from .._compiled.builder import Pooled
from .._compiled.form import Elastic, Problem
from .._model.frozen import Floats
from .assembly import form_of
from .component import Component, Excess, Readings, RowComponent
from .kinds import COMPONENTS, parts_of
from .wording import in_mw, worst_of_each

_MOST_CAUSES = 8


def has_period_rows(problem: Problem) -> bool:
    return any(isinstance(each, RowComponent) for each, _ in parts_of(problem))


def balancing() -> list[Component[Any]]:
    """The kinds that are in a problem when its load gives way: those before any period rows."""
    return COMPONENTS[: [isinstance(each, RowComponent) for each in COMPONENTS].index(True)]


def easing_order() -> Iterator[tuple[Component[Any], list[Component[Any]]]]:
    """Each kind that may give way, with those that are in the problem when it does."""
    for n, component in enumerate(first := balancing(), 1):
        yield component, first[:n]
    yield _AllPeriodRows(), COMPONENTS[:-1]


class _AllPeriodRows(Component[None]):
    def relaxed(self, problem: Problem) -> Problem | None:
        if not has_period_rows(problem):
            return None
        count = len(problem.periods.hours)
        return problem._replace(elastic=Elastic(np.full(count, np.inf), np.ones(count), count))

    def eased(
        self, problem: Problem, output: Floats, readings: Readings
    ) -> tuple[Problem, list[str]]:
        form, columns = form_of(problem, output, readings)
        if (rows := form.problem.period_rows) is None:
            return problem, []
        over = PeriodSums(form.problem).overruns(columns) + 0.05 * MW_TOLERANCE
        under, above = (over[:, side::2].clip(0) * (rows.penalty == np.inf) for side in (0, 1))
        found, pooled = [], dict(problem.pooled)
        for component, _ in parts_of(problem):
            if isinstance(component, RowComponent) and component.plural in form.keys:
                keys, at = form.keys[component.plural], form.places[component.plural]
                pooled[component.plural] = Pooled(keys, (above - under)[:, at])
                amounts = (above + under)[:, at] - 0.05 * MW_TOLERANCE
                breaches = Excess("", [*map(str, keys.tolist())], amounts).breaches()
                found += [
                    (mw, f"{component.cause(problem, int(key), in_mw(mw))} in period {t}{others}")
                    for key, t, mw, others in worst_of_each(breaches)
                ]
        causes = [words for _, words in sorted(found, key=lambda x: -x[0])[:_MOST_CAUSES]]
        if (more := len(found) - _MOST_CAUSES) > 0:
            kinds = (each.plural for each, _ in parts_of(problem) if isinstance(each, RowComponent))
            causes.append(f"{more} more {' or '.join(kinds)} fail")
        return problem._replace(pooled=pooled), causes
