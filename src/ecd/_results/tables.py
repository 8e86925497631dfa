"""Totals as named columns, which pandas and polars accept."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, TypeAlias

import numpy as np

from .._compiled.fleet import by_unit, dispatched_share
from .._compiled.form import Problem
from .._compiled.startups import Shutdown, Start, start_amounts
from .._compiled.windows import case_timeline
from .._model import checks
from .._model.case import Case
from .._model.frozen import Floats
from .ownership import by_company

Table: TypeAlias = dict[str, list[Any]]

GROUPINGS = ("unit", "plant", "company", "period", "system")
NO_OWNER = "(no owner)"


def tabulate(
    problem: Problem,
    by: str,
    amounts: dict[str, Floats],
    stored: dict[str, Floats],
    starts: Sequence[Start | Shutdown],
    period_columns: dict[str, Floats],
) -> Table:
    """`amounts` are shaped (period, column), and `stored` by store and then by market."""
    checks.choice(by, "table", GROUPINGS, "grouping")
    case, fleet, hours = problem.case, problem.fleet, problem.periods.hours
    columns = [
        *amounts.items(),
        ("startup_cost", start_amounts(case, fleet, starts, "cost", len(hours))),
    ]
    nothing = np.zeros((len(hours), len(case.storage) + len(case.markets)))
    stores = np.array([stored.get(key, nothing) for key, _ in columns])
    table: Table
    if by == "period":
        table = {"period": list(range(len(hours)))}
        if times := period_times(case):
            table["time"] = [time.isoformat() for time in times]
        table |= {"hours": hours.tolist(), **{key: v.tolist() for key, v in period_columns.items()}}
        totals = np.array([values.sum(axis=1) for _, values in columns]) + stores.sum(axis=2)
    else:
        names, totals = _grouped(problem, by, np.array([v.sum(axis=0) for _, v in columns]))
        if case.storage or case.markets:
            names, totals = _with_stores(case, by, names, totals, stores.sum(axis=1))
        table = {by: names}
    for (key, _), values in zip(columns, totals.tolist(), strict=True):
        table[f"{key} emission" if key in table else key] = values
    return table


def _grouped(problem: Problem, by: str, totals: Floats) -> tuple[list[str], Floats]:
    case, fleet = problem.case, problem.fleet
    units = by_unit(fleet, totals, len(case.units))
    if by == "unit":
        return list(case.unit_names), units
    groups: dict[str, Floats] = {}
    if by == "system":
        groups[case.name or "system"] = totals.sum(axis=1)
    elif by == "plant":
        for i in np.flatnonzero(dispatched_share(fleet, len(case.units))).tolist():
            plant = case.units[i].plant or case.units[i].name
            groups[plant] = groups.get(plant, 0) + units[:, i]
    else:
        groups = {name: part.sum(axis=1) for name, part in by_company(case, fleet, totals).items()}
        if unowned := [i for i, unit in enumerate(case.units) if not unit.owners]:
            groups[NO_OWNER] = units[:, unowned].sum(axis=1)
    return list(groups), np.transpose(list(groups.values()))


def _with_stores(
    case: Case, by: str, names: list[str], totals: Floats, stored: Floats
) -> tuple[list[str], Floats]:
    groups = dict(zip(names, totals.T, strict=True))
    for store, own in zip((*case.storage, *case.markets), stored.T, strict=True):
        shares = {
            "unit": {store.name: 1.0},
            "plant": {getattr(store, "plant", None) or store.name: 1.0},
            "company": getattr(store, "owners", None) or {NO_OWNER: 1.0},
            "system": {names[0]: 1.0},
        }
        for name, share in shares[by].items():
            groups[name] = groups.get(name, 0) + share * own
    return list(groups), np.transpose(list(groups.values()))


def period_times(case: Case) -> list[datetime]:
    """When each period begins, on the case's clock; empty without a start time."""
    if case._clock is None:
        return []
    try:
        return [case._clock.time(edge) for edge in case_timeline(case).edges[:-1]]
    except OverflowError:
        return []
