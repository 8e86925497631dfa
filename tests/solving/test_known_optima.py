"""Against other solvers' optima, the thesis's tables and a published price series."""

import csv

import numpy as np
import pytest
from helpers import DATA, EXPECTED, known_case, public_file

import ecd


@pytest.mark.parametrize("name", EXPECTED)
def test_exact_method(name, every_build):
    case, expected = known_case(name), EXPECTED[name]
    result = ecd.solve(case)
    assert result.status == "optimal" and 0 <= result.gap <= 1e-8
    assert result.cost == pytest.approx(expected["cost"], rel=1e-7)
    assert result.objective_value == pytest.approx(
        expected.get("objective_value", expected["cost"]), rel=1e-7
    )
    for limit, price in expected.get("shadow_prices", {}).items():
        assert result.limit(limit).shadow_price == pytest.approx(price, rel=1e-3)
        kept = result.limit(limit)
        assert not price or kept.total == pytest.approx(kept.max, rel=1e-8)
    if "system_lambda" in expected:
        assert result.system_lambda[0] == pytest.approx(expected["system_lambda"], abs=1e-5)
    audit = ecd.audit(case, result.output, result.shares, storage_output=result.storage_output)
    assert audit.breaches == () and audit.cost == pytest.approx(result.cost, rel=1e-12)


@pytest.mark.parametrize(
    "name", [name for name in EXPECTED if "cost_without_limits" in EXPECTED[name]]
)
def test_without_limits(name):
    result = ecd.solve(known_case(name).replace(limits=()))
    assert result.cost == pytest.approx(EXPECTED[name]["cost_without_limits"], rel=1e-7)


@pytest.mark.parametrize("name", [name for name in EXPECTED if "least_NOx" in EXPECTED[name]])
def test_minimum_emission(name, every_build):
    result = ecd.solve(known_case(name), "NOx")
    assert result.status == "optimal"
    assert result.emissions["NOx"].sum() == pytest.approx(EXPECTED[name]["least_NOx"], rel=1e-6)


@pytest.mark.parametrize("name", [name for name in EXPECTED if "curtail_cost" in EXPECTED[name]])
def test_curtailing(name, every_build):
    expected, result = EXPECTED[name], ecd.solve(ecd.example(name), method="curtail")
    assert result.status == "feasible" and result.gap is None
    assert result.cost == pytest.approx(expected["curtail_cost"], rel=1e-4)
    assert all(window.excess == 0 for window in result.limits)
    if "thesis_table" in expected:
        assert result.cost == pytest.approx(expected["thesis_cost"], rel=5e-4)
        with (DATA / "thesis-tables.csv").open() as file:
            rows = [row for row in csv.DictReader(file) if row["table"] == expected["thesis_table"]]
        energy = dict(zip(result.unit_names, result.table()["energy"], strict=True))
        assert len(rows) >= 8
        assert [energy[row["unit"]] for row in rows] == pytest.approx(
            [float(row["energy_mwh"]) for row in rows], abs=60
        )


@pytest.mark.parametrize(
    ("name", "starts", "cost", "fuel"),
    [
        ("SPA2", 1, 9631.6, 1450.1),
        ("SPA3", 2, 55566.7, 24195.1),
        ("VER1", 1, 21213.2, 6144.2),
        ("VER3", 1, 74064.1, 33733.8),
        ("LAS2", 1, 9666.9, 1165.0),
        ("TOR3", 2, 33426.5, 10249.2),
    ],
)
def test_thesis_table_5_5(name, starts, cost, fuel):
    unit = next(unit for unit in ecd.example("pool-week").units if unit.name == name)
    on = np.tile([0, 1], starts)
    case = ecd.Case(
        [unit],
        on * unit.p_min,
        commitment={name: on},
        period_minutes=60 * unit.startup.time_constant,
    )
    result = ecd.solve(case)
    assert round(result.startup_cost, 1) == cost
    # The table rounds twice: 24,195.047 to 24,195.05, and that to 24,195.1.
    hundredths = round(100 * sum(start.fuel for start in result.startups))
    assert (hundredths + 5) // 10 == round(10 * fuel)


def test_lambda_is_the_published_plexos_price():
    path = public_file("rts-gmlc/PLEXOS_DA_solution_price.csv")
    published = np.loadtxt(path, delimiter=",", skiprows=1, usecols=1)
    ours = ecd.solve(known_case("rts-fortnight")).system_lambda
    assert np.count_nonzero(np.abs(ours - published) <= 0.01) >= 335
