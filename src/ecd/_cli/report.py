"""What the commands print."""

from collections.abc import Sequence

import numpy as np

from .._model.case import Case
from .._model.limits import Limit
from .._results.result import Result
from .._results.windows import LimitWindow, tightest
from .layout import Figure, aligned, figure, printable
from .system_report import system_sections

_MOST_LINES = 12  # of the flow limits that bind


def heading(case: Case) -> str:
    hours = float(np.sum(np.broadcast_to(case.period_minutes, case.periods))) / 60
    size = f"{len(case.units):,} units, {case.periods:,} periods, {figure(hours)} h"
    return printable("\n".join(filter(None, (f"{case.name or 'Case'}: {size}", case.description))))


def solve_report(case: Case, result: Result, by: str, unlimited: Result | None) -> str:
    gap = "" if result.gap is None else f" (proven gap {result.gap:.1e})"
    status = f"Status: {result.status}{gap}" + (
        f"; {printable(result.message)}" if result.message else ""
    )
    per = case._label(result._problem.objective.quantity)
    sections = [
        heading(case),
        _totals(case, result, by),
        limit_table(case, result.limits, per),
        _storage(case, result, per),
        *system_sections(case, result, per),
        _security(case, result, per),
        _settlement(case, result),
        _costs(case, result, unlimited),
        f"λ: {figure(result.system_lambda.min())} to {figure(result.system_lambda.max())} "
        f"{per}/MWh\n{status}",
    ]
    return "\n\n".join(filter(None, sections))


def titled(case: Case, key: str, per: str = "") -> str:
    """`per` is the objective's unit."""
    if key in case.pollutants or key in ("energy", "fuel", "cost"):
        return f"{key if key in case.pollutants else key.capitalize()} ({case._label(key)})"
    others = {
        "startup_cost": f"Startups ({case._label('cost')})",
        "system_lambda": f"λ ({per}/MWh)",
        **{
            name: f"{name.capitalize()} (MW)"
            for name in ("load", "generation", "storage", "losses")
        },
    }
    return others.get(key, key.capitalize())


def _totals(case: Case, result: Result, by: str) -> str:
    table, system = result.table(by), result.table("system")
    table = {key: values for key, values in table.items() if key == by or any(values)}
    rows = [list(row) for row in zip(*table.values(), strict=True)]
    if by == "unit" and len(case.companies) > len(result.shares):
        rows = [row for row in rows if any(row[1:])]  # other companies' units
    if by != "system":
        rows.append(["Total" if key == by else system.get(key, [None])[0] for key in table])
    per = case._label(result._problem.objective.quantity)
    return aligned([titled(case, key, per) for key in table], rows)


def limit_table(case: Case, windows: Sequence[LimitWindow], per: str) -> str:
    """A row for each limit's tightest window."""
    rows = [
        _limit_row(case, limit, own, per)
        for limit in case.limits
        if (own := [window for window in windows if window.name == limit.name])
    ]
    span = "Periods" if case.start_time is None else "Window"
    header = ["Limit", span, "Total", "Bound", "Unit", "Shadow price", ""]
    return aligned(header, rows) if rows else ""


def _limit_row(case: Case, limit: Limit, windows: list[LimitWindow], per: str) -> list[str]:
    window, binding = tightest(windows), sum(each.shadow_price > 0 for each in windows)
    sides = {"≥": window.min, "≤": window.max}
    bounds = [f"{sign} {figure(value)}" for sign, value in sides.items() if value is not None]
    state = "binds" if binding else "slack"
    if window.excess:
        state = f"passed by {figure(window.excess)}"
    if window.start == window.stop:
        state = "outside the case"
    elif window.share < 1:
        share = window.share_min if window.share_max is None else window.share_max
        state += f" (the case's share is {figure(share)})"
    if window.baseline is not None and limit.reduction is not None:
        state += f" ({100 * limit.reduction:g} % below {figure(window.baseline)})"
    if figure(window.opportunity_cost) != figure(window.shadow_price):
        state += f" (worth {figure(window.opportunity_cost)} if the commitment may change)"
    if len(windows) > 1:
        state += f" ({binding} of {len(windows)} windows bind)"
    return [
        limit.name,
        _span(window),
        figure(window.total),
        Figure(", ".join(bounds)),
        case._limit_label(limit),
        Figure(f"{figure(window.shadow_price)} {per}/{case._label(limit.quantity)}"),
        state,
    ]


def _span(window: LimitWindow) -> str:
    opens, closes = window.start_time, window.stop_time
    if opens is None or closes is None:
        return f"{window.start}-{window.stop - 1}"
    return f"{opens:%Y-%m-%d %H:%M} to {closes:%Y-%m-%d %H:%M}"


def _storage(case: Case, result: Result, per: str) -> str:
    hours, rows = result._problem.periods.hours, []
    for name, mw in result.storage_output.items():
        amounts = (hours @ each for each in ((-mw).clip(0), mw.clip(0), result.spill[name]))
        value = result.storage_value[name]
        span = Figure(f"{figure(value.min())} to {figure(value.max())}")
        rows.append(
            [name, *(round(float(x), 3) for x in (*amounts, result.stored_energy[name][-1])), span]
        )
    energies = (f"{word} (MWh)" for word in ("Taken", "Given", "Spilt", "At the end"))
    return aligned(["Storage", *energies, f"Value ({per}/MWh)"], rows) if rows else ""


def _security(case: Case, result: Result, per: str) -> str:
    flows = [(f"Flow {limit.name}", result.flow_price[limit.name]) for limit in case.flow_limits]
    flows = [(name, prices) for name, prices in flows if prices.any()]
    flows.sort(key=lambda item: -item[1].sum())
    reserves = [(f"Reserve {name}", prices) for name, prices in result.reserve_price.items()]
    rows = [
        [name, int(np.count_nonzero(p)), figure(p.max())]
        for name, p in reserves + flows[:_MOST_LINES]
    ]
    if len(flows) > _MOST_LINES:
        rows.append([f"and {len(flows) - _MOST_LINES} more flows", None, None])
    if len(result.ramp_periods):
        rows.append(["Ramps", len(result.ramp_periods), None])
    return (
        aligned(["Constraint", "Periods binding", f"Highest price ({per}/MWh)"], rows)
        if rows
        else ""
    )


def _settlement(case: Case, result: Result) -> str:
    if not (result._problem.fleet.companies and result.settlement):
        return ""
    currency = case._label("cost")
    header = [
        "Joint unit",
        "Owner",
        "Energy (MWh)",
        f"Forecast ({currency})",
        f"Actual ({currency})",
    ]
    rows = [
        [s.unit, s.company, s.energy, s.forecast_cost, s.actual_cost] for s in result.settlement
    ]
    return aligned(header, rows)


def _costs(case: Case, result: Result, unlimited: Result | None) -> str:
    parts = {
        "Startups": result.startup_cost,
        "Trades": result.trade_cost,
        "Allowances": result.allowance_cost,
        "Penalties": result.penalty_cost,
    }
    lines = {"Running": result.cost, **{name: cost for name, cost in parts.items() if cost}}
    lines["Total"] = result.total_cost
    rows = [[name, Figure(f"{cost:,.2f}"), ""] for name, cost in lines.items()]
    if unlimited is not None:
        extra = result.total_cost - unlimited.total_cost
        share = f"{extra / unlimited.total_cost:.3%} " if unlimited.total_cost else ""
        rows.append(
            [
                "Cost of compliance",
                Figure(f"{extra:,.2f}"),
                f"{share}above the dispatch with no limits",
            ]
        )
    return aligned(["Cost", case._label("cost"), ""], rows)
