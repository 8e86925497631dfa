"""A cell that holds a number, or points to a column of the series table."""

from ..._errors import CaseError
from ..._model.checks import Series
from ..series.tables import SeriesTable
from ..text.sheets import Row
from .table_layout import IN_SERIES


def is_in_series(row: Row, key: str) -> bool:
    return str(row.cell(key)).casefold() == IN_SERIES


def series_column(row: Row, key: str) -> str:
    """The row's name, and then the key."""
    if key == "rate":
        return f"{row.text('market')} {row.text('pollutant')} rate"
    return f"{row.text('bus' if key == 'weight' else 'name')} {key}"


def number_or_series(
    row: Row, key: str, series: SeriesTable | None, percent: bool = False
) -> Series:
    if not is_in_series(row, key):
        return row.value(key, percent)
    name = series_column(row, key)
    if series is None or not series.has(name):
        raise CaseError(f"{row.place(key)}: the series table has no column {name!r}")
    return series.values(name)
