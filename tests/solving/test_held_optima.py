"""A case of each kind that the public data has, made from the bundled ones, against a peer."""

import numpy as np
import pytest
from helpers import cap
from random_cases import compare_with_peer
from random_nonconvex import compare_with_scip

import ecd

WEEK = ecd.example("pool-week")
HOURS = 36


def tabled(**fields):
    """The week's first hours, with three straight segments and a CO2 factor for each unit."""
    units = []
    for n, unit in enumerate(WEEK.units):
        mw = np.linspace(unit.p_min, unit.p_max, 4)
        fuel = ecd.PiecewiseLinear(np.column_stack([mw, unit.fuel(mw)]))
        units.append(unit.replace(fuel=fuel, emissions={"CO2": ecd.PerFuel(0.06 + 0.02 * (n % 3))}))
    on = {name: np.broadcast_to(each, 168)[:HOURS] for name, each in WEEK.commitment.items()}
    return ecd.Case(units, WEEK.load[:HOURS], commitment=on, **fields)


def capped(case, share=0.99, **fields):
    free = ecd.solve(case.replace(limits=[cap(1e12, **fields)]))
    return case.replace(
        limits=[*case.limits, cap(share * max(w.total for w in free.limits), **fields)]
    )


def with_ramps():
    case = tabled(reserves=[ecd.Reserve("spin", 150, 30)])
    return case.replace(
        units=[u.replace(ramp_up=u.p_max / 300, ramp_down=u.p_max / 200) for u in case.units]
    )


def with_lines():
    case = tabled()
    factors = np.cos(np.outer([1, 2, 3], np.arange(len(case.units))))
    flows = factors @ ecd.solve(case).output.T
    lines = [
        ecd.FlowLimit(f"line {j}", dict(zip(case.unit_names, row, strict=True)), max=mw.max() - 40)
        for j, (row, mw) in enumerate(zip(factors, flows, strict=True))
    ]
    return case.replace(flow_limits=lines)


def with_unit_caps():
    case = tabled()
    totals = ecd.solve(case).emissions["CO2"].sum(axis=0)
    pairs = list(zip(case.unit_names, totals, strict=True))[::3]
    return case.replace(limits=[cap(0.995 * total + 20, units=[name]) for name, total in pairs])


def few(load, curve=None, **fields):
    """Five units for an hour, with B-matrix losses or other curves."""
    units = [
        ecd.Unit(
            f"U{n}",
            20,
            200 + 30 * n,
            curve(n) if curve else ecd.Polynomial(90, 8 + n / 2, 0.004),
            **fields,
        )
        for n in range(5)
    ]
    return ecd.Case(units, [load], losses=None if curve else ecd.BMatrix(5e-5 * np.eye(5) + 1e-5))


def fuels(n):
    return ecd.Segments(
        [(110, ecd.Polynomial(50, 9, 0.01)), (400, ecd.Polynomial(300, 7 + n / 4, 0.004))]
    )


EXPONENTIAL = {"CO2": ecd.Polynomial(4, 0.1, 1e-4, exponential=(0.5, 0.02))}
CONVEX = {
    "tables": tabled,
    "tables under a cap": lambda: capped(tabled()),
    "ramps and reserve": lambda: capped(with_ramps()),
    "lines": lambda: capped(with_lines(), 0.995),
    "a cap on each unit": with_unit_caps,
    "a plant's days": lambda: capped(tabled(), 0.97, plant="SPA", every=12),
    "a rolling cap": lambda: capped(tabled(), rolling=20),
    "a store": lambda: capped(tabled(storage=[ecd.Storage("pump", 200, 200, 900, 0.9, 0.9)])),
    "exponentials and losses": lambda: capped(few(800, emissions=EXPONENTIAL), 0.97),
}
NOT_CONVEX = {
    "valve points": lambda: few(
        700, lambda n: ecd.Polynomial(90, 8 + n / 9, 1e-3, valve_point=(150, 0.06, 20))
    ),
    "changes of fuel": lambda: few(620, fuels, nonconvex=True),
    "zones and losses": lambda: few(800, prohibited_zones=[(120, 190)]),
}


@pytest.mark.parametrize("kind", CONVEX)
def test_convex_kinds(kind):
    pytest.importorskip("casadi"), pytest.importorskip("highspy")
    assert compare_with_peer(CONVEX[kind]()) == "same optimum"


@pytest.mark.parametrize("kind", NOT_CONVEX)
def test_kinds_that_are_not_convex(kind):
    pytest.importorskip("pyscipopt")
    assert compare_with_scip(NOT_CONVEX[kind]()) == "optimal, as good as the peer"
