"""`ecd replay`: the on-line loop over a recorded load."""

import os
import sys
from argparse import Namespace
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .. import _examples
from .._errors import CaseError
from .._formats.series import read_series
from .._model.case import Case, checked_load
from .._online.advance import BREACHES
from .._online.dispatcher import Dispatcher
from .._online.hindsight import hindsight_case
from .._online.step import Step
from .._solving.solver import solve
from .commands import INFEASIBLE, SOLVED, check_plot_path, open_case, save_plot
from .layout import Figure, aligned, printable
from .report import heading, limit_table

_SAVES = 20  # checkpoints and progress reports in a run


def replay_command(arguments: Namespace) -> int:
    case = open_case(arguments)
    check_plot_path(arguments.plot)
    actual, count, interval = _recorded_load(case, arguments)
    loop = _start(case, interval, arguments)
    if count > loop.steps + loop.steps_left:
        raise CaseError(
            f"{arguments.actual} has {count:,} rows of {interval:g} minutes, but the case covers "
            f"{loop.steps + loop.steps_left:,}"
        )
    steps = _run(loop, actual, count, arguments.checkpoint)
    alarms = Counter(kind for step in steps for kind in {alarm.kind for alarm in step.alarms})
    sections = [
        heading(case),
        limit_table(case, loop.limits, case._label("cost")),
        _costs(loop, actual),
    ]
    if alarms:
        sections.append(aligned(["Alarm", "Steps"], [[str(kind), n] for kind, n in alarms.items()]))
    print("\n\n".join(filter(None, sections)))
    if steps:
        save_plot("budget", steps, arguments.plot)
    hard = {limit.name for limit in case.limits if limit.penalty is None}
    is_passed = not loop.steps_left and any(w.excess for w in loop.limits if w.name in hard)
    is_unserved = any(kind in BREACHES and not kind.startswith("limit") for kind in alarms)
    return INFEASIBLE if is_passed or is_unserved else SOLVED


def _recorded_load(case: Case, arguments: Namespace) -> tuple[Any, int, float]:
    path = Path(arguments.actual)
    if arguments.actual in _examples.LOADS and not path.exists():
        path = _examples.FOLDER / f"{arguments.actual}.csv"
    table = read_series(path, case.companies, "load")
    lengths = {arguments.interval, *(table.minutes or {table.timing.minutes})}
    known = [length for length in lengths if length is not None]
    if len(known) > 1:
        raise CaseError(f"{path}: the intervals must be of one length, not {sorted(known)} minutes")
    start = table.timing.start
    if None not in (start, case.start_time) and start != case.start_time:
        raise CaseError(f"{path} starts at {start}, but the case starts at {case.start_time}")
    count = len(table.sheet.rows)
    interval = known[0] if known else 5.0
    if not known and count == case.periods and not np.ndim(case.period_minutes):
        interval = float(np.asarray(case.period_minutes))
    return checked_load(table.load()), count, interval


def _start(case: Case, interval: float, arguments: Namespace) -> Dispatcher:
    fresh, path = Dispatcher(case, interval, arguments.load_error), arguments.checkpoint
    if path is None or not os.path.exists(path):
        return fresh
    loop = Dispatcher.load(path)
    if loop.case != case or loop._state.horizon.settings != fresh._state.horizon.settings:
        raise CaseError(
            f"checkpoint {path} is of another case or settings; remove it to start again"
        )
    print(f"Resuming from {path} after {loop.steps:,} steps", file=sys.stderr)
    return loop


def _run(loop: Dispatcher, actual: Any, count: int, checkpoint: str | None) -> list[Step]:
    steps = []
    for n in range(loop.steps, count):
        is_by_company = isinstance(actual, Mapping)
        steps.append(
            loop.step({name: mw[n] for name, mw in actual.items()} if is_by_company else actual[n])
        )
        if (n + 1) * _SAVES // count > n * _SAVES // count:
            if checkpoint is not None:
                loop.save(checkpoint)
            end = "\r" if sys.stderr.isatty() and n + 1 < count else "\n"
            print(f"Step {n + 1:,} of {count:,} ({(n + 1) / count:.0%})", end=end, file=sys.stderr)
    return steps


def _costs(loop: Dispatcher, actual: Any) -> str:
    rows = [["On-line", Figure(f"{loop.cost:,.2f}"), ""]]
    if loop.steps_left:
        rows[0][2] = f"so far; hindsight needs the other {loop.steps_left:,} steps"
    else:
        best = solve(hindsight_case(loop, actual), on_infeasible="closest")
        if best.cost:
            rows[0][2] = f"{loop.cost / best.cost - 1:+.4%} against hindsight"
        rows.append(["Perfect hindsight", Figure(f"{best.cost:,.2f}"), printable(best.message)])
    return aligned(["Running cost", loop.case._label("cost"), ""], rows)
