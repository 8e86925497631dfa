"""Each command returns its exit status."""

import os
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from .. import _examples
from .._errors import CaseError, import_extra
from .._formats.cases import output_kind, read_case, write_case
from .._formats.loads import checked_choice, with_series
from .._formats.own.document import document_of
from .._formats.reports import plain, result_json, write_result
from .._formats.series.tables import Choice
from .._formats.text import strict_json
from .._formats.text.atomic import replacing, write_text
from .._formats.text.files import read_text
from .._model import checks
from .._model.case import Case
from .._model.frozen import Arguments
from .._model.limits import Limit
from .._results.answer import Status
from .._results.infeasible import InfeasibleError
from .._results.result import Result
from .._solving.frontier import frontier
from .._solving.solver import Method, solve
from .layout import aligned, figure, printable
from .report import heading, solve_report, titled

SOLVED, BAD_INPUT, INFEASIBLE, STOPPED = 0, 2, 3, 4


def load_choice(arguments: Namespace) -> Choice:
    return checked_choice(*(getattr(arguments, key) for key in Choice._fields))


def open_case(arguments: Namespace, choice: Choice | None = None) -> Case:
    name, series = arguments.case, {"load": arguments.load, "commitment": arguments.commitment}
    choice, span = choice or load_choice(arguments), None
    if arguments.start or arguments.stop:
        span = _time_or_period(arguments.start), _time_or_period(arguments.stop)
    if name in _examples.examples() and not os.path.isfile(name) and not _holds_tables(name):
        if arguments.map or arguments.fuel_price:
            flag = "--map" if arguments.map else "--fuel-price"
            raise CaseError(f"{flag} is for a list of units, and {name} is a bundled example")
        if arguments.buses:
            raise CaseError(f"--buses is for a MATPOWER case, and {name} is a bundled example")
        case = with_series(_examples.example(name), **series, choice=choice, span=span)
    elif os.path.lexists(name):
        case = read_case(
            name,
            network=not arguments.no_network,
            buses=arguments.buses,
            between=span,
            columns=arguments.map,
            fuel_prices=arguments.fuel_price,
            **series,
            **choice._asdict(),
        )
    else:
        hint = checks.suggestion(name, _examples.examples())
        raise CaseError(f"{name}: no such file or example{hint}")
    for setting in arguments.limit:
        case = _with_limit(case, setting)
    for setting in arguments.price:
        pollutant, price = _split(setting, "--price", "SO2=275")
        case = case.replace(prices={**case.prices, pollutant: price})
    if arguments.unserved_price is not None:
        case = case.replace(unserved_price=arguments.unserved_price)
    return _with_security(case, arguments.outages, arguments.line_penalty)


def _time_or_period(text: str | None) -> int | str | None:
    return int(text) if text and text.isdecimal() else text


def _with_security(case: Case, outages: list[str] | None, penalty: float | None) -> Case:
    changes: Arguments = {} if penalty is None else {"penalty": penalty}
    if outages:
        changes["outages"] = "all" if "all" in outages else outages
    if not changes:
        return case
    if case.network is None:
        raise CaseError("--outages and --line-penalty need a network; for MATPOWER, give --buses")
    return case.replace(network=case.network.replace(**changes))


def _holds_tables(name: str) -> bool:
    return os.path.isdir(name) and any(
        file.lower().startswith("units.") for file in os.listdir(name)
    )


def _split(setting: str, flag: str, example: str) -> tuple[str, float]:
    name, _, value = setting.rpartition("=")
    try:
        return checks.name(name, flag).strip(), float(value)
    except ValueError:
        raise CaseError(f"{flag} takes a setting such as {example}") from None


def _with_limit(case: Case, setting: str) -> Case:
    """Change the limit of this name, or else add one on this quantity."""
    name, value = _split(setting.removesuffix("%"), "--limit", "NOx=799 or NOx=-4%")
    bound: Arguments = {"max": value, "reduction": None}
    if setting.endswith("%"):
        if not -100 <= value <= 0:
            raise CaseError(f"--limit {setting}: write a reduction from 0 to -100 %, as {name}=-4%")
        bound = {"max": None, "reduction": abs(value) / 100}
    limits = {limit.name: limit for limit in case.limits}
    if name not in (known := (*limits, *case.pollutants, "fuel", "energy", "hours", "starts")):
        hint = "; if a column of the units holds it, name that with --map" * (not case.pollutants)
        raise CaseError(
            f"--limit: unknown limit or quantity {name!r}{checks.suggestion(name, known)}{hint}"
        )
    limits[name] = limits[name].replace(**bound) if name in limits else Limit(name, **bound)
    return case.replace(limits=list(limits.values()))


def check_plot_path(path: str | None) -> None:
    """Before the work, so that it is not wasted."""
    if path is not None:
        import_extra("matplotlib", "plot")
        checks.choice(
            Path(path).suffix.lower(), "--plot", (".png", ".svg", ".pdf", ".jpg"), "file type"
        )


def save_plot(name: str, subject: object, path: str | None) -> None:
    if path is not None:
        from .. import plots

        with replacing(Path(path)) as temporary:
            getattr(plots, name)(subject).savefig(temporary, format=Path(path).suffix[1:].lower())


