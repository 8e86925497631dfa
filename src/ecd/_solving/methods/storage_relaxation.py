"""The exact method for a problem with stores."""

import numpy as np

from ecdcore.base.deadline import Deadline
from ecdcore.form.codes import Ending
from ecdcore.form.model import Model

from ..._compiled.form import Problem
from ..._compiled.storage_as_columns import StoreColumns
from ..._compiled.stores import discharge_costs, floors, net_of, traced
from ..._model.frozen import Floats
from ..._results.answer import GAP_TOLERANCE, MW_TOLERANCE, Answer, Status
from ..nonconvex.search import GlobalSearch
from ..verify import gap_floor, judged, relative_gap, stopped, with_gap
from .price_search import ExactMethod

_ROUNDING = 0.5 * MW_TOLERANCE  # MWh a period


class StorageMethod:
    """It first lets the stores waste energy, which is convex. If a true schedule comes as near the
    bound as was asked, that is the answer; otherwise the global search rules waste out."""

    has_basis = False

    def __init__(
        self, problem: Problem, gap: float | None = None, effort: float = 1.0, stops: bool = False
    ) -> None:
        """The options are `GlobalSearch`'s."""
        self.problem, self.model, self._options = problem, Model(problem), (gap, effort, stops)
        self.start: Answer | None = None  # known to meet everything

    def repenalise(self, penalty: Floats) -> None:
        self.problem = self.problem._replace(rows=self.problem.rows._replace(penalty=penalty))
        self.model.repenalise(penalty)

    def adopt(self, prices: Floats) -> None:
        """Each solve makes its own first guess."""

    def overruns(self, answer: Answer) -> Floats:
        return self.model.measure(answer.output)[1]

    def solve(
        self, deadline: Deadline, warm: bool = False, *, penalty_weight: float = 1.0
    ) -> Answer:
        columns = StoreColumns(self.problem)
        if self.problem.fleet.shapes is None:
            guess = self._guess(columns, deadline)
            loose = ExactMethod(columns.problem).solve_from(guess, deadline, penalty_weight)
        else:
            loose = GlobalSearch(columns.problem, *self._options).solve(deadline)
        answer = self._true(columns, loose, loose.bound)
        near = max(self._options[0] or 0, GAP_TOLERANCE)
        is_lost = not answer.is_met or answer.objective > loose.objective + 0.5 * near * max(
            abs(loose.objective), gap_floor(self.problem, self.model)
        )
        if loose.is_met and is_lost and not deadline.expired:
            columns = StoreColumns(self.problem, True)
            strict = GlobalSearch(columns.problem, *self._options).solve(deadline)
            bound = max(loose.bound, strict.bound)
            answer = _better(self._true(columns, strict, bound), self._proven(answer, bound))
        if self.start is not None and not answer.is_met:
            known = answer._replace(output=self.start.output.copy(), storage=self.start.storage)
            answer = _better(answer, self._judged(known, answer.bound))
        return (
            stopped(answer) if deadline.expired and answer.status is not Status.OPTIMAL else answer
        )

    def _guess(self, columns: StoreColumns, deadline: Deadline) -> Answer:
        """From the units alone, where they can manage."""
        bare = self.problem._replace(stores=None, ramps=None, reserves=None, flows=None)
        ending, output, prices, *_ = ExactMethod(bare).search.solve(deadline, False, None)
        whole, periods = columns.problem, columns.problem.periods
        guess = Answer(
            Status.STOPPED,
            0.5 * (periods.low + periods.high) * periods.on,
            np.zeros(periods.demand.size + len(whole.rows.bound)),
            np.nan,
        )
        guess.lambdas(whole)[:] = self.model.slope_scale
        if ending == Ending.CONVERGED:
            guess.output[:, : columns.first], guess.prices[: len(prices)] = output, prices
        for chain in columns.lower:
            guess.row_prices(whole)[chain.rows] = np.median(guess.lambdas(whole))
        return guess

    def _true(self, columns: StoreColumns, found: Answer, bound: float) -> Answer:
        """The units' part of an answer, with a schedule that the stores can follow."""
        problem, first = self.problem, columns.first
        output = found.output[:, first : first + columns.count].copy()
        values = columns.values(found.row_prices(columns.problem))
        top = columns.tops(found.output)
        schedule = traced(columns.stores, problem.periods.hours, output, _ROUNDING, True, top)
        answer = found._replace(
            output=found.output[:, :first].copy(),
            prices=found.prices[: problem.periods.demand.size + len(problem.rows.bound)],
            storage=schedule._replace(value=values),
            cost=None,
        )
        return self._judged(answer, bound)

    def _judged(self, answer: Answer, bound: float) -> Answer:
        problem, stores, schedule = self.problem, self.problem.stores, answer.storage
        assert stores is not None and schedule is not None
        left = net_of(problem, schedule)
        model, before = Model(left), answer.output.copy()
        own = judged(left, model, answer)
        if (
            problem.fleet.shapes is not None
            and np.abs(own.output - before).max() > 0.5 * MW_TOLERANCE
        ):
            own = own._replace(status=Status.INFEASIBLE, output=before)  # it may be in a zone now
        value = own.objective + float(discharge_costs(problem, schedule, stores.price).sum())
        if stores.final_price < np.inf:
            short = stores.final - schedule.energy[-1]
            value += stores.final_price * float(short[short > MW_TOLERANCE].sum())
        outside = np.maximum(floors(stores) - schedule.energy, schedule.energy - stores.capacity)
        if not own.is_met or outside.max() > MW_TOLERANCE:
            return answer._replace(
                status=Status.INFEASIBLE, output=own.output, objective=value, gap=None, bound=bound
            )
        return self._proven(own._replace(objective=value), bound)

    def _proven(self, answer: Answer, bound: float) -> Answer:
        if not answer.is_met:
            return answer._replace(bound=bound)
        gap = relative_gap(answer.objective, bound, gap_floor(self.problem, self.model))
        return with_gap(answer._replace(bound=bound), gap)


def _better(first: Answer, second: Answer) -> Answer:
    is_better = second.is_met and not (first.is_met and first.objective <= second.objective)
    return second if is_better else first
