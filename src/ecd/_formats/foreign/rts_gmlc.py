"""The thermal units and the storage of RTS-GMLC's gen.csv."""

import re
from collections.abc import Iterator, Mapping

from ..._errors import CaseError, doubt, located, note
from ..._model.case import Case
from ..._model.curves import PerFuel, PiecewiseLinear
from ..._model.storage import Storage
from ..._model.units import Startup, Unit
from ..text.fuels import by_fuel
from ..text.grids import Grid
from ..text.headers import as_text
from ..text.numerals import is_number
from ..text.sheets import Row, Sheet

_EMISSION = re.compile(r"emissions(\w+?)lbsmmbtu")
_POLLUTANTS = {"nox": "NOx", "part": "particulates", "vocs": "VOCs"}
_KNOWN = re.compile(
    r"genuid|busid|genid|unit(group|type)|category|fuel|mwinj|mvarinj|vsetpointpu|[pq]m(ax|in)m\w+"
    r"|min(up|down)timehr|rampratemwmin|start(time|heat)(cold|warm|hot)(hr|mbtu)|for|mtt[fr]hr|vom"
    r"|nonfuel(start|shutdown)cost|scheduledmaintweeks|fuelpricemmbtu|outputpct\d+|hr(avg|incr)\d+"
    r"|fuelsulfurcontent|emissions\w+lbsmmbtu|dampingratio|inertiamjmw|basemva|transformerxpu"
    r"|unitxpu|pumploadmw|storageroundtripefficiency"
)
_ABSENT = ("", "na", "n/a")
_STORED_HOURS = 3.0  # at full output, as RTS-GMLC's own storage.csv has it


def rts_key(header: str) -> str:
    return re.sub(r"[\W_]+", "", header.casefold())


def is_rts_gmlc(grid: Grid) -> bool:
    return any(rts_key(as_text(cell)) == "genuid" for row in grid.rows[:50] for cell in row)


def rts_sheet(grid: Grid, *needed: str) -> Sheet:
    """Its keys are its headers' letters and digits, in lower case."""
    sheet = Sheet(grid, needed)
    for column, header in sheet.named_columns():
        sheet.claim(rts_key(header), column)
    sheet.require(*needed)
    return sheet


def rts_case(
    grid: Grid, volumes: Grid | None, fuel_prices: Mapping[str, float], strict: bool
) -> tuple[Case, list[str], list[str]]:
    """One period at the file's own injections, the pollutants left out, and the units with no fuel.

    `volumes` is the storage.csv that lies beside it.
    """
    sheet = rts_sheet(grid, "genuid", "pminmw", "pmaxmw", "fuelpricemmbtu", "outputpct0", "hravg0")
    rows = [row for row in sheet.rows if row.value("fuelpricemmbtu") > 0]
    others = [row.text("genuid") for row in sheet.rows if row.value("fuelpricemmbtu") <= 0]
    left_out = []
    if unknown_columns := [h for c, h in sheet.named_columns() if not _KNOWN.fullmatch(rts_key(h))]:
        names = ", ".join(unknown_columns[:20])
        doubt(f"{sheet.source}: RTS-GMLC does not define {names}, so not understood", strict)
    if fuel_prices:
        prices = by_fuel(fuel_prices, (row.text("fuel") for row in rows), sheet.source)
        for row in rows:
            row.put("fuelpricemmbtu", prices.get(row.text("fuel"), row.cell("fuelpricemmbtu")))
    storing = [row for row in sheet.rows if as_text(row.cell("unittype")).casefold() == "storage"]
    stores = [_store(row, volumes) for row in storing]
    pollutants = {}
    for key in sheet.columns:
        if match := _EMISSION.fullmatch(key):
            name = _POLLUTANTS.get(match[1], match[1].upper())
            # A unit without a factor would count as clean, so the whole pollutant goes.
            if unknown := [row for row in rows if not is_number(as_text(row.cell(key)))]:
                left_out.append(
                    f"{name}: {len(unknown)} units have no factor, "
                    f"such as {unknown[0].text('genuid')} "
                    f"with {as_text(unknown[0].cell(key))!r} in row {unknown[0].number}"
                )
            else:
                pollutants[key] = name
    units = [_unit(row, pollutants) for row in rows]
    load = sum(row.value("mwinj") for row in rows) if "mwinj" in sheet.columns else 0.0
    with located(sheet.source):
        case = Case(
            units, load, storage=stores, name="RTS-GMLC", labels={"mass": "lb", "fuel": "MBtu"}
        )
    return case, left_out, others


