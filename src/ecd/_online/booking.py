"""Put intervals into the ledger: at base points, at measured MW, or held over missed calls."""

import numpy as np

from .._compiled.form import Problem
from .._compiled.startups import find_events, start_amounts
from .._constraints.component import Reading, Readings
from .._constraints.markets import MARKETS
from .._constraints.storage import STORAGE
from .._model.frozen import Floats
from .inputs.arguments import spread
from .inputs.forecast import CurrentForecast
from .inputs.state_of_charge import coasted
from .ledger.calibration import Calibration, restate
from .ledger.entries import IMPORTS, Entry, Ledger
from .planning.plan import Plan
from .state import Memory, State

_RUNNING = 0.05  # of its size, above which a unit that was to be off is taken to have run


def calibrated(modelled: Floats, calibration: Calibration) -> Floats:
    return modelled if calibration.factors is None else modelled * calibration.factors


def events(current: CurrentForecast, plan: Plan, memory: Memory) -> tuple[Floats | None, float]:
    """What the starts and stops of the plan's first interval add to the ledger, and their cost."""
    was_on = memory.was_on[current.fleet.unit]
    if not (memory.hours_off[plan.unit_on].any() or was_on[plan.on == 0].any()):
        return None, 0.0
    case, fleet, periods = plan.problem.case, plan.problem.fleet, plan.problem.periods
    first = periods._replace(on=periods.on[:1], hours=periods.hours[:1])
    found = find_events(case, fleet, first, memory.hours_off, was_on)
    if not found:
        return None, 0.0
    amounts = np.zeros(current.layout.shape[2:])
    for quantity, q in fleet.quantities.items():
        amounts[q, : len(fleet.unit)] = start_amounts(case, fleet, found, quantity, 1)[0]
    return amounts, sum(event.cost for event in found)


def traded(
    current: CurrentForecast, problem: Problem, readings: Readings, amounts: Floats
) -> tuple[dict[str, float], float]:
    """Each market's MW in the problem's first period, and their cost.

    What comes with the purchases is written into that interval's `amounts`.
    """
    if (trades := MARKETS.trades(readings)) is None:
        return {}, 0.0
    column = current.layout.columns.index(IMPORTS)
    for name, mass in MARKETS.imported(problem, readings).items():
        amounts[current.fleet.quantities[name], column] = mass[0].sum()
    names = [market.name for market in current.case.markets]
    cost = float(MARKETS.trade_costs(problem, readings)[0].sum())
    return dict(zip(names, trades[0].tolist(), strict=True)), cost


def _held_trades(current: CurrentForecast, period: int, memory: Memory, amounts: Floats) -> float:
    """One interval's cost at the last trades, as far as the ties allow them."""
    if (ties := MARKETS.part(current.problem)) is None:
        return 0.0
    ties = MARKETS.over(ties, np.array([period], np.intp))
    last = np.array([[memory.trades.get(market.name, 0.0) for market in current.case.markets]])
    periods = current.problem.periods._replace(hours=np.array([current.settings.hours]))
    problem = MARKETS.with_part(current.problem._replace(periods=periods), ties)
    readings = {MARKETS.plural: Reading({"trades": last.clip(-ties.max_sell, ties.max_buy)})}
    return traded(current, problem, readings, amounts)[1]


def _amounts_at(current: CurrentForecast, output: Floats) -> Floats:
    """NaN is off line. Outside its range, a column's amounts are in proportion to its output."""
    fleet, on = current.fleet, ~np.isnan(output)
    mw, (low, high) = np.where(on, output, 0), current.widest[:, fleet.unit] * fleet.share
    inside = mw.clip(low, high)
    amounts = current.amounts(inside, on.view(np.uint8))
    scaled = on & (inside != mw) & (inside > 0)
    if scaled.any():
        amounts[:-1, np.flatnonzero(scaled)] *= mw[scaled].clip(0) / inside[scaled]
    return amounts


def rebooked(
    current: CurrentForecast,
    ledger: Ledger,
    calibration: Calibration,
    output: Floats,
    believed: Floats,
) -> tuple[Ledger, Calibration]:
    """The interval just ended, at each unit's believed MW in place of the columns' `output`."""
    fleet, (low, high), entry = current.fleet, current.widest, ledger.entries[-1]
    last = current.by_unit(output)
    runs = np.where(np.isnan(last), believed > _RUNNING * high, (believed > 0) | (low <= 0))
    actual = spread(fleet, output, np.where(runs, believed, np.nan))
    changed = np.flatnonzero(~np.isnan(believed[fleet.unit]))
    modelled = entry.modelled.copy()
    modelled[:, changed] = _amounts_at(current, actual)[:, changed]
    differs = modelled != entry.modelled
    if not differs.any():
        return ledger, calibration
    if entry.rank is not None:
        differs &= entry.rank == 0
    booked = np.where(differs, calibrated(modelled, calibration), entry.booked)
    if calibration.factors is None and entry.booked is entry.modelled:
        booked = modelled
    new = Entry(modelled, booked, entry.rank, entry.starting, entry.excluded)
    return restate(ledger, calibration, ledger.now - 1, [new], current.settings)


def held(state: State, count: int) -> State:
    """After this many intervals of one period, at the last known output."""
    current, ledger, memory = state.horizon.current, state.ledger, state.memory
    period, modelled = current.period_at(ledger.now), _amounts_at(current, memory.output)
    trade_cost = _held_trades(current, period, memory, modelled)
    booked = calibrated(modelled, state.calibration)
    entry, ledger = (
        Entry(modelled, booked, excluded=current.excluded(period)),
        ledger.marked(current.marks),
    )
    for _ in range(count):
        ledger = ledger.with_entry(entry, current.detail)
    prices, columns = current.problem.periods.fuel_price, len(memory.output)
    fuel, energy = modelled[:2, :columns]
    cost = float(
        (fuel * prices[min(period, len(prices) - 1)] + energy * current.fleet.om_cost).sum()
    )
    is_off = memory.hours_off > 0
    charges, storing = memory.charges, 0.0
    if (stores := STORAGE.part(current.problem)) is not None:
        charges, storing = coasted(charges, stores, period, count * current.settings.hours)
    memory = memory._replace(
        charges=charges,
        trade_cost=memory.trade_cost + count * trade_cost,
        cost=memory.cost + count * cost + storing,
        hours_off=memory.hours_off + is_off * count * current.settings.hours,
        hours_on=(memory.hours_on + count * current.settings.hours) * ~is_off,
    )
    return state._replace(ledger=ledger, memory=memory, earlier=None, plan=None)
