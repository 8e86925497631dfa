"""The compiled form, which `ecdcore/form/records.py` describes, tied to the case that it is of."""

import numpy as np

from ecdcore.form import records
from ecdcore.form.codes import ALWAYS, FAMILIES, FUEL, OBJECTIVE
from ecdcore.form.records import (
    Elastic,
    Extras,
    Fleet,
    Flows,
    Losses,
    Objective,
    Periods,
    Ramps,
    Reserves,
    Rows,
    Shapes,
    Stores,
    Windows,
)

from .._model.case import Case

__all__ = [
    "ALWAYS",
    "FAMILIES",
    "FUEL",
    "OBJECTIVE",
    "Elastic",
    "Extras",
    "Fleet",
    "Flows",
    "Losses",
    "Objective",
    "Periods",
    "Problem",
    "Ramps",
    "Reserves",
    "Rows",
    "Shapes",
    "Stores",
    "Windows",
]


class Problem(records.Problem):
    __slots__ = ()
    case: Case


def upgraded(problem: Problem) -> Problem:
    """With the fields that earlier releases' pickles lack."""
    periods, ramps, windows, rows = problem.periods, problem.ramps, problem.windows, problem.rows
    if periods.shared_ceiling is None:
        problem = problem._replace(periods=periods._replace(shared_ceiling=periods.ceiling))
    if ramps is not None and ramps.shutdown_output is None:
        problem = problem._replace(ramps=ramps._replace(shutdown_output=ramps.shutdown_limit))
    if len(windows.baseline) < len(windows.limit):
        windows = windows._replace(baseline=np.full(len(windows.limit), np.nan))
        problem = problem._replace(windows=windows)
    if windows.before.ndim == 2:
        return problem
    whole = np.ones((len(windows.limit), 2))
    return problem._replace(
        windows=windows._replace(
            before=windows.counted, share=whole[:, 0], edges=whole, times=0 * whole
        ),
        rows=rows._replace(
            edges=np.ones((len(rows.bound), 2)), exclusion=np.full(len(rows.concave), -1, np.intp)
        ),
    )
