"""JSON with no NaN, no repeated key and bounded nesting."""

import json
import re
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from ..._errors import CaseError
from ..._model import checks

Json: TypeAlias = Any  # of any shape, until its reader has checked it

MAX_NESTING = 32

_STRING = re.compile(rb'"[^"\\]*+(?:\\.[^"\\]*+)*+(?:"|\\?\Z)', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


def parse(text: str) -> Json:
    _check_nesting(text)
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise CaseError(
            f"line {error.lineno}, column {error.colno}: not JSON: {error.msg}"
        ) from None
    except CaseError:
        raise
    except ValueError:
        raise CaseError("has a number with thousands of digits") from None


def _check_nesting(text: str) -> None:
    brackets = _STRING.sub(b"", text.encode(errors="replace")).translate(None, _NOT_BRACKETS)
    depth = 0
    for first in range(0, len(brackets), 2**16):
        chunk = np.frombuffer(brackets[first : first + 2**16], np.uint8)
        depths = depth + np.where((chunk == ord("[")) | (chunk == ord("{")), 1, -1).cumsum()
        if depths.max() > MAX_NESTING:
            raise CaseError(f"is nested more than {MAX_NESTING} deep")
        depth = depths[-1]


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        checks.distinct((key for key, _ in pairs), "a JSON object")
    return mapping


def dump(document: Mapping[str, Json]) -> str:
    """A line for each top-level key, and for each entry under it that is a list or an object."""

    def compact(value: Json) -> str:
        return json.dumps(value, ensure_ascii=False, allow_nan=False)

    def spread(value: Json) -> str:
        entries = value.values() if isinstance(value, dict) else value
        if not isinstance(value, dict | list) or not any(
            isinstance(e, dict | list) for e in entries
        ):
            return compact(value)
        if isinstance(value, list):
            return "[\n    " + ",\n    ".join(map(compact, value)) + "\n  ]"
        lines = (f"{compact(key)}: {compact(entry)}" for key, entry in value.items())
        return "{\n    " + ",\n    ".join(lines) + "\n  }"

    lines = (f"{compact(key)}: {spread(value)}" for key, value in document.items())
    return "{\n  " + ",\n  ".join(lines) + "\n}\n"
