"""What the loop remembers. A call swaps in a whole new state, so a failure changes nothing."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .._compiled.form import Problem
from .._compiled.startups import initial_hours_off
from .._model.frozen import Floats, FrozenDict, Indices, Mask
from .._model.units import Unit
from .alarms import Alarm
from .inputs.forecast import CurrentForecast
from .inputs.orders import Orders
from .inputs.state_of_charge import Charges, charges_for
from .ledger.calibration import Calibration
from .ledger.entries import Ledger
from .ledger.placement import PlacedForecast
from .planning.horizon import Horizon, RowKey
from .planning.learning import Learner, first_learner
from .planning.plan import Plan
from .settings import Settings

LONG_HOURS = 1e6  # on line for longer than is known


class Memory(NamedTuple):
    """What one step hands to the next, besides the ledger."""

    output: Floats  # each column's last base point; NaN if it was off or is not known
    hours_off: Floats  # by unit; 0 if it was on
    orders: Orders
    learner: Learner
    scans: Floats | None = None  # see `telemetry`
    price_keys: tuple[RowKey, ...] = ()
    prices: Floats = np.empty(0)  # of the last plan's rows
    cost: float = 0.0
    startup_cost: float = 0.0
    alarms: tuple[Alarm, ...] = ()  # from the meters, for the next step to carry
    charges: Charges = FrozenDict()
    hours_on: Floats = np.empty(0)  # by unit; 0 if it was off
    has_history: Mask = np.empty(0, bool)  # by unit: that is stated, or it has been on line since
    shown_prices: Floats | None = None  # in place of `prices`, where those hold an inner penalty

    trades: Mapping[str, float] = FrozenDict()  # by market: its last MW
    trade_cost: float = 0.0
    line_keys: Indices = np.empty(
        0, np.intp
    )  # the network's rows that had a price in the last plan

    @property
    def was_on(self) -> Mask:
        """By unit: known to have been on line in the last interval."""
        was_on: Mask = self.has_history & (self.hours_off == 0)
        return was_on

    @property
    def reported_prices(self) -> Floats:
        return self.prices if self.shown_prices is None else self.shown_prices


class State(NamedTuple):
    horizon: Horizon  # worked out from its schedule and the rest of the state
    ledger: Ledger
    calibration: Calibration
    memory: Memory
    earlier: Memory | None = None  # before the last step, in case that is called again
    upcoming: tuple[PlacedForecast, ...] = ()  # forecasts that have yet to begin
    plan: Plan | None = None  # kept to save time

    @property
    def settings(self) -> Settings:
        return self.horizon.current.settings

    @property
    def schedule(self) -> PlacedForecast:
        return self.horizon.current.schedule


def first_memory(forecast: Problem, settings: Settings) -> Memory:
    case, fleet = forecast.case, forecast.fleet
    initial = np.array([unit._initial_mw for unit in case.units], float)
    output = initial[fleet.unit] * fleet.share
    learner, charges = first_learner(settings), charges_for(case, {})
    return Memory(
        *(output, initial_hours_off(case), Orders(), learner),
        charges=charges,
        hours_on=np.array([_hours_on(unit) for unit in case.units]),
        has_history=np.array([unit._was_on is not None for unit in case.units]),
    )


def _hours_on(unit: Unit) -> float:
    if unit.initial_hours_off:
        return 0.0
    return LONG_HOURS if unit.initial_hours_on is None else unit.initial_hours_on


def new_horizon(
    schedule: PlacedForecast,
    settings: Settings,
    ledger: Ledger,
    calibration: Calibration,
    orders: Orders,
) -> Horizon:
    current = CurrentForecast(schedule, settings, ledger.layout, orders)
    return Horizon(current, calibration.factors, current.idle_blocks(ledger))


def current_horizon(
    horizon: Horizon, ledger: Ledger, calibration: Calibration, orders: Orders
) -> Horizon:
    """The same one, unless something that it rests on has changed."""
    current = horizon.current
    if orders is not current.orders and orders != current.orders:
        return new_horizon(current.schedule, current.settings, ledger, calibration, orders)
    idle = current.idle_blocks(ledger) if current.operating else horizon.idle
    if calibration.factors is horizon.factors and idle == horizon.idle:
        return horizon
    return Horizon(current, calibration.factors, idle)
