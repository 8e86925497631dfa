"""Batteries, pumped hydro and reservoirs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from .._errors import CaseError
from . import checks
from .checks import LARGEST_MW, Series, non_negative
from .timed import TimedRecord


@dataclass(frozen=True, eq=False)
class Storage(TimedRecord):
    """A store of energy, which never charges and discharges in the same period.

    Attributes:
        name: Unique among the case's units and stores.
        charge_max: MW that it may take from the grid, as a series.
        discharge_max: MW that it may give to the grid, as a series.
        capacity: MWh that it can hold.
        charge_efficiency: MWh held for each MWh taken.
        discharge_efficiency: MWh given for each MWh drawn.
        standing_loss: The share of what it holds that is lost in an hour.
        initial_energy: MWh held before the first period.
        min_energy: MWh that it must hold at the end of every period.
        final_energy: MWh that it must hold at the end of the last; by default, the initial energy.
        inflow: MW that arrive by themselves and may be spilt, as a series.
        om_cost: Currency per MWh given.
        plant: The plant's name, for reports.
        owners: {company: share}. Each takes its share of the output.
        bus: Where the case has a network.
    """

    name: str
    charge_max: Series
    discharge_max: Series
    capacity: float
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    standing_loss: float = 0.0
    initial_energy: float = 0.0
    min_energy: float = 0.0
    final_energy: float | None = None
    inflow: Series = 0.0
    om_cost: float = 0.0
    plant: str | None = None
    owners: Mapping[str, float] = field(default_factory=dict)
    bus: str | None = field(default=None, kw_only=True)

    _NOUN, _SERIES = "storage", ("charge_max", "discharge_max", "inflow")

    def __post_init__(self) -> None:
        at = f"storage {checks.name(self.name, 'the name of a store')!r}:"
        self._keep_times()
        for key in self._SERIES:
            self._set(**{key: checks.series(getattr(self, key), f"{at} {key}", 0, LARGEST_MW)})
        for key in "charge_efficiency", "discharge_efficiency":
            self._set(**{key: checks.number(getattr(self, key), f"{at} {key}")})
            if not 1e-6 <= getattr(self, key) <= 1:
                raise CaseError(
                    f"{at} {key} must be above 0 and at most 1, not {getattr(self, key):g}"
                )
        self._set(
            name=str(self.name),
            capacity=checks.number(self.capacity, f"{at} capacity", 0, 1e3 * LARGEST_MW),
            standing_loss=checks.number(self.standing_loss, f"{at} standing_loss", 0, 1),
            initial_energy=non_negative(self.initial_energy, f"{at} initial_energy"),
            min_energy=non_negative(self.min_energy, f"{at} min_energy"),
            final_energy=checks.optional(self.final_energy, f"{at} final_energy", 0),
            om_cost=non_negative(self.om_cost, f"{at} om_cost"),
            plant=None if self.plant is None else checks.name(self.plant, f"{at} plant"),
            bus=None if self.bus is None else checks.name(self.bus, f"{at} bus"),
            owners=checks.keyed(self.owners, f"{at} owners' share", checks.positive),
        )
        for key in "initial_energy", "min_energy", "final_energy":
            if (getattr(self, key) or 0) > self.capacity:
                raise CaseError(
                    f"{at} {key} {getattr(self, key):g} is above its capacity {self.capacity:g}"
                )
        if self.initial_energy < self.min_energy:
            raise CaseError(
                f"{at} initial_energy {self.initial_energy:g} is below min_energy "
                f"{self.min_energy:g}"
            )
        if self.owners and abs(sum(self.owners.values()) - 1) > 1e-6:
            raise CaseError(f"{at} owners' shares sum to {sum(self.owners.values()):.8g}, not 1")

    @property
    def _final(self) -> float:
        return self.initial_energy if self.final_energy is None else self.final_energy
