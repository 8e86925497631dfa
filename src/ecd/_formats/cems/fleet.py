"""Hourly stack records as a fleet that can be dispatched."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any

import numpy as np

from ..._errors import CaseError, note
from ..._model import checks
from ..._model.case import Case
from ..._model.frozen import Floats, FrozenDict, read_only
from ..._model.units import Unit
from ..text.files import PathLike, as_path
from .fits import fit_amount, steady_hours
from .hours import Records
from .layout import AMOUNTS, POLLUTANTS, clocks_differ
from .screening import screened

_FIT_COLUMNS = ("unit", "quantity", "form", "hours", "error")
_ASIDE_COLUMNS = ("unit", "time", "quantity", "reason")
_MOST_POINTS = 400  # of each unit, kept for a plot


@dataclass(frozen=True, eq=False, repr=False)
class CemsRecord:
    """What a fleet did, and a case in which it could have done otherwise.

    Energy is gross MWh, fuel is MBtu, and masses are short tons.

    Attributes:
        case: The fitted units, named "facility/unit", with the commitment and load of their steady
            hours. Times are local standard time.
        output: MW that each unit gave in those hours, shaped (periods, units).
        reported: The file's totals of "energy", "fuel" and each pollutant.
        fixed: The part of each that is left out of the dispatch: starts, stops, hours with no
            output, and what substituted values add to the curves.
        fits: Columns of "unit", "quantity", "form", the "hours" fitted, and the "error": the root
            mean square as a share of the mean.
        set_aside: Columns of "unit", "time", "quantity" and "reason", for each hour that was left
            out of a fit because it could not be believed. Its amounts count in `fixed`.
    """

    case: Case
    output: Floats
    reported: Mapping[str, float]
    fixed: Mapping[str, float]
    fits: Mapping[str, Any]
    _points: Mapping[str, Mapping[str, Floats]]  # by unit: some steady hours' MW and amounts
    set_aside: Mapping[str, list[Any]] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<CemsRecord of {self.case!r}>"


def read_cems(
    path: PathLike,
    fuel_price: float | Mapping[str, float],
    facilities: Iterable[int | str] | int | str | None = None,
    *,
    progress: Callable[[float], object] | None = None,
) -> CemsRecord:
    """Fit a fleet to the US EPA's hourly records, as CSV or zip, in the old or the present layout.

    Args:
        path: The file.
        fuel_price: Currency per MBtu; or {name: price}, by unit, facility ID, or "*" for the rest.
        facilities: The IDs of those to read; by default, all.
        progress: Called with the share of the file that has been read.
    """
    prices = (
        checks.keyed({str(k): v for k, v in fuel_price.items()}, "fuel_price", checks.non_negative)
        if hasattr(fuel_price, "items")
        else {"*": checks.non_negative(fuel_price, "fuel_price")}
    )
    if isinstance(facilities, int | str):
        facilities = [facilities]
    wanted = (
        None if facilities is None else [str(f) for f in checks.listed(facilities, "facilities")]
    )
    fleet = _Fleet(Records(as_path(path), wanted, progress), prices)
    return fleet.record(as_path(path).stem)


class _Fleet:
    def __init__(self, records: Records, prices: Mapping[str, float]) -> None:
        self.records, self.prices = records, prices
        known = dict.fromkeys(name for f, unit in records.units for name in (f"{f}/{unit}", f))
        for name in prices.keys() - {"*"}:
            checks.choice(name, "fuel_price", known, "unit")
        self.amounts = ["fuel", *(name for name in POLLUTANTS if name in records.given)]
        self.reported = dict.fromkeys(("energy", *self.amounts), 0.0)
        self.fixed = self.reported.copy()
        self.output = np.zeros((records.hours, len(records.units)))
        self.fits: list[tuple[object, ...]] = []
        self.silent: dict[str, list[str]] = {}
        self.aside: list[tuple[object, ...]] = []
        self.remarks: dict[str, list[str]] = {}  # the units of which each is true
        self.points: dict[str, Mapping[str, Floats]] = {}
        self.units = [self._unit(i, *key) for i, key in enumerate(records.units)]

    def _unit(self, i: int, facility: str, own_name: str) -> Unit:
        name, ran = f"{facility}/{own_name}", self.records.take(facility, own_name)
        steady, mw = steady_hours(ran, self.records.hours), ran.amounts[:, 0]
        doubted = {amount: np.zeros(len(mw), bool) for amount in AMOUNTS}
        for hours, quantity, reason in screened(ran, steady):
            if quantity == "energy":
                steady = steady & ~hours
            else:
                doubted[quantity] |= hours
            times = (self.records.start + timedelta(hours=h) for h in ran.hour[hours].tolist())
            self.aside += [(name, time, quantity, reason) for time in times]
            self.remarks.setdefault(f"set_aside lists the hours with {reason}", []).append(name)
        if np.nansum(ran.amounts[:, 1]) > 0 and not steady.any():
            why = "no steady hour" if np.nansum(mw) > 0 else "no gross load, as for steam alone"
            self.remarks.setdefault(f"with {why}, all that it emits is fixed", []).append(name)
        self.output[ran.hour[steady], i] = mw[steady]
        self.reported["energy"] += float(np.nansum(mw * ran.time))
        self.fixed["energy"] += float(np.nansum((mw * ran.time)[~steady]))
        curves = {}
        for amount in self.amounts:
            total, fitted = (
                float(np.nansum(ran.amounts[:, AMOUNTS.index(amount)])),
                fit_amount(ran, steady, steady & ~doubted[amount], amount),
            )
            self.reported[amount] += total
            self.fixed[amount] += total if fitted is None else fitted.unmodelled
            if fitted is not None:
                curves[amount] = fitted.curve
                self.fits.append((name, amount, *fitted[1:4]))
            elif steady.any():
                self.silent.setdefault(amount, []).append(name)
        plant = self.records.plants[facility]
        if not steady.any():
            return Unit(name, 0, 0, plant=plant)
        sample = ran.amounts[steady][:: 1 + steady.sum() // _MOST_POINTS].copy()
        self.points[name] = dict(zip(AMOUNTS, sample.T, strict=True))
        price = next(
            (self.prices[key] for key in (name, facility, "*") if key in self.prices), None
        )
        if price is None:
            raise CaseError(f"fuel_price has no price for unit {name!r}")
        fuel = curves.pop("fuel")
        return Unit(
            name, mw[steady].min(), mw[steady].max(), fuel, price, emissions=curves, plant=plant
        )

    def record(self, name: str) -> CemsRecord:
        path = self.records.path
        for remark, names in self.remarks.items():
            more = f" and {len(names) - 8:,} more" * (len(names) > 8)
            note(f"{path}: unit {', '.join(names[:8])}{more}: {remark}")
        states = {self.records.states[facility] for facility, _ in self.records.units}
        if clocks_differ(states):
            note(
                f"{path}: {', '.join(sorted(states))} are not in one time zone, and each record is "
                "in its own standard time, so hours that are added up are not the same hours"
            )
        if not self.output.any():
            raise CaseError(
                f"{path}: no unit has a steady hour with a gross load, so none can be fitted"
            )
        for amount, names in self.silent.items():
            note(
                f"{path}: {len(names)} units, such as {names[0]}, report no {amount} and count "
                f"as emitting none"
            )
        case = Case(
            self.units,
            self.output.sum(axis=1),
            commitment={u.name: mw > 0 for u, mw in zip(self.units, self.output.T, strict=True)},
            name=name,
            description="Fitted to the US EPA's hourly stack records. Output is gross.",
            start_time=self.records.start,
        )
        columns = zip(_FIT_COLUMNS, zip(*self.fits, strict=True), strict=True)
        fits = {k: list(v) if isinstance(v[0], str) else read_only(np.array(v)) for k, v in columns}
        totals = FrozenDict(self.reported), FrozenDict(self.fixed)
        aside = FrozenDict(
            {key: [row[n] for row in self.aside] for n, key in enumerate(_ASIDE_COLUMNS)}
        )
        return CemsRecord(
            case, read_only(self.output), *totals, FrozenDict(fits), self.points, aside
        )
