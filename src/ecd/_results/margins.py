"""The price of the next MW of a period, and who gives it, with the limits' prices held."""

import numpy as np

from ecdcore.base.tolerances import KNOT_TOLERANCE
from ecdcore.form.curves import CurveTable
from ecdcore.form.model import Model
from ecdcore.measures.margin import marginal_give
from ecdcore.simplex.tangent import Tangent

from .._compiled.fleet import balance_of_columns, by_balance
from .._compiled.form import FAMILIES, FUEL, OBJECTIVE, Problem
from .._compiled.period_rows import looks_back
from .._compiled.tracks import between_zones
from .._constraints.assembly import Form, form_of
from .._constraints.component import first_periods
from .._constraints.spans import rows_within, span_of
from .._model.frozen import Floats
from .._model.losses import PenaltyFactors
from .answer import Answer, Status
from .sensitivity import Effects, Sensitivity

_FEW_ROWS, _NOTHING = 8, np.empty((0, 0))
_PAST_KNOT = 5e-3  # MW; on a curve, an output that is held at a knot may be this far from it


def load_weights(problem: Problem, periods: int) -> Floats:
    """Each balance's part of one more MW of system load."""
    load = np.abs(problem.periods.load[:periods]) + 1e-300
    weights: Floats = load / load.sum(axis=1, keepdims=True)
    return weights


def next_lambdas(problem: Problem, answer: Answer) -> Floats:
    """By period and balance. Where several λ fit, the method may have found any of them."""
    is_coupled = len(problem.rows.bound) or problem.ramps or problem.parts
    if answer.status is not Status.OPTIMAL or not is_coupled or problem.fleet.shapes:
        return answer.lambdas(problem)
    return sensitivity_of(problem, answer)[1].lambdas().clip(max=shedding_price(problem))


def shedding_price(problem: Problem) -> float:
    """No MWh costs more than this."""
    price = problem.case.unserved_price
    return price if price is not None and problem.objective.softness == 1 else np.inf


def sensitivity_of(
    problem: Problem, answer: Answer, holds_extras: bool = False
) -> tuple[Form | None, Sensitivity]:
    form, solved, columns = None, problem, answer.output
    if problem.parts:
        form, columns = form_of(problem, answer.output, answer.readings)
        solved = form.with_extras_held(columns) if holds_extras else form.one_sided(columns)
    columns = answer.output if holds_extras else columns
    step = Sensitivity(solved, columns, answer.lambdas(problem), answer.row_prices(problem))
    step.ceiling = shedding_price(problem)
    return form, step


def quick_lambda_test(problem: Problem, model: Model) -> Tangent | None:
    """For a solver to keep. Where its `settles` is true, `next_lambdas` would change nothing.

    It takes every row as tight, and costs a tenth as much. None where it would seldom be true.
    """
    count, is_coupled = len(problem.rows.bound), problem.ramps or problem.parts
    if not 0 < count <= _FEW_ROWS or is_coupled or model.is_straight:
        return None
    return Tangent(model, problem, None, None, np.arange(count, dtype=np.intp), _NOTHING, _NOTHING)


class Supply:
    """Who gives the next MW of each period. No one does where no more can be served."""

    def __init__(self, problem: Problem, answer: Answer) -> None:
        self._problem, self._answer = between_zones(problem, answer.output), answer
        self.form: Form | None = None
        self._step: Sensitivity | None = None
        if problem.ramps or problem.parts or problem.losses or problem.period_rows:
            self.form, step = sensitivity_of(self._problem, answer)
            if step.problem.extras is not None and (not step.is_possible or step.has_gain()):
                step = sensitivity_of(self._problem, answer, holds_extras=True)[1]
            self._step = step

    def rates(self, effects: Effects | None = None, count: int = 1) -> tuple[Floats, Floats]:
        """For `count` pushes, by default one that is spread as the load is.

        Returns each column's MW in the period of the first push itself; and each pollutant's mass,
        whenever it is emitted, shaped (period, push, pollutant).
        """
        problem, answer, step = self._problem, self._answer, self._step
        fleet, output, wanted = problem.fleet, answer.output, _demand_weights(problem)
        room = np.ascontiguousarray(problem.periods.high - output)
        give = marginal_give(Model(problem), output, answer.row_prices(problem), room)
        each = wanted / np.maximum(by_balance(fleet, give), 1e-300)
        change: Floats = give * (each[:, balance_of_columns(fleet)] if fleet.companies else each)
        slopes, hours, units = self._slopes(), problem.periods.hours, output.shape[1]
        rates = np.einsum("tiq,ti->tq", slopes[0, :, :units], change)[:, None].repeat(count, axis=1)
        if step is None:
            return change, rates
        coupled = step.coupled_periods()
        change[coupled], rates[coupled] = 0, 0
        for t, pushes, cells, mw in step.moves(coupled, wanted, effects or step.no_effect, count):
            period, column, side = cells.T
            rates[t, pushes] = (mw.T * hours[period] / hours[t]) @ slopes[side, period, column]
            if len(pushes) and pushes[0] == 0:
                own = (period == t) & (column < units)
                np.add.at(change[t], column[own], mw[own, 0])
        return change, rates

    def _slopes(self) -> Floats:
        """Of each pollutant, shaped (side: either, above or below; period; column; pollutant)."""
        fleet, output, names = (
            self._problem.fleet,
            self._answer.output,
            self._problem.case.pollutants,
        )
        extras = [] if self.form is None else self.form.builder.extras
        offsets = (KNOT_TOLERANCE, _PAST_KNOT, -_PAST_KNOT)[: 1 if self._step is None else 3]
        table, units = CurveTable(fleet, fleet.curves), output.shape[1]
        slopes = np.zeros((len(offsets), len(output), units + len(extras), len(names)))
        for q, name in enumerate(names):
            for side, offset in enumerate(offsets):
                slopes[side, :, :units, q] = table.slopes(fleet.quantities[name], output, offset)
            for e, column in enumerate(extras):
                slopes[:, :, units + e, q] = column.amounts.get(name, 0)
        return slopes


