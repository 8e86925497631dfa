"""One interval's answer."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Any

from .._compiled.fleet import compile_fleet
from .._compiled.form import Fleet
from .._model.case import Case
from .._model.frozen import Floats
from .._results.answer import Status
from .._results.ownership import by_company
from .alarms import Alarm


@dataclass(frozen=True, eq=False, repr=False)
class Step:
    """One interval's base points, prices and alarms. Arrays are by unit.

    Attributes:
        index: The interval's number, from 0.
        status: `infeasible` if an alarm says that something hard is broken or will be.
        output: The base points, in MW.
        participation: Each unit's share of the next MW; all 0 if no unit can rise.
        system_lambda: What the next MWh costs, with the limits' prices.
        company_lambda: The same, by company.
        cost: The interval's running cost.
        emissions: By pollutant, the interval's mass from the curves, with no meter factor.
        shadow_prices: By limit, the price now put on a unit of its quantity; 0 while the plan
            has had to let that limit, or its cushion, give way.
        remaining: By limit, what the tightest open window has left after this interval: up to
            its max, or else still to take before its min, or for a ratio the distance to its bound.
        alarms: What the control room should know.
        time: The interval's start, if the loop has a clock.
        projected: By limit, the total at which the tightest open window is expected to close.
        reserve_held: By reserve, the MW that the units and stores can give.
        flows: By flow limit and by line, its MW.
        storage_output: By store, its base point in MW; negative to charge.
        stored_energy: By store, the MWh that it should hold at the interval's end.
        bus_prices: By bus, what one more MWh costs there.
        trades: By market, the MW to buy; negative to sell.
        trade_cost: The interval's purchases less its sales.
        reserve_awards: By reserve, the MW that each unit is to hold.
        unserved: MW of load to shed, at the case's `unserved_price`.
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
    time: datetime | None = None
    projected: Mapping[str, float] = field(default_factory=dict)
    reserve_held: Mapping[str, float] = field(default_factory=dict)
    flows: Mapping[str, float] = field(default_factory=dict)
    _bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # by limit
    storage_output: Mapping[str, float] = field(default_factory=dict)
    stored_energy: Mapping[str, float] = field(default_factory=dict)
    bus_prices: Mapping[str, float] = field(default_factory=dict)
    trades: Mapping[str, float] = field(default_factory=dict)
    trade_cost: float = 0.0
    reserve_awards: Mapping[str, Floats] = field(default_factory=dict)
    unserved: float = 0.0

    @cached_property
    def shares(self) -> Mapping[str, Floats]:
        """MW of each company's part of each unit."""
        return by_company(*self._ownership)

    def __getstate__(self) -> dict[str, object]:
        case, _, output = self._ownership
        return vars(self) | {"_ownership": (case, None, output)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        case, _, output = state["_ownership"]
        newer = {key: {} for key in ("bus_prices", "trades", "reserve_awards")}  # type: ignore[var-annotated]
        vars(self).update(newer | state, _ownership=(case, compile_fleet(case), output))

    def __repr__(self) -> str:
        alarms = "".join(f", {alarm.kind}" for alarm in self.alarms[:4])
        return (
            f"<Step {self.index} {self.status}: {self.output.sum():,.1f} MW, "
            f"λ {self.system_lambda:,.3f}{alarms}>"
        )
