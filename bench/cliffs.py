"""How the time grows when one side of a job is made ten times as large."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numpy as np
from permits import repeated, tiled
from public_data import find_case
from timing import cold_solve, race, shown, table, times

import ecd

START = {"start_time": "2026-01-05T00:00", "time_zone": "America/Chicago"}


def tightened(case: ecd.Case, limits: list[ecd.Limit]) -> ecd.Case:
    """Each limit's worst window is capped a third of the way from least cost to least emission."""
    case, quantity = case.replace(limits=()), limits[0].quantity
    limited = case.replace(limits=limits)
    free, least = (
        ecd.audit(limited, ecd.solve(case, objective).output) for objective in ("cost", quantity)
    )
    blend = ecd.audit(limited, (2 * free.output + least.output) / 3)
    worst = {limit.name: 0.0 for limit in limits}
    for window in blend.limits:
        worst[window.name] = max(worst[window.name], window.total)
    return case.replace(limits=[limit.replace(max=worst[limit.name]) for limit in limits])


def jobs(base: ecd.Case, quantity: str) -> dict[str, Callable[[int], ecd.Case]]:
    limit = partial(ecd.Limit, quantity, max=1)
    base = base.replace(limits=())

    def longer(weeks: int, **window: object) -> ecd.Case:
        return tightened(tiled(base, weeks).replace(**START), [limit(**window)])

    def with_unit_caps(case: ecd.Case, count: int) -> ecd.Case:
        emitted = ecd.solve(case).emissions[quantity].sum(axis=0)
        names = [case.unit_names[i] for i in np.argsort(-emitted)[:count]]
        return tightened(case, [limit(name, units=[name]) for name in names])

    def in_blocks(count: int) -> ecd.Case:
        edges = np.linspace(0, 1680, count + 1).astype(int).tolist()
        blocks = [limit(str(a), start=a, stop=b) for a, b in pairwise(edges)]
        return tightened(tiled(base, 10), blocks)

    def with_ramps(weeks: int) -> ecd.Case:
        rates = [(unit.p_max - unit.p_min) / 150 + 0.5 for unit in base.units]
        units = [
            unit.replace(ramp_up=rate, ramp_down=rate) if unit.fuel else unit
            for unit, rate in zip(base.units, rates, strict=True)
        ]
        return tightened(tiled(base.replace(units=units), weeks), [limit()])

    def with_reserve(weeks: int) -> ecd.Case:
        case = with_ramps(weeks).replace(limits=())
        measured = case.replace(reserves=[ecd.Reserve("spin", 0)])
        free, least = (ecd.solve(measured, aim).reserve_held["spin"] for aim in ("cost", quantity))
        return case.replace(reserves=[ecd.Reserve("spin", (free + least) / 2)])

    def with_lines(count: int) -> ecd.Case:
        """Each is held a third of the way from its flow at least cost to that at least emission."""
        factors = np.random.default_rng(0).uniform(-1, 1, (count, len(base.units)))
        free, least = (
            ecd.solve(base, objective).output @ factors.T for objective in ("cost", quantity)
        )
        lines = [
            ecd.FlowLimit(str(n), dict(zip(base.unit_names, own, strict=True)), max=most + 1e-3)
            for n, (own, most) in enumerate(zip(factors, ((2 * free + least) / 3).T, strict=True))
        ]
        return base.replace(flow_limits=lines)

    def with_stores(count: int) -> ecd.Case:
        size = 400 / count
        stores = [ecd.Storage(f"store {n}", size, size, (2 + n) * size, 0.99) for n in range(count)]
        return base.replace(storage=stores)

    return {
        "periods, with a tight reserve": with_reserve,
        "lines, each at its limit": lambda n: with_lines(3 * n),
        "stores": lambda n: with_stores(2 * n),
        "units, under one cap": lambda n: tightened(repeated(base, n), [limit()]),
        "units, a cap on each of the dirtiest": lambda n: with_unit_caps(repeated(base, n), 10 * n),
        "limits on units": lambda n: with_unit_caps(base, 2 * n),
        "limits in a row, all binding": lambda n: in_blocks(60 * n),
        "periods, with ramps": with_ramps,
        "periods, calendar days": lambda n: longer(5 * n, every="day"),
        "periods, 30 rolling days": lambda n: longer(5 * n, every="day", rolling=30),
        "periods, 24 rolling hours": lambda n: longer(n, rolling=24),
        "periods, an hourly rate": lambda n: longer(n, every="hour", per="energy"),
    }


def rolling_all_year(rounds: int) -> str:
    """Two units under a cap that binds in every window."""
    units = [
        ecd.Unit(
            name, 0, 200, ecd.Polynomial(0, slope, 0.05), emissions={"CO2": ecd.Polynomial(0, rate)}
        )
        for name, slope, rate in (("coal", 20, 1), ("gas", 30, 0.4))
    ]
    limits = [ecd.Limit("CO2", max=140 * 720, rolling=720)]
    loads = (200 + 40 * np.sin(np.arange(hours) * np.pi / 12) for hours in (2190, 8760))
    solvers = [ecd.Solver(ecd.Case(units, load, limits=limits)) for load in loads]
    status = solvers[1].solve().status
    quarter, year = race(dict(enumerate(map(cold_solve, solvers))), rounds, 0.01).values()
    return (
        f"Two units under a 720-hour rolling cap that binds all year are `{status}` in "
        f"{shown(year)}, which is {times(year / quarter)} the time of three months."
    )


def report(rounds: int) -> str:
    rows = []
    for name, quantity in ("pool-week", "NOx"), ("rts-week-co2", "CO2"):
        base = find_case(name)
        for job, make in jobs(base, quantity).items() if base else ():
            solvers = [ecd.Solver(make(n), on_infeasible="closest") for n in (1, 10)]
            status = {str(solver.solve().status) for solver in solvers} - {"optimal"}
            small, large = race(dict(enumerate(map(cold_solve, solvers))), rounds, 0.01).values()
            growth = " ".join([times(large / small), *status])
            rows.append([name, job, shown(small), shown(large), growth])
    header = ["Fleet", "Ten times the", "Before", "After", "Growth"]
    return f"{table(header, rows)}\n\n{rolling_all_year(rounds)}"
