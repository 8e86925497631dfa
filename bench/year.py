"""A synthetic year in one loop, with everything that goes wrong in a control room.

Forecasts come hourly. Meters come two hours late, read 3 % high with noise, and are sometimes
absurd. Scans spike, calls are missed, units trip, and the program restarts each week.
"""

import pickle
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from time import perf_counter

import numpy as np
from loads import noisy_load

import ecd

WEEK = ecd.example("pool-week")
START, HOUR = datetime(2026, 1, 5), timedelta(hours=1)
ON = np.array([np.broadcast_to(WEEK.commitment.get(n, 1), 168) for n in WEEK.unit_names]).T > 0
PLANT = [unit.plant == WEEK.units[-1].plant for unit in WEEK.units]
LIMITS = [
    ecd.Limit("NOx", "day", max=128, every="day"),
    ecd.Limit(
        "NOx",
        "30 days",
        max=30 * 19,
        every="day",
        rolling=30,
        operating=True,
        plant=WEEK.units[-1].plant,
    ),
    ecd.Limit("NOx", "season", max=153 * 113, start="2026-05-01", stop="2026-10-01"),
]


@dataclass
class Year:
    worst_difference: float = 0.0  # of any window's total from the independent sum, in tons
    windows: int = 0
    breaches: int = 0
    unannounced: int = 0
    step_seconds: list[float] = field(default_factory=list)  # each week's median
    state_bytes: list[int] = field(default_factory=list)  # at each week's end


def forecast(hour: int) -> ecd.Case:
    hours = (hour + np.arange(48)) % 168
    on = dict(zip(WEEK.unit_names, ON[hours].T, strict=True))
    start = START + hour * HOUR
    return WEEK.replace(load=WEEK.load[hours], commitment=on, limits=LIMITS, start_time=start)


def run(weeks: int, steps: int = 12, first_hour: int = 0) -> Year:
    """`steps` is the number in an hour."""
    rng, year, interval = np.random.default_rng(0), Year(), HOUR / steps
    loop, emitted = ecd.Dispatcher(forecast(first_hour), 60 / steps), []
    step, warned, metered = None, {}, 0
    for week in range(weeks):
        seconds = []
        for load in noisy_load(WEEK, week, 0.02, steps).tolist():
            n = len(emitted)
            now, (hour, phase) = START + first_hour * HOUR + n * interval, divmod(n, steps)
            if phase == 0:
                loop.update(forecast(first_hour + hour))
            if step is not None and rng.random() < 0.01:
                emitted.append(emitted[-1])  # the call is missed, and the units stay put
                continue
            scan = None if step is None else step.output * np.where(rng.random(22) < 1e-3, 1e3, 1)
            trips = {"FET2": None if hour % 401 < 396 else False}
            began = perf_counter()
            step = loop.step(load, scan, trips, at=now + rng.uniform(-0.1, 0.1) * interval)
            seconds.append(perf_counter() - began)
            emitted.append(step.emissions["NOx"] * rng.normal(1.03, 0.01, 22))
            alarms = list(step.alarms)
            for late in range(metered, hour - 1):
                span = late * steps, (late + 1) * steps
                mass = np.sum(emitted[slice(*span)], axis=0)
                if rng.random() < 0.02:
                    loop.meter({"NOx": 2000 * mass}, *span)  # in pounds, and then put right
                alarms += loop.meter({"NOx": mass}, *span)
                metered = late + 1
            for alarm in alarms:
                if alarm.kind in ("limit_at_risk", "limit_unreachable"):
                    warned[alarm.subject] = now
            if phase == 0 and now.hour == 6 and hour > 30:
                _audit(year, loop, np.array(emitted), now, interval, warned)
        year.step_seconds.append(float(np.median(seconds)))
        year.state_bytes.append(len(saved := pickle.dumps(loop)))
        loop = pickle.loads(saved)
    return year


def _audit(
    year: Year,
    loop: ecd.Dispatcher,
    emitted: np.ndarray,
    now: datetime,
    interval: timedelta,
    warned: dict[str, datetime],
) -> None:
    """Read the ledger on a copy that has every meter in and a forecast from yesterday."""
    copy, steps, count = pickle.loads(pickle.dumps(loop)), HOUR // interval, len(emitted)
    copy.meter({"NOx": emitted[-3 * steps - 1 :].sum(axis=0)}, count - 3 * steps - 1, count)
    copy.update(forecast((now - START) // HOUR - 30))
    zero = now - (count - 1) * interval
    for window in copy.limits:
        first, stop = ((edge - zero) // interval for edge in (window.start_time, window.stop_time))
        units = PLANT if window.name == "30 days" else slice(None)
        total = emitted[max(first, 0) : stop, units].sum()
        year.worst_difference = max(year.worst_difference, abs(window.total - total))
        if now - 24 * HOUR < window.stop_time <= now:
            year.windows += 1
            year.breaches += total > window.max
            is_announced = warned.get(window.name, datetime.min) >= window.start_time
            year.unannounced += total > window.max and not is_announced
