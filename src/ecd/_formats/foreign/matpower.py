"""A MATPOWER case as one period of DC optimal power flow."""

import numpy as np

from ..._errors import CaseError, located
from ..._model import checks
from ..._model.case import Case
from ..._model.curves import Curve, PiecewiseLinear, polynomial_from
from ..._model.frozen import Floats, Indices, Mask
from .costs import unit_as_given
from .matlab import Literal, assignments
from .network import Branches, bus_network, flow_limits

# MATPOWER's columns, from 0.
BUS_I, BUS_TYPE, PD, GS = 0, 1, 2, 4
GEN_BUS, GEN_STATUS, PMAX, PMIN, CURVE, RAMPS = 0, 7, 8, 9, slice(10, 16), slice(16, 19)
F_BUS, T_BUS, BR_X, RATE_A, TAP, SHIFT, BR_STATUS, ANGLES = 0, 1, 3, 5, 8, 9, 10, slice(11, 13)
RATE_C = 7
MODEL, STARTUP, SHUTDOWN, NCOST, COST = 0, 1, 2, 3, 4
ISOLATED, PIECEWISE, POLYNOMIAL = 4, 1, 2

_READ = {"version", "baseMVA", "bus", "gen", "branch", "gencost", "gen_name"}


def matpower_case(
    text: str, name: str, network: bool, buses: bool = False
) -> tuple[Case, list[str]]:
    """The case, and what it leaves out."""
    fields = assignments(text)
    bus = _matrix(fields, "bus", (BUS_I, BUS_TYPE, PD, GS))
    gen = _matrix(fields, "gen", (GEN_BUS, GEN_STATUS, PMAX, PMIN), (PMAX, PMIN))
    if not np.size(fields.get("gencost", ())):
        raise CaseError("has no gencost table: a power-flow case has no costs to dispatch by")
    cost = _matrix(fields, "gencost", (MODEL, NCOST))
    if len(cost) not in (len(gen), 2 * len(gen)):
        raise CaseError(f"gencost has {len(cost)} rows for {len(gen)} generators")
    checks.size(len(gen), 1)
    left_out = ["reactive power, voltages and losses, as in any DC model"]
    left_out += ["reactive power costs"] * (len(cost) > len(gen))
    left_out += ["startup and shutdown costs"] * bool(cost[:, STARTUP : SHUTDOWN + 1].any())
    left_out += ["ramp rates"] * bool(gen[:, RAMPS].any())
    left_out += ["capability curves"] * bool(gen[:, CURVE].any())
    left_out += [f"the {key} field" for key in fields if key not in _READ]
    is_live = bus[:, BUS_TYPE] != ISOLATED
    left_out += ["isolated buses"] * (not is_live.all())
    gen_bus = _bus_positions(bus, gen[:, GEN_BUS], "gen")
    in_service = (gen[:, GEN_STATUS] > 0) & is_live[gen_bus]

    ranges = gen[:, [PMAX, PMIN]]
    if np.isinf(ranges).any():
        reach = 100 * max(np.abs(bus[:, PD]).sum() + np.abs(ranges[np.isfinite(ranges)]).sum(), 10)
        gen[:, [PMAX, PMIN]] = np.nan_to_num(ranges, posinf=reach, neginf=-reach)
        left_out.append(f"output beyond {reach:,.0f} MW, which stands for an infinite limit")
    units, kept = [], []
    for i, unit_name in enumerate(_names(fields.get("gen_name"), len(gen))):
        low, high = gen[i, PMIN], gen[i, PMAX]
        if buses and not is_live[gen_bus[i]]:
            continue
        try:
            with located(f"gen row {i + 1}"):
                curve = _cost_curve(cost[i], low, high)
                own = {"p_min": low, "p_max": high, "plant": f"bus {gen[i, GEN_BUS]:.0f}"}
                own["bus"] = f"{gen[i, GEN_BUS]:.0f}" if buses else None
                units.append(unit_as_given(unit_name, own | {"fuel": curve}))
                kept.append(i)
        except CaseError as error:
            if in_service[i]:
                raise
            left_out.append(f"an out-of-service unit ({error})")
    demand = np.where(is_live, bus[:, PD] + bus[:, GS], 0)
    off = {unit.name: 0 for unit, i in zip(units, kept, strict=True) if not in_service[i]}
    case = Case(units, [demand.sum()], commitment=off, name=name, labels={"fuel": "$"})
    if not network:
        return case, [*left_out, "line limits"]
    branches = _branches(fields, bus, is_live)
    if buses:
        names = [f"{number:.0f}" for number in bus[:, BUS_I]]
        return case.replace(network=bus_network(branches, demand, names)), left_out
    return case.replace(
        flow_limits=flow_limits(branches, demand, gen_bus[kept], case.unit_names)
    ), left_out


