"""The compiled kernels behind `ecd`. Private: nothing here is a stable interface.

The modules with vector loops are compiled once for each instruction set, into a folder of that name
inside their package. Each package looks in the chosen folder first.
"""

import os
from collections.abc import MutableSequence

from ._cpu import vector_bits

__all__ = ["available_builds", "build", "prefer_build"]


def available_builds() -> list[str]:
    """The builds that are installed and that this processor runs, fastest first."""
    needs = {"avx512": 512, "avx2": 256, "baseline": 0, "checked": 0}
    present = {"baseline", *os.listdir(os.path.join(__path__[0], "dispatch"))}
    return [name for name, bits in needs.items() if bits <= vector_bits() and name in present]


def _choose_build() -> str:
    builds = available_builds()
    wanted = os.environ.get("ECD_KERNELS", "").strip().lower() or builds[0]
    if wanted not in builds:
        raise ImportError(f"ECD_KERNELS={wanted} cannot run here; choose from {', '.join(builds)}")
    return wanted


build = _choose_build()


def prefer_build(package_path: MutableSequence[str]) -> None:
    folder = os.path.join(package_path[0], build)
    if os.path.isdir(folder):
        package_path.insert(0, folder)
