from ecdcore.base.arrays import Flags, Floats
from ecdcore.base.deadline import Deadline
from ecdcore.simplex.tangent import Tangent

def price_next_megawatt(
    tangent: Tangent, wanted: Flags, lambdas: Floats, deadline: Deadline
) -> None: ...
