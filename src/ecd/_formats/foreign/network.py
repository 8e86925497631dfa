"""A power-flow case's branches as a network, or as flow limits through DC shift factors."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._errors import CaseError
from ..._model.checks import LARGEST_MW
from ..._model.constraints import FlowLimit, ShiftFactors
from ..._model.frozen import Floats, Indices, read_only
from ..._model.network import Line, Network

MAX_FACTORS = 50_000_000
_NEGLIGIBLE = 1e-11


class Branches(NamedTuple):
    names: list[str]
    start: Indices
    end: Indices
    susceptance: Floats  # MW a radian
    shift: Floats  # radians
    least: Floats  # MW; infinite if there is no bound
    most: Floats
    emergency: Floats  # MW; 0 where none is stated


def bus_network(branches: Branches, demand: Floats, buses: Sequence[str]) -> Network:
    lines = []
    for name, start, end, susceptance, shift, least, most, emergency in zip(*branches, strict=True):
        if min(most, 1e9) != min(-least, 1e9):
            raise CaseError(
                f"branch {name}: its angle limits allow {least:g} to {most:g} MW, and a line's "
                "limit is the same either way; read the file without its buses"
            )
        line = Line(
            *(name, buses[start], buses[end], float(1 / susceptance)),
            max=float(most) if most < LARGEST_MW else None,
            emergency_max=float(min(emergency, LARGEST_MW)) or None,
            shift=float(-susceptance * shift) + 0.0,
        )
        lines.append(line)
    return Network(lines, {bus: mw for bus, mw in zip(buses, demand.tolist(), strict=True) if mw})


def flow_limits(
    branches: Branches, demand: Floats, unit_bus: Indices, names: Sequence[str]
) -> list[FlowLimit]:
    """Each unit's MW is taken out at the loads of its island, in proportion to them.

    So λ is the load-weighted price, and the limits still hold if the whole load is scaled.
    """
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components
    from scipy.sparse.linalg import splu

    buses, count = len(demand), len(branches.names)
    if max(buses, count) * len(names) > MAX_FACTORS:
        raise CaseError(
            f"the network needs more than {MAX_FACTORS:,} shift factors; pass network=False"
        )
    ends = np.tile(np.arange(count), 2), np.concatenate((branches.start, branches.end))
    incidence = sparse.csr_array((np.repeat([1.0, -1.0], count), ends), shape=(count, buses))
    _, island = connected_components(abs(incidence).T @ abs(incidence), directed=False)
    island_demand = np.bincount(island, demand).astype(float)
    # Loads that cancel are no guide to where one more MW would go.
    size = np.bincount(island, np.abs(demand)).astype(float)
    spread = np.where((np.abs(island_demand) > 0.1 * size)[island], demand, np.abs(demand))
    total = np.bincount(island, spread)[island]
    weights = np.divide(spread, total, out=np.zeros(buses), where=total != 0)
    limits = _island_balances(island.astype(np.intp), island_demand, unit_bus, names)
    rated = np.flatnonzero((branches.least > -np.inf) | (branches.most < np.inf))
    if not len(rated):
        return limits

    injections = -weights[:, None] * (island[:, None] == island[unit_bus])
    injections[unit_bus, np.arange(len(names))] += 1
    # Last comes what no output causes: phase shifters, and loads that the weights miss.
    shifted = -branches.susceptance * branches.shift
    missed = demand - weights * island_demand[island]
    fixed = -(incidence.T @ shifted) - np.where(np.abs(missed) > 1e-9, missed, 0)
    injections = np.column_stack([injections, fixed])
    by_angle = sparse.csr_array(incidence.multiply(branches.susceptance[:, None]))
    free = np.setdiff1d(np.arange(buses), np.unique(island, return_index=True)[1])
    angles = np.zeros_like(injections)
    try:
        if len(free):
            angles[free] = splu(sparse.csc_array((incidence.T @ by_angle)[free][:, free])).solve(
                injections[free]
            )
    except RuntimeError:
        raise CaseError("the branches' reactances cancel, so flows are undefined") from None
    table = by_angle[rated] @ angles
    offsets = (table[:, -1] + shifted[rated]).tolist()
    table[np.abs(table) <= _NEGLIGIBLE] = 0
    position = {name: i for i, name in enumerate(names)}
    for b, row, offset in zip(rated.tolist(), read_only(table)[:, :-1], offsets, strict=True):
        bounds = [
            float(mw) if abs(mw) < 1e9 else None for mw in (branches.least[b], branches.most[b])
        ]
        if bounds != [None, None]:
            limits.append(
                FlowLimit(branches.names[b], ShiftFactors(position, row), offset, *bounds)
            )
    return limits


def _island_balances(
    island: Indices, demand: Floats, unit_bus: Indices, names: Sequence[str]
) -> list[FlowLimit]:
    """Every island but the one with most load must serve its own share of the whole."""
    others = (set(np.flatnonzero(demand).tolist()) | set(island[unit_bus].tolist())) - {
        demand.argmax()
    }
    total, limits = float(demand.sum()), []
    for k in sorted(others):
        share = float(demand[k]) / total if total > 0.1 * np.abs(demand).sum() else 0.0
        factors = ((island[unit_bus] == k) - share).tolist()
        own = {name: factor for name, factor in zip(names, factors, strict=True) if factor}
        rest = 0.0 if share else demand[k]
        limits.append(FlowLimit(f"island {k + 1}", own, min=rest, max=rest))
    return limits
