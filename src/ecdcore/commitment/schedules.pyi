from ecdcore.base.arrays import Flags, Floats
from ecdcore.commitment.records import Prices, Units

class Scheduler:
    def __init__(self, units: Units) -> None: ...
    def schedule(
        self,
        prices: Prices,
        first: int,
        last: int,
        values: Floats,
        on: Flags,
        output: Floats,
        amounts: Floats,
    ) -> None: ...
    def regrets(self, prices: Prices, first: int, last: int, result: Floats) -> None: ...
