"""Reserves, as rows on the units' spare capacity and the stores' awards.

An ordinary reserve is one row. Exclusive ones can all be met exactly if, for every set of them,
the MW that could go to any of the set cover the set's whole requirement. That is Hall's condition,
and it holds because each unit's limits are nested. So they need a row for each set, and no column
for any unit's award. A row's key is its place.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from .._compiled.builder import Builder
from .._compiled.form import Problem, Spares
from .._compiled.period_rows import period_rows
from .._errors import CaseError
from .._model.case import Case
from .._model.frozen import Floats, Mask
from .awards import Awards, Products, allotted, standby
from .component import Excess, Reading, Readings, RowComponent, Schedule, Table, by_period
from .storage import STORAGE

_MOST_RIVALS = 12  # exclusive reserves that compete, which need a row for each set of them


class Reserves(NamedTuple):
    products: Products
    requirement: Floats  # (period, reserve)
    sets: Mask  # (row, reserve); the first rows are the reserves themselves
    hours_off: Floats  # by column, before the first period; 0 if it was on, and NaN if not stated


class ReserveProducts(RowComponent[Reserves]):
    plural, alarm, by_period = "reserves", "reserve_short", ("requirement",)
    table = Table(
        "reserves",
        {
            "name": "text",
            "requirement": "MW",
            "minutes": "min",
            "units": "units",
            "direction": ("up", "down"),
            **dict.fromkeys(("shares_ramp", "exclusive", "offline"), "switch"),
            "penalty": "$/MWh",
        },
        needed=("name", "requirement"),
    )

    def stated(self, case: Case) -> Iterator[str]:
        return (f"reserve {reserve.name!r}" for reserve in case.reserves)

    def compiled(self, problem: Problem) -> Problem:
        case, fleet, ramps, reserves = (
            problem.case,
            problem.fleet,
            problem.ramps,
            problem.case.reserves,
        )
        if not reserves:
            return problem
        cap, idle = np.zeros((2, len(reserves), len(fleet.unit)))
        starts = np.array([unit.start_minutes for unit in case.units], float)[fleet.unit]
        for j, reserve in enumerate(reserves):
            rate: Floats | float = np.inf
            if ramps is not None and not reserve.shares_ramp:
                rate = ramps.up if reserve.direction == "up" else ramps.down
            among = case._is_among(reserve.units)[fleet.unit] > 0
            cap[j] = np.where(among, rate * reserve.minutes / 60, 0)
            idle[j] = among & (starts <= reserve.minutes) & reserve.offline
        sign = np.array([1.0 if reserve.direction == "up" else -1.0 for reserve in reserves])
        hours = np.array([each.shares_ramp * each.minutes / 60 for each in reserves])
        penalty = np.array([each.penalty or np.inf for each in reserves])
        pairs = _pairs(case)
        rivals = _rivals(case, pairs)
        products = Products(Spares(sign, cap, hours, idle if idle.any() else None), penalty, rivals)
        known = (0.0 if unit._was_on else unit.initial_hours_off for unit in case.units)
        requirement = by_period(case, [reserve.requirement for reserve in reserves])
        part = Reserves(
            products,
            requirement,
            _sets(len(reserves), rivals, pairs),
            np.array([*known], float)[fleet.unit],
        )
        return self.with_part(problem, part)

    def from_hours_off(self, problem: Problem, hours_off: Floats) -> Problem:
        """By column, in place of the case's history."""
        part = self.part(problem)
        return (
            problem if part is None else self.with_part(problem, part._replace(hours_off=hours_off))
        )

    def lowest_penalty(self, part: Reserves) -> float:
        return float(part.products.penalty.min())

    def build(self, part: Reserves, builder: Builder) -> None:
        sets, (spares, penalty, _) = part.sets, part.products
        own = [
            (j, builder.add_shortfall(part.requirement[:, j], penalty[j]))
            for j in _with_columns(part)
        ]
        factors = np.zeros((len(sets), builder.columns))
        for j, column in (*STORAGE.award_columns(builder), *own):
            factors[:, column] = sets[:, j]
        prices = np.full(len(sets), np.inf)
        prices[: len(penalty)] = [builder.penalty(price) for price in penalty.tolist()]
        prices[_with_columns(part)] = np.inf
        required = part.requirement
        if len(sets) > len(penalty):
            required, first = required @ sets.T, sets.argmax(axis=1)
            cap, idle, hours = (
                None if table is None else np.array([table[each].max(axis=0) for each in sets])
                for table in (spares.cap, spares.idle, spares.shared_hours)
            )
            assert cap is not None and hours is not None
            spares = Spares(spares.sign[first], cap, hours, idle)
        if spares.idle is not None:
            ready = standby(builder.problem, part.hours_off, builder.is_committing)
            spares = spares._replace(standby=ready)
        builder.add_rows(period_rows(factors, required, None, penalty=prices, spares=spares))

    def read(self, part: Reserves, problem: Problem, columns: Floats, prices: Floats) -> Reading:
        return Reading({"short": columns.copy()})

    def columns(self, part: Reserves, problem: Problem, schedule: Schedule) -> Floats:
        return schedule["short"]

    def awards(
        self, problem: Problem, output: Floats, readings: Readings, slack: float = 0
    ) -> Awards:
        """With the stores' energies known to `slack` MWh."""
        if (part := self.part(problem)) is None:
            return Awards(np.empty((0, *output.shape)), *np.empty((2, len(output), 0)))
        stores = STORAGE.reserve_room(problem, readings, slack)
        return allotted(
            problem, part.products, part.requirement[: len(output)], output, part.hours_off, stores
        )

    def excesses(self, problem: Problem, output: Floats, readings: Readings) -> Iterator[Excess]:
        if (part := self.part(problem)) is not None:
            # A short reserve magnifies the rounding of the energy behind it.
            short = self.awards(problem, output, readings, 1e-6).short
            names = [each.name for each in problem.case.reserves]
            yield Excess("reserve", names, short * (part.products.penalty == np.inf))

    def penalty_costs(self, problem: Problem, output: Floats, readings: Readings) -> float:
        part = self.part(problem)
        if part is None or not (is_soft := part.products.penalty < np.inf).any():
            return 0.0
        short = self.awards(problem, output, readings).short[:, is_soft]
        return float(
            problem.periods.hours @ (short * (short > 1e-6)) @ part.products.penalty[is_soft]
        )

    def prices(self, problem: Problem, readings: Readings) -> Floats:
        """Shaped (period, reserve). One more MW is never dearer than falling short of it."""
        part, prices = self.part(problem), readings.get(self.plural, Reading()).prices
        if part is None or prices is None:
            return np.zeros((len(problem.periods.hours), len(problem.case.reserves)))
        total: Floats = np.abs(prices) @ part.sets
        return (
            np.minimum(total, part.products.penalty) if problem.objective.softness == 1 else total
        )

    def cause(self, problem: Problem, key: int, amount: str) -> str:
        part = self.part(problem)
        assert part is not None
        *others, last = (
            repr(problem.case.reserves[j].name) for j in np.flatnonzero(part.sets[key]).tolist()
        )
        if others:
            return f"reserves {', '.join(others)} and {last} are together {amount} short"
        return f"reserve {last} is {amount} short"


