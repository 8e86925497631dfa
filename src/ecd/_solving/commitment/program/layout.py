"""A problem as the commitment kernels take it: grids, offers of spare MW, starts and tallies."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ecdcore.commitment.records import Offers, Rules, Standby, Starts, Tallies, Units

from ...._compiled.form import FAMILIES, Problem
from ...._compiled.periods import in_every_period
from ...._compiled.startups import start_table
from ...._compiled.windows import column_weights, divisor_weights
from ...._constraints.assembly import Form
from ...._model.curves import PerFuel
from ...._model.frozen import Floats, Indices
from ...._model.units import Startup, Unit
from .grids import draw_grids, evenly, ragged
from .sides import Sides, breakable_sides

_TANGENTS = 12  # to a bent curve; a parabola is then missed by under 0.2 % of its own bend
_MOST_LAGS = 240  # periods off that are told apart, where a start's fuel never stops rising
_TIME_CONSTANTS = 21  # after which a boiler is within 1e-9 of cold


class CommitmentModel(NamedTuple):
    problem: Problem  # with the widest commitment, and no start or stop in its rows
    form: Form  # of that problem
    sides: Sides
    units: Units
    row_weights: csr_array  # (row, period × tally)
    standby: Standby | None
    stop_costs: Floats  # by unit

    def with_pooled_rows(self) -> "CommitmentModel":
        """Once the form's pool has grown."""
        return self._replace(sides=breakable_sides(self.form, self.units.rules))


def lay_out(problem: Problem, rules: Rules) -> CommitmentModel:
    form = Form(problem, is_exact=True, is_committing=True)
    count, offers = len(problem.periods.hours), _offers(form)
    tallies, tally_of = _tallies(problem)
    unit = np.arange(len(rules.low), dtype=np.intp).repeat(count)
    ranges: Floats = np.column_stack(
        (unit, rules.low.ravel(), rules.high.ravel(), spare_knots(offers).reshape(len(unit), -1))
    )
    is_new = np.append(True, (ranges[1:] != ranges[:-1]).any(axis=1))
    low, high, knots = ranges[is_new, 1], ranges[is_new, 2], ranges[is_new, 3:]
    grids = draw_grids(problem, unit[is_new], low, high, knots, evenly(low, high, _TANGENTS))
    grid_of = (is_new.cumsum(dtype=np.intp) - 1).reshape(-1, count)
    fuel_price = in_every_period(problem.periods.fuel_price, count).T.copy()
    weight = problem.objective.fuel_weight
    fuel_weight = 0 * fuel_price if weight is None else weight[:, None] * fuel_price
    starts = _starts(problem, fuel_price, must_be_exact=bool((tallies.start_fuel < 0).any()))
    units = Units(
        problem.periods.hours, rules, offers, grids, grid_of, fuel_weight, starts, tallies
    )
    stop_costs = np.array(
        [each.startup.stop_cost if each.startup else 0.0 for each in problem.case.units]
    )
    row_weights = _row_weights(problem, tally_of, len(tallies.curve))
    return CommitmentModel(
        problem,
        form,
        breakable_sides(form, rules),
        units,
        row_weights,
        _standby(form, rules),
        stop_costs,
    )


def _standby(form: Form, rules: Rules) -> Standby | None:
    spares, units = (
        form.problem.period_rows and form.problem.period_rows.spares,
        form.base.case.units,
    )
    if spares is None or spares.idle is None or spares.standby is None:
        return None
    has_down_time = np.array([[unit.min_down_hours > 0] for unit in units])
    ready_at = np.where(has_down_time, rules.first_start, np.arange(len(spares.standby)))
    return Standby(spares.idle[:, : form.first], spares.standby[:, : form.first].T.copy(), ready_at)


def spare_knots(offers: Offers) -> Floats:
    """Shaped (unit, period, row): the output above which the edge, not the cap, sets the spare."""
    return np.moveaxis(offers.edge - (offers.sign[:, None] * offers.cap)[:, :, None], 0, 2)


def _offers(form: Form) -> Offers:
    periods, ramps, rows = form.base.periods, form.base.ramps, form.problem.period_rows
    count, columns = periods.on.shape
    if rows is None or (spares := rows.spares) is None:
        return Offers(
            np.empty(0), np.empty(0), np.empty((0, columns)), np.empty((0, columns, count))
        )
    sign = spares.sign
    edges = [in_every_period(periods.p_max if up else periods.p_min, count).T for up in sign > 0]
    edge, shared = np.array(edges, order="C"), np.zeros(len(sign))
    if ramps is not None:
        shared = spares.shared_hours
        for j in np.flatnonzero(shared).tolist():
            reach = (ramps.up if sign[j] > 0 else ramps.down) * max(periods.hours[0], shared[j])
            edge[j, :, 0] = sign[j] * np.fmin(
                sign[j] * edge[j, :, 0], sign[j] * ramps.initial + reach
            )
    return Offers(sign, shared, spares.cap[:, :columns].copy(), edge)


