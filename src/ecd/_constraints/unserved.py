"""Load that may be shed at a price: a column for each bus that has load, or for each balance."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._compiled.builder import Builder
from .._compiled.form import Problem
from .._model.case import Case
from .._model.frozen import Floats, Indices
from .component import Component, Excess, Injections, Reading, Readings, Schedule, load_shares


class Shedding(NamedTuple):
    price: float
    buses: Sequence[str | None]
    shares: Floats | None  # (period or 1, bus), of the load; None with no network


class UnservedLoad(Component[Shedding]):
    plural, serves_load = "unserved load", True

    def stated(self, case: Case) -> Iterator[str]:
        return iter(["the price on unserved load"] * (case.unserved_price is not None))

    def compiled(self, problem: Problem) -> Problem:
        case = problem.case
        if case.unserved_price is None:
            return problem
        if case.network is None:
            balances = [None] * problem.periods.demand.shape[1]
            return self.with_part(problem, Shedding(case.unserved_price, balances, None))
        shares = load_shares(case, [*case.network.load])
        has_load = shares.max(axis=0) > 0
        buses = [bus for bus, has in zip(case.network.load, has_load, strict=True) if has]
        return self.with_part(problem, Shedding(case.unserved_price, buses, shares[:, has_load]))

    def over(self, part: Shedding, source: Indices) -> Shedding:
        if part.shares is None or len(part.shares) == 1:
            return part
        return part._replace(shares=part.shares[source])

    def lowest_penalty(self, part: Shedding) -> float:
        return part.price

    def most(self, part: Shedding, problem: Problem) -> Floats:
        """MW that each column may shed."""
        demand = problem.periods.demand
        return (demand if part.shares is None else demand * part.shares).clip(0)

    def build(self, part: Shedding, builder: Builder) -> None:
        most, delivery = self.most(part, builder.problem), _delivery(part, builder.problem)
        for n, bus in enumerate(part.buses):
            column = builder.add_shortfall(most[:, n], part.price, delivery[:, n])
            builder.place([column], None, bus)

    def read(self, part: Shedding, problem: Problem, columns: Floats, prices: Floats) -> Reading:
        return Reading({"shed": columns.copy()})

    def columns(self, part: Shedding, problem: Problem, schedule: Schedule) -> Floats:
        return schedule["shed"]

    def injections(self, part: Shedding, problem: Problem, schedule: Schedule) -> Injections:
        return Injections(
            [""] * len(part.buses), part.buses, schedule["shed"], _delivery(part, problem)
        )

    def reach(self, part: Shedding, problem: Problem) -> tuple[Floats, Floats]:
        balances = problem.periods.demand.shape[1]
        return np.zeros(balances), np.full(balances, np.inf)

    def shed(self, problem: Problem, readings: Readings) -> Floats:
        """MW, shaped (period, balance)."""
        if (part := self.part(problem)) is None or self.plural not in readings:
            return np.zeros(problem.periods.demand.shape)
        shed: Floats = readings[self.plural].schedule["shed"] @ _delivery(part, problem).T
        return shed

    def penalty_costs(self, problem: Problem, output: Floats, readings: Readings) -> float:
        price = problem.case.unserved_price or 0.0
        return price * float(problem.periods.hours @ self.shed(problem, readings).sum(axis=1))

    def excesses(self, problem: Problem, output: Floats, readings: Readings) -> Iterator[Excess]:
        if (part := self.part(problem)) is not None and self.plural in readings:
            shed, names = readings[self.plural].schedule["shed"], problem.fleet.companies
            names = (
                names if part.shares is None and names else tuple(bus or "" for bus in part.buses)
            )
            yield Excess("unserved", names, np.maximum(shed - self.most(part, problem), -shed))


def _delivery(part: Shedding, problem: Problem) -> Floats:
    return np.eye(len(part.buses)) if part.shares is None else np.ones((1, len(part.buses)))


UNSERVED = UnservedLoad()
