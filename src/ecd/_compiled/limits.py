"""Limits as windows, and windows as rows."""

from collections.abc import Callable

import numpy as np

from .._model.case import Case
from .._model.constraints import Limit
from .._model.frozen import Floats, Indices
from .fleet import balance_of_columns, hourly_rates, is_bent
from .form import Fleet, Periods, Rows, Windows
from .startups import Start, find_starts, start_amounts

_NO_INDICES, _NO_NUMBERS, _NO_PAIRS = np.empty(0, np.intp), np.empty(0), np.empty((0, 2))
NO_WINDOWS = Windows(_NO_INDICES, _NO_INDICES, _NO_INDICES, _NO_NUMBERS, _NO_NUMBERS, _NO_PAIRS)
NO_ROWS = Rows(
    np.empty(0, np.uint8),
    *(_NO_INDICES, _NO_INDICES, _NO_INDICES),
    *(_NO_NUMBERS, _NO_NUMBERS, _NO_NUMBERS),
    *(_NO_INDICES, _NO_PAIRS),
)


def column_weights(case: Case, fleet: Fleet, limit: Limit) -> Floats:
    """How much of each column the limit counts."""
    counted = case._counted_by(limit)
    if not fleet.companies:
        return counted
    weights: Floats = (counted[fleet.unit] > 0).astype(float)
    if limit.company:
        weights *= balance_of_columns(fleet) == fleet.companies.index(limit.company)
    return weights


def spans(limit: Limit, periods: int) -> tuple[Indices, Indices]:
    """Each window's start and stop. A last, shorter block is a window too."""
    stop = limit.stop or periods
    length = min(limit.every or limit.rolling or periods, stop - limit.start)
    if limit.rolling:
        starts = np.arange(limit.start, stop - length + 1, dtype=np.intp)
    else:
        starts = np.arange(limit.start, stop, length, dtype=np.intp)
    return starts, np.minimum(starts + length, stop)


def lay_windows(case: Case, limit_spans: list[tuple[Indices, Indices]]) -> Windows:
    """A reduction has no bound until `with_reductions` gives it one."""
    if not case.limits:
        return NO_WINDOWS
    counts = [len(starts) for starts, _ in limit_spans]
    limit = np.arange(len(counts), dtype=np.intp).repeat(counts)
    counted = np.zeros((len(limit), 2))
    counted[np.cumsum([0, *counts[:-1]]), 0] = [each.used for each in case.limits]
    return Windows(
        limit=limit,
        start=np.concatenate([starts for starts, _ in limit_spans]),
        stop=np.concatenate([stops for _, stops in limit_spans]),
        min=np.array([-np.inf if each.min is None else each.min for each in case.limits])[limit],
        max=np.array([np.inf if each.max is None else each.max for each in case.limits])[limit],
        counted=counted,
    )


def compile_windows(case: Case, fleet: Fleet, periods: Periods) -> Windows:
    windows = lay_windows(case, [spans(limit, case.periods) for limit in case.limits])
    if any(limit.include_startup for limit in case.limits):
        starts = find_starts(case, fleet, periods)
        counted = windows.counted + start_totals(case, fleet, windows, starts, case.periods)
        windows = windows._replace(counted=counted)
    return windows


def _totals(
    case: Case, fleet: Fleet, windows: Windows, amounts: Callable[[Limit, str], Floats | None]
) -> Floats:
    """Each window's quantity and divisor, from amounts shaped (period, column)."""
    totals = np.zeros((len(windows.limit), 2))
    for position, limit in enumerate(case.limits):
        own = slice(*np.searchsorted(windows.limit, [position, position + 1]))
        for part, quantity in enumerate((limit.quantity, limit.per)):
            if quantity and (table := amounts(limit, quantity)) is not None:
                running = np.concatenate(([0], (table @ column_weights(case, fleet, limit)).cumsum()))
                totals[own, part] = running[windows.stop[own]] - running[windows.start[own]]
    return totals


def start_totals(
    case: Case, fleet: Fleet, windows: Windows, starts: tuple[Start, ...], periods: int
) -> Floats:
    def amounts(limit: Limit, quantity: str) -> Floats | None:
        if not (starts and limit.include_startup):
            return None
        return start_amounts(case, fleet, starts, quantity, periods)

    return _totals(case, fleet, windows, amounts)


def window_totals(
    case: Case, fleet: Fleet, periods: Periods, windows: Windows, output: Floats
) -> Floats:
    """Each window's quantity and divisor under this dispatch, with what was already counted."""
    amounts = {
        quantity: hourly_rates(fleet, quantity, output, periods.on) * periods.hours[:, None]
        for quantity in {name for limit in case.limits for name in (limit.quantity, limit.per) if name}
    }
    return windows.counted + _totals(case, fleet, windows, lambda _, quantity: amounts[quantity])


def as_bounded(case: Case, windows: Windows, totals: Floats) -> Floats:
    """Totals in their bounds' terms: a ratio where the limit has one, and 0 if nothing ran."""
    divisor = _divisors(case, windows, totals)
    bounded = np.where(totals[:, 0] > 0, np.inf, 0)
    return np.divide(totals[:, 0], divisor, out=bounded, where=divisor != 0)


