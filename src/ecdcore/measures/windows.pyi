from ecdcore.base.arrays import Flags, Floats
from ecdcore.form.records import Windows

def add_windows(
    totals: Floats,
    part: int,
    windows: Windows,
    limit: int,
    amounts: Floats,
    weights: Floats,
    excluded: Flags | None,
) -> None: ...
