"""Seeded small systems that mix every feature, against a bus-angle model in HiGHS.

Run as `python tests/random_systems.py given|free FIRST STOP` for a longer campaign.
"""

import sys
import warnings
from collections import Counter

import numpy as np

import ecd

STEP = 0.01  # MW, for finite differences


def random_network(rng, buses, periods):
    def maybe(value, chance=0.5):
        return value if rng.random() < chance else None

    ends = [(buses[rng.integers(n)], buses[n]) for n in range(1, len(buses))]
    ends += [tuple(rng.choice(buses, 2, replace=False)) for _ in range(rng.integers(1, 5))]
    lines = []
    for n, (a, b) in enumerate(ends):
        reactance, most = maybe(rng.uniform(0.05, 0.4), 0.88), rng.uniform(50, 190)
        lines.append(
            ecd.Line(
                *(f"L{n}", str(a), str(b), reactance),
                max=maybe(rng.uniform(0.7, 1.2, periods) * most, 0.2)
                if n == 1
                else maybe(most, 0.85),
                emergency_max=maybe(most * rng.uniform(1.1, 1.6)),
                shift=(reactance and maybe(rng.uniform(-25, 25), 0.15)) or 0,
            )
        )
    loaded = [str(bus) for bus in rng.choice(buses, rng.integers(1, len(buses) + 1), replace=False)]
    load = {bus: rng.uniform(0.3, 1, maybe(periods)) for bus in loaded}
    outages = [(), "all", [line.name for line in lines[-2:]]][rng.integers(3)]
    return ecd.Network(lines, load, outages=outages, penalty=maybe(rng.uniform(20, 300), 0.6))


def random_system(seed, free=False):
    rng = np.random.default_rng([28, seed])

    def maybe(value, chance=0.5):
        return value if rng.random() < chance else None

    periods, buses = int(rng.integers(1, 6)), [f"B{n}" for n in range(rng.integers(2, 6))]
    network = maybe(random_network(rng, buses, periods), 0.8)

    def bus():
        return network and str(rng.choice(buses))

    units = []
    for i in range(rng.integers(3, 7)):
        low, ramp = rng.uniform(0, 30), maybe(rng.uniform(0.4, 3))
        units.append(
            ecd.Unit(
                *(f"U{i}", low, low + rng.uniform(50, 130)),
                ecd.Polynomial(rng.uniform(0, 300), rng.uniform(10, 60)),
                emissions={"CO2": ecd.Polynomial(0, rng.uniform(0.2, 1))},
                ramp_up=ramp,
                ramp_down=ramp,
                bus=bus(),
                start_minutes=maybe(rng.choice([5, 20])),
                startup=maybe(
                    ecd.Startup(fixed_cost=rng.uniform(0, 400), stop_cost=maybe(90) or 0)
                ),
                min_up_hours=rng.integers(3) * free,
                min_down_hours=rng.integers(3) * free,
                initial_hours_off=maybe(rng.choice([1, 9]), 0.3),
            )
        )
    names, size = [unit.name for unit in units], sum(unit.p_max for unit in units)
    fields = {"period_minutes": maybe(rng.choice([30, 60, 120], periods), 0.25)}
    fields["commitment"] = None if free else {name: rng.random(periods) < 0.8 for name in names[1:]}
    if rng.random() < 0.5:
        units.append(ecd.Unit("wind", 0, 100, om_cost=rng.uniform(0, 1), bus=bus()))
        fields["p_max"] = {"wind": rng.uniform(5, 100, periods)}
    if rng.random() < 0.35:
        fields["storage"] = [ecd.Storage("S", 30, 35, 60, 0.9, 0.93, initial_energy=25, bus=bus())]
        names.append("S")
    price = rng.uniform(-10, 70, periods)
    fields["markets"] = [
        ecd.Market(
            *(f"M{n}", price + 7 * n, rng.uniform(0, 60, maybe(periods)), rng.uniform(0, 60)),
            sell_price=maybe(price - rng.uniform(0, 9)),
            emissions=maybe({"CO2": rng.uniform(0.1, 0.9, maybe(periods))}) or {},
            ramp=maybe(rng.uniform(0.1, 0.8), 0.3),
            bus=bus(),
        )
        for n in range(rng.choice([0, 0, 1, 2]))
    ]
    fields["reserves"] = [
        ecd.Reserve(
            *(f"R{n}", rng.uniform(0.01, 0.09, periods) * size, rng.choice([5, 10, 30])),
            maybe([str(name) for name in rng.choice(names, 3, replace=False)]),
            direction=(way := "down" if rng.random() < 0.25 else "up"),
            exclusive=rng.random() < 0.7,
            offline=way == "up" and rng.random() < 0.4,
            penalty=maybe(rng.uniform(5, 200), 0.4),
        )
        for n in range(rng.choice([0, 1, 2, 3, 4]))
    ]
    fields |= {"unserved_price": maybe(rng.uniform(80, 900)), "prices": maybe({"CO2": 15}, 0.2)}
    load = size * rng.uniform(0.2, 0.6, periods) * (rng.random() > 0.05)
    hours = (
        np.sum(
            np.broadcast_to(
                60 if fields["period_minutes"] is None else fields["period_minutes"], periods
            )
        )
        / 60
    )
    limits = [
        maybe(ecd.Limit("CO2", max=rng.uniform(0.35, 0.6) * load.mean() * hours + 20), 0.3),
        maybe(
            ecd.Limit("hours", max=hours * rng.uniform(0.8, 2), units=names[1:3]),
            0.3 if free else 0.1,
        ),
        maybe(ecd.Limit("starts", max=rng.integers(3)), 0.25 if free else 0.1),
    ]
    fields = {key: value for key, value in fields.items() if value is not None}
    return ecd.Case(units, load, network=network, limits=[*filter(None, limits)], **fields)


