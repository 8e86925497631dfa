"""The bundled cases. Unit data is from Obessis (1992); loads are reconstructed or synthetic."""

from pathlib import Path

import numpy as np

from .._formats.own.document import case_from
from .._formats.text import strict_json
from .._formats.text.files import read_text
from .._model import checks
from .._model.case import Case
from .._model.frozen import Floats

FOLDER = Path(__file__).parent
LOADS = {"pool-week-actual": "Five-minute load for replaying pool-week. Synthetic."}


def examples() -> tuple[str, ...]:
    """The names that `example` takes."""
    return tuple(sorted(path.stem for path in FOLDER.glob("*.json")))


def example(name: str) -> Case:
    """The bundled case of this name."""
    checks.choice(name, "example", examples(), "name")
    return case_from(strict_json.parse(read_text(FOLDER / f"{name}.json")))


def example_load(name: str = "pool-week-actual") -> Floats:
    """A synthetic five-minute load in MW, for trying the on-line loop on "pool-week"."""
    checks.choice(name, "example_load", LOADS, "name")
    return np.loadtxt(FOLDER / f"{name}.csv", delimiter=",", skiprows=2, usecols=2)
