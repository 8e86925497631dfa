"""The loop that an energy management system calls every few minutes."""

from _thread import allocate_lock
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._compiled.form import Problem
from .._compiled.problem import compile_unlimited
from .._errors import CaseError
from .._formats.files import PathLike
from .._model import checks
from .._model.case import Case
from .._model.frozen import Floats
from .._results.dispatch import LimitWindow, limit_windows
from .._solving.solver import check_case
from . import checkpoint
from .advance import advance
from .horizon import Horizon, Settings, period_edges
from .ledger import Ledger
from .placement import find_origin, place
from .state import State, first_state
from .step import Step


class Dispatcher:
    """Dispatch the real load one interval at a time, and keep the forecast case's limits.

    interval_minutes: the length of a step, which must divide each of the case's periods.
    load_error: the forecast's relative standard error, which sizes the cushion on each limit.
    error_hours: the time over which a forecast error fades.
    time_limit: seconds for a re-plan; by default, a fifth of the interval.

    Calls from several threads take turns.
    """

    def __init__(
        self,
        case: Case,
        interval_minutes: float = 5.0,
        load_error: float = 0.02,
        *,
        error_hours: float = 8.0,
        time_limit: float | None = None,
    ) -> None:
        check_case(case)
        interval = checks.number(interval_minutes, "interval_minutes", 1e-3, 1e7)
        settings = Settings(
            interval,
            checks.number(load_error, "load_error (0.02 is 2 %)", 0, 1),
            checks.number(error_hours, "error_hours", 1e-3, 1e6),
            12 * interval if time_limit is None else checks.number(time_limit, "time_limit", 0),
        )
        unlimited = compile_unlimited(case)
        placement = place(unlimited, period_edges(case, interval, 0))
        self._start(first_state(Horizon(unlimited, placement, settings)))

    def _start(self, state: State) -> None:
        self._state, self._lock = state, allocate_lock()

    def __repr__(self) -> str:
        return f"<Dispatcher after {self.steps:,} steps, {self.steps_left:,} left of {self.case!r}>"

    def __getstate__(self) -> str:
        return checkpoint.encode(self._state)

    def __setstate__(self, text: str) -> None:
        self._start(checkpoint.decode(text))

    @property
    def case(self) -> Case:
        """The forecast in force."""
        return self._state.horizon.case

    @property
    def interval_minutes(self) -> float:
        return self._state.horizon.settings.interval_minutes

    @property
    def steps(self) -> int:
        """How many steps have been taken."""
        return self._state.ledger.now

    @property
    def steps_left(self) -> int:
        """How many more the forecast covers."""
        state = self._state
        return max(state.horizon.end - state.ledger.now, 0)

    @property
    def cost(self) -> float:
        """The running cost of all steps."""
        return self._state.cost

    @property
    def startup_cost(self) -> float:
        return self._state.startup_cost

    @property
    def limits(self) -> tuple[LimitWindow, ...]:
        """Each of the forecast's windows that has opened, with its total so far."""
        horizon, ledger, prices = (state := self._state).horizon, state.ledger, state.prices
        opened = np.flatnonzero((horizon.opens < ledger.now) & _can_count(horizon, ledger))
        return limit_windows(horizon.problem, horizon.counted(ledger, opened), prices, opened)

    def step(
        self,
        load: float | Mapping[str, float],
        measured: ArrayLike | Mapping[str, float | None] | None = None,
        commitment: Mapping[str, bool | None] | None = None,
        emitted: Mapping[str, ArrayLike | Mapping[str, float]] | None = None,
    ) -> Step:
        """Base points for the next interval. A malformed call raises and changes nothing.

        load: MW to serve now; {company: MW} if the case's load is by company.
        measured: each unit's present MW; by default, its last base point.
        commitment: {unit: on}, which overrides the schedule until changed; None releases a unit.
        emitted: {pollutant: mass by unit}, metered over the interval just ended.
        """
        with self._lock:
            self._state, step = advance(self._state, load, measured, commitment, emitted)
        return step

    def update(self, case: Case, *, elapsed_minutes: float | None = None) -> None:
        """Take a new forecast, commitment, prices, limits or horizon, and keep the ledger.

        `elapsed_minutes` is how long ago the new case's first period began; 0 is now. Without it,
        the two cases' `start_time`s settle that. Without those, the new case begins where the old
        one did, unless it would be over already or is exactly as long as what is left: then, now.
        """
        check_case(case)
        elapsed = checks.optional(elapsed_minutes, "elapsed_minutes", 0, 1e12)
        unlimited = compile_unlimited(case)
        with self._lock:
            state = self._state
            old, ledger = state.horizon, state.ledger
            _check_same_fleet(old.problem, unlimited)
            origin = find_origin(case, old, ledger.now, elapsed)
            edges = period_edges(case, old.settings.interval_minutes, origin)
            horizon = Horizon(unlimited, place(unlimited, edges, old, ledger.now), old.settings)
            _check_history(horizon, ledger)
            prices = _carried_prices(old, state.prices, horizon)
            self._state = state._replace(horizon=horizon, prices=prices, plan=None)

    def save(self, path: PathLike) -> None:
        """Write a checkpoint. If that is cut short, any earlier one at `path` stays whole."""
        checkpoint.save(self._state, Path(path))

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Carry on from a checkpoint, exactly as if there had been no break."""
        loop = cls.__new__(cls)
        loop._start(checkpoint.load(Path(path)))
        return loop


def _check_same_fleet(old: Problem, new: Problem) -> None:
    def identity(problem: Problem) -> dict[str, Any]:
        return {
            "units": problem.case.unit_names,
            "pollutants": problem.case.pollutants,
            "companies": problem.fleet.companies,
            "owners": problem.fleet.unit.tolist(),
        }

    for key, value in identity(new).items():
        if value != identity(old)[key]:
            raise CaseError(
                f"the new case must have the same {key} in the same order, for the ledger"
            )


def _can_count(horizon: Horizon, ledger: Ledger) -> Any:
    """By window: the ledger has both its edges, or marks close on either side of them."""
    marks = np.array([*ledger.marks, ledger.now])
    recent = marks[marks >= ledger.now - horizon.history].min()
    return np.all(
        [(t <= 0) | (t >= recent) | np.isin(t, marks) for t in (horizon.opens, horizon.closes)],
        axis=0,
    )


def _check_history(horizon: Horizon, ledger: Ledger) -> None:
    lost = ~_can_count(horizon, ledger) & (horizon.closes > ledger.now)
    if lost.any():
        name = horizon.case.limits[horizon.placement.windows.limit[lost.argmax()]].name
        raise CaseError(
            f"limit {name!r} has a new window that opened before the ledger's eight days of "
            "detail; start it later, and give what it holds as `used`"
        )


def _carried_prices(old: Horizon, prices: Floats, new: Horizon) -> Floats:
    def keys(horizon: Horizon) -> list[tuple[str, int, float]]:
        rows, limits = horizon.problem.rows, horizon.case.limits
        names = [limits[k].name for k in horizon.placement.windows.limit[rows.window]]
        return list(zip(names, horizon.opens[rows.window].tolist(), rows.signs[:, 0], strict=True))

    known = dict(zip(keys(old), prices, strict=True))
    return np.array([known.get(key, 0.0) for key in keys(new)], float)
