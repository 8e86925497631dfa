"""Ramps, and startup and shutdown limits.

They never give way: they narrow each period's range, and tie it to the one before.
"""

from collections.abc import Iterator

import numpy as np

from .._compiled.fleet import by_unit
from .._compiled.form import Problem, Ramps
from .._compiled.periods import under_ramps
from .._model.case import Case
from .._model.frozen import Floats
from .component import Component, Excess, Readings


class RampLimits(Component[None]):
    plural = "ramps"

    def stated(self, case: Case) -> Iterator[str]:
        for unit in case.units:
            if unit.ramp_up is not None or unit.ramp_down is not None:
                yield f"the ramp limit of unit {unit.name!r}"
            elif unit.startup_limit is not None or unit._last_output is not None:
                yield f"the startup or shutdown limit of unit {unit.name!r}"

    def compiled(self, problem: Problem) -> Problem:
        units, fleet = problem.case.units, problem.fleet
        if not any(self.stated(problem.case)):
            return problem

        def shares(key: str, absent: float) -> Floats:
            values = (getattr(unit, key) for unit in units)
            rates: Floats = np.array([absent if v is None else v for v in values])
            return rates[fleet.unit] * fleet.share

        up, down = (60 * shares(key, np.inf) for key in ("ramp_up", "ramp_down"))
        ramps = Ramps(up, down, shares("_initial_mw", np.nan))
        if any(u.startup_limit is not None or u._last_output is not None for u in units):
            ramps = ramps._replace(
                startup_limit=shares("startup_limit", np.inf),
                shutdown_limit=shares("shutdown_limit", np.inf),
                shutdown_output=shares("_last_output", np.inf),
                was_off=np.array([unit._was_on is False for unit in units], np.uint8)[fleet.unit],
            )
        return problem._replace(ramps=ramps, periods=under_ramps(problem.periods, ramps))

    def removed(self, problem: Problem) -> Problem:
        return problem._replace(ramps=None)

    def excesses(self, problem: Problem, output: Floats, readings: Readings) -> Iterator[Excess]:
        ramps, periods, names = problem.ramps, problem.periods, problem.case.unit_names
        if ramps is None:
            return
        up, down, initial, mw, on = (
            by_unit(problem.fleet, values, len(names))
            for values in (ramps.up, ramps.down, ramps.initial, output, periods.on.astype(float))
        )
        rise, hours = np.diff(mw, axis=0, prepend=initial[None]), periods.hours[:, None]
        linked = (on > 0) & np.concatenate((~np.isnan(initial[None]), on[:-1] > 0))
        over = np.maximum(rise - up * hours, -rise - down * hours)
        yield Excess("ramp", names, np.where(linked, over, 0))
        if ramps.startup_limit is None:
            return
        first, last, was_off, p_max = (
            by_unit(problem.fleet, np.asarray(values, float), len(names))
            for values in (
                ramps.startup_limit,
                ramps.shutdown_output,
                ramps.was_off,
                periods.p_max[0],
            )
        )
        starts = (on > 0) & np.vstack((was_off > 0, on[:-1] == 0))
        yield Excess("startup_limit", names, np.where(starts, mw - first, 0))
        over = np.where((on > 0) & np.vstack((on[1:] == 0, on[0] < 0)), mw - last, 0)
        over[0] = np.where((on[0] == 0) & (initial > last) & (p_max != 0), initial - last, over[0])
        yield Excess("shutdown_limit", names, over)


RAMPS = RampLimits()
