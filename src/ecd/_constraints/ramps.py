"""Ramps. They never give way: they narrow each period's range, and tie it to the one before."""

from collections.abc import Iterator

import numpy as np

from .._compiled.fleet import by_unit
from .._compiled.form import Problem, Ramps
from .._compiled.periods import within_reach
from .._compiled.stores import StoreSchedule
from .._model.case import Case
from .._model.frozen import Floats
from .component import Component, Excess


class RampLimits(Component):
    plural = "ramps"

    def stated(self, case: Case) -> Iterator[str]:
        for unit in case.units:
            if unit.ramp_up is not None or unit.ramp_down is not None:
                yield f"the ramp limit of unit {unit.name!r}"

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
        return problem._replace(ramps=ramps, periods=within_reach(problem.periods, ramps))

    def removed(self, problem: Problem) -> Problem:
        return problem._replace(ramps=None)

    def excesses(
        self, problem: Problem, output: Floats, storage: StoreSchedule | None
    ) -> Iterator[Excess]:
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


RAMPS = RampLimits()
