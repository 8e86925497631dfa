"""The contributing page's new kind of row, taken from that page."""

import re

import pytest
from helpers import TESTS, near, pair

import ecd
from ecd._constraints.kinds import COMPONENTS

STRAIGHT = {"coal": {"fuel": ecd.Polynomial(0, 20)}, "gas": {"fuel": ecd.Polynomial(0, 30)}}


@pytest.fixture(autouse=True)
def with_the_recipe():
    page = (TESTS.parent / "docs" / "contributing.md").read_text("utf-8")
    module = {"__name__": "recipe"}
    exec(re.search(r"## Adding a kind.*?```python\n(.*?)```", page, re.DOTALL)[1], module)
    COMPONENTS.insert(-1, component := module["LargestShare"]())
    yield
    COMPONENTS.remove(component)


@pytest.mark.parametrize(("curves", "price"), [(STRAIGHT, 24), ({}, 0.6 * 32 + 0.4 * 38)])
def test_solve_keeps_it_and_prices_it(curves, price):
    result = ecd.solve(pair(load=[200], **curves))
    assert result.status == "optimal" and result.output == near([[120, 80]], 1e-5)
    assert result.system_lambda == near([price], 1e-4)
    assert result.participation == near([[0.6, 0.4]], 1e-5)


def test_commit_starts_a_unit_for_it():
    gas = {"fuel": ecd.Polynomial(100, 30), "p_min": 10}
    result = ecd.commit(pair(load=[100, 150], coal=STRAIGHT["coal"], gas=gas), gap=1e-6)
    assert result.commitment.all() and result.total_cost == near(24 * 250 + 200)


def test_the_loop_keeps_it_or_raises_an_alarm():
    loop = ecd.Dispatcher(pair(load=[200, 200], **STRAIGHT))
    assert loop.step(150).output == near([90, 60])
    step = loop.step(150, commitment={"gas": False})
    assert (step.status, step.alarms[-1].subject) == ("infeasible", "coal")
    assert step.alarms[-1].amount == near(60)


def test_audit_and_the_diagnosis_name_it():
    assert ecd.audit(pair(load=[200]), [[150, 50]]).breaches == (
        ecd.Breach("share", "coal", 0, 30),
    )
    with pytest.raises(ecd.InfeasibleError, match="'coal' is 40 MW over its share in period 0"):
        ecd.solve(pair(load=[100], commitment={"gas": 0}))
    with pytest.raises(ecd.CaseError, match="cannot honour the largest share"):
        ecd.solve(pair(), method="curtail")
