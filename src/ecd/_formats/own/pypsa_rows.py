"""What PyPSA's table of generator attributes says of each row, defaults included."""

import re
from pathlib import Path

from ..._errors import CaseError, doubt, note
from ..text.sheets import Row, Sheet, some

_FOR_COMMITTED_UNITS = (
    *("no_load", "startup_fixed_cost", "startup_stop_cost", "min_up_hours", "min_down_hours"),
    *("startup_limit", "shutdown_limit"),
)
_COSTS = {"marginal_cost", "om_cost", "energy_price", "heat_rate", "fuel_price", "b"}
_RESULTS = re.compile(r"generators-(p|q|status|start_up|shut_down|maintenance\w*|mu_\w+|\w+_opt)")


def restate_pypsa(sheet: Sheet, folder: Path | None, strict: bool) -> None:
    """An export leaves out each column that holds only its default."""
    _refuse_set_points(sheet)
    is_free = not _COSTS & sheet.columns.keys()
    unbuilt, uncommitted = [row for row in sheet.rows if not _has_capacity(row)], []
    dropped: tuple[str, ...] = _FOR_COMMITTED_UNITS
    if "is_committable" not in sheet.columns:
        # A list that is written by hand states a stand-by cost because it is paid.
        dropped = dropped[1:]
        if paid := [row for row in sheet.rows if row.has("no_load") and row.value("no_load")]:
            note(
                f"{sheet.source}: with no committable column, stand_by_cost is paid in every "
                f"hour by {some(paid)}; PyPSA would not charge it"
            )
    for row in sheet.rows:
        if is_free:
            row.put("marginal_cost", 0.0)
        if row.has("is_committable") and row.switch("is_committable"):
            _state_history(row)
            continue
        if any(row.has(key) and row.value(key) for key in dropped[:-2]):
            uncommitted.append(row)
        for key in sheet.columns.keys() & {*dropped, "initial_hours_off", "cluster_size"}:
            row.put(key, "")
        row.put("must_run", 1.0)
        if row.has("initial_output") or "initial_hours_on" in sheet.columns:
            row.put("initial_hours_on", 1.0 if row.has("initial_output") else "")
    if unbuilt:
        note(f"{sheet.source}: nothing is built, so p_nom holds for {some(unbuilt)}")
    if uncommitted:
        note(
            f"{sheet.source}: start costs, stand-by costs and minimum times are left out, as in "
            f"PyPSA, for those that are not committable: {some(uncommitted)}"
        )
    if held := [row for row in sheet.rows if _is_held_up(row)]:
        note(
            f"{sheet.source}: PyPSA's ramp rows also put a floor under a unit's first or last "
            f"output, which is left out for {some(held)}"
        )
    files = sorted(folder.glob("generators-*.csv")) if folder else []
    if names := ", ".join(path.name for path in files if not _RESULTS.fullmatch(path.stem)):
        doubt(f"{sheet.source}: left out {names}; the list's figures hold in every period", strict)


def _refuse_set_points(sheet: Sheet) -> None:
    """Before PyPSA 1.0 the default was 0, so a column of nothing else holds no unit."""
    given = [row for row in sheet.rows if row.has("set_point")]
    if given and (len(given) < len(sheet.rows) or any(row.value("set_point") for row in given)):
        header = sheet.header[sheet.columns["set_point"]]
        raise CaseError(
            f"{given[0].place('set_point')}: PyPSA holds the unit at this output, and no column of "
            f'a list can; give --map "{header}=ignore" to go on without it'
        )


def _has_capacity(row: Row) -> bool:
    """Settle it. False for a unit that may be extended, and has not been."""
    is_extendable = row.has("is_extendable") and row.switch("is_extendable")
    key = next((key for key in ("optimised_p_max", "chosen_p_max") if row.has(key)), None)
    if is_extendable and key:
        row.put("p_max", row.cell(key))
    elif not row.has("p_max"):
        row.put("p_max", 0.0)
    return bool(key) or not is_extendable


def _state_history(row: Row) -> None:
    """`down_time_before` comes first, and `up_time_before` is 1 by default."""
    off = row.value("initial_hours_off") if row.has("initial_hours_off") else 0.0
    on = row.value("initial_hours_on") if row.has("initial_hours_on") else 1.0
    if not (off or on):
        off = max(row.value("min_down_hours") if row.has("min_down_hours") else 0.0, 1.0)
    row.put("initial_hours_off", off or "")
    row.put("initial_hours_on", "" if off else on)
    if off and row.has("initial_output"):
        row.put("initial_output", "")


def _is_held_up(row: Row) -> bool:
    """PyPSA's row for the ramp up also holds at a stop, and that for the ramp down at a start."""

    def share(key: str, default: float) -> float:
        return row.value(key, True) if row.has(key) else default

    pairs = ("startup_limit", "ramp_up"), ("shutdown_limit", "ramp_down")
    floor = max(share(limit, 1) - share(ramp, 1) for limit, ramp in pairs)
    return not row.has("must_run") and floor > share("p_min", 0) + 1e-9
