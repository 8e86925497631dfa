from ecdcore.base.arrays import Floats
from ecdcore.form.records import Stores

def trace_energy(
    stores: Stores,
    hours: Floats,
    output: Floats,
    floor: Floats,
    top: Floats,
    slack: float,
    repairs: bool,
) -> tuple[Floats, Floats]: ...
def fullest(stores: Stores, hours: Floats, share: float) -> Floats: ...
