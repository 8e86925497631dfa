"""All that is in doubt about a list's columns, told in one message with the `--map` for each."""

from typing import NamedTuple

from ..._errors import CaseError, note
from ..text.sheets import Sheet

_MOST_LISTED = 60


class Doubt(NamedTuple):
    column: int | None
    cause: str
    fields: tuple[str, ...]  # that it could be mapped to
    is_grave: bool  # the case is surely wrong without it


class Doubts:
    def __init__(self, sheet: Sheet) -> None:
        self._sheet, self._found = sheet, list[Doubt]()

    def refuse(self, column: int | None, cause: str, *fields: str) -> None:
        self._found.append(Doubt(column, cause, fields, True))

    def warn(self, column: int | None, cause: str, *fields: str) -> None:
        self._found.append(Doubt(column, cause, fields, False))

    def has_offered(self, field: str) -> bool:
        return any(field in each.fields for each in self._found)

    def settle(self, strict: bool) -> None:
        """Raise if any is grave, or if `strict`."""
        if not self._found:
            return
        found = sorted(self._found, key=lambda each: not each.is_grave)
        lines = [*map(self._line, found[:_MOST_LISTED])]
        lines += [f"and {len(found) - _MOST_LISTED:,} more"] * (len(found) > _MOST_LISTED)
        if any(each.column is not None and not each.fields for each in found):
            lines.append("To read a column, give --map with its header, =, and the field it holds")
        place = f"{self._sheet.source}, row {self._sheet.header_row}"
        message = f"{place}, {lines[0]}" + "".join(f"\n  {line}" for line in lines[1:])
        if strict or found[0].is_grave:
            raise CaseError(message)
        note(message)

    def _line(self, doubt: Doubt) -> str:
        if doubt.column is None:
            return doubt.cause
        header = self._sheet.header[doubt.column]
        maps = [f'--map "{header}={field}"' for field in doubt.fields]
        reading = f"{' or '.join(maps)} if that is what it holds, or " * bool(maps)
        return f'column {header!r}: {doubt.cause}; give {reading}--map "{header}=ignore"'
