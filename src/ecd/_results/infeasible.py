"""The error that carries the closest dispatch."""

from collections.abc import Callable
from functools import cached_property
from typing import Self

from .._errors import Error
from .result import Result


class InfeasibleError(Error):
    """No dispatch meets the case. The message has the cause, and the nearest figures that work.

    `result` and `limits` take far longer than the message, so they may be worked out when first
    read.

    Attributes:
        proven: False where no dispatch was found, but none is proven impossible.
    """

    _later: Callable[[], tuple[Result, tuple[str, ...], bool]]
    _says_all = False  # the closest dispatch would add nothing to the message

    def __init__(
        self, message: str, result: Result, limits: tuple[str, ...] = (), *, proven: bool = True
    ) -> None:
        super().__init__(message)
        self.result = result
        self.limits = limits
        self.proven = proven

    @classmethod
    def _deferred(
        cls, message: str, later: Callable[[], tuple[Result, tuple[str, ...], bool]], says_all: bool
    ) -> Self:
        error = cls.__new__(cls, message)
        error.proven, error._later, error._says_all = True, later, says_all
        return error

    @cached_property
    def result(self) -> Result:
        """The closest dispatch."""
        return self._found[0]

    @cached_property
    def limits(self) -> tuple[str, ...]:
        """The names of the smallest set of limits that conflict."""
        return self._found[1]

    @cached_property
    def _found(self) -> tuple[Result, tuple[str, ...], bool]:
        return self._later()

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (str(self), self.result, self.limits), {"proven": self.proven}
