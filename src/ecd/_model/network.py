"""Buses and lines."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from .._errors import CaseError
from . import checks
from .checks import LARGEST_MW, Series
from .timed import TimedRecord


@dataclass(frozen=True, eq=False)
class Line(TimedRecord):
    """A branch of a DC power flow. Its flow is positive from `from_bus`.

    Attributes:
        name: Unique among the case's lines and flow limits.
        from_bus: A bus's name.
        to_bus: Another's.
        reactance: In any unit, since only the lines' ratios matter. With None it is a DC link,
            whose flow is chosen.
        max: MW either way, as a series; by default, no limit. A DC link's is always hard.
        emergency_max: MW after the loss of another line, as a series; by default, its `max`.
        shift: The MW that a phase shifter drives when the two angles are equal.
    """

    name: str
    from_bus: str
    to_bus: str
    reactance: float | None
    _: KW_ONLY
    max: Series | None = None
    emergency_max: Series | None = None
    shift: float = 0.0

    _NOUN, _SERIES = "line", ("max", "emergency_max")

    def __post_init__(self) -> None:
        name = checks.name(self.name, "a line's name")
        at = f"line {name!r}:"
        self._keep_times()
        self._set(
            name=name,
            from_bus=checks.name(self.from_bus, f"{at} from_bus"),
            to_bus=checks.name(self.to_bus, f"{at} to_bus"),
            reactance=checks.optional(self.reactance, f"{at} reactance"),
            shift=checks.number(self.shift, f"{at} shift", -1e3 * LARGEST_MW, 1e3 * LARGEST_MW),
        )
        for key in self._SERIES:
            if (mw := getattr(self, key)) is not None:
                is_unlimited = isinstance(mw, float) and mw == np.inf
                self._set(
                    **{
                        key: None
                        if is_unlimited
                        else checks.series(mw, f"{at} {key}", 0, LARGEST_MW)
                    }
                )
        if self.from_bus == self.to_bus:
            raise CaseError(f"{at} both of its ends are at bus {self.to_bus!r}")
        if self.reactance is not None and abs(self.reactance) < 1e-12:
            raise CaseError(
                f"{at} its reactance is 0; make its two buses one, or give it a small one"
            )
        if self.reactance is None and self.shift:
            raise CaseError(f"{at} a DC link has no phase shift")


@dataclass(frozen=True, eq=False, repr=False)
class Network(TimedRecord):
    """Lines, and where the load is. Parts that only DC links join each keep their own balance.

    Attributes:
        lines: Its buses are these lines' ends.
        load: {bus: series} of weights. In each period the case's load is spread in proportion.
        outages: Names of lines, or "all", which leaves out DC links. After the loss of any one,
            with no change of output, every other line stays within its `emergency_max`.
        penalty: Currency per MWh by which a line passes a limit, charged for the intact network
            and for each outage. Without it the limits are hard.
        buses: Their names, worked out from the rest.
    """

    lines: Sequence[Line]
    load: Mapping[str, Series]
    _: KW_ONLY
    outages: Sequence[str] | str = ()
    penalty: float | None = None
    buses: tuple[str, ...] = field(init=False)

    if TYPE_CHECKING:
        _factored: list[Any] = field(init=False)  # its `Grid`, once that is made

    _NOUN, _SERIES, name = "network", ("load",), ""

    def __post_init__(self) -> None:
        self._keep_times()
        lines = checks.instances(self.lines, "network: lines", Line)
        checks.distinct((line.name for line in lines), "network: lines")
        load = checks.keyed(self.load, "network: load", checks.series)
        ends = dict.fromkeys(bus for line in lines for bus in (line.from_bus, line.to_bus))
        self._set(lines=lines, load=load, buses=tuple(ends or load), _factored=[])
        if self.penalty is not None:
            self._set(penalty=checks.positive(self.penalty, "network: penalty"))
        if not (isinstance(self.outages, str) and self.outages == "all"):
            given = self.outages if self.outages is not None and len(self.outages) else None
            self._set(outages=checks.group(given, "network: outages") or ())
            names = dict.fromkeys(line.name for line in lines)
            for name in self.outages:
                checks.choice(name, "network: outages", names, "line")
        for bus in load:
            checks.choice(bus, "network: load", ends or load, "bus")
        self._check_joined()
        self._check_weights()

    def __repr__(self) -> str:
        return f"<Network: {len(self.buses):,} buses, {len(self.lines):,} lines>"

    def replace(self, **changes: object) -> Self:
        """A copy with these fields changed, checked like a new one."""
        copy = super().replace(**changes)
        if copy._topology() == self._topology():
            copy._set(_factored=self._factored)
        return copy

    def _topology(self) -> object:
        lines = [(a.name, a.from_bus, a.to_bus, a.reactance, a.shift) for a in self.lines]
        return lines, self.outages, self.buses

    def _check_joined(self) -> None:
        neighbours: dict[str, list[str]] = {bus: [] for bus in self.buses}
        for line in self.lines:
            neighbours[line.from_bus].append(line.to_bus)
            neighbours[line.to_bus].append(line.from_bus)
        parts = []
        while neighbours:
            parts.append(part := [next(iter(neighbours))])
            waiting = neighbours.pop(part[0])
            while waiting:
                if (bus := waiting.pop()) in neighbours:
                    part.append(bus)
                    waiting += neighbours.pop(bus)
        if len(parts) > 1:
            part = min(reversed(parts), key=len)
            more = f" and {len(part) - 6:,} more" * (len(part) > 6)
            raise CaseError(
                f"network: nothing joins {', '.join(map(repr, part[:6]))}{more} to the other buses"
            )

    def _check_weights(self) -> None:
        if len({np.size(each) for each in self.load.values() if np.ndim(each)}) > 1:
            raise CaseError("network: load has series of different lengths")
        total = np.atleast_1d(sum(map(np.asarray, self.load.values())))
        if not (total > 0).all():
            t = int((total <= 0).argmax())
            raise CaseError(
                f"network: load's weights add up to {total[t]:g} in period {t}, not above 0"
            )
