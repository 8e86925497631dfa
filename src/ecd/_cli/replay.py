"""`ecd replay`: the on-line loop over a recorded load."""

import os
import sys
from argparse import Namespace
from bisect import bisect_left
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np

from ecdcore.base.tolerances import TIME_TOLERANCE

from .. import _examples
from .._errors import CaseError, note
from .._formats.reports import plain
from .._formats.series.joining import rows_for
from .._formats.series.load_tables import LoadTable
from .._formats.series.tables import Choice, SeriesTable, series_grid
from .._formats.text import strict_json
from .._model import checks
from .._model.case import Case, checked_load
from .._model.frozen import Floats
from .._online.alarms import BREACHES, AlarmKind
from .._online.checkpoints import checkpoint
from .._online.dispatcher import Dispatcher
from .._online.step import Step
from .._results.answer import Status
from .commands import (
    INFEASIBLE,
    SOLVED,
    check_out_path,
    check_plot_path,
    load_choice,
    open_case,
    save_plot,
)
from .journal import entry_of, fingerprint, steps_from
from .replay_report import replay_report, summary_of, write_steps
from .stray_output import stray_output_dropped

_SAVES = 20  # checkpoints and progress reports in a run
_SOME_MONDAY = datetime(2001, 1, 1)  # for times of day with gaps and no date


_AT_RISK = AlarmKind.LIMIT_AT_RISK, AlarmKind.LIMIT_UNREACHABLE
_RETRY_HOURS = 2.0  # before a limit that is still at risk brings another proposal


class Journal(NamedTuple):
    run: str  # the fingerprint of its case and settings
    steps: list[Step]
    proposals: list[int]  # the steps before which one was accepted
    refusals: list[int]  # and those before which one was refused


class Recording(NamedTuple):
    load: Floats | Mapping[str, Floats]
    slots: list[int]  # each row's interval, counted from the case's start
    minutes: float
    available: Mapping[str, Floats]  # MW by unit, for the same rows


def replay_command(arguments: Namespace) -> int:
    choice = load_choice(arguments)
    # The flags are the recording's. A forecast from the same file shares all but the column.
    is_same = arguments.load == arguments.actual
    case = open_case(
        arguments,
        choice._replace(column=())
        if is_same
        else Choice(encoding=choice.encoding, strict=choice.strict),
    )
    check_plot_path(arguments.plot)
    for source in arguments.case, arguments.actual:
        check_out_path(arguments.out, source)
    every = (
        [] if arguments.recommit is None else [checks.positive(arguments.recommit, "--recommit")]
    )
    case, recording = _recording(case, arguments, choice)
    more = [*every, *recording.available]
    run_id = fingerprint(case, recording.minutes, arguments.load_error, arguments.risk, *more)
    loop, journal = _start(case, recording.minutes, run_id, arguments)
    if (last := recording.slots[-1] + 1) > loop.steps + loop.steps_left:
        raise CaseError(
            f"{arguments.actual} runs to {last:,} intervals of {recording.minutes:g} minutes, but "
            f"the case covers {loop.steps + loop.steps_left:,}"
        )
    _run(loop, recording, journal, arguments)
    steps, proposals = journal.steps, len(journal.proposals) if every else None
    actual, available = (
        _without_gaps(recording, mw) for mw in (recording.load, recording.available)
    )
    summary = summary_of(loop, steps, actual, proposals, cast("Mapping[str, Floats]", available))
    if arguments.json:
        sys.stdout.write(strict_json.dump(plain(summary._asdict())))
    else:
        print(replay_report(case, summary))
    if arguments.out is not None:
        write_steps(Path(arguments.out), case, steps, summary)
    save_plot("budget", steps, arguments.plot)
    hard = {limit.name for limit in case.limits if limit.penalty is None}
    is_passed = not loop.steps_left and any(w.excess for w in loop.limits if w.name in hard)
    is_unserved = any(kind in BREACHES and not kind.startswith("limit") for kind in summary.alarms)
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
    available = {} if arguments.available is None else _available(case, arguments, table)
    return case, Recording(load, slots, interval, available)


