"""The stores in the loop: what they hold, which readings to believe, and their part of a plan."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ecdcore.measures.storage import fullest

from ..._constraints.store_schedule import Stores
from ..._errors import CaseError
from ..._model import checks
from ..._model.case import Case
from ..._model.frozen import Floats
from ..alarms import Alarm, AlarmKind

_METER_ERROR, _STIR, _NOISE = 0.03, 0.01, 0.005  # shares of a store's capacity
_REFILL = 0.1  # of its power, at which a store under its minimum must gain
_SLIGHT = 1e-4  # of its capacity
FINAL_PRICE = 20.0  # times a typical incremental cost; far below that of passing a limit


class Charge(NamedTuple):
    """One store's state. Energies are in MWh."""

    energy: float
    target: float  # for the forecast's end
    output: float = 0.0  # MW: its last base point
    # Since its last reading.
    reading: float | None = None
    hours: float = 0.0
    moved: float = 0.0  # by its base points, since the reading last changed


Charges = Mapping[str, Charge]


def charges_for(case: Case, known: Charges) -> Charges:
    """A store that is known keeps its energy, and its target unless the case states one."""
    charges = {}
    for store in case.storage:
        charge = known.get(store.name) or Charge(store.initial_energy, store._final)
        target = charge.target if store.final_energy is None else store.final_energy
        energy, target = (min(each, store.capacity) for each in (charge.energy, target))
        charges[store.name] = charge._replace(energy=energy, target=target)
    return charges


def with_readings(case: Case, charges: Charges, stored: object) -> tuple[Charges, list[Alarm]]:
    """A reading is set aside if it is outside the capacity, if it has jumped further than the store
    can move and is not confirmed, or if it is frozen."""
    given = checks.keyed(stored, "stored", lambda value, at: checks.floats([value], at, ("item",)))
    for name, value in given.items():
        checks.choice(name, "stored", charges, "store")
        if value.shape != (1,):
            raise CaseError(f"stored of {name!r} must be one number of MWh")
    believed, alarms = dict(charges), []
    for store in case.storage:
        old, reading = charges[store.name], float(given.get(store.name, [np.nan])[0])
        if np.isnan(reading):
            alarms.append(Alarm(AlarmKind.MEASUREMENT_MISSING, store.name, old.energy))
            continue
        reading, noise = min(max(reading, -1e15), 1e15), _METER_ERROR * store.capacity
        power = np.max(store.charge_max) + np.max(store.discharge_max) / store.discharge_efficiency
        reach = float(power + np.max(store.inflow)) * old.hours + noise
        is_first = old.reading is None and old.hours == 0
        is_confirmed = old.reading is not None and abs(reading - old.reading) <= reach
        has_jumped = abs(reading - old.energy) > reach and not (
            (is_first or is_confirmed) and reading != 0
        )
        moved = old.moved if reading == old.reading else 0.0
        is_frozen = abs(moved) > _STIR * store.capacity
        energy = min(max(reading, 0), store.capacity)
        if abs(reading - energy) > noise or has_jumped or is_frozen:
            alarms.append(Alarm(AlarmKind.MEASUREMENT_SUSPECT, store.name, reading))
            energy = old.energy
        elif reading == old.reading:  # nothing new, and it may yet prove to be frozen
            energy = old.energy
        believed[store.name] = old._replace(energy=energy, reading=reading, hours=0.0, moved=moved)
    return believed, alarms


def moved_on(charges: Charges, hours: float, output: Floats, energy: Floats) -> Charges:
    return {
        name: Charge(
            held, old.target, mw, old.reading, old.hours + hours, old.moved + held - old.energy
        )
        for (name, old), mw, held in zip(
            charges.items(), output.tolist(), energy.tolist(), strict=True
        )
    }


def coasted(charges: Charges, stores: Stores, period: int, hours: float) -> tuple[Charges, float]:
    """After these hours at the last base points, or until full or empty; and what that cost."""
    energy, _, output = np.transpose([charge[:3] for charge in charges.values()])
    kept = energy * stores.retention**hours + hours * stores.inflow[period]
    drawn = hours * np.where(output > 0, output / stores.discharging, output * stores.charging)
    after = (kept - drawn).clip(np.minimum(kept, stores.least[period]), None)
    given = (kept - after).clip(0) * stores.discharging
    return moved_on(charges, hours, output, after.clip(0, stores.capacity)), float(
        given @ stores.om_cost
    )


def for_plan(stores: Stores, charges: Charges, hours: Floats, slope_scale: float) -> Stores:
    """From what they hold now, with floors that can always be kept."""
    energy, target, _ = np.transpose([charge[:3] for charge in charges.values()]).copy()
    stores = stores._replace(initial=energy, final=target, final_price=FINAL_PRICE * slope_scale)
    refilled = fullest(stores._replace(retention=np.ones(len(energy))), hours, _REFILL)
    is_under = energy < stores.least[0] - _SLIGHT * stores.capacity
    least = np.where(is_under, np.minimum(stores.least, refilled), stores.least)
    return stores._replace(least=np.minimum(least, fullest(stores, hours, 0.999)))


def shortfalls(case: Case, charges: Charges, planned: Floats) -> list[Alarm]:
    """Under the minimum after this interval, or under the target at the plan's end."""
    short = {
        store.name: max(store.min_energy - now, charges[store.name].target - last)
        for store, now, last in zip(case.storage, *planned[[0, -1]].tolist(), strict=True)
    }
    return [
        Alarm(AlarmKind.STORAGE_SHORT, store.name, short[store.name])
        for store in case.storage
        if short[store.name] - 1e-6
        > store.capacity * (_SLIGHT if charges[store.name].reading is None else _NOISE)
    ]
