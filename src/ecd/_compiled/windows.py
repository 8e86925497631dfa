"""Limits as windows, and windows as rows."""

import math
from collections.abc import Callable

import numpy as np

import ecdcore

from .._model.case import Case
from .._model.constraints import Limit
from .._model.frozen import Floats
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


def spans(limit: Limit, periods: int) -> list[tuple[int, int]]:
    """Each window's start and stop. A last, shorter block is a window too."""
    stop = limit.stop or periods
    length = min(limit.every or limit.rolling or periods, stop - limit.start)
    starts = (
        range(limit.start, stop - length + 1) if limit.rolling else range(limit.start, stop, length)
    )
    return [(start, min(start + length, stop)) for start in starts]


def lay_windows(case: Case, limit_spans: list[list[tuple[int, int]]]) -> Windows:
    """A reduction has no bound until `with_reductions` gives it one."""
    if not case.limits:
        return NO_WINDOWS
    indices, numbers = [], []
    for k, (limit, own) in enumerate(zip(case.limits, limit_spans, strict=True)):
        low = -math.inf if limit.min is None else limit.min
        high = math.inf if limit.max is None else limit.max
        indices += [(k, start, stop) for start, stop in own]
        numbers += [(low, high, limit.used, 0.0)] + [(low, high, 0.0, 0.0)] * (len(own) - 1)
    whole, real = np.array(indices, np.intp).T.copy(), np.array(numbers)
    return Windows(whole[0], whole[1], whole[2], real[:, 0], real[:, 1], real[:, 2:])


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
                running = np.concatenate(
                    ([0], (table @ column_weights(case, fleet, limit)).cumsum())
                )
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
        for quantity in {
            name for limit in case.limits for name in (limit.quantity, limit.per) if name
        }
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
        over: Floats = np.fmax(
            totals[:, 0] - windows.max * divisor, windows.min * divisor - totals[:, 0]
        )
    return over


def with_reductions(case: Case, windows: Windows, unlimited_totals: Floats) -> Windows:
    reduction = np.array([limit.reduction for limit in case.limits], float)[windows.limit]
    reduced = (1 - reduction) * np.nan_to_num(as_bounded(case, windows, unlimited_totals), posinf=0)
    return windows._replace(max=np.where(np.isnan(reduction), windows.max, reduced))


def compile_rows(
    case: Case, fleet: Fleet, periods: Periods, windows: Windows, soft: bool = True
) -> tuple[Rows, list[Floats]]:
    """The rows, and each family's terms. Without `soft`, limits with a penalty get no rows."""
    families = _Families(case, fleet, periods)
    elapsed = [0.0, *periods.hours.cumsum().tolist()]
    indices, numbers = [], []
    columns = zip(*(values.tolist() for values in windows), strict=True)
    for w, (k, start, stop, low, high, (counted, divisor)) in enumerate(columns):
        limit = case.limits[k]
        penalty = math.inf if limit.penalty is None else limit.penalty
        for sign, bound in (1.0, high), (-1.0, low):
            if math.isfinite(bound) and (soft or limit.penalty is None):
                # A ratio's bound is part of its family: quantity − bound × divisor ≤ 0.
                ratio, bound = (bound, 0.0) if limit.per else (0.0, bound)
                family, hourly_size = families.find(k, sign, ratio)
                scale = max(abs(bound), hourly_size * (elapsed[stop] - elapsed[start]))
                indices.append((family, start, stop, w))
                left = sign * (bound - counted + ratio * divisor)
                numbers.append((left, penalty, scale, sign, -sign * ratio))
    if not indices:
        return NO_ROWS, []
    whole, real = np.array(indices, np.intp).T.copy(), np.array(numbers).T.copy()
    concave = np.array(families.concave, np.uint8)
    rows = Rows(
        concave, whole[0], whole[1], whole[2], real[0], real[1], real[2], whole[3], real[3:].T
    )
    return rows, families.terms


class _Families:
    """Limits that count the same thing share a family."""

    def __init__(self, case: Case, fleet: Fleet, periods: Periods) -> None:
        self.case, self.fleet, self.periods = case, fleet, periods
        self.terms: list[Floats] = []
        self.concave: list[bool] = []
        self._by_content: dict[tuple[object, ...], int] = {}
        self._by_limit: dict[tuple[int, float, float], tuple[int, float]] = {}
        table = ecdcore.kernels.CurveTable(fleet, fleet.curves)
        all_on = np.ones(len(fleet.unit), np.uint8)
        self._typical = np.abs(table.amounts(fleet.typical_output, all_on, 1.0))

    def find(self, k: int, sign: float, ratio: float) -> tuple[int, float]:
        """The family, and an hourly size for the tolerance of a row whose bound is near 0."""
        if (k, sign, ratio) not in self._by_limit:
            limit = self.case.limits[k]
            weights = column_weights(self.case, self.fleet, limit)
            content = limit.quantity, limit.per, sign, ratio, weights.tobytes()
            if content not in self._by_content:
                self._by_content[content] = len(self.terms)
                terms, may_be_concave = _family(self.fleet, limit, weights, sign, ratio)
                self.terms.append(terms)
                self.concave.append(may_be_concave)
            self._by_limit[k, sign, ratio] = (
                self._by_content[content],
                self._size(limit, weights, ratio),
            )
        return self._by_limit[k, sign, ratio]

    def _size(self, limit: Limit, weights: Floats, ratio: float) -> float:
        size = 1e-4 * float(self._typical[self.fleet.quantities[limit.quantity]].dot(weights))
        if limit.per:
            on_line = weights * self.periods.on.mean(axis=0)
            divisor = float(self._typical[self.fleet.quantities[limit.per]].dot(on_line))
            size = max(size, 0.3 * abs(ratio) * divisor)
        return size or 1e-4


def _family(
    fleet: Fleet, limit: Limit, weights: Floats, sign: float, ratio: float
) -> tuple[Floats, bool]:
    weight = sign * weights.take(fleet.column)[:, None]
    quantity = weight * fleet.curves[fleet.quantities[limit.quantity]]
    may_be_concave = sign < 0 and bool(is_bent(fleet, quantity).any())
    if not limit.per:
        return quantity, may_be_concave
    divisor = ratio * weight * fleet.curves[fleet.quantities[limit.per]]
    terms = quantity - divisor
    terms[np.abs(terms) <= 1e-13 * np.abs(quantity)] = 0  # a unit exactly at the bound
    return terms, may_be_concave or (sign * ratio > 0 and bool(is_bent(fleet, divisor).any()))
