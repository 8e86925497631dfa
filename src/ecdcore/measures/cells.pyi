from ecdcore.base.arrays import Flags, Indices

def split_cells(
    text: bytes, rows: int, delimiter: int, slots: Indices, width: int
) -> tuple[Flags, int]: ...
