from ecdcore.base.arrays import Floats, Indices

def passing_pairs(
    values: Floats, limits: Floats, sources: Floats, shares: Floats, tolerance: float
) -> tuple[Indices, Floats]: ...
