"""`ecd check`: what was understood of a case, and whether it can be met."""

import warnings
from argparse import Namespace

import numpy as np

from .._errors import CaseWarning
from .._model.case import Case
from .._results.infeasible import InfeasibleError
from .._results.tables import period_times
from .._solving.solver import solve
from .commands import SOLVED, open_case
from .layout import figure, printable
from .report import heading


def check_command(arguments: Namespace) -> int:
    notes: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as notes:
            warnings.simplefilter("always", CaseWarning)
            case = open_case(arguments)
    except BaseException:
        for each in notes:
            warnings.warn(each.message, stacklevel=1)
        raise
    assumed = dict.fromkeys(f"Note: {each.message}" for each in notes)
    print(heading(case))
    print(printable("\n".join([*_understood(case), *assumed])))
    contents = printable(repr(case)[1:-1].rpartition(": ")[2])
    try:
        solve(case)
    except InfeasibleError:
        print(f"Read: {contents}. It cannot be met as it stands.", flush=True)
        raise
    print(f"Valid: {contents}.\nFeasible.")
    return SOLVED


def _understood(case: Case) -> list[str]:
    minutes = np.broadcast_to(case.period_minutes, case.periods)
    parts = [value for place, value in case._series() if place.startswith("load")]
    load = sum((np.broadcast_to(part, case.periods) for part in parts), np.zeros(case.periods))
    lengths = " to ".join(dict.fromkeys(f"{m:.4g}" for m in (minutes.min(), minutes.max())))
    times = period_times(case)
    span = (
        f"the first begins at {times[0]} and the last at {times[-1]}" if times else "with no times"
    )
    peak = times[load.argmax()] if times else f"period {load.argmax()}"
    least, most = (sum(getattr(unit, key) for unit in case.units) for key in ("p_min", "p_max"))
    labels = [f"{key} in {case._label(key)}" for key in ("cost", "fuel", *case.pollutants)]
    return [
        f"Periods: {case.periods:,} of {lengths} minutes, {span}",
        f"Load: peak {figure(load.max())} MW at {peak}, least {figure(load.min())} MW, "
        f"energy {figure(load @ minutes / 60)} MWh",
        f"Units: {len(case.units):,}, which give {figure(least)} to {figure(most)} MW together",
        f"Measures: {', '.join(labels)}",
    ]
