"""The words for why a case has no solution."""

from collections.abc import Callable

import numpy as np

from ..._compiled.form import Problem
from ..._compiled.periods import compile_periods
from ..._compiled.problem import delivered
from ..._compiled.windows import as_bounded, at_this_pace, window_totals
from ..._constraints.markets import MARKETS
from ..._constraints.storage import STORAGE
from ..._constraints.store_schedule import StoreSchedule
from ..._constraints.wording import in_mw, rounded_out, worst_of_each
from ..._model.clock import time_at
from ..._model.frozen import Floats
from ..._results.answer import Answer
from ..._results.breaches import load_excesses

NO_COMMITMENT = (
    "The case has no commitment, so every unit is taken to be on line; "
    "`ecd commit`, or ecd.commit in Python, chooses which should run"
)


def ramp_conflict(problem: Problem) -> str:
    period, column, miss = problem.periods.ramp_conflict or (0, 0, 0.0)
    name = problem.case.unit_names[problem.fleet.unit[column]]
    miss /= problem.fleet.share[column]
    periods = problem.periods
    if not periods.on[period, column]:
        unit = problem.case.units[problem.fleet.unit[column]]
        key = "shutdown_limit" if unit._last_output == unit.shutdown_limit else "shutdown_output"
        return f"unit {name!r} cannot stop at once: it is {in_mw(miss)} above its {key}"
    if periods.ceiling is not None and periods.ceiling[period, column] < np.inf:
        return (
            f"unit {name!r} cannot keep its startup or shutdown limit in period {period}: "
            f"it misses by {in_mw(miss)}"
        )
    return (
        f"unit {name!r} cannot ramp into its range in period {period}: it misses by {in_mw(miss)}"
    )


def zone_conflict(problem: Problem, period: int, column: int) -> str:
    name = problem.case.unit_names[problem.fleet.unit[column]]
    held_by = "its range holds" if problem.ramps is None else "its range and ramps hold"
    return f"unit {name!r} cannot keep out of a prohibited zone in period {period}: {held_by} it"


def load(
    problem: Problem,
    short: Floats,
    schedule: StoreSchedule | None,
    gap: Callable[[int, int], tuple[float, float] | None],
) -> list[str]:
    """`gap` gives the nearest demands that can be served, by period and balance."""
    periods, causes = problem.periods, []
    given = compile_periods(problem.case, problem.fleet)
    excesses = load_excesses(problem, short)
    found = [(each.kind, *worst) for each in excesses for worst in worst_of_each(each.breaches())]
    for kind, name, t, amount, others in found:
        is_short = kind == "short"
        b = problem.fleet.companies.index(name) if name else 0
        edges = periods.p_max if is_short else periods.p_min
        edge = edges[min(t, len(edges) - 1)] * periods.on[t]
        reach = delivered(problem, edge)[b]
        served = periods.demand[t, b] - short[t, b]
        whose = f" for {name}" if name else ""
        if sides := gap(t, b):
            causes.append(
                f"period {t}{whose}{others} asks for {in_mw(periods.demand[t, b])},  which "
                f"prohibited zones rule out: the nearest that  can be served are "
                f"{in_mw(sides[0])} and {in_mw(sides[1])}"
            )
            continue
        if problem.case.markets:
            why = "the units and the markets give"
        elif schedule is not None:
            why = f"{_stores_at_fault(problem, schedule, t, is_short)}the units and stores give"
        elif problem.fleet.shapes is not None and abs(reach - served) > 1e-4:
            why = f"{'ramps and ' * bool(problem.ramps)}prohibited zones leave the units at"
        elif problem.ramps is not None and abs(reach - served) > 1e-4:
            why = "ramps cannot follow the load, and the units reach"
        else:
            why = f"the units on line give at {'most' if is_short else 'least'}"
        causes.append(
            f"period {t} is {in_mw(amount)} {'short' if is_short else 'over'}{whose}{others}: "
            f"{why} {in_mw(served)} against {in_mw(periods.demand[t, b])}"
        )
        if not is_short and not problem.case.commitment and np.array_equal(periods.on, given.on):
            causes[-1] += f". {NO_COMMITMENT}"
    return causes


def _stores_at_fault(problem: Problem, schedule: StoreSchedule, t: int, is_short: bool) -> str:
    """Those that have the power to do more, and so lack the energy or the room."""
    stores = STORAGE.part(problem)
    assert stores is not None
    power = stores.discharge_max[t] if is_short else stores.charge_max[t]
    spare = power - schedule.output[t] * (1 if is_short else -1)
    names = [repr(problem.case.storage[s].name) for s in np.flatnonzero(spare > 1e-4).tolist()]
    state = "runs empty" if is_short else "fills up"
    return f"storage {', '.join(names)} {state}, and " if names else ""


def nearest_figure(
    problem: Problem, limit: int, answer: Answer, overrun: Floats, is_local: bool = False
) -> str:
    """The bound that would let this dispatch through, rounded so that it does.

    With `is_local`, a better dispatch has not been ruled out.
    """
    case, rows, output = problem.case, problem.rows, answer.output
    windows = MARKETS.in_windows(problem, problem.windows, answer.readings)
    totals = as_bounded(
        case, windows, at_this_pace(windows, window_totals(problem, windows, output))
    )
    figures = []
    for sign, side, best in (1, "max", "least"), (-1, "min", "most"):
        own = rows.window[(overrun > -np.inf) & (rows.signs[:, 0] == sign)]
        beyond = sign * (totals[own] - getattr(windows, side)[own])
        if (beyond > 0).any():
            w = own[beyond.argmax()]
            has_fellows = np.count_nonzero(windows.limit == limit) > 1
            where = _where(problem, w) if has_fellows or windows.share[w] < 1 else ""
            is_bent = problem.fleet.shapes or rows.concave[rows.family[rows.window == w]].any()
            verb = "found" if is_local or is_bent else "reachable"
            scale = " × its rates" if case.limits[limit]._rates else ""
            figures.append(
                f"its {side} is {getattr(windows, side)[w]:.10g}{scale}, and the {best} {verb} is "
                f"{rounded_out(totals[w], sign):.10g}{scale}{where}"
            )
    return ", ".join(figures) or "it is within rounding of its bound"


def _where(problem: Problem, w: int) -> str:
    windows = problem.windows
    start, last = windows.start[w], windows.stop[w] - 1
    where = f" in period {start}" if start == last else f" in periods {start} to {last}"
    opens, closes = (time_at(problem.case._clock, edge) for edge in windows.times[w].tolist())
    if opens and closes:
        where = f" from {opens:%Y-%m-%d %H:%M} to {closes:%Y-%m-%d %H:%M}"
    if windows.share[w] < 1:
        where += f", as the case has {100 * windows.share[w]:.4g} % of what that window has left"
    return where


def lone_limit(problem: Problem, limit: int, figure: str, is_proven: bool = True) -> str:
    verdict = "cannot be met" if is_proven else "was met by nothing that was tried"
    return f"limit {problem.case.limits[limit].name!r} {verdict}: {figure}"


def conflicting_limits(
    problem: Problem, limits: list[int], figures: list[str], is_proven: bool = True
) -> str:
    verdict = "conflict" if is_proven else "seem to conflict"
    names = [repr(problem.case.limits[k].name) for k in limits]
    options = "; or ".join(f"{name}: {figure}" for name, figure in zip(names, figures, strict=True))
    return (
        f"limits {', '.join(names[:-1])} and {names[-1]} {verdict}, though each can be met alone. "
        f"With the rest of them held, ease {options}"
    )
