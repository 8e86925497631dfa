"""Line ratings as flow limits, through DC shift factors."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._errors import CaseError
from ..._model.constraints import FlowLimit, ShiftFactors
from ..._model.frozen import Floats, Indices, read_only

MAX_FACTORS = 50_000_000
_NEGLIGIBLE = 1e-11


class Branches(NamedTuple):
    names: list[str]
    start: Indices
    end: Indices
    susceptance: Floats  # MW a radian
    shift: Floats  # radians
    rating: Floats  # MW; infinite if there is none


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
    limits = _island_balances(island.astype(np.intp), island_demand, unit_bus, names)
    rated = np.flatnonzero(branches.rating < np.inf)
    if not len(rated):
        return limits

    weights = np.divide(
        demand, island_demand[island], out=np.zeros(buses), where=island_demand[island] != 0
    )
    injections = -weights[:, None] * (island[:, None] == island[unit_bus])
    injections[unit_bus, np.arange(len(names))] += 1
    # Last comes what no output causes: phase shifters, and loads that cancel within an island.
    shifted = -branches.susceptance * branches.shift
    fixed = -(incidence.T @ shifted) - np.where(island_demand[island] == 0, demand, 0)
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
        rating, factors = float(branches.rating[b]), ShiftFactors(position, row)
        limits.append(FlowLimit(branches.names[b], factors, offset, -rating, rating))
    return limits


def _island_balances(
    island: Indices, demand: Floats, unit_bus: Indices, names: Sequence[str]
) -> list[FlowLimit]:
    """Every island but the one with most load must serve its own."""
    others = (set(np.flatnonzero(demand).tolist()) | set(island[unit_bus].tolist())) - {
        demand.argmax()
    }
    return [
        FlowLimit(
            f"island {k + 1}",
            {names[i]: 1.0 for i in np.flatnonzero(island[unit_bus] == k).tolist()},
            min=demand[k],
            max=demand[k],
        )
        for k in sorted(others)
    ]