def audited(result):
    case = result.case
    shed = result._readings["unserved load"].schedule["shed"] if case.unserved_price else None
    if shed is not None:
        shed = dict(zip(result._problem.parts["unserved load"].buses, shed.T, strict=True))
        shed = shed if case.network else shed[None]
    return ecd.audit(
        case,
        result.output,
        storage_output=result.storage_output,
        trades=result.trades,
        link_flows=result.flows,
        unserved=shed,
    )


def check_awards(case, result):
    for reserve in case.reserves:
        awards = result.reserve_awards[reserve.name]
        assert (awards >= 0).all() and (awards.sum(axis=1) <= reserve.requirement + 1e-6).all()
        if reserve.penalty is None and "S" not in (reserve.units or ()):
            assert np.allclose(awards.sum(axis=1), reserve.requirement, atol=1e-5)
    up = [
        result.reserve_awards[r.name] for r in case.reserves if r.exclusive and r.direction == "up"
    ]
    assert (result.output + sum(up) <= [unit.p_max + 1e-5 for unit in case.units]).all()


def check_prices(case, result, cost, mass, rng):
    from system_peer import SystemPeer

    for _ in range(3):
        t, bus = (
            int(rng.integers(case.periods)),
            case.network and str(rng.choice(case.network.buses)),
        )
        more = SystemPeer(case, extra={(t, bus): STEP})
        if (dearer := more.solve()) == np.inf:
            continue
        energy = STEP * more.hours[t]
        price = (result.bus_prices[bus] if bus else result.system_lambda)[t]
        assert abs(price - (dearer - cost) / energy) < 0.02, (
            t,
            bus,
            price,
            (dearer - cost) / energy,
        )
        if not any(window.shadow_price for window in result.limits):
            rate = (result.bus_emissions["CO2"][bus] if bus else result.marginal_emissions["CO2"])[
                t
            ]
            found = (more.mass("CO2") - mass) / energy
            assert abs(rate - found) < 2e-3, ("emission", t, bus, rate, found)


def compare(seed, free):
    """Return the status, or "none" where both find that there is no answer."""
    from system_peer import SystemPeer

    case = random_system(seed, free)
    peer = SystemPeer(case, free)
    best = peer.solve()
    try:
        result = ecd.commit(case, gap=1e-7) if free else ecd.solve(case, gap=1e-9)
    except ecd.InfeasibleError as error:
        assert best == np.inf and error.proven, (best, str(error))
        assert not audited(error.result).feasible and "tolerances" not in str(error), str(error)
        return "none"
    size = max(abs(best), 100)
    assert abs(result.objective_value - best) <= 1e-6 * size, (result.objective_value, best)
    paid = result.total_cost - (0 if free else result.startup_cost)
    assert abs(paid - best) <= 1e-6 * size, ("total", paid, best)
    audit = audited(result)
    assert audit.feasible, audit.breaches
    assert abs(audit.total_cost - result.total_cost) <= 1e-6 * size
    check_awards(case, result)
    if not free:
        check_prices(case, result, best, peer.mass("CO2"), np.random.default_rng(seed))
    return str(result.status)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ecd.CaseWarning)
    tally = Counter()
    for seed in range(int(sys.argv[2]), int(sys.argv[3])):
        try:
            tally[compare(seed, sys.argv[1] == "free")] += 1
        except Exception as error:
            tally["failed"] += 1
            place = error.__traceback__
            while place.tb_next:
                place = place.tb_next
            print(
                seed, repr(error)[:250], place.tb_frame.f_code.co_name, place.tb_lineno, flush=True
            )
    print(dict(tally))
