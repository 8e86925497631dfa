"""Aligned tables for a terminal."""

import math
from collections.abc import Sequence


class Figure(str):
    """A number already written out, to be aligned as one."""


def aligned(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """Text goes to the left, and each column's numbers share a count of decimals."""
    columns = []
    for title, *values in zip(header, *rows, strict=True):
        numbers = [v for v in values if isinstance(v, int | float)]
        decimals = _decimals(numbers)
        cells = [
            f"{v + 0:,.{decimals}f}" if isinstance(v, int | float) else printable(v or "")
            for v in (title, *values)
        ]
        width = max(map(len, cells))
        is_numeric = numbers or any(isinstance(v, Figure) for v in values)
        pad = str.rjust if is_numeric else str.ljust
        columns.append(
            [pad(cells[0], width), "-" * width, *(pad(cell, width) for cell in cells[1:])]
        )
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


def _decimals(numbers: list[float]) -> int:
    if all(isinstance(number, int) for number in numbers):
        return 0
    largest = max((abs(number) for number in numbers if math.isfinite(number)), default=0)
    return min(max(4 - math.floor(math.log10(largest)), 0), 9) if largest > 1e-12 else 0


def figure(value: float | None) -> Figure:
    """One number on its own, to six digits or the unit."""
    if value is None:
        return Figure()
    return Figure(f"{value:,.0f}" if abs(value) >= 1e5 else f"{value + 0:,.6g}")


def printable(text: str) -> str:
    """Names come from files, and must not move the cursor."""
    return "".join(letter if letter.isprintable() or letter == "\n" else "?" for letter in text)
