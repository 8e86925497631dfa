from ecdcore.base.arrays import Floats, Indices
from ecdcore.base.deadline import Deadline
from ecdcore.form.model import Model
from ecdcore.form.records import Problem

def best_mix(
    model: Model, problem: Problem, block: Indices, amounts: Floats, deadline: Deadline
) -> tuple[Floats, Floats, float, bool]: ...
