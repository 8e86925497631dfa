"""Give the interior-point kernel only the outputs that are near the margin.

`ecdcore/coupled/screening.pyx` has the proof that nothing is lost.
"""

import numpy as np

from ecdcore.coupled.screening import Screen
from ecdcore.form.model import Model
from ecdcore.measures.security import weighted_sums

from ..._compiled.form import Problem
from ..._compiled.security import split_security
from ..._model.frozen import Mask
from ..._results.answer import Answer

_WORTH_SCREENING = 1500  # segment-periods
_TRIES = 3


class Screening:
    def __init__(self, problem: Problem, model: Model, relaxed: Answer, insecure: Mask) -> None:
        self._whole, self._tries = problem, 0
        self._screen = Screen(model, problem, relaxed.output, insecure.view(np.uint8))
        self.widen(relaxed)

    @classmethod
    def around(
        cls, problem: Problem, model: Model, relaxed: Answer, insecure: Mask
    ) -> "Screening | None":
        """None where the proof does not hold, or where there is too little to save.

        `insecure` marks the periods that break a reserve or a flow limit, which are left whole.
        """
        size = len(relaxed.output) * len(problem.fleet.column)
        if (
            size < _WORTH_SCREENING
            or problem.losses
            or problem.rows.concave.any()
            or problem.periods.excluded is not None
            or problem.periods.curve_of is not None
            or not model.is_straight
        ):
            return None
        return cls(problem, model, relaxed, insecure)

    @property
    def has_tries(self) -> bool:
        return self._tries <= _TRIES

    def problem(self) -> Problem:
        low, high = self._screen.low, self._screen.high
        return self._whole.replace(periods=self._whole.periods.replace(low=low, high=high))

    def widen(self, answer: Answer) -> float:
        """Returns what the box had left out, at this answer's prices."""
        problem, surcharge, doubt = self._whole, None, np.zeros((len(answer.output), 2))
        if answer.security_prices is not None and answer.security_prices.any():
            reserve, above, below = split_security(problem, answer.security_prices)
            if problem.reserves is not None:
                np.add.at(doubt.T, problem.reserves.is_up, reserve.T)
            if problem.flows is not None:
                by_flow = np.ascontiguousarray(problem.flows.factors.T)
                surcharge = weighted_sums(above - below, by_flow)
        self._tries += 1
        prices = answer.lambdas(problem), answer.row_prices(problem)
        return self._screen.widen(answer.output, *prices, surcharge, doubt)
