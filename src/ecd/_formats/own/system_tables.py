"""Read the tables of the network, and of the emissions of imports."""

from collections.abc import Mapping

from ..._errors import CaseError, located
from ..._model.checks import Series
from ..._model.frozen import Arguments
from ..._model.network import Line, Network
from ..series.tables import SeriesTable
from ..text.sheets import Row
from .limit_tables import unit_group
from .series_cells import number_or_series
from .table_layout import DC_LINK


def read_network(
    line_rows: list[Row],
    load_rows: list[Row],
    settings: Mapping[str, Row],
    series: SeriesTable | None,
) -> Network | None:
    if not (line_rows or load_rows):
        for key in settings.keys() & {"outages", "line_penalty"}:
            raise CaseError(f"{settings[key].place()}: {key} needs a network's tables")
        return None
    lines, load, fields = [_line(row, series) for row in line_rows], {}, Arguments()
    for row in load_rows:
        if row.text("bus") in load:
            raise CaseError(f"{row.place('bus')}: a second row for this bus")
        load[row.text("bus")] = number_or_series(row, "weight", series, percent=True)
    if outages := settings.get("outages"):
        names = dict.fromkeys(line.name for line in lines)
        is_all = outages.text("value").casefold() == "all"
        fields["outages"] = "all" if is_all else unit_group(outages, "value", names, "line")
    if penalty := settings.get("line_penalty"):
        fields["penalty"] = penalty.value("value")
    with located((line_rows or load_rows)[0].sheet.source):
        return Network(lines, load, **fields)


def _line(row: Row, series: SeriesTable | None) -> Line:
    is_link = row.text("reactance").upper() == DC_LINK
    fields: Arguments = {key: row.text(key) for key in ("name", "from_bus", "to_bus")}
    fields |= {key: number_or_series(row, key, series) for key in Line._SERIES if row.has(key)}
    fields["reactance"] = None if is_link else row.value("reactance")
    fields["shift"] = row.value("shift") if row.has("shift") else 0.0
    with row.errors():
        return Line(**fields)


def import_rates(
    markets: list[Row], rows: list[Row], series: SeriesTable | None
) -> dict[str, dict[str, Series]]:
    """By market and pollutant."""
    rates: dict[str, dict[str, Series]] = {row.text("name"): {} for row in markets}
    for row in rows:
        own = rates[row.name("market", rates, "market")]
        if row.text("pollutant") in own:
            raise CaseError(f"{row.place()}: a second rate for this pollutant")
        own[row.text("pollutant")] = number_or_series(row, "rate", series)
    return rates