def _store(row: Row, volumes: Grid | None) -> Storage:
    name, power = row.text("genuid"), row.value("pmaxmw")
    energies = [_STORED_HOURS * power, 0.5 * _STORED_HOURS * power]
    own = []
    if volumes is not None:
        sheet = rts_sheet(volumes, "genuid")
        own = [each for each in sheet.rows if each.text("genuid") == name]
    if heads := [each for each in own if "tail" not in as_text(each.cell("storage")).casefold()]:
        energies = [1000 * heads[0].value(key) for key in ("maxvolumegwh", "initialvolumegwh")]
    else:
        note(
            f"{row.place()}: no storage.csv has {name}, so it holds {energies[0]:g} MWh, half full"
        )
    pumping, round_trip = row.value("pumploadmw"), row.value("storageroundtripefficiency")
    each_way = max(round_trip / 100, 0) ** 0.5
    with row.errors():
        return Storage(
            *(name, pumping, power, energies[0], each_way, each_way),
            initial_energy=energies[1],
            om_cost=row.value("vom") if row.has("vom") else 0.0,
            plant=row.text("busid") if row.has("busid") else None,
        )


def _points(row: Row) -> Iterator[tuple[float, float]]:
    """Heat rates are in Btu/kWh: the average at the first point, then the incremental ones."""
    mw = rate = 0.0
    for n in range(20):
        if as_text(row.cell(f"outputpct{n}")).casefold() in _ABSENT:
            return
        to = row.value(f"outputpct{n}") * row.value("pmaxmw")
        rate += (to - mw) * row.value(f"hrincr{n}" if n else "hravg0") / 1000
        mw = to
        yield mw, rate


def _start_heats(row: Row) -> list[tuple[float, float]]:
    """A start is hot, warm or cold once the unit has been off for that start's time."""
    steps: list[tuple[float, float]] = []
    for kind in "cold", "warm", "hot":
        keys = f"starttime{kind}hr", f"startheat{kind}mbtu"
        if all(is_number(as_text(row.cell(key))) for key in keys):
            hours, heat = map(row.value, keys)
            if not steps or (hours < steps[0][0] and 0 < heat <= steps[0][1]):
                steps.insert(0, (hours, heat))
    return steps if len({heat for _, heat in steps}) > 1 else []


def _unit(row: Row, pollutants: dict[str, str]) -> Unit:
    def optional(key: str) -> float | None:
        return row.value(key) if key in row.sheet.columns else None

    points, low, high = list(_points(row)), row.value("pminmw"), row.value("pmaxmw")
    if not points:
        raise CaseError(f"{row.place('outputpct0')}: the unit has no heat-rate points")
    # The shares of p_max are rounded, so the ends may fall a hair inside the range.
    for end, mw in (0, low), (-1, high):
        if abs(points[end][0] - mw) < 1e-4 * high:
            points[end] = mw, points[end][1]
    price, om_cost, ramp = row.value("fuelpricemmbtu"), optional("vom"), optional("rampratemwmin")
    factors = {name: row.value(key) for key, name in pollutants.items()}
    cold_fuel, fixed_cost = optional("startheatcoldmbtu"), optional("nonfuelstartcost")
    heats = _start_heats(row)
    stop_cost = row.value("nonfuelshutdowncost") if row.has("nonfuelshutdowncost") else 0.0
    with row.errors():
        return Unit(
            row.text("genuid"),
            low,
            high,
            PiecewiseLinear(points),
            fuel_price=price,
            om_cost=om_cost or 0.0,
            emissions={name: PerFuel(factor) for name, factor in factors.items()},
            plant=row.text("busid") if row.has("busid") else None,
            ramp_up=ramp,
            ramp_down=ramp,
            startup=Startup(
                cold_fuel,
                fixed_cost=fixed_cost or 0.0,
                fuel_by_hours_off=heats,
                stop_cost=stop_cost,
            ),
            min_up_hours=optional("minuptimehr") or 0.0,
            min_down_hours=optional("mindowntimehr") or 0.0,
        )
