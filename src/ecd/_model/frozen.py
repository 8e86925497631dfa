"""Values that cannot change once they are checked, and that compare and pickle by content."""

import dataclasses
from collections.abc import Mapping
from datetime import datetime
from typing import Any, NoReturn, Self, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from ecdcore.base.arrays import Flags as Flags
from ecdcore.base.arrays import Floats as Floats
from ecdcore.base.arrays import Indices as Indices

Arguments: TypeAlias = dict[str, Any]  # by keyword, for a constructor that checks them
Mask: TypeAlias = NDArray[np.bool_]

Value = TypeVar("Value")
Array = TypeVar("Array", bound=NDArray[np.generic])


def read_only(array: Array) -> Array:
    array.setflags(write=False)
    return array


def padded(array: Array, count: int, value: float = 0) -> Array:
    """With this many more places on its last axis."""
    longer = np.full((*array.shape[:-1], array.shape[-1] + count), value, array.dtype)
    longer[..., : array.shape[-1]] = array
    return cast("Array", longer)


def row_sums(table: Floats) -> Floats:
    sums: Floats = table.sum(axis=1)
    return sums


class FrozenDict(dict[str, Value]):
    def _refuse(self, *args: object, **kwargs: object) -> NoReturn:
        raise TypeError("this mapping is read-only; copy it with dict()")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (dict(self),)


class Record:
    """The base of the input dataclasses, whose fields may hold arrays."""

    def replace(self, **changes: object) -> Self:
        """A copy with these fields changed, checked like a new one."""
        return type(self)(**(self._values() | changes))

    def _values(self) -> Arguments:
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        return {field.name: getattr(self, field.name) for field in fields if field.init}

    def _stated(self) -> Arguments:
        """The values by which it compares."""
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        return {
            each.name: getattr(self, each.name) for each in fields if each.init and each.compare
        }

    def _set(self, **values: object) -> None:
        self.__dict__.update(values)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Record) or type(other) is not type(self):
            return NotImplemented
        return same(self._stated(), other._stated())

    def __hash__(self) -> int:
        return hash((type(self), getattr(self, "name", None)))

    def __reduce__(self) -> tuple[object, ...]:
        return _rebuild, (type(self), self._values())


def _rebuild(kind: type[Record], values: Arguments) -> Record:
    return kind(**values)


def same(a: Any, b: Any) -> bool:
    if isinstance(a, Mapping) and isinstance(b, Mapping):
        return a.keys() == b.keys() and all(same(a[key], b[key]) for key in a)
    if isinstance(a, Mapping) or isinstance(b, Mapping):
        return False
    if isinstance(a, np.ndarray) or isinstance(b, np.ndarray):
        # One number means the same as that number in every period.
        return (np.ndim(a) == 0 or np.ndim(b) == 0 or a.shape == b.shape) and bool(np.all(a == b))
    return bool(a == b)


def digest(value: object) -> str:
    """A short name that is equal for values that are the `same`, in any process."""
    from hashlib import sha256

    return sha256(repr(_canonical(value)).encode()).hexdigest()[:16]


def _canonical(value: Any) -> object:
    if isinstance(value, Record):
        return type(value).__name__, _canonical(value._stated())
    if isinstance(value, Mapping):
        return [(key, _canonical(value[key])) for key in sorted(value)]
    if isinstance(value, np.ndarray):
        is_flat = value.ndim == 1 and (value == value[0]).all()
        return float(value[0]) + 0.0 if is_flat else (value + 0.0).tolist()
    if isinstance(value, tuple | list):
        return [*map(_canonical, value)]
    if isinstance(value, datetime):
        return value.isoformat() if value.tzinfo is None else value.timestamp()
    return float(value) + 0.0 if isinstance(value, int | float) else value
