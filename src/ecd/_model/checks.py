"""Turn what a caller passes into checked values. Each error starts with the place given."""

import math
import reprlib
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._errors import CaseError
from .frozen import Floats, FrozenDict, Mask, Value, read_only

Series: TypeAlias = ArrayLike  # one number, or one number a period

# Far above real use, and low enough that no product of inputs overflows in a kernel.
LARGEST = 1e30
LARGEST_MW = 1e9
MAX_UNITS = 100_000
MAX_PERIODS = 5_000_000
MAX_UNIT_PERIODS = 200_000_000

shown = reprlib.repr


def number(value: Any, place: str, least: float = -LARGEST, most: float = LARGEST) -> float:
    if type(value) is not float:
        is_number = isinstance(value, int | float) or (
            hasattr(value, "__float__") and np.ndim(value) == 0
        )
        if not is_number or isinstance(value, bool | np.bool_ | str | complex):
            raise CaseError(f"{place} must be a number, not {shown(value)}")
        try:
            value = float(value)
        except (OverflowError, TypeError, ValueError):
            raise CaseError(f"{place} must be a finite number, not {shown(value)}") from None
    if not least <= value <= most:
        raise CaseError(f"{place} {_out_of_range(value, least, most)}")
    return float(value)


def _out_of_range(value: float, least: float, most: float) -> str:
    if not math.isfinite(value):
        return f"must be a finite number, not {'NaN' if math.isnan(value) else value}"
    if value < least:
        return f"must be at least {least:g}, not {value:g}"
    return f"must be at most {most:g}, not {value:g}"


def optional(
    value: object, place: str, least: float = -LARGEST, most: float = LARGEST
) -> float | None:
    return None if value is None else number(value, place, least, most)


def non_negative(value: object, place: str) -> float:
    return number(value, place, 0)


def positive(value: object, place: str, most: float = LARGEST) -> float:
    checked = number(value, place, most=most)
    if checked <= 0:
        raise CaseError(f"{place} must be above 0, not {checked:g}")
    return checked


def whole(value: object, place: str, least: int = 0) -> int:
    checked = number(value, place, least, 1e15)
    if not checked.is_integer():
        raise CaseError(f"{place} must be a whole number, not {checked:g}")
    return int(checked)


def flag(value: object, place: str) -> bool:
    if not isinstance(value, bool | np.bool_ | int | float | np.number) or value not in (0, 1):
        raise CaseError(f"{place} must be true or false, not {shown(value)}")
    return bool(value)


def text(value: object, place: str) -> str:
    if not isinstance(value, str):
        raise CaseError(f"{place} must be text, not {shown(value)}")
    if not value.isascii() and any("\ud800" <= letter <= "\udfff" for letter in value):
        raise CaseError(f"{place} is not valid Unicode: {value!a}")
    return str(value)


def name(value: object, place: str) -> str:
    checked = text(value, place)
    if not checked.strip():
        raise CaseError(f"{place} must not be blank")
    return checked


def choice(value: object, place: str, known: Collection[str], kind: str = "value") -> str:
    if not isinstance(value, str) or value not in known:
        raise CaseError(f"{place}: unknown {kind} {shown(value)}{suggestion(value, known)}")
    return value


def suggestion(value: object, known: Collection[str]) -> str:
    from difflib import get_close_matches

    folded = {option.casefold(): option for option in known}
    near = get_close_matches(str(value).casefold()[:100], folded, n=1, cutoff=0.6)
    if near:
        return f"; did you mean {folded[near[0]]!r}?"
    return f"; choose from {', '.join(known)}" if 0 < len(known) <= 12 else ""


def floats(value: object, place: str, axes: tuple[str, ...] = ("period",)) -> Floats:
    """Numbers, NaN included, as a float array that may share the caller's memory."""
    if isinstance(value, np.ndarray) and (mask := getattr(value, "mask", None)) is not None:
        value = np.where(mask, np.nan, np.asarray(value))  # a masked value is a missing one
    try:
        array = np.asarray(value)
    except (ValueError, TypeError, OverflowError):
        raise CaseError(f"{place} must be numbers in rows of equal length") from None
    if array.dtype.kind not in "fiub":
        array = np.array(value, dtype=object)
        for position, item in np.ndenumerate(array):
            if type(item).__name__ in ("NAType", "MaskedConstant"):
                array[position] = np.nan
            elif item is not None and not isinstance(item, float):
                number(item, _at(place, position, axes))
    return array.astype(np.float64, copy=False)


def numbers(
    value: object,
    place: str,
    least: float = -LARGEST,
    most: float = LARGEST,
    axes: tuple[str, ...] = ("period",),
) -> Floats:
    """A read-only copy, with every number finite and in range."""
    array = floats(value, place, axes)
    if array.size and not (array.min() >= least and array.max() <= most):
        position = first(~((array >= least) & (array <= most)))
        reason = _out_of_range(float(array[position]), least, most)
        raise CaseError(f"{_at(place, position, axes)} {reason}")
    return read_only(np.array(array, order="C"))


def first(mask: Mask) -> tuple[int, ...]:
    return tuple(int(i) for i in np.unravel_index(mask.argmax(), mask.shape))


