"""`ecd replay`: the on-line loop over a recorded load."""

import os
import sys
from argparse import Namespace
from bisect import bisect_left
from collections import Counter
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np

from .. import _examples
from .._errors import CaseError
from .._formats.series.load_tables import LoadTable
from .._formats.series.tables import Choice, series_grid
from .._model.case import Case, checked_load
from .._model.frozen import Floats
from .._online.alarms import BREACHES
from .._online.checkpoints import checkpoint
from .._online.dispatcher import Dispatcher
from .._online.hindsight import hindsight_case
from .._online.step import Step
from .._solving.solver import solve
from .commands import INFEASIBLE, SOLVED, check_plot_path, load_choice, open_case, save_plot
from .journal import entry_of, fingerprint, steps_from
from .layout import Figure, aligned, printable
from .report import heading, limit_table

_SAVES = 20  # checkpoints and progress reports in a run
_SOME_MONDAY = datetime(2001, 1, 1)  # for times of day with gaps and no date


class Recording(NamedTuple):
    load: Floats | Mapping[str, Floats]
    slots: list[int]  # each row's interval, counted from the case's start
    minutes: float


def replay_command(arguments: Namespace) -> int:
    choice = load_choice(arguments)
    # The flags are the recording's. A forecast from the same file shares all but the column.
    is_same = arguments.load == arguments.actual
    case = open_case(
        arguments, choice._replace(column=()) if is_same else Choice(encoding=choice.encoding)
    )
    check_plot_path(arguments.plot)
    case, recording = _recording(case, arguments, choice)
    run_id = fingerprint(case, recording.minutes, arguments.load_error, arguments.risk)
    loop, steps = _start(case, recording.minutes, run_id, arguments)
    if (last := recording.slots[-1] + 1) > loop.steps + loop.steps_left:
        raise CaseError(
            f"{arguments.actual} runs to {last:,} intervals of {recording.minutes:g} minutes, but "
            f"the case covers {loop.steps + loop.steps_left:,}"
        )
    _run(loop, recording, steps, run_id, arguments)
    alarms = Counter(kind for step in steps for kind in sorted({a.kind for a in step.alarms}))
    sections = [
        heading(case),
        limit_table(case, loop.limits, case._label("cost")),
        _costs(loop, recording),
    ]
    if alarms:
        sections.append(aligned(["Alarm", "Steps"], [[str(kind), n] for kind, n in alarms.items()]))
    print("\n\n".join(filter(None, sections)))
    save_plot("budget", steps, arguments.plot)
    hard = {limit.name for limit in case.limits if limit.penalty is None}
    is_passed = not loop.steps_left and any(w.excess for w in loop.limits if w.name in hard)
    is_unserved = any(kind in BREACHES and not kind.startswith("limit") for kind in alarms)
    return INFEASIBLE if is_passed or is_unserved else SOLVED


def _recording(case: Case, arguments: Namespace, choice: Choice) -> tuple[Case, Recording]:
    """A case with no start time takes the table's."""
    path = Path(arguments.actual)
    if arguments.actual in _examples.LOADS and not path.exists():
        path = _examples.FOLDER / f"{arguments.actual}.csv"
    choice = choice._replace(minutes=choice.minutes or arguments.interval)
    grid = series_grid(path, "load", choice.encoding, choice.sheet)
    table = LoadTable(grid, case.companies, None, choice, is_actual=True)
    lengths = {choice.minutes, arguments.interval, *np.ravel(table.timing.minutes or ()).tolist()}
    known = [length for length in lengths if length is not None]
    if len(known) > 1:
        raise CaseError(f"{path}: the intervals must be of one length, not {sorted(known)} minutes")
    slots = table.timing.slots or list(range(len(table.sheet.rows)))
    interval = known[0] if known else 5.0
    if not known and len(slots) == case.periods and not np.ndim(case.period_minutes):
        interval = float(np.asarray(case.period_minutes))
    start = table.timing.start_on(case._clock is not None and case._clock.zone is not None)
    if case._clock is None and (start or slots[-1] >= len(slots)):
        case = case.replace(start_time=start or _SOME_MONDAY)
    if start is not None and case._clock is not None:
        first = case._clock.position(start, f"{path}: the first time") / interval
        if first < -0.5 or abs(first - round(first)) > 0.25:
            raise CaseError(
                f"{path} starts at {start}, which is no interval of the case from {case.start_time}"
            )
        slots = [slot + round(first) for slot in slots]
    load = cast("Floats | Mapping[str, Floats]", checked_load(table.load(interval)))
    return case, Recording(load, slots, interval)


def _start(
    case: Case, interval: float, run_id: str, arguments: Namespace
) -> tuple[Dispatcher, list[Step]]:
    """The loop, and the steps that it has made so far."""
    fresh = Dispatcher(case, interval, arguments.load_error, risk=arguments.risk)
    path = arguments.checkpoint
    if path is None or not os.path.exists(path):
        return fresh, []
    loop, journal = Dispatcher.load(path), checkpoint.load_journal(Path(path))
    is_same = loop.case == case and loop._state.settings == fresh._state.settings
    if not (is_same if journal is None else journal["run"] == run_id):
        raise CaseError(
            f"checkpoint {path} is of another case or settings; remove it to start again"
        )
    if journal is None:
        print(f"{path} has no record of its steps, so they are run again", file=sys.stderr)
        return fresh, []
    print(f"Resuming from {path} after {loop.steps:,} steps", file=sys.stderr)
    return loop, steps_from(journal["steps"], case)


def _run(
    loop: Dispatcher, recording: Recording, steps: list[Step], run_id: str, arguments: Namespace
) -> None:
    clock, count, actual = loop.case._clock, len(recording.slots), recording.load
    entries: list[object] = []
    for n in range(bisect_left(recording.slots, loop.steps), count):
        load = (
            {key: mw[n] for key, mw in actual.items()} if isinstance(actual, Mapping) else actual[n]
        )
        at = None if clock is None else clock.time(recording.slots[n] * recording.minutes)
        steps.append(loop.step(load, at=at))
        if (n + 1) * _SAVES // count > n * _SAVES // count:
            if arguments.checkpoint is not None:
                entries += map(entry_of, steps[len(entries) :])
                journal = {"run": run_id, "steps": entries}
                checkpoint.save(loop._state, Path(arguments.checkpoint), journal)
            end = "\r" if sys.stderr.isatty() and n + 1 < count else "\n"
            print(f"Step {n + 1:,} of {count:,} ({(n + 1) / count:.0%})", end=end, file=sys.stderr)


def _without_gaps(recording: Recording) -> Floats | Mapping[str, Floats]:
    """The last load stands through a gap, as the last output does in the loop."""
    rows = np.searchsorted(recording.slots, np.arange(recording.slots[-1] + 1), "right").clip(1) - 1
    load = recording.load
    return {key: mw[rows] for key, mw in load.items()} if isinstance(load, Mapping) else load[rows]


def _costs(loop: Dispatcher, recording: Recording) -> str:
    rows = [["On-line", Figure(f"{loop.cost:,.2f}"), ""]]
    if loop.steps_left:
        rows[0][2] = f"so far; hindsight needs the other {loop.steps_left:,} steps"
    else:
        best = solve(hindsight_case(loop, _without_gaps(recording)), on_infeasible="closest")
        if best.cost:
            rows[0][2] = f"{loop.cost / best.cost - 1:+.4%} against hindsight"
        rows.append(["Perfect hindsight", Figure(f"{best.cost:,.2f}"), printable(best.message)])
    return aligned(["Running cost", loop.case._label("cost"), ""], rows)
