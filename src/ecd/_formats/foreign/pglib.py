"""A pglib-uc unit-commitment case, as that library's own model defines it."""

import numpy as np

from ..._errors import CaseError, doubt, located, note
from ..._model import checks
from ..._model.case import Case
from ..._model.constraints import Reserve
from ..._model.curves import PiecewiseLinear
from ..._model.units import Startup, Unit
from ..text.strict_json import Json
from .costs import unit_as_given

_RANGE = {"name", "power_output_minimum", "power_output_maximum"}
_KEYS = {
    "": {"time_periods", "demand", "reserves", "thermal_generators", "renewable_generators"},
    "renewable_generators": _RANGE,
    "thermal_generators": _RANGE
    | {f"ramp_{way}_limit" for way in ("up", "down", "startup", "shutdown")}
    | {f"time_{way}_{what}" for way in ("up", "down") for what in ("minimum", "t0")}
    | {"must_run", "power_output_t0", "unit_on_t0", "startup", "piecewise_production"},
}


def is_pglib(document: Json) -> bool:
    return (
        isinstance(document, dict) and "thermal_generators" in document and "format" not in document
    )


def _get(item: Json, key: str) -> Json:
    if not isinstance(item, dict) or item.get(key) is None:
        raise CaseError(f"{key} is missing")
    return item[key]


def _number(item: Json, key: str) -> float:
    return checks.number(_get(item, key), key)


def _optional(item: Json, key: str, absent: float) -> float:
    return absent if item.get(key) is None else _number(item, key)


def _tell_of_oddities(document: dict[str, Json], strict: bool) -> None:
    unknown = document.keys() - _KEYS[""]
    for group in "thermal_generators", "renewable_generators":
        for item in (document.get(group) or {}).values():
            unknown |= {f"{key} in {group}" for key in item.keys() - _KEYS[group]}
    if unknown:
        doubt(f"not understood, and left out: {', '.join(sorted(unknown)[:40])}", strict)
    for name, item in document["thermal_generators"].items():
        lags = [_optional(start, "lag", 0) for start in item.get("startup", ())]
        if len(lags) > 1 and min(lags) > max(_optional(item, "time_down_minimum", 0), 1):
            note(
                f"unit {name!r}: a start after under {min(lags):g} hours off costs the least here, "
                "and the most in pglib-uc's model"
            )


def pglib_case(document: dict[str, Json], name: str, strict: bool) -> Case:
    """It has no commitment."""
    thermal = checks.keyed(_get(document, "thermal_generators"), "thermal_generators", _thermal)
    ranges = checks.keyed(document.get("renewable_generators"), "renewable_generators", _ranges)
    _tell_of_oddities(document, strict)
    units = [unit_as_given(key, fields) for key, fields in thermal.items()]
    units += [
        Unit(key, np.min(low), np.max(high), must_run=True) for key, (low, high) in ranges.items()
    ]
    reserve = checks.series(document.get("reserves", 0), "reserves", 0)
    case = Case(
        units,
        _get(document, "demand"),
        p_min={key: low for key, (low, _) in ranges.items()},
        p_max={key: high for key, (_, high) in ranges.items()},
        reserves=[Reserve("spin", reserve, 60, list(thermal), shares_ramp=True)]
        if np.any(reserve)
        else [],
        name=name,
        labels={"fuel": "$"},
    )
    if case.periods != _number(document, "time_periods"):
        raise CaseError(
            f"time_periods is {document['time_periods']}, but demand has {case.periods}"
        )
    return case


def _thermal(item: Json, place: str) -> dict[str, Json]:
    with located(place):
        points = checks.listed(_get(item, "piecewise_production"), "piecewise_production")
        starts = checks.listed(item.get("startup", ()), "startup")
        steps = sorted((_optional(start, "lag", 0), _number(start, "cost")) for start in starts)
        was_on = checks.flag(_get(item, "unit_on_t0"), "unit_on_t0")
        low, high = _number(item, "power_output_minimum"), _number(item, "power_output_maximum")
        up, down = _number(item, "ramp_up_limit"), _number(item, "ramp_down_limit")
        # The ramps also hold above the minimum, in a unit's first and last hours. The ramp up
        # counts the reserve (equation 19 of its model), and the ramp down does not (20).
        first = min(_optional(item, "ramp_startup_limit", high), low + up)
        last = _optional(item, "ramp_shutdown_limit", high)
        return {
            "p_min": low,
            "p_max": high,
            "fuel": PiecewiseLinear([(_number(p, "mw"), _number(p, "cost")) for p in points]),
            "ramp_up": up / 60,
            "ramp_down": down / 60,
            "initial_output": _number(item, "power_output_t0") if was_on else None,
            "initial_hours_on": _optional(item, "time_up_t0", 1e3) if was_on else None,
            # 0 hours would say that it is on line.
            "initial_hours_off": None if was_on else _number(item, "time_down_t0") or 1e-9,
            "startup": Startup(cost_by_hours_off=steps) if steps else None,
            "min_up_hours": _optional(item, "time_up_minimum", 0),
            "min_down_hours": _optional(item, "time_down_minimum", 0),
            "must_run": _optional(item, "must_run", 0) > 0,
            "startup_limit": first if first < high else None,
            "shutdown_limit": last if last < high else None,
            "shutdown_output": low + down if low + down < min(last, high) else None,
        }


def _ranges(item: Json, place: str) -> list[Json]:
    with located(place):
        keys = "power_output_minimum", "power_output_maximum"
        return [checks.series(_get(item, key), key) for key in keys]
