"""Operators' changes to the schedule: units switched, derated or held on manual."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..._compiled.fleet import dispatched_share
from ..._compiled.form import Fleet, Periods
from ..._compiled.periods import in_every_period, with_ceilings
from ..._errors import CaseError
from ..._model import checks
from ..._model.case import Case
from ..._model.checks import LARGEST_MW


class Orders(NamedTuple):
    """By unit name. Each holds until it is changed."""

    commitment: Mapping[str, bool] = {}
    ranges: Mapping[str, tuple[float, float]] = {}

    def changed(self, case: Case, fleet: Fleet, commitment: object, ranges: object) -> "Orders":
        switched, ranged = dict(self.commitment), dict(self.ranges)
        for name, value in _by_unit(case, commitment, "commitment").items():
            switched.pop(name, None)
            if value is not None:
                switched[name] = checks.flag(value, f"commitment of {name!r}")
        for name, value in _by_unit(case, ranges, "ranges").items():
            ranged.pop(name, None)
            if value is not None:
                ranged[name] = _checked_range(case, fleet, name, value)
        return Orders(switched, ranged)

    def for_case(self, case: Case) -> "Orders":
        """Without the units that have been retired."""
        return Orders(
            {name: on for name, on in self.commitment.items() if name in case._position},
            {name: pair for name, pair in self.ranges.items() if name in case._position},
        )

    def applied(self, case: Case, fleet: Fleet, periods: Periods) -> Periods:
        if not (self.commitment or self.ranges):
            return periods
        on = periods.on.copy()
        p_min, p_max = (
            in_every_period(mw, len(on)).copy() for mw in (periods.p_min, periods.p_max)
        )
        is_available = (p_max != 0) & (p_min <= p_max)
        for name, (_, high) in self.ranges.items():
            unit, own = case.units[case._position[name]], fleet.unit == case._position[name]
            if unit.fuel is None and unit.p_min <= 0 < high:  # off only for want of wind or sun
                on[:, own] |= p_max[:, own] == 0
        for name, is_on in self.commitment.items():
            on[:, fleet.unit == case._position[name]] = is_on
        # The schedule's starts and stops are void.
        is_ordered = np.isin(fleet.unit, [case._position[name] for name in self.commitment])
        periods = with_ceilings(periods, lambda table: np.where(is_ordered, np.inf, table))
        for name, pair in self.ranges.items():
            own = fleet.unit == case._position[name]
            low, high = np.outer(np.clip(pair, *widest_range(case, name)), fleet.share[own])
            holds = (is_available | (on > 0))[:, own]  # a planned outage stays one
            p_min[:, own] = np.where(holds, low, p_min[:, own])
            p_max[:, own] = np.where(holds, high, p_max[:, own])
        # The case vouches for a range only where it has the unit on line.
        np.minimum(p_min, p_max, out=p_min, where=on > 0)
        return periods._replace(on=on, p_min=p_min, p_max=p_max, low=p_min, high=p_max)


def widest_range(case: Case, name: str) -> tuple[float, float]:
    """The MW over which the unit's curves are known to hold."""
    unit, on = case.units[case._position[name]], case._is_on(name)
    low, high = case.p_min.get(name), case.p_max.get(name)
    return (
        unit.p_min if low is None else min(unit.p_min, float(np.where(on, low, np.inf).min())),
        unit.p_max if high is None else max(unit.p_max, float(np.where(on, high, -np.inf).max())),
    )


def _by_unit(case: Case, given: object, place: str) -> Mapping[str, object]:
    values = checks.keyed(given, place, lambda value, _: value)
    for name in values:
        checks.choice(name, place, case._position, "unit")
    return values


def _checked_range(case: Case, fleet: Fleet, name: str, value: object) -> tuple[float, float]:
    place = f"ranges of {name!r}"
    pair = checks.numbers(value, place, -LARGEST_MW, LARGEST_MW, ("item",))
    if pair.shape != (2,) or pair[0] > pair[1]:
        raise CaseError(f"{place} must be (low, high) in MW, or None, not {checks.shown(value)}")
    (low, high), (least, most) = pair.tolist(), widest_range(case, name)
    if low > most or high < least:
        raise CaseError(
            f"{place}: {low:g} to {high:g} MW is outside the unit's {least:g} to {most:g} MW"
        )
    if not dispatched_share(fleet, len(case.units))[case._position[name]]:
        raise CaseError(f"{place}: none of the unit's owners has a load in the case")
    return low, high
