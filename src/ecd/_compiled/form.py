"""The compiled form, which `ecdcore/form/records.pxd` describes, tied to the case that it is of."""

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
