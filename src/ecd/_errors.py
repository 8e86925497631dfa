"""Errors and warnings that need nothing else of the library."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType


class Error(Exception):
    """The base of this library's errors."""


class CaseError(Error, ValueError):
    """Bad input. The message names the place and the cause."""


class MissingExtraError(Error, ImportError):
    """An optional dependency is not installed. The message gives the install line."""


class CaseWarning(UserWarning):
    """Something in a file that the case read from it leaves out or assumes."""


def note(message: str) -> None:
    warnings.warn(message, CaseWarning, stacklevel=3)


def doubt(message: str, strict: bool) -> None:
    """Of something in a file that is not understood."""
    if strict:
        raise CaseError(message)
    warnings.warn(message, CaseWarning, stacklevel=3)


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
