"""Spinning reserves. Each is one row on the units' spare capacity and the stores' awards."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ecdcore.base.tolerances import MW_TOLERANCE

from .._compiled.builder import Builder
from .._compiled.form import Problem, Spares
from .._compiled.period_rows import period_rows
from .._model.case import Case
from .._model.frozen import Floats
from .component import Excess, Readings, RowComponent, Table, by_period
from .storage import STORAGE


class Reserves(NamedTuple):
    spares: Spares
    requirement: Floats  # (period, reserve)


class SpinningReserves(RowComponent[Reserves]):
    plural, alarm, by_period = "reserves", "reserve_short", ("requirement",)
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
        sign = np.array([1.0 if reserve.direction == "up" else -1.0 for reserve in case.reserves])
        requirement = by_period(case, [reserve.requirement for reserve in case.reserves])
        hours = np.array([each.shares_ramp * each.minutes / 60 for each in case.reserves])
        return self.with_part(problem, Reserves(Spares(sign, cap, hours), requirement))

    def build(self, part: Reserves, builder: Builder) -> None:
        factors = np.zeros((len(part.spares.sign), builder.columns))
        for j, column in STORAGE.award_columns(builder):
            factors[j, column] = 1
        builder.add_rows(period_rows(factors, part.requirement, None, spares=part.spares))

    def held(
        self, problem: Problem, output: Floats, readings: Readings, slack: float = 0
    ) -> Floats:
        """MW, shaped (period, reserve), with the stores' energies known to `slack` MWh."""
        if (part := self.part(problem)) is None:
            return np.empty((len(output), 0))
        held: Floats = unit_room(problem, part.spares, output).sum(axis=2).T
        return held + STORAGE.reserve_held(problem, readings, slack)

    def excesses(self, problem: Problem, output: Floats, readings: Readings) -> Iterator[Excess]:
        if (part := self.part(problem)) is not None:
            # A short reserve magnifies the rounding of the energy behind it.
            held = self.held(problem, output, readings, MW_TOLERANCE)
            names = [each.name for each in problem.case.reserves]
            yield Excess("reserve", names, part.requirement[: len(output)] - held)

    def prices(self, problem: Problem, readings: Readings) -> Floats:
        """Shaped (period, reserve)."""
        prices = readings[self.plural].prices if self.plural in readings else None
        shape = len(problem.periods.hours), len(problem.case.reserves)
        return np.zeros(shape) if prices is None else np.abs(prices)

    def cause(self, problem: Problem, key: int, amount: str) -> str:
        return f"reserve {problem.case.reserves[key].name!r} is {amount} short"


def unit_room(problem: Problem, spares: Spares, output: Floats) -> Floats:
    """The MW that each column on line could give to each row alone: (row, period, column)."""
    periods, ramps, own = problem.periods, problem.ramps, slice(len(output))
    is_up = spares.sign[:, None, None] > 0
    room: Floats = np.where(is_up, periods.p_max[own] - output, output - periods.p_min[own])
    for j in np.flatnonzero(spares.shared_hours).tolist() if ramps is not None else ():
        assert ramps is not None and periods.linked is not None
        rise = np.diff(output, axis=0, prepend=ramps.initial[None])
        hours = np.maximum(periods.hours[own], spares.shared_hours[j])[:, None]
        left = ramps.up * hours - rise if spares.sign[j] > 0 else ramps.down * hours + rise
        room[j] = np.minimum(room[j], np.where(periods.linked[own], left, np.inf))
        if spares.sign[j] > 0 and periods.shared_ceiling is not None:
            ceiling = np.maximum(periods.shared_ceiling[own], periods.p_min[own])
            room[j] = np.minimum(room[j], ceiling - output)
    np.minimum(room, spares.cap[:, None], out=room)
    np.maximum(room, 0, out=room)
    room *= periods.on[own]
    return room


RESERVES = SpinningReserves()
