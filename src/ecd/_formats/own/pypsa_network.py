"""The lines, transformers and links of a PyPSA export."""

import numpy as np

from ..._errors import CaseError
from ..._model.checks import LARGEST_MW
from ..._model.frozen import Floats
from ..._model.network import Line
from ..text.sheets import Row
from .line_types import OHMS_PER_KM
from .pypsa_tables import Export, rating, refuse_unless, stated, varying


def pypsa_lines(export: Export) -> list[Line]:
    """Reactances are per unit on 1 MVA. Names that two kinds share get their kind in front."""
    buses = {row.text("name"): row for row in export.rows("buses")}
    types = OHMS_PER_KM | {
        row.text("name"): row.value("x_per_length") for row in export.rows("line_types")
    }
    lines: dict[str, Line] = {}
    for kind in "line", "transformer", "link":
        keys = ("p_max_pu", "p_min_pu") if kind == "link" else ("s_max_pu",)
        shares = [export.series(f"{kind}s", key) for key in keys]
        for row in export.rows(f"{kind}s"):
            start, end = (row.name(key, buses, "bus") for key in ("bus0", "bus1"))
            if kind == "link":
                reactance, most = None, _link_limit(row, *shares)
            else:
                most = _size(row, "s_nom") * varying(row, "s_max_pu", 1, shares[0])
                refuse_unless(row, "a limit on a line's angle cannot be held", v_ang_max=np.inf)
                is_line = kind == "line"
                reactance = _of_line(row, buses[start], types) if is_line else _of_transformer(row)
            name = f"{kind} {row.text('name')}" if row.text("name") in lines else row.text("name")
            limit = None if np.min(most) >= LARGEST_MW else np.minimum(most, LARGEST_MW)
            with row.errors():
                lines[name] = Line(name, start, end, reactance, max=limit)
    return list(lines.values())


def _size(row: Row, key: str) -> float:
    return 1e3 * LARGEST_MW if str(row.cell(key)) == "inf" else rating(row, key)


def _of_line(row: Row, bus: Row, types: dict[str, float]) -> float:
    """A line between DC buses goes by its resistance."""
    is_direct = bus.has("carrier") and bus.text("carrier") == "DC"
    ohms = stated(row, "r" if is_direct else "x", 0)
    if row.has("type"):
        if is_direct or stated(row, "num_parallel", 1) <= 0:
            raise CaseError(f"{row.place('type')}: give this line's impedance, and not its type")
        per_km = types[row.name("type", types, "line type")]
        ohms = per_km * stated(row, "length", 0) / stated(row, "num_parallel", 1)
    if (volts := stated(bus, "v_nom", 1)) <= 0:
        raise CaseError(f"{bus.place('v_nom')}: must be above 0")
    return ohms / volts**2


def _of_transformer(row: Row) -> float:
    if row.has("type") or stated(row, "s_nom", 0) <= 0:
        raise CaseError(f"{row.place()}: give this transformer's x and s_nom, and no type")
    shifts = dict.fromkeys(("phase_shift", "phase_shift_min", "phase_shift_max"), 0)
    refuse_unless(row, "a transformer's phase shift is not read; give it as a Line.shift", **shifts)
    return stated(row, "x", 0) / row.value("s_nom") * stated(row, "tap_ratio", 1)


def _link_limit(row: Row, most: dict[str, Floats], least: dict[str, Floats]) -> Floats | float:
    why = "a link can only be a DC link: with two ends, free, lossless and the same either way"
    refuse_unless(row, why, efficiency=1, marginal_cost=0, marginal_cost_quadratic=0, committable=0)
    refuse_unless(row, why, ramp_limit_up=np.inf, ramp_limit_down=np.inf, p_set=np.inf, delay=0)
    share = varying(row, "p_max_pu", 1, most)
    if row.has("bus2") or np.any(share + varying(row, "p_min_pu", 0, least)):
        raise CaseError(f"{row.place()}: {why}")
    return _size(row, "p_nom") * share
