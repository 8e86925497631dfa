import contextlib
import math

import numpy as np
import pytest
from helpers import COAL, GAS, cap, near, pair
from hypothesis import given, settings
from hypothesis import strategies as st

import ecd

NAN = math.nan
BAD = {
    "load in period 1 must be a finite number, not NaN": lambda: pair(load=[200, NAN]),
    "load in period 1 must be a finite": lambda: pair(load=[200, None]),
    "load in period 1 must be a number, not '7'": lambda: pair(load=[200, "7"]),
    "load must be one number or one a period": lambda: pair(load=[[1, 2]]),
    "load is empty": lambda: pair(load=[]),
    "commitment of 'gas' has 3 values, but load has 2": lambda: pair(
        load=[1, 2], commitment={"gas": [1, 1, 1]}
    ),
    "commitment of 'gas' in period 0 must be 0 or 1": lambda: pair(commitment={"gas": [0.5]}),
    "unknown unit 'gaz'; did you mean 'gas'": lambda: pair(commitment={"gaz": 1}),
    "period_minutes must be at least": lambda: pair(period_minutes=0),
    "unit 'coal': p_min 300 is above p_max 200": lambda: COAL.replace(p_min=300),
    "unit 'coal': p_min 50 is above p_max 10 in period 1": lambda: pair(
        load=[1, 2], coal={"p_min": 50}, p_max={"coal": [60, 10]}
    ),
    "unit 'coal': p_max must be a finite number": lambda: COAL.replace(p_max=NAN),
    "unit 'coal': owners' shares sum to 0.9": lambda: COAL.replace(owners={"A": 0.5, "B": 0.4}),
    "unit 'coal': ramp_up must be at least 0": lambda: COAL.replace(ramp_up=-1),
    "units: duplicate name 'coal'": lambda: ecd.Case([COAL, COAL], [1]),
    "limits: duplicate name 'CO2'": lambda: pair(cap(1), cap(2)),
    "limit 'C02': unknown quantity 'C02'; did you mean 'CO2'": lambda: pair(
        ecd.Limit("C02", max=1)
    ),
    "limit 'x': unknown unit 'Coal'; did you mean 'coal'": lambda: pair(
        cap(1, "x", units=["Coal"])
    ),
    "limit 'CO2': units is an empty group": lambda: cap(1, units=[]),
    "no dispatched unit is in its group": lambda: pair(
        cap(1, plant="P", units=["gas"]), coal={"plant": "P"}
    ),
    "give a max, a min or a reduction": lambda: ecd.Limit("CO2"),
    r"reduction \(0.04 is 4 %\) must be at most 1": lambda: ecd.Limit("CO2", reduction=4),
    "'SO2' is PerFuel, but the unit has no fuel curve": lambda: ecd.Unit(
        "w", 0, 1, emissions={"SO2": ecd.PerFuel(1)}
    ),
    "unit 'coal': the fuel curve is not convex from 100 to 200 MW": lambda: COAL.replace(
        fuel=ecd.Polynomial(0, 9, 0.03, -1e-4)
    ),
    "the NOx curve is not convex from 0 to 200 MW: its slope falls from 2 to 1 at 100": lambda: (
        COAL.replace(emissions={"NOx": ecd.PiecewiseLinear([(0, 0), (100, 200), (200, 300)])})
    ),
    "is not convex at 100 MW: it jumps": lambda: COAL.replace(
        fuel=ecd.Segments([(100, ecd.Polynomial(0, 9)), (200, ecd.Polynomial(50, 9))])
    ),
    "covers 0 to 150 MW, not the whole range of 0 to 200": lambda: COAL.replace(
        fuel=ecd.PiecewiseLinear([(0, 0), (150, 9)])
    ),
    "not the whole range of 0 to 250": lambda: pair(
        coal={"fuel": ecd.PiecewiseLinear([(0, 0), (200, 9)])}, p_max={"coal": 250}
    ),
    "points must rise in MW": lambda: ecd.PiecewiseLinear([(5, 0), (5, 1)]),
    "overflows at 200 MW": lambda: COAL.replace(fuel=ecd.Polynomial(exponential=(1, 50))),
    "B is implausible: unit 'coal'.*from_per_unit": lambda: pair(
        losses=ecd.BMatrix(np.diag([0.02, 0.01]))
    ),
    "B is not symmetric": lambda: pair(losses=ecd.BMatrix([[1e-4, 5e-5], [0, 1e-4]])),
    "far from positive semidefinite": lambda: pair(
        losses=ecd.BMatrix([[1e-5, 1e-4], [1e-4, 1e-5]])
    ),
    "B has 1 rows for 2 units": lambda: pair(losses=ecd.BMatrix([[1e-5]])),
    "a B matrix needs a single balance": lambda: ecd.example("two-companies").replace(
        losses=ecd.BMatrix(np.eye(22) * 1e-6)
    ),
    "unit 'gas' needs owners": lambda: pair(load={"A": [1]}, coal={"owners": {"A": 1}}),
    "flow limit 'tie': min is above max in period 1": lambda: ecd.FlowLimit(
        "tie", {}, min=[0, 9], max=5
    ),
    "objective: unknown quantity 'co2'; did you mean 'CO2'": lambda: ecd.solve(pair(), "co2"),
    "expected a Case": lambda: ecd.solve("pool-week"),
    "did you mean 'pool-week'": lambda: ecd.example("poolweek"),
    r"output must have shape \(1, 2\)": lambda: ecd.audit(pair(), [1, 2, 3]),
    "is too large": lambda: ecd.Case(
        [COAL.replace(name=str(n)) for n in range(50)], np.zeros(4_500_000)
    ),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_input_names_its_place_and_cause(message):
    with pytest.raises(ecd.CaseError, match=message):
        BAD[message]()


def test_rounding_noise_in_a_table_is_accepted():
    slopes = np.array([8.10352, 8.10345, 8.10352])
    points = np.column_stack(
        [[396, 397.33, 398.67, 400], 3208 + np.cumsum([0, *(slopes * [1.33, 1.34, 1.33])])]
    )
    for curve in (
        ecd.PiecewiseLinear(points),
        ecd.Incremental(3208, [(396, 8.10352), (398, 8.10345), (400, 8.10352)]),
    ):
        result = ecd.solve(ecd.Case([ecd.Unit("nuclear", 396, 400, curve)], [398]))
        assert result.status == "optimal" and result.cost == near(3208 + 2 * 8.1035, 1e-3)


def test_inputs_are_copied_and_frozen():
    load = np.array([200.0])
    case = pair(load=load, commitment={"gas": [1]})
    load[0] = 1
    assert case.load[0] == 200
    with pytest.raises(ValueError, match="read-only"):
        case.load[0] = 1
    with pytest.raises(TypeError):
        case.commitment["coal"] = 0
    with pytest.raises(AttributeError):
        case.name = "other"


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_data_frame_columns(library):
    frame = pytest.importorskip(library).DataFrame
    table = frame({"load": [200, 100], "gas": [True, False]})
    result = ecd.solve(pair(load=table["load"], commitment=table[["gas"]]))
    assert result.output == near([[150, 50], [100, 0]])
    assert frame(result.table("period"))["cost"].to_list() == near([5750, 2500])


extreme = st.sampled_from([0, 1e-300, 1e-30, 1e-9, 1e-3, 1, 200, 1e6, 1e9, 1e30])


@settings(max_examples=250)
@given(
    st.lists(extreme, min_size=10, max_size=10),
    st.sampled_from(["exact", "curtail"]),
    st.booleans(),
)
def test_extreme_numbers_never_crash_hang_or_claim_too_much(checked_build, numbers, method, ramps):
    b, c, d, span, price, rate, load, bound, ramp, loss = numbers
    with contextlib.suppress(ecd.CaseError):
        odd = ecd.Unit(
            "odd", 0, span, ecd.Polynomial(0, b, c, d), price, emissions={"CO2": ecd.PerFuel(rate)}
        )
        case = ecd.Case(
            [odd.replace(ramp_up=ramp if ramps else None), GAS],
            [100, load],
            limits=[cap(bound)],
            losses=ecd.BMatrix(np.eye(2) * loss * 1e-3) if 0 < loss < 1 else None,
        )
        result = ecd.solve(case, method=method, on_infeasible="closest")
        assert np.isfinite(result.output).all()
        assert result.status == "infeasible" or ecd.audit(case, result.output).feasible
