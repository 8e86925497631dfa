"""Rules that contradict each other, or that can never apply, are named."""

import numpy as np
import pytest
from helpers import near

import ecd
from ecd._solving.commitment import closest

P = ecd.Polynomial
COAL = ecd.Unit("coal", 40, 200, P(0, 20), emissions={"SO2": P(0, 1)})
GAS = ecd.Unit("gas", 0, 300, P(0, 60))
OIL = ecd.Unit("oil", 20, 100, P(0, 90), initial_hours_off=8)
DERATE = {"p_max": {"coal": [200, 30, 200, 200]}, "commitment": {"coal": [1, 0, 1, 1]}}


def plant(coal, load=(180, 180, 350, 180), **fields):
    return ecd.Case([COAL.replace(**coal), GAS, OIL], load, **fields)


@pytest.mark.parametrize(
    ("coal", "words"),
    [
        ({"startup_limit": 25, "initial_hours_off": 9}, "never start: its startup_limit of 25"),
        ({"shutdown_limit": 25}, "never stop: its shutdown_limit of 25"),
        ({"shutdown_output": 25}, "never stop: its shutdown_output of 25"),
        ({"startup_limit": 45, "prohibited_zones": [(30, 60)]}, "least output of 60 MW"),
    ],
)
def test_a_limit_under_the_least_output(coal, words):
    with pytest.warns(ecd.CaseWarning, match=f"'coal' can.*{words}"):
        ecd.commit(plant(coal))


@pytest.mark.parametrize(
    ("coal", "fields", "words", "on"),
    [
        (
            {"min_up_hours": 3, "initial_hours_on": 1},
            DERATE,
            "min_up_hours of 3 h, because of the derate .* period 1; .* works is 2 h",
            [1, 0, 1, 1],
        ),
        (
            {"ramp_down": 1, "initial_output": 180, "shutdown_limit": 50},
            {"p_max": {"coal": [200, 0, 0, 0]}},
            "shutdown_limit of 50 MW.* works is 120 MW",
            [1, 0, 0, 0],
        ),
        (
            {"ramp_down": 1, "initial_output": 200, "must_run": True},
            {"p_max": {"coal": [200, 50, 50, 50]}},
            "'coal' must run, but",
            None,
        ),
    ],
)
def test_a_stuck_unit_is_named_and_the_rest_serve_the_load(coal, fields, words, on):
    case = plant(coal, **fields)
    with pytest.raises(ecd.InfeasibleError, match=words) as caught:
        ecd.commit(case)
    result = caught.value.result
    assert result.status == "infeasible" and result.output.sum(axis=1) == near(case.load)
    assert on is None or result.commitment[:, 0].tolist() == on
    breaches = ecd.audit(result.case, result.output).breaches
    assert {breach.name for breach in breaches} == {"coal"}


@pytest.mark.parametrize(
    ("coal", "fields", "kind", "words"),
    [
        ({"initial_hours_off": 1}, {}, "min_down", "3 h short .* because it must run"),
        ({}, {"p_max": {"coal": [200, 0, 200, 200]}}, "min_down", "starts in period 2, 3 h short"),
        ({"min_down_hours": 0}, DERATE, "must_run", "must run, but is off line in period 1"),
    ],
)
def test_must_run_against_another_rule(coal, fields, kind, words):
    with pytest.warns(ecd.CaseWarning, match=words):
        result = ecd.commit(plant({"must_run": True, "min_down_hours": 4} | coal, **fields))
    assert [breach.kind for breach in ecd.audit(result.case, result.output).breaches] == [kind]


def audited(case):
    return ecd.audit(case, np.zeros((4, 3)))


@pytest.mark.parametrize("call", [ecd.solve, ecd.commit, ecd.Dispatcher, audited])
@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"limits": [ecd.Limit("puffs", max=1)]}, "count nothing.*set include_startup"),
        ({"limits": [ecd.Limit("SO2", max=1, units=["gas"])]}, "none of its units has a curve"),
        ({"prices": {"puffs": 9}}, "price on puffs is never paid"),
    ],
)
def test_a_limit_or_a_price_that_can_count_nothing(call, fields, words):
    with pytest.warns(ecd.CaseWarning, match=words):
        call(plant({"startup": ecd.Startup(emissions={"puffs": 1})}, **fields))


@pytest.mark.parametrize("searches", range(4))
def test_a_diagnosis_that_runs_out_of_time_says_only_what_it_has_checked(searches, monkeypatch):
    """The clock runs out after so many of the diagnosis's searches."""
    left, searched = iter(range(searches, -99, -1)), closest._Explanation._searched

    def until_late(self, problem):
        if next(left) <= 0:
            self._failed.state.request = self._failed.state.request._replace(seconds=0.0)
        return searched(self, problem)

    monkeypatch.setattr(closest._Explanation, "_searched", until_late)
    limits = [ecd.Limit("energy", "loose", max=1e5), ecd.Limit("SO2", max=10)]
    with pytest.raises(ecd.InfeasibleError) as caught:
        ecd.commit(plant({}, load=[420, 180], limits=limits))
    assert "can be met alone" not in str(caught.value) and "'loose'" not in str(caught.value)
