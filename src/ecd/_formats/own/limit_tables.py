"""The cells of the limits table, read and written."""

import json
import re
from collections.abc import Collection, Iterable
from datetime import datetime

from ..._errors import CaseError
from ..._model import checks
from ..._model.clock import CALENDAR
from ..._model.frozen import Arguments
from ..._model.limits import Amount, Limit
from ..series.tables import SeriesTable
from ..text.clock import parse_time
from ..text.numerals import is_number
from ..text.sheets import Row
from .table_layout import COLUMNS


def _parts(row: Row, key: str, separators: str) -> list[str]:
    """A list in one cell: as JSON, or split at semicolons, or else at the other separators."""
    text = row.text(key)
    try:
        if text.startswith('["') and text.count("[") < 99:
            return [checks.text(item, row.place(key)) for item in json.loads(text)]
    except ValueError:
        pass
    return [part.strip() for part in re.split(";" if ";" in text else separators, text)]


def joined(items: Iterable[str]) -> str:
    items = list(items)
    is_plain = not any(set(item) & set(';,|["') for item in items)
    return "; ".join(items) if is_plain else json.dumps(items, ensure_ascii=False)


def unit_group(row: Row, key: str, names: Collection[str], kind: str = "unit") -> list[str] | None:
    if not row.has(key):
        return None
    given = [row.text(key)] if row.text(key) in names else _parts(row, key, "[,|]")
    return [checks.choice(name, row.place(key), names, kind) for name in given]


def excluded_column(limit: str, unit: str) -> str:
    return f"{limit} exclude {unit}"


def excluded_columns(row: Row, names: Collection[str]) -> dict[str, str]:
    """By unit, the column of the series table that marks its excluded periods."""
    units = unit_group(row, "exclude", names) or ()
    return {unit: excluded_column(row.text("name"), unit) for unit in units}


def read_limit(row: Row, names: Collection[str], series: SeriesTable | None) -> Limit:
    fields: Arguments = {key: _field(row, key, names) for key in COLUMNS["limits"] if row.has(key)}
    quantity = row.text("quantity")
    fields["quantity"] = quantity.lower() if quantity.lower() in ("fuel", "energy") else quantity
    fields["exclude"] = {}
    for unit, column in excluded_columns(row, names).items():
        if series is None or not series.has(column):
            raise CaseError(f"{row.place('exclude')}: the series table has no column {column!r}")
        fields["exclude"][unit] = series.switches(column)
    with row.errors():
        return Limit(**fields)


def _field(row: Row, key: str, names: Collection[str]) -> object:
    text = row.text(key)
    if key in ("name", "quantity", "plant", "company"):
        return text
    if key in ("units", "exclude"):
        return unit_group(row, key, names)
    if key in ("include_startup", "operating"):
        return row.switch(key)
    if key == "per" or (key == "every" and not is_number(text)):
        return row.word(key, CALENDAR if key == "every" else ("energy", "fuel"))
    if key in ("start", "stop") and not is_number(text):
        return time_in(row, key)
    if key == "history":
        return [_amount(row, key, part) for part in _parts(row, key, r"\|")]
    if key == "used" and "/" in text:
        return _amount(row, key, text)
    if key == "max" and "=" in text:
        pairs = [part.rpartition("=") for part in _parts(row, key, r"\|")]
        units = [checks.choice(unit.strip(), row.place(key), names, "unit") for unit, _, _ in pairs]
        checks.distinct(units, row.place(key))
        return {unit: row.number_in(key, p[2]) for unit, p in zip(units, pairs, strict=True)}
    return row.value(key, key == "reduction")


def time_in(row: Row, key: str) -> datetime:
    readings, errors = set(), []
    for day_first in False, True:
        try:
            readings.add(parse_time(row.text(key), day_first))
        except CaseError as error:
            errors.append(error)
    if len(readings) != 1:
        cause = "the day or the month could come first; write 2026-05-01" if readings else errors[0]
        raise CaseError(f"{row.place(key)}: {cause}")
    return readings.pop()


def _amount(row: Row, key: str, text: str) -> float | list[float]:
    numbers = [row.number_in(key, part) for part in text.split("/")]
    return numbers if len(numbers) > 1 else numbers[0]


def limit_cells(limit: Limit) -> Arguments:
    """The fields that a cell cannot hold as they are."""

    def text(amount: Amount) -> str:
        return " / ".join(map(repr, amount)) if isinstance(amount, tuple) else repr(amount)

    cells = {
        "history": joined(map(text, limit.history)) or None,
        "exclude": joined(limit.exclude) or None,
    }
    if isinstance(limit.used, tuple):
        cells["used"] = text(limit.used)
    if limit._rates:
        cells["max"] = joined(f"{unit} = {rate!r}" for unit, rate in limit._rates.items())
    edges = {"start": limit.start, "stop": limit.stop}
    return cells | {k: edge.isoformat() for k, edge in edges.items() if isinstance(edge, datetime)}
