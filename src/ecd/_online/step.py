"""One interval's answer."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from .._compiled.form import Fleet
from .._model.case import Case
from .._model.frozen import Floats
from .._results.answer import Status
from .._results.ownership import by_company
from .alarms import Alarm


@dataclass(frozen=True, eq=False, repr=False)
class Step:
    """Arrays are by unit, and amounts are for this interval.

    `participation` sums to 1, or is all 0 if no unit can rise. By limit name, `shadow_prices` is
    the price now put on the quantity, and `remaining` is what the tightest open window has left
    after this interval: up to its max, or else still to take before its min, or for a ratio the
    distance to its bound.
    """

    index: int
    status: Status
    output: Floats
    participation: Floats
    system_lambda: float
    company_lambda: Mapping[str, float]
    cost: float
    emissions: Mapping[str, Floats]
    shadow_prices: Mapping[str, float]
    remaining: Mapping[str, float]
    alarms: tuple[Alarm, ...]
    _ownership: tuple[Case, Fleet, Floats]

    @cached_property
    def shares(self) -> Mapping[str, Floats]:
        """MW of each company's part of each unit."""
        return by_company(*self._ownership)

    def __repr__(self) -> str:
        alarms = "".join(f", {alarm.kind}" for alarm in self.alarms[:4])
        return (
            f"<Step {self.index} {self.status}: {self.output.sum():,.1f} MW, "
            f"λ {self.system_lambda:,.3f}{alarms}>"
        )
