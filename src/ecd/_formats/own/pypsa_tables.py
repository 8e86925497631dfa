"""The files of a PyPSA export: a table for each kind of component, and one for each series."""

import re
from pathlib import Path

import numpy as np

from ..._errors import CaseError
from ..._model import checks
from ..._model.frozen import Floats
from ..text.grids import read_csv
from ..text.sheets import Row, Sheet

_RESULTS = re.compile(
    r".*-([pq]\d*|p_(store|dispatch)|e|status|start_up|shut_down|spill|state_of_charge|loss"
    r"|marginal_price|v_(ang|mag_pu\w*)|q_set|mu_\w+|\w+_opt|maintenance\w*)"
)


class Export:
    """It knows which of its series have been read, so that none is dropped unseen."""

    def __init__(self, folder: Path, encoding: str | None) -> None:
        self.folder, self.encoding = folder, encoding
        self.unread = {p.stem for p in folder.glob("*-*.csv") if not _RESULTS.fullmatch(p.stem)}
        snapshots = self.sheet("snapshots")
        self.snapshots = snapshots.rows if snapshots else []
        self.periods = max(len(self.snapshots), 1)

    def sheet(self, name: str) -> Sheet | None:
        if not (path := self.folder / f"{name}.csv").is_file():
            return None
        sheet = Sheet(read_csv(path, self.encoding), ("name", "snapshot"), names_left=True)
        for column, header in enumerate(sheet.header):
            attribute = re.sub(r"[\s-]+", "_", header.casefold())
            if header:  # a series' headers are names, and so are exact
                is_exact = "-" in name or attribute in sheet.header
                sheet.claim(header if is_exact else attribute, column)
        if "name" not in sheet.columns and sheet.header[0].startswith("bus"):
            sheet.require("name")
        sheet.columns.setdefault("name", 0)
        return sheet

    def rows(self, name: str) -> list[Row]:
        """Those that are active."""
        sheet = self.sheet(name)
        rows = sheet.rows if sheet else []
        return [row for row in rows if not row.has("active") or row.switch("active")]

    def series(self, table: str, key: str) -> dict[str, Floats]:
        """By the component's name."""
        self.unread.discard(f"{table}-{key}")
        if (sheet := self.sheet(f"{table}-{key}")) is None:
            return {}
        if len(sheet.rows) != self.periods:
            raise CaseError(
                f"{sheet.source}: has {len(sheet.rows):,} rows for {self.periods:,} snapshots"
            )
        listed = self.sheet(table)
        names = dict.fromkeys(row.text("name") for row in listed.rows) if listed else {}
        return {
            checks.choice(header, sheet.source, names, "name"): sheet.numbers(header)
            for header in sheet.header[1:]
            if header
        }


def stated(row: Row, key: str, default: float) -> float:
    """An export leaves out whatever has its default."""
    return row.value(key) if row.has(key) else default


def varying(row: Row, key: str, default: float, series: dict[str, Floats]) -> Floats | float:
    name = row.text("name")
    return series[name] if name in series else stated(row, key, default)


def rating(row: Row, key: str) -> float:
    """What may be extended has the size that was chosen for it, and must have been given one."""
    if not (row.has(f"{key}_extendable") and row.switch(f"{key}_extendable")):
        return stated(row, key, 0)
    if not row.has(f"{key}_opt"):
        raise CaseError(
            f"{row.place(f'{key}_extendable')}: nothing is built here; export the network once it "
            "is optimised, or fix this size"
        )
    return row.value(f"{key}_opt")


def refuse_unless(row: Row, why: str, **defaults: float) -> None:
    for key, default in defaults.items():
        if row.has(key) and row.text(key).casefold() not in ("nan", "false"):
            is_true = row.text(key).casefold() == "true"
            if is_true or not np.isclose(row.value(key), default):
                raise CaseError(f"{row.place(key)}: {why}")
