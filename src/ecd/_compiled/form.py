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
    """With the fields that the first release's pickles lack."""
    windows, rows = problem.windows, problem.rows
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
