"""Where a search stands: its best schedule, its bound, and whether it should go on."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from ecdcore.base.tolerances import GAP_TOLERANCE
from ecdcore.form.model import Model

from ..._compiled.form import Problem
from ..._constraints.assembly import priced_rows, with_pool
from ..._model.frozen import Mask
from ..pipeline import LOG, no_deadline
from ..threads import Threads
from ..verify import gap_floor
from .fixed_dispatch import FixedDispatch, dispatched

Progress: TypeAlias = Callable[[float | None, float | None, float | None], object]


class Request(NamedTuple):
    gap: float
    seconds: float = math.inf
    team: Threads | None = None
    progress: Progress | None = None
    effort: float = 1.0  # a multiple of the default


class SearchState:
    def __init__(self, problem: Problem, request: Request) -> None:
        self.clock, self.problem, self.request = no_deadline(), problem, request
        self.best: FixedDispatch | None = None
        self.bound = -math.inf  # infinite once it is proven that there is no schedule
        self.tried: dict[bytes, FixedDispatch] = {}
        self.stages: list[str] = []
        self.iterations = 0
        self.is_stopped = self.is_interrupted = False
        self.gap = max(request.gap, 0.5 * GAP_TOLERANCE)
        model = Model(problem)
        self.usual_price, self._floor = model.slope_scale, gap_floor(problem, model)
        # HiGHS's tolerances are absolute, and suit a MWh that costs about 20.
        self.cost_scale = self.usual_price * float(problem.periods.hours.mean()) / 20

    @property
    def cost(self) -> float:
        return math.inf if self.best is None else self.best.cost

    @property
    def target(self) -> float:
        """The bound that would close the gap, with a little to spare for rounding."""
        return self.cost - (0 if self.best is None else 0.999 * self.gap * self.size(self.cost))

    @property
    def seconds_left(self) -> float:
        return self.request.seconds - self.clock.elapsed()

    @property
    def is_done(self) -> bool:
        if self.bound >= self.target:
            return True
        self.is_stopped |= self.seconds_left < 0
        return self.is_stopped

    def size(self, cost: float) -> float:
        return max(abs(cost), self._floor)

    def offer(self, on: Mask, stage: str) -> FixedDispatch:
        if (key := on.tobytes()) not in self.tried:
            self.tried[key] = trial = dispatched(self.problem, on)
            if trial.answer is not None:  # the next dispatch will probably need the same rows
                self.problem = with_pool(self.problem, priced_rows(trial.answer.readings))
            self.stages.append(stage)
            LOG.debug("%s: a schedule at %.10g", stage, trial.cost)
            if trial.cost < self.cost:
                self.best = trial
                self._tell()
        return self.tried[key]

    def take_bound(self, bound: float) -> None:
        if bound > self.bound:
            self.bound = bound
            self._tell()

    def _tell(self) -> None:
        if self.request.progress is None:
            return
        bound = min(self.bound, self.cost)
        gap = (self.cost - bound) / self.size(self.cost)
        if math.isfinite(bound) or self.best is not None:
            self.request.progress(
                *(x if math.isfinite(x) else None for x in (self.cost, bound, gap))
            )
