"""What the grid is given by anything but the units."""

from collections.abc import Iterator
from typing import Any

from .._compiled.form import Problem
from .component import Component, Injections, Readings
from .markets import MARKETS
from .storage import STORAGE
from .unserved import UNSERVED

SUPPLIES: tuple[Component[Any], ...] = STORAGE, MARKETS, UNSERVED


def injections(problem: Problem, readings: Readings) -> Iterator[Injections]:
    for each in SUPPLIES:
        if each.plural in readings and (part := each.part(problem)) is not None:
            yield each.injections(part, problem, readings[each.plural].schedule)
