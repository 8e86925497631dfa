"""What a dispatch breaks."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ecdcore.form.model import Model

from .._compiled.fleet import dispatched_share
from .._compiled.form import Problem
from .._constraints.component import Excess, Readings
from .._constraints.kinds import excesses, net_load
from .._model.frozen import Floats
from .dispatch import Dispatch


@dataclass(frozen=True)
class Breach:
    """One thing that a dispatch breaks.

    Attributes:
        kind: "range", "zone", "ramp", "short", "surplus", "reserve", "flow", "island", "limit",
            "startup_limit", "shutdown_limit", "min_up", "min_down", "must_run", "energy" for a
            store, or "unserved" for more than there is. A `shutdown_output` is a "shutdown_limit".
        name: The unit, store, market, company, reserve, flow limit or limit, or the line with its
            outage; empty for a pool's load.
        period: For a limit, its window's first.
        amount: MW, MWh, hours, or in a limit's own terms.
    """

    kind: str
    name: str
    period: int
    amount: float


class Audit(Dispatch):
    """The cost, totals and breaches of a dispatch from any source."""

    def __init__(self, problem: Problem, columns: Floats, readings: Readings) -> None:
        self.__dict__.update(_problem=problem, _columns=columns, _readings=readings)

    def __repr__(self) -> str:
        return f"<Audit: cost {self.cost:,.2f}, {len(self.breaches):,} breaches>"

    @property
    def feasible(self) -> bool:
        """True if there is no breach."""
        return not self.breaches

    @cached_property
    def breaches(self) -> tuple[Breach, ...]:
        """Everything broken by more than the tolerances. Passing a soft limit is no breach."""
        problem, output, names = self._problem, self.output, self.unit_names
        periods, net = problem.periods, net_load(problem, self._readings)
        short = Model(net).measure(self._columns)[2]
        low, high = (self._by_unit(bound * periods.on) for bound in (periods.p_min, periods.p_max))
        found = (
            Excess("range", names, np.maximum(low - output, output - high)),
            Excess(
                "zone",
                names,
                zone_depth(problem, output) * (self._by_unit(periods.on.astype(float)) > 0),
            ),
            *load_excesses(problem, short),
            *excesses(problem, self._columns, self._readings),
        )
        hard = {limit.name for limit in problem.case.limits if limit.penalty is None}
        return (
            *(Breach(*fields) for excess in found for fields in excess.breaches()),
            *(
                Breach("limit", window.name, window.start, window.excess)
                for window in self.limits
                if window.excess and window.name in hard
            ),
        )


def zone_depth(problem: Problem, output: Floats) -> Floats:
    """By unit, the MW to the nearer edge of the zone that it is in."""
    case, depth = problem.case, np.zeros(output.shape)
    shares = dispatched_share(problem.fleet, len(case.units))
    for i, table in enumerate(case._curves):
        for low, high in table.zones:
            inside = np.minimum(output[:, i] - shares[i] * low, shares[i] * high - output[:, i])
            depth[:, i] = np.maximum(depth[:, i], inside)
    return depth


def load_excesses(problem: Problem, short: Floats) -> tuple[Excess, Excess]:
    names = problem.fleet.companies or ("",)
    return Excess("short", names, short), Excess("surplus", names, -short)
