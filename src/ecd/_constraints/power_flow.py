"""A DC power flow. The susceptance matrix is factored once, and a line's factors made on demand."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ecdcore.measures.pairs import PairScreen

from .._errors import CaseError
from .._model.frozen import Floats, Indices
from .._model.network import Network

_MOST_SHARES = 200_000_000  # lines times outages
_AT_ONCE = 256  # outages whose angles are solved for together
_SPLITS = 1e-9  # the share of a transfer across a line that finds another way


class Outages(NamedTuple):
    lines: Indices
    shares: Floats  # (outage, line): the part of the lost line's flow that each takes on
    skipped: Indices  # lines whose loss would split the network


class Grid:
    def __init__(self, network: Network) -> None:
        from scipy import sparse  # slow to import
        from scipy.sparse.csgraph import connected_components
        from scipy.sparse.linalg import splu

        lines, self._named = network.lines, network.outages
        self.names = [line.name for line in lines]
        self.position = {bus: n for n, bus in enumerate(network.buses)}
        ends = [(self.position[line.from_bus], self.position[line.to_bus]) for line in lines]
        self.start, self.end = np.array(ends, np.intp).reshape(-1, 2).T
        susceptance = np.array([1 / (line.reactance or np.inf) for line in lines])
        self.links, count = np.flatnonzero(susceptance == 0), len(network.buses)
        places = np.tile(np.arange(len(lines)), 2), np.append(self.start, self.end)
        signs = np.repeat([1.0, -1.0], len(lines))
        self._incidence = sparse.csr_array((signs, places), shape=(len(lines), count))
        susceptance /= np.abs(susceptance).max(initial=1e-300)
        by_angle = sparse.csr_array((signs * np.tile(susceptance, 2), places), (len(lines), count))
        by_angle.eliminate_zeros()
        joined = sparse.csr_matrix(abs(by_angle).T @ abs(by_angle))
        self.island: Indices = connected_components(joined, directed=False)[1].astype(np.intp)
        self._free = np.setdiff1d(np.arange(count), np.unique(self.island, return_index=True)[1])
        self._by_angle = by_angle[:, self._free]
        matrix = sparse.csc_matrix(self._incidence[:, self._free].T @ self._by_angle)
        matrix.indices, matrix.indptr = (
            matrix.indices.astype(np.intc),
            matrix.indptr.astype(np.intc),
        )
        try:
            self._factors = splu(matrix, "MMD_AT_PLUS_A", 0.01) if len(self._free) else None
        except RuntimeError:
            raise CaseError(
                "network: the lines' reactances cancel, so flows are undefined"
            ) from None
        shift = np.array([line.shift for line in lines])
        self.circulating: Floats = shift - self._flows(self._incidence.T @ shift[:, None])[:, 0]

    def _solved(self, sides: Floats) -> Floats:
        if self._factors is None or not sides.size:
            return sides
        return np.asarray(self._factors.solve(sides), float)

    def _flows(self, injections: Floats) -> Floats:
        """(line, n) from (bus, n). Each island's first bus takes up what the island has over."""
        return np.asarray(self._by_angle @ self._solved(injections[self._free]), float)

    def flows(self, injections: Floats, links: Floats) -> Floats:
        """MW, shaped (period, line), from each bus's net injection and each DC link's flow."""
        flows = self._flows(self.with_links(injections, links).T).T + self.circulating
        flows[:, self.links] = links
        return np.ascontiguousarray(flows)

    def with_links(self, injections: Floats, links: Floats) -> Floats:
        if not len(self.links):
            return injections
        return np.asarray(injections - links @ self._incidence[self.links], float)

    def bus_factors(self, lines: Indices, lost: Indices, shares: Floats) -> Floats:
        """(row, bus): the flow on a line plus a share of another's, for a MW put in at each bus."""
        own = self._by_angle[lines].toarray() + shares[:, None] * self._by_angle[lost].toarray()
        factors = np.zeros((len(lines), len(self.position)))
        factors[:, self._free] = self._solved(own.T).T
        return factors

    @cached_property
    def screen(self) -> PairScreen:
        return PairScreen(self.outages.shares)

    @cached_property
    def outages(self) -> Outages:
        count, place = len(self.names), {name: n for n, name in enumerate(self.names)}
        is_link = np.isin(np.arange(count), self.links)
        lost = np.flatnonzero(~is_link)
        if self._named != "all":
            lost = np.array([place[name] for name in dict.fromkeys(self._named)], np.intp)
        if len(lost) * count > _MOST_SHARES:
            raise CaseError(
                f"network: {len(lost):,} outages of {count:,} lines are more than "
                f"{_MOST_SHARES:,} pairs; name the outages that matter"
            )
        shares, is_kept, kept = np.empty((len(lost), count)), np.zeros(len(lost), bool), 0
        for first in range(0, len(lost), _AT_ONCE):
            own = lost[first : first + _AT_ONCE]
            # Losing a line is like sending its flow from one end to the other by every other way.
            transfer = self._flows(self._incidence[own].T.toarray()).T
            elsewhere = 1 - transfer[np.arange(len(own)), own]
            stays = (np.abs(elsewhere) > _SPLITS) & (
                self.island[self.start[own]] == self.island[self.end[own]]
            )
            is_kept[first : first + _AT_ONCE] = stays
            shares[kept : kept + stays.sum()] = transfer[stays] / elsewhere[stays, None]
            kept += int(stays.sum())
        shares[np.arange(kept), lost[is_kept]] = -1
        return Outages(lost[is_kept], shares[:kept], lost[~is_kept])


def grid_of(network: Network) -> Grid:
    if not network._factored:
        network._factored.append(Grid(network))
    grid: Grid = network._factored[0]
    return grid
