"""Open older checkpoints.

Before `ecd-checkpoint/4` a reduction is kept as its bound, and nothing says which units have a
history. Before `ecd-checkpoint/3` the hours on line are missing too, and are read from the ledger.

An `ecd-checkpoint/1` file holds totals at recent period edges and not each interval, so those are
spread evenly between them. Nothing had been learnt, and its `load_error` is kept as a known size.
"""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from ..._compiled.calendar import Block
from ..._constraints.kinds import compile_unlimited
from ..._formats.own.document import case_from
from ..._formats.text.strict_json import Json
from ..._model import checks
from ..._model.frozen import Floats
from ..._model.limits import Limit
from ..forecast_update import placed
from ..inputs.orders import Orders
from ..ledger.accounts import baseline_key, with_accounts
from ..ledger.calibration import Calibration
from ..ledger.entries import ON_LINE, RUNNING, STARTING, Entry, EntryLayout, Ledger, layout_for
from ..ledger.placement import Account, PlacedForecast
from ..planning.learning import first_learner
from ..settings import Settings, checked_settings
from ..state import LONG_HOURS, Memory, State, first_memory, new_horizon

FIRST, SECOND, THIRD = OLDER = "ecd-checkpoint/1", "ecd-checkpoint/2", "ecd-checkpoint/3"


def completed(state: State, version: str) -> State:
    """With what its version did not hold."""
    state = state if version == THIRD else _with_hours_on(state)
    stated = first_memory(state.schedule.forecast, state.settings).has_history

    def with_history(memory: Memory, steps: int) -> Memory:
        has_run = memory.hours_off < (steps - 0.5) * state.settings.hours
        return memory._replace(has_history=stated | has_run)

    earlier = state.earlier and with_history(state.earlier, state.ledger.now - 1)
    return state._replace(memory=with_history(state.memory, state.ledger.now), earlier=earlier)


def baselines(limit: Limit, bounds: Mapping[float, float]) -> dict[float, float]:
    """A reduction of everything leaves no trace of its baseline, which is then given as 0."""
    kept = 1 - (limit.reduction or 0)
    return {key: bound / kept if kept else 0.0 for key, bound in bounds.items()}


def _with_hours_on(state: State) -> State:
    """A unit that has been on line for as long as the ledger has detail counts from its history."""
    current, ledger = state.horizon.current, state.ledger
    stated = first_memory(current.schedule.forecast, state.settings).hours_on
    before = stated if len(ledger.entries) == ledger.now else np.full(len(stated), LONG_HOURS)
    hours = [before]
    for entry in ledger.entries:
        is_on = current.by_unit(entry.modelled[ON_LINE, : len(current.fleet.unit)]) > 0
        hours = [hours[-1], (hours[-1] + state.settings.hours) * is_on]

    def known(memory: Memory, counted: Floats) -> Memory:
        return memory._replace(hours_on=counted * (memory.hours_off == 0))

    earlier = state.earlier and known(state.earlier, hours[0])
    return state._replace(memory=known(state.memory, hours[-1]), earlier=earlier)


def state_from(content: Json) -> State:
    forecast = compile_unlimited(case_from(content["case"]))
    case, fleet, settings = forecast.case, forecast.fleet, checked_settings(**content["settings"])
    schedule = placed(forecast, settings, int(content["origin"]), None)
    now, saved = checks.whole(content["steps"], "steps"), content["windows"]
    if now < schedule.origin:
        raise ValueError("its clock does not fit its case")
    schedule = schedule._replace(until=max(schedule.end, now))
    owners = np.array(saved["limit"], int)
    accounts = tuple(
        _account(limit, schedule, saved, np.flatnonzero(owners == k).tolist())
        for k, limit in enumerate(case.limits)
    )
    old = schedule._replace(accounts=accounts)
    ledger = _ledger(content, layout_for(case, fleet), settings, old.marks())
    schedule = with_accounts(schedule, old, ledger)
    ledger = ledger.marked(schedule.marks())
    keys = tuple(
        (case.limits[k].name, float(opens), sign)
        for k, opens in zip(saved["limit"], saved["opens"], strict=True)
        for sign in (1.0, -1.0)
    )
    memory = Memory(
        np.array(content["output"], float).reshape(len(fleet.unit)),
        np.array(content["hours_off"], float).reshape(len(case.units)),
        Orders().changed(case, fleet, content["overrides"], None),
        first_learner(settings, now),
        price_keys=keys,
        prices=np.nan_to_num(np.array(saved["prices"], float).reshape(len(keys))),
        cost=float(content["cost"]),
        startup_cost=float(content["startup_cost"]),
    )
    calibration = Calibration.blank(ledger.layout)
    horizon = new_horizon(schedule, settings, ledger, calibration, memory.orders)
    return State(horizon, ledger, calibration, memory)


def _account(limit: Limit, schedule: PlacedForecast, saved: Json, own: list[int]) -> Account:
    edges = schedule.edges.tolist()
    spans = [(saved["opens"][w], edges[saved["stop"][w]]) for w in own]
    used = {saved["opens"][w]: float(saved["used"][w]) for w in reversed(own)}
    figures = {
        baseline_key(limit, *span): float(saved["max"][w])
        for w, span in zip(own, spans, strict=True)
        if limit.reduction is not None
    }
    if limit.rolling:  # a block a period, which before the forecast was as long as its first
        first, last = spans[0][0], spans[-1][1]
        earlier = range(edges[0], first - 1, edges[0] - edges[1])
        spans = list(pairwise(sorted({first, *earlier, *(e for e in edges if first <= e <= last)})))
    blocks = tuple(Block(opens, closes, used.get(opens, 0.0)) for opens, closes in spans)
    return Account(blocks, baselines=baselines(limit, figures))


def _ledger(content: Json, layout: EntryLayout, settings: Settings, edges: set[float]) -> Ledger:
    def total(values: object) -> Floats:
        full = np.zeros(layout.shape)
        full[0, :, :ON_LINE] = np.array(values, float).reshape(full[0, :, :ON_LINE].shape)
        return full

    now, final = int(content["steps"]), total(content["total"])
    settled = final.copy()
    settled[0, RUNNING, :ON_LINE] -= np.array(content["last"], float)
    known = {max(now - 1, 0): settled} | {int(tick): total(each) for tick, each in content["marks"]}
    known |= {0: 0 * final, now: final}
    ticks = sorted(tick for tick in known if 0 <= tick <= now)

    def total_at(tick: float) -> Floats:
        after = min(max(int(np.searchsorted(ticks, tick)), 1), len(ticks) - 1)
        share = (tick - ticks[after - 1]) / (ticks[after] - ticks[after - 1])
        return (1 - share) * known[ticks[after - 1]] + share * known[ticks[after]]

    first = max(now - settings.detail, 0)
    totals, entries = [total_at(tick) for tick in range(first, now + 1) if now], []
    hours_on = np.zeros(len(layout.columns))
    for before, after in pairwise(totals):
        running, starting = (after - before)[0, [RUNNING, STARTING]]
        running[ON_LINE] = settings.hours * running.any(axis=0)
        hours_on += running[ON_LINE]
        entries.append(Entry(running, running, starting=starting if starting.any() else None))
    marks = {tick: total_at(tick) for tick in edges if 0 < tick < first}
    final[0, RUNNING, ON_LINE] = hours_on
    settled = final.copy()
    for entry in entries[-1:]:
        entry.add_to(settled, -1)
    return Ledger(layout, now, final, settled, tuple(entries), marks)
