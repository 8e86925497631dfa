"""Hourly costs of many (load, commitment) rows, for unit-commitment programs."""

import numpy as np

from ecdcore.dispatch.evaluate import Evaluator

from .._compiled.form import OBJECTIVE, Periods, Problem
from .._compiled.periods import check_ranges, demand_for
from .._compiled.problem import minimising, unweighted_cost
from .._compiled.rows import NO_ROWS
from .._constraints.kinds import COMPONENTS, only
from .._constraints.storage import STORAGE
from .._errors import CaseError, Error, note
from .._model import checks
from .._model.frames import first_times, frame_of, in_unit_order
from .._model.frozen import Flags, Floats
from .nonconvex_rows import search_rows
from .pipeline import no_deadline
from .threads import WORTH_THREADS, Spans, Threads

_LANES = 8


def evaluate(
    problem: Problem,
    load: object,
    commitment: object,
    period: int | None,
    relax: bool,
    threads: int,
) -> Floats:
    case = problem.case
    if not relax:
        _refuse_coupling(problem)
    block = _one_block(problem, period)
    if (times := first_times(load, "load")) and first_times(commitment, "commitment"):
        in_order = frame_of(times, "load", None).matched(commitment, "commitment", 0)
        commitment = in_unit_order(in_order, case.unit_names, "commitment")[times.rows.argsort()]
    commitment = in_unit_order(commitment, case.unit_names, "commitment")
    demand = demand_for(case, _checked_load(problem, load))
    on = _checked_commitment(commitment, len(demand), len(case.units))
    if case.p_min or case.p_max:
        ever_on = on.max(axis=0, keepdims=True, initial=0)[:, block.fleet.unit]
        check_ranges(case, block.fleet, block.periods.p_min, block.periods.p_max, ever_on)
    if problem.fleet.shapes is not None:
        return search_rows(block, demand, on)
    cost = np.empty(len(demand))

    def work(_: int, spans: Spans) -> None:
        own = block.periods._replace(demand=block.periods.demand.copy(), on=block.periods.on.copy())
        kernel = Evaluator(block._replace(periods=own))
        deadline = no_deadline()
        for first, stop in spans:
            rows = slice(first * _LANES, stop * _LANES)
            if (failed := kernel.run(demand[rows], on[rows], cost[rows], deadline)) >= 0:
                raise Error(f"the penalty factors did not converge near row {rows.start + failed}")

    blocks = -(-len(cost) // _LANES)
    if threads > 1 and on.size >= WORTH_THREADS:
        with Threads(threads, on.size) as team:
            team(work, 0, blocks)
    else:
        work(0, iter([(0, blocks)]))
    return cost


def _refuse_coupling(problem: Problem) -> None:
    kinds = (each for each in COMPONENTS if each is not STORAGE and any(each.stated(problem.case)))
    if names := [each.plural for each in kinds]:
        raise CaseError(
            f"evaluate dispatches each row alone, so it cannot honour the case's "
            f"{' or '.join(names)}; pass relax=True to leave them out"
        )
    for store in STORAGE.stated(problem.case):
        note(f"evaluate dispatches each row alone, so it holds {store} idle")


def _one_block(problem: Problem, period: int | None) -> Problem:
    """The kernel writes each eight rows' load and commitment into this problem."""
    periods, balances = problem.periods, problem.periods.demand.shape[1]
    tables = periods.p_min, periods.p_max, periods.fuel_price
    if period is None and any((table != table[0]).any() for table in tables):
        raise CaseError("ranges or fuel prices vary in this case; say which period to evaluate")
    t = checks.whole(period or 0, "period")
    if t >= len(periods.hours):
        raise CaseError(f"period {t} is past the case's {len(periods.hours)} periods")
    p_min, p_max, fuel_price = (table[None, min(t, len(table) - 1)] for table in tables)
    demand, on = np.zeros((_LANES, balances)), np.zeros((_LANES, p_min.shape[1]), np.uint8)
    block = Periods(np.ones(_LANES), demand, demand, on, p_min, p_max, p_min, p_max, fuel_price)
    bare = only(problem)._replace(periods=block)
    bare = minimising(bare, problem.objective.quantity, problem.objective.reciprocal_factors)
    cost = unweighted_cost(bare, fuel_price[0])
    if np.array_equal(cost, bare.terms[OBJECTIVE]):
        return bare
    rows = NO_ROWS._replace(concave=np.zeros(1, np.uint8), exclusion=np.full(1, -1, np.intp))
    return bare._replace(terms=np.concatenate((bare.terms, [cost])), rows=rows)


def _checked_load(problem: Problem, load: object) -> Floats:
    companies = problem.fleet.companies

    def column(values: object, place: str) -> Floats:
        return checks.numbers(values, place, -checks.LARGEST_MW, checks.LARGEST_MW, ("row",))

    if hasattr(load, "columns") and not companies:
        load = checks.without_times(load)
    elif checks.is_keyed(load):
        by_company = checks.keyed(load, "load", column)
        if (
            sorted(by_company) != sorted(companies)
            or len({v.shape for v in by_company.values()}) != 1
        ):
            raise CaseError(f"load must have one column of equal length for each of {companies}")
        load = np.column_stack([by_company[name] for name in companies])
    table, balances = column(load, "load"), max(len(companies), 1)
    if table.ndim == 1 and balances == 1:
        table = table[:, None]
    if table.ndim != 2 or table.shape[1] != balances:
        wanted = "(m,)" if balances == 1 else f"(m, {balances}), a column a company"
        raise CaseError(f"load must have shape {wanted}, not {table.shape}")
    return table


def _checked_commitment(commitment: object, rows: int, units: int) -> Flags:
    on = checks.switches(commitment, "commitment", ("row", "unit"))
    if on.shape != (rows, units):
        raise CaseError(f"commitment must have shape {(rows, units)}, not {on.shape}")
    return np.ascontiguousarray(on).view(np.uint8)
