"""Who supplies the next MWh of a period, where stores can bring it from another.

A period and a store's energy at a period's end are each a node. A store that may charge or
discharge more joins the two, and so does energy that may be kept to the next period. The next MWh
comes along the cheapest path from some period's units. Where a path can run both ways, its
periods share that MWh as their units' curves let them.
"""

from collections import deque
from itertools import product
from typing import NamedTuple

import numpy as np

from .._compiled.form import Problem
from .._compiled.stores import StoreSchedule, floors
from .._model.frozen import Floats, Mask

_FREE = 1e-4  # MW or MWh from a bound
_TIE = 1e-5  # relative: a price this near another is the same


class Link(NamedTuple):
    node: int
    gain: float  # MWh taken from the source for each that arrives at this node
    toll: float  # currency for each that arrives
    is_two_way: bool


def sources(
    problem: Problem,
    schedule: StoreSchedule,
    offers: Floats,
    give: Floats,
    alone: Mask,
    rates: Floats,
) -> tuple[Floats, Floats]:
    """By period: the share of its next MWh that its own units give, and the sum of `rates` over
    all the units that move.

    `offers` is the cost of a MWh from each period's units, `give` their dP/dλ, and `rates`, shaped
    (period, quantity), what that MWh emits. The stores are held in the periods marked `alone`.
    """
    count, links = len(offers), _links(problem, schedule, alone)
    cost = [*offers.tolist(), *[np.inf] * (len(links) - count)]
    source, drawn = list(range(len(links))), [1.0] * len(links)
    for node in (count + np.flatnonzero(schedule.spill.T.ravel() > _FREE)).tolist():
        cost[node] = 0.0
    waiting, visits = deque(np.argsort(cost)[: np.isfinite(cost).sum()].tolist()), 0
    # A loop that wastes energy can pay at negative prices, so the visits are bounded.
    while waiting and (visits := visits + 1) < 200 * len(links):
        node = waiting.popleft()
        for to, gain, toll, _ in links[node]:
            if (price := gain * cost[node] + toll) + _TIE * abs(price) < cost[to]:
                cost[to], source[to], drawn[to] = price, source[node], gain * drawn[node]
                waiting.append(to)
    own, total = np.zeros(count), np.zeros(rates.shape)
    weight = give * problem.periods.hours * (offers <= cost[:count] + _TIE * np.abs(cost[:count]))
    shared: dict[int, tuple[dict[int, float], float, Floats]] = {}
    for t in range(count):
        if (first := source[t]) >= count or cost[t] == np.inf:
            continue  # from a spill, or from nowhere
        if first not in shared:
            worth = {n: w for n, w in _tied(links, first).items() if n < count}
            moved = weight[[*worth]] * [*worth.values()]
            size = float(moved @ [*worth.values()]) or np.inf
            shared |= dict.fromkeys(worth, (worth, size, moved @ rates[[*worth]]))
        worth, size, mixed = shared[first]
        needed = drawn[t] * worth[first] / size
        own[t], total[t] = needed * weight[t] * worth.get(t, 0), needed * mixed
    return own, total


def _tied(links: list[list[Link]], first: int) -> dict[int, float]:
    """The nodes whose price moves with this one's, and by how much."""
    worth, waiting = {first: 1.0}, [first]
    while waiting:
        node = waiting.pop()
        for to, gain, _, is_two_way in links[node]:
            if is_two_way and to not in worth:
                worth[to] = gain * worth[node]
                waiting.append(to)
    return worth


def _links(problem: Problem, schedule: StoreSchedule, alone: Mask) -> list[list[Link]]:
    """From each node. The periods come first, and then each store's energies."""
    stores, hours = problem.stores, problem.periods.hours
    assert stores is not None
    count = len(hours)
    links: list[list[Link]] = [[] for _ in range(count * (1 + len(stores.capacity)))]
    may_rise = (schedule.output < stores.discharge_max - _FREE) & ~alone[:, None]
    may_fall = (schedule.output > _FREE - stores.charge_max) & ~alone[:, None]
    has_room, has_spare = (
        schedule.energy < stores.capacity - _FREE,
        schedule.energy > floors(stores) + _FREE,
    )
    for t, s in product(range(count), range(len(stores.capacity))):
        mw = schedule.output[t, s]
        held, two_way = count * (1 + s) + t, may_rise[t, s] and may_fall[t, s] and abs(mw) > _FREE
        charging, discharging, price = stores.charging[s], stores.discharging[s], stores.price[s]
        if may_rise[t, s]:
            gain, toll = (charging, 0) if mw < -_FREE else (1 / discharging, price)
            links[held].append(Link(t, gain, toll, two_way))
        if may_fall[t, s]:
            gain, toll = (discharging, -price * discharging) if mw > _FREE else (1 / charging, 0)
            links[t].append(Link(held, gain, toll, two_way))
        if t + 1 < count and (kept := stores.retention[s] ** hours[t + 1]) > 0:
            if has_room[t, s]:
                links[held].append(Link(held + 1, 1 / kept, 0, has_spare[t, s]))
            if has_spare[t, s]:
                links[held + 1].append(Link(held, kept, 0, has_room[t, s]))
    return links
