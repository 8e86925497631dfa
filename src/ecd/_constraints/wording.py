"""Figures as the causes of a failure give them."""

import math


def in_mw(amount: float) -> str:
    return f"{amount:.7g} MW" if amount < 1e-3 else f"{round(amount, 4):.10g} MW"


def rounded_out(value: float, sign: int) -> float:
    """To seven digits, and to the side on which it still works."""
    if value == 0 or not math.isfinite(value):
        return value
    step = 10.0 ** (math.floor(math.log10(abs(value))) - 6)
    return sign * math.ceil(sign * value / step - 0.002) * step + 0.0


def worst_of_each(breaches: list[tuple[str, str, int, float]]) -> list[tuple[str, int, float, str]]:
    """For each name: its worst period, that amount, and a note of its other periods."""
    groups: dict[str, list[tuple[int, float]]] = {}
    for _, name, period, amount in breaches:
        groups.setdefault(name, []).append((period, amount))
    return [
        (
            name,
            *max(own, key=lambda each: round(each[1], 4)),
            f" (the worst of {len(own)} periods, from period {own[0][0]})" * (len(own) > 1),
        )
        for name, own in groups.items()
    ]
