"""Networks, against a bus-angle model in HiGHS, and wind in the loop."""

import csv
import pickle
import re
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from statistics import median

import numpy as np
from loads import hindsight
from public_data import PUBLIC
from system_peer import SystemPeer
from timing import shown, table, timed, times

import ecd

RTS = PUBLIC / "rts-gmlc"
FARM, FARM_MW = "317_WIND_1", 400.0  # about a tenth of pool-week's peak


def rts_fortnight() -> ecd.Case:
    """As PLEXOS ran it, with its commitment."""
    commitment = RTS / "allTX" / "PLEXOS_DA_solution_commitment.csv"
    span = "2020-07-05", "2020-07-19"
    case = ecd.read_case(RTS / "RTS_Data", commitment=commitment, between=span)
    return case.replace(reserves=(), storage=())


def columns(path) -> dict[str, list[str]]:
    with open(path, newline="") as file:
        return {name: values for name, *values in zip(*csv.reader(file), strict=True)}


def plexos_difference(case: ecd.Case) -> float:
    published = columns(RTS / "allTX" / "PLEXOS_DA_solution_price.csv")
    prices = ecd.solve(case).bus_prices
    return max(np.abs(mw - np.array(published[bus], float)).max() for bus, mw in prices.items())


def against_highs(name: str, case: ecd.Case, target: int, rounds: int) -> list[str]:
    """Each solve factors the network afresh."""
    peer, results = SystemPeer(case, relaxes_stores=True), []
    cost = peer.solve()
    copies = [pickle.loads(pickle.dumps(case)) for _ in range(rounds)]
    seconds = median(timed(lambda own=own: results.append(ecd.solve(own)))() for own in copies)
    if results[0].status != "optimal" or abs(results[0].objective_value / cost - 1) > 1e-6:
        raise SystemExit(f"{name}: {results[0].objective_value} against HiGHS's {cost}")
    ratio = peer.seconds / seconds
    verdict = f"{target}×" + ", **missed**" * (ratio < target)
    return [name, shown(seconds), f"HiGHS: {shown(peer.seconds)}", times(ratio), verdict]


def texas() -> tuple[float, float, float]:
    """In a process of its own: a cold solve's seconds, a warm step's, and the peak MB."""
    warnings.simplefilter("ignore", ecd.CaseWarning)
    for _ in range(2):  # the first also imports SciPy
        case = ecd.read_case(PUBLIC / "matpower" / "case_ACTIVSg2000.m", buses=True)
        case = case.replace(network=case.network.replace(outages="all", penalty=500))
        cold = timed(partial(ecd.solve, case))()
    loop, load = ecd.Dispatcher(case), float(case.load[0])
    steps = [timed(lambda n=n: loop.step(load * (1 + 0.001 * n)))() for n in range(8)]
    status = Path("/proc/self/status")  # getrusage would report the parent's peak
    peak = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
    return cold, median(steps[1:]), int(peak[1]) / 1e3 if peak else np.nan


def wind_week(winds: tuple[np.ndarray, np.ndarray]) -> list[tuple[bool, float]]:
    """With the farm as a unit, and then netted: whether the cap was kept, and the cost.

    The cap is 3 % under the forecast's unlimited NOx. It is empty if hindsight cannot keep it.
    """
    (forecast, actual), week = winds, ecd.example("pool-week").replace(limits=())
    load = week.load
    least = sum(unit.p_min * week.commitment.get(unit.name, 1) for unit in week.units)
    room = (load - least - 1).clip(0)  # netting cannot curtail, so neither may need to
    forecast, actual = np.minimum(forecast, room), np.minimum(actual, room.repeat(12))
    netted = week.replace(load=load - forecast)
    cap = [ecd.Limit("NOx", max=0.97 * ecd.solve(netted).emissions["NOx"].sum())]
    netted, loads = netted.replace(limits=cap), load.repeat(12)
    if hindsight(netted, loads - actual, 12).status != "optimal":
        return []
    farm = ecd.Unit("farm", 0, FARM_MW)
    windy = week.replace(units=[*week.units, farm], load=load, p_max={"farm": forecast}, limits=cap)
    loops = ecd.Dispatcher(windy), ecd.Dispatcher(netted)
    for mw, wind in zip(loads.tolist(), actual.tolist(), strict=True):
        loops[0].step(mw, available={"farm": wind})
        loops[1].step(mw - wind)
    return [(loop.limits[0].total <= loop.limits[0].max, loop.cost) for loop in loops]


def wind(is_quick: bool) -> str:
    folder = RTS / "RTS_Data" / "timeseries_data_files" / "WIND"
    forecast, actual = (
        np.array(columns(folder / f"{kind}_wind.csv")[FARM], float)
        for kind in ("DAY_AHEAD", "REAL_TIME")
    )
    scale = FARM_MW / max(forecast.max(), actual.max())
    weeks = [
        (scale * forecast[168 * w : 168 * (w + 1)], scale * actual[2016 * w : 2016 * (w + 1)])
        for w in range(2 if is_quick else 52)
    ]
    with ProcessPoolExecutor() as pool:
        kept, cost = np.array([each for each in pool.map(wind_week, weeks) if each]).T
    rows = [
        [way, f"{kept[n].sum():.0f} of {kept.shape[1]}", f"{np.median(cost[n] / cost[1]):.5f}"]
        for n, way in enumerate(("A unit, with `available`", "Netted from the load"))
    ]
    return table(["The farm", "Weeks with the cap kept", "Median cost against netting"], rows)


def networks(is_quick: bool) -> str:
    warnings.simplefilter("ignore", ecd.CaseWarning)
    fortnight = rts_fortnight()
    secure = fortnight.replace(network=fortnight.network.replace(outages="all", penalty=500))
    rows = [against_highs("RTS-GMLC's fortnight, every outage", secure, 20, 1 if is_quick else 5)]
    if not is_quick:
        scigrid = ecd.read_case(PUBLIC / "pypsa" / "scigrid-de")
        rows.append(against_highs("SciGRID-DE", scigrid, 10, 1))
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        cold, warm, peak = pool.submit(texas).result()
    verdict = "10×" + ", **missed**" * (cold < 10 * warm)
    name = "ACTIVSg2000, every outage: a warm step"
    rows.append([name, shown(warm), f"a cold solve: {shown(cold)}", times(cold / warm), verdict])
    return (
        f"{table(['Case', 'ecd', 'Peer', 'Ratio', 'Target'], rows)}\n\n"
        f"ACTIVSg2000 takes {peak:,.0f} MB at its peak. With no outages, the fortnight's bus "
        f"prices are within {plexos_difference(fortnight):.0e} $/MWh of PLEXOS's."
    )


def report(part, is_quick: bool) -> str:
    if not RTS.exists():
        return "Not measured: these systems are public data; set ECD_PUBLIC_DATA."
    return part(is_quick)
