"""Who takes the next MW of a period, with emission prices and the other periods held."""

import numpy as np

from ecdcore.base.deadline import Deadline
from ecdcore.base.tolerances import KNOT_TOLERANCE, LIMIT_TOLERANCE
from ecdcore.dispatch.inspection import Inspection
from ecdcore.form.curves import CurveTable
from ecdcore.form.model import Model
from ecdcore.measures.margin import marginal_give
from ecdcore.simplex.next_price import price_next_megawatt
from ecdcore.simplex.tangent import Tangent

from .._compiled.fleet import balance_of_columns, by_balance
from .._compiled.form import FAMILIES, FUEL, OBJECTIVE, Problem
from .._compiled.periods import in_every_period
from .._compiled.stores import net_of
from .._compiled.tracks import between_zones
from .._constraints.flows import FLOWS
from .._constraints.kinds import by_kind, security_overrun
from .._constraints.reserves import RESERVES
from .._model.frozen import Floats
from .._model.losses import PenaltyFactors
from .answer import Answer, Status
from .store_margins import sources

_FEW_ROWS, _NO_SECURITY = 8, np.empty((0, 0))


def load_weights(problem: Problem, periods: int) -> Floats:
    """Each balance's part of one more MW of system load."""
    load = np.abs(problem.periods.load[:periods]) + 1e-300
    weights: Floats = load / load.sum(axis=1, keepdims=True)
    return weights


def next_lambdas(problem: Problem, answer: Answer) -> Floats:
    """By period and balance. Where several λ fit, the method may have found any of them."""
    lambdas, rows = answer.lambdas(problem), problem.rows
    is_coupled = len(rows.bound) or problem.ramps or problem.reserves or problem.flows
    if (
        answer.status is not Status.OPTIMAL
        or not is_coupled
        or problem.fleet.shapes
        or problem.stores
        or (RESERVES.sharing(problem).any() and _holds_tight_reserve(problem, answer))
    ):
        return lambdas
    model = Model(problem)
    is_priced = answer.row_prices(problem) > 1e-3 * model.family_price_scale[rows.family]
    (tight,) = is_priced.nonzero()
    overrun = rows.scale  # read only for a row with no price, or where λ is in doubt
    if len(tight) < len(is_priced):
        overrun = _overruns(model, problem, answer)
        (tight,) = (is_priced | (overrun > -10 * LIMIT_TOLERANCE * rows.scale)).nonzero()
    over = security_overrun(problem, answer.output)
    tangent = Tangent(model, problem, answer.output, overrun, tight, over)
    if np.count_nonzero(doubtful := tangent.doubtful()):
        overrun, lambdas = _overruns(model, problem, answer), lambdas.copy()
        tangent = Tangent(model, problem, answer.output, overrun, tight, over)
        price_next_megawatt(tangent, doubtful, lambdas, Deadline(np.inf, 2**62))
    return lambdas


def quick_lambda_test(problem: Problem, model: Model) -> Tangent | None:
    """For a solver to keep. Where its `settles` is true, `next_lambdas` would change nothing.

    It takes every row as tight, and costs a tenth as much. None where it would seldom be true.
    """
    count, is_coupled = len(problem.rows.bound), problem.ramps or problem.reserves or problem.flows
    if not 0 < count <= _FEW_ROWS or is_coupled or model.is_straight:
        return None
    return Tangent(model, problem, None, None, np.arange(count, dtype=np.intp), _NO_SECURITY)


def _overruns(model: Model, problem: Problem, answer: Answer) -> Floats:
    inspection = Inspection(model, problem)
    inspection.measure(answer.output)
    return inspection.overruns()


def _holds_tight_reserve(problem: Problem, answer: Answer) -> bool:
    overrun = RESERVES.overrun(problem, answer.output)[:, RESERVES.sharing(problem)]
    return bool((overrun > -KNOT_TOLERANCE).any())


def next_megawatt(
    problem: Problem, answer: Answer, periods: int, model: Model | None = None
) -> tuple[Floats, Floats]:
    """dP/dload of each column in the first `periods`, which is 0 where no more can be served, and
    each period's dP/dλ."""
    fleet = problem.fleet
    if fleet.shapes is not None:
        problem, model = between_zones(problem, answer.output), None
    slopes, prices = _binding_security(problem, answer, periods)
    surcharge = None
    if prices.size:
        surcharge = np.ascontiguousarray((prices[:, :, None] * slopes).sum(axis=1))
    room = _room(problem, answer.output, periods)
    give = marginal_give(
        model or Model(problem),
        answer.output,
        answer.row_prices(problem),
        room,
        surcharge,
    )
    wanted = load_weights(problem, periods)
    losses = problem.case.losses
    if isinstance(losses, PenaltyFactors) and len(losses.load_polynomial) > 1:
        derivative = np.polyder(losses.load_polynomial[::-1])
        wanted = wanted * (1 + np.polyval(derivative, problem.periods.load[:periods]))
    each = wanted / np.maximum(by_balance(fleet, give), 1e-300)
    change: Floats = give * (each[:, balance_of_columns(fleet)] if fleet.companies else each)
    if problem.losses is not None or prices.size:
        for t in np.flatnonzero(prices.any(axis=1) | (problem.losses is not None)).tolist():
            change[t] = _constrained(
                problem, answer, t, give[t], slopes[t, prices[t] > 0], wanted[t]
            )
    return change, give.sum(axis=1)


