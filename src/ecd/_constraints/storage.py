"""Stores, as columns and linking rows.

A store's net output is one column, with a knot at 0. The energy that it draws is convex in that,
so the rows that keep it from holding more than it was given are convex. Alone they let it throw
energy away, which seldom pays. An exact form has a second chain of energies, with rows the other
way; those are concave, and need the global search.

Its columns are each store's output, each one's energy, and each award of reserve. After those come
the second energies, and the shortfalls from a final energy that may give way.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ecdcore.base.tolerances import MW_TOLERANCE
from ecdcore.measures.storage import fullest

from .._compiled.builder import Builder, Term
from .._compiled.form import Problem
from .._model.case import Case
from .._model.frozen import Floats
from .awards import StoreRoom
from .component import Component, Excess, Injections, Reading, Readings, Schedule, Table, by_period
from .store_schedule import Stores, StoreSchedule, floors, lasting_room, traced
from .wording import rounded_out

_ROUNDING = 0.5 * MW_TOLERANCE  # MWh a period


class Award(NamedTuple):
    reserve: int
    store: int
    is_up: bool
    hours: float  # for which it must last
    is_exclusive: bool


class EnergyStorage(Component[Stores]):
    plural, by_period = "storage", ("charge_max", "discharge_max", "inflow", "least")
    serves_load = True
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
            "bus": "text",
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

        shares = [[store.owners.get(name, 0.0) for store in case.storage] for name in companies]
        delivery = np.array(shares or [[1.0] * len(case.storage)])
        charge_max, discharge_max, inflow, least = (
            by_period(case, [getattr(store, key) for store in case.storage])
            for key in ("charge_max", "discharge_max", "inflow", "min_energy")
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
            om_cost=each("om_cost") * delivery.sum(axis=0),
            delivery=delivery,
        )
        return self.with_part(problem, stores)

    def build(self, part: Stores, builder: Builder) -> None:
        awards, span = _awards(builder.problem), part.charge_max + part.discharge_max
        has_hulls = _may_pay_to_waste(builder.problem) and not builder.is_exact
        outputs = [
            builder.add_column(
                -part.charge_max[:, s],
                part.discharge_max[:, s],
                price=0 if has_hulls else builder.counted(part.om_cost[s]),
                delivery=part.delivery[:, s],
                is_kinked=True,
            )
            for s in range(len(part.capacity))
        ]
        for column, store in zip(outputs, builder.problem.case.storage, strict=True):
            builder.place([column], store.name, store.bus)
        lower = upper = _add_chains(part, builder, outputs, 1)
        for each in awards:
            builder.place([builder.add_column(0, span[:, each.store])], each)
        if builder.is_exact:
            upper = _add_chains(part, builder, outputs, -1)
        elif has_hulls:
            _add_hulls(part, builder, outputs, lower)
        builder.is_relaxed |= not builder.is_exact
        for group in _sharing(awards):
            s, is_up = group[0].store, group[0].is_up
            if is_up:
                power, sign, edge = part.discharge_max[:, s], 1, -part.least[:, s]
                behind, drawn = {lower[s]: Term(-1)}, 1 / part.discharging[s]
            else:
                power, sign, edge = part.charge_max[:, s], -1, np.full(len(span), part.capacity[s])
                behind, drawn = {upper[s]: Term()}, part.charging[s]
            given = {builder.named[each][0]: Term(each.hours * drawn) for each in group}
            builder.add_linking_rows({outputs[s]: Term(sign)} | dict.fromkeys(given, Term()), power)
            builder.add_linking_rows(behind | given, edge)
            if builder.is_exact and not is_up and part.inflow[:, s].any():
                # So that one path fits both chains.
                builder.add_linking_rows(
                    {lower[s]: Term(), upper[s]: Term(-1)}, np.zeros(len(span))
                )
        is_last = np.arange(len(span)) == len(span) - 1
        for s, final in enumerate(part.final.tolist() if part.final_price < np.inf else ()):
            short = builder.add_column(
                0, final * is_last, price=part.final_price / builder.hours[-1]
            )
            terms = {lower[s]: Term(-1), short: Term(-1)}
            builder.add_linking_rows(terms, np.where(is_last, -final, np.inf))

    def award_columns(self, builder: Builder) -> list[tuple[int, int]]:
        """Each reserve that a store gives to, with the column of that award."""
        return [(each.reserve, builder.named[each][0]) for each in _awards(builder.problem)]

    def read(self, part: Stores, problem: Problem, columns: Floats, prices: Floats) -> Reading:
        count, hours, awards = len(part.capacity), problem.periods.hours, _awards(problem)
        top = np.tile(part.capacity, (len(hours), 1))
        given = columns[:, 2 * count : 2 * count + len(awards)].clip(0)
        for group in _sharing(awards):
            if not group[0].is_up:  # leave the room that these awards count on
                s = group[0].store
                room = (
                    sum(given[:, awards.index(each)] * each.hours for each in group)
                    * part.charging[s]
                )
                top[:, s] = np.minimum(top[:, s], part.capacity[s] - room)
        schedule = traced(part, hours, columns[:, :count].copy(), _ROUNDING, True, top)
        chains = columns.shape[1] - len(awards) - count * (1 + (part.final_price < np.inf))
        worth = prices[: chains * len(hours)].reshape(-1, count, len(hours))
        tables = schedule._asdict() | (
            {"awards": given} if any(a.is_exclusive for a in awards) else {}
        )
        return Reading(tables, value=(worth[0] - worth[1:].sum(axis=0)).T)

    def columns(self, part: Stores, problem: Problem, schedule: Schedule) -> Floats:
        own, awards = _schedule_in(schedule), _awards(problem)
        given = np.empty((len(own.output), len(awards)))
        for group in _sharing(awards):
            at, hours = [*map(awards.index, group)], np.array([each.hours for each in group])
            power, energy = lasting_room(part, own, group[0].store, group[0].is_up)
            # A lone award is all that the store can give. Rivals keep their proportions.
            asked = (
                schedule["awards"][:, at] + 1e-12 if len(group) > 1 else np.ones((len(power), 1))
            )
            scale = np.minimum(power / asked.sum(axis=1), energy / (asked @ hours))
            given[:, at] = asked * scale[:, None]
        tables = [own.output, own.energy, given, *[own.output.clip(0)] * _may_pay_to_waste(problem)]
        if part.final_price < np.inf:
            tables.append(short := np.zeros(own.energy.shape))
            lack = part.final - own.energy[-1]
            short[-1] = np.where(lack > MW_TOLERANCE, np.minimum(lack, part.final), 0)
        return np.column_stack(tables)

    def injections(self, part: Stores, problem: Problem, schedule: Schedule) -> Injections:
        names, buses = zip(*((each.name, each.bus) for each in problem.case.storage), strict=True)
        return Injections(names, buses, schedule["output"], part.delivery)

    def reach(self, part: Stores, problem: Problem) -> tuple[Floats, Floats]:
        hours = problem.periods.hours[0]
        kept = part.initial * part.retention**hours
        spare = (kept - part.least[0]) / hours + part.inflow[0]
        most = np.where(spare > 0, spare * part.discharging, spare / part.charging)
        least = (kept - part.capacity) / hours / part.charging
        power = -part.charge_max[0], part.discharge_max[0]
        return part.delivery @ least.clip(*power), part.delivery @ most.clip(*power)

    def schedule(self, readings: Readings) -> StoreSchedule | None:
        return _schedule_in(readings[self.plural].schedule) if self.plural in readings else None

    def reserve_room(self, problem: Problem, readings: Readings, slack: float) -> list[StoreRoom]:
        stores, schedule = self.part(problem), self.schedule(readings)
        if stores is None or schedule is None:
            return []
        return [
            StoreRoom(j, s, *lasting_room(stores, schedule, s, is_up, slack), hours)
            for j, s, is_up, hours, _ in _awards(problem)
        ]

    def excesses(self, problem: Problem, output: Floats, readings: Readings) -> Iterator[Excess]:
        stores, storage = self.part(problem), self.schedule(readings)
        if stores is None or storage is None:
            return
        (mw, energy, spill), names = storage, [store.name for store in problem.case.storage]
        beyond = mw - stores.discharge_max, -mw - stores.charge_max, spill - stores.inflow
        yield Excess("range", names, np.max(beyond, axis=0))
        hours, before = problem.periods.hours[:, None], np.vstack((stores.initial, energy[:-1]))
        drawn = np.where(mw > 0, mw / stores.discharging, mw * stores.charging)
        due = before * stores.retention**hours + hours * (stores.inflow - spill - drawn)
        outside = floors(stores) - energy, energy - stores.capacity, np.abs(energy - due) / 2
        yield Excess("energy", names, np.max(outside, axis=0))

    def within_reach(self, problem: Problem) -> tuple[Problem, list[str]]:
        """With each store's floors cut to what it can reach by charging all the time."""
        if (stores := self.part(problem)) is None:
            return problem, []
        most = fullest(stores, problem.periods.hours, 1)
        if not (floors(stores) > most).any():
            return problem, []
        least, final = np.minimum(stores.least, most), np.minimum(stores.final, most[-1])
        causes = _short(problem, stores, most, "even if it charges all the time")
        return self.with_part(problem, stores._replace(least=least, final=final)), causes

    def with_final_price(self, problem: Problem, price: float) -> Problem:
        """Each MWh by which a store ends short then costs this much."""
        stores = self.part(problem)
        return self.with_part(problem, stores._replace(final_price=price)) if stores else problem

    def without_finals(self, problem: Problem) -> Problem:
        stores = self.part(problem)
        return (
            self.with_part(problem, stores._replace(final=0 * stores.final)) if stores else problem
        )

    def relaxed(self, problem: Problem) -> Problem | None:
        return self.part(problem) and self.with_final_price(problem, 1.0)

    def eased(
        self, problem: Problem, output: Floats, readings: Readings
    ) -> tuple[Problem, list[str]]:
        stores, storage = self.part(problem), self.schedule(readings)
        assert stores is not None and storage is not None
        held = storage.energy[-1]
        final = np.where(held < stores.final, held - 0.1 * MW_TOLERANCE, stores.final)
        causes = _short(problem, stores, storage.energy, "with the load served")
        return self.with_part(problem, stores._replace(final=final)), causes


