"""A pglib-uc unit-commitment case, to be dispatched under a commitment from elsewhere."""

import numpy as np

from ..._errors import CaseError, located
from ..._model import checks
from ..._model.case import Case
from ..._model.constraints import Reserve
from ..._model.curves import PiecewiseLinear
from ..._model.units import Startup, Unit
from ..text.strict_json import Json
from .costs import unit_as_given

_LEFT_OUT = [
    "must-run flags and minimum up and down times, which the commitment is trusted to keep",
    "startup and shutdown ramp limits",
    "warm-start costs: each start costs as a cold one",
]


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


def pglib_case(document: dict[str, Json], name: str) -> tuple[Case, list[str]]:
    """The case with every unit on line, and what it leaves out."""
    thermal = checks.keyed(_get(document, "thermal_generators"), "thermal_generators", _thermal)
    ranges = checks.keyed(document.get("renewable_generators"), "renewable_generators", _ranges)
    units = [unit_as_given(key, fields) for key, fields in thermal.items()]
    units += [Unit(key, np.min(low), np.max(high)) for key, (low, high) in ranges.items()]
    reserve = checks.series(document.get("reserves", 0), "reserves", 0)
    case = Case(
        units,
        _get(document, "demand"),
        p_min={key: low for key, (low, _) in ranges.items()},
        p_max={key: high for key, (_, high) in ranges.items()},
        reserves=[Reserve("spin", reserve, 60, list(thermal))] if np.any(reserve) else [],
        name=name,
        labels={"fuel": "$"},
    )
    if case.periods != _number(document, "time_periods"):
        raise CaseError(
            f"time_periods is {document['time_periods']}, but demand has {case.periods}"
        )
    shared = "that a unit's reserve and its rise in output share one ramp: here each has all of it"
    return case, _LEFT_OUT + [shared] * bool(case.reserves)


def _thermal(item: Json, place: str) -> dict[str, Json]:
    with located(place):
        points = checks.listed(_get(item, "piecewise_production"), "piecewise_production")
        starts = [
            _number(start, "cost") for start in checks.listed(item.get("startup", ()), "startup")
        ]
        was_on = _number(item, "unit_on_t0") > 0
        # 0 MW alone would not say that the unit is on line.
        is_at_zero = was_on and _number(item, "power_output_t0") == 0
        hours_off = (0 if is_at_zero else None) if was_on else _number(item, "time_down_t0")
        return {
            "p_min": _number(item, "power_output_minimum"),
            "p_max": _number(item, "power_output_maximum"),
            "fuel": PiecewiseLinear([(_number(p, "mw"), _number(p, "cost")) for p in points]),
            "ramp_up": _number(item, "ramp_up_limit") / 60,
            "ramp_down": _number(item, "ramp_down_limit") / 60,
            "initial_output": _number(item, "power_output_t0") if was_on else None,
            "initial_hours_off": hours_off,
            "startup": Startup(fixed_cost=max(starts)) if starts else None,
        }


def _ranges(item: Json, place: str) -> list[Json]:
    with located(place):
        keys = "power_output_minimum", "power_output_maximum"
        return [checks.series(_get(item, key), key) for key in keys]
