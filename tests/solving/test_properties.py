"""What must hold of any answer, and needs no peer."""

import numpy as np
import pytest
from random_cases import random_case

import ecd

pytestmark = pytest.mark.filterwarnings("ignore::ecd.CaseWarning")


@pytest.fixture(scope="module", params=["smooth", "coupled-tables", "mixed"])
def solved(request):
    cases = (random_case(request.param, seed).replace(losses=None) for seed in range(40, 64))
    pairs = [(case, ecd.solve(case, on_infeasible="closest")) for case in cases]
    pairs = [(case, result) for case, result in pairs if result.status == "optimal"]
    assert len(pairs) >= 10
    return pairs


def times(factor, value):
    return (
        {k: times(factor, v) for k, v in value.items()}
        if isinstance(value, dict)
        else factor * value
    )


def assert_worth(case, value):
    result = ecd.solve(case)
    assert result.status == "optimal"
    assert result.objective_value == pytest.approx(value, rel=1e-6, abs=1e-4)
    return result


def test_the_units_order_does_not_matter(solved):
    for case, result in solved:
        if not any(limit.reduction for limit in case.limits):  # that goes by one of the ties
            assert_worth(case.replace(units=case.units[::-1]), result.objective_value)


def test_money_scales(solved):
    for case, result in solved:
        if any(limit.reduction for limit in case.limits):
            continue
        dearer = case.replace(
            units=[
                u.replace(fuel_price=64 * u.fuel_price, om_cost=64 * u.om_cost) for u in case.units
            ],
            fuel_price=times(64, case.fuel_price),
            prices=times(64, case.prices),
            limits=[
                limit.replace(penalty=limit.penalty and 64 * limit.penalty) for limit in case.limits
            ],
        )
        assert_worth(dearer, 64 * result.objective_value)


@pytest.mark.parametrize("name", ["pool-week", "neu-day", "pool-day-ramps"])
def test_twice_the_units_cost_twice_as_much_at_the_same_prices(name):
    case = ecd.example(name)
    result = ecd.solve(case)
    twice = case.replace(
        units=[*case.units, *(unit.replace(name=f"{unit.name} again") for unit in case.units)],
        commitment={
            f"{key}{tail}": on for key, on in case.commitment.items() for tail in ("", " again")
        },
        load=times(2, case.load),
        limits=[
            limit.replace(max=2 * result.limit(limit.name).max, reduction=None)
            for limit in case.limits
        ],
        reserves=[
            reserve.replace(requirement=2 * reserve.requirement) for reserve in case.reserves
        ],
    )
    doubled = assert_worth(twice, 2 * result.objective_value)
    assert doubled.system_lambda == pytest.approx(result.system_lambda, rel=1e-3)


@pytest.mark.parametrize("name", ["pool-week", "pool-week-losses", "pool-week-factors"])
def test_splitting_periods_changes_nothing_without_ramps(name):
    case = ecd.example(name)
    result = ecd.solve(case)
    split = case.replace(
        load=np.repeat(case.load, 2),
        period_minutes=np.tile([20, 40], case.periods),
        commitment={
            key: np.repeat(on, 2) if np.ndim(on) else on for key, on in case.commitment.items()
        },
    )
    finer = assert_worth(split, result.objective_value)
    assert finer.output[::2] == pytest.approx(result.output, abs=1e-3)
    assert finer.system_lambda[1::2] == pytest.approx(result.system_lambda, rel=1e-6)