def _add_chains(stores: Stores, builder: Builder, outputs: list[int], sign: int) -> list[int]:
    """±(energy − what is kept of the last + what is drawn) ≤ the inflow, or 0. Returns energies."""
    hours, least, energies = builder.hours, floors(stores), []
    for s, output in enumerate(outputs):
        energies.append(builder.add_column(least[:, s], stores.capacity[s]))
        kept = stores.retention[s] ** hours
        drawn = Term(hours, slopes=(sign * stores.charging[s], sign / stores.discharging[s]))
        bound = hours * stores.inflow[:, s] * (sign > 0)
        bound[0] += sign * stores.initial[s] * kept[0]
        terms = {output: drawn, energies[-1]: Term(sign, -sign * kept)}
        builder.add_linking_rows(terms, bound, guess=sign > 0)
    return energies


def _may_pay_to_waste(problem: Problem) -> bool:
    """Congestion and markets make prices negative."""
    return problem.case.network is not None or bool(problem.case.markets)


def _add_hulls(stores: Stores, builder: Builder, outputs: list[int], energies: list[int]) -> None:
    """A store loses no more than it would by charging for part of a period and then discharging.

    It also pays for all that it would then discharge, which is a column of its own. Without these
    rows, the relaxation would throw energy away wherever that pays.
    """
    hours, discharges = builder.hours, []
    for s, (output, energy) in enumerate(zip(outputs, energies, strict=True)):
        price = builder.counted(stores.om_cost[s])
        discharges.append(builder.add_column(0, stores.discharge_max[:, s], price=price))
        kept, lost = stores.retention[s] ** hours, 1 / stores.discharging[s] - stores.charging[s]
        terms = {output: Term(-hours * stores.charging[s]), discharges[s]: Term(-hours * lost)}
        bound = -stores.initial[s] * kept * (np.arange(len(hours)) == 0)
        builder.add_linking_rows(terms | {energy: Term(-1, kept)}, bound)
    span = np.maximum(stores.charge_max + stores.discharge_max, MW_TOLERANCE)
    for s, (output, discharge) in enumerate(zip(outputs, discharges, strict=True)):
        share = stores.discharge_max[:, s] / span[:, s]
        builder.add_linking_rows({output: Term(), discharge: Term(-1)}, np.zeros(len(hours)))
        builder.add_linking_rows(
            {discharge: Term(), output: Term(-share)}, share * stores.charge_max[:, s]
        )


def _awards(problem: Problem) -> list[Award]:
    case = problem.case
    return [
        Award(j, s, reserve.direction == "up", reserve.minutes / 60, reserve.exclusive)
        for j, reserve in enumerate(case.reserves)
        for s, store in enumerate(case.storage)
        if store.name in (reserve.units or ()) and problem.parts.keys() >= {"reserves", "storage"}
    ]


def _sharing(awards: list[Award]) -> list[list[Award]]:
    """A store's exclusive awards of one direction share its power and its energy."""
    groups: dict[object, list[Award]] = {}
    for each in awards:
        groups.setdefault((each.store, each.is_up) if each.is_exclusive else each, []).append(each)
    return [*groups.values()]


def _schedule_in(schedule: Schedule) -> StoreSchedule:
    return StoreSchedule(schedule["output"], schedule["energy"], schedule["spill"])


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
