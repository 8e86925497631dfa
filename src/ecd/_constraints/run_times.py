"""Minimum up and down times, and units that must run.

They bear on the commitment alone. `commit` keeps them, and a dispatch only reports them.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from .._compiled.cache import compiled
from .._compiled.form import Problem
from .._compiled.periods import in_every_period
from .._compiled.startups import commitment_of
from .._errors import note
from .._model.case import Case
from .._model.frozen import Floats, Mask
from .._model.units import Unit
from .component import Component, Excess, Readings

_LONG_HOURS = 1000.0  # by then any real boiler is cold
_WORDS = {
    "min_up": "stops in period {t}, {amount:g} h short of its min_up_hours",
    "min_down": "starts in period {t}, {amount:g} h short of its min_down_hours",
    "must_run": "must run, but is off line in period {t}",
}


def has_run_times(case: Case) -> bool:
    known = compiled(case)
    if known.has_run_times is None:
        known.has_run_times = any(
            u.min_up_hours or u.min_down_hours or u.must_run for u in case.units
        )
    return known.has_run_times


def history(unit: Unit, is_first_on: bool) -> tuple[bool, float]:
    """Whether it was on line before the case, and for how many hours it had been so."""
    if unit._was_on is None:
        return is_first_on, np.inf
    hours = unit.initial_hours_on if unit._was_on else unit.initial_hours_off
    return unit._was_on, np.inf if hours is None else hours


def with_history(case: Case, is_first_on: Mask) -> Case:
    """A unit with no stated history has long been as the commitment first shows it."""
    if all(unit._was_on is not None for unit in case.units):
        return case
    return case.replace(units=[*map(_stated, case.units, is_first_on.tolist())])


def _stated(unit: Unit, is_on: bool) -> Unit:
    if unit._was_on is not None:
        return unit
    if is_on:  # 0 MW tied nothing while the state was open, and must not now
        hours = max(_LONG_HOURS, unit.min_up_hours)
        return unit.replace(initial_hours_on=min(hours, 1e7), initial_output=None)
    steps = (
        [*unit.startup.cost_by_hours_off, *unit.startup.fuel_by_hours_off] if unit.startup else []
    )
    hours = max(_LONG_HOURS, unit.min_down_hours, *(step[0] for step in steps))
    return unit.replace(initial_hours_off=min(hours, 1e7))


def outages(problem: Problem) -> Mask:
    """Shaped (period, unit)."""
    periods = problem.periods
    is_out = np.ones((len(periods.hours), len(problem.case.units)), bool)
    is_out[:, problem.fleet.unit] = in_every_period(periods.p_max, len(is_out)) == 0
    is_out[:, problem.fleet.unit] &= periods.p_min >= 0  # or it is a load that can be dispatched
    return is_out


def run_time_excesses(
    units: Sequence[Unit], hours: Floats, on: Mask, is_out: Mask, was_on: Mask, so_far: Floats
) -> Iterator[Excess]:
    """In hours. Each unit has been on line, or off, for `so_far`. An outage excuses a stop."""
    names, hours = [unit.name for unit in units], hours[:, None]
    changes = on != np.vstack((was_on, on[:-1]))
    opens = hours.cumsum(axis=0) - hours
    since = np.maximum.accumulate(np.vstack((-so_far, np.where(changes, opens, -np.inf))))
    up, down, must = np.array([(u.min_up_hours, u.min_down_hours, u.must_run) for u in units]).T
    lasted = opens - since[:-1]
    yield Excess("min_up", names, np.where(changes & ~on & ~is_out, up - lasted, 0))
    yield Excess("min_down", names, np.where(changes & on, down - lasted, 0))
    yield Excess("must_run", names, must * hours * (~on & ~is_out))


def warn_of_run_times(case: Case, excesses: Iterable[Excess], first_period: int = 0) -> None:
    """A commitment that is given is the operator's word, and so is `must_run`."""
    if found := [breach for each in excesses for breach in each.breaches()]:
        kind, name, t, amount = found[0]
        is_forced = kind == "min_down" and case.units[case._position[name]].must_run
        more = f"; {len(found) - 1:,} more such breaches follow" * (len(found) > 1)
        words = breach_in_words(kind, name, first_period + t, amount)
        note(f"commitment: {words}{', because it must run' * is_forced}{more}")


def breach_in_words(kind: str, name: str, period: int, hours: float) -> str:
    return f"unit {name!r} {_WORDS[kind].format(t=period, amount=hours)}"


class RunTimes(Component[None]):
    plural = "minimum times"

    def stated(self, case: Case) -> Iterator[str]:
        return iter(())  # no method of dispatch need refuse them

    def excesses(
        self, problem: Problem, output: Floats | None, readings: Readings
    ) -> Iterator[Excess]:
        case, periods = problem.case, problem.periods
        if has_run_times(case):
            on, is_out = commitment_of(case, problem.fleet, periods), outages(problem)
            was_on, so_far = np.array([*map(history, case.units, on[0].tolist())]).T
            yield from run_time_excesses(case.units, periods.hours, on, is_out, was_on > 0, so_far)

    def warn(self, problem: Problem) -> None:
        warn_of_run_times(problem.case, self.excesses(problem, None, {}))


RUN_TIMES = RunTimes()
