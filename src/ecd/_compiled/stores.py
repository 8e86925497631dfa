"""Releases up to 0.2 pickled the stores' schedule under this name."""

from typing import NamedTuple

from .._model.frozen import Floats


class StoreSchedule(NamedTuple):
    output: Floats
    energy: Floats
    spill: Floats
    value: Floats
