from ecdcore.base.arrays import Flags, Floats
from ecdcore.base.deadline import Deadline
from ecdcore.form.records import Problem

class Evaluator:
    def __init__(self, problem: Problem) -> None: ...
    def run(self, demand: Floats, commitment: Flags, cost: Floats, deadline: Deadline) -> int: ...
