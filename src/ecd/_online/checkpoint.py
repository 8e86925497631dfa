"""The loop's state as versioned JSON with a checksum. Floats read back exactly."""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from .._compiled.form import Windows
from .._compiled.problem import compile_unlimited
from .._errors import CaseError, located
from .._formats import strict_json
from .._formats.document import case_from, check_format, document_of
from .._formats.files import read_text, write_text
from .._model import checks
from .._model.frozen import Floats, Indices
from .horizon import Horizon, Placement, Settings
from .ledger import Ledger, open_ledger
from .state import State

FORMAT = "ecd-checkpoint/1"


def save(state: State, path: Path) -> None:
    write_text(path, encode(state))


def load(path: Path) -> State:
    with located(f"checkpoint {path}"):
        return decode(read_text(path))


def _checksum(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _plain(values: Floats | Indices) -> Any:
    """null stands for a bound that is absent or an output that is unknown."""
    return [value if np.isfinite(value) else None for value in values.tolist()]


def encode(state: State) -> str:
    horizon, ledger = state.horizon, state.ledger
    windows, rows = horizon.placement.windows, horizon.problem.rows
    # Prices are kept by window, so that the file does not depend on how rows are laid out.
    prices = np.zeros((len(windows.limit), 2))
    prices[rows.window, (rows.signs[:, 0] < 0).astype(int)] = state.prices
    content = {
        "case": document_of(horizon.case),
        "settings": horizon.settings._asdict(),
        "origin": horizon.placement.origin,
        "steps": ledger.now,
        "windows": {
            **{
                key: _plain(getattr(windows, key))
                for key in ("limit", "start", "stop", "min", "max")
            },
            "opens": horizon.opens.tolist(),
            "used": windows.counted[:, 0].tolist(),
            "prices": prices.tolist(),
        },
        "total": ledger.total.tolist(),
        "last": ledger.last.tolist(),
        "marks": [[tick, total.tolist()] for tick, total in ledger.marks.items()],
        "output": _plain(state.output),
        "hours_off": state.hours_off.tolist(),
        "overrides": {horizon.case.unit_names[unit]: on for unit, on in state.overrides.items()},
        "cost": state.cost,
        "startup_cost": state.startup_cost,
    }
    return json.dumps(
        {"format": FORMAT, "sha256": _checksum(content), "state": content}, allow_nan=False
    )


def decode(text: str) -> State:
    with located("is damaged"):
        document = strict_json.parse(text)
    check_format(document, FORMAT)
    if document.get("sha256") != _checksum(document.get("state")):
        raise CaseError("is damaged: its checksum does not match")
    try:
        return _state_from(document["state"])
    except (KeyError, TypeError, ValueError, IndexError, AttributeError, OverflowError) as error:
        raise CaseError(f"is damaged: {error}") from None


def _state_from(content: dict[str, Any]) -> State:
    unlimited = compile_unlimited(case_from(content["case"]))
    case, shape, saved = unlimited.case, open_ledger(unlimited).total.shape, content["windows"]
    limit, start, stop, opens = (
        np.array(saved[key], np.intp) for key in ("limit", "start", "stop", "opens")
    )
    # Kernels trust these, so they are checked even though the checksum matched.
    in_order = (np.diff(limit) >= 0).all() and set(limit) == set(range(len(case.limits)))
    if not (in_order and ((start >= 0) & (start < stop) & (stop <= case.periods)).all()):
        raise ValueError("its windows do not fit its case")

    def array(values: Any, *shape: int, absent: float = np.nan) -> Floats:
        numbers = np.array(values, float).reshape(shape)
        return np.where(np.isnan(numbers), absent, numbers)

    count = len(limit)
    windows = Windows(
        limit,
        start.reshape(count),
        stop.reshape(count),
        min=array(saved["min"], count, absent=-np.inf),
        max=array(saved["max"], count, absent=np.inf),
        counted=np.column_stack([array(saved["used"], count), np.zeros(count)]),
    )
    settings = Settings(**checks.keyed(content["settings"], "settings", checks.number))
    horizon = Horizon(
        unlimited, Placement(int(content["origin"]), windows, opens.reshape(count)), settings
    )
    now, rows = checks.whole(content["steps"], "steps"), horizon.problem.rows
    if now < horizon.placement.origin or (opens > horizon.edges[start]).any():
        raise ValueError("its clock does not fit its case")
    marks = {int(tick): array(total, *shape) for tick, total in content["marks"]}
    return State(
        horizon,
        Ledger(now, array(content["total"], *shape), array(content["last"], *shape[1:]), marks),
        output=array(content["output"], shape[2]),
        hours_off=array(content["hours_off"], len(case.units)),
        overrides={case._position[name]: bool(on) for name, on in content["overrides"].items()},
        prices=array(saved["prices"], count, 2, absent=0)[
            rows.window, (rows.signs[:, 0] < 0).astype(int)
        ],
        cost=float(content["cost"]),
        startup_cost=float(content["startup_cost"]),
    )
