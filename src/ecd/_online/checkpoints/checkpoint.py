"""The loop's state as versioned JSON with a checksum. Every number reads back exactly."""

import base64
import hashlib
import json
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._compiled.calendar import Block
from ..._constraints.kinds import compile_unlimited
from ..._errors import CaseError, located
from ..._formats.own.document import case_from, check_format, document_of
from ..._formats.text import strict_json
from ..._formats.text.atomic import write_text
from ..._formats.text.files import read_text
from ..._formats.text.strict_json import Json
from ..._model import checks
from ..._model.clock import Clock
from ..._model.frozen import Floats
from ..alarms import Alarm, AlarmKind
from ..inputs.orders import Orders
from ..inputs.state_of_charge import Charge
from ..ledger.calibration import Calibration
from ..ledger.entries import Entry, EntryLayout, Ledger, layout_for
from ..ledger.placement import Account, PlacedForecast, period_edges
from ..planning.learning import Learner, terms_for
from ..settings import Settings, checked_settings
from ..state import Memory, State, new_horizon
from . import migration

FORMAT = "ecd-checkpoint/4"

_MAX_BYTES = 2**32
_ENTRY_TYPES = {
    "modelled": "<f8",
    "booked": "<f8",
    "rank": "u1",
    "starting": "<f8",
    "excluded": "u1",
}


def save(state: State, path: Path, journal: Json = None) -> None:
    """`journal` is a caller's own record, which is kept in the same file so that they agree."""
    text = encode(state)
    if journal is not None:
        own = json.dumps(journal, allow_nan=False)
        text = f'{text[:-1]}, "journal_sha256": "{_checksum(own)}", "journal": {own}}}'
    write_text(path, text)


def load_journal(path: Path) -> Json:
    """None if the checkpoint has none."""
    with located(f"checkpoint {path}"):
        document = strict_json.parse(read_text(path, _MAX_BYTES))
        journal = document.get("journal")
        if journal is not None and document.get("journal_sha256") != _checksum(json.dumps(journal)):
            raise CaseError("is damaged: its journal's checksum does not match")
    return journal


def load(path: Path) -> State:
    with located(f"checkpoint {path}"):
        return decode(read_text(path, _MAX_BYTES))


