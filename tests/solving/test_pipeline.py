"""Every answer leaves by one exit, and says how it came."""

import logging
import pickle

import numpy as np
import pytest
from helpers import DATA, cap, near, pair
from random_cases import breaches_of

import ecd
from ecd._cli.main import main
from ecd._constraints.storage import STORAGE
from ecd._solving.methods import table

STRAIGHT = {"coal": {"fuel": ecd.Polynomial(0, 20)}, "gas": {"fuel": ecd.Polynomial(0, 30)}}
TIE = [ecd.FlowLimit("tie", {"coal": 1}, max=120)]
TABLE = ecd.PiecewiseLinear([(0, 0), (100, 3000), (200, 8000)])
TABLED = {"fuel": TABLE, "fuel_price": 0.06, "om_cost": 40}
TAKE = ecd.Limit("fuel", min=3000, units=["gas"])
WASTEFUL = ecd.Storage("battery", 50, 50, 10, 0.5, 0.5)
CASES = {
    "curtail": pair(cap(400)),
    "warm dual simplex": pair(flow_limits=TIE, **STRAIGHT),
    "price search": pair(cap(160)),
    "dual simplex": pair(flow_limits=TIE, **STRAIGHT),
    "interior point": pair(flow_limits=TIE),
    "careful interior point": ecd.read_case(DATA / "edges" / "cap-at-minimum-dearer.json"),
    "segment search": pair(TAKE, load=[150, 150], gas=TABLED),
    "branch and bound": pair(coal={"prohibited_zones": [(140, 170)]}),
}
WITH_STORES = {
    "relaxed": pair(load=[100, 300], storage=[WASTEFUL]),
    "exact": pair(load=[100, 90], coal={"om_cost": -60}, storage=[WASTEFUL]),
}
SPOILS = {
    "dearer": lambda mw: mw + np.pad([-5, 5], (0, mw.shape[1] - 2)),
    "short": lambda mw: mw * 0.99,
    "beyond a limit": lambda mw: mw + np.pad([130, -130], (0, mw.shape[1] - 2)),
    "not a number": lambda mw: mw * float("nan"),
}


@pytest.mark.parametrize("spoil", SPOILS)
@pytest.mark.parametrize("method", table.METHODS, ids=lambda method: method.name)
def test_a_spoilt_answer_is_caught(method, spoil, monkeypatch):
    case, how = CASES[method.name], "curtail" if method.name == "curtail" else "exact"
    true, caught = ecd.solve(case, method=how), []

    def spoilt(work, *others):
        found = method.run(work, *others)
        if found is None or work.problem.case is not case or work is not solver._pipeline._solving:
            return found
        found = found._replace(output=SPOILS[spoil](found.output), bound=true.objective_value)
        caught.append(work.verifier.verify(found, "").status)
        return found

    changed = [each._replace(run=spoilt) if each is method else each for each in table.METHODS]
    monkeypatch.setattr(table, "METHODS", changed)
    solver = ecd.Solver(case, method=how, on_infeasible="closest")
    for result in solver.solve(), solver.solve():
        assert bool(breaches_of(case, result)) == (result.status == "infeasible")
        # At the edge case's price of 290,000 a ton, the limit's own tolerance is worth this much.
        worth = 1e-3 + sum(1e-9 * w.total * w.shadow_price for w in true.limits)
        assert result.status != "optimal" or result.total_cost == near(true.total_cost, worth)
    assert caught and "optimal" not in caught


@pytest.mark.parametrize("spoil", SPOILS)
@pytest.mark.parametrize("form", WITH_STORES)
def test_a_spoilt_schedule_is_caught(form, spoil, monkeypatch):
    case, read = WITH_STORES[form], STORAGE.read

    def spoilt(*arguments):
        reading = read(*arguments)
        energy = SPOILS[spoil](np.tile(reading.schedule["energy"] + 1, 2))[:, :1]
        return reading._replace(schedule={**reading.schedule, "energy": energy})

    assert ecd.solve(case).status == "optimal"
    monkeypatch.setattr(STORAGE, "read", spoilt)
    assert ecd.solve(case, on_infeasible="closest").status == "infeasible"


def test_a_result_tells_how_it_went():
    result = ecd.solve(CASES["interior point"])
    info = pickle.loads(pickle.dumps(result)).info
    assert (info.method, info.tried) == ("interior point", ("price search", "interior point"))
    assert info.iterations > 2 and 0 < info.seconds < 5 and 0 <= info.worst_breach <= 1e-6
    assert result.bound == near(5840, 1e-4) and result.bound <= result.objective_value
    assert ecd.solve(pair(cap(160)), method="curtail").bound is None


def test_none_found_is_not_there_is_none():
    for case in pair(cap(70)), pair(load=[450]), pair(reserves=[ecd.Reserve("spin", 250)]):
        with pytest.raises(ecd.InfeasibleError) as caught:
            ecd.solve(case)
        assert caught.value.proven and "ruled" not in str(caught.value)
    # Only a local search can tell how much fuel the two can burn together.
    with pytest.raises(ecd.InfeasibleError, match="has not ruled one out") as caught:
        ecd.solve(pair(ecd.Limit("fuel", min=9000)))
    assert not pickle.loads(pickle.dumps(caught.value)).proven


def test_the_log_is_silent_until_asked(caplog):
    ecd.solve(CASES["interior point"])
    assert not caplog.records
    try:
        assert main(["solve", "pool-day-ramps", "--verbose"]) == 0
    finally:
        logging.getLogger("ecd").setLevel(logging.NOTSET)
    stages = [message.split(":")[0].split(" <")[0] for message in caplog.messages]
    assert stages[:3] == ["compiled", "price search", "interior point"]


def test_paying_for_no_load_gets_a_warning():
    case = pair(load=[100, 100], gas={"fuel": ecd.Polynomial(70, 30)}, p_max={"gas": [9, 0]})
    with pytest.warns(ecd.CaseWarning, match="'gas' is on line while its p_max is 0"):
        assert ecd.solve(case).cost == near(5140)
