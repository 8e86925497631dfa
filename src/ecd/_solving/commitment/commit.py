"""`commit`."""

import math
from collections.abc import Sequence
from contextlib import nullcontext

import numpy as np

from ..._constraints.run_times import RUN_TIMES
from ..._errors import CaseError
from ..._model import checks
from ..._model.case import Case
from ..._model.frozen import Mask
from ..._model.losses import BMatrix
from ..._results.result import Result
from ..oversights import warn_of_idle_terms
from ..solver import OnInfeasible, check_case
from ..threads import Threads
from .conditions import Conditions
from .solution import choose
from .state import Progress, Request
from .stuck_units import warn_of_barred_switches


def commit(
    case: Case,
    *,
    units: Sequence[str] | None = None,
    after: int = 0,
    gap: float = 0.001,
    time_limit: float | None = None,
    threads: int = 1,
    progress: Progress | None = None,
    on_infeasible: OnInfeasible = "raise",
) -> Result:
    """Choose who runs, at the least running, startup, allowance and penalty cost.

    Args:
        case: A B matrix, load by company and operating-day limits are refused.
        units: The names of those to decide; by default, all. The rest keep the case's commitment.
        after: The first period to decide. Earlier ones keep the case's commitment.
        gap: End once the cost is proven within this share of the least; 0.001 is 0.1 %.
        time_limit: Seconds, after which the best schedule so far is returned as "stopped", as it
            is after Ctrl-C. With none, the search ends at the gap or at a fixed effort. The search
            for a reduction's baseline is never cut short.
        threads: For the units' own searches. The answer is the same with any number.
        progress: Called with (cost, bound, gap) whenever one improves. Each is None until known.
        on_infeasible: "raise" an InfeasibleError, or return the "closest" schedule.

    Returns:
        The exact dispatch of the chosen schedule, with that dispatch's prices. Its `gap`, `bound`
        and `objective_value` are of the whole problem, starts included.
    """
    check_case(case)
    checks.choice(on_infeasible, "on_infeasible", ("raise", "closest"))
    request = checked_request(gap, time_limit, progress)
    threads = min(checks.whole(threads, "threads", 1), 256)
    is_free = free_cells(case, units, after)
    warn_of_idle_terms(case)
    warn_of_barred_switches(case, is_free)
    with Threads(threads, 0) if threads > 1 else nullcontext() as team:
        result = choose(case, is_free, request._replace(team=team), on_infeasible, Conditions())
    RUN_TIMES.warn(result._problem)
    return result


def checked_request(gap: object, time_limit: object, progress: Progress | None = None) -> Request:
    seconds = None if time_limit == math.inf else checks.optional(time_limit, "time_limit", 0)
    if progress is not None and not callable(progress):
        raise CaseError(f"progress must be a function, not {checks.shown(progress)}")
    wanted = checks.number(gap, "gap (0.001 is 0.1 %)", 0, 1)
    return Request(wanted, math.inf if seconds is None else seconds, progress=progress)


def free_cells(case: Case, units: object, after: object) -> Mask:
    """Shaped (period, unit)."""
    check_committable(case)
    names = checks.group(units, "units")
    for name in names or ():
        checks.choice(name, "units", case._position, "unit")
    if (first := checks.whole(after, "after", 0)) > case.periods:
        raise CaseError(f"after is {first}, but the case has {case.periods} periods")
    is_free: Mask = (np.arange(case.periods) >= first)[:, None] & (case._is_among(names) > 0)
    return is_free


def check_committable(case: Case) -> None:
    if isinstance(case.losses, BMatrix):
        raise CaseError(
            "commit cannot honour losses by a B matrix. Commit with PenaltyFactors, or with the "
            "losses added to the load, and then solve that commitment with the matrix"
        )
    if hasattr(case.load, "keys"):
        raise CaseError(
            "commit cannot honour a load by company. Commit the companies' total load, and then "
            "solve that commitment by company"
        )
    for limit in case.limits:
        if limit.operating:
            raise CaseError(
                f"commit cannot honour limit {limit.name!r}, whose windows are of operating "
                "blocks and so move with the commitment. Give it operating=False"
            )
