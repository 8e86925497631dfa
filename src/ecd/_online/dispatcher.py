"""The loop that an energy management system calls every few minutes."""

from __future__ import annotations

import dataclasses
from _thread import allocate_lock
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from .._constraints.kinds import compile_unlimited
from .._constraints.run_times import RUN_TIMES, warn_of_run_times
from .._errors import CaseError, note
from .._formats.text.files import PathLike, as_path
from .._model import checks
from .._model.case import Case
from .._model.clock import checked_time, is_time, time_at
from .._model.frozen import Floats, FrozenDict, read_only
from .._results.result import Result
from .._results.windows import LimitWindow, limit_windows
from .._solving.oversights import warn_of_oversights
from .._solving.solver import check_case
from .advance import Call, advance
from .alarms import Alarm
from .checkpoints import checkpoint
from .forecast_update import first_state, in_force, updated
from .inputs.meters import book_meters, checked_readings
from .ledger.placement import tick_of
from .planning.learning import error_size
from .proposals.remainder import periods_left, run_time_breaches
from .proposals.tags import is_sent_as_proposal, untagged
from .report import passed_windows
from .settings import DEFAULT_RISK, DETAIL_DAYS, checked_settings
from .state import Memory, State, current_horizon
from .step import Step

Masses = Mapping[str, ArrayLike | Mapping[str, float]]