def _demand_weights(problem: Problem) -> Floats:
    """Each balance's part of one more MW of system load, with the losses that follow the load."""
    wanted, losses = load_weights(problem, len(problem.periods.hours)), problem.case.losses
    if isinstance(losses, PenaltyFactors) and len(losses.load_polynomial) > 1:
        derivative = np.polyder(losses.load_polynomial[::-1])
        wanted = wanted * (1 + np.polyval(derivative, problem.periods.load))
    return wanted


def regulation(problem: Problem, model: Model, answer: Answer) -> Floats:
    """The first period's shares of the next MW, summing to 1.

    Regulation is the units' own, and acts within the interval, so later ramps do not hold it back.
    """
    prices, is_priced = answer.period_prices, False
    if prices is not None and prices.size:
        is_priced = bool(prices[0].any())
    if is_priced or problem.losses or problem.fleet.companies or problem.fleet.shapes:
        change = _first_shares(problem, answer, is_priced)
    else:
        room = problem.periods.high[:1] - answer.output[0]
        change = marginal_give(model, answer.output, answer.row_prices(problem), room)[0]
    shares: Floats = change / (sum(change.tolist()) or 1)
    return shares


def _first_shares(problem: Problem, answer: Answer, is_priced: bool) -> Floats:
    rows, prices = problem.rows, answer.row_prices(problem)
    cut = problem._replace(rows=rows._replace(stop=np.minimum(rows.stop, rows.start + 1)))
    first = span_of(cut if is_priced else cut._replace(parts={}), 0, 1)
    output, readings = answer.output[:1], first_periods(answer.readings, 1)
    if first.parts:
        form, columns = form_of(first, output, readings)
        first = form.with_extras_held(columns)
    own = np.append(answer.lambdas(problem)[0], prices[rows_within(cut, 0, 1)])
    alone = answer._replace(output=output, prices=own)
    ramps = first.ramps if looks_back(first) else None
    return Supply(first._replace(ramps=ramps), alone).rates()[0].ravel()


def incremental_costs(problem: Problem, output: Floats, prices: Floats, change: Floats) -> Floats:
    """By balance, the first period's cost of the next MWh from the columns that `change` moves.

    Where none can rise, it is the cost of the last MWh. `prices` are the rows'.
    """
    fleet, periods, rows = problem.fleet, problem.periods, problem.rows
    table, at = CurveTable(fleet, problem.terms), output[None].copy()

    def slopes(offset: float) -> Floats:
        cost: Floats = table.slopes(OBJECTIVE, at, offset)[0]
        if (weight := problem.objective.fuel_weight) is not None:
            cost += weight * periods.fuel_price[0] * table.slopes(FUEL, at, offset)[0]
        for r in np.flatnonzero((prices > 0) & (rows.start == 0)).tolist():
            slope = table.slopes(FAMILIES + rows.family[r], at, offset)[0]
            if periods.excluded is not None and (k := rows.exclusion[rows.family[r]]) >= 0:
                slope[periods.excluded[k, 0] > 0] = 0
            cost += prices[r] * rows.edges[r, 0] * slope
        if (losses := problem.losses) is not None:
            cost /= 1 - losses.linear - 2 * (losses.matrix * output).sum(axis=1)
        return cost

    weight = change.clip(0)
    moved, rising = by_balance(fleet, weight), by_balance(fleet, weight * slopes(KNOT_TOLERANCE))
    last = np.where(periods.on[0], slopes(-KNOT_TOLERANCE), -np.inf)
    dearest = np.nan_to_num(np.maximum.reduceat(last, fleet.first_column[:-1]), neginf=0)
    costs: Floats = np.where(moved > 0, rising / np.maximum(moved, 1e-300), dearest)
    return costs
