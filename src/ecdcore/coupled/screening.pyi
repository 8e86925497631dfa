from ecdcore.base.arrays import Flags, Floats
from ecdcore.form.model import Model
from ecdcore.form.records import Problem

class Screen:
    def __init__(
        self, model: Model, problem: Problem, output: Floats, left_open: Flags
    ) -> None: ...
    @property
    def low(self) -> Floats: ...
    @property
    def high(self) -> Floats: ...
    def widen(
        self,
        output: Floats,
        lam: Floats,
        row_price: Floats,
        surcharge: Floats | None,
        doubt: Floats,
    ) -> float: ...
