from ecdcore.base.arrays import Floats
from ecdcore.base.deadline import Deadline
from ecdcore.form.model import Model
from ecdcore.form.records import Problem

class PeriodSearch:
    def __init__(self, model: Model, problem: Problem) -> None: ...
    @property
    def work(self) -> float: ...
    def solve(
        self,
        low: Floats,
        high: Floats,
        family_price: Floats,
        known: Floats,
        absolute: float,
        relative: float,
        work: float,
        deadline: Deadline,
    ) -> tuple[Floats, Floats, Floats, Floats, Floats]: ...
