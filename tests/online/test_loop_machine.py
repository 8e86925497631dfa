"""Random calls on a loop. Its books equal an audit of what ran, and nothing changes unasked."""

import pickle
import warnings
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from helpers import cap, near
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule

import ecd

P = ecd.Polynomial
START, STEP, HOURS = datetime(2026, 5, 4), timedelta(minutes=30), 5
EVENTS = {"emissions": {"CO2": 9}, "shutdown_emissions": {"CO2": 4}}
UNITS = [
    ecd.Unit("coal", 50, 200, P(500, 20), emissions={"CO2": P(0, 1)}, must_run=True),
    ecd.Unit(
        *("gas", 20, 150, P(100, 30)),
        emissions={"CO2": P(0, 0.4)},
        startup=ecd.Startup(200, 3, fixed_cost=50, **EVENTS),
        initial_hours_on=3,
        min_down_hours=1,
    ),
    ecd.Unit(
        *("oil", 10, 80, P(200, 50)),
        emissions={"CO2": P(0, 0.7)},
        startup=ecd.Startup(fixed_cost=30, **EVENTS),
        initial_hours_off=2,
        min_up_hours=2,
    ),
]
PEAKS, CAPS = st.sampled_from([150, 260, 380]), st.sampled_from([9000, 14_000, 1e5])


def season(bound):
    return cap(bound, start=START, stop=START + timedelta(days=4), include_startup=True)


def forecast(step, peak, bound):
    """It has every unit on line, so only a proposal can stop one too soon."""
    load = [150, 150, peak, peak, 150]
    return ecd.Case(UNITS, load, limits=[season(bound)], start_time=START + step * STEP)


def through_a_file(save, load, suffix=".json"):
    with TemporaryDirectory() as folder:
        save(Path(folder, f"saved{suffix}"))
        return load(Path(folder, f"saved{suffix}"))


class ControlRoom(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.asked = {0: forecast(0, 260, 14_000)}  # by the step at which each begins
        self.loop, self.outputs = ecd.Dispatcher(self.asked[0], 30), []
        self.orders, self.proposals = {}, []

    @property
    def now(self):
        return len(self.outputs)

    @property
    def began(self):
        return max(first for first in self.asked if first <= self.now)

    def send(self, first, peak, bound):
        self.asked = {n: case for n, case in self.asked.items() if n < first}
        self.asked[first] = forecast(first, peak, bound)
        self.loop.update(self.asked[first])

    @rule(load=st.integers(130, 300), times=st.integers(1, 4))
    def step(self, load, times, **arguments):
        for _ in range(times):
            if self.now >= self.began + 2 * HOURS:
                self.send(self.now, 260, 14_000)
            expected, period = self.asked[self.began], (self.now - self.began) // 2
            output = self.loop.step(load, **arguments).output
            assert self.loop.case.replace(commitment={}) == expected
            for name, mw in zip(expected.unit_names, output, strict=True):
                scheduled = np.broadcast_to(self.loop.case.commitment.get(name, 1), HOURS)[period]
                assert (mw > 0) == self.orders.get(name, scheduled)
            assert output[0] > 0 or "coal" in self.orders
            self.outputs.append(output)

    @rule(name=st.sampled_from(["coal", "gas"]), on=st.sampled_from([True, False, None, None]))
    def order(self, name, on):
        self.orders = {key: v for key, v in (self.orders | {name: on}).items() if v is not None}
        self.step(180, 1, commitment={name: on})

    @rule(high=st.sampled_from([None, 120, 200]))
    def derate(self, high):
        self.step(180, 1, ranges={"coal": high and (50, high)})

    @rule(later=st.sampled_from([0, 0, 1, 4]), peak=PEAKS, bound=CAPS)
    def update(self, later, peak, bound):
        self.send(self.now + later, peak, bound)

    @precondition(lambda self: self.now < self.began + 2 * HOURS)
    @rule(lead=st.sampled_from([0, 1]), at_once=st.booleans())
    def propose(self, lead, at_once):
        before = pickle.dumps(self.loop)
        proposal = self.loop.recommit(lead_hours=lead, gap=0.02)
        assert pickle.dumps(self.loop) == before
        self.proposals.append((proposal, self.asked[self.began]))
        if at_once:
            self.accept(0, "accept")

    @precondition(lambda self: self.proposals)
    @rule(age=st.integers(0, 2), way=st.sampled_from(["accept", "pickle", ".json", ""]))
    def accept(self, age, way):
        proposal, made_for = self.proposals[max(-1 - age, -len(self.proposals))]
        before, case = pickle.dumps(self.loop), proposal.case
        if way == "pickle":
            case = pickle.loads(pickle.dumps(proposal)).case
        elif way != "accept":
            case = through_a_file(lambda path: ecd.write_case(case, path), ecd.read_case, way)
        try:
            with warnings.catch_warnings(action="error", category=ecd.CaseWarning):
                self.loop.accept(proposal) if way == "accept" else self.loop.update(case)
        except (ecd.CaseError, ecd.CaseWarning):
            assert pickle.dumps(self.loop) == before
        else:
            assert made_for == self.asked[self.began]
            period = (self.now - self.began) // 2
            for name, on in self.loop.case.commitment.items():
                assert np.array_equal(on[period:], proposal.case.commitment[name][period:])

    @rule()
    def restart(self):
        self.loop = through_a_file(self.loop.save, ecd.Dispatcher.load)

    @precondition(lambda self: self.outputs)
    @invariant()
    def the_books_are_an_audits(self):
        output, [window] = np.array(self.outputs), self.loop.limits
        ran = ecd.Case(
            UNITS,
            output.sum(axis=1),
            period_minutes=30,
            commitment={unit.name: on for unit, on in zip(UNITS, output.T > 0, strict=True)},
            limits=[season(1e9)],
            start_time=START,
        )
        audit = ecd.audit(ran, output)
        books = [window.total, self.loop.cost, self.loop.startup_cost]
        assert books == near([audit.limit("CO2").total, audit.cost, audit.startup_cost], 1e-6)
        assert window.max == self.loop.case.limits[0].max
        assert not [breach for breach in audit.breaches if breach.name == "oil"]


TestControlRoom = ControlRoom.TestCase
TestControlRoom.settings = settings(max_examples=20, stateful_step_count=30)
