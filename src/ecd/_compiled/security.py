"""Ramps, reserves and flow limits, and what a dispatch holds or carries of them."""

import numpy as np

from ecdcore.measures import security as measures

from .._model.case import Case
from .._model.checks import Series
from .._model.frozen import Floats, Indices
from .form import Fleet, Flows, Problem, Ramps, Reserves
from .stores import stores_over


def compile_ramps(case: Case, fleet: Fleet) -> Ramps | None:
    if all(unit.ramp_up is None and unit.ramp_down is None for unit in case.units):
        return None

    def shares(values: list[float | None], absent: float) -> Floats:
        rates: Floats = np.array([absent if v is None else v for v in values])
        return rates[fleet.unit] * fleet.share

    return Ramps(
        up=60 * shares([unit.ramp_up for unit in case.units], np.inf),
        down=60 * shares([unit.ramp_down for unit in case.units], np.inf),
        initial=shares([unit._initial_mw for unit in case.units], np.nan),
    )


def _table(case: Case, series: list[Series | None], absent: float = 0.0) -> Floats:
    table = np.empty((case.periods, len(series)))
    for position, values in enumerate(series):
        table[:, position] = absent if values is None else values
    return table


def compile_reserves(case: Case, fleet: Fleet, ramps: Ramps | None) -> Reserves | None:
    if not case.reserves:
        return None
    cap = np.empty((len(case.reserves), len(fleet.unit)))
    for j, reserve in enumerate(case.reserves):
        rate = np.inf if ramps is None else ramps.up if reserve.direction == "up" else ramps.down
        among = case._is_among(reserve.units)[fleet.unit] > 0
        cap[j] = np.where(among, rate * reserve.minutes / 60, 0)
    return Reserves(
        cap=cap,
        is_up=np.array([reserve.direction == "up" for reserve in case.reserves], np.uint8),
        requirement=_table(case, [reserve.requirement for reserve in case.reserves]),
    )


def compile_flows(case: Case, fleet: Fleet) -> Flows | None:
    flows = case.flow_limits
    if not flows:
        return None
    factors = np.zeros((len(flows), len(case.units)))
    for row, flow in zip(factors, flows, strict=True):
        if (ready := case._shift_row(flow)) is not None:
            row[:] = ready
        else:
            names = case._without_stores(flow.factors)
            row[[case._position[name] for name in names]] = [flow.factors[name] for name in names]
    return Flows(
        factors=factors.take(fleet.unit, axis=1) if fleet.companies else factors,
        offset=_table(case, [flow.offset for flow in flows]),
        min=_table(case, [flow.min for flow in flows], -np.inf),
        max=_table(case, [flow.max for flow in flows], np.inf),
    )


def with_security_of(problem: Problem, source: Indices) -> Problem:
    """With the reserves, flow limits and stores of a problem whose periods are copies of these."""
    reserves, flows = problem.reserves, problem.flows
    if reserves is not None:
        reserves = reserves._replace(requirement=reserves.requirement[source])
    if flows is not None:
        flows = Flows(flows.factors, flows.offset[source], flows.min[source], flows.max[source])
    stores = problem.stores and stores_over(problem.stores, source)
    return problem._replace(reserves=reserves, flows=flows, stores=stores)


def reserve_held(problem: Problem, output: Floats) -> Floats:
    """MW, shaped (period, reserve)."""
    if problem.reserves is None:
        return np.empty((len(output), 0))
    return measures.reserve_held(problem.periods, problem.reserves, output)


def flows_under(problem: Problem, output: Floats) -> Floats:
    """MW, shaped (period, flow limit)."""
    if problem.flows is None:
        return np.empty((len(output), 0))
    return measures.weighted_sums(output, problem.flows.factors) + problem.flows.offset


def security_overrun(problem: Problem, output: Floats) -> Floats:
    """MW past each bound, a row a period: the reserves, the flows' max and the flows' min."""
    parts = [np.empty((len(output), 0))]
    if problem.reserves is not None:
        parts.append(problem.reserves.requirement - reserve_held(problem, output))
    if problem.flows is not None:
        flow = flows_under(problem, output)
        parts += [flow - problem.flows.max, problem.flows.min - flow]
    return np.concatenate(parts, axis=1)


def security_prices(problem: Problem, period: Indices, item: Indices) -> Floats:
    """The prices at which these places of `security_overrun` give way."""
    if problem.elastic is None:
        return np.full(len(period), np.inf)
    prices, flows = problem.elastic.security[period], problem.flows
    if flows is not None and flows.firm:
        flow = item - (0 if problem.reserves is None else len(problem.reserves.cap))
        count = len(flows.factors)
        prices[(flow >= 0) & (flow % count >= count - flows.firm)] = np.inf
    return prices


def split_security(problem: Problem, table: Floats) -> list[Floats]:
    """The three parts of a table laid out as `security_overrun` is."""
    reserves = 0 if problem.reserves is None else len(problem.reserves.cap)
    flows = (table.shape[-1] - reserves) // 2
    return [
        table[..., :reserves],
        table[..., reserves:][..., :flows],
        table[..., reserves + flows :],
    ]
