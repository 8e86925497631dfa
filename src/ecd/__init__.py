"""Emissions-constrained economic dispatch.

>>> import ecd
>>> ecd.solve(ecd.example("pool-week")).status
<Status.OPTIMAL: 'optimal'>
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

import ecdcore as _ecdcore  # noqa: F401  # picks the vector build

from ._errors import CaseError, CaseWarning, Error, MissingExtraError
from ._version import __version__

if _TYPE_CHECKING:
    from . import plots
    from ._compiled.startups import Shutdown, Start
    from ._examples import example, example_load, examples
    from ._formats.cases import read_case, write_case
    from ._formats.cems.fleet import CemsRecord, read_cems
    from ._formats.loads import LoadRecord, read_load
    from ._formats.reports import write_result
    from ._model.case import Case
    from ._model.constraints import FlowLimit, Reserve
    from ._model.curves import Curve, Incremental, PerFuel, PiecewiseLinear, Polynomial, Segments
    from ._model.fitting import Fit, Repair, convexify, fit_curve
    from ._model.limits import Limit
    from ._model.losses import BMatrix, PenaltyFactors
    from ._model.markets import Market
    from ._model.network import Line, Network
    from ._model.storage import Storage
    from ._model.units import Startup, Unit
    from ._online.alarms import Alarm, AlarmKind
    from ._online.dispatcher import Dispatcher
    from ._online.step import Step
    from ._results.answer import Status
    from ._results.breaches import Audit, Breach
    from ._results.buses import Congestion
    from ._results.infeasible import InfeasibleError
    from ._results.ownership import Settlement
    from ._results.result import Result, SolveInfo
    from ._results.windows import LimitWindow
    from ._solving.audit import audit
    from ._solving.commitment.commit import commit
    from ._solving.frontier import Frontier, frontier
    from ._solving.many import solve_many
    from ._solving.solver import Solver, solve
else:
    # Imported on first use, so that a program waits only for the parts that it needs.
    _LATER = {
        "._compiled.startups": "Shutdown Start",
        "._examples": "example example_load examples",
        "._formats.cases": "read_case write_case",
        "._formats.cems.fleet": "CemsRecord read_cems",
        "._formats.loads": "LoadRecord read_load",
        "._formats.reports": "write_result",
        "._model.case": "Case",
        "._model.constraints": "FlowLimit Reserve",
        "._model.limits": "Limit",
        "._model.curves": "Curve Incremental PerFuel PiecewiseLinear Polynomial Segments",
        "._model.fitting": "Fit Repair convexify fit_curve",
        "._model.losses": "BMatrix PenaltyFactors",
        "._model.markets": "Market",
        "._model.network": "Line Network",
        "._results.buses": "Congestion",
        "._model.storage": "Storage",
        "._model.units": "Startup Unit",
        "._online.alarms": "Alarm AlarmKind",
        "._online.dispatcher": "Dispatcher",
        "._online.step": "Step",
        "._results.answer": "Status",
        "._results.breaches": "Audit Breach",
        "._results.windows": "LimitWindow",
        "._results.infeasible": "InfeasibleError",
        "._results.ownership": "Settlement",
        "._results.result": "Result SolveInfo",
        "._solving.audit": "audit",
        "._solving.commitment.commit": "commit",
        "._solving.frontier": "Frontier frontier",
        "._solving.many": "solve_many",
        "._solving.solver": "Solver solve",
    }

    def __getattr__(name: str) -> object:
        if name == "plots":
            return _import_module(".plots", __name__)
        for module, names in _LATER.items():
            if name in names.split():
                globals()[name] = getattr(_import_module(module, __name__), name)
                return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__


__all__ = [
    "Alarm",
    "AlarmKind",
    "Audit",
    "BMatrix",
    "Breach",
    "Case",
    "CaseError",
    "CaseWarning",
    "CemsRecord",
    "Congestion",
    "Curve",
    "Dispatcher",
    "Error",
    "Fit",
    "FlowLimit",
    "Frontier",
    "Incremental",
    "InfeasibleError",
    "Limit",
    "LimitWindow",
    "Line",
    "LoadRecord",
    "Market",
    "MissingExtraError",
    "Network",
    "PenaltyFactors",
    "PerFuel",
    "PiecewiseLinear",
    "Polynomial",
    "Repair",
    "Reserve",
    "Result",
    "Segments",
    "Settlement",
    "Shutdown",
    "SolveInfo",
    "Solver",
    "Start",
    "Startup",
    "Status",
    "Step",
    "Storage",
    "Unit",
    "__version__",
    "audit",
    "commit",
    "convexify",
    "example",
    "example_load",
    "examples",
    "fit_curve",
    "frontier",
    "plots",
    "read_case",
    "read_cems",
    "read_load",
    "solve",
    "solve_many",
    "write_case",
    "write_result",
]