def _matrix(
    fields: dict[str, Literal], key: str, used: tuple[int, ...], unbounded: tuple[int, ...] = ()
) -> Floats:
    table = fields.get(key)
    if not isinstance(table, np.ndarray) or table.shape[1] <= max(used):
        raise CaseError(f"needs a {key} table of at least {max(used) + 1} columns")
    bad = np.zeros(table.shape, bool)
    bad[:, used] = ~(np.abs(table[:, used]) <= 1e12)
    bad[:, unbounded] &= ~np.isinf(table[:, unbounded])
    if bad.any():
        row, column = checks.first(bad)
        raise CaseError(
            f"{key} row {row + 1}, column {column + 1}: {table[row, column]} is out of range"
        )
    return table


def _bus_positions(bus: Floats, numbers: Floats, table: str) -> Indices:
    position = {number: row for row, number in enumerate(bus[:, BUS_I].tolist())}
    if len(position) < len(bus):
        raise CaseError("two buses have the same number")
    for row, number in enumerate(numbers.tolist(), 1):
        if number not in position:
            raise CaseError(f"{table} row {row}: there is no bus {number:g}")
    return np.array([position[number] for number in numbers.tolist()], np.intp)


def _names(given: object, count: int) -> list[str]:
    names = [row[0].strip() for row in given] if isinstance(given, list) else []
    is_usable = len(names) == len(set(names) - {""}) == count
    return names if is_usable else [f"G{row}" for row in range(1, count + 1)]


def _cost_curve(row: Floats, low: float, high: float) -> Curve:
    count = checks.whole(row[NCOST], "gencost's NCOST") * (2 if row[MODEL] == PIECEWISE else 1)
    values = row[COST : COST + count]
    if row[MODEL] not in (PIECEWISE, POLYNOMIAL) or len(values) < count:
        raise CaseError("gencost must have model 1 or 2, and as many values as NCOST says")
    if row[MODEL] == POLYNOMIAL:
        if values[:-4].any():
            raise CaseError("the cost is a polynomial above the third degree")
        return polynomial_from(values[::-1][:4].tolist() or [0], None, None)
    curve = PiecewiseLinear(values.reshape(-1, 2))
    mw = values[::2]
    # The end segments run on to the unit's limits.
    wider = np.array([low] * bool(low < mw[0] - 1e-6) + [*mw] + [high] * bool(high > mw[-1] + 1e-6))
    return (
        curve if len(wider) == len(mw) else PiecewiseLinear(np.column_stack([wider, curve(wider)]))
    )


def _branches(fields: dict[str, Literal], bus: Floats, is_live: Mask) -> Branches:
    branch = np.empty((0, BR_STATUS + 1))
    if np.size(fields.get("branch", ())):
        branch = _matrix(fields, "branch", (F_BUS, T_BUS, BR_X, TAP, SHIFT, BR_STATUS))
    base = checks.positive(_matrix(fields, "baseMVA", (0,))[0, 0], "baseMVA")
    start, end = (_bus_positions(bus, branch[:, column], "branch") for column in (F_BUS, T_BUS))
    rows = np.flatnonzero((branch[:, BR_STATUS] != 0) & is_live[start] & is_live[end])
    branch = branch[rows]
    reactance = branch[:, BR_X] * np.where(branch[:, TAP] == 0, 1, branch[:, TAP])
    if (bad := ~((np.abs(reactance) > 1e-12) & (branch[:, RATE_A] >= 0))).any():
        raise CaseError(
            f"branch row {rows[bad.argmax()] + 1}: needs a reactance and a rating of 0 or more"
        )
    rating = np.where(
        (branch[:, RATE_A] == 0) | (branch[:, RATE_A] >= 1e9), np.inf, branch[:, RATE_A]
    )
    shift = np.radians(branch[:, SHIFT])
    by_angle = np.sort(base / reactance[:, None] * (_angle_limits(branch) - shift[:, None]), axis=1)
    return Branches(
        names=[
            f"{a:.0f}-{b:.0f} (branch {row + 1})"
            for row, (a, b) in zip(rows, branch[:, :2], strict=True)
        ],
        start=start[rows],
        end=end[rows],
        susceptance=base / reactance,
        shift=shift,
        least=np.maximum(-rating, by_angle[:, 0]),
        most=np.minimum(rating, by_angle[:, 1]),
        emergency=np.nan_to_num(branch[:, RATE_C]).clip(0),
    )


def _angle_limits(branch: Floats) -> Floats:
    """In radians. Two zeros stand for no limit, as does a whole turn."""
    limits = np.tile([-np.inf, np.inf], (len(branch), 1))
    if (given := branch[:, ANGLES]).shape[1] == 2:
        is_real = (np.abs(given) < 360) & given.any(axis=1, keepdims=True)
        limits[is_real] = np.radians(given[is_real])
    return limits