def _at(place: str, position: tuple[int, ...], axes: tuple[str, ...]) -> str:
    where = ", ".join(f"{axis} {index}" for axis, index in zip(axes, position, strict=False))
    return f"{place} in {where}" if where else place


def series(
    value: object, place: str, least: float = -LARGEST, most: float = LARGEST
) -> float | Floats:
    if value is None or isinstance(value, int | float | str):
        return number(value, place, least, most)
    array = numbers(_only_column(value), place, least, most)
    _check_series_shape(array, place)
    return float(array) if array.ndim == 0 else array


def switches(value: object, place: str, axes: tuple[str, ...] = ("period",)) -> Mask:
    """Zeros and ones as booleans, which may share the caller's memory."""
    if type(value) is np.ndarray and value.dtype.kind in "biu":
        array = value
    else:
        array = floats(value, place, axes)
    if array.dtype == bool:
        return array
    on: Mask = np.asarray(array == 1)
    if np.count_nonzero(on) != np.count_nonzero(array):
        position = first((array != 0) & ~on)
        raise CaseError(f"{_at(place, position, axes)} must be 0 or 1, not {array[position]:g}")
    return on


def switch_series(value: object, place: str) -> bool | Mask:
    on = switches(_only_column(value), place)
    _check_series_shape(on, place)
    return bool(on) if on.ndim == 0 else read_only(on.copy())


def _check_series_shape(array: Floats | Mask, place: str) -> None:
    if array.ndim > 1:
        raise CaseError(f"{place} must be one number or one a period, not of shape {array.shape}")
    if array.size == 0:
        raise CaseError(f"{place} is empty")


def is_keyed(value: object) -> bool:
    """True for a mapping or a data frame."""
    return isinstance(value, Mapping) or hasattr(value, "columns")


def holds_times(column: object) -> bool:
    kind = getattr(column, "dtype", None)
    if kind is None and hasattr(column, "to_pylist"):  # Arrow's
        return str(getattr(column, "type", "")).startswith(("timestamp", "date"))
    return getattr(kind, "kind", "") == "M" or type(kind).__name__ in ("Datetime", "Date")


def column_names(frame: Any) -> list[Any]:
    """An Arrow table's `columns` are its arrays."""
    is_arrow = hasattr(type(frame), "column_names")
    return list(frame.column_names if is_arrow else getattr(frame, "columns", ()))


def data_columns(frame: Any) -> list[Any]:
    """All but those of times."""
    return [column for column in column_names(frame) if not holds_times(frame[column])]


def without_times(frame: Any) -> Any:
    if hasattr(type(frame), "column_names"):
        return np.column_stack([np.asarray(frame[name]) for name in data_columns(frame)])
    return frame[data_columns(frame)]


def _only_column(value: Any) -> Any:
    is_single = hasattr(value, "columns") and len(columns := data_columns(value)) == 1
    return value[columns[0]] if is_single else value


def keyed(value: Any, place: str, check: Callable[[Any, str], Value]) -> FrozenDict[Value]:
    """A mapping, a data frame's columns or a labelled column, with each value checked."""
    in_place = f"a name in {place}"
    if value is None:
        pairs = []
    elif hasattr(value, "columns"):
        pairs = [(column, value[column]) for column in data_columns(value)]
    elif hasattr(value, "items"):
        pairs = list(value.items())
    else:
        raise CaseError(f"{place} must map names to values, not {shown(value)}")
    distinct([name(key, in_place) for key, _ in pairs], place)
    return FrozenDict({str(key): check(item, f"{place} of {key!r}") for key, item in pairs})


def listed(value: object, place: str) -> tuple[Any, ...]:
    if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
        raise CaseError(f"{place} must be a list, not {shown(value)}")
    try:
        return tuple(value)
    except TypeError:
        raise CaseError(f"{place} must be a list, not {shown(value)}") from None


def instances(value: object, place: str, kind: type[Value]) -> tuple[Value, ...]:
    items = listed(value, place)
    for position, item in enumerate(items):
        if not isinstance(item, kind):
            raise CaseError(f"{place}[{position}] must be a {kind.__name__}, not {shown(item)}")
    return items


def group(value: object, place: str) -> tuple[str, ...] | None:
    """Unit names; None stands for all units."""
    if value is None:
        return None
    items = (value,) if isinstance(value, str) else listed(value, place)
    names = tuple(name(item, f"a name in {place}") for item in items)
    if not names:
        raise CaseError(f"{place} is an empty group; leave it out to count every unit")
    distinct(names, place)
    return names


def distinct(names: Iterable[str], place: str) -> None:
    seen: set[str] = set()
    for item in names:
        if item in seen:
            raise CaseError(f"{place}: duplicate name {item!r}")
        seen.add(item)


def size(units: int, periods: int) -> None:
    if units > MAX_UNITS or periods > MAX_PERIODS or units * periods > MAX_UNIT_PERIODS:
        raise CaseError(
            f"{units:,} units × {periods:,} periods is too large: the limits are {MAX_UNITS:,} "
            f"units, {MAX_PERIODS:,} periods and {MAX_UNIT_PERIODS:,} unit-periods"
        )
