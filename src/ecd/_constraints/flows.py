"""Limits on lines and interfaces. Each has a row for its max, and then each has one for its min."""

from collections.abc import Iterator

import numpy as np

from ecdcore.form.codes import RowKind
from ecdcore.measures.security import weighted_sums

from .._compiled.form import Flows, Problem
from .._model.case import Case
from .._model.frozen import Floats, Indices
from .component import Excess, PeriodRows, RowSet, Table, by_period


class FlowLimits(PeriodRows):
    plural = "flow limits"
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
        return problem._replace(
            flows=Flows(
                factors=factors.take(fleet.unit, axis=1) if fleet.companies else factors,
                offset=by_period(case, [flow.offset for flow in flows]),
                min=by_period(case, [flow.min for flow in flows], -np.inf),
                max=by_period(case, [flow.max for flow in flows], np.inf),
            )
        )

    def removed(self, problem: Problem) -> Problem:
        return problem._replace(flows=None)

    def over(self, problem: Problem, source: Indices) -> Problem:
        if (own := problem.flows) is None:
            return problem
        flows = Flows(own.factors, own.offset[source], own.min[source], own.max[source])
        return problem._replace(flows=flows)

    def count(self, problem: Problem) -> int:
        return 0 if problem.flows is None else 2 * len(problem.flows.factors)

    def rows(self, problem: Problem) -> list[RowSet]:
        own = _own(problem)
        above, below = (np.where(np.isinf(mw), 0, 3 * np.abs(mw)) for mw in (own.max, own.min))
        never = np.zeros(len(own.factors), bool)
        return [
            RowSet(RowKind.FLOW_MAX, own.max - own.offset, above, never),
            RowSet(RowKind.FLOW_MIN, own.offset - own.min, below, never),
        ]

    def carried(self, problem: Problem, output: Floats) -> Floats:
        """MW, shaped (period, flow limit)."""
        if problem.flows is None:
            return np.empty((len(output), 0))
        return weighted_sums(output, problem.flows.factors) + problem.flows.offset

    def overrun(self, problem: Problem, output: Floats) -> Floats:
        own, flow = _own(problem), self.carried(problem, output)
        return np.concatenate((flow - own.max, own.min - flow), axis=1)

    def excess(self, problem: Problem, overrun: Floats) -> Excess:
        names = [each.name for each in problem.case.flow_limits]
        return Excess("flow", names, np.maximum(*self.sides(overrun)))

    def prices(self, problem: Problem, row_prices: Floats) -> Floats:
        above, below = self.sides(row_prices)
        return np.abs(above - below)

    def widened(self, problem: Problem, amounts: Floats) -> Problem:
        own, (above, below) = _own(problem), self.sides(amounts)
        return problem._replace(flows=own._replace(max=own.max + above, min=own.min - below))

    def cause(self, name: str, amount: str) -> str:
        return f"flow limit {name!r} is passed by {amount}"

    def sides(self, table: Floats) -> tuple[Floats, Floats]:
        return table[:, : table.shape[1] // 2], table[:, table.shape[1] // 2 :]


def _own(problem: Problem) -> Flows:
    assert problem.flows is not None
    return problem.flows


FLOWS = FlowLimits()
