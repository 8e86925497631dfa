"""A replay's steps as plain data, so that one that is resumed can report on all of them."""

import dataclasses
import hashlib
import json
from collections.abc import Sequence
from datetime import datetime

import numpy as np

from .._compiled.fleet import compile_fleet
from .._formats.own.document import document_of
from .._formats.reports import plain
from .._formats.text.strict_json import Json
from .._model.case import Case
from .._online.alarms import Alarm, AlarmKind
from .._online.step import Step
from .._results.answer import Status


def fingerprint(case: Case, *settings: object) -> str:
    return hashlib.sha256(json.dumps([document_of(case), settings]).encode()).hexdigest()


def entry_of(step: Step) -> Json:
    names = [field.name for field in dataclasses.fields(step) if field.name != "_ownership"]
    return plain({name: getattr(step, name) for name in names} | {"_ownership": step._ownership[2]})


def steps_from(entries: Sequence[Json], case: Case) -> list[Step]:
    """JSON holds null for a bound that is infinite."""
    fleet = compile_fleet(case)

    def step(entry: Json) -> Step:
        rebuilt = {
            "status": Status(entry["status"]),
            "output": np.array(entry["output"]),
            "participation": np.array(entry["participation"]),
            "emissions": {name: np.array(mass) for name, mass in entry["emissions"].items()},
            "alarms": tuple(
                Alarm(AlarmKind(each["kind"]), each["subject"], each["amount"])
                for each in entry["alarms"]
            ),
            "time": entry["time"] and datetime.fromisoformat(entry["time"]),
            "_ownership": (case, fleet, np.array(entry["_ownership"])),
            "_bounds": {
                name: (-np.inf if low is None else low, np.inf if high is None else high)
                for name, (low, high) in entry["_bounds"].items()
            },
        }
        for key in "remaining", "projected":
            rebuilt[key] = {name: np.nan if v is None else v for name, v in entry[key].items()}
        if "reserve_awards" in entry:
            rebuilt["reserve_awards"] = {k: np.array(v) for k, v in entry["reserve_awards"].items()}
        return Step(**entry | rebuilt)

    return [*map(step, entries)]
