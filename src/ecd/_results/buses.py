"""Prices and marginal emissions by bus, and the limits that bind."""

from dataclasses import dataclass

import numpy as np

from .._compiled.form import Problem
from .._constraints.assembly import Form
from .._constraints.network import NETWORK, Lines
from .._model.frozen import Floats, read_only
from .answer import Answer, Status
from .margins import Supply, load_weights, sensitivity_of, shedding_price
from .sensitivity import Effects

_PRICED = 1e-6  # of the dearest λ


@dataclass(frozen=True, eq=False)
class Congestion:
    """A line's limit that binds in some period.

    Attributes:
        line: The line's name.
        outage: The line whose loss it guards against; None for the intact network.
        price: By period, the saving per MWh from easing it.
        excess: By period, the MW by which it is passed, as a soft limit may be.
    """

    line: str
    outage: str | None
    price: Floats
    excess: Floats


def dual_prices(lines: Lines, lambdas: Floats, answer: Answer) -> Floats:
    """By bus, for as many periods as there are λ: one set of prices that fits the dispatch."""
    reading, count = answer.readings[NETWORK.plural], len(lambdas)
    prices = np.repeat(lambdas[:, None], len(lines.grid.position), axis=1)
    if reading.prices is None or not (is_priced := reading.prices[:count].any(axis=0)).any():
        return prices
    tolls: Floats = reading.prices[:count, is_priced] @ lines.bus_factors(reading.keys[is_priced])
    prices += (tolls * lines.shares[:count]).sum(axis=1, keepdims=True) - tolls
    return prices


def _effects(lines: Lines, form: Form) -> Effects:
    """Of a MW more load at each bus, in place of one that is spread as the load is."""
    rows = form.problem.period_rows
    table = np.zeros((len(lines.grid.position), 1 + (0 if rows is None else len(rows.factors))))
    if NETWORK.plural in form.keys:
        table[:, form.places[NETWORK.plural]] = -lines.bus_factors(form.keys[NETWORK.plural]).T
    spread: Floats = lines.shares @ table
    return lambda t: table - spread[min(t, len(spread) - 1)]


def bus_prices(problem: Problem, answer: Answer, lambdas: Floats) -> Floats:
    """Of the next MWh, shaped (period, bus). `lambdas` are the method's own, by period."""
    lines = NETWORK.part(problem)
    assert lines is not None
    prices = dual_prices(lines, lambdas, answer)
    if answer.status is Status.OPTIMAL and not problem.fleet.shapes:
        form, step = sensitivity_of(problem, answer)
        assert form is not None
        step.correct_prices(load_weights(problem, len(prices)), _effects(lines, form), prices)
    return prices.clip(max=shedding_price(problem))


def bus_emissions(problem: Problem, answer: Answer, prices: Floats) -> Floats:
    """Shaped (period, bus, pollutant). A MWh that would be shed emits nothing."""
    lines, supply = NETWORK.part(problem), Supply(problem, answer)
    assert lines is not None and supply.form is not None
    rates = supply.rates(_effects(lines, supply.form), len(lines.grid.position))[1]
    rates[prices >= shedding_price(problem) * (1 - 1e-6)] = 0
    return rates


def line_prices(problem: Problem, answer: Answer) -> Floats:
    """Shaped (period, line): the saving from easing all of a line's limits by a MW."""
    lines = NETWORK.part(problem)
    assert lines is not None
    grid, reading = lines.grid, answer.readings[NETWORK.plural]
    prices = np.zeros((len(answer.output), len(grid.names)))
    if reading.prices is not None:
        own = reading.keys >= 0
        np.add.at(prices.T, lines.split(reading.keys[own])[0], np.abs(reading.prices[:, own]).T)
        # A DC link is worth the difference that the rows make between its two ends.
        by_bus, (_, lost, share) = lines.bus_factors(reading.keys), lines.split(reading.keys[own])
        factors = by_bus[:, grid.end[grid.links]] - by_bus[:, grid.start[grid.links]]
        factors[own] += share[:, None] * (lost[:, None] == grid.links)
        prices[:, grid.links] = np.abs(reading.prices @ factors)
    return prices


def congestion(problem: Problem, answer: Answer) -> tuple[Congestion, ...]:
    """The dearest first."""
    lines = NETWORK.part(problem)
    if lines is None:
        return ()
    reading, names, found = answer.readings[NETWORK.plural], lines.grid.names, []
    little = _PRICED * np.abs(answer.lambdas(problem)).max()
    if (
        reading.prices is not None
        and (own := (np.abs(reading.prices).max(axis=0) > little) & (reading.keys >= 0)).any()
    ):
        keys, flows = reading.keys[own], NETWORK.flows(problem, answer.output, answer.readings)
        prices, over = np.abs(reading.prices[:, own]), lines.excess(flows, keys)
        prices, over = prices * (prices > little), over * (over > 1e-6)
        for n, (line, lost, _) in enumerate(zip(*lines.split(keys), strict=True)):
            outage = names[lost] if keys[n] != line else None
            found.append(
                Congestion(
                    names[line],
                    outage,
                    read_only(prices[:, n].copy()),
                    read_only(over[:, n].copy()),
                )
            )
    by_line = line_prices(problem, answer) if len(lines.grid.links) else np.empty((0, 0))
    for link in lines.grid.links.tolist():
        if (price := by_line[:, link] * (by_line[:, link] > little)).any():
            found.append(Congestion(names[link], None, read_only(price), read_only(0 * price)))
    return tuple(sorted(found, key=lambda each: -float(each.price @ problem.periods.hours)))
