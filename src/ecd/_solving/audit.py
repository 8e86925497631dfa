"""Check anyone's dispatch against a case."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ecdcore.base.tolerances import MW_TOLERANCE

from .._compiled.fleet import balance_of_columns, by_balance, by_unit, dispatched_share
from .._compiled.form import Problem
from .._constraints.component import Reading, Readings
from .._constraints.kinds import compile_unlimited, net_load
from .._constraints.markets import MARKETS
from .._constraints.network import NETWORK
from .._constraints.storage import STORAGE
from .._constraints.store_schedule import traced
from .._constraints.unserved import UNSERVED
from .._errors import CaseError, note
from .._model import checks
from .._model.case import Case, megawatts
from .._model.checks import Series
from .._model.frames import in_unit_order
from .._model.frozen import Floats
from .._model.timed import for_periods
from .._results.breaches import Audit
from .oversights import warn_of_idle_terms
from .solver import check_case, limited


def audit(
    case: Case,
    output: ArrayLike,
    shares: Mapping[str, ArrayLike] | None = None,
    *,
    storage_output: Mapping[str, Series] | None = None,
    spill: Mapping[str, Series] | None = None,
    trades: Mapping[str, Series] | None = None,
    link_flows: Mapping[str, Series] | None = None,
    unserved: Series | Mapping[str, Series] | None = None,
) -> Audit:
    """The cost, totals and breaches of `output`, in MW and shaped (periods, units).

    Where load is by company, `shares` gives each company's part of that output. Without it,
    jointly-owned units are split as near to ownership as the companies' loads allow.
    `storage_output` and `spill` are {store: MW}. A store that is not named is idle, and by default
    each spills as little as it can. `trades` is {market: MW bought}, and `link_flows` is {DC link:
    MW}; it may name other lines too, whose flows are worked out afresh. `unserved` is the MW shed,
    spread as the load is, or else by bus or by company.
    """
    check_case(case)
    warn_of_idle_terms(case)
    problem = limited(compile_unlimited(case))
    fleet, total = problem.fleet, _checked(case, output, "output")
    readings = {
        **_stored(problem, storage_output, spill),
        **_others(problem, trades, link_flows, unserved),
    }
    if not fleet.companies:
        return Audit(problem, total, readings)
    unserved = (dispatched_share(fleet, len(case.units)) == 0) & total.any(axis=0)
    if unserved.any():
        name = case.unit_names[unserved.argmax()]
        raise CaseError(
            f"output: unit {name!r} runs, but none of its owners has a load in the case"
        )
    if shares is None:
        return Audit(problem, _split(net_load(problem, readings), total), readings)
    parts = checks.keyed(shares, "shares", lambda values, place: _checked(case, values, place))
    if sorted(parts) != sorted(fleet.companies):
        raise CaseError(f"shares must be given for {', '.join(fleet.companies)}")
    stacked = np.array([parts[company] for company in fleet.companies])
    columns = np.ascontiguousarray(stacked[balance_of_columns(fleet), :, fleet.unit].T)
    if not np.allclose(by_unit(fleet, columns, len(case.units)), total, rtol=0, atol=1e-6):
        raise CaseError("the owners' shares do not add up to output")
    return Audit(problem, columns, readings)


def _table(case: Case, given: object, place: str, names: Sequence[str], noun: str) -> Floats:
    """Shaped (period, name), with 0 for a name that is not given."""
    columns, position = (
        np.zeros((case.periods, len(names))),
        {name: n for n, name in enumerate(names)},
    )
    for name, mw in checks.keyed(
        for_periods(case, {place: given})[place], place, megawatts
    ).items():
        if np.size(mw) not in (1, case.periods):
            raise CaseError(f"{place} of {name!r} has {np.size(mw)} values, not {case.periods}")
        columns[:, position[checks.choice(name, place, position, noun)]] = mw
    return columns


def _others(problem: Problem, trades: object, link_flows: object, unserved: object) -> Readings:
    case, readings = problem.case, {}
    bought = _table(case, trades, "trades", [each.name for each in case.markets], "market")
    if case.markets:
        readings[MARKETS.plural] = Reading({"trades": bought})
        if trades is None:
            note("audit: with no trades, nothing is taken to be bought or sold")
    lines = NETWORK.part(problem)
    names = [*(lines.grid.names if lines else ()), *(each.name for each in case.flow_limits)]
    flows = _table(case, link_flows, "link_flows", names, "line")
    if lines is not None:
        readings[NETWORK.plural] = Reading({"links": flows[:, lines.grid.links]})
        if link_flows is None and len(lines.grid.links):
            note("audit: with no link_flows, the DC links are taken as idle")
    if (shedding := UNSERVED.part(problem)) is not None:
        places = problem.fleet.companies if shedding.shares is None else [*map(str, shedding.buses)]
        if checks.is_keyed(unserved):
            shed = _table(case, unserved, "unserved", places, "bus or company")
        else:
            most, total = (
                UNSERVED.most(shedding, problem),
                {"all": 0 if unserved is None else unserved},
            )
            shed = _table(case, total, "unserved", ["all"], "place")
            shed = shed * most / np.maximum(most.sum(axis=1, keepdims=True), 1e-300)
        readings[UNSERVED.plural] = Reading({"shed": shed})
    elif unserved is not None and (checks.is_keyed(unserved) or np.any(unserved)):  # type: ignore[call-overload]
        raise CaseError("unserved needs a case that has an unserved_price")
    return readings


def _stored(problem: Problem, output: object, spill: object) -> Readings:
    case, stores = problem.case, STORAGE.part(problem)
    names = [store.name for store in case.storage]
    given = _table(case, output, "storage_output", names, "store")
    spilt = _table(case, spill, "spill", names, "store").clip(0)
    if stores is None:
        return {}
    if output is None:
        note("audit: with no storage_output, the stores are taken as idle")
    stores = stores._replace(inflow=(stores.inflow - spilt).clip(0))
    schedule = traced(stores, problem.periods.hours, given, MW_TOLERANCE, False)
    return {STORAGE.plural: Reading(schedule._replace(spill=schedule.spill + spilt)._asdict())}


def _checked(case: Case, values: ArrayLike, place: str) -> Floats:
    limit, shape = checks.LARGEST_MW, (case.periods, len(case.units))
    values = in_unit_order(for_periods(case, {place: values})[place], case.unit_names, place)
    table = np.atleast_2d(checks.numbers(values, place, -limit, limit, ("period", "unit")))
    if table.shape != shape:
        raise CaseError(f"{place} must have shape {shape}, not {table.shape}")
    return table


def _split(problem: Problem, total: Floats) -> Floats:
    """Project in turn onto the companies' loads and the units' outputs."""
    fleet, periods, units = problem.fleet, problem.periods, total.shape[1]
    part = fleet.share / dispatched_share(fleet, units)[fleet.unit]
    columns = total[:, fleet.unit] * part
    room = (periods.p_max - periods.p_min) * periods.on * (part < 1)
    room /= np.maximum(by_balance(fleet, room), 1e-300)[:, balance_of_columns(fleet)]
    for _ in range(200 if room.any() else 0):
        columns += (
            room * (periods.demand - by_balance(fleet, columns))[:, balance_of_columns(fleet)]
        )
        columns += part * (total - by_unit(fleet, columns, units))[:, fleet.unit]
    return np.ascontiguousarray(columns)
