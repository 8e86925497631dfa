"""A load or a commitment from a table of its own."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from .._errors import CaseError, note
from .._model import checks
from .._model.case import Case
from .._model.frozen import Arguments, Floats, read_only
from .._results.tables import period_times
from .text.files import PathLike, as_path, checked_encoding
from .text.joining import Timed, rows_for
from .text.series import Choice, SeriesTable, series_grid
from .text.timing import Timing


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
    column: str | None = None,
    where: Mapping[str, object] | str | None = None,
    stamps: str | None = None,
    encoding: str | None = None,
    minutes: float | None = None,
) -> LoadRecord:
    """Read a load from CSV or a workbook. A CaseWarning tells of each assumption.

    column: the header of the load, or the start of it.
    where: {column: value}, or "column=value", to choose rows.
    stamps: whether a time marks its period's "beginning" or "ending".
    encoding: the code page of text that is not Unicode.
    minutes: the periods' length, where the file only numbers them.
    """
    choice = checked_choice(column, where, stamps, encoding, minutes)
    table = SeriesTable(series_grid(as_path(path), "load", choice.encoding), (), choice=choice)
    lengths = table.timing.minutes or choice.minutes or 60.0
    load = read_only(np.array(checks.numbers(table.load(lengths), f"{path}: load")))
    return LoadRecord(
        load, checks.series(lengths, f"{path}: minutes", 1e-3, 1e7), table.timing.start
    )


def checked_choice(
    column: object, where: object, stamps: object, encoding: object, minutes: object
) -> Choice:
    if isinstance(where, str | list | tuple):
        settings = [
            checks.text(item, "where") for item in ([where] if isinstance(where, str) else where)
        ]
        if not all("=" in setting for setting in settings):
            raise CaseError("--where takes a setting such as zone=North")
        checks.distinct((setting.partition("=")[0] for setting in settings), "--where")
        where = dict(setting.split("=", 1) for setting in settings)
    return Choice(
        None if column is None else checks.name(column, "column"),
        checks.keyed(where, "where", lambda value, _: str(value).strip()),
        None if stamps is None else checks.choice(stamps, "stamps", ("beginning", "ending")),
        checked_encoding(encoding),
        None if minutes is None else checks.number(minutes, "minutes", 1e-3, 1e7),
    )


def with_series(
    case: Case,
    load: object,
    commitment: object,
    choice: Choice,
    ignored: Collection[str] = (),
    add_up: bool = False,
) -> Case:
    """The case with another load or commitment, each given as values or as a table's path."""
    changes: Arguments = {} if load is None else {"load": load}
    periods = None
    if isinstance(load, str | os.PathLike):
        grid = series_grid(as_path(load), "load", choice.encoding)
        table = SeriesTable(grid, case.companies, choice=choice)
        changes, periods = _load_fields(case, table, add_up), table.timed
    elif choice.column or choice.where or (commitment is None and choice.of_times != Choice()):
        raise CaseError(
            "--column, --where, --stamps and --minutes go with a table of load; give --load"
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


def _load_fields(case: Case, table: SeriesTable, add_up: bool) -> Arguments:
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
    load = table.load(lengths, add_up)
    return {"load": load, "period_minutes": lengths, "start_time": start or case.start_time}


def _periods_of(case: Case) -> Timed:
    times, minutes = period_times(case), np.asarray(case.period_minutes).tolist()
    timing = Timing(times[0], minutes, None, (times,)) if times else Timing(None, minutes)
    return Timed("the case", case.periods, timing)
