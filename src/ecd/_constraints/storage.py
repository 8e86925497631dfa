"""Stores. `_compiled/stores.py` has the arithmetic of their schedule."""

from collections.abc import Iterator

import numpy as np

from ecdcore.base.tolerances import MW_TOLERANCE
from ecdcore.measures.storage import fullest

from .._compiled.form import Problem, Stores
from .._compiled.stores import StoreSchedule, floors
from .._model.case import Case
from .._model.frozen import Floats, Indices
from .component import Component, Excess, Table, by_period
from .wording import rounded_out

_BY_PERIOD = ("charge_max", "discharge_max", "inflow")


class EnergyStorage(Component):
    plural = "storage"
    table = Table(
        "storage",
        {
            **dict.fromkeys(("name", "plant"), "text"),
            **dict.fromkeys(("charge_max", "discharge_max"), "MW"),
            "capacity": "MWh",
            **dict.fromkeys(
                ("charge_efficiency", "discharge_efficiency", "standing_loss"), "share"
            ),
            **dict.fromkeys(("initial_energy", "min_energy", "final_energy"), "MWh"),
            "inflow": "MW",
            "om_cost": "$/MWh",
        },
        needed=("name", "charge_max", "discharge_max", "capacity"),
        never_blank=("charge_efficiency", "discharge_efficiency"),
    )

    def stated(self, case: Case) -> Iterator[str]:
        return (f"storage {store.name!r}" for store in case.storage)

    def compiled(self, problem: Problem) -> Problem:
        case, companies = problem.case, problem.fleet.companies
        if not case.storage:
            return problem

        def each(key: str) -> Floats:
            return np.array([getattr(store, key) for store in case.storage], float)

        names, count = [store.name for store in case.storage], len(case.storage)
        shares = [[store.owners.get(name, 0.0) for store in case.storage] for name in companies]
        delivery = np.array(shares or [[1.0] * count])
        factors = [[flow.factors.get(name, 0.0) for name in names] for flow in case.flow_limits]
        hours = [
            [r.minutes / 60 * (name in (r.units or ())) for name in names] for r in case.reserves
        ]
        om_cost = each("om_cost") * delivery.sum(axis=0)
        charge_max, discharge_max, inflow, least = (
            by_period(case, [getattr(store, key) for store in case.storage])
            for key in (*_BY_PERIOD, "min_energy")
        )
        stores = Stores(
            *(charge_max, discharge_max, inflow, least),
            capacity=each("capacity"),
            charging=each("charge_efficiency"),
            discharging=each("discharge_efficiency"),
            retention=1 - each("standing_loss"),
            initial=each("initial_energy"),
            final=each("_final"),
            final_price=np.inf,
            om_cost=om_cost,
            price=om_cost,
            delivery=delivery,
            factors=np.reshape(factors, (-1, count)),
            reserve_hours=np.reshape(hours, (-1, count)),
        )
        return problem._replace(stores=stores)

    def removed(self, problem: Problem) -> Problem:
        return problem._replace(stores=None)

    def over(self, problem: Problem, source: Indices) -> Problem:
        if (own := problem.stores) is None:
            return problem
        tables = {key: getattr(own, key)[source] for key in (*_BY_PERIOD, "least")}
        return problem._replace(stores=own._replace(**tables))

    def excesses(
        self, problem: Problem, output: Floats, storage: StoreSchedule | None
    ) -> Iterator[Excess]:
        stores, names = problem.stores, [store.name for store in problem.case.storage]
        if stores is None or storage is None:
            return
        mw, energy, spill, _ = storage
        beyond = mw - stores.discharge_max, -mw - stores.charge_max, spill - stores.inflow
        yield Excess("range", names, np.max(beyond, axis=0))
        hours, before = problem.periods.hours[:, None], np.vstack((stores.initial, energy[:-1]))
        drawn = np.where(mw > 0, mw / stores.discharging, mw * stores.charging)
        due = before * stores.retention**hours + hours * (stores.inflow - spill - drawn)
        outside = floors(stores) - energy, energy - stores.capacity, np.abs(energy - due) / 2
        yield Excess("energy", names, np.max(outside, axis=0))

    def within_reach(self, problem: Problem) -> tuple[Problem, list[str]]:
        """With each store's floors cut to what it can reach by charging all the time."""
        if (stores := problem.stores) is None:
            return problem, []
        most = fullest(stores, problem.periods.hours, 1)
        if not (floors(stores) > most).any():
            return problem, []
        least, final = np.minimum(stores.least, most), np.minimum(stores.final, most[-1])
        causes = _short(problem, stores, most, "even if it charges all the time")
        return problem._replace(stores=stores._replace(least=least, final=final)), causes

    def relaxed(self, problem: Problem) -> Problem | None:
        return problem.stores and problem._replace(stores=problem.stores._replace(final_price=1.0))

    def eased(
        self, problem: Problem, output: Floats, storage: StoreSchedule | None
    ) -> tuple[Problem, list[str]]:
        stores = problem.stores
        assert stores is not None and storage is not None
        held = storage.energy[-1]
        final = np.where(held < stores.final, held - 0.1 * MW_TOLERANCE, stores.final)
        causes = _short(problem, stores, storage.energy, "with the load served")
        return problem._replace(stores=stores._replace(final=final)), causes


def _short(problem: Problem, stores: Stores, energy: Floats, when: str) -> list[str]:
    """For each store whose `energy`, the most that it can hold, is under a floor."""
    causes = []
    for s, store in enumerate(problem.case.storage):
        held, least = energy[:, s], stores.least[:, s]
        if (least - held).max() > MW_TOLERANCE:
            t = int((least - held).argmax())
            wanted = f"keep its min_energy of {least[t]:.10g} MWh in period {t}"
        elif stores.final[s] - held[-1] > MW_TOLERANCE:
            t, wanted = -1, f"reach its final_energy of {stores.final[s]:.10g} MWh"
        else:
            continue
        most = rounded_out(float(held[t]), -1)
        causes.append(
            f"storage {store.name!r} cannot {wanted}: {when}, the most is {most:.10g} MWh"
        )
    return causes


STORAGE = EnergyStorage()
