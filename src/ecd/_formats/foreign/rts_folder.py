"""RTS-GMLC's whole folder: its units, day-ahead series, network and reserves."""

import re
from collections.abc import Mapping
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from ..._errors import CaseError, doubt, located, note
from ..._model.case import Case
from ..._model.constraints import Reserve
from ..._model.frozen import Floats
from ..._model.network import Line, Network
from ..._model.units import Unit
from ..text.grids import read_csv
from ..text.sheets import Row, Sheet
from .rts_gmlc import rts_case, rts_key, rts_sheet

_DATE = ("year", "month", "day")
_NOT_MODELLED = ("CSP", "SYNC_COND")


def rts_source_folder(folder: Path) -> Path | None:
    for own in folder, folder / "SourceData", folder / "RTS_Data" / "SourceData":
        if (own / "gen.csv").is_file() and (own / "timeseries_pointers.csv").is_file():
            return own
    return None


class _DayAhead:
    """The series that the pointers name. They are in MW, whatever their scaling factors say."""

    def __init__(self, source: Path, encoding: str | None) -> None:
        self.source, self.encoding = source, encoding
        grid = read_csv(source / "timeseries_pointers.csv", encoding)
        sheet = rts_sheet(grid, "simulation", "category", "object", "parameter", "datafile")
        self.unread = {
            (row.text("category"), row.text("object"), row.text("parameter")): row
            for row in sheet.rows
            if row.text("simulation") == "DAY_AHEAD"
        }
        self._sheets: dict[str, Sheet] = {}
        self.span: tuple[datetime, int] | None = None  # the first hour, and how many

    def take(self, category: str, name: str, parameter: str) -> Floats | None:
        if (pointer := self.unread.pop((category, name, parameter), None)) is None:
            return None
        if (file := pointer.text("datafile")) not in self._sheets:
            self._sheets[file] = rts_sheet(read_csv(self._path(pointer), self.encoding), *_DATE)
            self._check_times(self._sheets[file])
        sheet = self._sheets[file]
        keys = [rts_key(name)] if "period" in sheet.columns else [str(h + 1) for h in range(24)]
        sheet.require(*keys)
        return np.column_stack([sheet.numbers(key) for key in keys]).ravel()

    def _path(self, pointer: Row) -> Path:
        """The pointers' letter case is not always the folders'."""
        path = self.source
        for part in re.split(r"[\\/]", pointer.text("datafile")):
            alike = [p for p in path.glob("*") if p.name.casefold() == part.casefold()]
            path = path / part if (path / part).exists() or not alike else alike[0]
        if not path.is_file():
            raise CaseError(f"{pointer.place('datafile')}: there is no file {path}")
        return path

    def _check_times(self, sheet: Sheet) -> None:
        if not sheet.rows:
            raise CaseError(f"{sheet.source} has no rows under its header")
        is_hourly = "period" in sheet.columns
        hours = sheet.numbers("period") - 1 if is_hourly else np.zeros(len(sheet.rows))
        step, times = timedelta(hours=1 if is_hourly else 24), list[datetime]()
        for row, year, month, day, hour in zip(
            sheet.rows, *map(sheet.numbers, _DATE), hours, strict=True
        ):
            try:
                times.append(datetime(int(year), int(month), int(day)) + timedelta(hours=hour))
            except (ValueError, OverflowError):
                raise CaseError(f"{row.place()}: is no date") from None
            if len(times) > 1 and times[-1] - times[-2] != step:
                raise CaseError(f"{row.place()}: {times[-1]} does not follow {times[-2]}")
        span = times[0], len(times) * (1 if is_hourly else 24)
        self.span = self.span or span
        if span != self.span:
            raise CaseError(
                f"{sheet.source}: has {span[1]:,} hours from {span[0]}, but the load has "
                f"{self.span[1]:,} from {self.span[0]}"
            )


