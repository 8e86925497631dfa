from ecdcore.base.arrays import Floats
from ecdcore.base.deadline import Deadline
from ecdcore.form.model import Model
from ecdcore.form.records import Problem

class Curtailer:
    def __init__(
        self, problem: Problem, truth: Model, factor: Floats, cleanest: Floats
    ) -> None: ...
    def solve(self, deadline: Deadline) -> tuple[int, Floats, Floats, Floats]: ...
