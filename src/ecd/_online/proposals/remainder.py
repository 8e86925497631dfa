"""The rest of the forecast as a case of its own, from where each unit really stands."""

import numpy as np

from ..._constraints.kinds import compile_unlimited
from ..._model.case import Case
from ..._model.clock import time_at
from ..._model.frozen import Floats, Indices, Mask
from ..._model.limits import Limit
from ..._model.resampling import resampled_fields
from ..._model.units import Unit
from ..planning.learning import expected_errors
from ..state import State


def remainder(state: State, ticks: Indices, source: Indices, on: Mask) -> Case:
    """`ticks` are its periods' edges, `source` the forecast's period for each, `on` their units.

    Its limits say only what they count; their windows and bounds are the ledger's to give.
    """
    case, settings, memory = state.schedule.forecast.case, state.settings, state.memory
    fields = resampled_fields(case, source)
    errors = expected_errors(memory.learner, settings, ticks)
    fields |= {
        "load": np.broadcast_to(fields["load"], len(source)) * (1 + errors),
        "period_minutes": np.diff(ticks) * settings.interval_minutes,
        "commitment": dict(zip(case.unit_names, on.T, strict=True)),
        "start_time": time_at(state.schedule.clock, int(ticks[0])),
        "limits": [*map(_counting_only, fields["limits"])],
        "storage": [
            store.replace(initial_energy=max(charge.energy, float(np.ravel(store.min_energy)[0])))
            for store, charge in zip(fields["storage"], memory.charges.values(), strict=True)
        ],
    }
    if state.ledger.now:
        standing = np.transpose([memory.output, memory.hours_on, memory.hours_off])
        fields["units"] = [*map(_as_it_stands, case.units, standing)]
    return _within_reach(case.replace(**fields))


def _counting_only(limit: Limit) -> Limit:
    unplaced = dict.fromkeys(("start", "stop", "every", "rolling", "history", "outlook"))
    bound = {} if limit.reduction is None else {"reduction": None, "max": 0.0}
    return limit.replace(**unplaced, **bound)


def _as_it_stands(unit: Unit, standing: Floats) -> Unit:
    mw, hours_on, hours_off = standing.clip(None, 1e7).tolist()
    return unit.replace(
        initial_output=mw if mw >= 0 and not hours_off else None,
        initial_hours_on=None if hours_off else hours_on,
        initial_hours_off=hours_off or None,
    )


def _within_reach(case: Case) -> Case:
    """The loop ramps a unit back from wherever it is, so its output must not bar every schedule."""
    while conflict := compile_unlimited(case).periods.ramp_conflict:
        units = [*case.units]
        if units[conflict[1]].initial_output is None:
            break
        units[conflict[1]] = units[conflict[1]].replace(initial_output=None)
        case = case.replace(units=units)
    return case
