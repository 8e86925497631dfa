"""A PyPSA network that was exported as a folder of CSV files."""

from datetime import datetime
from itertools import pairwise
from pathlib import Path

import numpy as np

from ..._errors import CaseError, doubt, located
from ..._model.case import Case
from ..._model.curves import Polynomial
from ..._model.frozen import Arguments, Floats
from ..._model.limits import Limit
from ..._model.network import Network
from ..._model.storage import Storage
from ..series.tables import Choice
from ..text.grids import Grid, read_csv
from ..text.sheets import Row
from .pypsa_network import pypsa_lines
from .pypsa_tables import Export, rating, refuse_unless, stated, varying
from .table_reader import ListOptions, TableReader

_WEIGHTINGS = ("objective", "stores", "generators")
_REFUSED = {
    "stores": "a store on a bus of its own cannot be held; state it as a storage unit",
    "processes": "a process cannot be held",
    "investment_periods": "a case has one investment period",
}


def is_pypsa_export(folder: Path) -> bool:
    """A list of generators with a load of its own beside it is a folder of tables."""
    names = {path.stem for path in folder.glob("*.csv")}
    return (
        {"buses", "generators"} <= names
        and not names & {"load", "demand", "units"}
        and bool(names & {"network", "snapshots", "loads"})
    )


def pypsa_system(folder: Path, encoding: str | None, options: ListOptions) -> Case:
    export = Export(folder, encoding)
    for table, why in _REFUSED.items():
        for row in export.rows(table):
            raise CaseError(f"{row.place()}: {why}")
    clock, by_bus = _clock(export), _loads(export)
    grids = {
        "units": read_csv(folder / "generators.csv", encoding),
        "load": Grid("the load", [["load"], [0.0]]),
    }
    reader = TableReader(grids, str(folder), Choice(), options)
    load = sum(by_bus.values(), np.zeros(export.periods))
    listed = reader.over_periods(reader.case().replace(load=load, **clock))
    fields = _generators(export, listed)
    fields["storage"] = _storage_units(
        export, np.ravel(listed.period_minutes)[0] / 60, options.strict
    )
    lines = pypsa_lines(export)
    fields["limits"] = [_limit(row) for row in export.rows("global_constraints")]
    if export.unread:
        raise CaseError(f"{folder}: {min(export.unread)}.csv is a series that cannot be held")
    placed = {unit.bus for unit in (*fields["units"], *fields["storage"])} | by_bus.keys()
    if not lines and len(placed) > 1:
        raise CaseError(f"{folder}: nothing joins its buses {sorted(map(str, placed))[:6]}")
    weights = {bus: np.where(load == 0, 1.0, mw) for bus, mw in by_bus.items()}
    name = next((row.text("name") for row in export.rows("network") if row.has("name")), "")
    with located(str(folder)):
        return listed.replace(
            name=name, network=Network(lines, weights) if lines else None, **fields
        )


def _clock(export: Export) -> Arguments:
    """A snapshot's weighting is its length in hours."""
    rows, hours = export.snapshots, []
    for row in rows:
        own = {stated(row, key, stated(row, "weightings", 1)) for key in _WEIGHTINGS}
        if len(own) > 1:
            raise CaseError(f"{row.place()}: its weightings differ, and a period has one length")
        hours.append(own.pop())
    minutes = 60 * np.array(hours or [1.0])
    try:
        key = "snapshot" if rows and rows[0].has("snapshot") else "name"
        times = [datetime.fromisoformat(row.text(key)) for row in rows]
        gaps = [(b - a).total_seconds() / 60 for a, b in pairwise(times)]
        start = times[0] if times and np.allclose(gaps, minutes[:-1]) else None
    except (ValueError, TypeError):  # snapshots may have any labels
        start = None
    return {"start_time": start, "period_minutes": minutes if np.ptp(minutes) else minutes[0]}


def _loads(export: Export) -> dict[str, Floats]:
    series, by_bus = export.series("loads", "p_set"), dict[str, Floats]()
    for row in export.rows("loads"):
        mw = -stated(row, "sign", -1) * varying(row, "p_set", 0, series)
        by_bus[row.text("bus")] = by_bus.get(row.text("bus"), np.zeros(export.periods)) + mw
    return by_bus


