"""What a replay came to: its summary, beside hindsight's, and a table of its steps."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from .._formats.cases import output_kind
from .._formats.reports import plain, write_tables
from .._formats.text import strict_json
from .._formats.text.atomic import write_text
from .._formats.text.grids import Rows
from .._model.case import Case
from .._model.frozen import Floats
from .._online.dispatcher import Dispatcher
from .._online.hindsight import hindsight_case, with_available
from .._online.step import Step
from .._results.windows import LimitWindow
from .._solving.solver import solve
from .layout import Figure, aligned, printable
from .report import heading, limit_table
from .stray_output import stray_output_dropped

_BY_NAME = (
    "shadow_prices",
    "remaining",
    "projected",
    "storage_output",
    "stored_energy",
    "bus_prices",
    "trades",
)


class Summary(NamedTuple):
    """The last five are None until the forecast has been run to its end."""

    steps: int
    steps_left: int
    proposals: int | None  # accepted; None unless the loop recommits
    alarms: dict[str, int]  # by kind, the steps that had one
    limits: tuple[LimitWindow, ...]
    cost: float  # of running and trades, and with the starts if the loop recommits
    startup_cost: float
    hindsight_cost: float | None = None
    hindsight_message: str | None = None
    unlimited_cost: float | None = None
    compliance_cost: float | None = None
    hindsight_compliance_cost: float | None = None


def summary_of(
    loop: Dispatcher,
    steps: Sequence[Step],
    actual_load: object,
    proposals: int | None,
    available: Mapping[str, Floats],
) -> Summary:
    alarms = Counter(str(kind) for step in steps for kind in sorted({a.kind for a in step.alarms}))
    commits = proposals is not None
    cost = loop.cost + loop.trade_cost + commits * loop.startup_cost
    summary = Summary(
        loop.steps, loop.steps_left, proposals, dict(alarms), loop.limits, cost, loop.startup_cost
    )
    if loop.steps_left:
        return summary
    known = with_available(hindsight_case(loop, actual_load, by_step=not commits), loop, available)
    best, message = _hindsight(known, commits)
    summary = summary._replace(hindsight_cost=best, hindsight_message=message)
    if not known.limits:
        return summary
    free = _hindsight(known.replace(limits=()), commits)[0]
    return summary._replace(
        unlimited_cost=free, compliance_cost=cost - free, hindsight_compliance_cost=best - free
    )


def _hindsight(known: Case, commits: bool) -> tuple[float, str]:
    if not commits:
        best = solve(known, on_infeasible="closest")
        return best.cost + best.trade_cost, best.message
    from .._solving.commitment.commit import commit  # SciPy is slow to import

    with stray_output_dropped():
        best = commit(known, on_infeasible="closest")
    return best.cost + best.trade_cost + best.startup_cost, best.message


def replay_report(case: Case, summary: Summary) -> str:
    sections = [
        heading(case),
        limit_table(case, summary.limits, case._label("cost")),
        _costs(case, summary),
        aligned(["Alarm", "Steps"], [*summary.alarms.items()]) if summary.alarms else "",
        "" if summary.proposals is None else f"Proposals accepted: {summary.proposals}",
    ]
    return "\n\n".join(filter(None, sections))


def _costs(case: Case, summary: Summary) -> str:
    def money(amount: float | None) -> Figure:
        return Figure("" if amount is None else f"{amount:,.2f}")

    best, currency = summary.hindsight_cost, case._label("cost")
    remark = f"so far; hindsight needs the other {summary.steps_left:,} steps" * (best is None)
    remark = f"{summary.cost / best - 1:+.4%} against hindsight" if best else remark
    rows = [["On-line", money(summary.cost), money(summary.compliance_cost), remark]]
    if best is not None:
        costs = money(best), money(summary.hindsight_compliance_cost)
        rows.append(["Perfect hindsight", *costs, printable(summary.hindsight_message or "")])
    if summary.unlimited_cost is not None:
        rows.append(["Hindsight with no limits", money(summary.unlimited_cost), "", ""])
    kind = "Running cost" if summary.proposals is None else "Running and startup cost"
    compliance = f"Cost of compliance ({currency})" * (summary.unlimited_cost is not None)
    return aligned([kind, currency, compliance, ""], rows)


def write_steps(path: Path, case: Case, steps: Sequence[Step], summary: Summary) -> None:
    def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> Rows:
        is_dated = case.start_time is not None
        stamps = ([step.index, *[step.time] * is_dated] for step in steps)
        body = [plain([*stamp, *row]) for stamp, row in zip(stamps, rows, strict=True)]
        return [["step", *["time"] * is_dated, *header], *body]

    totals = [
        [s.status, s.cost, s.system_lambda, *(s.emissions[name].sum() for name in case.pollutants)]
        for s in steps
    ]
    figures = plain({k: v for k, v in summary._asdict().items() if k not in ("alarms", "limits")})
    alarms = [
        [s.index, s.time, a.kind, a.subject, a.amount, a.message] for s in steps for a in s.alarms
    ]
    tables: dict[str, Rows] = {
        "summary": [["key", "value"], *map(list, figures.items())],
        "steps": table(["status", "cost", "system_lambda", *case.pollutants], totals),
        "output": table(case.unit_names, [step.output.tolist() for step in steps]),
        "alarms": [["step", "time", "kind", "subject", "amount", "message"], *plain(alarms)],
    }
    for key in _BY_NAME:
        if names := [*dict.fromkeys(name for step in steps for name in getattr(step, key))]:
            tables[key] = table(names, [[*map(getattr(s, key).get, names)] for s in steps])
    if output_kind(path) == "json":
        write_text(path, strict_json.dump(tables))
    else:
        write_tables(path, tables, _BY_NAME)