class Dispatcher:
    """Dispatch the real load one interval at a time, and keep the forecast case's limits.

    Calls from several threads take turns. A malformed call raises a CaseError and changes nothing.

    Args:
        case: The forecast.
        interval_minutes: The length of a step, which must divide each of the case's periods.
        load_error: The forecast's relative standard error, if it is known; by default, it is
            learnt. 0 holds nothing back.
        error_hours: The time over which a forecast error fades.
        time_limit: Seconds for a re-plan; by default, a fifth of the interval.
        risk: The chance to accept of passing a hard limit that hindsight could have met.
    """

    def __init__(
        self,
        case: Case,
        interval_minutes: float = 5.0,
        load_error: float | None = None,
        *,
        error_hours: float = 8.0,
        time_limit: float | None = None,
        risk: float = DEFAULT_RISK,
    ) -> None:
        check_case(case)
        settings = checked_settings(interval_minutes, load_error, error_hours, time_limit, risk)
        warn_of_oversights(case)
        forecast = compile_unlimited(untagged(case))
        RUN_TIMES.warn(forecast)
        self._start(first_state(forecast, settings))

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
        return self._state.horizon.current.case

    @property
    def interval_minutes(self) -> float:
        """The length of a step."""
        return self._state.settings.interval_minutes

    @property
    def steps(self) -> int:
        """How many intervals have been booked, missed ones included."""
        return self._state.ledger.now

    @property
    def steps_left(self) -> int:
        """How many more intervals the forecast in force covers."""
        state = self._state
        return max(state.schedule.end - state.ledger.now, 0)

    @property
    def cost(self) -> float:
        """The running cost of all intervals, at their base points."""
        return self._state.memory.cost

    @property
    def startup_cost(self) -> float:
        """The cost of all starts and stops."""
        return self._state.memory.startup_cost

    @property
    def trade_cost(self) -> float:
        """All intervals' purchases less their sales."""
        return self._state.memory.trade_cost

    @property
    def forecast_error(self) -> float:
        """The forecast's relative standard error: as learnt so far, or as given."""
        state = self._state
        return error_size(state.memory.learner, state.settings)

    @property
    def meter_factors(self) -> Mapping[str, Floats]:
        """By pollutant, each unit's ratio of metered to modelled mass; 1 until it is learnt."""
        current, factors = (state := self._state).horizon.current, state.calibration.factors
        fleet, table = (
            current.fleet,
            np.ones((len(current.fleet.quantities), len(current.case.units))),
        )
        if factors is not None:
            table[:, fleet.unit] = factors[: len(table), : len(fleet.unit)]
        return FrozenDict(
            {p: read_only(table[fleet.quantities[p]]) for p in current.case.pollutants}
        )

    @property
    def limits(self) -> tuple[LimitWindow, ...]:
        """Each of the forecast's windows that has opened, with its total so far.

        `excess` is measured from the whole window's bounds.
        """
        ledger, memory = (state := self._state).ledger, state.memory
        horizon = current_horizon(state.horizon, ledger, state.calibration, memory.orders)
        schedule, problem = horizon.current.schedule, horizon.problem
        known = dict(zip(memory.price_keys, memory.reported_prices.tolist(), strict=True))
        prices = np.array([known.get(key, 0.0) for key in horizon.row_keys], float)
        laid, totals = horizon.laid_over(schedule.timeline), horizon.totals(ledger)
        judged = horizon.windows._replace(share=np.ones(len(laid.share)))
        return tuple(
            dataclasses.replace(window, excess=whole.excess)
            for window, whole, opens, closes in zip(
                limit_windows(problem, laid, totals, prices, schedule.clock),
                limit_windows(problem, judged, totals, prices, None),
                horizon.opens.tolist(),
                horizon.closes.tolist(),
                strict=True,
            )
            if opens < min(ledger.now, closes) and closes > schedule.origin
        )

    def step(
        self,
        load: float | Mapping[str, float],
        measured: ArrayLike | Mapping[str, float | None] | None = None,
        commitment: Mapping[str, bool | None] | None = None,
        emitted: Masses | None = None,
        *,
        at: datetime | str | None = None,
        ranges: Mapping[str, tuple[float, float] | None] | None = None,
        stored: Mapping[str, float | None] | None = None,
        available: Mapping[str, float | None] | None = None,
    ) -> Step:
        """Base points for the next interval.

        Args:
            load: MW to serve now; {company: MW} if the case's load is by company.
            measured: Each unit's present MW; by default, its last base point. The interval just
                ended is booked again at these MW.
            commitment: {unit: on}, which overrides the schedule until changed; None releases one.
            emitted: {pollutant: mass by unit}, metered over the interval just ended.
            at: The interval's time, to the nearest start. Missed intervals are booked at the last
                known output, and the same interval again replaces its earlier call.
            ranges: {unit: (low, high)} in MW, in place of the forecast's until changed. Equal
                ends hold a unit on manual, and None releases it.
            stored: {store: MWh} held now; by default, what its base points have left in it.
            available: {unit: MW} that it can give in this interval, above or below its forecast
                `p_max`. That error is learnt with the load's.
        """
        call = Call(load, measured, commitment, emitted, at, ranges, stored, available)
        with self._lock:
            self._state, step = advance(self._state, call)
        return step

    def meter(
        self,
        masses: Masses,
        start: datetime | str | int,
        stop: datetime | str | int,
        *,
        force: bool = False,
    ) -> tuple[Alarm, ...]:
        """Book metered mass over a past span, in place of whatever was booked there.

        Args:
            masses: {pollutant: mass by unit}, each a list or {unit: mass}.
            start: The span's start, as a time or a step's number.
            stop: Its end, which it does not include.
            force: Book a reading even if the unit seems unable to have given it.

        Returns:
            The alarms that this raises, which the next step carries too.
        """
        forced = checks.flag(force, "force")
        with self._lock:
            state, span = self._state, _span(self._state, start, stop)
            current = state.horizon.current
            readings = checked_readings(current, masses, "masses")
            ledger, calibration, alarms = book_meters(
                current, state.ledger, state.calibration, readings, span, forced
            )
            horizon = state.horizon
            touched = (horizon.opens < span[1]) & (horizon.closes > span[0])
            alarms += passed_windows(horizon, ledger, touched)

            def told(memory: Memory) -> Memory:
                latest = {(each.kind, each.subject): each for each in (*memory.alarms, *alarms)}
                return memory._replace(alarms=tuple(latest.values()))

            memory, earlier = told(state.memory), state.earlier and told(state.earlier)
            self._state = State(horizon, ledger, calibration, memory, earlier, state.upcoming)
        return tuple(alarms)

    def update(self, case: Case, *, elapsed_minutes: float | None = None) -> None:
        """Take a new forecast, fleet, commitment, prices or limits, and keep the ledger.

        Units, stores and limits are matched by name. A forecast that starts later waits until then.
        A proposal's case is taken as `accept` takes it, with a CaseWarning in place of the error.

        Args:
            case: The new forecast.
            elapsed_minutes: How long ago its first period began; 0 is now. Without this, its
                `start_time` settles that. Without that, it begins where the old one did, unless
                it would be over already or is exactly as long as what is left: then, now.
        """
        check_case(case)
        elapsed = checks.optional(elapsed_minutes, "elapsed_minutes", 0, 1e12)
        if case.proposed_for and self._took_as_proposal(case, elapsed):
            return
        warn_of_oversights(case)
        forecast = compile_unlimited(untagged(case))
        with self._lock:
            state = updated(self._state, forecast, elapsed)
            if state.schedule.forecast is forecast:
                breaches = run_time_breaches(state, forecast.periods.on > 0)
                warn_of_run_times(case, breaches, periods_left(state)[0])
            else:
                RUN_TIMES.warn(forecast)
            self._state = state

    def _took_as_proposal(self, case: Case, elapsed: float | None) -> bool:
        """True even if it was refused. A case that `elapsed` moves in time is a new forecast."""
        from .proposals.acceptance import accepted  # SciPy is slow to import

        with self._lock:
            state = in_force(self._state)
            begun = (state.ledger.now - state.schedule.origin) * self.interval_minutes
            is_moved = elapsed is not None and abs(elapsed - begun) > 0.5 * self.interval_minutes
            if is_moved or not is_sent_as_proposal(case, state.schedule):
                return False
            try:
                self._state = accepted(state, case)
            except CaseError as error:
                note(f"update changed nothing, because {error}")
        return True

    def accept(self, proposal: Result | Case) -> None:
        """Take a proposal's commitment from now on, and nothing else.

        It raises a CaseError, and changes nothing, if the proposal is stale or worse. It is stale
        if the forecast has been updated since, or if it now breaks a unit's rule. It is worse if
        it leaves more load unserved than the commitment in force; or as much, and passes the hard
        limits by more.

        Args:
            proposal: What `recommit` gave, or the case of that.
        """
        from .proposals.acceptance import accepted  # SciPy is slow to import

        case = proposal.case if isinstance(proposal, Result) else proposal
        if not isinstance(case, Case):
            raise CaseError(f"accept takes what recommit gave, not {checks.shown(proposal)}")
        with self._lock:
            self._state = accepted(self._state, case)

    def recommit(
        self,
        *,
        lead_hours: float = 1,
        units: Sequence[str] | None = None,
        gap: float = 0.003,
        time_limit: float | None = None,
    ) -> Result:
        """Propose a commitment for the rest of the forecast. It changes nothing.

        It starts from the ledger, the learnt errors, the cushions and each unit's real time on or
        off. A unit that `step` has switched, or holds on manual, is left as it is. Steps in other
        threads go on while it works.

        Args:
            lead_hours: Nothing changes sooner than this.
            units: The names of those to decide; by default, all.
            gap: As for `commit`.
            time_limit: Seconds, as for `commit`.

        Returns:
            The dispatch of the periods that are left, for `accept`. Its `case` is the whole
            forecast with the new commitment, and without the orders. If even the best commitment
            misses something, the status is "infeasible" and the message says what.
        """
        from .._solving.commitment.commit import checked_request  # SciPy is slow to import
        from .proposals.propose import propose

        lead, request = (
            checks.number(lead_hours, "lead_hours", 0, 1e9),
            checked_request(gap, time_limit),
        )
        return propose(self._state, lead, units, request)

    def save(self, path: PathLike) -> None:
        """Write a checkpoint. If that is cut short, any earlier one at `path` stays whole."""
        checkpoint.save(self._state, as_path(path))

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Carry on from a checkpoint, exactly as if there had been no break."""
        loop = cls.__new__(cls)
        loop._start(checkpoint.load(as_path(path)))
        return loop


def _span(state: State, start: object, stop: object) -> tuple[int, int]:
    """A meter's, in intervals."""
    ledger, clock = state.ledger, state.schedule.clock

    def tick(edge: object, place: str, near: int) -> int:
        if is_time(edge):
            return tick_of(checked_time(edge, place), clock, near, place)
        return checks.whole(edge, place)

    last = tick(stop, "stop", ledger.now)
    first = tick(start, "start", last - state.settings.intervals_in(1))
    shown = [
        time_at(clock, edge) if is_time(stop) else edge for edge in (ledger.oldest, ledger.now)
    ]
    if first >= last:
        raise CaseError(f"stop {stop} must be at least an interval after start {start}")
    if last > ledger.now:
        raise CaseError(f"stop {stop} is in the future: the ledger has reached {shown[1]}")
    if first < ledger.oldest:
        raise CaseError(
            f"start {start} is before {shown[0]}: the ledger holds each interval since the loop "
            f"began, for {DETAIL_DAYS} days"
        )
    return first, last
