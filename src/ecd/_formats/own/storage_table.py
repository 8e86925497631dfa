"""Read a row of the storage table."""

from collections.abc import Callable

from ..._errors import CaseError
from ..._model.frozen import Arguments
from ..._model.storage import SERIES, Storage
from ..text.sheets import Row
from .table_layout import COLUMNS

_SHARES = ("charge_efficiency", "discharge_efficiency", "standing_loss")


def read_store(
    row: Row, series: Callable[[Row, str], float | list[float]], owner_rows: list[Row]
) -> Storage:
    fields: Arguments = {"name": row.text("name"), "owners": {}}
    for key in COLUMNS["storage"][1:]:
        if key == "plant":
            fields[key] = row.text(key) if row.has(key) else None
        elif key in _SHARES[:2] and key in row.sheet.columns:
            fields[key] = row.value(key, percent=True)
        elif row.has(key) or key in ("charge_max", "discharge_max", "capacity"):
            fields[key] = series(row, key) if key in SERIES else row.value(key, key in _SHARES)
    for own in owner_rows:
        if own.text("company") in fields["owners"]:
            raise CaseError(f"{own.place('company')}: a second share for this company")
        fields["owners"][own.text("company")] = own.value("share", percent=True)
    with row.errors():
        return Storage(**fields)
