"""Windows as rows: each bound becomes a cap on a weighted sum of the columns' curves."""

import math

import numpy as np

from ecdcore.form.curves import CurveTable

from .._model.case import Case
from .._model.frozen import Floats
from .._model.limits import Limit
from .cache import compiled
from .fleet import is_bent
from .form import Fleet, Periods, Rows, Windows
from .periods import exclusion_of
from .windows import column_weights, divisor_weights

_MOST_KEPT = 16  # families' terms, for a case that is solved again under other bounds
_INDICES, _NUMBERS, _PAIRS = np.empty(0, np.intp), np.empty(0), np.empty((0, 2))
NO_ROWS = Rows(
    concave=np.empty(0, np.uint8),
    exclusion=_INDICES,
    family=_INDICES,
    start=_INDICES,
    stop=_INDICES,
    bound=_NUMBERS,
    penalty=_NUMBERS,
    scale=_NUMBERS,
    window=_INDICES,
    signs=_PAIRS,
    edges=_PAIRS,
)


def compile_rows(
    case: Case, fleet: Fleet, periods: Periods, windows: Windows, soft: bool = True
) -> tuple[Rows, list[Floats]]:
    """The rows, and each family's terms. Without `soft`, limits with a penalty get no rows."""
    families = _Families(case, fleet, periods)
    elapsed = [0.0, *periods.hours.cumsum().tolist()]
    indices, numbers = [], []
    fields = "limit", "start", "stop", "min", "max", "counted", "before", "share", "edges"
    columns = zip(*(getattr(windows, name).tolist() for name in fields), strict=True)
    for w, (k, start, stop, low, high, counted, before, share, edges) in enumerate(columns):
        limit = case.limits[k]
        penalty = math.inf if limit.penalty is None else limit.penalty
        for sign, bound in (1.0, high), (-1.0, low):
            if math.isfinite(bound) and (soft or limit.penalty is None) and stop > start:
                # A ratio's bound is part of its family: quantity − bound × divisor ≤ 0.
                ratio, bound = (bound, 0.0) if limit.per else (0.0, bound)
                family, hourly_size = families.find(k, sign, ratio)
                scale = max(share * abs(bound), hourly_size * (elapsed[stop] - elapsed[start]))
                indices.append((family, start, stop, w))
                left = bound - counted[0] + ratio * counted[1]
                left -= (1 - share) * (bound - before[0] + ratio * before[1])
                numbers.append((sign * left, penalty, scale, sign, -sign * ratio, *edges))
    if not indices:
        return NO_ROWS, []
    whole, real = np.array(indices, np.intp).T.copy(), np.array(numbers).T.copy()
    rows = Rows(
        concave=np.array(families.concave, np.uint8),
        exclusion=np.array(families.exclusion, np.intp),
        imports=tuple(families.imports),
        family=whole[0],
        start=whole[1],
        stop=whole[2],
        bound=real[0],
        penalty=real[1],
        scale=real[2],
        window=whole[3],
        signs=real[3:5].T,
        edges=real[5:].T.copy(),
    )
    return rows, families.terms


class _Families:
    """Limits that count the same thing share a family."""

    def __init__(self, case: Case, fleet: Fleet, periods: Periods) -> None:
        self.case, self.fleet, self.periods = case, fleet, periods
        self.terms: list[Floats] = []
        self.concave: list[bool] = []
        self.exclusion: list[int] = []
        self.imports: list[tuple[str, float]] = []
        self._by_content: dict[tuple[object, ...], int] = {}
        self._by_limit: dict[tuple[int, float, float], tuple[int, float]] = {}
        known = compiled(case).families
        if known is None or known[0] is not fleet:  # the loop's is as its meters have it
            all_on = np.ones(len(fleet.unit), np.uint8)
            typical = CurveTable(fleet, fleet.curves).amounts(fleet.typical_output, all_on, 1.0)
            known = compiled(case).families = fleet, np.abs(typical), {}
        self._typical: Floats = known[1]
        self._caps: dict[tuple[object, ...], tuple[Floats, bool]] = known[2]

    def find(self, k: int, sign: float, ratio: float) -> tuple[int, float]:
        """The family, and an hourly size for the tolerance of a row whose bound is near 0."""
        if (k, sign, ratio) not in self._by_limit:
            limit, exclusion = self.case.limits[k], exclusion_of(self.case, k)
            weights = column_weights(self.case, self.fleet, limit)
            allowed = ratio * divisor_weights(self.case, self.fleet, limit) if limit.per else None
            divisor = None if allowed is None else allowed.tobytes()
            imported = limit.quantity if self.case.markets and limit._is_on_whole_system else ""
            content = (
                limit.quantity,
                limit.per,
                sign,
                exclusion,
                weights.tobytes(),
                divisor,
                imported,
            )
            if content not in self._by_content:
                self._by_content[content] = len(self.terms)
                made = self._caps.get(content) or _family(self.fleet, limit, sign, weights, allowed)
                if not limit.per and len(self._caps) < _MOST_KEPT:
                    self._caps[content] = made
                terms, may_be_concave = made
                self.terms.append(terms)
                self.concave.append(may_be_concave)
                self.exclusion.append(exclusion)
                self.imports.append((imported, sign))
            size = self._size(limit, weights, allowed)
            self._by_limit[k, sign, ratio] = self._by_content[content], size
        return self._by_limit[k, sign, ratio]

    def _size(self, limit: Limit, weights: Floats, allowed: Floats | None) -> float:
        size = 1e-4 * float(self._typical[self.fleet.quantities[limit.quantity]].dot(weights))
        if limit.per and allowed is not None:
            on_line = np.abs(allowed) * self.periods.on.mean(axis=0)
            divisor = float(self._typical[self.fleet.quantities[limit.per]].dot(on_line))
            size = max(size, 0.3 * divisor)
        return size or 1e-4


def _family(
    fleet: Fleet, limit: Limit, sign: float, weights: Floats, allowed: Floats | None
) -> tuple[Floats, bool]:
    """`allowed` is each column's weight in a ratio's bound × divisor."""

    def weighted(by_column: Floats, name: str) -> Floats:
        curve: Floats = fleet.curves[fleet.quantities[name]]
        return sign * by_column.take(fleet.column)[:, None] * curve

    quantity = weighted(weights, limit.quantity)
    may_be_concave = sign < 0 and bool(is_bent(fleet, quantity).any())
    if not limit.per or allowed is None:
        return quantity, may_be_concave
    divisor = weighted(allowed, limit.per)
    terms = quantity - divisor
    terms[np.abs(terms) <= 1e-13 * np.abs(quantity)] = 0  # a unit exactly at the bound
    bends_down = (sign * allowed > 0).any() and is_bent(fleet, divisor).any()
    return terms, may_be_concave or bool(bends_down)
