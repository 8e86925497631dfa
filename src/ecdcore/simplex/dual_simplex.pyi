from ecdcore.base.arrays import Floats
from ecdcore.base.deadline import Deadline
from ecdcore.form.model import Model
from ecdcore.form.records import Problem

class DualSimplex:
    def __init__(self, model: Model, problem: Problem) -> None: ...
    def solve(self, deadline: Deadline) -> tuple[int, Floats, Floats, Floats, float]: ...
