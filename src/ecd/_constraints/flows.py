"""Limits on lines and interfaces whose factors are given."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ecdcore.form.period_sums import weighted_sums

from .._compiled.builder import Builder
from .._compiled.form import PeriodRows, Problem
from .._compiled.period_rows import period_rows
from .._model.case import Case
from .._model.frozen import Floats, Indices, padded
from .component import Excess, Readings, RowComponent, Table, by_period
from .injections import injections


class Flows(NamedTuple):
    rows: PeriodRows  # on the units' columns, with the offsets taken from the bounds
    offset: Floats  # (period, flow limit)
    of_others: Mapping[str, Floats]  # each store's and market's factors


class FlowLimits(RowComponent[Flows]):
    plural, alarm = "flow limits", "flow_exceeded"
    table = Table(
        "flow_limits",
        {"name": "text", "offset": "MW", "min": "MW", "max": "MW"},
        needed=("name",),
        never_blank=("offset",),
    )

    def stated(self, case: Case) -> Iterator[str]:
        return (f"flow limit {flow.name!r}" for flow in case.flow_limits)

    def compiled(self, problem: Problem) -> Problem:
        case, fleet, flows = problem.case, problem.fleet, problem.case.flow_limits
        if not flows:
            return problem
        factors = np.zeros((len(flows), len(case.units)))
        for row, flow in zip(factors, flows, strict=True):
            if (ready := flow._row_in(case._position)) is not None:
                row[:] = ready
            else:
                names = case._without_stores(flow.factors)
                row[[case._position[name] for name in names]] = [flow.factors[n] for n in names]
        offset = by_period(case, [flow.offset for flow in flows])
        low = by_period(case, [flow.min for flow in flows], -np.inf)
        high = by_period(case, [flow.max for flow in flows], np.inf)
        rows = period_rows(
            factors.take(fleet.unit, axis=1) if fleet.companies else factors, low, high
        )
        of_others = {
            each.name: np.array([flow.factors.get(each.name, 0.0) for flow in flows])
            for each in (*case.storage, *case.markets)
        }
        rows = rows._replace(low=low - offset, high=high - offset)
        return self.with_part(problem, Flows(rows, offset, of_others))

    def over(self, part: Flows, source: Indices) -> Flows:
        rows = part.rows._replace(low=part.rows.low[source], high=part.rows.high[source])
        return part._replace(rows=rows, offset=part.offset[source])

    def build(self, part: Flows, builder: Builder) -> None:
        rows = part.rows
        if builder.extras:
            rows = rows._replace(factors=padded(rows.factors, len(builder.extras)))
            for name, factors in part.of_others.items():
                rows.factors[:, builder.named.get(name, [])] = factors[:, None]
        builder.add_rows(rows)

    def carried(self, problem: Problem, output: Floats, readings: Readings) -> Floats:
        """MW, shaped (period, flow limit)."""
        if (part := self.part(problem)) is None:
            return np.empty((len(output), 0))
        flows = weighted_sums(output, part.rows.factors) + part.offset[: len(output)]
        for given in injections(problem, readings):
            if given.names[0] in part.of_others:
                factors = np.column_stack([part.of_others[name] for name in given.names])
                flows += weighted_sums(np.ascontiguousarray(given.mw), factors)
        return flows

    def excesses(self, problem: Problem, output: Floats, readings: Readings) -> Iterator[Excess]:
        if (part := self.part(problem)) is not None:
            own = slice(len(output))
            flow = self.carried(problem, output, readings) - part.offset[own]
            over = np.maximum(flow - part.rows.high[own], part.rows.low[own] - flow)
            yield Excess("flow", [each.name for each in problem.case.flow_limits], over)

    def prices(self, problem: Problem, readings: Readings) -> Floats:
        """Shaped (period, flow limit)."""
        prices = readings[self.plural].prices if self.plural in readings else None
        shape = len(problem.periods.hours), len(problem.case.flow_limits)
        return np.zeros(shape) if prices is None else np.abs(prices)

    def cause(self, problem: Problem, key: int, amount: str) -> str:
        return f"flow limit {problem.case.flow_limits[key].name!r} is passed by {amount}"


FLOWS = FlowLimits()
