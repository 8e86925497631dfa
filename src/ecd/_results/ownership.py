"""Each company's part of a dispatch, and the settlement of jointly-owned units."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .._compiled.fleet import by_unit, dispatched_share, hourly_rates
from .._compiled.form import Fleet, Problem
from .._model.case import Case
from .._model.frozen import Floats, FrozenDict, read_only


@dataclass(frozen=True)
class Settlement:
    """One owner's part of a jointly-owned unit over the horizon.

    Attributes:
        unit: The unit's name.
        company: The owner.
        share: Of the unit, from 0 to 1.
        energy: MWh.
        forecast_cost: Currency, as its own dispatch of its share foresaw.
        actual_cost: Currency: the cost of the owners' summed schedule, prorated by use in each
            period.
    """

    unit: str
    company: str
    share: float
    energy: float
    forecast_cost: float
    actual_cost: float


def by_company(case: Case, fleet: Fleet, values: Floats) -> Mapping[str, Floats]:
    """Columns' values by unit, for each company. A pool splits them by ownership."""
    if fleet.companies:
        parts = [by_unit(fleet, values, len(case.units), b) for b in range(len(fleet.companies))]
        return FrozenDict(zip(fleet.companies, map(read_only, parts), strict=True))
    return FrozenDict(
        {
            company: read_only(values * [unit.owners.get(company, 0.0) for unit in case.units])
            for company in case.companies
        }
    )


def running_costs(problem: Problem, output: Floats) -> Floats:
    """Shaped (period, column)."""
    fleet, periods = problem.fleet, problem.periods
    fuel = hourly_rates(fleet, "fuel", output, periods.on)
    hourly = periods.fuel_price * fuel + fleet.om_cost * output * periods.on
    return hourly * periods.hours[:, None]


def settle(problem: Problem, output: Floats) -> tuple[Settlement, ...]:
    case, fleet, units = problem.case, problem.fleet, len(problem.case.units)
    total = by_unit(fleet, output, units)[:, fleet.unit]
    part = fleet.share / dispatched_share(fleet, units)[fleet.unit]
    # Shares loaded evenly add up to the unit's own curve.
    actual = by_unit(fleet, running_costs(problem, np.ascontiguousarray(total * part)), units)
    use = np.divide(output, total, out=np.tile(part, (len(total), 1)), where=total != 0)
    energy, forecast, prorated = (
        by_company(case, fleet, values.sum(axis=0))
        for values in (
            output * problem.periods.hours[:, None],
            running_costs(problem, output),
            actual[:, fleet.unit] * use,
        )
    )
    return tuple(
        Settlement(
            unit.name,
            company,
            share,
            float(energy[company][i]),
            float(forecast[company][i]),
            float(prorated[company][i]),
        )
        for i, unit in enumerate(case.units)
        if len(unit.owners) > 1
        for company, share in unit.owners.items()
        if company in energy
    )
