"""Pictures of results. Each function returns a matplotlib Figure, for `savefig` to save."""

from collections.abc import Sequence
from datetime import timedelta
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ._compiled.windows import column_weights
from ._errors import CaseError, import_extra
from ._formats.cems.fleet import CemsRecord
from ._model.case import Case
from ._model.clock import time_at
from ._model.frozen import Floats
from ._model.limits import Limit
from ._model.network import Line
from ._model.units import Unit
from ._online.step import Step
from ._results.result import Result
from ._solving.frontier import Frontier

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, FigureBase

__all__ = [
    "budget",
    "bus_prices",
    "commitment",
    "curves",
    "dispatch",
    "emissions",
    "fits",
    "frontier",
    "line_loading",
    "overview",
]

_MAX_BANDS, _MAX_PANELS, _MAX_POINTS = 10, 9, 1500
_MAX_FITS = _MAX_NAMES = 60
_MAX_LINES = 20
_BLUE, _RED = "#2a6fb0", "#c0392b"
_COLOURS = (
    *("#4e79a7", "#f28e2b", "#59a14f", "#e15759", "#76b7b2"),
    *("#edc948", "#b07aa1", "#9c755f", "#ff9da7", "#a0cbe8"),
)
_STORE_COLOURS = ("#1b1f5e", "#6d28d9", "#0f766e", "#555555")


def __dir__() -> list[str]:
    return __all__


def dispatch(result: Result) -> "Figure":
    """Stacked output with the load, over λ. A large fleet is shown by plant, largest first.

    Stores charge below the axis, and a panel has the energy that they hold.
    """
    figure = _figure(5.2)
    _draw_dispatch(figure, result)
    return figure