def _checksum(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def encode(state: State) -> str:
    calibration = state.calibration
    content = {
        "settings": state.settings._asdict(),
        "schedules": [_plain_schedule(each) for each in (state.schedule, *state.upcoming)],
        "ledger": _plain_ledger(state.ledger),
        "calibration": [calibration.when, _packed(calibration.sums), _packed(calibration.runs)],
        "memories": [_plain_memory(each) for each in (state.memory, state.earlier) if each],
    }
    text = json.dumps(content, allow_nan=False)
    return f'{{"format": "{FORMAT}", "sha256": "{_checksum(text)}", "state": {text}}}'


def decode(text: str) -> State:
    with located("is damaged"):
        document = strict_json.parse(text)
    stated = document.get("format") if isinstance(document, dict) else None
    is_first, is_older = stated == migration.FIRST, stated in migration.OLDER
    check_format(document, str(stated) if is_older else FORMAT)
    if document.get("sha256") != _checksum(json.dumps(document.get("state"), sort_keys=is_first)):
        raise CaseError("is damaged: its checksum does not match")
    try:
        state = (migration.state_from if is_first else _state_from)(document["state"])
        state = migration.completed(state, str(stated)) if is_older else state
        for memory in filter(None, (state.memory, state.earlier)):
            if not memory.hours_on.shape == memory.has_history.shape == memory.hours_off.shape:
                raise ValueError("it lacks the units' histories")
        return state
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        raise CaseError(f"is damaged: {error}") from None


def _packed(values: object, kind: str = "<f8") -> str:
    return base64.b64encode(np.asarray(values, kind).tobytes()).decode()


def _unpacked(text: str, *shape: int, kind: str = "<f8") -> NDArray[Any]:
    values = np.frombuffer(base64.b64decode(text, validate=True), kind)
    return values.reshape(shape).astype(float if kind == "<f8" else np.uint8)


def _state_from(content: Json) -> State:
    settings = checked_settings(**content["settings"])
    schedule, *upcoming = (_schedule_from(each, settings) for each in content["schedules"])
    ledger, forecast = _ledger_from(content["ledger"]), schedule.forecast
    # Kernels trust these, so they are checked even though the checksum matched.
    if layout_for(forecast.case, forecast.fleet, ledger.layout) != ledger.layout:
        raise ValueError("its ledger does not fit its case")
    if not schedule.origin <= ledger.now <= schedule.until or schedule.until < schedule.end:
        raise ValueError("its clock does not fit its case")
    when, *arrays = content["calibration"]
    sums, runs = (_unpacked(each, 4, *ledger.layout.shape[2:]) for each in arrays)
    calibration = Calibration(checks.whole(when, "when"), sums, runs).with_factors()
    memory, *earlier = (_memory_from(each, schedule, settings) for each in content["memories"])
    horizon = new_horizon(schedule, settings, ledger, calibration, memory.orders)
    return State(horizon, ledger, calibration, memory, next(iter(earlier), None), tuple(upcoming))


def _plain_schedule(schedule: PlacedForecast) -> Json:
    clock, plain_clock = schedule.clock, None
    if clock is not None:
        zone = clock.zone and getattr(clock.zone, "key", None)
        plain_clock = [clock.zero.isoformat() if zone else clock.time(0).isoformat(), zone]
    return {
        "case": document_of(schedule.forecast.case),
        "origin": schedule.origin,
        "until": schedule.until,
        "clock": plain_clock,
        "name": schedule.name,
        "accounts": [
            {
                "blocks": _packed(account.blocks),
                "since": account.since,
                "reported_after": account.reported_after,
                "baselines": _packed(list(account.baselines.items())),
                "retired": [[*column, *weights] for column, weights in account.retired.items()],
            }
            for account in schedule.accounts
        ],
    }


def _schedule_from(saved: Json, settings: Settings) -> PlacedForecast:
    forecast, clock = compile_unlimited(case_from(saved["case"])), None
    if saved["clock"] is not None:
        zero, zone = saved["clock"]
        clock = Clock.starting(datetime.fromisoformat(zero), zone)
        clock = clock._replace(minutes=settings.interval_minutes)
    accounts = tuple(
        Account(
            tuple(Block(*row) for row in _unpacked(each["blocks"], -1, 4).tolist()),
            float(each["since"]),
            float(each["reported_after"]),
            dict(_unpacked(each["baselines"], -1, 2).tolist())
            if "baselines" in each
            else migration.baselines(limit, dict(_unpacked(each["figures"], -1, 2).tolist())),
            {(unit, owner): (float(a), float(b)) for unit, owner, a, b in each["retired"]},
        )
        for limit, each in zip(forecast.case.limits, saved["accounts"], strict=False)
    )
    edges = period_edges(forecast.case, settings.interval_minutes, int(saved["origin"]))
    name = str(saved.get("name", ""))
    return PlacedForecast(forecast, edges, clock, int(saved["until"]), accounts, name)


def _plain_ledger(ledger: Ledger) -> Json:
    entries = {}
    for part, (key, kind) in enumerate(_ENTRY_TYPES.items()):
        # Most intervals have only the curves' own figure.
        own = {
            n: entry[part]
            for n, entry in enumerate(ledger.entries)
            if entry[part] is not None and not (part and entry[part] is entry.modelled)
        }
        entries[key] = [_packed(list(own), "<f8"), _packed(list(own.values()), kind)]
    ticks = sorted(ledger.marks)
    return {
        **ledger.layout._asdict(),
        "steps": ledger.now,
        "totals": _packed([ledger.total, ledger.settled, *(ledger.marks[tick] for tick in ticks)]),
        "marks": [float(tick) for tick in ticks],
        "entries": entries,
    }


def _ledger_from(saved: Json) -> Ledger:
    columns = tuple((str(unit), str(owner)) for unit, owner in saved["columns"])
    layout = EntryLayout(tuple(saved["exclusions"]), tuple(saved["quantities"]), columns)
    parts = {}
    for key, kind in _ENTRY_TYPES.items():
        where, values = saved["entries"][key]
        positions = _unpacked(where, -1).astype(int).tolist()
        rows = len(layout.exclusions) if key == "excluded" else layout.shape[2]
        arrays = _unpacked(values, len(positions), rows, len(columns), kind=kind)
        parts[key] = {n: array.copy() for n, array in zip(positions, arrays, strict=True)}
    entries = tuple(
        Entry(
            modelled,
            parts["booked"].get(n, modelled),
            *(parts[key].get(n) for key in ("rank", "starting", "excluded")),
        )
        for n, modelled in parts["modelled"].items()
    )
    total, settled, *marks = map(np.array, _unpacked(saved["totals"], -1, *layout.shape))
    now = checks.whole(saved["steps"], "steps", len(entries))
    return Ledger(
        layout, now, total, settled, entries, dict(zip(saved["marks"], marks, strict=True))
    )


def _plain_memory(memory: Memory) -> Json:
    learner = memory.learner
    return {
        "output": _packed(memory.output),
        "hours_off": _packed(memory.hours_off),
        "hours_on": _packed(memory.hours_on),
        "has_history": memory.has_history.tolist(),
        "shown_prices": None if memory.shown_prices is None else _packed(memory.shown_prices),
        "orders": memory.orders._asdict(),
        "learner": learner._asdict()
        | {"mean": _packed(learner.mean), "covariance": _packed(learner.covariance)},
        "scans": None if memory.scans is None else _packed(memory.scans),
        "price_keys": memory.price_keys,
        "prices": _packed(memory.prices),
        "cost": memory.cost,
        "startup_cost": memory.startup_cost,
        "alarms": [[alarm.kind, alarm.subject, alarm.amount] for alarm in memory.alarms],
        "charges": memory.charges,
        "trades": memory.trades,
        "trade_cost": memory.trade_cost,
        "line_keys": memory.line_keys.tolist(),
    }


def _memory_from(saved: Json, schedule: PlacedForecast, settings: Settings) -> Memory:
    case, fleet = schedule.forecast.case, schedule.forecast.fleet
    learner, terms, units = saved["learner"], len(terms_for(settings)), len(case.units)
    arrays: dict[str, Floats] = {
        "mean": _unpacked(learner["mean"], terms),
        "covariance": _unpacked(learner["covariance"], terms, terms),
    }
    ranges = {
        name: (float(low), float(high)) for name, (low, high) in saved["orders"]["ranges"].items()
    }
    keys = tuple((name, float(opens), float(sign)) for name, opens, sign in saved["price_keys"])
    return Memory(
        _unpacked(saved["output"], len(fleet.unit)),
        _unpacked(saved["hours_off"], units),
        Orders(saved["orders"]["commitment"], ranges),
        Learner(**(learner | arrays)),
        None if saved["scans"] is None else _unpacked(saved["scans"], 4, units),
        keys,
        _unpacked(saved["prices"], len(keys)),
        float(saved["cost"]),
        float(saved["startup_cost"]),
        tuple(
            Alarm(AlarmKind(kind), name, float(amount)) for kind, name, amount in saved["alarms"]
        ),
        {store.name: _charge_from(saved["charges"][store.name]) for store in case.storage},
        _unpacked(saved["hours_on"], units) if "hours_on" in saved else np.empty(0),
        np.array(saved.get("has_history", ()), bool),
        None if (shown := saved.get("shown_prices")) is None else _unpacked(shown, len(keys)),
        {str(name): float(mw) for name, mw in saved.get("trades", {}).items()},
        float(saved.get("trade_cost", 0)),
        np.array(saved.get("line_keys", ()), np.intp),
    )


def _charge_from(saved: Json) -> Charge:
    energy, target, output, reading, hours, moved = saved
    reading = None if reading is None else float(reading)
    return Charge(float(energy), float(target), float(output), reading, float(hours), float(moved))
