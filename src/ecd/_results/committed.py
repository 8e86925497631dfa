"""The answer to a commitment problem."""

from functools import cached_property

from .._compiled.form import Problem
from .._model.case import Case
from .._model.frozen import Floats
from . import pickles
from .answer import Answer, Run, Status
from .margins import next_lambdas
from .result import Result


class Committed(Result):
    """Its status, gap and objective are the whole problem's, and its prices are the dispatch's."""

    _dispatch: Answer
    _whole_case: Case

    def __init__(
        self, problem: Problem, answer: Answer, run: Run, dispatch: Answer, case: Case
    ) -> None:
        super().__init__(problem, answer, run)
        vars(self).update(_dispatch=dispatch, _whole_case=case)

    def __getstate__(self) -> pickles.State:
        own = {"whole_case": self._whole_case, "dispatch_status": self._dispatch.status.value}
        return super().__getstate__() | own

    def __setstate__(self, state: pickles.State) -> None:
        super().__setstate__(state)
        if "version" in state:
            dispatch = self._answer._replace(status=Status(state["dispatch_status"]))
            vars(self).update(_dispatch=dispatch, _whole_case=state["whole_case"])

    @cached_property
    def case(self) -> Case:
        """The case with the chosen commitment, and with each unit's history stated."""
        return self._whole_case

    @cached_property
    def _lambdas(self) -> Floats:
        return next_lambdas(self._problem, self._dispatch)