def next_supply(problem: Problem, answer: Answer) -> tuple[Floats, Floats]:
    """Each column's MW for one more of load, and each pollutant's mass, with the stores free."""
    net, output, names = net_of(problem, answer.storage), answer.output, problem.case.pollutants
    change, give = next_megawatt(net, answer, len(output))
    rates = np.array([marginal_rates(problem, output, change, name) for name in names])
    rates = rates.reshape(len(names), len(output)).T
    if answer.storage is None or len(problem.fleet.companies) > 1:
        return change, rates
    model, periods = Model(net), np.arange(len(output), dtype=np.intp)
    prices = model.family_prices(answer.row_prices(problem))
    low, high = (
        model.priced_values(periods, output + n * KNOT_TOLERANCE * change, prices) for n in (2, 12)
    )
    offers = np.where(change.any(axis=1), (high - low).sum(axis=1) / (10 * KNOT_TOLERANCE), np.inf)
    alone = np.zeros(len(output), bool)
    if answer.security_prices is not None:
        alone = answer.security_prices.max(axis=1, initial=0) > 1e-6 * model.slope_scale
    own, total = sources(problem, answer.storage, offers, give, alone, rates)
    return change * own[:, None], total


def regulation(problem: Problem, model: Model, answer: Answer) -> Floats:
    """The first period's shares of the next MW, summing to 1.

    Regulation acts within the interval, so later ramps do not hold it back.
    """
    is_plain = not (problem.losses or problem.fleet.companies or problem.fleet.shapes)
    if is_plain and answer.security_prices is None:
        room, prices = problem.periods.high[:1] - answer.output[0], answer.row_prices(problem)
        change = marginal_give(model, answer.output, prices, room, None)[0]
    else:
        change = next_megawatt(problem._replace(ramps=None), answer, 1, model)[0][0]
    shares: Floats = change / (sum(change.tolist()) or 1)
    return shares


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


def _room(problem: Problem, output: Floats, count: int) -> Floats:
    periods, ramps = problem.periods, problem.ramps
    room: Floats = periods.high[:count] - output[:count]
    if ramps is not None and periods.linked is not None:
        last = min(count + 1, len(output))
        rise, hours = np.diff(output[:last], axis=0), periods.hours[1:last, None]
        linked = periods.linked[1:last] > 0
        room[1:] = np.minimum(
            room[1:], np.where(linked, ramps.up * hours - rise, np.inf)[: count - 1]
        )
        room[: last - 1] = np.minimum(
            room[: last - 1], np.where(linked, ramps.down * hours + rise, np.inf)
        )
    return room


def _binding_security(problem: Problem, answer: Answer, count: int) -> tuple[Floats, Floats]:
    """The reserves and flows that have a price somewhere: their slopes by column, and prices."""
    columns = len(problem.fleet.unit)
    if answer.security_prices is None or not answer.security_prices[:count].any():
        return np.empty((count, 0, columns)), np.empty((count, 0))
    parts = by_kind(problem, answer.security_prices[:count])
    reserve, (above, below) = parts[RESERVES], FLOWS.sides(parts[FLOWS])
    output, slopes, prices = answer.output[:count] + KNOT_TOLERANCE, [], []
    if problem.reserves is not None:
        p_min, p_max = (
            in_every_period(bound, len(answer.output))[:count]
            for bound in (problem.periods.p_min, problem.periods.p_max)
        )
        for cap, is_up, price in zip(
            problem.reserves.cap, problem.reserves.is_up, reserve.T, strict=True
        ):
            used_up = 1.0 * (p_max - output < cap) if is_up else -1.0 * (output - p_min < cap)
            slopes.append(used_up * (cap > 0))
            prices.append(price)
    if problem.flows is not None:
        for sign, table in (1, above), (-1, below):
            for j in np.flatnonzero(table.any(axis=0)):
                slopes.append(np.broadcast_to(sign * problem.flows.factors[j], output.shape))
                prices.append(table[:, j])
    return np.stack(slopes, axis=1), np.stack(prices, axis=1)


def _constrained(
    problem: Problem, answer: Answer, t: int, give: Floats, held: Floats, wanted: Floats
) -> Floats:
    """The cheapest change that delivers `wanted` and leaves the `held` rows where they are."""
    change, free = np.zeros(len(give)), np.flatnonzero(give)
    if not free.size:
        return change
    delivery = 1.0 * (balance_of_columns(problem.fleet)[free] == np.arange(len(wanted))[:, None])
    curvature = np.diag(1 / give[free])
    if (losses := problem.losses) is not None:
        delivery -= losses.linear[free] + 2 * losses.matrix[free] @ answer.output[t]
        curvature += 2 * answer.lambdas(problem)[t, 0] * losses.matrix[np.ix_(free, free)]
    rows = np.concatenate((delivery, held[:, free]))
    curvature /= np.abs(curvature).max()
    system = np.block([[curvature, rows.T], [rows, np.zeros((len(rows), len(rows)))]])
    target = np.concatenate((np.zeros(len(free)), wanted, np.zeros(len(held))))
    change[free] = np.linalg.lstsq(system, target, rcond=1e-14)[0][: len(free)]
    if len(held) and not np.allclose(delivery @ change[free], wanted, atol=1e-6):
        return _constrained(problem, answer, t, give, held[:-1], wanted)  # that row will come free
    return change


def marginal_rates(problem: Problem, output: Floats, change: Floats, quantity: str) -> Floats:
    fleet = problem.fleet
    table = CurveTable(fleet, fleet.curves)
    rates: Floats = (table.slopes(fleet.quantities[quantity], output, KNOT_TOLERANCE) * change).sum(
        axis=1
    )
    return rates