def _tallies(problem: Problem) -> tuple[Tallies, Indices]:
    """And each row's tally. Rows of one family differ only in the starts that they count."""
    case, fleet, rows = problem.case, problem.fleet, problem.rows
    limit_of = problem.windows.limit[rows.window]
    counts_starts = np.array([*map(case._counts_events, case.limits)], bool)[limit_of]
    key = rows.family * (len(case.limits) + 1) + np.where(counts_starts, limit_of + 1, 0)
    _, examples, tally_of = np.unique(key, return_index=True, return_inverse=True)
    counted = np.ones((len(examples), *problem.periods.on.T.shape), np.uint8)
    events = np.zeros((3, len(examples), len(case.units)))
    for j, row in enumerate(examples.tolist()):
        if (
            table := rows.exclusion[rows.family[row]]
        ) >= 0 and problem.periods.excluded is not None:
            counted[j] = problem.periods.excluded[table].T == 0
        limit = case.limits[limit_of[row]]
        parts = (limit.quantity, column_weights), (limit.per, divisor_weights)
        for sign, (quantity, weights) in zip(rows.signs[row], parts, strict=True):
            if quantity and case._counts_events(limit):
                amounts = np.array([_event_amounts(unit, quantity) for unit in case.units]).T
                amounts[1] += quantity == "starts" and "starts" in case._counts
                events[:, j] += sign * weights(case, fleet, limit) * amounts
    return Tallies(FAMILIES + rows.family[examples], counted, *events), tally_of


def _event_amounts(unit: Unit, quantity: str) -> tuple[float, float, float]:
    """For an MBtu of a start's fuel, for a start, and for a stop."""
    if (startup := unit.startup) is None:
        return 0.0, 0.0, 0.0
    curve = unit.emissions.get(quantity)
    per_fuel = curve.factor if isinstance(curve, PerFuel) else float(quantity == "fuel")
    return per_fuel, startup.emissions.get(quantity, 0), startup.shutdown_emissions.get(quantity, 0)


def _row_weights(problem: Problem, tally_of: Indices, tallies: int) -> csr_array:
    rows = problem.rows
    row, place = ragged(rows.stop - rows.start)
    period = rows.start[row] + place
    weight = np.where(place == 0, rows.edges[row, 0], 1)
    weight *= np.where(period == rows.stop[row] - 1, rows.edges[row, 1], 1)
    shape = len(rows.bound), len(problem.periods.hours) * tallies
    return csr_array((weight, (row, period * tallies + tally_of[row])), shape=shape)


def _starts(problem: Problem, fuel_price: Floats, must_be_exact: bool) -> Starts:
    """A start counted as after fewer hours costs and emits no more, so a bound stays true, unless
    a limit rewards its fuel."""
    units, hours = problem.case.units, problem.periods.hours
    opens, count = hours.cumsum() - hours, len(hours)
    settled = np.array([_settled_after(unit.startup) for unit in units]).reshape(-1, 2)
    stepped, smooth = (np.ceil(np.minimum(each / hours.min(), count)) for each in settled.T)
    lags = np.maximum(stepped, smooth if must_be_exact else smooth.clip(max=_MOST_LAGS))
    lags = lags.clip(1).astype(np.intp)
    back = (np.arange(count)[:, None] - np.arange(1, lags.max() + 1)).clip(0)
    durations, duration = np.unique((opens[:, None] - opens[back]).round(9), return_inverse=True)
    after_stop, first = np.zeros((2, len(units), len(durations))), np.zeros((2, len(units), count))
    price, table = fuel_price.copy(), start_table(problem.case, problem.fleet)[0]
    for i, unit in enumerate(units):
        if unit.startup is not None:
            after_stop[:, i] = table.after(i, durations.clip(max=settled[i].max()))
            if unit.initial_hours_off:
                first[:, i] = table.after(
                    i, (opens + unit.initial_hours_off).clip(max=settled[i].max())
                )
            if unit.startup.fuel_price is not None:
                price[i] = unit.startup.fuel_price
    return Starts(lags, duration.reshape(back.shape), *after_stop, *first, price)  # type: ignore[call-arg]


def _settled_after(startup: Startup | None) -> tuple[float, float]:
    """The hours off beyond which a start is always the same: by its tables, and by its formulas."""
    if startup is None:
        return 0.0, 0.0
    steps = [*startup.cost_by_hours_off, *startup.fuel_by_hours_off]
    smooth = _TIME_CONSTANTS * (startup.time_constant or 0)
    if startup.banking_fuel and startup.mode != "cooling":
        cold = startup.fuel_by_hours_off[-1][1] if startup.fuel_by_hours_off else startup.cold_fuel
        only_banks = cold is None or startup.mode == "banking"
        smooth = max(smooth, math.inf if only_banks else (cold or 0) / startup.banking_fuel)
    return max((step[0] for step in steps), default=0.0), smooth
