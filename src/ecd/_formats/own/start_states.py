"""Hot, warm and cold starts in a list of units, as tables by the hours off line."""

from ..._errors import note
from ..._model.frozen import Arguments
from ..text.sheets import Row, Sheet
from .fleet_doubts import Doubts
from .table_layout import START_STATES

_ALONE = {"cost": "startup_fixed_cost", "fuel": "startup_cold_fuel"}
_EXAMPLE_HOURS = {"warm": 8, "cold": 48}


def _states(sheet: Sheet, amount: str) -> list[str]:
    return [state for state in START_STATES if f"{state}_start_{amount}" in sheet.columns]


def _hours_keys(sheet: Sheet, amount: str) -> dict[str, str]:
    """For each state but the hottest, the column of the hours off from which it holds.

    Where the coldest has no hours, each column says how long its own state lasts.
    """
    states, timed = _states(sheet, amount), _states(sheet, "hours")
    owners = states[:-1] if timed == states[:-1] and timed[:1] == ["hot"] else states[1:]
    return {state: f"{own}_start_hours" for state, own in zip(states[1:], owners, strict=True)}


def check_start_states(sheet: Sheet, doubts: Doubts) -> None:
    for amount, field in _ALONE.items():
        states = _states(sheet, amount)
        if len(states) == 1:
            cause = "is the only one of the hot, warm and cold starts"
            free = [field] * (field not in sheet.columns)
            doubts.refuse(sheet.columns[f"{states[0]}_start_{amount}"], cause, *free)
        for state, key in _hours_keys(sheet, amount).items():
            column = sheet.columns[own := f"{state}_start_{amount}"]
            if key not in sheet.columns:
                cause = f"the list does not say after how many hours off a start is {state}"
                doubts.refuse(column, cause, f"{own} after {_EXAMPLE_HOURS[state]} h")
            elif (header := sheet.header[sheet.columns[key]]) != key:
                note(f"{sheet.at_header(column)}: holds after as many hours off as {header!r} has")
    if not any(_states(sheet, amount) for amount in _ALONE):
        for state in _states(sheet, "hours"):
            doubts.warn(sheet.columns[f"{state}_start_hours"], "has no start cost to go with it")


def start_steps(row: Row) -> Arguments:
    """`Startup`'s two tables. A state that is blank for this unit is passed over."""
    fields = {}
    for amount in _ALONE:
        hours, steps = _hours_keys(row.sheet, amount), list[tuple[float, float]]()
        for state in _states(row.sheet, amount):
            if row.has(key := f"{state}_start_{amount}"):
                kind, after = row.sheet.kind_of(key), row.value(hours[state]) if steps else 0.0
                steps = [step for step in steps if step[0] != after]
                steps.append(
                    (after, row.value(key) * (row.value("p_max") if kind and kind.mw else 1))
                )
        if steps:
            fields[f"{amount}_by_hours_off"] = steps
    return fields
