"""Match the fuels that a caller prices to those that a list names."""

from collections.abc import Iterable, Mapping

from ..._model import checks


def by_fuel(prices: Mapping[str, float], fuels: Iterable[str], source: str) -> dict[str, float]:
    """Under the list's own names, which may differ in letter case."""
    known = dict.fromkeys(fuels)
    for name in prices:
        if name.casefold() not in map(str.casefold, known):
            checks.choice(name, f"{source}: --fuel-price", known, "fuel")
    folded = {name.casefold(): price for name, price in prices.items()}
    return {
        fuel: prices.get(fuel, folded[fuel.casefold()])
        for fuel in known
        if fuel.casefold() in folded
    }
