"""Who holds each reserve in a dispatch. This works unit by unit, and so also audits the rows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ecdcore.base.tolerances import MW_AIM, TIME_TOLERANCE

from .._compiled.form import Problem, Spares
from .._compiled.periods import in_every_period
from .._errors import Error
from .._model.frozen import Floats, Indices

_AT_ONCE = 24  # periods in one linear program


_EXACT = {"primal_feasibility_tolerance": 1e-9}


class Products(NamedTuple):
    spares: Spares  # a row for each reserve alone
    penalty: Floats  # infinite for a hard one
    rivals: list[list[int]]  # the groups of exclusive ones that compete


class StoreRoom(NamedTuple):
    """What one store could give to one reserve, by period."""

    reserve: int
    store: int
    power: Floats  # MW
    energy: Floats  # MWh
    hours: float  # for which an award must last


class Awards(NamedTuple):
    units: Floats  # (reserve, period, column): no more in all than is required
    held: Floats  # (period, reserve): what is awarded, and what is free to add to that
    short: Floats


def standby(problem: Problem, hours_off: Floats, is_committing: bool = False) -> Floats:
    """By period and column: the MW that it could start to, were it off line.

    Where the commitment is yet to be chosen, only the stop before the case is allowed for.
    """
    periods, units = problem.periods, [problem.case.units[i] for i in problem.fleet.unit.tolist()]
    mw = in_every_period(periods.p_max, len(periods.hours)).clip(0)
    if problem.ramps is not None and problem.ramps.startup_limit is not None:
        mw = np.minimum(mw, problem.ramps.startup_limit)
    closes = periods.hours.cumsum()[:, None]
    stopped = np.where(np.isnan(hours_off) | (hours_off == 0) & is_committing, -np.inf, -hours_off)
    if not is_committing:
        last_on = np.where(periods.on[:-1], closes[:-1], -np.inf)
        stopped = np.maximum.accumulate(np.vstack((stopped, last_on)))
    down = np.array([unit.min_down_hours for unit in units])
    is_ready = closes - periods.hours[:, None] - stopped >= down - TIME_TOLERANCE
    return np.ascontiguousarray(mw * is_ready * (periods.p_min <= periods.p_max))


def unit_room(problem: Problem, spares: Spares, output: Floats, hours_off: Floats) -> Floats:
    """The MW that each column could give to each reserve alone: (reserve, period, column)."""
    periods, ramps, own = problem.periods, problem.ramps, slice(len(output))
    is_up = spares.sign[:, None, None] > 0
    room: Floats = np.where(is_up, periods.p_max[own] - output, output - periods.p_min[own])
    for j in np.flatnonzero(spares.shared_hours).tolist() if ramps is not None else ():
        assert ramps is not None and periods.linked is not None
        rise = np.diff(output, axis=0, prepend=ramps.initial[None])
        hours = np.maximum(periods.hours[own], spares.shared_hours[j])[:, None]
        left = ramps.up * hours - rise if spares.sign[j] > 0 else ramps.down * hours + rise
        room[j] = np.minimum(room[j], np.where(periods.linked[own], left, np.inf))
        if spares.sign[j] > 0 and periods.shared_ceiling is not None:
            ceiling = np.maximum(periods.shared_ceiling[own], periods.p_min[own])
            room[j] = np.minimum(room[j], ceiling - output)
    np.minimum(room, spares.cap[:, None], out=room)
    np.maximum(room, 0, out=room)
    room *= periods.on[own]
    if spares.idle is not None:
        room += spares.idle[:, None] * (standby(problem, hours_off)[own] * (periods.on[own] == 0))
    return room


def allotted(
    problem: Problem,
    products: Products,
    required: Floats,
    output: Floats,
    hours_off: Floats,
    stores: Sequence[StoreRoom],
) -> Awards:
    """Units give in proportion to their room, and stores make up the rest."""
    room = unit_room(problem, products.spares, output, hours_off)
    held: Floats = room.sum(axis=2).T
    units = room * np.minimum(required / np.maximum(held, 1e-300), 1).T[:, :, None]
    for each in stores:
        held[:, each.reserve] += np.minimum(each.power, each.energy / each.hours)
    for group in products.rivals:
        group = sorted(group, key=lambda j: problem.case.reserves[j].minutes)
        own = [
            each._replace(reserve=group.index(each.reserve))
            for each in stores
            if each.reserve in group
        ]
        contest = _Contest(room[group], required[:, group], products.penalty[group], own)
        units[group], held[:, group] = contest.settled()
    return Awards(units, held, (required - held).clip(0))


class _Contest:
    """Exclusive reserves, from the quickest to the slowest.

    A unit's room for one of them bounds the sum of its awards to that one and the quicker ones.
    """

    def __init__(
        self, room: Floats, required: Floats, penalty: Floats, stores: list[StoreRoom]
    ) -> None:
        self._required, self._penalty, self._stores = required, penalty, stores
        self._may_give, self._limit = room > 0, np.where(room > 0, room, np.inf)
        self._units, self._stored = np.zeros(room.shape), np.zeros((len(stores), len(required)))

    def settled(self) -> tuple[Floats, Floats]:
        """Each in turn takes what it needs. A linear program mends the periods where that fails."""
        for j, required in enumerate(self._required.T):
            free = self._free(j)
            self._units[j] = (
                free * np.minimum(required / np.maximum(free.sum(axis=1), 1e-300), 1)[:, None]
            )
        failed = np.flatnonzero((self._required - self._units.sum(axis=2).T).max(axis=1) > MW_AIM)
        for first in range(0, len(failed), _AT_ONCE):
            self._solve(failed[first : first + _AT_ONCE])
        held = np.array([(mw + self._free(j)).sum(axis=1) for j, mw in enumerate(self._units)]).T
        for mw, each in zip(self._stored, self._stores, strict=True):
            fellows = [n for n, other in enumerate(self._stores) if other.store == each.store]
            drawn = np.array([self._stores[n].hours for n in fellows]) @ self._stored[fellows]
            power = each.power - self._stored[fellows].sum(axis=0)
            held[:, each.reserve] += mw + np.minimum(
                power, (each.energy - drawn) / each.hours
            ).clip(0)
        return self._units, held

    def _free(self, j: int) -> Floats:
        left = (self._limit - self._units.cumsum(axis=0))[j:].min(axis=0)
        return np.where(self._may_give[j], left.clip(0), 0)

    def _solve(self, periods: Indices) -> None:
        """The awards that leave the least penalty, with hard reserves before any soft one."""
        from scipy.optimize import linprog  # slow to import
        from scipy.sparse import coo_array

        count, may_give = len(self._penalty), self._may_give[:, periods]
        j, t, i = np.nonzero(may_give)
        place = np.full(may_give.shape, -1)
        place[j, t, i] = np.arange(len(j))
        later, variable = np.nonzero((place[:, t, i] >= 0) & (np.arange(count)[:, None] >= j))
        entries = [(place[later, t[variable], i[variable]], variable, np.ones(len(later)))]
        bounds, each_period = [self._limit[j, periods[t], i]], np.arange(len(periods))
        first_rows: dict[int, int] = {}
        for store in self._stores:
            if store.store not in first_rows:
                first_rows[store.store] = sum(map(len, bounds))
                bounds += [store.power[periods], store.energy[periods]]
            rows, own = first_rows[store.store] + each_period, len(j) + each_period
            entries.append((rows, own, np.ones(len(own))))
            entries.append((rows + len(own), own, np.full(len(own), store.hours)))
            j, t = np.append(j, np.full(len(own), store.reserve)), np.append(t, each_period)
        entries.append((sum(map(len, bounds)) + t * count + j, np.arange(len(j)), np.ones(len(j))))
        bounds.append(self._required[periods].ravel())
        if not len(j):
            return
        row, column, value = (np.concatenate(field) for field in zip(*entries, strict=True))
        bound = np.concatenate(bounds)
        matrix = coo_array(
            (value, (row.astype(np.intc), column.astype(np.intc))), (len(bound), len(j))
        )
        # Only the order of the penalties matters, since a MW can always be moved one for one.
        worth = 1.0 + np.unique(self._penalty, return_inverse=True)[1]
        if self._stores:  # but a store's energy buys more MW of a quick reserve than of a slow one
            soft = self._penalty[self._penalty < np.inf]
            worth = (
                np.minimum(self._penalty / soft.max(initial=1e-300), 1e4) if len(soft) else worth
            )
        found = linprog(-worth[j], matrix, bound, options=_EXACT)  # type: ignore[call-overload]
        if found.x is None:
            raise Error(f"the reserves could not be allotted: {found.message}")
        units = np.zeros(may_give.shape)
        units[may_give] = found.x[: len(i)].clip(0)
        self._units[:, periods] = units
        self._stored[:, periods] = found.x[len(i) :].reshape(-1, len(periods))
