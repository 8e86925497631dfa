from collections.abc import Callable, Iterator

from ecdcore.base.arrays import Floats
from ecdcore.base.deadline import Deadline
from ecdcore.form.model import Model
from ecdcore.form.records import Problem

class PriceSearch:
    def __init__(self, model: Model, problem: Problem) -> None: ...
    def adopt(self, prices: Floats) -> None: ...
    def lay_out_again(self) -> None: ...
    def shadow_prices(self) -> Floats: ...
    def solve(
        self,
        deadline: Deadline,
        warm: bool,
        team: Callable[[Callable[[int, Iterator[tuple[int, int]]], None], int, int], None] | None,
    ) -> tuple[int, Floats, Floats, float]: ...
