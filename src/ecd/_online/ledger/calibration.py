"""What the meters have shown of the curves: their ratio, and how far bookings move afterwards."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._model.frozen import Floats
from ..settings import Settings
from .entries import METERED, ON_LINE, Entry, EntryLayout, Ledger

_MEMORY_HOURS = 48.0
_ENOUGH_HOURS = 2.5  # metered on line; one odd reading is no ratio
_WIDEST_FACTOR = 4.0
_STEPS = 1000  # a factor moves by thousandths, so that a plan is not laid out anew for noise

METERED_SUM, MODELLED_SUM, MOVED, HOURS = range(4)


class Calibration(NamedTuple):
    """Arrays are shaped (..., quantity, column)."""

    when: int  # the interval to which the sums have faded
    sums: Floats  # METERED_SUM and so on. MOVED adds up each change × its age, in intervals
    runs: Floats  # of equal readings: the value, the model's at its start, its length, its stop
    factors: Floats | None = None  # None while all are 1

    @classmethod
    def blank(cls, layout: EntryLayout) -> "Calibration":
        return cls(0, *np.zeros((2, 4, *layout.shape[2:])))

    def with_factors(self) -> "Calibration":
        metered, modelled, _, hours = self.sums
        known = (hours >= _ENOUGH_HOURS) & (modelled > 1e-200)
        ratio = np.divide(metered, modelled, out=np.ones_like(metered), where=known)
        # Rounded up, which is the safe side of a cap.
        factors = np.ceil(ratio.clip(1 / _WIDEST_FACTOR, _WIDEST_FACTOR) * _STEPS - 1e-6) / _STEPS
        if self.factors is not None and np.array_equal(factors, self.factors):
            return self
        return self._replace(factors=None if (factors == 1).all() else factors)

    def unsettled(self, now: int, settings: Settings) -> Floats | None:
        """How much of each total is still likely to be restated. By Little's law, that is the
        rate of changes × their age."""
        if not self.when:
            return None
        memory = _MEMORY_HOURS / settings.hours
        span = -memory * math.expm1(-max(now, 1) / memory)
        amounts: Floats = self.sums[MOVED] * (math.exp(min(self.when - now, 0) / memory) / span)
        return amounts


def restate(
    ledger: Ledger,
    calibration: Calibration,
    first: int,
    entries: Sequence[Entry],
    settings: Settings,
) -> tuple[Ledger, Calibration]:
    """Put these in the place of the intervals from `first` on, and learn from the difference."""
    rate, now = settings.hours / _MEMORY_HOURS, max(ledger.now, calibration.when)
    sums = calibration.sums.copy()
    sums[:HOURS] *= math.exp((calibration.when - now) * rate)
    change, rank, start = 0 * sums[MOVED], None, first - ledger.oldest
    for n, (old, new) in enumerate(zip(ledger.entries[start:], entries, strict=False)):
        change += new.booked - old.booked
        for sign, entry in (-1, old), (1, new):
            if entry.rank is not None:
                rank, counted = entry.rank, sign * (entry.rank == METERED)
                weight = counted * math.exp((first + n + 1 - now) * rate)
                sums[METERED_SUM] += weight * entry.booked
                sums[MODELLED_SUM] += weight * entry.modelled
                sums[HOURS] += counted * entry.modelled[ON_LINE]
    if rank is not None:  # a first gap between meter and model is the factor's to close
        change *= (rank < METERED) | (rank == METERED) & (calibration.sums[HOURS] >= _ENOUGH_HOURS)
    sums[MOVED] += np.abs(change) * (ledger.now - first)
    learnt = Calibration(now, sums, calibration.runs, calibration.factors)
    return ledger.restated(first, entries), learnt if rank is None else learnt.with_factors()
