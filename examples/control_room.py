"""How do I put the loop in an EMS, with restarts, alarms and proposals?

`ControlRoom` is the part to copy: it opens the checkpoint if there is one, saves after each call,
and asks for a proposal when a limit is in danger. The rest plays a synthetic day against it, in
which the load runs 5 % over its forecast and the program crashes at noon.
"""

from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import ecd

DANGER = {ecd.AlarmKind.LIMIT_AT_RISK, ecd.AlarmKind.LIMIT_UNREACHABLE}


class ControlRoom:
    def __init__(self, forecast: ecd.Case, checkpoint: Path) -> None:
        self.checkpoint, self.standing, self.asked = checkpoint, set(), datetime.min
        if checkpoint.exists():
            self.loop = ecd.Dispatcher.load(checkpoint)
        else:
            self.loop = ecd.Dispatcher(forecast, interval_minutes=15)

    def dispatch(self, now: datetime, load: float) -> ecd.Step:
        step = self.loop.step(load, at=now)  # send step.output to generation control
        for alarm in step.alarms:
            if alarm.kind not in self.standing:  # tell the operator once
                print(f"{now:%H:%M} alarm: {alarm.message}")
        self.standing = {alarm.kind for alarm in step.alarms}
        if self.standing & DANGER and now - self.asked >= timedelta(hours=4):
            self.propose(now)
        self.loop.save(self.checkpoint)
        return step

    def propose(self, now: datetime) -> None:
        """In an EMS, call `recommit` in another thread, and `accept` once the operator agrees."""
        proposal, self.asked = self.loop.recommit(lead_hours=1, time_limit=60), now
        hours = proposal.case.commitment["gas"].sum()
        print(f"{now:%H:%M} proposal: run the gas for {hours} hours of the day")
        try:
            self.loop.accept(proposal)
        except ecd.CaseError as refusal:  # things have moved on, so the next alarm asks again
            print(f"{now:%H:%M} {refusal}")


units = [
    ecd.Unit("coal", 100, 400, ecd.Polynomial(800, 17), emissions={"NOx": ecd.Polynomial(0, 1e-3)}),
    ecd.Unit("gas", 60, 200, ecd.Polynomial(900, 24), min_up_hours=4, initial_hours_off=20),
]
day = datetime(2026, 7, 6)
forecast = ecd.Case(
    units,
    load=[250] * 7 + [340] * 14 + [270] * 3,
    commitment={"gas": 0},
    limits=[ecd.Limit("NOx", max=7.4)],
    start_time=day,
)

with TemporaryDirectory() as folder:
    room, steps = ControlRoom(forecast, Path(folder, "loop.json")), []
    for n in range(96):
        if n in (48, 49):  # down for half an hour
            continue
        if n == 50:
            room = ControlRoom(forecast, room.checkpoint)
        steps.append(room.dispatch(day + n * timedelta(minutes=15), 1.05 * forecast.load[n // 4]))

[nox] = room.loop.limits
print(f"The day ends with {nox.total:.2f} of its {nox.max} tons.")
ecd.plots.budget(steps).savefig("control_room.png")
