"""Ties, caps at the minimum, and points where several prices fit."""

import json
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import ecd

DATA = Path(__file__).parents[1] / "data"
EDGES = json.loads((DATA / "edges.json").read_text("utf-8"))


@pytest.mark.parametrize("known", EDGES, ids=lambda known: known["case"])
def test_edge_cases_have_their_known_values(known):
    case = ecd.read_case(DATA / "edges" / f"{known['case']}.json")
    if "frontier" in known:
        results = ecd.frontier(case, known["frontier"]).results
        result = min(results, key=lambda each: each.emissions[known["frontier"]].sum())
        assert result.emissions[known["frontier"]].sum() == approx(known["least"], rel=1e-6)
    else:
        result = ecd.solve(case, known.get("objective", "cost"))
    assert result.status == "optimal"
    assert result.cost <= known.get("cost_at_most", np.inf) * (1 + 1e-7)
    found = {
        "objective_value": lambda: result.objective_value,
        "system_lambda": lambda: result.system_lambda,
        "first_participation": lambda: result.participation[0],
        "first_marginal_CO2": lambda: result.marginal_emissions["CO2"][0],
    }
    # Near a curved total's least, cost moves by the square root of the limit's tolerance.
    tolerance = 1e-4 if "at-minimum" in known["case"] else 1e-6
    for key in found.keys() & known.keys():
        assert found[key]() == approx(known[key], rel=tolerance, abs=1e-4), key


def test_chained_solves_keep_the_ramp_of_a_unit_on_line_at_zero():
    def units(**state):
        slow = ecd.Unit("slow", 0, 200, ecd.Polynomial(0, 20), ramp_up=0.5, **state)
        return [slow, ecd.Unit("quick", 0, 200, ecd.Polynomial(0, 50))]

    whole = ecd.solve(ecd.Case(units(), [0, 100]))
    rest = ecd.solve(ecd.Case(units(initial_output=0, initial_hours_off=0), [100]))
    assert whole.output[1] == approx([30, 70]) and rest.output[0] == approx([30, 70])
