from ecdcore.base.arrays import Floats
from ecdcore.base.deadline import Deadline
from ecdcore.form.model import Model
from ecdcore.form.records import Problem, WorkingRows

class InteriorPoint:
    def __init__(
        self,
        model: Model,
        problem: Problem,
        rows: WorkingRows,
        penalty_weight: float,
        is_careful: bool,
        by_totals: bool,
    ) -> None: ...
    def solve(self, deadline: Deadline) -> tuple[int, Floats, Floats, float]: ...
