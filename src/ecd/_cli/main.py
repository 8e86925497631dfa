"""Parse the command line, and turn errors into messages and exit statuses."""

import errno
import io
import logging
import os
import sys
import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Sequence
from contextlib import suppress

import ecdcore

from .._errors import CaseWarning, Error
from .._online.settings import DEFAULT_RISK
from .._results.infeasible import InfeasibleError
from .._results.tables import GROUPINGS
from .._version import __version__
from . import commands
from .cems import cems_command
from .check import check_command
from .commit import commit_command
from .layout import printable
from .replay import replay_command


def main(argv: Sequence[str] | None = None) -> int:
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="replace")
    arguments = parser().parse_args(argv)
    if arguments.verbose:
        logging.basicConfig(format="ecd: %(message)s")
        logging.getLogger("ecd").setLevel(logging.DEBUG)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", CaseWarning)
            warnings.showwarning = lambda message, *_, **__: _say("note", message)
            status: int = arguments.run(arguments)
            sys.stdout.flush()
            return status
    except InfeasibleError as error:
        _say("infeasible", error if error._says_all else error.result.message or error)
        return commands.INFEASIBLE
    except (Error, OSError, MemoryError) as error:
        if _is_closed_pipe(error):
            # The reader has gone, as with `| head`; Python would complain again when it exits.
            with suppress(OSError, AttributeError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), sys.stdout.fileno())
            return commands.SOLVED
        _say("error", str(error) or "out of memory")
        return commands.BAD_INPUT
    except KeyboardInterrupt:
        _say("stopped", "interrupted")
        return commands.STOPPED


def _is_closed_pipe(error: Exception) -> bool:
    """Windows calls it an invalid argument. So is a bad file name, but that error has the name."""
    return isinstance(error, BrokenPipeError) or (
        isinstance(error, OSError) and error.errno == errno.EINVAL and error.filename is None
    )


def _say(kind: str, message: object) -> None:
    print(f"ecd: {kind}: {printable(str(message))}", file=sys.stderr)


def parser() -> ArgumentParser:
    whole = ArgumentParser(
        "ecd",
        description="Emissions-constrained economic dispatch. Try: ecd solve pool-week",
        epilog="Exit status: 0 solved, 2 bad input, 3 infeasible, 4 stopped.",
    )
    whole.add_argument(
        "--version", action="version", version=f"ecd {__version__} ({ecdcore.build} kernels)"
    )
    subparsers = whole.add_subparsers(required=True, metavar="COMMAND")

    def command(
        name: str, run: Callable[[Namespace], int], job: str, takes_case: bool = True
    ) -> Callable[..., object]:
        subparser = subparsers.add_parser(name, help=job, description=job, allow_abbrev=False)
        subparser.set_defaults(run=run)
        subparser.add_argument(
            "--verbose", action="store_true", help="tell of each stage and method"
        )
        if takes_case:
            _add_case_arguments(subparser.add_argument)
        return subparser.add_argument

    add = command("solve", commands.solve_command, "dispatch a case and report")
    add("--objective", default="cost", metavar="Q", help="cost (the default), fuel or a pollutant")
    add("--method", default="exact", choices=("exact", "curtail"), help="curtail is the thesis's")
    _add_result_arguments(add, "a folder of CSV tables, .xlsx or .json", "dispatch")
    add("--emission-penalty-factors", action="store_true", help="the thesis's 1/pf weighting")
    add("--gap", type=float, help="for units that are not convex: search until proven this near")
    add("--max-iterations", type=int, metavar="N", help="stop after this many iterations")

    add = command("commit", commit_command, "choose which units run, and dispatch them")
    _add_result_arguments(add, "as for solve, or a .csv for --commitment to read", "schedule")
    add("--gap", type=float, default=0.001, help="end once proven this near (0.001 is 0.1 %%)")
    add("--unit", action="append", dest="units", metavar="NAME", help="decide only these units")
    add("--after", type=int, default=0, metavar="PERIOD", help="keep the commitment before this")

    command("compare", commands.compare_command, "every kind of dispatch, side by side")

    add = command("frontier", commands.frontier_command, "cost against total emission")
    add("pollutant", metavar="POLLUTANT", help="the one to trade against cost")
    add("--points", type=int, default=25, metavar="N", help="how many dispatches (default 25)")
    add("--json", action="store_true", help="print the points as JSON")
    add("--plot", metavar="FILE", help="draw the frontier")

    add = command("replay", replay_command, "run the on-line loop over a recorded load")
    add("actual", metavar="ACTUAL", help="a table of load, or pool-week-actual")
    add(
        "--interval",
        type=float,
        metavar="MINUTES",
        help="the step, if the table has no times (default 5)",
    )
    add(
        "--load-error",
        type=float,
        metavar="SHARE",
        help="the forecast's standard error; by default it is learnt",
    )
    add(
        "--risk",
        type=float,
        default=DEFAULT_RISK,
        metavar="CHANCE",
        help="the chance to accept of passing a limit (default 0.03)",
    )
    add(
        "--recommit",
        type=float,
        metavar="HOURS",
        help="accept a proposal this often, and when a limit is at risk",
    )
    add("--available", metavar="PATH", help="a table of the MW that wind and sun could give")
    add("--json", action="store_true", help="print the summary as JSON")
    add("--out", metavar="PATH", help="write each step: a folder of CSV tables, .xlsx or .json")
    add("--checkpoint", metavar="FILE", help="save here as it goes, and resume from here")
    add("--plot", metavar="FILE", help="draw each limit's total, projection and price")

    command("check", check_command, "say what was understood, and see whether it can be met")

    add = command("convert", commands.convert_command, "write a case in another format")
    add("out", metavar="OUT", help=".json, .xlsx, or a folder for CSV tables")

    add = command("cems", cems_command, "a fleet from EPA's hourly stack records", False)
    add("file", metavar="FILE", help="CSV or zip")
    add("out", nargs="?", metavar="OUT", help="write the case: .json, .xlsx, or a folder")
    add("--fuel-price", action="append", required=True, metavar="P", help="$/MBtu, or UNIT=P")
    add("--facility", action="append", metavar="ID", help="only these facilities")
    add("--plot", metavar="FILE", help="draw each unit's fit")

    add = command("example", commands.example_command, "list the examples, or copy one", False)
    add("name", nargs="?", metavar="NAME", help="the example to print or copy")
    add("out", nargs="?", metavar="OUT", help=".json, .xlsx, or a folder for CSV tables")
    add("--force", action="store_true", help="replace OUT if it exists")
    return whole