def _generators(export: Export, listed: Case) -> Arguments:
    """The list's units, with their series and their carriers' CO2."""
    rows = {row.text("name"): row for row in export.rows("generators")}
    carriers = {
        row.text("name"): stated(row, "co2_emissions", 0) for row in export.rows("carriers")
    }
    most, least, costs = (
        export.series("generators", key) for key in ("p_max_pu", "p_min_pu", "marginal_cost")
    )
    fields: Arguments = {"units": [], "p_max": {}, "p_min": {}, "fuel_price": {}}
    for unit in listed.units:
        name, changes = unit.name, Arguments()
        row = rows[name]
        if name in most or name in least:
            share = stated(row, "p_max_pu", 1)
            size = unit.p_max / share if share else stated(row, "p_nom", 0)
            high = size * varying(row, "p_max_pu", 1, most)
            low = size * varying(row, "p_min_pu", 0, least)
            changes |= {"p_min": float(np.min(low)), "p_max": max(size, float(np.max(high)))}
            fields["p_max"][name], fields["p_min"][name] = high, low
            if np.ndim(low) == 0:
                del fields["p_min"][name]
        if name in costs:
            changes |= _priced_by_period(row)
            fields["fuel_price"][name] = costs[name]
        if rate := carriers.get(row.text("carrier") if row.has("carrier") else ""):
            if (efficiency := stated(row, "efficiency", 1)) <= 0:
                raise CaseError(f"{row.place('efficiency')}: must be above 0")
            changes["emissions"] = {**unit.emissions, "CO2": Polynomial(0, rate / efficiency)}
        with row.errors():
            fields["units"].append(unit.replace(**changes) if changes else unit)
    for row in export.rows("storage_units"):
        if row.has("carrier") and carriers.get(row.text("carrier")):
            raise CaseError(f"{row.place('carrier')}: a store's own CO2 cannot be counted")
    return fields


def _priced_by_period(row: Row) -> Arguments:
    """Its fuel is then its energy."""
    why = "a marginal cost by period cannot go with this"
    refuse_unless(row, why, marginal_cost_quadratic=0, stand_by_cost=0)
    return {"fuel": Polynomial(0, 1), "om_cost": 0.0, "fuel_price": 1.0}


def _storage_units(export: Export, first_hours: float, strict: bool) -> list[Storage]:
    series = {
        key: export.series("storage_units", key) for key in ("p_max_pu", "p_min_pu", "inflow")
    }
    stores, taken = [], {row.text("name") for row in export.rows("generators")}
    for row in export.rows("storage_units"):
        costs = ("marginal_cost_quadratic", "marginal_cost_storage", "spill_cost")
        why = "a store cannot have this"
        refuse_unless(row, why, sign=1, state_of_charge_set=np.inf, **dict.fromkeys(costs, 0))
        size, initial = rating(row, "p_nom"), stated(row, "state_of_charge_initial", 0)
        is_cyclic = row.has("cyclic_state_of_charge") and row.switch("cyclic_state_of_charge")
        if is_cyclic:
            doubt(
                f"{row.place('cyclic_state_of_charge')}: the store starts and ends with "
                f"{initial:g} MWh, where PyPSA would choose that level",
                strict,
            )
        inflow, loss = varying(row, "inflow", 0, series["inflow"]), stated(row, "standing_loss", 0)
        if 0 < loss < 1 and initial and not is_cyclic:  # PyPSA's initial energy loses nothing
            refill = initial * (1 - (1 - loss) ** first_hours) / first_hours
            inflow = inflow + refill * (np.arange(export.periods) == 0)
        fields: Arguments = {
            "name": "storage unit " * (row.text("name") in taken) + row.text("name"),
            "charge_max": -size * varying(row, "p_min_pu", -1, series["p_min_pu"]),
            "discharge_max": size * varying(row, "p_max_pu", 1, series["p_max_pu"]),
            "capacity": size * stated(row, "max_hours", 1),
            "charge_efficiency": stated(row, "efficiency_store", 1),
            "discharge_efficiency": stated(row, "efficiency_dispatch", 1),
            "standing_loss": loss,
            "initial_energy": initial,
            "final_energy": initial if is_cyclic else 0.0,
            "inflow": inflow,
            "om_cost": stated(row, "marginal_cost", 0),
            "bus": row.text("bus"),
        }
        with row.errors():
            stores.append(Storage(**fields))
    return stores


def _limit(row: Row) -> Limit:
    defaults = {"type": "primary_energy", "carrier_attribute": "co2_emissions", "sense": "=="}
    kind, attribute, sense = (row.text(k) if row.has(k) else v for k, v in defaults.items())
    if (kind, attribute, sense) != ("primary_energy", "co2_emissions", "<=") or row.has("bus"):
        raise CaseError(f"{row.place()}: of the global constraints, only a cap on CO2 can be held")
    cap = stated(row, "constant", 0)
    with row.errors():
        return Limit("CO2", max=cap, name=row.text("name"))