def _available(case: Case, arguments: Namespace, load: LoadTable) -> dict[str, Floats]:
    """A column for each unit, with its rows matched to the load's."""
    grid = series_grid(Path(arguments.available), "available", load.choice.encoding)
    table = SeriesTable(grid, case.unit_names, None, load.choice.of_times, gaps_allowed=True)
    table.refuse_others(case.unit_names, "unit")
    rows = rows_for(table.timed, load.timed)
    return {name: np.array(table.values(name))[rows] for name in table.names}


def _start(
    case: Case, interval: float, run_id: str, arguments: Namespace
) -> tuple[Dispatcher, Journal]:
    """The loop, and what it has done so far."""
    fresh = Dispatcher(case, interval, arguments.load_error, risk=arguments.risk)
    path = arguments.checkpoint
    if path is None or not os.path.exists(path):
        return fresh, Journal(run_id, [], [], [])
    loop, journal = Dispatcher.load(path), checkpoint.load_journal(Path(path))
    is_same = loop.case == case and loop._state.settings == fresh._state.settings
    if not (is_same if journal is None else journal["run"] == run_id):
        raise CaseError(
            f"checkpoint {path} is of another case or settings; remove it to start again"
        )
    if journal is None:
        print(f"{path} has no record of its steps, so they are run again", file=sys.stderr)
        return fresh, Journal(run_id, [], [], [])
    print(f"Resuming from {path} after {loop.steps:,} steps", file=sys.stderr)
    asked = (journal.get(key, []) for key in ("proposals", "refusals"))
    return loop, Journal(run_id, steps_from(journal["steps"], case), *asked)


def _recommit_if_due(loop: Dispatcher, journal: Journal, every: float) -> None:
    """A case with no commitment gets one before its first step."""
    is_first = not (loop.steps or loop.case.commitment)
    asked = journal.proposals + journal.refusals
    hours = (loop.steps - max(asked, default=0)) * loop.interval_minutes / 60
    is_at_risk = any(alarm.kind in _AT_RISK for step in journal.steps[-1:] for alarm in step.alarms)
    wait = min(every, _RETRY_HOURS * bool(asked)) if is_at_risk else every
    if is_first or hours >= wait - TIME_TOLERANCE:
        with stray_output_dropped():
            proposal = loop.recommit(lead_hours=0 if is_first else 1)
        if proposal.status is Status.STOPPED:  # with no time limit, only by Ctrl-C
            raise KeyboardInterrupt
        try:
            loop.accept(proposal)
            journal.proposals.append(loop.steps)
        except CaseError as error:
            note(f"before step {loop.steps:,}: {error}")
            journal.refusals.append(loop.steps)


def _run(loop: Dispatcher, recording: Recording, journal: Journal, arguments: Namespace) -> None:
    clock, count, actual = loop.case._clock, len(recording.slots), recording.load
    steps, entries = journal.steps, list[object]()
    for n in range(bisect_left(recording.slots, loop.steps), count):
        load = (
            {key: mw[n] for key, mw in actual.items()} if isinstance(actual, Mapping) else actual[n]
        )
        at = None if clock is None else clock.time(recording.slots[n] * recording.minutes)
        if arguments.recommit is not None:
            _recommit_if_due(loop, journal, arguments.recommit)
        available = {name: mw[n] for name, mw in recording.available.items()}
        steps.append(loop.step(load, at=at, available=available or None))
        if (n + 1) * _SAVES // count > n * _SAVES // count:
            if arguments.checkpoint is not None:
                entries += map(entry_of, steps[len(entries) :])
                saved = journal._asdict() | {"steps": entries}
                checkpoint.save(loop._state, Path(arguments.checkpoint), saved)
            end = "\r" if sys.stderr.isatty() and n + 1 < count else "\n"
            print(f"Step {n + 1:,} of {count:,} ({(n + 1) / count:.0%})", end=end, file=sys.stderr)


def _without_gaps(
    recording: Recording, load: Floats | Mapping[str, Floats]
) -> Floats | Mapping[str, Floats]:
    """The last load stands through a gap, as the last output does in the loop."""
    rows = np.searchsorted(recording.slots, np.arange(recording.slots[-1] + 1), "right").clip(1) - 1
    return {key: mw[rows] for key, mw in load.items()} if isinstance(load, Mapping) else load[rows]
