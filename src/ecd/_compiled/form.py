"""The compiled form, which `ecdcore/form/records.py` describes, tied to the case that it is of."""

from ecdcore.form import records
from ecdcore.form.codes import ALWAYS, FAMILIES, FUEL, OBJECTIVE
from ecdcore.form.records import (
    Elastic,
    Extras,
    Fleet,
    Losses,
    Objective,
    PeriodRows,
    Periods,
    Ramps,
    Rows,
    Shapes,
    Spares,
    Windows,
)

from .._model.case import Case

__all__ = [
    "ALWAYS",
    "FAMILIES",
    "FUEL",
    "NO_OBJECTIVE",
    "OBJECTIVE",
    "Elastic",
    "Extras",
    "Fleet",
    "Losses",
    "Objective",
    "PeriodRows",
    "Periods",
    "Problem",
    "Ramps",
    "Rows",
    "Shapes",
    "Spares",
    "Windows",
]


NO_OBJECTIVE = Objective("", softness=0.0)  # no component counts a cost or a penalty of its own


class Problem(records.Problem):
    __slots__ = ()
    case: Case