def _add_result_arguments(add: Callable[..., object], written_as: str, answer: str) -> None:
    add("--by", default="unit", choices=GROUPINGS, help="how to group the report")
    add("--json", action="store_true", help="print the result's fields as JSON")
    add("--out", metavar="PATH", help=f"write the result: {written_as}")
    add("--plot", metavar="FILE", help=f"draw the {answer}")
    add("--closest", action="store_true", help=f"if infeasible, report the closest {answer}")
    add("--time-limit", type=float, metavar="SECONDS", help="stop then, with the best so far")
    add(
        "--threads", type=int, default=1, metavar="N", help="threads to use; the answer is the same"
    )


def _add_case_arguments(add: Callable[..., object]) -> None:
    add("case", metavar="CASE", help="a file, a folder of tables, or an example's name")
    add("--load", metavar="FILE", help="a table of load to use instead")
    add("--column", action="append", metavar="NAME", help="the load's header, or the start of it")
    add("--sum", action="store_true", help="add up those columns, or the rows for each time")
    add("--sheet", metavar="NAME", help="the sheet of a workbook that holds the load")
    add("--map", action="append", metavar="HEADER=FIELD", help="what a column of units means")
    add("--fuel-price", action="append", metavar="FUEL=PRICE", help="for a list that names fuels")
    add("--strict", action="store_true", help="refuse a column that is not understood")
    add(
        "--where",
        action="append",
        default=[],
        metavar="COLUMN=VALUE",
        help="keep only these rows of the load",
    )
    add("--stamps", choices=("beginning", "ending"), help="the end of its period that a time marks")
    add("--minutes", type=float, metavar="N", help="the length of periods that are only numbered")
    add("--encoding", metavar="NAME", help="for text that is not Unicode, such as cp1250")
    add("--commitment", metavar="FILE", help="a table with a 0/1 column for each unit")
    add(
        "--limit",
        action="append",
        default=[],
        metavar="NAME=MAX",
        help="set a limit, as NOx=799 or NOx=-4%%",
    )
    add(
        "--price",
        action="append",
        default=[],
        metavar="NAME=PRICE",
        help="set an allowance price, as SO2=275",
    )
    add("--no-network", action="store_true", help="leave out the lines of another tool's files")
    add("--buses", action="store_true", help="read a MATPOWER case's lines as a network")
    add("--outages", action="append", metavar="LINE", help="guard against its loss; or all")
    add("--line-penalty", type=float, metavar="PRICE", help="let lines pass limits at this per MWh")
    add("--unserved-price", type=float, metavar="PRICE", help="let load be shed at this per MWh")
    add("--from", dest="start", metavar="TIME", help="keep the part from this time or period")
    add("--to", dest="stop", metavar="TIME", help="keep the part before this time or period")
