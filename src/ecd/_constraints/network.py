"""The network: a column for each DC link, and a separator for the lines' limits and outages.

A row's key is line + lines × (1 + the outage's place), or the line alone for the intact network.
The balance of each island but the first has the key −island.

Each row takes the load as spread over the buses in proportion to the MW served. So no row depends
on the load itself, and the balance's λ is the mean of the bus prices, weighted by load.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ecdcore.base.tolerances import MW_AIM, MW_TOLERANCE

from .._compiled.builder import Builder, Pooled
from .._compiled.form import PeriodRows, Problem
from .._compiled.period_rows import period_rows
from .._errors import note
from .._model.case import Case
from .._model.checks import LARGEST_MW
from .._model.frozen import Floats, Indices, Mask
from .component import Excess, Reading, Readings, RowComponent, Schedule, load_shares
from .injections import injections
from .power_flow import Grid, grid_of

_NEW_ROWS = 100  # in a round, besides the worst of each line


class Lines(NamedTuple):
    """Tables have a row for each period, or a single one."""

    grid: Grid
    shares: Floats  # of the load, by bus
    max: Floats  # by line; infinite for a DC link, which has a column instead
    emergency_max: Floats
    link_max: Floats
    unit_bus: Indices  # by column
    penalty: float | None

    def split(self, keys: Indices) -> tuple[Indices, Indices, Floats]:
        """For the keys of lines: each one's line, the lost line, and the share that it takes of
        that. For the intact network the share is 0."""
        place, line = np.divmod(keys, max(len(self.grid.names), 1))
        if not place.any():
            return line, line, np.zeros(len(keys))
        lost, shares, _ = self.grid.outages
        return line, np.where(place, lost[place - 1], line), (place > 0) * shares[place - 1, line]

    def limits(self, keys: Indices, periods: int) -> Floats:
        """MW, shaped (period, key)."""
        line, own = keys % len(self.grid.names), slice(periods)
        mw = np.where(keys == line, self.max[own, line], self.emergency_max[own, line])
        return np.broadcast_to(mw, (periods, len(keys)))

    def passing(self, flows: Floats, tolerance: float) -> tuple[Indices, Floats]:
        """The keys of the limits that these flows pass, and by how many MW at most."""
        own, lost = slice(len(flows)), self.grid.outages.lines
        over = (np.abs(flows) - self.max[own]).max(axis=0)
        sources = np.ascontiguousarray(flows[:, lost])
        pairs, amounts = self.grid.screen.passing(
            flows, self.emergency_max[own], sources, tolerance
        )
        intact = np.flatnonzero(over > tolerance)
        keys = np.append(intact, pairs[:, 1] + flows.shape[1] * (1 + pairs[:, 0]))
        return keys, np.append(over[intact], amounts)

    def excess(self, flows: Floats, keys: Indices) -> Floats:
        """MW past these limits, shaped (period, key)."""
        line, lost, share = self.split(keys)
        carried: Floats = np.abs(flows[:, line] + share * flows[:, lost])
        return carried - self.limits(keys, len(flows))

    def bus_factors(self, keys: Indices) -> Floats:
        """Shaped (key, bus)."""
        factors: Floats = 1.0 * (self.grid.island == -keys[:, None])
        factors[keys >= 0] = self.grid.bus_factors(*self.split(keys[keys >= 0]))
        return factors


class _Separator:
    def __init__(self, lines: Lines, builder: Builder, links: list[int]) -> None:
        self._lines, self._links, self._periods = lines, links, len(builder.hours)
        self._penalty, grid = builder.penalty(lines.penalty), lines.grid
        self._bus, self._serves = np.zeros(builder.columns, np.intp), np.zeros(builder.columns)
        self._bus[: builder.first], self._serves[: builder.first] = lines.unit_bus, 1
        for column, bus in builder.buses.items():
            self._bus[column] = grid.position[bus]
            self._serves[column] = builder.extras[column - builder.first].delivery.sum()

    def violated(self, columns: Floats, known: Indices) -> Indices:
        lines, given = self._lines, columns * self._serves
        if self._penalty == 0:
            return known[:0]
        flows = lines.grid.flows(_net(lines, given, self._bus), columns[:, self._links])
        keys, amounts = lines.passing(flows, MW_AIM)
        is_new = ~np.isin(keys, known)
        keys = keys[is_new][np.argsort(-amounts[is_new], kind="stable")]
        # Relieving a line under its worst outage relieves it under most of the others.
        is_taken: Mask = np.arange(len(keys)) < _NEW_ROWS
        is_taken[np.unique(keys % max(flows.shape[1], 1), return_index=True)[1]] = True
        return keys[is_taken]

    def rows(self, keys: Indices) -> PeriodRows:
        lines, grid, of_lines = self._lines, self._lines.grid, keys >= 0
        by_bus = lines.bus_factors(keys)
        factors = by_bus[:, self._bus] * self._serves
        factors[:, self._links] = (
            by_bus[:, grid.end[grid.links]] - by_bus[:, grid.start[grid.links]]
        )
        line, lost, share = lines.split(keys[of_lines])
        factors[np.ix_(np.flatnonzero(of_lines), np.array(self._links, np.intp))] += share[
            :, None
        ] * (lost[:, None] == grid.links)
        limit, offset = np.zeros((self._periods, len(keys))), np.zeros(len(keys))
        if len(line):
            limit[:, of_lines] = lines.limits(keys[of_lines], self._periods)
            offset[of_lines] = grid.circulating[line] + share * grid.circulating[lost]
        shift: Floats | None = np.einsum("tb,kb->tk", lines.shares, by_bus)
        if shift is not None and len(lines.shares) == 1:
            factors, shift = factors - shift.T * self._serves, None
        penalty = np.where(of_lines, self._penalty, np.inf)
        factors = np.ascontiguousarray(factors)
        return period_rows(factors, -limit - offset, limit - offset, penalty=penalty, shift=shift)


class Transmission(RowComponent[Lines]):
    plural, alarm = "lines", "flow_exceeded"

    def stated(self, case: Case) -> Iterator[str]:
        return iter(["the network"] * (case.network is not None))

    def compiled(self, problem: Problem) -> Problem:
        case, network = problem.case, problem.case.network
        if network is None:
            return problem
        grid = grid_of(network)
        stated = [
            (line.max, line.max if line.emergency_max is None else line.emergency_max)
            for line in network.lines
        ]
        varies = any(isinstance(mw, np.ndarray) for pair in stated for mw in pair)
        normal, emergency = np.full((2, case.periods if varies else 1, len(stated)), np.inf)
        for n, pair in enumerate(stated):
            for table, mw in zip((normal, emergency), pair, strict=True):
                table[:, n] = np.inf if mw is None else mw
        # A link with no limit could carry all that there is.
        ample = np.abs(problem.periods.p_max).sum(axis=1).max() + sum(
            np.max(mw) for each in case.markets for mw in (each.max_buy, each.max_sell)
        )
        ample += sum(np.max(each.discharge_max) for each in case.storage)
        link_max = np.nan_to_num(normal[:, grid.links], posinf=min(10 * ample + 100, LARGEST_MW))
        normal[:, grid.links] = emergency[:, grid.links] = np.inf
        buses = np.array([grid.position[str(unit.bus)] for unit in case.units], np.intp)
        shares = load_shares(case, network.buses)
        lines = Lines(
            grid, shares, normal, emergency, link_max, buses[problem.fleet.unit], network.penalty
        )
        return self.with_part(problem, lines)

    def warn(self, case: Case) -> None:
        grid = None if case.network is None else grid_of(case.network)
        if grid is not None and len(skipped := grid.outages.skipped):
            names = ", ".join(repr(grid.names[n]) for n in skipped[:6].tolist())
            more = f" and {len(skipped) - 6:,} more" * (len(skipped) > 6)
            note(f"network: skipped the outage of {names}{more}, which would split the network")

    def over(self, part: Lines, source: Indices) -> Lines:
        tables = {key: getattr(part, key) for key in ("shares", "max", "emergency_max", "link_max")}
        return part._replace(**{key: own[source] for key, own in tables.items() if len(own) > 1})

    def pool_of(self, problem: Problem, keys: Indices) -> dict[str, Pooled]:
        """To begin with those of these rows that this network has, which may be another's."""
        if (part := self.part(problem)) is None or not len(keys):
            return {}
        keys = keys[
            (keys >= 0) & (keys < len(part.grid.names) * (1 + len(part.grid.outages.lines)))
        ]
        return (
            {self.plural: Pooled(keys[np.isfinite(part.limits(keys, 1)[0])])} if len(keys) else {}
        )

    def lowest_penalty(self, part: Lines) -> float:
        return part.penalty or np.inf

    def build(self, part: Lines, builder: Builder) -> None:
        links = [builder.add_column(-mw, mw) for mw in part.link_max.T]
        islands = -np.arange(1, part.grid.island.max() + 1, dtype=np.intp)
        builder.add_separator(_Separator(part, builder, links), islands)

    def read(self, part: Lines, problem: Problem, columns: Floats, prices: Floats) -> Reading:
        return Reading({"links": columns.copy()})

    def columns(self, part: Lines, problem: Problem, schedule: Schedule) -> Floats:
        return schedule["links"]

    def flows(self, problem: Problem, output: Floats, readings: Readings) -> Floats:
        """MW on the intact network, shaped (period, line)."""
        if (part := self.part(problem)) is None:
            return np.empty((len(output), 0))
        return part.grid.flows(*self._injected(part, problem, output, readings))

    def _injected(
        self, part: Lines, problem: Problem, output: Floats, readings: Readings
    ) -> tuple[Floats, Floats]:
        """Each bus's net MW, and each DC link's."""
        given, buses = [output], [part.unit_bus]
        for each in injections(problem, readings):
            given.append(each.mw * each.delivery.sum(axis=0))
            buses.append(np.array([part.grid.position[str(bus)] for bus in each.buses], np.intp))
        links = readings.get(self.plural, Reading()).schedule.get("links")
        links = np.zeros((len(output), len(part.grid.links))) if links is None else links
        return _net(part, np.hstack(given), np.concatenate(buses)), links

    def excesses(self, problem: Problem, output: Floats, readings: Readings) -> Iterator[Excess]:
        if (part := self.part(problem)) is None:
            return
        grid, (net, links) = part.grid, self._injected(part, problem, output, readings)
        names = [grid.names[n] for n in grid.links.tolist()]
        yield Excess("flow", names, np.abs(links) - part.link_max[: len(links)])
        islands = np.arange(1, grid.island.max() + 1)
        over = np.abs(grid.with_links(net, links) @ (grid.island[:, None] == islands))
        yield Excess("island", [self.name_of(part, -key) for key in islands.tolist()], over)
        if part.penalty is None:
            keys = part.passing(flows := grid.flows(net, links), MW_TOLERANCE)[0]
            for own in np.array_split(keys, 1 + len(keys) // 1000) if len(keys) else ():
                yield Excess(
                    "flow",
                    [self.name_of(part, key) for key in own.tolist()],
                    part.excess(flows, own),
                )

    def penalty_costs(self, problem: Problem, output: Floats, readings: Readings) -> float:
        if (part := self.part(problem)) is None or part.penalty is None:
            return 0.0
        flows, total = self.flows(problem, output, readings), 0.0
        keys = part.passing(flows, MW_TOLERANCE)[0]
        for own in np.array_split(keys, 1 + len(keys) // 1000) if len(keys) else ():
            over = part.excess(flows, own)
            total += float(problem.periods.hours @ (over * (over > MW_TOLERANCE)).sum(axis=1))
        return part.penalty * total

    def name_of(self, part: Lines, key: int) -> str:
        grid = part.grid
        if key < 0:
            return f"the part with bus {[*grid.position][int((grid.island == -key).argmax())]}"
        place, line = divmod(key, len(grid.names))
        after = f" after the loss of {grid.names[grid.outages.lines[place - 1]]}" if place else ""
        return grid.names[line] + after

    def cause(self, problem: Problem, key: int, amount: str) -> str:
        part = self.part(problem)
        assert part is not None
        if key < 0:
            return f"{self.name_of(part, key)} is {amount} out of balance"
        line, _, lost = self.name_of(part, key).partition(" after the loss of ")
        return f"line {line!r} is passed by {amount}" + f" after the loss of {lost!r}" * bool(lost)


def _net(lines: Lines, given: Floats, buses: Indices) -> Floats:
    """Each bus's MW given, less its share of their total."""
    count, size = len(given), len(lines.grid.position)
    places = (np.arange(count)[:, None] * size + buses).ravel()
    net: Floats = (
        np.bincount(places, given.ravel(), count * size).reshape(count, size).astype(float)
    )
    net -= lines.shares[:count] * given.sum(axis=1, keepdims=True)
    return net


NETWORK = Transmission()
