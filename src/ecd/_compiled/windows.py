"""Limits as windows over a case's periods, and what a dispatch puts into each."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import TypeAlias

import numpy as np

from ecdcore.measures.windows import add_windows

from .._model.case import Case
from .._model.frozen import Floats, Indices, Mask
from .._model.limits import Limit
from .cache import compiled
from .calendar import Block, Rhythm, Span, Timeline, as_pair
from .fleet import balance_of_columns, hourly_rates
from .form import Fleet, Periods, Problem, Windows
from .periods import exclusion_of
from .startups import Shutdown, Start, find_events, start_amounts

Amounts: TypeAlias = Callable[[str], Floats]  # a quantity's, shaped (period, column)

_INDICES, _NUMBERS, _PAIRS = np.empty(0, np.intp), np.empty(0), np.empty((0, 2))
NO_WINDOWS = Windows(
    *(_INDICES, _INDICES, _INDICES, _NUMBERS, _NUMBERS),
    *(_PAIRS, _PAIRS, _NUMBERS, _PAIRS, _PAIRS, _NUMBERS),
)


def select_windows(windows: Windows, chosen: Indices) -> Windows:
    return Windows._make(field[chosen] for field in windows)


def column_weights(case: Case, fleet: Fleet, limit: Limit) -> Floats:
    """How much of each column the limit counts."""
    counted = case._counted_by(limit)
    if not fleet.companies:
        return counted
    weights: Floats = (counted[fleet.unit] > 0).astype(float)
    if limit.company:
        weights *= balance_of_columns(fleet) == fleet.companies.index(limit.company)
    return weights


def divisor_weights(case: Case, fleet: Fleet, limit: Limit) -> Floats:
    """An averaging plan is a ratio of at most 1, whose divisor is weighted by the units' rates."""
    weights = column_weights(case, fleet, limit)
    if limit._rates:
        weights = (
            weights * np.array([limit._rates.get(n, 0.0) for n in case.unit_names])[fleet.unit]
        )
    return weights


def case_timeline(case: Case) -> Timeline:
    """In minutes from the case's start."""
    if isinstance(case.period_minutes, float):
        return Timeline((np.arange(case.periods + 1) * case.period_minutes).tolist(), case._clock)
    return Timeline([0.0, *np.cumsum(case.period_minutes).tolist()], case._clock)


def running_periods(case: Case, fleet: Fleet, periods: Periods, limit: Limit) -> Mask:
    """True where some unit that the limit counts is on line."""
    return np.asarray(periods.on[:, column_weights(case, fleet, limit) > 0].any(axis=1))


def lay_windows(case: Case, timeline: Timeline, spans: Sequence[Sequence[Span]]) -> Windows:
    """From each limit's spans. A reduction has no bound until `with_reductions` gives it one."""
    if not case.limits:
        return NO_WINDOWS
    indices, numbers = [], []
    for k, (limit, own) in enumerate(zip(case.limits, spans, strict=True)):
        low = -math.inf if limit.min is None else limit.min
        high = 1.0 if isinstance(limit.max, Mapping) else limit.max
        high = math.inf if high is None else high
        for opens, closes, amount, divisor, inside, beyond in own:
            start, stop, first, last = timeline.cover(opens, closes)
            share, least = inside / (inside + beyond) if beyond > 0 else 1.0, low
            if limit.quantity in case._counts and beyond > 0:
                # Hours and starts come whole, so take no share, and a min can be met later.
                share, least = 1.0, -math.inf
            indices.append((k, start, stop if closes > opens else start))
            times = opens, closes
            numbers.append((least, high, amount, divisor, share, first, last, *times, math.nan))
    whole, real = np.array(indices, np.intp).T.copy(), np.array(numbers)
    return Windows(
        limit=whole[0],
        start=whole[1],
        stop=whole[2],
        min=real[:, 0],
        max=real[:, 1],
        counted=real[:, 2:4],
        before=real[:, 2:4],
        share=real[:, 4],
        edges=real[:, 5:7],
        times=real[:, 7:9],
        baseline=real[:, 9],
    )


def compile_windows(case: Case, fleet: Fleet, periods: Periods) -> Windows:
    known = compiled(case)
    timeline = known.timeline = known.timeline or case_timeline(case)
    spans = [_spans(case, fleet, periods, timeline, limit) for limit in case.limits]
    return with_events(case, fleet, periods, lay_windows(case, timeline, spans))


def _spans(
    case: Case, fleet: Fleet, periods: Periods, timeline: Timeline, limit: Limit
) -> list[Span]:
    end, has_blocks = timeline.edges[-1], limit.every or limit.rolling or limit.operating
    if limit.start == 0 and limit.stop is None and not has_blocks:  # the commonest, quickly
        return [Span(0.0, end, *as_pair(limit.used), end, 0.0)]
    rhythm = Rhythm(limit, timeline, goes_on=False)
    running = running_periods(case, fleet, periods, limit) if limit.operating else None

    def operates(block: Block) -> bool:
        start, stop, _, _ = timeline.cover(block.opens, block.closes)
        return running is None or bool(running[start:stop].any())

    return rhythm.spans(rhythm.first_blocks(end), end, operates)


