"""The compiled kernels behind `ecd`. Private: nothing here is a stable interface."""

import os
from enum import IntEnum
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

from ._cpu import vector_bits


class Ending(IntEnum):
    """How a kernel's search ended."""

    CONVERGED = 0
    STOPPED = 1
    UNREACHABLE = 2
    STALLED = 3


class RowKind(IntEnum):
    """The rows of the interior-point kernel."""

    BALANCE = 0
    LIMIT = 1
    RESERVE = 2
    FLOW_MAX = 3
    FLOW_MIN = 4
    LOSS_FACTOR = 5


def available_builds() -> list[str]:
    """The builds that are installed and that this processor runs, fastest first."""
    needs = {"avx512": 512, "avx2": 256, "baseline": 0, "checked": 0}
    runnable = [name for name, bits in needs.items() if bits <= vector_bits()]
    return [name for name in runnable if find_spec(f"{__name__}._{name}")]


def _choose_build() -> str:
    builds = available_builds()
    wanted = os.environ.get("ECD_KERNELS", "").strip().lower() or builds[0]
    if wanted not in builds:
        raise ImportError(f"ECD_KERNELS={wanted} cannot run here; choose from {', '.join(builds)}")
    return wanted


build = _choose_build()
if TYPE_CHECKING:
    from . import _baseline as kernels
else:
    kernels = import_module(f"._{build}", __name__)

__all__ = ["Ending", "RowKind", "available_builds", "build", "kernels"]
