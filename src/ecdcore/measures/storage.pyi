from ecdcore.base.arrays import Floats

def trace_energy(
    stores: object,
    hours: Floats,
    output: Floats,
    floor: Floats,
    top: Floats,
    slack: float,
    repairs: bool,
) -> tuple[Floats, Floats]: ...
def fullest(stores: object, hours: Floats, share: float) -> Floats: ...
