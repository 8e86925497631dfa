"""Spinning reserves."""

from collections.abc import Iterator

import numpy as np

from ecdcore.form.codes import RowKind
from ecdcore.measures.security import reserve_held

from .._compiled.form import Problem, Reserves
from .._model.case import Case
from .._model.frozen import Floats, Indices, Mask
from .component import Excess, PeriodRows, RowSet, Table, by_period


class SpinningReserves(PeriodRows):
    plural = "reserves"
    table = Table(
        "reserves",
        {
            "name": "text",
            "requirement": "MW",
            "minutes": "min",
            "units": "units",
            "direction": ("up", "down"),
            "shares_ramp": "switch",
        },
        needed=("name", "requirement"),
    )

    def stated(self, case: Case) -> Iterator[str]:
        return (f"reserve {reserve.name!r}" for reserve in case.reserves)

    def compiled(self, problem: Problem) -> Problem:
        case, fleet, ramps = problem.case, problem.fleet, problem.ramps
        if not case.reserves:
            return problem
        cap = np.empty((len(case.reserves), len(fleet.unit)))
        for j, reserve in enumerate(case.reserves):
            rate: Floats | float = np.inf
            if ramps is not None and not reserve.shares_ramp:
                rate = ramps.up if reserve.direction == "up" else ramps.down
            among = case._is_among(reserve.units)[fleet.unit] > 0
            cap[j] = np.where(among, rate * reserve.minutes / 60, 0)
        is_up = np.array([reserve.direction == "up" for reserve in case.reserves], np.uint8)
        requirement = by_period(case, [reserve.requirement for reserve in case.reserves])
        hours = np.array([each.shares_ramp * each.minutes / 60 for each in case.reserves])
        reserves = Reserves(cap, is_up, requirement, hours if hours.any() else None)
        return problem._replace(reserves=reserves)

    def removed(self, problem: Problem) -> Problem:
        return problem._replace(reserves=None)

    def over(self, problem: Problem, source: Indices) -> Problem:
        if (own := problem.reserves) is None:
            return problem
        return problem._replace(reserves=own._replace(requirement=own.requirement[source]))

    def count(self, problem: Problem) -> int:
        return 0 if problem.reserves is None else len(problem.reserves.cap)

    def rows(self, problem: Problem) -> list[RowSet]:
        own = _own(problem)
        return [
            RowSet(RowKind.RESERVE, -own.requirement, 10 * own.requirement, self.sharing(problem))
        ]

    def sharing(self, problem: Problem) -> Mask:
        """By reserve: it shares the ramp, and so ties each period to the one before."""
        own = problem.reserves
        if own is None or own.shared_hours is None or problem.ramps is None:
            return np.zeros(self.count(problem), bool)
        return own.shared_hours > 0

    def held(self, problem: Problem, output: Floats) -> Floats:
        """The units' MW, shaped (period, reserve)."""
        if problem.reserves is None:
            return np.empty((len(output), 0))
        return reserve_held(problem, output)

    def overrun(self, problem: Problem, output: Floats) -> Floats:
        return _own(problem).requirement - self.held(problem, output)

    def excess(self, problem: Problem, overrun: Floats) -> Excess:
        return Excess("reserve", [each.name for each in problem.case.reserves], overrun)

    def prices(self, problem: Problem, row_prices: Floats) -> Floats:
        return row_prices

    def widened(self, problem: Problem, amounts: Floats) -> Problem:
        own = _own(problem)
        return problem._replace(reserves=own._replace(requirement=own.requirement - amounts))

    def cause(self, name: str, amount: str) -> str:
        return f"reserve {name!r} is {amount} short"


def _own(problem: Problem) -> Reserves:
    assert problem.reserves is not None
    return problem.reserves


RESERVES = SpinningReserves()
