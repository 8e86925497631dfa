"""What a user might write instead: a λ iteration in NumPy, and a PyPSA model."""

import logging
from typing import Any

import numpy as np

import ecd


def numpy_lambda_iteration(case: ecd.Case) -> Any:
    """For cubic curves and no limits: a function that bisects all periods' λ at once."""
    terms = np.array([[u.fuel.a, u.fuel.b, u.fuel.c, u.fuel.d] for u in case.units])
    a, b, c, d = terms.T * [unit.fuel_price for unit in case.units]
    on = np.array(
        [np.broadcast_to(case.commitment.get(n, 1), case.periods) for n in case.unit_names]
    ).T
    low, high = (on * [getattr(unit, key) for unit in case.units] for key in ("p_min", "p_max"))
    load = np.asarray(case.load)[:, None]

    def cost() -> float:
        below, above = np.zeros_like(load), np.full_like(load, 100)
        for _ in range(40):
            middle = 0.5 * (below + above)
            rise = np.maximum(middle - b, 1e-30)
            output = np.clip(rise / (c + np.sqrt(c * c + 3 * d * rise)), low, high)
            is_short = output.sum(axis=1, keepdims=True) < load
            below, above = np.where(is_short, middle, below), np.where(is_short, above, middle)
        return float((on * (a + output * (b + output * (c + output * d)))).sum())

    return cost


def pypsa_cost(case: ecd.Case) -> float:
    """For hourly tables and one CO2 cap: build the network, solve it with HiGHS, read the cost."""
    import pandas as pd
    import pypsa

    logging.disable(logging.WARNING)
    load, cap, fixed = np.array(case.load), case.limits[0].max, 0.0
    pieces, available = {}, {}
    for unit in case.units:
        on = 1.0 * np.broadcast_to(case.commitment.get(unit.name, 1), case.periods)
        mw, fuel = np.array(unit.fuel.points).T
        factor = unit.emissions["CO2"].factor
        load -= on * mw[0]
        cap -= on.sum() * fuel[0] * factor
        fixed += on.sum() * (fuel[0] * unit.fuel_price + mw[0] * unit.om_cost)
        for n, (width, slope) in enumerate(
            zip(np.diff(mw), np.diff(fuel) / np.diff(mw), strict=True)
        ):
            pieces[f"{unit.name} {n}"] = (
                width,
                slope * unit.fuel_price + unit.om_cost,
                slope * factor,
            )
            available[f"{unit.name} {n}"] = on
    names, (width, cost, emission) = list(pieces), np.array(list(pieces.values())).T
    network = pypsa.Network()
    network.set_snapshots(range(case.periods))
    network.add("Bus", "pool")
    network.add("Load", "load", bus="pool", p_set=load)
    network.add("Carrier", names, co2_emissions=emission)
    available = pd.DataFrame(available, index=network.snapshots)
    network.add(
        "Generator",
        names,
        bus="pool",
        carrier=names,
        p_nom=width,
        marginal_cost=cost,
        p_max_pu=available,
    )
    network.add(
        "GlobalConstraint", "CO2", carrier_attribute="co2_emissions", sense="<=", constant=cap
    )
    network.optimize(
        solver_name="highs", solver_options={"threads": 1, "output_flag": False}, progress=False
    )
    return fixed + network.objective
