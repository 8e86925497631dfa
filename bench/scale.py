"""How time and memory grow with hours, units and limits."""

import tracemalloc

import numpy as np
from timing import cold_solve, race, shown, table, times

import ecd


def tiled(case: ecd.Case, fleets: int = 1, spans: int = 1) -> ecd.Case:
    """Copies of the fleet and of the horizon, with load and limits to match."""
    copies = [(f"{unit.name}.{n}", unit) for n in range(fleets) for unit in case.units]
    return case.replace(
        units=[unit.replace(name=name) for name, unit in copies],
        load=np.tile(case.load, spans) * fleets,
        commitment={
            name: np.tile(
                np.broadcast_to(case.commitment.get(unit.name, True), case.periods), spans
            )
            for name, unit in copies
        },
        limits=[limit.replace(max=limit.max * fleets * spans) for limit in case.limits],
    )


def hourly_with_ramps(days: int) -> ecd.Case:
    """pool-day-ramps in hours, with ramps slow enough to bind."""
    day = ecd.example("pool-day-ramps")
    slow = [u.replace(ramp_up=u.ramp_up / 2, ramp_down=u.ramp_down / 2) for u in day.units]
    hourly = day.replace(
        units=slow, load=day.load.reshape(24, 12).mean(axis=1), period_minutes=60, reserves=()
    )
    return tiled(hourly, spans=days)


def peak_bytes(case: ecd.Case) -> int:
    """Of set-up, solve and result together."""
    tracemalloc.start()
    result = ecd.solve(case)
    _, peak = (result.output, result.cost), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    if result.status != "optimal":
        raise SystemExit(f"{case} is {result.status}")
    return peak


def growth(
    title: str, cases: dict[str, ecd.Case], rounds: int
) -> tuple[list[list[str]], float, float]:
    """The rows, and the last case's growth in time and its bytes a unit-period."""
    seconds = list(
        race({name: cold_solve(ecd.Solver(case)) for name, case in cases.items()}, rounds).values()
    )
    sizes = [peak_bytes(case) / (len(case.units) * case.periods) for case in cases.values()]
    rows = [
        [
            title * (n == 0),
            name,
            shown(seconds[n]),
            times(seconds[n] / seconds[0]),
            f"{sizes[n]:,.0f}",
        ]
        for n, name in enumerate(cases)
    ]
    return rows, seconds[-1] / seconds[0], sizes[-1]


def threads(case: ecd.Case, rounds: int) -> list[str]:
    one, two = ecd.Solver(case), ecd.Solver(case, threads=2)
    if one.solve().output.tobytes() != two.solve().output.tobytes():
        raise SystemExit("two threads gave other bits than one")
    alone, together = race({"one": cold_solve(one), "two": cold_solve(two)}, rounds).values()
    return [
        "`threads=2`, with the same bits",
        times(alone / together),
    ]


def report(rounds: int) -> str:
    week, day = ecd.example("pool-week"), ecd.example("pool-day-ramps")
    large, long = tiled(week, 46, 50), tiled(week, 1, 50)
    nox = week.limits[1]
    rows, ratio, size = growth(
        "Hours, for 1,012 units", {"840": tiled(week, 46, 5), "8,400": large}, rounds
    )
    others = {
        "Units, for 8,400 hours": {"22": long, "220": tiled(week, 10, 50)},
        "Binding windows, for 22 units and 8,400 hours": {
            str(50 // weeks): long.replace(
                limits=[nox.replace(max=nox.max * weeks, every=168 * weeks)]
            )
            for weeks in (10, 1)
        }
        | {"350 days, some slack": long.replace(limits=[nox.replace(max=126, every=24)])},
        "Five-minute periods, with binding ramps": {
            f"{288 * n:,}": tiled(day, 1, n) for n in (1, 7, 10)
        },
        "Hours, with binding ramps": {f"{24 * n:,}": hourly_with_ramps(n) for n in (36, 365)},
    }
    for title, cases in others.items():
        rows += growth(title, cases, rounds)[0]
    targets = [
        ["Ten times the hours", times(ratio)],
        ["Peak memory", f"{size:.0f} bytes a unit-hour"],
        threads(large, rounds),
    ]
    return "\n\n".join(
        (
            table(["Growing", "Size", "Time", "Growth", "Peak bytes a unit-period"], rows),
            table(["1,012 units and 8,400 hours", "Measured"], targets),
        )
    )