def with_events(case: Case, fleet: Fleet, periods: Periods, windows: Windows) -> Windows:
    """Count the commitment's starts and stops, in the limits that include them."""
    if not any(map(case._counts_events, case.limits)):
        return windows
    events = find_events(case, fleet, periods)
    added = event_totals(case, fleet, periods, windows, events)
    return windows._replace(counted=windows.counted + added)


def add_limit(
    totals: Floats, problem: Problem, windows: Windows, position: int, amounts: Amounts
) -> None:
    """Add to one limit's windows their quantity and divisor."""
    _add_limit(totals, problem.case, problem.fleet, problem.periods, windows, position, amounts)


def _add_limit(
    totals: Floats,
    case: Case,
    fleet: Fleet,
    periods: Periods,
    windows: Windows,
    position: int,
    amounts: Amounts,
) -> None:
    limit, excluded = case.limits[position], None
    if limit.exclude and periods.excluded is not None:
        excluded = periods.excluded[exclusion_of(case, position)]
    weights = column_weights(case, fleet, limit)
    add_windows(totals, 0, windows, position, amounts(limit.quantity), weights, excluded)
    if limit.per:
        weights = divisor_weights(case, fleet, limit)
        add_windows(totals, 1, windows, position, amounts(limit.per), weights, excluded)


def event_totals(
    case: Case, fleet: Fleet, periods: Periods, windows: Windows, events: Sequence[Start | Shutdown]
) -> Floats:
    totals = np.zeros((len(windows.limit), 2))
    amounts = cache(lambda name: start_amounts(case, fleet, events, name, len(periods.hours)))
    for position, limit in enumerate(case.limits if events else ()):
        if case._counts_events(limit):
            _add_limit(totals, case, fleet, periods, windows, position, amounts)
    return totals


def window_totals(problem: Problem, windows: Windows, output: Floats) -> Floats:
    """Each window's quantity and divisor under this dispatch, with what was already counted."""
    fleet, periods, totals = problem.fleet, problem.periods, windows.counted.copy()
    amounts = cache(lambda name: hourly_rates(fleet, name, output, periods.on, periods.hours))
    for position in range(len(problem.case.limits)):
        add_limit(totals, problem, windows, position, amounts)
    return totals


def as_bounded(case: Case, windows: Windows, totals: Floats) -> Floats:
    """Totals in their bounds' terms: a ratio where the limit has one, and 0 if nothing ran."""
    divisor = _divisors(case, windows, totals)
    bounded = np.where(totals[:, 0] > 0, np.inf, 0)
    return np.divide(totals[:, 0], divisor, out=bounded, where=divisor != 0)


def _divisors(case: Case, windows: Windows, totals: Floats) -> Floats:
    is_ratio = np.array([limit.per is not None for limit in case.limits], bool)
    return np.where(is_ratio[windows.limit], totals[:, 1], 1)


def at_this_pace(windows: Windows, totals: Floats) -> Floats:
    """The totals of whole windows, if the rest of each were used as the case uses its share."""
    share = np.where(windows.share > 0, windows.share, 1)[:, None]
    return np.where(share < 1, windows.before + (totals - windows.before) / share, totals)


def overruns(case: Case, windows: Windows, totals: Floats) -> Floats:
    """How much of its quantity each window is past its nearer bound, or past its share of that."""
    whole = at_this_pace(windows, totals)
    divisor = _divisors(case, windows, whole)
    with np.errstate(invalid="ignore"):
        over = np.fmax(whole[:, 0] - windows.max * divisor, windows.min * divisor - whole[:, 0])
        return np.where(windows.stop > windows.start, over * windows.share, 0)


def follows_load(limit: Limit) -> bool:
    """Its bound, or its share, depends on the dispatch with no limits."""
    return limit.reduction is not None or limit.outlook is not None


def follows_commitment(limit: Limit) -> bool:
    """Its rows depend on who runs: by their starts, their days, or a ratio's tolerance."""
    counts_starts = limit.include_startup or limit.quantity == "starts"
    return counts_starts or limit.operating or limit.per is not None


def with_outlooks(case: Case, windows: Windows, unlimited_totals: Floats) -> Windows:
    outlook = np.array([limit.outlook for limit in case.limits], float)[windows.limit]
    inside = (unlimited_totals - windows.before)[:, 0]
    is_known = (windows.share < 1) & (outlook >= 0) & ((inside > 0) | (outlook == 0))
    with np.errstate(invalid="ignore", divide="ignore"):
        share = np.where(outlook > 0, inside / (inside + outlook), 1)
    return windows._replace(share=np.where(is_known, share, windows.share))


def with_reductions(case: Case, windows: Windows, unlimited_totals: Floats) -> Windows:
    unlimited = as_bounded(case, windows, at_this_pace(windows, unlimited_totals))
    return with_baselines(case, windows, np.nan_to_num(unlimited, posinf=0))


def with_baselines(case: Case, windows: Windows, baseline: Floats) -> Windows:
    """Each reduction is taken from its window's baseline. One that is NaN leaves no bound."""
    reduction = np.array([limit.reduction for limit in case.limits], float)[windows.limit]
    is_reduced = ~np.isnan(reduction + baseline)
    return windows._replace(
        max=np.where(is_reduced, (1 - reduction) * baseline, windows.max),
        baseline=np.where(is_reduced, baseline, np.nan),
    )
