"""Units whose own rules contradict each other, whatever the other units do."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._compiled.form import Problem
from ..._compiled.periods import in_every_period
from ..._compiled.problem import compile_units
from ..._constraints.kinds import compile_unlimited
from ..._errors import note
from ..._model.case import Case
from ..._model.frozen import Floats, Mask
from ..._model.units import Unit
from .lagrangian import Lagrangian
from .program.layout import lay_out
from .program.rules import compile_rules, widest_commitment

# With their units. Where one of two must give way, it is the later.
_RULES = {
    "ramp_up": "MW/min",
    "ramp_down": "MW/min",
    "must_run": "",
    "min_up_hours": "h",
    "startup_limit": "MW",
    "shutdown_output": "MW",
    "shutdown_limit": "MW",
}
_HALVINGS = 36


class Loosened(NamedTuple):
    unit: Unit  # with the nearest rules that leave it a schedule
    causes: list[str]


def warn_of_barred_switches(case: Case, is_free: Mask) -> None:
    """`is_free` is shaped (period, unit)."""
    if all(unit.startup_limit is None and unit._last_output is None for unit in case.units):
        return
    problem = compile_units(case)
    is_open = is_free & widest_commitment(problem, is_free)
    for i in np.flatnonzero(is_open.any(axis=0)).tolist():
        unit, least = problem.case.units[i], _least_outputs(problem, i)[is_open[:, i]]
        for key in "startup_limit", "shutdown_limit", "shutdown_output":
            if (limit := getattr(unit, key)) is not None and (barred := least > limit + 1e-9).any():
                verb = "start" if key == "startup_limit" else "stop"
                when = "never" if barred.all() else f"not, in {barred.sum():,} periods,"
                note(
                    f"unit {unit.name!r} can {when} {verb}: its {key} of {limit:g} MW is under its "
                    f"least output of {least[barred].min():g} MW"
                )


def _least_outputs(problem: Problem, i: int) -> Floats:
    least = in_every_period(problem.periods.p_min, len(problem.periods.hours))[:, i]
    for low, high in problem.case._curves[i].zones:
        least = np.where((low < least) & (least < high), high, least)
    return least


def loosened(problem: Problem, is_free: Mask, i: int) -> Loosened:
    """For unit `i`, which has no schedule in this problem with the widest commitment."""
    unit, periods = problem.case.units[i], problem.periods
    low, high = (in_every_period(mw, len(is_free))[:, i] for mw in (periods.p_min, periods.p_max))
    has_schedule = _schedule_test(problem, is_free, i, low, high)
    span = max(high.max(), unit.initial_output or 0, 0) - min(low.min(), 0)
    loosest = dict.fromkeys(_RULES, span) | {"must_run": False, "min_up_hours": 0.0}
    loosest |= dict.fromkeys(("ramp_up", "ramp_down"), span / (60 * periods.hours.min()))
    stated = {key: value for key in _RULES if (value := getattr(unit, key)) is not None}
    eased, causes = unit.replace(**{key: loosest[key] for key in stated}), []
    for key, value in stated.items():
        if has_schedule(eased.replace(**{key: value})):
            eased = eased.replace(**{key: value})
        elif key == "must_run":
            causes.append(f"unit {unit.name!r} must run, but its range and ramps do not let it")
        else:
            nearest = _nearest(has_schedule, eased, key, value)
            eased, measure = eased.replace(**{key: nearest}), _RULES[key]
            derated = np.flatnonzero((low > high) & (high != 0))
            why = "its history, its range, its other rules and any commitment that is kept"
            if key == "min_up_hours" and len(derated):
                why = f"the derate below its p_min in period {derated[0]}"
            causes.append(
                f"unit {unit.name!r} cannot keep its {key} of {value:g} {measure}, because of "
                f"{why}; the nearest that works is {nearest:g} {measure}"
            )
    return Loosened(_with_longer_history(has_schedule, unit, eased), causes)


def _schedule_test(
    problem: Problem, is_free: Mask, i: int, low: Floats, high: Floats
) -> Callable[[Unit], bool]:
    name = problem.case.unit_names[i]

    def has_schedule(unit: Unit) -> bool:
        case = Case(
            [unit.replace(fuel=None, emissions={}, startup=None, prohibited_zones=())],
            np.zeros(len(is_free)),
            period_minutes=problem.case.period_minutes,
            commitment={name: problem.periods.on[:, i]},
            p_min={name: low},
            p_max={name: high},
        )
        alone = compile_unlimited(case)
        layout = lay_out(alone, compile_rules(alone, is_free[:, i : i + 1]))
        return not Lagrangian(layout, 1.0, None).stuck_units()

    return has_schedule


def _nearest(has_schedule: Callable[[Unit], bool], unit: Unit, key: str, fails: float) -> float:
    """Between the unit's own figure, which works, and one that does not."""
    works: float = getattr(unit, key)
    for _ in range(_HALVINGS):
        middle = 0.5 * (works + fails)
        is_enough = has_schedule(unit.replace(**{key: middle}))
        works, fails = (middle, fails) if is_enough else (works, middle)
    rounded = round(float(f"{works:.5g}"), 5)
    return rounded if has_schedule(unit.replace(**{key: rounded})) else works


def _with_longer_history(has_schedule: Callable[[Unit], bool], stated: Unit, eased: Unit) -> Unit:
    """If only the run that is under way is cut short, later ones keep the minimum up time."""
    cut = stated.min_up_hours - eased.min_up_hours
    if not cut or stated.initial_hours_on is None:
        return eased
    longer = eased.replace(
        min_up_hours=stated.min_up_hours, initial_hours_on=stated.initial_hours_on + cut
    )
    return longer if has_schedule(longer) else eased
