"""A load or a commitment from a table of its own."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from .._errors import CaseError, located, note
from .._model import checks
from .._model.case import Case
from .._model.frozen import Arguments, Floats, read_only
from .._results.tables import period_times
from .series.joining import Timed, rows_for
from .series.load_tables import LoadTable
from .series.tables import Choice, SeriesTable, series_grid
from .series.timing import Timing
from .text.files import PathLike, as_path, checked_encoding
from .text.numerals import parse_number

Span = tuple[int | datetime | str | None, int | datetime | str | None]


@dataclass(frozen=True, eq=False)
class LoadRecord:
    """A load as a file gives it, under the names that `Case` takes.

    Attributes:
        load: MW in each period.
        period_minutes: One length, or one a period; 60 where the file does not say.
        start_time: When the first period begins; None where the file does not say.
    """

    load: Floats
    period_minutes: float | Floats
    start_time: datetime | None


def read_load(
    path: PathLike,
    *,
    column: str | Sequence[str] | None = None,
    where: Mapping[str, object] | str | None = None,
    stamps: str | None = None,
    encoding: str | None = None,
    minutes: float | None = None,
    sheet: str | None = None,
    sum: bool = False,
    strict: bool = False,
) -> LoadRecord:
    """Read a load from CSV or a workbook. A CaseWarning tells of each assumption.

    Args:
        path: The file.
        column: The header of the load, or the start of it; with `sum`, a list of them.
        where: {column: value}, or "column=value", to choose rows.
        stamps: Whether a time marks its period's "beginning" or "ending".
        encoding: The code page of text that is not Unicode.
        minutes: The periods' length, where the file only numbers them.
        sheet: The sheet of a workbook that holds the load.
        sum: Add up those columns, or the rows that a long table has for each time.
        strict: What is not understood is an error, and not a warning.
    """
    choice = checked_choice(column, where, stamps, encoding, minutes, sheet, sum, strict)
    grid = series_grid(as_path(path), "load", choice.encoding, choice.sheet)
    table = LoadTable(grid, (), choice=choice)
    lengths = table.timing.minutes or choice.minutes or 60.0
    load = read_only(np.array(checks.numbers(table.load(lengths), f"{path}: load")))
    return LoadRecord(
        load, checks.series(lengths, f"{path}: minutes", 1e-3, 1e7), table.timing.start
    )


def checked_settings(given: object, flag: str, example: str) -> Mapping[str, str]:
    """A mapping, or one or more texts of the form NAME=VALUE."""
    if isinstance(given, str | list | tuple):
        settings = [
            checks.text(item, flag) for item in ([given] if isinstance(given, str) else given)
        ]
        if not all("=" in setting for setting in settings):
            raise CaseError(f"{flag} takes a setting such as {example}")
        # A header may hold "=", but a field does not.
        pairs = [
            each.rsplit("=", 1) if flag == "--map" else each.split("=", 1) for each in settings
        ]
        checks.distinct((name for name, _ in pairs), flag)
        given = dict(pairs)
    return checks.keyed(given, flag, lambda value, _: str(value).strip())


def checked_fuel_prices(given: object) -> dict[str, float]:
    """A mapping, or texts of the form FUEL=PRICE."""
    if not isinstance(given, str | list | tuple):
        return dict(checks.keyed(given, "fuel_prices", checks.non_negative))
    prices = {}
    for fuel, text in checked_settings(given, "--fuel-price", "coal=2.1").items():
        place = f"--fuel-price {fuel}"
        with located(place):
            price = parse_number(text, {"."})
        prices[fuel.strip()] = checks.non_negative(price, place)
    return prices


def checked_choice(
    column: object,
    where: object,
    stamps: object,
    encoding: object,
    minutes: object,
    sheet: object,
    adds_up: object,
    strict: object,
) -> Choice:
    columns = checks.group(column, "column") if column not in (None, (), []) else None
    if not checks.flag(adds_up, "sum") and len(columns or ()) > 1:
        raise CaseError("--column names several columns; give --sum to add them up")
    return Choice(
        columns or (),
        checked_settings(where, "--where", "zone=North"),
        None if stamps is None else checks.choice(stamps, "stamps", ("beginning", "ending")),
        checked_encoding(encoding),
        None if minutes is None else checks.number(minutes, "minutes", 1e-3, 1e7),
        None if sheet is None else checks.name(sheet, "sheet"),
        bool(adds_up),
        checks.flag(strict, "strict"),
    )


def with_series(
    case: Case,
    load: object,
    commitment: object,
    choice: Choice,
    ignored: Collection[str] = (),
    add_up: bool = False,
    span: Span | None = None,
) -> Case:
    """The case with another load or commitment, each given as values or as a table's path.

    It is then cut to `span`. A commitment may be for the whole case, or for that part alone.
    """
    if span is not None:
        try:
            return with_series(case, load, commitment, choice, ignored, add_up).between(*span)
        except CaseError:
            if commitment is None:
                raise
            if load is not None:
                case = with_series(case, load, None, choice, ignored, add_up)
            return with_series(case.between(*span), None, commitment, choice.of_times, ignored)
    changes: Arguments = {} if load is None else {"load": load}
    periods = None
    if isinstance(load, str | os.PathLike):
        grid = series_grid(as_path(load), "load", choice.encoding, choice.sheet)
        loads = LoadTable(grid, case.companies, choice=choice, has_regions=add_up)
        changes, periods = _load_fields(case, loads), loads.timed
    elif choice.picks_a_load or (commitment is None and choice.of_times != Choice()):
        raise CaseError(
            "--column, --where, --sheet, --sum, --stamps and --minutes go with a table of load; "
            "give --load"
        )
    if isinstance(commitment, str | os.PathLike):
        grid = series_grid(as_path(commitment), "commitment", choice.encoding)
        table = SeriesTable(grid, [*case.unit_names, *ignored], choice=choice.of_times)
        table.refuse_others(case.unit_names, "unit")
        if periods is None or not periods.timing.readings:
            periods = _periods_of(case.replace(**changes, commitment={}) if changes else case)
        rows = (
            rows_for(table.timed, periods)
            if table.timing.readings and periods.timing.readings
            else slice(None)
        )
        commitment = {
            name: np.array(table.switches(name))[rows]
            for name in table.names
            if name in case._position
        }
    if commitment is not None:
        changes["commitment"] = commitment
    return case.replace(**changes) if changes else case


def _load_fields(case: Case, table: LoadTable) -> Arguments:
    minutes, source = table.timing.minutes or table.choice.minutes, table.sheet.source
    differs = minutes is not None and {*np.ravel(minutes)} != {*np.ravel(case.period_minutes)}
    if differs and any(limit._counts_periods for limit in case.limits):
        raise CaseError(
            f"{source}: its periods differ in length from those that the case's limits count"
        )
    start = table.timing.start_on(
        (case._clock is not None and case._clock.zone is not None) or bool(case.time_zone)
    )
    by_period = [
        at
        for at, value in case._series()
        if np.ndim(value) and not at.startswith(("load", "period"))
    ]
    if by_period and (differs or (start and case.start_time and start != case.start_time)):
        note(
            f"{source}: its times are not the case's, which begin at "
            f"{case.start_time or 'no stated time'}; "
            f"the case's own series, such as {by_period[0]}, go with it row by row"
        )
    lengths = case.period_minutes if minutes is None else minutes
    load = table.load(lengths)
    return {"load": load, "period_minutes": lengths, "start_time": start or case.start_time}


def _periods_of(case: Case) -> Timed:
    times, minutes = period_times(case), np.asarray(case.period_minutes).tolist()
    timing = Timing(times[0], minutes, None, (times,)) if times else Timing(None, minutes)
    return Timed("the case", case.periods, timing)
