"""Limits whose bounds depend on something outside a case, written out so that they no longer do."""

import math

from ..._compiled.form import Windows
from ..._model.case import Case
from ..._model.clock import time_at
from ..._model.limits import Limit


def window_as_limit(case: Case, windows: Windows, w: int, name: str) -> Limit:
    """A plain limit that asks of the case what this window does, its share allowed for."""
    limit, share = case.limits[int(windows.limit[w])], float(windows.share[w])
    amount, divisor = windows.before[w].tolist()
    if limit.per:  # the share applies to what is left, which is −amount + bound × divisor
        used: float | tuple[float, float] = share * amount, share * divisor
        least, most = float(windows.min[w]), float(windows.max[w])
    else:
        used = amount
        least, most = (
            amount + share * (bound - amount) if math.isfinite(bound) else bound
            for bound in (float(windows.min[w]), float(windows.max[w]))
        )
    start, stop = int(windows.start[w]), int(windows.stop[w])
    opens, closes = (time_at(case._clock, edge) for edge in windows.times[w].tolist())
    is_cut = (windows.edges[w] < 1).any() and opens is not None and closes is not None
    return limit.replace(
        name=name,
        max=limit.max if limit._rates else most if most < math.inf else None,
        min=least if least > -math.inf else None,
        start=opens if is_cut and windows.times[w, 0] > 0 else start,
        stop=closes
        if is_cut and windows.edges[w, int(stop > start + 1)] < 1 and share == 1
        else stop,
        used=used,
        **dict.fromkeys(("reduction", "outlook", "every", "rolling")),
        history=(),
    )


def written_out(case: Case, windows: Windows, position: int) -> list[Limit]:
    """One limit for each of that limit's windows that touches the case."""
    name = case.limits[position].name
    own = ((windows.limit == position) & (windows.stop > windows.start)).nonzero()[0].tolist()
    names = [name] if len(own) == 1 else [f"{name} #{n + 1}" for n in range(len(own))]
    return [window_as_limit(case, windows, w, each) for w, each in zip(own, names, strict=True)]
