"""The answer to a case."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._compiled.fleet import by_unit
from .._compiled.form import Problem
from .._compiled.periods import compile_periods
from .._compiled.startups import commitment_of
from .._constraints.flows import FLOWS
from .._constraints.network import NETWORK
from .._constraints.reserves import RESERVES
from .._constraints.storage import STORAGE
from .._model.case import Case
from .._model.frozen import Floats, FrozenDict, Indices, Mask, read_only, row_sums
from . import buses, pickles
from .answer import Answer, Run, Status
from .dispatch import Dispatch, by_name
from .margins import Supply, load_weights, next_lambdas

_AT_RAMP = 1e-4  # MW


@dataclass(frozen=True)
class SolveInfo:
    """How a solve went.

    Attributes:
        method: The one that gave the answer.
        tried: All that were run, in order.
        iterations: Of all of them together.
        seconds: By the clock, without laying out the case.
        worst_breach: The most MW by which the dispatch misses a hard balance, range, ramp, reserve
            or flow limit, or the most MWh for a store.
    """

    method: str
    tried: tuple[str, ...]
    iterations: int
    seconds: float
    worst_breach: float


class Result(Dispatch):
    """A dispatch with its status and prices. A later solve never changes it.

    Prices are in the objective's unit: currency, unless fuel or a pollutant was minimised.
    """

    _answer: Answer
    _run: Run
    _has_one_lambda = False  # the solver has seen that no other fits

    def __init__(self, problem: Problem, answer: Answer, run: Run = ((), 0, 0.0)) -> None:
        # The two fields that every caller reads are filled in here if they come free.
        fields = self.__dict__
        fields["_problem"] = problem
        fields["_answer"] = answer
        fields["_run"] = run
        fields["_readings"] = answer.readings
        fields["_columns"] = output = answer.output
        if not problem.fleet.companies:
            output.setflags(False)  # type: ignore[call-arg]  # by keyword it takes 0.2 µs longer
            fields["output"] = output
        if answer.cost is not None:
            fields["cost"] = answer.cost
        elif problem.objective.is_running_cost:
            fields["cost"] = answer.objective

    def __getstate__(self) -> pickles.State:
        problem, (tried, iterations, seconds) = self._problem, vars(self).get("_run", ((), 0, 0.0))
        state = super().__getstate__() | pickles.answer_state(problem, self._answer)
        state |= {"tried": list(tried), "iterations": iterations, "seconds": seconds}
        if not pickles.has_only_its_own_rows(problem):  # so these could not be worked out again
            state |= {"next_lambdas": self._lambdas, "next_supply": self._next_supply}
            state |= {"bus_prices": self._bus_prices} if problem.case.network else {}
        return state

    def __setstate__(self, state: pickles.State) -> None:
        super().__setstate__(state)
        if "version" in state:
            answer = pickles.answer_from(self._problem, self._columns, self._readings, state)
            run = state["tried"], state["iterations"], state["seconds"]
            Result.__init__(self, self._problem, answer, run)
            if "bus_prices" in state:
                vars(self)["_bus_prices"] = state["bus_prices"]
            if "next_lambdas" in state:
                vars(self).update(_lambdas=state["next_lambdas"], _next_supply=state["next_supply"])

    def __repr__(self) -> str:
        periods, units = len(self._columns), len(self.unit_names)
        gap = "" if self.gap is None else f", gap {self.gap:.1e}"
        return (
            f"<Result {self.status}: cost {self.cost:,.2f}{gap}, {periods:,} × {units:,} outputs>"
        )

    @property
    def status(self) -> Status:
        """What the answer promises."""
        return self._answer.status

    @property
    def gap(self) -> float | None:
        """The proven relative distance to the optimum; None where there is no proof."""
        return self._answer.gap

    @property
    def bound(self) -> float | None:
        """The proven lower bound on `objective_value`; None where there is no proof."""
        answer = self._answer
        if answer.gap is None:
            return None
        is_kept = answer.bound > -np.inf  # earlier releases' pickles have only the gap
        return (
            min(answer.bound, answer.objective)
            if is_kept
            else answer.objective - answer.gap * abs(answer.objective)
        )

    @cached_property
    def info(self) -> SolveInfo:
        """Which methods ran, for how long, and how nearly the constraints are met."""
        tried, iterations, seconds = vars(self).get("_run", ((), 0, 0.0))
        return SolveInfo(
            self._answer.method, tuple(tried), iterations, seconds, self._answer.breach
        )

    @property
    def message(self) -> str:
        """Why there is no solution or no proof, or what to beware of; empty otherwise."""
        case, windows = self._problem.case, self._problem.windows
        if not case._counts:
            return self._answer.message
        end = 60 * self._problem.periods.hours.sum() + 1e-3
        limits = dict.fromkeys(
            windows.limit[(windows.times[:, 1] > end) & (windows.stop > windows.start)]
        )
        words = [
            f"limit {case.limits[k].name!r} outlasts the case, and nothing was held back"
            for k in limits
            if case.limits[k].quantity in case._counts
        ]
        return "; ".join(filter(None, (self._answer.message, *words)))

    @property
    def objective_value(self) -> float:
        """What was minimised, with any allowance prices, penalties and penalty factors."""
        return self._answer.objective

    @cached_property
    def commitment(self) -> Mask:
        """True where a unit is on line, shaped (periods, units)."""
        problem = self._problem
        return read_only(commitment_of(problem.case, problem.fleet, problem.periods))

    @cached_property
    def case(self) -> Case:
        """The case that this answers, with the load and the commitment that were dispatched."""
        case, fleet, periods = self._problem.case, self._problem.fleet, self._problem.periods
        own, changes = compile_periods(case, fleet), dict[str, object]()
        if not np.array_equal(own.load, periods.load):
            loads = dict(zip(fleet.companies, periods.load.T, strict=False))
            changes["load"] = loads or periods.load[:, 0]
        if not np.array_equal(own.on, periods.on):
            changes["commitment"] = dict(zip(case.unit_names, self.commitment.T, strict=True))
        return case.replace(**changes) if changes else case

    @cached_property
    def system_lambda(self) -> Floats:
        """The cost of one more MWh. With companies or buses, their mean, weighted by load."""
        if self._problem.parts and (lines := NETWORK.part(self._problem)) is not None:
            return read_only(row_sums(self._bus_prices * lines.shares))
        if not self._problem.fleet.companies:
            return read_only(self._lambdas[:, 0])
        weights = load_weights(self._problem, len(self._columns))
        return read_only(row_sums(self._lambdas * weights))

    @cached_property
    def company_lambda(self) -> Mapping[str, Floats]:
        """By company, the cost of one more MWh of its load."""
        companies, lambdas = self._problem.fleet.companies, self._lambdas
        if not companies:
            return FrozenDict(dict.fromkeys(self._problem.case.companies, self.system_lambda))
        return FrozenDict(
            {name: read_only(lambdas[:, b].copy()) for b, name in enumerate(companies)}
        )

    @cached_property
    def bus_prices(self) -> Mapping[str, Floats]:
        """By bus, the cost of one more MWh there; empty with no network."""
        return self._by_bus(self._bus_prices) if self._problem.case.network else FrozenDict()

    @cached_property
    def bus_emissions(self) -> Mapping[str, Mapping[str, Floats]]:
        """By pollutant and bus, the mass of one more MWh there, as in `marginal_emissions`."""
        names, problem = self._problem.case.pollutants, self._problem
        if problem.case.network is None or not names:
            return FrozenDict(dict.fromkeys(names, FrozenDict()))
        rates = buses.bus_emissions(problem, self._answer, self._bus_prices)
        return FrozenDict({name: self._by_bus(rates[:, :, q]) for q, name in enumerate(names)})

    @cached_property
    def congestion(self) -> tuple[buses.Congestion, ...]:
        """Each limit of a line that binds, with its outage; the dearest first."""
        return buses.congestion(self._problem, self._answer)

    @cached_property
    def participation(self) -> Floats:
        """The MW that each unit adds for one more MW of load, in that same period, with
        emission prices held. Stores and markets give the rest."""
        return self._by_unit(self._next_supply[0])

    @cached_property
    def marginal_emissions(self) -> Mapping[str, Floats]:
        """Mass per extra MWh of load, at fixed emission prices, whenever it is emitted."""
        names, rates = self._problem.case.pollutants, self._next_supply[1].T
        return FrozenDict(
            {name: read_only(each.copy()) for name, each in zip(names, rates, strict=True)}
        )

    @cached_property
    def reserve_price(self) -> Mapping[str, Floats]:
        """The cost of holding one more MW for an hour."""
        return by_name(self._problem.case.reserves, RESERVES.prices(self._problem, self._readings))

    @cached_property
    def flow_price(self) -> Mapping[str, Floats]:
        """The saving per MWh from easing whichever bounds hold, by flow limit and by line."""
        case, prices = self._problem.case, FLOWS.prices(self._problem, self._readings)
        if case.network is None:
            return by_name(case.flow_limits, prices)
        prices = np.hstack((prices, buses.line_prices(self._problem, self._answer)))
        return by_name((*case.flow_limits, *case.network.lines), prices)

    @cached_property
    def storage_value(self) -> Mapping[str, Floats]:
        """The saving from one more MWh in each store at each period's end."""
        stores, reading = self._problem.case.storage, self._readings.get(STORAGE.plural)
        value = reading and reading.value
        return by_name(
            stores, np.zeros((len(self._columns), len(stores))) if value is None else value
        )

    @cached_property
    def ramp_binding(self) -> Mask:
        """True where a unit moves into a period as fast as it can."""
        periods, ramps = self._problem.periods, self._problem.ramps
        binding = np.zeros(self._columns.shape)
        if ramps is not None and periods.linked is not None:
            rise = np.diff(self._columns, axis=0, prepend=ramps.initial[None])
            hours = periods.hours[:, None]
            binding += (periods.linked > 0) & (
                (rise >= ramps.up * hours - _AT_RAMP) | (-rise >= ramps.down * hours - _AT_RAMP)
            )
        return read_only(by_unit(self._problem.fleet, binding, len(self.unit_names)) > 0)

    @cached_property
    def ramp_periods(self) -> Indices:
        """The periods in which some ramp binds."""
        return read_only(np.flatnonzero(self.ramp_binding.any(axis=1)))

    @cached_property
    def _lambdas(self) -> Floats:
        if self._has_one_lambda:
            return self._answer.lambdas(self._problem)
        return next_lambdas(self._problem, self._priced)

    @cached_property
    def _next_supply(self) -> tuple[Floats, Floats]:
        change, rates = Supply(self._problem, self._answer).rates()
        return change, rates[:, 0]

    @property
    def _priced(self) -> Answer:
        """The answer whose status says whether its prices are those of an optimum."""
        return self._answer

    @cached_property
    def _bus_prices(self) -> Floats:
        problem, answer = self._problem, self._priced
        weights = load_weights(problem, len(self._columns))
        return buses.bus_prices(problem, answer, row_sums(answer.lambdas(problem) * weights))

    def _by_bus(self, table: Floats) -> Mapping[str, Floats]:
        names = self._problem.case.network.buses if self._problem.case.network else ()
        return FrozenDict(zip(names, map(read_only, table.T.copy()), strict=True))

    def _row_prices(self) -> Floats:
        return self._answer.row_prices(self._problem)

    def _period_columns(self) -> dict[str, Floats]:
        return super()._period_columns() | {"system_lambda": self.system_lambda}
