from ecdcore.base.arrays import Flags, Floats, Indices
from ecdcore.form.model import Model
from ecdcore.form.records import Problem

class Tangent:
    def __init__(
        self,
        model: Model,
        problem: Problem,
        output: Floats | None,
        overrun: Floats | None,
        tight_rows: Indices,
        period_overrun: Floats,
        held_prices: Floats,
    ) -> None: ...
    def settles(self, output: Floats) -> bool: ...
    def coupled(self) -> Indices: ...
    def doubtful(self) -> Flags: ...
