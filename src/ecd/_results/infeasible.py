"""The error that carries the closest dispatch."""

from .._errors import Error
from .result import Result


class InfeasibleError(Error):
    """No dispatch meets the case. The message has the cause, and the nearest figures that work.

    Attributes:
        result: The closest dispatch.
        limits: The names of the smallest set of limits that conflict.
        proven: False where no dispatch was found, but none is proven impossible.
    """

    def __init__(
        self, message: str, result: Result, limits: tuple[str, ...] = (), *, proven: bool = True
    ) -> None:
        super().__init__(message)
        self.result = result
        self.limits = limits
        self.proven = proven

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (str(self), self.result, self.limits), {"proven": self.proven}