def check_out_path(out: str | None, case: str, is_table: bool = False) -> None:
    if out is not None:
        if not is_table:
            output_kind(Path(out))
        if os.path.isfile(case) and os.path.exists(out) and os.path.samefile(out, case):
            raise CaseError(f"--out {out} would overwrite {case}")


def exit_status(result: Result) -> int:
    return {Status.INFEASIBLE: INFEASIBLE, Status.STOPPED: STOPPED}.get(result.status, SOLVED)


def solve_command(arguments: Namespace) -> int:
    case = open_case(arguments)
    check_plot_path(arguments.plot)
    check_out_path(arguments.out, arguments.case)
    keys = (
        "objective",
        "method",
        "emission_penalty_factors",
        "time_limit",
        "gap",
        "max_iterations",
        "threads",
    )
    options = {key: getattr(arguments, key) for key in keys}
    result = solve(case, on_infeasible="closest" if arguments.closest else "raise", **options)
    if arguments.json:
        sys.stdout.write(result_json(result))
    else:
        unlimited = None
        if case.limits and result._answer.is_met and arguments.objective == "cost":
            unlimited = solve(
                case.replace(limits=()), time_limit=arguments.time_limit, gap=arguments.gap
            )
        is_comparable = unlimited is not None and unlimited._answer.is_met
        print(solve_report(case, result, arguments.by, unlimited if is_comparable else None))
    if arguments.out is not None:
        write_result(result, arguments.out)
    save_plot("overview", result, arguments.plot)
    return exit_status(result)


def compare_command(arguments: Namespace) -> int:
    case = open_case(arguments)
    free = case.replace(limits=(), prices={})
    runs: dict[str, tuple[Case, str, Method]] = {"Economic": (free, "cost", "exact")}
    runs |= {f"Minimum {name}": (free, name, "exact") for name in ("fuel", *case.pollutants)}
    if case.prices:
        runs["Ecological"] = case.replace(limits=()), "cost", "exact"
    if case.limits:
        runs |= {"Curtailing": (case, "cost", "curtail"), "Exact": (case, "cost", "exact")}
    keys, status = ["cost", "fuel", *case.pollutants], SOLVED
    rows: list[list[Any]] = []
    notes = ["Only the last two rows keep the limits."] * bool(case.limits)
    for name, run in runs.items():
        try:
            result = solve(*run)
        except (CaseError, InfeasibleError) as error:
            if not rows:
                raise
            status = INFEASIBLE if isinstance(error, InfeasibleError) else status
            outcome = "infeasible" if isinstance(error, InfeasibleError) else "refused"
            rows.append([name, *[None] * (len(keys) + 1), outcome])
            notes.append(f"{name}: {error}")
            continue
        totals = [
            result.cost,
            float(result.fuel.sum()),
            *(float(m.sum()) for m in result.emissions.values()),
        ]
        rows.append(
            [name, *totals, result.cost - (rows[0][1] if rows else result.cost), result.status]
        )
    header = [
        "Dispatch",
        *(titled(case, key) for key in keys),
        f"Above economic ({case._label('cost')})",
        "Status",
    ]
    print(heading(case), aligned(header, rows), *map(printable, notes), sep="\n\n")
    return status


def frontier_command(arguments: Namespace) -> int:
    case = open_case(arguments)
    check_plot_path(arguments.plot)
    points = frontier(case, arguments.pollutant, arguments.points)
    if arguments.json:
        sys.stdout.write(strict_json.dump(plain({"pollutant": points.pollutant, **points.table()})))
    else:
        currency, mass = case._label("cost"), case._label(points.pollutant)
        header = [
            titled(case, points.pollutant),
            titled(case, "cost"),
            f"Marginal cost ({currency}/{mass})",
        ]
        rows = [
            [total, cost, figure(price)]
            for total, cost, price in zip(*points.table().values(), strict=True)
        ]
        advice = (
            "Abate down to the total whose marginal cost is the allowance price; trade the rest."
        )
        if kept := [limit.name for limit in points.results[0]._problem.case.limits]:
            advice += printable(f"\nThe case's other limits hold throughout: {', '.join(kept)}.")
        print(heading(case), aligned(header, rows), advice, sep="\n\n")
    save_plot("frontier", points, arguments.plot)
    return SOLVED


def convert_command(arguments: Namespace) -> int:
    write_case(open_case(arguments), arguments.out)
    return SOLVED


def example_command(arguments: Namespace) -> int:
    name, out = arguments.name, arguments.out
    if name is None:
        descriptions = {each: _examples.example(each).description for each in _examples.examples()}
        print(aligned(["Example", "Description"], list((descriptions | _examples.LOADS).items())))
        return SOLVED
    checks.choice(name, "example", (*_examples.examples(), *_examples.LOADS), "name")
    if out is not None and (os.path.isfile(out) or _holds_tables(out)) and not arguments.force:
        raise CaseError(f"{out} exists, and may hold your edits; pass --force to replace it")
    if name in _examples.LOADS:
        text = read_text(_examples.FOLDER / f"{name}.csv")
    elif out is None:
        text = strict_json.dump(document_of(_examples.example(name)))
    else:
        write_case(_examples.example(name), out)
        return SOLVED
    if out is None:
        sys.stdout.write(text)
    else:
        write_text(Path(out), text)
    return SOLVED
