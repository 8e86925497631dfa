"""`ecd cems`: what a real fleet did, beside what it could have done."""

import sys
from argparse import Namespace
from pathlib import Path

from .._errors import CaseError
from .._formats.cases import output_kind, write_case
from .._formats.cems.fleet import CemsRecord, read_cems
from .._results.dispatch import Dispatch
from .._solving.audit import audit
from .._solving.solver import solve
from .commands import SOLVED, check_plot_path, save_plot
from .layout import aligned
from .report import heading, titled

_CAVEAT = (
    "Each unit stays on line as recorded. This ignores the network, reserves, ramps and steam\n"
    "duties, so the savings are upper bounds. Amounts include the fixed part; cost does not."
)


def cems_command(arguments: Namespace) -> int:
    check_plot_path(arguments.plot)
    if arguments.out is not None:
        output_kind(Path(arguments.out))
    record = read_cems(
        arguments.file, _prices(arguments.fuel_price), arguments.facility, progress=_Progress()
    )
    case = record.case
    print(heading(case), _comparison(record), _CAVEAT, sep="\n\n")
    if arguments.out is not None:
        write_case(case, arguments.out)
    save_plot("fits", record, arguments.plot)
    return SOLVED


def _prices(settings: list[str]) -> dict[str, float]:
    pairs = [setting.rpartition("=") for setting in settings]
    try:
        return {name or "*": float(price) for name, _, price in pairs}
    except ValueError:
        raise CaseError("--fuel-price takes a price such as 2.8, or UNIT=2.8") from None


class _Progress:
    """Each tenth of a file that takes more than one block."""

    def __init__(self) -> None:
        self.shown = 0

    def __call__(self, share: float) -> None:
        if int(10 * share) > self.shown and (self.shown or share < 1):
            self.shown = int(10 * share)
            end = "\r" if sys.stderr.isatty() and share < 1 else "\n"
            print(f"Read {self.shown}0 %", end=end, file=sys.stderr)


def _comparison(record: CemsRecord) -> str:
    case = record.case
    keys = ["energy", "fuel", *case.pollutants]

    def row(name: str, dispatch: Dispatch) -> list[object]:
        totals = dispatch.table("system")
        return [name, dispatch.cost, *(float(totals[key][0]) + record.fixed[key] for key in keys)]

    rows: list[list[object]] = [
        ["Reported", None, *(record.reported[key] for key in keys)],
        ["of which fixed", None, *(record.fixed[key] for key in keys)],
        row("As recorded, on the curves", audit(case, record.output)),
        *(row(f"Least {name}", solve(case, name)) for name in ("cost", *case.pollutants)),
    ]
    return aligned(["Dispatch", *(titled(case, key) for key in ("cost", *keys))], rows)
