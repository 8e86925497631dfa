from ecdcore.base.arrays import Floats, Indices
from ecdcore.form.records import Periods, Rows
from ecdcore.online.records import Belief, Cushion, LimitMeters

class LoadCorrector:
    def __init__(
        self,
        periods: Periods,
        ticks: Indices,
        interval: float,
        belief: Belief,
        polynomial: Floats,
        least: Floats,
        most: Floats,
    ) -> None: ...
    def correct(
        self, now: int, loads: list[float], surprise: float, lacking: Floats
    ) -> list[float]: ...

class Pacer:
    since_opening: Floats
    left: Floats
    held: Floats
    share: Floats
    odds: Floats
    spare: Floats
    error: Floats
    def __init__(
        self,
        metering: LimitMeters,
        rows: Rows,
        cushion: Cushion,
        belief: Belief,
        ticks: Indices,
        period: int,
    ) -> None: ...
    def read(self, total: Floats) -> bool: ...
    def weigh_doubt(self, unsettled: Floats) -> None: ...
    def hold_back(self, now: int, surprise: float, coming: Floats) -> float: ...
