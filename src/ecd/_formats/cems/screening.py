"""Which of a unit's hours cannot be believed. Each is judged against the unit's own usual hour."""

from typing import NamedTuple

import numpy as np

from ..._model.frozen import Floats, Mask
from .hours import UnitHours
from .layout import AMOUNTS, POLLUTANTS

_LEAST_HEAT_RATE = 1.0  # MBtu/MWh. A duct burner's steam turbine is under 3.4, but not this far
_HEAT_RATE_SPREAD = 0.5, 3.0  # times the unit's median; low loads are dear, but none is cheap
_LOAD_SPREAD = 3.0  # times the load that it passes in one hour of twenty
# A change of fuel moves CO2 by less than 2. The others move more, as when a scrubber is out.
_FACTOR_SPREAD = {"CO2": 2.0, "SO2": 5.0, "NOx": 5.0}
_A_HABIT = 0.1  # of its hours: odd factors that are so common are a way of running
_NOT_ROUNDING = {"CO2": 0.5, "SO2": 0.5 / 2000, "NOx": 0.5 / 2000}  # tons; records have one decimal


class Doubt(NamedTuple):
    hours: Mask
    quantity: str  # "energy" takes the whole hour out of the dispatch
    reason: str


def screened(ran: UnitHours, steady: Mask) -> list[Doubt]:
    mw, fuel = ran.amounts[:, 0], ran.amounts[:, 1]
    doubts = [Doubt((ran.time >= 1) & (mw > 0) & ~(fuel > 0), "energy", "load with no heat input")]
    if steady.any():
        heat_rate = np.divide(fuel, mw, out=np.full(len(mw), np.nan), where=steady)
        usual, (low, high) = np.median(heat_rate[steady]), _HEAT_RATE_SPREAD
        impossible = steady & (usual < _LEAST_HEAT_RATE)
        odd = ((heat_rate < low * usual) | (heat_rate > high * usual)) & ~impossible
        huge = steady & ~odd & ~impossible & (mw > _LOAD_SPREAD * np.quantile(mw[steady], 0.95))
        doubts += [
            Doubt(impossible, "energy", "far more energy than it burns, as if its load were in kW"),
            Doubt(odd, "energy", "a heat rate far from the unit's own"),
            Doubt(huge, "energy", "a load far above the unit's own"),
        ]
        for name in POLLUTANTS:
            mass = ran.amounts[:, AMOUNTS.index(name)]
            doubts += _masses(name, mass, fuel, steady & ~(impossible | odd | huge))
    return [doubt for doubt in doubts if doubt.hours.any()]


def _masses(name: str, mass: Floats, fuel: Floats, steady: Mask) -> list[Doubt]:
    emits = steady & (mass > 0)
    if not emits.any():
        return []
    expected, spread = np.median(mass[emits] / fuel[emits]) * fuel, _FACTOR_SPREAD[name]
    is_large = np.maximum(mass, expected) > _NOT_ROUNDING[name]
    odd = emits & is_large & ((mass > spread * expected) | (spread * mass < expected))
    if name != "CO2" and odd.sum() > _A_HABIT * emits.sum():
        odd &= mass > 10 * np.quantile(mass[emits], 1 - _A_HABIT / 2)
    # A gas unit that seldom burns oil rightly reports no SO2 in most hours.
    is_usual = name == "CO2" or 2 * emits.sum() > steady.sum()
    return [
        Doubt(steady & (mass == 0) & is_large & is_usual, name, "no mass while fuel burns"),
        Doubt(odd, name, "an emission factor far from the unit's own"),
    ]
