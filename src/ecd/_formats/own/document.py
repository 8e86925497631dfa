"""A case as plain lists and dicts: what a JSON file holds, and what tables are turned into."""

import dataclasses
from collections.abc import Callable, Mapping
from datetime import datetime

import numpy as np

from ..._errors import CaseError, located
from ..._model import checks
from ..._model.case import RECORDS, Case
from ..._model.curves import (
    Curve,
    Incremental,
    PerFuel,
    PiecewiseLinear,
    Polynomial,
    Segments,
    polynomial_from,
)
from ..._model.frozen import Record
from ..._model.losses import BMatrix, PenaltyFactors
from ..._model.network import Line, Network
from ..._model.units import Startup, Unit
from ..text.strict_json import Json

FORMAT = "ecd-case/1"

_CURVE_KEYS = {
    "polynomial": ("polynomial", "exponential", "valve_point"),
    "points": ("points",),
    "incremental": ("first", "incremental"),
    "segments": ("segments",),
    "per_fuel": ("per_fuel",),
}


def check_format(document: Json, expected: str) -> None:
    found = document.get("format") if isinstance(document, dict) else None
    if found is None:
        raise CaseError(f'has no "format": "{expected}"')
    if found != expected:
        is_newer = str(found).startswith(expected.rstrip("0123456789"))
        hint = "; a later release may read it" if is_newer else ""
        raise CaseError(f"has format {checks.shown(found)}, not {expected!r}{hint}")


def case_from(document: Json) -> Case:
    check_format(document, FORMAT)
    values = _fields(
        Case, {key: item for key, item in document.items() if key != "format"}, "the case"
    )
    if isinstance(values["units"], list) and isinstance(values["load"], list):
        checks.size(len(values["units"]), len(values["load"]))
    values["units"] = [_unit(item, at) for item, at in _entries(values["units"], "units")]
    for key, kind in RECORDS.items():
        entries = _entries(values.get(key, ()), key)
        values[key] = [kind(**_fields(kind, item, at)) for item, at in entries]
    if "network" in values:
        network = _fields(Network, values["network"], "network")
        network["lines"] = [
            Line(**_fields(Line, *each)) for each in _entries(network["lines"], "lines")
        ]
        values["network"] = Network(**network)
    if "losses" in values:
        is_matrix = isinstance(values["losses"], dict) and {"B", "B0", "B00"} & set(
            values["losses"]
        )
        form = BMatrix if is_matrix else PenaltyFactors
        values["losses"] = form(**_fields(form, values["losses"], "losses"))
    return Case(**values)


def _entries(items: Json, key: str) -> list[tuple[Json, str]]:
    """Each item, and the place to name in its errors."""
    noun = key.removesuffix("s").replace("_", " ")
    return [
        (
            item,
            f"{noun} {item['name']!r}"
            if isinstance(item, dict) and item.get("name")
            else f"{key}[{n}]",
        )
        for n, item in enumerate(checks.listed(items, key))
    ]


def _fields(kind: type, item: Json, place: str) -> dict[str, Json]:
    """An object's keys as a class's arguments. A null is a key left out, or marks a DC link."""
    if not isinstance(item, dict):
        raise CaseError(f"{place} must be an object, not {checks.shown(item)}")
    fields = {field.name: field for field in dataclasses.fields(kind) if field.init}
    for key in item:
        checks.choice(key, place, fields, "key")
    link = {"reactance": None} if kind is Line and "reactance" in item else {}
    for key, field in fields.items():
        if _default(field) is dataclasses.MISSING and item.get(key) is None and key not in link:
            raise CaseError(f"{place}: {key} is missing")
    return link | {key: value for key, value in item.items() if value is not None}


def _default(field: dataclasses.Field[object]) -> Json:
    return (
        field.default if field.default_factory is dataclasses.MISSING else field.default_factory()
    )


def _unit(item: Json, place: str) -> Unit:
    values = _fields(Unit, item, place)
    with located(place):
        if "fuel" in values:
            values["fuel"] = _curve(values["fuel"], "fuel")
        values["emissions"] = checks.keyed(values.get("emissions"), "emissions", _curve)
        if "startup" in values:
            values["startup"] = Startup(**_fields(Startup, values["startup"], "startup"))
    return Unit(**values)


def _curve(item: Json, place: str) -> Curve | PerFuel:
    if not isinstance(item, dict):
        raise CaseError(f'{place} must be a curve such as {{"polynomial": [0, 10]}}')
    kind = next((key for key in _CURVE_KEYS if key in item), None)
    for key in item:
        checks.choice(key, place, _CURVE_KEYS[kind] if kind else ("first", *_CURVE_KEYS), "key")
    with located(place):
        if kind == "polynomial":
            return polynomial_from(item[kind], item.get("exponential"), item.get("valve_point"))
        if kind == "incremental":
            return Incremental(item.get("first"), item[kind])  # type: ignore[arg-type]
        if kind is None:
            raise CaseError(f"needs one of {', '.join(_CURVE_KEYS)}")
        kinds: dict[str, Callable[[Json], Curve | PerFuel]]
        kinds = {"points": PiecewiseLinear, "segments": Segments, "per_fuel": PerFuel}
        return kinds[kind](item[kind])


def document_of(case: Case) -> dict[str, Json]:
    fields = _plain(case)
    heading = {key: fields[key] for key in ("name", "description", "labels") if key in fields}
    return {"format": FORMAT, **heading, **fields}


def _plain(value: Json) -> Json:
    if isinstance(value, Curve | PerFuel):
        return _plain_curve(value)
    if isinstance(value, Record):
        plain = {}
        for field in dataclasses.fields(value):  # type: ignore[arg-type]
            if field.init and (item := _plain(getattr(value, field.name))) != _plain(
                _default(field)
            ):
                plain[field.name] = item
        return plain
    if isinstance(value, Mapping):
        return (
            {key: _plain(item) for key, item in value.items()}
            if not _is_switches(value)
            else {key: np.asarray(item, int).tolist() for key, item in value.items()}
        )
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return value.isoformat() if isinstance(value, datetime) else value


def _is_switches(mapping: Mapping[str, Json]) -> bool:
    first = next(iter(mapping.values()), None)
    return isinstance(first, bool) or (isinstance(first, np.ndarray) and first.dtype == bool)


def _plain_curve(curve: Curve | PerFuel) -> dict[str, Json]:
    if isinstance(curve, Polynomial):
        terms = [curve.a, curve.b, curve.c, curve.d]
        while len(terms) > 1 and terms[-1] == 0:
            terms.pop()
        more = {"exponential": curve.exponential, "valve_point": curve.valve_point}
        return {"polynomial": terms} | {key: list(each) for key, each in more.items() if each}
    if isinstance(curve, PiecewiseLinear):
        return {"points": _plain(curve.points)}
    if isinstance(curve, Incremental):
        return {"first": curve.first, "incremental": _plain(curve.points)}
    if isinstance(curve, Segments):
        return {"segments": [{"to": to, **_plain_curve(piece)} for to, piece in curve.pieces]}
    return {"per_fuel": curve.factor}
