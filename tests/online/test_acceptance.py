"""Accepting a proposal changes the commitment and nothing else, or is refused with the reason."""

import pickle
from datetime import datetime, timedelta

import pytest
from helpers import DATA, cap, near
from test_proposals import COAL, GAS, gas_hours, loop_of, run

import ecd

MONDAY = datetime(2026, 5, 4)


def through(path):
    def journey(case):
        ecd.write_case(case, path)
        return ecd.read_case(path)

    return journey


JOURNEYS = {
    "none": lambda case: case,
    "pickle": lambda case: pickle.loads(pickle.dumps(case)),
    **{name: through(name) for name in ("case.json", "case.xlsx", "tables")},
}


def refuses(loop, case, words):
    before = pickle.dumps(loop)
    with pytest.raises(ecd.CaseError, match=words):
        loop.accept(case)
    with pytest.warns(ecd.CaseWarning, match=words):
        loop.update(case)
    assert pickle.dumps(loop) == before


@pytest.mark.parametrize("journey", JOURNEYS.values(), ids=JOURNEYS)
def test_a_proposal_is_known_after_any_journey(journey, in_tmp):
    loop = loop_of(cap(900), start_time="2026-05-04T00:00+02:00")
    run(loop, 1)
    case, twin = journey(loop.recommit().case), pickle.loads(pickle.dumps(loop))
    loop.update(case)
    twin.accept(case)
    assert pickle.dumps(loop) == pickle.dumps(twin)
    assert loop.case == case and not loop.case.proposed_for
    loop.update(loop.case.replace(limits=[cap(800)]))
    refuses(loop, case, "stale: it is for a forecast that is no longer in force")


def test_steps_and_other_proposals_leave_it_fresh_though_it_is_dearer():
    loop = loop_of(on=1)
    dear, cheap = loop.recommit(lead_hours=4), loop.recommit(lead_hours=2)
    run(loop, 3)
    loop.accept(cheap)
    loop = pickle.loads(pickle.dumps(loop))
    loop.accept(dear)
    assert gas_hours(loop) == "11110000"


def test_an_operators_own_commitment_makes_it_stale():
    loop = loop_of(cap(900))
    proposal = loop.recommit()
    loop.update(loop.case.replace(commitment={"gas": [0] * 7 + [1]}))
    refuses(loop, proposal.case, "stale")


def test_so_does_the_same_forecast_for_a_later_time():
    loop = loop_of(cap(900))
    proposal = loop.recommit()
    run(loop, 16)
    refuses(loop, proposal.case, "its forecast has ended")
    loop.update(loop.case, elapsed_minutes=0)
    refuses(loop, proposal.case, "no longer in force")


def test_it_may_not_stop_a_unit_that_has_since_started():
    loop = loop_of(on=[0, 1, 1, 1, 1, 1, 0, 0], gas={"min_up_hours": 4})
    proposal = loop.recommit(lead_hours=0)
    run(loop, 3)
    refuses(loop, proposal.case, r"stale: .*'gas' stops in period 1, 3.5 h short")


def test_nor_one_that_has_since_risen_above_its_shutdown_limit():
    loop = loop_of(on=1, gas={"shutdown_limit": 30})
    proposal = loop.recommit(lead_hours=1)
    run(loop, 2, load=300)
    refuses(loop, proposal.case, "stale: .*'gas' cannot stop at once: it is 70 MW above")


def test_one_that_a_trip_has_made_worse():
    loop = loop_of(on=1)
    proposal = loop.recommit(lead_hours=2)
    run(loop, 2, commitment={"coal": False})
    refuses(loop, proposal.case, "worse: it leaves 900 MWh unserved, and the commitment in force 0")


def test_one_that_passes_a_limit_by_more():
    loop = loop_of(cap(1200), on=1)
    proposal = loop.recommit(lead_hours=2)
    run(loop, 4, load=210)
    refuses(loop, proposal.case, "worse: it passes the hard limits by")


def test_with_no_time_the_proposal_is_no_worse_than_the_commitment_in_force():
    week = ecd.example("pool-week")
    loop = ecd.Dispatcher(week, 60)
    loop.step(week.load[0], commitment={"VER3": False, "FET2": False})
    proposal = loop.recommit(time_limit=0)
    loop.accept(proposal)
    assert proposal.status in ("stopped", "infeasible")


def test_an_edited_proposal_is_the_operators_word():
    loop = loop_of(cap(900))
    case = loop.recommit().case
    with pytest.raises(ecd.CaseError, match="no proposal"):
        loop.accept(case.replace(load=[160] * 8))
    with pytest.raises(ecd.CaseError, match="accept takes what recommit gave"):
        loop.accept("proposal.json")
    loop.update(case.replace(commitment={"gas": 0, "coal": [1] * 7 + [0]}))
    assert not loop.case.commitment["coal"][-1]
    refuses(loop, case.replace(commitment={}), "stale")
    loop.update(case.replace(load=[160] * 8))
    assert loop.case.load[0] == 160 and not loop.case.proposed_for


@pytest.mark.parametrize("hour", [3, 4, 5])
@pytest.mark.parametrize("by_hand", [False, True])
def test_waiting_forecasts_and_reductions_stand_at_a_forecasts_edge(hour, by_hand):
    limits = [ecd.Limit("CO2", reduction=0.2, every=4)]
    parts = [
        ecd.Case([COAL, GAS], [150] * 4, limits=limits, start_time=MONDAY + timedelta(hours=n))
        for n in (0, 4, 8)
    ]
    loop = ecd.Dispatcher(parts[0], 60, 0)
    for part in parts[1:]:
        loop.update(part)
    run(loop, hour)
    if by_hand:
        loop.update(parts[hour // 4].replace(commitment={"gas": [1, 1, 1, 0]}))
    else:
        loop.accept(loop.recommit(lead_hours=0))
    run(loop, 8 - hour)
    assert [loop.limits[-1].baseline, loop.limits[-1].max] == near([4 * 138, 0.8 * 4 * 138])
    assert not loop.step(150).alarms and loop.case == parts[2]


def test_a_commitment_that_leaves_a_must_run_unit_off_is_warned_of():
    loop = loop_of(on=[1, 0, 1], load=[150] * 3, gas={"must_run": True}, p_max={"gas": [99, 0, 99]})
    run(loop, 1)
    with pytest.warns(ecd.CaseWarning, match="'gas' must run, but is off line in period 1"):
        loop.update(loop.case.replace(p_max={}))


def test_the_third_checkpoints_reduction_keeps_its_bound():
    window = ecd.Dispatcher.load(DATA / "checkpoint-3-reduction.json").limits[0]
    assert [window.max, window.baseline] == near([0.8 * 1104, 1104])