def rts_system(
    source: Path, encoding: str | None, fuel_prices: Mapping[str, float], strict: bool
) -> tuple[Case, list[str]]:
    """The case, and the names of the file's units that it has no commitment for."""

    def rows(name: str, *needed: str, optional: bool = False) -> list[Row]:
        if optional and not (source / name).is_file():
            return []
        return rts_sheet(read_csv(source / name, encoding), *needed).rows

    grid, series = read_csv(source / "gen.csv", encoding), _DayAhead(source, encoding)
    volumes = read_csv(path, encoding) if (path := source / "storage.csv").is_file() else None
    thermal, left_out, others = rts_case(grid, volumes, fuel_prices, strict)
    gens = {row.text("genuid"): row for row in rts_sheet(grid, "busid", "unittype").rows}
    buses = rows("bus.csv", "busid", "mwload", "area")
    load, weights = _loads(buses, series)
    units = [unit.replace(bus=unit.plant) for unit in thermal.units]
    stores = {store.name: store.replace(bus=store.plant) for store in thermal.storage}
    dropped = [name for name in others if gens[name].text("unittype") in _NOT_MODELLED]
    p_min, p_max = dict[str, Floats](), dict[str, Floats]()
    for name in (name for name in gens if name not in dropped and name not in stores):
        for own, parameter in (p_min, "PMin MW"), (p_max, "PMax MW"):
            if (mw := series.take("Generator", name, parameter)) is not None:
                own[name] = mw
        if name in others:
            units.append(_fuel_free_unit(gens[name], p_max.get(name)))
    lines = [_line(row) for row in rows("branch.csv", "uid", "frombus", "tobus", "x", "contrating")]
    links = rows("dc_branch.csv", "uid", "frombus", "tobus", "mwload", optional=True)
    area = {row.text("busid"): row.text("area") for row in buses}
    places = {
        name: area.get(row.text("busid")) for name, row in gens.items() if name not in dropped
    }
    reserves = [
        _reserve(row, series, gens, places)
        for row in rows("reserves.csv", "reserveproduct", "timeframesec", optional=True)
    ]
    for (_, name, parameter), pointer in series.unread.items():
        if name not in dropped and parameter != "Natural_Inflow":  # which is a solar store's
            doubt(f"{pointer.place()}: left out {name}'s {parameter}, not understood", strict)
    left_out = ["outage rates", *left_out]
    left_out += [f"{', '.join(dropped)} (solar stores and condensers)"] * bool(dropped)
    note(f"{source}: left out: {'; '.join(left_out)}; transformer ratios; the real-time series")
    with located(str(source)):
        case = thermal.replace(
            units=units,
            load=load,
            start_time=series.span[0] if series.span else None,
            p_min=p_min,
            p_max=p_max,
            storage=list(stores.values()),
            reserves=reserves,
            network=Network(lines + [_link(row) for row in links], weights),
        )
    return case, [*dropped, *stores]


def _loads(buses: list[Row], series: _DayAhead) -> tuple[Floats, dict[str, Floats]]:
    """Each area's load is spread by its buses' MW Load."""
    by_bus: dict[str, Floats] = {}
    for area in dict.fromkeys(row.text("area") for row in buses if row.value("mwload")):
        own = [row for row in buses if row.text("area") == area and row.value("mwload")]
        total, load = sum(row.value("mwload") for row in own), series.take("Area", area, "MW Load")
        if load is None or total <= 0:
            raise CaseError(f"{own[0].place('area')}: area {area} has no day-ahead load to spread")
        by_bus |= {row.text("busid"): load * (row.value("mwload") / total) for row in own}
    if not by_bus:
        raise CaseError(f"{series.source}: no bus has a load")
    return np.sum(list(by_bus.values()), axis=0), by_bus


def _fuel_free_unit(row: Row, available: Floats | None) -> Unit:
    """It must run, so that no commitment avoids the minimum that hydro and rooftop solar have."""
    most = max(row.value("pmaxmw"), 0.0 if available is None else float(available.max()))
    least = row.value("pminmw") if available is None else 0.0
    cost, bus = row.value("vom") if row.has("vom") else 0.0, row.text("busid")
    with row.errors():
        return Unit(
            row.text("genuid"), least, most, om_cost=cost, plant=bus, bus=bus, must_run=True
        )


def _line(row: Row) -> Line:
    """As in the published solution, there are no transformer ratios."""
    reactance, most = row.value("x"), row.value("contrating")
    emergency = row.value("sterating") if row.has("sterating") else None
    with row.errors():
        return Line(*_ends(row), reactance, max=most, emergency_max=emergency)


def _link(row: Row) -> Line:
    most = abs(row.value("mwload"))
    with row.errors():
        return Line(*_ends(row), None, max=most)


def _ends(row: Row) -> tuple[str, str, str]:
    return row.text("uid"), row.text("frombus"), row.text("tobus")


def _reserve(
    row: Row, series: _DayAhead, gens: Mapping[str, Row], places: Mapping[str, str | None]
) -> Reserve:
    areas, kinds = (
        {part.strip() for part in row.text(key).strip("()").split(",")}
        for key in ("eligibleregions", "eligibledevicesubcategories")
    )
    name, minutes = row.text("reserveproduct"), row.value("timeframesec") / 60
    needed = series.take("Reserve", name, "Requirement")
    requirement = row.value("requirementmw") if needed is None else needed
    units = [u for u, area in places.items() if area in areas and gens[u].text("category") in kinds]
    direction = row.word("direction", ("up", "down"))
    with row.errors():
        return Reserve(name, requirement, minutes, units, direction, exclusive=True)
