"""Runs of periods that nothing joins to the rest, as problems of their own."""

import numpy as np

from .._compiled.form import Elastic, Problem
from .._compiled.period_rows import looks_back
from .._compiled.periods import in_every_period, resampled
from .._compiled.problem import select_rows
from .._model.frozen import Floats, Indices, Mask
from .kinds import over_periods


def span_edges(problem: Problem) -> Indices:
    """A row joins its periods, and so do a shared ramp and one that the ranges could break."""
    periods, rows, ramps = problem.periods, problem.rows, problem.ramps
    count = len(periods.hours)
    crossing = np.bincount(rows.start + 1, minlength=count + 1)
    is_joined = (crossing - np.bincount(rows.stop, minlength=count + 1)).cumsum() > 0
    if ramps is not None and periods.linked is not None and count > 1:
        low, high = (in_every_period(edge, count) for edge in (periods.low, periods.high))
        hours = periods.hours[1:, None]
        may_bind = (high[1:] - low[:-1] > ramps.up * hours) | (
            high[:-1] - low[1:] > ramps.down * hours
        )
        may_bind |= looks_back(problem)
        is_joined[1:-1] |= (may_bind & (periods.linked[1:] > 0)).any(axis=1)
    return np.flatnonzero(~is_joined)


def rows_within(problem: Problem, start: int, stop: int) -> Mask:
    within: Mask = (problem.rows.start >= start) & (problem.rows.stop <= stop)
    return within


def span_of(problem: Problem, start: int, stop: int) -> Problem:
    """Rows that reach outside these periods are left out."""
    whole, source = problem.periods, np.arange(start, stop, dtype=np.intp)
    if len(source) == len(whole.hours):
        return problem

    def own(table: Floats) -> Floats:
        return table if len(table) == 1 else table[start:stop]

    linked = None if whole.linked is None else whole.linked[start:stop]
    periods = resampled(whole, source, whole.hours[start:stop])
    periods = periods._replace(low=own(whole.low), high=own(whole.high), linked=linked)
    rows = select_rows(problem.rows, rows_within(problem, start, stop))
    rows = rows._replace(start=rows.start - start, stop=rows.stop - start)
    if (elastic := problem.elastic) is not None:
        first_soft = max(elastic.first_soft_period - start, 0)
        elastic = Elastic(elastic.load[start:stop], elastic.period_rows[start:stop], first_soft)
    return over_periods(problem._replace(periods=periods, rows=rows, elastic=elastic), source)