def _divisors(case: Case, windows: Windows, totals: Floats) -> Floats:
    is_ratio = np.array([limit.per is not None for limit in case.limits], bool)
    return np.where(is_ratio[windows.limit], totals[:, 1], 1)


def overruns(case: Case, windows: Windows, totals: Floats) -> Floats:
    """How much of its quantity each window is past its nearer bound, even if that is a ratio."""
    divisor = _divisors(case, windows, totals)
    with np.errstate(invalid="ignore"):
        over: Floats = np.fmax(totals[:, 0] - windows.max * divisor, windows.min * divisor - totals[:, 0])
    return over


def with_reductions(case: Case, windows: Windows, unlimited_totals: Floats) -> Windows:
    reduction = np.array([limit.reduction for limit in case.limits], float)[windows.limit]
    reduced = (1 - reduction) * np.nan_to_num(as_bounded(case, windows, unlimited_totals), posinf=0)
    return windows._replace(max=np.where(np.isnan(reduction), windows.max, reduced))


def compile_rows(
    case: Case, fleet: Fleet, periods: Periods, windows: Windows, soft: bool = True
) -> tuple[Rows, list[Floats]]:
    """The rows, and each family's terms. Limits that count the same thing share a family.

    Without `soft`, limits that have a penalty get no rows.
    """
    families: dict[tuple[object, ...], int] = {}
    terms: list[Floats] = []
    concave: list[bool] = []
    parts: list[tuple[Indices, int, float, float, float, float]] = []
    edges = np.searchsorted(windows.limit, np.arange(len(case.limits) + 1)).tolist()
    for limit, first, stop in zip(case.limits, edges, edges[1:], strict=False):
        if limit.penalty is not None and not soft:
            continue
        weights = column_weights(case, fleet, limit)
        for sign, bounds in (1.0, windows.max[first:stop]), (-1.0, windows.min[first:stop]):
            if not np.isfinite(bounds[0]):
                continue
            # A ratio's bound is part of its family: quantity − bound × divisor ≤ 0.
            for ratio in np.unique(bounds).tolist() if limit.per else [0.0]:
                key = limit.quantity, limit.per, sign, ratio, weights.tobytes()
                if key not in families:
                    families[key] = len(terms)
                    family, may_be_concave = _family(fleet, limit, weights, sign, ratio)
                    terms.append(family)
                    concave.append(may_be_concave)
                own = np.arange(first, stop, dtype=np.intp)
                size = _hourly_size(fleet, periods, limit, weights, ratio)
                penalty = np.inf if limit.penalty is None else limit.penalty
                own = own[bounds == ratio] if limit.per else own
                parts.append((own, families[key], penalty, size, sign, -sign * ratio))
    if not parts:
        return NO_ROWS, []
    window = np.concatenate([part[0] for part in parts])
    table = np.array([part[1:] for part in parts]).repeat([len(part[0]) for part in parts], axis=0)
    family, penalty_of, hourly_size = table[:, :3].T.copy()
    signs, start, end = table[:, 3:].copy(), windows.start[window], windows.stop[window]
    is_ratio = np.array([limit.per is not None for limit in case.limits])[windows.limit[window]]
    bound = np.where(is_ratio, 0, np.where(signs[:, 0] > 0, windows.max[window], -windows.min[window]))
    elapsed = np.concatenate(([0], periods.hours.cumsum()))
    return Rows(
        concave=np.array(concave, np.uint8),
        family=family.astype(np.intp),
        start=start,
        stop=end,
        bound=bound - (signs * windows.counted[window]).sum(axis=1),
        penalty=penalty_of,
        scale=np.maximum(np.abs(bound), hourly_size * (elapsed[end] - elapsed[start])),
        window=window,
        signs=signs,
    ), terms


def _family(
    fleet: Fleet, limit: Limit, weights: Floats, sign: float, ratio: float
) -> tuple[Floats, bool]:
    weight = sign * weights[fleet.column, None]
    quantity = weight * fleet.curves[fleet.quantities[limit.quantity]]
    may_be_concave = sign < 0 and bool(is_bent(fleet, quantity).any())
    if not limit.per:
        return quantity, may_be_concave
    divisor = ratio * weight * fleet.curves[fleet.quantities[limit.per]]
    terms = quantity - divisor
    terms[np.abs(terms) <= 1e-13 * np.abs(quantity)] = 0  # a unit exactly at the bound
    return terms, may_be_concave or (sign * ratio > 0 and bool(is_bent(fleet, divisor).any()))


def _hourly_size(fleet: Fleet, periods: Periods, limit: Limit, weights: Floats, ratio: float) -> float:
    """What a row's tolerance is relative to, where its bound is 0 or next to it."""
    output, on = fleet.typical_output[None], np.ones((1, len(weights)), np.uint8)
    size = 1e-4 * float(np.abs(hourly_rates(fleet, limit.quantity, output, on)[0]) @ weights)
    if limit.per:
        divisor = np.abs(hourly_rates(fleet, limit.per, output, on)[0])
        size = max(size, 0.3 * abs(ratio) * float(divisor * periods.on.mean(axis=0) @ weights))
    return size or 1e-4
