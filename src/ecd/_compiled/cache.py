"""What has been worked out from a case. Cases that differ only in load or limits share it."""

from typing import TYPE_CHECKING, Any

from ecdcore.form.curves import CurveTable
from ecdcore.measures.starts import StartTable

from .._model.case import Case
from .._model.frozen import Flags, Floats
from .._model.limits import Limit
from .form import Fleet, Rows, Windows

if TYPE_CHECKING:
    from collections.abc import Sequence

    from .calendar import Timeline


class CompiledCase:
    """Each is None until it is first wanted. A pair begins with what its second was made for.

    Nothing here may hold the case, which would make a cycle and delay the freeing of its arrays.
    """

    timeline: "Timeline | None" = None
    starts: tuple[StartTable, Floats] | None = None
    startup_cost: tuple[Flags, float] | None = None  # by commitment
    curve_table: tuple[Fleet, CurveTable] | None = None
    families: tuple[Fleet, Floats, dict[tuple[object, ...], tuple[Floats, bool]]] | None = None
    limited: "tuple[Sequence[Limit], Floats, Floats, Windows, Rows] | None" = (
        None  # by limits, terms
    )
    has_run_times: bool | None = None
    unpaid_prices: list[str] | None = None
    idle_units: list[str] | None = None

    def __init__(self) -> None:
        # By objective: the load, and the fields of its problem that follow `case`.
        self.unlimited: dict[tuple[str, bool, bool], tuple[Any, ...]] = {}
        self.blind_limits: dict[tuple[object, ...], str] = {}
        self.handed_on: list[tuple[int, Floats, Any]] = []  # by the last `solve`, to the next


def compiled(case: Case) -> CompiledCase:
    own: CompiledCase | None = case._shared.compiled
    if own is None:
        own = case._shared.compiled = CompiledCase()
    return own
