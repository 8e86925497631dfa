"""The parts of a report on the network, trades, reserve awards and curtailment."""

from collections.abc import Sequence

import numpy as np

from .._model.case import Case
from .._results.result import Result
from .layout import aligned, figure

_MOST_ROWS = 12


def system_sections(case: Case, result: Result, per: str) -> list[str]:
    """`per` is the objective's unit."""
    hours = result._problem.periods.hours
    shed = float(hours @ result.unserved)
    curtailed = {name: float(hours @ mw) for name, mw in result.curtailed.items()}
    trades = [
        [name, float(hours @ mw.clip(0)), float(hours @ (-mw).clip(0))]
        for name, mw in result.trades.items()
    ]
    return [
        _bus_prices(result, per),
        _congestion(result, per),
        _table(["Market", "Bought (MWh)", "Sold (MWh)"], trades),
        _awards(case, result),
        _table(
            ["Curtailed", "Energy (MWh)"],
            [[n, mwh] for n, mwh in sorted(curtailed.items(), key=lambda p: -p[1]) if mwh > 1e-3],
        ),
        f"Unserved load: {figure(shed)} MWh" if shed > 0 else "",
    ]


def _table(header: list[str], rows: Sequence[Sequence[object]]) -> str:
    if not rows:
        return ""
    more = f"\nand {len(rows) - _MOST_ROWS:,} more" * (len(rows) > _MOST_ROWS)
    return aligned(header, [list(row) for row in rows[:_MOST_ROWS]]) + more


def _bus_prices(result: Result, per: str) -> str:
    """Of many buses, the dearest and the cheapest."""
    hours = result._problem.periods.hours
    means = {bus: hours @ prices / hours.sum() for bus, prices in result.bus_prices.items()}
    buses, half = sorted(means, key=lambda bus: -means[bus]), _MOST_ROWS // 2
    shown = buses if len(buses) <= _MOST_ROWS else buses[:half] + buses[-half:]
    rows = [
        [bus, *(figure(round(x, 6)) for x in (means[bus], prices.min(), prices.max()))]
        for bus in shown
        for prices in [result.bus_prices[bus]]
    ]
    between = f"\nand {len(buses) - len(shown):,} more between these" * (shown != buses)
    return _table(["Bus", f"Mean price ({per}/MWh)", "Lowest", "Highest"], rows) + between


def _congestion(result: Result, per: str) -> str:
    rows = [
        [
            *(each.line, each.outage or "", int(np.count_nonzero(each.price))),
            *(figure(each.price.max()), figure(each.excess.max())),
        ]
        for each in sorted(result.congestion, key=lambda each: -each.price.sum())
    ]
    header = ["Line", "After the loss of", "Periods binding", f"Highest price ({per}/MWh)"]
    return _table([*header, "Most passed (MW)"], rows)


def _awards(case: Case, result: Result) -> str:
    """For reserves that compete for room, or may fall short."""
    holders, rows = case.unit_names, []
    for reserve in case.reserves:
        if reserve.exclusive or reserve.offline or reserve.penalty is not None:
            awards = result.reserve_awards[reserve.name]
            short = (np.asarray(reserve.requirement) - result.reserve_held[reserve.name]).max()
            chief = holders[int(awards.sum(axis=0).argmax())] if awards.any() else ""
            mean, short = float(awards.sum(axis=1).mean()), round(max(float(short), 0.0), 3)
            rows.append([reserve.name, figure(mean), figure(short), chief])
    return _table(["Reserve", "Mean award (MW)", "Most short (MW)", "Most from"], rows)
