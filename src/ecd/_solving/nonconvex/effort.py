"""How much searching has been done, counted so that it is the same on any machine."""

from ecdcore.base.deadline import Deadline
from ecdcore.form.model import Model

from ..._compiled.form import Problem
from ..._results.answer import Answer
from ..workspace import Options, Workspace

# All in units of about a microsecond on the processor that the manual's figures name.
_BASE, _FOR_A_PERIOD = 3e6, 2e3
_FIRST_SEARCH, _KERNEL_STEP = 3e4, 0.006
WHOLE_SEARCH = _BASE / _KERNEL_STEP  # in the period search's steps
_ROUND, _FOR_A_DISPATCH = 250.0, 0.5
_SOLVE, _FOR_A_SEGMENT, _FOR_A_SEGMENT_STEP = 400.0, 0.5, 0.1


class Effort:
    """`share` is a multiple of the default, and may be infinite."""

    def __init__(self, work: Workspace, share: float) -> None:
        self._work, periods = work, len(work.problem.periods.hours)
        self.allowed, self.used = share * (_BASE + _FOR_A_PERIOD * periods), 0.0

    @property
    def is_spent(self) -> bool:
        return self.used >= self.allowed

    def for_blocks(self, count: int, growth: float) -> float:
        """The steps that the period search may take on each block. They start small, so that a
        dispatch is soon found, and grow with what has been spent."""
        whole = min(_FIRST_SEARCH + growth * self.used, max(self.allowed - self.used, 0))
        return whole / (count * _KERNEL_STEP)

    def count_round(self, steps: float, dispatches: int) -> None:
        self.used += _KERNEL_STEP * steps + _ROUND + _FOR_A_DISPATCH * dispatches

    def solve_convex(self, problem: Problem, deadline: Deadline) -> tuple[Answer, Model]:
        inner, before = (
            self._work.nested(problem, Options(evens_identical=False)),
            deadline.iterations,
        )
        answer = inner.solve(deadline)
        size = len(problem.fleet.column) * (
            problem.periods.curve_of is not None or len(answer.output)
        )
        size += 0 if problem.losses is None else answer.output.size * len(problem.losses.root)
        iterations = deadline.iterations - before
        self.used += _SOLVE + size * (_FOR_A_SEGMENT + _FOR_A_SEGMENT_STEP * iterations)
        return answer, inner.model
