"""The answer to a commitment problem."""

import dataclasses
from functools import cached_property

from .._compiled.form import Problem
from .._model.case import Case
from .._model.frozen import Floats
from . import pickles
from .answer import Answer, Run, Status
from .result import Result
from .windows import LimitWindow, tightest


class Committed(Result):
    """Its status, gap and objective are the whole problem's, and its prices are the dispatch's."""

    _dispatch: Answer
    _whole_case: Case
    _opportunity_costs: Floats | None = None  # by window

    def __init__(
        self,
        problem: Problem,
        answer: Answer,
        run: Run,
        dispatch: Answer,
        case: Case,
        opportunity_costs: Floats | None = None,
    ) -> None:
        super().__init__(problem, answer, run)
        vars(self).update(
            _dispatch=dispatch, _whole_case=case, _opportunity_costs=opportunity_costs
        )

    def __getstate__(self) -> pickles.State:
        own = {"whole_case": self._whole_case, "dispatch_status": self._dispatch.status.value}
        return super().__getstate__() | own | {"opportunity_costs": self._opportunity_costs}

    def __setstate__(self, state: pickles.State) -> None:
        super().__setstate__(state)
        if "version" in state:
            dispatch = self._answer._replace(status=Status(state["dispatch_status"]))
            vars(self).update(_dispatch=dispatch, _whole_case=state["whole_case"])
            vars(self)["_opportunity_costs"] = state["opportunity_costs"]

    @cached_property
    def case(self) -> Case:
        """The case with the chosen commitment, and with each unit's history stated."""
        return self._whole_case

    @cached_property
    def limits(self) -> tuple[LimitWindow, ...]:
        """Every window of every limit, in the case's order."""
        windows, costs = super().limits, self._opportunity_costs
        if costs is None:
            return windows
        pairs = zip(windows, costs.tolist(), strict=True)
        return tuple(dataclasses.replace(each, opportunity_cost=cost) for each, cost in pairs)

    def limit(self, name: str) -> LimitWindow:
        """That limit's tightest window: the most exceeded, the dearest or the nearest its bound."""
        name = super().limit(name).name
        return tightest([window for window in self.limits if window.name == name])

    @property
    def _priced(self) -> Answer:
        return self._dispatch
