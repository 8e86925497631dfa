"""Scenario studies."""

import os
from collections.abc import Callable, Iterable
from functools import partial
from typing import TYPE_CHECKING, Any

from .._errors import CaseError, Error
from .._model import checks
from .._model.case import Case
from .._model.frozen import Arguments
from .._results.result import Result
from .solver import Method, OnInfeasible, solve

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future


def solve_many(
    cases: Iterable[Case],
    executor: "Executor | None" = None,
    *,
    progress: Callable[[int, int], object] | None = None,
    objective: str = "cost",
    method: Method = "exact",
    on_infeasible: OnInfeasible = "raise",
    emission_penalty_factors: bool = False,
    time_limit: float | None = None,
    max_iterations: int | None = None,
    gap: float | None = None,
    commit: bool = False,
) -> list[Result | Exception]:
    """Solve each case, on a thread a processor or on `executor`, and keep their order.

    A case that fails leaves its exception in its place. `progress(done, total)` is called in this
    thread as each one ends. A Dask `Client` serves as an executor too.

    The options are `solve`'s. With `commit`, each case goes to `ecd.commit`, which takes only
    `gap`, `time_limit` and `on_infeasible`.
    """
    from concurrent.futures import ThreadPoolExecutor

    options: Arguments = {"on_infeasible": on_infeasible, "time_limit": time_limit}
    options |= {} if gap is None else {"gap": gap}
    own = {
        "objective": (objective, "cost"),
        "method": (method, "exact"),
        "emission_penalty_factors": (emission_penalty_factors, False),
        "max_iterations": (max_iterations, None),
    }
    if checks.flag(commit, "commit"):
        from .commitment.commit import commit as choose  # SciPy is slow to import

        for key, (value, default) in own.items():
            if value != default:
                raise CaseError(f"commit=True cannot honour {key}={value!r}")
        work = partial(_result_or_error, choose, **options)
    else:
        options |= {key: value for key, (value, _) in own.items()}
        work = partial(_result_or_error, solve, **options)
    listed = checks.listed(cases, "cases")
    if executor is None:
        with ThreadPoolExecutor(os.cpu_count(), "ecd") as pool:
            return _gather([pool.submit(work, case) for case in listed], progress)
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)
    # Wrapped, since Dask would take a dataclass argument apart and rebuild it.
    return _gather([executor.submit(_Job(work, case)) for case in listed], progress)


class _Job:
    def __init__(self, work: Callable[[Case], Result | Error], case: Case) -> None:
        self.work, self.case = work, case

    def __call__(self) -> Result | Error:
        return self.work(self.case)


def _result_or_error(work: Callable[..., Result], case: Case, **options: Any) -> Result | Error:
    try:
        return work(case, **options)
    except Error as error:
        return error


def _gather(
    futures: "list[Future[Result | Error]]", progress: Callable[[int, int], object] | None
) -> list[Result | Exception]:
    from concurrent.futures import as_completed

    try:
        for done, _ in enumerate(as_completed(futures), 1):
            if progress is not None:
                progress(done, len(futures))
    except BaseException:
        for future in futures:
            future.cancel()
        raise
    outcomes: list[Result | Exception] = []
    for future in futures:
        try:
            outcomes.append(future.result())
        except Exception as error:
            outcomes.append(error)
    return outcomes
