"""Tables that have no header, or a column for each hour, in the usual shape."""

from collections.abc import Collection

from ..._errors import CaseError, note
from ..text.clock import has_clock, looks_like_time
from ..text.grids import Grid
from ..text.headers import as_text, folded, is_data
from ..text.numerals import is_number
from ..text.sheets import Row, Sheet
from .time_columns import count_in

_LEAST_HOURS = 23


def with_header(grid: Grid, known: Collection[str]) -> Grid:
    """Bare numbers, or times and numbers, are a load; its header goes in the place of row 0."""
    first = next((row for row in grid.rows if any(cell != "" for cell in row)), [])
    texts = [as_text(cell) for cell in first if cell != ""]
    is_bare = len(first) == 1 and all(len(row) <= 1 for row in grid.rows) and first is grid.rows[0]
    is_timed = len(texts) == len(first) > 1 and all(map(looks_like_time, texts[:-1]))
    if texts and is_number(texts[-1]) and (is_bare or (is_timed and is_data(first, known))):
        header = [*("date", "time", "end")[: len(texts) - 1], "load"]
        return grid._replace(rows=[[*header], *grid.rows], first_row=0)
    if len(texts) == len(first) == 3 and looks_like_time(texts[0]) and is_number(texts[2]):
        counts = [count_in(as_text(row[1])) for row in grid.rows[:3] if len(row) == 3]
        if counts in ([0, 1, 2], [1, 2, 3]) and (not has_clock(texts[0]) or "T00:00" in texts[0]):
            note(f"{grid.source}: has no header, and is read as a date, a period and a load")
            return grid._replace(rows=[["date", "period", "load"], *grid.rows], first_row=0)
    return grid


def check_header(sheet: Sheet, names: Collection[str]) -> None:
    """A row of data in the header's place would be lost. Columns may be named by numbers."""
    below = [as_text(cell) for cell in sheet.rows[0].cells]
    pairs = list(zip(sheet.header, below, strict=False))
    are_numbers = all(is_number(text) and folded(text) not in names for text in sheet.header)
    if are_numbers or any(looks_like_time(top) and looks_like_time(cell) for top, cell in pairs):
        raise CaseError(
            f"{sheet.source}, row {sheet.header_row}: holds data, so the header is missing; add a "
            "row that names the columns, such as time,load"
        )


def by_period(sheet: Sheet) -> None:
    """Turn a row for each day, with a column for each hour, into a row for each hour."""
    counts = {c: count_in(text) for c, text in enumerate(sheet.header)}
    wide = [c for c, count in counts.items() if count is not None]
    title = "hour" if len(wide) <= 25 else "period"
    if [counts[c] for c in wide] not in (
        [*range(len(wide))],
        [*range(1, len(wide) + 1)],
    ) or not wide:
        wide = [
            c for c, text in enumerate(sheet.header) if looks_like_time(text) and len(text) < 15
        ]
        title = "time"
    kept = sorted(set(range(len(sheet.header))) - set(wide))
    first = [as_text(cell) for cell in sheet.rows[0].cells]
    dates = [first[c] for c in kept if c < len(first) and looks_like_time(first[c])]
    names = {sheet.header[c].casefold() for c in kept}
    is_daily = any(not has_clock(t) or t.endswith("T00:00:00") for t in dates) or "day" in names
    is_timed = any(has_clock(t) and not t.endswith("T00:00:00") for t in dates)
    if len(wide) < _LEAST_HOURS or not is_daily or is_timed or names & {"hour", "period", "time"}:
        return
    if len(kept) * len(wide) > 10_000:
        raise CaseError(f"{sheet.source}: its columns of periods and of labels are past the limit")
    rows = []
    for row in sheet.rows:
        cells = row.cells + [""] * (len(sheet.header) - len(row.cells))
        own = [
            c
            for n, c in enumerate(wide)
            if cells[c] != "" or n < _LEAST_HOURS or (len(wide) > 25 and n < len(wide) * 11 // 12)
        ]
        rows += [
            Row(sheet, row.number, [*(cells[k] for k in kept), sheet.header[c], cells[c]])
            for c in own
        ]
    sheet.header, sheet.rows = [*(sheet.header[c] for c in kept), title, "load"], rows
    sheet.unit_row = [sheet.unit_row[c] if c < len(sheet.unit_row) else "" for c in kept] + [
        "",
        *sheet.unit_row[wide[0] : wide[0] + 1],
    ]
    note(f"{sheet.source}: read as a row for each day and a column for each period")
