"""What a dispatch breaks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ecdcore.form.model import Model

from .._compiled.fleet import dispatched_share
from .._compiled.form import Problem
from .._compiled.security import security_overrun, split_security
from .._compiled.stores import StoreSchedule, floors, net_of
from .._model.frozen import Floats
from .answer import MW_TOLERANCE
from .dispatch import Dispatch


@dataclass(frozen=True)
class Breach:
    """One thing that a dispatch breaks.

    Attributes:
        kind: "range", "zone", "ramp", "short", "surplus", "reserve", "flow", "limit", or for a
            store "range" or "energy".
        name: The unit, store, company, reserve, flow limit or limit; empty for a pool's load.
        period: For a limit, its window's first.
        amount: MW, MWh, or in a limit's own terms.
    """

    kind: str
    name: str
    period: int
    amount: float


class Audit(Dispatch):
    """The cost, totals and breaches of a dispatch from any source."""

    def __init__(self, problem: Problem, columns: Floats, storage: StoreSchedule | None) -> None:
        self.__dict__.update(_problem=problem, _columns=columns, _schedule=storage)

    @property
    def _storage(self) -> StoreSchedule | None:
        return vars(self).get("_schedule")

    def __repr__(self) -> str:
        return f"<Audit: cost {self.cost:,.2f}, {len(self.breaches):,} breaches>"

    @property
    def feasible(self) -> bool:
        """True if there is no breach."""
        return not self.breaches

    @cached_property
    def breaches(self) -> tuple[Breach, ...]:
        """Everything broken by more than the tolerances. Passing a soft limit is no breach."""
        # A short reserve magnifies the rounding of the energy behind it.
        problem = net_of(self._problem, self._storage, MW_TOLERANCE)
        short = Model(problem).measure(self._columns)[2]
        hard = {limit.name for limit in problem.case.limits if limit.penalty is None}
        return (
            *self._unit_breaches(),
            *self._store_breaches(),
            *load_breaches(problem, short),
            *security_breaches(problem, security_overrun(problem, self._columns)),
            *(
                Breach("limit", window.name, window.start, window.excess)
                for window in self.limits
                if window.excess and window.name in hard
            ),
        )

    def _store_breaches(self) -> Iterator[Breach]:
        stores, names = self._problem.stores, [store.name for store in self._problem.case.storage]
        if stores is not None and self._storage is not None:
            output, energy, spill, _ = self._storage
            beyond = (
                output - stores.discharge_max,
                -output - stores.charge_max,
                spill - stores.inflow,
            )
            yield from _listed("range", names, np.max(beyond, axis=0))
            outside = np.maximum(floors(stores) - energy, energy - stores.capacity)
            yield from _listed("energy", names, outside)

    def _unit_breaches(self) -> Iterator[Breach]:
        periods, ramps, names = self._problem.periods, self._problem.ramps, self.unit_names
        on, output = self._by_unit(periods.on.astype(float)) > 0, self.output
        low, high = (self._by_unit(bound * periods.on) for bound in (periods.p_min, periods.p_max))
        yield from _listed("range", names, np.maximum(low - output, output - high))
        yield from _listed("zone", names, zone_depth(self._problem, output) * on)
        if ramps is not None:
            up, down, initial = (
                self._by_unit(values.copy()) for values in (ramps.up, ramps.down, ramps.initial)
            )
            rise = np.diff(output, axis=0, prepend=initial[None])
            linked = on & np.concatenate((~np.isnan(initial[None]), on[:-1]))
            hours = periods.hours[:, None]
            over = np.maximum(rise - up * hours, -rise - down * hours)
            yield from _listed("ramp", names, np.where(linked, over, 0))


def _listed(kind: str, names: Sequence[str], amounts: Floats) -> list[Breach]:
    return [
        Breach(kind, names[j], t, float(amounts[t, j]))
        for t, j in np.argwhere(amounts > MW_TOLERANCE).tolist()
    ]


def zone_depth(problem: Problem, output: Floats) -> Floats:
    """By unit, the MW to the nearer edge of the zone that it is in."""
    case, depth = problem.case, np.zeros(output.shape)
    shares = dispatched_share(problem.fleet, len(case.units))
    for i, table in enumerate(case._curves):
        for low, high in table.zones:
            inside = np.minimum(output[:, i] - shares[i] * low, shares[i] * high - output[:, i])
            depth[:, i] = np.maximum(depth[:, i], inside)
    return depth


def load_breaches(problem: Problem, short: Floats) -> list[Breach]:
    names = problem.fleet.companies or ("",)
    return _listed("short", names, short) + _listed("surplus", names, -short)


def security_breaches(problem: Problem, overrun: Floats) -> list[Breach]:
    reserve, above, below = split_security(problem, overrun)
    case, beyond = problem.case, np.maximum(above, below)
    return [
        *_listed("reserve", [each.name for each in case.reserves], reserve),
        *_listed("flow", [each.name for each in case.flow_limits], beyond),
    ]