def commitment(result: Result) -> "Figure":
    """Units against time, shaded by output as a share of capacity, and blank where off line.

    The steadiest are at the bottom, and those that never run are left out.
    """
    case, on, periods = result._problem.case, result.commitment, result._problem.periods
    capacity = np.maximum([unit.p_max for unit in case.units], np.abs(result.output).max(axis=0))
    share = 100 * np.abs(result.output) / np.where(capacity > 0, capacity, 1)
    order = np.lexsort((-periods.hours @ share, -periods.hours @ on))[
        : max(on.any(axis=0).sum(), 1)
    ]
    figure = _figure(1.6 + 0.17 * min(len(order), _MAX_NAMES))
    axes, shades = figure.subplots(), np.ma.masked_array(share, ~on)[:, order].T
    rows = np.arange(len(order) + 1) - 0.5
    # From below 0, so that a unit at no load still shows against the blank.
    mesh = axes.pcolormesh(
        _elapsed(result), rows, shades, cmap="Blues", vmin=-30, vmax=100, rasterized=True
    )
    figure.colorbar(
        mesh, label="Output (% of capacity)", boundaries=np.arange(0, 101, 10), aspect=30
    )
    _style(axes, "Hours", "", f"{case.name or 'Commitment'}: {result.status}")
    named = np.arange(0, len(order), -(-len(order) // _MAX_NAMES))
    labels = import_extra("matplotlib.ticker", "plot").FixedFormatter
    axes.set_yticks(named)
    axes.yaxis.set_major_formatter(labels([_short(case.unit_names[i]) for i in order[named]]))
    axes.tick_params(axis="y", labelsize=8, length=0)
    axes.grid(False)
    _with_dates(axes, case)
    return figure


def emissions(result: Result) -> "Figure":
    """Each limit's running total against its bound; with no limits, each pollutant's."""
    if not (count := len(_subjects(result))):
        raise CaseError("the case has no pollutants or limits to plot")
    figure = _figure(2.8 * _panel_rows(count))
    _draw_limits(figure, result)
    return figure


def overview(result: Result) -> "Figure":
    """`dispatch` above `emissions`, and then `bus_prices` and `line_loading` for a network."""
    panels = [(5.2, _draw_dispatch)]
    if count := len(_subjects(result)):
        panels.append((2.5 * _panel_rows(count), _draw_limits))
    if result._problem.case.network is not None:
        panels += [(3.5, _draw_bus_prices), (3.5, _draw_loading)]
    if len(panels) == 1:
        return dispatch(result)
    heights = [height for height, _ in panels]
    figure = _figure(sum(heights))
    parts = figure.subfigures(len(panels), 1, squeeze=False, height_ratios=heights)[:, 0]
    for part, (_, draw) in zip(parts, panels, strict=True):
        draw(part, result)
    return figure


def bus_prices(result: Result) -> "Figure":
    """The price at each bus over time, with the dearest bus on top."""
    figure = _figure(5.2)
    _draw_bus_prices(figure, result)
    return figure


def line_loading(result: Result) -> "Figure":
    """The flow on the most loaded lines of the intact network, as a percentage of their `max`."""
    figure = _figure(5.2)
    _draw_loading(figure, result)
    return figure


def frontier(points: Frontier) -> "Figure":
    """Cost, and the marginal cost of abatement, against total emission."""
    figure, case = _figure(4), points.results[0]._problem.case
    currency, mass = case._label("cost"), case._label(points.pollutant)
    cost, marginal = figure.subplots(1, 2)
    cost.plot(points.emission, points.cost, "o-", color=_BLUE, markersize=3)
    marginal.plot(points.emission, points.marginal_cost, "o-", color=_RED, markersize=3)
    if points.marginal_cost.max() > 0:
        marginal.set_yscale(
            "symlog", linthresh=points.marginal_cost[points.marginal_cost > 0].min()
        )
    for axes, label in (
        (cost, f"Cost ({currency})"),
        (marginal, f"Marginal cost ({currency}/{mass})"),
    ):
        _style(axes, f"{points.pollutant} ({mass})", label)
    return figure


def budget(steps: Sequence[Step]) -> "Figure":
    """Each limit's total so far, its projected total and its bound, beside the loop's price."""
    limits = steps[-1]._ownership[0].limits[:_MAX_PANELS] if steps else ()
    if not limits:
        raise CaseError("there are no steps with limits to plot")
    case, figure = steps[-1]._ownership[0], _figure(2.6 * len(limits) + 0.4)
    clock = [step.time.replace(tzinfo=None) for step in steps if step.time]
    times, across = (
        (clock, "Time") if len(clock) == len(steps) else ([s.index for s in steps], "Step")
    )
    panels = figure.subplots(len(limits), 2, squeeze=False)
    for limit, (total, price) in zip(limits, panels, strict=True):
        _draw_progress(total, np.array(times), steps, limit)
        prices = np.array([step.shadow_prices.get(limit.name, 0.0) for step in steps])
        price.plot(times, prices, color=_RED, linewidth=1)
        if prices.max() > 20 * (usual := np.quantile(prices, 0.9)) > 0:
            price.set_yscale("symlog", linthresh=usual)
        per = f"{case._label('cost')}/{case._label(limit.quantity)}"
        _style(total, across, f"Total ({case._limit_label(limit)})", limit.name)
        _style(price, across, f"Shadow price ({per})", limit.name)
        for axes in (total, price) if across == "Time" else ():
            dates = import_extra("matplotlib.dates", "plot")
            axes.xaxis.set_major_formatter(
                dates.ConciseDateFormatter(axes.xaxis.get_major_locator())
            )
    return figure


def curves(unit: Unit) -> "Figure":
    """A unit's fuel curve and its slope, with its prohibited zones shaded."""
    if not isinstance(unit, Unit) or unit.fuel is None:
        raise CaseError("curves needs a Unit that has a fuel curve")
    figure, mw = _figure(3.4), np.linspace(unit.p_min, unit.p_max, _MAX_POINTS)
    rate, slope = figure.subplots(1, 2)
    rate.plot(mw, unit.fuel(mw), color=_BLUE)
    if unit.p_max > unit.p_min:
        slope.stairs(np.diff(unit.fuel(mw)) / np.diff(mw), mw, baseline=None, color=_BLUE)
    for axes, label in (rate, "Fuel an hour"), (slope, "Fuel for one more MWh"):
        for low, high in unit._curves.zones:
            axes.axvspan(low, high, color=_RED, alpha=0.15, linewidth=0)
        _style(axes, "MW", label, unit.name)
    return figure


def fits(record: CemsRecord) -> "Figure":
    """Each unit's steady hours and its curves, for the units that gave the most energy."""
    case = record.case
    largest = np.argsort(-record.output.sum(axis=0), kind="stable")[
        : min(_MAX_FITS, len(record._points))
    ]
    amounts = ["fuel", *case.pollutants]
    figure = _figure(0.4 + 1.7 * len(largest))
    for row, i in zip(
        figure.subplots(len(largest), len(amounts), squeeze=False), largest, strict=True
    ):
        unit = case.units[i]
        points, mw = record._points[unit.name], np.linspace(unit.p_min, unit.p_max, 50)
        for axes, amount in zip(row, amounts, strict=True):
            axes.plot(points["mw"], points[amount], ".", color=_BLUE, markersize=2, alpha=0.5)
            if callable(curve := unit.fuel if amount == "fuel" else unit.emissions.get(amount)):
                axes.plot(mw, curve(mw), color=_RED)
            _style(axes, "MW", f"{case._label(amount)}/h", f"{_short(unit.name)} {amount}")
    return figure


def _draw_progress(axes: "Axes", times: ArrayLike, steps: Sequence[Step], limit: Limit) -> None:
    name = limit.name
    left = np.array([step.remaining.get(name, np.nan) for step in steps])
    low, high = np.transpose([step._bounds.get(name, (np.nan, np.nan)) for step in steps])
    if limit._rates or (limit.per and limit.min is not None):
        axes.plot(times, left, color=_BLUE, label="Left")
    else:
        axes.plot(times, np.where(high < np.inf, high, low) - left, color=_BLUE, label="So far")
    projected = [step.projected.get(name, np.nan) for step in steps]
    axes.plot(times, projected, color=_COLOURS[1], linewidth=1, label="Projected")
    for bound, label in () if limit._rates else ((high, "Max"), (low, "Min")):
        if np.isfinite(bound).any():
            axes.plot(times, bound, "--", color=_RED, linewidth=1, label=label)
    axes.legend(frameon=False, fontsize=8)


def _figure(height: float) -> "Figure":
    module = import_extra("matplotlib.figure", "plot")
    figure: Figure = module.Figure(figsize=(10, height), dpi=110, layout="constrained")
    return figure


def _literal(text: str) -> str:
    return text.replace("$", r"\$")


def _short(name: str) -> str:
    return _literal(name if len(name) <= 28 else name[:27] + "…")


def _style(axes: "Axes", x: str, y: str, title: str = "") -> None:
    axes.set(xlabel=_literal(x), ylabel=_literal(y))
    axes.set_title(_literal(title), loc="left", fontsize=10)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", alpha=0.25)
    axes.yaxis.set_major_formatter(lambda value, _: f"{value:,.10g}")


def _with_dates(axes: "Axes", case: Case) -> None:
    """The axis stays in hours from the start, so that a change of clock leaves no gap in it."""
    if (clock := case._clock) is None:
        return
    dates, hours = import_extra("matplotlib.dates", "plot"), axes.dataLim.intervalx
    first, last = (time_at(clock, 60 * float(edge)) for edge in hours)
    if first is None or last is None or last - first < timedelta(minutes=1):
        return
    most = 4 if axes.get_position().width < 0.4 else 9
    locator = dates.AutoDateLocator(first.tzinfo, minticks=2, maxticks=most)
    marks = locator.tick_values(
        *(t if t.tzinfo else t.replace(tzinfo=dates.UTC) for t in (first, last))
    )
    times = dates.num2date(marks, first.tzinfo)
    at = np.array([clock.position(t.replace(tzinfo=first.tzinfo)) / 60 for t in times])
    inside = (at >= hours[0] - 1e-6) & (at <= hours[1] + 1e-6)
    forms = ["%Y", "%b", "%b %d", "%H:%M", "%H:%M", "%S.%f"]
    names = dates.ConciseDateFormatter(locator, first.tzinfo, forms).format_ticks(marks[inside])
    axes.set_xticks(at[inside], names)
    axes.set_xlabel(f"Time, from {first:%Y-%m-%d %H:%M}")


def _elapsed(result: Result) -> Floats:
    return np.concatenate(([0], result._problem.periods.hours.cumsum()))


def _bands(result: Result) -> dict[str, Floats]:
    units, running = result._problem.case.units, np.flatnonzero(result.output.any(axis=0))
    bands: dict[str, Floats] = {}
    for i in running.tolist():
        name = (len(running) > _MAX_BANDS and units[i].plant) or units[i].name
        bands[name] = bands.get(name, 0) + result.output[:, i]
    order = sorted(bands, key=lambda name: -np.abs(bands[name]).sum())
    if len(order) <= _MAX_BANDS:
        return {name: bands[name] for name in order}
    # Too many to name: group them by how steadily they run, base load at the bottom.
    order.sort(key=lambda name: bands[name].std() / np.abs(bands[name]).mean())
    grouped = {}
    energy = np.cumsum([np.abs(bands[name]).sum() for name in order])
    for part in np.split(
        np.array(order), np.searchsorted(energy, energy[-1] * np.arange(1, 8) / 8)
    ):
        if len(part):
            largest = max(part, key=lambda name: np.abs(bands[name]).sum())
            grouped[f"{largest} + {len(part) - 1} more" if len(part) > 1 else largest] = np.sum(
                [bands[name] for name in part], axis=0
            )
    return grouped


def _draw_dispatch(figure: "FigureBase", result: Result) -> None:
    case, elapsed = result._problem.case, _elapsed(result)
    firsts = np.arange(0, case.periods, -(-case.periods // _MAX_POINTS))
    edges = np.append(elapsed[firsts], elapsed[-1])

    def means(values: Floats) -> Floats:
        energy: Floats = np.add.reduceat(values * np.diff(elapsed), firsts)
        return energy / np.diff(edges)

    heights = [3, *[1] * bool(case.storage), 1]
    stack, *held, price = figure.subplots(len(heights), 1, sharex=True, height_ratios=heights)
    floor = np.zeros(len(firsts))
    for colour, (name, output) in zip(_COLOURS, _bands(result).items(), strict=False):
        top = floor + means(output)
        stack.stairs(top, edges, baseline=floor, fill=True, color=colour, label=f" {_short(name)}")
        floor = top
    below = np.zeros(len(firsts))
    for shade, (name, mw) in enumerate(result.storage_output.items()):
        style = {"fill": True, "color": _STORE_COLOURS[shade % len(_STORE_COLOURS)]}
        top, bottom = floor + means(mw.clip(0)), below + means(mw.clip(None, 0))
        stack.stairs(top, edges, baseline=floor, label=f" {_short(name)}", **style)
        stack.stairs(bottom, edges, baseline=below, **style)
        energy = np.append(case.storage[shade].initial_energy, result.stored_energy[name])
        held[0].plot(elapsed, energy, color=style["color"], linewidth=1)
        _style(held[0], "", "Held (MWh)")
        floor, below = top, bottom
    if result.trades:
        net, hatched = (
            sum(result.trades.values(), 0 * result.load),
            {"color": "grey", "hatch": "//"},
        )
        top, bottom = floor + means(net.clip(0)), below + means(net.clip(None, 0))
        stack.stairs(top, edges, baseline=floor, label=" Trades", **hatched)
        stack.stairs(bottom, edges, baseline=below, **hatched)
        floor, below = top, bottom
    stack.stairs(means(result.load), edges, baseline=None, color="black", label=" Load")
    stack.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8, reverse=True)
    stack.set(xlim=(0, elapsed[-1]), ylim=(min(floor.min(), below.min()), None))
    price.stairs(means(result.system_lambda), edges, baseline=None, color=_BLUE)
    price.use_sticky_edges = False
    _style(stack, "", "Output (MW)", f"{case.name or 'Dispatch'}: {result.status}")
    _style(price, "Hours", f"λ ({case._label(result._problem.objective.quantity)}/MWh)")
    _with_dates(price, case)


def _lines(result: Result) -> Sequence[Line]:
    if (network := result._problem.case.network) is None:
        raise CaseError("this plot needs a case with a network")
    return network.lines


def _draw_bus_prices(figure: "FigureBase", result: Result) -> None:
    _lines(result)
    prices = dict(sorted(result.bus_prices.items(), key=lambda item: item[1].mean()))
    per = result._problem.case._label(result._problem.objective.quantity)
    _draw_grid(figure, result, prices, "Bus", f"Price ({per}/MWh)", "viridis")


def _draw_loading(figure: "FigureBase", result: Result) -> None:
    loading = {
        line.name: 100 * np.abs(result.flows[line.name]) / np.maximum(line.max, 1e-9)
        for line in _lines(result)
        if line.max is not None
    }
    most = sorted(loading, key=lambda name: (round(loading[name].max()), loading[name].mean()))
    shown = {name: loading[name] for name in most[-_MAX_LINES:]}
    _draw_grid(figure, result, shown, "Line", "Loading (% of max)", "YlOrRd")


def _draw_grid(
    figure: "FigureBase", result: Result, rows: dict[str, Floats], kind: str, label: str, hues: str
) -> None:
    axes, count = figure.subplots(), len(rows)
    if rows:
        values = np.ma.masked_invalid(list(rows.values()))
        cells = axes.pcolorfast(_elapsed(result), np.arange(count + 1), values, cmap=hues)
        figure.colorbar(cells, ax=axes, label=_literal(label))
    _style(axes, "Hours", kind)
    axes.grid(False)
    named = range(count - 1, -1, -max(-(-count // _MAX_LINES), 1))
    axes.set_yticks([n + 0.5 for n in named], [_short([*rows][n]) for n in named], fontsize=7)
    _with_dates(axes, result._problem.case)


def _subjects(result: Result) -> list[Limit | str]:
    case = result._problem.case
    limits = sorted(case.limits, key=lambda limit: result.limit(limit.name).shadow_price == 0)
    return [*(limits or case.pollutants)][:_MAX_PANELS]


def _panel_rows(count: int) -> int:
    return -(-count // 3)


def _draw_limits(figure: "FigureBase", result: Result) -> None:
    case, subjects, elapsed = result._problem.case, _subjects(result), _elapsed(result)
    rows = _panel_rows(len(subjects))
    for n, subject in enumerate(subjects, 1):
        axes = figure.add_subplot(rows, -(-len(subjects) // rows), n)
        if isinstance(subject, str):
            axes.plot(
                elapsed, np.append(0, result.emissions[subject].sum(axis=1).cumsum()), color=_BLUE
            )
            _style(axes, "Hours", f"Cumulative ({case._label(subject)})", subject)
        else:
            _draw_limit(axes, result, subject, elapsed)
        _with_dates(axes, case)


def _draw_limit(axes: "Axes", result: Result, limit: Limit, elapsed: Floats) -> None:
    case, fleet = result._problem.case, result._problem.fleet
    windows = [window for window in result.limits if window.name == limit.name]
    is_cumulative = len(windows) == 1 and not limit.per
    if is_cumulative:
        start, stop = windows[0].start, windows[0].stop
        amounts = result._amounts(limit.quantity)[start:stop] @ column_weights(case, fleet, limit)
        running = np.append(0, amounts.cumsum())
        axes.plot(elapsed[start : stop + 1], running + windows[0].total - running[-1], color=_BLUE)
    else:
        ends, totals = elapsed[[w.stop for w in windows]], [w.total for w in windows]
        axes.plot(ends, totals, "o" if len(windows) < 40 else "-", color=_BLUE, markersize=4)
    for side in "max", "min":
        bounds = [getattr(window, side) for window in windows]
        if bounds[0] is not None:
            hours = elapsed[[windows[0].start, *(window.stop for window in windows)]]
            axes.plot(
                hours, [bounds[0], *bounds], "--", color=_RED, drawstyle="steps-pre", linewidth=1
            )
    label = f"{'Cumulative' if is_cumulative else 'Window total'} ({case._limit_label(limit)})"
    tightest = result.limit(limit.name)
    per = f"{case._label(result._problem.objective.quantity)}/{case._label(limit.quantity)}"
    price = float(f"{tightest.shadow_price:.4g}")
    state = f"price {price:,.10g} {per}" if price else "slack"
    if tightest.excess:
        state = "exceeded"
    _style(axes, "Hours", label, f"{limit.name}: {state}")
