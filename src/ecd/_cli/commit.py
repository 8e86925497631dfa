"""`ecd commit`: choose who runs, and say what that is worth."""

import math
import sys
from argparse import Namespace
from pathlib import Path
from time import monotonic

import numpy as np

from .._formats.reports import commitment_rows, result_json, write_result
from .._formats.text.grids import write_csv
from .._model.case import Case
from .._model.frozen import Arguments
from .._results.answer import Status
from .._results.result import Result
from .._solving.solver import solve
from .commands import check_out_path, check_plot_path, exit_status, open_case, save_plot
from .layout import Figure, aligned
from .report import solve_report
from .stray_output import stray_output_dropped

_COMPARISON_GAP = 0.005  # so that the comparison does not take longer than the answer
_MOST_CELLS = 200  # across a terminal's picture of the schedule


def commit_command(arguments: Namespace) -> int:
    from .._solving.commitment.commit import commit  # SciPy is slow to import

    case, out = open_case(arguments), arguments.out
    check_plot_path(arguments.plot)
    is_table = out is not None and Path(out).suffix.lower() == ".csv"
    check_out_path(out, arguments.case, is_table)
    keys = "units", "after", "gap", "time_limit", "threads"
    options: Arguments = {key: getattr(arguments, key) for key in keys}
    with _Progress() as progress, stray_output_dropped():
        on_infeasible: Arguments = {"on_infeasible": "closest"} if arguments.closest else {}
        result = commit(case, progress=progress, **options, **on_infeasible)
    # First, so that Ctrl-C in the comparisons loses nothing.
    if is_table:
        write_csv(Path(out), commitment_rows(result))
    elif out is not None:
        write_result(result, out)
    save_plot("commitment", result, arguments.plot)
    if arguments.json:
        sys.stdout.write(result_json(result))
        return exit_status(result)
    print(solve_report(case, result, arguments.by, None), _schedule(result), sep="\n\n", flush=True)
    rows = _saving(case, result) if case.commitment and result._answer.is_met else []
    is_interrupted = result.status is Status.STOPPED and arguments.time_limit is None
    if case.limits and result.gap is not None and not is_interrupted:
        options["gap"] = max(arguments.gap, _COMPARISON_GAP)
        with _Progress("With no limits: ") as progress, stray_output_dropped():
            free = commit(
                case.replace(limits=()), progress=progress, **options, on_infeasible="closest"
            )
        rows += _cost_of_limits(result, free)
    if rows:
        print("", aligned(["Compared", case._label("cost"), ""], rows), sep="\n")
    return exit_status(result)


class _Progress:
    """One line on a terminal. A log gets a line for each better schedule, and one a few seconds."""

    def __init__(self, heading: str = "") -> None:
        self._heading, self._is_terminal = heading, sys.stderr.isatty()
        self._shown, self._when = tuple[float | None, ...](), -math.inf

    def __enter__(self) -> "_Progress":
        return self

    def __exit__(self, *error: object) -> None:
        if self._is_terminal and self._shown:
            print(file=sys.stderr)

    def __call__(self, cost: float | None, bound: float | None, gap: float | None) -> None:
        if self._shown == (cost,) and monotonic() < self._when + (0.1 if self._is_terminal else 5):
            return
        self._shown, self._when = (cost,), monotonic()
        figures = ("cost", cost, ",.0f"), ("bound", bound, ",.0f"), ("gap", gap, ".3%")
        line = ", ".join(
            f"{key} {'none yet' if x is None else format(x, form)}" for key, x, form in figures
        )
        end = "   \r" if self._is_terminal else "\n"
        print(f"{self._heading}{line}", end=end, file=sys.stderr, flush=True)


def _schedule(result: Result) -> str:
    on, hours = result.commitment, result._problem.periods.hours
    was_on = [unit._was_on for unit in result.case.units]
    starts = (on & ~np.vstack((np.array(was_on, bool), on[:-1]))).sum(axis=0)
    rows = [
        [
            name,
            float(hours @ own),
            int(count),
            "".join(np.where(own, "#", ".")) * (len(own) <= _MOST_CELLS),
        ]
        for name, own, count in zip(result.unit_names, on.T, starts, strict=True)
        if own.any() and not own.all()
    ]
    steady = f"Units on line throughout: {on.all(axis=0).sum()}; never: {(~on).all(axis=0).sum()}"
    return f"{aligned(['Unit', 'Hours on', 'Starts', ''], rows)}\n{steady}" if rows else steady


def _saving(case: Case, result: Result) -> list[list[str]]:
    """With the same histories, so that a first start is charged alike."""
    own = solve(result.case.replace(commitment=case.commitment), on_infeasible="closest")
    if not own._answer.is_met:
        return [["Saved by choosing", "", f"the case's own commitment fails: {own.message}"]]
    saved = own.total_cost - result.total_cost
    share = f"{saved / own.total_cost:.3%} " if own.total_cost else ""
    return [["Saved by choosing", Figure(f"{saved:,.2f}"), f"{share}below the case's commitment"]]


def _cost_of_limits(result: Result, free: Result) -> list[list[str]]:
    if free.bound is None or result.bound is None:
        return []
    extra = max(result.total_cost - free.total_cost, 0)
    doubt = max(each.objective_value - (each.bound or 0) for each in (result, free))
    share = f"{extra / free.total_cost:.3%} " if free.total_cost else ""
    words = f"{share}above the schedule with no limits, give or take {doubt:,.0f} for the gaps"
    return [["Cost of the limits", Figure(f"{extra:,.2f}"), words]]
