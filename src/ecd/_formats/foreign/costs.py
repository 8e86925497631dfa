"""Other programs allow a cost that is not convex, and do not mark it."""

from ..._errors import CaseError, note
from ..._model.frozen import Arguments
from ..._model.units import Unit


def unit_as_given(name: str, fields: Arguments) -> Unit:
    try:
        return Unit(name, **fields)
    except CaseError as error:
        if "convex" not in str(error):
            raise
    unit = Unit(name, **fields, nonconvex=True)
    note(f"unit {name!r}: its cost is not convex, so it is marked nonconvex, and takes a search")
    return unit
