from ecdcore.base.arrays import Floats, Indices

class PairScreen:
    def __init__(self, shares: Floats) -> None: ...
    def passing(
        self, values: Floats, limits: Floats, sources: Floats, tolerance: float
    ) -> tuple[Indices, Floats]: ...
