"""Random calls on a loop, against a plain list of what each hour emitted."""

import pickle
from datetime import datetime, timedelta

import numpy as np
from helpers import cap, near, pair
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule

import ecd

START, HOUR, RATES = datetime(2026, 1, 30, 20), timedelta(hours=1), np.array([1, 0.4])
LIMITS = [
    cap(1e5, "day", every="day"),
    cap(1e5, "blocks", every=5, rolling=3),
    cap(1e5, "operating", every="day", rolling=2, operating=True, units=["coal"]),
    cap(1e6, "season", start="2026-01-31T03:00", stop="2026-02-20"),
    cap(9.0, "rate", every="month", per="energy"),
]


def forecast(hour, length, units=slice(None)):
    at_three = (START.hour + hour + np.arange(length)) % 24 == 3
    limits = [*LIMITS, cap(1e5, "excluding", every="week", exclude={"gas": at_three})]
    case = pair(*limits, load=[200] * length, start_time=START + hour * HOUR)
    return case.replace(units=case.units[units])


class Books(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.loop = ecd.Dispatcher(forecast(0, 40), 60, 0)
        self.mw, self.mass, self.metered, self.coal_on = [], [], set(), []
        self.is_on = True
        self.step(200, 0, None)

    def by_name(self, step):
        return step.output[[self.loop.case.unit_names.index(name) for name in ("coal", "gas")]]

    def factors(self):
        order = [self.loop.case.unit_names.index(name) for name in ("coal", "gas")]
        return self.loop.meter_factors["CO2"][order]

    def book(self, mw, is_on):
        self.mw.append(mw)
        self.mass.append(mw * RATES * self.factors())
        self.coal_on.append(is_on)

    @rule(
        load=st.integers(120, 200),
        missed=st.sampled_from([0, 0, 1, 7, 30]),
        coal=st.sampled_from([None, True, False]),
    )
    def step(self, load, missed, coal):
        if self.loop.steps_left <= missed:
            self.loop.update(forecast(len(self.mw), 40))
        for _ in range(missed):
            self.book(self.base, self.is_on)
        self.is_on = self.is_on if coal is None else coal
        at = START + len(self.mw) * HOUR + timedelta(minutes=load % 9 - 4)
        self.base = self.by_name(self.loop.step(load, commitment={"coal": self.is_on}, at=at))
        self.book(self.base, self.is_on)

    @precondition(lambda self: len(self.mw) - 1 not in self.metered)
    @rule(load=st.integers(120, 200))
    def call_again(self, load):
        del self.mw[-1], self.mass[-1], self.coal_on[-1]
        at = START + len(self.mw) * HOUR
        self.base = self.by_name(self.loop.step(load, commitment={"coal": self.is_on}, at=at))
        self.book(self.base, self.is_on)

    @precondition(lambda self: self.loop.steps_left and len(self.mw) - 1 not in self.metered)
    @rule(more=st.integers(-9, 9))
    def measure(self, more):
        actual = (self.base + more).clip(1, 200) * [self.is_on, 1]
        self.mw[-1], self.mass[-1] = actual, actual * RATES * self.factors()
        step = self.loop.step(180, dict(zip(("coal", "gas"), actual, strict=True)))
        self.base = self.by_name(step)
        self.book(self.base, self.is_on)

    @rule(ago=st.integers(0, 40), length=st.integers(1, 6), factor=st.sampled_from([0.9, 1.1, 1e4]))
    def meter(self, ago, length, factor):
        stop = max(len(self.mw) - ago, 1)
        hours = range(max(stop - length, 0), stop)
        modelled = np.array([self.mw[t] * RATES for t in hours])
        masses = dict(zip(("coal", "gas"), factor * modelled.sum(axis=0), strict=True))
        alarms = self.loop.meter({"CO2": masses}, START + hours[0] * HOUR, stop, force=factor < 2)
        assert bool(alarms) == (factor > 2)
        for t, mass in zip(hours, modelled, strict=True):
            self.metered.add(t)
            self.mass[t] = factor * mass if factor < 2 else self.mass[t]

    @rule(ago=st.integers(0, 5), length=st.integers(7, 60), order=st.sampled_from([1, -1]))
    def update(self, ago, length, order):
        hour = max(len(self.mw) - 1 - ago, 0)
        self.loop.update(forecast(hour, length, slice(None, None, order)))

    @rule()
    def restart(self):
        twin, self.loop = self.loop, pickle.loads(pickle.dumps(self.loop))
        assert pickle.dumps(twin) == pickle.dumps(self.loop)

    @invariant()
    def windows_hold_what_was_emitted(self):
        mass, hours = np.array(self.mass), np.arange(len(self.mass))
        windows = self.loop.limits
        assert self.loop.steps == len(mass) and {"day", "blocks"} <= {w.name for w in windows}
        for window in windows:
            first, stop = ((time - START) / HOUR for time in (window.start_time, window.stop_time))
            inside = (hours >= first) & (hours < stop)
            counted = mass.copy()
            if window.name == "operating":
                counted[:, 1] = 0
                days = (hours + START.hour) // 24
                ran = set(days[inside & self.coal_on])
                assert len(ran) <= 2 and (
                    len(ran) == 2 or stop > len(mass) or not any(self.coal_on[: max(int(first), 0)])
                )
            elif window.name == "excluding":
                counted[(hours + START.hour) % 24 == 3, 1] = 0
            elif window.name == "blocks":
                assert first % 5 == 0 and stop - first in (15, stop)
            elif window.name == "day":
                assert window.start_time.hour == 0 and stop - first == 24
            total = counted[inside].sum()
            if window.name == "rate":
                total /= np.array(self.mw)[inside].sum()
            assert window.total == near(total, 1e-6)


TestBooks = Books.TestCase
TestBooks.settings = settings(max_examples=15, stateful_step_count=25)