def _with_columns(part: Reserves) -> list[int]:
    """The soft ones that are in several rows, and so need a column for their shortfall."""
    is_soft = part.products.penalty < np.inf
    return [j for group in part.products.rivals for j in group if is_soft[j]]


def _compete(case: Case, a: int, b: int) -> bool:
    first, second = case.reserves[a], case.reserves[b]
    if not (first.exclusive and second.exclusive and first.direction == second.direction):
        return False
    return not {*(first.units or case.unit_names)}.isdisjoint(second.units or case.unit_names)


def _joined(members: tuple[int, ...], pairs: set[tuple[int, int]]) -> list[int]:
    """Those that competition links to the first."""
    reached = [members[0]]
    for a in reached:
        reached += [b for b in members if b not in reached and (min(a, b), max(a, b)) in pairs]
    return sorted(reached)


def _pairs(case: Case) -> set[tuple[int, int]]:
    return {pair for pair in combinations(range(len(case.reserves)), 2) if _compete(case, *pair)}


def _rivals(case: Case, pairs: set[tuple[int, int]]) -> list[list[int]]:
    """The groups of two or more exclusive reserves that compete for some unit or store."""
    groups = []
    left = tuple(sorted({j for pair in pairs for j in pair}))
    while left:
        groups.append(group := _joined(left, pairs))
        left = tuple(j for j in left if j not in group)
        own = [case.reserves[j] for j in group]
        names = ", ".join(repr(each.name) for each in own)
        if len(group) > _MOST_RIVALS:
            raise CaseError(
                f"reserves {names} are exclusive and share units; at most {_MOST_RIVALS} may"
            )
        is_alike = (
            len({each.minutes for each in own}) == 1 or len({each.units for each in own}) == 1
        )
        if any(each.shares_ramp for each in own) and not (
            is_alike and all(r.shares_ramp for r in own)
        ):
            raise CaseError(
                f"reserves {names} are exclusive and share units, so either none has shares_ramp, "
                "or all do and they have the same minutes or the same units"
            )
    return groups


def _sets(count: int, rivals: list[list[int]], pairs: set[tuple[int, int]]) -> Mask:
    """A set that falls into two which do not compete is met if they are, and needs no row."""
    sets: list[tuple[int, ...]] = [(j,) for j in range(count)]
    sets += [
        members
        for group in rivals
        for size in range(2, len(group) + 1)
        for members in combinations(group, size)
        if len(_joined(members, pairs)) == size
    ]
    return np.array([[j in members for j in range(count)] for members in sets])


RESERVES = ReserveProducts()
