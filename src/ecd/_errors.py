"""Everything that the library raises or warns of."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._results.result import Result


class Error(Exception):
    """The base of this library's errors."""


class CaseError(Error, ValueError):
    """Bad input. The message names the place and the cause."""


class InfeasibleError(Error):
    """No dispatch meets the case.

    `result` is the closest one, and `limits` names the smallest set of limits that conflict.
    """

    def __init__(self, message: str, result: "Result", limits: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.result = result
        self.limits = limits

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.result, self.limits)


class MissingExtraError(Error, ImportError):
    """An optional dependency is not installed. The message gives the install line."""


class CaseWarning(UserWarning):
    """Something in a file that the case read from it leaves out or assumes."""


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` in front of any CaseError's message."""
    try:
        yield
    except CaseError as error:
        raise CaseError(f"{place}: {error}") from None


def import_extra(module: str, extra: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError:
        raise MissingExtraError(
            f"this needs {module.partition('.')[0]}; "
            f'in the ecd checkout, run: pip install ".[{extra}]"'
            f" (the distribution is ecd-dispatch[{extra}])"
        ) from None
